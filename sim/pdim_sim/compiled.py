"""The generated Verilog as a shared library, and the driver's bus on it."""

import ctypes
import logging
from collections.abc import Sequence
from ctypes import c_bool, c_char_p, c_double, c_int, c_int64, c_void_p
from pathlib import Path

import numpy as np

from pdim import Spec
from pdim.machine.words import raw_samples
from pdim_rtl.design import export_design
from pdim_rtl.export import Export
from pdim_rtl.host.driver import RefusedError, Write
from pdim_rtl.tools import cached_build
from pdim_sim.verilator import ModelBuilder

log = logging.getLogger("pdim.rtl")

_HARNESS = Path(__file__).with_name("harness.cpp")
_LIBRARY = "block.so"
_CHUNK_CYCLES = 1 << 13  # After this many, Python tops up the raw bits and can see Ctrl-C.
_WORDS, _BITS = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.uint32, np.uint8))
_FUNCTIONS = {
    "harness_open": (c_void_p, [c_int, c_int, c_double]),
    "harness_plusarg": (None, [c_char_p]),
    "harness_reset": (None, [c_void_p]),
    "harness_close": (None, [c_void_p]),
    "harness_write": (c_int64, [c_void_p, _WORDS, c_int64]),
    "harness_read": (c_int64, [c_void_p, _WORDS, _WORDS, c_int64]),
    "harness_wait": (c_bool, [c_void_p, c_int64]),
    "harness_feed": (c_int64, [c_void_p, c_int, _BITS, c_int64]),
}


def build_library(
    spec: Spec,
    design: Export | None = None,
    optimise: str = "-O1",
    *,
    coverage: bool = False,
    more_cpp: str = "",
) -> Path:
    """Compile `design`, by default the Verilog that `pdim generate` writes for `spec`."""
    builder = ModelBuilder(optimise, coverage=coverage)  # first, so that a missing tool is reported at once
    design = design or export_design(spec)
    harness = "#define PDIM_RAW_PORT\n" * (spec.entropy == "mtj") + _HARNESS.read_text() + more_cpp
    harness += _HARNESS.with_name("harness_coverage.cpp").read_text() * coverage
    arguments = ["--top-module", "shell", "--x-assign", "fast", "design.v"]
    verilog = design.verilog + _shell(design)

    def build(folder: Path) -> None:
        log.info("compiling the Verilog with Verilator; the next run of this build will not need to")
        (folder / "design.v").write_text(verilog)
        (folder / _HARNESS.name).write_text(harness)
        builder.build(folder, arguments, [folder / _HARNESS.name], ["-shared", "-o", _LIBRARY])

    return cached_build("rtl", (builder.key, arguments, harness, verilog), build) / _LIBRARY


def _shell(design: Export) -> str:
    """Wraps the block with a register on its reset, for speed.

    Verilator evaluates all the logic behind a top-level input at both clock edges.
    """
    ports = ", ".join(
        f"{'input' if port.is_input else 'output'} [{port.width - 1}:0] {port.name}" for port in design.ports
    )
    body = f"reg late_rst; always @(posedge clk) late_rst <= rst; {design.name} block (.rst(late_rst), .*);"
    return f"module shell ({ports}); {body} endmodule\n"


class CompiledBus:
    """A block just out of reset, with random RAM contents.

    With MTJ entropy, the model of `seed` feeds the raw-bit ports. A sample is late in a cycle with
    the chance `late_share`.
    """

    def __init__(
        self, library: Path, spec: Spec, seed: int, late_share: float = 0.0, plusargs: Sequence[str] = ()
    ) -> None:
        self._calls = ctypes.CDLL(str(library))
        for name, (result, arguments) in _FUNCTIONS.items():
            function = getattr(self._calls, name)
            function.restype, function.argtypes = result, arguments
        self._devices = spec.mtj_devices
        self._banks = [raw_samples(spec, seed, core) for core in range(spec.cores) if spec.entropy == "mtj"]
        for plusarg in plusargs:
            self._calls.harness_plusarg(plusarg.encode())
        self._harness = self._calls.harness_open(spec.cores, self._devices, late_share)

    async def write(self, writes: Sequence[Write]) -> None:
        self._top_up()
        done = self._calls.harness_write(self._harness, np.array(writes, np.uint32), len(writes))
        if done < len(writes):
            raise RefusedError(writes[done][0])

    async def read(self, addresses: Sequence[int]) -> list[int]:
        self._top_up()
        words = np.empty(len(addresses), np.uint32)
        done = self._calls.harness_read(self._harness, np.array(addresses, np.uint32), words, len(words))
        if done < len(words):
            raise RefusedError(addresses[done])
        return words.tolist()

    async def interrupt(self) -> None:
        while not await self.interrupt_within(_CHUNK_CYCLES):
            pass

    async def interrupt_within(self, cycles: int) -> bool:
        for _ in range(0, cycles, _CHUNK_CYCLES):
            self._top_up()
            if self._calls.harness_wait(self._harness, _CHUNK_CYCLES):
                return True
        return self._calls.harness_wait(self._harness, 0)

    def reset(self) -> None:
        self._calls.harness_reset(self._harness)

    def close(self) -> None:
        self._calls.harness_close(self._harness)
        self._harness = None

    def _top_up(self) -> None:
        """Queue a sample for every cycle of the next chunk, so that chunks change no count of cycles."""
        for core, bank in enumerate(self._banks):
            queued = self._calls.harness_feed(self._harness, core, np.empty(0, np.uint8), 0) // self._devices
            bits = np.ascontiguousarray(bank.take(_CHUNK_CYCLES - queued), np.uint8)
            self._calls.harness_feed(self._harness, core, bits, bits.size)
