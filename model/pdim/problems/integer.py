"""The one form of problem that engines see: square, integer, non-negative and free of pins."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pdim.problems.exact import Matrix, Permutation, magnitude, row_blocks, to_integers, wide_enough
from pdim.problems.limits import check_memory
from pdim.problems.problem import EMPTY, Problem
from pdim.problems.rounding import rounded_matrices

ENERGY_BITS = 62
"""Energies stay below 2**62, so that a difference of two fits a signed 64-bit word."""

_BYTES_PER_PAIR = 96  # a dozen 64-bit matrices, on the way to the integer form
_STRIP_ROWS = 64


def index_bits(size: int) -> int:
    """Bits of an index below `size`."""
    return max(size - 1, 1).bit_length()


def coefficient_budget(size: int) -> int:
    """The most bits that a distance and a flow may have together at this size."""
    return ENERGY_BITS - 2 * index_bits(size) - 1


def linear_bits(size: int, distance_bits: int, flow_bits: int) -> int:
    """Bits of a linear coefficient: as many as one row of distance times flow can reach."""
    return distance_bits + flow_bits + index_bits(size)


@dataclass(frozen=True, eq=False)
class IntegerProblem:
    """Three square, non-negative integer matrices. Diagonals are zero: they are part of `linear`.

    The user's cost is `offset + scale * energy`, exactly unless `quantised`.
    After `fitted`, which is how engines get it, the matrices are C-ordered int64.
    """

    distance: Matrix
    flow: Matrix
    linear: Matrix
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    quantised: bool = False

    @property
    def size(self) -> int:
        return len(self.distance)

    @cached_property
    def symmetric_distance(self) -> bool:
        return _symmetric(self.distance)

    @cached_property
    def symmetric_flow(self) -> bool:
        return _symmetric(self.flow)

    @cached_property
    def terms(self) -> list[tuple[Matrix, Matrix]]:
        """The pairs (A, B) with `field[i, a] = linear[i, a] + sum(A[i, j] * B[a, p[j]])`.

        One pair, both symmetric, if either matrix is symmetric (rank 1); else two (rank 2).
        """
        if self.symmetric_distance:
            return [(self.distance, self.flow + (self.flow if self.symmetric_flow else self.flow.T))]
        if self.symmetric_flow:
            return [(self.distance + self.distance.T, self.flow)]
        return [(self.distance, self.flow), (self.distance.T.copy(), self.flow.T.copy())]

    @property
    def has_one_term(self) -> bool:
        return self.symmetric_distance or self.symmetric_flow

    def paired(self) -> "IntegerProblem":
        """The same costs, with each pair of facilities counted once. One matrix must be symmetric.

        The distances become symmetric and the flows upper triangular, so `terms` is no wider than they are.
        """
        ((distance, flow),) = self.terms
        if self.symmetric_distance and self.symmetric_flow and not (self.linear % 2).any():
            return replace(self, flow=np.triu(self.flow), linear=self.linear // 2, scale=2 * self.scale)
        return replace(self, distance=distance, flow=np.triu(flow))

    def energy(self, permutation: Permutation | Sequence[int]) -> int:
        p = np.asarray(permutation)
        blocks = (self.distance[rows] * self.flow[p[rows]].take(p, axis=1) for rows in row_blocks(len(p)))
        return sum(int(block.sum()) for block in blocks) + int(self.linear[np.arange(len(p)), p].sum())

    def turned(self) -> "IntegerProblem":
        """The same problem with the roles of locations and facilities exchanged, so permutations invert."""
        return replace(self, distance=self.flow, flow=self.distance, linear=self.linear.T)

    def energy_for(self, cost: int | float) -> int:
        """The highest energy whose cost is at most `cost`; negative if there is none."""
        energy = math.floor((Fraction(str(cost)) - self.offset) / self.scale)
        if isinstance(cost, int) or self.scale.denominator == self.offset.denominator == 1:
            return energy
        # A fractional cost is reported as the nearest float, which may be below it.
        halfway = (Fraction(cost) + Fraction(math.nextafter(cost, sys.float_info.max))) / 2
        energy = math.floor((halfway - self.offset) / self.scale)
        return energy - (self.offset + self.scale * energy == halfway and float(halfway) > cost)

    def widths(self, size: int, most: int = ENERGY_BITS) -> tuple[int, int]:
        """The bits of a distance and of a flow, at most `most` each, for a machine of `size` locations."""
        bits = [max(magnitude(matrix).bit_length(), 1) for matrix in (self.distance, self.flow)]
        while linear_bits(size, *bits) < magnitude(self.linear).bit_length():
            bits[bits.index(min(bits))] += 1
        while sum(bits) > coefficient_budget(size) or max(bits) > most:
            bits[bits.index(max(bits))] -= 1
        return bits[0], bits[1]

    def widest(self) -> "IntegerProblem":
        """This problem as the float engines hold it: exact, unless energies would not fit 64 bits."""
        return self.fitted(self.size, *self.widths(self.size))

    def fitted(self, size: int, distance_bits: int, flow_bits: int) -> "IntegerProblem":
        """This problem within the given widths: unchanged if it fits, else scaled and rounded."""
        distance_step = _step(self.distance, distance_bits)
        flow_step = _step(self.flow, flow_bits)
        linear_limit = 2 ** linear_bits(size, distance_bits, flow_bits) - 1
        excess = magnitude(self.linear) / (distance_step * flow_step * linear_limit)
        if excess > 1:  # The linear term is too wide. Each matrix takes the square root of the excess.
            share = math.isqrt(math.ceil(excess))
            distance_step, flow_step = distance_step * share, flow_step * excess / share
        distance, exact_distance = _divided(self.distance, distance_step)
        flow, exact_flow = _divided(self.flow, flow_step)
        linear, exact_linear = _divided(self.linear, distance_step * flow_step)
        return replace(
            self,
            distance=distance,
            flow=flow,
            linear=linear,
            scale=self.scale * distance_step * flow_step,
            quantised=self.quantised or not (exact_distance and exact_flow and exact_linear),
        )


def _symmetric(matrix: Matrix) -> bool:
    """Compares strips of rows and columns. That suits the cache, and ends early on an asymmetric matrix."""
    strips = ((first, first + _STRIP_ROWS) for first in range(0, len(matrix), _STRIP_ROWS))
    return all(np.array_equal(matrix[i:, i:j], matrix[i:j, i:].T) for i, j in strips)


def _step(matrix: Matrix, bits: int) -> Fraction:
    """The divisor that makes `matrix` fit `bits`. If the common divisor is enough, no precision is lost."""
    largest, limit = magnitude(matrix), 2**bits - 1
    if largest <= limit:
        return Fraction(1)
    return max(Fraction(int(np.gcd.reduce(matrix.ravel()))), Fraction(largest, limit))


def _divided(matrix: Matrix, step: Fraction) -> tuple[Matrix, bool]:
    """`matrix / step` to the nearest integer, and whether that lost nothing."""
    if step == 1 or not matrix.any():
        return np.ascontiguousarray(matrix, np.int64), True
    bound = 2 * (magnitude(matrix) * step.denominator + step.numerator)
    scaled = wide_enough(matrix, bound) * step.denominator
    rounded = (2 * scaled + step.numerator) // (2 * step.numerator)
    return np.ascontiguousarray(rounded, np.int64), not (scaled % step.numerator).any()


class Reduction:
    """A user's problem as an `IntegerProblem`, and permutations carried between the two.

    Spare locations get facilities without flow. Pinned pairs leave the problem, and their pull
    on the rest joins the linear term. With `round_early`, a large problem is rounded to 64-bit energies
    at once, which is far quicker. Fixed-point machines must not use that: it would change their signatures.
    """

    def __init__(self, problem: Problem, round_early: bool = False) -> None:
        check_memory(_BYTES_PER_PAIR * problem.size**2, f"solving a problem of size {problem.size}")
        self._facilities = problem.facilities
        self._pinned = np.full(problem.size, EMPTY, np.int64)
        for location, facility in problem.pins.items():
            self._pinned[location] = facility
        self._free_locations = np.flatnonzero(self._pinned == EMPTY)
        self._free_facilities = np.setdiff1d(np.arange(problem.size), self._pinned)
        self.problem = _normalised(self._without_pins(_integer_and_square(problem, round_early)))

    def expand(self, permutation: Permutation) -> Permutation:
        """The user's permutation for one of the integer problem."""
        full = self._pinned.copy()
        full[self._free_locations] = self._free_facilities[permutation]
        full[full >= self._facilities] = EMPTY
        return full

    def reduce(self, permutation: Permutation) -> Permutation:
        """The integer problem's permutation for one of the user's that keeps the pins."""
        full = permutation.copy()
        full[full == EMPTY] = np.arange(self._facilities, len(full))
        return np.searchsorted(self._free_facilities, full[self._free_locations]).astype(np.int64)

    def _without_pins(self, problem: IntegerProblem) -> IntegerProblem:
        held = np.flatnonzero(self._pinned != EMPTY)
        if not len(held):
            return problem
        free, loose, placed = self._free_locations, self._free_facilities, self._pinned[held]
        d, f, c, ix = problem.distance, problem.flow, problem.linear, np.ix_
        pull = d[ix(free, held)] @ f[ix(loose, placed)].T + d[ix(held, free)].T @ f[ix(placed, loose)]
        constant = (d[ix(held, held)] * f[ix(placed, placed)]).sum() + c[held, placed].sum()
        return replace(
            problem,
            distance=d[ix(free, free)],
            flow=f[ix(loose, loose)],
            linear=c[ix(free, loose)] + pull,
            offset=problem.scale * int(constant),
        )


