"""The population core's delivered Verilog in lockstep with the reference, through the bus."""

import random

import pytest

from ip_stimulus import FROZEN
from lockstep_scenarios import commands, resets
from pdim import Spec
from pdim.machine.plan import Plan
from pdim.machine.reference import Population
from pdim.machine.timing import Timing
from pdim.machine.words import random_words
from pdim_rtl.design import export_design
from pdim_sim.launcher import BenchError
from pdim_sim.lockstep import Lockstep
from population_stimulus import (
    GENERAL_BUILD,
    NARROW_BUILD,
    anneal_for,
    cases_for_holes,
    fitting_problem,
    flat_pair,
    random_population_build,
)

GENERATION = 18  # sweeps, from the first rung


@pytest.fixture(scope="session")
def spec(pytestconfig):
    path = pytestconfig.getoption("--spec")
    return NARROW_BUILD if path is None else Spec.load(path)


async def shapes(block):
    """One problem after another, with no reset between them."""
    spec, largest = block.spec, block.spec.max_size
    cases = [
        (fitting_problem(spec, largest, 1), (1, 8), GENERATION + 2 if largest < 20 else 1),
        (fitting_problem(spec, 2, 2, (True, True)), (1, 8), GENERATION + 2),
        (
            fitting_problem(spec, min(largest, 5), 3, (True, False), extremes=True),
            (1e-30, FROZEN),
            GENERATION,
        ),
    ]
    for seed, (problem, ends, sweeps) in enumerate(cases):
        await block.load(problem, anneal_for(spec, problem, *ends), seed or None)
        await block.run("START", sweeps)


async def restarts(block):
    """Every offer of a flat problem fails, so the pool goes through all lengths of anneal."""
    spec = block.spec
    problem = flat_pair(spec)
    await block.load(problem, anneal_for(spec, problem), 4, plan=Plan(1, 1))
    await block.run("START", 1)
    while block.models[0].restarts < 3:
        await block.run("RESUME", 40)
    await block.run("RESUME", GENERATION + 1)


async def ways_to_end(block, dut):
    spec = block.spec
    problem = fitting_problem(spec, min(spec.max_size, 5), 5)
    await commands(block, problem, anneal_for(spec, problem), sweeps=GENERATION + 6)
    problem = fitting_problem(spec, min(spec.max_size, 3), 6)
    set_up = Timing(spec).set_up(problem.size)
    await resets(block, dut, problem, anneal_for(spec, problem, 0.1, 1), (set_up // 2, set_up + 277))


async def every_scenario(dut, spec):
    block = Lockstep(dut, spec)
    await block.driver.identify()
    await shapes(block)
    await restarts(block)
    await ways_to_end(block, dut)
    for case, sweeps in cases_for_holes(spec, block.coverage):
        await block.load(*case)
        await block.run("START", sweeps)
    return block.coverage


@pytest.mark.search("population")
@pytest.mark.simulators("verilator")
def test_the_build_follows_the_reference_and_fills_the_coverage_list(simulate, spec):
    coverage = simulate(export_design(spec), every_scenario, spec=spec)
    print(*(f"{count:7} {name}" for name, count in coverage.items()), sep="\n")
    assert coverage.holes(spec) == []


@pytest.mark.signoff
@pytest.mark.simulators("verilator")
def test_two_multipliers_and_a_field_that_never_wraps(simulate):
    coverage = simulate(export_design(GENERAL_BUILD), every_scenario, spec=GENERAL_BUILD)
    assert coverage.holes(GENERAL_BUILD) == []


async def random_runs(dut, spec, seed):
    dice = random.Random(seed)
    block = Lockstep(dut, spec, late_share=dice.choice([0.3, 0.8]) if spec.entropy == "mtj" else 0)
    for size, sweeps in ((spec.max_size, 1), (dice.randint(2, min(spec.max_size, 4)), GENERATION + 2)):
        problem = fitting_problem(spec, size, dice.getrandbits(32), extremes=dice.random() < 0.3)
        hot, start = 10 ** dice.uniform(-1, 1), dice.choice([None, dice.sample(range(size), size)])
        await block.load(problem, anneal_for(spec, problem, hot, hot * 20), dice.getrandbits(64), start)
        await block.run("START", dice.randint(0, 2))
        await block.run("RESUME", sweeps)
        block.bus.stall(dice)
    return block.coverage["stay"] + block.coverage["swap after a swap"]


@pytest.mark.simulators("icarus")
@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.signoff) for seed in (0, *range(2, 8)))]
)
def test_random_builds_on_random_problems(simulate, seed):
    """Icarus shows unknown values, and half of these builds have no start-up values at all."""
    spec = random_population_build(seed)
    assert simulate(export_design(spec, asic=seed % 2 == 1), random_runs, spec=spec, seed=seed) > 0


async def one_run(dut, spec):
    block, problem = Lockstep(dut, spec), fitting_problem(spec, 4, 7)
    await block.load(problem, anneal_for(spec, problem), 7)
    await block.run("START", 3)


@pytest.mark.simulators("verilator")
def test_a_mismatch_names_the_first_differing_update(simulate):
    """The model is that of a build whose generator shifts once too often."""
    other = NARROW_BUILD.replace(lfsr={"shifts": NARROW_BUILD.random_bits + 1})
    problem, traces = fitting_problem(other, 4, 7), ([], [])
    for build, trace in zip((NARROW_BUILD, other), traces, strict=True):
        words = random_words(build, 7, 0)
        Population(
            build, problem, anneal_for(other, problem), words, trace=trace.append, plan=Plan(2, 1)
        ).run(3)
    with pytest.raises(BenchError, match=r"update \d+ of replica \d of core 0 is the first") as failure:
        simulate(export_design(NARROW_BUILD), one_run, spec=other)
    pairs = [pair for pair in zip(*traces, strict=True) if pair[0] != pair[1]]
    firsts = {pair[0].replica: pair for pair in reversed(pairs)}.values()
    assert any(all(str(move) in str(failure.value) for move in pair) for pair in firsts)
