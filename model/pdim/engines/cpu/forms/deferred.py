"""Refreshes wait, as pairs of 16-bit factors, and one pass over the field then makes several.

That pass multiplies for two refreshes with one instruction, and moves each word through the cache once.
Until it comes, an update adds the waiting refreshes to the one row and the one column that it reads.
The field's rows follow the locations: row `k` is for what is at `k`.
"""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import FieldWords, Int32s, Line, Placement, Records, Singles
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
from pdim.engines.cpu.forms.general import zigzag
from pdim.engines.cpu.forms.keys import BARRED, keys_of, lower_keys, no_keys, numbers_of, winner
from pdim.engines.cpu.forms.start import start
from pdim.engines.cpu.halves import HALF_BITS, LANES, LOW_HALF, dot, load_halves
from pdim.engines.cpu.shuffles import PANEL_BYTES, copy_strip_columns
from pdim.engines.cpu.tables import changed_share, field_width, lay_out
from pdim.engines.cpu.vectors import (
    aligned_zeros,
    filled,
    first_lane,
    load,
    load_like,
    natural,
    store,
    where,
)
from pdim.problems.exact import Integers, Permutation
from pdim.problems.integer import IntegerProblem

# This form pays if a swap in the general form would refresh at least this share of a whole 32-bit field.
_LEAST_SHARE = 0.15
_DEPTH = 8  # refreshes that may wait; `_words`, `_lines` and `_pending` are written out for this many
_COLUMNS = PANEL_BYTES // 4
_STALE = -1

# The scratch space holds these lines for each strip of locations, so that one register can address them all.
_STEPS = 0  # the waiting factors of its columns, two refreshes a line, and zeros after them
_GAINS = _STEPS + _DEPTH // 2  # those of its rows
_PANEL = _GAINS + _DEPTH // 2  # its rows' words in a few columns of the field
_OWN = _PANEL + _COLUMNS  # the diagonal, with the waiting refreshes
_NUMBERS = _OWN + 1  # the location itself, or BARRED in the padding
_LINES = _NUMBERS + 1

_STATE = np.dtype([(name, np.int64) for name in ("waiting", "first_column", "way")])

_Words = tuple[int, int, int, int]  # the waiting factors of one location
_Lines = tuple[Line, Line, Line, Line]  # those of a strip of locations
_Prepared = tuple[int, _Words, _Words, int, bool]


@bundle
class Replica(NamedTuple):
    size: int
    placed: Placement
    energy: Integers
    built: Integers
    factors: Factors
    field: Int32s  # [strip of columns, row, column in the strip], without the waiting refreshes
    scratch: Int32s
    state: Records  # one _STATE


OWN_ARRAYS = ("placed", "energy", "built", "field", "scratch", "state")


def suits(problem: IntegerProblem, kinds: Permutation) -> bool:
    rows = (kinds.max() + 1) * changed_share(problem.flow)
    words = rows * np.dtype(field_width(problem)).itemsize / 4
    return words >= _LEAST_SHARE * problem.size and fit(problem, kinds)