def _integer_and_square(problem: Problem, round_early: bool) -> IntegerProblem:
    """Integer matrices on one scale, in a type that no later step can overflow."""
    n, spare = problem.size, problem.size - problem.facilities
    given = (matrix for matrix in (problem.distance, problem.flow, problem.linear) if matrix is not None)
    converted = (round_early and rounded_matrices(problem)) or [to_integers(matrix) for matrix in given]
    (distance, distance_unit, exact_distance), (flow, flow_unit, exact_flow) = converted[:2]
    unit = scale = distance_unit * flow_unit
    linear, linear_unit, exact_linear = np.zeros((n, n - spare), np.int64), unit, True
    if problem.linear is not None:
        linear, linear_unit, exact_linear = converted[2]
        scale = unit / (linear_unit / unit).denominator
    distance_factor, linear_factor = int(unit / scale), int(linear_unit / scale)
    quadratic = (magnitude(distance) + 1) * distance_factor * (magnitude(flow) + 1)
    bound = 8 * (n + 1) ** 2 * (quadratic + (magnitude(linear) + 1) * linear_factor)
    return IntegerProblem(
        _times(wide_enough(distance, bound), distance_factor),
        _padded(wide_enough(flow, bound), n),
        _padded(_times(wide_enough(linear, bound), linear_factor), n),
        scale,
        quantised=not (exact_distance and exact_flow and exact_linear),
    )


