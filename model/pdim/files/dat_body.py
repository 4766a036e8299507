"""The numbers after a `.dat` file's size: two or three matrices, and perhaps a cost or a solution."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdim.errors import InputError
from pdim.files.lines import Block, is_title
from pdim.files.numbers import Row, is_number, parse_row
from pdim.files.text import LineError
from pdim.problems.exact import Integers, Matrix

_BATCH = 1000  # lines converted at once
_CAPTION = re.compile(r"(?!(?:nan?|inf|infinity)$)[^\W\d]{2,}[:=]?", re.IGNORECASE)


class Body(NamedTuple):
    matrices: list[Matrix]
    appendix: str | None  # a description of what follows them, such as "a solution"


def read_body(pieces: Iterator[Row | Block], size: int, mark: str) -> Body:
    numbers, captioned = _numbers(pieces, size, mark)
    end, appendix = _appendix(numbers, size)
    if captioned and (not appendix or captioned[0] < numbers.lines[end]):
        parse_row(*captioned, mark)  # names the word
    _check_counts(numbers.lines[:end], numbers.counts[:end], size)
    values = numbers.values[: numbers.counts[:end].sum()]
    return Body([*values.reshape(len(values) // size**2 if size else 2, size, size)], appendix)


def _numbers(pieces: Iterator[Row | Block], size: int, mark: str) -> tuple[Block, Row | None]:
    """All of the numbers, and the first row that has words before them. Titles may stand between matrices."""
    blocks: list[Block] = []
    batch: list[Row] = []
    count, square, captioned = 0, max(size**2, 1), None
    for piece in pieces:
        if isinstance(piece, Block):
            blocks += [_converted(batch, mark), piece] if batch else [piece]
            count, batch = count + len(piece.values), []
            continue
        line, cells = piece
        at_end = size > 2 and count >= 2 * square and count % square <= size + 2
        if (at_end or not count % square) and is_title(cells) and not (size <= 2 and _could_be_a_typo(cells)):
            continue
        if at_end and _CAPTION.fullmatch(cells[0]):  # as in "Solution: 3 1 2"
            cells, captioned = [*filter(is_number, cells)], captioned or (line, cells)
        count += len(cells)
        batch.append((line, cells))
        if len(batch) >= _BATCH:
            blocks, batch = [*blocks, _converted(batch, mark)], []
    blocks.append(_converted(batch, mark))
    return Block(*map(np.concatenate, zip(*blocks, strict=True))), captioned


def _converted(rows: list[Row], mark: str) -> Block:
    try:
        values = parse_row(0, [*chain.from_iterable(cells for _, cells in rows)], mark)
    except LineError:
        for line, cells in rows:  # again, to name the line
            parse_row(line, cells, mark)
        raise
    return Block(
        np.array([line for line, _ in rows], int), np.array([len(cells) for _, cells in rows], int), values
    )


def _could_be_a_typo(cells: Sequence[str]) -> bool:
    """In a tiny problem, a mistyped row is too short to tell from a title with a number in it."""
    return len(cells) <= 2 and any(re.search("[0-9]", cell) for cell in cells)


def _appendix(numbers: Block, size: int) -> tuple[int, str | None]:
    """How many lines the matrices take, and what follows them, if it is a cost, a solution or both.

    A stray number inside a matrix would also leave one over. So the lines must show where the matrices end.
    """
    lines, counts, values = numbers
    nothing = len(lines), None
    matrices, extra = divmod(len(values), size**2) if size > 1 else (0, 0)
    if matrices not in (2, 3) or not extra or (size == 2 and extra > 1):
        return nothing
    ends = np.flatnonzero(np.cumsum(counts) % size**2 == 0) + 1
    if len(ends) != matrices:
        return nothing
    end, layouts = int(ends[-1]), np.split(counts[: ends[-1]], ends[:-1])
    alike = counts.max() > 1 and counts[0] > 1 and all(np.array_equal(each, layouts[0]) for each in layouts)
    set_apart = lines[end] > lines[end - 1] + 1  # by a blank line or a title
    if not (alike or set_apart):
        return nothing
    rest = values[-extra:].tolist()
    windows = (sorted(rest[start : start + size]) for start in range(extra - size + 1))
    if extra <= size + 2 and any(window in ([*range(size)], [*range(1, size + 1)]) for window in windows):
        return end, "a solution"
    if extra <= 2 and (set_apart or matrices == 3 or _could_be_a_cost(rest[-1], values, size)):
        return end, " and ".join(map(str, rest))
    return nothing


def _could_be_a_cost(number: float, values: Matrix, size: int) -> bool:
    """By the rearrangement inequality, a cost lies between the two sums of products of sorted entries."""
    distance, flow = np.sort(values[: 2 * size**2].astype(np.float64).reshape(2, -1))
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(distance @ flow[::-1] - 1 <= number <= distance @ flow + 1)


def _check_counts(lines: Integers, counts: Integers, size: int) -> None:
    found, square = int(counts.sum()), size**2
    odd = _odd_row(counts, size)
    row_fault = "" if odd is None else f"this row has {counts[odd]} numbers, not {size}"
    if found in (2 * square, 3 * square):
        if odd is not None:
            raise LineError(int(lines[odd]), row_fault)
        return
    total_fault = f"{3 * square if 2 * found > 5 * square else 2 * square} numbers expected, {found} found"
    if odd is not None:
        raise LineError(int(lines[odd]), f"{row_fault}: {total_fault}")
    shape = f"Size {size} takes two {size} x {size} matrices, or three with a linear term"
    if found > 3 * square > 3 and not found % square:
        shape += ". A multi-objective file has more: keep one of its flow matrices, or their sum"
    if found:
        raise LineError(int(lines[-1]), f"where the numbers end: {total_fault}. {shape}")
    raise InputError(f"{total_fault}. {shape}")


def _odd_row(counts: Integers, size: int) -> int | None:
    """In a file of one row per line, the place of the first line that is not a row."""
    odd = np.flatnonzero(counts != size)
    mostly_rows = len(counts) in (2 * size, 3 * size) and 2 * len(odd) < len(counts)
    # If the lines of two matrices hold the numbers of three, decimal commas have split one matrix's entries.
    split = size > 1 and (counts.sum(), len(counts), len(odd)) == (3 * size**2, 2 * size, size)
    return int(odd[0]) if len(odd) and (mostly_rows or split) else None
