"""`scipy.optimize.quadratic_assignment`, restarted from random points until the time is up."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import quadratic_assignment

from pdim.bench.trial import Answer, Scorekeeper, Trial, UnsuitableError
from pdim.problems.exact import Permutation
from pdim.problems.problem import EMPTY


class _TimeIsUp(Exception):
    """Carries the permutation that SciPy was about to score."""


class _Watched(np.ndarray):
    """A flow matrix that ends 2-opt at the time limit: one descent can take hours, and has no callback."""

    keeper: Scorekeeper | None = None

    def __getitem__(self, index: Any) -> Any:
        is_permutation = isinstance(index, np.ndarray) and index.shape == self.shape[:1]
        if is_permutation and self.keeper and self.keeper.finished:
            raise _TimeIsUp(np.array(index))
        return np.asarray(self)[index]


def _restarts(methods: tuple[str, ...], trial: Trial) -> Answer:
    problem, size = trial.problem, trial.problem.size
    if problem.linear is not None and problem.linear.any():
        raise UnsuitableError("SciPy takes no linear term")
    distance = problem.distance.astype(float)
    flow = np.pad(problem.flow.astype(float), (0, size - problem.facilities))
    pins = np.array(list(problem.pins.items()), int).reshape(-1, 2)
    shared = {"rng": np.random.default_rng(trial.seed), "partial_match": pins}
    watched = flow.view(_Watched)
    watched.keeper = keeper = Scorekeeper(trial)

    def run(method: str, start: Permutation | None) -> Permutation:
        if method == "faq":
            return quadratic_assignment(distance, flow, method, shared | {"P0": "randomized"}).col_ind
        guess = None if start is None else np.column_stack([np.arange(size), start])
        try:
            return quadratic_assignment(distance, watched, method, shared | {"partial_guess": guess}).col_ind
        except _TimeIsUp as stop:
            return stop.args[0]

    while True:
        found = None
        for method in methods:
            found = run(method, found)
            keeper.offer(np.where(found < problem.facilities, found, EMPTY))
            if keeper.finished:
                return keeper.answer()


faq = partial(_restarts, ("faq",))
two_opt = partial(_restarts, ("2opt",))
faq_then_two_opt = partial(_restarts, ("faq", "2opt"))
