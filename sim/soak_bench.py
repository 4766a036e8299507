"""A long bench at the registers, for any search. It runs in C++, so it is quick enough for every mutant."""

import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from ip_stimulus import FROZEN, flat_problem, stagnating_case
from pdim.engines.protocol import Job
from pdim.engines.reference import ReferenceEngine
from pdim_rtl.cycle_model import longest_pause
from pdim_rtl.delivery.patterns import patterns, problem_of
from pdim_rtl.host.driver import CoreResult, Driver, RefusedError, finish, split
from pdim_rtl.host.engine import BlockEngine
from pdim_rtl.host.registers import REGISTER_BYTES, WORD_BITS, WORD_BYTES, Access
from pdim_sim.compiled import CompiledBus
from population_stimulus import fitting_problem, mean_change
from test_ip_registers import ENDLESS, bad_writes, holes

COMPARED = [field for field in CoreResult._fields if field != "cycles"]
POLLS = 2000  # reads of a counter that outlast two sweeps of a small problem
CLEARED = ("STATUS", "SWEEPS", "UPDATES", "SWAPS", "CYCLES", "SIGNATURE")  # by a reset
STAGNATING = 450  # sweeps, past the stagnation rule or the third restart of a pool
SWEEPS = {"tempering": 6, "population": 80}  # the most in a slice: one period, or five generations
SWEEPS_IF_SMALL = {"tempering": 72, "population": 250}


class Run(NamedTuple):
    job: Job
    slices: list  # (sweeps, target) of each RESUME
    expected: list  # the model's results after the START and after each slice
    ending: str  # what happens to the block afterwards: "abort", "reset" or "nothing"


def results(engine):
    return [[np.asarray(getattr(core, field)).tolist() for field in COMPARED] for core in engine.cores()]


def random_job(spec, index, dice, size=None):
    size = size or dice.choice([spec.max_size, dice.randint(2, spec.max_size)])
    if spec.search == "population":
        pool = dice.choice([spec.population.max_pool, dice.randint(1, spec.population.max_pool)])
        spec = spec.replace(population={"pool": pool, "sweeps": dice.choice([1, 1, 1, 2, 3])})
    problem = fitting_problem(
        spec, size, index, (dice.random() < 0.2, dice.random() < 0.2), dice.random() < 0.4
    )
    hot = 10 ** dice.uniform(*dice.choice([(-0.5, 1), (-0.5, 1), (-4, 3)])) / mean_change(problem)
    return Job(
        problem=problem,
        seed=dice.getrandbits(64),
        ensembles=spec.cores,
        threads=1,
        replicas=spec.replicas,
        beta=(hot, hot * dice.choice([2, 20, 1000])),
        start=np.array(dice.sample(range(size), size)) if dice.random() < 0.3 else None,
        spec=spec,
    )


def crowded_job(spec, index, dice):
    """A warm ladder and a full pool, so that offers often come near to a member and have another energy."""
    job = random_job(spec, index, dice, spec.max_size)
    hot = dice.uniform(2, 5) / mean_change(job.problem)
    plan = {"pool": spec.population.max_pool, "sweeps": 1}
    return replace(job, beta=(hot, 2 * hot), spec=spec.replace(population=plan))


