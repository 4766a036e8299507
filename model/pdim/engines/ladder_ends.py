"""The ends of the ladder for the machine's searches: those given, or those of a short calibration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdim.problems.integer import IntegerProblem

Ends = tuple[float, float]
Hurry = Callable[[], bool]

# Where a population's ladder begins and ends. On this scale of log beta the pilot anneal's ends are 0 and 1.
# Matrices with independent entries make a rugged landscape, which is best searched above freezing.
_DISORDER = (0.2, 0.45)  # from smooth to rugged
_HOT_PLACE = (0.25, 0.2)
_COLD_PLACE = (1.0, 0.8)


def population_ends(problem: IntegerProblem, pilot: Ends) -> Ends:
    from pdim.engines.cpu.landscape import disorder

    distance, flow = problem.terms[0]
    rugged = disorder(replace(problem, distance=distance, flow=flow))
    hot, cold = (float(np.interp(rugged, _DISORDER, places)) for places in (_HOT_PLACE, _COLD_PLACE))
    return pilot[0] ** (1 - hot) * pilot[1] ** hot, pilot[0] ** (1 - cold) * pilot[1] ** cold


def calibration(problem: IntegerProblem, search: str, schedule: str, seed: int) -> Callable[[Hurry], Ends]:
    """Compiles what it needs, and returns the function that calibrates. A population uses no beta sweep."""
    from pdim.engines.cpu.calibration import Calibrator  # loads Numba

    if search != "population":
        calibrator = Calibrator(problem, schedule, seed)
        return lambda hurry: calibrator.run(hurry).beta
    pilot = Calibrator(problem, "auto", seed)
    return lambda hurry: population_ends(problem, pilot.run(hurry).beta)
