"""`pdim study --fit`: the fastest spec that fits a part, confirmed on fresh seeds."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from pdim.checks import checked_int, one_of
from pdim.errors import InputError
from pdim.experiments.instances import Cost, Discoveries, Instance, load_all, reaches
from pdim.experiments.runner import MAX_RUNS, Progress, Runner
from pdim.experiments.statistics import Estimate, plain
from pdim.experiments.store import VERSION, Record, open_store
from pdim.experiments.tables import RESULTS, SUMMARY, format_csv, format_json
from pdim.experiments.wording import duration_interval, interval, listed, number
from pdim.files.output import OutputFolder
from pdim.hardware.footprint import PARTS, part_name
from pdim.hardware.work import (
    Estimators,
    Work,
    chip_seconds,
    logic_seconds,
    ratio,
    to_solution,
    words_per_core,
)
from pdim.machine.spec import Spec
from pdim.machine.spec_identity import identifying_settings
from pdim.problems.problem import Problem
from pdim.solver import checked_beta, solve
from pdim.studies.candidates import (
    WIDTH_KEYS,
    Candidate,
    candidates,
    grids,
    has_default_widths,
    kind_of_widths,
)
from pdim.studies.design import Varied
from pdim.studies.recommendation import FRESH_SEEDS_APART
from pdim.studies.runs import Beta, Laboratory, ends_for
from pdim.studies.speed import Speed, searched_sizes
from pdim.studies.study import SPEC, SPEC_HEADING, GivenSpec, Study, open_pool, plain_settings, withdraw

_MEASURES = ("cost", "sweeps", "updates", "swaps", "signature")
_LEADERS = 4  # This many with default widths, and as many others, go on to the second round.
_SECOND_SEEDS, _FRESH_SEEDS = 4, 8  # The later rounds have this many times the seeds of the first.


def pilot(problem: Problem, sweeps: int, seed: int) -> Record:
    """The target of an instance with no best-known value."""
    return {"cost": solve(problem, sweeps=sweeps, seed=seed, threads=1).cost}


def timed_run(problem: Problem, spec: Spec, beta: Beta, target: Cost, sweeps: int, seed: int) -> Record:
    result = solve(
        problem, engine="fixed", spec=spec, beta=beta, target=target, sweeps=sweeps, seed=seed, threads=1
    )
    record = {name: getattr(result, name) for name in _MEASURES}
    return record | {"cycles_by_lanes": result.cycles_by_lanes, "permutation": result.permutation.tolist()}


@dataclass
class Race:
    """Times candidates to each instance's target, and keeps a row for each run."""

    laboratory: Laboratory
    targets: Sequence[Cost]
    estimators: Estimators
    rows: list[Record]

    def run(self, stage: str, entrants: Sequence[Candidate], seeds: range) -> list[Speed]:
        problems, ladders, sweeps = self.laboratory.problems, self.laboratory.ladders, self.laboratory.sweeps
        tasks = {
            _key(one.spec, i, seed): partial(
                timed_run, problem, one.spec, ends_for(ladders[i], one.spec), self.targets[i], sweeps, seed
            )
            for i, problem in enumerate(problems)
            for one in entrants
            for seed in seeds
        }

        def examine(key: str, record: Record) -> None:
            self.laboratory.discoveries.examine(problems[int(key.split("/")[1])], record)

        self.laboratory.runner.run(stage, tasks, examine)
        return [self._speed(stage, one, seeds) for one in entrants]

    def limiting_period_ns(self, speed: Speed, seeds: range) -> list[float]:
        """For each instance, the MTJ period above which the junctions would set the time."""
        spec, fmax = speed.spec, speed.footprint.fmax_mhz
        return [
            1e9
            * sum(logic_seconds(spec, work, self.estimators, fmax) for _, work in runs)
            / (sum(words_per_core(spec, work) for _, work in runs) or 1)
            for runs in self._runs(spec, seeds)
        ]

    def _runs(self, spec: Spec, seeds: range) -> list[list[tuple[Record, Work]]]:
        stored, sizes = self.laboratory.runner.store.records, searched_sizes(self.laboratory.problems)
        records = [[stored[_key(spec, i, seed)] for seed in seeds] for i in range(len(sizes))]
        return [
            [(record, Work.stored(record, size, record["sweeps"])) for record in own]
            for own, size in zip(records, sizes, strict=True)
        ]

    def _speed(self, stage: str, entrant: Candidate, seeds: range) -> Speed:
        spec, footprint, seconds = entrant.spec, self.estimators.footprint(entrant.spec), []
        for problem, target, runs in zip(
            self.laboratory.problems, self.targets, self._runs(spec, seeds), strict=True
        ):
            rows: list[Record] = [
                {"stage": stage, "instance": problem.name, "spec": entrant.label, "seed": seed}
                | {name: record[name] for name in _MEASURES}
                | {"target": target, "hit": reaches(record["cost"], target)}
                | {"chip_seconds": chip_seconds(spec, work, self.estimators, footprint.fmax_mhz)}
                for seed, (record, work) in zip(seeds, runs, strict=True)
            ]
            self.rows += rows
            seconds.append(
                to_solution(sum(row["chip_seconds"] for row in rows), sum(row["hit"] for row in rows))
            )
        return Speed(entrant.label, spec, footprint, seconds)


