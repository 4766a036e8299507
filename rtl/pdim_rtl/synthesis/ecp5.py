"""Lattice ECP5: synthesis, packing, then place and route."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pdim_rtl.export import Export
from pdim_rtl.synthesis.report import DoesNotFitError, Progress, Report
from pdim_rtl.synthesis.sites import with_floorplan
from pdim_rtl.synthesis.watchdog import PlacerStuckError, check_progress
from pdim_rtl.synthesis.yosys import NEXTPNR, run_yosys
from pdim_rtl.tools import cached_build

GOAL_MHZ = 100
_RAM_BITS = {"25k": 56 * 18432, "45k": 108 * 18432, "85k": 208 * 18432}
_LUT_RAM_ALLOWANCE = 1.25  # LUTs can hold at most a fifth as much again
_RESOURCES = {
    "TRELLIS_COMB": "luts",
    "TRELLIS_FF": "flip_flops",
    "DP16KD": "block_rams",
    "MULT18X18D": "multipliers",
    "TRELLIS_RAMW": "lut_rams",
}
_HARD_BLOCKS = ("DP16KD", "MULT18X18D")
_LEAST_FOR_A_FLOORPLAN = 32  # With fewer hard blocks, nextpnr finds each a site close by.
_CURES = {"block_rams": "max_size, replicas, cores or the coefficient widths"}
_LOGIC_CURE = "replicas, lanes, cores or the widths"
_UTILISATION = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s", re.MULTILINE)
_NETLIST, _LOG, _TIMING = "netlist.json", "nextpnr.log", "timing.json"
PINS, CONFIGURATION = "chip.lpf", "chip.config"


class Chip(NamedTuple):
    """A design's place on a board. Routed there, it leaves the text `CONFIGURATION` for ecppack."""

    part: str
    options: Sequence[str]  # nextpnr's, for the device, the package and the speed grade
    pins: str  # the text of an LPF file


def synthesise_ecp5(
    design: Export,
    progress: Progress,
    *,
    device: str = "85k",
    speed: int = 8,
    seed: int = 1,
    route: bool = True,
    placer: str = "static",
    floorplan: bool | None = None,
    chip: Chip | None = None,
) -> Report:
    """Without `route`, it stops after packing: the same resources, and no Fmax.

    `placer` is nextpnr's. Its own default, "heap", leaves a large build with half as much wire again.
    It is still the fallback if the static placer does not converge.
    With `floorplan`, the block RAMs and multipliers get their sites first. By default, large builds do.
    """
    part = chip.part if chip else f"ECP5-{device}, speed grade {speed}"
    if design.ram_bits > _LUT_RAM_ALLOWANCE * _RAM_BITS[device]:  # no need to wait for Yosys
        raise DoesNotFitError(
            f"the design does not fit the {part}: block RAM ran out ({design.ram_bits} bits needed, "
            f"{_RAM_BITS[device]} there). Lower {_CURES['block_rams']}"
        )
    netlist = run_yosys({"design.v": design.verilog}, _script(design), progress)
    options = [f"--{device}", "--speed", str(speed), "--out-of-context"]
    pins = chip.pins if chip else ""
    if chip:
        options = [*chip.options, "--lpf", PINS]
    folder = _nextpnr(netlist, [*options, "--pack-only"], "Packing with nextpnr", progress, pins)
    used, available = _utilisation((folder / _LOG).read_text(), part)
    method, fmax, path = "packed by nextpnr, not placed", None, None
    if route:
        hard_blocks = sum(used[_RESOURCES[kind]] for kind in _HARD_BLOCKS)
        floorplan = floorplan is not False and hard_blocks >= (1 if floorplan else _LEAST_FOR_A_FLOORPLAN)
        if floorplan:
            counts = {kind: available[_RESOURCES[kind]] for kind in _HARD_BLOCKS}
            netlist = with_floorplan(netlist / _NETLIST, device, counts, seed, progress)
        options += ["--seed", str(seed), "--freq", str(GOAL_MHZ), "--timing-allow-fail", "--report", _TIMING]
        options += ["--textcfg", CONFIGURATION] if chip else []
        step = "Placing and routing with nextpnr (minutes)"
        try:
            folder = _nextpnr(netlist, [*options, "--placer", placer], step, progress, pins)
        except PlacerStuckError as stuck:
            placer, step = "heap", f"Placing again with the heap placer, because {stuck}"
            folder = _nextpnr(netlist, [*options, "--placer", placer], step, progress, pins)
        method = f"placed and routed by nextpnr with the {placer} placer and seed {seed}"
        method += ", after a floorplan" if floorplan else ""
        method += "" if chip else ", without I/O pins"
        fmax, path = _timing(folder)
    resources: dict[str, int | float] = {**used, "ram_bits": design.ram_bits}
    return Report(
        part=part,
        resources=resources,
        available=available,
        fmax_mhz=fmax,
        critical_path=path,
        method=method,
        folder=folder,
    )


