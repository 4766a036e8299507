"""The scenarios that the lockstep tests of both searches share."""

import random

from cocotb.triggers import ClockCycles

from ip_stimulus import ENDLESS


async def commands(block, problem, betas, sweeps):
    """Every way to begin and end a run. In `sweeps`, the search has a chance to improve on its start."""
    await block.load(problem, betas, 5, start=random.Random(5).sample(range(problem.size), problem.size))
    await block.run("START", 0)
    energy = block.models[0].best_energy
    await block.run("RESUME", 3, target=energy)
    await block.run("RESUME", sweeps, target=max(energy - 1, 0))
    await block.change_ladder(betas[::-1])
    await block.run("RESUME", 2)
    await block.launch("RESUME", ENDLESS)
    await block.driver.write_flags("COMMAND", "STOP")
    await block.finish(stopped=True)
    await block.run("RESUME", 1)
    await block.run("START", 1)


async def resets(block, dut, problem, betas, moments):
    """A reset at each of these cycles after a START, and then a run that shows no harm."""
    block.bus.stall(random.Random(6))
    for cycles in moments:
        await block.load(problem, betas, 6)
        await block.launch("START", ENDLESS)
        await ClockCycles(dut.clk, cycles)
        await block.reset()
        assert not await block.driver.flags("STATUS") and not dut.irq.value
    await block.load(problem, betas, 6)
    await block.run("START", 2)
