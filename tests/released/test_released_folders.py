"""Study and bench folders of each release open, give their report again, and resume."""

import csv
import json
from copy import deepcopy
from pathlib import Path

import pytest
from released_interface import breaks

import pdim
from pdim.bench.bench import bench
from pdim.engines.revisions import CPU_REVISIONS
from pdim.report.page import Page

AUTO, PAPER = ("auto", "sequential"), ("paper", "sequential")


@pytest.fixture
def resume(release, cli):
    def run(name, *more):
        outcome = cli(*release("experiments")[name].split(), *more, "--out", name, "--json")
        assert outcome.status == 0, outcome.err
        return outcome

    return run


@pytest.fixture
def no_plots(monkeypatch):
    for page in ("pdim.report.study.study_page", "pdim.report.bench.bench_page"):
        monkeypatch.setattr(page, lambda *_: Page("", "", "good"))


def lines(name):
    return Path(name, "runs.jsonl").read_text().splitlines(keepends=True)


def keep_only(name, kept):
    Path(name, "runs.jsonl").write_text("".join(kept))


def keys(stored):
    return [json.loads(line)["key"] for line in stored]


def table(name):
    return list(csv.DictReader(Path(name, "results.csv").read_text().splitlines()))


def without_estimates(summary):
    """A release may estimate area and clock better. The cycles behind each time must stay."""
    summary = deepcopy(summary)
    for hardware in filter(None, (cell.get("hardware") for cell in summary["cells"])):
        mhz = hardware["fmax_mhz"]
        for timed in (hardware, *hardware["instances"]):
            times = timed["seconds_to_solution"]
            times |= {name: seconds * mhz for name, seconds in times.items() if seconds}
        hardware |= {"fmax_mhz": None, "resources": dict.fromkeys(hardware["resources"])}
    return summary


@pytest.mark.parametrize("name", ["study", "bench"])
def test_a_finished_folder_gives_its_report_and_repeats_no_run(release, resume, name):
    runs, rows, manifest = lines(name), table(name), Path(name, "experiment.json").read_bytes()
    summary = resume(name).json
    assert (lines(name), Path(name, "experiment.json").read_bytes()) == (runs, manifest)
    figures = {
        key: value
        for key, value in release(f"{name}/summary").items()
        if key not in ("finding", "notes", "machine")
    }
    assert list(breaks(without_estimates(figures), without_estimates(summary))) == []
    assert list(breaks(rows, table(name))) == []
    assert Path(name, "report.html").is_file() and any(Path(name, "plots").iterdir())


def test_a_stopped_study_makes_only_its_missing_runs(resume, no_plots):
    runs, recommended = lines("study"), pdim.Spec.load("study/spec.toml")
    lost = [line for line in runs if json.loads(line)["key"].startswith("fixed/")][::5]
    kept = [line for line in runs if line not in lost]
    keep_only("study", kept)
    resume("study")
    assert lines("study")[: len(kept)] == kept

    def signatures(stored):
        return sorted((run["key"], run["signature"]) for run in map(json.loads, stored))

    assert signatures(lines("study")[len(kept) :]) == signatures(lost)
    assert pdim.Spec.load("study/spec.toml") == recommended


def test_a_finished_benchmark_says_that_the_algorithm_has_changed(resume, no_plots, monkeypatch):
    monkeypatch.setitem(CPU_REVISIONS, AUTO, 99)
    [note] = [note for note in resume("bench").json["notes"] if "revision 99" in note]
    assert "runs of auto were made by another release" in note


def test_a_stopped_benchmark_keeps_two_revisions_apart(resume, no_plots, monkeypatch):
    monkeypatch.setitem(CPU_REVISIONS, AUTO, 99)
    runs = lines("bench")
    lost = next(line for line in runs if json.loads(line)["key"].startswith("auto/"))
    kept = [line for line in runs if line != lost]
    keep_only("bench", kept)
    outcome = resume("bench")
    assert "not mixed with those of revision 99" in outcome.err
    assert lines("bench")[: len(kept)] == kept
    assert sorted(keys(lines("bench")[len(kept) :])) == [f"auto/{i}/{s}@99" for i in (0, 1) for s in (1, 2)]
    counts = {total["solver"]: total["runs"] for total in outcome.json["solvers"]}
    [old] = [name for name in counts if name.startswith("auto (revision ")]
    assert counts == {"auto": 4, old: 3, "paper": 4, "faq": 4}
    before = lines("bench")
    assert resume("bench").json == outcome.json
    assert lines("bench") == before


def test_an_extended_study_keeps_two_float_baselines_apart(resume, no_plots, monkeypatch):
    monkeypatch.setitem(CPU_REVISIONS, PAPER, 99)
    runs = lines("study")
    notes = resume("study", "--seeds", 9, "--extend").json["notes"]
    assert any("not mixed with those of revision 99" in note for note in notes)
    assert lines("study")[: len(runs)] == runs
    added = keys(lines("study")[len(runs) :])
    assert not set(added) & set(keys(runs))
    assert {f"cpu/0/10x1/{seed}@99" for seed in range(1, 10)} <= set(added)


def test_a_benchmark_keeps_its_targets_when_a_best_known_value_improves(release, no_plots):
    runs, known = lines("bench"), pdim.load("tai12a").best_known
    instances = ["tai10a", pdim.load("tai12a").replace(best_known=known - 2)]
    summary = bench(instances, out="bench", solvers=["auto", "paper", "faq"], seeds=2, time_limit=0.1)
    assert lines("bench") == runs
    assert {cell["target"] for cell in summary["cells"] if cell["instance"] == "tai12a"} == {known}
    assert any(f"tai12a is now {known - 2}" in note for note in summary["notes"])
