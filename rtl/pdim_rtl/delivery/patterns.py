"""The problems of the self-test. They come from a hash, so that they take no room in firmware.

`problem_of` is the twin of `load_pattern` in the C self-test and in the testbench.

A wrong low bit in a score seldom changes a choice. So in a tied problem every permutation has the same
energy. On a frozen ladder all candidates then tie, and the smallest error in any score breaks the tie.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim import Spec
from pdim.machine.arithmetic import Beta
from pdim.machine.plan import encoded_ladder
from pdim.problems.changes import change_bits
from pdim.problems.integer import IntegerProblem

MULTIPLIERS = (0x9E3779B1, 0x85EBCA6B)  # of the hash: odd, with well-mixed bits
WORD = 2**32 - 1
_EVEN_BITS = 0x5555_5555_5555_5555
_Words = NDArray[np.integer]  # unsigned and 64 bits wide, which NumPy's stubs lose track of


class Tie(IntEnum):
    """What gives every permutation the same energy."""

    NONE = 0
    DISTANCE_SUMS = 1  # distance[i][j] is u[i] + u[j], and the linear term cancels what that leaves
    FLOW_SUMS = 2  # likewise for the flows
    MIRROR = 3  # flows are symmetric, distance[i][j] + distance[j][i] is constant, linear is u[i] + v[a]


class Pattern(NamedTuple):
    """An entry takes the bits of its table's mask from the hash. `inverted` then inverts all its bits."""

    tie: Tie
    inverted: bool
    masks: tuple[int, int, int]  # of the distances, the flows and the linear term


def patterns(spec: Spec) -> list[Pattern]:
    """Between them, they set and clear every bit of every table. The last two have no tie."""
    full = _largest(spec)
    if spec.search == "tempering":
        tied = [Pattern(Tie.MIRROR, inverted, full) for inverted in (False, True)]
        tied.append(Pattern(Tie.MIRROR, True, (0, 0, 0)))  # the largest entries, for a field's top bits
    else:  # a lane may have one multiplier, and then both matrices must be symmetric
        ties = (Tie.DISTANCE_SUMS, Tie.FLOW_SUMS)
        tied = [_with_widest_offsets(spec, tie, inverted) for tie in ties for inverted in (False, True)]
    return [*tied, *(_widest_untied(spec, inverted) for inverted in (True, False))]


