"""The quadratic assignment problem as the user states it."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from pdim.checks import any_cost
from pdim.errors import InputError
from pdim.problems.costs import Scorer
from pdim.problems.exact import Matrix, Permutation, magnitude
from pdim.problems.labels import (
    Labels,
    aligned,
    checked_labels,
    frame_labels,
    index_of,
    order_of,
    reordered,
    warn_of_numbered_labels,
)
from pdim.problems.limits import LARGEST_COST, SMALLEST_COST
from pdim.problems.matrices import checked_matrix

log = logging.getLogger(__name__)

EMPTY = -1
"""The entry of a permutation at a location that holds no facility."""

Pins = Mapping[Any, Any] | Iterable[Any]
Entries = Sequence[int] | Permutation
"""A permutation as a user gives it, before it is checked."""


class _CheckedPins(dict[int, int]):
    """Pins that a problem has already turned into numbers, so a copy need not warn of them again."""


class Problem:
    """Place facilities at locations so that the sum of distance times flow is least.

    `p[i]` is the facility at location `i`, or -1 if it is empty. The cost is the sum of
    `distance[i, j] * flow[p[i], p[j]]`, plus that of `linear[i, p[i]]`.

    distance         locations x locations
    flow             facilities x facilities; there may be fewer facilities than locations
    linear           locations x facilities
    pins             `{location: facility}` or such pairs. A number counts from 0, and text is a label
    location_labels  names, and likewise `facility_labels`; a data frame brings its own

    A matrix is any real array, list of rows, sparse matrix or data frame. It is copied.
    A problem never changes; `replace` makes another.
    """

    def __init__(
        self,
        distance: object,
        flow: object,
        linear: object = None,
        *,
        pins: Pins | None = None,
        location_labels: Iterable[object] | None = None,
        facility_labels: Iterable[object] | None = None,
        name: str = "problem",
        best_known: int | float | None = None,
    ) -> None:
        # Each matrix is read-only int64, float64, or object (Python integers too large for int64).
        self.distance, self.location_labels = _square("distance", distance, "location", location_labels)
        self.flow, self.facility_labels = _square("flow", flow, "facility", facility_labels)
        if self.facilities > self.size:
            raise InputError(
                f"{self.facilities} facilities do not fit in {self.size} locations: flow is larger than "
                "distance. Add locations, or check that the two are not exchanged"
            )
        self.linear = None if linear is None else self._checked_linear(linear)
        self._check_range()
        self._pins = self._checked_pins({} if pins is None else pins)
        self.name = str(name)
        self.best_known = None if best_known is None else any_cost("best_known", best_known)

    def __setattr__(self, name: str, value: object) -> None:
        """Each attribute is set once: what is derived from a problem is cached."""
        if hasattr(self, name):
            raise AttributeError(f"a Problem does not change. Use problem.replace({name}=...)")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Callable[[], "Problem"], tuple[()]]:
        """Unpickle through the constructor, because a pickled array forgets that it was read-only."""
        return partial(Problem, **self._arguments()), ()

    def __repr__(self) -> str:
        spare = f", facilities={self.facilities}" if self.facilities < self.size else ""
        pins = f", pins={self._pins}" if self.pins else ""
        return f"Problem({self.name!r}, size={self.size}{spare}{pins})"

    @property
    def size(self) -> int:
        """The number of locations."""
        return len(self.distance)

    @property
    def facilities(self) -> int:
        """The number of facilities, at most `size`."""
        return len(self.flow)

    @property
    def pins(self) -> Mapping[int, int]:
        """The facility that each pinned location must hold."""
        return MappingProxyType(self._pins)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed. New matrices or pins drop `best_known`."""
        arguments = self._arguments()
        if not changes.keys().isdisjoint(("distance", "flow", "linear", "pins")):
            del arguments["best_known"]
        return Problem(**arguments | changes)

    def checked_permutation(self, permutation: Entries) -> Permutation:
        """A copy of `permutation[location] = facility` as an array, if it places each facility once."""
        entries = _integers(permutation)
        if len(entries) != self.size:
            raise InputError(f"a permutation has one entry per location: {self.size}, not {len(entries)}")
        lowest = EMPTY if self.facilities < self.size else 0
        if outside := [entry for entry in entries if not lowest <= entry < self.facilities]:
            empty = f", or {EMPTY} at an empty location" if lowest else ""
            raise InputError(f"a permutation holds 0 to {self.facilities - 1}{empty}, not {outside[0]}")
        array = np.array(entries, np.int64)
        times = np.bincount(array[array != EMPTY], minlength=self.facilities)
        if (times != 1).any():
            facility = int(np.argmax(times) if times.max() > 1 else np.argmin(times))
            raise InputError(f"the permutation places facility {facility} {times[facility]} times, not once")
        return array

    def cost(self, permutation: Entries) -> int | float:
        """The exact cost of `permutation[location] = facility`: an int unless an entry has a fraction."""
        checked = self.checked_permutation(permutation)
        used = np.flatnonzero(checked != EMPTY)
        return self._scorer.cost(used, checked[used])

    def _arguments(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"pins": self._pins}

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.distance, self.flow, self.linear)

    def _checked_linear(self, value: object) -> Matrix:
        linear = checked_matrix("linear", value)
        if linear.shape != (self.size, self.facilities):
            raise InputError(
                f"linear must be {self.size} locations x {self.facilities} facilities, not {_shape(linear)}"
            )
        rows, columns = frame_labels(value)
        if (
            rows
            and columns
            and (rows, columns) == (self.facility_labels, self.location_labels) != (columns, rows)
        ):
            raise InputError("linear has facilities as rows and locations as columns. Transpose it")
        return reordered(
            linear,
            order_of(rows, self.location_labels, self.size, "linear's rows and the locations"),
            order_of(columns, self.facility_labels, self.facilities, "linear's columns and the facilities"),
        )

    def _check_range(self) -> None:
        distance, flow = (magnitude(matrix) + 1 for matrix in (self.distance, self.flow))
        if distance * flow * self.size**2 > LARGEST_COST:
            raise InputError(
                f"a cost could pass the limit of {LARGEST_COST:.0e}. Scale distance or flow down"
            )
        if _vanishes(self.distance, self.flow, self.linear):
            raise InputError(f"every cost is below the limit of {SMALLEST_COST:.0e}. Scale the matrices up")

    def _checked_pins(self, pins: Pins) -> dict[int, int]:
        try:
            pairs = [(where, what) for where, what in (pins.items() if hasattr(pins, "items") else pins)]
        except (TypeError, ValueError):
            raise InputError(f"pins must be {{location: facility}} or such pairs, not {pins!r:.60}") from None
        checked: dict[int, int] = {}
        homes: dict[int, int] = {}
        for where, what in pairs:
            location = index_of("location", where, self.location_labels, self.size)
            facility = index_of("facility", what, self.facility_labels, self.facilities)
            if checked.setdefault(location, facility) != facility:
                raise InputError(f"location {where} has two facilities pinned to it. Drop one pin")
            if homes.setdefault(facility, location) != location:
                raise InputError(f"facility {what} is pinned to two locations. Drop one pin")
        if not isinstance(pins, _CheckedPins):
            warn_of_numbered_labels("location", (where for where, _ in pairs), self.location_labels)
            warn_of_numbered_labels("facility", (what for _, what in pairs), self.facility_labels)
        return _CheckedPins(sorted(checked.items()))


