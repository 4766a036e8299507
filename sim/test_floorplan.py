"""The choice of sites for block RAMs and multipliers."""

import json
from itertools import pairwise

import numpy as np
import pytest

from pdim_rtl.export import Export
from pdim_rtl.synthesis import floorplan
from pdim_rtl.synthesis.ecp5 import synthesise_ecp5
from pdim_rtl.synthesis.floorplan import Site, choose_sites

SITES = [Site(kind, f"{kind}{x}", x, y) for kind, y in (("RAM", 0), ("DSP", 2)) for x in range(9)]
X = {site.name: site.x for site in SITES}


def pipeline(stages):
    """RAMs in a chain, through a register each. Each RAM feeds its own multiplier, and all share a clock."""
    cells = {"lonely": {"type": "FF", "connections": {"D": [98], "Q": [99]}}}
    for n in range(stages):
        ram = {"CLKA": [1], "DI": [10 + n], "DO": [30 + n, 50 + n], "CE": ["1"]}
        cells[f"ram{n}"] = {"type": "RAM", "connections": ram}
        cells[f"register{n}"] = {"type": "FF", "connections": {"CLK": [1], "D": [30 + n], "Q": [11 + n]}}
        cells[f"dsp{n}"] = {"type": "DSP", "connections": {"A": [50 + n]}}
    return {name: cells[name] for name in np.random.default_rng(0).permutation(list(cells)).tolist()}


def test_a_pipeline_is_laid_out_in_order():
    chosen = choose_sites(pipeline(7), SITES, seed=1)
    assert len(set(chosen.values())) == len(chosen) == 14
    assert all(site[:3].lower() == cell[:3] for cell, site in chosen.items())
    rams, multipliers = ([X[chosen[f"{kind}{n}"]] for n in range(7)] for kind in ("ram", "dsp"))
    assert rams == multipliers
    assert {after - before for before, after in pairwise(rams)} in ({1}, {-1})


def test_blocks_get_sites_of_their_type_without_a_search(monkeypatch):
    monkeypatch.setattr(floorplan, "_SWEEPS", 0)
    chosen = choose_sites(pipeline(9), SITES, seed=1)
    assert sorted(chosen.values()) == sorted(X)
    assert all(site[:3].lower() == cell[:3] for cell, site in chosen.items())


def test_designs_with_no_hard_block_or_one():
    assert choose_sites(pipeline(0), SITES, seed=1) == {}
    assert choose_sites({"ram": {"type": "RAM", "connections": {}}}, SITES, seed=1)["ram"].startswith("RAM")


@pytest.mark.signoff
def test_nextpnr_keeps_to_the_floorplan(monkeypatch, tmp_path):
    verilog = """module square(input clk, input [15:0] a, output reg [31:0] y);
        reg [15:0] b; always @(posedge clk) begin b <= a; y <= b * b; end endmodule"""
    offered = []

    def in_a_corner(cells, sites, seed):
        offered.extend(sites)
        corner = max((site for site in sites if site.kind == "MULT18X18D"), key=lambda site: site.x + site.y)
        return {name: corner.name for name, cell in cells.items() if cell["type"] == corner.kind}

    monkeypatch.setenv("PDIM_CACHE", str(tmp_path))
    monkeypatch.setattr(floorplan, "choose_sites", in_a_corner)
    report = synthesise_ecp5(Export("square", verilog, (), {}), print, device="25k", floorplan=True)
    assert len({site.name for site in offered}) == 56 + 28 and "floorplan" in report.method
    corner = max(([site.x, site.y] for site in offered if site.kind == "MULT18X18D"), key=sum)
    paths = json.loads((report.folder / "timing.json").read_text())["critical_paths"]
    assert corner in [step["to"]["loc"] for path in paths for step in path["path"]]
