"""Copies a user's array, list, sparse matrix or data frame into a read-only matrix, losing no digit."""

from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from pdim.errors import InputError
from pdim.problems.exact import Matrix, magnitude
from pdim.problems.limits import LARGEST_COST, check_size

EXACT_IN_FLOAT = 2**53


def checked_matrix(name: str, value: object) -> Matrix:
    """A copy of `value`: int64, float64 if an entry has a fraction, or object if one passes int64."""
    _check_size_first(value)
    array = _dense(name, value)
    if array.shape == (0,):
        array = array.reshape(0, 0)
    if array.ndim != 2:
        found = type(value).__name__ if array.ndim == 0 else f"an array of shape {array.shape}"
        raise InputError(f"{name} must be a matrix, not {found}")
    matrix = _converted(name, array)
    matrix.flags.writeable = False
    return matrix


def _check_size_first(value: object) -> None:
    """A sparse matrix, a view or a list of one repeated row can be far smaller than its copy."""
    shape = getattr(value, "shape", ())
    if isinstance(value, list | tuple):
        shape = (len(value), *(len(row) for row in value[:1] if isinstance(row, list | tuple | range)))
    check_size(max(shape, default=0))


def _dense(name: str, value: Any) -> Matrix:
    """Sparse matrices and data frames are known by their methods, so that neither package is imported."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them, as with {name}.filled(0)")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise InputError(f"{name} must be a matrix, but its rows differ in length") from error
    # NumPy makes floats of a list or a data frame that mixes types, which rounds large integers.
    if array.dtype.kind == "f" and (np.abs(array) >= np.float64(EXACT_IN_FLOAT)).any():
        if isinstance(value, list | tuple):
            return np.array(value, object)
        if hasattr(value, "columns"):
            return value.astype(object).to_numpy()
    return array


def _converted(name: str, array: Matrix) -> Matrix:
    kind = array.dtype.kind
    if kind in "biu" and magnitude(array) < 2**63:
        return np.array(array, np.int64, order="C")
    if kind == "f" and (np.abs(array) < np.float64(EXACT_IN_FLOAT)).all():  # This test also fails for NaN.
        return np.array(array, np.int64 if (array == np.rint(array)).all() else np.float64, order="C")
    if kind == "c":
        raise InputError(f"{name} is complex, so costs have no order. Pass its real part or its modulus")
    if kind in "mMV":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    rows = enumerate(array.tolist())
    numbers = [_number(entry, name, i, j) for i, row in rows for j, entry in enumerate(row)]
    if any(isinstance(number, float) for number in numbers):
        return np.array(numbers, np.float64).reshape(array.shape)
    fits = max(map(abs, numbers), default=0) < 2**63
    return np.array(numbers, np.int64 if fits else object).reshape(array.shape)


def _number(entry: object, name: str, row: int, column: int) -> int | float:
    if not isinstance(entry, Real | Decimal | np.bool_):
        raise InputError(f"{name}[{row}, {column}] is {entry!r:.40}, which is not a number")
    try:
        integer = int(entry)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        raise InputError(
            f"{name}[{row}, {column}] is {entry}. Entries must be finite, not NaN or infinite: "
            "use 0 for no flow, and a large number to forbid a pair"
        ) from None
    if abs(integer) > LARGEST_COST:
        raise InputError(
            f"{name}[{row}, {column}] is past the limit of {LARGEST_COST:.0e}. Scale {name} down"
        )
    return integer if isinstance(entry, Integral) or integer == entry else float(entry)
