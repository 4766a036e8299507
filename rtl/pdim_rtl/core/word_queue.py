"""Random words, kept until the update that took each one is known to stand."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.ram import Ram

# Two entries stay free: one because `room` is a cycle old, and one to tell a full ring from an empty one.
_SLACK = 2


def draw_signature(bits: int) -> wiring.Signature:
    """`word` is the next one, `RAM_LATENCY` cycles after `available`. `take` moves on, if `available`."""
    return wiring.Signature({"available": In(1), "take": Out(1), "word": In(bits)})


def ring_address_bits(ahead: int) -> int:
    return (ahead + 2 * _SLACK).bit_length()


class WordQueue(wiring.Component):
    """A ring that lets `ahead` words be taken before the first is committed.

    fill: fetch from `words` while there is room. Words are drawn only while it is high.
    commit: the oldest word that was taken is spent.
    rewind: with `commit`; the words taken after that one will be offered again.
    """

    def __init__(self, bits: int, ahead: int) -> None:
        self._bits, self._address_bits = bits, ring_address_bits(ahead)
        super().__init__(
            {
                "words": In(stream.Signature(bits)),
                "fill": In(1),
                "draw": In(draw_signature(bits)),
                "commit": In(1),
                "rewind": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self._address_bits
        m.submodules.ring = ring = Ram(self._bits, 1 << bits, registers=True)
        written = Signal(bits)
        taken = Signal(bits)
        committed = Signal(bits)
        room = Signal()

        m.d.comb += [
            self.words.ready.eq(self.fill & room),
            ring.write.eq(self.words.valid & self.words.ready),
            ring.write_address.eq(written),
            ring.write_data.eq(self.words.payload),
            ring.read.eq(self.fill & self.draw.available),
            ring.read_address.eq(taken),
            self.draw.available.eq(taken != written),
            self.draw.word.eq(ring.read_data),
        ]
        m.d.sync += room.eq((written - committed)[:bits] < (1 << bits) - _SLACK)
        with m.If(ring.write):
            m.d.sync += written.eq(written + 1)
        with m.If(self.commit):
            m.d.sync += committed.eq(committed + 1)
        with m.If(self.rewind):
            m.d.sync += taken.eq(committed + 1)
        with m.Elif(self.draw.take):
            m.d.sync += taken.eq(taken + 1)
        return m
