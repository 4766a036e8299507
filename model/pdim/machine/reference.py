"""The definition of the machine, in plain Python integers. docs/fixed-point.md tells the same in prose.

The `fixed` engine and the gateware must give the same bits. Read it in this order:

arithmetic   from energy changes to a chosen candidate
replica      the p-dit update, which every search is made of
search       what the searches share
tempering    parallel tempering
population   the memetic search
"""

from collections.abc import Iterator, Sequence
from pkgutil import resolve_name

from pdim.machine.arithmetic import Beta
from pdim.machine.plan import Plan
from pdim.machine.population import Population
from pdim.machine.replica import Replica, shuffled
from pdim.machine.search import Search
from pdim.machine.spec import SEARCH_CLASSES, Spec
from pdim.machine.tempering import Ensemble, Update
from pdim.problems.integer import IntegerProblem

__all__ = ["Ensemble", "Population", "Replica", "Update", "new_search", "shuffled"]


def new_search(
    spec: Spec,
    problem: IntegerProblem,
    betas: Sequence[Beta],
    words: Iterator[int],
    start: Sequence[int] | None = None,
    plan: Plan | None = None,
) -> Search:
    """One core of the search that `spec` names. The population search needs a `plan`."""
    settings = {"plan": plan} if spec.search == "population" else {}
    return resolve_name(SEARCH_CLASSES[spec.search])(spec, problem, betas, words, start, **settings)
