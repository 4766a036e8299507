"""The orders for the compiled loop: one pilot anneal, then pool after pool, each a little larger."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.auto.annealing import BREED, HOLD, IDLE, NOTHING_FOUND, PLAN, Workspace, anneal
from pdim.engines.cpu.auto.pool import Pool
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.calibration import FROZEN_BETA, Pilot
from pdim.engines.cpu.ensemble import NO_TARGET, Ensemble
from pdim.engines.cpu.forms.keys import new_noise
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.vectors import aligned_zeros
from pdim.problems.exact import Matrix, Permutation

_LARGE = 256  # locations, beyond which a time limit may end while the pilot is still hot
_PILOT_START = 2.0  # beta, over the spread of swap costs
_MEMBERS, _MOST_MEMBERS = 6, 256
_SWEEPS = 0.2  # of a child's anneal, over the geometric mean of the numbers of locations and of kinds
_GROWTH = 1.5  # of the effort, shared by members and sweeps, after a pool whose result is new
_STAGED_GROWTH = 1.2  # the same after a staged pool, which costs several plain ones
_SHRINKAGE = 0.6  # after an old result: small pools and short anneals stray into narrower funnels
_LEAST_EFFORT = 0.4
_STAGED_EFFORT = 2  # beyond which a pool that follows a new result is staged
_LATER_GAIN = 0.3  # that a pool can still hope for, over that of its last stage
_FINAL_EVERY = 3  # new results

# Disordered matrices make a rugged landscape, whose good permutations have little in common.
# There, wandering just above freezing beats breeding.
_SMOOTH_DISORDER, _RUGGED_DISORDER = 0.2, 0.45
_WANDER_SWEEPS = 200  # on a rugged landscape, per sweep of a child and member: about six pools' work
_WANDER_HOT = (7, 0.05, 0.13)  # uphill swaps a sweep, and the bounds of that as a rate
_WANDER_COLD = (2, 0.015, 0.07)
_STRETCH = 4000  # updates between corrections of beta
_FIRST_CORRECTION, _LEAST_CORRECTION = 0.2, 0.02  # of log beta

Member = tuple[int, Matrix]  # energy, padded placement


class Stage(NamedTuple):
    """A part of a pool's life."""

    hot: float  # these two on a scale of log beta, on which the pilot's ends are 0 and 1
    cold: float
    length: float  # of an anneal, over the pool's own
    too_close: float  # of the locations at which two random placements differ
    patience: int  # failed children in a row, per member


_PLAIN = (Stage(0, 1, 1, 0.12, 3),)
# Heavy flows freeze first. Hot children, kept far apart, settle those before any work goes into detail.
_STAGED = (
    Stage(-0.15, 0.15, 0.6, 0.7, 4),
    Stage(0.1, 0.6, 0.7, 0.4, 3),
    Stage(0.3, 1, 0.7, 0.12, 6),
    Stage(0.6, 1.2, 0.7, 0.03, 6),
)