def _script(design: Export) -> list[str]:
    """A unit or a core that is repeated is synthesised once, and flattened only afterwards.

    That is several times quicker. It also keeps each copy's input registers, which would be merged.
    """
    for kind in ("_core_unit0", "_slot0_core"):
        for module in (name for name in design.modules if name.endswith(kind)):
            if len(re.findall(rf"^ +{module} ", design.logic, re.MULTILINE)) > 1:
                return [
                    "read_verilog design.v",
                    f"setattr -mod -set keep_hierarchy 1 {module}",
                    f"synth_ecp5 -top {design.name}",
                    f"setattr -mod -unset keep_hierarchy {module}",
                    "flatten; opt_clean -purge",
                    f"write_json {_NETLIST}",
                ]
    return ["read_verilog design.v", f"synth_ecp5 -top {design.name} -json {_NETLIST}"]


def _nextpnr(netlist: Path, options: Sequence[str], step: str, progress: Progress, pins: str) -> Path:
    def build(folder: Path) -> None:
        progress(step)
        shutil.copy(netlist / _NETLIST, folder)
        (folder / PINS).write_text(pins)
        NEXTPNR.run(
            ["--json", _NETLIST, "--quiet", "--log", _LOG, *options],
            folder,
            lambda: check_progress(folder / _LOG),
        )
        (folder / _NETLIST).unlink()

    return cached_build("synth", (NEXTPNR.version(), netlist.name, options, pins), build)


def _utilisation(log: str, part: str) -> tuple[dict[str, int], dict[str, int]]:
    counts = {cell: (int(used), int(there)) for cell, used, there in _UTILISATION.findall(log)}
    for cell, (used, there) in counts.items():
        if used > there:
            name = _RESOURCES.get(cell, cell)
            raise DoesNotFitError(
                f"the design does not fit the {part}: {name.replace('_', ' ')} ran out "
                f"({used} {cell} needed, {there} there). Lower {_CURES.get(name, _LOGIC_CURE)}"
            )
    return (
        {name: counts[cell][0] for cell, name in _RESOURCES.items()},
        {name: counts[cell][1] for cell, name in _RESOURCES.items()},
    )


def timing_evidence(folder: Path) -> tuple[dict[str, float], str]:
    """From the folder of a routed design: each clock net's Fmax in MHz, and nextpnr's log."""
    clocks = json.loads((folder / _TIMING).read_text())["fmax"]
    return {net: figures["achieved"] for net, figures in clocks.items()}, (folder / _LOG).read_text()


def _timing(folder: Path) -> tuple[float, tuple[str, str]]:
    report = json.loads((folder / _TIMING).read_text())
    # On a board, the oscillator is a second clock. Its net is named after its pad.
    ((net, clock),) = (item for item in report["fmax"].items() if "pad_" not in item[0])
    edge = f"posedge {net}"
    path = next(path["path"] for path in report["critical_paths"] if path["from"] == path["to"] == edge)
    nets = [step["net"] for step in path if "net" in step]
    return round(clock["achieved"], 1), (nets[0], path[-1]["to"]["cell"])
