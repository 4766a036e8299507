"""The compiled loop of `auto`: one replica makes anneal after anneal, to fill a pool and to improve it."""

from pdim.engines.cpu import forms
from pdim.engines.cpu.arrays import FieldWords, Placement, Records
from pdim.engines.cpu.auto.annealing import (
    IDLE,
    Anneal,
    choose_partner,
    end_sweep,
    keep_if_found,
    next_location,
)
from pdim.engines.cpu.auto.pool import Pool, breed, offer
from pdim.engines.cpu.auto.settings import Breeding
from pdim.engines.cpu.compiling import entry
from pdim.engines.cpu.ensemble import keep_if_best
from pdim.engines.cpu.vectors import natural


@entry
def advance(
    replica: forms.Replica,
    distance: FieldWords,
    anneal: Anneal,
    pool: Pool,
    breeding: Breeding,
    record: Records,
    best: Placement,
    until: int,
    target: int,
    refreshes: int,
) -> int:
    """Go on until the work in hand is done or a limit is met. Return how many of `refreshes` are left."""
    tally, state = record[0], anneal.state[0]
    while replica.built[0] < replica.size and refreshes > 0 and tally.updates < until:
        forms.grow(replica)
        refreshes -= 1
    while tally.updates < until and tally.best_energy > target and refreshes > 0:
        if state.phase == IDLE:
            if pool.state[0].failures >= breeding.patience:
                break
            breed(pool, breeding, distance, anneal)
        i = natural(state.location)
        k = choose_partner(replica, anneal, tally, i)
        if k != i:
            before = replica.energy[0]
            forms.swap(replica, i, natural(k))
            refreshes -= 1
            state.climbs += replica.energy[0] > before
            keep_if_found(replica, anneal)
            tally.best_energy = keep_if_best(replica.placed, replica.energy[0], best, tally.best_energy)
        state.location = next_location(replica, anneal, i)
        if state.location >= replica.size:
            end_sweep(replica, anneal)
            if state.phase == IDLE and breeding.patience:
                offer(pool, breeding, anneal.found, state.found_energy)
    return refreshes
