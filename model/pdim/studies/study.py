"""`study`: check the design, make the runs, and write what they show."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path

from pdim.checks import checked_int, real
from pdim.errors import InputError
from pdim.experiments import pools
from pdim.experiments.instances import Discoveries, Instance, load_all
from pdim.experiments.runner import MAX_RUNS, Progress, Runner, Stopped
from pdim.experiments.store import Record, open_store
from pdim.experiments.tables import RESULTS, SUMMARY, format_csv, format_json
from pdim.files.output import OutputFolder
from pdim.hardware.work import Estimators
from pdim.machine.spec import Spec
from pdim.solver import available_cores, checked_beta
from pdim.studies import recommendation
from pdim.studies.analysis import Analysis, Samples, outcomes, references
from pdim.studies.design import Cell, Grid, Settings, Value, Varied
from pdim.studies.price import Costing, Resources
from pdim.studies.runs import Laboratory, Run
from pdim.studies.speed import Speed, speeds
from pdim.studies.summary import rows, summary

log = logging.getLogger(__name__)

SPEC, CONFIRMATION = "spec.toml", "confirmation.csv"
SPEC_HEADING = "# Recommended by pdim study, and confirmed on fresh seeds.\n"

GivenSpec = Spec | Mapping[str, Value | Settings] | None


@dataclass(frozen=True)
class Study:
    """What `study` found, and wrote to `folder`."""

    finding: str
    spec: Spec | None = field(repr=False)  # the confirmed recommendation
    summary: Record = field(repr=False)  # as in summary.json
    rows: list[Record] = field(repr=False)  # as in results.csv
    folder: Path


def study(
    instances: Instance | Iterable[Instance],
    *,
    out: str | os.PathLike[str],
    vary: Varied | None = None,
    seeds: int = 20,
    sweeps: int = 1000,
    spec: GivenSpec = None,
    one_at_a_time: bool = False,
    seed: int = 1,
    beta: tuple[float, float] | None = None,
    recommend: bool = False,
    margin: float = 0.25,
    cost: Costing | None = None,
    extend: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    hardware: Estimators | None = None,
) -> Study:
    """Compare fixed-point specs with float on the same instances, ladder, seeds and sweeps.

    instances      problems, names or paths
    out            the folder. The same call resumes in it; a different study is refused
    vary           spec keys and the values to try, such as `{"weight_bits": [4, 8], "mtj.bias": [0, 0.1]}`
    seeds, sweeps  runs for each cell and instance, and sweeps for each run
    spec           the keys that stay fixed: a `Spec`, or only some, with the rest sized for the instances
    one_at_a_time  vary each key alone, in place of trying every combination
    seed           the first seed
    beta           one ladder for all instances, in place of a beta sweep for each
    recommend      confirm the cheapest adequate spec on fresh seeds, and write spec.toml
    margin         how far a spec's mean gap may exceed float's, in percentage points
    cost           gives a spec's resources by name, its area first; without it, bits are estimated
    extend         keep the runs of the same study with fewer seeds
    workers        runs at a time; all cores if left out
    scheduler      the address of a Dask cluster to use instead
    progress       called with `(stage, done, total, seconds_left)`
    hardware       adds each spec's time to solution as a chip; give `pdim_rtl.estimate.ECP5`
    """
    problems = load_all(instances)
    grid = Grid(problems, plain_settings(spec), {} if vary is None else vary, not one_at_a_time)
    seed = checked_int("seed", seed, 0, 2**63)
    seeds = checked_int("seeds", seeds, 1, max(MAX_RUNS // (len(problems) * len(grid.cells)), 1))
    sweeps, seed_range = checked_int("sweeps", sweeps, 1), range(seed, seed + seeds)
    if not real("margin", margin, 0):
        raise InputError("margin must be above 0: no number of seeds shows that two means are equal")
    beta = None if beta is None else checked_beta(beta)
    workers = None if workers is None else checked_int("workers", workers, 1)
    folder = OutputFolder(out)
    design = grid.describe() | {"seeds": seeds, "first seed": seed, "sweeps": sweeps, "beta": beta}

    with (
        open_pool(workers, scheduler) as pool,
        open_store(folder.path, "study", design, extend=extend) as store,
    ):
        resources = _resources(grid.cells, cost, progress)
        runner = Runner(store, pool, progress, meanwhile=partial(import_module, "pdim.report.study"))
        laboratory = Laboratory(runner, Discoveries(folder), problems, sweeps)
        laboratory.choose_ladders(beta, seed, grid.cells)
        runs = _search(laboratory, grid, seed_range, folder)
        against = references(problems, runs)
        distances = laboratory.distances(grid.cells, runs)
        analysis = Analysis(
            problems=problems, grid=grid, seeds=seed_range, sweeps=sweeps, margin=float(margin),
            ladders=laboratory.ladders, references=against,
            outcomes=outcomes(grid.cells, Samples(runs, against), distances, resources, sweeps, margin),
        )  # fmt: skip
        advice = (
            recommendation.recommend(analysis, laboratory)
            if recommend
            else recommendation.shortlist(analysis)
        )
        if recommend and not advice.confirmed:
            withdraw(folder.path / SPEC)
        timed = speeds(analysis, runs, hardware) if hardware else []
        return _publish(folder, analysis, advice, runs, laboratory, timed)


def plain_settings(spec: GivenSpec) -> Settings:
    if not isinstance(spec, Spec | Mapping | None):
        raise InputError(f"spec must be a Spec or a mapping of its keys, not {type(spec).__name__}")
    settings: dict[str, Value] = {}
    for name, value in (spec.settings() if isinstance(spec, Spec) else spec or {}).items():
        if isinstance(value, Mapping):
            settings |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            settings[name] = value
    return settings


def open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[pools.Pool]:
    if scheduler is not None:
        return pools.cluster_pool(scheduler, workers)
    workers = workers or available_cores()
    return pools.local_pool(workers) if workers > 1 else pools.inline_pool()


def _resources(
    cells: Sequence[Cell], cost: Costing | None, progress: Callable[[Progress], None] | None
) -> list[Resources | None]:
    found: list[Resources | None] = []
    for cell in cells:
        if cost and progress:
            progress(Progress("costings", len(found), len(cells), None))
        found.append(cost(cell.spec) if cost else None)
        if cost and not (isinstance(found[-1], Mapping) and found[-1]):
            raise InputError(
                f"cost must return resources by name, such as {{'LUTs': 900}}, not {found[-1]!r}"
            )
    return found


def _search(laboratory: Laboratory, grid: Grid, seeds: range, folder: OutputFolder) -> list[Run]:
    try:
        return laboratory.search("runs", grid.cells, seeds)
    except Stopped:
        runs, problems = laboratory.stored(laboratory.plan(grid.cells, seeds)), laboratory.problems
        table = rows(runs, problems, grid, references(problems, runs), laboratory.ladders, laboratory.sweeps)
        folder.write(RESULTS, format_csv(table))
        raise


def withdraw(path: Path) -> None:
    """An earlier recommendation, by another margin or fewer seeds, must not pass for this one."""
    if path.is_file() and path.read_bytes().startswith(SPEC_HEADING.encode()):
        kept = path.replace(path.with_suffix(".withdrawn.toml"))
        log.warning("%s is no longer recommended; it is kept as %s", path, kept)


def _publish(
    folder: OutputFolder,
    analysis: Analysis,
    advice: recommendation.Recommendation,
    runs: Sequence[Run],
    laboratory: Laboratory,
    timed: Sequence[Speed],
) -> Study:
    from pdim.report.study import study_page  # Matplotlib is slow to load

    def table(chosen: Sequence[Run]) -> list[Record]:
        return rows(
            chosen, analysis.problems, analysis.grid, analysis.references, analysis.ladders, analysis.sweeps
        )

    document, results = summary(analysis, advice, laboratory.discoveries.found()), table(runs)
    document["notes"] += laboratory.notes
    for cell, speed in zip(document["cells"], timed, strict=False):
        cell["hardware"] = speed.to_dict(analysis.problems)
    files: dict[str, str | bytes] = {RESULTS: format_csv(results), SUMMARY: format_json(document)}
    if advice.trials:
        files[CONFIRMATION] = format_csv(table([run for trial in advice.trials for run in trial.runs]))
    spec = advice.choice.spec if advice.choice and advice.confirmed else None
    if spec:
        files[SPEC] = SPEC_HEADING + spec.to_toml()
    folder.write_all(files)
    folder.write_all(study_page(analysis, advice, document, timed).files())
    return Study(document["finding"], spec, document, results, folder.path)
