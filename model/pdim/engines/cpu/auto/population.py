"""The course of one memetic search: its starts, a pilot anneal, and then pool after pool.

The course is written as generators. Each sets up some work for the compiled loop and yields until that work
is done, so the search reads from top to bottom and can still stop after any update.
"""

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from pdim.engines.cpu.arrays import Placement
from pdim.engines.cpu.auto import settings
from pdim.engines.cpu.auto.annealing import IDLE, NO_KIND, NOTHING_FOUND, begin, hold, new_anneal
from pdim.engines.cpu.auto.clusters import find_clusters
from pdim.engines.cpu.auto.coarse import place_clusters
from pdim.engines.cpu.auto.loop import advance
from pdim.engines.cpu.auto.pool import new_pool
from pdim.engines.cpu.auto.settings import PLAIN, STAGED, Breeding, Stage
from pdim.engines.cpu.auto.starts import Construction
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.calibration import FROZEN_BETA, Pilot
from pdim.engines.cpu.ensemble import NO_TARGET, TALLY, Ensemble
from pdim.engines.cpu.landscape import resemblance
from pdim.problems.exact import Permutation

T = TypeVar("T")
Course = Generator[None, None, T]


class Member(NamedTuple):
    energy: int
    placement: Placement  # padded


class Population(Ensemble):
    """`beta` confines every update to that range. A `warm` start and `constructions` seed the pool."""

    def __init__(
        self,
        view: View,
        start: Permutation,
        rng: np.random.Generator,
        beta: tuple[float, float] | None = None,
        warm: bool = False,
        constructions: Sequence[Construction] = (),
    ) -> None:
        tables, placement = view.tables, view.placement(start)
        self.replica = view.factory.new(placement, view.original.energy(start))
        super().__init__(tables, self.replica.placed, self.replica.energy[0], TALLY)
        self._view, self._rng = view, rng
        counts = np.bincount(placement)
        # Every swap that changes anything has one end outside the largest class, so that class is passive.
        has_passive = 1 < counts.max() < tables.size
        self._updates_per_sweep = tables.size - has_passive * int(counts.max())
        # The expected number of locations at which two random placements differ.
        self._unlike = tables.size - counts @ counts / tables.size
        self._beta, self._confined = beta or (0.0, 0.0), beta is not None
        passive = int(counts.argmax()) if has_passive else NO_KIND
        self._anneal = new_anneal(self.replica, beta[1] if beta else FROZEN_BETA, passive, rng)
        self._pool, self._breeding = new_pool(1, self._best), Breeding()
        self.anneal_state = self._anneal.state.view(np.recarray)[0]
        self.pool_state = self._pool.state.view(np.recarray)[0]
        self._resemblances: dict[tuple[int, ...], float] = {}  # by the energies of two winners
        self._course = self._search(warm, constructions)

    @property
    def best(self) -> Permutation:
        return self._view.permutation(super().best)

    @property
    def beta(self) -> tuple[float, float]:
        return self._beta

    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        refreshes = self._most_refreshes(share)
        while True:
            state = self._anneal, self._pool, self._breeding, self._record, self._best
            refreshes = advance(self.replica, self.tables.pair_distance, *state, until, target, refreshes)
            if refreshes <= 0 or self.tally["updates"] >= until or self.tally["best_energy"] <= target:
                return
            next(self._course)
            if self.anneal_state["phase"] == IDLE and not self._breeding.patience:
                return  # That was a step of a construction, which is enough work for one slice.

    def _search(self, warm: bool, constructions: Sequence[Construction]) -> Iterator[None]:
        founders, large = [], self.tables.size > settings.LARGE
        if warm or large:
            founders.append((yield from self._quench(self._best[: self.tables.size])))
        if not large:  # Here the pilot is quicker than the constructions, and may already meet a target.
            yield from self._pilot()
        for construction in constructions:
            permutation = yield from construction
            founders.append((yield from self._quench(self._view.placement(permutation))))
        if self._view.clustered and not self._confined:
            for _ in range(settings.MULTILEVEL_STARTS):
                if not (founder := (yield from self._multilevel())):
                    break
                founders.append(founder)
        if large:
            yield from self._pilot()
        if founders:
            copies = [min(founders, key=lambda founder: founder.energy)] * 2
            founders = [(yield from self._evolve(len(copies), settings.REFINING_SWEEPS, PLAIN, copies))]
        yield from self._pools(founders)

    def _quench(self, placement: Permutation) -> Course[Member]:
        """Descend from `placement` to a local minimum."""
        self._anneal.origin[: len(placement)] = placement
        begin.py_func(self.anneal_state, self._anneal.frozen, self._anneal.frozen, 1)
        yield
        return Member(int(self.anneal_state.found_energy), self._anneal.found.copy())

    def _multilevel(self) -> Course[Member | None]:
        """Find the clusters from some local minima, place them whole, and quench. None if there are none."""
        view, size, minima = self._view, self.tables.size, []
        for _ in range(settings.QUENCHES):
            minima.append((yield from self._quench(view.placement(self._rng.permutation(size)))))
        minima.sort(key=lambda member: member.energy)
        lowest = [view.permutation(member.placement[:size]) for member in minima[: settings.KEPT_MINIMA]]
        if not (clusters := (yield from find_clusters(view.original, lowest))):
            return None
        permutation = yield from place_clusters(view.original, *clusters, lowest[0], self._rng)
        return (yield from self._quench(view.placement(permutation)))

    def _climb_rate(self, beta: float, updates: int) -> Course[float]:
        """Make whole sweeps of about so many updates at `beta`, and return the share that went uphill."""
        sweeps = max(updates // self._updates_per_sweep, 1)
        hold(self.anneal_state, beta, sweeps)
        yield
        return int(self.anneal_state["climbs"]) / (sweeps * self._updates_per_sweep)

    def _pilot(self) -> Course[None]:
        """Find the range of beta, unless it was given."""
        if self._confined:
            return
        pilot = Pilot(self._view.problem, settings.PILOT_START)
        first = pilot.beta
        while True:
            self._beta = first, pilot.beta
            climb_rate = yield from self._climb_rate(pilot.beta, pilot.updates)
            if found := pilot.observe(self.replica.energy[0], climb_rate):
                self._beta = found.beta
                return

    def _long_anneal(self, sweeps: float, first: float, last: float) -> Course[None]:
        """One slow anneal, in which the share of updates that go uphill is steered from `first` to `last`.

        Steering by that share makes a deep valley heat itself up.
        """
        hot, cold = self.beta
        beta = math.sqrt(hot) * math.sqrt(cold)
        stretches = int(sweeps * self._updates_per_sweep / settings.STRETCH)
        for stretch in range(stretches):
            wanted = first * (last / first) ** (stretch / stretches)
            excess = (yield from self._climb_rate(beta, settings.STRETCH)) / wanted - 1
            gain = max(settings.FIRST_CORRECTION / (stretch + 1), settings.LEAST_CORRECTION)
            beta = min(max(beta * math.exp(gain * min(excess, 1)), hot), self._anneal.frozen)

    def _pools(self, founders: list[Member]) -> Course[None]:
        """Run pools for ever. Their effort rises while they end on new energies, and falls otherwise."""
        winners: dict[int, Placement] = {}
        new_energies, effort, is_new = 0, 1.0, False
        disorders = settings.SMOOTH_DISORDER, settings.RUGGED_DISORDER
        rugged = float(np.interp(self._view.disorder, disorders, [0, 1]))
        ends = settings.LONG_HOT, settings.LONG_COLD
        cooling = [min(max(climbs / self._updates_per_sweep, least), most) for climbs, least, most in ends]
        scale = math.sqrt(self.tables.size * len(self.tables.linear))
        while True:
            members = min(int(settings.MEMBERS * math.sqrt(effort)), settings.MOST_MEMBERS)
            sweeps = math.ceil(settings.SWEEPS * scale * math.sqrt(effort))
            plateau = not rugged and self._are_unrelated(winners)
            length, climbs = (1.0, [settings.PLATEAU_CLIMBS] * 2) if plateau else (rugged, cooling)
            yield from self._long_anneal(length * settings.LONG_SWEEPS * members * sweeps, *climbs)
            staged = is_new and effort > settings.STAGED_EFFORT and length < 1
            energy, placement = yield from self._evolve(
                members, sweeps, STAGED if staged else PLAIN, founders
            )
            is_new, winners[energy], founders = energy not in winners, placement, []
            growth = settings.STAGED_GROWTH if staged else settings.GROWTH
            effort = max(effort * (growth if is_new else settings.SHRINKAGE), settings.LEAST_EFFORT)
            new_energies += is_new
            if is_new and new_energies % settings.FINAL_EVERY == 0:
                finalists = [Member(energy, winners[energy]) for energy in sorted(winners)[:members]]
                energy, placement = yield from self._evolve(len(finalists), sweeps, PLAIN, finalists)
                winners[energy] = placement

    def _are_unrelated(self, winners: Mapping[int, Placement]) -> bool:
        """Judging two winners takes as long as a small pool does, so each pair is judged once."""
        view, pairs = self._view, list(pairwise(list(winners)[-settings.MOST_WINNERS :]))
        if len(pairs) + 1 < settings.LEAST_WINNERS:
            return False
        for pair in set(pairs) - self._resemblances.keys():
            permutations = (view.permutation(winners[energy][: self.tables.size]) for energy in pair)
            self._resemblances[pair] = resemblance(view.original, *permutations)
        return sum(self._resemblances[pair] for pair in pairs) < settings.UNRELATED * len(pairs)

    def _beta_at(self, place: float) -> float:
        place = min(max(place, 0), 1) if self._confined else place
        return float(self._beta[0] ** (1 - place) * self._beta[1] ** place)

    def _evolve(
        self, members: int, sweeps: int, stages: Sequence[Stage], founders: Sequence[Member]
    ) -> Course[Member]:
        """Fill a pool up with anneals, breed until the children stop being admitted, and return its best."""
        pool = self._pool = new_pool(members, self._best, self._pool.state)
        for place, founder in enumerate(founders):
            pool.energies[place], pool.members[place] = founder
        self.pool_state.filled = len(founders)
        lowest = NOTHING_FOUND
        for stage in stages:
            if len(stages) > 1:  # The record of the bands is about other temperatures.
                self.pool_state.children[:] = self.pool_state.admitted[:] = 0
            self.pool_state.failures = 0
            self._breeding = Breeding(
                hot=self._beta_at(stage.hot),
                cold=self._beta_at(stage.cold),
                sweeps=math.ceil(stage.length * sweeps),
                patience=stage.patience * members,
                too_close=int(stage.too_close * self._unlike),
            )
            yield
            before, lowest = lowest, int(pool.energies.min())
            if lowest - self.tally["best_energy"] > settings.LATER_GAIN * (before - lowest):
                break
        self._breeding = Breeding()
        leader = pool.energies.argmin()
        return Member(int(pool.energies[leader]), pool.members[leader].copy())
