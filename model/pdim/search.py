"""The loop around an engine: slices, limits, progress and Ctrl-C."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np

from pdim.engines.protocol import Engine, Status
from pdim.errors import DeviceError
from pdim.problems.exact import Permutation

_LONGEST_SLICE = 0.1  # Seconds. Ctrl-C and the progress bar can be this late.
_SHORTEST_SLICE = 0.004  # Seconds. Below this, Python's overhead per slice becomes noticeable.
_OVERHEADS_PER_SLICE = 10  # A slice on a board takes this many times as long as its round trips.
_LONGEST_REMOTE_SLICE = 0.5  # Seconds. It overrides the rule above.
# A slice takes this share of the time so far, which sets the resolution of `seconds_to_best`.
_SLICE_SHARE = 0.1
# Calibration may take this share of a time limit.
_CALIBRATION_SHARE = 0.4
_FIRST_SLICES_PER_SWEEP = 4
_REPEATABLE_SLICE = 16  # Steps between checks of a target that the engine cannot check itself.
_SLOW_COST_SIZE = 256  # Beyond this size an exact cost is slow, so not every new best gets one.
# Finding exact costs may take this share of the time.
_RESCORING_SHARE = 0.05


@dataclass(frozen=True)
class Limits:
    sweeps: int | None
    seconds: float | None
    target: int | float | None


class Progress(NamedTuple):
    seconds: float
    fraction: float | None  # of the nearest limit; None with only a target
    cost: int | float


class Clock:
    """The seconds that count against a time limit."""

    def __init__(self) -> None:
        self._began = perf_counter()

    def seconds(self) -> float:
        return perf_counter() - self._began

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = self.seconds()
        yield
        self._began = perf_counter() - before


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a flag, so that the work in hand can finish. A second one raises."""
    pressed = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def on_interrupt(*_: object) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        pressed.set()

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


