"""The select step: from the weights of an update to the chosen candidate."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.replay import Replay
from pdim_rtl.core.stages import delay, delay_control, named, product, product_latency, register


def threshold_latency(geometry: Geometry) -> int:
    """Cycles from the last running sums, through the total and its scaling, to the first comparison."""
    return product_latency(geometry.spec.total_bits, geometry.spec.random_bits) + 2


def select_latency(geometry: Geometry, size: int) -> int:
    """Cycles from an update's last chunk of weights to its decision."""
    return geometry.lane_bits + threshold_latency(geometry) + geometry.chunks_of(size) - 1 + 3


def _running_sums(m: Module, values: Sequence[Value]) -> Sequence[Value]:
    """Sklansky's prefix sums over a power of two of values, one level per cycle."""
    for level in range(len(values).bit_length() - 1):
        values = [
            register(
                m,
                value + values[(lane >> level << level) - 1] if lane >> level & 1 else value,
                f"sum_{level}_{lane}",
            )
            for lane, value in enumerate(values)
        ]
    return values


def _first_high(m: Module, bits: Value, width: int) -> Value:
    """The index of the first 1 in a run of zeros followed by ones."""
    edges = named(m, bits & ~bits.shift_left(1)[: len(bits)], "edges")
    return reduce(or_, (Mux(edges[index], Const(index, width), 0) for index in range(len(bits))))[:width]


class Selector(wiring.Component):
    """The twin of `arithmetic.select`.

    weights: the chunks of an update. Some weight must be above 0. The last chunk's random word is used.
    decision: the chosen candidate, `select_latency` cycles after the last chunk.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "extent": In(geometry.extent),
                "weights": In(geometry.chunk_signature(geometry.spec.weight_bits)),
                "decision": Out(geometry.decision_signature()),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, levels = self._geometry, self._geometry.lane_bits
        sum_bits = geometry.spec.weight_bits + levels
        m.submodules.replay = replay = Replay(geometry, sum_bits, threshold_latency(geometry))
        sums = _running_sums(m, self.weights.lanes)
        m.d.comb += [
            replay.extent.eq(self.extent),
            replay.early.valid.eq(delay_control(m, self.weights.valid, levels, "valid")),
            replay.early.tag.eq(delay(m, self.weights.tag, levels, "tag")),
            *(port.eq(running) for port, running in zip(replay.early.lanes, sums, strict=True)),
        ]

        remainder = self._remainder(m, replay.early, replay.late)
        c_above = register(m, Cat(running > remainder for running in replay.late.lanes), "c_above")
        c_tag = register(m, replay.late.tag, "c_tag")

        h_hit = register(m, c_above[-1], "h_hit")
        h_candidate = register(m, Cat(_first_high(m, c_above, levels), c_tag.chunk), "h_candidate")
        h_tag = register(m, c_tag, "h_tag")
        h_valid = delay_control(m, replay.late.valid, 2, "h_valid")

        # Until a chunk has held the threshold, each one's candidate replaces the last.
        found = Signal(reset_less=True)
        chosen = Signal.like(h_candidate, name="chosen")
        settled = found & ~h_tag.first
        choice = named(m, Mux(settled, chosen, h_candidate), "choice")
        m.d.sync += [
            found.eq(settled | h_hit),
            chosen.eq(choice),
            self.decision.valid.eq(h_valid & h_tag.last),
            self.decision.swap.eq(h_valid & h_tag.last & (choice != h_tag.turn.location)),
        ]
        m.d.comb += [
            self.decision.chosen.eq(chosen),
            self.decision.turn.eq(register(m, h_tag.turn, "d_turn")),
        ]
        return m

    def _remainder(self, m: Module, early: wiring.PureInterface, late: wiring.PureInterface) -> Value:
        """The scaled random word, minus the weight of the chunks before the one being replayed."""
        spec = self._geometry.spec
        total = Signal(spec.total_bits, reset_less=True)
        m.d.sync += total.eq(Mux(early.tag.first, 0, total) + early.lanes[-1])
        threshold = product(m, total, register(m, early.tag.word, "word"), "scaled")[spec.random_bits :]
        scaled = delay_control(
            m, early.valid & early.tag.last, threshold_latency(self._geometry) - 1, "scaled"
        )

        remainder = Signal(spec.total_bits, reset_less=True)
        m.d.sync += remainder.eq(Mux(scaled, threshold, remainder - late.lanes[-1]))
        return remainder
