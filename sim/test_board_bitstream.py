"""`pdim bitstream`: pins, the PLL, the timing guard and the loader. Only signoff places and routes."""

import json
import re
from pathlib import Path

import pytest

from pdim import PdimError, Spec
from pdim.errors import DeviceError
from pdim_cli.main import run
from pdim_rtl.board.bitstream.boards import BOARDS, Board
from pdim_rtl.board.bitstream.build import BITSTREAM, TimingError, choose_clock, routed_fmax
from pdim_rtl.board.bitstream.loader import load_bitstream
from pdim_rtl.board.bitstream.pll import fastest_pll
from pdim_rtl.board.description import Description
from pdim_rtl.synthesis.yosys import NEXTPNR, WasmTool
from pdim_rtl.tools import ToolError

SMALLEST = Spec(
    max_size=2, distance_bits=2, flow_bits=2, beta_bits=2, lut_bits=1, weight_bits=4, random_bits=4,
    replicas=1, lanes=1,
)  # fmt: skip
# From the ULX3S's own constraint files, and from LiteX's platform for the ECPIX-5.
SITES = {
    "ulx3s": {"oscillator": "G2", "uart_rx": "M1", "uart_tx": "L4", "button": "R1"}
    | {"led_ready": "B2", "led_running": "C2", "led_done": "C1", "led_alarm": "D2"},
    "ecpix5": {"oscillator": "K23", "uart_rx": "R26", "uart_tx": "R24"}
    | {"led_ready": "R21", "led_running": "T24", "led_done": "K24", "led_alarm": "P21"},
}


@pytest.mark.parametrize("name", BOARDS)
def test_pins_are_those_of_a_second_source(name):
    pads = BOARDS[name].pads()
    assert {pad.signal: pad.site for pad in pads if pad.signal} == SITES[name.partition("-")[0]]
    assert {pad.signal for pad in pads if pad.is_input} <= {"oscillator", "uart_rx", "button", None}


@pytest.mark.parametrize("name", [name for name in BOARDS if name.startswith(("ulx3s", "ecpix5"))])
def test_polarities_and_voltages(name):
    pads = BOARDS[name].pads()
    assert all(pad.inverted == ("rgb_led" in pad.name) for pad in pads)
    assert {pad.attributes["IO_TYPE"] for pad in pads} == {"LVCMOS33"}


def test_the_board_that_the_manual_adds_has_a_differential_oscillator():
    page = (Path(__file__).parent.parent / "docs" / "boards.md").read_text(encoding="utf-8")
    board = eval(
        re.search(r'^"versa": (Board\(.*?^\)),', page, re.MULTILINE | re.DOTALL)[1], {"Board": Board}
    )
    (oscillator,) = (pad for pad in board.pads() if pad.signal == "oscillator")
    assert (oscillator.site, oscillator.attributes["IO_TYPE"]) == ("P3", "LVDS")
    assert board.nextpnr_options[0] == "--um-45k"


def test_each_board_is_routed_for_its_own_part():
    assert BOARDS["ulx3s-85f"].nextpnr_options == ["--85k", "--package", "CABGA381", "--speed", "6"]
    assert BOARDS["ecpix5-45f"].nextpnr_options == ["--um5g-45k", "--package", "CABGA554", "--speed", "8"]


@pytest.mark.parametrize("oscillator", [12_000_000, 25_000_000, 100_000_000])
def test_the_pll_is_legal_never_too_fast_and_not_much_too_slow(oscillator):
    for limit in (24e6, 61.7e6, 99.99e6, 100e6, 133.3e6, 171e6):
        values = fastest_pll(oscillator, limit).parameters
        detector = oscillator / values["CLKI_DIV"]
        vco = detector * values["CLKOP_DIV"]
        assert 10e6 <= detector <= 400e6 and 400e6 <= vco <= 800e6
        assert 0.97 * limit < vco / values["CLKOS_DIV"] <= limit


def test_dividers_are_written_as_nextpnr_writes_them():
    pll = fastest_pll(25_000_000, 110e6)  # 25 MHz x 22 / 5
    blank = "".join(f"word: {name} 1111111\n" for name in (*pll.parameters, "CLKOS2_DIV"))
    words = re.findall(r"[01]{7}", pll.set_in(blank))
    assert [int(word, 2) for word in words] == [0, 21, 21, 4, 4, 127]
    with pytest.raises(PdimError, match="CLKI_DIV 0 times"):
        pll.set_in("")


