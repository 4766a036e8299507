"""The score step: Eq. 3 for a chunk of candidates per cycle."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.permutations import chunk_read_signature, facility_read_signature
from pdim_rtl.core.ports import load_signature
from pdim_rtl.core.ram import RAM_LATENCY
from pdim_rtl.core.skewed import line_latency, line_read_signature
from pdim_rtl.core.stages import delay_control, named, product, product_latency, register
from pdim_rtl.core.tables import TABLE_LATENCY, FlowTable, share_load


def _read_stage(geometry: Geometry) -> int:
    """When the flows, which wait for the facilities, and the distances have both arrived."""
    return max(RAM_LATENCY + TABLE_LATENCY, line_latency(geometry))


def _correct_stage(geometry: Geometry) -> int:
    """When the correction term is ready."""
    spec = geometry.spec
    return _read_stage(geometry) + 1 + product_latency(spec.distance_bits + 1, spec.flow_bits + 1)


def score_latency(geometry: Geometry) -> int:
    return _correct_stage(geometry) + 1


class Scorer(wiring.Component):
    """The twin of `Replica.score`.

    issue: the chunks to score.
    scores: one score per lane, `score_latency` cycles after `issue`. Spare lanes get the highest score.
    facility, facilities: read the facility at the updated location, and those of the chunk.
    distance, field, diagonal: read the chunk's words of those memories.

    A score is the energy change plus `field[i][a]`. That term is the same for every candidate, so
    it cannot change a weight, and is not subtracted.

    Each lane has its own copy of the flows, because the facilities of a chunk lie anywhere in a row.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, spec = geometry, geometry.spec
        super().__init__(
            {
                "load": In(load_signature(spec)),
                "extent": In(geometry.extent),
                "issue": In(geometry.issue_signature()),
                "facility": Out(facility_read_signature(geometry)),
                "facilities": Out(chunk_read_signature(geometry, spec.index_bits)),
                "distance": Out(line_read_signature(geometry, spec.distance_bits)),
                "field": Out(line_read_signature(geometry, spec.field_bits, spec.replicas)),
                "diagonal": Out(chunk_read_signature(geometry, spec.field_bits)),
                "scores": Out(geometry.chunk_signature(geometry.score)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry = self._geometry
        read, correct = _read_stage(geometry), _correct_stage(geometry)
        tags, valids = [self.issue.tag], [self.issue.valid]
        for stage in range(1, score_latency(geometry) + 1):
            tags.append(register(m, tags[-1], f"tag_s{stage}"))
            valids.append(delay_control(m, valids[-1], 1, f"valid_s{stage}"))

        def at(stage: int, *enables: Value) -> Any:
            m.d.comb += [enable.eq(valids[stage]) for enable in enables]
            return tags[stage]

        # Each read starts just in time, so that no wide word has to wait in registers.
        tag = at(read - TABLE_LATENCY - RAM_LATENCY, self.facility.read, self.facilities.read)
        m.d.comb += [self.facility.replica.eq(tag.turn.replica), self.facility.location.eq(tag.turn.location)]
        m.d.comb += [self.facilities.replica.eq(tag.turn.replica), self.facilities.chunk.eq(tag.chunk)]
        tag = at(read - line_latency(geometry), self.distance.read_row, self.distance.read_column)
        m.d.comb += [self.distance.line.eq(tag.turn.location), self.distance.chunk.eq(tag.chunk)]
        tag = at(correct - 2 - line_latency(geometry), self.field.read_row, self.field.read_column)
        m.d.comb += [self.field.line.eq(tag.turn.location), self.field.chunk.eq(tag.chunk)]
        m.d.comb += self.field.copy.eq(tag.turn.replica)
        tag = at(correct - 1 - RAM_LATENCY, self.diagonal.read)
        m.d.comb += [self.diagonal.replica.eq(tag.turn.replica), self.diagonal.chunk.eq(tag.chunk)]

        # A spare lane has no facility with which to address its flows.
        stage = read - TABLE_LATENCY
        in_use = named(m, Mux(tags[stage].last, ~self.extent.spare, -1)[: geometry.lanes], "in_use")
        p_spare = register(m, Mux(tags[correct - 1].last, self.extent.spare, 0), "p_spare")
        highest = (1 << geometry.score.width - 1) - 1
        for lane, output in enumerate(self.scores.lanes):
            crossed = register(m, self.field.row[lane] + self.field.column[lane], f"crossed_{lane}")
            p_moved = register(m, crossed - self.diagonal.lanes[lane], f"p_moved_{lane}")
            score = Signal(geometry.score, name=f"score_{lane}", reset_less=True)
            correction = self._correction(m, lane, valids[stage] & in_use[lane])
            m.d.sync += score.eq(Mux(p_spare[lane], highest, p_moved + correction))
            m.d.comb += output.eq(score)

        m.d.comb += [
            self.scores.valid.eq(valids[-1]),
            self.scores.tag.eq(tags[-1]),
        ]
        return m

    def _correction(self, m: Module, lane: int, needed: Value) -> Value:
        """`(d[i][k] + d[k][i]) * (f[a][b] + f[b][a])`."""
        m.submodules[f"flows_{lane}"] = flows = FlowTable(self._geometry.spec)
        share_load(m, self.load, flows)
        m.d.comb += flows.read.eq(needed)
        m.d.comb += [flows.a.eq(self.facility.facility), flows.b.eq(self.facilities.lanes[lane])]
        distance = register(m, self.distance.row[lane] + self.distance.column[lane], f"distance_{lane}")
        flow = register(m, flows.forward + flows.backward, f"flow_{lane}")
        return product(m, distance, flow, f"p_correction_{lane}")
