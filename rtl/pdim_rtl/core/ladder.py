"""The ladder: each rung's beta and replica, each replica's energy, and the exchanges."""

from amaranth import Module, Mux, Signal
from amaranth.hdl import ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim.machine.schedule import STAGNATION_PERIODS
from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.ports import Table, load_signature
from pdim_rtl.core.ram import RAM_LATENCY, Ram
from pdim_rtl.core.refresher import report_signature
from pdim_rtl.core.stages import delay, delay_control, named
from pdim_rtl.core.tables import loaded_list

_COMPARE = 2 * RAM_LATENCY  # the stage that has a rung's replica and then its energy


def rung_read_signature(geometry: Geometry) -> wiring.Signature:
    """A rung's replica and beta, `RAM_LATENCY` cycles after `read`."""
    bits = geometry.rung_bits
    return wiring.Signature(
        {"read": Out(1), "rung": Out(bits), "replica": In(bits), "beta": In(geometry.beta)}
    )


def energy_read_signature(geometry: Geometry) -> wiring.Signature:
    """A replica's energy, `RAM_LATENCY` cycles after `read`."""
    return wiring.Signature(
        {"read": Out(1), "replica": Out(geometry.rung_bits), "energy": In(geometry.spec.energy_bits)}
    )


def exchange_latency(geometry: Geometry) -> int:
    """Cycles from `exchange` to `exchanged`."""
    return geometry.spec.replicas + _COMPARE + 2


class Ladder(wiring.Component):
    """The twin of `Ensemble.order` and `schedule.exchange`.

    report: keeps each measured energy. While `setting_up`, it also puts that replica on its own rung.
    rung, energy: read ports, which answer after `RAM_LATENCY` cycles.
    exchange: end a period. `exchanged` follows after `exchange_latency` cycles, and the read ports are
        taken until the cycle after that.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "load": In(load_signature(geometry.spec)),
                "setting_up": In(1),
                "report": In(report_signature(geometry)),
                "rung": In(rung_read_signature(geometry)),
                "energy": In(energy_read_signature(geometry)),
                "exchange": In(1),
                "exchanged": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spec, report, beta = self._geometry.spec, self.report, self.rung.beta
        m.submodules.order = order = Ram(self._geometry.rung_bits, spec.replicas)
        m.submodules.energies = energies = Ram(spec.energy_bits, spec.replicas)
        for part, table in ((beta.mantissa, Table.MANTISSA), (beta.shift, Table.SHIFT)):
            entries = loaded_list(m, spec, self.load, table, spec.replicas)
            m.d.comb += [entries.read.eq(self.rung.read), entries.read_address.eq(self.rung.rung)]
            m.d.comb += part.eq(entries.read_data)
        m.d.comb += [
            order.read.eq(self.rung.read),
            order.read_address.eq(self.rung.rung),
            self.rung.replica.eq(order.read_data),
            energies.write.eq(report.measured),
            energies.write_address.eq(report.replica),
            energies.write_data.eq(report.energy),
            energies.read.eq(self.energy.read),
            energies.read_address.eq(self.energy.replica),
            self.energy.energy.eq(energies.read_data),
        ]
        self._exchange(m, order, energies)
        return m

    def _exchange(self, m: Module, order: Ram, energies: Ram) -> None:
        """One rung per cycle, hot to cold, carrying along the replica with the lowest energy so far."""
        coldest = self._geometry.spec.replicas - 1
        walking = Signal()
        rung = Signal(self._geometry.rung_bits)
        with m.If(self.exchange):
            m.d.sync += [walking.eq(1), rung.eq(0)]
        with m.If(walking):
            m.d.sync += [walking.eq(rung != coldest), rung.eq(rung + 1)]
            m.d.comb += [order.read.eq(1), order.read_address.eq(rung)]
        with m.If(delay_control(m, walking, RAM_LATENCY, "has_replica")):
            m.d.comb += [energies.read.eq(1), energies.read_address.eq(order.read_data)]

        c_valid = delay_control(m, walking, _COMPARE, "c_valid")
        c_rung = delay(m, rung, _COMPARE, "c_rung")
        c_replica, c_energy = delay(m, order.read_data, RAM_LATENCY, "c_replica"), energies.read_data
        carried = Signal.like(c_replica, name="carried")
        hottest = Signal.like(c_replica, name="hottest")
        carried_energy = Signal.like(c_energy, reset_less=True, name="carried_energy")
        stagnant = Signal(range(STAGNATION_PERIODS + 1))
        exchanges = named(m, (c_rung != 0) & (c_energy >= carried_energy), "exchanges")
        left_behind = Mux(exchanges, c_replica, carried)

        def put(at: ValueLike, replica: ValueLike) -> None:
            m.d.sync += [order.write.eq(1), order.write_address.eq(at), order.write_data.eq(replica)]

        m.d.sync += order.write.eq(0)
        with m.If(c_valid):
            with m.If(~exchanges):
                m.d.sync += [carried.eq(c_replica), carried_energy.eq(c_energy)]
            with m.If(c_rung != 0):
                put(c_rung - 1, left_behind)
            with m.If(c_rung == 1):
                m.d.sync += hottest.eq(left_behind)
            with m.If(c_rung == coldest):
                m.d.sync += stagnant.eq(Mux(exchanges, 0, stagnant + 1))

        walked = delay_control(m, c_valid & (c_rung == coldest), 1, "walked")
        m.d.sync += self.exchanged.eq(walked)
        stuck = stagnant == STAGNATION_PERIODS
        with m.If(walked):
            put(coldest, Mux(stuck, hottest, carried))
        with m.If(self.exchanged & stuck):
            put(0, carried)
            m.d.sync += stagnant.eq(0)

        with m.If(self.setting_up & self.report.measured):
            put(self.report.replica, self.report.replica)
            m.d.sync += stagnant.eq(0)
