"""The `board` engine: the block on an FPGA board, or on `pdim emulate`, behind a serial port."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from time import monotonic

import numpy as np

from pdim import InputError, Spec
from pdim.engines.protocol import Job, Status
from pdim.errors import DeviceError
from pdim_rtl.board.bus import SerialBus
from pdim_rtl.host.driver import RefusedError, StalledError
from pdim_rtl.host.engine import BlockEngine
from pdim_rtl.host.identity import build_keys


class BoardEngine(BlockEngine):
    takes_port = True

    def __init__(self, job: Job) -> None:
        assert job.port is not None
        super().__init__(job)
        self.bus = SerialBus(job.port)
        try:
            self._check_build()
            self.attach(self.bus)
            self.bus.flush()  # loading is not timed
        except BaseException:
            self.close()
            raise

    @classmethod
    def spec_at(cls, port: str) -> Spec:
        with closing(SerialBus(port)) as bus:
            return bus.description.spec

    def advance(self, steps: int, target: int | None) -> None:
        began, waited = monotonic(), self.bus.waited
        try:
            super().advance(steps, target)
        except (RefusedError, StalledError) as error:  # as a DeviceError, it keeps the best so far
            raise DeviceError(f"the board on {self.job.port} has failed: {error}") from error
        self.slice_overhead = monotonic() - began - (self.bus.waited - waited)

    def status(self) -> Status:
        for core in self.cores():
            self._check_answer(core.best, core.best_energy)
        return replace(super().status(), clock_mhz=self.bus.clock_mhz)

    def close(self) -> None:
        self.bus.close()

    def _check_build(self) -> None:
        built, wanted = build_keys(self.bus.description.spec), build_keys(self.spec)
        if built != wanted:
            settings, asked = self.bus.description.spec.settings(), self.spec.settings()
            name = next(name for name in settings if built.get(name) != wanted.get(name))
            raise InputError(
                f"the board on {self.job.port} was built with {name}={settings[name]}, not {asked[name]}. "
                "Leave that out, and the board gives its own spec; or build another bitstream"
            )

    def _check_answer(self, best: Sequence[int], energy: int) -> None:
        """The link has a CRC, so a wrong answer means that the chip computed wrongly."""
        problem = self.job.problem
        if sorted(best) != list(range(problem.size)) or problem.energy(np.array(best, np.int64)) != energy:
            raise DeviceError(
                f"the board on {self.job.port} gave an answer that does not have the energy it claims. "
                f"Check its power supply, or build its bitstream with --max-clock below {self.bus.clock_mhz}"
            )
