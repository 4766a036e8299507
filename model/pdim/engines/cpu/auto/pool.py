"""The pool of the memetic search: good placements that are kept apart, their crossover and their replacement.

A placement lists the kind of facility at each location, in a padded row.
"""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import FieldWords, Placement, Records, StreamState
from pdim.engines.cpu.auto import settings
from pdim.engines.cpu.auto.annealing import Anneal, begin, source_of
from pdim.engines.cpu.auto.settings import Breeding
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined, routine
from pdim.engines.cpu.randomness import below, uniform
from pdim.engines.cpu.vectors import aligned_zeros
from pdim.problems.exact import Integers

_STATE = np.dtype(
    [
        ("filled", np.int64),  # the number of members so far
        ("failures", np.int64),  # the number of children in a row that were not admitted
        ("band", np.int64),  # of the starting beta of the child that is being annealed
        ("children", np.int64, settings.BANDS),  # the number made in each band
        ("admitted", np.int64, settings.BANDS),
    ]
)


@bundle
class Pool(NamedTuple):
    members: Placement  # [member, location]
    energies: Integers  # [member]
    state: Records  # one _STATE


def new_pool(members: int, like: Placement, state: Records | None = None) -> Pool:
    """A pool for placements such as `like`. An earlier pool's `state` passes on the record of the bands."""
    rows, energies = aligned_zeros((members, *like.shape), like.dtype), aligned_zeros((members,), np.int64)
    return Pool(rows, energies, aligned_zeros((1,), _STATE) if state is None else state)


@inlined
def _copy(placement: Placement, to: Placement) -> None:
    for i in range(len(to)):
        to[i] = placement[i]


@inlined
def _shuffle(placement: Placement, size: int, stream: StreamState) -> None:
    for i in range(1, size):
        k = below(stream, i + 1)
        placement[i], placement[k] = placement[k], placement[i]


@inlined
def _crossover(pool: Pool, distance: FieldWords, child: Placement, stream: StreamState) -> None:
    """Make `child` one member, overwritten by another near one location or at a random half of them."""
    size, count = len(distance), len(pool.energies)
    first = below(stream, count)
    _copy(pool.members[first], child)
    other = pool.members[(first + 1 + below(stream, count - 1)) % count]
    reach, radius = distance[below(stream, size)], 0.0
    for i in range(size):
        radius += reach[i] / size
    regional = uniform(stream) < 0.5
    for i in range(size):
        if child[i] != other[i] and (reach[i] < radius if regional else uniform(stream) < 0.5):
            j = source_of(child, other, i)
            child[i], child[j] = child[j], child[i]


@inlined
def _draw_band(pool: Pool, stream: StreamState) -> int:
    """Draw a band with a weight of the square of the share of its children that were admitted."""
    state, chosen, total = pool.state[0], 0, 0.0
    for band in range(settings.BANDS):
        success = (state.admitted[band] + 1) / (state.children[band] + 4)
        total += success * success
        if uniform(stream) * total <= success * success:
            chosen = band
    return chosen


@routine
def breed(pool: Pool, breeding: Breeding, distance: FieldWords, anneal: Anneal) -> None:
    """Begin the next anneal: from a random placement until the pool is full, and then from a child."""
    state, beta, sweeps = pool.state[0], breeding.hot, breeding.sweeps
    if state.filled < len(pool.energies):
        _shuffle(anneal.origin, len(distance), anneal.stream)
        sweeps *= settings.FOUNDER_LENGTH
    else:
        _crossover(pool, distance, anneal.origin, anneal.stream)
        state.band = _draw_band(pool, anneal.stream)
        if breeding.hot < breeding.cold:
            skipped = settings.COLDEST_START * (state.band + uniform(anneal.stream)) / settings.BANDS
            beta = breeding.hot ** (1 - skipped) * breeding.cold**skipped
    cooled = settings.LEAST_COOLING * beta
    last = cooled if cooled > breeding.cold else breeding.cold
    begin(anneal.state[0], beta, last if last < anneal.frozen else anneal.frozen, sweeps)


@inlined
def _rival(pool: Pool, placement: Placement, energy: int, too_close: int) -> int:
    """The member that a child must beat: the nearest if that is too close, and otherwise the worst."""
    nearest, fewest, worst = 0, len(placement), 0
    for member in range(len(pool.energies)):
        if pool.energies[member] == energy:  # most likely the same placement, or its mirror image
            return member
        differences = 0
        for i in range(len(placement)):
            differences += pool.members[member, i] != placement[i]
        if differences < fewest:
            nearest, fewest = member, differences
        if pool.energies[member] > pool.energies[worst]:
            worst = member
    return nearest if fewest <= too_close else worst


@routine
def offer(pool: Pool, breeding: Breeding, placement: Placement, energy: int) -> None:
    """Give the result of an anneal a free place in the pool, or let it compete for one."""
    state = pool.state[0]
    member = state.filled
    if member < len(pool.energies):
        state.filled += 1
    else:
        member = _rival(pool, placement, energy, breeding.too_close)
        state.children[state.band] += 1
        if energy >= pool.energies[member]:
            state.failures += 1
            return
        state.admitted[state.band] += 1
        state.failures = 0
    _copy(placement, pool.members[member])
    pool.energies[member] = energy
