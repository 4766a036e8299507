"""Solutions by label: a location and its facility on each line, or the facilities in a row."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from pdim.errors import InputError
from pdim.files.numbers import is_number
from pdim.files.tables.delimited import split_line
from pdim.files.text import LineError, quoted
from pdim.problems.exact import Permutation
from pdim.problems.labels import Labels, key
from pdim.problems.problem import EMPTY, Problem

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_LOCATION = re.compile(r"(?:location|site|position|room|slot|place)s?")
_FACILITY = re.compile(r"(?:facilit(?:y|ies)|departments?|machines?)")
_NO_FACILITY = frozenset(("", "-", "-1", "none", "empty", "(empty)", "nan", "na"))
_ARROW = r"->|=>|\u2192"
_QUOTED = re.compile(r"""(['"])(.*)\1""")


class Assignment(NamedTuple):
    permutation: Permutation
    other_text: str  # the file without the assignment, in which a cost may be stated
    either_way: bool = False  # nothing says which column holds the locations


class _Pair(NamedTuple):
    line: int
    first: str
    second: str


class _Names:
    """The locations or the facilities, by label. Without labels, they are known by number."""

    def __init__(self, labels: Labels, count: int, first: int = 0) -> None:
        self.labels = labels or tuple(str(number) for number in range(first, first + count))
        self._exact = {label: place for place, label in enumerate(self.labels)}
        self._exact |= {
            _as_text(label).strip() or " ": place
            for label, place in self._exact.items()
            if _as_text(label) not in self._exact
        }
        keys = {key(label): place for place, label in enumerate(self.labels) if key(label)}
        self._alike = keys if len(keys) >= count - 1 and len({*map(key, self.labels)}) == count else {}

    def find(self, cell: str) -> int | None:
        place = self._exact.get(cell, self._alike.get(key(cell)))
        if place is None and (bare := _QUOTED.fullmatch(cell) or re.fullmatch(r"()([0-9]+)\.0", cell)):
            return self.find(bare[2])
        return place


def format_assignment(problem: Problem, permutation: Permutation) -> str:
    """A CSV file with a row for each location. Where there are no labels, numbers count from 0."""
    facilities = _Names(problem.facility_labels, problem.facilities).labels
    placed = ("" if facility == EMPTY else facilities[facility] for facility in permutation)
    rows = zip(_Names(problem.location_labels, problem.size).labels, placed, strict=True)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [("location", "facility"), *(map(_as_text, row) for row in rows)]
    )
    # Without a byte-order mark, Excel takes UTF-8 for a code page.
    return text.getvalue() if text.getvalue().isascii() else f"\ufeff{text.getvalue()}"


def _as_text(label: str) -> str:
    """A spreadsheet would run text that starts like a formula. After an apostrophe it stays text."""
    label = label.replace("\n", " ")  # labels match whatever their spacing
    return f"'{label}" if label.lstrip().startswith(_FORMULA_STARTS) else label


def read_pairs(text: str, problem: Problem) -> Assignment | None:
    """The assignment, if the lines of `text` pair locations with facilities."""
    lines = text.split("\n")
    splitters: list[Callable[[str], list[str]]] = [
        *(partial(_cells, delimiter) for delimiter in ",;\t|:=" if delimiter in text),
        *(partial(_split_at, gap) for gap in (_ARROW, r"\s{2,}", " ")),
    ]
    readings = [_Reading(problem, _pairs(lines, splitter), lines) for splitter in splitters]
    if sentences := [pair for number, line in enumerate(lines, 1) if (pair := _sentence(number, line))]:
        readings.append(_Reading(problem, [_Pair(0, "location", "facility"), *sentences], lines))
    best = max(readings, key=lambda reading: reading.score)
    return best.assignment() if best.is_likely else None


def _sentence(number: int, line: str) -> _Pair | None:
    """The pair in a line such as "facility 3 at location 1"."""
    found = [
        re.search(rf"\b{name.pattern}[ :=]+(-?\w+)", line, re.IGNORECASE) for name in (_LOCATION, _FACILITY)
    ]
    if found[0] and found[1] and not _FACILITY.fullmatch(key(found[0][1])) and "each" not in line:
        return _Pair(number, found[0][1], found[1][1])
    return None


def _split_at(gap: str, line: str) -> list[str]:
    return [cell.strip() for cell in re.split(gap, line.strip())]


def _cells(delimiter: str, line: str) -> list[str]:
    with suppress(csv.Error):
        cells = split_line(line.strip("|") if delimiter == "|" else line, delimiter)
        while len(cells) > 2 and not cells[-1].strip():
            cells.pop()
        return cells
    return []


def _pairs(lines: list[str], split: Callable[[str], list[str]]) -> list[_Pair]:
    """The two columns that a header names, or else the lines that have two cells."""
    rows = [(number, split(line)) for number, line in enumerate(lines, 1) if line.strip()]
    for top, header in rows:
        named = [
            at
            for at, cell in enumerate(header[:20])
            if _LOCATION.fullmatch(key(cell)) or _FACILITY.fullmatch(key(cell))
        ]
        if len(named) == 2 and (len(header) == 2 or all(len(cells) <= len(header) for _, cells in rows)):
            padded = (
                (number, [*cells, *[""] * len(header)])
                for number, cells in rows
                if number >= top and len(cells) > named[0]
            )
            return [
                _Pair(number, cells[named[0]], cells[named[1]])
                for number, cells in padded
                if len(header) > 2 or not cells[2]
            ]
    return [_Pair(number, *cells) for number, cells in rows if len(cells) == 2]


class _Reading:
    """One way of splitting the lines, scored by how many of the problem's labels it finds."""

    def __init__(self, problem: Problem, pairs: list[_Pair], lines: list[str]) -> None:
        self._problem, self._lines = problem, lines
        self._header = next((pair for pair in pairs if self._location_is_first(pair) is not None), None)
        if self._header:
            pairs = [pair for pair in pairs if pair.line > self._header.line]
        turned = [_Pair(line, second, first) for line, first, second in pairs]
        choices = (
            [pairs, turned]
            if self._header is None
            else [pairs if self._location_is_first(self._header) else turned]
        )
        fits = [self._matches(choice) for choice in choices]
        scores = [fit[0] for fit in fits]
        self.score = max(scores) + bool(self._header)
        self._pairs = choices[scores.index(max(scores))]
        _, self._locations, self._facilities = fits[scores.index(max(scores))]
        self._either_way = len(scores) == 2 and scores[0] == scores[1]

    @property
    def is_likely(self) -> bool:
        """Whether the lines are pairs. Two columns of bare numbers could also be a wrapped permutation."""
        cells = (cell for pair in self._pairs if self._names_both(pair) for cell in (pair.first, pair.second))
        if self._header or not all(is_number(cell) for cell in cells):
            return self.score > 1 if self._header else 2 * self.score >= self._problem.facilities
        return self.score >= max(self._problem.facilities, 3) and 2 * self.score > self._problem.size + 2

    @staticmethod
    def _location_is_first(pair: _Pair) -> bool | None:
        """Whether a header names the location first. None if it is no header."""
        first, second = key(pair.first), key(pair.second)
        if _LOCATION.fullmatch(first) and _FACILITY.fullmatch(second):
            return True
        return False if _FACILITY.fullmatch(first) and _LOCATION.fullmatch(second) else None

    def _matches(self, pairs: list[_Pair]) -> tuple[int, _Names, _Names]:
        """How many pairs name a location and a facility. Numbers count from 0 if one of them is 0."""
        problem = self._problem
        zero_location, zero_facility = (any(pair[side] in ("0", "0.0") for pair in pairs) for side in (1, 2))
        facility_first = (
            0 if zero_facility and all(pair.second != str(problem.facilities) for pair in pairs) else 1
        )
        last_location = any(pair.first == str(problem.size) for pair in pairs)
        location_first = 0 if zero_location else 1 if last_location else facility_first
        locations = _Names(problem.location_labels, problem.size, location_first)
        facilities = _Names(problem.facility_labels, problem.facilities, facility_first)
        known = sum(
            locations.find(first) is not None
            and (facilities.find(second) is not None or key(second) in _NO_FACILITY)
            for _, first, second in pairs
        )
        return known, locations, facilities

    def _names_both(self, pair: _Pair) -> bool:
        return self._locations.find(pair.first) is not None and self._facilities.find(pair.second) is not None

    def _names_either(self, pair: _Pair) -> bool:
        return self._locations.find(pair.first) is not None or self._facilities.find(pair.second) is not None

    def assignment(self) -> Assignment:
        problem, others = self._problem, self._lines.copy()
        permutation = np.full(problem.size, EMPTY, np.int64)
        seen: set[int] = set()
        for line, first, second in filter(self._names_either, self._pairs):
            location, facility = self._locations.find(first), self._facilities.find(second)
            if location is None:
                if not any(letter.isdecimal() for letter in second) or problem.facility_labels:
                    raise LineError(line, f"there is no location named {quoted(first)}")
                continue  # such as "seed: 3"; a facility that is left without a place is refused below
            vacant = key(second) in _NO_FACILITY or (second == "0" and problem.facilities < problem.size)
            if facility is None and not vacant:
                raise LineError(line, f"there is no facility named {quoted(second)}")
            if location in seen or (facility is not None and facility in permutation):
                raise LineError(line, f"{quoted(first if location in seen else second)} appears twice")
            seen.add(location)
            permutation[location], others[line - 1] = EMPTY if facility is None else facility, ""
        if absent := sorted(set(range(problem.facilities)) - set(permutation.tolist())):
            raise InputError(f"facility {quoted(self._facilities.labels[absent[0]])} has no location")
        listed = {self._locations.labels[location] for location in seen}
        if (
            not problem.location_labels
            and problem.facility_labels
            and listed.isdisjoint(("0", str(problem.size)))
        ):
            raise InputError("the locations could count from 0 or from 1. List the empty ones too")
        return Assignment(permutation, "\n".join(others), self._either_way)


def read_label_list(text: str, problem: Problem) -> Assignment | None:
    """The assignment, if `text` lists the facilities' labels in the order of the locations."""
    if not problem.facility_labels:
        return None
    facilities, lines = _Names(problem.facility_labels, problem.facilities), text.split("\n")
    placed: list[int] = []
    for number, line in enumerate(lines):
        for part in (line, line.partition(":")[2], line.partition("=")[2]):
            if found := _labels_in(part.strip().strip("[]()"), facilities):
                placed, lines[number] = placed + found, ""
                break
    if sorted(placed) != [EMPTY] * (problem.size - problem.facilities) + [*range(problem.facilities)]:
        return None
    return Assignment(np.array(placed, np.int64), "\n".join(lines))


def _labels_in(text: str, facilities: _Names) -> list[int] | None:
    for delimiter in "\n,;\t " if text else "":
        cells = [cell.strip() for cell in text.split(None if delimiter == " " else delimiter)]
        places = [facilities.find(cell) for cell in cells]
        if all(
            place is not None or key(cell) in _NO_FACILITY for cell, place in zip(cells, places, strict=True)
        ):
            return [EMPTY if place is None else place for place in places]
    return None
