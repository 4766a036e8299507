"""The register driver. The benches, the `rtl` engine and the delivered testbench all load through it."""

from collections.abc import Coroutine, Iterable, Sequence
from typing import Protocol, TypeVar, runtime_checkable

from pdim import PdimError, Spec
from pdim.entropy.seeding import start_state
from pdim.machine.arithmetic import Beta
from pdim.machine.plan import Plan
from pdim.machine.search import CoreResult
from pdim.problems.exact import Integers
from pdim.problems.integer import IntegerProblem
from pdim_rtl.cycle_model import longest_pause
from pdim_rtl.host.registers import ABORT_POLLS, WORD_BITS, WORD_BYTES, RegisterMap

T = TypeVar("T")
Write = tuple[int, int]  # address, word
# A run has stalled if it makes no update for this many cycles plus this many of its longest pauses.
_SILENT_CYCLES, _SILENT_PAUSES = 1 << 18, 4


class RefusedError(PdimError):
    """An access got an error response."""

    def __init__(self, address: int) -> None:
        super().__init__(f"the block refused an access to address {address:#x}")


class NotResumableError(RefusedError):
    """The driver held back a "RESUME" that the block would have refused."""

    def __str__(self) -> str:
        return "there is no run to resume. After a reset, an abort or a new problem, begin with START"


class WrongBuildError(PdimError):
    """The block was generated from another spec."""


class StalledError(PdimError):
    """A run made no progress, and was aborted."""


class Bus(Protocol):
    """Whole words, in order. A refused access raises `RefusedError`."""

    async def write(self, writes: Sequence[Write]) -> None: ...
    async def read(self, addresses: Sequence[int]) -> list[int]: ...
    async def interrupt(self) -> None:
        """Return once `irq` is high."""


@runtime_checkable
class TimedBus(Bus, Protocol):
    """A bus that can give up waiting. On it, the driver notices a run that has stalled."""

    async def interrupt_within(self, cycles: int) -> bool:
        """Whether `irq` rose. If not, the block has run for `cycles` clock cycles or more."""


RESULT_REGISTERS = {name: name.removeprefix("best_").upper() for name in CoreResult._fields if name != "best"}


def longest_silence(spec: Spec) -> int:
    """A generous bound on the cycles for which a healthy block may finish no update."""
    cycles = _SILENT_CYCLES + _SILENT_PAUSES * longest_pause(spec)
    if spec.entropy == "mtj":  # the shuffles wait for their words; no clock is faster than 1 GHz
        cycles += round(spec.replicas * spec.max_size * spec.mtj.period_ns)
    return cycles


def window_contents(spec: Spec, problem: IntegerProblem) -> dict[str, Integers]:
    """What each matrix window takes. With one multiplier, the flows of a pair are summed."""
    flow = problem.flow + problem.flow.T if spec.has_one_multiplier else problem.flow
    return {"DISTANCE": problem.distance, "FLOW": flow, "LINEAR": problem.linear}


