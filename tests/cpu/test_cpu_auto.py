"""The population of anneals, and its parts."""

import numpy as np
import pytest
from cpu_cases import HIGH, integer_form, placed, population, random_case, turned, with_classes

import oracles
import pdim
from pdim.engines.cpu.auto import settings
from pdim.engines.cpu.auto.annealing import COOL, hold
from pdim.engines.cpu.auto.view import View
from pdim.engines.cpu.landscape import disorder, interchangeable, mean_energy, resemblance


def test_interchangeable_facilities_are_found_from_the_matrices():
    problem, kinds = with_classes(12, 4)
    found = interchangeable(integer_form(problem))
    assert np.array_equal(found[:, None] == found, kinds[:, None] == kinds)


@pytest.mark.parametrize(
    ("matrix", "entry"), [("flow", (0, 1)), ("flow", (0, 2)), ("flow", (2, 0)), ("linear", (3, 0))]
)
def test_one_differing_entry_parts_two_facilities(matrix, entry):
    matrices = {"flow": np.ones((5, 5), int), "linear": np.ones((5, 5), int)}
    matrices[matrix][entry] = 2
    kinds = interchangeable(integer_form(pdim.Problem(np.ones((5, 5), int), **matrices)))
    assert kinds[0] != kinds[1]
    assert kinds[3] == kinds[4]


def test_the_mean_energy_is_exact():
    problem = random_case(5, "general")
    every = oracles.assignments(oracles.random_problem(5))
    assert mean_energy(problem) == pytest.approx(np.mean([problem.energy(p) for p in every]))


def test_disorder_tells_random_matrices_from_geometric_ones():
    random, line = oracles.random_problem(40), np.arange(40)
    assert disorder(integer_form(random)) == pytest.approx(0.5, abs=0.06)
    assert disorder(integer_form(pdim.Problem(abs(line - line[:, None]), random.flow))) < 0.1


CASES = {
    **{
        f"{kind}-{w.__name__}": oracles.random_problem(35, kind, high=HIGH[w])
        for w in HIGH
        for kind in oracles.KINDS
    },
    "classes": with_classes(30, 7)[0],
    "two classes": with_classes(70, 2)[0],
    "classes of locations": turned(with_classes(70, 3)[0]),
}


@pytest.mark.parametrize("name", CASES)
def test_every_energy_stays_exact_through_pools_and_crossovers(name):
    problem = integer_form(CASES[name])
    view, search = View(problem), population(problem)
    until = 0
    while search.pool_state.children.sum() < 60:
        search.run(until := until + 20_011)
        assert search.replica.energy[0] == problem.energy(view.permutation(placed(search)))
        assert search.tally["best_energy"] == problem.energy(search.best)
    assert sorted(search.best) == list(range(problem.size))


def test_classes_on_either_side_shrink_the_field():
    problem = with_classes(40, 3)[0]
    assert [len(View(integer_form(side)).tables.linear) for side in (problem, turned(problem))] == [3, 3]


def test_gumbel_max_selection_draws_by_equation_5():
    problem, beta = oracles.random_problem(4, "general", seed=3), 0.02
    search, visits = population(integer_form(problem)), []
    hold(search.anneal_state, beta, 10**9)
    stride = 50  # sweeps between visits, so that the run spans many renewals of the noise
    for visit in range(1, 10_001):
        search.run(visit * stride * problem.size)
        visits.append(placed(search))
    view = View(integer_form(problem))
    seen = problem if view.problem is view.original else turned(problem)
    states, sweep = oracles.sweep_matrix(seen, lambda deltas: oracles.move_probabilities(deltas, beta))
    oracles.assert_frequencies_match(visits, states, np.linalg.matrix_power(sweep, stride))


def test_a_given_beta_confines_the_search():
    problem = oracles.random_problem(20)
    hot, cold = (pdim.solve(problem, beta=(b, b), sweeps=100, seed=1, threads=1) for b in (0, 10))
    assert (hot.beta, cold.beta) == ((0, 0), (10, 10))
    assert hot.swaps / hot.updates == pytest.approx(19 / 20, abs=0.02)
    assert cold.swaps < 0.1 * cold.updates


@pytest.mark.parametrize("given", [None, (0.002, 0.05)])
def test_only_staged_pools_leave_the_pilots_range_and_never_a_given_one(given, monkeypatch):
    monkeypatch.setattr("pdim.engines.cpu.auto.settings.STAGED_EFFORT", 0)
    line = np.arange(50)
    problem = pdim.Problem(abs(line - line[:, None]) ** 2, oracles.random_problem(50, high=4).flow ** 4)
    search, betas = population(integer_form(problem), beta=given), []
    while len(betas) < 2000:
        search.run(search.tally["updates"] + 200)
        if search.anneal_state.phase == COOL:
            betas.append(float(search.anneal_state.beta))
    hot, cold = search.beta
    assert (hot * (1 - 1e-9) <= min(betas) and max(betas) <= cold * (1 + 1e-9)) == (given is not None)
    assert (min(betas) < 0.9 * hot) == (given is None)


def test_a_warm_start_is_polished_first():
    problem = pdim.load("tai20a")
    best = pdim.solve(problem, seed=1, threads=1, target=problem.best_known, sweeps=10**6).permutation
    spoilt = oracles.swapped(best, 0, 1)
    assert pdim.solve(problem, start=spoilt, seed=1, threads=1, sweeps=1).cost == problem.best_known


def test_resemblance_sees_through_a_mirror_image():
    line, rng = np.arange(40), np.random.default_rng(0)
    problem = integer_form(pdim.Problem(abs(line - line[:, None]), oracles.random_problem(40).flow))
    one, other = rng.permutation(40), rng.permutation(40)
    assert resemblance(problem, one, one[::-1]) == pytest.approx(1)
    assert resemblance(problem.turned(), np.argsort(one), np.argsort(one[::-1])) == pytest.approx(1)
    assert abs(resemblance(problem, one, other)) < 4 / np.sqrt(40 * 39 / 2)  # four standard deviations


@pytest.mark.parametrize("alike", [0.1, 0.5])
def test_only_unrelated_winners_start_a_long_anneal_that_does_not_cool(alike, monkeypatch):
    monkeypatch.setattr("pdim.engines.cpu.auto.population.resemblance", lambda *_: alike)
    monkeypatch.setattr("pdim.engines.cpu.auto.settings.SWEEPS", 0.05)  # so that the pools end apart
    line = np.arange(50)
    problem = pdim.Problem(abs(line - line[:, None]), oracles.random_problem(50).flow)
    search, anneals = population(integer_form(problem)), []
    search._long_anneal = lambda sweeps, *climbs: anneals.append(climbs if sweeps else None) or ()
    while len(anneals) < 6:
        search.run(search.tally["updates"] + 10_000)
    steady = (settings.PLATEAU_CLIMBS,) * 2
    assert anneals[: settings.LEAST_WINNERS] == [None] * settings.LEAST_WINNERS
    assert anneals[-1] == (steady if alike < settings.UNRELATED else None)


@pytest.mark.parametrize("name", ["esc64a", "tai64c"])
def test_auto_solves_problems_with_classes_in_a_few_sweeps(qaplib, name):
    problem = pdim.load(qaplib / f"{name}.dat")
    for seed in range(10):
        result = pdim.solve(problem, seed=seed, threads=1, target=problem.best_known, sweeps=200)
        assert result.cost == problem.best_known
