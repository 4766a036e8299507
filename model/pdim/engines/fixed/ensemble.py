"""`pdim.machine.reference.Ensemble`, compiled. Scoring and swapping are those of the `cpu` engine."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import Placement, Records
from pdim.engines.cpu.compiling import entry, inlined, routine
from pdim.engines.cpu.ensemble import NO_TARGET, keep_if_best
from pdim.engines.cpu.stack import Stack, grow, new_stack, score, swap, variant
from pdim.engines.cpu.tables import Tables
from pdim.engines.cpu.vectors import aligned_zeros
from pdim.engines.fixed.sampling import Scales, extend_signature, new_scales, select, weigh
from pdim.entropy.stream import Stream
from pdim.machine.arithmetic import Beta
from pdim.machine.schedule import SWEEPS_PER_PERIOD, exchange
from pdim.machine.search import CoreResult
from pdim.machine.spec import Spec
from pdim.problems.exact import Integers
from pdim.problems.integer import ENERGY_BITS, IntegerProblem

_RECORD = np.dtype([(name, np.int64) for name in ("best_energy", "sweeps", "swaps", "stagnant", "signature")])
_WORDS_PER_CALL = 1 << 15
_exchange = routine(exchange)


@inlined
def _update(
    tables: Tables,
    scales: Scales,
    replicas: Stack,
    r: int,
    rung: int,
    location: int,
    word: int,
    running: Integers,
    tally: np.record,
    best: Placement,
) -> None:
    score(replicas, r, location)
    weigh(scales, rung, replicas.deltas, tables.size, running)
    chosen = select(scales, running, tables.size, word)
    if chosen != location:
        swap(replicas, r, location, chosen)
        tally.swaps += 1
        tally.best_energy = keep_if_best(replicas.placed[r], replicas.energies[r], best, tally.best_energy)
    tally.signature = extend_signature(tally.signature, chosen, replicas.energies[r])


@entry
def _sweep(
    tables: Tables,
    scales: Scales,
    replicas: Stack,
    order: Integers,
    running: Integers,
    record: Records,
    best: Placement,
    words: NDArray[np.uint32],
    target: int,
) -> int:
    """Use up `words[sweep, rung, location]`, or stop at `target`. Return the sweeps made."""
    tally = record[0]
    for sweep in range(len(words)):
        if tally.best_energy <= target:
            return sweep
        for rung in range(len(order)):
            for location in range(tables.size):
                word = words[sweep, rung, location]
                _update(tables, scales, replicas, order[rung], rung, location, word, running, tally, best)
        tally.sweeps += 1
        if tally.sweeps % SWEEPS_PER_PERIOD == 0:
            tally.stagnant = _exchange(order, replicas.energies, tally.stagnant)
    return len(words)


@entry
def _build_fields(tables: Tables, replicas: Stack) -> None:
    for r in range(len(replicas.built)):
        while replicas.built[r] < tables.size:
            grow(replicas, r)


class Ensemble:
    """One core, from each replica's start permutation."""

    def __init__(
        self,
        problem: IntegerProblem,
        tables: Tables,
        scales: Scales,
        starts: Sequence[Sequence[int]],
        words: Stream,
    ) -> None:
        self._tables, self._scales, self._words = tables, scales, words
        self.replicas = new_stack(problem, tables, list(np.array(starts)))
        _build_fields(tables, self.replicas)
        self._order = np.arange(len(starts))
        self._running = aligned_zeros(self.replicas.deltas.shape, np.int64)
        self._record = aligned_zeros((1,), _RECORD)
        first_lowest = self.replicas.energies.argmin()
        self._record["best_energy"] = self.replicas.energies[first_lowest]
        self._best = self.replicas.placed[first_lowest].copy()

    def run(self, sweeps: int, target: int | None = None) -> None:
        state = (
            self._tables,
            self._scales,
            self.replicas,
            self._order,
            self._running,
            self._record,
            self._best,
        )
        shape = len(self._order), self._tables.size
        per_sweep = shape[0] * shape[1]
        while sweeps:
            asked = min(sweeps, max(_WORDS_PER_CALL // per_sweep, 1))
            words = self._words.peek(asked * per_sweep).reshape(asked, *shape)
            made = _sweep(*state, words, NO_TARGET if target is None else target)
            self._words.take(made * per_sweep)
            sweeps = sweeps - made if made == asked else 0

    def snapshot(self) -> CoreResult:
        best_energy, sweeps, swaps, _, signature = self._record[0].item()
        updates = sweeps * len(self._order) * self._tables.size
        return CoreResult(
            best_energy, self._best[: self._tables.size].tolist(), sweeps, updates, swaps, signature
        )


_compiled: set[tuple[type, str, str]] = set()


def compile_ensemble(problem: IntegerProblem, tables: Tables) -> None:
    """Compile the kernels for this variant, or load them from the cache, by a run that is on target."""
    if variant(problem, tables) not in _compiled:
        scales, zeros = new_scales(Spec(), [Beta(0, 0)]), Stream(repeat(np.zeros(problem.size, np.uint32)))
        Ensemble(problem, tables, scales, [range(problem.size)], zeros).run(1, target=2**ENERGY_BITS)
        _compiled.add(variant(problem, tables))
