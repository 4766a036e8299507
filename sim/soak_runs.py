"""The runs of the soak bench, with the results that the reference gives for them."""

import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ip_stimulus import FROZEN, stagnating_case
from pdim.engines.protocol import Job
from pdim.engines.reference import ReferenceEngine
from pdim.machine.plan import Plan, encoded_ladder
from pdim.machine.words import random_words
from pdim_rtl.delivery.patterns import patterns, problem_of
from pdim_rtl.host.driver import CoreResult
from pdim_sim.coverage import Coverage, CoveredPopulation
from population_stimulus import fitting_problem, flat_pair, mean_change

COMPARED = [field for field in CoreResult._fields if field != "cycles"]
STAGNATING = 450  # sweeps, past the stagnation rule or the third restart of a pool
CANDIDATES = 30  # runs of the model, from which `crowded_job` chooses
SWEEPS = {"tempering": 6, "population": 80}  # the most in a slice: one period, or five generations
SWEEPS_IF_SMALL = {"tempering": 72, "population": 250}


class Run(NamedTuple):
    job: Job
    slices: list  # (sweeps, target) of each RESUME
    expected: list  # the model's results after the START and after each slice
    ending: str  # what happens to the block afterwards: "abort", "reset" or "nothing"


def results(engine):
    return [[np.asarray(getattr(core, field)).tolist() for field in COMPARED] for core in engine.cores()]


def random_job(spec, index, dice, size=None):
    size = size or dice.choice([spec.max_size, dice.randint(2, spec.max_size)])
    if spec.search == "population":
        pool = dice.choice([spec.population.max_pool, dice.randint(1, spec.population.max_pool)])
        spec = spec.replace(population={"pool": pool, "sweeps": dice.choice([1, 1, 1, 2, 3])})
    problem = fitting_problem(
        spec, size, index, (dice.random() < 0.2, dice.random() < 0.2), dice.random() < 0.4
    )
    hot = 10 ** dice.uniform(*dice.choice([(-0.5, 1), (-0.5, 1), (-4, 3)])) / mean_change(problem)
    return Job(
        problem=problem,
        seed=dice.getrandbits(64),
        ensembles=spec.cores,
        threads=1,
        replicas=spec.replicas,
        beta=(hot, hot * dice.choice([2, 20, 1000])),
        start=np.array(dice.sample(range(size), size)) if dice.random() < 0.3 else None,
        spec=spec,
    )


def crowded_job(spec, dice):
    """Of many runs with a full pool, the one in which the model most often replaces a near member."""
    plan = Plan(spec.population.max_pool, 1)

    def candidate():
        job = random_job(spec, dice.getrandbits(32), dice, spec.max_size)
        hot = 10 ** dice.uniform(0, 0.7) / mean_change(job.problem)
        return replace(job, beta=(hot, 2 * hot), start=None, spec=spec.replace(population=plan._asdict()))

    def replacements(job):
        betas, words = encoded_ladder(spec, *job.beta), random_words(spec, job.seed, 0)
        model = CoveredPopulation(spec, job.problem, betas, words, plan=plan)
        model.coverage = Coverage()
        model.run(SWEEPS_IF_SMALL["population"] // 2)
        return model.coverage["offer replaces a near member"]

    return max((candidate() for _ in range(CANDIDATES)), key=replacements)


def plan_runs(spec, count=20):
    """Random problems, sizes, ladders, starts and targets, with the reference's results."""
    dice, runs = random.Random(1), []
    for index in range(count):
        job, most_sweeps = random_job(spec, index, dice), SWEEPS[spec.search]
        if index % 5 == 4:  # Small problems are quick, and their energies often tie.
            job = random_job(spec, index, dice, min(spec.max_size, 4))
            most_sweeps = SWEEPS_IF_SMALL[spec.search]
        if index == 1:  # `check_settings` makes many sweeps of this one.
            job = random_job(spec, index, dice, 2)
        if index == 2:  # The largest entries reach the top bit of a field.
            job = replace(job, problem=problem_of(spec, patterns(spec)[2]), start=None, beta=(FROZEN, FROZEN))
        if is_long := index == 3 and spec.search == "tempering" and (case := stagnating_case(spec)):
            job = replace(job, problem=case[0], seed=case[2], start=None, beta=(FROZEN, FROZEN))
        if index == 3 and spec.search == "population":
            flat, plan = flat_pair(spec), {"pool": 1, "sweeps": 1}
            job, is_long = replace(job, problem=flat, start=None, spec=spec.replace(population=plan)), True
        if is_crowded := index % 6 == 5 and spec.search == "population":
            job, most_sweeps = crowded_job(spec, dice), SWEEPS_IF_SMALL["population"]
        model = ReferenceEngine(job)
        model.start(lambda: False)
        slices, expected = [], [results(model)]
        for length in (
            1,
            dice.randint(0, 5),
            dice.randint(most_sweeps // 2 + 1, most_sweeps + 1),
            *[STAGNATING] * bool(is_long),
        ):
            best = model.status().energy
            target = dice.choice([None, None, best, max(best - 1, 0), dice.randint(0, best)])
            slices.append((length, None if is_long or is_crowded else target))
            model.advance(*slices[-1])
            expected.append(results(model))
        runs.append(Run(job, slices, expected, dice.choice(["abort", "reset", "nothing"])))
    return runs
