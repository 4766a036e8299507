"""Numbers as a reader wants them, on a page or a terminal."""

import math
from collections.abc import Iterable, Sequence


def number(value: float) -> str:
    """Three significant digits, and no exponent for numbers of an everyday size."""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def interval(estimate: Iterable[float | None], scale: float = 1) -> str:
    """A value with its bounds. None is infinite, as in a JSON summary."""
    ends = zip(estimate, (math.inf, -math.inf, math.inf), strict=True)
    value, low, high = (unbounded if one is None else scale * one for one, unbounded in ends)
    reaches = [reach for reach in (value - low, high - value) if 1e-9 < reach < math.inf]
    if not reaches:
        return f"{number(value)} [{number(low)}, {number(high)}]"
    places = max(1 - math.floor(math.log10(min(reaches))), 0)  # two digits of the shorter reach
    texts = [f"{one:z,.{places}f}" if math.isfinite(one) else number(one) for one in (value, low, high)]
    return "{} [{}, {}]".format(*texts)


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def _power(value: float, largest: int) -> int:
    """The power of 1,000 whose prefix suits `value`."""
    power = math.floor(math.log10(value) / 3) if 0 < value < math.inf else 0
    return min(max(power, min(_PREFIXES)), largest)


def quantity(value: float, unit: str, largest_power: int = 4) -> str:
    """With an SI prefix, as in "3.2 µJ"."""
    power = _power(value, largest_power)
    return f"{number(value / 1000**power)} {_PREFIXES[power]}{unit}"


def duration(seconds: float) -> str:
    return quantity(seconds, "s", largest_power=0)


def duration_interval(estimate: Iterable[float | None]) -> str:
    """A time with its bounds in the same unit, or the lower bound alone if the time is not finite."""
    value, low, high = (math.inf if end is None else end for end in estimate)
    if math.isinf(value):
        return f"more than {duration(low)}"
    scale = 1000 ** _power(value, 0)
    return f"{duration(value)} [{number(low / scale)}, {number(high / scale)}]"
