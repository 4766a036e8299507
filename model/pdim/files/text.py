"""The one place where a file's bytes become text."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pdim.errors import InputError
from pdim.problems.limits import check_memory

log = logging.getLogger(__name__)

_BLOCK = 2**22
_MEMORY_PER_BYTE = 6  # of memory, per byte of a file: its bytes, its text, its lines and their numbers
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "it is a workbook or a zip archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "it is an .xls workbook, or one with a password. Save it as plain .xlsx, or as CSV",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it",
    b"\x93NUMPY": "it is a single NumPy array. Give it as --distance or --flow",
    b"MATLAB ": "it is a MATLAB file. Save each matrix with writematrix(D, 'distance.csv'), "
    "and give the two files as --distance and --flow",
    b"\x89HDF": "it is an HDF5 file. Save each matrix as CSV or with numpy.save",
    b"PAR1": "it is a Parquet file. Save the table as CSV",
    b"%PDF-": "it is a PDF document. Copy the table to a spreadsheet",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_PRINTABLE = bytes([*range(0x09, 0x0E), *range(0x20, 0x100)])
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


class LineError(InputError):
    """A fault on one line of a file, counted from 1."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)

    def __str__(self) -> str:
        return "line {}, {}".format(*self.args)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the file's name before the message of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from error


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with a leading "~" expanded. It is left alone if what follows is no user's name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises in that case


def quoted(text: str) -> str:
    """A piece of a file, short and safe enough for a message."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:40])
    return f'"{shown}..."' if len(text) > len(shown) else f'"{shown}"'


def listed(names: Sequence[str], most: int = 3) -> str:
    """A few quoted names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def begins_with(path: Path, magic: bytes) -> bool:
    """Whether a regular file begins with these bytes. A pipe is left unread, as it can be read only once."""
    with naming(path):
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(magic)) == magic


def read_text(path: Path, *, warn_of_code_page: bool = False) -> str:
    """The text of a file in UTF-8, -16 or -32, or else Windows-1252, with each line ended by a line feed."""
    with naming(path):
        data = _read_bytes(path)
        encoding = _encoding(data)
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding != "utf-8":
                raise InputError(f"it is not valid {encoding.upper()} text. Save it as UTF-8") from error
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
            if warn_of_code_page:
                log.info("%s: read as Windows-1252. If a label looks wrong, save the file as UTF-8", path)
        return _tidied(text)


def _read_bytes(path: Path) -> bytearray:
    check_memory(_MEMORY_PER_BYTE * path.stat().st_size, "reading it")
    data = bytearray()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):  # a pipe or a device states no size, and may never end
            data += block
            if not block.strip(b"\0") and len(block) == _BLOCK:
                break
            check_memory(_MEMORY_PER_BYTE * len(data), "reading it")
    return data


def _encoding(data: bytearray) -> str:
    for magic, cause in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(cause)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, wide text shows by where its zero bytes are: digits and separators are ASCII.
    head = data[:4096]
    zeros = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    unmarked: dict[tuple[int, ...], str] = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return unmarked.get(zeros, "utf-8")


def _tidied(text: str) -> str:
    if "\r" in text:
        lines = (line.removesuffix("\r").removesuffix("\r") for line in text.split("\n"))
        text = "\n".join(lines).replace("\r", "\n")
    if not text.isascii():
        text = re.sub("[\x85\u2028\u2029]", "\n", _INVISIBLE.sub("", text))
    body, end_mark, rest = text.partition("\x1a")  # DOS ends a file with Ctrl-Z
    if end_mark and not rest.strip("\x1a\0\n "):
        text = body
    # Deleting bytes is many times quicker than the search, which then only has to find the place.
    if text.encode().translate(None, _PRINTABLE) and (control := _CONTROL.search(text)):
        line = text.count("\n", 0, control.start()) + 1
        raise LineError(line, f"byte 0x{ord(control[0]):02x} is not text. The file is binary or damaged")
    return text
