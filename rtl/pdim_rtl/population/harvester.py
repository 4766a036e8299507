"""Collects the replicas' results: for the signature, and at a generation's end for the pool."""

import zlib

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim.machine.arithmetic import CRC_REPLICA
from pdim_rtl.core.crc import affine_logic
from pdim_rtl.core.ports import SIGNATURE_BITS
from pdim_rtl.core.ram import RAM_LATENCY, Ram
from pdim_rtl.core.stages import choose, delay_control, register
from pdim_rtl.population.judge import Judge
from pdim_rtl.population.layout import Layout, step_through
from pdim_rtl.population.members import Members, parent_signature
from pdim_rtl.population.taps import Taps

_QUESTIONS = ("facility", "crc", "energy")


class Harvester(wiring.Component):
    """The twin of `Population.end_generation` and `Population.state_signature`.

    start, offering  A pulse, and whether the replicas are offered to the pool. Each is visited in order,
                     once its bit of `idle` is set, for `Timing.offer` cycles or else for three.
    command, replica, answer   The questions to the units. An answer comes `Timing.answer` cycles later.
    done             A pulse, `Timing.answer + 2` cycles after the last visit. `restarts` is `Judge`'s.
    best_facility    Follows `best_read` and `best_location` by `RAM_LATENCY` cycles.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        spec = layout.spec
        index, energy = spec.index_bits, spec.energy_bits
        super().__init__(
            {"size": In(spec.max_size.bit_length()), "last_location": In(index), "start_energy": In(energy)}
            | {"capacity": In(spec.population.max_pool.bit_length()), "start": In(1), "offering": In(1)}
            | {"idle": In(spec.replicas), "answer": In(layout.answer_bits)}
            | {"command": Out(layout.command), "replica": Out(range(spec.replicas))}
            | dict.fromkeys(("done", "restarts", "full"), Out(1))
            | {"parent": In(parent_signature(layout)), "signature_crc": Out(SIGNATURE_BITS)}
            | {"best_energy": Out(energy, init=(1 << energy) - 1), "best_read": In(1)}
            | {"best_location": In(index), "best_facility": Out(index)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        layout, spec, lag = self._layout, self._layout.spec, self._layout.timing.answer
        command, asks = self.command, {f"ask_{name}": Signal(name=f"asks_{name}") for name in _QUESTIONS}
        m.submodules.members = members = Members(layout)
        m.submodules.judge = judge = Judge(layout)
        wiring.connect(m, wiring.flipped(self.parent), members.parent)
        location = Signal(spec.index_bits)
        pause = Signal(range(lag + 2))
        copying = Signal()
        ends = Signal()
        m.d.comb += command.eq(layout.encode(asks, row=location))

        def next_replica() -> None:
            m.next = "await_idle"
            with m.If(step_through(m, self.replica, spec.replicas - 1)):
                m.next = "drain"

        with m.FSM(name="harvester"):
            with m.State("idle"), m.If(self.start):
                m.next = "await_idle"
            with m.State("await_idle"), m.If(choose(list(self.idle), self.replica)):
                m.next = "ask_crc"
            with m.State("ask_crc"):
                m.d.comb += asks["ask_crc"].eq(1)
                m.next = "ask_energy"
            with m.State("ask_energy"):
                m.d.comb += asks["ask_energy"].eq(1)
                with m.If(self.offering):
                    m.next = "compare"
                with m.Else():
                    next_replica()
            with m.State("compare"):
                m.d.comb += asks["ask_facility"].eq(1)
                with m.If(step_through(m, location, self.last_location)):
                    m.next = "await_distances"
            with m.State("await_distances"), m.If(step_through(m, pause, lag)):
                m.d.comb += ends.eq(1)
                m.next = "judge"
            with m.State("judge"), m.If(judge.done):
                m.next = "copy"
            with m.State("copy"):
                m.d.comb += [asks["ask_facility"].eq(1), copying.eq(1)]
                with m.If(step_through(m, location, self.last_location)):
                    next_replica()
            with m.State("drain"):
                m.d.comb += judge.end_generation.eq(self.offering & (pause == 0))
                with m.If(step_through(m, pause, lag + 1)):
                    m.d.comb += self.done.eq(1)
                    m.next = "idle"

        asked, is_copy = (
            Taps(m, command.ask_facility, "asked", control=True),
            Taps(m, copying, "copy", control=True),
        )
        where, facility = Taps(m, location, "location"), self.answer[: spec.index_bits]
        energy, has_energy = self._extend_signature(m)
        m.d.comb += [
            members.read.eq(asked[lag - RAM_LATENCY]),
            members.location.eq(where[lag - RAM_LATENCY]),
            members.write.eq(is_copy[lag] & judge.enters),
            members.facility.eq(facility),
            members.places.eq(judge.places),
            judge.size.eq(self.size),
            judge.capacity.eq(self.capacity),
            judge.start.eq(delay_control(m, ends, 1, "judging")),
            judge.energy.eq(energy),
            self.restarts.eq(judge.restarts),
            self.full.eq(judge.full),
        ]
        for member, distance in enumerate(judge.distances):
            differs = register(m, asked[lag] & (members.facilities[member] != facility), f"differs_{member}")
            count = Signal(len(distance), name=f"distance_{member}", reset_less=True)
            m.d.sync += count.eq(Mux(has_energy, 0, count + differs))
            m.d.comb += distance.eq(count)
        self._keep_best(m, energy, judge.done, is_copy[lag], where[lag], facility)
        return m

    def _extend_signature(self, m: Module) -> tuple[Value, Value]:
        """Extend the signature by each replica. Returns its energy, and a pulse when that has arrived."""
        spec, lag, signature = self._layout.spec, self._layout.timing.answer, self.signature_crc
        has_crc = delay_control(m, self.command.ask_crc, lag, "has_crc")
        has_change = delay_control(m, has_crc, 1, "has_change")
        has_energy = delay_control(m, has_change, 1, "has_energy")
        energy = register(m, (self.answer + self.start_energy)[: spec.energy_bits], "energy", has_change)
        # The first four bytes of a message enter a CRC as if they were XORed into its state.
        with m.If(self.start):
            m.d.sync += signature.eq(0)
        with m.Elif(has_crc):
            m.d.sync += signature.eq(signature ^ self.answer)
        with m.Elif(has_energy):
            extended = affine_logic(
                lambda old, new: zlib.crc32(CRC_REPLICA.pack(0, new), old), [signature, energy]
            )
            m.d.sync += signature.eq(extended)
        return energy, has_energy

    def _keep_best(
        self, m: Module, energy: Value, judged: Value, copied: Value, location: Value, facility: Value
    ) -> None:
        """The host reads one page while a new best is copied to the other."""
        spec = self._layout.spec
        m.submodules.best = pages = Ram(spec.index_bits, 2 << spec.index_bits)
        is_lower = register(m, energy < self.best_energy, "is_lower")
        is_best = Signal()
        page = Signal()
        with m.If(judged):
            m.d.sync += is_best.eq(is_lower)
            with m.If(is_lower):
                m.d.sync += self.best_energy.eq(energy)
        with m.If(pages.write & (location == self.last_location)):
            m.d.sync += page.eq(~page)
        m.d.comb += [
            pages.write.eq(copied & is_best),
            pages.write_address.eq(Cat(location, ~page)),
            pages.write_data.eq(facility),
            pages.read.eq(self.best_read),
            pages.read_address.eq(Cat(self.best_location, page)),
            self.best_facility.eq(pages.read_data),
        ]
