"""The rule of replacement: which member of the pool, if any, a newcomer replaces."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim.machine.plan import NEAR_DIVISOR, PATIENCE
from pdim_rtl.core.ram import RAM_LATENCY, Ram
from pdim_rtl.core.stages import choose, delay, delay_control, register
from pdim_rtl.population.layout import Layout


class Judge(wiring.Component):
    """The twin of `Population.offer`. It keeps the members' energies, and counts the failures.

    start           A pulse. `energy` and `distances`, the newcomer's to each member, must hold from it on.
    done            A pulse `max_pool + 4` cycles later. From the next cycle on, `enters` says whether the
                    newcomer got in, and `places` where to store it. Free places take a copy as well.
    end_generation  A pulse. If too many offers in a row have failed, the pool empties and `restarts` follows.
    full            The pool has `capacity` members.
    """

    def __init__(self, layout: Layout) -> None:
        self._spec = spec = layout.spec
        most, distance = spec.population.max_pool, spec.max_size.bit_length()
        super().__init__(
            {"size": In(distance), "capacity": In(most.bit_length()), "start": In(1), "end_generation": In(1)}
            | {"energy": In(spec.energy_bits), "distances": In(distance).array(most)}
            | dict.fromkeys(("done", "enters", "restarts", "full"), Out(1))
            | {"places": Out(most)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spec, most = self._spec, self._spec.population.max_pool
        m.submodules.energies = energies = Ram(spec.energy_bits, max(most, 2), registers=True)
        members = Signal(range(most + 1))
        failures = Signal(range(PATIENCE * most + spec.replicas + 1))
        member = Signal(range(most + 1))
        scanning = Signal()
        scans = self.start | scanning
        m.d.sync += [
            scanning.eq(scans & (member != most - 1)),
            member.eq(Mux(scans & (member != most - 1), member + 1, 0)),
        ]
        m.d.comb += [energies.read.eq(scans & (member < members)), energies.read_address.eq(member)]
        place, wins = self._rival(m, energies, member, members)

        m.d.comb += [
            self.done.eq(delay_control(m, scans & (member == most - 1), RAM_LATENCY + 3, "done")),
            energies.write.eq(self.done & wins),
            energies.write_address.eq(place),
            energies.write_data.eq(self.energy),
        ]
        limit = register(m, sum([self.capacity] * PATIENCE), "patience")
        restarts = self.end_generation & delay_control(m, failures >= limit, 1, "stale")
        m.d.sync += [self.full.eq(members == self.capacity), self.restarts.eq(restarts)]
        with m.If(self.done):
            m.d.sync += [self.enters.eq(wins), failures.eq(Mux(wins, 0, failures + 1))]
            m.d.sync += [
                bit.eq((place == index) | (members <= index)) for index, bit in enumerate(self.places)
            ]
            with m.If(place == members):
                m.d.sync += members.eq(members + wins)
        with m.If(restarts):
            m.d.sync += [members.eq(0), failures.eq(0)]
        return m

    def _rival(self, m: Module, energies: Ram, member: Value, members: Value) -> tuple[Value, Value]:
        """The place that the newcomer competes for and whether it wins, three cycles after the scan."""
        energy, arrives = energies.read_data, delay_control(m, energies.read, RAM_LATENCY, "arrives")
        number = delay(m, member, RAM_LATENCY, "number")
        distance = delay(m, choose(self.distances, member), RAM_LATENCY, "distance")
        nearest, worst = (Signal(len(member), name=name, reset_less=True) for name in ("nearest", "worst"))
        fewest = Signal(len(distance), reset_less=True)
        highest = Signal(len(energy), reset_less=True)
        is_copy = Signal()
        beats_nearest = Signal()
        beats_worst = Signal()
        with m.If(self.start):
            m.d.sync += [fewest.eq(-1), highest.eq(0), worst.eq(0), is_copy.eq(0), beats_worst.eq(0)]
        with m.Elif(arrives):
            beaten = self.energy < energy
            m.d.sync += [is_copy.eq(is_copy | (self.energy == energy)), beats_worst.eq(beats_worst | beaten)]
            with m.If(distance < fewest):
                m.d.sync += [fewest.eq(distance), nearest.eq(number), beats_nearest.eq(beaten)]
            with m.If(energy > highest):
                m.d.sync += [highest.eq(energy), worst.eq(number)]
        is_near = register(m, fewest <= self.size[(NEAR_DIVISOR - 1).bit_length() :], "is_near")
        place = register(m, Mux(is_near, nearest, Mux(self.full, worst, members)), "place")
        wins = register(m, ~is_copy & Mux(is_near, beats_nearest, ~self.full | beats_worst), "wins")
        return place, wins
