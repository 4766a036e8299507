"""Eq. 5 with float weights: the weigh and select steps of an update."""

import math

import numpy as np

from pdim.engines.cpu.arrays import FieldWords, Line, Singles
from pdim.engines.cpu.compiling import inlined, trailing_zeros
from pdim.engines.cpu.vectors import (
    bits_of_float,
    float_of_bits,
    lane_numbers,
    lanes_of,
    last_lane,
    load,
    load_like,
    lowest_lane,
    mask_bits,
    minimum,
    running_sums,
    store,
    unsigned_to_float,
    where,
)

_MANTISSA_BITS = 23
_ROUNDER = 1.5 * 2**_MANTISSA_BITS  # adding it leaves the nearest integer in a float's low bits
_MOST_HALVINGS = 60  # a smaller weight counts as 0
_LOG2_E = math.log2(math.e)
_C1, _C2, _C3, _C4, _C5, _C6 = (math.log(2) ** n / math.factorial(n) for n in range(1, 7))


@inlined
def _half_to_the(x: Line) -> Line:
    """2**-x to about 2e-7, for 0 <= x <= _MOST_HALVINGS."""
    rounded = x + _ROUNDER
    f = rounded - _ROUNDER - x
    power = (((((f * _C6 + _C5) * f + _C4) * f + _C3) * f + _C2) * f + _C1) * f + 1
    return float_of_bits(bits_of_float(power) - (bits_of_float(rounded) << _MANTISSA_BITS))


@inlined
def weigh(deltas: FieldWords, size: int, beta: float, weights: Singles, sums: Singles) -> np.float32:
    """Fill in each candidate's weight and the running sums, and return the total."""
    lows = load(deltas, (0,))
    for k in range(lanes_of(deltas), size, lanes_of(deltas)):
        lows = minimum(lows, load(deltas, (k,)))
    lowest = lowest_lane(lows)
    halvings_per_unit = min(beta * _LOG2_E, _MOST_HALVINGS)
    total, like = np.float32(0), load(weights, (0,))
    for k in range(0, size, lanes_of(weights)):
        # The excess over the lowest can need the sign bit.
        halvings = unsigned_to_float(load_like(deltas, (k,), like) - lowest) * halvings_per_unit
        counts = (halvings < _MOST_HALVINGS) & (lane_numbers(bits_of_float(halvings)) < size - k)
        line = where(counts, _half_to_the(minimum(halvings, _MOST_HALVINGS)), 0)
        running = running_sums(line)
        store(weights, (k,), line)
        store(sums, (k,), running + total)
        total += last_lane(running)
    return total


@inlined
def select(weights: Singles, sums: Singles, size: int, threshold: float, stay: int) -> int:
    """The first candidate whose running sum exceeds `threshold`; `stay` if rounding leaves none."""
    for k in range(0, size, lanes_of(sums)):
        passed = mask_bits((load(sums, (k,)) > threshold) & (load(weights, (k,)) > 0))
        if passed:
            return k + trailing_zeros(passed)
    return stay
