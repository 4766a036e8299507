"""From the cells of a matrix to a square table: totals are dropped, and columns take the rows' order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from pdim.files.tables.border import check_numbered_border
from pdim.files.tables.grid import EMPTY, MISSING, NUMBER, TEXT, Grid, is_placeholder
from pdim.files.tables.hints import Hints, Mask, Table
from pdim.files.tables.layout import Layout, find_layout, not_square, skipped
from pdim.files.tables.names import (
    Names,
    abbreviates,
    is_count,
    is_r_name,
    is_sorted,
    key_for,
    misspellings,
    whole_numbers,
)
from pdim.files.tables.totals import totals_within, warn_of_subtotals, without_totals
from pdim.files.text import listed, quoted
from pdim.problems.exact import Matrix
from pdim.problems.labels import Labels
from pdim.problems.limits import check_size

_MOST_COMPARED = 100  # Only this many labels are checked for misspellings, which takes quadratic time.


@dataclass(frozen=True, eq=False)
class _Body:
    """The numbers of a table, with their labels and their places in the grid."""

    grid: Grid
    layout: Layout
    values: Matrix
    rows: list[str] | None
    columns: list[str] | None


def read_matrix(grid: Grid, hints: Hints) -> Table:
    layout = find_layout(grid, hints)
    hints.notes += skipped(grid, layout)
    body = _without_totals(grid, layout, hints)
    _check_labels(body)
    if body.rows and body.columns and _matched_by_name(body, body.rows, body.columns, hints):
        labels, row_places, column_places = _union(body.rows, body.columns)
    else:
        if len(body.values) != len(body.values.T):
            raise not_square(grid, layout.rows[-1], len(body.values), len(body.values.T), hints)
        labels = _positional_labels(body, hints)
        row_places, column_places = (range(start, start + len(body.values)) for start in layout.offset)
    given = _given(body, row_places, column_places, hints)
    size = max(*row_places, *column_places) + 1
    check_size(size)
    if [*row_places] == [*column_places]:
        values = body.values
    else:
        places, cells = np.ix_(row_places, column_places), given
        values, given = np.zeros((size, size), body.values.dtype), np.zeros((size, size), bool)
        values[places], given[places] = body.values, cells
    if not (body.rows or body.columns or hints.label_sides or layout.ragged):
        check_numbered_border(grid, body.layout, values, hints)
    if labels and (place := totals_within(values, labels, hints)) is not None:
        values, given = (np.delete(np.delete(each, place, 0), place, 1) for each in (values, given))
        labels = labels[:place] + labels[place + 1 :]
    if labels and "no-totals" not in hints:
        warn_of_subtotals(values, labels, hints)
    return Table(values, given, labels, layout.ragged)


def _without_totals(grid: Grid, layout: Layout, hints: Hints) -> _Body:
    values = grid.numbers(layout.rows, layout.columns, hints)
    rows = None if layout.stub is None else grid.down(layout.rows, layout.stub)
    columns = None if layout.header is None else grid.across(layout.header, layout.columns)
    diagonal = grid.part(layout.rows, layout.columns).diagonal()
    blank_corner = diagonal[-1] == EMPTY and diagonal[:-1].all()
    if any(layout.offset):
        return _Body(grid, layout, values, rows, columns)
    down, across = without_totals(values, rows, columns, hints, blank_corner=bool(blank_corner))
    layout = replace(layout, rows=layout.rows[down], columns=layout.columns[across])
    return _Body(grid, layout, values[down, across], rows and rows[down], columns and columns[across])


def _check_labels(body: _Body) -> None:
    grid, layout = body.grid, body.layout
    for column, name in zip(layout.columns, body.columns or (), strict=False):
        if not name:
            row = layout.rows[int(np.argmax(grid.part(layout.rows, [column]) == NUMBER))]
            raise grid.error(row, f"{quoted(grid.cell(row, column))} is in a column that has no label")
    for side, names, rows in (
        ("row", body.rows, layout.rows),
        ("column", body.columns, [layout.header or 0] * len(layout.columns)),
    ):
        seen = set()
        for row, name in zip(rows, names or (), strict=False):
            if not name:
                raise grid.error(row, "this row has no label")
            if name in seen:
                raise grid.error(row, f"a second {side} is named {quoted(name)}. A sheet holds one table")
            seen.add(name)


def _union(rows: Names, columns: Names) -> tuple[Labels, Sequence[int], Sequence[int]]:
    """Every label, the rows' first, and the place of each row and each column among them."""
    key = key_for(rows, columns)
    places = {key(name): place for place, name in enumerate(rows)}
    labels = [*rows, *(name for name in columns if key(name) not in places)]
    places = {key(name): place for place, name in enumerate(labels)}
    return tuple(labels), range(len(rows)), [places[key(name)] for name in columns]


