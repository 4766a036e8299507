"""The first members of every form's `Replica`."""

import numpy as np

from pdim.engines.cpu.arrays import Placement, Width
from pdim.engines.cpu.tables import padded
from pdim.engines.cpu.vectors import LINE_BYTES, aligned_zeros
from pdim.problems.exact import Integers, Permutation


def start(placement: Permutation, energy: int, width: Width) -> tuple[int, Placement, Integers, Integers]:
    """`size`, `placed`, `energy` and `built`."""
    held, built = aligned_zeros((2, 1), np.int64)
    held[0] = energy
    return len(placement), padded(placement, width, LINE_BYTES), held, built
