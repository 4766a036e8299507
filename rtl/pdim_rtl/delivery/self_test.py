"""The runs of the power-on self-test, which the C driver and the testbench both repeat.

Every run has `max_size` locations, so that it uses every word that any problem can use. The expected
results fold into one word for each run.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pdim import Spec
from pdim.engines.fixed_point import FixedPointEngine
from pdim.engines.protocol import Job
from pdim.engines.registry import engine_class
from pdim.entropy.health import WINDOW
from pdim.machine.arithmetic import Beta, encode_beta
from pdim.machine.plan import QUENCH_RUNG, QUENCH_SWEEPS, Plan
from pdim.machine.timing import Timing
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem
from pdim_rtl.block.top import READ_LATENCY, WRITE_LATENCY
from pdim_rtl.cycle_model import CycleModel
from pdim_rtl.delivery.patterns import (
    MULTIPLIERS,
    WORD,
    Pattern,
    Tie,
    mix,
    patterns,
    problem_of,
    untied_ladders,
)
from pdim_rtl.host.identity import SELF_TEST_SEED, self_test_spec

_FROZEN = 1e30
_VISITS = 5  # Runs are long enough to read a word that is drawn at random this often, on average.
_STEPS = 4  # A run whose best permutation changes is checked this often.
_TIED_POPULATION_SWEEPS = 3  # a shuffle, and then two sweeps in which every unit reads all its words
_GENERATION = 1 + QUENCH_RUNG + QUENCH_SWEEPS  # the most sweeps in a generation, at one sweep per rung
_PYTHON_WORK = 400_000  # field words refreshed per run, up to which plain Python beats loading Numba
_MARGIN = 4  # of the bound on a wait, over the cycles of a run in which every update swaps


class Case(NamedTuple):
    """One START and `steps - 1` RESUMEs of `sweeps` each. `digest` folds in the results after each."""

    pattern: Pattern
    steps: int
    sweeps: int
    start_energy: int
    digest: int


class SelfTest:
    """The cases of a build, with the model's results. A tied case is frozen, and is given its start."""

    seed = SELF_TEST_SEED
    multipliers = MULTIPLIERS

    def __init__(self, spec: Spec) -> None:
        self._spec, listed = spec, patterns(spec)
        self.plan = reset_plan(spec)
        self.warm = untied_ladders(spec, problem_of(spec, listed[-1]))
        self.frozen = encode_beta(spec, _FROZEN)
        self.cases = [self._case(pattern) for pattern in listed]
        # With junctions, a last run takes a whole window of the health tests from them.
        self.live_sweeps = math.ceil(WINDOW / (spec.max_size * spec.replicas)) + 1

    @property
    def total_cycles(self) -> int:
        """The most cycles that all the cases take, loading included."""
        spec = self._spec
        loading = 3 * WRITE_LATENCY * spec.max_size**2
        return sum(
            loading + most_cycles(spec, spec.max_size, case.steps * case.sweeps) for case in self.cases
        )

    @property
    def polls(self) -> int:
        """Reads of STATUS that outlast any run of a healthy block, even at 1 GHz."""
        spec, size = self._spec, self._spec.max_size
        cycles = most_cycles(spec, size, max(case.sweeps for case in self.cases))
        if spec.entropy == "mtj":
            words = (self.live_sweeps + 1) * spec.replicas * size
            cycles += most_cycles(spec, size, self.live_sweeps) + math.ceil(words * spec.mtj.period_ns)
        return min(_MARGIN * cycles // READ_LATENCY, WORD)

    def _sweeps(self, pattern: Pattern) -> int:
        spec = self._spec
        if spec.search == "tempering":
            visiting = math.ceil(_VISITS * min(spec.lanes, spec.max_size) / spec.replicas)
            return max(visiting, _STEPS) if any(pattern.masks) else 1
        if pattern.tie:
            return _TIED_POPULATION_SWEEPS
        if pattern.inverted:
            return _GENERATION
        # The last run fills the pool, and then draws each member as a parent a few times.
        generations_per_pool = spec.population.max_pool / spec.replicas
        breeding = math.ceil(_VISITS * generations_per_pool / 2)
        return _GENERATION * (math.ceil(generations_per_pool) + 1 + breeding)

    def _case(self, pattern: Pattern) -> Case:
        spec, problem = self_test_spec(self._spec), problem_of(self._spec, pattern)
        steps = _STEPS if pattern.tie == Tie.NONE else 1
        sweeps = math.ceil(self._sweeps(pattern) / steps)
        identity = np.arange(problem.size)
        start = identity[:: -1 if pattern.inverted else 1].copy() if pattern.tie else None
        betas = [self.frozen] * spec.rungs if pattern.tie else self.warm[-1 if pattern.inverted else 0]
        is_large = spec.cores * spec.replicas * steps * sweeps * problem.size**3 > _PYTHON_WORK
        digest = 0
        with closing(
            started_model(spec, problem, betas, self.plan, self.seed, start, compiled=is_large)
        ) as model:
            for _ in range(steps):
                model.advance(sweeps, None)
                for core in model.cores():
                    # Each step of the fold is one to one, so a single wrong word always changes the digest.
                    for word in (core.signature, core.best_energy & WORD, core.best_energy >> 32, *core.best):
                        digest = int(mix(digest ^ int(word), MULTIPLIERS[0]))
        return Case(pattern, steps, sweeps, problem.energy(identity if start is None else start), digest)


def reset_plan(spec: Spec) -> Plan | None:
    """The plan that a block has after reset: the largest pool, and one sweep per rung."""
    return Plan(spec.population.max_pool, 1) if spec.search == "population" else None


def most_cycles(spec: Spec, size: int, sweeps: int) -> int:
    """The cycles of a START, if every update swaps and no random word is late."""
    if spec.search == "tempering":
        costs, updates = CycleModel.of(spec, size), sweeps * spec.replicas * size
        return costs.set_up + costs.cycles(updates, updates, sweeps)
    timing = Timing(spec)
    update = timing.score(size) + timing.shortlist + timing.select + 2 * size + timing.refresh(size)
    sweep = size * update + timing.deal(size) + spec.replicas * (timing.child(size) + timing.offer(size))
    return timing.set_up(size) + (sweeps + 1) * sweep


def started_model(
    spec: Spec,
    problem: IntegerProblem,
    betas: Sequence[Beta],
    plan: Plan | None,
    seed: int,
    start: Permutation | None = None,
    *,
    compiled: bool,
) -> FixedPointEngine:
    """The model, in the state of a block after a START with a budget of 0."""
    job = Job(
        problem=problem,
        seed=seed,
        ensembles=spec.cores,
        threads=1,
        replicas=spec.replicas,
        beta=(1.0, 1.0),  # unused, as `load` gives the ladder
        start=start,
        spec=spec,
    )
    model = engine_class("fixed" if compiled else "reference")(job)
    assert isinstance(model, FixedPointEngine)
    model.plan = plan
    model.load(betas)
    return model
