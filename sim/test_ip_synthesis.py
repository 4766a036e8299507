"""`pdim synth` on a tiny build, and its netlist in simulation."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from ip_stimulus import TINY_BUILD
from pdim_cli.main import run
from pdim_rtl.delivery import write_delivery
from pdim_rtl.export import Export
from pdim_rtl.synthesis import DoesNotFitError
from pdim_rtl.synthesis.ecp5 import synthesise_ecp5
from pdim_rtl.synthesis.yosys import YOSYS, run_yosys
from pdim_sim.icarus import Icarus


@pytest.fixture
def synth(tmp_path, capsys):
    def call(*options):
        YOSYS.version()
        TINY_BUILD.save(tmp_path / "tiny.toml")
        status = run(["synth", "--spec", str(tmp_path / "tiny.toml"), "--json", *options])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out else None, err

    return call


@pytest.mark.signoff  # the first run of Yosys on a machine compiles it, which takes over a minute
def test_ecp5_resources_are_counted_once_and_then_cached(synth):
    status, report, _ = synth("--target", "ecp5", "--no-route")
    assert (status, report["fmax_mhz"]) == (0, None)
    assert all(0 < report["resources"][name] < report["available"][name] for name in ("luts", "flip_flops"))
    _, again, progress = synth("--target", "ecp5", "--no-route")
    assert again == report and "Yosys" not in progress


@pytest.mark.signoff
@pytest.mark.parametrize("placer", ["static", "heap"])
def test_ecp5_is_routed(synth, placer):
    status, report, _ = synth("--target", "ecp5", "--placer", placer)
    assert status == 0 and report["fmax_mhz"] > 50
    assert ("HeAP Placer" in (Path(report["folder"]) / "nextpnr.log").read_text()) == (placer == "heap")


@pytest.mark.signoff
def test_xc7_gives_resources_and_no_fmax(synth):
    status, report, _ = synth("--target", "xc7")
    assert (status, report["fmax_mhz"]) == (0, None)
    assert report["resources"]["luts"] > 0 and report["resources"]["flip_flops"] > 0


@pytest.mark.signoff
def test_asic_gives_area_and_timing_with_ram_bits_apart(synth):
    if not (liberty := os.environ.get("PDIM_LIBERTY")):
        pytest.skip("set PDIM_LIBERTY to a Liberty file")
    status, report, _ = synth("--target", "asic", "--liberty", liberty, "--set", "max_size=5")
    assert status == 0 and report["resources"]["logic_area"] > 0 and report["resources"]["ram_bits"] > 0
    assert report["fmax_mhz"] > 10 if shutil.which("sta") else report["fmax_mhz"] is None
    nameless_or_counter = r"^_\d+_$|\b(cycles|sweeps|updates|swaps)\b"
    assert not [end for end in report["critical_path"] or () if re.search(nameless_or_counter, end)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "asic"], "--liberty"),
        (["--target", "asic", "--liberty", "absent.lib"], "cannot read"),
        (["--target", "asic", "--liberty", __file__], "not a Liberty"),
        (["--target", "xc7", "--seed", "2"], "ecp5 only"),
        (["--target", "ecp5", "--set", "max_size=1024"], "block RAM ran out"),
    ],
)
def test_bad_requests_name_their_cause(synth, options, message):
    status, report, err = synth(*options)
    assert (status, report) == (2, None) and message in err


@pytest.mark.signoff
def test_the_resource_that_ran_out_is_named():
    products = " ^ ".join(f"a[{index}+:18] * b" for index in range(30))  # the 25k part has 28 multipliers
    verilog = (
        f"module wide(input [47:0] a, input [17:0] b, output [35:0] y); assign y = {products}; endmodule"
    )
    with pytest.raises(DoesNotFitError, match=r"multipliers ran out \(30 MULT18X18D needed, 28 there"):
        synthesise_ecp5(Export("wide", verilog, (), {}), print, device="25k")


@pytest.mark.signoff
def test_the_synthesised_netlist_gives_the_models_signature(tmp_path):
    """Generic gates and flip-flops, RAMs included, with nothing set at start-up."""
    write_delivery(TINY_BUILD, tmp_path, asic=True)
    script = [
        "read_verilog pdim.v",
        "synth -top pdim -flatten",
        "splitnets; opt_clean -purge",
        "write_verilog -noattr netlist.v",
    ]
    folder = run_yosys({"pdim.v": (tmp_path / "pdim.v").read_text()}, script, print)
    icarus = Icarus()
    icarus.compile(tmp_path, ["-DNETLIST", "pdim_tb.v", str(folder / "netlist.v")])
    assert "PASS" in icarus.run(tmp_path, "+quick")
