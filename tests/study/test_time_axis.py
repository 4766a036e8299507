"""Time to solution: its statistics, the junctions' limit, a study's time axis, and `--fit`."""

import csv
import json
import math

import numpy as np
import pytest

import pdim
from oracles import random_problem
from pdim import Spec
from pdim.experiments.statistics import Estimate
from pdim.hardware.footprint import Footprint
from pdim.hardware.gain import Attempt, Gain
from pdim.hardware.work import Estimators, Work, ratio, to_solution
from pdim.report.gain import coordinates
from pdim.studies.candidates import candidates, grids, has_default_widths
from pdim.studies.fit import fit
from pdim.studies.speed import Speed, pareto_front
from pdim_rtl.cycle_model import predict_cycles
from pdim_rtl.estimate import ECP5


def sized(luts):
    resources = {"luts": luts, "flip_flops": 1, "block_rams": 1, "multipliers": 1}
    return Footprint(resources=resources, resources_source="estimated", fmax_mhz=100, fmax_source="estimated")


def gain(spec, cpu_seconds=1.0, hit=True):
    """Each of 20 runs makes 10,000 updates of 10 cycles at 100 MHz, and so takes 1 ms."""
    estimators = Estimators(lambda spec: sized(1), lambda spec, work: {"scoring": 10 * work.updates})
    runs = {
        "works": [Work(4, 1, 10_000, 0)] * 20,
        "hits": [hit] * 20,
        "cpu": [Attempt(cpu_seconds, True)] * 20,
    }
    return Gain(problem=random_problem(4), spec=spec, target=0, estimators=estimators, **runs)


POPULATION = Spec(search="population", random_bits=8)


def test_the_interval_holds_the_true_time_to_solution():
    """400 samples at 95 % miss 20 times on average, with a standard deviation of 4.4."""
    samples = np.random.default_rng(1).exponential(1, (400, 20))
    found = [to_solution(sample.sum(), 20) for sample in samples]
    assert 3 <= sum(not one.low < math.log(100) < one.high for one in found) <= 37


def test_the_interval_holds_the_true_ratio():
    """400 samples at 95 % miss at most 20 times on average. With 60 hits the interval is a little wide."""
    totals = np.random.default_rng(2).exponential(1, (400, 2, 60)).sum(axis=2)
    found = [ratio(to_solution(3 * above, 60), to_solution(below, 60)) for above, below in totals]
    assert 3 <= sum(not one.low < 3 < one.high for one in found) <= 37


@pytest.mark.parametrize(
    ("cpu_seconds", "hit", "winner", "words"),
    [
        (4e-3, True, "chip", "would be 4.0 times as fast as one CPU core"),
        (2e-4, True, "cpu", "one CPU core is 5.0 times as fast"),
        (1.2e-3, True, None, "cannot tell"),
        (2e-4, False, "cpu", "takes the chip more than 25 ms"),
    ],
)
def test_the_verdict_names_the_winner(cpu_seconds, hit, winner, words):
    document = json.loads(json.dumps(gain(POPULATION, cpu_seconds, hit).to_dict(), allow_nan=False))
    assert document["winner"] == winner and words in document["verdict"]
    assert document["seconds_to_solution"]["value"] == (pytest.approx(1e-3 * math.log(100)) if hit else None)


@pytest.mark.parametrize(("period", "slower", "needed"), [(40, 1, 16), (250, 2.5, 48)])
def test_slow_junctions_set_the_time(period, slower, needed):
    found = gain(POPULATION.replace(entropy="mtj", mtj={"period_ns": period, "xor": 2}))
    document = found.to_dict()
    junctions = document["junctions"]
    assert any("48 in place of 16" in note for note in found.notes()) == (slower > 1)
    assert document["limiting_mtj_period_ns"] == pytest.approx(100)
    assert document["seconds_to_solution"]["value"] == pytest.approx(slower * 1e-3 * math.log(100))
    assert (junctions["set_the_time"], junctions["needed"]) == (slower > 1, needed)
    assert document["random_bits_to_solution"]["value"] == pytest.approx(80_000 * math.log(100))
    assert junctions["joules_to_solution"]["value"] == pytest.approx(160_000 * 1e-13 * math.log(100))


def test_only_distances_from_a_plane_give_a_floor_plan():
    grid = np.indices((4, 5)).reshape(2, -1).T
    assert coordinates(np.abs(grid[:, None] - grid).sum(axis=2)).shape == (20, 2)
    assert coordinates(pdim.load("tai20a").distance) is None
    assert coordinates(np.zeros((5, 5))) is None


