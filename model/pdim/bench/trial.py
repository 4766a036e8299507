"""What a solver is asked, what it answers, and how the answer is checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

from pdim.errors import InputError
from pdim.experiments.instances import Cost, reaches
from pdim.experiments.store import Record
from pdim.problems.exact import Permutation
from pdim.problems.problem import Problem


class UnsuitableError(Exception):
    """The solver cannot take this instance. Its runs are skipped, not failed."""


class SolverError(Exception):
    """The solver crashed, or its answer is wrong."""


@dataclass(frozen=True)
class Trial:
    problem: Problem
    seed: int
    seconds: float
    target: Cost | None  # stop at this cost
    threads: int


@dataclass
class Answer:
    """A solver's best permutation, and the time and cost of each new best."""

    permutation: Permutation | None = None
    history: list[tuple[float, Cost]] = field(default_factory=list)
    seconds: float = 0.0


class Scorekeeper:
    """Builds the answer of a solver that offers permutations as it goes. Its clock starts at once."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._best, self._began = trial, Answer(), perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def on_target(self) -> bool:
        target, history = self._trial.target, self._best.history
        return target is not None and bool(history) and reaches(history[-1][1], target)

    @property
    def finished(self) -> bool:
        return self.on_target or self.seconds >= self._trial.seconds

    def offer(self, permutation: Permutation, seconds: float | None = None) -> None:
        seconds = self.seconds if seconds is None else seconds
        cost, history = self._trial.problem.cost(permutation), self._best.history
        if not history or cost < history[-1][1]:
            self._best.permutation = permutation
            history.append((max(seconds, history[-1][0] if history else 0), cost))

    def answer(self) -> Answer:
        self._best.seconds = self.seconds
        return self._best


Solver = Callable[[Trial], Answer]


def referee(solver: Solver, trial: Trial) -> Record:
    """Make one run. Its cost is computed here from the permutation, whatever the solver says."""
    try:
        answer = solver(trial)
        checked = _rechecked(trial.problem, answer)
    except (UnsuitableError, SolverError) as error:
        return {"error": str(error), "skipped": isinstance(error, UnsuitableError), "seconds": trial.seconds}
    return {"seconds": answer.seconds, **checked}


def _rechecked(problem: Problem, answer: Answer) -> Record:
    if answer.permutation is None:
        return {}
    try:
        permutation = problem.checked_permutation(answer.permutation)
    except InputError as error:
        raise SolverError(f"its answer is no assignment: {error}") from error
    cost = problem.cost(permutation)
    check_stated_cost(answer.history[-1][1], cost)
    return {
        "cost": cost,
        "permutation": permutation.tolist(),
        "history": [list(step) for step in answer.history],
    }


def same_cost(stated: Cost, cost: Cost) -> bool:
    """A float cost may have been printed with six digits."""
    return stated == cost or (isinstance(cost, float) and math.isclose(stated, cost, rel_tol=1e-5))


def check_stated_cost(stated: Cost, cost: Cost) -> None:
    if not same_cost(stated, cost):
        raise SolverError(f"it states a cost of {stated}, but its permutation costs {cost}")
