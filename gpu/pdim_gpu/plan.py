"""How a job is laid out on a device: word width, block size, the field's place and the launches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdim.errors import InputError
from pdim.machine.schedule import SWEEPS_PER_PERIOD
from pdim.problems.exact import Integers
from pdim.problems.integer import IntegerProblem
from pdim_gpu.program import MAX_THREADS, WARP_LANES, Variant

INT_BYTES = 4
SWAP_INTS = 4  # struct Swap
# A warp that refreshes fewer rows than this costs more at the barriers than it saves.
_ROWS_PER_WARP = 8
_FEWEST_WARPS = 4  # one for each scheduler of a multiprocessor
# The most bytes of field that one launch may refresh. A display's watchdog ends a launch after about 2 s.
_LAUNCH_BYTES = 2**33
_SATURATING_BLOCKS = 128  # fewer blocks leave the device idle, and do not make a launch shorter


class Limits(NamedTuple):
    """The most that a device gives one block."""

    shared_bytes: int
    threads: int


@dataclass(frozen=True)
class Plan:
    variant: Variant
    size: int
    warps: int

    @property
    def threads(self) -> int:
        return self.warps * WARP_LANES

    @property
    def stride(self) -> int:
        """Words from one row of the field to the next."""
        if self.variant.field_in_shared:
            return self.size | 1  # odd, so that a column lies across all banks
        return math.ceil(self.size / WARP_LANES) * WARP_LANES  # rows start on a cache line

    @property
    def shared_bytes(self) -> int:
        """What `carve_shared_memory` in replica.cu takes."""
        variant, size = self.variant, self.size
        factors = 2 * size * variant.swaps_per_refresh * variant.rank
        moves = size if variant.concurrent else 2 * self.warps
        deltas, diagonal = self.warps * size, size
        field = size * self.stride if variant.field_in_shared else 0
        permutation, winners = size, size if variant.concurrent else 0
        words = factors + moves + deltas + diagonal + field
        return words * variant.word_bytes + (moves * SWAP_INTS + permutation + winners) * INT_BYTES


def word_bytes(problem: IntegerProblem) -> int:
    """4 if no permutation can take a field word or an energy change out of 32 signed bits, else 8."""

    def envelope(matrix: Integers) -> Integers:
        """For each k, the largest k-th smallest entry of any row."""
        return np.sort(matrix, axis=1).max(axis=0)

    # A sum of products is largest with both factors sorted. An energy change is at most twice a field word.
    field = int(problem.linear.max()) + sum(int(envelope(a) @ envelope(b)) for a, b in problem.terms)
    return 4 if 2 * field < np.iinfo(np.int32).max else 8


def choose_plan(variant: Variant, size: int, limits: Limits) -> Plan:
    """`variant`, with the field in shared memory if it fits there, and as many warps as help."""
    most = min(max(size // _ROWS_PER_WARP, _FEWEST_WARPS), min(MAX_THREADS, limits.threads) // WARP_LANES)
    plans = [Plan(replace(variant, field_in_shared=True), size, most)]
    plans += [Plan(replace(variant, field_in_shared=False), size, warps) for warps in range(most, 0, -1)]
    for plan in plans:
        if plan.shared_bytes <= limits.shared_bytes:
            return plan
    raise InputError(
        f"a problem of size {size} needs {plans[-1].shared_bytes} bytes of shared memory per block, "
        f"and this GPU has {limits.shared_bytes}. Use --engine cpu"
    )


class Span(NamedTuple):
    """One launch: updates `first` to `last - 1` of the period that begins with update number `origin`."""

    origin: int
    first: int
    last: int


class Pace:
    """Cuts the work into steps and launches that stay short at any size."""

    def __init__(self, plan: Plan, blocks: int) -> None:
        self._size = plan.size
        sweep_bytes = max(blocks, _SATURATING_BLOCKS) * plan.size**3 * plan.variant.word_bytes
        self.steps_per_sweep = min(math.ceil(sweep_bytes / _LAUNCH_BYTES), plan.size)
        self._steps_per_launch = max(_LAUNCH_BYTES // sweep_bytes, 1)

    def updates(self, steps: int) -> int:
        """How many updates each replica has made after `steps` steps."""
        return steps * self._size // self.steps_per_sweep

    def spans(self, step: int, end: int) -> Iterator[Span]:
        """The launches from one count of steps to another. None goes past the end of a period."""
        period = SWEEPS_PER_PERIOD * self.steps_per_sweep
        while step < end:
            period_start = step - step % period
            stop = min(end, period_start + period, step + self._steps_per_launch)
            origin = self.updates(period_start)
            yield Span(origin, self.updates(step) - origin, self.updates(stop) - origin)
            step = stop
