"""One simulated anneal of one replica, as compiled steps that can stop after any update.

An anneal has three phases. MOVE swaps the replica to the placement that the anneal starts from. COOL raises
beta, the inverse temperature, by a constant ratio after each sweep. QUENCH sweeps at the frozen beta until
a sweep gains nothing. HOLD is not part of an anneal: it makes some sweeps at one beta.
"""

from typing import NamedTuple

import numpy as np

from pdim.engines.cpu import forms
from pdim.engines.cpu.arrays import Placement, Records, Singles, StreamState
from pdim.engines.cpu.bundles import bundle
from pdim.engines.cpu.compiling import inlined, trailing_zeros
from pdim.engines.cpu.ensemble import keep_if_best
from pdim.engines.cpu.forms import Replica
from pdim.engines.cpu.forms.keys import draw_window, new_noise, renew_noise
from pdim.engines.cpu.randomness import new_stream
from pdim.engines.cpu.vectors import aligned_zeros, lanes_of, load, mask_bits, natural

IDLE, HOLD, MOVE, COOL, QUENCH = range(5)
NOTHING_FOUND = np.iinfo(np.int64).max
NO_KIND = -1

_STATE = np.dtype(
    [
        ("phase", np.int64),
        ("beta", float),
        ("ratio", float),  # of one sweep's beta to that of the sweep before
        ("sweeps_left", np.int64),
        ("location", np.int64),  # the next to be updated
        ("climbs", np.int64),  # the number of swaps that raised the energy
        ("swept_energy", np.int64),  # the energy before this sweep of a quench
        ("found_energy", np.int64),
    ]
)


@bundle
class Anneal(NamedTuple):
    frozen: float  # the beta of a quench, which no other beta exceeds
    passive: int  # a kind of facility whose locations are never updated, or NO_KIND
    state: Records  # one _STATE
    stream: StreamState
    noise: Singles  # the table for Gumbel-max selection
    origin: Placement  # the placement that the anneal starts from
    found: Placement  # the best placement that it has visited


def new_anneal(replica: Replica, frozen: float, passive: int, rng: np.random.Generator) -> Anneal:
    origin, found = aligned_zeros((2, *replica.placed.shape), replica.placed.dtype)
    origin[:] = replica.placed
    stream, noise = new_stream(int(rng.integers(2**63)), 0), new_noise(replica.size, rng)
    return Anneal(float(frozen), passive, aligned_zeros((1,), _STATE), stream, noise, origin, found)


@inlined
def begin(state: np.record, first: float, last: float, sweeps: int) -> None:
    """Start an anneal from `origin`, with beta rising from `first` towards `last`."""
    state.phase, state.beta, state.sweeps_left = MOVE, first, sweeps
    state.ratio = (last / first) ** (1 / sweeps) if last > first else 1.0


def hold(state: np.record, beta: float, sweeps: int) -> None:
    """Start some sweeps at one beta, from wherever the replica is. Keys are quicker than attributes."""
    state["phase"], state["beta"], state["sweeps_left"] = HOLD, beta, sweeps
    state["ratio"], state["climbs"] = 1, 0


@inlined
def source_of(placement: Placement, goal: Placement, i: int) -> int:
    """A location that holds the kind that `goal` wants at `i`, and that itself differs from `goal`."""
    j = 0
    while placement[j] != goal[i] or placement[j] == goal[j]:
        j += 1
    return j


@inlined
def choose_partner(replica: Replica, anneal: Anneal, tally: np.record, i: int) -> int:
    """The location that `i` swaps with, or `i` itself to stay. Forced swaps are not counted as work."""
    kind, state = replica.placed[i], anneal.state[0]
    if state.phase == MOVE:
        return i if kind == anneal.origin[i] else source_of(replica.placed, anneal.origin, i)
    if kind == anneal.passive:
        return i
    k = forms.draw_partner(replica, i, state.beta, anneal.noise, natural(draw_window(anneal.stream)))
    tally.updates += 1
    tally.swaps += k != i
    return k


@inlined
def keep_if_found(replica: Replica, anneal: Anneal) -> None:
    state = anneal.state[0]
    state.found_energy = keep_if_best(replica.placed, replica.energy[0], anneal.found, state.found_energy)


@inlined
def next_location(replica: Replica, anneal: Anneal, i: int) -> int:
    """Passive locations are skipped a cache line at a time, as a branch on each could not be predicted."""
    if anneal.passive == NO_KIND or anneal.state[0].phase == MOVE:
        return i + 1
    lanes = lanes_of(replica.placed)
    line = i & -lanes
    later = mask_bits(load(replica.placed, (line,)) != anneal.passive) & -2 << (i - line)
    while not later and line + lanes < replica.size:
        line += lanes
        later = mask_bits(load(replica.placed, (line,)) != anneal.passive)
    return line + trailing_zeros(later)


@inlined
def end_sweep(replica: Replica, anneal: Anneal) -> None:
    """Go on to the next beta or the next phase. After the last phase, the anneal is IDLE."""
    state, energy = anneal.state[0], replica.energy[0]
    state.location = 0
    renew_noise(anneal.noise, anneal.stream)
    if state.phase == MOVE:
        state.phase, state.found_energy = COOL, NOTHING_FOUND
    elif state.sweeps_left > 1:
        state.sweeps_left -= 1
        state.beta *= state.ratio
    elif state.phase == COOL or (state.phase == QUENCH and energy < state.swept_energy):
        state.phase, state.beta, state.swept_energy = QUENCH, anneal.frozen, energy
    else:
        keep_if_found(replica, anneal)
        state.phase = IDLE
