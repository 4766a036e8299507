"""Integer matrices that never overflow: int64 where that is enough, Python integers where not.

A `Matrix` holds a user's numbers, so its type depends on them: int64, float64 or Python integers.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]
Permutation = NDArray[np.int64]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

_DECIMAL_PLACES = 9
FLOAT_BITS = 30
# An entry counts as a penalty if it is this many bits above the next smaller entry.
_PENALTY_BITS = 8
_WIDEST_BITS = 1000  # so that the scaled entries are still floats
_SAMPLED_ROWS = 16
_BLOCK_ENTRIES = 2**14


def magnitude(matrix: Matrix) -> int:
    """The largest absolute entry of an integer matrix."""
    return max(int(matrix.max(initial=0)), -int(matrix.min(initial=0)))


def wide_enough(matrix: Matrix, bound: int) -> Matrix:
    """`matrix` in a type in which results up to `bound` are exact."""
    return matrix.astype(np.int64 if bound < 2**63 else object, copy=False)


def row_blocks(size: int) -> Iterator[slice]:
    """The rows of a square matrix, in blocks that are small enough for temporaries to stay in the cache."""
    rows = max(_BLOCK_ENTRIES // max(size, 1), 1)
    return (slice(first, first + rows) for first in range(0, size, rows))


def some_rows(matrix: Matrix) -> Matrix:
    """An evenly spaced sample of the rows."""
    return matrix[:: len(matrix) // _SAMPLED_ROWS + 1]


def looks_exact(matrix: Matrix) -> bool:
    """Whether `to_integers` is exact on a sample of the rows. It is far quicker than the whole conversion."""
    return to_integers(some_rows(matrix))[2]


def to_integers(matrix: Matrix) -> tuple[Matrix, Fraction, bool]:
    """Return `(integers, unit, exact)` with `matrix = integers * unit`.

    Short decimals such as 3.75 are exact. Other floats keep 30 bits of the largest ordinary entry.
    """
    if matrix.dtype.kind != "f":
        return matrix, Fraction(1), True
    largest, sample = max(float(matrix.max(initial=0)), -float(matrix.min(initial=0))), some_rows(matrix)
    for places in range(_DECIMAL_PLACES + 1):
        if largest * 10**places >= 2**53:
            break
        if not np.array_equal(np.rint(sample * 10**places) / 10**places, sample):
            continue
        scaled = np.rint(matrix * 10**places)
        if np.array_equal(scaled / 10**places, matrix):
            return scaled.astype(np.int64), Fraction(1, 10**places), True
    exponent = _unit_exponent(matrix)
    scaled = np.ldexp(matrix, -exponent)
    rounded = np.rint(scaled)
    fits = np.abs(rounded).max() < 2.0**63
    integers = rounded.astype(np.int64) if fits else np.vectorize(int, [object])(rounded)
    return integers, Fraction(2) ** exponent, np.array_equal(np.ldexp(rounded, exponent), matrix)


def _unit_exponent(matrix: Matrix) -> int:
    """The power of two to round to. A penalty such as 1e30 must not round the other entries away."""
    exponents = np.unique(np.frexp(matrix[matrix != 0])[1]).tolist()
    below_a_jump = (lower for lower, upper in pairwise(exponents) if upper - lower > _PENALTY_BITS)
    return max(next(below_a_jump, exponents[-1]) - FLOAT_BITS, exponents[-1] - _WIDEST_BITS)
