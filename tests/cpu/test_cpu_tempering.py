"""The paper's schedule, its calibration, and the concurrent update."""

import numpy as np
import pytest
from cpu_cases import integer_form, placed, random_case, tempering

import oracles
import pdim
from pdim.engines.cpu.calibration import Calibrator
from pdim.machine.schedule import STAGNATION_PERIODS, SWEEPS_PER_PERIOD, exchange


def test_replicas_are_exchanged_after_each_period_and_only_then():
    problem = random_case(12)
    ensemble = tempering(problem, [0, 0, 1e3])  # the coldest soon holds its rung, and stagnates
    order, stagnant, longest = [0, 1, 2], 0, 0
    for sweep in range(1, 3 * STAGNATION_PERIODS * SWEEPS_PER_PERIOD):
        ensemble.run(sweep * 3 * problem.size)
        if sweep % SWEEPS_PER_PERIOD == 0:
            stagnant = exchange(order, ensemble.replicas.energies, stagnant)
            longest = max(longest, stagnant)
        assert ensemble.ladder.order.tolist() == order
    assert longest == STAGNATION_PERIODS - 1


def concurrent_sweep(proposals, changes):
    """Force these proposals, on a problem in which they would change the energy by `changes` - 100."""
    size = len(proposals)
    linear = np.eye(size, dtype=int) * 50
    for i, (k, change) in enumerate(zip(proposals, changes, strict=True)):
        if k != i:
            linear[min(i, k), max(i, k)] = change
    problem = integer_form(pdim.Problem(np.zeros_like(linear), np.zeros_like(linear), linear))
    ensemble = tempering(problem, [0], concurrent=True, start=np.arange(size))
    ensemble.ladder.uniforms[:] = (np.array(proposals) + 0.5) / size
    ensemble.run(size)
    assert ensemble.ladder.proposals.tolist() == proposals
    assert ensemble.replicas.energies[0] == problem.energy(placed(ensemble))
    return placed(ensemble).tolist(), ensemble.tally["swaps"]


@pytest.mark.parametrize(
    ("proposals", "changes", "after", "swaps"),
    [
        pytest.param([1, 1, 3, 3], [5, 0, 7, 0], [1, 0, 3, 2], 2, id="disjoint swaps of staying partners"),
        pytest.param([1, 0, 2], [5, 5, 0], [1, 0, 2], 1, id="a mutual pair swaps once"),
        pytest.param([2, 2, 2], [5, 3, 0], [0, 2, 1], 1, id="the lower change takes a shared partner"),
        pytest.param([2, 2, 2], [4, 4, 0], [2, 1, 0], 1, id="the lower proposer wins a tie"),
        pytest.param([1, 2, 3, 3], [1, 2, 3, 0], [1, 0, 2, 3], 1, id="a beaten link still blocks the next"),
        pytest.param([1, 2, 3, 3], [1, 3, 2, 0], [1, 0, 3, 2], 2, id="a chain that loses its middle"),
        pytest.param([1, 2, 3, 3], [2, 1, 3, 0], [0, 2, 1, 3], 1, id="a chain that keeps its middle"),
        pytest.param([1, 2, 0], [4, 4, 4], [1, 0, 2], 1, id="a ring of ties"),
        pytest.param([0, 1, 2], [0, 0, 0], [0, 1, 2], 0, id="all stay"),
    ],
)
def test_conflicts_between_proposals(proposals, changes, after, swaps):
    assert concurrent_sweep(proposals, changes) == (after, swaps)


def test_concurrent_proposals_come_from_one_snapshot():
    problem, beta = random_case(20, "general"), 0.01
    ensemble = tempering(problem, [beta], concurrent=True)
    before, draws = placed(ensemble), ensemble.ladder.uniforms.copy()
    ensemble.run(problem.size)
    for i, draw in enumerate(draws):
        chances = oracles.move_probabilities(oracles.plain_deltas(problem, before, i), beta)
        assert ensemble.ladder.proposals[i] == np.searchsorted(chances.cumsum(), draw, side="right")
    assert ensemble.tally["swaps"] > 1


def test_the_beta_sweep_reads_its_ends_off_its_curve():
    found = Calibrator(random_case(14), "paper", 1).run()
    betas, energies = np.array(found.curve).T
    hot, cold = found.beta
    at_hot = np.interp(np.log(hot), np.log(betas), energies)
    assert (at_hot - energies.min()) / np.ptp(energies) == pytest.approx(0.4)
    assert cold == pytest.approx(betas[energies.argmin()] * (betas[1] / betas[0]) ** 2)


@pytest.mark.parametrize("schedule", ["auto", "paper"])
def test_calibration_is_repeatable_and_follows_the_scale(schedule):
    plain = oracles.random_problem(12)
    scaled = pdim.Problem(plain.distance * 64, plain.flow)
    first, again, other = (Calibrator(integer_form(p), schedule, 5).run() for p in (plain, plain, scaled))
    assert first == again
    assert np.array(other.beta) * 64 == pytest.approx(first.beta)


@pytest.mark.parametrize("schedule", ["auto", "paper"])
@pytest.mark.parametrize("hurry", [False, True])
@pytest.mark.parametrize("high", [1, 10])
def test_flat_landscapes_and_haste_still_give_a_ladder(schedule, hurry, high):
    problem = integer_form(oracles.random_problem(6, high=high))
    found = Calibrator(problem, schedule, 0).run(lambda: hurry)
    assert 0 < found.beta[0] <= found.beta[1] < np.inf
    assert bool(found.curve) != hurry
