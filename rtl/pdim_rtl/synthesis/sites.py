"""The ECP5's sites for hard blocks, and netlists whose hard blocks are fixed to them."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdim_rtl.synthesis.report import Progress
from pdim_rtl.synthesis.yosys import NEXTPNR
from pdim_rtl.tools import cached_build

_REVISION = 1  # Raise it when `choose_sites` changes, so that cached floorplans are made again.
_FULL, _PLACED = "full.json", "placed.json"


def with_floorplan(
    netlist: Path, device: str, counts: Mapping[str, int], seed: int, progress: Progress
) -> Path:
    """The cached folder of a copy of `netlist`, in which each hard block has a `BEL` attribute.

    `counts` says how many sites the device has for each type of hard block.
    """

    def build(folder: Path) -> None:
        from pdim_rtl.synthesis.floorplan import Site, choose_sites

        progress("Choosing sites for the block RAMs and multipliers")
        sites = []
        for name, kind in sorted(_site_kinds(device, counts, folder).items()):
            x, y = map(int, re.findall(r"\d+", name)[:2])  # as in X10/Y22/EBR3
            sites.append(Site(kind, name, x, y))
        design = json.loads(netlist.read_bytes())
        cells = _top_cells(design)
        for cell, site in choose_sites(cells, sites, seed).items():
            cells[cell]["attributes"]["BEL"] = site
        (folder / netlist.name).write_text(json.dumps(design))

    return cached_build("synth", (NEXTPNR.version(), netlist.parent.name, device, seed, _REVISION), build)


def _site_kinds(device: str, counts: Mapping[str, int], folder: Path) -> dict[str, str]:
    """The type of each site, by name. nextpnr cannot list them, so it places a design that fills them all."""
    cells = {
        f"{kind}_{number}": {"type": kind, "connections": {}, "port_directions": {}}
        for kind, count in counts.items()
        for number in range(count)
    }
    full = {"modules": {"top": {"attributes": {"top": "1"}, "cells": cells}}}
    (folder / _FULL).write_text(json.dumps(full))
    options = [f"--{device}", "--out-of-context", "--placer", "sa", "--no-route"]
    NEXTPNR.run(["--json", _FULL, "--write", _PLACED, "--quiet", *options], folder)
    placed = _top_cells(json.loads((folder / _PLACED).read_bytes())).values()
    return {cell["attributes"]["NEXTPNR_BEL"]: cell["type"] for cell in placed if cell["type"] in counts}


def _top_cells(design: Mapping[str, Any]) -> dict[str, Any]:
    (top,) = (module for module in design["modules"].values() if module["attributes"].get("top"))
    return dict(top["cells"])
