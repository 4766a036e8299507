"""The coarse level of a multilevel search: which cluster of facilities goes to which cluster of locations.

Each pairing of two clusters has one fixed arrangement inside it, so a coarse energy is the true energy.
The functions yield after each small step, so that the search can stop there.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import Singles, StreamState
from pdim.engines.cpu.auto.clusters import Partition
from pdim.engines.cpu.auto.tabu import tabu_search
from pdim.engines.cpu.randomness import new_stream
from pdim.problems.exact import Floats, Integers, Permutation
from pdim.problems.integer import IntegerProblem

_ARRANGING_STEPS = 8  # of the tabu search for one arrangement, per member of the cluster
_RESTARTS, _STEPS = 4, 2  # The coarse problem gets this many tabu searches of this many steps, per cluster.


class Coarse(NamedTuple):
    """Clusters are padded to one size with a dummy, whose number is the size of the problem."""

    slots: Integers  # [x, slot]: the locations of cluster `x`
    contents: Integers  # [x, a, slot]: the facilities of cluster `a`, as arranged in `x`
    linear: Singles  # [x, a]: the energy inside that pairing; infinite if the sizes differ
    pairs: Singles  # [x, a, y, b]: the energy between two pairings

    def permutation(self, order: Permutation, size: int) -> Permutation:
        """Of the whole problem, where each cluster `x` holds `order[x]`."""
        padded = np.empty(size + 1, np.int64)
        padded[self.slots] = self.contents[np.arange(len(order)), order]
        return padded[:size]


def _between(matrix: Integers, clusters: Partition) -> Floats:
    """The entries between clusters, with a row and a column of zeros for the dummy."""
    outer = np.pad(matrix, (0, 1)).astype(float)
    for cluster in clusters:
        outer[np.ix_(cluster, cluster)] = 0
    return outer


def _arrangement(distance: Integers, flow: Integers, field: Floats, stream: StreamState) -> Permutation:
    """The best order of one cluster of facilities in one cluster of locations."""
    one_way = (distance[:, None, :, None] * flow[None, :, None, :]).astype(np.float32)
    pairs, linear = one_way + one_way.transpose(2, 3, 0, 1), (field - field.min()).astype(np.float32)
    return tabu_search(linear, pairs, np.arange(len(flow)), _ARRANGING_STEPS * len(flow), stream)[1]


def coarsen(
    problem: IntegerProblem,
    locations: Partition,
    facilities: Partition,
    around: Permutation,
    stream: StreamState,
) -> Generator[None, None, Coarse]:
    """Clusters are arranged in the field that the other clusters have in the permutation `around`."""
    dummy, count, most = problem.size, len(locations), max(map(len, locations))
    distance, flow = _between(problem.distance, locations), _between(problem.flow, facilities)
    field = (
        distance[:-1, :-1] @ flow[:-1, around].T + distance[:-1, :-1].T @ flow[around, :-1]
    ) + problem.linear
    slots, contents = np.full((count, most), dummy), np.full((count, count, most), dummy)
    linear, pairs = np.full((count, count), np.inf, np.float32), np.zeros((count,) * 4, np.float32)
    inner_flows = [problem.flow[np.ix_(held, held)] for held in facilities]
    for x, here in enumerate(locations):
        slots[x, : len(here)], inner_distance = here, problem.distance[np.ix_(here, here)]
        for a, (held, inner_flow) in enumerate(zip(facilities, inner_flows, strict=True)):
            if len(held) == len(here):
                order = _arrangement(inner_distance, inner_flow, field[here][:, held], stream)
                contents[x, a, : len(here)] = held[order]
                inside = (inner_distance * inner_flow[order][:, order]).sum()
                linear[x, a] = inside + problem.linear[here, held[order]].sum()
        yield
    cells = slots[:, None] * (dummy + 1) + contents  # in a flattened [location, facility]
    both_distances, both_flows = np.array([distance, distance.T]), np.array([flow, flow.T])
    for x in range(count):
        reach = both_distances[:, slots[x]].reshape(2 * most, -1).T
        for a in np.flatnonzero(np.isfinite(linear[x])).tolist():
            pull = reach @ both_flows[:, contents[x, a]].reshape(2 * most, -1)
            pairs[x, a] = pull.take(cells).sum(axis=2)
        yield
    return Coarse(slots, contents, linear, pairs)


def place_clusters(
    problem: IntegerProblem,
    locations: Partition,
    facilities: Partition,
    around: Permutation,
    rng: np.random.Generator,
) -> Generator[None, None, Permutation]:
    """The best permutation found that keeps every cluster whole. Both partitions are in order of size."""
    stream, sizes = new_stream(int(rng.integers(2**63)), 0), np.array([*map(len, locations)])
    coarse, results = (yield from coarsen(problem, locations, facilities, around, stream)), []
    for _ in range(_RESTARTS * len(sizes)):
        start = np.lexsort((rng.random(len(sizes)), sizes))
        results.append(tabu_search(coarse.linear, coarse.pairs, start, _STEPS * len(sizes), stream))
        yield
    return coarse.permutation(min(results, key=lambda result: result[0])[1], problem.size)
