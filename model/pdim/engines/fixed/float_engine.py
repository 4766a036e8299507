"""The population search with exact betas and exponentials: what `cpu` runs for a population spec."""

from collections.abc import Callable
from dataclasses import replace

from pdim.engines.fixed.engine import checked_tables
from pdim.engines.fixed.population import Population, compile_population, float_ladder
from pdim.engines.fixed.shortlist import FLOAT_WORD_BITS
from pdim.engines.fixed_point import beta_chooser, joint_status
from pdim.engines.protocol import Engine, Job, Status
from pdim.engines.workers import Workers
from pdim.machine.plan import choose_plan, rung_betas
from pdim.machine.spec import Spec
from pdim.machine.words import word_stream

_WORD_SOURCE = Spec(entropy="xoshiro", random_bits=FLOAT_WORD_BITS)


class FloatPopulationEngine(Engine):
    """It shows what the fixed point costs that search. Of the spec it takes the replicas and the plan."""

    algorithm = "population"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.search is not None
        self._spec, self._tables = job.search, checked_tables(job)
        self._choose_beta = beta_chooser(job, self._spec)
        compile_population(job.problem, self._tables, float_ladder([]))
        self._streams = [word_stream(_WORD_SOURCE, job.seed, index) for index in range(job.ensembles)]
        self._workers = Workers(job.threads)

    def start(self, hurry: Callable[[], bool]) -> None:
        job, spec = self.job, self._spec
        self._beta = self._choose_beta(hurry)
        plan = choose_plan(spec, job.problem.size, *self._beta)
        assert plan is not None
        ladder, start = float_ladder(rung_betas(spec, *self._beta)), job.start_list
        self._plan = plan
        self._cores = self._workers.map(
            lambda words: Population(spec, job.problem, self._tables, ladder, plan, start, words),
            self._streams,
        )

    def advance(self, steps: int, target: int | None) -> None:
        self._workers.map(lambda core: core.run(steps, target), self._cores)

    def status(self) -> Status:
        status = joint_status([core.snapshot() for core in self._cores], self._beta, self._plan)
        return replace(status, signature=None)

    def close(self) -> None:
        self._workers.close()
