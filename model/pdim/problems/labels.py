"""Names for locations and facilities, and matrices whose rows and columns are matched by them."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from pdim.checks import checked_int
from pdim.errors import InputError
from pdim.problems.exact import Matrix

log = logging.getLogger(__name__)

Labels = tuple[str, ...] | None


def key(label: str) -> str:
    """The form in which labels are compared. Case, spacing and the encoding of accents do not count."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def checked_labels(subject: str, labels: Iterable[object] | None, count: int) -> Labels:
    if labels is None:
        return None
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{subject} labels must be a list of names, not {labels!r}")
    names = tuple(map(str, labels))
    if len(names) != count:
        raise InputError(f"{count} {subject} labels are needed, not {len(names)}")
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"the {subject} label {twice[0]!r} appears twice. Give each its own name")
    return names


def frame_labels(value: object) -> tuple[Labels, Labels]:
    """The row and column labels of a data frame. The default index 0, 1, 2, ... counts as no labels."""
    if not (hasattr(value, "index") and hasattr(value, "columns")):
        return None, None
    rows, columns = (tuple(map(str, axis)) for axis in (value.index, value.columns))
    counted = [axis == tuple(map(str, range(len(axis)))) for axis in (rows, columns)]
    if set(rows) == set(columns) and not all(counted):
        return rows, columns
    if counted[0] != counted[1] and all(name.isdecimal() for name in rows + columns):
        log.warning("a data frame's rows and columns are numbered differently, and are matched by position")
    return None if counted[0] else rows, None if counted[1] else columns


def order_of(labels: Labels, wanted: Labels, count: int, subject: str) -> Sequence[int]:
    """Where each of `wanted` stands in `labels`; the given order if either side has no names."""
    if labels is None or wanted is None or labels == wanted:
        return range(count)
    if len(set(map(key, labels))) == count:  # else case or spacing tells two of them apart
        names, sought = [*map(key, labels)], [*map(key, wanted)]
    else:
        names, sought = [*labels], [*wanted]
    places = {name: place for place, name in enumerate(names)}
    if places.keys().isdisjoint(sought):
        log.warning("%s share no label, so they are matched by position", subject)
        return range(count)
    if odd := set(names) ^ set(sought):
        spelt = dict(zip(names + sought, labels + wanted, strict=True))
        shown = ", ".join(repr(spelt[name]) for name in sorted(odd)[:4])
        raise InputError(f"{subject} must have the same labels, but only one side has {shown}")
    return [places[name] for name in sought]


def aligned(name: str, matrix: Matrix, rows: Labels, columns: Labels) -> tuple[Matrix, Labels]:
    """A square matrix with its columns in the order of its rows, and the labels of both."""
    if rows and columns and rows != columns:
        checked_labels(f"{name} column", columns, len(matrix))
        order = order_of(columns, rows, len(matrix), f"the rows and columns of {name}")
        matrix = reordered(matrix, range(len(matrix)), order)
    return matrix, rows or columns


def reordered(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    copy = matrix[np.ix_(rows, columns)]
    copy.flags.writeable = False
    return copy


def warn_of_numbered_labels(subject: str, items: Iterable[str | float], labels: Labels) -> None:
    """Warns if a pin's number, which counts from 0, is also the label of another place."""
    places = {label: place for place, label in enumerate(labels or ())}
    for number in (int(item) for item in items if not isinstance(item, str)):
        if labels and places.get(str(number), number) != number:
            log.warning(
                f"the pinned {subject} {number} counts from 0, so it is the one labelled %r. "
                f"To pin by label, give text: '{number}'",
                labels[number],
            )
            return


def index_of(subject: str, item: object, labels: Labels, count: int) -> int:
    """The location or facility that `item` means: text is a label, and a number counts from 0."""
    if not isinstance(item, str):
        if isinstance(item, float | np.floating) and float(item).is_integer():
            item = int(item)
        return checked_int(f"a pinned {subject}", item, 0, count - 1)
    if labels is None:
        raise InputError(f"{item!r} is no {subject}: there are no labels. Use a number from 0 to {count - 1}")
    if item in labels:
        return labels.index(item)
    alike = [place for place, label in enumerate(labels) if key(label) == key(item)]
    if len(alike) == 1:
        return alike[0]
    near = get_close_matches(item, labels, 3) or labels[:3]
    raise InputError(f"there is no {subject} named {item!r}. Did you mean {' or '.join(map(repr, near))}?")
