"""What goes wrong in the field: raw bits that stop or stick, an abort, and a resume with no run."""

from itertools import repeat

import numpy as np
import pytest

from ip_stimulus import ENDLESS, SMALL_BUILD, TWO_BANKS, ladder_for, problem_for
from pdim.entropy.stream import Stream
from pdim.machine.reference import Ensemble
from pdim.machine.words import random_words
from pdim_rtl.cycle_model import CycleModel
from pdim_rtl.host.driver import Driver, NotResumableError, StalledError, finish
from pdim_rtl.host.identity import SELF_TEST_SEED, self_test_spec
from pdim_sim import compiled
from pdim_sim.compiled import CompiledBus
from quick_builds import quick_library


@pytest.fixture
def connect():
    """`connect(spec)` gives a driver with a problem loaded, and the signatures of three sweeps on it."""
    buses = []

    def open_block(spec, **options):
        buses.append(CompiledBus(quick_library(spec), spec, SELF_TEST_SEED, **options))
        driver, problem = Driver(spec, buses[-1]), problem_for(spec, min(spec.max_size, 5), 1)
        betas, predictable = ladder_for(spec, problem), self_test_spec(spec)
        for step in (
            driver.load_problem(problem),
            driver.load_ladder(betas),
            driver.load_seed(SELF_TEST_SEED),
        ):
            finish(step)
        words = (random_words(predictable, SELF_TEST_SEED, core) for core in range(spec.cores))
        models = [Ensemble(predictable, problem, betas, stream) for stream in words]
        for model in models:
            model.run(3)
        return driver, [model.signature for model in models]

    yield open_block
    for bus in buses:
        bus.close()


def signatures(driver):
    return [finish(driver.result(core)).signature for core in range(driver.spec.cores)]


def test_a_run_with_no_raw_bits_is_aborted_and_the_block_works_on(connect):
    driver, expected = connect(TWO_BANKS, late_share=1.0)
    driver.patience = 1000
    with pytest.raises(StalledError, match="raw bits"):
        finish(driver.run("START", 3))
    assert finish(driver.flags("STATUS")) == set()
    finish(driver.run("START", 3, None, "TEST_WORDS"))
    assert signatures(driver) == expected


def test_a_long_run_is_not_taken_for_a_stalled_one(connect):
    driver, _ = connect(SMALL_BUILD)
    driver.patience = 1000
    finish(driver.run("START", 200))
    assert finish(driver.result(0)).cycles > 20 * driver.patience


def test_an_abort_at_any_moment_keeps_the_tables_and_spoils_no_later_run(connect):
    driver, expected = connect(SMALL_BUILD)
    set_up = CycleModel.of(SMALL_BUILD, 5).set_up
    for reads in range(0, 2 * set_up // 8, 3):  # a read takes 8 cycles
        finish(driver.launch("START", ENDLESS))
        finish(driver.bus.read([0] * reads))
        finish(driver.abort())
        assert (finish(driver.flags("STATUS")), finish(driver.flags("EVENTS"))) == (set(), {"DONE"})
        finish(driver.run("START", 3))
        assert signatures(driver) == expected


def test_a_resume_with_no_run_is_held_back_and_causes_no_bus_error(connect):
    driver, _ = connect(SMALL_BUILD)
    for spoil in (driver.load_problem(problem_for(SMALL_BUILD, 3, 2)), driver.abort()):
        finish(driver.run("START", 1))
        finish(spoil)
        with pytest.raises(NotResumableError, match="no run to resume"):
            finish(driver.run("RESUME", 1))
        assert "REFUSED" not in finish(driver.flags("EVENTS"))


@pytest.mark.parametrize("stuck_core", range(TWO_BANKS.cores))
def test_one_stuck_bank_raises_the_alarm(connect, monkeypatch, stuck_core):
    healthy = compiled.raw_samples
    zeros = Stream(repeat(np.zeros((1024, TWO_BANKS.mtj_devices), np.uint8)))
    monkeypatch.setattr(
        compiled,
        "raw_samples",
        lambda spec, seed, core: zeros if core == stuck_core else healthy(spec, seed, core),
    )
    driver, _ = connect(TWO_BANKS)
    finish(driver.run("START", 10))
    assert finish(driver.alarm())


@pytest.mark.signoff
def test_the_budget_counts_beyond_sixteen_bits(connect):
    driver, _ = connect(SMALL_BUILD)
    flat = problem_for(SMALL_BUILD, 2, 1)
    finish(driver.load_problem(flat))
    finish(driver.load_ladder(ladder_for(SMALL_BUILD, flat, 1e30, 1e30)))
    sweeps = 2**16 + 2
    finish(driver.launch("START", sweeps))
    assert finish(driver.bus.interrupt_within(200 * sweeps))
    assert finish(driver.result(0))[2:4] == (sweeps, sweeps * 2 * SMALL_BUILD.replicas)
