"""Lays out a problem and a permutation for the compiled moves."""

import math
from functools import lru_cache

import numpy as np

from pdim.engines.cpu.forms.keys import new_noise
from pdim.engines.cpu.halves import LANES
from pdim.engines.cpu.landscape import centred, swap_spread
from pdim.engines.cpu.lookups import TABLE_BYTES
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.rugged.moves import NEVER, OWN, ROWS, Walk, make_moves
from pdim.engines.cpu.tables import padded
from pdim.engines.cpu.vectors import LINE_BYTES, aligned_zeros
from pdim.problems.exact import Floats, Integers, Permutation
from pdim.problems.integer import IntegerProblem

TENURE = 6  # For this many moves after a facility leaves a location, being there costs a penalty.
PENALTY = 0.32  # as a share of the spread of swap costs
NOISE = 0.025  # the scale of each location's noise in each move, as a share of that spread
BOOST = 0.8  # The guided energy has this much more of the part that row sums explain.

BYTES_PER_PAIR = 12  # A `Walker` takes about this much memory for each pair of locations.
_GRID_BITS = 8  # The penalty and the boost are rounded to this many bits of the spread.
_ROUNDING = 0.01  # Rounding errors in an energy stay below this share of the spread.


def _row_effects(matrix: Integers) -> Floats:
    sums = matrix.sum(axis=1, dtype=float)
    return sums - sums.mean()


class Layout:
    """What all walks on one problem share. With small whole coefficients, their sums are exact.

    The boost exaggerates the part of the energy that pairs heavy facilities with central locations. That part
    is lower in the deepest minima than in typical ones, so the boost steers a walk towards the deepest.
    """

    def __init__(self, problem: IntegerProblem) -> None:
        problem = centred(problem)
        self.size, self.spread = problem.size, swap_spread(problem)
        self.row = -(-self.size // LANES) * LANES
        self.terms = [(a.astype(np.float32), b.astype(np.float32)) for a, b in problem.terms]
        distance = [np.pad(a.T, (0, self.row - self.size)) for a, _ in self.terms]
        self.distance = padded(np.array(distance), np.float32, LINE_BYTES)
        self.flow = padded(np.array([b.T for _, b in self.terms]), np.float32, TABLE_BYTES).view(np.int32)
        explained = sum(np.outer(_row_effects(b), _row_effects(a)) / self.size for a, b in problem.terms)
        self.linear = problem.linear.T.astype(float)
        self.boosted = self.linear + self._on_grid(BOOST * explained)
        self.penalty = float(self._on_grid(PENALTY * self.spread))

    def _on_grid(self, energies: Floats | float) -> Floats:
        step = 2.0 ** (math.frexp(self.spread)[1] - _GRID_BITS)
        return np.rint(np.divide(energies, step)) * step


layout_of = lru_cache(2)(Layout)


class Walker:
    """A walk from swap to swap."""

    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        self._layout, row = layout, layout.row
        self._noise = new_noise(layout.size, rng) * np.float32(-NOISE * layout.spread)
        self._walk = Walk(
            size=layout.size,
            crossed=aligned_zeros((row // LANES, row, LANES), np.float32),
            rows=aligned_zeros((ROWS, row), np.float32),
            distance=layout.distance,
            flow=layout.flow,
            linear=aligned_zeros((2, layout.size, row), np.float32),
            places=aligned_zeros((3, row), np.int32),
            tabu=aligned_zeros((TENURE, 4), np.int32),
            energies=aligned_zeros((2,), np.float64),
            noise=self._noise.copy(),
            stream=new_stream(int(rng.integers(2**63)), 0),
        )
        self._made, self._penalty = 0, 0.0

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
        """How far the energy of `best` is below that at `restart`, apart from rounding errors."""
        return -float(self._walk.energies[1])

    def restart(self, permutation: Permutation, guided: bool = True) -> None:
        """Go on from `permutation`, with no rounding errors and no old penalties.

        A walk that is not `guided` has no penalty, noise or boost, so it descends to a local minimum.
        """
        walk, layout, size, p = self._walk, self._layout, self._walk.size, permutation
        terms = [(a, b[p].take(p, axis=1)) for a, b in layout.terms]
        linear = layout.boosted if guided else layout.linear
        # BLAS would be quicker, but the order of its additions depends on its threads.
        field = linear[p] + sum(np.einsum("rl,sl->rs", b, a) for a, b in terms)
        (a, b), (c, d) = terms[0], terms[-1]
        crossed = np.full((layout.row, layout.row), NEVER)
        pairs = field + field.T + (a + c) * (b + d) * (len(terms) / 2)
        crossed[:size, :size] = np.where(np.tri(size, k=-1), pairs, NEVER)
        walk.crossed[:] = crossed.reshape(layout.row, -1, LANES).swapaxes(0, 1)
        walk.rows[:] = walk.energies[:] = 0
        walk.rows[OWN, :size] = field.diagonal()
        walk.linear[0, :, :size], walk.linear[1, :, :size] = linear, layout.linear
        walk.places[:, :size] = p, np.argsort(p), p
        walk.noise[:], self._penalty = (self._noise, layout.penalty) if guided else (0, 0.0)
        self._made = 0

    def move(self, moves: int, wanted_gain: float = math.inf) -> int:
        """Return the moves made. They end early at a new best whose `gain` may have reached `wanted_gain`."""
        goal = _ROUNDING * self._layout.spread - wanted_gain
        made = make_moves(self._walk, self._made, moves, self._penalty, goal)
        self._made += made
        return made
