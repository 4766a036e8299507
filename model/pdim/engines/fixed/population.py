"""`pdim.machine.population.Population`, compiled. Scoring and swapping are those of the `cpu` engine."""

import zlib
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import Placement
from pdim.engines.cpu.compiling import entry, inlined, routine
from pdim.engines.cpu.ensemble import NO_TARGET, keep_if_best
from pdim.engines.cpu.stack import Stack, copy_first, grow, new_stack, score, swap, variant
from pdim.engines.cpu.tables import Tables
from pdim.engines.cpu.vectors import aligned_zeros
from pdim.engines.fixed import shortlist as shortlists
from pdim.engines.fixed.clocks import (
    LANE_COUNTS,
    Clocks,
    child_dealt,
    new_clocks,
    sweep_dealt,
    time_harvest,
    time_update,
)
from pdim.engines.fixed.pool import Pool, crossover, location_of, new_pool, offer
from pdim.engines.fixed.sampling import Scales, new_scales
from pdim.engines.fixed.shortlist import FloatScales, Shortlist, float_limits, new_shortlist
from pdim.entropy.stream import Stream
from pdim.machine.arithmetic import CRC_REPLICA, Beta
from pdim.machine.plan import FIRST_RUNGS, PATIENCE, QUENCH_RUNG, QUENCH_SWEEPS, STRETCHES, Plan
from pdim.machine.population import SHUFFLE
from pdim.machine.population_keys import RUNGS
from pdim.machine.search import CoreResult
from pdim.machine.spec import Spec
from pdim.machine.timing import shortlist_limit
from pdim.problems.integer import IntegerProblem

_SHUFFLE_RUNG = RUNGS  # An extra rung, whose beta is 0.
_WORDS_A_CALL = 1 << 16
_PAUSE_CYCLES = 3  # per replica, to read its CRC and its energy
_CRC_TABLE = np.array([~zlib.crc32(bytes([byte]), 0xFFFF_FFFF) & 0xFFFF_FFFF for byte in range(256)])

_RECORD = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("best_energy", "sweeps", "swaps", "members", "failures", "restarts"),
            "sweeps_per_rung",  # of the plan
            "first_rung",  # of the generation in hand
            "repeats",  # its sweeps per rung
            "annealed",  # the sweeps of its anneal that have been made
            "left",  # and those that remain; 0 between generations
            "dealt",  # the cycles that the gateware's dealer has spent on it
        )
    ]
)

Words = NDArray[np.uint32]


class State(NamedTuple):
    """All of a core but its replicas and its ladder."""

    pool: Pool
    shortlist: Shortlist
    clocks: Clocks
    crcs: NDArray[np.int64]  # [replica]
    best: Placement
    record: NDArray[np.void]


@inlined
def _finish_update(replicas: Stack, state: State, r: int, i: int, chosen: int) -> None:
    if chosen != i:
        swap(replicas, r, i, chosen)
        state.record[0].swaps += 1
    crc = state.crcs[r] ^ 0xFFFF_FFFF ^ chosen
    for _ in range(2):
        crc = crc >> 8 ^ _CRC_TABLE[crc & 0xFF]
    state.crcs[r] = crc ^ 0xFFFF_FFFF


@routine
def _sweep(
    tables: Tables,
    replicas: Stack,
    state: State,
    scales: Scales | FloatScales,
    r: int,
    rung: int,
    dealt: int,
    words: Words,
) -> None:
    """One sweep of replica `r`. A negative `rung` forces it to the pool's child instead."""
    size, count = tables.size, len(state.crcs)
    for i in range(size):
        if rung < 0:
            shortlisted, chosen = 1, location_of(replicas.placed[r], state.pool.child[i])
            order_dealt = child_dealt(state.clocks, r, i, size)
        else:
            score(replicas, r, i)
            shortlisted = shortlists.fill(state.shortlist, rung, replicas.deltas, size)
            chosen = shortlists.draw(scales, rung, state.shortlist, shortlisted, words[i * count + r])
            order_dealt = sweep_dealt(state.clocks, dealt, r, i)
        _finish_update(replicas, state, r, i, chosen)
        time_update(state.clocks, r, order_dealt, shortlisted, chosen != i)


