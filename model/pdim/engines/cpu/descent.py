"""Block descent: what `auto` runs when the time limit is too short for the field of a large problem.

It takes a random block of locations, finds their field with one matrix product, and swaps downhill within
the block. It needs no tables and no N x N field. The descent is in single precision, so its result is kept
only if the exact energy falls.
"""

import numpy as np

from pdim.engines.cpu.arrays import Singles
from pdim.engines.cpu.compiling import entry
from pdim.engines.cpu.ensemble import NO_TARGET, TALLY
from pdim.engines.cpu.vectors import natural
from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem

BLOCK = 256  # locations; their field fits the L2 cache
_SWEEPS = 2  # of a block. Later ones would gain less than the first sweep of another block.
_FIELD_SECONDS = 5e-9  # Laying out a field and making a few sweeps on it takes up to this times N**3.


def suits(size: int, seconds: float | None) -> bool:
    return size > BLOCK and seconds is not None and seconds < _FIELD_SECONDS * size**3


@entry
def _descend(
    field: Singles,
    distance: Singles,
    flow: Singles,
    pair: Singles,
    order: Permutation,
    steps: Singles,
    updates: int,
) -> int:
    """Make the best swap of each location in turn, if it gains. Return the number of swaps.

    `field[a, i]` is for facility `a` at location `i`, and `order[i]` is the facility at `i`. `distance`
    and `flow` are the transposed terms, and `pair` holds the two factors of Eq. 3's correction.
    """
    size, swaps = len(order), 0
    for update in range(updates):
        i = update % size
        a, partner, lowest = order[i], i, np.float32(0)
        for k in range(size):
            b = order[k]
            delta = (field[b, i] - field[a, i]) + (field[a, k] - field[b, k]) + pair[0, i, k] * pair[1, a, b]
            if delta < lowest:
                partner, lowest = k, delta
        if partner == i:
            continue
        b = order[partner]
        for term in range(len(distance)):
            for j in range(size):
                steps[j] = distance[term, i, j] - distance[term, partner, j]
            for c in range(size):
                gain, row = flow[term, b, c] - flow[term, a, c], field[c]
                for j in range(size):
                    row[j] += gain * steps[j]
        order[i], order[partner] = b, a
        swaps += 1
    return swaps


@entry
def _gather(matrix: Integers, rows: Permutation, columns: Permutation, mean: int, out: Singles) -> None:
    """A submatrix minus `mean`, which keeps single precision accurate and alters no energy change."""
    for i in range(len(rows)):
        row, to = matrix[rows[i]], out[i]
        for j in range(len(columns)):
            to[j] = row[natural(columns[j])] - mean


@entry
def _change(a: Integers, b: Integers, moved: Permutation, old: Permutation, new: Permutation) -> int:
    """Twice the exact energy change in one term, where the permutations differ at the `moved` locations."""
    total = 0
    for i in moved:
        row, before, after = a[i], b[old[i]], b[new[i]]
        for j in range(len(old)):
            change = row[j] * (after[natural(new[j])] - before[natural(old[j])])
            total += 2 * change if old[j] == new[j] else change  # A pair of moved locations is met twice.
    return total


def compile_descent() -> None:
    """Compile the kernels, or load them from the cache."""
    problem = IntegerProblem(*np.zeros((3, 2, 2), np.int64))
    BlockDescent(problem, np.arange(2), np.random.default_rng(0), 1).run(1)


class BlockDescent:
    """It has the interface of an `Ensemble`. Only the `budget` of updates cuts a block short."""

    beta = (0.0, 0.0)  # It has no temperature.

    def __init__(
        self, problem: IntegerProblem, start: Permutation, rng: np.random.Generator, budget: float
    ) -> None:
        self._problem, self._permutation, self._rng, self._budget = problem, start.copy(), rng, budget
        self._waiting = np.zeros(0, np.int64)  # the locations that this pass has not yet visited
        self._block_size = min(BLOCK, problem.size)
        self._rows = np.zeros((2, self._block_size, problem.size), np.float32)
        self.tally = np.zeros(1, TALLY)[0]
        self.tally["best_energy"] = problem.energy(start)

    @property
    def best(self) -> Permutation:
        return self._permutation.copy()

    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        """One block is a slice."""
        if self.tally["updates"] >= until or self.tally["best_energy"] <= target:
            return
        if len(self._waiting) < self._block_size:
            self._waiting = self._rng.permutation(self._problem.size)
        block, self._waiting = np.split(self._waiting, [self._block_size])
        self._keep_if_better(self._descended(np.sort(block)))

    def _descended(self, block: Permutation) -> Permutation:
        """The permutation after a descent within `block`."""
        problem, permutation = self._problem, self._permutation.copy()
        held, size = permutation[block], len(block)
        field = problem.linear[np.ix_(block, held)].T.astype(np.float32, order="C")
        distance, flow = np.zeros((2, len(problem.terms), size, size), np.float32)
        from_locations, from_facilities = self._rows
        for term, (a, b) in enumerate(problem.terms):
            _gather(a, block, np.arange(problem.size), int(a[0].mean()), from_locations)
            _gather(b, held, permutation, int(b[0].mean()), from_facilities)
            field += from_facilities @ from_locations.T
            distance[term], flow[term] = from_locations[:, block].T, from_facilities[:, block].T
        within = problem.distance[np.ix_(block, block)], problem.flow[np.ix_(held, held)]
        pair = np.array([matrix + matrix.T for matrix in within], np.float32)
        order, updates = np.arange(size), int(min(_SWEEPS * size, self._budget - self.tally["updates"]))
        self.tally["swaps"] += _descend(
            field, distance, flow, pair, order, np.zeros(size, np.float32), updates
        )
        self.tally["updates"] += updates
        permutation[block] = held[order]
        return permutation

    def _keep_if_better(self, new: Permutation) -> None:
        old, linear = self._permutation, self._problem.linear
        moved = np.flatnonzero(old != new)
        change = sum(_change(a, b, moved, old, new) for a, b in self._problem.terms) // 2
        change += int((linear[moved, new[moved]] - linear[moved, old[moved]]).sum())
        if change < 0:
            self._permutation = new
            self.tally["best_energy"] += change
