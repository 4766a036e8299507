"""What the matrices alone say about a problem's landscape."""

import math
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem

_CORNERS = 4
_CLOSE = 0.25  # standard deviations
_DISORDER_SAMPLE = 512  # Larger matrices are judged by a submatrix of at most this size.


def swap_spread(problem: IntegerProblem) -> float:
    """About the standard deviation of a swap's energy change in a random permutation; at least 1."""
    variance = float(problem.linear.var())
    for a, b in problem.terms:
        variance += problem.size * float(a.var(axis=0).mean()) * float(b.var(axis=0).mean())
    return max(2 * math.sqrt(variance), 1.0)


def mean_energy(problem: IntegerProblem) -> float:
    """Over all permutations."""
    n = problem.size
    pairs = problem.distance.sum(dtype=float) * problem.flow.sum(dtype=float) / (n * (n - 1))
    return float(pairs + np.sum(problem.linear, dtype=float) / n)


def interchangeable(problem: IntegerProblem) -> Permutation:
    """Number the classes of facilities that can trade places at no cost: `kinds[facility]`."""
    flow, linear = problem.flow.view(np.uint64), problem.linear.view(np.uint64)
    outward, inward, placing = np.random.default_rng(0).integers(
        2**64, size=(3, problem.size), dtype=np.uint64
    )
    hashes = flow @ outward + inward @ flow + placing @ linear
    without_partner = hashes[:, None] - flow * outward - flow.T * inward
    first = ((without_partner == without_partner.T) & (flow == flow.T)).argmax(axis=1)
    for a in np.flatnonzero(first != np.arange(problem.size)).tolist():
        if not _trade_freely(problem, a, first[a]):  # the hashes collided
            return np.arange(problem.size)
    return np.unique(first, return_inverse=True)[1]


def _trade_freely(problem: IntegerProblem, a: int, b: int) -> bool:
    traded, flow = np.arange(problem.size), problem.flow
    traded[[a, b]] = b, a
    sides = (flow[a], flow[b, traded]), (flow[:, a], flow[traded, b]), problem.linear.T[[a, b]]
    return all(np.array_equal(*pair) for pair in sides)


def disorder(problem: IntegerProblem) -> float:
    """The lower of the two matrices' effective ranks, divided by the size.

    About 0.5 where both have independent entries; near 0 where one is geometric or has a few huge entries.
    """
    step = -(-problem.size // _DISORDER_SAMPLE)
    samples = (matrix[::step, ::step] for matrix in (problem.distance, problem.flow))
    return min(_effective_rank(sample) / len(sample) for sample in samples)


def density(problem: IntegerProblem) -> float:
    """In the sparser matrix, the share of the entries off the diagonal that are not close to their median."""
    distinct = ~np.eye(problem.size, dtype=bool)
    entries = (matrix[distinct] for matrix in (problem.distance, problem.flow))
    return min(float(np.mean(abs(x - np.median(x)) > _CLOSE * x.std())) for x in entries)


def centred(problem: IntegerProblem) -> IntegerProblem:
    """The problem with entries near 0, which shifts every energy by the same whole number."""
    distinct = ~np.eye(problem.size, dtype=bool)
    distance, flow = (m - round(m[distinct].mean()) * distinct for m in (problem.distance, problem.flow))
    linear = problem.linear
    for axis in (0, 1):
        linear = linear - np.rint(linear.mean(axis, keepdims=True)).astype(np.int64)
    return replace(problem, distance=distance, flow=flow, linear=linear)


def quadratic_share(problem: IntegerProblem) -> float:
    """The share of a swap's variance that neither the linear term nor row and column means explain."""
    problem = centred(problem)
    variance = sum(float(without_means(a).var() * without_means(b).var()) for a, b in problem.terms)
    return 4 * problem.size * variance / swap_spread(problem) ** 2


def without_means(matrix: NDArray[np.number]) -> NDArray[Any]:
    """A copy whose rows and columns all have a mean of 0."""
    centred = matrix - matrix.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred


def _effective_rank(matrix: Integers) -> float:
    """The participation ratio of the squared singular values, without the row and column means."""
    centred = without_means(matrix + np.diag(matrix.sum(axis=1, dtype=float) / (len(matrix) - 1)))
    products = centred @ centred.T
    return float(products.trace() ** 2 / np.square(products).sum()) if products.any() else 0.0


def resemblance(problem: IntegerProblem, first: Permutation, second: Permutation) -> float:
    """How alike two permutations are: 1 if they are equal, and about 0 if they are unrelated.

    It is the correlation of the flows between locations, or of the distances between facilities if that is
    higher. So a symmetry of either matrix, such as the mirror image of a floor plan, makes no difference.
    """
    distinct, highest = ~np.eye(problem.size, dtype=bool), -1.0
    inverses = np.argsort(first), np.argsort(second)
    for matrix, orders in (problem.flow, (first, second)), (problem.distance, inverses):
        one, other = (matrix[np.ix_(order, order)][distinct].astype(float) for order in orders)
        mean, variance = one.mean(), one.var()  # Both hold the same entries.
        highest = max(highest, ((one - mean) * (other - mean)).mean() / variance if variance else 1.0)
    return float(highest)


def plane_coordinates(distance: Integers, most: int) -> Integers | None:
    """`[axis, location]`, if the distances are Manhattan ones on at most `most` rows and columns together.

    It needs two neighbouring corners of the bounding box to be locations, one of which ends a diameter.
    """
    reach, suspect = distance.max(axis=1), 0
    for corner in np.flatnonzero(reach == reach.max())[:_CORNERS]:
        sums = distance[corner]  # x + y
        across = (sums + sums[:, None] - distance) // 2  # x, for each guess at the next corner
        if across.min() < 0:
            return None
        counts = sum(np.count_nonzero(np.diff(np.sort(axis)), axis=1) + 1 for axis in (across, sums - across))
        for guess in np.flatnonzero(counts <= most):
            axes = np.array([across[guess], sums - across[guess]])
            # The row that refuted the last guess goes first, or one wrong distance could cost N^3.
            for i in chain([suspect], range(len(distance))):
                if not np.array_equal(abs(axes - axes[:, [i]]).sum(0), distance[i]):
                    suspect = i
                    break
            else:
                return axes
    return None
