"""Faults that nobody chose. docs/verification.md explains the survivors."""

import math
import multiprocessing
import os
import resource
import time

import pytest

import ip_stimulus
import population_stimulus
from counter_bench import high_bits
from mutants import SELECT, mutate
from pdim_rtl.design import export_design
from pdim_sim.compiled import build_library
from pdim_sim.hierarchy import counters
from pdim_sim.launcher import BenchError, run_bench
from soak_bench import soak
from soak_runs import plan_runs

pytestmark = pytest.mark.signoff

BUILDS = {
    "tempering": ip_stimulus.NARROW_BUILD.replace(cores=2),
    "population": population_stimulus.NARROW_BUILD,
}
MUTANTS = 240
LEAST_CAUGHT = 0.9  # of the mutants that synthesis cannot remove, though about 7 % of those are equivalent
HANG_FACTOR = 3  # A mutant hangs if its soak takes this many times the CPU time of the sound design's.


def soak_passes(library, runs, number, cycles, seconds):
    """In a process of its own, as a mutant may hang, or stop the simulator."""

    def child():
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(HANG_FACTOR * seconds),) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the strict RAM model's complaints
        try:
            os._exit(soak(library, runs, [f"+{SELECT}={number}"]) != cycles)
        finally:
            os._exit(1)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    return process.exitcode == 0


@pytest.mark.parametrize("search", BUILDS)
def test_the_benches_catch_random_mutants(search, tmp_path):
    spec = BUILDS[search]
    sound = export_design(spec, asic=True)  # With no start-up values, a missing reset shows.
    design, mutants = mutate(sound, MUTANTS, seed=1)
    library, runs = build_library(spec, design), plan_runs(spec)
    began = time.process_time()
    cycles = soak(library, runs)
    seconds = time.process_time() - began
    paths = counters(design)

    def counters_pass(number):
        arguments, plusargs = {"spec": spec, "paths": paths}, [f"+{SELECT}={number}"]
        try:
            run_bench(design, high_bits, arguments, "verilator", tmp_path, waveform=False, plusargs=plusargs)
        except BenchError:
            return False
        return True

    assert counters_pass(0), "the bench fails with no mutant"
    live = [mutant for mutant in mutants if not mutant.is_dead]
    survivors = [
        mutant
        for mutant in live
        if soak_passes(library, runs, mutant.number, cycles, seconds) and counters_pass(mutant.number)
    ]
    print(f"{len(mutants)} mutants, {len(live)} live, {len(survivors)} survivors:", *survivors, sep="\n")
    assert len(live) >= 200 and len(survivors) <= (1 - LEAST_CAUGHT) * len(live)
