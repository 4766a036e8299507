"""The compiled moves of the tabu search. Each makes the cheapest of all swaps.

The cost of every swap is kept up to date (Taillard, 1991), in single precision. It is a change in the guided
energy, whose linear term holds the penalties and the boost. The true energy is tracked beside it.
"""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu.arrays import Int32s, Line, Singles, StreamState
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import entry, inlined
from pdim.engines.cpu.forms.keys import draw_window
from pdim.engines.cpu.halves import LANES
from pdim.engines.cpu.lookups import look_up
from pdim.engines.cpu.vectors import (
    bits_of_float,
    filled,
    float_of_bits,
    lane_numbers,
    load,
    lowest_lane,
    minimum,
    natural,
    store,
)
from pdim.problems.exact import Floats

MOST_LOCATIONS = 256
"""A location's number rides in the lowest 8 bits of a key, so that one minimum finds both."""

_NUMBER = MOST_LOCATIONS - 1
NEVER = 1e30

# The rows of `Walk.rows`, each with one word per location.
OWN = 0  # the field of the facility at that location
_NOISY = 1  # the same, with this move's noise
_BEST_ROW = 2  # the key of the cheapest swap in that column of `crossed`
_FIRST, _SECOND = 3, 4  # what a move adds to `crossed` for the pairs that include each of its two locations
_STEPS, _GAINS = 5, 7  # for each of up to two terms, the two factors of the last move's refresh
ROWS = 9


@bundle
class Walk(NamedTuple):
    """Swapping `r` with a lower `s` costs `crossed[s // LANES, r, s % LANES] - own[r] - own[s]`.

    So a word of `crossed` is the sum of two facilities' fields at each other's location, plus Eq. 3's
    correction.
    """

    size: int
    crossed: Singles  # the other pairs hold NEVER
    rows: Singles
    distance: Singles  # [term, location, location], as in `Tables`
    flow: Int32s  # [term, facility, facility]: the bits of floats, as `look_up` takes only integers
    linear: Singles  # [0, facility, location] is the guided energy's, and [1, ...] the true energy's
    places: Int32s  # three rows: the facility at each location, its inverse, and the best so far
    tabu: Int32s  # [move, (facility, location, facility, location)]: a ring of the last moves' penalties
    energies: Floats  # the true energy and its lowest value so far, both relative to the start
    noise: Singles
    stream: StreamState


@inlined
def _keyed(costs: Line, numbers: Line) -> Line:
    return float_of_bits((bits_of_float(costs) & ~_NUMBER) | numbers)


@inlined
def _refresh_line(walk: Walk, term: int, strip: int, r: int, steps: Line, gains: Line) -> Line:
    """Refresh one line of `crossed`. Return its swaps' costs, excluding the columns' own fields."""
    rows, at = walk.rows, natural(r)
    line = load(walk.crossed, (strip, at, 0))
    line = line + steps * rows[natural(_GAINS + term), at] + gains * rows[natural(_STEPS + term), at]
    store(walk.crossed, (strip, at, 0), line)
    return line - rows[_NOISY, at]


