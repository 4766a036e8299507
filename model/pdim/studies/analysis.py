"""From runs to what they show: for each cell and instance, for each cell, and for each key."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import fmean
from typing import NamedTuple

from pdim.experiments.instances import Cost, Reference, reaches, reference
from pdim.experiments.statistics import ALPHA, Estimate, excess, mean_gap, proportion, sweeps_to_solution
from pdim.experiments.store import Record
from pdim.machine.spec import SEARCHES
from pdim.problems.problem import Problem
from pdim.studies.design import Cell, Grid, Value
from pdim.studies.price import Resources, price
from pdim.studies.runs import FIXED, FLOAT, Run
from pdim.studies.verdicts import Verdict, exceeds, judge


class Quality(NamedTuple):
    """The runs of one cell, or of one float baseline, on one instance."""

    runs: int
    hits: int
    success_rate: Estimate
    mean_gap_percent: Estimate
    sweeps_to_solution: Estimate
    quantised: bool


@dataclass(frozen=True)
class Outcome:
    """One cell. The lists hold an entry for each instance."""

    cell: Cell
    quality: Sequence[Quality]
    baseline: Sequence[Quality]
    excess: Sequence[Estimate]
    distance: Sequence[float]
    verdict: Verdict
    resources: Resources | None

    @property
    def price(self) -> tuple[float, ...]:
        return price(self.cell.spec, self.resources)

    @property
    def mean_distance(self) -> float:
        return fmean(self.distance)


def pooled_success(qualities: Sequence[Quality]) -> Estimate:
    return proportion(sum(one.hits for one in qualities), sum(one.runs for one in qualities))


def references(problems: Sequence[Problem], runs: Sequence[Run]) -> list[Reference]:
    costs: list[list[Cost]] = [[] for _ in problems]
    for run in runs:
        costs[run.instance].append(run.record["cost"])
    return [reference(problem, found) for problem, found in zip(problems, costs, strict=True)]


class Samples:
    """Runs, sorted into one sample for each arm and instance."""

    def __init__(self, runs: Sequence[Run], against: Sequence[Reference]) -> None:
        self._against = against
        self._records: dict[Hashable, list[list[Record]]] = defaultdict(lambda: [[] for _ in against])
        for run in runs:
            self._records[_arm(run.engine, run.cell)][run.instance].append(run.record)

    def gaps(self, engine: str, cell: Cell) -> list[list[float]]:
        return [[best.gap(run["cost"]) for run in runs] for runs, best in self._beside_best(engine, cell)]

    def quality(self, engine: str, cell: Cell, sweeps: int) -> list[Quality]:
        return [_quality(runs, best, sweeps) for runs, best in self._beside_best(engine, cell)]

    def verdict(self, cell: Cell, margin: float, alpha: float = ALPHA) -> Verdict:
        return judge(self.gaps(FIXED, cell), self.gaps(FLOAT, cell), margin, alpha)

    def _beside_best(self, engine: str, cell: Cell) -> list[tuple[list[Record], Reference]]:
        return list(zip(self._records[_arm(engine, cell)], self._against, strict=True))


def _arm(engine: str, cell: Cell) -> Hashable:
    return cell.shape if engine == FLOAT else cell.index


def _quality(runs: Sequence[Record], best: Reference, sweeps: int) -> Quality:
    hits = sum(reaches(run["cost"], best.cost) for run in runs)
    success, gap = proportion(hits, len(runs)), mean_gap([best.gap(run["cost"]) for run in runs])
    return Quality(len(runs), hits, success, gap, sweeps_to_solution(success, sweeps), runs[0]["quantised"])


@dataclass(frozen=True, kw_only=True)
class Analysis:
    problems: Sequence[Problem]
    grid: Grid
    seeds: range
    sweeps: int
    margin: float
    ladders: Sequence[Record]
    references: Sequence[Reference]
    outcomes: Sequence[Outcome]  # in the order of the cells

    def cheapest_first(self) -> list[Outcome]:
        return sorted(self.outcomes, key=lambda outcome: outcome.price)

    def at(self, **values: Value) -> Outcome:
        """The outcome with these values. In a crossed study, the other keys are at their most generous."""
        if self.grid.crossed:
            held = dict(max(self.grid.cells, key=lambda cell: price(cell.spec, None)).values)
            for group in (key.partition(".")[0] for key in values if "." in key):
                if (switch := "search" if group in SEARCHES else "entropy") in held:
                    held[switch] = group  # A group's keys act only on that source or search.
            values = held | values
        return self.outcomes[self.grid.at(values).index]

    def curve(self, key: str) -> dict[Value, Outcome]:
        return {value: self.at(**{key: value}) for value in self.grid.vary[key]}

    def poorest_first(self, key: str) -> list[Value]:
        curve = self.curve(key)
        return sorted(curve, key=lambda value: price(curve[value].cell.spec, None))

    def harmful(self, key: str) -> list[Value]:
        """The values that are measurably worse than float, the poorest first."""
        curve, seeds = self.curve(key), len(self.seeds)
        return [
            value
            for value in self.poorest_first(key)
            if exceeds(curve[value].verdict.excess, 0, ALPHA / len(curve), seeds)
        ]

    def onset(self, key: str) -> Value | None:
        """The most generous value that is harmful together with every poorer one, or None."""
        return [None, *takewhile(self.harmful(key).__contains__, self.poorest_first(key))][-1]


def outcomes(
    cells: Sequence[Cell],
    samples: Samples,
    distances: Sequence[Sequence[float]],
    resources: Sequence[Resources | None],
    sweeps: int,
    margin: float,
) -> list[Outcome]:
    shapes = {cell.shape: cell for cell in cells}
    baselines = {shape: samples.quality(FLOAT, cell, sweeps) for shape, cell in shapes.items()}

    def outcome(cell: Cell) -> Outcome:
        pairs = zip(samples.gaps(FIXED, cell), samples.gaps(FLOAT, cell), strict=True)
        return Outcome(
            cell=cell,
            quality=samples.quality(FIXED, cell, sweeps),
            baseline=baselines[cell.shape],
            excess=[excess([gaps], [baseline]).estimate() for gaps, baseline in pairs],
            distance=[row[cell.index] for row in distances],
            verdict=samples.verdict(cell, margin),
            resources=resources[cell.index],
        )

    return [outcome(cell) for cell in cells]
