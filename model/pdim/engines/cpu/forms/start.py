"""The first members of every form's `Replica`."""

from typing import Any

import numpy as np

from pdim.engines.cpu.tables import padded
from pdim.engines.cpu.vectors import LINE_BYTES, aligned_zeros
from pdim.problems.exact import Matrix, Permutation


def start(placement: Permutation, energy: int, width: Any) -> tuple[int, Matrix, Matrix, Matrix]:
    """`size`, `placed`, `energies` and `built`."""
    energies, built = aligned_zeros((2, 1), np.int64)
    energies[0] = energy
    return len(placement), padded(placement[None], width, LINE_BYTES), energies, built
