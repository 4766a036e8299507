"""SplitMix64 in compiled code. A stream is an array of one `uint64`."""

import numpy as np

from pdim.engines.cpu.arrays import StreamState
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.vectors import aligned_zeros
from pdim.entropy.seeding import GOLDEN_GAMMA, MIXERS, splitmix64

_GAMMA = np.uint64(GOLDEN_GAMMA)
_MIXERS = tuple((np.uint64(shift), np.uint64(multiplier)) for shift, multiplier in MIXERS)
_FRACTION_BITS = 53
_LAST_PLACE = 2.0**-_FRACTION_BITS


def new_stream(seed: int, index: int) -> StreamState:
    stream = aligned_zeros((1,), np.uint64)
    stream[0] = splitmix64(seed, index)
    return stream


@inlined
def next_word(stream: StreamState) -> np.uint64:
    stream[0] += _GAMMA
    word = stream[0]
    for shift, multiplier in _MIXERS:
        word = (word ^ word >> shift) * multiplier
    return word


@inlined
def uniform(stream: StreamState) -> float:
    """In [0, 1)."""
    return np.int64(next_word(stream) >> np.uint64(64 - _FRACTION_BITS)) * _LAST_PLACE


@inlined
def below(stream: StreamState, limit: int) -> int:
    return int(uniform(stream) * limit)
