"""Builds, problems and ladders for the whole-block tests."""

import random

import numpy as np

from pdim import Spec
from pdim.machine.arithmetic import encode_beta
from pdim.machine.reference import Ensemble, Replica
from pdim.machine.schedule import SWEEPS_PER_PERIOD, ladder
from pdim.machine.words import random_words
from pdim.problems.integer import IntegerProblem
from pdim_sim.coverage import Coverage, CoveredEnsemble

SMALL_BUILD = Spec(max_size=7, distance_bits=4, flow_bits=5, replicas=3, lanes=2)
TINY_BUILD = Spec(max_size=3, distance_bits=3, flow_bits=3, replicas=2, lanes=1, weight_bits=6, lut_bits=3)
TWO_BANKS = TINY_BUILD.replace(
    max_size=5,
    lanes=8,
    cores=2,
    beta_bits=2,
    lut_bits=0,
    weight_bits=3,
    entropy="mtj",
    random_bits=11,
    mtj={"xor": 3},
)
# One multiplier, and a field that wraps round, as in the presets.
NARROW_POPULATION = SMALL_BUILD.replace(
    search="population", replicas=2, population={"multipliers": 1, "field_bits": 13, "max_pool": 3}
)
# Narrow words, so that a wrong low bit changes a choice within a short run.
NARROW_BUILD = Spec(
    max_size=7,
    distance_bits=3,
    flow_bits=3,
    replicas=3,
    lanes=2,
    beta_bits=4,
    lut_bits=3,
    weight_bits=6,
    random_bits=8,
)
RANDOM_BUILDS = 12
ENDLESS = 2**40  # sweeps
FROZEN = 1e30  # a beta at which every update takes its lowest energy


def problem_for(spec, size, seed, symmetric=(False, False), extremes=False):
    """Coefficients of full width. With `extremes` each is 0 or the largest, which finds overflows."""
    rng = np.random.default_rng(seed)

    def matrix(bits):
        return (
            rng.integers(0, 2, (size, size)) * (2**bits - 1)
            if extremes
            else rng.integers(0, 2**bits, (size, size))
        )

    def shaped(bits, mirrored):
        upper, lower = np.triu(matrix(bits), 1), np.tril(matrix(bits), -1)
        upper[0, -1], lower[-1, 0] = 2**bits - 1, 0
        return upper + (upper.T if mirrored else lower)

    linear = matrix(spec.linear_bits if extremes else spec.distance_bits + spec.flow_bits)
    linear[0, 0] |= (2**spec.linear_bits - 1) * extremes
    return IntegerProblem(*map(shaped, (spec.distance_bits, spec.flow_bits), symmetric), linear)


def flat_problem(size):
    """Every permutation has the same energy, so every comparison is a tie."""
    ones = 1 - np.eye(size, dtype=np.int64)
    return IntegerProblem(ones, ones, 0 * ones)


def ladder_for(spec, problem, hot=0.5, cold=12.0):
    """The ends are in units of the mean energy change of a swap."""
    changes = Replica(problem, range(problem.size)).score(0)
    unit = max(sum(map(abs, changes)) / problem.size, 1)
    return [encode_beta(spec, beta / unit) for beta in ladder(hot, cold, spec.replicas)]


def stagnating_case(spec):
    """A small frozen problem, ladder and seed that leave one replica alone in the lowest minimum."""
    for seed in range(2000):
        problem = problem_for(spec, min(spec.max_size, 4 + seed // 500), seed)
        betas = ladder_for(spec, problem, FROZEN, FROZEN)
        model = Ensemble(spec, problem, betas, random_words(spec, seed, 0))
        model.run(2 * SWEEPS_PER_PERIOD)
        swaps = model.swaps
        model.sweep()
        energies = [replica.energy for replica in model.replicas]
        if model.swaps == swaps and energies.count(min(energies)) == 1:
            return problem, betas, seed
    return None


def cases_for_holes(spec, coverage):
    """Short random runs that, on the model, hit a bin that is still empty: `(case, sweeps, target)`."""
    sweeps = 2 * SWEEPS_PER_PERIOD
    for seed in range(100):
        if not (holes := set(coverage.holes(spec))):
            return
        dice = random.Random(seed)
        problem = problem_for(spec, min(spec.max_size, 5), seed, extremes=dice.random() < 0.5)
        hot = 10 ** dice.uniform(-1, 2)
        betas = ladder_for(spec, problem, hot, 20 * hot)
        model = CoveredEnsemble(spec, problem, betas, random_words(spec, seed, 0))
        model.coverage, first = Coverage(), model.best_energy
        model.run(sweeps - 1)
        if "ended by the target" in holes and model.best_energy < first:
            yield (problem, betas, seed), sweeps, model.best_energy
        elif holes & model.coverage.keys():
            yield (problem, betas, seed), sweeps, None


def random_build(seed):
    """A legal spec that is quick to simulate, with every key free and the ends of each range likely."""
    dice = random.Random(seed)

    def within(low, high):
        return dice.choice([low, high, dice.randint(low, high), dice.randint(low, high)])

    distance_bits = within(1, 32)
    return Spec().replace(
        max_size=within(2, 9),
        distance_bits=distance_bits,
        flow_bits=within(1, min(32, 53 - distance_bits)),
        beta_bits=within(1, 24),
        lut_bits=within(0, 8),
        weight_bits=within(1, 32),
        random_bits=within(1, 32),
        entropy=dice.choice(["lfsr", "xoshiro", "mtj"]),
        replicas=within(1, 5),
        lanes=dice.choice([1, 2, 4, 8]),
        cores=dice.choice([1, 1, 1, 2, 3]),
        lfsr={"width": dice.choice([32, 64]), "shifts": within(0, 64)},
        mtj={"xor": within(1, 2)},
    )
