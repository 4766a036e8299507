"""A cocotb bench for the high bits of the 64-bit counters."""

import random
import re
from functools import reduce
from operator import getitem

from cocotb.triggers import ClockCycles, ValueChange, with_timeout

from ip_stimulus import ladder_for, problem_for
from pdim_rtl.cycle_model import longest_pause
from pdim_rtl.host.driver import Driver
from pdim_sim.clocking import CYCLE_NS
from pdim_sim.cocotb_bus import CocotbBus

# Each preset is about to carry out of its low 16, 32 or 48 bits. Above those, it is random.
_DICE = random.Random(1)
PRESETS = [2**64 - 1, *(_DICE.getrandbits(64) | 2**bits - 1 for bits in (16, 32, 48) * 6)]
PRESETS += [_DICE.getrandbits(64) for _ in range(6)]  # These give the budget's low bits their turn.


class SplitCounter:
    """A population counts its swaps in two registers, `low` and `high`."""

    def __init__(self, low, high):
        self._low, self._high = low, high

    @property
    def value(self):
        return int(self._high.value) << len(self._low) | int(self._low.value)

    @value.setter
    def value(self, count):
        self._high.value, self._low.value = divmod(count, 1 << len(self._low))


async def high_bits(dut, spec, paths):
    """No run is long enough to reach them, so each counter is set, and must then move as from a low value."""
    driver = Driver(spec, CocotbBus(dut))
    problem = spec.fit(problem_for(spec, 2, 1, (True, True)))
    await driver.load_problem(problem)
    await driver.load_ladder(ladder_for(spec, problem, 0.01, 0.01)[:1] * spec.rungs)
    await driver.load_seed(1)
    registers = {
        (int(re.match(r"slot(\d+)", path)[1]), name): reduce(getitem, path.split("."), dut)
        for path, name in paths.items()
    }
    budgets = [registers.pop((core, "remaining")) for core in range(spec.cores)]
    for core in range(spec.cores if spec.search == "population" else 0):
        registers[core, "swaps"] = SplitCounter(registers.pop((core, "low")), registers.pop((core, "high")))

    async def steps_from(preset):
        await driver.run("START", 0)
        for register in registers.values():
            register.value = preset
        budget = (preset + 1) % 2**64 or 2**63
        await driver.launch("RESUME", budget)
        await ValueChange(budgets[0])
        assert int(budgets[0].value) == budget - 1, f"from {budget:#x}"
        await driver.write_flags("COMMAND", "STOP")
        await driver.wait()
        final = [int(register.value) for register in registers.values()]
        await ClockCycles(dut.clk, 1)
        assert [int(register.value) for register in registers.values()] == final, "a counter moves while idle"
        for (core, name), register in registers.items():
            await driver.write("CORE", core)
            assert await driver.read(name.upper()) == int(register.value), (core, name)
        return [(int(register.value) - preset) % 2**64 for register in registers.values()]

    patience = 4 * longest_pause(spec) * CYCLE_NS  # A mutant may never end its run.
    expected = await with_timeout(steps_from(0x100), patience, "ns")
    assert all(expected), "a counter did not move"
    for preset in PRESETS:
        assert await with_timeout(steps_from(preset), patience, "ns") == expected, f"from {preset:#x}"
    return expected
