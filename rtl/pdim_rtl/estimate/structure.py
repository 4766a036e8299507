"""The memories and the multipliers of a build, counted from its spec, and the ECP5 cells that they take."""

from collections import Counter
from typing import NamedTuple

from pdim import Spec
from pdim.machine.timing import EXCESS_LIMB_BITS, FINE_SHIFT_BITS, LIMB_BITS
from pdim_rtl.core.core import decision_latency
from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.ram import bank_depths
from pdim_rtl.core.replay import replay_address_bits
from pdim_rtl.core.selector import threshold_latency
from pdim_rtl.core.weigher import lowest_latency
from pdim_rtl.core.word_queue import ring_address_bits
from pdim_rtl.export.rams import RamShape
from pdim_rtl.population.layout import Layout
from pdim_rtl.population.scorer import entry_layout

_DUAL_PORT_MODES = ((16384, 1), (8192, 2), (4096, 4), (2048, 9), (1024, 18))  # words and bits
_SIMPLE_MODES = (*_DUAL_PORT_MODES, (512, 36))
_LUT_RAM_WORDS, _LUT_RAM_BITS, _LUTS_PER_LUT_RAM = 16, 4, 6
# Yosys puts a memory into the cells that cost less. These are its costs, with that of one multiplexer input.
_BLOCK_RAM_COST, _LUT_RAM_COST, _MULTIPLEXER_COST, _ROM_BIT_COST = 128, 4, 0.5, 1 / 16
# A block RAM has a write enable for each byte, so it can hold several narrow words side by side.
_BYTE_BITS = 9


class MemoryCells(NamedTuple):
    block_rams: int
    luts: int


def memories(spec: Spec) -> Counter[RamShape]:
    """The memories of one core."""
    size, index = spec.max_size, spec.index_bits
    found = _tempering_memories(spec) if spec.search == "tempering" else _population_memories(spec)
    found[RamShape(size << index, spec.linear_bits, 1)] += 1
    found[RamShape(size, index, 1)] += 1  # the start
    found[RamShape(2 << index, index, 1)] += 1  # the best permutation
    found[RamShape(spec.rungs, spec.beta_bits, 1)] += 1
    found[RamShape(spec.rungs, spec.max_shift.bit_length(), 1)] += 1
    return found


def _tempering_memories(spec: Spec) -> Counter[RamShape]:
    geometry, found = Geometry(spec), Counter[RamShape]()
    lanes, index = geometry.lanes, spec.index_bits
    for copies, width in ((spec.replicas, spec.field_bits), (1, spec.distance_bits)):
        for depth in bank_depths(copies * geometry.chunks**2 * lanes):
            found[RamShape(depth, width, 2)] += lanes
    found[RamShape(spec.max_size << index, spec.flow_bits, 2)] += lanes + 2
    for width in (spec.field_bits, index):  # the diagonals, and the permutations by lane
        found[RamShape(spec.replicas << geometry.chunk_bits, width, 1)] += lanes
    found[RamShape(spec.replicas << index, index, 1)] += 1
    for width in (spec.energy_bits, geometry.rung_bits):
        found[RamShape(spec.replicas, width, 1)] += 1
    replayed = {  # the scores while their lowest is found, and the running sums while their total is scaled
        lowest_latency: geometry.score.width,
        threshold_latency: spec.weight_bits + geometry.lane_bits,
    }
    for latency, width in replayed.items():
        depth = 1 << replay_address_bits(geometry, latency(geometry))
        found[RamShape(depth, width, 1)] += lanes
        found[RamShape(depth, geometry.tag.size, 1)] += 1
    found[RamShape(1 << ring_address_bits(decision_latency(geometry, lanes)), spec.random_bits, 1)] += 1
    return found


