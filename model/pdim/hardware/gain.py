"""The chip against one CPU core, each timed to one target cost over many seeds."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter, process_time
from typing import Any, NamedTuple

from scipy import special

from pdim.experiments.instances import Cost, reaches
from pdim.experiments.statistics import ALPHA, Estimate, plain
from pdim.experiments.store import Record
from pdim.experiments.wording import counted, duration, duration_interval, interval, number, quantity
from pdim.hardware.footprint import ASSUMED, Footprint, part_name
from pdim.hardware.work import Estimators, Work, chip_seconds, logic_seconds, to_solution, words_per_core
from pdim.machine.spec import Spec
from pdim.problems.integer import Reduction
from pdim.problems.problem import Problem
from pdim.result import Result
from pdim.solver import solve

MTJ_PICOJOULES = 0.1
"""The energy of one sample of one junction. It is an assumption, and not a measurement."""


class Attempt(NamedTuple):
    seconds: float
    hit: bool


def hits_of(attempts: Sequence[Attempt]) -> int:
    return sum(attempt.hit for attempt in attempts)


def seconds_to_solution(attempts: Sequence[Attempt]) -> Estimate:
    return to_solution(sum(attempt.seconds for attempt in attempts), hits_of(attempts))


def runs_to_target(
    problem: Problem,
    target: Cost,
    seeds: range,
    seconds: float,
    starting: Callable[[int], None],
    **options: Any,
) -> list[tuple[Result, Attempt]]:
    """A run for each seed, until `seconds` are spent in all. Each comes with the CPU time that it took."""
    runs: list[tuple[Result, Attempt]] = []
    options |= {"threads": 1, "target": target}
    warm_up: dict[str, Any] = options | {"sweeps": 1}
    solve(problem, seed=0, **warm_up)  # Compiling and loading are not timed.
    deadline = perf_counter() + seconds
    for seed in seeds:
        if (left := deadline - perf_counter()) <= 0 and runs:
            break
        starting(len(runs))
        began = process_time()
        result = solve(problem, seed=seed % 2**64, time_limit=max(left, 0), **options)
        runs.append((result, Attempt(process_time() - began, reaches(result.cost, target))))
    return runs


@dataclass(frozen=True, kw_only=True)
class Gain:
    """What the build `spec` would gain on `problem`. `works` and `hits` describe its runs on the model."""

    problem: Problem
    spec: Spec
    target: Cost
    works: Sequence[Work]
    hits: Sequence[bool]
    cpu: Sequence[Attempt]
    estimators: Estimators
    mtj_picojoules: float = MTJ_PICOJOULES

    @classmethod
    def of(cls, problem: Problem, runs: Sequence[tuple[Result, Attempt]], **rest: Any) -> "Gain":
        """From the model's runs. `rest` holds the other fields."""
        size = Reduction(problem).problem.size
        works, hits = [Work.of(result, size) for result, _ in runs], [attempt.hit for _, attempt in runs]
        return cls(problem=problem, works=works, hits=hits, **rest)

    @cached_property
    def footprint(self) -> Footprint:
        return self.estimators.footprint(self.spec)

    @cached_property
    def chip(self) -> list[Attempt]:
        return [
            Attempt(chip_seconds(self.spec, work, self.estimators, self.footprint.fmax_mhz), hit)
            for work, hit in zip(self.works, self.hits, strict=True)
        ]

    @cached_property
    def cycle_shares(self) -> dict[str, float]:
        totals: Counter[str] = Counter()
        for work in self.works:
            totals.update(self.estimators.cycles_by_step(self.spec, work))
        return {step: cycles / totals.total() for step, cycles in totals.items()}

    @property
    def speed_up(self) -> Estimate | None:
        """The CPU's time divided by the chip's, with the F interval of two exponential means."""
        chip_hits, cpu_hits = hits_of(self.chip), hits_of(self.cpu)
        if not chip_hits or not cpu_hits:
            return None
        ratio = seconds_to_solution(self.cpu).value / seconds_to_solution(self.chip).value
        low, high = (float(special.fdtri(2 * chip_hits, 2 * cpu_hits, q)) for q in (ALPHA / 2, 1 - ALPHA / 2))
        return Estimate(ratio, ratio * low, ratio * high)

    @property
    def winner(self) -> str | None:
        """ "chip" or "cpu", or None if the seeds cannot tell."""
        if speed_up := self.speed_up:
            return "chip" if speed_up.low > 1 else "cpu" if speed_up.high < 1 else None
        chip, cpu = seconds_to_solution(self.chip), seconds_to_solution(self.cpu)
        return "chip" if chip.high < cpu.low else "cpu" if cpu.high < chip.low else None

    @property
    def _words_per_core(self) -> float:
        return sum(words_per_core(self.spec, work) for work in self.works)

    @property
    def random_bits(self) -> Estimate:
        return to_solution(self._words_per_core * self.spec.cores * self.spec.random_bits, sum(self.hits))

    @property
    def limiting_period_ns(self) -> float:
        """The mean time between a core's random words. Junctions with a longer period hold it up."""
        fmax = self.footprint.fmax_mhz
        seconds = sum(logic_seconds(self.spec, work, self.estimators, fmax) for work in self.works)
        return 1e9 * seconds / self._words_per_core if self._words_per_core else math.inf

    @property
    def junctions_set_the_time(self) -> bool:
        return self.spec.entropy == "mtj" and self.spec.mtj.period_ns > self.limiting_period_ns

    @property
    def junctions_needed(self) -> int:
        """The junctions of all cores that keep up with the logic, if several banks take turns."""
        banks = max(math.ceil(self.spec.mtj.period_ns / self.limiting_period_ns), 1)
        return banks * self.spec.mtj_devices * self.spec.cores

    @property
    def junction_joules(self) -> Estimate:
        samples = self._words_per_core * self.spec.cores * self.spec.mtj_devices
        return to_solution(samples * self.mtj_picojoules * 1e-12, sum(self.hits))

    def verdict(self) -> str:
        """One sentence."""
        part, chip, cpu = self.footprint.part, seconds_to_solution(self.chip), seconds_to_solution(self.cpu)
        build = f"this build on an {part_name(part)}" if part else "this build (too large for an ECP5)"
        if (speed_up := self.speed_up) and self.winner == "chip":
            outcome = f"{build} would be {speed_up.value:,.1f} times as fast as one CPU core"
        elif speed_up and self.winner == "cpu":
            outcome = f"one CPU core is {1 / speed_up.value:,.1f} times as fast as {build} would be"
        elif self.winner:
            outcome = f"{build} would be {'faster' if self.winner == 'chip' else 'slower'} than one CPU core"
        else:
            outcome = f"these runs cannot tell whether {build} would beat one CPU core"
        known = "the best-known cost" if self.target == self.problem.best_known else "a cost of"
        return (
            f"On {self.problem.name}, {outcome}: a 99 % chance of {known} {self.target} takes the chip "
            f"{bounded(chip)} and the CPU {bounded(cpu)}."
        )

    def notes(self) -> list[str]:
        """What to know beside the verdict."""
        notes = []
        if not hits_of(self.chip) or not hits_of(self.cpu):
            notes.append("Where no run reached the target, the time is a lower bound. Raise --time-limit.")
        elif not self.winner:
            notes.append("The difference is within the noise of these runs. More --seeds would narrow it.")
        if self.junctions_set_the_time:
            notes.append(
                f"The junctions, and not the logic, set the chip's time. {self.junctions_needed:,} "
                f"in place of {self.spec.mtj_devices * self.spec.cores:,} would lift that limit."
            )
        return notes

    def facts(self) -> list[tuple[str, str, str]]:
        """The figures behind the verdict: a name, a value, and how it was found."""
        footprint, bits = self.footprint, self.random_bits
        shares = ", ".join(f"{100 * share:.0f} % {step}" for step, share in self.cycle_shares.items())
        facts = [
            ("Chip, TTS99", _timed(self.chip), f"cycle model, at the {footprint.fmax_source} clock"),
            ("One CPU core, TTS99", _timed(self.cpu), "measured"),
            *([("CPU's time / chip's", interval(self.speed_up), "from those two")] if self.speed_up else []),
            *footprint.facts(),
            ("Cycles", shares, "cycle model"),
            ("Random bits to solution", bounded(bits, lambda value: quantity(value, "bit")), "cycle model"),
            ("Limiting MTJ period", self._junctions(), "cycle model"),
        ]
        if self.spec.entropy == "mtj":
            joules = bounded(self.junction_joules, lambda value: quantity(value, "J"))
            facts.append(
                ("Junction energy to solution", joules, f"{self.mtj_picojoules:g} pJ per sample {ASSUMED}")
            )
        return facts

    def _junctions(self) -> str:
        spec, limit = self.spec, f"{number(self.limiting_period_ns)} ns"
        if spec.entropy != "mtj":
            return f"{limit}: with entropy=mtj, slower junctions would set the time"
        slower = "the junctions set" if self.junctions_set_the_time else "the logic sets"
        return f"{limit}; mtj.period_ns is {number(spec.mtj.period_ns)}, so {slower} the time"

    def to_dict(self) -> Record:
        junctions = {
            "set_the_time": self.junctions_set_the_time,
            "count": self.spec.mtj_devices * self.spec.cores,
            "needed": self.junctions_needed,
            "picojoules_per_sample": self.mtj_picojoules,
            "joules_to_solution": self.junction_joules,
        }
        document = {
            "verdict": self.verdict(),
            "winner": self.winner,
            "target": self.target,
            **_sample(self.chip),
            **self.footprint.to_dict(),
            "cpu": _sample(self.cpu),
            "speed_up": self.speed_up,
            "cycle_shares": self.cycle_shares,
            "random_bits_to_solution": self.random_bits,
            "limiting_mtj_period_ns": self.limiting_period_ns,
            "junctions": junctions if self.spec.entropy == "mtj" else None,
        }
        return plain(document)


def _sample(attempts: Sequence[Attempt]) -> dict[str, Estimate | int]:
    return {
        "seconds_to_solution": seconds_to_solution(attempts),
        "runs": len(attempts),
        "hits": hits_of(attempts),
    }


def _timed(attempts: Sequence[Attempt]) -> str:
    hits = f"{hits_of(attempts)} of {counted(len(attempts), 'run')} reached the target"
    return f"{duration_interval(seconds_to_solution(attempts))}; {hits}"


def bounded(estimate: Estimate, words: Callable[[float], str] = duration) -> str:
    """The value, or the lower bound if no run reached the target."""
    return words(estimate.value) if math.isfinite(estimate.value) else f"more than {words(estimate.low)}"
