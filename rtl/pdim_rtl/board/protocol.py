"""The serial protocol, which docs/serial-protocol.md states. The gateware and the host both follow this."""

import struct
import zlib
from enum import IntEnum, IntFlag
from typing import NamedTuple

from pdim_rtl.host.registers import WORD_BYTES

BAUD_RATES = (3_000_000, 1_000_000, 115_200)  # the default first; the host tries them in turn
FLAG, ESCAPE, ESCAPE_MASK = 0x7E, 0x7D, 0x20  # byte stuffing, as in RFC 1662
CRC_BYTES = 4
REPLY_MARK = 0x81  # starts every reply: the top bit, and version 1 of this protocol
SEQUENCES = 256
REFUSAL_STEP = SEQUENCES // 2  # a refused write adds this to the sequence number, so that no later one runs
TAGS = 1 << 16
BUFFER_BYTES = 2048  # The bridge's buffer of requests is one ECP5 block RAM.

HEADER = struct.Struct("<BHBBI")  # kind, tag, sequence, count, address
REPLY_HEAD = struct.Struct("<BH")  # REPLY_MARK, tag
REPLY_TAIL = struct.Struct("<BBB")  # sequence, state, accepted
WIDTH_BITS = 2  # the low bits of `kind` are a write's bytes per word, minus one


class Operation(IntEnum):
    PING = 0
    OPEN = 1
    WRITE = 2
    READ = 3
    DESCRIBE = 4


class State(IntFlag):
    OPEN = 1  # the bridge has had an OPEN since its reset
    IRQ = 2


class Request(NamedTuple):
    """A write carries `words`, and a read asks for `length` of them, from `address` upwards."""

    operation: Operation
    address: int = 0
    words: tuple[int, ...] = ()
    length: int = 0

    def encode(self, tag: int, sequence: int) -> bytes:
        width = word_width(max(self.words, default=0))
        kind = self.operation << WIDTH_BITS | width - 1
        body = b"".join(word.to_bytes(width, "little") for word in self.words)
        return frame(HEADER.pack(kind, tag, sequence, self.length, self.address) + body)


class Reply(NamedTuple):
    tag: int
    words: tuple[int, ...]
    sequence: int  # the number that the next write must carry
    state: State
    accepted: int  # words of the latest write that the block took


def word_width(word: int) -> int:
    """The bytes that `word` takes in a write."""
    return max(-(-word.bit_length() // 8), 1)


def frame(payload: bytes) -> bytes:
    """`payload` and its CRC-32, stuffed, between two flags."""
    content = payload + zlib.crc32(payload).to_bytes(CRC_BYTES, "little")
    for special in (ESCAPE, FLAG):
        content = content.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPE_MASK]))
    return bytes([FLAG, *content, FLAG])


def parse_reply(stuffed: bytes) -> Reply | None:
    """The reply between two flags, or None if those bytes are damaged or are no reply."""
    for special in (FLAG, ESCAPE):
        stuffed = stuffed.replace(bytes([ESCAPE, special ^ ESCAPE_MASK]), bytes([special]))
    payload, crc = stuffed[:-CRC_BYTES], int.from_bytes(stuffed[-CRC_BYTES:], "little")
    count, spare = divmod(len(payload) - REPLY_HEAD.size - REPLY_TAIL.size, WORD_BYTES)
    if count < 0 or spare or zlib.crc32(payload) != crc or payload[0] != REPLY_MARK:
        return None
    _, tag = REPLY_HEAD.unpack_from(payload)
    sequence, state, accepted = REPLY_TAIL.unpack(payload[-REPLY_TAIL.size :])
    words = struct.unpack_from(f"<{count}I", payload, REPLY_HEAD.size)
    return Reply(tag, words, sequence, State(state), accepted)
