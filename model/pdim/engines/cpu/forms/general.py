"""Any problem. The field is stored by kind, then location, and each swap refreshes it at once."""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import FieldWords, Line, Placement, Records, Singles
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined, trailing_zeros
from pdim.engines.cpu.forms.keys import keys_of, lower_keys, no_keys, winner
from pdim.engines.cpu.forms.start import start
from pdim.engines.cpu.lookups import look_up
from pdim.engines.cpu.shuffles import PANEL_BYTES, copy_columns
from pdim.engines.cpu.tables import Tables
from pdim.engines.cpu.vectors import (
    LINE_BYTES,
    add_multiple,
    aligned_zeros,
    bits_of_float,
    lane_numbers,
    lanes_of,
    load,
    load_lines,
    mask_bits,
    natural,
    store,
    where,
)
from pdim.problems.exact import Integers, Permutation

_STALE = -1
_LONG_ROW = 16  # From this many cache lines per row, whole rows suit the prefetcher better than strips.
_FEW_KINDS = 16  # From this many locations per kind, a column is quicker to look up than to copy.

_STATE = np.dtype(
    [
        ("first_column", np.int64),  # of the panel, or _STALE
        ("way", np.int64),  # whether the last refresh went up (1) or down (-1)
    ]
)


@bundle
class Replica(NamedTuple):
    size: int
    placed: Placement
    energy: Integers
    built: Integers
    field: FieldWords  # [kind, location]
    own: FieldWords  # [location]: the field of what is there
    panel: FieldWords  # [column, location]: a few columns of the field, turned into rows
    state: Records  # one _STATE
    tables: Tables
    steps: FieldWords  # [location] and
    gains: FieldWords  # [kind]: the two factors of a refresh, as scratch space


OWN_ARRAYS = ("placed", "energy", "built", "field", "own", "panel", "state")


