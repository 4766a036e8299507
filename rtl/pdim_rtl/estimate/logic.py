"""Rough counts of a build's LUTs and flip-flops, block by block, which `fitted` then scales.

Each term is a width that a block's logic grows with. Its factor was read from the cells that Yosys gave that
block in the fitted builds of `builds.json`. RAMs and tables that are made of LUTs are counted in `structure`.
"""

from typing import NamedTuple

from pdim import Spec
from pdim_rtl.core.geometry import Geometry


class Logic(NamedTuple):
    luts: float
    flip_flops: float

    def times(self, count: int) -> "Logic":
        return Logic(count * self.luts, count * self.flip_flops)


def _total(*parts: Logic) -> Logic:
    return Logic(sum(part.luts for part in parts), sum(part.flip_flops for part in parts))


def logic(spec: Spec) -> tuple[Logic, Logic]:
    """The logic that each core has once, with the bus; and that of all annealing units or tempering lanes."""
    if spec.search == "population":
        core, repeated = _pool(spec), _unit(spec).times(spec.replicas)
    else:
        core, repeated = _tempering_core(spec), _tempering_lane(spec).times(Geometry(spec).lanes)
    bus = Logic(420, 260) if spec.cores == 1 else Logic(420 + 70 * spec.cores, 460)
    return _total(bus, _total(core, _entropy(spec)).times(spec.cores)), repeated.times(spec.cores)


def _entropy(spec: Spec) -> Logic:
    """A source that is not named here counts as a shift register of its seed's width."""
    if spec.entropy == "mtj":  # Each junction has the two counters of its health tests.
        return Logic(70 + 32 * spec.mtj_devices, 100 + 22 * spec.mtj_devices)
    if spec.entropy == "xoshiro":
        return Logic(360, 380)
    return Logic(1.3 * spec.seed_bits, 2 * spec.seed_bits + spec.random_bits)


def _exponential_luts(spec: Spec) -> float:
    """The shifters on both sides of the table of 2^-x."""
    return 3 * spec.delta_bits + 5 * spec.weight_bits


def _pool(spec: Spec) -> Logic:
    """The director, the breeder, the harvester, the builder, and the bus to the units."""
    members, draw = spec.population.max_pool * spec.index_bits, spec.random_bits + spec.beta_bits
    return Logic(
        1100 + 15 * spec.energy_bits + 9 * members + 8 * draw + 40 * spec.replicas,
        620 + 15 * spec.energy_bits + 5 * members + 6 * draw + 48 * spec.replicas,
    )


def _unit(spec: Spec) -> Logic:
    index, field, terms = spec.index_bits, spec.field_bits, spec.population.multipliers
    coefficients = spec.distance_bits + spec.flow_bits
    control = Logic(220 + 55 * index + 5 * coefficients, 420 + 40 * index + 4 * coefficients)
    selection = Logic(
        19.5 * field + 7 * spec.weight_bits + _exponential_luts(spec),
        30 * field + 10 * (spec.weight_bits + spec.random_bits),
    )
    multiplier_registers = min(field, coefficients + 4) + coefficients + spec.distance_bits + 6
    lane = Logic((2.6 + terms) * field, 4.6 * field + terms * multiplier_registers)
    return _total(control, selection, lane.times(Geometry(spec).lanes))


def _tempering_core(spec: Spec) -> Logic:
    size = spec.energy_bits + 10 * spec.index_bits + spec.weight_bits + spec.random_bits + spec.beta_bits
    return Logic(650 + 12.5 * size, 24 * size)


def _tempering_lane(spec: Spec) -> Logic:
    """The rotations between the banks and the lanes, and the running sums, have a level per bit of a lane."""
    field, levels = spec.field_bits, Geometry(spec).lane_bits
    arithmetic = 14 * field + 4 * (spec.distance_bits + spec.flow_bits) + 2 * spec.weight_bits
    return Logic(arithmetic + _exponential_luts(spec) + levels * (4 * field + spec.weight_bits), 42 * field)