class Search:
    """Runs an engine to its limits. `rescore` gives the user's cost of an engine's permutation.

    `best` is the engine's best permutation, or the warm start if that costs less. `history` holds
    `(seconds, cost)`: its costs fall, and the last is that of `best`.
    """

    status: Status
    best: Permutation
    failure: DeviceError | None = None

    def __init__(
        self,
        engine: Engine,
        limits: Limits,
        rescore: Callable[[Permutation], int | float],
        clock: Clock | None = None,
    ) -> None:
        self._clock = clock or Clock()
        self._engine, self._limits, self._rescore = engine, limits, rescore
        self._max_steps = math.inf if limits.sweeps is None else limits.sweeps * engine.steps_per_sweep
        self._max_seconds = math.inf if limits.seconds is None else limits.seconds
        problem = engine.job.problem
        self._target_energy = None
        if limits.target is not None and not problem.quantised:
            energy = problem.energy_for(limits.target)
            self._target_energy = min(energy, 2**63 - 1) if energy >= 0 else None
        # Where a fixed-point engine cannot stop exactly at the target, the target is checked on a
        # fixed grid of sweeps, so that a fast engine and a slow one end with the same signature.
        inexact_stop = limits.target is not None and (problem.quantised or engine.job.ensembles > 1)
        self._repeatable = engine.fixed_point and inexact_stop
        engine.exact_slices = self._repeatable
        self._engine_target = None if self._repeatable else self._target_energy
        start = engine.job.start
        self._start = None if start is None else (start, rescore(start))
        self._rescores_rarely = problem.size > _SLOW_COST_SIZE and not engine.fixed_point
        self._rescoring_seconds = self._rescore_after = 0.0
        self._leader: Permutation | None = None
        self.seconds = 0.0
        self.history: list[tuple[float, int | float]] = []

    def run(self, progress: Callable[[Progress], None] | None) -> str:
        """Search, and return why it stopped."""
        try:
            with deferred_interrupt() as interrupt:
                return self._slices(interrupt, progress)
        except KeyboardInterrupt:  # pressed twice, or raised by the caller's own handler
            if not self.history:
                raise
            return "interrupted"
        except DeviceError as failure:
            if not self.history:
                raise
            self.failure = failure
            return "device_error"

    def _slices(self, interrupt: threading.Event, progress: Callable[[Progress], None] | None) -> str:
        hurry_at = self._clock.seconds() * (1 - _CALIBRATION_SHARE) + _CALIBRATION_SHARE * self._max_seconds
        self._engine.start(lambda: interrupt.is_set() or self._clock.seconds() > hurry_at)
        self._observe()
        steps = max(self._engine.steps_per_sweep // _FIRST_SLICES_PER_SWEEP, 1)
        while not (stopped := "interrupted" if interrupt.is_set() else self._limit_reached()):
            if progress:
                progress(Progress(self.seconds, self._fraction(), self.history[-1][1]))
            if self._repeatable:
                steps = min(steps, _REPEATABLE_SLICE - self.status.steps % _REPEATABLE_SLICE)
            steps = int(min(steps, self._max_steps - self.status.steps))
            seconds_before, steps_before = self.seconds, self.status.steps
            self._engine.advance(steps, self._engine_target)
            self._observe()
            steps = self._next_slice(self.status.steps - steps_before, self.seconds - seconds_before)
        if self._rescores_rarely:
            self._rescore_leader()
        return (
            "target" if self._rescores_rarely and stopped != "interrupted" and self._on_target() else stopped
        )

    def _observe(self) -> None:
        self.status = self._engine.status()
        self.seconds = self._clock.seconds()
        if self.seconds >= self._rescore_after:
            self._rescore_leader()

    def _rescore_leader(self) -> None:
        # Compare permutations, because with rounded coefficients equal energies can have different costs.
        if self._leader is not None and np.array_equal(self._leader, self.status.permutation):
            return
        self._leader = leader = self.status.permutation.copy()
        if self._start and np.array_equal(self._start[0], leader):
            cost = self._start[1]
        else:
            cost = self._rescore(leader)
        self._record(leader, cost)
        if self._rescores_rarely:
            before, self.seconds = self.seconds, self._clock.seconds()
            self._rescoring_seconds = self.seconds - before
            self._rescore_after = before + self._rescoring_seconds / _RESCORING_SHARE

    def _record(self, permutation: Permutation, cost: int | float) -> None:
        """Rounded coefficients can rank two permutations wrongly, so a later best can cost more.

        It still replaces the earlier one, since which ones are seen depends on where slices end.
        """
        if self._start and self._start[1] < cost:
            permutation, cost = self._start
        history = [entry for entry in self.history if entry[1] >= cost]
        if not history or history[-1][1] > cost:
            history.append((self.seconds, cost))
        self.best, self.history = permutation, history

    def _limit_reached(self) -> str | None:
        may_stop = not self._repeatable or self.status.steps % _REPEATABLE_SLICE == 0
        out_of_steps = self.status.steps >= self._max_steps
        if self._on_target() and (may_stop or out_of_steps):
            return "target"
        if out_of_steps:
            return "sweeps"
        return "time_limit" if self.seconds + self._rescoring_seconds >= self._max_seconds else None

    def _on_target(self) -> bool:
        if self._target_energy is not None:
            return self.status.energy <= self._target_energy
        return self._limits.target is not None and self.history[-1][1] <= self._limits.target

    def _fraction(self) -> float | None:
        if self._limits.sweeps is None and self._limits.seconds is None:
            return None
        return max(self.status.steps / self._max_steps, self.seconds / self._max_seconds)

    def _next_slice(self, steps: int, took: float) -> int:
        """The steps for the next slice, given that the last one made `steps` in `took` seconds."""
        wanted = min(max(_SLICE_SHARE * self.seconds, _SHORTEST_SLICE), _LONGEST_SLICE)
        growth = 4
        if overhead := self._engine.slice_overhead:
            wanted = max(wanted, min(_OVERHEADS_PER_SLICE * overhead, _LONGEST_REMOTE_SLICE), overhead)
            took, growth = took - overhead, _OVERHEADS_PER_SLICE
        wanted = min(wanted, self._max_seconds - self.seconds)
        return max(1, min(growth * steps, int(steps * wanted / max(took, 1e-9))))
