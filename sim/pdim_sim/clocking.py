"""The clock and reset of a cocotb bench."""

from typing import Any

from cocotb.triggers import ClockCycles

CYCLE_NS = 10

Dut = Any
"""cocotb's handle of the design. Its attributes are the signals of the Verilog, so it has no static type."""


async def reset(dut: Dut, cycles: int = 2) -> None:
    dut.rst.value = 1
    await ClockCycles(dut.clk, cycles)
    dut.rst.value = 0
