"""What the engine asks of one independent search, whatever its schedule."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import DTypeLike

from pdim.engines.cpu.arrays import Placement
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.tables import Tables
from pdim.engines.cpu.vectors import aligned_zeros, lanes_of, load, store
from pdim.problems.exact import Integers

NO_TARGET = -1  # energies are never negative

TALLY = [(name, np.int64) for name in ("best_energy", "updates", "swaps")]
"""The first fields of every schedule's record of its progress."""

_SLICE_BYTES = 2**30  # A slice refreshes at most this much field, which takes a few tenths of a second.


@inlined
def keep_if_best(placement: Placement, energy: int, best: Placement, best_energy: int) -> int:
    """Copy the placement to `best` if its energy is lower. Return the lower of the two energies."""
    if energy >= best_energy:
        return best_energy
    for k in range(0, len(best), lanes_of(best)):
        store(best, (k,), load(placement, (k,)))
    return energy


class Ensemble(ABC):
    """The best placement that a search has visited, and a record that starts with `TALLY`."""

    def __init__(self, tables: Tables, placement: Placement, energy: int, record: DTypeLike) -> None:
        self.tables = tables
        self._record = aligned_zeros((1,), record)
        self.tally = self._record[0]
        self._best = aligned_zeros(placement.shape, placement.dtype)
        self.tally["best_energy"], self._best[:] = energy, placement

    @property
    def best(self) -> Integers:
        return self._best[: self.tables.size].astype(np.int64)

    @property
    @abstractmethod
    def beta(self) -> tuple[float, float]:
        """The hot and cold ends."""

    @abstractmethod
    def run(self, until: int, target: int = NO_TARGET, share: float = 1.0) -> None:
        """Go on to `until` updates in all. Stop at `target`, or after a `share` of the longest slice."""

    def _most_refreshes(self, share: float) -> int:
        """A swap can cost as much as a thousand other updates, so a slice must also limit its swaps."""
        return max(int(share * _SLICE_BYTES) // (self.tables.linear.nbytes * len(self.tables.distance)), 1)
