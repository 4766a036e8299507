"""The pool of `pdim.machine.population`, compiled: crossover and replacement."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import Placement
from pdim.engines.cpu.compiling import routine
from pdim.machine.plan import NEAR_DIVISOR


class Pool(NamedTuple):
    permutations: NDArray[np.int64]  # [member, location]
    energies: NDArray[np.int64]  # [member]
    child: NDArray[np.int64]  # [location]: what `crossover` made


def new_pool(members: int, size: int) -> Pool:
    return Pool(np.zeros((members, size), np.int64), np.zeros(members, np.int64), np.zeros(size, np.int64))


@routine
def location_of(placement: Placement, facility: int) -> int:
    location = 0
    while placement[location] != facility:
        location += 1
    return location


@routine
def crossover(pool: Pool, words: NDArray[np.uint32], random_bits: int) -> None:
    """Make `pool.child` from two words for the parents and one for each location."""
    child, members = pool.child, len(pool.energies)
    first, donor = np.int64(words[0]) * members >> random_bits, np.int64(words[1]) * members >> random_bits
    for i in range(len(child)):
        child[i] = pool.permutations[first, i]
    for i in range(len(child)):
        if words[2 + i] >> random_bits - 1 and child[i] != pool.permutations[donor, i]:
            k = location_of(child, pool.permutations[donor, i])
            child[i], child[k] = child[k], child[i]


@routine
def offer(pool: Pool, members: int, placement: Placement, energy: int) -> int:
    """The place that the newcomer took, or -1. The first `members` places are in use."""
    size = len(pool.child)
    nearest, fewest, worst = 0, size + 1, 0
    for member in range(members):
        if pool.energies[member] == energy:
            return -1
        differences = 0
        for i in range(size):
            differences += pool.permutations[member, i] != placement[i]
        if differences < fewest:
            nearest, fewest = member, differences
        if pool.energies[member] > pool.energies[worst]:
            worst = member
    place = nearest if fewest <= size // NEAR_DIVISOR else members if members < len(pool.energies) else worst
    if place < members and energy > pool.energies[place]:
        return -1
    pool.energies[place] = energy
    for i in range(size):
        pool.permutations[place, i] = placement[i]
    return place
