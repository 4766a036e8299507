"""The compiled loop: one replica makes anneal after anneal, to fill a pool and then to improve it.

An anneal goes through the phases BREED (choose a placement), MOVE (swap the replica there), COOL and
QUENCH. HOLD is a number of sweeps at one beta. In IDLE the loop waits for new orders in its plan.
"""

from typing import Any, NamedTuple

import numpy as np

from pdim.engines.cpu import forms
from pdim.engines.cpu.auto.pool import Pool, cross, enter, rival, shuffle, source_of
from pdim.engines.cpu.compiling import entry, inlined, routine, trailing_zeros
from pdim.engines.cpu.ensemble import TALLY, keep_if_best
from pdim.engines.cpu.forms import Replica
from pdim.engines.cpu.forms.keys import draw_window, renew_noise
from pdim.engines.cpu.randomness import uniform
from pdim.engines.cpu.replicas import copy_placement
from pdim.engines.cpu.vectors import lanes_of, load, mask_bits, natural
from pdim.problems.exact import Matrix

IDLE, HOLD, BREED, MOVE, COOL, QUENCH = range(6)
NOTHING_FOUND = np.iinfo(np.int64).max

_BANDS = 6  # of starting temperature
_COLDEST_START = 0.9  # of the way from hot to cold, in log beta
_LEAST_COOLING = 2.0  # factor of beta
_FOUNDER_LENGTH = 2  # an anneal from a random placement, over a child's

PLAN = np.dtype(
    [
        *TALLY,
        # Orders
        ("hot", float),
        ("cold", float),
        ("frozen", float),  # the beta of a quench, which nothing exceeds
        ("sweeps", np.int64),  # of a child's anneal
        ("patience", np.int64),  # how many children in a row may fail
        ("too_close", np.int64),  # placements that differ at no more locations compete with each other
        ("passive", np.int64),  # a kind whose p-dits are never updated, or -1
        # The pool
        ("members", np.int64),
        ("failures", np.int64),
        ("children", np.int64, _BANDS),
        ("admitted", np.int64, _BANDS),
        # The anneal in hand
        ("phase", np.int64),
        ("band", np.int64),
        ("beta", float),
        ("ratio", float),  # of beta, from sweep to sweep
        ("sweeps_left", np.int64),
        ("location", np.int64),
        ("climbs", np.int64),  # swaps that raised the energy
        ("swept_energy", np.int64),  # before this sweep of a quench
        ("found_energy", np.int64),
    ]
)


class Workspace(NamedTuple):
    stream: Matrix
    noise: Matrix
    goal: Matrix  # where the anneal in hand starts
    found: Matrix  # the best that it has visited


@inlined
def _draw_band(plan: Any, stream: Matrix) -> int:
    """Favour the starting temperatures whose children have got into the pool most often."""
    chosen, total = 0, 0.0
    for band in range(_BANDS):
        success = (plan.admitted[band] + 1) / (plan.children[band] + 4)
        total += success * success
        if uniform(stream) * total <= success * success:
            chosen = band
    return chosen


@routine
def _breed(pool: Pool, distance: Matrix, space: Workspace, plan: Any) -> None:
    plan.beta, plan.sweeps_left = plan.hot, plan.sweeps
    if plan.members < len(pool.energies):
        shuffle(space.goal, len(distance), space.stream)
        plan.sweeps_left *= _FOUNDER_LENGTH
    else:
        cross(pool, distance, space.goal, space.stream)
        plan.band = _draw_band(plan, space.stream)
        if plan.hot < plan.cold:
            skipped = _COLDEST_START * (plan.band + uniform(space.stream)) / _BANDS
            plan.beta = plan.hot ** (1 - skipped) * plan.cold**skipped
    last = min(max(plan.cold, _LEAST_COOLING * plan.beta), plan.frozen)
    plan.ratio = (last / plan.beta) ** (1 / plan.sweeps_left) if last > plan.beta else 1.0
    plan.phase = MOVE


