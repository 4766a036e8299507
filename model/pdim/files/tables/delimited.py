"""From CSV and other delimited text to a grid of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from pdim.files.numbers import is_number
from pdim.files.tables.grid import Cells, Grid, LongRow, is_placeholder
from pdim.files.text import LineError
from pdim.problems.limits import check_size

_DELIMITERS = "\t;|,"  # the comma is last, as it may be a decimal mark
_DECLARED = re.compile(r'"?sep=([^"\n])"?[ ,;]*$', re.IGNORECASE | re.MULTILINE)
_MARKDOWN_RULE = re.compile(r"\|?(?: *:?-{3,}:? *\|)+(?: *:?-{3,}:? *)?|(?:\|:?-+:|\|:-+)+\|")
_SAMPLE_LINES, _SAMPLE_WIDTH = 50, 1000
_LONG_LINE = 400  # Characters. The numbers of a longer row are converted in one step.
_HEAD_CELLS = 4  # room for a margin, an index and a label before those numbers


def text_grid(text: str) -> Grid:
    declared = _DECLARED.match(text)
    lines = (text[declared.end() :] if declared else text).split("\n")
    delimiter = declared[1] if declared else _delimiter(lines)
    if delimiter is None:
        lines = [" ".join(line.split()) if "  " in line or "\t" in line else line.strip() for line in lines]
    elif delimiter == "|":
        lines = ["" if _MARKDOWN_RULE.fullmatch(line) and "--" in line else line for line in lines]
    rows: list[tuple[int, Cells]] = []
    for line, cells in _rows(lines, delimiter or " "):
        if len(cells) > 1 or any(cell.strip("-= ") for cell in cells):
            rows.append((line, cells))
            if len(rows) == _SAMPLE_LINES:  # early, before the cells of a huge sheet fill the memory
                check_size(len(cells) - 2)
    return Grid(rows, point_is_usual=delimiter in (",", None))


def split_line(line: str, delimiter: str, following: Iterator[str] | None = None) -> list[str]:
    """The trimmed cells of a line. A quoted cell may go on in the `following` lines."""
    if '"' in line:
        lines = (f"{text}\n" for text in chain([line], following or ()))
        padded = delimiter == " " or re.search(
            rf'(?:^|{re.escape(delimiter)}) +"(?!{re.escape(delimiter)})', line
        )
        cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=bool(padded)))
    else:
        cells = line.split(delimiter)
    return [cell.strip() or cell[:1] for cell in cells]  # a space can be a label, so one is kept


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, Cells]]:
    separator = re.escape(delimiter)
    head = re.compile(f'(?:(?:"[^"]*"|[^"{separator}]*){separator}){{{_HEAD_CELLS}}}')
    number = 0

    def counted() -> Iterator[str]:
        nonlocal number
        for line in lines:
            number += 1
            yield line

    remaining = counted()
    try:
        for line in remaining:
            cells: Cells | None = None
            if len(line) >= _LONG_LINE and delimiter in f"{_DELIMITERS} " and (found := head.match(line)):
                cells = LongRow.parse(split_line(found[0], delimiter)[:-1], line[found.end() :], delimiter)
            cells = cells or split_line(line, delimiter, remaining)
            yield number, cells
    except csv.Error as error:
        raise LineError(number, f"{error}. Look for a quote that is not closed") from error


def _delimiter(lines: list[str]) -> str | None:
    """The first delimiter that most lines have, outside quotes. None stands for spaces."""
    sample = islice((line for line in lines if line.strip()), _SAMPLE_LINES)
    unquoted = [re.sub(r'"[^"]*"', "q", line[:_SAMPLE_WIDTH]) for line in sample]
    counts = {delimiter: sum(delimiter in line for line in unquoted) for delimiter in _DELIMITERS}
    spaced = sum(map(_is_spaced, unquoted))
    if spaced > counts[","] / 2:  # numbers set apart by spaces: any commas are decimal marks
        counts[","] = 0
    most = max(spaced, *counts.values())
    return next((delimiter for delimiter, count in counts.items() if 2 * count > most), None)


def _is_spaced(line: str) -> bool:
    first, *rest = re.split(" +", line.strip())
    if len(line) > _SAMPLE_WIDTH // 2:
        rest = rest[:-1]  # the sample may have cut the last number
    return bool(rest) and not first.endswith(",") and all(is_number(c) or is_placeholder(c) for c in rest)
