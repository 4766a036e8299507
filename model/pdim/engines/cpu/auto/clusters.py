"""Clusters of locations, and of facilities, that good permutations keep together.

A cluster freezes at a high temperature, long before the cost shows where it belongs. Single swaps cannot
move it after that, so `coarse.py` moves it whole.
"""

import math
from collections import Counter
from collections.abc import Generator, Sequence

import numpy as np

from pdim.problems.exact import Floats, Integers, Permutation
from pdim.problems.integer import IntegerProblem

Partition = list[Integers]

_MOST_CLUSTERS = 50  # The coarse problem has a table of this number to the fourth power.
_LEAST_CLUSTERS = 4
_SIZES = range(24, 513)  # of the problems that are searched for clusters
_TWIN_GAP = 0.05  # A twin's squared distance from a row is at most this share of the median one.
_LIKELY_SHARE = 1 / 3  # The cheapest swaps of a location, by this share, are its likely ones.
_NOISE = 0.02  # A binding below this share of the median one counts as none.
_LEAST_FALL = 1.4  # Clusters are clear if the binding between them is lower than within by this factor.


def may_have_clusters(problem: IntegerProblem) -> bool:
    """Whether most rows of both matrices have a near twin."""
    return problem.size in _SIZES and _has_twins(problem.distance) and _has_twins(problem.flow)


def _has_twins(matrix: Integers) -> bool:
    rows = matrix.astype(float)
    # The squared distances between rows, without the two columns in which one of them has its zero diagonal.
    gaps = -_crossed(rows @ rows.T) - rows**2 - rows.T**2
    np.fill_diagonal(gaps, np.inf)
    return bool(np.median(gaps.min(axis=1)) < _TWIN_GAP * np.median(gaps))


def _crossed(matrix: Floats) -> Floats:
    return matrix + matrix.T - matrix.diagonal() - matrix.diagonal()[:, None]


def _swap_changes(distance: Floats, flow: Floats) -> Floats:
    """`[i, k]`: the change in the quadratic term when `i` and `k` swap, from the identity."""
    return _crossed(distance @ flow.T + distance.T @ flow) + _crossed(distance) * _crossed(flow)


def _binding(problem: IntegerProblem, permutation: Permutation) -> Floats:
    """`[i, j]`: how much more the pair would cost if either end made a likely swap, in arbitrary units.

    Only likely swaps are compared, so structure that is coarser than the clusters cancels.
    """
    distance, flow = problem.distance.astype(float), problem.flow[np.ix_(permutation, permutation)] * 1.0
    count = int(_LIKELY_SHARE * problem.size)
    likely = np.zeros_like(flow)
    np.put_along_axis(likely, np.argsort(_swap_changes(distance, flow), kind="stable")[:, :count], 1, axis=1)
    rise = np.zeros_like(flow)
    for d, f in (distance, flow), (distance.T, flow.T):
        rise += (count * d - likely @ d) * (likely @ f - count * f)
    return np.maximum(rise + rise.T, 0)


def _tree(bound: Floats) -> tuple[Floats, Floats]:
    """The average-linkage tree, and the log of the binding of its links, from the weakest up."""
    from scipy.cluster.hierarchy import linkage

    pairs = bound[np.triu_indices(len(bound), 1)]
    tree = linkage(pairs.max() - pairs, "average")
    links = np.maximum(pairs.max() - tree[::-1, 2], 0)
    return tree, np.log(links + _NOISE * np.median(links) + 1)


def _partitions(bindings: Sequence[Floats]) -> list[Partition] | None:
    """Cut every tree into the same number of clusters, where the binding falls by the largest factor."""
    from scipy.cluster.hierarchy import fcluster

    trees, links = zip(*map(_tree, bindings), strict=True)
    falls = np.diff(np.sum(links, axis=0))  # `falls[k]` is for a cut into k + 2 clusters.
    counts = np.arange(_LEAST_CLUSTERS, min(len(falls) // 2, _MOST_CLUSTERS) + 1)
    count = counts[falls[counts - 2].argmax()]
    if falls[count - 2] < len(trees) * math.log(_LEAST_FALL):
        return None
    labelled = (fcluster(tree, count, "maxclust") for tree in trees)
    return [[np.flatnonzero(labels == label) for label in np.unique(labels)] for labels in labelled]


def _with_sizes(clusters: Partition, sizes: Counter[int]) -> Partition:
    """So many clusters of each size, and the members of the others one by one, in order of size."""
    kept: Partition = []
    left = sizes.copy()
    for cluster in clusters:
        left[len(cluster)] -= 1
        kept += [cluster] if left[len(cluster)] >= 0 else list(cluster[:, None])
    return sorted(kept, key=len)


def find_clusters(
    problem: IntegerProblem, minima: Sequence[Permutation]
) -> Generator[None, None, tuple[Partition, Partition] | None]:
    """The clusters of locations and of facilities that some local minima show. It yields after each minimum.

    Their sizes match in order. It returns None if they are unclear or too many.
    """
    by_location, by_facility = np.zeros((2, problem.size, problem.size))
    for permutation in minima:
        bound = _binding(problem, permutation)
        by_location += bound
        by_facility[np.ix_(permutation, permutation)] += bound
        yield
    if not (found := _partitions([by_location, by_facility])):
        return None
    locations, facilities = found
    shared = Counter(map(len, locations)) & Counter(map(len, facilities))
    locations, facilities = _with_sizes(locations, shared), _with_sizes(facilities, shared)
    return (locations, facilities) if len(locations) <= _MOST_CLUSTERS else None
