"""`pdim emulate`: a board's top level under Verilator, with its UART pins behind a pseudo-terminal."""

import ctypes
import logging
import os
import select
import threading
import tty
from contextlib import suppress
from ctypes import c_char_p, c_double, c_int, c_int64, c_void_p
from pathlib import Path
from time import monotonic

from pdim import Spec
from pdim.checks import real
from pdim_rtl.board.description import WINDOW_BITS, Description
from pdim_rtl.board.gateware.top import LEDS, MAX_CLOCK_HZ, export_board
from pdim_rtl.tools import cached_build
from pdim_sim.cable import Cable
from pdim_sim.verilator import ModelBuilder

log = logging.getLogger("pdim.rtl")

OSCILLATOR_HZ = 25_000_000  # the ULX3S's
_HARNESS = Path(__file__).with_name("emulator.cpp")
_LIBRARY = "board.so"
_STEP_SECONDS = 0.001  # The simulation runs for this long between reads of the terminal.
_IDLE_SECONDS = 0.05
_QUIET_CYCLES = 4096  # longer than the bridge can work on a request in silence
_CHUNK_BYTES = 1 << 16
_FUNCTIONS = {
    "board_open": (c_void_p, [c_double, c_double]),
    "board_close": (None, [c_void_p]),
    "board_reset": (None, [c_void_p]),
    "board_leds": (c_int, [c_void_p]),
    "board_run": (c_int64, [c_void_p, c_int64]),
    "board_send": (None, [c_void_p, c_char_p, c_int64]),
    "board_receive": (c_int64, [c_void_p, c_char_p, c_int64]),
}


def build_board(description: Description) -> Path:
    """The board's top level and its harness as a shared library."""
    builder = ModelBuilder("-O1")  # first, so that a missing tool is reported at once
    design, harness = export_board(description), _HARNESS.read_text()
    arguments = ["--top-module", design.name, "--x-assign", "fast", "design.v"]

    def build(folder: Path) -> None:
        log.info("compiling the board's Verilog with Verilator; the next run of this build will not need to")
        (folder / "design.v").write_text(design.verilog)
        (folder / _HARNESS.name).write_text(harness)
        builder.build(folder, arguments, [folder / _HARNESS.name], ["-shared", "-o", _LIBRARY])

    return cached_build("board", (builder.key, arguments, harness, design.verilog), build) / _LIBRARY


class Emulator:
    """A board on the terminal `port`. Call `serve`, and `stop` from another thread, and then `close`.

    noise       the chance that a byte is dropped, that it is doubled and that it is corrupted, each way
    baud_error  by how many percent the host's baud rate is above the board's
    latency     seconds added to each round trip
    clock_mhz   of the stand-in for the PLL. The slowest clock takes the fewest cycles per byte
    """

    def __init__(
        self,
        spec: Spec,
        *,
        noise: float = 0.0,
        baud_error: float = 0.0,
        latency: float = 0.0,
        clock_mhz: float = OSCILLATOR_HZ / 1e6,
    ) -> None:
        noise, latency = real("noise", noise, 0, 1 / 3), real("latency", latency, 0, 60)
        clock_hz = 1e6 * real("clock_mhz", clock_mhz, OSCILLATOR_HZ / 1e6, MAX_CLOCK_HZ / 1e6)
        description = Description(board="emulator", spec=spec, oscillator_hz=OSCILLATOR_HZ)
        baud = description.baud * (1 + real("baud_error", baud_error, -50, 50) / 100)
        self.to_board, self.to_host = (Cable(noise, latency / 2, seed) for seed in (1, 2))
        self._calls = ctypes.CDLL(str(build_board(description)))
        for name, (result, arguments) in _FUNCTIONS.items():
            function = getattr(self._calls, name)
            function.restype, function.argtypes = result, arguments
        self._board = self._calls.board_open(OSCILLATOR_HZ / clock_hz, baud / clock_hz)
        self._start_up_cycles = round(3 * WINDOW_BITS * clock_hz / description.baud)
        self._buffer = ctypes.create_string_buffer(_CHUNK_BYTES)
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self.reset()
        # The host's end stays open here too, so that the terminal outlives each host.
        self._terminal, self._hosts_end = os.openpty()
        tty.setraw(self._hosts_end)
        os.set_blocking(self._terminal, False)
        self.port = os.ttyname(self._hosts_end)

    @property
    def leds(self) -> set[str]:
        """The names of the LEDs that are lit."""
        with self._lock:
            lit = self._calls.board_leds(self._board)
        return {name for bit, name in enumerate(LEDS) if lit >> bit & 1}

    def reset(self) -> None:
        """Press the reset button, and run until the board has measured its bit time."""
        with self._lock:
            self._calls.board_reset(self._board)
            self._calls.board_run(self._board, self._start_up_cycles)

    def serve(self) -> None:
        """Run until `stop` or Ctrl-C. While the board has nothing to do, its clock stands still."""
        cycles, quiet = 1, 0
        while not self._stopped.is_set():
            if quiet > _QUIET_CYCLES:
                in_transit = not (self.to_board.is_empty and self.to_host.is_empty)
                select.select([self._terminal], [], [], _STEP_SECONDS if in_transit else _IDLE_SECONDS)
            with suppress(BlockingIOError):
                self.to_board.put(os.read(self._terminal, _CHUNK_BYTES))
            arrived = self.to_board.take()
            if arrived or quiet <= _QUIET_CYCLES:
                began = monotonic()
                quiet = self._step(arrived, cycles)
                cycles = 2 * cycles if monotonic() - began < _STEP_SECONDS else max(cycles // 2, 1)
            if answer := self.to_host.take():
                with suppress(BlockingIOError):  # as on a real port, bytes that nobody reads are lost
                    os.write(self._terminal, answer)

    def stop(self) -> None:
        self._stopped.set()

    def close(self) -> None:
        """To a host, this is a pulled cable."""
        if self._board:
            os.close(self._terminal)
            os.close(self._hosts_end)
            self._calls.board_close(self._board)
            self._board = None

    def _step(self, arrived: bytes, cycles: int) -> int:
        with self._lock:
            self._calls.board_send(self._board, arrived, len(arrived))
            quiet = self._calls.board_run(self._board, cycles)
            count = self._calls.board_receive(self._board, self._buffer, _CHUNK_BYTES)
        self.to_host.put(ctypes.string_at(self._buffer, count))
        return quiet
