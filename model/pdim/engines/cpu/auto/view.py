"""A problem as `auto` sees it: with its classes of facilities, in the form in which a swap is cheapest."""

from functools import cached_property, lru_cache

import numpy as np

from pdim.engines.cpu import forms
from pdim.engines.cpu.auto.clusters import may_have_clusters
from pdim.engines.cpu.landscape import disorder, interchangeable
from pdim.engines.cpu.tables import changed_share
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem


class View:
    """Interchangeable facilities share one row of the field, and sparse flows leave rows alone.

    Where the distance matrix has more of either, locations and facilities trade roles.
    """

    def __init__(self, problem: IntegerProblem) -> None:
        self.original = problem
        turned = problem.turned()
        sides = [(side, interchangeable(side)) for side in (problem, turned)]
        sides.sort(key=lambda side: (side[1].max() + 1) * changed_share(side[0].flow))
        chosen, self.factory = forms.fastest(sides)
        self.problem, self._kinds = sides[chosen]
        self._turned = self.problem is turned
        self.tables = self.factory.tables
        self.has_classes = any(kinds.max() + 1 < problem.size for _, kinds in sides)
        self.clustered = may_have_clusters(problem)

    @cached_property
    def disorder(self) -> float:
        """Rounded, so that no path depends on the order in which BLAS adds."""
        return round(disorder(self.problem), 2)

    def placement(self, permutation: Permutation) -> Permutation:
        """The kind at each of the view's locations, for a permutation of the original problem."""
        return self._kinds[np.argsort(permutation) if self._turned else permutation]

    def permutation(self, placement: Permutation) -> Permutation:
        """A permutation of the original problem with the same energy as `placement`."""
        locations, facilities = (np.argsort(kinds, kind="stable") for kinds in (placement, self._kinds))
        if self._turned:
            locations, facilities = facilities, locations
        permutation = np.empty_like(facilities)
        permutation[locations] = facilities
        return permutation


view_of = lru_cache(2)(View)
