"""The Verilog export and the bench launcher, on a design small enough to read."""

import re

import pytest
from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from cocotb.triggers import ClockCycles

from ip_stimulus import SMALL_BUILD
from pdim_rtl.core.ram import Ram
from pdim_rtl.design import export_design
from pdim_rtl.export import export
from pdim_rtl.tools import ToolError
from pdim_sim.icarus import Icarus
from pdim_sim.launcher import BenchError
from population_stimulus import NARROW_BUILD


class Echo(wiring.Component):
    """`heard` is `said`, after a register and a RAM."""

    said: In(8)
    heard: Out(8)

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = Memory(shape=8, depth=64, init=[])
        age = Signal(2)  # until it is 3, the word that is read was never written
        write, read = ram.write_port(), ram.read_port()
        m.d.sync += [write.data.eq(self.said), write.en.eq(1), write.addr.eq(~write.addr)]
        m.d.comb += [read.addr.eq(~write.addr), self.heard.eq(Mux(age == 3, read.data, 0))]
        m.d.sync += age.eq(age + (age != 3))
        return m


class TwoEchoes(wiring.Component):
    said: In(8)
    unused: In(0)
    heard: Out(8)

    def elaborate(self, platform):
        m = Module()
        m.submodules.first = first = Echo()
        m.submodules.second = second = Echo()
        m.d.comb += [first.said.eq(self.said), second.said.eq(first.heard), self.heard.eq(second.heard)]
        return m


@pytest.fixture(scope="module")
def echoes():
    return export(TwoEchoes(), "pair")


def test_modules_are_prefixed_and_equal_ones_merge(echoes):
    assert echoes.modules == ["pair", "pair_first", "pair_ram_64x8"]
    assert "\\" not in echoes.verilog
    assert [port.name for port in echoes.ports] == ["clk", "rst", "said", "heard"]
    assert echoes.ram_bits == 2 * 64 * 8


class Careless(wiring.Component):
    """Breaks one rule of the RAMs. In an ASIC export, `unknown` is X."""

    heard: Out(8)

    def __init__(self, mistake):
        self._mistake = mistake
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = Ram(8, 40)
        unknown = Signal(reset_less=True)
        m.d.sync += unknown.eq(~unknown)
        pins = {"write": 1, "write_address": 1, "write_data": 0, "read": 1, "read_address": 2}
        pins |= {name: unknown if value is None else value for name, value in self._mistake.items()}
        m.d.comb += [
            self.heard.eq(ram.read_data),
            *(getattr(ram, pin).eq(value) for pin, value in pins.items()),
        ]
        return m


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"read_address": 1}, "collision"),
        ({"read_address": None}, "unknown or excessive read_address"),
        ({"write_address": 40}, "unknown or excessive write_address"),
        ({"write_data": None}, "unknown write_data"),
        ({"read": None}, "unknown read_enable"),
    ],
)
def test_the_strict_ram_model_names_each_mistake(mistake, message, tmp_path):
    bench = "module bench; reg clk = 0; initial repeat (9) #1 clk = !clk; top top (.clk(clk)); endmodule"
    (tmp_path / "design.v").write_text(export(Careless(mistake), "top", asic=True).verilog + bench)
    icarus = Icarus()
    icarus.compile(tmp_path, ["-DPDIM_STRICT_RAMS", "design.v"])
    with pytest.raises(ToolError, match=message):
        icarus.run(tmp_path)


@pytest.mark.parametrize("spec", [SMALL_BUILD, NARROW_BUILD], ids=["tempering", "population"])
def test_the_verilog_has_names_that_a_person_can_find(spec):
    """Amaranth cannot name a signal that is made in a tuple, or by `Signal.like` with no `name`."""
    verilog = export_design(spec).verilog
    nameless = r"\b(?:_(?:signal|like|signature)\w*|port_\d\w*|expression_from\w*|full_case)"
    assert not set(re.findall(nameless, verilog))
    assert re.search(r"casez \(\w+_state\)", verilog)
    assert not re.search(r"casez \(\w+_state\)\n +\d|_state_next = \d|_state == \d", verilog)


async def listen(dut, expected):
    dut.said.value = 42
    await ClockCycles(dut.clk, 10)
    assert dut.heard.value == expected
    return int(dut.heard.value)


def test_a_bench_returns_its_result(simulate, echoes):
    assert simulate(echoes, listen, expected=42) == 42


def test_a_failed_bench_is_reported_with_a_waveform(simulate, echoes, tmp_path):
    with pytest.raises(BenchError, match="== 41") as failure:
        simulate(echoes, listen, expected=41)
    (waveform,) = tmp_path.rglob("dump.*")
    assert str(waveform) in str(failure.value)
    assert waveform.stat().st_size > 0
