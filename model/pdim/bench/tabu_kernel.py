"""The moves of robust tabu search: O(N^2) each, in loops over contiguous words that LLVM vectorises.

Numba widens arithmetic to 64 bits; casting back to `word` keeps the vectors narrow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.compiling import entry, inlined
from pdim.problems.exact import Integers, Permutation

Words = NDArray[np.int32 | np.int64]  # 32 bits wherever every energy change fits them

ENERGY, BEST, ITERATION = range(3)
PADDING = 32  # words: rows are padded to a multiple, so that their loops have no scalar tail


class Walk(NamedTuple):
    """The state of one search. The pair of locations `j < i` has the place `i (i - 1) / 2 + j`."""

    distances: Words  # [term, location, location]
    flows: Words  # [term, location, location], because it is kept in the order of the permutation
    linear: Words
    permutation: Permutation
    best: Permutation
    until: Words  # [location, facility]: the last iteration at which that placement is tabu
    deltas: Words  # [place]: the energy change of the pair's swap
    free_from: Words  # [place]: the last iteration at which that swap is tabu
    scratch: Words  # two rows
    state: Integers  # by ENERGY, BEST and ITERATION


@inlined
def _place(i: int, j: int) -> np.uint64:
    """Unsigned, so that indexing does not test for a negative index."""
    high, low = max(i, j), min(i, j)
    return np.uint64((high * (high - 1) >> 1) + low)


@inlined
def _score(walk: Walk, i: int, k: int) -> np.int32 | np.int64:
    d, f, c, p = walk.distances, walk.flows, walk.linear, walk.permutation
    word = d.dtype.type
    delta = word(c[i, p[k]] + c[k, p[i]] - c[i, p[i]] - c[k, p[k]])
    for t in range(len(d)):
        for j in range(d.shape[2] // PADDING * PADDING):
            delta = word(delta + (d[t, i, j] - d[t, k, j]) * (f[t, k, j] - f[t, i, j]))
        delta = word(delta + d[t, i, k] * (f[t, i, k] + f[t, k, i]))
    return delta


@inlined
def _score_row(walk: Walk, i: int, stop: int) -> None:
    """Every pair of `i` with a location below `stop`, from scratch."""
    p = walk.permutation
    for k in range(stop):
        if k != i:
            walk.deltas[_place(i, k)] = _score(walk, i, k)
            walk.free_from[_place(i, k)] = min(walk.until[i, p[k]], walk.until[k, p[i]])


@entry
def score_all(walk: Walk) -> None:
    for i in range(len(walk.permutation)):
        _score_row(walk, i, i)


@inlined
def _select(deltas: Words, free_from: Words, now: int, overdue: int, record: int) -> np.int32:
    """The best move that beats the `record` change, else that is overdue, else that is not tabu."""
    word = deltas.dtype.type
    none = word(np.iinfo(deltas.dtype).max)
    clock, lowest, allowed, oldest = word(now), none, none, none
    for place in range(len(deltas)):
        delta, since = deltas[place], free_from[place]
        lowest, oldest = min(lowest, delta), min(oldest, since)
        allowed = min(allowed, delta if since < clock else none)
    wanted, before = allowed, clock
    if lowest < record or allowed == none:
        wanted, before = lowest, none
    elif oldest < overdue:
        wanted, before = none, word(overdue)
        for place in range(len(deltas)):
            wanted = min(wanted, deltas[place] if free_from[place] < before else none)
    first = np.int32(len(deltas))
    for place in range(len(deltas)):
        matches = (deltas[place] == wanted) & (free_from[place] < before)
        first = min(first, np.int32(place) if matches else np.int32(len(deltas)))
    return first


@inlined
def _refresh(walk: Walk, r: int, s: int) -> None:
    """Swap `r` and `s` in `flows`, and correct the changes of the pairs that hold neither."""
    d, f, x, y, size = walk.distances, walk.flows, walk.scratch[0], walk.scratch[1], len(walk.permutation)
    for t in range(len(d)):
        for j in range(size):
            x[j], y[j] = d[t, j, r] - d[t, j, s], f[t, j, s] - f[t, j, r]
            f[t, j, r], f[t, j, s] = f[t, j, s], f[t, j, r]
        for j in range(size):
            f[t, r, j], f[t, s, j] = f[t, s, j], f[t, r, j]
        for i in range(1, size):
            row, xi, yi = _place(i, 0), x[i], y[i]
            for j in range(i):
                walk.deltas[row + np.uint64(j)] -= (xi - x[j]) * (yi - y[j])


@entry
def iterate(walk: Walk, tenures: Integers, aspiration: int, target: int) -> None:
    """Make a move for each row of `tenures`, but none once the best energy is at most `target`."""
    p, state = walk.permutation, walk.state
    for step in range(len(tenures)):
        if state[BEST] <= target:
            return
        state[ITERATION] += 1
        now = state[ITERATION]
        place = _select(walk.deltas, walk.free_from, now, now - aspiration, state[BEST] - state[ENERGY])
        r = int((1 + np.sqrt(1 + 8 * place)) / 2)
        s = place - np.int64(_place(r, 0))
        state[ENERGY] += walk.deltas[place]
        walk.until[r, p[r]], walk.until[s, p[s]] = now + tenures[step, 0], now + tenures[step, 1]
        p[r], p[s] = p[s], p[r]
        _refresh(walk, r, s)
        for moved in (r, s):
            _score_row(walk, moved, len(p))
        if state[ENERGY] < state[BEST]:
            state[BEST] = state[ENERGY]
            for i in range(len(p)):
                walk.best[i] = p[i]
