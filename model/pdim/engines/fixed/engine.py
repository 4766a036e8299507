"""The `fixed` engine: the machine's searches in Numba, with one thread per core."""

from collections.abc import Callable, Sequence
from typing import Protocol

from pdim.engines.cpu.stack import stack_factory
from pdim.engines.cpu.tables import Tables, build_tables
from pdim.engines.fixed.ensemble import Ensemble, compile_ensemble
from pdim.engines.fixed.population import Population, compile_population, fixed_ladder
from pdim.engines.fixed.sampling import new_scales
from pdim.engines.fixed_point import FixedPointEngine
from pdim.engines.protocol import Job
from pdim.engines.workers import Workers
from pdim.entropy.stream import Stream
from pdim.machine.arithmetic import Beta
from pdim.machine.plan import Plan
from pdim.machine.reference import new_search, shuffled
from pdim.machine.search import CoreResult
from pdim.machine.spec import Spec
from pdim.machine.words import word_stream
from pdim.problems.limits import check_memory


class Core(Protocol):
    """What the engine needs of a search. `pdim.machine.search.Search` defines both methods."""

    def run(self, sweeps: int, target: int | None = None) -> None: ...

    def snapshot(self) -> CoreResult: ...


NewCore = Callable[[Sequence[Beta], Plan | None, Stream], Core]
"""Sets up one core from its ladder, its plan and its random words."""


def checked_tables(job: Job) -> Tables:
    """The job's matrices as the kernels read them. Refuses a job whose fields would not fit in memory."""
    tables = build_tables(job.problem)
    fields = job.ensembles * job.replicas * stack_factory(job.problem, tables).tables.linear.nbytes
    check_memory(fields, f"searching with {job.ensembles} ensembles", "Use fewer ensembles or replicas")
    return tables


def _tempering(job: Job, spec: Spec) -> NewCore:
    tables, size = checked_tables(job), job.problem.size
    compile_ensemble(job.problem, tables)

    def new_core(betas: Sequence[Beta], plan: Plan | None, words: Stream) -> Core:
        starts = [job.start_list or shuffled(spec, size, iter(words.take(size - 1).tolist())) for _ in betas]
        return Ensemble(job.problem, tables, new_scales(spec, betas), starts, words)

    return new_core


def _population(job: Job, spec: Spec) -> NewCore:
    tables = checked_tables(job)
    compile_population(job.problem, tables, fixed_ladder(spec, []))

    def new_core(betas: Sequence[Beta], plan: Plan | None, words: Stream) -> Core:
        assert plan is not None
        return Population(spec, job.problem, tables, fixed_ladder(spec, betas), plan, job.start_list, words)

    return new_core


def _plain_python(job: Job, spec: Spec) -> NewCore:
    return lambda betas, plan, words: new_search(spec, job.problem, betas, iter(words), job.start_list, plan)


COMPILED = {"tempering": _tempering, "population": _population}
"""For each search, the function that compiles its kernels. A search that is not here runs in plain Python."""


class FixedEngine(FixedPointEngine):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._new_core = COMPILED.get(self.spec.search, _plain_python)(job, self.spec)
        self._streams = [word_stream(self.spec, job.seed, index) for index in range(job.ensembles)]
        self._workers = Workers(job.threads)

    def load(self, betas: Sequence[Beta]) -> None:
        self.ensembles = self._workers.map(
            lambda words: self._new_core(betas, self.plan, words), self._streams
        )

    def advance(self, steps: int, target: int | None) -> None:
        self._workers.map(lambda ensemble: ensemble.run(steps, target), self.ensembles)

    def cores(self) -> Sequence[CoreResult]:
        return [ensemble.snapshot() for ensemble in self.ensembles]

    def cycles_by_lanes(self) -> dict[int, int] | None:
        """The cores run side by side, so the slowest one counts."""
        cores = [core.cycles() for core in self.ensembles if isinstance(core, Population)]
        return {lanes: max(core[lanes] for core in cores) for lanes in cores[0]} if cores else None

    def close(self) -> None:
        self._workers.close()
