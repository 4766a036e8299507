"""The clock of the population gateware, kept beside the compiled search.

It follows `pdim.machine.timing`, and assumes that random words are never late. Each time is a vector with
an entry for every lane count, because lanes change no result and so one run serves them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim.engines.cpu.arrays import Line
from pdim.engines.cpu.compiling import inlined
from pdim.engines.cpu.vectors import aligned_zeros, load, store, where
from pdim.machine.spec import Spec
from pdim.machine.timing import DEAL_GAP, IDLE_LAG, Timing

LANE_COUNTS = (1, 2, 4, 8, 16, 32, 64, 64)  # The last is repeated to fill a cache line.
_SCORE, _SCORED, _REFRESH = range(3)
_READY, _DECIDED, _DECIDED_BEFORE = range(3)
_ORDER_LATENCY = 6  # From dealing an order until its update can begin.
_IDLE_LATENCY = 2  # From a unit's last step until the pool knows.

Times = NDArray[np.int64]


class Clocks(NamedTuple):
    """Dealing does not depend on the lanes, so it is timed by plain offsets from `began`."""

    costs: Times  # [_SCORE, _SCORED or _REFRESH, lane count]
    units: Times  # [replica, _READY, _DECIDED or _DECIDED_BEFORE, lane count]
    began: Times  # [lane count]: when the generation began
    select: int
    draw: int
    child: int
    child_latency: int
    deal: int
    offer: int
    turnaround: int  # from the last offer until the next generation's first word is taken


def new_clocks(spec: Spec, size: int) -> Clocks:
    """The clocks when the fields have been built, and the start is about to be offered to the pool."""
    timings, timing = [Timing(spec, lanes) for lanes in LANE_COUNTS], Timing(spec)
    costs, began = aligned_zeros((3, len(timings)), np.int64), aligned_zeros((len(timings),), np.int64)
    costs.T[:] = [(one.score(size), one.score(size) + one.shortlist, one.refresh(size)) for one in timings]
    began[:] = [one.set_up(size) for one in timings]
    units = aligned_zeros((spec.replicas, 3, len(timings)), np.int64)
    fixed_costs = timing.select, timing.draw, timing.child(size), timing.member_read + 2
    return Clocks(costs, units, began, *fixed_costs, timing.deal(size), timing.offer(size), timing.answer + 3)


@inlined
def _later(first: Line, second: Line) -> Line:
    return where(first > second, first, second)


@inlined
def time_update(clocks: Clocks, r: int, dealt: int, shortlisted: int, swapped: bool) -> None:
    """A unit scores the next update while it selects for this one. A swap discards that work."""
    units, costs = clocks.units, clocks.costs
    previous = load(units, (r, _DECIDED, 0))
    begins = _later(load(clocks.began, (0,)) + (dealt + _ORDER_LATENCY), load(units, (r, _READY, 0)))
    begins = _later(begins, load(units, (r, _DECIDED_BEFORE, 0)) + 2)
    decided = _later(begins + load(costs, (_SCORED, 0)), previous + 1) + (clocks.select + 2 * shortlisted)
    ready = decided + load(costs, (_REFRESH, 0)) if swapped else begins + load(costs, (_SCORE, 0))
    store(units, (r, _READY, 0), ready)
    store(units, (r, _DECIDED_BEFORE, 0), previous)
    store(units, (r, _DECIDED, 0), decided)


@inlined
def time_harvest(clocks: Clocks, dealt: int, per_replica: int, ended: Times) -> None:
    """Set `ended` to when the pool has seen every replica. It takes them in order, each once it is idle."""
    now = load(clocks.began, (0,)) + (dealt + IDLE_LAG)
    for r in range(len(clocks.units)):
        idle = _later(load(clocks.units, (r, _READY, 0)), load(clocks.units, (r, _DECIDED, 0)) + 1)
        now = _later(now, idle + _IDLE_LATENCY) + per_replica
    store(ended, (0,), now + clocks.turnaround)


@inlined
def sweep_dealt(clocks: Clocks, dealt: int, r: int, location: int) -> int:
    """When an order of a sweep is dealt, if the dealer turns to that sweep at `dealt`."""
    return dealt + DEAL_GAP + location * len(clocks.units) + r


@inlined
def child_dealt(clocks: Clocks, r: int, location: int, size: int) -> int:
    """The same for the forced updates that take replica `r` to its child."""
    return clocks.draw + DEAL_GAP + (r + 1) * clocks.child - size + location + clocks.child_latency