def _with_widest_offsets(spec: Spec, tie: Tie, inverted: bool) -> Pattern:
    """The linear term also loses w[i] + w[a]. That keeps the tie, and makes the term's top bits vary."""
    distance, flow, _ = _largest(spec)
    room = int(problem_of(spec, Pattern(tie, inverted, (distance, flow, 0))).linear.min())
    return Pattern(tie, inverted, (distance, flow, (1 << (room // 2 + 1).bit_length() - 1) - 1))


def _widest_untied(spec: Spec, inverted: bool) -> Pattern:
    """If the field wraps round, the entries may vary only so much that every energy change fits it."""
    pattern = Pattern(Tie.NONE, inverted, _largest(spec))
    while spec.delta_bits < spec.linear_bits + 4 and any(pattern.masks):
        # Inverting both matrices changes only the sign of the linear term's part in an energy change.
        if change_bits(problem_of(spec, pattern._replace(inverted=False))) <= spec.delta_bits:
            break
        distance, flow, linear = pattern.masks
        if linear > distance * flow:
            linear >>= 1
        elif distance > flow:
            distance >>= 1
        else:
            flow >>= 1
        pattern = pattern._replace(masks=(distance, flow, linear))
    return pattern


def _largest(spec: Spec) -> tuple[int, int, int]:
    return (1 << spec.distance_bits) - 1, (1 << spec.flow_bits) - 1, (1 << spec.linear_bits) - 1


def problem_of(spec: Spec, pattern: Pattern, size: int | None = None) -> IntegerProblem:
    """The problem as `Spec.fit` would give it, with `max_size` locations unless `size` is given."""
    row, column = np.indices((size or spec.max_size,) * 2, np.uint64)
    low, high = np.minimum(row, column), np.maximum(row, column)
    largest, tie = _largest(spec), pattern.tie

    def entries(table: int, noise: _Words) -> _Words:
        return noise & pattern.masks[table] ^ largest[table] * pattern.inverted

    def half(table: int, index: _Words) -> _Words:
        return entries(table, _hash(table, index, index)) >> 1

    def matrix(table: int) -> _Words:
        if tie == Tie.DISTANCE_SUMS + table:
            return half(table, row) + half(table, column)
        if tie != Tie.MIRROR and not spec.has_one_multiplier:
            return entries(table, _hash(table, row, column))
        noise = _hash(table, low, high)
        return entries(table, np.where((row > column) & (tie == Tie.MIRROR and table == 0), ~noise, noise))

    def wide(first: _Words, second: _Words) -> _Words:
        return _hash(3, first, second) << 32 | _hash(2, first, second)

    distance, flow = (matrix(table).astype(np.int64) * (row != column) for table in (0, 1))
    linear: _Words
    if tie == Tie.NONE:
        linear = entries(2, wide(row, column))
    elif tie == Tie.MIRROR:
        linear = entries(2, wide(row, row) & _EVEN_BITS | wide(column, column) & _EVEN_BITS << 1)
    else:
        other = flow if tie == Tie.DISTANCE_SUMS else distance
        sums = other.sum(axis=1) + (0 if spec.has_one_multiplier else other.sum(axis=0))
        pulls = np.outer(half(tie - Tie.DISTANCE_SUMS, column[0]).astype(np.int64), sums)
        offsets = (wide(column[0], column[0]) & pattern.masks[2]).astype(np.int64)
        linear = (
            largest[2] - np.add.outer(offsets, offsets) - (pulls if tie == Tie.DISTANCE_SUMS else pulls.T)
        )
    flow = np.triu(flow) if spec.has_one_multiplier else flow
    return IntegerProblem(distance, flow, np.ascontiguousarray(linear, np.int64))


def warm_ladder(spec: Spec, problem: IntegerProblem, hot: float = 0.5, cold: float = 10.0) -> list[Beta]:
    """The ends are betas times the mean energy change when the identity swaps location 0 with another."""
    identity = np.arange(problem.size)
    swapped = (np.where(identity == k, 0, np.where(identity == 0, k, identity)) for k in identity[1:16])
    changes = [abs(problem.energy(permutation) - problem.energy(identity)) for permutation in swapped]
    unit = max(sum(changes) / len(changes), 1)
    return encoded_ladder(spec, hot / unit, cold / unit)


def untied_ladders(spec: Spec, problem: IntegerProblem) -> list[list[Beta]]:
    """Tempering has one. A population has one for the plain pattern, and one for the inverted pattern.

    Its first stays hot, as cold anneals would agree too often to fill the pool. Its second has a different
    shift on each rung, because the shifts pass through a RAM: each unit's queue of orders.
    """
    warm = warm_ladder(spec, problem)
    if spec.search == "tempering":
        return [warm]
    highest = warm[spec.rungs // 2].shift + spec.rungs // 2
    shifts = (min(max(highest - rung, 0), spec.max_shift) for rung in range(spec.rungs))
    wide = [beta._replace(shift=shift) for beta, shift in zip(warm, shifts, strict=True)]
    return [warm_ladder(spec, problem, 0.3, 1.0), wide]


def mix(word: _Words | int, multiplier: int) -> _Words | int:
    word = word * multiplier & WORD
    return word ^ word >> 16


def _hash(table: int, first: _Words, second: _Words) -> _Words:
    return np.asarray(mix(mix(table + 1 << 20 | first << 10 | second, MULTIPLIERS[0]), MULTIPLIERS[1]))
