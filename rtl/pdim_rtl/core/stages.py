"""Pipelined building blocks. Data registers have no reset: a valid bit says when they count."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value

from pdim.machine.timing import LIMB_BITS, MUX_BITS
from pdim.machine.timing import mux_latency as mux_latency
from pdim.machine.timing import product_latency as product_latency
from pdim.machine.timing import tree_latency as tree_latency

COUNT_BITS = 16
"""Bits of a counter that a carry crosses in one cycle."""


def named(m: Module, value: Value, name: str) -> Signal:
    """`value` on a wire. Amaranth would write a bare expression out again at each use."""
    wire = Signal(value.shape(), name=name)
    m.d.comb += wire.eq(value)
    return wire


def register(m: Module, value: Any, name: str, enable: Value | None = None) -> Any:
    """`value` a cycle later. With `enable`, it holds what it last took."""
    held = Signal.like(value, name=name, reset_less=True)
    if enable is None:
        m.d.sync += held.eq(value)
    else:
        with m.If(enable):
            m.d.sync += held.eq(value)
    return held


def local_copy(m: Module, value: Value, idle: Value, name: str) -> Value:
    """One lane's register for an operand that all lanes share; 0 while the lane is `idle`.

    A wire across the chip and a multiplier do not fit in one cycle. Clearing each copy by its own
    condition keeps synthesis from merging the copies back into one.
    """
    return register(m, Mux(idle, 0, value), name)


def delay(m: Module, value: Any, cycles: int, name: str) -> Any:
    assert cycles >= 0, f"{name} is needed {-cycles} cycles before it exists"
    for cycle in range(cycles):
        value = register(m, value, f"{name}_{cycle + 1}")
    return value


def delay_control(m: Module, value: Value, cycles: int, name: str) -> Value:
    """Like `delay`, but a reset or a flush empties it."""
    assert cycles >= 0, f"{name} is needed {-cycles} cycles before it exists"
    for cycle in range(cycles):
        later = Signal(len(value), name=f"{name}_{cycle + 1}")
        m.d.sync += later.eq(value)
        value = later
    return value


def tally(m: Module, counter: Signal, enable: Value, name: str, *, down: bool = False) -> None:
    """Add or subtract 1 in each cycle with `enable`, with no long carry chain.

    Whether a higher part passes a carry on is worked out a cycle ahead. So after loading `counter`
    with anything but 0, wait a cycle before counting. A later assignment to `counter` wins.
    """
    carry = enable
    for start in range(0, len(counter), COUNT_BITS):
        part = counter[start : start + COUNT_BITS]
        with m.If(carry):
            m.d.sync += part.eq(part - 1 if down else part + 1)
        if start + COUNT_BITS < len(counter):
            wraps = ~part.any() if down else part.all()
            wraps = register(m, wraps, f"{name}_wraps_{start}") if start else wraps
            carry = named(m, carry & wraps, f"{name}_carry_{start + COUNT_BITS}")


def lower(first: Value, second: Value) -> Value:
    return Mux(second < first, second, first)


def tree(m: Module, values: Sequence[Value], join: Callable[[Value, Value], Value], name: str) -> Value:
    """Reduce `values` in pairs, one level per cycle."""
    for level in range(tree_latency(len(values))):
        pairs = [values[index : index + 2] for index in range(0, len(values), 2)]
        values = [
            register(m, join(*pair) if len(pair) == 2 else pair[0], f"{name}_{level + 1}_{index}")
            for index, pair in enumerate(pairs)
        ]
    return values[0]


def product(m: Module, first: Value, second: Value, name: str, limb_bits: int = LIMB_BITS) -> Value:
    """`first * second`, signed or not, with a register straight after each DSP multiplier."""
    partials = [
        register(m, x * y, f"{name}_{i}_{j}").shift_left(i + j)
        for i, x in _limbs(first, limb_bits)
        for j, y in _limbs(second, limb_bits)
    ]
    whole = partials[0] if len(partials) == 1 else tree(m, partials, lambda x, y: x + y, name)
    exact = whole[: len(first) + len(second)]
    return exact.as_signed() if whole.shape().signed else exact


def _limbs(value: Value, bits: int) -> list[tuple[int, Value]]:
    """Pieces with their bit offsets; only the top one carries the sign."""
    *low, top = range(0, len(value), bits)
    return [(offset, value[offset : offset + bits]) for offset in low] + [(top, value.shift_right(top))]


def rotate(
    m: Module, values: Sequence[Value], amount: Value, name: str, *, control: bool = False
) -> list[Value]:
    """`result[i] = values[(i + amount) % len(values)]`, for a power of two of values.

    With `control`, the values are enables or valid bits, and a reset clears them.
    """
    count = len(values)

    def later(value: Value, name: str) -> Value:
        return delay_control(m, value, 1, name) if control else register(m, value, name)

    for stage in range(mux_latency(count)):
        if stage:
            amount = register(m, amount[MUX_BITS:], f"{name}_amount_{stage}")
        stride, digit = 1 << stage * MUX_BITS, amount[:MUX_BITS]
        choices = [[values[(i + stride * j) % count] for j in range(1 << len(digit))] for i in range(count)]
        values = [later(choose(row, digit), f"{name}_{stage + 1}_{i}") for i, row in enumerate(choices)]
    return list(values)


def pick(m: Module, values: Sequence[Value], index: Value, name: str) -> Value:
    """`values[index]`, `mux_latency` cycles later."""
    for stage in range(mux_latency(len(values))):
        if stage:
            index = register(m, index[MUX_BITS:], f"{name}_index_{stage}")
        digit = index[:MUX_BITS]
        groups = [
            values[start : start + (1 << len(digit))] for start in range(0, len(values), 1 << len(digit))
        ]
        values = [
            register(m, choose(group, digit), f"{name}_{stage + 1}_{i}") for i, group in enumerate(groups)
        ]
    return values[0]


def choose(values: Sequence[Value], index: Value) -> Value:
    """`values[index]` within the cycle, as a tree of two-way multiplexers. `index` must be in range."""
    for bit in index:
        pairs = [values[start : start + 2] for start in range(0, len(values), 2)]
        values = [Mux(bit, pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return values[0]


def flat_index(major: Value, count: int, minor: Value) -> Value:
    """`major * count + minor` for `minor < count`, from shifts and adders, so that it takes no DSP."""
    if count == 1 << len(minor):
        return Cat(minor, major)
    return sum((major.shift_left(bit) for bit in range(count.bit_length()) if count >> bit & 1), minor)
