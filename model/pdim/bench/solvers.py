"""The solvers that `pdim bench` knows by name. Each loads its packages when it first runs."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from pdim.bench.program import Program
from pdim.bench.trial import Answer, Solver, Trial, UnsuitableError
from pdim.checks import one_of
from pdim.engines.registry import engine_class
from pdim.engines.revisions import CPU_REVISIONS
from pdim.errors import InputError, import_extra
from pdim.machine.spec import Spec
from pdim.problems.integer import Reduction
from pdim.solver import checked_port, solve


def _pdim(schedule: str, update: str, trial: Trial, **engine: Any) -> Answer:
    result = solve(
        trial.problem, schedule=schedule, update=update, seed=trial.seed, threads=trial.threads,
        time_limit=trial.seconds, target=trial.target, **engine,
    )  # fmt: skip
    return Answer(result.permutation, list(result.history) or [(0.0, result.cost)], result.seconds)


def _board(port: str, spec: Spec, trial: Trial) -> Answer:
    """If the board is lost, its error ends the benchmark, which can be resumed. No run counts as failed."""
    try:
        spec.fit(Reduction(trial.problem).problem)
    except InputError as error:
        raise UnsuitableError(f"the board cannot hold it: {error}") from None
    return _pdim("auto", "sequential", trial, engine="board", port=port, spec=spec)


def _baseline(module: str, function: str, trial: Trial) -> Answer:
    return getattr(import_module(f"pdim.bench.{module}"), function)(trial)


_OWN_SEARCHES = {  # the schedule and the update rule
    "auto": ("auto", "sequential"),
    "paper": ("paper", "sequential"),
    "concurrent": ("paper", "concurrent"),
}
SOLVERS: dict[str, Solver] = {
    **{name: partial(_pdim, *search) for name, search in _OWN_SEARCHES.items()},
    "tabu": partial(_baseline, "tabu", "robust_tabu"),
    "faq": partial(_baseline, "scipy_restarts", "faq"),
    "2opt": partial(_baseline, "scipy_restarts", "two_opt"),
    "faq+2opt": partial(_baseline, "scipy_restarts", "faq_then_two_opt"),
    "gurobi": partial(_baseline, "gurobi", "assignment"),
    "gurobi-subset": partial(_baseline, "gurobi", "subset"),
}
DEFAULT_SOLVERS = ("auto", "tabu", "faq")
BOARD = "board"  # a solver only where there is a port


def revision(solver: str) -> int:
    """The baselines follow published algorithms, and so stay at revision 1."""
    return CPU_REVISIONS[_OWN_SEARCHES[solver]] if solver in _OWN_SEARCHES else 1


def find_board(names: Sequence[str], port: str | None) -> tuple[str, Spec] | None:
    """The port and the spec of the board, if it is among the solvers. A port alone puts it there."""
    if port is None and BOARD not in names:
        return None
    checked = checked_port(BOARD, port)
    assert checked is not None
    return checked, engine_class(BOARD).spec_at(checked)


def choose_solvers(
    names: Sequence[str], programs: Sequence[tuple[str, str]], board: tuple[str, Spec] | None = None
) -> dict[str, Solver]:
    """The named solvers, then the `(name, command template)` programs. A missing one is refused now."""
    on_board: dict[str, Solver] = {BOARD: partial(_board, *board)} if board else {}
    known = SOLVERS | on_board
    chosen = {name: known[one_of("solver", name, tuple(known))] for name in names or DEFAULT_SOLVERS}
    chosen |= on_board
    if any(name.startswith("gurobi") for name in chosen):
        import_extra("gurobipy", "gurobi", "Gurobi")
    for name, template in programs:
        if not name or name in chosen or name in SOLVERS:
            raise InputError(f"a program needs a name of its own, not {name!r}")
        chosen[name] = Program(template)
    return chosen
