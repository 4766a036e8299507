"""From runs to hits, gaps and times to target."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import NamedTuple

from pdim.experiments.instances import Cost, Reference, reaches, reference
from pdim.experiments.statistics import Estimate, mean_gap, proportion, time_to_target
from pdim.experiments.store import Record
from pdim.problems.problem import Problem

SHORTEST = 1e-4  # Seconds. Shorter times are raised to this, so that ratios of times are finite.

Runs = Mapping[int, Record]  # by seed


def target_cost(best: Cost, gap_percent: float) -> Cost:
    slack = abs(best) * gap_percent / 100
    return best + (math.floor(slack) if isinstance(best, int) else slack)


def seconds_to(run: Record, target: Cost) -> float | None:
    return next(
        (max(seconds, SHORTEST) for seconds, cost in run.get("history", ()) if reaches(cost, target)), None
    )


class Standing(NamedTuple):
    """One solver on one instance."""

    runs: int
    answers: int  # runs that gave a permutation; only those enter the mean gap
    hits: int
    success_rate: Estimate
    best_cost: Cost | None
    mean_gap_percent: Estimate | None
    seconds_to_target: Estimate


@dataclass(frozen=True)
class Contest:
    """One instance. A solver that cannot take it has runs but no standing."""

    problem: Problem
    runs: Mapping[str, Runs]
    against: Reference
    target: Cost
    standings: Mapping[str, Standing]


def contest(problem: Problem, runs: Mapping[str, Runs], time_limit: float, target_gap: float) -> Contest:
    against = reference(
        problem, [run["cost"] for own in runs.values() for run in own.values() if "cost" in run]
    )
    target = target_cost(against.cost, target_gap)
    made = {name: [run for run in own.values() if not run.get("skipped")] for name, own in runs.items()}
    standings = {name: _standing(own, against, target, time_limit) for name, own in made.items() if own}
    return Contest(problem, runs, against, target, standings)


def _standing(runs: Sequence[Record], against: Reference, target: Cost, time_limit: float) -> Standing:
    times = [seconds_to(run, target) for run in runs]
    hits = sum(seconds is not None for seconds in times)
    spent = sum(seconds or min(run["seconds"], time_limit) for seconds, run in zip(times, runs, strict=True))
    costs = [run["cost"] for run in runs if "cost" in run]
    gap = mean_gap([against.gap(cost) for cost in costs]) if costs else None
    success, best = proportion(hits, len(runs)), min(costs, default=None)
    return Standing(len(runs), len(costs), hits, success, best, gap, time_to_target(spent, hits))


class Total(NamedTuple):
    """One solver over the instances that it ran."""

    solver: str
    instances: int
    solved: int  # instances with at least one hit
    hits: int
    runs: int
    mean_gap_percent: float | None
    geometric_mean_seconds: float  # infinite unless it solved them all


def totals(contests: Sequence[Contest]) -> list[Total]:
    """The best first: by instances solved, then by time if that is finite, then by gap."""
    found = []
    for solver in contests[0].runs:
        if own := [one.standings[solver] for one in contests if solver in one.standings]:
            gaps = [one.mean_gap_percent.value for one in own if one.mean_gap_percent]
            solved, hits, runs = (
                sum(one.hits > 0 for one in own),
                sum(one.hits for one in own),
                sum(one.runs for one in own),
            )
            seconds = (
                geometric_mean(one.seconds_to_target.value for one in own) if solved == len(own) else math.inf
            )
            found.append(
                Total(
                    solver,
                    len(own),
                    solved,
                    hits,
                    runs,
                    fmean(gaps) if len(gaps) == len(own) else None,
                    seconds,
                )
            )
    return sorted(found, key=lambda total: _rank(total, len(contests)))


def _rank(total: Total, instances: int) -> tuple[float, ...]:
    seconds = total.geometric_mean_seconds if total.instances == instances else math.inf
    gap = math.inf if total.mean_gap_percent is None else total.mean_gap_percent
    return -total.solved, -total.instances, seconds, gap


def speed_ratios(contests: Sequence[Contest], first: str, second: str) -> list[float]:
    """`second`'s time to target divided by `first`'s, on each instance that both solved."""
    pairs = [(one.standings.get(first), one.standings.get(second)) for one in contests]
    return [
        b.seconds_to_target.value / a.seconds_to_target.value
        for a, b in pairs
        if a and b and a.hits and b.hits
    ]
