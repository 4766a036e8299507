"""What the host loads for a search besides the problem: the ladder and, for a population, the plan."""

import math
from typing import NamedTuple

from pdim.machine.arithmetic import Beta, encode_beta
from pdim.machine.population_keys import MAX_RUNG_SWEEPS, RUNGS
from pdim.machine.schedule import ladder
from pdim.machine.spec import Spec

# The rules of the population search. The gateware is built from the same numbers.
QUENCH_RUNG = RUNGS - 1
QUENCH_SWEEPS = 2
FIRST_RUNGS = 11  # A child's anneal starts on a random one of the first eleven rungs.
NEAR_DIVISOR = 4  # Two permutations are near if they differ in at most a quarter of the locations.
PATIENCE = 3  # The pool restarts after this many failed offers in a row per member.
STRETCHES = 3  # Successive pools make 1, 2 and 4 times the plan's sweeps per rung, and then 1 again.

# How pdim chooses a plan. A released seed keeps its signature, so these numbers never change either.
QUENCH_FACTOR = 2  # The quench rung's beta, as a multiple of the cold end.
LARGEST_COOLING = 1.4  # Beta grows by at most this factor per sweep.
LOCATIONS_PER_SWEEP = 50  # Larger problems get one more sweep per rung for each fifty locations.
NARROW_LADDER = 5  # A ratio of cold to hot below this marks a rugged landscape, where crossover helps less.
SMALL_POOL, LARGE_POOL = 8, 12


class Plan(NamedTuple):
    pool: int  # members
    sweeps: int  # per rung


def rung_betas(spec: Spec, hot: float, cold: float) -> list[float]:
    """The beta of each rung of `spec`'s search, from the ladder's two ends."""
    if spec.search == "population":
        return [*ladder(hot, cold, QUENCH_RUNG), QUENCH_FACTOR * cold]
    return ladder(hot, cold, spec.rungs)


def encoded_ladder(spec: Spec, hot: float, cold: float) -> list[Beta]:
    return [encode_beta(spec, beta) for beta in rung_betas(spec, hot, cold)]


def choose_plan(spec: Spec, size: int, hot: float, cold: float) -> Plan | None:
    """The plan of a population search, or None for any other. Keys that the spec sets are kept.

    It follows from the ladder alone, so a result's `beta` and `seed` are enough to repeat the run.
    """
    if spec.search != "population":
        return None
    keys, log_span = spec.population, math.log(cold) - math.log(hot) if hot else 0.0
    pool = SMALL_POOL if log_span < math.log(NARROW_LADDER) else LARGE_POOL
    for_cooling = math.ceil(log_span / (QUENCH_RUNG - 1) / math.log(LARGEST_COOLING))
    sweeps = min(max(for_cooling, round(size / LOCATIONS_PER_SWEEP), 1), MAX_RUNG_SWEEPS)
    return Plan(keys.pool or min(pool, keys.max_pool), keys.sweeps or sweeps)
