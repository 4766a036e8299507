"""How pdim compiles its Numba kernels, and keeps them on disk."""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit`, cached on disk and free of the GIL. Use bare or with Numba's options."""

    def compile_it(python_function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(python_function)
        with suppress(RuntimeError):  # no folder is writable: compile in every process
            dispatcher._cache = _Cache(python_function)
        return dispatcher

    return compile_it if function is None else compile_it(function)


class _Cache(FunctionCache):
    """Numba's cache, mended in four ways.

    Numba watches only a kernel's own file, not those of the kernels that it calls. Two processes
    that compile at once can give different code one file name. A full disk ends the run. So does an index
    that an earlier release left behind, if it names a class that has since moved.
    """

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _source_digest(self._py_func.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it can compile, SciPy too, which takes most of a second.
        # Finished kernels need only its allocator, and a compilation does those imports for itself.
        rtsys.initialize(target_context)
        with self._locked():
            try:
                compiled = self._load_overload(sig, target_context)
            except (ImportError, AttributeError, EOFError, UnpicklingError):
                compiled = None
                try:
                    self.flush()
                except OSError:
                    self.disable()
        if compiled is None:
            _say_compiling()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), self._locked():
            super().save_overload(sig, data)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # where no lock can be made, nobody can write either
                stack.enter_context(FileLock(Path(self.cache_path) / "kernels.lock"))
            yield


@cache
def _say_compiling() -> None:
    log.info("Compiling kernels for this machine. Later runs reuse them.")


@cache
def _source_digest(module: str) -> str:
    """A hash of `module`, and of each of pdim's modules whose functions it can reach."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) in reached:
            continue
        reached.add(name)
        for value in list(vars(sys.modules[name]).values()):
            if isinstance(value, type(sys)):
                home = value.__name__
            else:
                home = (
                    getattr(value, "__module__", "")
                    if callable(value) and not isinstance(value, type)
                    else ""
                )
            if str(home).startswith("pdim."):
                waiting.append(home)
    files = (getattr(sys.modules[name], "__file__", None) for name in sorted(reached))
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files if file)).hexdigest()
