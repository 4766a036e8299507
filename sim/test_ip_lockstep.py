"""The delivered Verilog in lockstep with the reference, through the bus."""

import random

import pytest

from ip_stimulus import (
    FROZEN,
    RANDOM_BUILDS,
    TINY_BUILD,
    cases_for_holes,
    flat_problem,
    ladder_for,
    problem_for,
    random_build,
    stagnating_case,
)
from lockstep_scenarios import commands, resets
from pdim.machine.reference import Ensemble
from pdim.machine.schedule import STAGNATION_PERIODS, SWEEPS_PER_PERIOD
from pdim.machine.words import random_words
from pdim_rtl.cycle_model import CycleModel
from pdim_rtl.design import export_design
from pdim_sim.launcher import BenchError
from pdim_sim.lockstep import Lockstep

LARGEST_ON_ICARUS = 9  # loading and setting up a larger problem takes it minutes


async def shapes(block, largest):
    """One problem after another, with no reset between them."""
    spec = block.spec
    cases = [
        (problem_for(spec, largest, 1), (0.5, 12), SWEEPS_PER_PERIOD + 1 if largest < 20 else 1),
        (problem_for(spec, 2, 2, (True, True)), (0.5, 12), 2 * SWEEPS_PER_PERIOD + 1),
        (problem_for(spec, min(largest, 5), 3, (True, False), extremes=True), (1e-30, FROZEN), 3),
        (problem_for(spec, min(largest, 4), 4, (False, True)), (0.01, 0.01), 3),
        (flat_problem(min(largest, 3)), (1, 1), SWEEPS_PER_PERIOD + 1),
    ]
    for seed, (problem, ends, sweeps) in enumerate(cases):
        await block.load(problem, ladder_for(spec, problem, *ends), seed or None)
        await block.run("START", sweeps)


async def ways_to_end(block, dut, largest):
    spec = block.spec
    problem = problem_for(spec, min(largest, 5), 5)
    await commands(block, problem, ladder_for(spec, problem), sweeps=6)
    problem = problem_for(spec, min(spec.max_size, 3), 6)
    set_up = CycleModel.of(spec, problem.size).set_up
    await resets(block, dut, problem, ladder_for(spec, problem, 0.1, 1), (set_up // 2, set_up + 77))


async def stagnation(block):
    if case := stagnating_case(block.spec):
        await block.load(*case)
        await block.run("START", (STAGNATION_PERIODS + block.spec.replicas + 3) * SWEEPS_PER_PERIOD)


async def every_scenario(dut, spec, largest):
    block = Lockstep(dut, spec)
    await block.driver.identify()
    await shapes(block, largest)
    await stagnation(block)
    await ways_to_end(block, dut, largest)
    for case, sweeps, target in cases_for_holes(spec, block.coverage):
        await block.load(*case)
        await block.run("START", sweeps, target)
    return block.coverage


@pytest.mark.search("tempering")
def test_the_build_follows_the_reference_and_fills_the_coverage_list(simulate, simulator, spec, pytestconfig):
    capped = simulator == "icarus" and spec.max_size > LARGEST_ON_ICARUS
    largest = LARGEST_ON_ICARUS if capped else spec.max_size
    coverage = simulate(export_design(spec), every_scenario, spec=spec, largest=largest)
    print(*(f"{count:7} {name}" for name, count in coverage.items()), sep="\n")
    assert coverage.holes(spec.replace(max_size=largest)) == ["size max_size"] * capped


async def random_runs(dut, spec, seed):
    dice = random.Random(seed)
    block = Lockstep(dut, spec, late_share=dice.choice([0.3, 0.8]) if spec.entropy == "mtj" else 0)
    for size in (spec.max_size, dice.randint(2, spec.max_size)):
        symmetric = (dice.random() < 0.5, dice.random() < 0.5)
        problem = problem_for(spec, size, dice.getrandbits(32), symmetric, extremes=dice.random() < 0.3)
        hot = 10 ** dice.uniform(-1, 1)
        start = dice.choice([None, dice.sample(range(size), size)])
        await block.load(problem, ladder_for(spec, problem, hot, hot * 20), dice.getrandbits(64), start)
        await block.run("START", dice.randint(0, 2))
        await block.run("RESUME", dice.randint(1, 4))
        block.bus.stall(dice)
    return block.coverage["stay"] + block.coverage["swap after a swap"]


@pytest.mark.simulators("icarus")
@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.signoff) for seed in range(2, RANDOM_BUILDS))]
)
def test_random_builds_on_random_problems(simulate, seed):
    spec = random_build(seed)
    assert simulate(export_design(spec, asic=seed % 2 == 1), random_runs, spec=spec, seed=seed) > 0


async def one_run(dut, spec, sweeps, late_share=0.0):
    block = Lockstep(dut, spec, late_share)
    problem = problem_for(spec, spec.max_size, 7)
    await block.load(problem, ladder_for(spec, problem), 7)
    results = await block.run("START", sweeps)
    status, events = await block.driver.flags("STATUS"), await block.driver.flags("EVENTS")
    await block.driver.write_flags("EVENTS", *events)
    return results[0], "ALARM" in status, "ALARM" in events, await block.driver.flags("EVENTS")


MTJ_BUILD = TINY_BUILD.replace(entropy="mtj", random_bits=6, mtj={"xor": 2})


@pytest.mark.simulators("icarus")
def test_late_raw_bits_cost_cycles_and_change_nothing_else(simulate):
    design = export_design(MTJ_BUILD)
    prompt, late = (
        simulate(design, one_run, spec=MTJ_BUILD, sweeps=12, late_share=share) for share in (0, 0.97)
    )
    assert late[0].cycles > prompt[0].cycles
    assert late[0]._replace(cycles=0) == prompt[0]._replace(cycles=0)
    assert prompt[1:] == late[1:] == (False, False, set())


@pytest.mark.simulators("icarus")
def test_a_stuck_junction_raises_the_health_flag(simulate):
    stuck = MTJ_BUILD.replace(mtj={"stuck": 1})
    assert simulate(export_design(stuck), one_run, spec=stuck, sweeps=12)[1:] == (True, True, set())


@pytest.mark.simulators("icarus")
def test_a_mismatch_names_the_first_differing_update(simulate):
    """The Verilog is that of a build whose generator shifts once too often."""
    spec = TINY_BUILD
    other = spec.replace(lfsr={"shifts": spec.random_bits + 1})
    problem, traces = problem_for(spec, spec.max_size, 7), ([], [])
    for build, trace in zip((spec, other), traces, strict=True):
        Ensemble(
            build, problem, ladder_for(spec, problem), random_words(build, 7, 0), trace=trace.append
        ).run(3)
    first = next(index for index, pair in enumerate(zip(*traces, strict=True)) if pair[0] != pair[1])
    with pytest.raises(BenchError, match=f"update {first} of core 0 is the first") as failure:
        simulate(export_design(other), one_run, spec=spec, sweeps=3)
    assert all(str(trace[first]) in str(failure.value) for trace in traces)
