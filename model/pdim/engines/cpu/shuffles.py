"""Reads columns of a field by transposing small squares, which is quicker than gather instructions."""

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
    element,
    joined,
    line_of,
    read,
    row_length,
    shuffle,
    write,
)

PANEL_BYTES = 16
"""Every SIMD instruction set can interleave within this many bytes at full speed."""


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
        stride = row_length(context, builder, source, arguments[0])
        numbers = (element(builder, listed, lane) for lane in range(line_of(source).lanes))
        starts = [builder.gep(origin, [builder.mul(number, stride)]) for number in numbers]
        _copy_panel(builder, starts, target, row_length(context, builder, panel, arguments[4]))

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
