"""Which constructed starts a problem gets. They reach planted and sparse optima that annealing misses."""

from collections.abc import Generator
from importlib import import_module

import numpy as np

from pdim.engines.cpu.auto.beam import beam_search, sparse_side
from pdim.engines.cpu.auto.relaxations import frank_wolfe, mean_field
from pdim.engines.cpu.auto.tabu import compile_tabu
from pdim.problems.exact import Permutation
from pdim.problems.integer import IntegerProblem

Construction = Generator[None, None, Permutation]
"""It yields after each step, so that the search can stop there, and returns a permutation."""

# The sizes at which each is used. Below them annealing does as well, and above them a step takes too long.
MEAN_FIELD_SIZES = range(100, 2049)
FRANK_WOLFE_SIZES = range(100, 769)
_BEAM_SIZES = range(30, 257)


def load_code(size: int, clustered: bool) -> None:
    """Import and compile what the starts need, which is too slow to count as search time."""
    if clustered:
        import_module("scipy.cluster.hierarchy")
        compile_tabu()
    if size in MEAN_FIELD_SIZES:
        import_module("scipy.optimize")


def constructions(problem: IntegerProblem, warm: bool, rng: np.random.Generator) -> list[Construction]:
    """A warm start takes the place of Frank-Wolfe, which is the slowest."""
    chosen = []
    if problem.size in MEAN_FIELD_SIZES:
        chosen.append(mean_field(problem))
    if problem.size in FRANK_WOLFE_SIZES and not warm:
        chosen.append(frank_wolfe(problem))
    if problem.size in _BEAM_SIZES and sparse_side(problem):
        chosen.append(beam_search(problem, rng))
    return chosen