class Population(Ensemble):
    """`beta` confines every update to that range. A `warm` start joins the first pool."""

    def __init__(
        self,
        view: View,
        start: Permutation,
        rng: np.random.Generator,
        beta: tuple[float, float] | None = None,
        warm: bool = False,
    ) -> None:
        tables, placement = view.tables, view.placement(start)
        super().__init__(tables, view.factory.new(placement, view.original.energy(start)), PLAN)
        self._view = view
        goal, found = aligned_zeros((2, *self._best.shape), self._best.dtype)
        goal[:] = self._best
        stream = new_stream(int(rng.integers(2**63)), 0)
        self._space = Workspace(stream, new_noise(tables.size, rng), goal, found)
        self._pool = self._new_pool(1)
        counts = np.bincount(placement)
        # Every swap that changes anything has one end outside the largest class.
        passive = 1 < counts.max() < tables.size
        self._updates_per_sweep = tables.size - passive * int(counts.max())
        self.tally["passive"] = counts.argmax() if passive else -1
        self._unlike = tables.size - counts @ counts / tables.size  # locations, in two random placements
        self._beta, self._confined = beta or (0.0, 0.0), beta is not None
        self._orders = self._give_orders(warm)

    @property
    def best(self) -> Permutation:
        return self._view.permutation(super().best)

    @property
    def beta(self) -> tuple[float, float]:
        return self._beta

    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        refreshes = self._most_refreshes(share)
        while True:
            if self.tally["phase"] == IDLE:
                next(self._orders)
            state = self._pool, self._space, self._record, self._best
            swaps = int(self.tally["swaps"])
            anneal(self.replicas, self.tables.pair_distance, *state, until, target, refreshes)
            refreshes -= int(self.tally["swaps"]) - swaps
            if self.tally["phase"] != IDLE:
                return

    def _order(self, **orders: float) -> None:
        for name, value in orders.items():
            self.tally[name] = value

    def _give_orders(self, warm: bool) -> Iterator[None]:
        """Yields whenever the compiled loop has work to do."""
        founders = []
        self._order(frozen=self._beta[1] if self._confined else FROZEN_BETA)
        if warm or self.tables.size > _LARGE:
            founders.append((yield from self._polish()))
        if not self._confined:
            yield from self._pilot()
        yield from self._pools(founders)

    def _climb_rate(self, beta: float, updates: int) -> Generator[None, None, float]:
        """Make whole sweeps of about so many updates at `beta`, and return the share that went uphill."""
        sweeps = max(updates // self._updates_per_sweep, 1)
        self._order(phase=HOLD, beta=beta, ratio=1, sweeps_left=sweeps, climbs=0)
        yield
        return int(self.tally["climbs"]) / (sweeps * self._updates_per_sweep)

    def _polish(self) -> Generator[None, None, Member]:
        """Descend from the start to a local minimum, before any heat is applied."""
        before = NOTHING_FOUND
        while self.tally["best_energy"] < before:
            before = self.tally["best_energy"]
            yield from self._climb_rate(self.tally["frozen"], 1)
        return int(before), self._best.copy()

    def _pilot(self) -> Iterator[None]:
        pilot = Pilot(self._view.problem, _PILOT_START)
        first = pilot.beta
        while True:
            self._beta = first, pilot.beta
            climb_rate = yield from self._climb_rate(pilot.beta, pilot.updates)
            if found := pilot.observe(self.replicas.energies[0], climb_rate):
                self._beta = found.beta
                return

    def _wander(self, sweeps: float) -> Iterator[None]:
        """One slow anneal, steered by the rate of uphill swaps, so that a deep valley heats itself up."""
        hot, cold = self.beta
        first, last = (
            np.clip(n / self._updates_per_sweep, low, high) for n, low, high in (_WANDER_HOT, _WANDER_COLD)
        )
        beta, stretches = math.sqrt(hot) * math.sqrt(cold), int(sweeps * self._updates_per_sweep / _STRETCH)
        for stretch in range(stretches):
            wanted = first * (last / first) ** (stretch / stretches)
            excess = (yield from self._climb_rate(beta, _STRETCH)) / wanted - 1
            correction = max(_FIRST_CORRECTION / (stretch + 1), _LEAST_CORRECTION) * min(excess, 1)
            beta = min(max(beta * math.exp(correction), hot), float(self.tally["frozen"]))

    def _pools(self, founders: list[Member]) -> Iterator[None]:
        results: dict[int, Matrix] = {}
        for_final, effort, is_new = 0, 1.0, False
        rugged = float(np.interp(self._view.disorder, [_SMOOTH_DISORDER, _RUGGED_DISORDER], [0, 1]))
        scale = math.sqrt(self.tables.size * len(self.tables.linear))
        while True:
            members = min(int(_MEMBERS * math.sqrt(effort)), _MOST_MEMBERS)
            sweeps = math.ceil(_SWEEPS * scale * math.sqrt(effort))
            yield from self._wander(rugged * _WANDER_SWEEPS * members * sweeps)
            stages = _STAGED if is_new and effort > _STAGED_EFFORT and rugged < 1 else _PLAIN
            energy, placement = yield from self._evolve(members, sweeps, stages, founders)
            is_new, results[energy], founders = energy not in results, placement, []
            growth = _STAGED_GROWTH if stages is _STAGED else _GROWTH
            effort = max(effort * (growth if is_new else _SHRINKAGE), _LEAST_EFFORT)
            for_final += is_new
            if is_new and for_final % _FINAL_EVERY == 0:
                winners = [(energy, results[energy]) for energy in sorted(results)[:members]]
                energy, placement = yield from self._evolve(len(winners), sweeps, _PLAIN, winners)
                results[energy] = placement

    def _beta_at(self, place: float) -> float:
        place = min(max(place, 0), 1) if self._confined else place
        return float(self._beta[0] ** (1 - place) * self._beta[1] ** place)

    def _new_pool(self, members: int) -> Pool:
        rows = aligned_zeros((members, *self._best.shape), self._best.dtype)
        return Pool(rows, aligned_zeros((members,), np.int64))

    def _evolve(
        self, members: int, sweeps: int, stages: Sequence[Stage], founders: list[Member]
    ) -> Generator[None, None, Member]:
        """Fill a pool up with anneals, breed until the children stop getting in, and return its best."""
        pool = self._pool = self._new_pool(members)
        for place, founder in enumerate(founders):
            pool.energies[place], pool.members[place] = founder
        self._order(members=len(founders))
        lowest = NOTHING_FOUND
        for stage in stages:
            self._order(hot=self._beta_at(stage.hot), cold=self._beta_at(stage.cold))
            if len(stages) > 1:  # the bands' record is of other temperatures
                self._order(children=0, admitted=0)
            self._order(sweeps=math.ceil(stage.length * sweeps), too_close=stage.too_close * self._unlike)
            self._order(phase=BREED, failures=0, patience=stage.patience * members)
            yield
            before, lowest = lowest, int(pool.energies.min())
            if lowest - self.tally["best_energy"] > _LATER_GAIN * (before - lowest):
                break
        leader = pool.energies.argmin()
        return int(pool.energies[leader]), pool.members[leader].copy()