class Driver:
    def __init__(self, spec: Spec, bus: Bus) -> None:
        self.spec, self.bus, self.map = spec, bus, RegisterMap(spec)
        self.patience = longest_silence(spec)  # cycles without an update, after which `wait` aborts
        self._size, self._started = 0, False
        self._start_options: tuple[str, ...] = ()

    async def read(self, name: str) -> int:
        (value,) = await self._gather([self.map[name].addresses])
        return value

    async def write(self, name: str, value: int) -> None:
        register = self.map[name]
        await self.bus.write(split(register.offset, register.words, value))

    async def flags(self, name: str) -> set[str]:
        register, value = self.map[name], await self.read(name)
        return {flag for flag in register.flags if value & register.mask(flag)}

    async def write_flags(self, name: str, *flags: str) -> None:
        await self.write(name, self.map[name].mask(*flags))

    async def identify(self) -> None:
        """Refuse a block that was built from another spec. The hash comes last, as it names no key."""
        constants = [register for register in self.map.registers.values() if register.constant is not None]
        constants.sort(key=lambda register: register.name == "SPEC_HASH")
        values = await self._gather([register.addresses for register in constants])
        for register, found in zip(constants, values, strict=True):
            if found != register.constant:
                raise WrongBuildError(
                    f"this is another build: its {register.name} is {found}, not {register.constant}. "
                    "Use the spec.toml that was generated with it"
                )

    async def load_problem(self, problem: IntegerProblem, start: Sequence[int] | None = None) -> None:
        """`problem` is as `Spec.fit` gives it. Without `start`, each replica shuffles its own."""
        self._size, self._start_options = problem.size, () if start is None else ("USE_START",)
        self._started = False
        await self.write("SIZE", problem.size)
        for name, matrix in window_contents(self.spec, problem).items():
            await self._fill(name, matrix.tolist())
        if self.spec.search == "population":
            await self.write("START_ENERGY", problem.energy(range(problem.size) if start is None else start))
        if start is not None:
            await self._fill("START", ([facility] for facility in start))

    async def load_ladder(self, betas: Sequence[Beta]) -> None:
        await self._fill("MANTISSA", ([beta.mantissa] for beta in betas))
        await self._fill("SHIFT", ([beta.shift] for beta in betas))

    async def load_plan(self, plan: Plan | None) -> None:
        """Tempering has no plan."""
        if plan is not None:
            await self.write("POOL", plan.pool)
            await self.write("RUNG_SWEEPS", plan.sweeps)

    async def load_seed(self, seed: int) -> None:
        for core in range(self.spec.cores if self.spec.seed_bits else 0):
            await self.write("CORE", core)
            await self.write("SEED", start_state(seed, core, self.spec.seed_bits))

    async def launch(self, command: str, sweeps: int, target: int | None = None, *options: str) -> None:
        """Begin a run with "START" or "RESUME". Its end raises `irq`."""
        if command == "RESUME" and not self._started and "RESUMABLE" not in await self.flags("STATUS"):
            raise NotResumableError(self.map["COMMAND"].offset)
        if target is not None:
            options += ("USE_TARGET",)
            await self.write("TARGET", min(target, (1 << self.spec.energy_bits) - 1))
        await self.write_flags("OPTIONS", *self._start_options, *options)
        await self.write("BUDGET", sweeps)
        await self.write_flags("IRQ_ENABLE", "DONE")
        await self.write_flags("COMMAND", command)
        self._started = True

    async def run(self, command: str, sweeps: int, target: int | None = None, *options: str) -> None:
        await self.launch(command, sweeps, target, *options)
        await self.wait()

    async def wait(self) -> None:
        """Return at the run's end. On a `TimedBus`, abort a stalled run and raise `StalledError`."""
        if not isinstance(self.bus, TimedBus):
            await self.bus.interrupt()
            return
        seen = None
        while not await self.bus.interrupt_within(self.patience):
            if seen == (seen := await self._updates()):
                await self.abort()
                cure = "Check that raw bits reach every core" if self.spec.entropy == "mtj" else "Reset it"
                raise StalledError(
                    f"the block made no update in {self.patience} cycles, so its run was aborted. {cure}"
                )

    async def abort(self) -> None:
        """End any run at once. Its results are lost, and the next run needs "START"."""
        self._started = False
        await self.write_flags("COMMAND", "ABORT")
        for _ in range(ABORT_POLLS):
            if "BUSY" not in await self.flags("STATUS"):
                return
        raise StalledError("the block is still busy after an abort. Reset it")

    async def alarm(self) -> bool:
        """Whether an entropy health test has failed since "START"."""
        return "ALARM" in await self.flags("STATUS")

    async def result(self, core: int) -> CoreResult:
        """Call this between runs. During a run, the words that are read belong to different moments."""
        await self.write("CORE", core)
        registers = [self.map[name].addresses for name in RESULT_REGISTERS.values()]
        best = [[self.map.windows["BEST"].address(row)] for row in range(self._size)]
        values = await self._gather([*registers, *best])
        return CoreResult(best=values[len(registers) :], **dict(zip(RESULT_REGISTERS, values, strict=False)))

    async def _updates(self) -> list[int]:
        counts = []
        for core in range(self.spec.cores):
            await self.write("CORE", core)
            counts.append(await self.read("UPDATES"))
        return counts

    async def _gather(self, groups: Sequence[Sequence[int]]) -> list[int]:
        """The value at each group of addresses, lowest word first.

        All are read in one call, because each call to a serial bus costs a round trip.
        """
        words = iter(await self.bus.read([address for group in groups for address in group]))
        return [sum(next(words) << index * WORD_BITS for index in range(len(group))) for group in groups]

    async def _fill(self, name: str, rows: Iterable[Sequence[int]]) -> None:
        window = self.map.windows[name]
        await self.bus.write(
            [
                write
                for row, values in enumerate(rows)
                for column, value in enumerate(values)
                for write in split(window.address(row, column), window.words, value)
            ]
        )


def split(address: int, words: int, value: int) -> list[Write]:
    mask = (1 << WORD_BITS) - 1
    return [(address + index * WORD_BYTES, value >> index * WORD_BITS & mask) for index in range(words)]


def finish(call: Coroutine[object, None, T]) -> T:
    """The result of a driver call on a bus that never suspends. It needs no event loop."""
    try:
        call.send(None)
    except StopIteration as done:
        return done.value
    raise RuntimeError("the bus suspended")