@inlined
def _refresh_and_choose(walk: Walk) -> tuple[int, int]:
    """Add the last move's refresh to `crossed`, and find the cheapest swap. Its higher location is first."""
    crossed, rows, size = walk.crossed, walk.rows, walk.size
    window, never = draw_window(walk.stream), filled(load(rows, (0, 0)), NEVER)
    for j in range(0, size, LANES):
        store(rows, (_NOISY, j), load(rows, (OWN, j)) + load(walk.noise, (window + j,)))
    cheapest = never
    for strip in range(len(crossed)):
        j, lowest = strip * LANES, never
        for term in range(len(walk.distance)):  # Only the last term's keys count.
            steps, gains, lowest = load(rows, (_STEPS + term, j)), load(rows, (_GAINS + term, j)), never
            for r in range(j, size, 4):  # Four rows share a key, and are told apart only if they win.
                one = _refresh_line(walk, term, strip, r, steps, gains)
                two = _refresh_line(walk, term, strip, r + 1, steps, gains)
                three = _refresh_line(walk, term, strip, r + 2, steps, gains)
                four = _refresh_line(walk, term, strip, r + 3, steps, gains)
                lowest = minimum(_keyed(minimum(minimum(one, two), minimum(three, four)), r), lowest)
        store(rows, (_BEST_ROW, j), lowest)
        columns = lane_numbers(bits_of_float(never)) + j
        cheapest = minimum(_keyed(lowest - load(rows, (_NOISY, j)), columns), cheapest)
    k = natural(np.float32(lowest_lane(cheapest)).view(np.int32) & _NUMBER)
    first = natural(np.float32(rows[_BEST_ROW, k]).view(np.int32) & _NUMBER)
    i, least = first, np.float32(NEVER)
    for r in range(first, first + 4):
        cost = crossed[natural(k // LANES), natural(r), natural(k % LANES)] - rows[_NOISY, natural(r)]
        i, least = (r, cost) if cost < least else (i, least)
    return natural(i), k


@inlined
def _field_difference(walk: Walk, a: int, b: int, j: int) -> Line:
    """The field of facility `b` minus that of `a`, at the locations from `j` on. The gains must be ready."""
    distance, rows = walk.distance, walk.rows
    one = load(walk.linear, (0, b, j)) - load(walk.linear, (0, a, j))
    two = three = four = filled(one, 0.0)  # Four sums hide the latency of an addition.
    for term in range(len(distance)):
        gain = natural(_GAINS + len(distance) - 1 - term)  # The terms are each other's transposes.
        for first in range(0, walk.size, 4):
            r = natural(first)
            one = one + load(distance, (term, r, j)) * rows[gain, r]
            two = two + load(distance, (term, r + 1, j)) * rows[gain, natural(r + 1)]
            three = three + load(distance, (term, r + 2, j)) * rows[gain, natural(r + 2)]
            four = four + load(distance, (term, r + 3, j)) * rows[gain, natural(r + 3)]
    return (one + two) + (three + four)


@inlined
def _add_to_pairs(walk: Walk, i: int, source: int) -> None:
    """Add a row of `rows` to the words of `crossed` for all pairs that include location `i`."""
    crossed, rows = walk.crossed, walk.rows
    home, lane = natural(i // LANES), natural(i % LANES)
    for strip in range(home + 1):
        store(crossed, (strip, i, 0), load(crossed, (strip, i, 0)) + load(rows, (source, strip * LANES)))
    for r in range(i + 1, walk.size):
        crossed[home, natural(r), lane] += rows[natural(source), natural(r)]


@inlined
def _swap(walk: Walk, i: int, k: int) -> float:
    """Swap, and return the change in the true energy. The refresh of `crossed` is left for later."""
    rows, distance, linear, places = walk.rows, walk.distance, walk.linear, walk.places
    a, b, last = natural(places[0, i]), natural(places[0, k]), len(distance) - 1
    strip, lane = natural(k // LANES), natural(k % LANES)
    change = walk.crossed[strip, i, lane] - rows[OWN, i] - rows[OWN, k]
    for term in range(len(distance)):
        for j in range(0, walk.size, LANES):
            come = float_of_bits(look_up(walk.flow, (term, b, 0), places, (0, j), walk.size))
            gone = float_of_bits(look_up(walk.flow, (term, a, 0), places, (0, j), walk.size))
            store(rows, (_GAINS + term, j), come - gone)
            store(rows, (_STEPS + term, j), load(distance, (term, i, j)) - load(distance, (term, k, j)))
    for j in range(0, walk.size, LANES):
        difference = _field_difference(walk, a, b, j)
        # Eq. 3's correction adds up both directions. With symmetric matrices, index 0 stands for both.
        flows = (load(rows, (_GAINS, j)) + load(rows, (_GAINS + last, j))) * (len(distance) / 2)
        near_i = load(distance, (0, i, j)) + load(distance, (last, i, j))
        near_k = load(distance, (0, k, j)) + load(distance, (last, k, j))
        store(rows, (_FIRST, j), difference + near_i * flows)
        store(rows, (_SECOND, j), filled(flows, 0.0) - difference - near_k * flows)
    _add_to_pairs(walk, i, _FIRST)
    _add_to_pairs(walk, k, _SECOND)
    rows[OWN, i] += rows[_FIRST, i]  # A location's distance to itself is 0, so these hold the difference.
    rows[OWN, k] += rows[_SECOND, k]
    refresh = np.float32(0)
    for term in range(len(distance)):
        step, gain = natural(_STEPS + term), natural(_GAINS + term)
        rows[gain, i], rows[gain, k] = rows[gain, k], rows[gain, i]
        refresh += rows[step, i] * rows[gain, k] + rows[step, k] * rows[gain, i]
        for j in range(0, walk.size, LANES):
            store(rows, (OWN, j), load(rows, (OWN, j)) + load(rows, (step, j)) * load(rows, (gain, j)))
    # Swapping back must undo the change, once the refresh has been added.
    walk.crossed[strip, i, lane] = rows[OWN, i] + rows[OWN, k] - change - refresh
    places[0, i], places[0, k], places[1, a], places[1, b] = b, a, k, i
    guided = linear[0, b, i] + linear[0, a, k] - linear[0, a, i] - linear[0, b, k]
    return change - guided + linear[1, b, i] + linear[1, a, k] - linear[1, a, i] - linear[1, b, k]


@inlined
def _penalise(walk: Walk, facility: int, location: int, amount: float) -> None:
    walk.linear[0, facility, location] += amount
    now = natural(walk.places[1, facility])
    if now == location:
        walk.rows[OWN, now] += amount
    else:
        r, s = (now, location) if now > location else (location, now)
        walk.crossed[natural(s // LANES), natural(r), natural(s % LANES)] += amount


@entry
def make_moves(walk: Walk, made: int, moves: int, penalty: float, goal: float) -> int:
    """Make `moves` more moves after the first `made`, and keep the best permutation.

    Stop early at a new best whose energy is at most `goal`. Return the number of moves made.
    """
    places, tabu, energies = walk.places, walk.tabu, walk.energies
    slot = natural(made % len(tabu))
    for move in range(made, made + moves):
        i, k = _refresh_and_choose(walk)
        energies[0] += _swap(walk, i, k)
        for side in range(2):
            if move >= len(tabu):
                _penalise(walk, natural(tabu[slot, 2 * side]), natural(tabu[slot, 2 * side + 1]), -penalty)
            tabu[slot, 2 * side], tabu[slot, 2 * side + 1] = places[0, k], i
            _penalise(walk, natural(places[0, k]), i, penalty)
            i, k = k, i
        slot = natural(slot + 1 if slot + 1 < len(tabu) else 0)
        if energies[0] < energies[1]:
            energies[1] = energies[0]
            for j in range(0, walk.size, LANES):
                store(places, (2, j), load(places, (0, j)))
            if energies[0] <= goal:
                return move + 1 - made
    return moves