def _times(matrix: Matrix, factor: int) -> Matrix:
    return matrix if factor == 1 else matrix * factor


def _padded(matrix: Matrix, size: int) -> Matrix:
    if matrix.shape == (size, size):
        return matrix
    square = np.zeros((size, size), matrix.dtype)
    square[: matrix.shape[0], : matrix.shape[1]] = matrix
    return square


def _normalised(problem: IntegerProblem) -> IntegerProblem:
    """Move diagonals into the linear term and lift negative entries, which only shifts the cost.

    If the problem is too wide for any engine, each matrix also has its smallest entry subtracted.
    Rounding would otherwise spend its bits on that offset, and not on the differences between entries.
    """
    n = problem.size
    linear = np.outer(problem.distance.diagonal(), problem.flow.diagonal())
    linear += problem.linear
    bits = sum(magnitude(matrix).bit_length() for matrix in (problem.distance, problem.flow))
    too_wide = n > 1 and max(bits, magnitude(linear).bit_length() - index_bits(n)) > coefficient_budget(n)
    distance, distance_low = _lifted(problem.distance, too_wide)
    flow, flow_low = _lifted(problem.flow, too_wide)
    linear, linear_shift = _lifted_linear(linear, too_wide)
    shift = (
        distance_low * int(flow.sum())
        + flow_low * int(distance.sum())
        + distance_low * flow_low * n * (n - 1)
        + linear_shift
    )
    offset = problem.offset + problem.scale * shift
    normal = replace(problem, distance=distance, flow=flow, linear=linear, offset=offset)
    return _linear_penalties_capped(_quadratic_penalties_capped(normal)) if too_wide else normal


def _quadratic_penalties_capped(problem: IntegerProblem) -> IntegerProblem:
    """Cut a distance or flow that stands for "never", such as 1e30. Permutations keep their order."""
    linear = int(problem.linear.max(axis=1).sum())

    def capped(matrix: Matrix, other: Matrix) -> Matrix:
        largest = magnitude(matrix)
        ordinary = magnitude(matrix[matrix < largest])
        cap = ordinary * max(int(other.sum()), 1) + linear + 1  # It exceeds all other terms together.
        return np.minimum(matrix, cap) if ordinary and cap < largest else matrix

    distance = capped(problem.distance, problem.flow)
    flow = capped(problem.flow, distance)
    if distance is problem.distance and flow is problem.flow:
        return problem
    return replace(problem, distance=distance, flow=flow, quantised=True)


def _linear_penalties_capped(problem: IntegerProblem) -> IntegerProblem:
    """Cut linear entries that forbid a pair, such as 1e30, to what still keeps it out of the optimum."""
    from scipy.optimize import linear_sum_assignment

    largest = magnitude(problem.linear)
    locations, facilities = linear_sum_assignment((problem.linear / max(largest, 1)).astype(float))
    quadratic = int(problem.distance.sum()) * magnitude(problem.flow)
    cap = int(problem.linear[locations, facilities].sum()) + quadratic + 1  # It exceeds that cost.
    if largest <= cap:
        return problem
    return replace(problem, linear=np.minimum(problem.linear, cap), quantised=True)


def _lifted(matrix: Matrix, to_zero: bool) -> tuple[Matrix, int]:
    """`matrix` with a zero diagonal and no negative entry, and what was subtracted from the other entries."""
    lifted = matrix if matrix.flags.writeable else matrix.copy()  # Only the user's own are read-only.
    np.fill_diagonal(lifted, lifted.max() if to_zero else 0)
    low = int(lifted.min() if to_zero else lifted.min(initial=0))
    if low:
        lifted -= low
    np.fill_diagonal(lifted, 0)
    return lifted, low


def _lifted_linear(linear: Matrix, to_zero: bool) -> tuple[Matrix, int]:
    """`linear` with no negative entry, and the amount by which that lowers every energy."""
    if not to_zero:
        low = int(linear.min(initial=0))
        return linear - low if low else linear, low * len(linear)
    rows = linear.min(axis=1, keepdims=True)  # a permutation meets each row and each column once
    columns = (linear - rows).min(axis=0)
    return linear - rows - columns, int(rows.sum()) + int(columns.sum())
