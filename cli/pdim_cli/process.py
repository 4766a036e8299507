"""What the `pdim` process changes in Python's handling of closed pipes and of Ctrl-C."""

import _thread
import io
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_REPEAT_SECONDS = 0.05


class _TolerantFile(io.FileIO):
    """Drops all output after a failed write. A reader that has left, as `head` does, is no failure."""

    _failed = False

    def write(self, data: "ReadableBuffer", /) -> int:
        if not self._failed:
            try:
                return super().write(data)
            except OSError as error:
                self._failed = True
                if not isinstance(error, BrokenPipeError):
                    raise
        return memoryview(data).nbytes


def _tolerant(stream: TextIO) -> TextIO:
    """`stream`, such that neither a closed pipe nor a letter that it cannot encode ends the command."""
    if not isinstance(stream, io.TextIOWrapper):  # the process was started without it
        return stream
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return stream
    outlet = io.BufferedWriter(_TolerantFile(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(outlet, stream.encoding, "backslashreplace", line_buffering=True)


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser or a callback from C. Numba's compiler has many."""
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(lost)
        return
    timer = threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main)
    timer.daemon = True
    timer.start()


@contextmanager
def watch_for_interrupts() -> Iterator[None]:
    """Raise `KeyboardInterrupt` for a crash that follows Ctrl-C, and let a later Ctrl-C end Python quietly.

    A compiled module that is interrupted while it loads, as NumPy's is, often reports an `ImportError`.
    The wake-up socket records signals and leaves Python's own handler in place.
    """
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield
        except Exception:
            with suppress(BlockingIOError):
                if signal.SIGINT in reader.recv(4096):
                    raise KeyboardInterrupt from None
            raise
        finally:
            signal.set_wakeup_fd(-1)
            if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                signal.signal(signal.SIGINT, signal.SIG_DFL)


def prepare_process() -> None:
    sys.stdout, sys.stderr = _tolerant(sys.stdout), _tolerant(sys.stderr)
    sys.unraisablehook = _repeat_lost_interrupt
