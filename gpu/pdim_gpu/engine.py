"""The `gpu` engine: GPU-PIM and GPU-CUPIM behind the engine protocol."""

from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from pdim.engines.protocol import Engine, Job, Status
from pdim.machine.schedule import ladder
from pdim_gpu.device import Device, explained
from pdim_gpu.plan import Pace, choose_plan, word_bytes
from pdim_gpu.program import Tally, Variant
from pdim_gpu.state import State

_ENSEMBLES = 32


def _on_device() -> AbstractContextManager[None]:
    return explained("the GPU failed", "Check it with `nvidia-smi` and run again")


class GpuEngine(Engine):
    """A block of threads per replica. Launches queue up in `advance`, and `status` waits for them."""

    update_rules = ("sequential", "concurrent")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._device = Device()
        problem, self._blocks = job.problem, job.ensembles * job.replicas
        variant = Variant(job.update, len(problem.terms), word_bytes(problem), field_in_shared=True)
        self.plan = choose_plan(variant, problem.size, self._device.limits)
        self._pace = Pace(self.plan, self._blocks)
        self.steps_per_sweep = self._pace.steps_per_sweep
        self._steps = 0

        field_bytes = self._blocks * problem.size * self.plan.stride * variant.word_bytes
        shortage = f"too little device memory: the fields alone need {field_bytes / 2**20:,.1f} MiB"
        cure = f"Lower --ensembles from {job.ensembles}, close other programs on the GPU"
        with _on_device(), explained(shortage, cure, MemoryError):
            self.state = State(self._device, job, self.plan)
        self._build, self._advance = self._device.compile(self.plan, (job.ensembles, job.replicas))
        if job.beta is None:
            from pdim.engines.cpu.calibration import Calibrator  # loads Numba

            self._calibrator = Calibrator(problem, job.schedule, job.seed)

    @classmethod
    def default_ensembles(cls, threads: int) -> int:
        return _ENSEMBLES

    def start(self, hurry: Callable[[], bool]) -> None:
        """Builds the fields, a few rows per launch. If `hurry` cuts that short, `advance` finishes it."""
        self._unbuilt = deque(self._pace.spans(0, self.steps_per_sweep))
        self._build_next_rows()  # the device builds while the host calibrates
        self._beta = self.job.beta or self._calibrator.run(hurry).beta
        with _on_device():
            self.state.set_ladder(ladder(*self._beta, self.job.replicas))
        while self._unbuilt and not hurry():
            self._build_next_rows()
            with _on_device():
                self.state.tallies.get()  # waits for the launch, so that the queue never grows

    def _build_next_rows(self) -> None:
        _, first, last = self._unbuilt.popleft()
        with _on_device():
            self._build(np.int32(first), np.int32(last), *self.state.build_arguments)

    def advance(self, steps: int, target: int | None) -> None:
        if self._unbuilt:
            self._build_next_rows()
            return
        with _on_device():
            for origin, first, last in self._pace.spans(self._steps, self._steps + steps):
                self._advance(
                    np.uint64(origin), np.int32(first), np.int32(last), *self.state.advance_arguments
                )
        self._steps += steps

    def status(self) -> Status:
        with _on_device():
            tallies = self.state.tallies.get()
            leader = int(tallies[:, Tally.BEST_ENERGY].argmin())
            permutation = self.state.bests[leader].get()
        # Until the fields are built the tallies are all 0, so the first replica leads and the host scores it.
        energy = self.job.problem.energy(permutation) if self._unbuilt else tallies[leader, Tally.BEST_ENERGY]
        return Status(
            energy=int(energy),
            permutation=permutation.astype(np.int64),
            steps=self._steps,
            updates=self._blocks * self._pace.updates(self._steps),
            swaps=int(tallies[:, Tally.SWAPS].sum()),
            beta=self._beta,
        )

    def close(self) -> None:
        del self.state
        with _on_device():
            self._device.release()
