"""The instances of an experiment, and the costs that its runs are measured against."""

import hashlib
import logging
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pdim.errors import InputError
from pdim.experiments.store import Record
from pdim.experiments.wording import listed
from pdim.files.loading import load
from pdim.files.output import OutputFolder
from pdim.files.solutions import format_solution
from pdim.problems.problem import EMPTY, Problem

log = logging.getLogger(__name__)

Instance = Problem | str | os.PathLike[str]
Cost = int | float

_FLOAT_TOLERANCE = 1e-12


def load_all(instances: Instance | Iterable[Instance]) -> list[Problem]:
    given = [instances] if isinstance(instances, Problem | str | os.PathLike) else list(instances)
    problems = [one if isinstance(one, Problem) else load(one) for one in given]
    if not problems:
        raise InputError("no instance was given. Name at least one")
    name, count = Counter(problem.name for problem in problems).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} instances are named {name!r}. Give each a name of its own")
    return problems


def describe(problem: Problem) -> Record:
    """What identifies an instance in a stored experiment. The path of its file does not count."""
    matrices = [
        None if one is None else one.tolist() for one in (problem.distance, problem.flow, problem.linear)
    ]
    digest = hashlib.sha256(repr((matrices, sorted(problem.pins.items()))).encode()).hexdigest()
    return {"name": problem.name, "size": problem.size, "best_known": problem.best_known, "sha256": digest}


def reaches(cost: Cost, target: Cost) -> bool:
    """Equal assignments can differ in the last bit of a float cost."""
    return cost <= target or (
        isinstance(cost, float) and math.isclose(cost, target, rel_tol=_FLOAT_TOLERANCE)
    )


class Reference(NamedTuple):
    cost: Cost
    source: str  # "best known" or "best found"
    unit: Cost  # the cost that counts as 100 %

    def gap(self, cost: Cost) -> float:
        return 100 * (cost - self.cost) / self.unit


def reference(problem: Problem, costs: Sequence[Cost]) -> Reference:
    """The best known, or else the best of `costs`. If that is 0, gaps are shares of the worst cost."""
    known = problem.best_known is not None
    best = problem.best_known if problem.best_known is not None else min(costs, default=0)
    unit = abs(best) or max(map(abs, costs), default=0) or 1
    return Reference(best, "best known" if known else "best found", unit)


def unknown_best(problems: Sequence[Problem]) -> list[str]:
    """A note that names the instances without a best-known value, if there are any."""
    if names := [problem.name for problem in problems if problem.best_known is None]:
        return [f"No best cost is known for {listed(names)}, so runs are measured against the best found."]
    return []


class Discoveries:
    """Rechecks, saves and announces any cost below a best-known value."""

    def __init__(self, folder: OutputFolder) -> None:
        self._folder = folder
        self._lowest: dict[str, Record] = {}

    def examine(self, problem: Problem, run: Record) -> None:
        cost, known = run.get("cost"), problem.best_known
        if cost is None or known is None or reaches(known, cost):
            return
        if problem.name in self._lowest and cost >= self._lowest[problem.name]["cost"]:
            return
        if not math.isclose(plain_cost(problem, run["permutation"]), cost, rel_tol=1e-9):
            log.warning("%s: a stored cost of %s fails its recheck", problem.name, cost)
            return
        name = f"discoveries/{re.sub(r'[^A-Za-z0-9_-]', '_', problem.name)}-{cost}.sln"
        news = f"{problem.name}: cost {cost} is below the best known {known}. Rechecked and saved: {name}"
        log.warning("%s", news)
        self._folder.write(name, format_solution(problem, problem.checked_permutation(run["permutation"])))
        self._lowest[problem.name] = {
            "instance": problem.name,
            "cost": cost,
            "file": name,
            "announcement": news,
        }

    def found(self) -> list[Record]:
        return list(self._lowest.values())


def plain_cost(problem: Problem, permutation: Sequence[int]) -> Cost:
    """The cost in Python's own numbers, computed without any code that a solver uses."""
    distance, flow = problem.distance.tolist(), problem.flow.tolist()
    placed = [(location, facility) for location, facility in enumerate(permutation) if facility != EMPTY]
    linear = [] if problem.linear is None else [problem.linear.item(*pair) for pair in placed]
    return sum(distance[i][j] * flow[a][b] for i, a in placed for j, b in placed) + sum(linear)
