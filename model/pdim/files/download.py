"""Downloads QAPLIB. Only a whole file with the right checksum is kept, so a second try resumes."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from http.client import HTTPException
from importlib.resources import files
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from pdim.errors import InputError, PdimError
from pdim.files.loading import download_folder
from pdim.files.output import OutputFolder
from pdim.problems.catalogue import catalogue

SOURCE = "https://raw.githubusercontent.com/mhahsler/qap/85b2b645bb222e641e00a9a7c5d72660052516b2/inst/qaplib"

_TRIES = 3
_TIMEOUT_SECONDS = 30
_MOST_BYTES = 2**22  # several times the largest file
_MOST_FAILURES = 10  # If this many files fail and none succeeds, the address must be wrong.

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Fetched:
    folder: Path
    downloaded: int  # files
    present: int  # files that were there already


class _BadFileError(PdimError):
    """The server is there, but this file is missing or wrong."""


def checksums() -> dict[str, str]:
    """The SHA-256 of each file, by its name."""
    lines = files(__package__).joinpath("qaplib.sha256").read_text().splitlines()
    return {name: digest for digest, name in map(str.split, lines)}


def fetch(names: Sequence[str] = (), url: str | None = None, progress: Progress | None = None) -> Fetched:
    """Download the named instances and their solutions, or all, from the folder at `url`."""
    url = SOURCE if url is None else url
    if not url.lower().startswith(("https://", "http://", "file://")):
        raise InputError(f"the address must start with https://, http:// or file://, not {url!r}")
    wanted, folder = _wanted(names), download_folder()
    missing = {name: digest for name, digest in wanted.items() if not _holds(folder / name, digest)}
    if missing:
        _download_all(url.rstrip("/"), missing, _writable(folder), progress)
    return Fetched(folder, downloaded=len(missing), present=len(wanted) - len(missing))


def _download_all(url: str, missing: dict[str, str], output: OutputFolder, progress: Progress | None) -> None:
    """A file that is missing or wrong does not stop the download of the others."""
    failures, saved = [], 0
    for done, (name, digest) in enumerate(missing.items()):
        if progress:
            progress(done / len(missing), name)
        try:
            output.write(name, _download(f"{url}/{name}", digest))
            saved += 1
        except _BadFileError as error:
            failures.append(error)
        if len(failures) == _MOST_FAILURES and not saved:
            break
    if failures:
        raise PdimError(
            f"{failures[0]}. Files still missing: {len(missing) - saved}. "
            "Run `pdim fetch` again, or give a mirror with --url"
        )


def _writable(folder: Path) -> OutputFolder:
    try:
        return OutputFolder(folder)
    except InputError as error:
        raise InputError(f"{error} by setting PDIM_CACHE") from error


def _wanted(names: Sequence[str]) -> dict[str, str]:
    stems = {name.lower() for name in names}
    if unknown := stems - catalogue().keys():
        raise InputError(f"{min(unknown)!r} is not in QAPLIB. `pdim list` shows the names")
    return {name: digest for name, digest in checksums().items() if not stems or Path(name).stem in stems}


def _holds(path: Path, digest: str) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() == digest
    except OSError:
        return False


def _download(url: str, digest: str) -> bytes:
    for _ in range(_TRIES):
        try:
            with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                data = response.read(_MOST_BYTES)
        except HTTPError as error:
            error.close()
            failure: PdimError = _BadFileError(f"cannot download {url}: {error}")
        except (OSError, HTTPException, ValueError) as error:
            failure = PdimError(
                f"cannot download {url}: {getattr(error, 'reason', error)}. Check the connection and run "
                "`pdim fetch` again to resume, or give a mirror with --url"
            )
        else:
            if hashlib.sha256(data).hexdigest() == digest:
                return data
            failure = _BadFileError(f"{url} has the wrong checksum, so it was cut short or changed")
    raise failure
