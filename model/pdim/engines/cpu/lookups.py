"""Reads a row in any order by permuting registers, which is quicker than gather instructions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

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
    address,
    element,
    has_feature,
    joined,
    line_of,
    read,
    repeat,
    shuffle,
)

TABLE_BYTES = 2 * LINE_BYTES
"""Rows for `look_up` are padded to a multiple of this: what one AVX-512 permute can index."""

_PERMUTES = {bits: f"llvm.x86.avx512.vpermi2var.{x}.512" for bits, x in ((16, "hi"), (32, "d"), (64, "q"))}


class _Method(NamedTuple):
    """How an instruction set reads a row, one block of it at a time."""

    permute: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]  # It ignores the indices' higher bits.
    block_lines: int  # cache lines in a block
    most_blocks: int  # With a longer row, loading element by element is faster.


def _call(builder: ir.IRBuilder, name: str, *operands: ir.Value) -> ir.Value:
    kinds = [operand.type for operand in operands]
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kinds[0], kinds), name)
    return builder.call(function, operands)


def _permute_avx512(builder: ir.IRBuilder, block: ir.Value, indices: ir.Value) -> ir.Value:
    line = indices.type
    low, high = (read(builder, builder.gep(block, [WORD(start)]), line) for start in (0, line.count))
    return _call(builder, _PERMUTES[line.element.width], low, indices, high)


def _among_eight(builder: ir.IRBuilder, row: ir.Value, indices: ir.Value) -> ir.Value:
    """One AVX2 register of the first eight entries of `row`, chosen by the lowest three bits of `indices`."""
    kind = indices.type
    entries = read(builder, row, ir.VectorType(kind.element, 8))
    if kind.element == WORD:
        return _call(builder, "llvm.x86.avx2.permd", entries, indices)
    # Only bytes can be permuted, and only within each half of the register. Entry n is bytes 2n and 2n + 1.
    octets = ir.VectorType(ir.IntType(8), 32)
    picks = builder.add(builder.mul(builder.and_(indices, kind(7)), kind(0x0202)), kind(0x0100))
    operands = (builder.bitcast(x, octets) for x in (joined(builder, [entries, entries]), picks))
    return builder.bitcast(_call(builder, "llvm.x86.avx2.pshuf.b", *operands), kind)


def _permute_avx2(builder: ir.IRBuilder, block: ir.Value, indices: ir.Value) -> ir.Value:
    line, half = indices.type, indices.type.count // 2
    halves = [shuffle(builder, indices, indices, range(start, start + half)) for start in (0, half)]
    choices = [
        joined(builder, [_among_eight(builder, builder.gep(block, [WORD(start)]), part) for part in halves])
        for start in range(0, line.count, 8)
    ]
    bit = 8
    while len(choices) > 1:
        is_set = builder.icmp_signed("==", builder.and_(indices, line(bit)), line(bit))
        pairs = zip(choices[::2], choices[1::2], strict=True)
        choices, bit = [builder.select(is_set, high, low) for low, high in pairs], 2 * bit
    return choices[0]


def _method(context: BaseContext, bits: int) -> _Method | None:
    if has_feature(context, "avx512bw"):
        return _Method(_permute_avx512, block_lines=2, most_blocks=5)
    if has_feature(context, "avx2") and bits <= 32:
        return _Method(_permute_avx2, block_lines=1, most_blocks=6 if bits == 16 else 3)
    return None


def _one_by_one(builder: ir.IRBuilder, row: ir.Value, listed: ir.Value, line: ir.VectorType) -> ir.Value:
    found = line(ir.Undefined)
    for lane in range(line.count):
        entry = builder.load(builder.gep(row, [element(builder, listed, lane)]))
        found = builder.insert_element(found, entry, WORD(lane))
    return found


def _by_permutes(
    builder: ir.IRBuilder,
    method: _Method,
    row: ir.Value,
    entries: ir.Value,
    listed: ir.Value,
    line: ir.VectorType,
) -> ir.Value:
    span = method.block_lines * line.count
    result, most = cgutils.alloca_once(builder, line), method.most_blocks * span
    indices, done = read(builder, listed, line), builder.append_basic_block()
    with builder.if_then(builder.icmp_signed(">", entries, entries.type(most)), likely=False):
        builder.store(_one_by_one(builder, row, listed, line), result)
        builder.branch(done)
    for start in range(0, most, span):
        found = method.permute(builder, builder.gep(row, [WORD(start)]), indices)
        if start:
            inside = builder.icmp_signed(">=", indices, repeat(builder, line.element(start), line.count))
            found = builder.select(inside, found, builder.load(result))
        builder.store(found, result)
        more = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", entries, entries.type(start + span)), more, done)
        builder.position_at_end(more)
    builder.branch(done)
    builder.position_at_end(done)
    return builder.load(result)


@intrinsic
def look_up(
    _: TypingContext,
    table: types.Array,
    start: types.BaseTuple,
    indices: types.Array,
    first: types.BaseTuple,
    entries: types.Integer,
) -> Lowering:
    """The entries of the row at `table[start]` that are listed from `indices[first]` on.

    Every index must be below `entries`.
    """

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        row, listed = (address(context, builder, signature, arguments, at) for at in (0, 2))
        line = context.get_value_type(signature.return_type)
        if method := _method(context, line.element.width):
            return _by_permutes(builder, method, row, arguments[4], listed, line)
        return _one_by_one(builder, row, listed, line)

    signature = line_of(table)(table, start, indices, first, types.intp)
    return (signature, build) if table.dtype == indices.dtype else None
