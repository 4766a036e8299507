"""The course of one tabu search: its starts, and then stint after stint.

A stint is a run of moves between two rebuilds of the swap costs.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from pdim.engines.cpu.auto.starts import Construction
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.ensemble import NO_TARGET, TALLY
from pdim.engines.cpu.landscape import density, quadratic_share
from pdim.engines.cpu.rugged.moves import MOST_LOCATIONS
from pdim.engines.cpu.rugged.walker import Walker, layout_of
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem

SIZES = range(20, MOST_LOCATIONS + 1)
_LEAST_DISORDER = 0.35
_LEAST_DENSITY = 0.25  # On sparser matrices, annealing does better.
_LEAST_QUADRATIC_SHARE = 0.5  # Below it, the penalty and the boost are out of scale.

_QUENCH = 2  # moves per location in a descent
STINT = 16384  # moves in any other stint
_LOCATIONS_PER_UPDATE = 8  # A move takes about as long as one update for every so many locations.
_BETAS = (4.0, 14.0)  # Divided by the spread, these are about what the pilot finds on such matrices.


@lru_cache(2)
def suits(view: View) -> bool:
    """Whether `auto` uses the tabu search. It would swap interchangeable facilities for ever, at no cost."""
    if view.tables.size not in SIZES or view.has_classes or view.clustered:
        return False
    return (
        view.disorder >= _LEAST_DISORDER
        and density(view.problem) >= _LEAST_DENSITY
        and quadratic_share(view.problem) >= _LEAST_QUADRATIC_SHARE
    )


class TabuSearch:
    """It has the interface of an `Ensemble`, but no temperature: `beta` is only advice for an anneal."""

    def __init__(
        self,
        problem: IntegerProblem,
        start: Permutation,
        rng: np.random.Generator,
        constructions: Sequence[Construction] = (),
    ) -> None:
        layout = layout_of(problem)
        self._problem, self._walker, self._rng = problem, Walker(layout, rng), rng
        self.beta = (_BETAS[0] / layout.spread, _BETAS[1] / layout.spread)
        self.tally = np.zeros(1, TALLY)[0]
        self.tally["best_energy"], self.best = problem.energy(start), start.copy()
        self._updates_per_move = max(problem.size // _LOCATIONS_PER_UPDATE, 1)
        # These describe the present stint.
        self._moves_left, self._scored_gain = 0, 0.0
        self._first_energy = self._lowest_energy = int(self.tally["best_energy"])
        self._earlier_best = self._first_energy, self.best
        self._course = self._search(constructions)

    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        """Moves are counted as swaps, and as the updates that would take as long."""
        tally = self.tally
        while tally["best_energy"] > target:
            if (due := until // self._updates_per_move - int(tally["swaps"])) <= 0:
                tally["updates"] = max(until, tally["updates"])
                return
            if not self._moves_left:
                next(self._course)
                if not self._moves_left:
                    return  # That was a step of a construction, which is enough work for one slice.
                continue  # The stint's first permutation may meet the target.
            moves = self._walker.move(min(due, self._moves_left), self._first_energy - target)
            self._moves_left -= moves
            tally["swaps"] += moves
            tally["updates"] = tally["swaps"] * self._updates_per_move
            if self._walker.gain != self._scored_gain:
                self._score()

    def _score(self) -> None:
        """Compare the stint's best with that of the earlier stints, so that slices change no result."""
        self._scored_gain, found = self._walker.gain, self._walker.best
        self._lowest_energy = self._problem.energy(found)
        leader = min(self._earlier_best, (self._lowest_energy, found), key=lambda pair: pair[0])
        self.tally["best_energy"], self.best = leader

    def _stint(self, permutation: Permutation, moves: int, guided: bool = True) -> Iterator[None]:
        """Set up a stint, and yield until `run` has made it."""
        self._earlier_best = int(self.tally["best_energy"]), self.best
        self._walker.restart(permutation, guided)
        self._score()
        self._moves_left, self._first_energy = moves, self._lowest_energy
        yield

    def _quench(self, permutation: Permutation) -> Iterator[None]:
        return self._stint(permutation, _QUENCH * self._problem.size, guided=False)

    def _search(self, constructions: Sequence[Construction]) -> Iterator[None]:
        yield from self._quench(self.best)
        for construction in constructions:
            yield from self._quench((yield from construction))
        size, permutation, lowest = self._problem.size, self.best, None
        while True:
            yield from self._stint(permutation, STINT)
            # Two stints in a row with the same lowest energy are trapped in one valley.
            before, lowest = lowest, self._lowest_energy
            permutation = self._rng.permutation(size) if lowest == before else self._walker.permutation
            if lowest < self._earlier_best[0]:  # The noise can hide a small gain.
                yield from self._quench(self.best)
