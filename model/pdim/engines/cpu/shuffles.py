"""The two accesses of an update that are not along a row, done without slow gather instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pdim.engines.cpu.compiling import intrinsic
from pdim.engines.cpu.vectors import (
    LINE_BYTES,
    WORD,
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


def _row_length(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return cgutils.unpack_tuple(builder, context.make_array(array_type)(context, builder, array).shape)[-1]


def _element(builder: Any, pointer: Any, offset: int) -> Any:
    return builder.sext(builder.load(builder.gep(pointer, [WORD(offset)])), cgutils.intp_t)


def _transposed(builder: Any, lines: list[Any]) -> list[Any]:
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


def _copy_panel(builder: Any, rows: list[Any], target: Any, stride: Any) -> None:
    """Write one cache line for each column of the `PANEL_BYTES` that every pointer of `rows` starts."""
    side = len(rows) * PANEL_BYTES // LINE_BYTES
    pieces = [read(builder, row, ir.VectorType(target.type.pointee, side)) for row in rows]
    lines = [joined(builder, pieces[row::side]) for row in range(side)]
    for column, line in enumerate(_transposed(builder, lines)):
        write(builder, builder.gep(target, [builder.mul(stride, stride.type(column))]), line)


@intrinsic
def copy_columns(_: Any, source: Any, corner: Any, rows: Any, first: Any, panel: Any, to: Any) -> Any:
    """Copy `PANEL_BYTES` of neighbouring columns, from `source[corner]` on, into rows from `panel[to]` on.

    One cache line of each is made, and its lanes come from the rows listed from `rows[first]` on.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        origin, listed, target = (address(context, builder, signature, arguments, at) for at in (0, 2, 4))
        stride = _row_length(context, builder, source, arguments[0])
        numbers = (_element(builder, listed, lane) for lane in range(line_of(source).lanes))
        starts = [builder.gep(origin, [builder.mul(number, stride)]) for number in numbers]
        _copy_panel(builder, starts, target, _row_length(context, builder, panel, arguments[4]))

    return types.void(source, corner, rows, first, panel, to), build


@intrinsic
def copy_strip_columns(_: Any, strips: Any, corner: Any, panel: Any, to: Any) -> Any:
    """As `copy_columns`, where the rows of both arrays are successive cache lines."""
    lanes = line_of(strips).lanes

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        origin, target = (address(context, builder, signature, arguments, at) for at in (0, 2))
        starts = [builder.gep(origin, [WORD(lane * lanes)]) for lane in range(lanes)]
        _copy_panel(builder, starts, target, cgutils.intp_t(lanes))

    return types.void(strips, corner, panel, to), build


def _one_by_one(builder: Any, row: Any, listed: Any, line: Any) -> Any:
    found = line(ir.Undefined)
    for lane in range(line.count):
        entry = builder.load(builder.gep(row, [_element(builder, listed, lane)]))
        found = builder.insert_element(found, entry, WORD(lane))
    return found


def _by_permutes(builder: Any, row: Any, length: Any, listed: Any, line: Any, result: Any) -> None:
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
def look_up(_: Any, table: Any, start: Any, indices: Any, first: Any) -> Any:
    """The entries of the row at `table[start]` that are listed from `indices[first]` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, listed = (address(context, builder, signature, arguments, at) for at in (0, 2))
        line = context.get_value_type(signature.return_type)
        if not has_feature(context, "avx512bw"):
            return _one_by_one(builder, row, listed, line)
        result = cgutils.alloca_once(builder, line)
        _by_permutes(builder, row, _row_length(context, builder, table, arguments[0]), listed, line, result)
        return builder.load(result)

    return (line_of(table)(table, start, indices, first), build) if table.dtype == indices.dtype else None
