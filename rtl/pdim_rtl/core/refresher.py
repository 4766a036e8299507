"""The swap/refresh step: one pass over a replica's field, at one word per lane per cycle."""

from collections.abc import Sequence
from enum import Enum

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.permutations import facility_read_signature, placement_signature
from pdim_rtl.core.ports import load_signature
from pdim_rtl.core.ram import RAM_LATENCY
from pdim_rtl.core.skewed import column_write_signature, line_latency, line_read_signature
from pdim_rtl.core.stages import (
    delay,
    delay_control,
    local_copy,
    mux_latency,
    pick,
    product,
    product_latency,
    register,
)
from pdim_rtl.core.tables import TABLE_LATENCY, FlowTable, LinearTable, share_load
from pdim_rtl.core.walker import WALK_LATENCY, Walker

# Stages, counted from a step of the walk.
_PAIR = RAM_LATENCY + 2  # the facilities at `first` and `second` are both known
_FACTORS = _PAIR + TABLE_LATENCY + 2  # each lane has both operands of its multipliers


class Pass(Enum):
    """A field is built by an `ADD` for each location, from 0 up, and one `MEASURE`."""

    SWAP = 0  # exchange the facilities at `first` and `second`
    ADD = 1  # add the terms of the facility at `second`, and row `second` of the linear term
    MEASURE = 2  # change nothing


def job_layout(geometry: Geometry) -> data.StructLayout:
    """`first` and `second` are two different locations, whatever the kind."""
    bits = geometry.spec.index_bits
    return data.StructLayout({"kind": Pass, "replica": geometry.rung_bits, "first": bits, "second": bits})


def report_signature(geometry: Geometry) -> wiring.Signature:
    """Pulses that end a pass, in this order.

    written: scoring may be started again.
    done: another pass may start.
    measured: with `done`, unless the pass was an `ADD`; `energy` is that of `replica`.
    """
    return wiring.Signature(
        {
            "written": Out(1),
            "done": Out(1),
            "measured": Out(1),
            "replica": Out(geometry.rung_bits),
            "energy": Out(geometry.spec.energy_bits),
        }
    )


def _product_stage(geometry: Geometry) -> int:
    return _FACTORS + product_latency(geometry.spec.distance_bits + 1, geometry.spec.flow_bits + 1)


def _write_stage(geometry: Geometry) -> int:
    return _product_stage(geometry) + 2


def _written_stage(geometry: Geometry) -> int:
    """As early as is safe: the next read comes at least `1 + RAM_LATENCY` cycles later, from the issuer."""
    return _write_stage(geometry) + mux_latency(geometry.lanes) - (1 + RAM_LATENCY)


def _done_stage(geometry: Geometry) -> int:
    return _write_stage(geometry) + mux_latency(geometry.lanes) + 2


def written_latency(geometry: Geometry, size: int) -> int:
    """Cycles from `start` to `report.written`."""
    return WALK_LATENCY + size * geometry.chunks_of(size) - 1 + _written_stage(geometry)


def done_latency(geometry: Geometry, size: int) -> int:
    """Cycles from `start` to `report.done`."""
    return written_latency(geometry, size) + _done_stage(geometry) - _written_stage(geometry)


