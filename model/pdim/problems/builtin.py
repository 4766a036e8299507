"""The QAPLIB instances that follow from a published rule, and so need no file.

E. Taillard, "Robust taboo search for the quadratic assignment problem", Parallel Computing 17
(1991), and "Comparison of iterative searches for the quadratic assignment problem", Location
Science 3 (1995).
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from pdim.problems.exact import Integers

_MODULUS = 2**31 - 1
_UNIFORM_SIZES = (10, 12, 15, 17, 20, 25, 30, 35, 40, 50, 60, 80, 100)
_LISTED_IN_DRAWING_ORDER = (50, 100)  # QAPLIB lists the other sizes' second matrix first


def _random_entries() -> Iterator[int]:
    """Taillard's numbers from 0 to 99, from a linear congruential generator."""
    state = 123456789
    while True:
        state = 16807 * state % _MODULUS
        yield 100 * state // _MODULUS


def _uniform(size: int) -> tuple[Integers, Integers]:
    draws, upper = _random_entries(), np.triu_indices(size, 1)
    first, second = np.zeros((2, size, size), np.int64)
    for matrix in (first, second):
        matrix[upper] = matrix.T[upper] = list(islice(draws, len(upper[0])))
    return (first, second) if size in _LISTED_IN_DRAWING_ORDER else (second, first)


def _grey_pattern(side: int, black: int) -> tuple[Integers, Integers]:
    """Spread `black` cells, which repel one another, over a torus."""
    cells = np.arange(side**2)
    gaps = (np.abs(axis[:, None] - axis) for axis in np.divmod(cells, side))
    squared = sum(np.minimum(gap, side - gap) ** 2 for gap in gaps)
    repulsion = np.rint(100_000 / np.where(squared, squared, np.inf))
    return np.outer(cells < black, cells < black).astype(np.int64), repulsion.astype(np.int64)


BUILT_IN: dict[str, Callable[[], tuple[Integers, Integers]]] = {
    **{f"tai{size}a": partial(_uniform, size) for size in _UNIFORM_SIZES},
    "tai64c": partial(_grey_pattern, 8, 13),
    "tai256c": partial(_grey_pattern, 16, 92),
}
