"""Gumbel-max selection: the lowest `beta * delta + noise` wins. It is Eq. 5 with no exponential and no sum.

The noise is a window, at a random place, on a table that is renewed little by little. So draws
follow Eq. 5 over a long run, but are not quite independent: good for a search, not for a sampler.
A candidate's number rides in the lowest bits of its key, so that one minimum finds both.
"""

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import Int32s, Line, Singles, StreamState
from pdim.engines.cpu.compiling import inlined, leading_zeros
from pdim.engines.cpu.randomness import below, next_word, uniform
from pdim.engines.cpu.vectors import (
    aligned_zeros,
    bits_of_float,
    filled,
    float_of_bits,
    load_like,
    lowest_lane,
    mask_bits,
    minimum,
    to_float,
    where,
)

BARRED = -1
"""In place of a candidate's number, it makes the key a NaN, which `minimum` ignores on its left."""

_WINDOW_BITS = 10
_MOST_LANES = 32
_NEVER = 1e30
_MOST_BETA = 1e6  # keeps every key below _NEVER
_TINY = 1e-30


def new_noise(size: int, rng: np.random.Generator) -> Singles:
    noise = aligned_zeros((2**_WINDOW_BITS + size + _MOST_LANES,), np.float32)
    noise[:] = -rng.gumbel(size=len(noise))
    return noise


def numbers_of(candidates: NDArray[np.bool_], row: int) -> Int32s:
    """A padded row of each location's number where `candidates` is true, and otherwise BARRED."""
    numbers = aligned_zeros((row,), np.int32)
    numbers[:] = BARRED
    numbers[np.flatnonzero(candidates)] = np.flatnonzero(candidates)
    return numbers


@inlined
def renew_noise(noise: Singles, stream: StreamState) -> None:
    noise[below(stream, len(noise))] = np.log(_TINY - np.log(1 - uniform(stream)))


@inlined
def draw_window(stream: StreamState) -> np.int64:
    """Where in the table the noise of location 0 lies, for one update."""
    return np.int64(next_word(stream) >> np.uint64(64 - _WINDOW_BITS))


@inlined
def _number_mask(size: int) -> int:
    return (1 << (64 - leading_zeros(size - 1))) - 1


@inlined
def no_keys(like: Line) -> Line:
    return filled(to_float(like), _NEVER)


@inlined
def keys_of(deltas: Line, numbers: Line, size: int, beta: float, noise: Singles, at: int) -> Line:
    """For one line of candidates, whose noise starts `at` that place."""
    keys = to_float(deltas) * (beta if beta < _MOST_BETA else _MOST_BETA) + load_like(noise, (at,), deltas)
    return float_of_bits((bits_of_float(keys) & ~_number_mask(size)) | numbers)


@inlined
def lower_keys(lowest: Line, keys: Line, allowed: Line) -> Line:
    return minimum(where(allowed, keys, _NEVER), lowest)


@inlined
def winner(keys: Line, size: int, stay: int, noise_of_staying: float) -> int:
    if not mask_bits(keys < noise_of_staying):
        return stay
    return np.float32(lowest_lane(keys)).view(np.int32) & _number_mask(size)
