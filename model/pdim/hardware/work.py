"""From the counts of a bit-accurate run to the time that a chip would take for it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pdim.experiments.statistics import SOLVED, Estimate, time_to_target
from pdim.experiments.store import Record
from pdim.hardware.footprint import Footprint
from pdim.machine.spec import Spec
from pdim.result import Result

MEANS_TO_SOLUTION = -math.log1p(-SOLVED)
"""ln 100. An exponential waiting time ends within this many times its mean, 99 times in 100."""


class Work(NamedTuple):
    """The counts of one run. Updates and swaps are totals over all cores."""

    size: int  # the locations that the chip sees, which leaves out pinned ones
    sweeps: int
    updates: int
    swaps: int
    cycles_by_lanes: Mapping[int, int] | None = None  # of a population search

    @classmethod
    def of(cls, result: Result, size: int) -> "Work":
        return cls(size, result.sweeps, result.updates, result.swaps, result.cycles_by_lanes)

    @classmethod
    def stored(cls, record: Record, size: int, sweeps: int) -> "Work":
        """From a study's record. JSON has turned the lane counts into text."""
        cycles = {int(lanes): count for lanes, count in (record.get("cycles_by_lanes") or {}).items()}
        return cls(size, sweeps, record["updates"], record["swaps"], cycles or None)


class Estimators(NamedTuple):
    """What only the gateware knows. `pdim_rtl.estimate.ECP5` is the one that ships."""

    footprint: Callable[[Spec], Footprint]
    cycles_by_step: Callable[[Spec, Work], Mapping[str, int]]  # They add up to the run, with its set-up.


def words_per_core(spec: Spec, work: Work) -> float:
    """An update takes one random word. The few that choose parents and rungs are left out."""
    shuffling = spec.replicas * (work.size - 1) if spec.search == "tempering" else 0
    return work.updates / spec.cores + shuffling


def logic_seconds(spec: Spec, work: Work, estimators: Estimators, fmax_mhz: float) -> float:
    return sum(estimators.cycles_by_step(spec, work).values()) / (1e6 * fmax_mhz)


def chip_seconds(spec: Spec, work: Work, estimators: Estimators, fmax_mhz: float) -> float:
    """A core's junctions give one word per period, so the slower of junctions and logic sets the time."""
    sampling = words_per_core(spec, work) * spec.mtj.period_ns * 1e-9 if spec.entropy == "mtj" else 0
    return max(logic_seconds(spec, work, estimators, fmax_mhz), sampling)


def to_solution(total: float, hits: int) -> Estimate:
    """The amount, of seconds or of anything else, that buys a 99 % chance of reaching the target.

    `total` was spent on runs that stopped at the target or at a limit, and `hits` of them reached it.
    Without a hit, only the lower bound is finite.
    """
    return scaled(time_to_target(total, hits), MEANS_TO_SOLUTION)


def scaled(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(*(factor * end for end in estimate))


def ratio(above: Estimate, below: Estimate) -> Estimate:
    """Of two finite, independent estimates. Their relative errors add in quadrature."""
    value = above.value / below.value
    down = math.hypot(math.log(above.value / above.low), math.log(below.high / below.value))
    up = math.hypot(math.log(above.high / above.value), math.log(below.value / below.low))
    return Estimate(value, value * math.exp(-down), value * math.exp(up))


def geometric_mean(estimates: Sequence[Estimate]) -> Estimate:
    """Of independent estimates. Their relative errors add in quadrature."""
    count = len(estimates)
    if any(math.isinf(one.value) for one in estimates):
        return Estimate(math.inf, math.prod(one.low ** (1 / count) for one in estimates), math.inf)
    value = math.prod(one.value ** (1 / count) for one in estimates)
    below = math.hypot(*(math.log(one.value / one.low) for one in estimates)) / count
    above = math.hypot(*(math.log(one.high / one.value) for one in estimates)) / count
    return Estimate(value, value * math.exp(-below), value * math.exp(above))
