"""The weigh step: from the scores of an update to its weights."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.exponential import Exponential, align, weight_latency
from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.replay import Replay
from pdim_rtl.core.stages import delay, delay_control, lower, register, tree, tree_latency


def lowest_latency(geometry: Geometry) -> int:
    """Cycles from an update's last chunk of scores until the lowest of them is known."""
    return tree_latency(geometry.lanes) + 2


def weigh_latency(geometry: Geometry) -> int:
    """Cycles from an update's last chunk of scores to its first chunk of weights."""
    return lowest_latency(geometry) + 1 + weight_latency(geometry.spec)


class Weigher(wiring.Component):
    """The twin of `arithmetic.weigh`.

    scores: the chunks of an update. Spare lanes must come with the highest score.
    weights: the same chunks, starting `weigh_latency` cycles after the last came in. Spare lanes weigh 0.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "extent": In(geometry.extent),
                "scores": In(geometry.chunk_signature(geometry.score)),
                "weights": Out(geometry.chunk_signature(geometry.spec.weight_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, spec = self._geometry, self._geometry.spec
        m.submodules.replay = replay = Replay(geometry, geometry.score, lowest_latency(geometry))
        wiring.connect(m, wiring.flipped(self.scores), replay.early)
        m.d.comb += replay.extent.eq(self.extent)
        scores, lowest = replay.late, self._lowest(m)

        e_beta = register(m, align(spec, scores.tag.beta), "e_beta")
        e_spare = register(m, Mux(scores.tag.last, self.extent.spare, 0), "e_spare")
        for lane, (score, weight) in enumerate(zip(scores.lanes, self.weights.lanes, strict=True)):
            m.submodules[f"exponential_{lane}"] = exponential = Exponential(spec)
            m.d.comb += [
                exponential.excess.eq(register(m, (score - lowest)[: spec.delta_bits], f"e_excess_{lane}")),
                exponential.beta.eq(e_beta),
                exponential.spare.eq(e_spare[lane]),
                weight.eq(exponential.weight),
            ]

        cycles = 1 + weight_latency(spec)
        m.d.comb += [
            self.weights.valid.eq(delay_control(m, scores.valid, cycles, "valid")),
            self.weights.tag.eq(delay(m, scores.tag, cycles, "tag")),
        ]
        return m

    def _lowest(self, m: Module) -> Value:
        """The lowest score of an update, held while its chunks are replayed."""
        scores, levels = self.scores, tree_latency(self._geometry.lanes)
        of_chunk = tree(m, scores.lanes, lower, "lowest")
        first = delay(m, scores.tag.first, levels, "first")
        so_far = Signal(self._geometry.score, reset_less=True)
        with m.If(first | (of_chunk < so_far)):
            m.d.sync += so_far.eq(of_chunk)
        complete = delay_control(m, scores.valid & scores.tag.last, levels + 1, "complete")
        return register(m, so_far, "lowest", complete)
