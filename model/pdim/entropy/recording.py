"""Bits recorded from a real device, standing in for the MTJ model."""

import codecs
import logging
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pdim.entropy.stream import BLOCK
from pdim.errors import InputError
from pdim.files.text import read_text

log = logging.getLogger(__name__)

_TEXT_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r\x1a"))


def read_bits(path: Path) -> NDArray[np.uint8]:
    """Text of 0s and 1s, one bit per byte, or packed bytes with the first bit highest."""
    try:
        if path.is_char_device() or path.is_fifo():  # it may never end, and a run could not be repeated
            raise InputError(f"mtj.file {path} is a device or a pipe. Record its bits to a file first")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read mtj.file {path}: {error.strerror}") from error
    if not data.translate(None, b"\0\1"):
        bits = np.frombuffer(data, np.uint8)
    elif _is_text(data):
        bits = _parsed(path)
    else:
        bits = np.unpackbits(np.frombuffer(data, np.uint8))
    if not len(bits):
        raise InputError(f"mtj.file {path} holds no bits")
    return bits


def _is_text(data: bytes) -> bool:
    """Packed random bits soon contain a control byte. Text has none, apart from the zero bytes of UTF-16."""
    if data.startswith(_TEXT_MARKS) or data[1:2] == b"\0" or data[:1] == b"\0":
        data = data.replace(b"\0", b"")
    return (b"0" in data or b"1" in data) and len(data.translate(None, _CONTROL_BYTES)) == len(data)


def _parsed(path: Path) -> NDArray[np.uint8]:
    text = re.sub(r"#.*", "", read_text(path))
    if stray := re.search(r"[^01\s,;]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"mtj.file {path}, line {line}: {stray[0]!r} is not a bit. Start comments with #")
    return np.frombuffer(re.sub(r"[^01]+", "", text).encode(), np.uint8) - np.uint8(ord("0"))


def recorded_blocks(path: Path, devices: int, state: int) -> Iterator[NDArray[np.uint8]]:
    """Blocks of samples, filled in the recording's order from a place that `state` picks."""
    bits = read_bits(path)
    start, used = state % len(bits), 0
    while True:
        if used >= len(bits):
            _warn_of_reuse(path)
        first = (start + used) % len(bits)
        yield bits[np.arange(first, first + BLOCK * devices) % len(bits)].reshape(BLOCK, devices)
        used += BLOCK * devices


@cache
def _warn_of_reuse(path: Path) -> None:
    log.warning("%s is shorter than this run needs, so its bits repeat.", path)
