"""The host's end of the serial link: batches of requests, with retries, on any pyserial port or URL."""

import errno
import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import cycle
from time import monotonic

import serial
from serial.tools import list_ports

from pdim.errors import DeviceError
from pdim_rtl.board.protocol import (
    BAUD_RATES,
    FLAG,
    REFUSAL_STEP,
    SEQUENCES,
    TAGS,
    Operation,
    Reply,
    Request,
    State,
    parse_reply,
)
from pdim_rtl.host.driver import RefusedError
from pdim_rtl.host.registers import WORD_BYTES

DEAD_SECONDS = 5.0  # The board is given up after this long without a good reply.
_READ_SECONDS = 0.01  # the port's own time-out
_FIRST_OPEN_SECONDS = 0.2  # the wait at each baud rate; twice this once all have been tried
_PING_SECONDS = (0.04, 1.0)  # the shortest and the longest silence before a ping
_MOST_REQUESTS = 100  # The largest batch. It must be below REFUSAL_STEP.
_FEWEST_REQUESTS = 4
_FRUITLESS_BATCHES = 40  # After this many in a row make no progress, the link is given up as too noisy.
_LONGEST_FRAME = 4096  # bytes: more than any reply
_PING = Request(Operation.PING)


@dataclass
class Traffic:
    """What has crossed the link. On a clean one, these and the baud rate give the time taken."""

    sent: int = 0  # bytes
    received: int = 0
    round_trips: int = 0
    repeats: int = 0  # requests that had to be sent again


