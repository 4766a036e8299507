"""The folder of an experiment: what it is (`experiment.json`) and its finished runs (`runs.jsonl`)."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from pdim import __version__
from pdim.errors import InputError, PdimError
from pdim.files.atomic import write_atomically
from pdim.files.locks import LockBusyError, file_lock

VERSION = 1
MANIFEST, RUNS, LOCK = "experiment.json", "runs.jsonl", ".lock"

Record = dict[str, Any]


class Store:
    """Records by key. The file only grows, by one line per record, and a key's last line counts.

    Killing the process loses no stored run. There is no fsync, so runs that a power cut loses are repeated.
    `manifest` describes the experiment as the release that began it did.
    """

    def __init__(self, path: Path, file: BinaryIO, manifest: Record) -> None:
        self._path, self._file, self.manifest = path, file, manifest
        self.records: dict[str, Record] = {}
        text = path.read_bytes()
        complete = text[: text.rfind(b"\n") + 1]
        file.truncate(len(complete))  # a kill or a full disk can leave half a line
        for line in complete.splitlines():
            try:
                record = json.loads(line)
                self.records[record.pop("key")] = record
            except (ValueError, KeyError, TypeError, AttributeError):
                continue  # a damaged run is made again

    def add(self, records: Mapping[str, Record]) -> None:
        lines = "".join(json.dumps({"key": key, **record}) + "\n" for key, record in records.items())
        unwritten = lines.encode()
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise PdimError(
                f"cannot write {self._path}: {error.strerror}. "
                "The runs stored so far are safe: make room, and the same command resumes"
            ) from error
        self.records |= records


@contextmanager
def open_store(folder: Path, kind: str, design: Record, *, extend: bool = False) -> Iterator[Store]:
    """Claim `folder` for the experiment that `design` describes, or resume it.

    `design` holds everything that decides the runs. With `extend`, its `seeds` may have grown.
    An entry that a later release adds must be None at its default, which equals its absence in older folders.
    """
    manifest = json.loads(json.dumps({"version": VERSION, "kind": kind, "pdim": __version__, **design}))
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(file_lock(folder / LOCK, timeout=0))
            manifest = _claim(folder, manifest, extend)
            file = stack.enter_context((folder / RUNS).open("ab", buffering=0))
            store = Store(folder / RUNS, file, manifest)
        except LockBusyError:
            raise InputError(f"another pdim is running in {folder}. Wait, or choose another --out") from None
        except OSError as error:
            raise InputError(f"cannot use {folder}: {error.strerror}. Choose another --out") from error
        yield store


def _claim(folder: Path, wanted: Record, extend: bool) -> Record:
    stored = _stored_manifest(folder)
    if stored is not None:
        _refuse_another(folder, stored, wanted, extend)
    manifest = wanted if stored is None else stored | {"seeds": wanted["seeds"]}
    if manifest != stored:
        write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    return manifest


def _identity(manifest: Record) -> Record:
    """Leaves out what may change between releases: the versions, and the best-known values."""
    identity = {name: value for name, value in manifest.items() if name not in ("version", "pdim")}
    if isinstance(instances := identity.get("instances"), list):
        identity["instances"] = [
            one | {"best_known": None} if isinstance(one, dict) else one for one in instances
        ]
    return identity


def _stored_manifest(folder: Path) -> Record | None:
    if not any((folder / name).exists() for name in (MANIFEST, RUNS)):
        return None
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, ValueError):
        stored = None
    if not isinstance(stored, dict) or not {"version", "kind", "pdim", "seeds"} <= stored.keys():
        raise InputError(
            f"{folder} holds {MANIFEST} or {RUNS}, but no experiment that pdim can read. Choose another --out"
        )
    return stored


def _refuse_another(folder: Path, stored: Record, wanted: Record, extend: bool) -> None:
    if stored["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"{folder} is a version {stored['version']!r} folder; this pdim reads up to {VERSION}. "
            "Upgrade pdim, or choose another --out"
        )
    if stored["kind"] != wanted["kind"]:
        raise InputError(f"{folder} holds a {stored['kind']}, not a {wanted['kind']}. Choose another --out")
    stored, wanted = _identity(stored), _identity(wanted)
    changed = [name for name in wanted | stored if stored.get(name) != wanted.get(name)]
    more_seeds = changed == ["seeds"] and wanted["seeds"] > stored["seeds"]
    if not changed or (more_seeds and extend):
        return
    differences = "; ".join(_difference(name, stored.get(name), wanted.get(name)) for name in changed)
    cure = "Add --extend to keep its runs, or choose" if more_seeds else "Choose"
    raise InputError(f"{folder} holds a different {wanted['kind']} ({differences}). {cure} another --out")


def _difference(name: str, stored: object, wanted: object) -> str:
    if any(isinstance(value, list | dict) for value in (stored, wanted)):
        return f"not the same {name}"
    return f"{name} was {stored}, not {wanted}"