def _population_memories(spec: Spec) -> Counter[RamShape]:
    layout, size, index = Layout(spec), spec.max_size, spec.index_bits
    table_depth = 1 << 2 * index - 1 if spec.has_one_multiplier else size << index
    tables = [RamShape(table_depth, width, 2) for width in (spec.distance_bits, spec.flow_bits)]
    unit = [
        RamShape(size << layout.chunk_bits, layout.lanes * spec.field_bits, 1),
        RamShape(size, spec.field_bits, 1),  # the diagonal
        RamShape(size, index, 1),  # the permutation
        RamShape(2 << index, entry_layout(layout).size, 1),
        RamShape(layout.queue_depth, layout.order.size, 1),
        *tables * spec.population.multipliers,
    ]
    pool = [
        RamShape(size, spec.population.max_pool * index, 1),
        RamShape(max(spec.population.max_pool, 2), spec.energy_bits, 1),
        *[RamShape(size, index, 1)] * 2,  # the child and its inverse
    ]
    return Counter(unit * spec.replicas + pool)


def memory_cells(spec: Spec) -> MemoryCells:
    cells = [(_cells_for(shape), count * spec.cores) for shape, count in memories(spec).items()]
    copies = spec.replicas if spec.search == "population" else Geometry(spec).lanes
    cells.append((_table_cells(spec), copies * spec.cores))
    return MemoryCells(
        sum(one.block_rams * count for one, count in cells), sum(one.luts * count for one, count in cells)
    )


def _table_cells(spec: Spec) -> MemoryCells:
    """The table of 2^-x, which Yosys finds and turns into a ROM if it is large."""
    words, width = 1 << spec.lut_bits, spec.weight_bits
    blocks = min(-(-words // depth) * -(-width // bits) for depth, bits in _SIMPLE_MODES)
    if _ROM_BIT_COST * words * width > _BLOCK_RAM_COST * blocks:
        return MemoryCells(blocks, 0)
    return MemoryCells(0, words * width // 32)


def _in_block_rams(shape: RamShape, words: int, bits: int) -> tuple[float, int]:
    """Yosys's cost of a memory in block RAMs of one mode, and their number."""
    rows, byte = -(-shape.depth // words), min(bits, _BYTE_BITS)
    blocks = -(-rows * -(-shape.width // byte) * byte // bits)
    return _BLOCK_RAM_COST * blocks + _MULTIPLEXER_COST * shape.reads * (rows - 1) * shape.width, blocks


def _cells_for(shape: RamShape) -> MemoryCells:
    modes = _SIMPLE_MODES if shape.reads == 1 else _DUAL_PORT_MODES
    cost, blocks = min(_in_block_rams(shape, words, bits) for words, bits in modes)
    rows = -(-shape.depth // _LUT_RAM_WORDS)
    lut_rams = shape.reads * rows * -(-shape.width // _LUT_RAM_BITS)
    inputs = shape.reads * (rows - 1) * shape.width
    write_enables = rows if rows > 1 else 0  # Each costs as much as a multiplexer input.
    if _LUT_RAM_COST * lut_rams + _MULTIPLEXER_COST * (inputs + write_enables) < cost:
        return MemoryCells(0, _LUTS_PER_LUT_RAM * lut_rams + inputs)
    return MemoryCells(blocks, 0)


def multipliers(spec: Spec) -> int:
    lanes, distance, flow = Geometry(spec).lanes, spec.distance_bits, spec.flow_bits
    factor_bits = spec.beta_bits + (1 << FINE_SHIFT_BITS) - 1
    if spec.search == "population":
        refresh = lanes * spec.population.multipliers * _products(distance + 2, flow + 2)
        return (
            spec.cores * spec.replicas * (refresh + _products(spec.delta_bits, factor_bits, EXCESS_LIMB_BITS))
        )
    lane = 3 * _products(distance + 1, flow + 1) + _products(spec.delta_bits, factor_bits)
    shared = _products(spec.total_bits, spec.random_bits) + _products(spec.random_bits, spec.index_bits + 1)
    return spec.cores * (lanes * lane + shared)


def _products(first_bits: int, second_bits: int, limb_bits: int = LIMB_BITS) -> int:
    """Each pair of limbs takes a multiplier. A limb of one bit needs only AND gates."""
    return len(range(1, first_bits, limb_bits)) * len(range(1, second_bits, limb_bits))