class Factory:
    def __init__(self, problem: IntegerProblem, kinds: Permutation) -> None:
        self.tables = lay_out(problem, kinds, np.int32)
        self._factors = narrowed(self.tables)

    def new(self, placement: Permutation, energy: int) -> Replica:
        size, linear = self.tables.size, self.tables.linear[placement]
        row = linear.shape[1]
        field = aligned_zeros((row // LANES, row, LANES), np.int32)
        field[:, :size] = linear.reshape(size, -1, LANES).swapaxes(0, 1)
        scratch = aligned_zeros((row * _LINES,), np.int32)
        scratch[_at.py_func(_OWN, np.arange(size))] = linear.diagonal()
        scratch[_at.py_func(_NUMBERS, np.arange(row))] = numbers_of(np.ones(size, bool), row)
        state = aligned_zeros((1,), _STATE)
        state[0] = 0, _STALE, 1
        factors = with_own_scratch(self._factors)
        return Replica(*start(placement, energy, np.int16), factors, field, scratch, state)


@inlined
def pick(many: Replica, r: int) -> Replica:
    size, placed, energy, built, factors, field, scratch, state = many
    return Replica(size, placed[r], energy[r], built[r], factors, field[r], scratch[r], state[r])


@inlined
def _at(line: int, location: int) -> int:
    """Where the scratch space keeps that line's word for a location."""
    return (location & -LANES) * _LINES + line * LANES + (location & LANES - 1)


@inlined
def _words(scratch: Int32s, at: int) -> _Words:
    at = natural(at)
    return scratch[at], scratch[at + LANES], scratch[at + 2 * LANES], scratch[at + 3 * LANES]


@inlined
def _lines(scratch: Int32s, at: int) -> _Lines:
    return (
        load(scratch, (at,)),
        load(scratch, (at + LANES,)),
        load(scratch, (at + 2 * LANES,)),
        load(scratch, (at + 3 * LANES,)),
    )


@inlined
def _pending(lines: _Lines, words: _Words, deep: bool) -> Line:
    """What the waiting refreshes add to a line. `deep` is whether over half of `_DEPTH` wait."""
    total = dot(lines[0], words[0]) + dot(lines[1], words[1])
    if deep:
        total = total + dot(lines[2], words[2]) + dot(lines[3], words[3])
    return total


@inlined
def _refresh_if_full(replica: Replica) -> None:
    """Each pass starts where the last one ended, in the part of a large field that is still in the cache."""
    field, scratch, size, state = replica.field, replica.scratch, replica.size, replica.state[0]
    if state.waiting < _DEPTH:
        return
    state.waiting, state.first_column, state.way = 0, _STALE, -state.way
    for n in range(len(field)):
        strip = zigzag(n, len(field), state.way)
        steps = _lines(scratch, _at(_STEPS, strip * LANES))
        for first in range(0, size, LANES):
            for lane in range(LANES if first + LANES < size else size - first):
                at, gains = (strip, first + lane, 0), _words(scratch, _at(_GAINS, first) + lane)
                store(field, at, load(field, at) + _pending(steps, gains, True))
    for k in range(0, size, LANES):
        for line in range(_STEPS, _PANEL):
            store(scratch, (_at(line, k),), filled(load(scratch, (0,)), 0))


@inlined
def _defer(replica: Replica, waiting: int, j: int, steps: Line) -> None:
    """Store one strip's part of a refresh, whose gains have been listed."""
    scratch, gains = replica.scratch, load_halves(replica.factors.flows, (j,))
    for line, factors in ((_STEPS, steps & LOW_HALF), (_GAINS, gains)):
        at = (_at(line + (waiting >> 1), j),)
        store(scratch, at, load(scratch, at) | factors << (waiting & 1) * HALF_BITS)
    store(scratch, (_at(_OWN, j),), load(scratch, (_at(_OWN, j),)) + dot(steps, gains))


@inlined
def grow(replica: Replica) -> None:
    location, state, distance = replica.built[0], replica.state[0], replica.factors.distance
    for term in range(len(distance)):
        list_flows(replica.factors, term, replica.placed[location], replica.placed)
        for j in range(0, replica.size, LANES):
            _defer(replica, state.waiting, j, load_halves(distance, (term, location, j)))
        state.waiting += 1
    _refresh_if_full(replica)
    replica.built[0] += 1


@inlined
def _fetch_column(replica: Replica, i: int) -> int:
    """The scratch line that holds column `i`. Its neighbours come with it, for the next updates."""
    state, first = replica.state[0], i & -_COLUMNS
    if state.first_column != first:
        state.first_column = first
        for k in range(0, replica.size, LANES):
            corner = first // LANES, k, first & LANES - 1
            copy_strip_columns(replica.field, corner, replica.scratch, (_at(_PANEL, k),))
    return _PANEL + i - first


@inlined
def _prepare(replica: Replica, i: int) -> _Prepared:
    """What every line of an update of `i` needs."""
    scratch, column = replica.scratch, _fetch_column(replica, i)
    list_pair_flows(replica.factors, replica.placed[i], replica.placed)
    step, gain, own = (
        _words(scratch, _at(_STEPS, i)),
        _words(scratch, _at(_GAINS, i)),
        scratch[natural(_at(_OWN, i))],
    )
    return column, step, gain, own, replica.state[0].waiting > _DEPTH // 2


@inlined
def _score_line(replica: Replica, i: int, prepared: _Prepared, strip: int) -> Line:
    """Eq. 3 for swapping `i` with a strip of locations. Padding holds nonsense."""
    column, step, gain, own, deep = prepared
    scratch, k = replica.scratch, strip * LANES
    leaving = load(replica.field, (strip, i, 0)) + _pending(_lines(scratch, _at(_STEPS, k)), gain, deep)
    coming = load(scratch, (_at(column, k),)) + _pending(_lines(scratch, _at(_GAINS, k)), step, deep)
    return leaving - own + coming - load(scratch, (_at(_OWN, k),)) + pair_line(replica.factors, i, k)


@inlined
def score(replica: Replica, i: int, deltas: FieldWords) -> None:
    prepared = _prepare(replica, i)
    for strip in range(len(replica.field)):
        k = strip * LANES
        inside = load(replica.scratch, (_at(_NUMBERS, k),)) != BARRED
        store(deltas, (k,), where(inside, _score_line(replica, i, prepared, strip), 0))


@inlined
def draw_partner(replica: Replica, i: int, beta: float, noise: Singles, window: int) -> int:
    size, scratch, placed = replica.size, replica.scratch, replica.placed
    prepared, lowest = _prepare(replica, i), no_keys(load(scratch, (0,)))
    for strip in range(len(replica.field)):
        k, deltas = strip * LANES, _score_line(replica, i, prepared, strip)
        keys = keys_of(deltas, load(scratch, (_at(_NUMBERS, k),)), size, beta, noise, window + k)
        lowest = lower_keys(lowest, keys, load_like(placed, (k,), keys) != placed[i])
    return winner(lowest, size, i, noise[window + i])


@inlined
def _entry(replica: Replica, row: int, column: int) -> int:
    steps, gains = _lines(replica.scratch, _at(_STEPS, column)), _words(replica.scratch, _at(_GAINS, row))
    return replica.field[column // LANES, row, column & LANES - 1] + first_lane(_pending(steps, gains, True))


@inlined
def _exchange_rows(replica: Replica, i: int, k: int) -> None:
    field, scratch, placed = replica.field, replica.scratch, replica.placed
    placed[i], placed[k] = placed[k], placed[i]
    for line in range(_GAINS, _OWN):
        here, there = natural(_at(line, i)), natural(_at(line, k))
        scratch[here], scratch[there] = scratch[there], scratch[here]
    for strip in range(len(field)):
        here_line, there_line = load(field, (strip, i, 0)), load(field, (strip, k, 0))
        store(field, (strip, i, 0), there_line)
        store(field, (strip, k, 0), here_line)


@inlined
def swap(replica: Replica, i: int, k: int) -> None:
    scratch, placed, factors, state = replica.scratch, replica.placed, replica.factors, replica.state[0]
    a, b = natural(placed[i]), natural(placed[k])
    here, there = natural(_at(_OWN, i)), natural(_at(_OWN, k))
    change = np.int64(factors.pair_distance[i, k]) * factors.pair_flow[a, b] - scratch[here] - scratch[there]
    scratch[here], scratch[there] = _entry(replica, k, i), _entry(replica, i, k)
    replica.energy[0] += np.int32(change + scratch[here] + scratch[there])
    _exchange_rows(replica, i, k)
    for term in range(len(factors.distance)):
        list_gains(factors, term, a, b, placed)
        waiting = state.waiting
        for j in range(0, replica.size, LANES):
            steps = load_halves(factors.distance, (term, i, j)) - load_halves(factors.distance, (term, k, j))
            _defer(replica, waiting, j, steps)
        state.waiting += 1
    _refresh_if_full(replica)
