"""A design in which plusargs choose one memory, and a fault in it. One build then serves every fault."""

import re
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

from pdim_rtl.block.top import Top
from pdim_rtl.design import DEFAULT_NAME, cached_export
from pdim_rtl.export import export, rams
from pdim_rtl.export.rams import RamShape
from pdim_rtl.host.identity import build_keys
from pdim_sim.hierarchy import instances

WRAPPER = """
module {module} ({ports});
  {module}_sound sound ({pins});
  reg [8 * 200 - 1:0] chosen, here;
  reg [{top}:0] mask = 0, value = 0;
  integer first = 0, last = -1;
  initial begin
    $sformat(here, "%m");
    if ($value$plusargs("ram=%s", chosen) && here == chosen) begin
      if (!($value$plusargs("first=%d", first) && $value$plusargs("last=%d", last)
            && $value$plusargs("mask=%h", mask) && $value$plusargs("value=%h", value))) $fatal(1, "no fault");
    end
  end
{reads}endmodule
"""
READ = """\
  reg {port}_hit = 0;
  integer {port}_word;
  always @(posedge clk) if ({port}_enable) begin
    {port}_word = {port}_address;
    {port}_hit <= first <= {port}_word && {port}_word <= last;
  end
  assign {port}_data = {port}_hit ? {port}_sound & ~mask | value & mask : {port}_sound;
"""


class Fault(NamedTuple):
    """In the words from `first` to `last` of the memory at `path`, the bits of `mask` read as in `value`."""

    path: str
    first: int
    last: int
    mask: int
    value: int

    def plusargs(self, top):
        """`top` is the path of the block, as the simulator prints it."""
        words = [f"+first={self.first}", f"+last={self.last}"]
        return [f"+ram={top}.{self.path}", *words, f"+mask={self.mask:x}", f"+value={self.value:x}"]


def design_with_short_rams(spec):
    """A list with a word for each location is a RAM here, as it is in a large build, and no register file."""

    def elaborate():
        with patch.object(rams, "REGISTER_WORDS", spec.max_size - 1):
            return export(Top(spec), DEFAULT_NAME)

    return cached_export((build_keys(spec), "short RAMs"), elaborate)


def memories(design):
    """The shape of each RAM, by its path."""
    by_module = {shape.module(design.name): shape for shape in design.rams}
    return {path: by_module[module] for path, module in instances(design).items() if module in by_module}


def dead_quarter(path, shape):
    return Fault(path, shape.depth * 3 // 4, shape.depth - 1, 2**shape.width - 1, 0)


def stuck_bit(path, shape, bit, level, word=None):
    """In one word, or else in all."""
    first, last = (0, shape.depth - 1) if word is None else (word, word)
    return Fault(path, first, last, 1 << bit, level << bit)


def with_faulty_rams(design):
    wrapped = [_wrapped(shape, design.name) for shape in design.rams]
    return replace(design, logic="\n".join([design.logic, *wrapped]), rams={})


def _wrapped(shape: RamShape, name):
    module, sound = shape.module(name), shape.verilog(name)
    ports = re.search(rf"^module {module} \((.*?)^\);", sound, re.MULTILINE | re.DOTALL)[1]
    names = re.findall(r"(\w+),?$", ports, re.MULTILINE)
    pins = ", ".join(f".{pin}({re.sub(r'^(read.?)_data', _sound_data, pin)})" for pin in names)
    wires = "".join(f"  wire [{shape.width - 1}:0] {port}_sound;\n" for port in shape.read_ports)
    wrapper = WRAPPER.format(
        module=module,
        ports=ports.replace("output reg", "output wire"),
        pins=pins,
        top=shape.width - 1,
        reads="".join(READ.format(port=port) for port in shape.read_ports),
    )
    wrapper = wrapper.replace(f"  {module}_sound", f"{wires}  {module}_sound")
    return sound.replace(f"module {module} (", f"module {module}_sound (") + wrapper


def _sound_data(match):
    return f"{match[1]}_sound"
