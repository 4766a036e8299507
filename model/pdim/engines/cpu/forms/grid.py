"""Manhattan distances on a few rows and columns, as on a floor plan. A swap costs about N^1.5.

A facility's field at a location is then its field in that row plus its field in that column, so one word is
kept for each of those tracks. A facility's words may all be off by one amount: that cancels in Eq. 3.
"""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import Int32s, Placement, Singles
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.forms.factors import (
    Factors,
    fit,
    list_flows,
    list_gains,
    list_pair_flows,
    narrowed,
    pair_line,
    with_own_scratch,
)
from pdim.engines.cpu.forms.keys import keys_of, lower_keys, no_keys, numbers_of, winner
from pdim.engines.cpu.forms.start import start
from pdim.engines.cpu.halves import LANES, dot, load_halves
from pdim.engines.cpu.landscape import plane_coordinates
from pdim.engines.cpu.lookups import TABLE_BYTES, look_up
from pdim.engines.cpu.tables import changed_share, lay_out, padded
from pdim.engines.cpu.vectors import (
    LINE_BYTES,
    aligned_zeros,
    load,
    load_like,
    natural,
    store,
)
from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem

_LEAST_SIZE = 64  # Below this size, the other forms are as fast.
_ROWS_A_TRACK = 3  # This form pays if a swap in the general form changes this many rows per track.


@bundle
class Replica(NamedTuple):
    size: int
    placed: Placement
    energy: Integers
    built: Integers
    factors: Factors
    numbers: Int32s
    tracks: Int32s  # [axis, location]: its row, then its column, numbered through both axes
    ranks: Int32s  # [axis, location]: the same, numbered from 0 on each axis
    bounds: Integers  # [axis]: its first track; and the number of tracks
    positions: Integers  # [track]: rising along each axis
    field: Int32s  # [track, location]: for what is at that location
    own: Int32s  # [location]: the field of what is there, in its two tracks
    mine: Int32s  # [axis, rank]: scratch for one column of `field`
    gains: Int32s  # [location]: scratch


