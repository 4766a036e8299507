"""Problems in NumPy's `.npz` form."""

import logging
import math
import zipfile
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from pdim.errors import InputError
from pdim.files.text import naming
from pdim.problems.exact import Matrix
from pdim.problems.limits import check_memory, check_size
from pdim.problems.problem import Problem

log = logging.getLogger(__name__)

_NAMES = {
    "distance": ("distances", "dist", "d", "a", "arr_0"),
    "flow": ("flows", "f", "b", "arr_1"),
    "linear": ("c", "arr_2"),
    "pins": (),
    "location_labels": (),
    "facility_labels": (),
}
_ARGUMENTS = {alias: name for name, aliases in _NAMES.items() for alias in (name, *aliases)}
_CURE = "Save it with numpy.savez(file, distance=..., flow=...)"


def is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def read_npz(path: Path) -> Problem:
    arrays: dict[str, Any]  # the arguments of `Problem`
    with naming(path), path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                arrays = {name: _array(archive, member) for name, member in _members(path, archive).items()}
        except InputError:
            raise
        except Exception as error:  # zipfile, its codecs and NumPy's header parser have no common type
            raise InputError(f"it is damaged, or not an .npz file ({error}). {_CURE}") from error
        return Problem(**arrays)


def _members(path: Path, archive: zipfile.ZipFile) -> dict[str, str]:
    """The member that holds each argument of `Problem`."""
    held = {member.removesuffix(".npy"): member for member in archive.namelist()}
    members: dict[str, str] = {}
    for name, member in held.items():
        argument = _ARGUMENTS.get(name.lower())
        if argument and members.setdefault(argument, member) != member:
            raise InputError(f"both {members[argument]} and {member} could be {argument}. Keep one")
    if not {"distance", "flow"} <= members.keys():
        raise InputError(f"it needs arrays named distance and flow, but has {[*held]}. {_CURE}")
    if unused := [name for name, member in held.items() if member not in members.values()]:
        log.warning("%s: ignoring %s; the names read are %s", path, unused, ", ".join(_NAMES))
    if (third := members.get("linear", "linear")).lower().removesuffix(".npy") != "linear":
        log.warning("%s: the third matrix, %s, is read as the linear term", path, third.removesuffix(".npy"))
    return members


def _array(archive: zipfile.ZipFile, member: str) -> Matrix:
    with archive.open(member) as file:
        return read_array(file, member)


def read_array(file: IO[bytes], name: str) -> Matrix:
    """The array in an open `.npy` file. Its header is checked before any memory is taken for it."""
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which can run code. Save a numeric or str array")
    check_size(max(shape, default=0))
    check_memory(math.prod(shape) * dtype.itemsize, name)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