@inlined
def _begin_generation(
    tables: Tables, replicas: Stack, state: State, scales: Scales | FloatScales, words: Words
) -> int:
    """Returns the words that it took."""
    tally, clocks, count = state.record[0], state.clocks, len(state.crcs)
    founding = tally.members < len(state.pool.energies)
    tally.first_rung = 0 if founding else np.int64(words[0]) * FIRST_RUNGS >> scales.random_bits
    tally.repeats = tally.sweeps_per_rung << tally.restarts % STRETCHES
    tally.annealed, tally.left = 0, (QUENCH_RUNG - tally.first_rung) * tally.repeats + QUENCH_SWEEPS
    for r in range(count):
        if not founding:
            crossover(state.pool, words[1 + r * (tables.size + 2) :], scales.random_bits)
        _sweep(tables, replicas, state, scales, r, _SHUFFLE_RUNG if founding else -1, clocks.draw, words[1:])
    bred = child_dealt(clocks, count - 1, tables.size, tables.size)
    tally.dealt = clocks.draw + clocks.deal if founding else bred
    return 1 + count * (tables.size + (0 if founding else 2))


@inlined
def _anneal(
    tables: Tables, replicas: Stack, state: State, scales: Scales | FloatScales, sweeps: int, words: Words
) -> None:
    """Each replica makes all of its sweeps in turn, while its field is in the cache."""
    tally, count = state.record[0], len(state.crcs)
    for r in range(count):
        for sweep in range(sweeps):
            rung = min(tally.first_rung + (tally.annealed + sweep) // tally.repeats, QUENCH_RUNG)
            dealt = tally.dealt + sweep * state.clocks.deal
            _sweep(tables, replicas, state, scales, r, rung, dealt, words[sweep * count * tables.size :])
    tally.annealed += sweeps
    tally.left -= sweeps
    tally.dealt += sweeps * state.clocks.deal


@routine
def _end_generation(replicas: Stack, state: State) -> None:
    tally = state.record[0]
    for r in range(len(state.crcs)):
        tally.best_energy = keep_if_best(
            replicas.placed[r], replicas.energies[r], state.best, tally.best_energy
        )
        place = offer(state.pool, tally.members, replicas.placed[r], replicas.energies[r])
        tally.members = max(tally.members, place + 1)
        tally.failures = tally.failures + 1 if place < 0 else 0
    if tally.failures >= PATIENCE * len(state.pool.energies):
        tally.members = tally.failures = 0
        tally.restarts += 1
    time_harvest(state.clocks, tally.dealt, state.clocks.offer, state.clocks.began)


@entry
def _run(
    tables: Tables,
    replicas: Stack,
    state: State,
    scales: Scales | FloatScales,
    words: Words,
    sweeps: int,
    target: int,
) -> int:
    """Make `sweeps` sweeps, or stop at `target`. Returns the words that it took."""
    tally, used, until = state.record[0], 0, state.record[0].sweeps + sweeps
    while tally.sweeps < until and tally.best_energy > target:
        if not tally.left:
            used += _begin_generation(tables, replicas, state, scales, words[used:])
            tally.sweeps += 1
            continue
        count = min(tally.left, until - tally.sweeps)
        _anneal(tables, replicas, state, scales, count, words[used:])
        used += count * len(state.crcs) * tables.size
        tally.sweeps += count
        if not tally.left:
            _end_generation(replicas, state)
    return used


@entry
def _set_up(tables: Tables, replicas: Stack, state: State) -> None:
    """Build the first replica's field, which the others copy, and offer the start to the pool."""
    while replicas.built[0] < tables.size:
        grow(replicas, 0)
    _end_generation(replicas, state)


@entry
def _time_pause(state: State, ended: NDArray[np.int64]) -> None:
    time_harvest(state.clocks, state.record[0].dealt, _PAUSE_CYCLES, ended)


class Ladder(NamedTuple):
    """A ladder as the kernel needs it, with the shuffle as an extra rung."""

    scales: Scales | FloatScales
    limits: Sequence[int]


def fixed_ladder(spec: Spec, betas: Sequence[Beta]) -> Ladder:
    rungs = [*betas, SHUFFLE]
    return Ladder(new_scales(spec, rungs), [shortlist_limit(spec, beta) for beta in rungs])


def float_ladder(betas: Sequence[float]) -> Ladder:
    rungs = [*betas, 0.0]
    return Ladder(FloatScales(shortlists.FLOAT_WORD_BITS, np.array(rungs, float)), float_limits(rungs))


class Population:
    """One core. Of `spec`, it takes the number of replicas and the gateware's timing."""

    def __init__(
        self,
        spec: Spec,
        problem: IntegerProblem,
        tables: Tables,
        ladder: Ladder,
        plan: Plan,
        start: Sequence[int] | None,
        words: Stream,
    ) -> None:
        self._tables, self._scales, self._words = tables, ladder.scales, words
        first, count = np.arange(problem.size) if start is None else np.array(start), spec.replicas
        self.replicas = replicas = new_stack(problem, tables, [first] * count)
        record = aligned_zeros((1,), _RECORD)
        record["best_energy"], record["sweeps_per_rung"] = replicas.energies[0], plan.sweeps
        self._tally = record[0]
        self._state = State(
            new_pool(plan.pool, problem.size),
            new_shortlist(ladder.limits, problem.size, replicas.deltas.dtype),
            new_clocks(spec, problem.size),
            np.zeros(count, np.int64),
            replicas.placed[0].copy(),
            record,
        )
        _set_up(tables, replicas, self._state)
        copy_first(replicas)

    def run(self, sweeps: int, target: int | None = None) -> None:
        goal, tally = NO_TARGET if target is None else target, self._tally
        until = int(tally["sweeps"]) + sweeps
        most_words = 1 + len(self._state.crcs) * (self._tables.size + 2)  # per sweep
        while True:
            count = min(until - int(tally["sweeps"]), max(_WORDS_A_CALL // most_words, 1))
            words = self._words.peek(count * most_words)
            self._words.take(_run(self._tables, self.replicas, self._state, self._scales, words, count, goal))
            if tally["sweeps"] == until or tally["best_energy"] <= goal:
                return

    def snapshot(self) -> CoreResult:
        size, crcs, sweeps = self._tables.size, self._state.crcs, int(self._tally["sweeps"])
        records = b"".join(map(CRC_REPLICA.pack, crcs.tolist(), self.replicas.energies.tolist()))
        return CoreResult(
            best_energy=int(self._tally["best_energy"]),
            best=self._state.best[:size].tolist(),
            sweeps=sweeps,
            updates=sweeps * len(crcs) * size,
            swaps=int(self._tally["swaps"]),
            signature=zlib.crc32(records),
        )

    def cycles(self) -> dict[int, int]:
        """By lane count, the cycles that the gateware takes for the run so far, if it makes no pause."""
        ended = self._state.clocks.began.copy()
        if self._tally["left"]:
            _time_pause(self._state, ended)
        return dict(zip(LANE_COUNTS, ended.tolist(), strict=True))


_compiled: set[tuple[type, str, str, type]] = set()


def compile_population(problem: IntegerProblem, tables: Tables, ladder: Ladder) -> None:
    """Compile the kernels for this form, field width and kind of ladder, or load them from the cache."""
    if (key := (*variant(problem, tables), type(ladder.scales))) not in _compiled:
        spec, zeros = Spec(search="population", replicas=1), Stream(repeat(np.zeros(64, np.uint32)))
        trial = Population(spec, problem, tables, ladder, Plan(1, 1), None, zeros)
        trial.run(0)
        _time_pause(trial._state, trial._state.clocks.began)
        _compiled.add(key)