def coordinates(problem: IntegerProblem, kinds: Permutation) -> Integers | None:
    """The coordinates of the locations, or None if the problem does not suit this form."""
    rows = int((kinds.max() + 1) * changed_share(problem.flow))  # what a swap changes in the general form
    if problem.size < _LEAST_SIZE or problem.linear.any() or not problem.symmetric_distance:
        return None
    return plane_coordinates(problem.distance, rows // _ROWS_A_TRACK) if fit(problem, kinds) else None


class Factory:
    def __init__(self, problem: IntegerProblem, kinds: Permutation, axes: Integers) -> None:
        self.tables = lay_out(problem, kinds, np.int32)
        self._factors = narrowed(self.tables)
        positions, tracks = zip(*(np.unique(axis, return_inverse=True) for axis in axes), strict=True)
        bounds = np.cumsum([0, *map(len, positions)])
        self._plan = (
            padded(tracks + bounds[:-1, None], np.int32, LINE_BYTES),
            padded(np.array(tracks), np.int32, LINE_BYTES),
            bounds,
            np.concatenate(positions),
        )

    def new(self, placement: Permutation, energy: int) -> Replica:
        tracks, ranks, bounds, positions = self._plan
        row = tracks.shape[1]
        return Replica(
            *start(placement, energy, np.int16),
            factors=with_own_scratch(self._factors),
            numbers=numbers_of(np.ones(len(placement), bool), row),
            tracks=tracks,
            ranks=ranks,
            bounds=bounds,
            positions=positions,
            field=aligned_zeros((len(positions), row), np.int32),
            own=aligned_zeros((row,), np.int32),
            mine=padded(np.zeros((2, len(positions))), np.int32, TABLE_BYTES),
            gains=aligned_zeros((row,), np.int32),
        )


@inlined
def _add_gains(replica: Replica, track: int, step: int) -> None:
    field, word = replica.field, np.int32(step)
    for j in range(0, replica.size, LANES):
        store(field, (track, j), load(field, (track, j)) + dot(load(replica.gains, (j,)), word))


@inlined
def _sum_own(replica: Replica, i: int) -> None:
    field, tracks = replica.field, replica.tracks
    replica.own[i] = field[natural(tracks[0, i]), i] + field[natural(tracks[1, i]), i]


@inlined
def grow(replica: Replica) -> None:
    location, positions = replica.built[0], replica.positions
    list_flows(replica.factors, 0, replica.placed[location], replica.placed)
    for j in range(0, replica.size, LANES):
        store(replica.gains, (j,), load_halves(replica.factors.flows, (j,)))
    for axis in range(2):
        for track in range(replica.bounds[axis], replica.bounds[axis + 1]):
            _add_gains(replica, track, abs(positions[track] - positions[replica.tracks[axis, location]]))
    replica.built[0] += 1
    if replica.built[0] == replica.size:
        for i in range(replica.size):
            _sum_own(replica, i)


@inlined
def draw_partner(replica: Replica, i: int, beta: float, noise: Singles, window: int) -> int:
    size, field, tracks, mine, placed = (
        replica.size,
        replica.field,
        replica.tracks,
        replica.mine,
        replica.placed,
    )
    kind, rows = placed[i], natural(replica.bounds[1])
    columns = len(field) - rows
    for rank in range(rows):
        mine[0, rank] = field[rank, i]
    for rank in range(columns):
        mine[1, rank] = field[rows + rank, i]
    list_pair_flows(replica.factors, kind, placed)
    lowest = no_keys(load(mine, (0,)))
    for k in range(0, size, LANES):
        in_row = look_up(mine, (0, 0), replica.ranks, (0, k), rows)
        leaving = in_row + look_up(mine, (1, 0), replica.ranks, (1, k), columns) - replica.own[i]
        coming = load(field, (tracks[0, i], k)) + load(field, (tracks[1, i], k)) - load(replica.own, (k,))
        deltas = leaving + coming + pair_line(replica.factors, i, k)
        keys = keys_of(deltas, load(replica.numbers, (k,)), size, beta, noise, window + k)
        lowest = lower_keys(lowest, keys, load_like(placed, (k,), keys) != kind)
    return winner(lowest, size, i, noise[window + i])


@inlined
def _refresh_axis(replica: Replica, axis: int, i: int, k: int) -> int:
    """Beyond `i` and `k` the steps are constant. The longer side is left alone, and its step returned."""
    positions, low, high = replica.positions, replica.bounds[axis], replica.bounds[axis + 1]
    here, there = natural(replica.tracks[axis, i]), natural(replica.tracks[axis, k])
    if here == there:
        return 0
    x, y = positions[here], positions[there]
    lower = here + there < low + high
    left_out = y - x if lower else x - y
    for track in range(low if lower else min(here, there) + 1, max(here, there) if lower else high):
        position = positions[natural(track)]
        _add_gains(replica, track, abs(position - x) - abs(position - y) - left_out)
    return left_out


@inlined
def swap(replica: Replica, i: int, k: int) -> None:
    field, own, placed, factors = replica.field, replica.own, replica.placed, replica.factors
    a, b = natural(placed[i]), natural(placed[k])
    change = np.int64(factors.pair_distance[i, k]) * factors.pair_flow[a, b] - own[i] - own[k]
    placed[i], placed[k] = b, a
    for track in range(len(field)):
        field[track, i], field[track, k] = field[track, k], field[track, i]
    _sum_own(replica, i)
    _sum_own(replica, k)
    replica.energy[0] += np.int32(change + own[i] + own[k])
    list_gains(factors, 0, a, b, placed)
    for j in range(0, replica.size, LANES):
        store(replica.gains, (j,), load_halves(factors.flows, (j,)))
    left_out = _refresh_axis(replica, 0, i, k) + _refresh_axis(replica, 1, i, k)
    for j in range(0, replica.size, LANES):
        steps = load_halves(factors.distance, (0, i, j)) - load_halves(factors.distance, (0, k, j)) - left_out
        store(own, (j,), load(own, (j,)) + dot(load(replica.gains, (j,)), steps))
