"""`solve`: from a user's problem and options to a job, and from the search to a result."""

import logging
import math
import os
import secrets
from collections.abc import Callable, Iterable
from contextlib import closing
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from pdim.checks import any_cost, checked_int, one_of, real
from pdim.engines.protocol import Engine, Job
from pdim.engines.registry import engine_class
from pdim.errors import DeviceError, InputError
from pdim.machine.schedule import REPLICAS
from pdim.machine.spec import MAX_CORES, Spec
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem, Reduction
from pdim.problems.problem import Entries, Problem
from pdim.result import Interrupted, Result
from pdim.search import Clock, Limits, Progress, Search

log = logging.getLogger(__name__)

MAX_ENSEMBLES = 4096
_LARGEST_BETA = Fraction(10**300)


def solve(
    problem: Problem,
    *,
    engine: str = "cpu",
    spec: Spec | None = None,
    schedule: str = "auto",
    update: str = "sequential",
    seed: int | None = None,
    threads: int | None = None,
    ensembles: int | None = None,
    time_limit: float | None = None,
    sweeps: int | None = None,
    target: int | float | None = None,
    beta: tuple[float, float] | None = None,
    start: Entries | None = None,
    progress: Callable[[Progress], None] | None = None,
    port: str | None = None,
) -> Result:
    """Search for the cheapest assignment, until the first of the given limits.

    engine      "cpu", "gpu", or the bit-identical "reference", "fixed", "rtl" and "board"
    spec        the fixed-point machine, sized for the problem if left out; float engines use `replicas`,
                and "cpu" runs a population spec's search in float
    schedule    "auto", the engine's strongest, or "paper"
    update      "sequential", or "concurrent" on the float engines
    seed        drawn afresh, and reported, if left out
    threads     all cores if left out; with `seed`, `ensembles` and `sweeps` given, they change no result
    ensembles   independent searches: one per thread on "cpu", `spec.cores` in fixed point
    time_limit  seconds, for all but compilation. With no limit of any kind, 1 to 10 by size
    sweeps      per replica
    target      stop at this cost or lower
    beta        the ladder's hot and cold ends, per unit of cost; skips calibration
    start       a permutation to start from; the result is never worse
    progress    called after each slice with `(seconds, fraction, cost)`
    port        where the "board" engine finds its board: a serial port or a pyserial URL. It gives the spec

    Ctrl-C raises `Interrupted`, a `KeyboardInterrupt` that holds the best so far. A board that fails
    raises `pdim.errors.DeviceError`, whose `result` does the same.
    """
    _check_types(problem, spec)
    kind = engine_class(engine, spec.search if spec else "tempering")
    limits = _limits(problem.size, sweeps, time_limit, target)
    threads = available_cores() if threads is None else checked_int("threads", threads, 1)
    if port := checked_port(engine, port):
        spec = spec or kind.spec_at(port)
        _check_board_holds(problem, spec, port)
    machine = _machine(problem, spec, ensembles) if kind.fixed_point else None
    ensembles = machine.cores if machine else _float_ensembles(kind, ensembles, threads)
    clock = Clock()
    reduction, fitted = _prepared(problem, machine)
    spec = machine or spec
    job = Job(
        problem=fitted,
        seed=secrets.randbits(32) if seed is None else checked_int("seed", seed, 0, 2**64 - 1),
        ensembles=ensembles,
        threads=min(threads, ensembles),
        replicas=spec.replicas if spec else REPLICAS,
        schedule=one_of("schedule", schedule, ("auto", "paper")),
        update=one_of(f"update on the {engine} engine", update, kind.update_rules),
        beta=None if beta is None else _scaled(checked_beta(beta), fitted.scale),
        start=None if start is None else reduction.reduce(_checked_start(problem, start)),
        sweeps=limits.sweeps,
        seconds=limits.seconds,
        spec=machine,
        port=port,
        search=spec if spec and spec.search == "population" and not machine else None,
    )
    failure = None
    if fitted.size < 2:
        outcome = _only_choice(problem, reduction, job, engine)
    else:
        kind.prepare(job)
        with clock.paused():
            running = kind(job)
        with closing(running):
            outcome, failure = _searched(problem, reduction, running, limits, clock, progress)
    result = Result(engine=engine, **_described(problem, job), **outcome)
    if result.stopped == "interrupted":
        raise Interrupted(result)
    if failure:
        failure.result = result
        raise failure
    return result


def _described(problem: Problem, job: Job) -> dict[str, Any]:
    """The fields of a result that say what ran."""
    return {
        "instance": problem.name,
        "size": problem.size,
        "best_known": problem.best_known,
        "schedule": job.schedule,
        "update": job.update,
        "seed": job.seed,
        "ensembles": job.ensembles,
        "quantised": job.problem.quantised,
        "spec": job.spec,
    }


