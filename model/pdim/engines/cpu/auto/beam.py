"""A beam search that places the nodes of a sparse graph one by one, following its edges."""

from collections.abc import Generator

import numpy as np

from pdim.engines.cpu.arrays import Singles
from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem

_MOST_DEGREE = 6  # A matrix is a sparse graph if its nodes have at most this many neighbours on average,
_MOST_DENSITY = 0.15  # and if at most this share of all pairs are neighbours.
_WIDTH = 8  # The beam keeps this many partial placements per location,
_MOST_CANDIDATES = 2**18  # unless a step would then score more candidates than this.


def _edges(matrix: Integers) -> Integers:
    """The entries minus the usual one, which costs the same in every permutation.

    The usual entry is not 0 where a graph was negated in order to maximise.
    """
    edges = matrix - int(np.median(matrix[:: len(matrix) // 16 + 1]))
    np.fill_diagonal(edges, 0)
    return edges


def sparse_side(problem: IntegerProblem) -> IntegerProblem | None:
    """The problem, or the one with its roles exchanged, if its flows are a sparse graph."""
    most = problem.size * min(_MOST_DEGREE, _MOST_DENSITY * problem.size)
    for side in (problem, problem.turned()):
        edges = _edges(side.flow)
        one_sign = (edges.min() < 0) != (edges.max() > 0)
        if one_sign and np.count_nonzero(edges | edges.T) <= most:
            return side
    return None


def _order(weights: Singles, rng: np.random.Generator) -> list[int]:
    """From a random node, take next the one with most neighbours placed, and of those the longest waiting.

    Cycles then close early, so a wrong placement soon shows in the cost.
    """
    size, linked = len(weights), weights != 0
    placed_neighbours, reached = np.zeros(size), np.full(size, size)
    tie_break = np.where(linked.any(axis=1), rng.random(size), -1)
    order: list[int] = []
    for step in range(size):
        node = int(np.lexsort((tie_break, -reached, placed_neighbours))[-1])
        order.append(node)
        placed_neighbours += linked[node]
        placed_neighbours[node] = -np.inf
        reached[linked[node] & (reached == size)] = step
    return order


def beam_search(problem: IntegerProblem, rng: np.random.Generator) -> Generator[None, None, Permutation]:
    """Yields after each node. It keeps the partial placements whose edges cost least so far."""
    side = sparse_side(problem) or problem
    size, edges = side.size, _edges(side.flow).astype(np.float32)
    outward = side.distance.astype(np.float32)
    inward = np.ascontiguousarray(outward.T)
    width = min(_WIDTH * size, _MOST_CANDIDATES // size)
    homes = np.zeros((1, size), np.int16)  # [partial placement, node]: its location
    barred = np.zeros((1, size), np.float32)  # [partial placement, location]: infinite if it is taken
    costs, placed = np.zeros(1, np.float32), np.zeros(size, bool)
    for done, node in enumerate(_order(abs(edges) + abs(edges.T), rng)):
        totals = barred + costs[:, None]
        totals += side.linear[:, node].astype(np.float32)
        for flows, distance in ((edges[:, node], outward), (edges[node], inward)):
            for other in np.flatnonzero(placed & (flows != 0)):
                totals += (flows[other] * distance)[homes[:, other]]
        kept = min(width, len(costs) * (size - done))
        # Sorted, so that the result does not depend on how this CPU's partition orders ties.
        flat = totals.ravel()
        chosen = np.flatnonzero(flat <= np.partition(flat, kept - 1)[kept - 1])
        chosen = chosen[np.argsort(flat[chosen], kind="stable")[:kept]]
        parents, locations = np.divmod(chosen, size)
        homes, barred, costs = homes[parents], barred[parents], flat[chosen] - flat[chosen[0]]
        homes[:, node], barred[np.arange(kept), locations], placed[node] = locations, np.inf, True
        yield
    best = homes[0].astype(np.int64)
    return np.argsort(best) if side is problem else best
