"""Vectors whose 32-bit lanes each hold two signed 16-bit numbers, and their products."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pdim.engines.cpu.compiling import intrinsic
from pdim.engines.cpu.vectors import (
    LINE_BYTES,
    WORD,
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
def load_halves(_: Any, array: Any, index: Any) -> Any:
    """16-bit elements in the low halves, and zeros in the high ones."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = read(builder, address(context, builder, signature, arguments), ir.VectorType(_HALF, LANES))
        return builder.zext(halves, ir.VectorType(WORD, LANES))

    return (_LINE(array, index), build) if array.dtype == types.int16 else None


def _portable_dot(builder: Any, *lines: Any) -> Any:
    words = lines[0].type
    halves = [builder.bitcast(line, ir.VectorType(_HALF, 2 * LANES)) for line in lines]
    products = [
        builder.mul(*(builder.sext(shuffle(builder, h, h, range(side, 2 * LANES, 2)), words) for h in halves))
        for side in (0, 1)
    ]
    return builder.add(*products)


def _native_dot(builder: Any, name: str, lanes: int, *lines: Any) -> Any:
    halves = ir.VectorType(_HALF, 2 * lanes)
    kind = ir.FunctionType(ir.VectorType(WORD, lanes), [halves, halves])
    instruction = cgutils.get_or_insert_function(builder.module, kind, name)
    pieces = (
        [builder.bitcast(shuffle(builder, line, line, range(at, at + lanes)), halves) for line in lines]
        for at in range(0, LANES, lanes)
    )
    return joined(builder, [builder.call(instruction, operands) for operands in pieces])


@intrinsic
def dot(_: Any, line: Any, other: Any) -> Any:
    """Low half times low half, plus high times high. `other` is a vector, or one word for all lanes."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first, second = arguments
        if other != _LINE:
            second = repeat(builder, second, LANES)
        for feature, lanes, name in _INSTRUCTIONS:
            if has_feature(context, feature):
                return _native_dot(builder, name, lanes, first, second)
        return _portable_dot(builder, first, second)

    return (_LINE(line, other), build) if line == _LINE and other in (_LINE, types.int32) else None
