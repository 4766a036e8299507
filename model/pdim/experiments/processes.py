"""Worker processes on this machine, and the outside programs that they start.

`multiprocessing` does not fit: it re-runs a user's script unless that guards its top level, and its
workers outlive a killed parent. These read calls from a pipe, and end the moment that it closes.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from pdim.errors import PdimError

_Call = tuple[Callable[..., object], tuple[object, ...]]  # a function and its arguments

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_programs: set[int] = set()  # the process groups that must not outlive this worker


class LocalWorkers(Executor):
    """Up to `count` processes, started when first needed, each allowed `threads` threads of BLAS."""

    def __init__(self, count: int, threads: int) -> None:
        self._environment = os.environ | dict.fromkeys(_BLAS_THREADS, str(threads))
        self._environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        self._callers = ThreadPoolExecutor(count, "pdim-worker")
        self._own = threading.local()
        self._started: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., object], /, *arguments: object) -> Future[object]:  # type: ignore[override]
        return self._callers.submit(self._call, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End the workers now, with whatever they are running."""
        self._callers.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
        for worker in self._started:
            with suppress(OSError):
                worker.stdin.close()  # type: ignore[union-attr]
        for worker in self._started:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(1)
            worker.kill()
            worker.wait()
        self._callers.shutdown()
        for worker in self._started:
            worker.stdout.close()  # type: ignore[union-attr]

    def _call(self, function: Callable[..., object], arguments: tuple[object, ...]) -> object:
        if not hasattr(self._own, "worker"):
            self._own.worker = self._start()
        worker, call = self._own.worker, pickle.dumps((function, arguments))
        try:
            worker.stdin.write(call)
            worker.stdin.flush()
            value, error = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise PdimError(
                f"a worker process died (status {worker.wait()}), perhaps for lack of memory. "
                "The same command resumes; fewer --workers need less"
            ) from None
        if error:
            raise error
        return value

    def _start(self) -> subprocess.Popen[bytes]:
        level = logging.getLogger("pdim").getEffectiveLevel()
        with self._lock:
            if self._closed:
                raise PdimError("the workers have been shut down")
            worker = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.serve({level})"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self._environment,
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
            self._started.append(worker)
        return worker


def serve(log_level: int) -> None:
    """A worker's main loop: answer each call with `(value, error)`."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pdim").setLevel(log_level)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a solver prints must not reach the pipe
    calls: SimpleQueue[_Call] = SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        function, arguments = calls.get()
        answer: tuple[object, Exception | None]
        try:
            answer = function(*arguments), None
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            answer = None, error
        with suppress(BrokenPipeError):
            answers.write(pickle.dumps(answer))
            answers.flush()


def _listen(calls: SimpleQueue[_Call]) -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
    finally:
        for group in list(_programs):
            signal_group(group, signal.SIGKILL)
        os._exit(0)


def signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


@contextmanager
def started_program(arguments: Sequence[str], **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run a program without a shell. It and its children end with the block, or with this worker."""
    program = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, start_new_session=True, **streams)
    _programs.add(program.pid)
    try:
        yield program
    finally:
        signal_group(program.pid, signal.SIGKILL)
        _programs.discard(program.pid)
        program.wait()
