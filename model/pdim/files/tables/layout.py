"""Where the matrix is in a sheet, among titles, margins and labels.

The surest sign is a corner: a cell that has the same labels beside it and below it. Without one, the
matrix is the block of numbers, and a first row or column is labels if it is text, or if the rest is
square with a zero diagonal.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from pdim.errors import InputError
from pdim.files.tables.grid import DASH, EMPTY, NUMBER, TEXT, Grid, Places, is_placeholder
from pdim.files.tables.hints import Hints
from pdim.files.tables.names import is_count, name_key, whole_numbers
from pdim.files.tables.sides import label_sides, spans
from pdim.files.text import quoted

TITLE_ROWS, _MARGIN_COLUMNS = 30, 8  # how far to look for the corner of a table


@dataclass(frozen=True)
class Layout:
    rows: Places
    columns: Places
    header: int | None = None  # the row that holds the labels of the columns
    stub: int | None = None  # the column that holds the labels of the rows
    ragged: bool = False  # the rows are those of a triangle
    offset: tuple[int, int] = (0, 0)  # the row and the column of the matrix in which the cells begin


def find_layout(grid: Grid, hints: Hints) -> Layout:
    if hints.label_sides in (None, (True, True)) and (corner := _find_corner(grid)):
        return _labelled(grid, *corner)
    block, heading = _block_of_numbers(grid)
    rows = [row for row in block if grid.kinds[row].any()]
    has_stub, has_header = hints.label_sides or label_sides(grid, block, heading)
    stub = grid.used_columns(rows)[0] if has_stub else None
    header = None
    if has_header and heading is not None and spans(grid, heading, rows, stub):
        header = heading
    elif has_header and len(rows) > 1:
        header, block = rows[0], [row for row in block if row > rows[0]]
    if stub is None:
        return _without_stub(grid, block, header, hints)
    return _without_header(grid, rows, stub) if header is None else _labelled(grid, header, stub)


def _find_corner(grid: Grid) -> tuple[int, int] | None:
    for top in range(min(len(grid) - 1, TITLE_ROWS)):
        length = int(grid.lengths[top])
        for left in sorted({*range(min(length, _MARGIN_COLUMNS)), length - 1}):
            if _is_corner(grid, top, left):
                return top, left
    return None


def _is_corner(grid: Grid, top: int, left: int) -> bool:
    """Whether the cells beside this one and those below it are the same labels."""
    beside, below = np.delete(grid.kinds[top], left), grid.kinds[top + 1 :, left]
    worded = (beside == TEXT).any() and (below == TEXT).any()
    numbered = _could_head_numbers(grid, top, left)
    if not (worded or numbered):
        return False
    columns = [column for column in np.flatnonzero(grid.kinds[top]).tolist() if column != left]
    across = dict(zip(map(name_key, grid.across(top, columns)), columns, strict=True))
    rows = (np.flatnonzero(below) + top + 1).tolist()
    down = dict(zip(map(name_key, grid.down(rows, left)), rows, strict=True))
    shared = across.keys() & down.keys()
    words = [name for name in shared if grid.kinds[top, across[name]] == TEXT]
    # A mark on the diagonal is also both beside and below a cell.
    if not all(map(is_placeholder, words)) or len(words) == len(columns) > 1:
        return 2 * len(shared) >= len(columns)
    numbers = [name for name in shared if grid.kinds[top, across[name]] == NUMBER]
    if not numbered or len(numbers) < (beside == NUMBER).sum():
        return False
    # The first row and column of a symmetric matrix also agree. Its corner is like the rest of its diagonal.
    corner = grid.cell(top, left)
    if grid.kinds[top, left] == TEXT and not is_placeholder(corner):
        return True
    unlike = all(grid.cell(down[name], across[name]) not in (corner, "") for name in numbers)
    like = all(grid.cell(row, column) == corner for row, column in zip(rows, columns, strict=False))
    return whole_numbers(numbers) is not None and unlike and not like


def _could_head_numbers(grid: Grid, top: int, left: int) -> bool:
    """Whether this cell begins its row, and has as many numbers beside it as below it."""
    beside, below = grid.kinds[top, left + 1 :], grid.kinds[top + 1 :, left]
    numbers = (beside == NUMBER).sum()
    if grid.kinds[top, :left].any() or grid.kinds[top, left] == NUMBER or numbers != (below == NUMBER).sum():
        return False
    in_titles = (grid.kinds[:top] == NUMBER).sum(axis=1).max(initial=0)
    return bool(numbers > max(in_titles, top > 0) and (beside == TEXT).sum() <= 1)  # totals have a name


def _labelled(grid: Grid, header: int, stub: int) -> Layout:
    """The table with labels in row `header` and column `stub`. Notes and columns of remarks are left out."""
    below = range(header + 1, len(grid))
    down = {name_key(name) for name in grid.down(below, stub) if name.strip()}
    has_numbers = np.flatnonzero((grid.kinds[header + 1 :] == NUMBER).any(axis=1)) + header + 1
    lengths, first = grid.lengths[has_numbers], name_key(grid.cell(header, stub))
    regular = {*np.diff(lengths).tolist()} in ({0}, {1})  # a square or a triangle
    if first and grid.lengths[header] < lengths.max(initial=0) and (first in down or regular):
        grid.insert_empty(header, 0, 1)  # R, and a printed data frame, have no corner cell
    names, body = grid.across(header, range(grid.width)), grid.kinds[header + 1 :]
    numeric, worded = (body == NUMBER).any(axis=0), (body == TEXT).any(axis=0)
    columns = [
        column
        for column, name in enumerate(names)
        if column != stub
        and (
            name_key(name) in down
            or (column > stub and (numeric[column] or (name.strip() and not worded[column])))
        )
    ]
    known = {name_key(names[column]) for column in columns} - {""}
    filled = (grid.part(below, columns) == NUMBER).any(axis=1)
    rows = [
        row
        for row, full in zip(below, filled, strict=True)
        if full or name_key(grid.cell(row, stub)) in known
    ]
    if not rows or not columns:
        raise InputError("the sheet holds no row of numbers")
    ragged = _complete_triangle(grid, rows, columns[0], len(columns), labelled=True)
    _check_lengths(grid, rows, max((column for column in columns if names[column]), default=0) + 1)
    return Layout(rows, columns, header, stub, ragged)


def _block_of_numbers(grid: Grid) -> tuple[list[int], int | None]:
    """The rows between the titles above and the notes below, and the last title, which may be a header."""
    numbers, words = (grid.kinds == NUMBER).sum(axis=1), (grid.kinds == TEXT).sum(axis=1)
    is_data = numbers > 0
    for row in np.flatnonzero(words).tolist():
        is_data[row] = _is_data(grid, row, numbers[row])
    data, titles = np.flatnonzero(is_data).tolist(), np.flatnonzero((words > 0) & ~is_data).tolist()
    if not numbers[data].any():
        raise InputError("the sheet holds no row of numbers")
    heading = max((row for row in titles if row < data[0]), default=None)
    end = min((row for row in titles if row > data[-1]), default=len(grid))
    block = [*range(0 if heading is None else heading + 1, end)]
    rest = [row for row in block if row > data[0]]
    if len(rest) > 1 and [cell for cell in grid.rows[data[0]] if cell] == [str(len(rest))]:
        labelled = (grid.part(rest, [0]) == TEXT).all()
        if grid.lengths[rest].max() - labelled == len(rest):
            return rest, None  # the first row states the size
    return block, None if heading is None or grid.cell(heading, 0).startswith("#") else heading


def _is_data(grid: Grid, row: int, numbers: int) -> bool:
    """A row of the matrix is mostly numbers, apart from a label and a mark on the diagonal."""
    if grid.is_comment(row):
        return False
    filled = np.flatnonzero(grid.kinds[row])
    words = grid.across(row, filled[grid.kinds[row, filled] == TEXT].tolist())
    if grid.kinds[row, filled[0]] == TEXT and not (len(words) == 1 and is_placeholder(words[0])):
        words = words[1:]
    if len(words) == 1 and is_placeholder(words[0]):
        return True
    return numbers >= max(len(words), 1) or (not words and DASH in grid.kinds[row])


def _without_header(grid: Grid, rows: list[int], stub: int) -> Layout:
    """The table that has labels on its rows only."""
    columns = range(stub + 1, max(grid.used_columns(rows)) + 1)
    room = grid.width - stub - 1
    complete = (
        len(rows) == len(columns) and grid.part(rows, columns).all() and (len(rows) > 2 or room == len(rows))
    )
    # A label without numbers is a title or a note, unless the diagonal shows that it is an empty row.
    longer = _with_bare_labels(grid, rows, stub)
    if longer != rows and not complete:
        diagonal = range(stub + 1, grid.width)
        fitting = [
            each
            for each in (longer, rows)
            if len(columns) <= len(each) and grid.zero_diagonal(each, diagonal)
        ]
        if not fitting and len(rows) >= len(columns):
            raise _unclear_extent(grid, rows[0])
        rows = min(fitting, key=lambda each: len(each) > room, default=rows)
    ragged = _complete_triangle(grid, rows, stub + 1, len(rows), labelled=False)
    if len(columns) < len(rows) <= room and not grid.part(rows, columns).all():
        columns = range(stub + 1, stub + 1 + len(rows))
    _check_lengths(grid, rows, columns.stop)
    return Layout(rows, columns, stub=stub, ragged=ragged)


def _with_bare_labels(grid: Grid, rows: list[int], stub: int) -> list[int]:
    """These rows, and those next to them that hold nothing but a label."""

    def is_bare(row: int) -> bool:
        return 0 <= row < len(grid) and np.flatnonzero(grid.kinds[row]).tolist() == [stub]

    above = takewhile(is_bare, count(rows[0] - 1, -1))
    return sorted([*above, *rows, *takewhile(is_bare, count(rows[-1] + 1))])


def _without_stub(grid: Grid, block: list[int], header: int | None, hints: Hints) -> Layout:
    """The table whose rows have no labels. An empty row may be a margin, or a facility without flows."""
    rows = [row for row in block if grid.kinds[row].any()]
    if not rows:
        raise InputError("the sheet holds no row of numbers")
    if _complete_triangle(grid, rows, 0, len(rows), labelled=False):
        return Layout(rows, range(len(rows)), header, ragged=True)
    if header is None and (strict := _triangle_without_diagonal(grid, rows)):
        return strict
    width = Counter(grid.lengths[rows].tolist()).most_common(1)[0][0]
    _check_lengths(grid, rows, width, exactly=True)
    columns = grid.used_columns(rows)
    if header is not None and grid.lengths[header] == width + 1 and grid.kinds[header, : width + 1].all():
        grid.drop_first(header)  # a corner cell above no column
    if _is_entire_matrix(grid, rows, columns, may_lack_flows=hints.role == "flow" and len(block) == width):
        return Layout(rows, columns, header)
    size = min(len(block), width)
    if rows[-1] > block[size - 1] or columns[-1] >= size:
        if (len(rows), len(columns)) == (len(block), width):
            return Layout(rows, columns, header)  # not square, unless a row or a column is totals
        raise not_square(grid, block[-1], len(block), width, hints)
    square = Layout(block[:size], range(size), header)
    unused = set(range(size)) - set(columns) - set(np.searchsorted(block, rows).tolist())
    if _could_be_shifted(grid, square, len(block), width) or (
        unused and hints.role == "distance" and header is None
    ):
        raise _unclear_extent(grid, block[0])
    if 0 in unused and header is None:
        hints.warn("its empty first row and column count as a facility. Delete them if they are a margin")
    return square


def _is_entire_matrix(grid: Grid, rows: Places, columns: Places, *, may_lack_flows: bool) -> bool:
    """Whether these cells are the whole matrix, so that whatever is empty around them is a margin."""
    filled, size = grid.part(rows, columns) != EMPTY, len(rows)
    if size != len(columns):  # it is then refused, unless a row or a column is totals
        return bool(filled.all()) and min(filled.shape) > 2
    if filled.all() and filled.shape == grid.kinds.shape:
        return True
    if filled.diagonal().all():
        return grid.zero_diagonal(rows, columns) or (filled.all() and any(map(grid.is_zero, rows, columns)))
    all_pairs = size > 2 and np.array_equal(filled, ~np.eye(size, dtype=bool))
    return all_pairs and not (may_lack_flows and grid.has_edges)


def _could_be_shifted(grid: Grid, square: Layout, height: int, width: int) -> bool:
    """Whether empty cells at the edges leave room for the matrix to begin in another row or column."""
    rows, columns, size = square.rows, square.columns, len(square.rows)
    filled = grid.part(rows, columns) != EMPTY
    if filled.all():
        return False
    if square.header is not None and grid.kinds[square.header, size:].any():
        return True
    # A workbook always has room, as it does not record the empty cells below and beside a table.
    room_below, room_beside = (not grid.has_edges or extent > size for extent in (height, width))
    empty_row, empty_column = not filled[0].any(), not filled[:, 0].any()
    if (room_below and empty_row) or (room_beside and empty_column):
        return True
    if size < 3:
        return False
    if (empty_row or empty_column) and not grid.zero_diagonal(rows, columns):
        return True
    # A first row or column of numbers could be labels, if it counts or the diagonal next to it is empty.
    across, down = grid.across(rows[0], columns), grid.down(rows, 0)
    header = is_count(across) or (_is_rising(across) and grid.zero_diagonal(rows[1:], columns))
    stub = is_count(down) or (_is_rising(down) and grid.zero_diagonal(rows, columns[1:]))
    return (room_below and header) or (room_beside and stub)


def _is_rising(cells: list[str]) -> bool:
    numbers = whole_numbers(cells)
    return numbers is not None and numbers == sorted(numbers)


def _complete_triangle(grid: Grid, rows: Places, start: int, size: int, *, labelled: bool) -> bool:
    """Pads the rows if they are the rows of a triangle, which get longer or shorter by one cell each."""
    lengths = (grid.lengths[rows] - start).tolist()
    if len(rows) < 2 or len(rows) != size or start + size > grid.width:
        return False
    upper = lengths == [*range(size, 0, -1)] and grid.zero_diagonal(rows, [start] * size)
    if labelled:
        lower = lengths in ([*range(size)], [*range(1, size + 1)])
    else:  # only its zeros show that the triangle includes the diagonal
        lower = lengths == [*range(1, size + 1)] and grid.zero_diagonal(rows, range(start, start + size))
    if upper or lower:
        _pad(grid, rows, start, size, on_the_left=upper)
    return upper or lower


def _triangle_without_diagonal(grid: Grid, rows: Places) -> Layout | None:
    """An unlabelled triangle with no zero on its long edge has no diagonal, and so is one row short."""
    lengths, size = grid.lengths[rows].tolist(), len(rows)
    upper = lengths == [*range(size, 0, -1)]
    if size < 3 or not (upper or lengths == [*range(1, size + 1)]):
        return None
    if any(map(grid.is_zero, rows, [0] * size if upper else range(size))):
        return None
    _pad(grid, rows, 0, size, on_the_left=upper)
    return Layout(rows, range(size), ragged=True, offset=(0, 1) if upper else (1, 0))


def _pad(grid: Grid, rows: Places, start: int, size: int, *, on_the_left: bool) -> None:
    for row in rows:
        length = int(grid.lengths[row])
        grid.insert_empty(row, start if on_the_left else length, start + size - length)


def _check_lengths(grid: Grid, rows: Places, length: int, *, exactly: bool = False) -> None:
    for row in rows:
        if grid.lengths[row] < length or (exactly and grid.kinds[row, length:].any()):
            cause = f"this row has {grid.lengths[row]} cells, not {length}"
            raise grid.error(row, f"{cause}. An empty cell needs its separator too")


def _unclear_extent(grid: Grid, row: int) -> InputError:
    return grid.error(row, "empty cells hide where the matrix begins and ends. Write 0 on its diagonal")


def not_square(grid: Grid, last_row: int, rows: int, columns: int, hints: Hints) -> InputError:
    cases = [("edges", "if each row is from, to and weight")] if columns in (2, 3) else []
    if rows == columns + 1:
        cases.append(("column-labels", "if the first row is labels"))
    elif columns == rows + 1:
        cases.append(("row-labels", "if the first column is labels"))
    advice = f". {hints.choice(*cases)}" if cases else ""
    return grid.error(
        last_row, f"where the table ends: the matrix must be square, not {rows} x {columns}{advice}"
    )


def skipped(grid: Grid, layout: Layout) -> list[str]:
    """What the sheet holds outside the table, in words."""
    inside = {*layout.rows, layout.header}
    lines = [grid.lines[row] for row in np.flatnonzero(grid.kinds.any(axis=1)).tolist() if row not in inside]
    columns = sorted(set(grid.used_columns(layout.rows)) - {*layout.columns, layout.stub})
    names = grid.across(layout.header, columns) if layout.header is not None else [""] * len(columns)
    return skipped_lines(lines) + [
        f"skipped column {quoted(name) if name else column + 1}"
        for column, name in zip(columns, names, strict=True)
    ]


def skipped_lines(lines: list[int]) -> list[str]:
    more = f" and {len(lines) - 4} more" if len(lines) > 4 else ""
    return [f"skipped line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:4]))}{more}"] if lines else []
