"""The driver's bus inside a cocotb bench, on cocotbext-axi's master."""

import logging
import random
from collections.abc import Iterator, Sequence
from typing import Any

from cocotb import start_soon
from cocotb.triggers import RisingEdge, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

from pdim_rtl.host.driver import RefusedError, Write
from pdim_rtl.host.registers import WORD_BYTES
from pdim_sim.clocking import CYCLE_NS, Dut

_LONGEST_STALL = 6  # cycles
_LONGEST_ACCESS = 200  # Cycles, stalls included. A later response counts as lost.


class CocotbBus:
    """Queues every access of a call at once, so that they follow each other with no gap."""

    def __init__(self, dut: Dut) -> None:
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        self._dut, self.stalling, self._queued = dut, False, 0
        self.master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)

    def stall(self, dice: random.Random) -> None:
        """From now on, each of the five channels idles or pushes back at random."""
        self.stalling = True
        writer, reader = self.master.write_if, self.master.read_if
        for channel in (
            writer.aw_channel,
            writer.w_channel,
            writer.b_channel,
            reader.ar_channel,
            reader.r_channel,
        ):
            channel.set_pause_generator(_pauses(random.Random(dice.random())))

    async def write(self, writes: Sequence[Write]) -> None:
        await self._responses(
            [self.master.write(address, word.to_bytes(WORD_BYTES, "little")) for address, word in writes]
        )

    async def read(self, addresses: Sequence[int]) -> list[int]:
        responses = await self._responses([self.master.read(address, WORD_BYTES) for address in addresses])
        return [int.from_bytes(response.data, "little") for response in responses]

    async def interrupt(self) -> None:
        if not self._dut.irq.value:
            await RisingEdge(self._dut.irq)

    async def _responses(self, accesses: Sequence[Any]) -> list[Any]:
        """An access may wait behind those of another caller, but not for ever."""
        patience = (1 + self._queued) * _LONGEST_ACCESS * CYCLE_NS
        self._queued += len(accesses)
        tasks = [start_soon(access) for access in accesses]
        responses = [await with_timeout(task, patience, "ns") for task in tasks]
        self._queued -= len(accesses)
        for response in responses:
            if response.resp != AxiResp.OKAY:
                raise RefusedError(response.address)
        return responses


def _pauses(dice: random.Random) -> Iterator[bool]:
    while True:
        yield from [True] * dice.randint(0, _LONGEST_STALL) + [False] * dice.randint(1, _LONGEST_STALL)
