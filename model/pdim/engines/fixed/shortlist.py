"""A heat-bath draw that weighs only the candidates that can have a weight, in fixed point or in float."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import FieldWords, Width
from pdim.engines.cpu.compiling import by_type, inlined, trailing_zeros
from pdim.engines.cpu.vectors import lanes_of, load, mask_bits
from pdim.engines.fixed.sampling import Scales, select, weigh

FLOAT_WORD_BITS = 32
_FLOAT_UNIT = 2.0**40  # Float weights are summed as integers, in which 1.0 is this much.
_FLOAT_REACH = 20.0  # Beyond this value of beta times the change, a weight is under 2.1e-9.


class FloatScales(NamedTuple):
    """The twin of `Scales` for exact betas and exponentials."""

    random_bits: int
    betas: NDArray[np.float64]  # [rung]


def float_limits(betas: Sequence[float]) -> list[int]:
    return [int(min(_FLOAT_REACH / beta if beta else math.inf, 2.0**63)) for beta in betas]


class Shortlist(NamedTuple):
    limits: NDArray[np.int64]  # [rung]: the highest energy change that can have a weight
    locations: NDArray[np.int64]
    deltas: NDArray[np.int64]
    running: NDArray[np.int64]  # the running sums of the weights


def new_shortlist(limits: Sequence[int], size: int, delta_type: Width) -> Shortlist:
    highest = int(np.iinfo(delta_type).max)
    return Shortlist(np.array([min(limit, highest) for limit in limits]), *np.zeros((3, size), np.int64))


@inlined
def fill(shortlist: Shortlist, rung: int, deltas: FieldWords, size: int) -> int:
    """List the candidates whose energy change is within the rung's limit, and return how many there are."""
    count = 0
    for first in range(0, size, lanes_of(deltas)):
        within = mask_bits(load(deltas, (first,)) <= shortlist.limits[rung])
        if size - first < lanes_of(deltas):
            within &= (1 << size - first) - 1
        while within:
            k = first + trailing_zeros(within)
            shortlist.locations[count], shortlist.deltas[count] = k, deltas[k]
            count += 1
            within &= within - 1
    return count


@inlined
def _weigh_fixed(scales: Scales, rung: int, shortlist: Shortlist, count: int) -> None:
    weigh(scales, rung, shortlist.deltas[:count], count, shortlist.running)


@inlined
def _weigh_float(scales: FloatScales, rung: int, shortlist: Shortlist, count: int) -> None:
    lowest, total = 0, 0
    for k in range(count):
        lowest = min(lowest, shortlist.deltas[k])
    for k in range(count):
        total += int(_FLOAT_UNIT * math.exp(scales.betas[rung] * (lowest - shortlist.deltas[k])))
        shortlist.running[k] = total


_weigh = by_type({Scales: _weigh_fixed, FloatScales: _weigh_float})


@inlined
def draw(scales: Scales | FloatScales, rung: int, shortlist: Shortlist, count: int, word: int) -> int:
    """The location that the random word selects."""
    if count == 1:
        return int(shortlist.locations[0])
    _weigh(scales, rung, shortlist, count)
    return int(shortlist.locations[select(scales, shortlist.running, count, word)])
