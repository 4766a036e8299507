"""Lays out a problem and a permutation for the compiled moves."""

import math

import numpy as np

from pdim.engines.cpu.forms.keys import new_noise
from pdim.engines.cpu.halves import LANES
from pdim.engines.cpu.landscape import centred, swap_spread
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.rugged.moves import NEVER, OWN, ROWS, Walk, make_moves
from pdim.engines.cpu.shuffles import TABLE_BYTES
from pdim.engines.cpu.tables import padded
from pdim.engines.cpu.vectors import LINE_BYTES, aligned_zeros
from pdim.problems.exact import Floats, Integers, Permutation
from pdim.problems.integer import IntegerProblem

TENURE = 6  # For this many moves after a facility leaves a location, being there costs a penalty.
PENALTY = 0.32  # as a share of the spread of swap costs
NOISE = 0.025  # the scale of each location's noise in each move, as a share of that spread
BOOST = 0.8  # The guided energy has this much more of the part that row sums explain.
BYTES_PER_PAIR = 56  # of locations, in a `Walker` with two terms
_GRID_BITS = 8  # The penalty and the boost are rounded to this many bits of that spread.


def _row_effects(matrix: Integers) -> Floats:
    sums = matrix.sum(axis=1, dtype=float)
    return sums - sums.mean()


class Walker:
    """A walk from swap to swap. With small whole coefficients, its sums are exact.

    The boost exaggerates the part of the energy that pairs heavy facilities with central locations. The
    deepest minima gain more from that part than the shallower ones do, among which a walk spends its time.
    """

    def __init__(self, problem: IntegerProblem, rng: np.random.Generator) -> None:
        problem = centred(problem)
        size, self.spread = problem.size, swap_spread(problem)
        self._terms = [(a.astype(np.float32), b.astype(np.float32)) for a, b in problem.terms]
        linear = problem.linear.T.astype(float)
        heavy_and_central = sum(np.outer(_row_effects(b), _row_effects(a)) / size for a, b in problem.terms)
        self._guided = linear + self._on_grid(BOOST * heavy_and_central)
        row = -(-size // LANES) * LANES
        distance = [np.pad(a.T, (0, row - size)) for a, _ in self._terms]
        self._walk = Walk(
            size=size,
            crossed=aligned_zeros((row // LANES, row, LANES), np.float32),
            rows=aligned_zeros((ROWS, row), np.float32),
            distance=padded(np.array(distance), np.float32, LINE_BYTES),
            flow=padded(np.array([b.T for _, b in self._terms]), np.float32, TABLE_BYTES).view(np.int32),
            linear=padded(np.array([self._guided, linear]), np.float32, LINE_BYTES),
            places=aligned_zeros((3, row), np.int32),
            tabu=aligned_zeros((TENURE, 4), np.int32),
            energies=aligned_zeros((2,), np.float64),
            noise=new_noise(size, rng) * np.float32(-NOISE * self.spread),
            stream=new_stream(int(rng.integers(2**63)), 0),
        )
        self._made, self._penalty = 0, float(self._on_grid(PENALTY * self.spread))

    @property
    def permutation(self) -> Permutation:
        """Where the walk is now."""
        return self._walk.places[0, : self._walk.size].astype(np.int64)

    @property
    def best(self) -> Permutation:
        """The best permutation since `restart`."""
        return self._walk.places[2, : self._walk.size].astype(np.int64)

    @property
    def gain(self) -> float:
        """How far the energy of `best` is below that at `restart`, but for rounding errors."""
        return -float(self._walk.energies[1])

    def restart(self, permutation: Permutation) -> None:
        """Go on from `permutation`, with no rounding errors and no old penalties."""
        walk, size, p = self._walk, self._walk.size, permutation
        terms = [(a, b[p].take(p, axis=1)) for a, b in self._terms]
        # BLAS would be quicker, but the order of its additions depends on its threads.
        field = self._guided[p] + sum(np.einsum("rl,sl->rs", b, a) for a, b in terms)
        (a, b), (c, d) = terms[0], terms[-1]
        crossed = np.full((walk.rows.shape[1],) * 2, NEVER)
        pairs = field + field.T + (a + c) * (b + d) * (len(terms) / 2)
        crossed[:size, :size] = np.where(np.tri(size, k=-1), pairs, NEVER)
        walk.crossed[:] = crossed.reshape(len(crossed), -1, LANES).swapaxes(0, 1)
        walk.rows[:] = walk.energies[:] = 0
        walk.rows[OWN, :size], walk.linear[0, :, :size] = field.diagonal(), self._guided
        walk.places[:, :size] = p, np.argsort(p), p
        self._made = 0

    def move(self, moves: int) -> None:
        make_moves(self._walk, self._made, moves, self._penalty)
        self._made += moves

    def _on_grid(self, energies: Floats | float) -> Floats:
        step = 2.0 ** (math.frexp(self.spread)[1] - _GRID_BITS)
        return np.rint(np.divide(energies, step)) * step
