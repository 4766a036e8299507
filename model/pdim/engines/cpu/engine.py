"""The `cpu` engine: independent ensembles that share the threads."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pdim.engines.cpu import descent
from pdim.engines.cpu.auto import starts
from pdim.engines.cpu.auto.population import Population
from pdim.engines.cpu.auto.view import view_of
from pdim.engines.cpu.calibration import Calibrator
from pdim.engines.cpu.compiling import collector_paused
from pdim.engines.cpu.ensemble import NO_TARGET, Ensemble
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.rugged import search as rugged
from pdim.engines.cpu.rugged.walker import BYTES_PER_PAIR, Walker, layout_of
from pdim.engines.cpu.stack import stack_factory
from pdim.engines.cpu.tables import build_tables
from pdim.engines.cpu.tempering import Tempering
from pdim.engines.protocol import Engine, Job, Status
from pdim.engines.workers import Workers
from pdim.machine.schedule import ladder
from pdim.problems.exact import Permutation
from pdim.problems.limits import check_memory

_STRIDES_A_SLICE = 16
# A thread that runs ahead makes at least this many updates per call. With fewer, it would hold the GIL so
# often that it starved a thread that is constructing a start in NumPy.
_LEAST_STRIDE = 4096

_Searcher = Ensemble | descent.BlockDescent | rugged.TabuSearch


def _tempers(job: Job) -> bool:
    return job.schedule == "paper" or job.update == "concurrent"


def _descends(job: Job) -> bool:
    return not _tempers(job) and job.beta is None and descent.suits(job.problem.size, job.seconds)


def _algorithm(job: Job) -> str:
    if _tempers(job) or _descends(job):
        return "tempering" if _tempers(job) else "descent"
    return "tabu" if job.beta is None and rugged.suits(view_of(job.problem)) else "memetic"


class CpuEngine(Engine):
    """A step is one update. With the concurrent update, "auto" is tempering on a quickly chosen ladder."""

    update_rules = ("sequential", "concurrent")

    @classmethod
    def prepare(cls, job: Job) -> None:
        if _tempers(job):
            stack_factory(job.problem, build_tables(job.problem))
        elif _algorithm(job) == "tabu":
            layout_of(job.problem)

    @collector_paused()
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.steps_per_sweep = job.replicas * job.problem.size
        self.algorithm = _algorithm(job)
        self._budget = math.inf if job.sweeps is None else job.sweeps * self.steps_per_sweep
        if _tempers(job):
            fields = job.replicas * stack_factory(job.problem, build_tables(job.problem)).tables.linear.nbytes
            self._calibrator = Calibrator(job.problem, job.schedule, job.seed)
        elif _descends(job):
            fields = 0
            descent.compile_descent()
        elif self.algorithm == "tabu":
            fields = BYTES_PER_PAIR * job.problem.size**2
            Walker(layout_of(job.problem), np.random.default_rng(0)).move(0)  # compiles
            starts.load_code(job.problem.size, clustered=False)
        else:
            fields = view_of(job.problem).tables.linear.nbytes
            rng = np.random.default_rng(0)
            Population(view_of(job.problem), np.arange(job.problem.size), rng).run(0)  # compiles
            starts.load_code(job.problem.size, view_of(job.problem).clustered)
        cure = "Use fewer ensembles or replicas"
        check_memory(job.ensembles * fields, f"searching with {job.ensembles} ensembles", cure)
        self._workers = Workers(job.threads)

    def start(self, hurry: Callable[[], bool]) -> None:
        job, indices = self.job, range(self.job.ensembles)
        self.ensembles: Sequence[_Searcher]
        if _tempers(job):
            beta = job.beta or self._calibrator.run(hurry).beta
            self.ensembles = [self._new_tempering(index, beta) for index in indices]
        elif _descends(job):  # One is enough: its matrix products use the other cores.
            rng = np.random.default_rng([job.seed, 0])
            self.ensembles = [
                descent.BlockDescent(job.problem, self._first_permutation(rng), rng, self._budget)
            ]
        else:
            self.ensembles = [self._new_search(index) for index in indices]

    def _first_permutation(self, rng: np.random.Generator) -> Permutation:
        return rng.permutation(self.job.problem.size) if self.job.start is None else self.job.start

    def _new_tempering(self, index: int, beta: tuple[float, float]) -> Tempering:
        job, rng = self.job, np.random.default_rng([self.job.seed, index])
        permutations = [self._first_permutation(rng) for _ in range(job.replicas)]
        betas, stream = ladder(*beta, job.replicas), new_stream(job.seed, index)
        concurrent = job.update == "concurrent"
        return Tempering(job.problem, build_tables(job.problem), permutations, betas, stream, concurrent)

    def _new_search(self, index: int) -> Population | rugged.TabuSearch:
        job, rng = self.job, np.random.default_rng([self.job.seed, index])
        start, warm = self._first_permutation(rng), job.start is not None
        # The constructions are deterministic or nearly so, and the other ensembles keep the search diverse.
        constructs = index == 0 and not job.beta
        constructions = starts.constructions(job.problem, warm, rng) if constructs else []
        if self.algorithm == "tabu":
            return rugged.TabuSearch(job.problem, start, rng, constructions)
        return Population(view_of(job.problem), start, rng, job.beta, warm, constructions)

    def advance(self, steps: int, target: int | None) -> None:
        until, goal = self._steps() + steps, NO_TARGET if target is None else target
        share = self.job.threads / self.job.ensembles
        busy = set(self.ensembles) if share == 1 else set()  # Nobody can wait for a queued ensemble.

        def run(ensemble: _Searcher) -> None:
            try:
                ensemble.run(until, goal, share)
            finally:
                busy.discard(ensemble)
            while busy and self._run_ahead(ensemble, max(steps // _STRIDES_A_SLICE, _LEAST_STRIDE), goal):
                pass

        self._workers.map(run, self.ensembles)

    def _run_ahead(self, ensemble: _Searcher, stride: int, goal: int) -> bool:
        """Work on within the budget, rather than wait for a slower thread. False if nothing is left."""
        made = int(ensemble.tally["updates"])
        ensemble.run(int(min(made + stride, self._budget)), goal, 1 / _STRIDES_A_SLICE)
        return bool(ensemble.tally["updates"] > made)

    def _steps(self) -> int:
        """Of the ensemble that is furthest behind: one whose slice ended early must still catch up."""
        return min(int(ensemble.tally["updates"]) for ensemble in self.ensembles)

    def status(self) -> Status:
        leader = min(self.ensembles, key=lambda ensemble: ensemble.tally["best_energy"])
        return Status(
            energy=int(leader.tally["best_energy"]),
            permutation=leader.best,
            steps=self._steps(),
            updates=sum(int(ensemble.tally["updates"]) for ensemble in self.ensembles),
            swaps=sum(int(ensemble.tally["swaps"]) for ensemble in self.ensembles),
            beta=leader.beta,
        )

    def close(self) -> None:
        self._workers.close()
