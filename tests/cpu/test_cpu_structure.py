"""The parts of `auto` that use a problem's structure: constructed and multilevel starts."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from cpu_cases import integer_form, turned

import oracles
import pdim
from pdim.engines.cpu.auto import clusters, coarse
from pdim.engines.cpu.auto.beam import beam_search, sparse_side
from pdim.engines.cpu.auto.relaxations import frank_wolfe, mean_field
from pdim.engines.cpu.auto.tabu import tabu_search
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.randomness import new_stream


def finished(construction):
    while True:
        try:
            next(construction)
        except StopIteration as end:
            return end.value


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_field_recovers_a_noisy_planted_match(seed):
    a, b, planted = oracles.correlated_graphs(120, 0.3, 0.9, seed)
    assert finished(mean_field(integer_form(pdim.Problem(a, -b)))).tolist() == planted.tolist()


def test_frank_wolfe_recovers_a_weighted_directed_match():
    rng = np.random.default_rng(0)
    a, shuffle = rng.geometric(0.1, (60, 60)) * (rng.random((60, 60)) < 0.2), rng.permutation(60)
    problem = integer_form(pdim.Problem(a, -a[np.ix_(shuffle, shuffle)]))
    assert finished(frank_wolfe(problem)).tolist() == np.argsort(shuffle).tolist()


@pytest.mark.parametrize("relaxation", [mean_field, frank_wolfe])
def test_a_relaxation_takes_a_flat_problem_and_follows_a_linear_term(relaxation):
    zeros, goal = np.zeros((9, 9), int), np.random.default_rng(0).permutation(9)
    assert sorted(finished(relaxation(integer_form(pdim.Problem(zeros, zeros))))) == [*range(9)]
    linear = integer_form(pdim.Problem(zeros, zeros, 1 - np.eye(9, dtype=int)[goal]))
    assert finished(relaxation(linear)).tolist() == goal.tolist()


def test_a_path_through_constructions_does_not_depend_on_the_threads():
    a, b, _ = oracles.correlated_graphs(100, 0.04, 0.5)
    one, two = (pdim.solve(pdim.Problem(a, -b), sweeps=20, ensembles=2, threads=n, seed=1) for n in (1, 2))
    assert (one.permutation.tolist(), one.swaps) == (two.permutation.tolist(), two.swaps)
    assert one.updates == 20 * 10 * 100 * 2


def hidden_mesh(rows, columns):
    """Flows along a mesh, and distances of 1 along a shuffled mesh and of 2 to 10 elsewhere."""
    rng, size = np.random.default_rng(0), rows * columns
    points = np.indices((rows, columns)).reshape(2, size)
    mesh = abs(points[:, None] - points[:, :, None]).sum(axis=0) == 1
    shuffle, flow = rng.permutation(size), mesh * rng.integers(1, 10, (size, size))
    distance = np.where(mesh, 1, rng.integers(2, 11, (size, size)))[np.ix_(shuffle, shuffle)]
    return pdim.Problem(distance, flow), flow.sum()


@pytest.mark.parametrize("turn", [lambda problem: problem, turned], ids=["sparse flow", "sparse distance"])
def test_the_beam_embeds_a_mesh(turn):
    problem, optimum = hidden_mesh(8, 9)
    for seed in range(3):
        found = finished(beam_search(integer_form(turn(problem)), np.random.default_rng(seed)))
        assert turn(problem).cost(found) == optimum
    assert pdim.solve(turn(problem), sweeps=40, seed=1, threads=1).cost == optimum


def test_ordinary_problems_have_neither_a_sparse_side_nor_clusters():
    points = np.indices((7, 8)).reshape(2, 56)
    grid = abs(points[:, None] - points[:, :, None]).sum(axis=0)
    for distance in (grid, oracles.random_problem(56).distance):
        problem = integer_form(pdim.Problem(distance, oracles.random_problem(56, seed=1).flow))
        assert (sparse_side(problem), View(problem).clustered) == (None, False)


def racks_and_teams(sizes, seed):
    """Racks of sockets, close inside and far apart, and teams that talk mostly among themselves."""
    rng, count = np.random.default_rng(seed), len(sizes)
    racks, teams = (rng.permutation(np.repeat(np.arange(count), sizes)) for _ in range(2))
    distance, flow = rng.integers(300, 500, (count, count)), rng.integers(0, 20, (count, count))
    np.fill_diagonal(distance, 0)
    np.fill_diagonal(flow, 300)
    matrices = distance[np.ix_(racks, racks)], flow[np.ix_(teams, teams)]
    return pdim.Problem(*(matrix + rng.integers(0, 9, matrix.shape) for matrix in matrices)), racks, teams


def groups(labels):
    return sorted((np.flatnonzero(labels == label) for label in np.unique(labels)), key=len)


@pytest.mark.parametrize("seed", range(3))
def test_local_minima_show_the_clusters_of_both_sides(seed):
    problem, *labels = racks_and_teams([4] * 6 + [5] * 4, seed)
    minima = [pdim.solve(problem, beta=(10, 10), sweeps=1, seed=s, threads=1).permutation for s in range(12)]
    found = finished(clusters.find_clusters(integer_form(problem), minima))
    assert [set(map(tuple, side)) for side in found] == [set(map(tuple, groups(side))) for side in labels]


def test_clusters_with_no_match_in_size_are_split_up():
    found = clusters._with_sizes(np.split(np.arange(9), [3, 6, 8]), Counter({3: 1, 2: 1, 1: 1}))
    assert [cluster.tolist() for cluster in found] == [[3], [4], [5], [8], [6, 7], [0, 1, 2]]


def test_a_coarse_energy_is_the_true_energy_and_tabu_search_finds_the_lowest():
    rng, stream = np.random.default_rng(0), new_stream(0, 0)
    problem = integer_form(pdim.Problem(*rng.integers(0, 9, (3, 15, 15))))
    locations, facilities = (np.split(rng.permutation(15), [1, 2, 3, 6, 9, 12]) for _ in range(2))
    level = finished(coarse.coarsen(problem, locations, facilities, np.arange(15), stream))
    orders = [np.array(a + b) for a in permutations(range(3)) for b in permutations(range(3, 7))]
    energies = [problem.energy(level.permutation(order, 15)) for order in orders]
    assert [tabu_search(level.linear, level.pairs, order, 0, stream)[0] for order in orders] == energies
    lowest, order = tabu_search(level.linear, level.pairs, orders[np.argmax(energies)], 100, stream)
    assert lowest == min(energies) == problem.energy(level.permutation(order, 15))


@pytest.mark.parametrize("seed", range(3))
def test_the_multilevel_start_beats_ten_times_the_work_without_it(seed, monkeypatch):
    problem = racks_and_teams([5] * 20, seed)[0]
    with_it = pdim.solve(problem, sweeps=100, seed=seed, threads=1)
    monkeypatch.setattr("pdim.engines.cpu.auto.settings.MULTILEVEL_STARTS", 0)
    assert with_it.cost < pdim.solve(problem, sweeps=1000, seed=seed, threads=1).cost