def _matched_by_name(body: _Body, rows: Names, columns: Names, hints: Hints) -> bool:
    """Whether a column belongs to the row of its name, and not to the row of its position."""
    if "by-name" in hints or "by-position" in hints:
        return "by-name" in hints
    key = key_for(rows, columns)
    shared = set(map(key, rows)) & set(map(key, columns))
    senders, receivers = ([name for name in side if key(name) not in shared] for side in (rows, columns))
    if not senders and not receivers:
        return True
    square = len(rows) == len(columns)
    if square and all(map(is_r_name, columns, rows)):
        return False
    if square and not shared and _is_positional(body, rows, columns, hints):
        return False
    # Distances can lack labels in one way only: a triangle without its diagonal lacks one on each side.
    may_lack = hints.role == "flow" or len(senders) == len(receivers) == 1
    if shared and may_lack and _is_pivot(body, [*map(key, rows)], [*map(key, columns)]):
        sides = ((senders, "row"), (receivers, "column"))
        odd = " and ".join(f"{listed(names)} only as a {side}" for names, side in sides if names)
        if hints.role == "flow":
            hints.warn(f"read as a pivot table, with {odd}. {hints.choice(('by-name', 'to silence this'))}")
        return True
    cases = [("by-name", "if some only send or only receive")] if hints.role == "flow" else []
    cases += [("by-position", "if the columns are in the order of the rows")] if square else []
    cure = "Rows and columns need the same labels" + (f". {hints.choice(*cases)}" if cases else "")
    if senders:
        row = body.layout.rows[rows.index(senders[0])]
        raise body.grid.error(row, f"no column is named {quoted(senders[0])}. {cure}")
    raise body.grid.error(body.layout.header or 0, f"no row is named {quoted(receivers[0])}. {cure}")


def _is_positional(body: _Body, rows: Names, columns: Names, hints: Hints) -> bool:
    """Whether two sets of labels that have none in common are two names for the same things."""
    if any(is_count(side) and not whole_numbers(other) for side, other in permutations((rows, columns))):
        return True
    could_be_pivot = hints.role == "flow" and is_sorted(rows) and is_sorted(columns)
    if all(map(abbreviates, rows, columns)) or not (could_be_pivot or body.values.diagonal().any()):
        hints.warn("its rows and columns share no label, so they are matched by position")
        return True
    return False


def _is_pivot(body: _Body, rows: list[str], columns: list[str]) -> bool:
    """Whether the labels that one side lacks are departments, and not typos, notes or further data."""
    layout, values = body.layout, body.values
    senders, receivers = sorted({*rows} - {*columns}), sorted({*columns} - {*rows})
    # A pivot table sorts its labels. A chart typed by hand may leave out an empty row and column at its ends.
    in_order = is_sorted(body.rows or ()) and is_sorted(body.columns or ())
    if not (in_order or rows[1:] == columns[:-1] or rows[:-1] == columns[1:]):
        return False
    if any(np.diff(places).max(initial=1) > 1 for places in (layout.rows, layout.columns)):
        return False  # something is set apart from the table
    if len(rows) == len(columns):  # matched by position, would the diagonal look as it should?
        in_line = [place for place, name in enumerate(rows) if name == columns[place]]
        all_in_line = len(in_line) + len(senders) == len(rows)
        if not values.diagonal().any() or (all_in_line and values.diagonal()[in_line].any()):
            return False
    for name in senders[:_MOST_COMPARED]:
        if any(not values[rows.index(name), columns.index(near)] for near in misspellings(name, receivers)):
            return False
    # A full last column beside a complete chart may be areas or head counts, and likewise a last row.
    last = values[-1] if senders == rows[-1:] else values[:, -1] if receivers == columns[-1:] else None
    corner = body.grid.cell(layout.header or 0, layout.stub or 0)
    by_hand = not corner or "/" in corner or "\\" in corner
    return not (
        by_hand and last is not None and len(senders + receivers) == 1 and len(last) > 2 and last.all()
    )


def _positional_labels(body: _Body, hints: Hints) -> Labels:
    """The labels of the side that has real ones. A plain numbering, such as 0, 1, 2, is not kept."""
    sides = [side for side in (body.rows, body.columns) if side]
    named = [side for side in sides if not (is_count(side) and whole_numbers(side))]
    if len(named) < len(sides):
        hints.notes.append("skipped the numbering")
    return tuple(min(named, key=is_count)) if named else None


def _given(body: _Body, row_places: Sequence[int], column_places: Sequence[int], hints: Hints) -> Mask:
    """Which cells hold a number. Text is refused, except for a placeholder on the diagonal."""
    grid, layout = body.grid, body.layout
    kinds = grid.part(layout.rows, layout.columns)
    if not (kinds == TEXT).any():
        return kinds == NUMBER
    diagonal = np.equal.outer(row_places, column_places) & (kinds == NUMBER)
    has_numbers, has_values = diagonal.any(), body.values[diagonal].any()
    marks = set()
    for down, across, cell in _texts(body, kinds == TEXT):
        missing = cell.casefold() in MISSING
        # Beside numbers on the diagonal, NA is a gap in the data and not a mark.
        is_mark = not has_numbers if missing else is_placeholder(cell) and not has_values
        if row_places[down] == column_places[across] and is_mark:
            marks.add(cell)
        elif not (missing and ("as-written" in hints or "symmetric" in hints)):
            advice = f". {hints.choice(('as-written', 'if it means 0'))}" if missing else ""
            raise grid.error(layout.rows[down], f"{quoted(cell)} is not a number{advice}")
    if marks:
        hints.notes.append(f"{listed(sorted(marks))} on the diagonal is 0")
    return kinds == NUMBER


def _texts(body: _Body, is_text: Mask) -> Iterator[tuple[int, int, str]]:
    for down in np.flatnonzero(is_text.any(axis=1)).tolist():
        places = np.flatnonzero(is_text[down]).tolist()
        cells = body.grid.across(body.layout.rows[down], [body.layout.columns[place] for place in places])
        yield from ((down, across, cell) for across, cell in zip(places, cells, strict=True))
