"""Score, weigh, select, swap and refresh, against brute force."""

import json
import os
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from cpu_cases import HIGH, assert_state_is_exact, integer_form, placed, random_case, tempering

import oracles
import pdim
from pdim.engines.cpu.landscape import swap_spread
from pdim.engines.cpu.tables import build_tables, largest_change


def deltas_of(problem, permutation, i):
    before = problem.energy(permutation)
    return [problem.energy(oracles.swapped(permutation, i, k)) - before for k in range(problem.size)]


@pytest.mark.parametrize("width", HIGH)
@pytest.mark.parametrize("kind", oracles.KINDS)
@pytest.mark.parametrize("size", [3, 8, 17, 33])
def test_every_update_of_a_sweep_follows_brute_force(size, kind, width):
    problem = random_case(size, kind, width)
    beta = 2 / swap_spread(problem)
    ensemble = tempering(problem, [beta])
    assert ensemble.replicas.many.field.dtype == width
    for i, draw in enumerate(ensemble.ladder.uniforms.copy()):
        before = placed(ensemble)
        ensemble.run(i + 1)
        deltas = deltas_of(problem, before, i)
        chances = oracles.move_probabilities(deltas, beta)
        weights = ensemble.ladder.weights[:size]
        assert ensemble.replicas.deltas[:size].tolist() == deltas
        assert weights / weights.sum() == pytest.approx(chances, abs=1e-6)
        chosen = np.searchsorted(chances.cumsum(), draw, side="right")
        assert tuple(placed(ensemble)) == oracles.swapped(before, i, chosen)


@pytest.mark.parametrize("concurrent", [False, True])
@pytest.mark.parametrize(
    ("size", "width"),
    # One to five cache lines a row, and rows too long to look up by permutes or to refresh in strips.
    [(n, np.int16) for n in (2, 32, 64, 65, 128, 129)]
    + [(n, np.int32) for n in (16, 47, 70, 161)]
    + [(n, np.int64) for n in (9, 24, 81, 121)],
)
@pytest.mark.parametrize("kind", ["asymmetric_flow", "general"])
def test_fields_and_energies_equal_a_recomputation(size, width, kind, concurrent):
    problem = random_case(size, kind, width)
    ensemble = tempering(problem, np.array([1, 8]) / swap_spread(problem), concurrent=concurrent)
    ensemble.run(2 * 9 * size)
    assert ensemble.replicas.many.field.dtype == width
    assert ensemble.tally["swaps"] > 0
    assert_state_is_exact(problem, ensemble)


@pytest.mark.parametrize("size", [20, 70, 140])
def test_skipping_the_rows_of_sparse_flows_loses_nothing(size):
    dense = oracles.random_problem(size, "general")
    problem = integer_form(pdim.Problem(dense.distance, dense.flow * (dense.distance.T == 0)))
    ensemble = tempering(problem, [0.0])
    ensemble.run(3 * size)
    assert ensemble.tables.sparse
    assert_state_is_exact(problem, ensemble)


def test_a_field_may_wrap_round_where_the_changes_fit():
    plain = oracles.random_problem(40)
    problem = integer_form(pdim.Problem(plain.distance + 40, plain.flow + 40))
    ensemble = tempering(problem, [0.001])
    ensemble.run(200)
    assert ensemble.replicas.many.field.dtype == np.int16
    assert ensemble.tally["best_energy"] > problem.size * 2**16
    assert_state_is_exact(problem, ensemble)


@pytest.mark.parametrize("kind", oracles.KINDS)
@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("high", [2, 50])
def test_no_energy_change_exceeds_the_bound(size, kind, high):
    for seed in range(3):
        problem = integer_form(oracles.random_problem(size, kind, seed, high))
        changes = [deltas_of(problem, p, i) for p in permutations(range(size)) for i in range(size - 1)]
        assert np.abs(changes).max() <= largest_change(problem)


@pytest.mark.parametrize("bits", [15, 31])
def test_changes_that_span_a_whole_word_keep_their_order(bits):
    step = 2 ** (bits - 1) - 2 ** (bits - 10)
    linear = np.array([[1, 0, 2], [0, 1, 1], [2, 1, 1]]) * (step // 2)
    problem = integer_form(pdim.Problem(np.zeros((3, 3), int), np.zeros((3, 3), int), linear))
    ensemble = tempering(problem, [1 / step], start=np.arange(3))
    ensemble.run(1)
    weights = ensemble.ladder.weights[:3]
    assert build_tables(problem).linear.itemsize * 8 == bits + 1
    assert weights == pytest.approx(np.exp([-1, 0, -2]), rel=1e-5)


@pytest.mark.parametrize("beta", [1e6, 1e300])
def test_a_frozen_replica_takes_the_best_swap(beta):
    problem = random_case(12, width=np.int64)
    ensemble = tempering(problem, [beta])
    before = placed(ensemble)
    ensemble.run(1)
    assert tuple(placed(ensemble)) == oracles.swapped(before, 0, np.argmin(deltas_of(problem, before, 0)))


def test_long_run_frequencies_match_the_exact_transition_matrix():
    problem, beta = oracles.random_problem(4, "general", seed=3), 0.02
    ensemble, visits = tempering(integer_form(problem), [beta]), []
    for sweep in range(1, 20_001):
        ensemble.run(sweep * problem.size)
        visits.append(placed(ensemble))
    chain = oracles.sweep_matrix(problem, lambda deltas: oracles.move_probabilities(deltas, beta))
    oracles.assert_frequencies_match(visits, *chain)


@pytest.mark.signoff
def test_a_cpu_without_wide_vectors_takes_the_same_path():
    command = [sys.executable, "-m", "pdim_cli", "solve", "tai40a", "--json", "--seed", "1", "--threads", "1"]
    command += ["--schedule", "paper", "--beta", "0.0002:0.0007", "--sweeps", "5"]
    runs = [
        json.loads(subprocess.check_output(command, env=os.environ | target))
        for target in ({}, {"NUMBA_CPU_NAME": "generic"})
    ]
    assert runs[0]["permutation"] == runs[1]["permutation"]
    assert runs[0]["swaps"] == runs[1]["swaps"]