def test_the_front_and_the_slope():
    def speed(luts, *seconds):
        return Speed("", POPULATION, sized(luts), [Estimate(one, 0.5, 2 * one) for one in seconds])

    small, wasteful, fast, unsolved = speed(1, 4, 32), speed(2, 5, 40), speed(3, 1, 4), speed(0, 1, math.inf)
    assert pareto_front([fast, unsolved, wasteful, small]) == [small, fast]
    problems = [random_problem(3), random_problem(6)]
    assert small.slope(problems)[0] == pytest.approx(3) and unsolved.slope(problems) is None


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("search", ["tempering", "population"])
def test_lane_counts_share_their_runs_and_differ_in_time(tmp_path, search):
    problem = pdim.load("tai12a")
    options = {"spec": {"search": search}, "seeds": 4, "sweeps": 60, "workers": 1, "beta": (1e-4, 1e-3)}
    study = pdim.study(problem, out=tmp_path, vary={"lanes": [1, 4]}, hardware=ECP5, **options)
    assert (tmp_path / "runs.jsonl").read_text().count('"fixed/') == 4
    assert sum(row["engine"] == "fixed" for row in study.rows) == 8
    for cell in study.summary["cells"]:
        spec = Spec.for_problem(problem, search=search, **cell["values"])
        same = {"engine": "fixed", "spec": spec, "schedule": "paper", "sweeps": 60, "beta": options["beta"]}
        cycles = np.mean(
            [predict_cycles(pdim.solve(problem, seed=n, **same), set_up=True) for n in range(1, 5)]
        )
        repeats, hardware = cell["instances"][0]["sweeps_to_solution"]["low"] / 60, cell["hardware"]
        assert hardware["seconds_to_solution"]["low"] == pytest.approx(
            repeats * cycles / hardware["fmax_mhz"] / 1e6
        )


def test_fit_recommends_a_spec_that_fills_the_part_and_resumes(cli, tmp_path):
    command = (
        "study",
        "tai10a",
        "tai12a",
        "--fit",
        "ecp5-25k",
        "--seeds",
        2,
        "--workers",
        1,
        "--out",
        tmp_path,
    )
    outcome = cli(*command, "--json")
    assert (outcome.status, outcome.json["recommendation"]["status"]) == (0, "confirmed")
    spec = Spec.load(tmp_path / "spec.toml")
    assert spec.settings() == outcome.json["recommendation"]["trials"][0]["spec"]
    growing = "replicas" if spec.search == "population" else "cores"
    assert ECP5.footprint(spec).part == "ecp5-25k"
    assert ECP5.footprint(spec.replace(**{growing: getattr(spec, growing) + 1})).part != "ecp5-25k"
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    first, fresh = (
        {row["seed"] for row in rows if row["stage"] == stage} for stage in ("runs", "confirmation runs")
    )
    assert (len(first), len(fresh), first & fresh) == (2, 16, set())
    winner, other = (trial["hardware"] for trial in outcome.json["recommendation"]["trials"])
    assert outcome.json["recommendation"]["speed_up"]["value"] == pytest.approx(
        other["seconds_to_solution"]["value"] / winner["seconds_to_solution"]["value"]
    )
    second = {row["spec"] for row in rows if row["stage"] == "second-round runs"}
    assert (len(second), sum(label.endswith("8/6/16/16") for label in second)) == (8, 4)
    assert (tmp_path / "plots" / "time-against-size.svg").exists()
    stored = (tmp_path / "runs.jsonl").read_text()
    assert cli(*command).status == 0 and (tmp_path / "runs.jsonl").read_text() == stored


def test_fit_leaves_out_the_widths_that_a_given_key_rules_out():
    base = {"mtj.stuck": 5, "mtj.xor": 1, "lanes": 2, "replicas": 2, "cores": 1}
    found = candidates(grids([pdim.load("tai10a")], base, {}, True), base, lambda spec: True)
    assert {one.spec.random_bits for one in found} == {6, 8, 16}
    assert {one.spec.search for one in found if has_default_widths(one.spec)} == {"population", "tempering"}


def test_fit_gives_a_bound_if_no_run_reaches_the_target(tmp_path):
    study = fit(
        "tai20a", "ecp5-25k", ECP5, out=tmp_path, spec={"lanes": 4, "cores": 1}, seeds=1, sweeps=2, workers=1
    )
    assert study.spec is None and "more than" in study.finding and not (tmp_path / "spec.toml").exists()


def test_fit_finds_a_target_where_none_is_known(tmp_path):
    problem = pdim.load("tai10a").replace(best_known=None)
    study = fit(
        problem, "ecp5-25k", ECP5, out=tmp_path, spec={"lanes": 4, "cores": 1}, seeds=1, sweeps=200, workers=1
    )
    assert study.summary["instances"][0]["target"] == pdim.load("tai10a").best_known


@pytest.mark.parametrize(
    "options",
    [
        ["--fit", "ice40"],
        ["--fit", "ecp5-25k", "--set", "max_size=512"],
        ["--fit", "ecp5-25k", "--cost", "ecp5"],
    ],
)
def test_fit_refuses_before_any_run(cli, tmp_path, options):
    assert cli("study", "tai12a", "--out", tmp_path, *options).status == 2
    assert not (tmp_path / "runs.jsonl").exists()
