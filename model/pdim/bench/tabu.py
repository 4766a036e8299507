"""Robust tabu search (Taillard, 1991), behind the engine protocol so that it is timed as pdim's own are."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from pdim.bench.tabu_kernel import BEST, ENERGY, ITERATION, PADDING, Walk, iterate, score_all
from pdim.bench.trial import Answer, Scorekeeper, Trial
from pdim.engines.protocol import Engine, Job, Status
from pdim.engines.workers import Workers
from pdim.problems.exact import magnitude
from pdim.problems.integer import IntegerProblem, Reduction
from pdim.search import Limits, Search

# A facility may not return to a location that it has left for up to TENURE * N iterations.
TENURE = 8
# A move that has been allowed for ASPIRATION * N**2 iterations, and never made, is forced.
ASPIRATION = 5
_REWIND = 1 << 29  # The count of iterations is set back by this much, so that it fits 32 bits.


class Walker:
    """One search. Vectors hold twice as many 32-bit words, so those are used where every change fits."""

    def __init__(self, problem: IntegerProblem, rng: np.random.Generator) -> None:
        size, p = problem.size, rng.permutation(problem.size)
        word = np.int32 if _largest_change(problem) < np.iinfo(np.int32).max else np.int64
        pairs, padding = size * (size - 1) // 2, ((0, 0), (0, 0), (0, -size % PADDING))
        self.walk = Walk(
            distances=np.pad([a for a, _ in problem.terms], padding).astype(word, order="C"),
            flows=np.pad([b[np.ix_(p, p)] for _, b in problem.terms], padding).astype(word, order="C"),
            linear=problem.linear.astype(word, order="C"),
            permutation=p,
            best=p.copy(),
            until=np.arange(0, -size * size, -1).reshape(size, size).astype(word),
            deltas=np.zeros(pairs, word),
            free_from=np.zeros(pairs, word),
            scratch=np.zeros((2, size), word),
            state=np.zeros(3, np.int64),
        )
        self.walk.state[[ENERGY, BEST]] = problem.energy(p)
        self._rng, self.iterations = rng, 0
        score_all(self.walk)

    def advance(self, steps: int, target: int) -> None:
        walk = self.walk
        size, before = len(walk.permutation), walk.state[ITERATION]
        tenures = (self._rng.random((steps, 2)) ** 3 * (TENURE * size)).astype(np.int64)
        iterate(walk, tenures, ASPIRATION * size**2, target)
        self.iterations += int(walk.state[ITERATION] - before)
        if walk.state[ITERATION] > 2 * _REWIND:
            walk.state[ITERATION] -= _REWIND
            for times in (walk.until, walk.free_from):
                np.maximum(times - _REWIND, -_REWIND, out=times)


def _largest_change(problem: IntegerProblem) -> int:
    """A bound on a swap's energy change: twice the largest field word. Partial sums may wrap round."""
    rows = sum(
        min(int(a.sum(axis=1).max()) * magnitude(b), int(b.sum(axis=1).max()) * magnitude(a))
        for a, b in problem.terms
    )
    return 2 * (rows + magnitude(problem.linear))


class TabuEngine(Engine):
    """An independent search on each thread. A step is one move of each."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._workers = Workers(job.threads)
        Walker(job.problem, np.random.default_rng(0)).advance(0, 0)  # compile before the clock starts

    def start(self, hurry: Callable[[], bool]) -> None:
        sources = np.random.default_rng(self.job.seed).spawn(self.job.ensembles)
        self.walkers = self._workers.map(partial(Walker, self.job.problem), sources)

    def advance(self, steps: int, target: int | None) -> None:
        self._workers.map(
            lambda walker: walker.advance(steps, -1 if target is None else target), self.walkers
        )

    def status(self) -> Status:
        leader = min((walker.walk for walker in self.walkers), key=lambda walk: walk.state[BEST])
        moves = [walker.iterations for walker in self.walkers]
        return Status(
            energy=int(leader.state[BEST]), permutation=leader.best.copy(), steps=max(moves),
            updates=sum(moves), swaps=sum(moves), beta=(0.0, 0.0),
        )  # fmt: skip

    def close(self) -> None:
        self._workers.close()


def robust_tabu(trial: Trial) -> Answer:
    reduction = Reduction(trial.problem)
    size = reduction.problem.size
    if size < 2:
        keeper = Scorekeeper(trial)
        keeper.offer(reduction.expand(np.arange(size)))
        return keeper.answer()
    problem = reduction.problem.widest()
    job = Job(problem=problem, seed=trial.seed, ensembles=trial.threads, threads=trial.threads, replicas=1)
    with closing(TabuEngine(job)) as engine:
        limits = Limits(sweeps=None, seconds=trial.seconds, target=trial.target)
        search = Search(engine, limits, lambda permutation: trial.problem.cost(reduction.expand(permutation)))
        search.run(None)
    return Answer(reduction.expand(search.best), search.history, search.seconds)