def plan_runs(spec, count=20):
    """Random problems, sizes, ladders, starts and targets, with the reference's results."""
    dice, runs = random.Random(1), []
    for index in range(count):
        job, most_sweeps = random_job(spec, index, dice), SWEEPS[spec.search]
        if index % 5 == 4:  # Small problems are quick, and their energies often tie.
            job = random_job(spec, index, dice, min(spec.max_size, 4))
            most_sweeps = SWEEPS_IF_SMALL[spec.search]
        if index == 1:  # `check_settings` makes many sweeps of this one.
            job = random_job(spec, index, dice, 2)
        if index == 2:  # The largest entries reach the top bit of a field.
            job = replace(job, problem=problem_of(spec, patterns(spec)[2]), start=None, beta=(FROZEN, FROZEN))
        if is_long := index == 3 and spec.search == "tempering" and (case := stagnating_case(spec)):
            job = replace(job, problem=case[0], seed=case[2], start=None, beta=(FROZEN, FROZEN))
        if index == 3 and spec.search == "population":  # Every offer fails, so the pool keeps restarting.
            flat = flat_problem(2).paired() if spec.has_one_multiplier else flat_problem(2)
            plan = {"pool": 1, "sweeps": 1}
            job, is_long = replace(job, problem=flat, start=None, spec=spec.replace(population=plan)), True
        if index % 6 == 5 and spec.search == "population":
            job, most_sweeps = crowded_job(spec, index, dice), SWEEPS_IF_SMALL["population"]
        model = ReferenceEngine(job)
        model.start(lambda: False)
        slices, expected = [], [results(model)]
        for length in (
            1,
            dice.randint(0, 5),
            dice.randint(most_sweeps // 2 + 1, most_sweeps + 1),
            *[STAGNATING] * bool(is_long),
        ):
            best = model.status().energy
            target = dice.choice([None, None, best, max(best - 1, 0), dice.randint(0, best)])
            slices.append((length, None if is_long else target))
            model.advance(*slices[-1])
            expected.append(results(model))
        runs.append(Run(job, slices, expected, dice.choice(["abort", "reset", "nothing"])))
    return runs


def soak(library, runs, plusargs=(), at_end=lambda: None):
    """Raises at the first wrong answer. Returns the cycles of each slice, which the lockstep checks."""
    spec, dice, cycles = runs[0].job.spec, random.Random(2), []
    bus = CompiledBus(library, spec, 0, plusargs=plusargs)
    driver = Driver(spec, bus)
    driver.patience = 2 * longest_pause(spec)  # so that a mutant that stalls is given up soon
    check_reset_state(driver)
    for index, run in enumerate(runs):
        engine = BlockEngine(run.job)
        engine.attach(bus)
        engine._driver.patience = driver.patience
        engine.start(lambda: False)
        assert results(engine) == run.expected[0], f"run {index}, after START"
        for (sweeps, target), expected in zip(run.slices, run.expected[1:], strict=True):
            if index == 1 and sweeps == 1:
                check_refusals(driver)
            engine.advance(sweeps, target)
            assert results(engine) == expected, f"run {index}, {sweeps} sweeps to {target}"
            check_summary(driver, [core.best_energy for core in engine.cores()], target)
            cycles.append([core.cycles for core in engine.cores()])
        if index == 1:
            check_settings(driver, dice)
            check_one_generation(driver)
            check_stale_fields(driver)
        interrupt(driver, run.ending, dice)
    at_end()
    bus.close()
    return cycles


def refused(driver, access):
    with pytest.raises(RefusedError):
        finish(access)
    assert "REFUSED" in finish(driver.flags("EVENTS"))
    finish(driver.write_flags("EVENTS", "REFUSED"))


def check_reset_state(driver):
    for register in driver.map.registers.values():
        if register.access == Access.READ_WRITE or register.name in CLEARED:
            assert finish(driver.read(register.name)) == getattr(register, "initial", 0), register.name
    assert not finish(driver.bus.interrupt_within(0))
    for command in ("START", "RESUME"):
        refused(driver, driver.write_flags("COMMAND", command))


def check_summary(driver, energies, target):
    best = min(energies)
    assert (finish(driver.read("BEST_CORE")), finish(driver.read("BEST_ENERGY"))) == (
        energies.index(best),
        best,
    )
    on_target = {"ON_TARGET"} if target is not None and best <= target else set()
    assert finish(driver.flags("STATUS")) - {"ALARM"} == {"RESUMABLE"} | on_target
    assert finish(driver.flags("EVENTS")) - {"ALARM"} == {"DONE"}


def too_wide_writes(registers):
    """A legal value, plus any one bit beyond the width of its register or table."""
    for register in registers.registers.values():
        if register.access == Access.READ_WRITE:
            legal = register.allowed[-1] if register.allowed else 0
            for bit in range(register.bits, register.words * WORD_BITS):
                yield [split(register.offset, register.words, legal | 1 << bit)[bit // WORD_BITS]]
    for window in registers.windows.values():
        if window.access != Access.READ:
            for bit in range(window.largest.bit_length(), WORD_BITS):
                yield [(window.address(0, window.columns - 1), 1 << bit)]


def check_refusals(driver):
    """The slice that follows shows that none of them changed anything."""
    for writes in [*bad_writes(driver.map), *too_wide_writes(driver.map)]:
        refused(driver, driver.bus.write(writes))
    access = {address: item.access for item in driver.map.registers.values() for address in item.addresses}
    for address in [*range(0, REGISTER_BYTES, WORD_BYTES), *holes(driver.map)]:
        if access.get(address, Access.WRITE) == Access.WRITE:
            refused(driver, driver.bus.read([address]))
        if access.get(address, Access.READ) == Access.READ:
            refused(driver, driver.bus.write([(address, 0)]))
    finish(driver.identify())


def check_settings(driver, dice):
    """Each bit of a setting is kept, and no bit of the budget is ignored."""
    for register in driver.map.registers.values():
        if register.access == Access.READ_WRITE and register.name not in ("EVENTS", "SIZE"):
            kept, some = finish(driver.read(register.name)), dice.getrandbits(register.bits)
            for value in [*(register.allowed or [some, 2**register.bits - 1 - some]), kept]:
                finish(driver.write(register.name, value))
                assert finish(driver.read(register.name)) == value, register.name
    assert "DONE" in finish(driver.flags("EVENTS")), "a setting cleared the event of the last run"
    for bit in range(3, driver.map["BUDGET"].bits):
        sweeps = finish(driver.read("SWEEPS"))
        finish(driver.launch("RESUME", 2**bit + bit % 2))
        assert any(finish(driver.read("SWEEPS")) >= sweeps + 2 for _ in range(POLLS)), f"budget bit {bit}"
        if bit == 63:
            refused(driver, driver.write_flags("COMMAND", "START", "STOP", "ABORT"))
            assert not finish(driver.bus.interrupt_within(driver.patience)), "a refused command ended the run"
            for name in ("IRQ_ENABLE", "EVENTS"):  # They have the same bits as the commands.
                finish(driver.write(name, 2 ** driver.map[name].bits - 1))
            finish(driver.write_flags("IRQ_ENABLE", "DONE"))
            assert not finish(driver.bus.interrupt_within(driver.patience)), "a setting ended the run"
        finish(driver.write_flags("COMMAND", "STOP"))
        assert finish(driver.bus.interrupt_within(10 * driver.patience))


def check_one_generation(driver):
    if "ONE_GENERATION" in driver.map["OPTIONS"].flags:
        finish(driver.launch("RESUME", ENDLESS, None, "ONE_GENERATION"))
        assert finish(driver.bus.interrupt_within(10 * driver.patience)), "the run outlasts its generation"


def check_stale_fields(driver):
    """A new size or matrix entry makes a run impossible to resume."""
    windows = driver.map.windows
    spoilers = [[(driver.map["SIZE"].offset, 2)]]
    spoilers += [
        split(windows[name].address(0, 1), windows[name].words, 1) for name in ("DISTANCE", "FLOW", "LINEAR")
    ]
    for writes in spoilers:
        finish(driver.run("START", 0))
        assert "RESUMABLE" in finish(driver.flags("STATUS"))
        finish(driver.bus.write(writes))
        assert "RESUMABLE" not in finish(driver.flags("STATUS"))
    finish(driver.run("START", 0))


def interrupt(driver, ending, dice):
    """Begin a run, and cut it off at a random moment. The next run shows that nothing is left of it."""
    if ending != "nothing":
        finish(driver.launch(dice.choice(["START", "RESUME"]), ENDLESS))
        finish(driver.bus.read([0] * dice.randrange(150)))
        refused(driver, driver.write("SIZE", 2))
    if ending == "abort":
        finish(driver.abort())
        assert finish(driver.read("UPDATES")) == 0
        refused(driver, driver.write_flags("COMMAND", "RESUME"))
    elif ending == "reset":
        driver.bus.reset()
        check_reset_state(driver)
