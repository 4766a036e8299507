"""Solution files. QAPLIB's `.sln` is the size and the cost, then the facility at each location, from 1."""

import json
import logging
import math
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdim.errors import InputError
from pdim.files.assignments import format_assignment, read_label_list, read_pairs
from pdim.files.foreign import refuse_gurobi_solution
from pdim.files.numbers import parse_number
from pdim.files.output import OutputFile
from pdim.files.solution_text import Claim, Entry, Number, Wording, split_solution, stated_costs
from pdim.files.text import LineError, naming, read_text
from pdim.problems.exact import Permutation
from pdim.problems.problem import EMPTY, Entries, Problem

log = logging.getLogger(__name__)

_NEAR = 3  # A number within this factor of the cost may be meant as the cost.


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution file, checked against its problem."""

    permutation: Permutation  # [location] = facility, from 0, however the file counts
    cost: Number  # recomputed
    stated_cost: Number | None
    inverse: bool  # the file lists the location of each facility
    zero_based: bool
    stated_line: int | None = None  # where the stated cost was found

    @property
    def matches(self) -> bool | None:
        """Whether the stated cost is right; None if the file states none."""
        return None if self.stated_cost is None else _agree(self.cost, self.stated_cost)


class _Listing(NamedTuple):
    """What a file lists, before it is compared with the cost that it states."""

    permutation: Permutation
    claims: list[Claim]
    zero_based: bool = False
    by_label: bool = False
    either_way: bool = False

    @property
    def invertible(self) -> bool:
        return self.either_way or not self.by_label


def format_solution(problem: Problem, permutation: Entries) -> str:
    """Facilities count from 1, so an empty location is 0."""
    entries = " ".join(map(str, problem.checked_permutation(permutation) + 1))
    return f"{problem.size} {problem.cost(permutation)}\n{entries}\n"


def write_solution(output: OutputFile, problem: Problem, permutation: Entries) -> None:
    """Write a table by label if the file's name ends in `.csv`, and otherwise QAPLIB's form."""
    if output.path.suffix.lower() == ".csv":
        output.write(format_assignment(problem, problem.checked_permutation(permutation)))
    else:
        output.write(format_solution(problem, permutation))


def read_solution(path: Path, problem: Problem, *, strict: bool = False) -> Solution:
    """Read a `.sln` file, a permutation among words, a solution by label, or `pdim solve --json`'s output.

    With `strict`, a number counts as the stated cost even if its wording is unknown and its value is wrong.
    """
    text = read_text(path)
    with naming(path):
        if text.lstrip().startswith("{"):
            return _from_json(text, problem, strict)
        refuse_gurobi_solution(text)
        listing = _listing(text, problem)
        readings = [listing.permutation]
        if problem.facilities == problem.size and listing.invertible:
            readings.append(np.argsort(listing.permutation))
        costs = [problem.cost(reading) for reading in readings]
        claim = _stated_cost(listing.claims, costs, strict)
        fitting = [place for place, cost in enumerate(costs) if claim and _agree(cost, claim.value)]
        if listing.either_way and not fitting and costs[0] != costs[-1]:
            raise InputError("either column could hold the locations. Add the header location,facility")
    if not listing.by_label:
        _warn_of_numbered_labels(path, problem)
    chosen = min(fitting, default=0)
    stated, line = (claim.value, claim.line) if claim else (None, None)
    return Solution(readings[chosen], costs[chosen], stated, bool(chosen), listing.zero_based, line)


def _listing(text: str, problem: Problem) -> _Listing:
    assignment = read_pairs(text, problem)
    if assignment is None:
        try:
            entries, claims = split_solution(text, problem)
            permutation, zero_based = _permutation(entries, problem)
            return _Listing(permutation, claims, zero_based)
        except InputError:
            assignment = read_label_list(text, problem)
            if assignment is None:
                raise
    claims = stated_costs(assignment.other_text, problem)
    return _Listing(assignment.permutation, claims, by_label=True, either_way=assignment.either_way)


def _stated_cost(claims: list[Claim], costs: list[Number], strict: bool) -> Claim | None:
    """The number that is most surely meant as the cost. `costs` are the permutation's and its inverse's."""

    def is_right(claim: Claim) -> bool:
        return any(_agree(cost, claim.value) for cost in costs)

    def is_near(claim: Claim) -> bool:
        return any(abs(cost) <= _NEAR * abs(claim.value) <= _NEAR**2 * abs(cost) for cost in costs)

    claims = [claim for claim in claims if claim.wording > Wording.DOUBTFUL or is_near(claim)]
    if not claims:
        return None
    surest = max(claim.wording for claim in claims)
    if surest < Wording.COST:  # of loosely worded numbers, those of the right magnitude come first
        claims = [*filter(is_near, claims)] or claims
    else:
        claims = [claim for claim in claims if claim.wording == surest]
    right, wrong = [*filter(is_right, claims)], [claim for claim in claims if not is_right(claim)]
    if right and wrong and strict:
        raise InputError(
            f"{right[0].value} on line {right[0].line} is the permutation's cost, but {wrong[0].value} "
            f"on line {wrong[0].line} could be the stated cost too. Write `cost:` before only one"
        )
    return right[0] if right else wrong[-1] if strict or surest == Wording.COST else None


def _warn_of_numbered_labels(path: Path, problem: Problem) -> None:
    labels = problem.facility_labels or ()
    for first in (0, 1):
        counting = tuple(str(number) for number in range(first, first + len(labels)))
        if labels != counting and set(labels) == set(counting):
            log.warning("%s: its numbers are the rows of the flow table, and not that table's labels", path)


def _agree(cost: Number, stated: Number) -> bool:
    """Integers must be equal. A fraction may be rounded to the decimals shown, or summed in another order."""
    if isinstance(cost, int):
        return cost == stated
    places = -int(Decimal(str(stated)).as_tuple().exponent)
    return math.isclose(cost, stated, rel_tol=1e-12) or (places > 0 and round(cost, places) == stated)


def _from_json(text: str, problem: Problem, strict: bool) -> Solution:
    try:
        document = json.loads(text)
        entries, stated = (
            document["col_ind" if "col_ind" in document else "permutation"],
            document.get("cost"),
        )
        stated = None if stated is None else parse_number(1, str(stated))
    except (ValueError, KeyError, RecursionError) as error:
        raise InputError(f"it is not what `pdim solve --json` prints ({error})") from error
    permutation = problem.checked_permutation(entries)
    cost = problem.cost(permutation)
    if stated is None:  # another program may have another name for it
        numbers = (f"{name} = {value}" for name, value in document.items() if type(value) in (int, float))
        claim = _stated_cost(stated_costs("\n".join(numbers), problem), [cost], strict)
        stated = claim and claim.value
    return Solution(permutation, cost, stated, inverse=False, zero_based=True)


def _permutation(entries: list[Entry], problem: Problem) -> tuple[Permutation, bool]:
    values = [value for _, value in entries]
    spare = problem.size - problem.facilities
    zero_based = EMPTY in values if spare else 0 in values and problem.size not in values
    first = 0 if zero_based else 1
    seen: set[Number] = set()
    for line, value in entries:
        if spare and value - first == EMPTY:
            continue
        if not isinstance(value, int) or not 0 <= value - first < problem.facilities:
            last = problem.facilities - 1 + first
            raise LineError(line, f"{value} is no facility: they count from {first} to {last}")
        if value in seen:
            raise LineError(line, f"{value} appears twice, so this is not a permutation")
        seen.add(value)
    return problem.checked_permutation([int(value) - first for value in values]), zero_based
