"""Free-form text files of numbers: comments, titles, and any usual separator."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdim.files.numbers import Row, decimal_mark, looks_numeric, plain_signs, plain_values
from pdim.files.text import LineError
from pdim.problems.exact import Integers, Matrix

_COMMENT = re.compile(r"#|//|!|(?<![0-9])%")
_NAMED_VALUE = re.compile(r"(?:n|size|dimension|cost)\s*[=:]\s*(?=[-+]?[0-9])", re.IGNORECASE)
_NUMBERS_ONLY = re.compile(r'[-+.,;|\s0-9eE\[\]{}"]*')
_COMMA_IN_NUMBER = re.compile(r"[0-9],[0-9]")
_OTHER_SEPARATOR = re.compile(r"[0-9][\s;|]+[-+]?[0-9]")
_LONE_NUMBER = re.compile(r"[-+]?[0-9]+(?:,[0-9]+)?")
_EMPTY_CELL = re.compile(r"(?:^|[,;])\s*[,;]\s*[-+.0-9]")
_NOT_FINITE = re.compile(r"[-+]?(?:nan?|inf|infinity)", re.IGNORECASE)
_SEPARATORS = str.maketrans(';|[]{}"', "       ")
_BLANKED = bytes.maketrans(b',;|[]{}"\t\n', b" " * 10)
_CHUNK = 2**16  # Characters. A chunk that holds a title or a comment is parsed line by line.


class Block(NamedTuple):
    """Consecutive lines of plain numbers, converted in one step."""

    lines: Integers  # the number of each line that is not blank
    counts: Integers  # how many numbers each of those lines has
    values: Matrix


class Lines:
    """The cells on each line of a free-form file, without its comments."""

    def __init__(self, text: str) -> None:
        self._text = plain_signs(text)
        self._commas_separate = "," not in text or _commas_separate([line for _, line in self._uncommented()])
        numeric = (row for row in self if not is_title(row[1]))
        self.mark = "." if self._commas_separate else decimal_mark(numeric, point_is_usual=True)

    def __iter__(self) -> Iterator[Row]:
        for first, chunk in self._chunks():
            yield from self._rows(first, chunk)

    def after(self, line: int) -> Iterator[Row | Block]:
        """The lines that follow this one. Stretches of plain numbers come as blocks, which is far quicker."""
        for first, chunk in self._chunks(line):
            if block := self._block(first, chunk):
                yield block
            else:
                yield from self._rows(first, chunk)

    def _chunks(self, skipped: int = 0) -> Iterator[tuple[int, str]]:
        """Pieces of whole lines, each with the number of its first line."""
        text, start, first = self._text, 0, skipped + 1
        for _ in range(skipped):
            start = text.find("\n", start) + 1 or len(text)
        while start < len(text):
            stop = text.find("\n", start + _CHUNK) + 1 or len(text)
            yield first, text[start:stop]
            start, first = stop, first + text.count("\n", start, stop)

    def _uncommented(self) -> Iterator[tuple[int, str]]:
        lines = enumerate(self._text.split("\n"), 1)
        return ((number, kept) for number, line in lines if (kept := _uncommented(line)))

    def _rows(self, first: int, chunk: str) -> Iterator[Row]:
        for number, line in enumerate(map(_uncommented, chunk.split("\n")), first):
            spaced = (line.replace(",", " ") if self._commas_separate else line).translate(_SEPARATORS)
            if cells := spaced.split():
                if ("," in line or ";" in line) and not is_title(cells) and _EMPTY_CELL.search(line):
                    raise LineError(number, "a cell is empty. Write 0 in it")
                yield number, cells

    def _block(self, first: int, chunk: str) -> Block | None:
        if not self._commas_separate:
            if ("." if self.mark == "," else ",") in chunk:
                return None
            chunk = chunk.replace(",", ".")
        if "," in chunk or ";" in chunk:
            bare = b"\n" + chunk.encode().translate(bytes.maketrans(b";", b","), b" \t")
            if b",," in bare or b"\n," in bare:  # perhaps an empty cell
                return None
        spaced = chunk.encode().translate(_BLANKED)
        values = plain_values(spaced.decode())
        if values is None:
            return None
        filled = np.frombuffer(b" " + spaced, np.uint8) != ord(" ")
        starts = np.flatnonzero(filled[1:] & ~filled[:-1])
        ends = np.flatnonzero(np.frombuffer(chunk.encode() + b"\n", np.uint8) == ord("\n"))
        counts = np.diff(np.searchsorted(starts, ends), prepend=0)
        return Block(np.flatnonzero(counts) + first, counts[counts > 0], values)


def is_title(cells: Sequence[str]) -> bool:
    """Whether a line is words. A row of numbers with a typo is not, and nor is a row of NaN or infinity."""
    if looks_numeric(cells[0]) and (looks_numeric(cells[-1]) or len(cells) == 2):
        return False
    numbers = sum(map(looks_numeric, cells))
    not_finite = sum(bool(_NOT_FINITE.fullmatch(cell)) for cell in cells)
    return 2 * numbers <= len(cells) and numbers + not_finite < len(cells)


def _uncommented(line: str) -> str:
    if "#" in line or "/" in line or "!" in line or "%" in line:  # far quicker than the pattern, on long rows
        line = _COMMENT.split(line, maxsplit=1)[0]
    line = line.strip()
    named = _NAMED_VALUE.match(line)
    return line[named.end() :] if named else line


def _commas_separate(lines: list[str]) -> bool:
    """Whether commas separate numbers, as in "0,5,1,5", or stand inside them, as in "0,5 1,5"."""
    numeric = [line for line in lines if _NUMBERS_ONLY.fullmatch(line)]
    if all(map(_LONE_NUMBER.fullmatch, numeric)):
        # One number per line, unless each line after the size has two.
        return all("," in line for line in numeric[1:])
    spaced = (line for line in numeric if any(separator in line for separator in " \t;|"))
    return not any(_COMMA_IN_NUMBER.search(line) and _OTHER_SEPARATOR.search(line) for line in spaced)
