"""Makes the runs that a store lacks, and stores each as it arrives."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple

from pdim import __version__
from pdim.errors import PdimError
from pdim.experiments.pools import Pool
from pdim.experiments.store import Record, Store

log = logging.getLogger(__name__)

MAX_RUNS = 2_000_000  # their records are held in memory
# Runs shorter than this are sent in batches, as sending each would take longer than running it.
_BATCH_SECONDS = 0.1
_POLL_SECONDS = 1
_RUNS_FOR_ESTIMATE = 2

Task = Callable[[], Record]
"""Picklable, and the same wherever it runs. A record with an `error` is made again on resuming."""


class Progress(NamedTuple):
    stage: str
    done: int
    total: int
    seconds_left: float | None


class Stopped(KeyboardInterrupt):
    """Ctrl-C during an experiment. `progress` says how much is stored."""

    def __init__(self, progress: Progress) -> None:
        super().__init__(progress)
        self.progress = progress


def run_batch(version: str, tasks: list[Task]) -> tuple[list[Record], float]:
    """The records of the first tasks, as many as fit the time of a batch, and the seconds taken."""
    if version != __version__:
        raise PdimError(f"a worker has pdim {__version__}, not {version}. Install the same everywhere")
    began, records = perf_counter(), []
    for task in tasks:
        records.append(task())
        if perf_counter() > began + _BATCH_SECONDS:
            break
    return records, perf_counter() - began


class Runner:
    """`meanwhile` is called once, while the first workers start and this process would only wait."""

    def __init__(
        self,
        store: Store,
        pool: Pool,
        progress: Callable[[Progress], None] | None,
        meanwhile: Callable[[], object] | None = None,
    ) -> None:
        self.store, self._pool, self._progress = store, pool, progress or (lambda _: None)
        self._meanwhile = meanwhile

    def run(
        self, stage: str, tasks: Mapping[str, Task], examine: Callable[[str, Record], None] = lambda *_: None
    ) -> dict[str, Record]:
        """The record of every task, by its key. `examine` sees each as soon as it is in the store."""
        stored = self.store.records
        missing = {key: task for key, task in tasks.items() if key not in stored or "error" in stored[key]}
        done = resumed = len(tasks) - len(missing)
        if resumed and missing:
            log.info("Resuming: %d of %d %s are stored.", resumed, len(tasks), stage)
        for key in tasks:
            if key not in missing:
                examine(key, stored[key])
        first: tuple[float, int] | None = None  # the estimate leaves out start-up and compilation
        try:
            self._progress(Progress(stage, done, len(tasks), None))
            for records in self._batches(missing):
                self.store.add(records)
                done += len(records)
                for key, record in records.items():
                    examine(key, record)
                first = first or ((perf_counter(), done) if records else None)
                self._progress(Progress(stage, done, len(tasks), _seconds_left(first, done, len(tasks))))
        except KeyboardInterrupt:
            raise Stopped(Progress(stage, done, len(tasks), None)) from None
        return {key: stored[key] for key in tasks}

    def _batches(self, tasks: Mapping[str, Task]) -> Iterator[dict[str, Record]]:
        """Finished batches in any order, and an empty one for each wait in which none finished."""
        waiting, size = deque(tasks), 1
        running: dict[Future[tuple[list[Record], float]], list[str]] = {}
        while waiting or running:
            with self._cluster_failures():
                slots = self._pool.slots()
                while waiting and len(running) < slots:
                    keys = [waiting.popleft() for _ in range(min(size, -(-len(waiting) // slots)))]
                    batch = [tasks[key] for key in keys]
                    running[self._pool.executor.submit(run_batch, __version__, batch)] = keys
            if self._meanwhile:
                self._meanwhile()
                self._meanwhile = None
            finished = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            if not finished:
                yield {}
            for future in finished:
                with self._cluster_failures():
                    records, seconds = future.result()
                keys = running.pop(future)
                waiting.extendleft(reversed(keys[len(records) :]))
                size = max(1, min(2 * size, int(len(records) * _BATCH_SECONDS / max(seconds, 1e-6))))
                yield dict(zip(keys, records, strict=False))

    @contextmanager
    def _cluster_failures(self) -> Iterator[None]:
        """Dask has a dozen exceptions for a lost scheduler, a lost worker or a missing package."""
        try:
            yield
        except Exception as error:
            if self._pool.scheduler is None or isinstance(error, PdimError):
                raise
            raise PdimError(
                f"the cluster at {self._pool.scheduler} failed ({type(error).__name__}: {error}). Check that "
                "it is up, with pdim on its scheduler and workers; the same command resumes"
            ) from error


def _seconds_left(first: tuple[float, int] | None, done: int, total: int) -> float | None:
    if first is None or done < first[1] + _RUNS_FOR_ESTIMATE:
        return None
    return (perf_counter() - first[0]) * (total - done) / (done - first[1])
