"""The estimate of a build against the real tools, and the predicted time against the simulated Verilog."""

import json
from collections import Counter

import pytest

import pdim
from ip_stimulus import SMALL_BUILD
from oracles import optimum, random_problem
from pdim import Spec
from pdim.hardware.work import Work
from pdim_cli.main import run
from pdim_rtl.design import export_design
from pdim_rtl.estimate import ECP5, estimate, footprint
from pdim_rtl.estimate.fitted import recorded_builds
from pdim_rtl.estimate.known import remember
from pdim_rtl.estimate.structure import memories
from pdim_rtl.population.layout import Layout
from pdim_sim import engine as rtl_engine
from pdim_sim.activity import count_activity
from population_stimulus import GENERAL_BUILD, NARROW_BUILD
from quick_builds import quick_library


@pytest.mark.parametrize(
    "spec", [SMALL_BUILD, GENERAL_BUILD, NARROW_BUILD], ids=["small", "general", "narrow"]
)
def test_the_counted_memories_are_those_of_the_verilog(spec):
    design, counted = (
        export_design(spec),
        Counter({shape: n * spec.cores for shape, n in memories(spec).items()}),
    )
    assert counted == Counter(design.rams) + Counter(design.register_files)


@pytest.mark.parametrize("build", recorded_builds())
def test_the_estimate_is_near_each_real_result(build):
    guess, real = estimate(build.spec).resources, build.resources
    for name, share in (("luts", 0.12), ("flip_flops", 0.15), ("block_rams", 0.02), ("multipliers", 0)):
        assert guess[name] == pytest.approx(real[name], rel=share), name


def test_a_real_result_replaces_the_estimate(tmp_path, monkeypatch):
    monkeypatch.setenv("PDIM_CACHE", str(tmp_path))
    spec, real = Spec(max_size=9), {"luts": 20_000, "flip_flops": 2, "block_rams": 3, "multipliers": 4}
    assert footprint(spec) == estimate(spec)
    remember(spec, real, None)
    assert footprint(spec).to_dict()["sources"] == {"resources": "synthesised", "fmax_mhz": "estimated"}
    remember(spec, real, 77.0)
    remember(spec, real, None)
    found = footprint(spec)
    assert (found.resources, found.fmax_mhz, found.fmax_source, found.part) == (
        real,
        77,
        "routed",
        "ecp5-45k",
    )
    assert footprint(spec.replace(lanes=2)).resources_source == "estimated"


def test_the_command_estimates_a_build_that_fits_no_part(capsys):
    assert run(["synth", "--estimate", "--set", "max_size=256", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["part"] is None and document["resources"]["block_rams"] > 208
    assert run(["synth", "--estimate", "--speed", "6"]) == 2


def test_the_cycles_to_the_target_are_those_predicted_over_20_seeds(monkeypatch):
    monkeypatch.setattr(rtl_engine, "build_library", quick_library)
    problem = random_problem(7, high=4)
    options = {"spec": GENERAL_BUILD, "target": optimum(problem), "beta": (0.02, 0.3), "sweeps": 2000}
    for seed in range(20):
        rtl, fixed = (pdim.solve(problem, engine=name, seed=seed, **options) for name in ("rtl", "fixed"))
        steps = ECP5.cycles_by_step(GENERAL_BUILD, Work.of(fixed, 7))
        assert rtl.stopped == "target" and min(steps.values()) > 0
        assert sum(steps.values()) == rtl.cycles


@pytest.mark.signoff
def test_the_counted_activity_follows_the_work():
    problem, spec = random_problem(7, high=4), GENERAL_BUILD
    hot, cold = (count_activity(problem, spec, (beta, beta), 17, 1, "-O0") for beta in (1e-4, 10.0))
    fixed = pdim.solve(problem, engine="fixed", spec=spec, beta=(1e-4, 1e-4), sweeps=17, seed=1)
    assert hot.cycles == pytest.approx(fixed.cycles_by_lanes[spec.lanes], abs=100)  # The bus takes a few.
    assert 0 < cold.toggles < hot.toggles < hot.flip_flop_cycles / 2
    # In so small a build, the only RAMs that a run writes are the queues, which take one order per update.
    assert hot.ram_bits_written == fixed.updates * Layout(spec).order.size
    assert hot.ram_bits_read > cold.ram_bits_read > 0
