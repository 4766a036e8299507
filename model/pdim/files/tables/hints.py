"""The words with which a user settles how a table is read, and the result of reading it."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pdim.errors import InputError
from pdim.problems.exact import Matrix
from pdim.problems.labels import Labels

log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
Role = Literal["distance", "flow"]

# The words of one group exclude each other.
_GROUPS = (
    ("matrix", "edges"),
    ("labels", "row-labels", "column-labels", "no-labels"),
    ("by-name", "by-position"),
    ("totals", "no-totals"),
    ("symmetric", "as-written"),
    ("decimal-point", "decimal-comma"),
    ("summed",),
)


@dataclass(frozen=True, eq=False)
class Table:
    """A square matrix, before its empty cells are given a meaning."""

    values: Matrix  # 0 where `given` is false
    given: Mask
    labels: Labels = None
    ragged: bool = False  # the file holds a triangle, with no cells at all for the other half


class Hints:
    """The words that the user gave for one table. It also collects the reader's notes and warnings."""

    def __init__(self, role: Role, words: Iterable[str] = ()) -> None:
        self.role = role
        self.option = f"--{role}-as"
        self.notes: list[str] = []  # for the line that says what was read
        self._warnings: list[str] = []
        self._words = {word.strip().lower() for text in words for word in text.split(",")}
        known = [word for group in _GROUPS for word in group]
        if unknown := sorted(self._words - set(known)):
            raise InputError(f"{self.option} takes {', '.join(known)}; not {unknown[0]!r}")
        for group in _GROUPS:
            if len(chosen := [word for word in group if word in self]) > 1:
                raise InputError(f"{self.option} takes {chosen[0]} or {chosen[1]}, not both")

    def __contains__(self, word: str) -> bool:
        return word in self._words

    @property
    def label_sides(self) -> tuple[bool, bool] | None:
        """Whether the rows and the columns have labels, if the user said so."""
        if self._words.isdisjoint(_GROUPS[1]):
            return None
        return "labels" in self or "row-labels" in self, "labels" in self or "column-labels" in self

    def choice(self, *cases: tuple[str, str]) -> str:
        """The advice for a table with several readings: each case is a word and the condition for it."""
        return "Add " + ", or ".join(f"{self.option} {word} {condition}" for word, condition in cases)

    def warn(self, message: str) -> None:
        """Keeps a warning until the table has been read: a refusal should stand alone."""
        self._warnings.append(message)

    def log_warnings(self, source: object) -> None:
        for message in self._warnings:
            log.warning("%s: %s", source, message)
