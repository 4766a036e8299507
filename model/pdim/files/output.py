"""The one way in which a command writes to `--out`.

Make an `OutputFile` or `OutputFolder` before the work starts: it refuses a place that cannot be
written. Each write is atomic. A file that pdim did not write, or that was edited since, is kept
under another name, with a notice. What cannot be written after all goes to a temporary folder.
"""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from pdim.errors import InputError, PdimError
from pdim.files.atomic import write_atomically
from pdim.files.cache import cache_folder
from pdim.files.text import user_path

log = logging.getLogger(__name__)

Content = str | bytes


class OutputFile:
    """One file, checked now and written later."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = user_path(path)
        _check_writable(self.path, as_folder=False)

    def write(self, content: Content) -> Path:
        _write_or_rescue(self.path.parent, {self.path.name: content})
        return self.path


class OutputFolder:
    """A folder of files, checked now and created by the first write. Names may have subfolders."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = user_path(path)
        _check_writable(self.path, as_folder=True)

    def write(self, name: str, content: Content) -> Path:
        return self.write_all({name: content})[0]

    def write_all(self, files: Mapping[str, Content]) -> list[Path]:
        """Write files that belong together: if one fails, all of them are rescued."""
        _write_or_rescue(self.path, files)
        return [self.path / name for name in files]


def _check_writable(path: Path, *, as_folder: bool) -> None:
    try:
        if path.exists() and path.is_dir() != as_folder:
            found, wanted = ("file", "folder") if as_folder else ("folder", "file")
            raise InputError(f"cannot write {path}: it is a {found}. Name a {wanted}")
        if path.is_char_device() or path.is_fifo():
            return
        if path.is_file() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only. Choose another place")
        real = Path(os.path.realpath(path))
        folders = [real, *real.parents] if as_folder else real.parents
        # Permission bits do not tell of a full disk or a read-only mount; a trial write does.
        with tempfile.TemporaryFile(dir=next(filter(os.path.lexists, folders)), buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place") from error


def _write_or_rescue(folder: Path, files: Mapping[str, Content]) -> None:
    try:
        for name, content in files.items():
            _write(folder / name, content.encode() if isinstance(content, str) else content)
    except PdimError as error:
        if rescued := _rescue(files):
            raise PdimError(f"{error}. The output is saved in {rescued} instead") from error
        raise


def _rescue(files: Mapping[str, Content]) -> Path | None:
    """A new temporary folder that holds `files`, or None if there is no room there either."""
    folder = None
    try:
        folder = Path(tempfile.mkdtemp(prefix="pdim-rescued-"))
        for name, content in files.items():
            write_atomically(folder / name, content)
    except (OSError, PdimError):
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        return None
    return folder


def _write(path: Path, data: bytes) -> None:
    digest = hashlib.sha256(data).hexdigest()
    try:
        if path.is_file() and _digest(path) not in (digest, _last_digest(path)):
            kept = _back_up(path.resolve() if path.is_symlink() else path)
            log.warning("replacing %s, which is not as pdim wrote it; the old file is kept as %s", path, kept)
    except OSError as error:
        raise PdimError(f"cannot replace {path}: {error.strerror}. Choose another place") from error
    write_atomically(path, data)
    with suppress(PdimError):  # without the digest, the next write only keeps one copy too many
        write_atomically(_digest_file(path), digest)


def _back_up(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in count())
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        shutil.copy2(path, kept)
    except OSError:
        kept.unlink(missing_ok=True)
        raise
    return kept


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest_file(path: Path) -> Path:
    """Where the digest of what pdim last wrote to `path` is kept: not among the user's files."""
    return cache_folder("written-v1") / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()


def _last_digest(path: Path) -> str | None:
    try:
        return _digest_file(path).read_text(errors="replace")
    except OSError:
        return None
