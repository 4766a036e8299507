"""The digital generators again, a block at a time in Numba. Their widths are data, not types."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pdim.entropy.stream import BLOCK
from pdim.entropy.xoshiro import OUTPUT_ROTATION, STATE_BITS, STATE_ROTATION, STATE_SHIFT
from pdim.jit import kernel

Words = NDArray[np.uint32]


def lfsr_blocks(state: int, taps: tuple[int, ...], shifts: int, word_bits: int) -> Iterator[Words]:
    register, tap_array = np.array([state], np.uint64), np.array(taps, np.uint64)
    while True:
        yield _lfsr_block(register, tap_array, shifts, word_bits)


def xoshiro_blocks(state: int, word_bits: int) -> Iterator[Words]:
    register = np.frombuffer(state.to_bytes(STATE_BITS // 8, "little"), "<u4").astype(np.uint32)
    while True:
        yield _xoshiro_block(register, word_bits)


@kernel
def _low_bits(count: np.int64) -> np.uint64:
    return ~np.uint64(0) >> np.uint64(64 - count)


@kernel
def _lfsr_block(register: NDArray[np.uint64], taps: NDArray[np.uint64], shifts: int, word_bits: int) -> Words:
    """Makes up to `taps[-1]` shifts at once, because no new bit reaches the lowest tap within that many.

    Bits above the register's width never reach a tap or a word, and need no mask.
    """
    words, state, longest_leap = np.empty(BLOCK, np.uint32), register[0], np.int64(taps[-1])
    for index in range(BLOCK):
        left = np.int64(shifts)
        while left:
            leap = min(left, longest_leap)
            feedback = np.uint64(0)
            for tap in taps:
                feedback ^= state >> (tap - np.uint64(leap))
            state = state << np.uint64(leap) | feedback & _low_bits(leap)
            left -= leap
        words[index] = state & _low_bits(word_bits)
    register[0] = state
    return words


@kernel
def _rotated(word: np.uint32, by: int) -> np.uint32:
    return np.uint32(word << by | word >> (32 - by))


@kernel
def _xoshiro_block(register: Words, word_bits: int) -> Words:
    words = np.empty(BLOCK, np.uint32)
    for index in range(BLOCK):
        a, b, c, d = register[0], register[1], register[2], register[3]
        words[index] = np.uint32(_rotated(np.uint32(a + d), OUTPUT_ROTATION) + a) >> (32 - word_bits)
        register[0] = a ^ b ^ d
        register[1] = a ^ b ^ c
        register[2] = a ^ c ^ np.uint32(b << STATE_SHIFT)
        register[3] = _rotated(b ^ d, STATE_ROTATION)
    return words
