"""The kinds of compiled function. None allocates, so none pays for Numba's reference counts.

The loop of `auto` avoids `min` and `max`, which Numba compiles anew for each pair of types.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numba.extending
from numba.cpython.unsafe import numbers

from pdim.engines.cpu.linking import LINK_ONLY, link_only
from pdim.jit import kernel

entry = kernel(_nrt=False, no_cfunc_wrapper=True)
"""Called from Python, and cached on disk with all that it calls."""

_INTERNAL: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

routine: Any = link_only(**_INTERNAL)
"""Called from compiled code only."""

inlined: Any = link_only(forceinline=True, **_INTERNAL)
"""A routine of the inner loop, where passing the arrays would cost more than the work."""


def by_type(routines: dict[type, Any]) -> Any:
    """An inlined routine that is the one listed for the `NamedTuple` class of its first argument."""

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only for compiled code")

    options: Any = {"forceinline": True, "pipeline_class": LINK_ONLY, **_INTERNAL}

    @numba.extending.overload(chosen, jit_options=options, strict=False)
    def choose(*arguments: Any) -> Any:
        return routines[arguments[0].instance_class].py_func

    return chosen


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, and Python's garbage collector would scan them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


intrinsic: Any = numba.extending.intrinsic
"""Written in LLVM IR. Callers leave out its first argument, which type checkers cannot follow."""

leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros
