"""A fault in any one RAM must fail the C self-test and the testbench."""

import random
import subprocess
import sys
from pathlib import Path

import pytest

from ip_stimulus import SMALL_BUILD
from pdim import Spec
from pdim_rtl.delivery import write_delivery
from pdim_rtl.tools import find_program, run_tool
from pdim_sim.compiled import build_library
from pdim_sim.verilator import Verilator
from ram_faults import dead_quarter, design_with_short_rams, memories, stuck_bit, with_faulty_rams

pytestmark = pytest.mark.signoff

# At a power of two, every word of a RAM is in use. The population has the word widths of the presets.
BUILDS = {
    "tempering": SMALL_BUILD.replace(max_size=8),
    "population": Spec.preset("ecp5-25k").replace(
        max_size=8, replicas=2, lanes=2, population={"max_pool": 4}
    ),
}
LADDER = ("mantissa", "shift")  # A population has 16 rungs, which are a register file in any build.
SINGLE_WORDS = 100
MOST_MISSED = 19  # At a miss rate of one in ten, this is three standard deviations above the mean.


class Delivery:
    """A delivery folder, and the same block with a wrapper round each RAM that can plant a fault."""

    def __init__(self, spec, folder):
        self.spec, self.folder, design = spec, folder, design_with_short_rams(spec)
        self.faulty, rams = with_faulty_rams(design), memories(design)
        assert len(rams) == sum(design.rams.values()) > 0
        self.rams = {path: shape for path, shape in rams.items() if not set(path.split(".")) & set(LADDER)}
        write_delivery(spec, folder, "qap")

    def bits_in_use(self, path):
        """A field that wraps round takes only the low bits of the linear term."""
        width = self.rams[path].width
        return range(min(width, self.spec.field_bits) if ".linear." in path else width)

    def whole_ram_faults(self):
        return [dead_quarter(*ram) for ram in self.rams.items()] + [
            stuck_bit(path, shape, bit, level)
            for path, shape in self.rams.items()
            for bit in self.bits_in_use(path)
            for level in (0, 1)
        ]


@pytest.fixture(scope="module", params=BUILDS)
def delivery(request, tmp_path_factory):
    return Delivery(BUILDS[request.param], tmp_path_factory.mktemp("delivery"))


@pytest.fixture(scope="module")
def self_test_passes(delivery):
    folder = delivery.folder
    sources = [Path(__file__).with_name("driver_main.c"), "qap.c", "qap_self_test.c"]
    compiler = find_program(["cc", "gcc"], "this test", "Install a C compiler")
    library = build_library(delivery.spec, delivery.faulty)
    run_tool("cc", [compiler, "-I.", "-DQAP_NO_FLOAT", "-DDEVICES=0", *sources, library], folder)

    def passes(fault):
        plusargs = fault.plusargs("TOP.shell.block") if fault else []
        return subprocess.check_output(["./a.out", *plusargs, "healthy"], cwd=folder, text=True) == "OK\n"

    assert passes(None)
    return passes


@pytest.fixture
def testbench_passes(delivery, tmp_path):
    """It runs on Verilator, as Icarus would take an hour for all the faults."""
    write_delivery(delivery.spec, tmp_path)
    (tmp_path / "faulty.v").write_text(delivery.faulty.verilog)
    make_flags = f"CFG_CXXFLAGS_PCH_I=-include PYTHON3={sys.executable} OPT_FAST=-O1 OPT_GLOBAL=-O0"
    options = [
        "--binary",
        "-Wno-fatal",
        "-Wno-lint",
        "-Wno-style",
        "-MAKEFLAGS",
        make_flags,
        "-CFLAGS",
        "-std=c++20",
    ]
    Verilator().run([*options, "--top-module", "pdim_tb", "pdim_tb.v", "faulty.v"], tmp_path)

    def passes(fault):
        command = ["obj_dir/Vpdim_tb", "+full", *(fault.plusargs("pdim_tb.dut") if fault else [])]
        output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
        assert ("PASS" in output) != ("FAIL" in output), output
        return "PASS" in output

    assert passes(None)
    return passes


def test_the_c_self_test_fails_with_a_dead_quarter_or_any_stuck_data_bit_in_any_ram(
    delivery, self_test_passes
):
    faults = delivery.whole_ram_faults()
    print(f"{len(faults)} faults in {len(delivery.rams)} RAMs")
    assert list(filter(self_test_passes, faults)) == []


def test_the_testbench_fails_with_a_dead_quarter_or_any_stuck_data_bit_in_any_ram(delivery, testbench_passes):
    """Each fault is in one instance inside the block, where the march of the RAM modules cannot see it."""
    assert list(filter(testbench_passes, delivery.whole_ram_faults())) == []


def test_the_c_self_test_finds_most_bits_that_are_stuck_in_a_single_word(delivery, self_test_passes):
    """Some of these are harmless: the diagonals of the distances and flows always hold zeros."""
    dice = random.Random(1)
    faults = [
        stuck_bit(
            path,
            shape,
            dice.choice(delivery.bits_in_use(path)),
            dice.randrange(2),
            dice.randrange(shape.depth),
        )
        for path, shape in dice.choices(list(delivery.rams.items()), k=SINGLE_WORDS)
    ]
    missed = list(filter(self_test_passes, faults))
    print(f"{len(missed)} of {len(faults)} were missed", *missed, sep="\n")
    assert len(missed) <= MOST_MISSED
