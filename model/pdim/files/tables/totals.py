"""Rows and columns of totals. They are known by their sums, whatever they are called."""

import re
from typing import NamedTuple

import numpy as np

from pdim.errors import InputError
from pdim.files.tables.hints import Hints, Mask
from pdim.files.tables.names import Names, is_sorted, name_key
from pdim.files.text import listed, quoted
from pdim.problems.exact import Floats, Matrix

# These names decide only where the sums cannot: totals that are out of date, or that are averages.
_NAMED = re.compile(r"(?:grand |row |column )?(?:totals?|sum|summe|gesamt|somme|all|\u03c3|\u2211):?")
_ROUNDING = 0.02  # Rounded cells may miss their total by at most this share of it.
_MOSTLY = 0.6  # If more than this share of the sums is right, the user is asked whether they are totals.
_ENOUGH_TERMS = 6  # Sums of this many entries do not all agree by chance.


class _End(NamedTuple):
    """A table, turned so that the row and the column in question come last."""

    values: Floats
    rows: Names | None
    columns: Names | None
    is_last: bool  # false if they come first in the file
    blank_corner: bool  # the cell in which they cross is empty, unlike the rest of the diagonal

    def transposed(self) -> "_End":
        return self._replace(values=self.values.T, rows=self.columns, columns=self.rows)


def without_totals(
    values: Matrix, rows: Names | None, columns: Names | None, hints: Hints, *, blank_corner: bool
) -> tuple[slice, slice]:
    """The rows and the columns that remain when totals at the end, or else at the start, are left out."""
    everything = slice(None)
    if "no-totals" in hints or min(values.shape) < 2:
        return everything, everything
    numbers = values.astype(np.float64, copy=False)
    last = _End(numbers, rows, columns, True, blank_corner)
    first = _End(numbers[::-1, ::-1], rows and rows[::-1], columns and columns[::-1], False, False)
    for end, rest in ((last, slice(-1)), (first, slice(1, None))):
        row, column = _are_totals(end, hints)
        if row or column:
            what = "row and column" if row and column else "row" if row else "column"
            side = end.rows if row and end.rows else end.columns if column else None
            name = f" {quoted(side[-1])}" if side and side[-1] else ""
            hints.notes.append(f"skipped the {what} of totals{name}")
            return rest if row else everything, rest if column else everything
    return everything, everything


def totals_within(values: Matrix, labels: Names, hints: Hints) -> int | None:
    """The place of a row and column of totals that sorting has moved among the others."""
    if "no-totals" in hints or len(values) < 4:
        return None
    place = int(np.abs(values.diagonal()).argmax())  # the grand total
    numbers = values.astype(np.float64, copy=False)
    if not numbers[place, place] or not np.isclose(4 * numbers[place, place], numbers.sum(), _ROUNDING, 0):
        return None
    order = [*range(place), *range(place + 1, len(values)), place]
    moved = numbers[np.ix_(order, order)]
    others, edges = moved[:-1, :-1], (moved[-1, :-1], moved[:-1, -1])
    if not all(_agree(others.sum(axis=axis), edge, len(others)).all() for axis, edge in enumerate(edges)):
        return None
    hints.notes.append(f"skipped the row and column of totals {quoted(labels[place])}")
    return place


def _are_totals(end: _End, hints: Hints) -> tuple[bool, bool]:
    """Whether the row is totals, and whether the column is."""
    extra_row, extra_column = _is_extra(end), _is_extra(end.transposed())
    if "totals" in hints:
        return extra_row or not extra_column, extra_column or not extra_row
    names = [side[-1] for side in (end.rows, end.columns) if side]
    same_name = len({*map(name_key, names)}) <= 1
    matched_elsewhere = end.rows and end.columns and not same_name and _overlap(end.rows, end.columns)
    as_a_pair = (extra_row and extra_column) or not (extra_row or extra_column or matched_elsewhere)
    if as_a_pair and _both_are_totals(end, names, hints):
        return True, True
    return (
        extra_row and _row_is_totals(end, "row", hints),
        extra_column and _row_is_totals(end.transposed(), "column", hints),
    )


def _overlap(first: Names, second: Names) -> bool:
    return not set(map(name_key, first)).isdisjoint(map(name_key, second))


def _is_extra(end: _End) -> bool:
    """Whether the last row has no column of its own."""
    if end.rows and end.columns and (_overlap(end.rows, end.columns) or is_named_total(end.rows[-1])):
        return name_key(end.rows[-1]) not in map(name_key, end.columns)
    return len(end.values) > len(end.values.T)


