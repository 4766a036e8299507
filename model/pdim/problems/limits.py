"""Refusals that come before an allocation: the size limit, and the memory that is free."""

import math
import sys
from contextlib import suppress
from pathlib import Path

from pdim.errors import InputError

MAX_SIZE = 10_000
"""The most locations. The largest QAPLIB instance has 256."""

LARGEST_COST = 10**299
"""Every cost must also fit a float, for gaps, temperatures and JSON."""

SMALLEST_COST = 1e-250
"""Unless all costs are 0, they must be able to reach this, so that beta still fits a float."""

_BYTES_PER_PAIR = 64  # three matrices as given and as copied, and the temporaries of a cost
_UNCHECKED_BYTES = 2**24  # A request this small is granted without asking the system.
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_size(size: int) -> None:
    """Refuse a problem of `size` locations that is past the limit, or past the memory."""
    if size > MAX_SIZE:
        raise InputError(f"size {size} is past the limit of {MAX_SIZE} locations")
    check_memory(_BYTES_PER_PAIR * size**2, f"a problem of size {size}")


def check_memory(needed: int, purpose: str, cure: str = "Free some, or use a larger machine") -> None:
    """Refuse `purpose` if it takes more bytes than are available."""
    if needed > _UNCHECKED_BYTES and needed > (free := available_memory()):
        raise InputError(
            f"{purpose} needs about {needed // 10**6} MB of memory, "
            f"and {int(free) // 10**6} MB are available. {cure}"
        )


def available_memory() -> float:
    """Bytes, within the limits of the machine, the container and the process."""
    import psutil

    used = psutil.Process().memory_info()
    return max(
        min(
            psutil.virtual_memory().available,
            _container_limit() - used.rss,
            _address_space_limit() - used.vms,
        ),
        0,
    )


def _container_limit() -> float:
    for name in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            return int(Path(name).read_text())
    return math.inf


def _address_space_limit() -> float:
    if sys.platform != "linux":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit
