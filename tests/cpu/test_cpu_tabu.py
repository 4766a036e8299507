"""The tabu search that `auto` runs on dense, disordered matrices."""

from itertools import combinations

import numpy as np
import pytest
from cpu_cases import integer_form, with_classes

import oracles
import pdim
from pdim.engines.cpu.rugged import search, walker
from pdim.engines.cpu.rugged.moves import OWN
from pdim.engines.cpu.rugged.walker import Layout, Walker


def swapped(permutation, i, k):
    other = permutation.copy()
    other[[i, k]] = other[[k, i]]
    return other


@pytest.mark.parametrize("size", [5, 18, 35])
@pytest.mark.parametrize("kind", oracles.KINDS)
def test_each_move_is_the_cheapest_with_its_penalties(kind, size, monkeypatch):
    monkeypatch.setattr(walker, "NOISE", 0)
    monkeypatch.setattr(walker, "BOOST", 0)
    problem, rng = integer_form(oracles.random_problem(size, kind)), np.random.default_rng(1)
    walk, left = Walker(Layout(problem), rng), []
    walk.restart(rng.permutation(size))
    penalty = walk._penalty

    def guided(permutation):
        recent = [pairing for move in left[-walker.TENURE :] for pairing in move]
        return problem.energy(permutation) + penalty * sum(permutation[i] == a for i, a in recent)

    for _ in range(size + 20):  # The descent ends after about `size` moves.
        before = walk.permutation
        walk.move(1)
        cheapest = min(guided(swapped(before, i, k)) for i, k in combinations(range(size), 2))
        assert guided(walk.permutation) == cheapest
        left.append([(i, before[i]) for i in np.flatnonzero(before != walk.permutation)])
        assert len(left[-1]) == 2


@pytest.mark.parametrize("kind", oracles.KINDS)
def test_the_true_energy_is_tracked_through_the_boost_and_the_noise(kind):
    problem, rng = integer_form(oracles.random_problem(37, kind, high=100)), np.random.default_rng(2)
    walk, start = Walker(Layout(problem), rng), rng.permutation(37)
    walk.restart(start)
    lowest = problem.energy(start)
    for _ in range(3000):
        walk.move(1)
        lowest = min(lowest, problem.energy(walk.permutation))
    assert problem.energy(walk.best) == lowest == problem.energy(start) - walk.gain


def test_the_largest_size_keeps_its_fields_exact():
    size = search.SIZES[-1]
    problem, rng = integer_form(oracles.random_problem(size)), np.random.default_rng(3)
    walk = Walker(Layout(problem), rng)
    walk.restart(rng.permutation(size), guided=False)
    walk.move(1500)
    own = walk._walk.rows[OWN].copy()
    walk.restart(walk.permutation, guided=False)
    assert np.array_equal(own, walk._walk.rows[OWN])


@pytest.mark.parametrize("high", [10, 2**24])
def test_a_path_does_not_depend_on_its_slices(high, monkeypatch):
    """The wider coefficients cause rounding errors."""
    monkeypatch.setattr(search, "STINT", 2000)
    problem = integer_form(oracles.random_problem(30, "general", high=high))

    def path(slice_, seed=1):
        one = search.TabuSearch(problem, np.arange(30), np.random.default_rng(seed))
        for until in [*range(0, 30_000, slice_), 30_000]:
            one.run(until)
            assert one.tally["best_energy"] == problem.energy(one.best)
        return one._walker.permutation.tolist(), one.best.tolist(), one.tally.tolist()

    assert path(30_000) == path(37) == path(1009) != path(1009, seed=2)


def test_a_trapped_walk_starts_afresh(monkeypatch):
    """With no penalty and no noise, a walk never leaves its first valley."""
    monkeypatch.setattr(walker, "PENALTY", 0)
    monkeypatch.setattr(walker, "NOISE", 0)
    problem = oracles.random_problem(20, seed=9)
    short, long = (pdim.solve(problem, sweeps=sweeps, seed=1, threads=1) for sweeps in (50, 5000))
    assert long.cost < short.cost