def is_named_total(name: str) -> bool:
    return bool(_NAMED.fullmatch(name_key(name)))


def _both_are_totals(end: _End, names: Names, hints: Hints) -> bool:
    values = end.values
    inner, corner, others = values[:-1, :-1], values[-1, -1], max(values.shape) - 1
    edge = np.concatenate([values[-1, :-1], values[:-1, -1]])
    right = _agree(np.concatenate([inner.sum(axis=0), inner.sum(axis=1)]), edge, others)
    named = [name for name in names if is_named_total(name)]
    if right.all() and inner.any():
        grand = corner != 0 and _agree(inner.sum(keepdims=True)[0], values[-1, -1:], inner.size).all()
        # In a tiny table the sums can agree by chance, as they do for three points at equal distances.
        if named or "" in names or (end.blank_corner and others > 2):
            return True
        if grand and (others > 2 or (others == 2 and not inner.diagonal().all())):
            return True
        doubtful = others > 2 or (grand and others == 2)
    elif named and corner and end.is_last and len({*map(name_key, names)}) == 1:
        hints.warn(f"{quoted(named[0])} is skipped as totals, although it does not hold the sums")
        return True
    else:  # Totals that are out of date are still larger than every entry, or are mostly right.
        largest = np.concatenate([inner.max(axis=0), inner.max(axis=1)])
        is_largest = corner > edge.max() > 0 and (edge >= largest).all() and not inner.diagonal().any()
        mostly_right = (right & (edge != 0)).sum() > _MOSTLY * len(edge)
        doubtful = (is_largest and others > 1 and inner.any()) or (mostly_right and others > 3)
        if named and end.is_last and not doubtful:
            hints.warn(f"{quoted(named[0])} does not hold the sums, so it is read as data and not as totals")
    if doubtful:
        raise _ambiguous(end, "row and column", names, hints)
    return False


def _row_is_totals(end: _End, what: str, hints: Hints) -> bool:
    """Whether the last row, which has no column of its own, holds totals."""
    values, rows, columns = end.values, end.rows, end.columns
    if rows and is_named_total(rows[-1]):
        return True
    if rows and columns and _is_extra(end.transposed()) and not values[-1, -1]:
        values = values[:, :-1]  # there is no grand total
    if not values[-1].any() or not _agree(values[:-1].sum(axis=0), values[-1], len(values)).all():
        return False
    # In a small pivot table, a department that only sends may send just what the others send together.
    step = 1 if end.is_last else -1
    in_order = rows and columns and rows[-1] and is_sorted(rows[::step]) and is_sorted(columns[::step])
    if rows and in_order and np.count_nonzero(values[:-1]) < _ENOUGH_TERMS:
        raise _ambiguous(end, what, rows[-1:], hints)
    return True


def _agree(sums: Floats, totals: Floats, terms: int) -> Mask:
    """Where the totals are the sums, to the decimals that the totals show."""
    decimals = next((places for places in range(7) if np.array_equal(totals.round(places), totals)), 6)
    rounding = (terms + 1) * 0.5 * 10.0**-decimals if decimals else 0
    allowed = np.minimum(rounding, _ROUNDING * np.abs(sums)) + 1e-9 * np.abs(sums)
    return np.abs(sums - totals) <= allowed


def _ambiguous(end: _End, what: str, names: Names, hints: Hints) -> InputError:
    name = f" ({quoted(names[0])})" if names and names[0] else ""
    cure = hints.choice(("totals", "if so"), ("no-totals", "if not"))
    if not end.is_last:
        cure = f"Delete them if so. {hints.choice(('no-totals', 'if not'))}"
    return InputError(f"the {'last' if end.is_last else 'first'} {what}{name} could be totals. {cure}")


def warn_of_subtotals(values: Matrix, labels: Names, hints: Hints) -> None:
    """Subtotals and averages are not sums of all the rest, but they stand out on an empty diagonal."""
    filled = np.flatnonzero(values.diagonal()).tolist()
    if 2 * len(filled) < len(values):
        odd = [
            at
            for at in filled
            if at == len(values) - 1 or values[at, at] >= values[:at, :at].max(initial=0) > 0
        ]
        if odd:
            hints.warn(
                f"the diagonal is 0 for most, but not for {listed([labels[at] for at in odd])}. "
                f"Delete any subtotals or averages. {hints.choice(('no-totals', 'to silence this'))}"
            )