class Link:
    """An open session with the bridge. Opening one resets the block, whatever it was doing."""

    def __init__(self, port: str) -> None:
        self.port, self.traffic = port, Traffic()
        self.state = State(0)  # as the latest reply gave it
        self.round_trip = 0.0  # seconds, as measured while opening
        # A random start keeps replies to an earlier host from passing for ours.
        self._tag, self._sequence = secrets.randbelow(TAGS), 0
        self._partial = b""
        self._batch_size = _MOST_REQUESTS
        self._serial = _open_port(port)
        try:
            self._open_session()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def exchange(self, writes: Sequence[Request], reads: Sequence[Request]) -> list[tuple[int, ...]]:
        """Carry out each of `writes` exactly once and in order, and then return the words of each read.

        The bridge takes a write only in its turn, so after a loss all later ones are sent again
        (go-back-N). Reads change nothing, and only those whose replies were lost are repeated.
        """
        unwritten, unread = deque(writes), dict(enumerate(reads))
        answers: dict[int, tuple[int, ...]] = {}
        fruitless = 0
        while unwritten or unread:
            batch_writes = list(unwritten)[: self._batch_size]
            batch_reads = list(unread)[: self._batch_size - len(batch_writes)]
            replies, latest = self._round_trip(batch_writes, [unread[index] for index in batch_reads])
            done = self._acknowledged(batch_writes, latest)
            for _ in range(done):
                unwritten.popleft()
            for index, reply in zip(batch_reads, replies[len(batch_writes) :], strict=True):
                if reply and not unwritten:
                    answers[index] = _complete_answer(unread.pop(index), reply)
                    done += 1
            self._adapt(len(batch_writes) + len(batch_reads), done)
            fruitless = 0 if done else fruitless + 1
            if fruitless == _FRUITLESS_BATCHES:
                raise DeviceError(
                    f"the link to the board on {self.port} damages nearly every frame. "
                    "Try another cable, or a bitstream with a lower --baud"
                )
        return [answers[index] for index in range(len(reads))]

    def _adapt(self, sent: int, done: int) -> None:
        """All that follows a lost write is wasted, so a noisy link gets smaller batches."""
        self.traffic.repeats += sent - done
        wanted = 2 * self._batch_size if done == sent else 2 * done
        self._batch_size = min(max(wanted, _FEWEST_REQUESTS), _MOST_REQUESTS)

    def _acknowledged(self, writes: Sequence[Request], latest: Reply) -> int:
        """How many of `writes` the bridge has carried out."""
        refused, done = divmod((latest.sequence - self._sequence) % SEQUENCES, REFUSAL_STEP)
        if State.OPEN not in latest.state:
            raise DeviceError(f"the board on {self.port} was reset, and has lost the problem. Run again")
        if done + refused > len(writes):
            raise DeviceError(f"another program is talking to the board on {self.port}. End it and run again")
        self._sequence, self.state = latest.sequence, latest.state
        if refused:
            raise RefusedError(writes[done].address + latest.accepted * WORD_BYTES)
        return done

    def _round_trip(
        self, writes: Sequence[Request], reads: Sequence[Request]
    ) -> tuple[list[Reply | None], Reply]:
        """Send a batch. Returns the reply to each request, if one came, and the last reply of all.

        After a silence only a ping is sent, because the board may just be slow. The line keeps
        its order, so once a ping is answered, every earlier reply has come or is lost.
        """
        numbered = [(request, min(index, len(writes))) for index, request in enumerate([*writes, *reads])]
        tags = self._send(numbered)
        last_tags, replies = {tags[-1]}, {}
        self.traffic.round_trips += 1
        shortest, longest = _PING_SECONDS
        patience = min(max(2 * self.round_trip, shortest), longest)
        heard = pinged = monotonic()
        while True:
            for reply in self._receive():
                replies[reply.tag], heard = reply, monotonic()
                if reply.tag in last_tags:
                    return [replies.get(tag) for tag in tags], reply
            now = monotonic()
            if now > heard + DEAD_SECONDS:
                raise DeviceError(
                    f"the board on {self.port} has stopped answering. Check its cable and its power"
                )
            if now > max(heard, pinged) + patience:
                last_tags.update(self._send([(_PING, 0)]))
                pinged, patience = now, min(1.5 * patience, longest)

    def _open_session(self) -> None:
        """Send OPEN at each baud rate in turn, until the bridge answers."""
        attempts: dict[int, tuple[float, int]] = {}  # when each tag was sent, and at what baud rate
        give_up = monotonic() + DEAD_SECONDS
        for attempt, baud in enumerate(cycle(BAUD_RATES)):
            self._set_baud(baud)
            (tag,) = self._send([(Request(Operation.OPEN), 0)])
            attempts[tag] = monotonic(), baud
            self.traffic.round_trips += 1
            move_on = monotonic() + _FIRST_OPEN_SECONDS * min(2 ** (attempt // len(BAUD_RATES)), 2)
            while monotonic() < move_on:
                for reply in self._receive():
                    give_up = monotonic() + DEAD_SECONDS  # it may be working off an earlier host's batch
                    if reply.tag in attempts and reply.sequence == self._sequence:
                        sent_at, answered_baud = attempts[reply.tag]
                        self.round_trip = monotonic() - sent_at
                        self._set_baud(answered_baud)
                        return
            if monotonic() > give_up:
                raise DeviceError(
                    f"no pdim board answers on {self.port}. Check the port, and that a bitstream from "
                    f"`pdim bitstream` is loaded: its first LED is then lit. {_other_ports(self.port)}"
                )

    def _set_baud(self, baud: int) -> None:
        with suppress(ValueError, OSError):  # an adapter that lacks this rate stays at the one before
            if baud != self._serial.baudrate:
                self._serial.baudrate = baud

    def _send(self, requests: Sequence[tuple[Request, int]]) -> list[int]:
        """Each request comes with its sequence number, counted from the next one due. Returns their tags."""
        tags = [(self._tag + index) % TAGS for index in range(len(requests))]
        self._tag = (tags[-1] + 1) % TAGS
        content = b"".join(
            request.encode(tag, (self._sequence + ahead) % SEQUENCES)
            for tag, (request, ahead) in zip(tags, requests, strict=True)
        )
        with self._port_failures():
            self._serial.write(content)
        self.traffic.sent += len(content)
        return tags

    def _receive(self) -> list[Reply]:
        """The good replies that have come. It waits for a byte, but only for a moment."""
        with self._port_failures():
            content = self._serial.read(max(self._serial.in_waiting, 1))
        self.traffic.received += len(content)
        *frames, partial = (self._partial + content).split(bytes([FLAG]))
        self._partial = partial[-_LONGEST_FRAME:]
        return [reply for reply in map(parse_reply, frames) if reply]

    @contextmanager
    def _port_failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # pyserial's own exceptions are among these
            raise DeviceError(f"lost the link to the board on {self.port}. Check its cable") from error


def _complete_answer(read: Request, reply: Reply) -> tuple[int, ...]:
    """A reply ends early at the first word that the block refuses."""
    if len(reply.words) < read.length:
        raise RefusedError(read.address + len(reply.words) * WORD_BYTES)
    return reply.words


def _open_port(port: str) -> serial.SerialBase:
    write_timeout = None if port.startswith("rfc2217:") else DEAD_SECONDS  # which that handler lacks
    try:
        opened = serial.serial_for_url(
            port, BAUD_RATES[-1], timeout=_READ_SECONDS, write_timeout=write_timeout, exclusive=True
        )
    except (OSError, ValueError, KeyError, TypeError) as error:  # a bad URL can raise any of the last three
        raise DeviceError(f"cannot open the port {port}: {_open_failure(port, error)}") from error
    with suppress(AttributeError, NotImplementedError, ValueError):
        opened.set_low_latency_mode(True)  # on Linux, an FTDI adapter then waits 1 ms and not 16
    return opened


def _open_failure(port: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"there is no such port. {_other_ports(port)}"
    if code == errno.EACCES:
        return "permission denied. On Linux, join the group that owns it, often dialout, and log in again"
    if code in (errno.EAGAIN, errno.EBUSY):
        return "another program is using it"
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return f"it is not a serial port. {_other_ports(port)}"
    return str(error)


def _other_ports(port: str) -> str:
    found = sorted(item.device for item in list_ports.comports() if item.vid and item.device != port)
    return f"USB serial ports here: {', '.join(found)}" if found else "No other USB serial port is plugged in"
