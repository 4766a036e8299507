"""The weigh, select and signature steps of `pdim.machine.arithmetic`, in 64-bit words.

Widths arrive as data, so a new spec compiles nothing.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import FieldWords
from pdim.engines.cpu.compiling import inlined
from pdim.machine.arithmetic import CRC_UPDATE, Beta
from pdim.machine.spec import Spec
from pdim.problems.exact import Integers

_HALF = 32
_LOW_HALF = 2**_HALF - 1
_WIDEST_SHIFT = 63

# A CRC is linear: the signature's next value is the XOR of what each byte, old or new, adds.
_UPDATE_BYTES = CRC_UPDATE.size
_CRC_OF_ZEROS = zlib.crc32(bytes(_UPDATE_BYTES))
_CRC_OF_BYTE = np.array(
    [
        [zlib.crc32((value << 8 * place).to_bytes(_UPDATE_BYTES, "little")) for value in range(256)]
        for place in range(_UPDATE_BYTES)
    ],
    np.uint32,
) ^ np.uint32(_CRC_OF_ZEROS)


class Scales(NamedTuple):
    """A spec and a ladder as the kernel needs them: `exponent = excess * factor >> shift`."""

    lut_bits: int
    random_bits: int
    table: NDArray[np.uint32]
    factors: Integers  # [rung]
    shifts: Integers  # [rung]
    cutoffs: Integers  # [rung]: a weight is 0 from this excess up. Capping it here bounds the product.


def new_scales(spec: Spec, betas: Sequence[Beta]) -> Scales:
    def rung(beta: Beta) -> tuple[int, int, int]:
        shift = beta.shift - spec.exponent_bits
        factor, shift = beta.mantissa << max(-shift, 0), max(shift, 0)
        vanishing = spec.weight_bits << spec.lut_bits << shift
        return factor, shift, min(-(-vanishing // max(factor, 1)), 2**63 - 1)

    factors, shifts, cutoffs = np.array([rung(beta) for beta in betas], np.int64).T.copy()
    return Scales(spec.lut_bits, spec.random_bits, np.array(spec.table, np.uint32), factors, shifts, cutoffs)


@inlined
def _high_product(wide: np.int64, narrow: np.int64) -> np.int64:
    """`wide * narrow >> 32`, for `narrow` below 2**32, though the product may pass 64 bits."""
    low = np.uint64(wide & _LOW_HALF) * np.uint64(narrow) >> np.uint64(_HALF)
    return (wide >> _HALF) * narrow + np.int64(low)


@inlined
def weigh(scales: Scales, rung: int, deltas: FieldWords, size: int, running: Integers) -> None:
    """Set `running[k]` to the sum of the weights up to `k`."""
    factor, shift, cutoff = scales.factors[rung], scales.shifts[rung], scales.cutoffs[rung]
    lowest = deltas[0]
    for k in range(len(deltas)):  # The padding may be included, because it is 0, like the change of a stay.
        lowest = min(lowest, deltas[k])
    if shift < _HALF:
        for k in range(len(deltas)):
            running[k] = min(np.int64(deltas[k]) - lowest, cutoff) * factor >> shift
    else:
        for k in range(len(deltas)):
            running[k] = _high_product(np.int64(deltas[k]) - lowest, factor) >> min(
                shift - _HALF, _WIDEST_SHIFT
            )
    total, fraction_mask = np.int64(0), (1 << scales.lut_bits) - 1
    for k in range(size):
        exponent = running[k]
        entry = np.int64(scales.table[np.uint64(exponent & fraction_mask)])
        total += entry >> min(exponent >> scales.lut_bits, _WIDEST_SHIFT)
        running[k] = total


@inlined
def select(scales: Scales, running: Integers, size: int, word: int) -> int:
    threshold = _high_product(running[size - 1], np.int64(word) << (_HALF - scales.random_bits))
    chosen = 0
    for k in range(size):  # Counting, unlike searching, has no branch to mispredict.
        chosen += running[k] <= threshold
    return chosen


@inlined
def extend_signature(signature: int, chosen: int, energy: int) -> int:
    """The old signature enters a CRC as if XORed into the first four bytes."""
    head, tail = (chosen | energy << 16) ^ signature, energy >> 48
    result = _CRC_OF_ZEROS
    for place in range(8):
        result ^= _CRC_OF_BYTE[place, head >> 8 * place & 0xFF]
    return result ^ _CRC_OF_BYTE[8, tail & 0xFF] ^ _CRC_OF_BYTE[9, tail >> 8]
