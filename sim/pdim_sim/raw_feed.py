"""The raw-bit ports of an MTJ build, fed from the model inside a cocotb bench."""

import random

from cocotb.triggers import RisingEdge

from pdim import Spec
from pdim.machine.words import raw_samples
from pdim_sim.clocking import Dut


async def feed_raw_bits(dut: Dut, spec: Spec, seed: int, late_share: float) -> None:
    """Runs until cancelled. A sample is late in a cycle with the chance `late_share`."""
    dice = random.Random(seed)
    banks = [iter(raw_samples(spec, seed, core)) for core in range(spec.cores)]
    samples, offered = [0] * spec.cores, 0
    dut.raw_valid.value = 0
    while True:
        await RisingEdge(dut.clk)
        offered &= ~int(dut.raw_ready.value)
        for core, bank in enumerate(banks):
            if not offered >> core & 1 and dice.random() >= late_share:
                samples[core] = sum(bit << device for device, bit in enumerate(next(bank)))
                offered |= 1 << core
        dut.raw_valid.value = offered
        dut.raw_bits.value = sum(sample << core * spec.mtj_devices for core, sample in enumerate(samples))
