"""The paper's machine: parallel tempering, with the sequential or the concurrent update."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import Placement, Records, Singles, StreamState
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import entry, inlined, routine
from pdim.engines.cpu.ensemble import NO_TARGET, TALLY, Ensemble, keep_if_best
from pdim.engines.cpu.randomness import new_stream, uniform
from pdim.engines.cpu.sampling import select, weigh
from pdim.engines.cpu.stack import Stack, grow, new_stack, score, swap
from pdim.engines.cpu.tables import Tables
from pdim.engines.cpu.vectors import aligned_zeros
from pdim.machine.schedule import SWEEPS_PER_PERIOD, exchange
from pdim.problems.exact import Floats, Integers, Permutation
from pdim.problems.integer import IntegerProblem

_RECORD = np.dtype(
    TALLY + [(name, np.int64) for name in ("climbs", "sweeps", "rung", "location", "stagnant")]
)
_NOBODY = -1
_exchange = routine(exchange)


@bundle
class Ladder(NamedTuple):
    concurrent: bool
    betas: Floats  # [rung]
    order: Integers  # [rung]: the replica on it
    stream: StreamState
    uniforms: Floats  # [location]: the draws of the sweep in hand
    weights: Singles  # [location]
    sums: Singles  # [location]
    proposals: Integers  # [location]: the partner that it drew
    changes: Integers  # [location]: that swap's energy change
    winners: Integers  # [location]: the best proposer that claims it


@inlined
def resolve_conflicts(proposals: Integers, changes: Integers, winners: Integers) -> None:
    """Give each location to the best swap that wants it: lowest energy change, then lowest proposer."""
    for i in range(len(proposals)):
        winners[i] = _NOBODY
    for i in range(len(proposals)):
        if proposals[i] != i:
            for end in (i, proposals[i]):
                if winners[end] == _NOBODY or changes[i] < changes[winners[end]]:
                    winners[end] = i


@inlined
def survives(proposals: Integers, winners: Integers, i: int) -> bool:
    return winners[i] == i and winners[proposals[i]] == i


@routine
def _swap_survivors(tables: Tables, replicas: Stack, r: int, ladder: Ladder, tally: np.record) -> None:
    """The swaps are disjoint, so making them in turn ends where making them at once would."""
    resolve_conflicts(ladder.proposals, ladder.changes, ladder.winners)
    for i in range(tables.size):
        if survives(ladder.proposals, ladder.winners, i):
            swap(replicas, r, i, ladder.proposals[i])
            tally.swaps += 1


@inlined
def _update(
    tables: Tables, replicas: Stack, r: int, ladder: Ladder, tally: np.record, best: Placement
) -> None:
    i = tally.location
    score(replicas, r, i)
    total = weigh(replicas.deltas, tables.size, ladder.betas[tally.rung], ladder.weights, ladder.sums)
    k = select(ladder.weights, ladder.sums, tables.size, ladder.uniforms[i] * total, i)
    ladder.proposals[i] = k
    if ladder.concurrent:
        ladder.changes[i] = replicas.deltas[k]
    elif k != i:
        swap(replicas, r, i, k)
        tally.swaps += 1
        tally.climbs += replicas.deltas[k] > 0
        tally.best_energy = keep_if_best(replicas.placed[r], replicas.energies[r], best, tally.best_energy)
    tally.location += 1
    tally.updates += 1


@inlined
def _next_rung(replicas: Stack, ladder: Ladder, tally: np.record) -> None:
    tally.location = 0
    tally.rung += 1
    if tally.rung == len(ladder.order):
        tally.rung = 0
        tally.sweeps += 1
        if tally.sweeps % SWEEPS_PER_PERIOD == 0:
            tally.stagnant = _exchange(ladder.order, replicas.energies, tally.stagnant)


@entry
def _draw_uniforms(ladder: Ladder) -> None:
    for i in range(len(ladder.uniforms)):
        ladder.uniforms[i] = uniform(ladder.stream)


@entry
def _temper(
    tables: Tables,
    replicas: Stack,
    ladder: Ladder,
    record: Records,
    best: Placement,
    until: int,
    target: int,
    refreshes: int,
) -> None:
    tally = record[0]
    most_swaps = tally.swaps + refreshes
    while tally.updates < until and tally.best_energy > target and tally.swaps < most_swaps:
        r = ladder.order[tally.rung]
        if replicas.built[r] < tables.size:
            grow(replicas, r)
            most_swaps -= 1
            continue
        _update(tables, replicas, r, ladder, tally, best)
        if tally.location == tables.size:
            if ladder.concurrent:
                _swap_survivors(tables, replicas, r, ladder, tally)
                tally.best_energy = keep_if_best(
                    replicas.placed[r], replicas.energies[r], best, tally.best_energy
                )
            _next_rung(replicas, ladder, tally)
            _draw_uniforms(ladder)


class Tempering(Ensemble):
    """One ladder of replicas. `ladder.betas` may be changed between runs."""

    def __init__(
        self,
        problem: IntegerProblem,
        tables: Tables,
        starts: Sequence[Permutation],
        betas: Sequence[float],
        stream: StreamState,
        concurrent: bool = False,
    ) -> None:
        self.replicas = new_stack(problem, tables, starts)
        leader = self.replicas.energies.argmin()
        super().__init__(tables, self.replicas.placed[leader], self.replicas.energies[leader], _RECORD)
        size, row = tables.size, len(self.replicas.deltas)
        order = aligned_zeros((len(starts),), np.int64)
        order[:] = range(len(starts))
        self.ladder = Ladder(
            concurrent,
            np.array(betas, float),
            order,
            stream,
            aligned_zeros((size,), float),
            *(aligned_zeros((2 * row,), np.float32) for _ in range(2)),
            *(aligned_zeros((size,), np.int64) for _ in range(3)),
        )
        _draw_uniforms(self.ladder)

    @property
    def beta(self) -> tuple[float, float]:
        return float(self.ladder.betas[0]), float(self.ladder.betas[-1])

    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        state = self.tables, self.replicas, self.ladder, self._record, self._best
        _temper(*state, until, target, self._most_refreshes(share))


def compile_tempering(problem: IntegerProblem, tables: Tables) -> None:
    """Compile the kernels for this width, or load them from the cache."""
    Tempering(problem, tables, [np.arange(problem.size)], [0], new_stream(0, 0)).run(0)
