"""Numbers as files spell them. No digit of an integer is lost, and no decimal mark is guessed."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np

from pdim.files.text import LineError, quoted
from pdim.problems.exact import Matrix
from pdim.problems.limits import LARGEST_COST
from pdim.problems.matrices import EXACT_IN_FLOAT

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
_PLAIN = {mark: re.compile(f"[-+{mark}0-9eE]*") for mark in ".,"}
_LOOKS_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][-+.,'’ 0-9eE]*")  # noqa: RUF001
_SPACED_THOUSANDS = re.compile(r"[-+]?[0-9]{1,3}(?:['’ ][0-9]{3})+(?:[.,][0-9]+)?")  # noqa: RUF001
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER_MARK = {".": ",", ",": "."}
_THOUSANDS = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in _OTHER_MARK.items()
}
_RESAVE = "Save the numbers without thousands separators, or with other than three decimals"
_FULL_WIDTH = {ord(letter) + 0xFEE0: ord(letter) for letter in "0123456789.-"}  # as East Asian keyboards type
_TYPESET = str.maketrans("\u2212\u2013\u00a0\u202f\u2009", "--   ") | _FULL_WIDTH

Row = tuple[int, Sequence[str]]
"""A line's number, and its cells."""


def plain_signs(text: str) -> str:
    """`text` with the digits, minus signs and spaces of a word processor made plain."""
    return text if text.isascii() else text.translate(_TYPESET)


def is_number(cell: str) -> bool:
    """Whether `cell` is one plain number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def looks_numeric(cell: str) -> bool:
    """Whether `cell` is meant as a number, in any notation."""
    return bool(_LOOKS_NUMERIC.fullmatch(plain_signs(cell)))


def decimal_mark(rows: Iterable[Row], *, point_is_usual: bool, cure: str = _RESAVE) -> str:
    """The decimal mark that the cells show. 1,234 alone could be either, and is refused."""
    ambiguous = None
    for line, cells in rows:
        joined = "".join(cells)
        for cell in filter(looks_numeric, cells if "." in joined or "," in joined else ()):
            marks = re.findall("[.,]", cell)
            if _AMBIGUOUS.fullmatch(plain_signs(cell)):
                if marks == [","] or not point_is_usual:
                    ambiguous = ambiguous or (line, cell)
            elif len(marks) == 1:
                return marks[0]
            elif proved := [mark for mark, grouped in _THOUSANDS.items() if grouped.fullmatch(cell)]:
                return proved[0]
    if ambiguous:
        line, cell = ambiguous
        raise LineError(line, f"{quoted(cell)} could have a decimal mark or a thousands separator. {cure}")
    return "."


def plain_values(text: str, delimiter: str | None = None, blank: str = "") -> Matrix | None:
    """One line of plain numbers, converted by NumPy's compiled parser. Cells that spell `blank` are NaN.

    Returns None for anything that needs `parse_row`: other notations, typos, and very large numbers.
    """
    others = text.encode().translate(None, f"0123456789+- \t{delimiter or ''}".encode())
    if others.translate(None, f".eE{blank}".encode()) or not text or text.isspace():
        return None
    try:
        values = np.loadtxt([text], np.float64 if others else np.int64, None, delimiter, ndmin=1, max_rows=1)
    except (ValueError, OverflowError):
        return None
    return (
        None
        if np.fmax.reduce(values) >= EXACT_IN_FLOAT or np.fmin.reduce(values) <= -EXACT_IN_FLOAT
        else values
    )


def parse_row(line: int, cells: Sequence[str], mark: str = ".") -> Matrix:
    """The cells as int64 or float64, or as Python numbers if a float would round an integer."""
    joined = "".join(cells)
    if _PLAIN[mark].fullmatch(joined):
        with suppress(ValueError, OverflowError):
            if any(sign in joined for sign in ".,eE"):
                pointed = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
                values = np.fromiter(map(float, pointed), np.float64, len(cells))
            else:
                values = np.fromiter(map(int, cells), np.int64, len(cells))
            if ((values > -EXACT_IN_FLOAT) & (values < EXACT_IN_FLOAT)).all():
                return values
    numbers = [parse_number(line, cell, mark) for cell in cells]
    return np.array(numbers, None if max(map(abs, numbers)) < EXACT_IN_FLOAT else object)


def parse_number(line: int, cell: str, mark: str = ".") -> int | float:
    text = plain_signs(cell)
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^-+.,0-9]", "", text)
    elif _THOUSANDS[mark].fullmatch(text):
        text = text.replace(_OTHER_MARK[mark], "")
    if not is_number(text):
        raise LineError(line, f"{quoted(cell)} is not a number")
    if _OTHER_MARK[mark] in text:
        raise LineError(line, f'{quoted(cell)} does not use "{mark}" as the decimal mark, as others do')
    value = Decimal(text.replace(",", "."))
    if value.copy_abs() > LARGEST_COST:
        raise LineError(
            line, f"{quoted(cell)} is past the limit of {LARGEST_COST:.0e}. Scale the matrix down"
        )
    return int(value) if value == value.to_integral_value() else float(value)
