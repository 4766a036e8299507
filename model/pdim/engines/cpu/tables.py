"""A problem laid out for vectors: padded, aligned rows in the narrowest width that is exact."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pdim.engines.cpu.arrays import FieldWords, Width
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.lookups import TABLE_BYTES
from pdim.engines.cpu.vectors import LINE_BYTES, aligned_zeros
from pdim.problems.changes import largest_change
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem

_WIDTHS = (np.int16, np.int32, np.int64)
_SKIP_COST = 1.0  # Finding the next row to refresh takes as long as refreshing this many cache lines.


@bundle
class Tables(NamedTuple):
    """What never changes. A kind is a facility, or a class of interchangeable ones.

    `field[a, i] = linear[a, i] + sum(distance[term, j, i] * flow[term, kind at j, a])`
    """

    size: int
    sparse: bool  # most swaps leave enough rows of the field alone to be worth skipping them
    distance: FieldWords  # [term, location, location]
    flow: FieldWords  # [term, kind, kind]
    linear: FieldWords  # [kind, location]
    pair_distance: FieldWords  # [location, location]: the two factors of Eq. 3's correction
    pair_flow: FieldWords  # [kind, kind]


def field_width(problem: IntegerProblem) -> Width:
    """The narrowest type that holds every energy change. The field may wrap round in it: that cancels."""
    bound = max(largest_change(problem), 2 * problem.size)
    return next((width for width in _WIDTHS if bound <= np.iinfo(width).max), _WIDTHS[-1])


def changed_share(flow: NDArray[np.signedinteger]) -> float:
    """About what share of the field's rows a swap changes: two rows of `flow` seldom agree but in zeros."""
    return float(1 - np.mean(np.mean(flow == 0, axis=0) ** 2))


def padded(matrix: NDArray[np.number], width: DTypeLike, row_bytes: int) -> NDArray[Any]:
    """A copy of type `width`, whose rows are filled up with zeros to a multiple of `row_bytes`."""
    lanes = row_bytes // np.dtype(width).itemsize
    *leading, length = matrix.shape
    rows = aligned_zeros((*leading, -(-length // lanes) * lanes), width)
    rows[..., :length] = matrix  # Integers wrap round.
    return rows


@lru_cache(2)
def build_tables(problem: IntegerProblem) -> Tables:
    """Tables in which each facility is a kind of its own. Runs of one problem share them."""
    return lay_out(problem, np.arange(problem.size))


def lay_out(problem: IntegerProblem, kinds: Permutation, least_width: Width = _WIDTHS[0]) -> Tables:
    """`kinds[facility]` numbers the classes of interchangeable facilities."""
    # A class's first and last members, so that the diagonal holds the flow within it.
    first = np.unique(kinds, return_index=True)[1]
    last = problem.size - 1 - np.unique(kinds[::-1], return_index=True)[1]
    between = np.ix_(first, last)
    both_ways = (problem.flow + problem.flow.T)[between]
    within = problem.flow[first, last]
    flow = np.array([b.T[between] for _, b in problem.terms])
    width = np.promote_types(field_width(problem), least_width)
    linear = padded(problem.linear.T[first], width, LINE_BYTES)
    lines = linear[0].nbytes // LINE_BYTES
    return Tables(
        size=problem.size,
        sparse=changed_share(flow[0]) * (lines + _SKIP_COST) < lines,
        distance=padded(np.array([a.T for a, _ in problem.terms]), width, LINE_BYTES),
        flow=padded(flow, width, TABLE_BYTES),
        linear=linear,
        pair_distance=padded(problem.distance + problem.distance.T, width, LINE_BYTES),
        pair_flow=padded(both_ways - within - within[:, None], width, TABLE_BYTES),
    )
