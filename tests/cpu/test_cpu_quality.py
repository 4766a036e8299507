"""The work that each search needs to reach best-known values, against what it was measured to need."""

import numpy as np
import pytest

import pdim

SEEDS, MEASURED_SEEDS = range(20), range(100, 160)

# The options, and for each instance the mean number of swaps over MEASURED_SEEDS.
SEARCHES = {
    "pools": ({}, {"nug30": 42_338, "ste36a": 69_837, "bur26a": 18_601, "tai40b": 31_557, "tai50b": 130_063}),
    "long anneals": ({}, {"tai17a": 19_159, "lipa30a": 9_045, "lipa40a": 12_321}),
    "tabu": ({}, {"tai20a": 88_201, "tai25a": 74_948, "rou20": 52_284}),
    "tempering": ({"schedule": "paper"}, {"nug18": 8_819, "nug20": 6_304, "tai15a": 10_425}),
    "concurrent": ({"update": "concurrent"}, {"nug18": 14_546, "nug20": 11_146, "scr20": 39_805}),
}


def mean_swaps(problem, options, seeds):
    options = options | {"threads": 1}
    if len(options) > 1:  # One calibration serves all the seeds.
        options["beta"] = pdim.solve(problem, seed=0, sweeps=1, **options).beta
    runs = [pdim.solve(problem, seed=s, target=problem.best_known, sweeps=100_000, **options) for s in seeds]
    assert {run.cost for run in runs} == {problem.best_known}
    return np.mean([run.swaps for run in runs])


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_needs_no_more_swaps_than_it_did(qaplib, search):
    """Swaps to a target are about exponential, so the log of a mean of n runs has a variance of 1 / n.

    The bound is three standard deviations, a factor of under 1.6. A search that needs twice the swaps fails.
    """
    options, usual = SEARCHES[search]
    ratios = [mean_swaps(pdim.load(qaplib / f"{name}.dat"), options, SEEDS) / usual[name] for name in usual]
    assert np.log(ratios).mean() < 3 * np.sqrt((1 / len(SEEDS) + 1 / len(MEASURED_SEEDS)) / len(usual))
