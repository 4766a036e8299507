"""How much one swap can change the energy. A field that wraps round needs only that many bits."""

from functools import lru_cache

import numpy as np

from pdim.problems.exact import Matrix
from pdim.problems.integer import IntegerProblem

_ROUNDING_MARGIN = 1 + 1e-6
_EXACT_GAP_SIZE = 1024


def _widest_row_gap(matrix: Matrix) -> float:
    """The largest Euclidean distance between two rows. For a large matrix, a bound that takes N**2 work."""
    rows = matrix.astype(float)
    if len(rows) > _EXACT_GAP_SIZE:
        rows -= rows.mean(axis=0)
        return 2 * float(np.sqrt(np.einsum("ij,ij->i", rows, rows).max()))
    products = rows @ rows.T
    squares = products.diagonal()
    return float(np.sqrt((squares[:, None] + squares - 2 * products).max()))


@lru_cache(2)
def largest_change(problem: IntegerProblem) -> float:
    """A bound on the energy change of any swap.

    Each term of a change is the dot product of two differences of rows, so the Cauchy-Schwarz inequality
    and Hoelder's inequality both bound it. The smaller bound is taken.
    """
    bound = 2.0 * float(problem.linear.max())
    for a, b in problem.terms:
        hoelder = (2.0 * float(x.max()) * float(y.sum(axis=1).max()) for x, y in ((a, b), (b, a)))
        bound += min(_widest_row_gap(a) * _widest_row_gap(b), *hoelder)
    if len(problem.terms) > 1:  # The flow between the two facilities changes direction.
        bound += float(problem.distance.max()) * float(problem.flow.max())
    return bound * _ROUNDING_MARGIN


def change_bits(problem: IntegerProblem) -> int:
    """The bits, sign included, that hold every energy change of a swap."""
    return max(int(largest_change(problem)).bit_length() + 1, 2) if problem.size > 1 else 2
