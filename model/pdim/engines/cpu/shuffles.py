"""The two accesses of an update that are not along a row, done without slow gather instructions."""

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
    address,
    has_feature,
    joined,
    line_of,
    read,
    repeat,
    shuffle,
    write,
)

PANEL_BYTES = 16
"""Every SIMD instruction set can interleave within this many bytes at full speed."""

TABLE_BYTES = 2 * LINE_BYTES
"""Rows for `look_up` are padded to a multiple of this: what one permute instruction can index."""

_MOST_TABLES = 5  # beyond this, loading element by element is faster
_PERMUTES = {bits: f"llvm.x86.avx512.vpermi2var.{x}.512" for bits, x in ((16, "hi"), (32, "d"), (64, "q"))}


def _row_length(
    context: BaseContext, builder: ir.IRBuilder, array_type: types.Array, array: ir.Value
) -> ir.Value:
    return cgutils.unpack_tuple(builder, context.make_array(array_type)(context, builder, array).shape)[-1]


def _element(builder: ir.IRBuilder, pointer: ir.Value, offset: int) -> ir.Value:
    return builder.sext(builder.load(builder.gep(pointer, [WORD(offset)])), cgutils.intp_t)


def _transposed(builder: ir.IRBuilder, lines: list[ir.Value]) -> list[ir.Value]:
    """Transpose the square that the lines form in each of their panels, by perfect shuffles."""
    side, lanes = len(lines), lines[0].type.count
    halves = [
        [lane - lane % side + start + lane % side // 2 + lane % 2 * lanes for lane in range(lanes)]
        for start in (0, side // 2)
    ]
    for _ in range(side.bit_length() - 1):
        pairs = zip(lines[: side // 2], lines[side // 2 :], strict=True)
        lines = [shuffle(builder, *pair, half) for pair in pairs for half in halves]
    return lines


def _copy_panel(builder: ir.IRBuilder, rows: list[ir.Value], target: ir.Value, stride: ir.Value) -> None:
    """Write one cache line for each column of the `PANEL_BYTES` that every pointer of `rows` starts."""
    side = len(rows) * PANEL_BYTES // LINE_BYTES
    pieces = [read(builder, row, ir.VectorType(target.type.pointee, side)) for row in rows]
    lines = [joined(builder, pieces[row::side]) for row in range(side)]
    for column, line in enumerate(_transposed(builder, lines)):
        write(builder, builder.gep(target, [builder.mul(stride, stride.type(column))]), line)


@intrinsic
def copy_columns(
    _: TypingContext,
    source: types.Array,
    corner: types.BaseTuple,
    rows: types.Array,
    first: types.BaseTuple,
    panel: types.Array,
    to: types.BaseTuple,
) -> Lowering:
    """Copy `PANEL_BYTES` of neighbouring columns, from `source[corner]` on, into rows from `panel[to]` on.

    One cache line of each is made, and its lanes come from the rows listed from `rows[first]` on.
    """

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> None:
        origin, listed, target = (address(context, builder, signature, arguments, at) for at in (0, 2, 4))
        stride = _row_length(context, builder, source, arguments[0])
        numbers = (_element(builder, listed, lane) for lane in range(line_of(source).lanes))
        starts = [builder.gep(origin, [builder.mul(number, stride)]) for number in numbers]
        _copy_panel(builder, starts, target, _row_length(context, builder, panel, arguments[4]))

    return types.void(source, corner, rows, first, panel, to), build


@intrinsic
def copy_strip_columns(
    _: TypingContext, strips: types.Array, corner: types.BaseTuple, panel: types.Array, to: types.BaseTuple
) -> Lowering:
    """As `copy_columns`, where the rows of both arrays are successive cache lines."""
    lanes = line_of(strips).lanes

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> None:
        origin, target = (address(context, builder, signature, arguments, at) for at in (0, 2))
        starts = [builder.gep(origin, [WORD(lane * lanes)]) for lane in range(lanes)]
        _copy_panel(builder, starts, target, cgutils.intp_t(lanes))

    return types.void(strips, corner, panel, to), build


def _one_by_one(builder: ir.IRBuilder, row: ir.Value, listed: ir.Value, line: ir.VectorType) -> ir.Value:
    found = line(ir.Undefined)
    for lane in range(line.count):
        entry = builder.load(builder.gep(row, [_element(builder, listed, lane)]))
        found = builder.insert_element(found, entry, WORD(lane))
    return found


def _by_permutes(
    builder: ir.IRBuilder,
    row: ir.Value,
    length: ir.Value,
    listed: ir.Value,
    line: ir.VectorType,
    result: ir.Value,
) -> None:
    name, span = _PERMUTES[line.element.width], 2 * line.count
    permute = cgutils.get_or_insert_function(builder.module, ir.FunctionType(line, [line] * 3), name)
    indices, done = read(builder, listed, line), builder.append_basic_block()
    with builder.if_then(builder.icmp_signed(">", length, length.type(_MOST_TABLES * span)), likely=False):
        builder.store(_one_by_one(builder, row, listed, line), result)
        builder.branch(done)
    for start in range(0, _MOST_TABLES * span, span):
        low, high = (read(builder, builder.gep(row, [WORD(start + s)]), line) for s in (0, line.count))
        found = builder.call(permute, [low, indices, high])
        if start:
            inside = builder.icmp_signed(">=", indices, repeat(builder, line.element(start), line.count))
            found = builder.select(inside, found, builder.load(result))
        builder.store(found, result)
        more = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", length, length.type(start + span)), more, done)
        builder.position_at_end(more)
    builder.branch(done)
    builder.position_at_end(done)


@intrinsic
def look_up(
    _: TypingContext, table: types.Array, start: types.BaseTuple, indices: types.Array, first: types.BaseTuple
) -> Lowering:
    """The entries of the row at `table[start]` that are listed from `indices[first]` on."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        row, listed = (address(context, builder, signature, arguments, at) for at in (0, 2))
        line = context.get_value_type(signature.return_type)
        if not has_feature(context, "avx512bw"):
            return _one_by_one(builder, row, listed, line)
        result = cgutils.alloca_once(builder, line)
        _by_permutes(builder, row, _row_length(context, builder, table, arguments[0]), listed, line, result)
        return builder.load(result)

    return (line_of(table)(table, start, indices, first), build) if table.dtype == indices.dtype else None
