"""The whole block beside the reference, update by update, inside a cocotb bench."""

from collections.abc import Sequence
from typing import Any

from cocotb import start_soon
from cocotb.task import Task
from cocotb.triggers import RisingEdge, Timer, select

from pdim import Spec
from pdim.machine.arithmetic import Beta
from pdim.machine.plan import Plan
from pdim.machine.search import Search
from pdim.problems.integer import IntegerProblem
from pdim_rtl.host.driver import CoreResult, Driver
from pdim_sim.clocking import CYCLE_NS, Dut, reset
from pdim_sim.cocotb_bus import CocotbBus
from pdim_sim.coverage import Coverage
from pdim_sim.followers import FOLLOWERS, Case, Follower, MismatchError
from pdim_sim.raw_feed import feed_raw_bits

__all__ = ["Lockstep", "MismatchError"]

_PATIENCE = 4  # The block hangs if it pauses for this many times the cycle model's longest pause.


class Lockstep:
    """Drives the block through `driver`, and raises `MismatchError` at the first difference.

    Call `load`, then `run`; or `launch`, anything else, and `finish`.
    """

    def __init__(self, dut: Dut, spec: Spec, late_share: float = 0.0) -> None:
        self._dut, self.spec, self._late_share = dut, spec, late_share
        self.bus = CocotbBus(dut)
        self.driver = Driver(spec, self.bus)
        self.coverage = Coverage()
        self._followers: list[Follower] = []
        self._tasks: list[Task[Any]] = []
        self._watch: Task[MismatchError] | None = None

    @property
    def models(self) -> list[Search]:
        return [follower.model for follower in self._followers]

    async def load(
        self,
        problem: IntegerProblem,
        betas: Sequence[Beta],
        seed: int | None,
        start: Sequence[int] | None = None,
        plan: Plan | None = None,
    ) -> None:
        """With no `seed`, the block keeps the one that it has after reset. A `plan` is for a population."""
        self.coverage.sample_problem(self.spec, problem)
        self.coverage.sample({"start permutation": start is not None, "second problem": self._followers})
        plan = plan or Plan(min(2, self.spec.population.max_pool), 1)
        self._case = Case(self.spec, problem, betas, seed or 0, start, plan)
        await self.driver.load_problem(problem, start)
        await self.driver.load_ladder(betas)
        await self.driver.load_plan(plan if self.spec.search == "population" else None)
        if seed is not None:
            await self.driver.load_seed(seed)

    async def reseed(self, seed: int) -> None:
        self._case = self._case._replace(seed=seed)
        await self.driver.load_seed(seed)

    async def change_ladder(self, betas: Sequence[Beta]) -> None:
        self.coverage.sample({"new ladder at a resume": True})
        await self.driver.load_ladder(betas)
        self._case = self._case._replace(betas=betas)
        for model in self.models:
            model.betas = betas

    async def run(self, command: str, sweeps: int, target: int | None = None) -> list[CoreResult]:
        await self.launch(command, sweeps, target)
        return await self.finish()

    async def launch(self, command: str, sweeps: int, target: int | None = None, *options: str) -> None:
        if command == "START":
            self._begin()
        self.coverage.sample(
            {"resume": command == "RESUME", "budget 0": not sweeps, "bus stalls": self.bus.stalling}
        )
        for follower in self._followers:
            follower.last_sweep, follower.target = (
                follower.model.sweeps + sweeps,
                -1 if target is None else target,
            )
        await self.driver.launch(command, sweeps, target, *options)

    async def finish(self, *, stopped: bool = False) -> list[CoreResult]:
        """Wait for the run's end, and compare every result. A `stopped` run must end soon."""
        assert self._watch is not None
        if stopped:
            for follower in self._followers:
                follower.last_sweep = min(
                    follower.last_sweep, follower.model.sweeps + follower.sweeps_after_stop
                )
        seen = None
        while not self._dut.irq.value and not self._watch.done():
            if seen == (seen := sum(follower.seen for follower in self._followers)):
                raise MismatchError(f"the block hangs after {seen} updates")
            await select(
                RisingEdge(self._dut.irq), self._watch.complete, Timer(self._longest_gap() * CYCLE_NS, "ns")
            )
        if self._watch.done():
            raise self._watch.result()
        results = [await self.driver.result(core) for core in range(self.spec.cores)]
        for core, (follower, result) in enumerate(zip(self._followers, results, strict=True)):
            self._check_core(core, follower, result, stopped)
        energies = [result.best_energy for result in results]
        leader = [await self.driver.read("BEST_CORE"), await self.driver.read("BEST_ENERGY")]
        _expect("the best core and its energy", leader, [energies.index(min(energies)), min(energies)])
        return results

    async def reset(self) -> None:
        self.coverage.sample({"reset in mid-run": "BUSY" in await self.driver.flags("STATUS")})
        self._cancel()
        await reset(self._dut)

    def _begin(self) -> None:
        self._cancel()
        spec = self.spec
        self._followers = [FOLLOWERS[spec.search](self._dut, core, self._case) for core in range(spec.cores)]
        for follower in self._followers:
            follower.model.coverage = self.coverage
        self._watch = start_soon(self._first_mismatch())
        self._tasks = [self._watch]
        if spec.entropy == "mtj":
            self._tasks.append(start_soon(feed_raw_bits(self._dut, spec, self._case.seed, self._late_share)))

    async def _first_mismatch(self) -> MismatchError:
        """The error is returned, because one raised in a separate task would end the bench with no report."""
        try:
            await select(*(follower.follow() for follower in self._followers))
        except MismatchError as error:
            return error
        raise AssertionError("a follower never returns")

    def _cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _longest_gap(self) -> int:
        return round(_PATIENCE * self._followers[0].longest_gap / (1 - self._late_share))

    def _check_core(self, core: int, follower: Follower, result: CoreResult, stopped: bool) -> None:
        model = follower.model
        _expect(f"core {core}'s count of traced updates", follower.seen, model.updates)
        if follower.may_sweep and not stopped:
            raise MismatchError(f"core {core} ended after {model.sweeps} of {follower.last_sweep} sweeps")
        for field, value in result._asdict().items():
            if field != "cycles":
                _expect(f"core {core}'s {field}", value, getattr(model, field))
        if not self._late_share and (cycles := follower.cycles()) is not None:
            _expect(f"core {core}'s cycles", result.cycles, cycles)
        self.coverage.sample(
            {
                "ended by a stop": follower.may_sweep,
                "pause within a generation": getattr(model, "rungs_ahead", False),
                "ended by the budget": model.sweeps == follower.last_sweep,
                "ended by the target": 0 < model.sweeps < follower.last_sweep and not follower.may_sweep,
            }
        )


def _expect(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise MismatchError(f"{what}: the Verilog gives {found}, and the model {expected}")
