"""One ensemble: a core, its entropy source and its own registers."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pdim.entropy.seeding import start_state
from pdim_rtl.block.control import orders_signature
from pdim_rtl.block.decoder import request_layout
from pdim_rtl.block.words import read_words, store_words
from pdim_rtl.core.core import Core
from pdim_rtl.core.ports import load_signature
from pdim_rtl.entropy import entropy_source
from pdim_rtl.host.identity import SELF_TEST_SEED, self_test_spec
from pdim_rtl.host.registers import WORD_BITS, RegisterMap
from pdim_rtl.population.core import PopulationCore

CORES: dict[str, type[wiring.Component]] = {"tempering": Core, "population": PopulationCore}
"""The gateware of each search."""

READ_CYCLES = 3
"""From `request` to `word`: two in the core's best permutation, and one here."""


class Slot(wiring.Component):
    """`commit` and `read` are pulses for an allowed access, in the slot that the CORE register selects."""

    def __init__(self, registers: RegisterMap, index: int) -> None:
        self._map, self._index, spec = registers, index, registers.spec
        super().__init__(
            {"orders": In(orders_signature(registers)), "load": In(load_signature(spec))}
            | {
                "request": In(request_layout(registers)),
                "commit": In(1),
                "read": In(1),
                "word": Out(WORD_BITS),
            }
            | {"aborting": In(1), "test_words": In(1)}
            | {"busy": Out(1), "on_target": Out(1), "alarm": Out(1), "energy": Out(spec.energy_bits)}
            | ({"raw": In(stream.Signature(spec.mtj_devices))} if spec.entropy == "mtj" else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = CORES[self._map.spec.search](self._map.spec)
        m.submodules.core = ResetInserter(self.aborting)(core)
        m.d.comb += [
            getattr(core, name).eq(getattr(self.orders, name)) for name in self.orders.signature.members
        ]
        wiring.connect(m, wiring.flipped(self.load), core.load)
        m.d.comb += [
            self.busy.eq(core.busy),
            self.on_target.eq(core.on_target),
            self.energy.eq(core.best_energy),
        ]
        self._feed(m, core)
        self._report(m, core)
        # These probes let a bench check the delivered Verilog. No logic reads them, so synthesis drops them.
        for name in core.trace.signature.members:
            traced = getattr(core.trace, name)
            m.d.comb += Signal.like(traced, name=f"probe_{name}").eq(traced)
        return m

    def _feed(self, m: Module, core: wiring.Component) -> None:
        spec = self._map.spec
        m.submodules.entropy = source = entropy_source(spec)
        m.d.comb += [source.load.eq(self.orders.start), self.alarm.eq(source.alarm)]
        if spec.entropy == "mtj":
            wiring.connect(m, wiring.flipped(self.raw), source.raw)
            m.d.comb += source.enable.eq(core.busy & ~self.test_words)
            self._add_test_words(m, core, source)
        else:
            wiring.connect(m, source.words, core.words)
            seed = Signal(spec.seed_bits, init=start_state(0, self._index, spec.seed_bits))
            store_words(m, self.request, self.commit, {self._map["SEED"]: seed})
            m.d.comb += source.seed.eq(seed)

    def _add_test_words(self, m: Module, core: wiring.Component, source: wiring.Component) -> None:
        """No model can predict junctions, so a self-test takes its words from a generator instead."""
        stand_in = self_test_spec(self._map.spec)
        m.submodules.test_entropy = generator = entropy_source(stand_in)
        m.d.comb += [
            generator.seed.eq(start_state(SELF_TEST_SEED, self._index, stand_in.seed_bits)),
            generator.load.eq(self.orders.start),
            generator.words.ready.eq(core.words.ready & self.test_words),
            source.words.ready.eq(core.words.ready & ~self.test_words),
            core.words.valid.eq(Mux(self.test_words, generator.words.valid, source.words.valid)),
            core.words.payload.eq(Mux(self.test_words, generator.words.payload, source.words.payload)),
        ]

    def _report(self, m: Module, core: wiring.Component) -> None:
        results = {
            "ENERGY": core.best_energy,
            "SWEEPS": core.sweeps,
            "UPDATES": core.updates,
            "SWAPS": core.swaps,
            "CYCLES": core.cycles,
            "SIGNATURE": core.signature_crc,
        }
        word = read_words(m, self.request, {self._map[name]: value for name, value in results.items()})
        m.d.comb += [
            core.best_read.eq(self.read & self.request.in_best),
            core.best_location.eq(self.request.row),
        ]
        m.d.sync += self.word.eq(Mux(self.request.in_best, core.best_facility, word))
