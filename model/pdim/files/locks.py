"""A lock between processes that never outlives its holder, also on file systems without `flock`."""

import errno
import os
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

_POLL_SECONDS = 0.02
_RENEW_SECONDS = 0.5  # The holder of a lease rewrites it this often.
_EXPIRY_SECONDS = 10.0  # A lease that has not been rewritten for this long has lost its holder.
_HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


class LockBusyError(Exception):
    """A living process holds the lock."""


@contextmanager
def file_lock(path: Path, timeout: float | None = None) -> Iterator[None]:
    """Hold the lock `path`, after waiting up to `timeout` seconds for it, or for as long as its holder lives.

    Raises `LockBusyError` when the time is up, and `OSError` if the folder cannot be written.
    """
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)

    def pause() -> None:
        if time.monotonic() >= deadline:
            raise LockBusyError(path)
        time.sleep(_POLL_SECONDS)

    with path.open("ab") as file, ExitStack() as stack:
        if not _flock(file.fileno(), pause):
            stack.enter_context(_lease(path.with_name(f"{path.name}.lease"), pause))
        yield


def _flock(descriptor: int, pause: Callable[[], None]) -> bool:
    """Take the operating system's lock, which closing the file releases. False if there is no such lock."""
    try:
        import fcntl
    except ImportError:
        return False
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in _HELD:  # ENOSYS on Lustre, ENOLCK on NFS without its lock service
                return False
        pause()


@contextmanager
def _lease(path: Path, pause: Callable[[], None]) -> Iterator[None]:
    """A file that only one process can create, and that its holder keeps rewriting to show that it lives."""
    owner, released = uuid.uuid4().hex.encode(), threading.Event()
    descriptor = _create_lease(path, pause)

    def renew() -> None:
        for renewal in count():
            with suppress(OSError):
                os.lseek(descriptor, 0, os.SEEK_SET)
                os.write(descriptor, b"%s %d\n" % (owner, renewal))
                if renewal:
                    os.fsync(descriptor)  # so that other machines see it
            if released.wait(_RENEW_SECONDS):
                return

    renewer = threading.Thread(target=renew, daemon=True)
    try:
        renewer.start()
        yield
    finally:
        released.set()
        renewer.join()
        os.close(descriptor)
        with suppress(OSError):
            if path.read_bytes().startswith(owner):  # it may have expired while this process was suspended
                path.unlink()


def _create_lease(path: Path, pause: Callable[[], None]) -> int:
    """Expiry is timed on the waiter's own clock, as the machines of a cluster may disagree on the time."""
    seen, seen_at = None, 0.0
    while True:
        with suppress(FileExistsError):
            return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            continue
        if content != seen:
            if seen is not None:
                pause()  # only a renewal shows that the holder lives, so only now can the wait time out
            seen, seen_at = content, time.monotonic()
        elif time.monotonic() > seen_at + _EXPIRY_SECONDS:
            path.unlink(missing_ok=True)
        else:
            time.sleep(_POLL_SECONDS)
