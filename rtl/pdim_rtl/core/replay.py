"""Holds the chunks of an update until something is known of them all."""

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.ram import RAM_LATENCY, Ram
from pdim_rtl.core.stages import delay_control, register


def replay_address_bits(geometry: Geometry, latency: int) -> int:
    return (geometry.chunks + latency - 1 - RAM_LATENCY).bit_length()


class Replay(wiring.Component):
    """A delay line whose length follows the problem's size.

    early: the chunks of an update.
    late: the same chunks. The first leaves `latency` cycles after the last came in.
    """

    def __init__(self, geometry: Geometry, shape: ShapeLike, latency: int) -> None:
        self._geometry, self._shape, self._wait = geometry, shape, latency - 1 - RAM_LATENCY
        self._address_bits = replay_address_bits(geometry, latency)
        chunks = geometry.chunk_signature(shape)
        super().__init__({"extent": In(geometry.extent), "early": In(chunks), "late": Out(chunks)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        early, late, last_chunk = self.early, self.late, self.extent.last_chunk
        address_bits = self._address_bits
        written = Signal(address_bits)
        m.d.sync += written.eq(written + 1)
        read = register(m, (written - last_chunk - self._wait)[:address_bits], "read")

        reading = Signal()

        def hold(name: str, shape: ShapeLike, source: ValueLike, sink: ValueLike) -> None:
            m.submodules[name] = ram = Ram(shape, 1 << address_bits, registers=True)
            m.d.comb += [
                ram.write.eq(early.valid),
                ram.write_address.eq(written),
                ram.write_data.eq(source),
                ram.read.eq(reading),
                ram.read_address.eq(read),
                sink.eq(ram.read_data),
            ]

        hold("tags", self._geometry.tag, early.tag, late.tag)
        for lane, (source, sink) in enumerate(zip(early.lanes, late.lanes, strict=True)):
            hold(f"lane_{lane}", self._shape, source, sink)

        # A flush cannot reach into a RAM, so the valid bits are made afresh.
        released = delay_control(m, early.valid & early.tag.last, self._wait, "released")
        left = Signal(self._geometry.chunk_bits)
        m.d.sync += reading.eq(released | (left != 0))
        with m.If(released):
            m.d.sync += left.eq(last_chunk)
        with m.Elif(left != 0):
            m.d.sync += left.eq(left - 1)
        m.d.comb += late.valid.eq(delay_control(m, reading, RAM_LATENCY, "valid"))
        return m