class Refresher(wiring.Component):
    """The twin of `Replica.swap` and of the field that `Replica` builds.

    Each lane has a multiplier for the outward term and one for the inward term, so two asymmetric
    matrices cost no more cycles than symmetric ones. The energy is summed afresh as the diagonal
    goes by, as `sum(field[k][p[k]] + linear[k][p[k]]) / 2`, so no energy change has to be kept.

    start, job: begin a pass. `job` is sampled with `start`.
    busy: high while the pass needs the read ports `facility`, `distance` and `field`.
    place, write: the whole new permutation, and the new field, one chunk of a column per cycle.
    report: `written` comes `written_latency` cycles after `start`, and `done` after `done_latency`.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, spec = geometry, geometry.spec
        super().__init__(
            {
                "load": In(load_signature(spec)),
                "extent": In(geometry.extent),
                "start": In(1),
                "job": In(job_layout(geometry)),
                "busy": Out(1),
                "facility": Out(facility_read_signature(geometry)),
                "place": Out(placement_signature(geometry)),
                "distance": Out(line_read_signature(geometry, spec.distance_bits)),
                "field": Out(line_read_signature(geometry, spec.field_bits, spec.replicas)),
                "write": Out(column_write_signature(geometry, spec.field_bits, spec.replicas)),
                "report": Out(report_signature(geometry)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry = self._geometry
        job = register(m, self.job, "job", self.start)
        steps, valids = self._walk(m, job)

        facility = self._move_facilities(m, job, steps, valids)
        linear = self._linear(m, job, steps, valids, facility)
        changes = self._changes(m, job, steps, valids, facility, linear)
        words = self._rewrite(m, job, steps, valids, changes)
        self._measure(m, steps, valids, words, linear)

        written, done = _written_stage(geometry), _done_stage(geometry)
        m.d.sync += [
            self.report.written.eq(valids[written - 1] & steps[written - 1].last),
            self.report.done.eq(valids[done - 1] & steps[done - 1].last),
            self.report.measured.eq(valids[done - 1] & steps[done - 1].last & (job.kind != Pass.ADD)),
            self.busy.eq(self.start | (self.busy & ~self.report.written)),
        ]
        m.d.comb += self.report.replica.eq(job.replica)
        return m

    def _walk(self, m: Module, job: data.View) -> tuple[list[data.View], list[Value]]:
        """The step at each stage, and whether it is valid."""
        m.submodules.walker = walker = Walker(self._geometry)
        m.d.comb += [
            walker.extent.eq(self.extent),
            walker.start.eq(self.start),
            walker.first.eq(job.first),
            walker.second.eq(job.second),
            walker.exchange.eq(job.kind == Pass.SWAP),
        ]
        steps, valids = [walker.step], [walker.valid]
        for stage in range(1, _done_stage(self._geometry)):
            steps.append(register(m, steps[-1], f"step_s{stage}"))
            valids.append(delay_control(m, valids[-1], 1, f"valid_s{stage}"))
        return steps, valids

    def _move_facilities(
        self, m: Module, job: data.View, steps: Sequence[data.View], valids: Sequence[Value]
    ) -> Value:
        """The new facility of each column. It is stored only once no later chunk needs the old one."""
        asked, answered, valid = steps[0], steps[RAM_LATENCY], valids[RAM_LATENCY]
        m.d.comb += [
            self.facility.read.eq(valids[0]),
            self.facility.replica.eq(job.replica),
            self.facility.location.eq(asked.source),
            self.place.valid.eq(valid & answered.last_chunk),
            self.place.replica.eq(job.replica),
            self.place.location.eq(answered.column),
            self.place.facility.eq(self.facility.facility),
        ]
        return self.facility.facility

    def _linear(
        self, m: Module, job: data.View, steps: Sequence[data.View], valids: Sequence[Value], facility: Value
    ) -> Value:
        """At the product stage: the linear word to add to row `second`, or else the column's own."""
        m.submodules.linear = table = LinearTable(self._geometry.spec)
        share_load(m, self.load, table)
        stage = _product_stage(self._geometry) - TABLE_LATENCY
        m.d.comb += [
            table.read.eq(valids[stage]),
            table.location.eq(Mux(job.kind == Pass.ADD, job.second, steps[stage].column)),
            table.facility.eq(delay(m, facility, stage - RAM_LATENCY, "linear_facility")),
        ]
        return table.value

    def _flow_factors(
        self, m: Module, job: data.View, answered: data.View, paired: Value, facility: Value
    ) -> tuple[Value, Value]:
        """`f[c][b] - f[c][a]` and `f[b][c] - f[a][c]`, for the facility `c` of each column."""
        spec = self._geometry.spec
        m.submodules.first_flows = first = FlowTable(spec)
        m.submodules.second_flows = second = FlowTable(spec)
        share_load(m, self.load, first, second)
        own = delay(m, facility, _PAIR - RAM_LATENCY, "own_facility")
        m.d.comb += [
            first.read.eq(paired),
            second.read.eq(paired),
            first.a.eq(own),
            first.b.eq(register(m, facility, "first_facility", answered.first)),
            second.a.eq(own),
            second.b.eq(register(m, facility, "second_facility", answered.second)),
        ]
        swaps, pulls = job.kind == Pass.SWAP, job.kind != Pass.MEASURE
        return (
            register(m, Mux(swaps, first.forward, 0) - Mux(pulls, second.forward, 0), "outward_flow"),
            register(m, Mux(swaps, first.backward, 0) - Mux(pulls, second.backward, 0), "inward_flow"),
        )

    def _distance_factors(
        self, m: Module, job: data.View, steps: Sequence[data.View], valids: Sequence[Value]
    ) -> list[tuple[Value, Value]]:
        """`d[j][i] - d[j][k]` and `d[i][j] - d[k][j]` for each lane, held through a chunk."""
        arrival = _FACTORS - 2  # the second line then comes in time for the first step
        stage = arrival - line_latency(self._geometry)
        asked = steps[stage]
        needed = valids[stage] & (asked.first | asked.second)
        m.d.comb += [self.distance.read_row.eq(needed), self.distance.read_column.eq(needed)]
        m.d.comb += [self.distance.line.eq(asked.column), self.distance.chunk.eq(asked.chunk)]
        adds = register(m, job.kind == Pass.ADD, "adds")

        def difference(word: Value, name: str) -> Value:
            earlier = register(m, Mux(adds, 0, word), f"{name}_earlier")
            return register(m, earlier - word, name, steps[arrival].second)

        return [
            (difference(column, f"m_outward_{lane}"), difference(row, f"m_inward_{lane}"))
            for lane, (column, row) in enumerate(zip(self.distance.column, self.distance.row, strict=True))
        ]

    def _changes(
        self,
        m: Module,
        job: data.View,
        steps: Sequence[data.View],
        valids: Sequence[Value],
        facility: Value,
        linear: Value,
    ) -> list[Value]:
        """What each word gains, a cycle after the product stage."""
        geometry = self._geometry
        outward_flow, inward_flow = self._flow_factors(m, job, steps[RAM_LATENCY], valids[_PAIR], facility)
        chunk, adds = steps[_FACTORS - 2].chunk, job.kind == Pass.ADD
        changes = []
        for lane, (outward, inward) in enumerate(self._distance_factors(m, job, steps, valids)):
            # A facility adds nothing to its own row, as the diagonals are 0. The linear term goes there.
            own_row = register(m, adds & geometry.is_at(job.second, chunk, lane), f"own_row_{lane}")
            m_outward_flow = local_copy(m, outward_flow, own_row, f"m_outward_flow_{lane}")
            m_inward_flow = local_copy(m, inward_flow, own_row, f"m_inward_flow_{lane}")
            pull = product(m, outward, m_outward_flow, f"p_outward_{lane}")
            pull += product(m, inward, m_inward_flow, f"p_inward_{lane}")
            p_own_row = delay(m, own_row, _product_stage(geometry) - (_FACTORS - 1), f"p_own_row_{lane}")
            change = Mux(p_own_row, linear, pull)
            changes.append(register(m, change, f"change_{lane}"))
        return changes

    def _rewrite(
        self,
        m: Module,
        job: data.View,
        steps: Sequence[data.View],
        valids: Sequence[Value],
        changes: Sequence[Value],
    ) -> list[Value]:
        geometry, stage = self._geometry, _write_stage(self._geometry)
        asking = stage - 1 - line_latency(geometry)
        asked = steps[asking]
        in_use = Mux(steps[stage].last_chunk, ~self.extent.spare, -1)[: geometry.lanes]
        m.d.comb += [
            self.field.read_column.eq(valids[asking]),
            self.field.copy.eq(job.replica),
            self.field.line.eq(asked.source),
            self.field.chunk.eq(asked.chunk),
            self.write.copy.eq(job.replica),
            self.write.line.eq(steps[stage].column),
            self.write.chunk.eq(steps[stage].chunk),
            self.write.enable.eq(valids[stage].replicate(geometry.lanes) & in_use),
        ]
        afresh = register(m, (job.kind == Pass.ADD) & (job.second == 0), "afresh")
        words = []
        for lane, (old, change) in enumerate(zip(self.field.column, changes, strict=True)):
            new = Mux(afresh, change, old + change)[: geometry.spec.field_bits]
            words.append(register(m, new, f"new_word_{lane}"))
            m.d.comb += self.write.column[lane].eq(words[lane])
        return words

    def _measure(
        self,
        m: Module,
        steps: Sequence[data.View],
        valids: Sequence[Value],
        words: Sequence[Value],
        linear: Value,
    ) -> None:
        geometry, stage = self._geometry, _write_stage(self._geometry)
        picked = stage + mux_latency(geometry.lanes)
        diagonal = pick(m, words, geometry.lane_of(steps[stage].column), "diagonal")
        own_linear = delay(m, linear, picked - _product_stage(geometry), "own_linear")
        energy_term = register(m, diagonal + own_linear, "energy_term")
        crosses = valids[picked] & (geometry.chunk_of(steps[picked].column) == steps[picked].chunk)
        has_energy_term = delay_control(m, crosses, 1, "has_energy_term")

        doubled = Signal(geometry.spec.energy_bits + 1, reset_less=True)
        with m.If(delay_control(m, self.start, 1, "started")):
            m.d.sync += doubled.eq(0)
        with m.Elif(has_energy_term):
            m.d.sync += doubled.eq(doubled + energy_term)
        m.d.comb += self.report.energy.eq(doubled[1:])
