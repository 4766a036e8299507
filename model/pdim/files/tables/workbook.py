"""From a sheet of an `.xlsx` workbook to a grid of cells, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pdim.errors import InputError
from pdim.files.numbers import looks_numeric, plain_signs
from pdim.files.tables.grid import Cells, Grid
from pdim.files.tables.hints import Role
from pdim.files.text import begins_with, listed, quoted
from pdim.problems.labels import key
from pdim.problems.limits import check_memory, check_size

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_CellRow = tuple["ReadOnlyCell", ...]

MAX_UNPACKED = 200 * 10**6
"""Bytes. One sheet of 2,000 x 2,000 numbers unpacks to about 130 MB."""

_SUFFIXES = (".xlsx", ".xlsm", ".ods", ".xlsb")
_MAX_RATIO, _SMALL_PART = 100, 10**7  # A real sheet compresses only about tenfold.
_MAX_CELLS = 2 * 10**7  # empty ones included
_LAST_ROW = 2**20
_MEMORY_PER_BYTE = 4
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def is_workbook(path: Path) -> bool:
    if not begins_with(path, b"PK\x03\x04"):
        return path.suffix.lower() in _SUFFIXES and not begins_with(path, b"\xd0\xcf\x11\xe0")
    if path.suffix.lower() in _SUFFIXES:
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except Exception:  # zipfile's errors have no common type
        return False


def workbook_grid(path: Path, sheet: str | None, role: Role) -> tuple[Grid, str]:
    """The cells of the named sheet, or of the only one that can be meant, and that sheet's name."""
    path.stat()  # a missing file is not a damaged one
    try:
        never_calculated = _check_archive(path)
        with _opened(path, formulas=True) as book:
            name = _sheet_named(book, sheet) if sheet else _sheet_for_role(book, role)
            rows = [*_rows(book[name])]
        if any(cell.data_type == "f" for row in rows for cell in row):
            with _opened(path, formulas=False) as book:
                rows = _calculated(rows, [*_rows(book[name])], never_calculated)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl have no common type
        cause = quoted(str(error) or type(error).__name__)
        raise InputError(f"it is damaged, or not an .xlsx workbook ({cause}). Save it again") from error
    return _grid(rows), name


def refuse_one_sheet_for_both(path: Path) -> None:
    """Call this once both tables have been read from a workbook in which the user named no sheet."""
    with _opened(path, formulas=True) as book:
        if (name := _sheet_for_role(book, "distance")) == _sheet_for_role(book, "flow"):
            raise InputError(
                f"{path}: its one sheet, {quoted(name)}, cannot be both the distances and the flows. "
                "Give it as --distance or --flow, with another file"
            )


def _check_archive(path: Path) -> bool:
    """Refuses what is too large or damaged. Returns whether the writer left the formulas to be calculated."""
    with zipfile.ZipFile(path) as archive:
        names, parts = archive.namelist(), archive.infolist()
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise InputError("it is an OpenDocument or binary Excel workbook. Save it as .xlsx, or as CSV")
        # zipfile never unpacks more than a part declares, so the declared sizes can be trusted.
        size = sum(part.file_size for part in parts)
        if size > MAX_UNPACKED:
            raise InputError(
                f"it unpacks to {size // 10**6} MB, past the limit of {MAX_UNPACKED // 10**6} MB. "
                "Save the sheet as CSV"
            )
        if size > max(_SMALL_PART, _MAX_RATIO * path.stat().st_size):
            raise InputError(
                f"it unpacks to {size // 10**6} MB, past the limit of {_MAX_RATIO} times its size. "
                "Save the sheet as CSV"
            )
        check_memory(_MEMORY_PER_BYTE * size, "reading it")
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"bad checksum in {damaged}")
        return "xl/workbook.xml" in names and bool(_NEVER_CALCULATED.search(archive.read("xl/workbook.xml")))


@contextmanager
def _opened(path: Path, *, formulas: bool) -> Iterator["Workbook"]:
    import openpyxl

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        book = openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
        with closing(book):
            yield book


def _sheet_named(book: "Workbook", sheet: str) -> str:
    names = [each.title for each in book.worksheets]
    for name in names:
        if key(name) == key(sheet):
            return str(name)
    raise InputError(f"it has no sheet named {quoted(sheet)}. Its sheets are {listed(names, 10)}")


def _sheet_for_role(book: "Workbook", role: Role) -> str:
    shown = [each for each in book.worksheets if each.sheet_state == "visible"]
    fitting = [each.title for each in shown if role[:4] in key(each.title) and any(_rows(each))]
    names: list[str] = [each.title for each in shown if _has_numbers(each)]
    names = names or [each.title for each in shown if any(_rows(each))]
    if not names:
        raise InputError("the workbook is empty")
    other = "flow" if role == "distance" else "dist"
    if len(fitting) == 1 and other not in key(fitting[0]):
        return str(fitting[0])
    if len(names) == 1 and other not in key(names[0]):
        return names[0]
    raise InputError(
        f"which sheet holds the {role}s? It has {listed(names, 10)}. "
        f"Name one with --{role} FILE --{role}-sheet NAME"
    )


def _has_numbers(sheet: "ReadOnlyWorksheet") -> bool:
    cells = (cell for row in _rows(sheet) for cell in row)
    return any(cell.data_type == "f" or looks_numeric(str(cell.value)) for cell in cells)


def _rows(sheet: "ReadOnlyWorksheet") -> Iterator[_CellRow]:
    """The cells of each row, without the empty ones at its end."""
    sheet.reset_dimensions()  # some programs state a wrong range
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        if count > _MAX_CELLS or number > _LAST_ROW:
            raise InputError(f"sheet {quoted(sheet.title)} is past the limit of {_MAX_CELLS} cells")
        length = len(row)
        while length and row[length - 1].value is None and row[length - 1].data_type != "str":
            length -= 1
        check_size(length - 2)
        yield tuple(row[:length])


def _calculated(written: list[_CellRow], stored: list[_CellRow], never_calculated: bool) -> list[_CellRow]:
    """The stored cells, if each formula has a result. Libraries store none, or 0, and leave it to Excel."""
    results = [
        (cell, values[column] if column < len(values) else None)
        for cells, values in zip(written, stored, strict=True)
        for column, cell in enumerate(cells)
        if cell.data_type == "f"
    ]
    all_zero = never_calculated and not any(result and result.value for _, result in results)
    for cell, result in results:
        if all_zero or result is None or (result.value is None and result.data_type != "str"):
            raise InputError(
                f"the formula in cell {cell.coordinate} has no stored result. "
                "Open the workbook in a spreadsheet, recalculate it and save it"
            )
    return stored


def _grid(rows: list[_CellRow]) -> Grid:
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    if len(rows) * width > _MAX_CELLS:
        raise InputError(f"the sheet spans {len(rows)} x {width} cells, past the limit of {_MAX_CELLS}")
    padded: list[tuple[int, Cells]] = [
        (number, [_as_text(cell.value) for cell in row] + [""] * (width - len(row)))
        for number, row in enumerate(rows, 1)
    ]
    return Grid(padded, point_is_usual=False, has_edges=False)


def _as_text(value: object) -> str:
    """A cell as text. A true number gets a fourth decimal, so that 1.234 is never taken for 1234."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value!r}0" if re.fullmatch(r"-?[0-9]+\.[0-9]{3}", repr(value)) else repr(value)
    if isinstance(value, int | str):
        return plain_signs(str(value)).strip() or str(value)[:1]
    return f"date {value}"
