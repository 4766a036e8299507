"""The engine as `solve` sees it, under every schedule."""

import threading
from contextlib import closing

import numpy as np
import pytest
from cpu_cases import placed, random_case

import oracles
import pdim
from pdim.engines.cpu import ensemble
from pdim.engines.cpu.engine import CpuEngine
from pdim.engines.protocol import Job
from pdim.errors import InputError
from pdim.problems import limits

pytestmark = pytest.mark.parametrize(
    "options",
    [{"schedule": "auto"}, {"schedule": "paper"}, {"schedule": "auto", "update": "concurrent"}],
    ids=["auto", "paper", "concurrent"],
)

PROBLEM = random_case(19, "general")  # too small for the tabu search, which has its own tests
STEPS = 150_000


def path_taken(options, slices=(STEPS,), threads=1, seed=7):
    job = Job(problem=PROBLEM, seed=seed, ensembles=3, threads=threads, replicas=4, **options)
    with closing(CpuEngine(job)) as engine:
        engine.start(lambda: False)
        turn = 0
        while (left := STEPS - engine.status().steps) > 0:
            engine.advance(min(slices[turn % len(slices)], left), None)
            turn += 1
        return turn, [(placed(e).tolist(), e.best.tolist(), int(e.tally["swaps"])) for e in engine.ensembles]


def test_a_path_depends_on_neither_threads_nor_slices(options, monkeypatch):
    _, whole = path_taken(options)
    assert path_taken(options, slices=(1, 20, 1009, 63), threads=2)[1] == whole
    assert path_taken(options, seed=8)[1] != whole
    assert whole[0] != whole[1] != whole[2]
    monkeypatch.setattr(ensemble, "_SLICE_BYTES", 100_000)
    turns, cut_short = path_taken(options)
    assert turns > 100
    assert cut_short == whole


def test_a_budget_of_sweeps_is_spent_exactly(options):
    result = pdim.solve(oracles.random_problem(9), sweeps=13, ensembles=2, seed=1, **options)
    assert (result.sweeps, result.updates) == (13, 13 * 2 * 10 * 9)


def heavy_tailed(size):
    rng = np.random.default_rng(1)
    return pdim.Problem(*(10 ** rng.uniform(0, 7, (2, size, size))).astype(np.int64))


def one_flow(size):
    flow = np.zeros((size, size), int)
    flow[1, 4] = 3
    return pdim.Problem(oracles.random_problem(size, "general").distance, flow)


AWKWARD = {
    "two locations": oracles.random_problem(2, "general"),
    "flat": oracles.random_problem(6, high=1),
    "constant": pdim.Problem(np.ones((5, 5), int), np.full((5, 5), 7)),
    "only linear": pdim.Problem(
        np.zeros((6, 6), int), np.zeros((6, 6), int), np.arange(36).reshape(6, 6) ** 2
    ),
    "one flow": one_flow(6),
    "heavy tails": heavy_tailed(6),
    "60-bit energies": oracles.random_problem(4, "asymmetric_flow", high=2**28),
    "general": oracles.random_problem(6, "general"),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_are_solved_exactly(options, name):
    result = pdim.solve(AWKWARD[name], sweeps=1000, seed=1, threads=1, **options)
    assert not result.quantised
    assert result.cost == oracles.optimum(AWKWARD[name])


def test_fields_that_cannot_fit_are_refused(options, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**25)
    with pytest.raises(InputError, match="fewer ensembles"):
        pdim.solve(oracles.random_problem(100), ensembles=4096, sweeps=1, **options)


def test_threads_that_run_ahead_end_where_one_thread_does(options):
    problem = oracles.random_problem(19)
    one, three = (pdim.solve(problem, sweeps=300, ensembles=3, threads=n, seed=1, **options) for n in (1, 3))
    assert (one.cost, one.updates, one.swaps) == (three.cost, three.updates, three.swaps)


def test_a_thread_that_runs_ahead_takes_long_strides(options, monkeypatch):
    """Slices are one update long while a start is constructed. Such strides would starve it."""
    strides, asked = [], threading.Event()

    def run_ahead(ensemble, stride, goal):
        strides.append(stride)
        asked.set()

    job = Job(problem=PROBLEM, seed=1, ensembles=2, threads=2, replicas=4, **options)
    with closing(CpuEngine(job)) as engine:
        engine.start(lambda: False)
        monkeypatch.setattr(engine, "_run_ahead", run_ahead)
        monkeypatch.setattr(engine.ensembles[0], "run", lambda *_: asked.wait(60))
        engine.advance(1, None)
    assert len(strides) == 1 and strides[0] >= 1000