def test_no_clock_is_chosen_that_fails_timing():
    def report(oscillator):
        return {"$glbnet$clock": 101.0, "$glbnet$pad": oscillator}

    description = Description(board="x", spec=SMALLEST, oscillator_hz=25_000_000)
    assert routed_fmax(report(300), "", 100_000_000) == 101
    assert (
        96e6 < choose_clock(description, 101, 400).clock_hz < 99e6
    )  # 100 MHz would leave nothing for jitter
    assert choose_clock(description, 101, 50).clock_hz == 50e6
    with pytest.raises(TimingError, match="oscillator"):
        routed_fmax(report(99), "", 100_000_000)
    with pytest.raises(TimingError, match="hold"):
        routed_fmax(report(300), "Warning: Hold/min time violation for clock", 100_000_000)
    with pytest.raises(TimingError, match="lower --baud"):
        choose_clock(description, 24, 400)


@pytest.fixture
def loader(tmp_path, monkeypatch):
    """`loader(script)` puts a stand-in for openFPGALoader on the PATH, and returns the log of its calls."""

    def install(script, listing="exit 0"):
        program, calls = tmp_path / "openFPGALoader", tmp_path / "calls"
        program.write_text(
            f'#!/bin/sh\nif [ "$1" = --list-boards ]; then {listing}; fi\necho "$@" >> "{calls}"\n{script}\n'
        )
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        return calls

    return install


def failing(message):
    return f"echo '{message}' >&2; exit 1"


def test_the_loader_tries_each_revision_of_a_board(loader, tmp_path):
    calls = loader(
        '[ "$2" = ecpix5 ] && exit 0; ' + failing("unable to open ftdi device: -3 (device not found)")
    )
    load_bitstream(BOARDS["ecpix5-85f"], bitstream := tmp_path / "a.bit")
    assert calls.read_text().splitlines() == [
        f"--board {name} {bitstream}" for name in ("ecpix5_r03", "ecpix5")
    ]


@pytest.mark.parametrize(
    ("output", "error", "advice"),
    [
        ("unable to open ftdi device: -4 (usb_open() failed)", DeviceError, "udev rules"),
        ("unable to open ftdi device: -3 (device not found)", DeviceError, "plugged in"),
        ("unable to open ftdi device: -5 (unable to claim usb device)", DeviceError, "another program"),
        ("mismatch between target and bitstream idcode", ToolError, "idcode"),
    ],
)
def test_a_failed_load_is_explained(loader, tmp_path, output, error, advice):
    loader(failing(output))
    with pytest.raises(error, match=advice):
        load_bitstream(BOARDS["ulx3s-85f"], tmp_path / "a.bit")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--board de10", "board must be one of ulx3s-25f"),
        ("--board ulx3s-25f --baud 9600", "baud must be one of"),
        ("--board ulx3s-25f --max-clock 10", "max_clock"),
        ("--board ulx3s-25f --set entropy=mtj", "no junctions"),
        ("--board ulx3s-25f --load", "apt install libftdi1-2"),
    ],
)
def test_refusals_come_before_the_build(options, message, loader, tmp_path, capsys):
    BOARDS["ulx3s-25f"].pads()  # skips if amaranth-boards is missing
    loader("", failing("error while loading shared libraries: libftdi1.so.2: cannot open shared object file"))
    assert run(["bitstream", *options.split(), "--out", str(tmp_path / "out")]) == 2
    printed = capsys.readouterr().err
    assert message in printed and "Generating" not in printed
    assert not (tmp_path / "out").exists()


def unpacked_words(folder):
    """The PLL's settings, as Project Trellis reads them back from the bitstream."""
    WasmTool("ecpunpack", NEXTPNR.package, "run_ecpunpack").run([BITSTREAM, "back.config"], folder)
    text = (folder / "back.config").read_text()
    return {
        name: int(bits, 2) for name, bits in re.findall(r"^word: (CLK\w+) ([01]{7})$", text, re.MULTILINE)
    }


@pytest.mark.signoff
@pytest.mark.parametrize("name", BOARDS)
def test_every_board_builds_and_its_bitstream_holds_the_reported_clock(name, tmp_path, capsys):
    NEXTPNR.version(), BOARDS[name].pads()  # skips if a tool is missing
    SMALLEST.save(spec := tmp_path / "small.toml")
    for cap in ([], ["--max-clock", "40"]):
        assert (
            run(["bitstream", "--board", name, "--spec", str(spec), "--out", str(tmp_path), "--json", *cap])
            == 0
        )
        printed = capsys.readouterr()
        built, words = json.loads(printed.out), unpacked_words(tmp_path)
        divider = {key: words.get(f"{key}_DIV", 0) + 1 for key in ("CLKI", "CLKFB", "CLKOP", "CLKOS")}
        vco = BOARDS[name].oscillator_hz / divider["CLKI"] * divider["CLKFB"] * divider["CLKOP"]
        assert round(vco / divider["CLKOS"] / 1e6, 1) == built["clock_mhz"] < built["fmax_mhz"]
    assert built["clock_mhz"] == 40 and "routing" not in printed.err
