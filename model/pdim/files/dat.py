"""QAPLIB's `.dat` form: the size, the distances, the flows, and perhaps a linear term.

The layout is free, so the count of numbers is the main guard against a misreading.
"""

import logging
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pdim.errors import InputError
from pdim.files.dat_body import Body, read_body
from pdim.files.foreign import refuse_other_forms
from pdim.files.lines import Lines, is_title
from pdim.files.numbers import Row, is_number, parse_number, parse_row
from pdim.files.text import LineError, naming, quoted, read_text
from pdim.problems.limits import check_size
from pdim.problems.problem import Problem

log = logging.getLogger(__name__)

_MATRIX_TITLE = re.compile(r"^[^\w\n]*(flow|dist)", re.IGNORECASE | re.MULTILINE)
_OBJECTIVES = re.compile(r"objectives *[=:] *2\b|\b2 objectives(?! *[=:])", re.IGNORECASE)
_HEADER_VALUES = 2  # an optimum, or a bound and a best value, may follow the size


class _Header(NamedTuple):
    line: int
    size: str
    rest: list[str]  # the cells after the size, if they are all numbers
    worded: bool = False  # the size was found in a line of words, such as "5 rooms"


def read_dat(path: Path) -> Problem:
    return read_dat_with_notes(path)[0]


def read_dat_with_notes(path: Path) -> tuple[Problem, list[str]]:
    """The problem, and notes on how the file was read."""
    text = read_text(path)
    with naming(path):
        header, body = _read(text)
        problem = Problem(*body.matrices)
        if problem.linear is not None:
            _refuse_two_objectives(text, header, problem)
    if problem.linear is not None:
        log.warning(
            "%s: the third matrix is read as the linear term, the cost of each facility at each location. "
            "If it is a second flow matrix, delete it or add it to the first",
            path,
        )
    if problem.size and _flows_come_first(text):
        log.warning(
            "%s: the first matrix is titled as flows, but is read as distances. "
            "The answer lists the location of each facility; exchange the matrices to reverse that",
            path,
        )
    notes = [f"size from the words on line {header.line}"] if header.worded else []
    notes += [f"skipped {' and '.join(header.rest)} after the size"] if header.rest else []
    notes += [f"skipped {body.appendix} after the matrices"] if body.appendix else []
    return problem, notes


def format_dat(problem: Problem) -> str:
    """The text that `read_dat` reads back. The form has no room for pins, labels or spare locations."""
    if problem.pins or problem.facilities != problem.size:
        raise InputError("a .dat file cannot hold pins or spare locations")
    matrices = (matrix for matrix in (problem.distance, problem.flow, problem.linear) if matrix is not None)
    blocks = ("".join(" ".join(map(str, row)) + "\n" for row in matrix.tolist()) for matrix in matrices)
    return "\n".join([f"{problem.size}\n", *blocks])


def _flows_come_first(text: str) -> bool:
    if "w" not in text and "W" not in text:  # far quicker than the pattern, on a large file
        return False
    return [title.lower() for title in _MATRIX_TITLE.findall(text)] == ["flow", "dist"]


def _refuse_two_objectives(text: str, header: _Header, problem: Problem) -> None:
    """A multi-objective file has one flow matrix for each objective, and its header counts them."""
    like_flows = problem.linear is not None and problem.size > 2 and not problem.linear.diagonal().any()
    if _OBJECTIVES.search(text[:1000]) or (header.rest == ["2"] and like_flows):
        raise LineError(
            header.line,
            "the header counts two objectives, so the third matrix is a second flow matrix, and pdim has one "
            "objective. Keep one flow matrix, or their sum. If it is a linear term, leave only the size here",
        )


def _read(text: str) -> tuple[_Header, Body]:
    """Tries each reading of the header, and returns the first that agrees with the rest of the file."""
    if not text or text.isspace():
        raise InputError("the file is empty")
    refusals = []
    try:
        lines = Lines(text)
        for header in _headers(iter(lines)):
            try:
                header, body = _read_after(header, lines)
            except InputError as refusal:
                refusals.append(refusal)
                continue
            if body.appendix or header.rest or len(body.matrices[0]) < 3:  # the count may fit by chance
                refuse_other_forms(text)
            return header, body
    except InputError as refusal:
        refusals.append(refusal)
    refuse_other_forms(text)
    raise refusals[0]


def _headers(rows: Iterator[Row]) -> list[_Header]:
    """Where the size may be: on the first line of numbers, or in the words before it, as in "5 rooms"."""
    titles: list[Row] = []
    for line, cells in rows:
        if not all(map(is_number, cells[: _HEADER_VALUES + 1])) or is_title(cells):
            titles.append((line, cells))
            continue
        plain = _Header(line, cells[0], [*cells[1:]])
        firsts = ((number, next(filter(is_number, words), "")) for number, words in reversed(titles))
        worded = [_Header(number, size, [], worded=True) for number, size in firsts if size.isdecimal()]
        # A title may repeat the size. The line of numbers is then the header, and not a row.
        worded = [each for each in worded if each.size != cells[0] or len(cells) > _HEADER_VALUES + 1]
        fitting = [each for each in worded if each.size == str(len(cells))]
        if len(cells) > _HEADER_VALUES + 1 and fitting:
            return [fitting[0], plain]
        if len(cells) == 1 and cells[0] != "0":
            return [plain]
        others = (fitting or worded)[:1]
        return [*others, plain] if cells[0] == "0" else [plain, *others]
    for line, cells in titles[-1:]:
        parse_row(line, cells)  # names the first word
    raise InputError("the file holds no size and no matrices")


def _read_after(header: _Header, lines: Lines) -> tuple[_Header, Body]:
    size, pieces = _size(header.line, header.size, lines.mark), lines.after(header.line)
    following = next(pieces, None)
    if following is not None:
        pieces = chain([following], pieces)
    if size == 0 and (following is not None or len(header.rest) > _HEADER_VALUES):
        raise LineError(header.line, "the file must begin with the size, not with a matrix")
    # With more numbers than a header has, or nothing after it, the matrices begin on the size's line.
    if len(header.rest) > _HEADER_VALUES or (size == 1 and header.rest and following is None):
        pieces, header = chain([(header.line, header.rest)], pieces), header._replace(rest=[])
    return header, read_body(pieces, size, lines.mark)


def _size(line: int, cell: str, mark: str) -> int:
    size = parse_number(line, cell, mark)
    if not isinstance(size, int) or size < 0:
        raise LineError(line, f"the size must be a whole number, not {quoted(cell)}")
    try:
        check_size(size)
    except InputError as error:
        raise LineError(line, str(error)) from error
    return size
