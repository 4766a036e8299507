"""The cost of an assignment: exact in integers, and rounded once where there are fractions."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import starmap

import numpy as np

from pdim.problems.exact import (
    Floats,
    Matrix,
    Permutation,
    looks_exact,
    magnitude,
    row_blocks,
    to_integers,
    wide_enough,
)

_SPLITTER = 2.0**27 + 1  # Veltkamp's constant: it cuts a double into two halves of 26 bits
_PYTHON_SIZE = 256  # Up to this size, a cost is quick even in Python numbers.


class Scorer:
    """Computes costs. Short decimals count as they were typed, so 3 times 0.1 is 0.3.

    Other floats count as stored. So do the decimals of a large problem whose products pass 64 bits.
    """

    def __init__(self, distance: Matrix, flow: Matrix, linear: Matrix | None) -> None:
        given = [distance, flow] if linear is None else [distance, flow, linear]
        self._fractional = any(matrix.dtype.kind == "f" for matrix in given)
        self._small = len(distance) <= _PYTHON_SIZE
        self._in_integers = self._small or all(map(looks_exact, given))
        if self._in_integers:
            matrices, self._units, exact = zip(*map(to_integers, given), strict=True)
            self._bound = (magnitude(matrices[0]) + 1) * (magnitude(matrices[1]) + 1) * max(len(flow), 1)
            self._in_integers = all(exact) and (self._small or not self._fractional or self._bound < 2**63)
        self._matrices = matrices if self._in_integers else [m.astype(np.float64, copy=False) for m in given]

    def cost(self, locations: Permutation, facilities: Permutation) -> int | float:
        """The cost of `facilities[k]` at `locations[k]`, which ascend."""
        blocks = self._blocks(locations, facilities)
        placements = self._matrices[2][locations, facilities].tolist() if self._matrices[2:] else []
        if not self._in_integers:
            parts = placements
            for products, error in starmap(_products, blocks):
                parts += [error, *(products.ravel().tolist() if self._small else _partial_sums(products))]
            return math.fsum(parts)
        quadratic = 0
        for distance, flow in blocks:  # only a row's sum need fit the type
            quadratic += sum((wide_enough(distance, self._bound) * flow).sum(axis=1).tolist())
        total: Fraction = quadratic * self._units[0] * self._units[1] + sum(placements) * self._units[-1]
        return float(total) if self._fractional else int(total)

    def _blocks(self, locations: Permutation, facilities: Permutation) -> Iterator[tuple[Matrix, Matrix]]:
        """The distances between the used locations and the flows that meet them, a few rows at a time."""
        distance, flow = self._matrices[:2]
        all_used = len(locations) == len(distance)
        for rows in row_blocks(len(locations)):
            between = distance[rows] if all_used else distance[locations[rows]].take(locations, axis=1)
            yield between, flow[facilities[rows]].take(facilities, axis=1)


def _partial_sums(values: Floats) -> list[float]:
    """Two floats whose sum is that of `values`, to about 90 bits (Rump, Ogita and Oishi, 2008).

    Adding and subtracting a large power of two rounds the values to a grid on which they sum exactly.
    """
    largest = max(float(values.max()), -float(values.min()))
    grid = math.ldexp(2, math.frexp(largest * values.size)[1])
    high = (values + grid) - grid
    return [float(high.sum()), float((values - high).sum())]


def _products(left: Floats, right: Floats) -> tuple[Floats, float]:
    """The rounded products, and the sum of their rounding errors (Dekker, 1971)."""
    products = left * right
    (left_high, left_low), (right_high, right_low) = _halves(left), _halves(right)
    errors = left_high * right_high - products + left_high * right_low + left_low * right_high
    return products, float((errors + left_low * right_low).sum())


def _halves(matrix: Floats) -> tuple[Floats, Floats]:
    spread = matrix * _SPLITTER
    high = spread - (spread - matrix)
    return high, matrix - high