class Factory:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    def new(self, placement: Permutation, energy: int) -> Replica:
        tables, width = self.tables, self.tables.linear.dtype
        field, state = aligned_zeros(tables.linear.shape, width), aligned_zeros((1,), _STATE)
        field[:], state[0], row = tables.linear, (_STALE, 1), field.shape[1]
        return Replica(
            *start(placement, energy, width),
            field=field,
            own=aligned_zeros((row,), width),
            panel=aligned_zeros((PANEL_BYTES // width.itemsize, row), width),
            state=state,
            tables=tables,
            steps=aligned_zeros((row,), width),
            gains=aligned_zeros(tables.flow.shape[-1:], width),
        )


@inlined
def pick(many: Replica, r: int) -> Replica:
    size, placed, energy, built, field, own, panel, state, tables, steps, gains = many
    return Replica(
        size, placed[r], energy[r], built[r], field[r], own[r], panel[r], state[r], tables, steps, gains
    )


@inlined
def zigzag(n: int, count: int, way: int) -> int:
    """The `n`th of `count` numbers, going up (`way` is 1) or down (-1)."""
    return (count - 1 if way < 0 else 0) + n * way


@inlined
def _refresh_strip(replica: Replica, left_edge: int, steps: tuple[Line, ...], way: int) -> None:
    """The columns from `left_edge` on that the cache lines `steps` cover; those stay in registers."""
    field, gains = replica.field, replica.gains
    kinds, lanes = len(field), lanes_of(gains)
    if not replica.tables.sparse:
        for n in range(kinds):
            kind = natural(zigzag(n, kinds, way))
            add_multiple(field, (kind, left_edge), steps, gains[kind])
        return
    lines = (kinds + lanes - 1) // lanes
    for n in range(lines):
        first = zigzag(n, lines, way) * lanes
        changed = mask_bits(load(gains, (first,)) != 0)
        while changed:
            kind = natural(first + trailing_zeros(changed))
            add_multiple(field, (kind, left_edge), steps, gains[kind])
            changed &= changed - 1


@inlined
def _refresh_rows(replica: Replica, way: int) -> None:
    field, steps = replica.field, replica.steps
    for n in range(len(field)):
        kind = natural(zigzag(n, len(field), way))
        gain = replica.gains[kind]
        if gain != 0:
            for j in range(0, len(steps), lanes_of(steps)):
                add_multiple(field, (kind, j), load_lines(steps, (j,), 1), gain)


@inlined
def refresh(replica: Replica) -> None:
    """Add the outer product of `gains` and `steps` to the field.

    Each pass starts where the last one ended, in the part of a large field that is still in the cache.
    """
    steps, lanes, state = replica.steps, lanes_of(replica.steps), replica.state[0]
    state.way = way = -state.way
    state.first_column = _STALE
    if len(steps) >= _LONG_ROW * lanes:
        _refresh_rows(replica, way)
        return
    strips = (len(steps) + 3 * lanes) // (4 * lanes)
    for n in range(strips):
        left_edge = zigzag(n, strips, way) * 4 * lanes
        left = len(steps) - left_edge
        if left == lanes:
            _refresh_strip(replica, left_edge, load_lines(steps, (left_edge,), 1), way)
        elif left == 2 * lanes:
            _refresh_strip(replica, left_edge, load_lines(steps, (left_edge,), 2), way)
        elif left == 3 * lanes:
            _refresh_strip(replica, left_edge, load_lines(steps, (left_edge,), 3), way)
        else:
            _refresh_strip(replica, left_edge, load_lines(steps, (left_edge,), 4), way)


@inlined
def grow(replica: Replica) -> None:
    location = replica.built[0]
    for term in range(len(replica.tables.distance)):
        for j in range(0, len(replica.steps), lanes_of(replica.steps)):
            store(replica.steps, (j,), load(replica.tables.distance, (term, location, j)))
        for c in range(0, len(replica.gains), lanes_of(replica.gains)):
            store(replica.gains, (c,), load(replica.tables.flow, (term, replica.placed[location], c)))
        refresh(replica)
    replica.built[0] += 1
    if replica.built[0] == replica.size:
        for j in range(replica.size):
            replica.own[j] = replica.field[replica.placed[j], j]


@inlined
def _fetch_column(replica: Replica, i: int) -> int:
    """The row of the panel that holds the field at location `i` of what is at each location.

    Its neighbours come with it at no cost, and serve the next updates unless a swap intervenes.
    """
    lanes, row, kinds = lanes_of(replica.field), len(replica.steps), len(replica.field)
    if _FEW_KINDS * kinds <= row:
        for kind in range(kinds):
            replica.gains[kind] = replica.field[kind, i]
        for k in range(0, row, lanes):
            store(replica.panel, (0, k), look_up(replica.gains, (0,), replica.placed, (k,), kinds))
        return 0
    column = i & (lanes * PANEL_BYTES // LINE_BYTES - 1)
    if replica.state[0].first_column != i - column:
        replica.state[0].first_column = i - column
        for k in range(0, row, lanes):
            copy_columns(replica.field, (0, i - column), replica.placed, (k,), replica.panel, (0, k))
    return column


@inlined
def _score_line(replica: Replica, i: int, column: int, k: int) -> Line:
    """Eq. 3 for swapping `i` with one cache line of locations from `k` on. Padding holds nonsense."""
    a, tables = natural(replica.placed[i]), replica.tables
    flows = look_up(tables.pair_flow, (a, 0), replica.placed, (k,), len(replica.field))
    pair = load(tables.pair_distance, (i, k)) * flows
    moved = load(replica.panel, (column, k)) + load(replica.field, (a, k))
    return moved - load(replica.own, (k,)) - replica.own[i] + pair


@inlined
def score(replica: Replica, i: int, deltas: FieldWords) -> None:
    column = _fetch_column(replica, i)
    for k in range(0, replica.size, lanes_of(deltas)):
        line = _score_line(replica, i, column, k)
        store(deltas, (k,), where(lane_numbers(line) < replica.size - k, line, 0))


@inlined
def draw_partner(replica: Replica, i: int, beta: float, noise: Singles, window: int) -> int:
    size, column, mine = replica.size, _fetch_column(replica, i), replica.placed[i]
    lowest = no_keys(load(replica.own, (0,)))
    for k in range(0, size, lanes_of(replica.own)):
        deltas = _score_line(replica, i, column, k)
        keys = keys_of(deltas, lane_numbers(bits_of_float(lowest)) + k, size, beta, noise, window + k)
        allowed = (load(replica.placed, (k,)) != mine) & (lane_numbers(deltas) < size - k)
        lowest = lower_keys(lowest, keys, allowed)
    return winner(lowest, size, i, noise[window + i])


@inlined
def swap(replica: Replica, i: int, k: int) -> None:
    tables, field, own, placed = replica.tables, replica.field, replica.own, replica.placed
    a, b, lanes = natural(placed[i]), natural(placed[k]), lanes_of(field)
    pair = np.int64(tables.pair_distance[i, k]) * tables.pair_flow[a, b]
    replica.energy[0] += field.dtype.type(field[b, i] - own[i] + field[a, k] - own[k] + pair)
    for term in range(len(tables.distance)):
        for c in range(0, len(replica.gains), lanes):
            store(replica.gains, (c,), load(tables.flow, (term, b, c)) - load(tables.flow, (term, a, c)))
        for j in range(0, replica.size, lanes):
            steps = load(tables.distance, (term, i, j)) - load(tables.distance, (term, k, j))
            store(replica.steps, (j,), steps)
            store(own, (j,), load(own, (j,)) + steps * look_up(replica.gains, (0,), placed, (j,), len(field)))
        refresh(replica)
    placed[i], placed[k] = b, a
    own[i], own[k] = field[b, i], field[a, k]
