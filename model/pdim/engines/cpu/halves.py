"""Vectors whose 32-bit lanes each hold two signed 16-bit numbers, and their products."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

from pdim.engines.cpu.compiling import intrinsic
from pdim.engines.cpu.vectors import (
    LINE_BYTES,
    WORD,
    Lowering,
    Vector,
    address,
    has_feature,
    joined,
    read,
    repeat,
    shuffle,
)

HALF_BITS = 16
LOW_HALF = 2**HALF_BITS - 1
LANES = LINE_BYTES // 4

_LINE = Vector(types.int32, LANES)
_HALF = ir.IntType(HALF_BITS)
_INSTRUCTIONS = (  # CPU feature, lanes, name
    ("avx512bw", 16, "llvm.x86.avx512.pmaddw.d.512"),
    ("avx2", 8, "llvm.x86.avx2.pmadd.wd"),
)


@intrinsic
def load_halves(_: TypingContext, array: types.Array, index: types.BaseTuple) -> Lowering:
    """16-bit elements in the low halves, and zeros in the high ones."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        halves = read(builder, address(context, builder, signature, arguments), ir.VectorType(_HALF, LANES))
        return builder.zext(halves, ir.VectorType(WORD, LANES))

    return (_LINE(array, index), build) if array.dtype == types.int16 else None


def _portable_dot(builder: ir.IRBuilder, *lines: ir.Value) -> ir.Value:
    words = lines[0].type
    halves = [builder.bitcast(line, ir.VectorType(_HALF, 2 * LANES)) for line in lines]
    products = [
        builder.mul(*(builder.sext(shuffle(builder, h, h, range(side, 2 * LANES, 2)), words) for h in halves))
        for side in (0, 1)
    ]
    return builder.add(*products)


def _native_dot(builder: ir.IRBuilder, name: str, lanes: int, *lines: ir.Value) -> ir.Value:
    halves = ir.VectorType(_HALF, 2 * lanes)
    kind = ir.FunctionType(ir.VectorType(WORD, lanes), [halves, halves])
    instruction = cgutils.get_or_insert_function(builder.module, kind, name)
    pieces = (
        [builder.bitcast(shuffle(builder, line, line, range(at, at + lanes)), halves) for line in lines]
        for at in range(0, LANES, lanes)
    )
    return joined(builder, [builder.call(instruction, operands) for operands in pieces])


@intrinsic
def dot(_: TypingContext, line: Vector, other: types.Type) -> Lowering:
    """Low half times low half, plus high times high. `other` is a vector, or one word for all lanes."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        first, second = arguments
        if other != _LINE:
            second = repeat(builder, second, LANES)
        for feature, lanes, name in _INSTRUCTIONS:
            if has_feature(context, feature):
                return _native_dot(builder, name, lanes, first, second)
        return _portable_dot(builder, first, second)

    return (_LINE(line, other), build) if line == _LINE and other in (_LINE, types.int32) else None
