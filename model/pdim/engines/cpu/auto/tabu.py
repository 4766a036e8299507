"""Robust tabu search (Taillard, 1991) for the small problems of `coarse.py`. It needs no temperature.

They are QAPs in Lawler's form. The energy is the sum of `linear[x, a]` for each `x` that holds `a`, plus that
of `pairs[x, a, y, b]` for each two of those. `pairs` is symmetric, and 0 where `x == y` or `a == b`.
"""

import numpy as np

from pdim.engines.cpu.arrays import Singles, StreamState
from pdim.engines.cpu.compiling import entry
from pdim.engines.cpu.randomness import below, new_stream
from pdim.problems.exact import Permutation


@entry
def _search(
    pairs: Singles,
    order: Permutation,
    best: Permutation,
    scratch: Singles,
    steps: int,
    stream: StreamState,
) -> float:
    size, field, barred_until = len(order), scratch[0], scratch[1]
    energy = 0.0
    for z in range(size):
        energy += field[z, order[z]]
        for x in range(size):
            for a in range(size):
                field[x, a] += pairs[z, order[z], x, a]
    lowest = energy
    for step in range(steps):
        i, k, change = 0, 0, np.inf
        for x in range(size):
            for y in range(x):
                a, b = order[x], order[y]
                delta = field[x, b] - field[x, a] + field[y, a] - field[y, b]
                delta += pairs[x, a, y, b] + pairs[x, b, y, a]
                allowed = min(barred_until[x, b], barred_until[y, a]) <= step
                if delta < change and (allowed or energy + delta < lowest):
                    i, k, change = x, y, delta
        if i == k:
            continue
        a, b = order[i], order[k]
        for x in range(size):
            for c in range(size):
                field[x, c] += pairs[i, b, x, c] - pairs[i, a, x, c] + pairs[k, a, x, c] - pairs[k, b, x, c]
        order[i], order[k] = b, a
        barred_until[i, a] = barred_until[k, b] = step + 2 + below(stream, size)
        energy += change
        if energy < lowest:
            lowest = energy
            for x in range(size):
                best[x] = order[x]
    return lowest


def tabu_search(
    linear: Singles, pairs: Singles, start: Permutation, steps: int, stream: StreamState
) -> tuple[float, Permutation]:
    """The lowest energy and its permutation. An infinite `linear` bars a pairing; `start` uses none."""
    best, scratch = start.copy(), np.zeros((2, *linear.shape), np.float32)
    scratch[0] = linear
    return _search(pairs, start.copy(), best, scratch, steps, stream), best


def compile_tabu() -> None:
    """Compile the kernel, or load it from the cache."""
    nothing = np.zeros((1, 1, 1, 1), np.float32)
    tabu_search(nothing[0, 0], nothing, np.arange(1), 0, new_stream(0, 0))
