"""The one cocotb test: inside the simulator, it runs the bench that `launcher` asked for."""

import pickle
import traceback
from pathlib import Path

import cocotb
from cocotb.clock import Clock

from pdim_rtl.cycle_model import longest_pause
from pdim_sim.clocking import CYCLE_NS, Dut, reset
from pdim_sim.handover import OUTCOME, REQUEST


def _most_cycles() -> int:
    """A bench that waits for ever fails instead. A large build takes millions of cycles to set up."""
    spec = pickle.loads(Path(REQUEST).read_bytes())[1].get("spec")
    return 5_000_000 + (4 * longest_pause(spec) if spec else 0)


@cocotb.test(timeout_time=_most_cycles() * CYCLE_NS, timeout_unit="ns")
async def requested_bench(dut: Dut) -> None:
    try:
        bench, arguments, inputs = pickle.loads(Path(REQUEST).read_bytes())
        for name in inputs:
            getattr(dut, name).value = 0
        if "clk" in inputs:
            Clock(dut.clk, CYCLE_NS, "ns", impl="gpi").start(start_high=False)
        if "rst" in inputs:
            await reset(dut)
        result = await bench(dut, **arguments)
    except Exception:
        Path(OUTCOME).write_bytes(pickle.dumps((False, traceback.format_exc())))
        raise
    Path(OUTCOME).write_bytes(pickle.dumps((True, result)))
