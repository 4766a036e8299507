"""A bank of magnetic tunnel junctions. Sampled on a clock, each is a two-state Markov chain."""

from collections.abc import Iterator
from itertools import count
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from pdim.entropy.keys import MtjKeys
from pdim.entropy.stream import BLOCK
from pdim.jit import kernel

Bits = NDArray[np.uint8]
Reals = NDArray[np.float64]

_COLDEST_K = 1.0  # where a falling temperature stops
_LARGEST_EXPONENT = 200.0  # keeps a frozen device's dwell time finite


def switching_chances(keys: MtjKeys, mismatch: Reals, seconds: float) -> tuple[Reals, Reals]:
    """P(0 -> 1) and P(1 -> 0) between two samples, for each device at this time.

    `mismatch[state, device]` multiplies the rate at which the device leaves that state.
    """
    kelvin = max(keys.temperature_k + keys.drift_k_per_s * seconds, _COLDEST_K)
    arrhenius = np.exp(-min(keys.barrier_kt * (keys.temperature_k / kelvin - 1), _LARGEST_EXPONENT))
    rate = mismatch * arrhenius
    if keys.kind == "pulsed":
        nominal = np.clip([[keys.switch_up + keys.bias], [keys.switch_down - keys.bias]], 0, 1)
        up, down = 1 - (1 - nominal) ** rate
        return up, down
    dwell_low, dwell_high = keys.dwell_ns * np.array([[1 - 2 * keys.bias], [1 + 2 * keys.bias]]) / rate
    high = dwell_high / (dwell_low + dwell_high)
    with np.errstate(divide="ignore"):  # a bias of one half leaves one state no dwell time
        memory = np.exp(-keys.period_ns * (1 / dwell_low + 1 / dwell_high))
    return high * (1 - memory), (1 - high) * (1 - memory)


def mtj_blocks(keys: MtjKeys, devices: int, state: int) -> Iterator[Bits]:
    """Blocks of samples, one column per device. Temperature is held for the length of a block."""
    noise = np.random.PCG64(state)  # its raw output, unlike a Generator's, is the same in every NumPy

    def uniform(*shape: int) -> NDArray[np.uint32]:
        size = int(np.prod(shape))
        return noise.random_raw((size + 1) // 2).astype("<u8", copy=False).view("<u4")[:size].reshape(shape)

    normal = np.vectorize(NormalDist().inv_cdf)((uniform(2, devices) + 0.5) / 2**32)
    mismatch = np.exp(keys.spread * normal)
    working = np.argsort(uniform(devices), kind="stable") >= keys.stuck
    levels = (uniform(devices) < (0.5 + keys.bias) * 2**32).astype(np.uint8)
    for block in count():
        up, down = switching_chances(keys, mismatch, block * BLOCK * keys.period_ns * 1e-9)
        samples = _walk(levels, _threshold(up * working), _threshold(down * working), uniform(BLOCK, devices))
        if keys.read_error:
            samples ^= uniform(BLOCK, devices) < keys.read_error * 2**32
        yield samples


def _threshold(chance: Reals) -> NDArray[np.int64]:
    return np.rint(chance * 2**32).astype(np.int64)


@kernel
def _walk(levels: Bits, up: NDArray[np.int64], down: NDArray[np.int64], noise: NDArray[np.uint32]) -> Bits:
    samples = np.empty(noise.shape, np.uint8)
    for row in range(len(noise)):
        for device in range(len(levels)):
            rises, falls = noise[row, device] < up[device], noise[row, device] < down[device]
            levels[device] ^= falls if levels[device] else rises
            samples[row, device] = levels[device]
    return samples


@kernel
def whiten(samples: Bits, word_bits: int) -> NDArray[np.uint32]:
    """One word per sample: bit j is the XOR of devices j, j + word_bits, j + 2 word_bits, ..."""
    words = np.zeros(len(samples), np.uint32)
    for row in range(len(samples)):
        word = np.int64(0)
        for first in range(0, samples.shape[1], word_bits):
            for bit in range(word_bits):
                word ^= np.int64(samples[row, first + bit]) << bit
        words[row] = word
    return words