def _key(spec: Spec, instance: int, seed: int) -> str:
    return f"timed/{instance}/{_path_name(spec)}/{seed}"


@cache
def _path_name(spec: Spec) -> str:
    """Lanes change no result, so specs that differ only in them share their runs."""
    return hashlib.sha256(repr(identifying_settings(spec.replace(lanes=1))).encode()).hexdigest()[:16]


def fit(
    instances: Instance | Iterable[Instance],
    part: str,
    estimators: Estimators,
    *,
    out: str | os.PathLike[str],
    vary: Varied | None = None,
    seeds: int = 20,
    sweeps: int = 20_000,
    spec: GivenSpec = None,
    one_at_a_time: bool = False,
    seed: int = 1,
    beta: tuple[float, float] | None = None,
    extend: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Study:
    """Find the spec with the least time to solution on `part`. The other arguments are those of `study`.

    A run stops at its instance's best-known value, or after `sweeps`.
    """
    part, problems, base = one_of("part", part, tuple(PARTS)), load_all(instances), plain_settings(spec)
    if min(searched_sizes(problems)) < 2:
        raise InputError(
            "an instance has at most one free location, so there is no search to time. Leave it out"
        )
    all_grids = grids(problems, base, vary or {}, not one_at_a_time)
    entrants = candidates(
        all_grids, {*base, *(vary or {})}, lambda one: not estimators.footprint(one).lacking(part)
    )
    if not entrants:
        raise InputError(
            f"no build for these instances fits the {part}. Choose a larger part, or leave "
            "lanes, replicas and cores open"
        )
    seed, sweeps = checked_int("seed", seed, 0, 2**63), checked_int("sweeps", sweeps, 1)
    seeds = checked_int("seeds", seeds, 1, max(MAX_RUNS // (len(problems) * len(entrants)), 1))
    beta = None if beta is None else checked_beta(beta)
    workers = None if workers is None else checked_int("workers", workers, 1)
    folder = OutputFolder(out)
    design = all_grids[0].describe() | {
        "fit": part,
        "seeds": seeds,
        "first seed": seed,
        "sweeps": sweeps,
        "beta": beta,
    }

    with (
        open_pool(workers, scheduler) as pool,
        open_store(folder.path, "study", design, extend=extend) as store,
    ):
        laboratory = Laboratory(Runner(store, pool, progress), Discoveries(folder), problems, sweeps)
        laboratory.choose_ladders(beta, seed, [cell for grid in all_grids for cell in grid.cells])
        race = Race(laboratory, _targets(laboratory, seed), estimators, [])
        speeds = race.run("runs", entrants, range(seed, seed + seeds))
        second = range(seed + 2 * FRESH_SEEDS_APART, seed + 2 * FRESH_SEEDS_APART + _SECOND_SEEDS * seeds)
        leaders = _leaders(entrants, speeds, _LEADERS)
        finalists = _leaders(leaders, race.run("second-round runs", leaders, second), 1)
        # Picking the fastest of many flatters it, so the figures that are reported come from fresh seeds.
        fresh = range(seed + FRESH_SEEDS_APART, seed + FRESH_SEEDS_APART + _FRESH_SEEDS * seeds)
        finals = race.run("confirmation runs", finalists, fresh)
        if finals[-1].overall.high < finals[0].overall.low:  # The second round's order holds unless refuted.
            finals = finals[::-1]
        periods = race.limiting_period_ns(finals[0], fresh)
        return _publish(folder, race, part, speeds, finals, periods)


def _leaders(entrants: Sequence[Candidate], speeds: Sequence[Speed], count: int) -> list[Candidate]:
    """The `count` fastest with default widths, and the `count` fastest others, the fastest first."""
    ranked = [one for _, one in sorted(zip(speeds, entrants, strict=True), key=lambda pair: pair[0].rank)]
    default, others = (
        [one for one in ranked if has_default_widths(one.spec) == kind] for kind in (True, False)
    )
    return sorted(default[:count] + others[:count], key=ranked.index)


def _speed_up(finals: Sequence[Speed]) -> Estimate | None:
    """The other finalist's time divided by the winner's, if both reached every target."""
    if len(finals) < 2 or any(math.isinf(one.overall.value) for one in finals):
        return None
    return ratio(finals[1].overall, finals[0].overall)


def _targets(laboratory: Laboratory, seed: int) -> list[Cost]:
    """The best-known values that the folder began with, because its runs stopped at them."""
    known = [one["best_known"] for one in laboratory.runner.store.manifest["instances"]]
    tasks = {
        f"pilot/{i}": partial(pilot, problem, laboratory.sweeps, seed)
        for i, problem in enumerate(laboratory.problems)
        if known[i] is None
    }
    found = laboratory.runner.run("pilot runs", tasks) if tasks else {}
    return [found[f"pilot/{i}"]["cost"] if cost is None else cost for i, cost in enumerate(known)]


def _finding(problems: Sequence[Problem], part: str, best: Speed) -> str:
    time = duration_interval(best.overall)
    if unsolved := [
        one.name for one, own in zip(problems, best.seconds, strict=True) if math.isinf(own.value)
    ]:
        return (
            f"No spec is recommended for the {part_name(part)}: on fresh seeds, the best one never reached "
            f"the target of {listed(unsolved)}, so its TTS99 is {time}. Allow more sweeps."
        )
    return (
        f"The fastest spec found for the {part_name(part)} is {best.label}. "
        f"On fresh seeds, a 99 % chance of the target (TTS99) takes it {time}."
    )


def _notes(race: Race, finals: Sequence[Speed], periods: Sequence[float]) -> list[str]:
    best, laboratory = finals[0], race.laboratory
    footprint = best.footprint
    notes = [one["announcement"] for one in laboratory.discoveries.found()]
    notes.append(
        f"It takes {footprint.in_words()} ({footprint.resources_source}), at {footprint.fmax_mhz:.0f} MHz "
        f"({footprint.fmax_source}). Only place and route shows for certain that it fits."
    )
    if speed_up := _speed_up(finals):
        doubt = " More --seeds are needed to tell them apart." * (speed_up.low <= 1)
        notes.append(
            f"It is {interval(speed_up)} times as fast as the best build with "
            f"{kind_of_widths(finals[1].spec)} ({finals[1].label}).{doubt}"
        )
    period, name = min(zip(periods, (problem.name for problem in laboratory.problems), strict=True))
    notes.append(
        f"With entropy=mtj, the junctions would set the time on {name} at a sampling period above "
        f"{number(period)} ns."
    )
    notes.append(f"Widths are {'/'.join(WIDTH_KEYS)}.")
    if math.isfinite(best.overall.value):
        notes.append(f"The spec is in {SPEC}, which pdim bitstream and pdim codesign take with --spec.")
    if names := [problem.name for problem in laboratory.problems if problem.best_known is None]:
        notes.append(f"No best cost is known for {listed(names)}, so a run of the cpu engine set the target.")
    return notes


def _publish(
    folder: OutputFolder,
    race: Race,
    part: str,
    speeds: Sequence[Speed],
    finals: Sequence[Speed],
    periods: Sequence[float],
) -> Study:
    from pdim.report.speed import fit_page  # Matplotlib is slow to load

    problems, best = race.laboratory.problems, finals[0]
    spec = best.spec if math.isfinite(best.overall.value) else None

    def described(chosen: Iterable[Speed]) -> list[Record]:
        return [
            {"label": one.label, "spec": one.spec.settings(), "hardware": one.to_dict(problems)}
            for one in chosen
        ]

    summary = {
        "version": VERSION,
        "fit": part,
        "finding": _finding(problems, part, best),
        "notes": _notes(race, finals, periods),
        "sweeps": race.laboratory.sweeps,
        "instances": [
            {"instance": problem.name, "target": target, "limiting_mtj_period_ns": period}
            for problem, target, period in zip(problems, race.targets, periods, strict=True)
        ],
        "cells": described(sorted(speeds, key=lambda one: one.rank)),
        "recommendation": {
            "status": "confirmed" if spec else "none",
            "trials": described(finals),
            "speed_up": _speed_up(finals),
        },
    }
    document = plain(summary)
    files: dict[str, str | bytes] = {RESULTS: format_csv(race.rows), SUMMARY: format_json(document)}
    if spec:
        files[SPEC] = SPEC_HEADING + spec.to_toml()
    else:
        withdraw(folder.path / SPEC)
    folder.write_all(files)
    folder.write_all(fit_page(problems, speeds, finals, document).files())
    return Study(document["finding"], spec, document, race.rows, folder.path)
