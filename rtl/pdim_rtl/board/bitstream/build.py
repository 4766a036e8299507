"""From a spec to a bitstream that meets timing, with one run of place and route.

The design is routed for a nominal clock, and the PLL is then set to the fastest clock that the routed
design meets. That is sound because the PLL's dividers are configuration bits that no routed path depends
on, and because the UART measures its bit time while it runs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdim import PdimError, Spec
from pdim.checks import one_of, real
from pdim_rtl.board.bitstream.boards import BOARDS
from pdim_rtl.board.bitstream.pll import Pll, fastest_pll
from pdim_rtl.board.description import Description
from pdim_rtl.board.gateware.top import LEDS, MAX_CLOCK_HZ, export_board
from pdim_rtl.board.gateware.uart import MIN_CYCLES_PER_BIT
from pdim_rtl.board.protocol import BAUD_RATES
from pdim_rtl.export import Export
from pdim_rtl.rendering import render
from pdim_rtl.synthesis import ecp5
from pdim_rtl.synthesis.report import Progress, Report
from pdim_rtl.synthesis.yosys import NEXTPNR, YOSYS, WasmTool
from pdim_rtl.tools import cached_build

VERSION = 1
BITSTREAM = "pdim.bit"
JITTER_ALLOWANCE = 0.02  # This share of the period is kept spare, as nextpnr assumes a perfect clock.
ECPPACK = WasmTool("ecppack", NEXTPNR.package, "run_ecppack")
_TOP, _CLOCK_NET = "chip", "$glbnet$clock"  # the second is nextpnr's name for the wire `clock`
_HOLD_VIOLATION = "Hold/min time violation"


class TimingError(PdimError):
    """The routed design works at no clock that the board can use."""


@dataclass(frozen=True, kw_only=True)
class Bitstream:
    description: Description
    routed: Report
    pll: Pll
    files: dict[str, str | bytes]  # the bitstream and its sources, by name

    @property
    def clock_mhz(self) -> float:
        return round(self.pll.clock_hz / 1e6, 1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "board": self.description.board,
            "part": self.routed.part,
            "clock_mhz": self.clock_mhz,
            "fmax_mhz": self.routed.fmax_mhz,
            "critical_path": self.routed.critical_path,
            "baud": self.description.baud,
            "pll": self.pll.parameters,
            "resources": {name: self.routed.resources[name] for name in self.routed.available},
            "available": self.routed.available,
            "spec": self.description.spec.settings(),
        }


def build_bitstream(
    name: str,
    spec: Spec,
    progress: Progress = lambda step: None,
    *,
    baud: int = BAUD_RATES[0],
    max_clock: float = MAX_CLOCK_HZ / 1e6,
    placer: str = "static",
    seed: int = 1,
    floorplan: bool | None = None,
) -> Bitstream:
    """Build for the board `name`, with a clock of at most `max_clock` MHz. Every step is cached."""
    board = BOARDS[one_of("board", name, tuple(BOARDS))]
    description = Description(board=name, spec=spec, oscillator_hz=board.oscillator_hz, baud=baud)
    max_clock = real("max_clock (in MHz)", max_clock, _slowest_clock_hz(baud) / 1e6, MAX_CLOCK_HZ / 1e6)
    YOSYS.version(), NEXTPNR.version()  # a missing tool is reported before the wait
    progress("Generating the Verilog")
    design = export_board(description)

    def sources(pll: Pll) -> dict[str, str]:
        values = {"description": description, "pads": board.pads(), "leds": LEDS, "top": design.name}
        chip = render("chip.v", pll=pll, has_button=bool(board.reset_button), **values)
        return {"chip.v": chip, "board.v": design.verilog, ecp5.PINS: render("chip.lpf", **values)}

    nominal = sources(fastest_pll(board.oscillator_hz, ecp5.GOAL_MHZ * 1e6))
    chip_design = Export(_TOP, nominal["chip.v"] + nominal["board.v"], (), {})
    chip = ecp5.Chip(board.part, board.nextpnr_options, nominal[ecp5.PINS])
    routed = ecp5.synthesise_ecp5(
        chip_design, progress, device=board.size, placer=placer, seed=seed, floorplan=floorplan, chip=chip
    )
    fmax = routed_fmax(*ecp5.timing_evidence(routed.folder), board.oscillator_hz)
    pll = choose_clock(description, fmax, max_clock)
    files: dict[str, str | bytes] = {BITSTREAM: _pack(routed.folder, pll, progress)}
    files |= sources(pll) | {"spec.toml": spec.to_toml()}
    return Bitstream(description=description, routed=routed, pll=pll, files=files)


def routed_fmax(clocks: Mapping[str, float], log: str, oscillator_hz: int) -> float:
    """The Fmax of the block's clock in MHz, from that of each clock net and from nextpnr's log.

    Raises `TimingError` for a fault that a slower PLL would not cure.
    """
    others = dict(clocks)
    fmax = others.pop(_CLOCK_NET)
    if _HOLD_VIOLATION in log:
        raise TimingError("the routed design has a hold violation. Try another --seed")
    if min(others.values()) * (1 - JITTER_ALLOWANCE) < oscillator_hz / 1e6:
        raise TimingError("the routed design is too slow for the board's oscillator. Try another --seed")
    return fmax


def choose_clock(description: Description, fmax_mhz: float, max_clock: float) -> Pll:
    limit = 1e6 * min(fmax_mhz * (1 - JITTER_ALLOWANCE), max_clock)
    pll = fastest_pll(description.oscillator_hz, limit)
    if pll.clock_hz < _slowest_clock_hz(description.baud):
        raise TimingError(
            f"the clock can be only {pll.clock_hz / 1e6:.1f} MHz, which is too slow for a UART at "
            f"{description.baud} baud. Use a lower --baud"
        )
    return pll


def _slowest_clock_hz(baud: int) -> float:
    return max(MIN_CYCLES_PER_BIT * baud, 4e6)  # the PLL's own limit is just below this


def _pack(routed: Path, pll: Pll, progress: Progress) -> bytes:
    def build(folder: Path) -> None:
        progress("Packing the bitstream")
        (folder / ecp5.CONFIGURATION).write_text(pll.set_in((routed / ecp5.CONFIGURATION).read_text()))
        ECPPACK.run(["--compress", "--input", ecp5.CONFIGURATION, "--bit", BITSTREAM], folder)
        (folder / ecp5.CONFIGURATION).unlink()

    return (cached_build("bitstream", (routed.name, pll.parameters), build) / BITSTREAM).read_bytes()
