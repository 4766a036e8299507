"""How many clock cycles each step of the population gateware takes.

Replicas run side by side and wait for one another, so the cycles of a run do not follow from its totals.
The `fixed` engine therefore keeps a clock as it runs, from these figures. The gateware is built from them
too, and the lockstep check compares the two. docs/population-datapath.md describes the steps.
"""

from pdim.machine.arithmetic import Beta
from pdim.machine.spec import Spec

LIMB_BITS = 17
"""The widest unsigned operand that one DSP multiplier takes, on every common FPGA."""

EXCESS_LIMB_BITS = 18
"""Block RAMs hold fields of 18 bits well, and an ECP5 multiplier takes that much if it is unsigned."""

MUX_BITS = 2
"""The select bits that one stage of a pipelined multiplexer resolves."""

FINE_SHIFT_BITS = 3
"""The low bits of beta's shift, which the multiplier of the exponential applies."""

LIMIT_BITS, LIMIT_FRACTION_BITS = 4, 5
"""The shortlist's limit comes from this many leading bits of the mantissa, with this many fraction bits."""

SETTLE_CYCLES = 3
"""Idle cycles between writing a field word and reading it again."""

DEAL_GAP = 5
"""Cycles between the last order of a sweep and the first of the next, in which the ladder is read."""

IDLE_LAG = 6
"""Cycles after a command in which a unit may still be seen as idle."""


def product_latency(first_bits: int, second_bits: int, limb_bits: int = LIMB_BITS) -> int:
    partials = len(range(0, first_bits, limb_bits)) * len(range(0, second_bits, limb_bits))
    return 1 + (partials - 1).bit_length()


def tree_latency(count: int) -> int:
    return max((count - 1).bit_length(), 1)


def mux_latency(count: int) -> int:
    """Of a pipelined rotation or pick over `count` values."""
    return -(-tree_latency(count) // MUX_BITS)


def limit_factors(spec: Spec) -> tuple[list[int], int]:
    """The table and the right shift of `shortlist_limit`. A factor of 0 means that there is no limit."""
    leading_bits = min(spec.beta_bits, LIMIT_BITS)
    normal = 1 << leading_bits - 1
    factors = [
        -(-(spec.weight_bits << LIMIT_FRACTION_BITS) // leading) if leading >= normal else 0
        for leading in range(1 << leading_bits)
    ]
    return factors, LIMIT_FRACTION_BITS + spec.exponent_bits - spec.lut_bits + spec.beta_bits - leading_bits


def shortlist_limit(spec: Spec, beta: Beta) -> int:
    """An energy change above this has no weight, so leaving such candidates out changes no result.

    The lowest change of an update is at most 0, because staying is a candidate. A weight vanishes once
    its exponent reaches `weight_bits`. Dividing by a truncated mantissa can only raise the limit.
    """
    factors, shift = limit_factors(spec)
    factor = factors[beta.mantissa >> max(spec.beta_bits - LIMIT_BITS, 0)]
    highest = (1 << spec.delta_bits - 1) - 1
    return min(factor << beta.shift >> shift, highest) if factor else highest


class Timing:
    """The latencies of one build, in cycles. Methods give those that depend on the problem's size."""

    def __init__(self, spec: Spec, lanes: int | None = None) -> None:
        self.spec = spec
        self.lanes = min(lanes or spec.lanes, 1 << spec.index_bits)
        self.multiply = product_latency(spec.distance_bits + 2, spec.flow_bits + 2)
        self.pick = mux_latency(self.lanes)
        factor_bits = spec.beta_bits + (1 << FINE_SHIFT_BITS) - 1
        self.weigh = product_latency(spec.delta_bits, factor_bits, EXCESS_LIMB_BITS) + 4
        self.prepare = max(self.lanes, 4)  # The first steps are loaded, and the permutation is changed.
        self.draw = spec.random_bits + 2  # A random word is taken and scaled, one bit per cycle.
        self.member_read = 2 + mux_latency(spec.population.max_pool)
        self.answer = 5 + tree_latency(spec.replicas)  # From a question to a unit until its answer.
        self.shortlist = 15 + self.multiply + self.pick + 1
        self.select = spec.random_bits + self.weigh + 9  # Two cycles per shortlisted candidate come on top.

    def chunks(self, size: int) -> int:
        return -(-size // self.lanes)

    def score(self, size: int) -> int:
        """One cycle per candidate, and one per chunk of the updated facility's row."""
        return size + self.chunks(size)

    def refresh(self, size: int) -> int:
        """From the decision to swap until the next update can begin."""
        return self.prepare + size * self.chunks(size) + SETTLE_CYCLES

    def child(self, size: int) -> int:
        """Two parents are drawn. Each location is copied, crossed in three cycles, and dealt."""
        return 2 * self.draw + 5 * size

    def deal(self, size: int) -> int:
        """The orders of one sweep, for all replicas."""
        return size * self.spec.replicas + DEAL_GAP

    def offer(self, size: int) -> int:
        """A replica is compared with all members at once, the members are scanned, and it is copied."""
        return 3 + 2 * size + self.answer + 1 + self.spec.population.max_pool + 5

    def set_up(self, size: int) -> int:
        """From START until the fields are built."""
        placing, linear, building = 3, size + SETTLE_CYCLES, self.refresh(size) + 5  # per location
        return 1 + size * (placing + linear + building)
