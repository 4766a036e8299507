"""Where runs are made: in this process, on local cores, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

from pdim.errors import InputError, import_extra
from pdim.experiments.processes import LocalWorkers

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2  # how often a cluster is asked for its size


@dataclass(frozen=True)
class Pool:
    executor: Executor
    slots: Callable[[], int]  # batches to keep under way
    scheduler: str | None = None


class _Inline(Executor):
    def submit(self, function: Callable[..., object], /, *arguments: object) -> Future[object]:  # type: ignore[override]
        future: Future[object] = Future()
        future.set_result(function(*arguments))
        return future


@contextmanager
def inline_pool() -> Iterator[Pool]:
    yield Pool(_Inline(), lambda: 1)


@contextmanager
def local_pool(workers: int, threads: int = 1) -> Iterator[Pool]:
    with LocalWorkers(workers, threads) as executor:
        yield Pool(executor, lambda: workers)


@contextmanager
def cluster_pool(scheduler: str, workers: int | None, threads: int = 1) -> Iterator[Pool]:
    """An existing cluster. Without `workers`, as many runs as fill its threads, however it grows."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error
    counted_at, count = -float("inf"), -1

    def slots() -> int:
        nonlocal counted_at, count
        if monotonic() > counted_at + _RECOUNT_SECONDS:
            before, count, counted_at = count, sum(client.nthreads().values()), monotonic()
            if before and not count:
                log.info("The cluster at %s has no workers. Waiting for one.", scheduler)
        return workers or max(count // threads, 1)

    with client:
        yield Pool(client.get_executor(pure=False), slots, scheduler)
