"""The ports of a core: all that the bus, the host and a test bench see of one ensemble."""

from enum import Enum

from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pdim.machine.population_keys import MAX_RUNG_SWEEPS
from pdim.machine.spec import Spec

COUNTER_BITS = 64
SIGNATURE_BITS = 32
RUNG_SWEEPS_BITS = MAX_RUNG_SWEEPS.bit_length()


class Table(Enum):
    """What a write loads. The matrices are those of the `IntegerProblem`, as they stand."""

    DISTANCE = 0  # [row][column]; the diagonal must be written too, as zeros
    FLOW = 1  # likewise
    LINEAR = 2  # [row = location][column = facility]
    START = 3  # [row = location] = facility; needed only without `shuffle`
    MANTISSA = 4  # [row = rung] = Beta.mantissa
    SHIFT = 5  # [row = rung] = Beta.shift, at most `spec.max_shift`


def value_bits(spec: Spec) -> dict[Table, int]:
    """The width of an entry of each table. A write's higher bits are ignored."""
    return {
        Table.DISTANCE: spec.distance_bits,
        Table.FLOW: spec.flow_bits,
        Table.LINEAR: spec.linear_bits,
        Table.START: spec.index_bits,
        Table.MANTISSA: spec.beta_bits,
        Table.SHIFT: spec.max_shift.bit_length(),
    }


def rung_bits(spec: Spec) -> int:
    """Bits of a rung, and in tempering of a replica: at least one."""
    return max(spec.rungs - 1, 1).bit_length()


def load_signature(spec: Spec) -> wiring.Signature:
    """One entry per cycle, in any order, with no back-pressure. Indices must be in range."""
    return wiring.Signature(
        {
            "valid": Out(1),
            "table": Out(Table),
            "row": Out(max(spec.index_bits, rung_bits(spec))),
            "column": Out(spec.index_bits),
            "value": Out(max(value_bits(spec).values())),
        }
    )


def trace_signature(spec: Spec) -> wiring.Signature:
    """One `reference.Update` in each cycle in which `valid` is high, in the reference's order.

    A population traces its replicas side by side: each member holds one slice per replica, and the energy is
    relative to `start_energy`.
    """
    if spec.search == "population":
        widths = {
            "valid": 1,
            "location": spec.index_bits,
            "chosen": spec.index_bits,
            "energy": spec.energy_bits,
        }
        return wiring.Signature({name: Out(bits * spec.replicas) for name, bits in widths.items()})
    return wiring.Signature(
        {
            "valid": Out(1),
            "rung": Out(rung_bits(spec)),
            "location": Out(spec.index_bits),
            "chosen": Out(spec.index_bits),
            "energy": Out(spec.energy_bits),
        }
    )


def plan_ports(spec: Spec) -> dict[str, wiring.Member]:
    """The settings that only a population has. All but the last are sampled at `start`.

    pool, rung_sweeps: the `Plan`. Neither may be 0.
    start_energy: the energy of `Table.START`, or with `shuffle` that of the identity. A field that wraps
        round knows only changes of energy.
    one_generation: end the run when a generation ends.
    """
    if spec.search != "population":
        return {}
    widths = {"pool": spec.population.max_pool.bit_length(), "rung_sweeps": RUNG_SWEEPS_BITS}
    return {
        name: In(bits)
        for name, bits in (widths | {"start_energy": spec.energy_bits, "one_generation": 1}).items()
    }


def core_signature(spec: Spec) -> wiring.Signature:
    """The ports of either core. The core checks nothing: what surrounds it keeps the rules below.

    Loading, only while not `busy`
        load: writes the tables, which outlast runs. Every entry below `size` must have been written.
            The ladder may be rewritten before a `resume`; a new matrix needs a `start`.

    Commands, each a pulse of one cycle
        start: `Ensemble(...)`, then `run(budget, target)`. Clears the counters, the signature and the
            words fetched ahead, so seed the source first. Ignored while `busy`.
        resume: `run(budget, target)` again, on the same path. Only after a `start`; ignored while `busy`.
        stop: end the run at the next sweep boundary. Ignored unless `busy`.

    Settings
        size: from 2 to `max_size`. Sampled at `start`.
        shuffle: each replica starts from its own shuffle, and not from `Table.START`. Sampled at `start`.
        budget: sweeps to make; 0 only sets up. Sampled at `start` and `resume`.
        target, use_target: start no sweep once `best_energy <= target`. Read at each sweep boundary.

    Randomness
        words: taken only while `busy`, and used in order. The core fetches ahead, and keeps what it has
            not used for the next `resume`. While it lacks a word it waits, even if told to stop.

    Results, which are live during a run and final once `busy` is low
        busy: high from the cycle after `start` or `resume`.
        on_target: `use_target` and `best_energy <= target`, a cycle late.
        cycles: spent on sweeps and exchanges. Setting up (shuffles and fields) is not counted, and the
            count does not depend on how a run is cut by `resume`. A population counts its set-up as well,
            and a pause within a generation costs it cycles, because its replicas wait for one another.
        updates, swaps, sweeps, best_energy: as in `Ensemble`.
        signature_crc: `Ensemble.signature`; Amaranth keeps the plain name for itself.
        best_read, best_location, best_facility: `best[best_location]`, two cycles after `best_read`.
        trace: for lockstep checks. Left open, it costs nothing.
    """
    return wiring.Signature(
        {
            "load": In(load_signature(spec)),
            "start": In(1),
            "resume": In(1),
            "stop": In(1),
            "size": In(spec.max_size.bit_length()),
            "shuffle": In(1),
            "budget": In(COUNTER_BITS),
            "target": In(spec.energy_bits),
            "use_target": In(1),
            "words": In(stream.Signature(spec.random_bits)),
            "busy": Out(1),
            "on_target": Out(1),
            "cycles": Out(COUNTER_BITS),
            "updates": Out(COUNTER_BITS),
            "swaps": Out(COUNTER_BITS),
            "sweeps": Out(COUNTER_BITS),
            "signature_crc": Out(SIGNATURE_BITS),
            "best_energy": Out(spec.energy_bits),
            "best_read": In(1),
            "best_location": In(spec.index_bits),
            "best_facility": Out(spec.index_bits),
            "trace": Out(trace_signature(spec)),
            **plan_ports(spec),
        }
    )