@routine
def _offer(pool: Pool, found: Matrix, plan: Any) -> None:
    """End an anneal: what it found fills a free place in the pool, or competes for one."""
    if plan.members < len(pool.energies):
        enter(pool, plan.members, found, plan.found_energy)
        plan.members += 1
    else:
        member = rival(pool, found, plan.found_energy, plan.too_close)
        plan.children[plan.band] += 1
        plan.failures += 1
        if plan.found_energy < pool.energies[member]:
            enter(pool, member, found, plan.found_energy)
            plan.admitted[plan.band] += 1
            plan.failures = 0
    plan.phase = BREED if plan.failures < plan.patience else IDLE


@inlined
def _keep_if_found(replica: Replica, found: Matrix, plan: Any) -> None:
    if replica.energies[0] < plan.found_energy:
        plan.found_energy = replica.energies[0]
        copy_placement(replica, 0, found)


@inlined
def _end_sweep(replica: Replica, pool: Pool, space: Workspace, plan: Any) -> None:
    plan.location = 0
    renew_noise(space.noise, space.stream)
    if plan.phase == MOVE:
        plan.phase, plan.found_energy = COOL, NOTHING_FOUND
    elif plan.sweeps_left > 1:
        plan.sweeps_left -= 1
        plan.beta *= plan.ratio
    elif plan.phase == HOLD:
        plan.phase = IDLE
    elif plan.phase == COOL or replica.energies[0] < plan.swept_energy:
        plan.phase, plan.beta, plan.swept_energy = QUENCH, plan.frozen, replica.energies[0]
    else:
        _keep_if_found(replica, space.found, plan)
        _offer(pool, space.found, plan)


@inlined
def _partner(replica: Replica, space: Workspace, plan: Any, i: int) -> int:
    """What location `i` swaps with; itself to stay."""
    kind = replica.placed[0, i]
    if plan.phase == MOVE:
        return i if kind == space.goal[i] else source_of(replica.placed[0], space.goal, i)
    if kind == plan.passive:
        return i
    k = forms.race(replica, i, plan.beta, space.noise, natural(draw_window(space.stream)))
    plan.updates += 1
    plan.swaps += k != i
    return k


@inlined
def _next_location(replica: Replica, plan: Any, i: int) -> int:
    """After `i`. Passive ones are passed over a line at a time, as a branch for each would be a toss-up."""
    if plan.passive < 0 or plan.phase == MOVE:
        return i + 1
    lanes = lanes_of(replica.placed)
    line = i & -lanes
    later = mask_bits(load(replica.placed, (0, line)) != plan.passive) & -2 << (i - line)
    while not later and line + lanes < replica.size:
        line += lanes
        later = mask_bits(load(replica.placed, (0, line)) != plan.passive)
    return line + trailing_zeros(later)


@entry
def anneal(
    replica: Replica,
    distance: Matrix,
    pool: Pool,
    space: Workspace,
    record: Matrix,
    best: Matrix,
    until: int,
    target: int,
    refreshes: int,
) -> None:
    plan = record[0]
    while replica.built[0] < replica.size and refreshes > 0 and plan.updates < until:
        forms.grow(replica)
        refreshes -= 1
    while plan.phase != IDLE and plan.updates < until and plan.best_energy > target and refreshes > 0:
        if plan.phase == BREED:
            _breed(pool, distance, space, plan)
        i = natural(plan.location)
        k = _partner(replica, space, plan, i)
        if k != i:
            before = replica.energies[0]
            forms.swap(replica, i, natural(k))
            refreshes -= 1
            plan.climbs += replica.energies[0] > before
            _keep_if_found(replica, space.found, plan)
            keep_if_best(replica, 0, plan, best)
        plan.location = _next_location(replica, plan, i)
        if plan.location >= replica.size:
            _end_sweep(replica, pool, space, plan)
