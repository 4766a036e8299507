"""Rounding a large problem straight to the bits that 64-bit energies leave it.

The general route keeps every bit in Python integers until the last step. That takes minutes at N = 5000.
"""

import math
from fractions import Fraction

import numpy as np

from pdim.problems.exact import FLOAT_BITS, Matrix, looks_exact, magnitude, some_rows, to_integers
from pdim.problems.problem import Problem

Converted = tuple[Matrix, Fraction, bool]
"""What `to_integers` returns: the integers, their unit, and whether they are exact."""

_LEAST_SIZE = {"fractional": 257, "integer": 1025}  # Smaller problems take the general route.
_SUM_BITS = 58  # N squared products must fit this, which leaves room for shifts and the linear term.
_LEAST_BITS = 20  # With fewer bits for a distance and a flow together, the general route is taken.
_LEAST_LEVELS = 256  # Rounding must leave this many distinct values, if there were as many.


def rounded_matrices(problem: Problem) -> list[Converted] | None:
    """The distance, the flow and any linear term. None if the problem must take the general route."""
    given = [matrix for matrix in (problem.distance, problem.flow, problem.linear) if matrix is not None]
    kinds = {matrix.dtype.kind for matrix in given}
    if "O" in kinds or problem.size < _LEAST_SIZE["fractional" if "f" in kinds else "integer"]:
        return None
    largest = [max(float(matrix.max(initial=0)), -float(matrix.min(initial=0))) for matrix in given]
    if not largest[0] * largest[1]:
        return None
    budget = _SUM_BITS - math.ceil(2 * math.log2(problem.size + 1))
    if any(largest[2:]):  # A linear term that outweighs the products takes bits from them.
        budget -= max(math.ceil(math.log2(largest[2]) - math.log2(largest[0] * largest[1])), 0)
    if budget < _LEAST_BITS:
        return None
    as_integers = [to_integers(matrix) if looks_exact(matrix) else None for matrix in given]
    needed = [magnitude(one[0]).bit_length() if one else FLOAT_BITS for one in as_integers[:2]]
    bits = needed.copy()
    while sum(bits) > budget:
        bits[bits.index(max(bits))] -= 1
    distance, flow = (
        (needed[n] == bits[n] and as_integers[n])
        or _rounded(given[n], _power_above(largest[n]) / 2 ** bits[n])
        for n in range(2)
    )
    if not distance or not flow:
        return None
    if problem.linear is None:
        return [distance, flow]
    unit, spare = distance[1] * flow[1], 2 ** (budget - sum(bits))
    fits = as_integers[2] and (as_integers[2][1] / unit).denominator <= spare
    linear = as_integers[2] if fits else _rounded(problem.linear, unit / spare)
    return [distance, flow, linear] if linear else None


def _power_above(number: float) -> Fraction:
    return Fraction(2) ** math.frexp(number)[1]


def _rounded(matrix: Matrix, unit: Fraction) -> Converted | None:
    """None if rounding would merge most entries, as when one is a huge penalty or all share an offset."""
    if (step := float(unit)) < np.finfo(float).tiny:
        return None
    levels = np.unique(some_rows(matrix))
    if len(np.unique(np.rint(levels / step))) < min(len(levels), _LEAST_LEVELS):
        return None
    integers = np.empty(matrix.shape, np.int64)
    for row, entries in zip(integers, matrix, strict=True):  # row by row, to stay in the cache
        row[:] = np.rint(entries / step)
    return integers, unit, False
