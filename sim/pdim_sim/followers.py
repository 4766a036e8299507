"""Compares one core's probes with its model. The model makes a sweep whenever the core gets ahead of it."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, ValueChange

from pdim import Spec
from pdim.machine.arithmetic import Beta
from pdim.machine.plan import Plan
from pdim.machine.population import Move
from pdim.machine.reference import Update
from pdim.machine.words import random_words
from pdim.problems.integer import IntegerProblem
from pdim_rtl.cycle_model import CycleModel, longest_pause
from pdim_rtl.population.layout import Layout
from pdim_sim.clocking import Dut
from pdim_sim.coverage import CoveredEnsemble, CoveredPopulation


class MismatchError(AssertionError):
    """The block and the reference disagree."""


class Case(NamedTuple):
    """What was loaded."""

    spec: Spec
    problem: IntegerProblem
    betas: Sequence[Beta]
    seed: int
    start: Sequence[int] | None
    plan: Plan


def _resolved(value: Any) -> Any:
    """A signal's value as an integer, or as text if it holds an X or a Z."""
    return int(value) if value.is_resolvable else str(value)


class Follower(ABC):
    """The updates of one stream must come in the model's order. Those of different streams may interleave."""

    model: CoveredEnsemble | CoveredPopulation
    longest_gap: int  # cycles between two traced updates, if no word is late
    sweeps_after_stop = 2  # One has not reached the probes, and one has just begun.

    def __init__(self, dut: Dut, core: int, streams: int) -> None:
        self._clock, self._slot, self._core = dut.clk, getattr(dut, f"slot{core}"), core
        self.seen, self.last_sweep, self.target = 0, 0, -1
        self._expected: list[deque[Update | Move]] = [deque() for _ in range(streams)]
        self._counts = [0] * streams

    @property
    def may_sweep(self) -> bool:
        return self.model.sweeps < self.last_sweep and self.model.best_energy > self.target

    async def follow(self) -> None:
        valid = self._slot.probe_valid
        while True:
            await FallingEdge(self._clock)
            if valid.value != 0:
                for stream, found in self._traced():
                    self._compare(stream, found)
            else:
                await ValueChange(valid)

    @abstractmethod
    def _traced(self) -> Iterator[tuple[int, Update | Move]]:
        """The updates on the probes in this cycle, each with its stream."""

    def _sweep(self) -> None:
        self.model.sweep()

    def cycles(self) -> int | None:
        """What the CYCLES register must hold, if the model's totals tell."""
        return None

    def _compare(self, stream: int, found: Update | Move) -> None:
        if not self._expected[stream] and self.may_sweep:
            self._sweep()
        expected = self._expected[stream].popleft() if self._expected[stream] else "no more updates"
        if found != expected:
            replica = f"replica {stream} of " if isinstance(found, Move) else ""
            raise MismatchError(
                f"update {self._counts[stream]} of {replica}core {self._core} is the first that differs, "
                f"at {get_sim_time('ns'):.0f} ns\n"
                f"  reference: {expected}\n  Verilog:   {found}"
            )
        self.seen += 1
        self._counts[stream] += 1


class TemperingFollower(Follower):
    def __init__(self, dut: Dut, core: int, case: Case) -> None:
        super().__init__(dut, core, streams=1)
        words = random_words(case.spec, case.seed, core)
        self.model = CoveredEnsemble(
            case.spec, case.problem, case.betas, words, case.start, self._expected[0].append
        )
        self._costs = costs = CycleModel.of(case.spec, case.problem.size)
        self.longest_gap = costs.set_up + costs.per_swap + costs.per_sweep + costs.per_period
        self._probes = [getattr(self._slot, f"probe_{field}") for field in Update._fields]
        self._closing_swaps = 0

    def _traced(self) -> Iterator[tuple[int, Update | Move]]:
        yield 0, Update(*(_resolved(probe.value) for probe in self._probes))

    def _sweep(self) -> None:
        super()._sweep()
        last = self._expected[0][-1]
        self._closing_swaps += last.chosen != last.location

    def cycles(self) -> int:
        return self._costs.cycles(
            self.model.updates, self.model.swaps, self.model.sweeps, self._closing_swaps
        )


class PopulationFollower(Follower):
    """Each replica is a stream. Only the `fixed` engine times this search, so cycles are checked there."""

    def __init__(self, dut: Dut, core: int, case: Case) -> None:
        spec, size = case.spec, case.problem.size
        super().__init__(dut, core, streams=spec.replicas)
        words = random_words(spec, case.seed, core)
        self.model = CoveredPopulation(
            spec, case.problem, case.betas, words, case.start, self._expect, plan=case.plan
        )
        self._spec, self._start_energy = spec, self.model.best_energy
        self.longest_gap = longest_pause(spec)
        self.sweeps_after_stop += Layout(spec).queue_depth // size  # Orders that were dealt are carried out.

    def _expect(self, move: Move) -> None:
        self._expected[move.replica].append(move)

    def _slice(self, name: str, replica: int) -> Any:
        text = str(getattr(self._slot, f"probe_{name}").value)
        width = len(text) // self._spec.replicas
        bits = text[len(text) - (replica + 1) * width :][:width]
        return int(bits, 2) if set(bits) <= {"0", "1"} else bits

    def _traced(self) -> Iterator[tuple[int, Update | Move]]:
        for replica in range(self._spec.replicas):
            if self._slice("valid", replica) != 0:
                location, chosen, energy = (self._slice(name, replica) for name in Move._fields[1:])
                if isinstance(energy, int):
                    energy = (energy + self._start_energy) % (1 << self._spec.energy_bits)
                yield replica, Move(replica, location, chosen, energy)


FOLLOWERS: dict[str, type[TemperingFollower | PopulationFollower]] = {
    "tempering": TemperingFollower,
    "population": PopulationFollower,
}
