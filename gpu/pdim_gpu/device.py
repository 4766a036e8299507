"""All that pdim asks of CuPy: copies, one compiled module and launches.

No array arithmetic runs on the device, so CuPy compiles none of its own kernels.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pdim.errors import MissingToolError, import_extra
from pdim_gpu.plan import Limits, Plan

DeviceArray = Any  # cupy.ndarray
Launch = Callable[..., None]

OPTIONS = ("--std=c++17",)
_INSTALL = "Install NVRTC and the CUDA headers with: pip install '.[gpu]' in pdim's source folder"


def import_cupy() -> ModuleType:
    return import_extra("cupy", "gpu", "the gpu engine")


@contextmanager
def explained(what: str, cure: str, errors: type[Exception] = Exception) -> Iterator[None]:
    """Turn what CuPy raises into one message. Its errors share no base class of their own."""
    try:
        yield
    except MissingToolError:
        raise
    except errors as error:
        raise MissingToolError(f"{what} ({str(error).strip()}). {cure}, or use --engine cpu") from error


class Device:
    """The current CUDA device; `CUDA_VISIBLE_DEVICES` chooses it."""

    def __init__(self) -> None:
        self._cupy = import_cupy()
        cure = "Check that `nvidia-smi` lists a GPU, under a driver for CUDA 12 or later"
        with explained("the gpu engine found no usable CUDA device", cure):
            attributes = self._cupy.cuda.Device().attributes
        self.limits = Limits(attributes["MaxSharedMemoryPerBlockOptin"], attributes["MaxThreadsPerBlock"])

    def compile(self, plan: Plan, grid: tuple[int, int]) -> tuple[Launch, Launch]:
        """The `build` and `advance` kernels, as functions of their arguments."""
        with explained("cannot compile or load the CUDA kernels", _INSTALL):
            module = self._cupy.RawModule(code=plan.variant.source(), options=OPTIONS)
            build, advance = module.get_function("build"), module.get_function("advance")
            # Above 48 KB a kernel must opt in. Engines of one variant share the compiled
            # function, so each asks for the maximum, and cannot lower the limit of another.
            advance.max_dynamic_shared_size_bytes = self.limits.shared_bytes
        block, shared_bytes = (plan.threads,), plan.shared_bytes
        return (
            lambda *arguments: build(grid, block, arguments),
            lambda *arguments: advance(grid, block, arguments, shared_mem=shared_bytes),
        )

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self._cupy.empty(shape, dtype)

    def upload(self, array: ArrayLike, dtype: DTypeLike) -> DeviceArray:
        return self._cupy.asarray(np.ascontiguousarray(array, dtype))

    def release(self) -> None:
        """Hand the memory of dropped arrays back to the driver."""
        self._cupy.get_default_memory_pool().free_all_blocks()
