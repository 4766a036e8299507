"""The cells of a sheet, each known to be empty, a number or text."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from pdim.files.numbers import Row, decimal_mark, is_number, looks_numeric, parse_row, plain_values
from pdim.files.tables.hints import Hints
from pdim.files.text import LineError
from pdim.problems.exact import Integers, Matrix
from pdim.problems.limits import check_memory

EMPTY, NUMBER, TEXT, DASH = 0, 1, 2, 3
"""The kinds of cell. A dash has no value, but it shows how far a table reaches. It can also be a label."""

MISSING = frozenset(("na", "n/a", "#n/a", "nan", "null", "none", "<na>"))
"""How programs spell a cell that has no value."""

_DASHES = frozenset(("-", "--", "---", "\u2013", "\u2014"))
_CROSSES = re.compile(r"[x\u00d7*/\\.\u00b7\u2022\u25a0\u221e]+|inf")
_BYTES_PER_CELL = 24  # its kind, its value, and the copies that are made on the way to a matrix

Kinds = NDArray[np.int8]
Places = Sequence[int]
"""Rows or columns of a grid."""


@lru_cache(maxsize=2**14)
def _kind(cell: str) -> int:
    if not cell.strip():
        return EMPTY
    if cell in _DASHES:
        return DASH
    return NUMBER if looks_numeric(cell) else TEXT


def is_placeholder(cell: str) -> bool:
    """Whether `cell` is one of the marks that people put on a diagonal, such as X or NA."""
    return cell.casefold() in MISSING or bool(_CROSSES.fullmatch(cell.casefold()))


class LongRow:
    """A row of plain numbers that were converted in one step, after a few cells of any kind.

    Making a string of every cell is what takes the time in a large table, so it is done only on demand.
    """

    def __init__(self, head: list[str], tail: str, delimiter: str, values: Matrix, kinds: Kinds) -> None:
        self.head = head
        self.values = values  # of the cells after the head, with 0 where there is no number
        self.kinds = kinds  # of those cells
        self.mark = "," if delimiter != "," and "," in tail else "." if "." in tail else ""
        self._tail, self._delimiter, self._length = tail, delimiter, len(head) + len(values)

    @classmethod
    def parse(cls, head: list[str], tail: str, delimiter: str) -> "LongRow | None":
        """None unless the cells of `tail` are plain numbers or empty, apart from one mark on the diagonal."""
        if '"' in tail and tail.count('"') == 2 * tail.count(delimiter) + 2:  # every cell is quoted
            tail = tail.replace('"', "")
        if "n" in tail or "a" in tail or (delimiter != "," and "," in tail and "." in tail):
            return None
        pointed = tail if delimiter == "," else tail.replace(",", ".")
        if (values := plain_values(pointed, delimiter)) is not None:
            return cls(head, tail, delimiter, values, np.full(len(values), NUMBER, np.int8))
        padded, mark_kinds = f"{delimiter}{pointed}{delimiter}", {}
        for mark in "Xx-":
            if (start := padded.find(f"{delimiter}{mark}{delimiter}")) >= 0:
                mark_kinds[padded.count(delimiter, 0, start)] = _kind(mark)
                padded = padded[: start + 1] + padded[start + 2 :]
        gap, filled = 2 * delimiter, f"{delimiter}nan{delimiter}"
        values = plain_values(padded.replace(gap, filled).replace(gap, filled)[1:-1], delimiter, blank="nan")
        if values is None:
            return None
        empty = np.isnan(values)
        kinds = np.where(empty, EMPTY, NUMBER).astype(np.int8)
        kinds[[*mark_kinds]], values[empty] = [*mark_kinds.values()], 0
        return cls(head, tail, delimiter, values, kinds)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return chain(self.head, map(str.strip, self._tail.split(self._delimiter)))

    def __getitem__(self, column: int) -> str:
        place = column - len(self.head)
        return self.head[column] if place < 0 else self._tail.split(self._delimiter, place + 1)[place].strip()


def _index(places: Places) -> slice | Integers:
    """An index for NumPy. A slice is far quicker than a list, and most tables have no gaps."""
    array = np.array(places, int)
    return slice(array[0], array[-1] + 1) if len(array) and (np.diff(array) == 1).all() else array


Cells = list[str] | LongRow


class Grid:
    """Rows of cells, with the line of the file on which each row ends.

    `point_is_usual` says that 1.234 has a decimal point unless another number shows otherwise.
    `has_edges` is false for a workbook, which does not record how far its empty cells reach.
    """

    def __init__(
        self, rows: Sequence[tuple[int, Cells]], *, point_is_usual: bool, has_edges: bool = True
    ) -> None:
        self.lines = [line for line, _ in rows]
        self.rows = [cells for _, cells in rows]
        self.has_edges = has_edges
        self._point_is_usual = point_is_usual
        self.lengths = np.array([len(cells) for cells in self.rows], np.int64)
        self.width = int(self.lengths.max(initial=1))
        check_memory(_BYTES_PER_CELL * len(rows) * self.width, f"a table of {len(rows)} x {self.width} cells")
        self.kinds = np.zeros((len(rows), self.width), np.int8)
        for kinds, cells in zip(self.kinds, self.rows, strict=True):
            head = cells.head if isinstance(cells, LongRow) else cells
            kinds[: len(head)] = [*map(_kind, head)]
            if isinstance(cells, LongRow):
                kinds[len(head) : len(cells)] = cells.kinds

    def __len__(self) -> int:
        return len(self.rows)

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def across(self, row: int, columns: Places) -> list[str]:
        if len(columns) < 3:
            return [self.cell(row, column) for column in columns]
        cells = [*self.rows[row], *[""] * (max(columns) + 1 - len(self.rows[row]))]
        return [cells[column] for column in columns]

    def down(self, rows: Places, column: int) -> list[str]:
        return [self.cell(row, column) for row in rows]

    def part(self, rows: Places, columns: Places) -> Kinds:
        """The kinds of the cells in these rows and columns."""
        return self.kinds[_index(rows)][:, _index(columns)]

    def used_columns(self, rows: Places) -> list[int]:
        return np.flatnonzero(self.kinds[_index(rows)].any(axis=0)).tolist()

    def is_comment(self, row: int) -> bool:
        return self.cell(row, 0).split(maxsplit=1)[:1] in (["#"], ["%"], ["//"])

    def is_zero(self, row: int, column: int) -> bool:
        """Whether a cell is empty, a placeholder, or spells 0, as "0,00" and "0.0e+00" do."""
        cell = self.cell(row, column)
        if is_number(cell):
            return not float(cell.replace(",", "."))
        return _kind(cell) in (EMPTY, DASH) or is_placeholder(cell)

    def zero_diagonal(self, rows: Places, columns: Places) -> bool:
        return all(map(self.is_zero, rows, columns))

    def insert_empty(self, row: int, column: int, count: int) -> None:
        """Moves the end of a short row to the right."""
        cells = [*self.rows[row]]
        cells[column:column] = [""] * count
        self.rows[row], self.lengths[row] = cells, len(cells)
        self.kinds[row, : len(cells)] = [*map(_kind, cells)]

    def drop_first(self, row: int) -> None:
        """Moves a row one cell to the left."""
        self.rows[row] = [*self.rows[row]][1:]
        self.lengths[row] -= 1
        self.kinds[row] = [*self.kinds[row, 1:], EMPTY]

    def error(self, row: int, cause: str) -> LineError:
        return LineError(self.lines[row], cause)

    def numbers(self, rows: Places, columns: Places, hints: Hints) -> Matrix:
        """The values in these rows and columns, with 0 for every cell that is not a number."""
        mark, wanted = self._decimal_mark(rows, columns, hints), _index(columns)
        if len(columns) == 1:  # a long list is quicker as one row
            with suppress(LineError):  # the general way names the line
                return parse_row(0, [self._numeric(row, columns)[0] for row in rows], mark).reshape(-1, 1)
        last, parts = max(columns), []
        for row in rows:
            cells, line = self.rows[row], self.lines[row]
            if isinstance(cells, LongRow) and cells.mark in ("", mark) and last < len(cells):
                near = columns[: len(cells.head)]
                head = [
                    cell if at in near and _kind(cell) == NUMBER else "0"
                    for at, cell in enumerate(cells.head)
                ]
                parts.append(np.concatenate([parse_row(line, head, mark), cells.values])[wanted])
            else:
                parts.append(parse_row(line, self._numeric(row, columns), mark))
        return np.stack(parts)

    def _numeric(self, row: int, columns: Places) -> list[str]:
        return [cell if _kind(cell) == NUMBER else "0" for cell in self.across(row, columns)]

    def _decimal_mark(self, rows: Places, columns: Places, hints: Hints) -> str:
        if "decimal-point" in hints or "decimal-comma" in hints:
            return "." if "decimal-point" in hints else ","
        cure = hints.choice(("decimal-point", "for 1,234.5"), ("decimal-comma", "for 1.234,5"))
        return decimal_mark(self._evidence(rows, columns), point_is_usual=self._point_is_usual, cure=cure)

    def _evidence(self, rows: Places, columns: Places) -> Iterator[Row]:
        """The cells that could show the decimal mark. Plain points need no proof where they are usual."""
        for row in rows:
            cells = self.rows[row]
            if isinstance(cells, LongRow) and cells.mark in ("", "." if self._point_is_usual else ""):
                near = (column for column in columns[: len(cells.head)] if column < len(cells.head))
                yield self.lines[row], [cells.head[column] for column in near]
            else:
                yield self.lines[row], self.across(row, columns)
