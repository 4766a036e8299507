"""Builds, problems and ladders for the tests of the population core."""

import random
from dataclasses import replace

from ip_stimulus import flat_problem, problem_for, random_build
from pdim import Spec
from pdim.machine.plan import Plan, encoded_ladder
from pdim.machine.reference import Replica
from pdim.machine.words import random_words
from pdim.problems.changes import change_bits
from pdim_sim.coverage import Coverage, CoveredPopulation

_KEYS = {"search": "population", "distance_bits": 3, "flow_bits": 4, "beta_bits": 4, "lut_bits": 2}
_KEYS |= {"weight_bits": 5, "random_bits": 5, "replicas": 2, "population.max_pool": 3}
NARROW_BUILD = Spec().replace(**_KEYS, max_size=8, lanes=4, population={"multipliers": 1, "field_bits": 10})
GENERAL_BUILD = Spec().replace(**_KEYS | {"replicas": 3}, max_size=7, lanes=2)
MTJ_BUILD = GENERAL_BUILD.replace(max_size=5, lanes=8, replicas=2, cores=2, entropy="mtj", mtj={"xor": 2})


def fitting_problem(spec, size, seed, symmetric=(False, False), extremes=False):
    """A problem with coefficients of full width, as the build holds it. They shrink until the field fits."""
    problem = problem_for(spec, size, seed, (True, False) if spec.has_one_multiplier else symmetric, extremes)
    if spec.has_one_multiplier:
        problem = problem.paired().fitted(spec.max_size, spec.distance_bits, spec.flow_bits)
    while change_bits(problem) > spec.delta_bits:
        problem = replace(problem, flow=problem.flow * 3 // 4, linear=problem.linear // 2)
    return problem


def mean_change(problem):
    return max(sum(map(abs, Replica(problem, range(problem.size)).score(0))) / problem.size, 1)


def anneal_for(spec, problem, hot=1.0, cold=8.0):
    """The ends are in units of the mean energy change of a swap."""
    unit = mean_change(problem)
    return encoded_ladder(spec, hot / unit, cold / unit)


def cases_for_holes(spec, coverage):
    """Short runs that, on the model, hit a bin that is still empty: `(arguments of load, sweeps)`.

    A warm ladder ends its anneals at many different energies, so every rule of replacement is soon met.
    """
    for seed in range(200):
        if not (holes := set(coverage.holes(spec))):
            return
        dice = random.Random(seed)
        problem = fitting_problem(spec, min(spec.max_size, 8), seed)
        hot, plan = 10 ** dice.uniform(0, 1), Plan(min(dice.randint(2, 3), spec.population.max_pool), 1)
        betas = anneal_for(spec, problem, hot, 2 * hot)
        model = CoveredPopulation(spec, problem, betas, random_words(spec, seed, 0), plan=plan)
        model.coverage, needed = Coverage(), 0
        while model.sweeps < 70:
            model.sweep()
            if hit := holes & model.coverage.keys():
                holes, needed = holes - hit, model.sweeps
        if needed:
            # One more generation shows what the pool made of that offer.
            yield (problem, betas, seed, None, plan), needed + 18


def random_population_build(seed):
    dice, spec = random.Random(seed), random_build(seed).replace(search="population")
    wraps = dice.choice([0, max(spec.linear_bits - dice.randint(0, 3), 8)])
    keys = {"multipliers": dice.choice([1, 2]), "max_pool": dice.choice([1, 2, 5]), "field_bits": wraps}
    return spec.replace(population=keys, replicas=min(spec.replicas, 3), cores=min(spec.cores, 2))


def flat_pair(spec):
    """A problem of two locations on which every offer fails, so that the pool keeps restarting."""
    return flat_problem(2).paired() if spec.has_one_multiplier else flat_problem(2)