def _searched(
    problem: Problem,
    reduction: Reduction,
    engine: Engine,
    limits: Limits,
    clock: Clock,
    progress: Callable[[Progress], None] | None,
) -> tuple[dict[str, Any], DeviceError | None]:
    """Search. Returns the fields of a result that say what was found, and any failure that ended it."""
    search = Search(engine, limits, lambda permutation: problem.cost(reduction.expand(permutation)), clock)
    stopped = search.run(progress)
    if stopped == "time_limit" and not search.status.updates:
        log.warning(
            "The time limit of %g s left no time to search: setting up took %.2g s. Allow more time.",
            limits.seconds,
            search.seconds,
        )
    status, (seconds_to_best, cost) = search.status, search.history[-1]
    field_building = engine.job.ensembles * engine.job.replicas * engine.job.problem.size
    return {
        "cost": cost,
        "permutation": reduction.expand(search.best),
        "stopped": stopped,
        "seconds": search.seconds,
        "seconds_to_best": seconds_to_best,
        "sweeps": math.ceil(status.steps / engine.steps_per_sweep),
        "updates": status.updates,
        "swaps": status.swaps,
        "beta": _scaled(status.beta, 1 / engine.job.problem.scale),
        "history": tuple(search.history),
        "signature": None if status.signature is None else _hexadecimal(status.signature),
        "cycles": status.cycles,
        "clock_mhz": status.clock_mhz,
        "algorithm": engine.algorithm,
        "refreshes": status.swaps + field_building if engine.fixed_point else None,
        "plan": status.plan,
        "cycles_by_lanes": engine.cycles_by_lanes(),
    }, search.failure


def _only_choice(problem: Problem, reduction: Reduction, job: Job, engine: str) -> dict[str, Any]:
    """The same fields where at most one location is free, so that no engine need run."""
    permutation = reduction.expand(np.arange(job.problem.size))
    return {
        "cost": problem.cost(permutation),
        "permutation": permutation,
        "stopped": "trivial",
        **dict.fromkeys(("seconds", "seconds_to_best"), 0.0),
        **dict.fromkeys(("sweeps", "updates", "swaps"), 0),
        "beta": None,
        "history": (),
        "signature": _hexadecimal(0) if job.spec else None,
        "refreshes": 0 if job.spec else None,
        "cycles": 0 if engine in ("rtl", "board") else None,
    }


def _hexadecimal(signature: int) -> str:
    return f"{signature:08x}"


def _check_types(problem: object, spec: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve takes a Problem, not {type(problem).__name__}. Use pdim.load or pdim.Problem"
        )
    if not isinstance(spec, Spec | None):
        raise InputError(f"spec must be a Spec, not {type(spec).__name__}. Use Spec.load or Spec.for_problem")


def checked_port(engine: str, port: object) -> str | None:
    """`port` as text, if `engine` takes one."""
    if not engine_class(engine).takes_port:
        if port is not None:
            raise InputError(f"the {engine} engine takes no port. Use the board engine")
        return None
    if not port or not isinstance(port, str | os.PathLike):
        raise InputError(
            f"the {engine} engine needs a port, such as --port /dev/ttyUSB0. "
            "With no board, `pdim emulate` gives one"
        )
    return os.fspath(port)


def _check_board_holds(problem: Problem, spec: Spec, port: str) -> None:
    try:
        _prepared(problem, spec)
    except InputError as error:
        raise InputError(f"the board on {port} needs another bitstream for {problem.name}: {error}") from None


def _machine(problem: Problem, spec: Spec | None, ensembles: int | None) -> Spec:
    """The spec that a fixed-point engine runs: a core for each ensemble."""
    spec = spec or Spec.for_problem(problem)
    if ensembles is None:
        return spec
    cores = checked_int("ensembles (one per core, in fixed point)", ensembles, 1, MAX_CORES)
    return spec if cores == spec.cores else spec.replace(cores=cores)


def _float_ensembles(kind: type[Engine], ensembles: int | None, threads: int) -> int:
    if ensembles is None:
        return min(kind.default_ensembles(threads), MAX_ENSEMBLES)
    return checked_int("ensembles", ensembles, 1, MAX_ENSEMBLES)


@lru_cache(maxsize=2)  # studies and benchmarks solve one problem many times in a row
def _prepared(problem: Problem, spec: Spec | None) -> tuple[Reduction, IntegerProblem]:
    """The problem as the machine of `spec` holds it, or else in the widest exact form."""
    reduction = Reduction(problem, round_early=spec is None)
    return reduction, spec.fit(reduction.problem) if spec else reduction.problem.widest()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _limits(size: int, sweeps: int | None, seconds: float | None, target: int | float | None) -> Limits:
    if sweeps is None and seconds is None and target is None:
        seconds = min(max(size**2 / 400, 1), 10)
    return Limits(
        sweeps=None if sweeps is None else checked_int("sweeps", sweeps, 0),
        seconds=None if seconds is None else real("time_limit", seconds, 0),
        target=None if target is None else any_cost("target", target),
    )


def checked_beta(beta: Iterable[float]) -> tuple[float, float]:
    try:
        hot, cold = beta
    except (TypeError, ValueError):
        raise InputError(f"beta must be a pair (hot, cold), not {beta!r}") from None
    hot, cold = real("beta", hot, 0), real("beta", cold, 0)
    if hot > cold or hot == 0 < cold:
        raise InputError(f"beta's ladder is geometric, so it needs 0 < hot <= cold, not {hot}:{cold}")
    return hot, cold


def _scaled(beta: tuple[float, float], factor: Fraction) -> tuple[float, float]:
    if factor == 1:
        return beta
    hot, cold = (float(min(Fraction(end) * factor, _LARGEST_BETA)) for end in beta)
    return hot, cold


def _checked_start(problem: Problem, start: Entries) -> Permutation:
    permutation = problem.checked_permutation(start)
    for location, facility in problem.pins.items():
        if permutation[location] != facility:
            raise InputError(f"the start breaks a pin: facility {facility} must be at location {location}")
    return permutation