def test_a_run_stops_at_the_move_that_meets_its_target():
    problem = integer_form(oracles.random_problem(30, high=100))

    def stop(slice_, target=search.NO_TARGET):
        one = search.TabuSearch(problem, np.arange(30), np.random.default_rng(1))
        for until in range(slice_, 3001, slice_):
            one.run(until, target)
        return one.tally.tolist()

    target = stop(3000)[0]
    assert stop(3, target) == stop(3000, target) != stop(3000)


def test_a_record_is_quenched_past_the_noise(monkeypatch):
    monkeypatch.setattr(walker, "NOISE", 0.06)
    monkeypatch.setattr(search, "STINT", 8000)
    problem = oracles.random_problem(100, high=100)
    # With this seed, the first stint's record is not a local minimum. The longer run also quenches it.
    before, after = (pdim.solve(problem, sweeps=sweeps, seed=11, threads=1) for sweeps in (103, 106))
    neighbours = (swapped(np.array(after.permutation), *pair) for pair in combinations(range(100), 2))
    assert min(map(problem.cost, neighbours)) >= after.cost < before.cost


def test_threads_change_no_result_and_the_budget_is_spent_exactly():
    problem = oracles.random_problem(41)
    one, three = (pdim.solve(problem, sweeps=53, ensembles=3, threads=n, seed=1) for n in (1, 3))
    assert (one.algorithm, one.sweeps, one.updates) == ("tabu", 53, 53 * 3 * 10 * 41)
    assert (list(one.permutation), one.swaps) == (list(three.permutation), three.swaps)


def test_only_dense_disordered_matrices_get_it():
    random, line, rng = oracles.random_problem(40), np.arange(40), np.random.default_rng(0)
    others = {
        "small": oracles.random_problem(search.SIZES[0] - 1),
        "geometric": random.replace(distance=abs(line - line[:, None])),
        "nearly constant": random.replace(flow=5 + (rng.random((40, 40)) < 0.1)),
        "sparse with jitter": random.replace(flow=random.flow + 1000 * (rng.random((40, 40)) < 0.1)),
        "classes": with_classes(40, 39, linear=False)[0],
        "forbidden placements": random.replace(linear=np.eye(40, dtype=int) * 10**6),
    }
    assert pdim.solve(random, sweeps=0).algorithm == "tabu"
    assert pdim.solve(random, sweeps=0, beta=(0.1, 1)).algorithm == "memetic"
    assert [name for name, other in others.items() if pdim.solve(other, sweeps=0).algorithm == "tabu"] == []


def test_a_constant_in_the_matrices_changes_no_move():
    problem = oracles.random_problem(30, high=100)
    lifted = pdim.Problem(problem.distance + 10**4, problem.flow + 10**3)
    one, other = (pdim.solve(version, sweeps=20, seed=1, threads=1) for version in (problem, lifted))
    assert (other.algorithm, list(other.permutation)) == ("tabu", list(one.permutation))


def test_its_beta_suits_an_anneal():
    problem, rules = oracles.random_problem(40, high=100), ("sequential", "concurrent")
    advised, measured = (pdim.solve(problem, sweeps=1, seed=1, update=rule).beta for rule in rules)
    assert np.allclose(np.log2(advised), np.log2(measured), atol=1)


def test_it_finds_a_planted_match_from_a_constructed_start():
    """These sweeps are far too few for the walk alone."""
    rng = np.random.default_rng(4)
    graph, noise = (
        np.triu(matrix, 1) + np.triu(matrix, 1).T for matrix in rng.integers(0, 100, (2, 150, 150))
    )
    order = rng.permutation(150)
    problem = pdim.Problem(graph[np.ix_(order, order)], -(3 * graph + noise))
    result = pdim.solve(problem, sweeps=30, seed=1, threads=1)
    assert (result.algorithm, list(result.permutation)) == ("tabu", list(order))
