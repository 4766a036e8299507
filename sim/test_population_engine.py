"""For the population search, `rtl` gives the bits of `reference` and `fixed`, in the predicted cycles."""

from functools import partial

import pytest

import pdim
from oracles import KINDS, random_problem
from pdim import Spec
from pdim_rtl.cycle_model import predict_cycles
from pdim_sim import engine as rtl_engine
from pdim_sim.compiled import CompiledBus
from population_stimulus import GENERAL_BUILD, MTJ_BUILD, NARROW_BUILD
from quick_builds import quick_library


@pytest.fixture
def _quick_builds(monkeypatch):
    monkeypatch.setattr(rtl_engine, "build_library", quick_library)


quick = pytest.mark.usefixtures("_quick_builds")


def agreed(problem, spec, engines=("fixed", "reference"), **options):
    """The results of `rtl` and `fixed`, once all engines are shown to have taken one path."""
    options = {"seed": 3, "sweeps": 60, "beta": (0.02, 0.3)} | options
    rtl, *others = (pdim.solve(problem, engine=engine, spec=spec, **options) for engine in ("rtl", *engines))
    for other in others:
        assert rtl.permutation.tolist() == other.permutation.tolist()
        for field in ("signature", "cost", "sweeps", "updates", "swaps", "refreshes", "plan"):
            assert getattr(rtl, field) == getattr(other, field), field
    return rtl, others[0]


@quick
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_problem_at_the_smallest_an_odd_and_the_largest_size(kind):
    for size in (2, 5, GENERAL_BUILD.max_size):
        agreed(random_problem(size, kind), GENERAL_BUILD)


@quick
@pytest.mark.parametrize("sweeps", [0, 1, 7, 18, 19, 400])
@pytest.mark.parametrize("size", [2, 3, 7])
def test_the_cycles_are_those_predicted(size, sweeps):
    """The model leaves out one thing: a replica that is a whole queue of orders ahead has to wait."""
    rtl, fixed = agreed(random_problem(size), GENERAL_BUILD, ["fixed"], sweeps=sweeps)
    assert predict_cycles(fixed) == pytest.approx(rtl.cycles, rel=0 if sweeps < 20 else 0.002, abs=0)


@quick
@pytest.mark.parametrize("beta", [0.0, 1e-12, 1e12])
def test_the_ends_of_beta(beta):
    agreed(random_problem(6, "general"), GENERAL_BUILD, beta=(beta, beta))


@quick
def test_a_target_a_start_a_plan_and_rounded_coefficients():
    problem = random_problem(7, "general", high=8)
    best = agreed(problem, GENERAL_BUILD, sweeps=200)[0].cost
    assert agreed(problem, GENERAL_BUILD, sweeps=200, target=best)[0].stopped == "target"
    agreed(problem, GENERAL_BUILD, start=[3, 1, 6, 0, 2, 5, 4])
    assert agreed(problem, GENERAL_BUILD.replace(population={"pool": 1, "sweeps": 2}), sweeps=300)[
        0
    ].plan == (1, 2)
    assert agreed(random_problem(7, high=10_000), GENERAL_BUILD, beta=(1e-8, 1e-7))[0].quantised


@quick
@pytest.mark.signoff
@pytest.mark.parametrize("entropy", ["lfsr", "xoshiro"])
def test_lanes_change_the_cycles_and_nothing_else(entropy):
    problem, build = random_problem(8, high=4), NARROW_BUILD.replace(entropy=entropy)
    (four, fixed), (one, _) = (agreed(problem, build.replace(lanes=lanes), sweeps=300) for lanes in (4, 1))
    assert one.signature == four.signature and one.cycles > four.cycles
    assert predict_cycles(fixed, build.replace(lanes=1)) == pytest.approx(one.cycles, rel=0.002)


@quick
@pytest.mark.signoff
def test_two_cores_with_junctions_that_stall(monkeypatch):
    problem = random_problem(5, "general")
    prompt, _ = agreed(problem, MTJ_BUILD, sweeps=200)
    monkeypatch.setattr(rtl_engine, "CompiledBus", partial(CompiledBus, late_share=0.99))
    assert agreed(problem, MTJ_BUILD, sweeps=200)[0].cycles > prompt.cycles


@quick
@pytest.mark.signoff
def test_bur26a_in_a_wide_build(qaplib):
    problem = pdim.load(qaplib / "bur26a.dat")
    wide = {"beta_bits": 18, "lut_bits": 8, "weight_bits": 32, "random_bits": 32, "entropy": "xoshiro"}
    spec = Spec.for_problem(problem, search="population", lanes=2, replicas=2, **wide)
    rtl, fixed = agreed(problem, spec, sweeps=36, beta=(1e-4, 1e-2))
    assert not rtl.quantised
    assert predict_cycles(fixed) == pytest.approx(rtl.cycles, rel=0.002)


@pytest.mark.signoff
@pytest.mark.parametrize("name", ["tho40", "sko49", "sko64"])
def test_a_swap_is_decided_while_the_next_update_is_still_being_scored(name, qaplib):
    """That takes about forty locations. The run is long enough to breed from a pool of three."""
    spec = Spec.preset("ecp5-25k").replace(population={"pool": 3})
    rtl, fixed = agreed(pdim.load(qaplib / f"{name}.dat"), spec, ["fixed"], beta=None, sweeps=54)
    assert predict_cycles(fixed) == pytest.approx(rtl.cycles, rel=0.002)


@pytest.mark.signoff
def test_the_large_preset_solves_nug30(qaplib):
    problem = pdim.load(qaplib / "nug30.dat")
    options = {"seed": 1, "beta": None, "sweeps": 5000, "target": problem.best_known}
    rtl, fixed = agreed(problem, Spec.preset("ecp5-85k"), ["fixed"], **options)
    print(f"{rtl.sweeps} sweeps, {rtl.cycles} cycles, {predict_cycles(fixed)} predicted, {rtl.signature}")
    assert rtl.cost == 6124
    assert predict_cycles(fixed) == pytest.approx(rtl.cycles, rel=0.002)