def _square(name: str, value: object, subject: str, labels: Iterable[object] | None) -> tuple[Matrix, Labels]:
    matrix = checked_matrix(name, value)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, not {_shape(matrix)}")
    matrix, own_labels = aligned(name, matrix, *frame_labels(value))
    if own_labels and _ends_in_totals(matrix):
        log.warning("%s: %r holds the sums of the rest, but counts as a %s", name, own_labels[-1], subject)
    return matrix, checked_labels(subject, own_labels if labels is None else labels, len(matrix))


def _ends_in_totals(matrix: Matrix) -> bool:
    """Whether the last row and column are margins, as a pivot table has them."""
    if len(matrix) < 3 or not matrix[-1, -1]:
        return False
    numbers = matrix.astype(np.float64)
    return all(np.allclose(side[:-1].sum(axis=0), side[-1], atol=0) for side in (numbers, numbers.T))


def _vanishes(distance: Matrix, flow: Matrix, linear: Matrix | None) -> bool:
    """Whether the costs are too small for floats, and not simply zero."""
    d, f, c = (
        0.0 if matrix is None else float(np.abs(matrix).max(initial=0)) for matrix in (distance, flow, linear)
    )
    return max(d * f, c) < SMALLEST_COST and bool((d and f) or c)


def _shape(matrix: Matrix) -> str:
    return " x ".join(map(str, matrix.shape))


def _integers(permutation: Entries) -> list[int]:
    try:
        entries = permutation.tolist() if isinstance(permutation, np.ndarray) else list(permutation)
        integers = [int(entry) for entry in entries]
        if integers == entries and not isinstance(permutation, Mapping | set):
            return integers
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"a permutation is a list of whole numbers, not {permutation!r:.60}")
