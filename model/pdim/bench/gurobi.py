"""Gurobi in the paper's two formulations. As there, presolve is timed and building the model is not."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import gurobipy as gp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pdim.bench.trial import Answer, Scorekeeper, Trial, UnsuitableError
from pdim.errors import InputError
from pdim.problems.exact import Floats, Matrix, Permutation
from pdim.problems.integer import IntegerProblem, Reduction
from pdim.problems.limits import check_memory

_BYTES_PER_TERM = 100  # in SciPy, in Gurobi, and in its presolved copy
_SEEDS = 2_000_000_000


def assignment(trial: Trial) -> Answer:
    """One binary variable per facility and location, and one quadratic term per distance and flow."""
    reduction = Reduction(trial.problem)
    problem = _fitted(reduction)
    size = problem.size
    with _model(trial) as model:
        placed = model.addMVar((size, size), vtype=gp.GRB.BINARY)
        model.addConstr(placed.sum(axis=0) == 1)
        model.addConstr(placed.sum(axis=1) == 1)
        _check_licence(model)
        terms = int(np.count_nonzero(problem.distance)) * int(np.count_nonzero(problem.flow))
        check_memory(_BYTES_PER_TERM * terms, f"a model of {terms} products")
        products = sparse.kron(
            *(sparse.csr_array(m.astype(float)) for m in (problem.distance, problem.flow)), "csr"
        )
        model.setMObjective(products, problem.linear.ravel().astype(float), 0.0)
        return _optimise(
            model, trial, problem, lambda x: reduction.expand(x.reshape(size, size).argmax(axis=1))
        )


def subset(trial: Trial) -> Answer:
    """One binary variable per location. Some facilities must be alike and the rest without flow (tai256c)."""
    reduction = Reduction(trial.problem)
    problem = _fitted(reduction)
    alike_facilities = _alike(problem.flow, problem.linear)
    members = _alike(problem.distance, problem.linear.T) if alike_facilities is None else alike_facilities
    if members is None:
        raise UnsuitableError("the subset formulation needs one matrix to be a single constant block")
    block, other, linear = problem.flow, problem.distance, problem.linear
    if alike_facilities is None:  # the locations are alike: the same, with the two roles exchanged
        block, other, linear = other, block, linear.T
    busy_first = np.argsort(~members, kind="stable")

    def decode(chosen: Floats) -> Permutation:
        permutation = np.empty(problem.size, np.int64)
        permutation[np.argsort(-chosen, kind="stable")] = busy_first
        return reduction.expand(np.argsort(permutation) if alike_facilities is None else permutation)

    with _model(trial) as model:
        model.Params.MIPFocus, model.Params.PreQLinearize = 3, 0
        model.addConstr(model.addMVar(problem.size, vtype=gp.GRB.BINARY).sum() == int(members.sum()))
        busy, idle = linear[:, busy_first[0]], linear[:, busy_first[-1]]
        model.setMObjective(other * float(block.max()), (busy - idle).astype(float), float(idle.sum()))
        return _optimise(model, trial, problem, decode)


def _alike(matrix: Matrix, linear: Matrix) -> NDArray[np.bool_] | None:
    """The members of the constant block that is all of `matrix`, if `linear` does not tell them apart."""
    members = np.asarray((matrix + matrix.T).any(axis=0))
    block = matrix.max() * np.outer(members, members)
    np.fill_diagonal(block, 0)
    same = all((part == part[:, :1]).all() for part in (linear[:, members], linear[:, ~members]))
    return members if same and np.array_equal(matrix, block) else None


def _fitted(reduction: Reduction) -> IntegerProblem:
    if reduction.problem.size < 2:
        raise UnsuitableError("there is nothing to choose")
    return reduction.problem.widest()


@contextmanager
def _model(trial: Trial) -> Iterator[gp.Model]:
    parameters = {"OutputFlag": 0, "Threads": trial.threads, "Seed": trial.seed % _SEEDS, "MIPGap": 0}
    try:
        with gp.Env(params=parameters) as environment, gp.Model(env=environment) as model:
            yield model
    except (gp.GurobiError, InputError) as error:  # the licence, its size limit, or the memory
        raise UnsuitableError(str(error)) from error


def _check_licence(model: gp.Model) -> None:
    """A size-limited licence refuses at `optimize`. Learn that before building N^4 products."""
    model.update()
    first, second = model.getVars()[:2]
    model.setObjective(first * second)
    model.Params.TimeLimit = 0
    model.optimize()
    model.reset()


def _optimise(
    model: gp.Model, trial: Trial, problem: IntegerProblem, decode: Callable[[Floats], Permutation]
) -> Answer:
    model.Params.TimeLimit = trial.seconds
    if trial.target is not None and not problem.quantised:
        model.Params.BestObjStop = problem.energy_for(trial.target) + 0.5
    model.update()
    variables, keeper = model.getVars(), Scorekeeper(trial)

    def watch(_: gp.Model, where: int) -> None:
        if where == gp.GRB.Callback.MIPSOL:
            keeper.offer(decode(np.array(model.cbGetSolution(variables))))
        if keeper.on_target:
            model.terminate()

    model.optimize(watch)
    if model.SolCount:
        keeper.offer(decode(np.array(model.getAttr("X", variables))))
    return keeper.answer()
