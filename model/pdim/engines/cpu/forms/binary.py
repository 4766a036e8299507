"""Two kinds of facility, as in a choice of some locations among many. A swap costs N.

The field is one row: what the rare kind would cost at each location, minus what the common one would.
Only the locations of the rare kind are updated.
"""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import FieldWords, Int32s, Placement, Singles
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.forms.keys import BARRED, keys_of, no_keys, numbers_of, winner
from pdim.engines.cpu.forms.start import start
from pdim.engines.cpu.tables import lay_out, padded
from pdim.engines.cpu.vectors import LINE_BYTES, lanes_of, load, load_like, minimum, store
from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem


@bundle
class Replica(NamedTuple):
    size: int
    placed: Placement
    energy: Integers
    built: Integers
    rare: int
    relief: (
        FieldWords  # [location, location]: what the field at one gains when the rare kind leaves the other
    )
    field: FieldWords  # [location]
    numbers: Int32s  # [location]: itself where the common kind is, and otherwise BARRED


def suits(kinds: Permutation) -> bool:
    """A size of 2 leaves no common kind."""
    return bool(kinds.max() == 1) and len(kinds) > 2


class Factory:
    def __init__(self, problem: IntegerProblem, kinds: Permutation) -> None:
        self.tables = tables = lay_out(problem, kinds, np.int32)
        common = int(np.bincount(kinds).argmax())
        self._rare, width = 1 - common, tables.linear.dtype
        self._relief = padded(tables.pair_distance * tables.pair_flow[0, 1], width, LINE_BYTES)
        pull = tables.flow[:, common, self._rare] - tables.flow[:, common, common]
        self._all_common = tables.linear[self._rare] - tables.linear[common] + pull @ tables.distance.sum(1)

    def new(self, placement: Permutation, energy: int) -> Replica:
        width = self.tables.linear.dtype
        field = padded(self._all_common, width, LINE_BYTES)
        numbers = numbers_of(placement != self._rare, len(field))
        return Replica(*start(placement, energy, width), self._rare, self._relief, field, numbers)


@inlined
def grow(replica: Replica) -> None:
    field, location = replica.field, replica.built[0]
    if replica.placed[location] == replica.rare:
        for j in range(0, replica.size, lanes_of(field)):
            store(field, (j,), load(field, (j,)) - load(replica.relief, (location, j)))
    replica.built[0] += 1


@inlined
def draw_partner(replica: Replica, i: int, beta: float, noise: Singles, window: int) -> int:
    size, field = replica.size, replica.field
    lowest = no_keys(load(field, (0,)))
    for k in range(0, size, lanes_of(field)):
        deltas = load(field, (k,)) + load(replica.relief, (i, k)) - field[i]
        numbers = load_like(replica.numbers, (k,), deltas)
        lowest = minimum(keys_of(deltas, numbers, size, beta, noise, window + k), lowest)
    return winner(lowest, size, i, noise[window + i])


@inlined
def swap(replica: Replica, i: int, k: int) -> None:
    field, relief, placed, rare = replica.field, replica.relief, replica.placed, replica.rare
    if placed[i] != rare:
        i, k = k, i
    replica.energy[0] += field.dtype.type(field[k] - field[i] + relief[i, k])
    for j in range(0, replica.size, lanes_of(field)):
        store(field, (j,), load(field, (j,)) + load(relief, (i, j)) - load(relief, (k, j)))
    placed[i], placed[k] = 1 - rare, rare
    replica.numbers[i], replica.numbers[k] = i, BARRED
