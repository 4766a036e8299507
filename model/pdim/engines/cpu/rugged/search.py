"""The course of one tabu search: its starts, and then stint after stint."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from pdim.engines.cpu.auto.starts import Construction
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.ensemble import NO_TARGET, TALLY
from pdim.engines.cpu.landscape import density, quadratic_share
from pdim.engines.cpu.rugged.moves import MOST_LOCATIONS
from pdim.engines.cpu.rugged.walker import Walker
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem

SIZES = range(20, MOST_LOCATIONS + 1)
_LEAST_DISORDER = 0.35
_LEAST_DENSITY = 0.25  # On sparser matrices, annealing does better.
_LEAST_QUADRATIC_SHARE = 0.5  # Below it, the penalty and the boost are out of scale.

_FIRST_STINT, _STINT = 4, 80  # moves per location, in the trial of a start and in each later stint
LEAST_STINT = 4096  # moves
_LOCATIONS_PER_UPDATE = 8  # A move takes about as long as one update for every so many locations.
_BETAS = (4.0, 14.0)  # Divided by the spread, these are about what the pilot finds on such matrices.


@lru_cache(2)
def suits(view: View) -> bool:
    """Interchangeable facilities rule it out, because swapping them costs nothing and would never end."""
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
        self._problem, self._walker, self._rng = problem, Walker(problem, rng), rng
        self.beta = (_BETAS[0] / self._walker.spread, _BETAS[1] / self._walker.spread)
        self.tally = np.zeros(1, TALLY)[0]
        self.tally["best_energy"], self.best = problem.energy(start), start.copy()
        self._updates_per_move = max(problem.size // _LOCATIONS_PER_UPDATE, 1)
        self._moves_left, self._scored_gain = 0, -1.0
        self._earlier = int(self.tally["best_energy"]), self.best
        self._course = self._search(constructions)

    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        """Moves are counted as swaps, and as the updates that would take as long."""
        tally = self.tally
        while (due := until // self._updates_per_move - int(tally["swaps"])) > 0:
            if tally["best_energy"] <= target:
                return
            if not self._moves_left:
                next(self._course)
                if not self._moves_left:
                    return  # That was a step of a construction, which is enough work for one slice.
            moves = min(due, self._moves_left)
            self._walker.move(moves)
            self._moves_left -= moves
            tally["swaps"] += moves
            tally["updates"] = tally["swaps"] * self._updates_per_move
            self._score()
        tally["updates"] = max(until, tally["updates"])

    def _score(self) -> None:
        """Compare the stint's best with that of the earlier stints, so that slices change no result."""
        if self._walker.gain != self._scored_gain:
            self._scored_gain, found = self._walker.gain, self._walker.best
            leader = min(self._earlier, (self._problem.energy(found), found), key=lambda pair: pair[0])
            self.tally["best_energy"], self.best = leader

    def _stint(self, permutation: Permutation, moves: int) -> None:
        self._earlier = int(self.tally["best_energy"]), self.best
        self._walker.restart(permutation)
        self._moves_left, self._scored_gain = moves, -1.0

    def _search(self, constructions: Sequence[Construction]) -> Iterator[None]:
        """Each step either sets up a stint for `run` to make, or works on a construction."""
        size = self._problem.size
        self._stint(self.best, _FIRST_STINT * size)
        yield
        for construction in constructions:
            self._stint((yield from construction), _FIRST_STINT * size)
            yield
        permutation, lowest = self.best, None
        while True:
            self._stint(permutation, max(_STINT * size, LEAST_STINT))
            yield
            # Two stints in a row with the same lowest energy are trapped in one valley.
            before, lowest = lowest, self._problem.energy(self._walker.best)
            permutation = self._rng.permutation(size) if lowest == before else self._walker.permutation
