"""Validation of options, with one wording for every refusal."""

import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, TypeVar

from pdim.errors import InputError

T = TypeVar("T")


def _span(low: float, high: float) -> str:
    if high < math.inf:
        return f" from {low} to {high}"
    return f" of at least {low}" if low > -math.inf else ""


def checked_int(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as a plain int within `low..high`. NumPy integers pass; booleans do not."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number{_span(low, high)}, not {value!r}")
    return int(value)


whole = checked_int  # its name in 0.1.0


def real(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a finite float within `low..high`."""
    with suppress(OverflowError):  # an integer beyond every float
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if is_number and math.isfinite(value) and low <= value <= high:
            return float(value)
    raise InputError(f"{name} must be a finite number{_span(low, high)}, not {value!r:.60}")


def any_cost(name: str, value: object) -> int | float:
    """Return `value` as a finite float, or as an int if it is one, which keeps all of its digits."""
    return int(value) if isinstance(value, Integral) else real(name, value, -math.inf)


def one_of(name: str, value: object, choices: Sequence[T]) -> T:
    """Return the member of `choices` that equals `value`."""
    if isinstance(value, bool) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
    return choices[choices.index(value)]
