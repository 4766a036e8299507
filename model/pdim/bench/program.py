"""Any outside program as a solver, from a command template. docs/studies.md gives the protocol."""

import os
import re
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from pdim.bench.trial import (
    Answer,
    Scorekeeper,
    SolverError,
    Trial,
    UnsuitableError,
    check_stated_cost,
    same_cost,
)
from pdim.errors import InputError, MissingToolError
from pdim.experiments.processes import signal_group, started_program
from pdim.files.dat import format_dat
from pdim.files.solutions import read_solution
from pdim.machine.spec_file import parse_value
from pdim.problems.exact import Permutation

PLACEHOLDERS = ("instance", "solution", "size", "seed", "time_limit", "target", "threads")
NO_TARGET = -1
_GRACE_SECONDS = 0.5  # from the limit to SIGTERM, and from there to SIGKILL
_POLL_SECONDS = 0.05
_KEPT_BYTES = 1 << 20  # of the program's output
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_FIELD = re.compile(r"(\w+)=([^\s,;]*)")
_NUMBER = re.compile(r"-?\d[\d.]*")


class Program:
    """The template is split into arguments before it is filled in, and no shell sees it."""

    def __init__(self, template: str) -> None:
        try:
            self._words = shlex.split(template)
        except ValueError as error:
            raise InputError(f"cannot split the command {template!r}: {error}") from error
        used = set(_PLACEHOLDER.findall(template))
        if used - set(PLACEHOLDERS) or "instance" not in used:
            known = ", ".join(f"{{{name}}}" for name in PLACEHOLDERS[1:])
            raise InputError(
                f"the command {template!r} must hold {{instance}}, and may hold only {known} besides"
            )
        self._words[0] = os.path.expanduser(self._words[0])  # noqa: PTH111 - a Path would drop a leading ./
        if not shutil.which(self._words[0]):
            raise MissingToolError(f"cannot run {self._words[0]!r}. Give the path of an executable file")

    def __call__(self, trial: Trial) -> Answer:
        problem = trial.problem
        if problem.pins or problem.facilities < problem.size or problem.linear is not None:
            raise UnsuitableError("a QAPLIB file cannot hold pins, spare locations or a linear term")
        with tempfile.TemporaryDirectory(prefix="pdim-bench-") as name:
            instance, solution, errors = (Path(name) / file for file in ("in.dat", "out.sln", "errors"))
            instance.write_text(format_dat(problem))
            target = NO_TARGET if trial.target is None else trial.target
            given = (
                instance,
                solution,
                problem.size,
                trial.seed,
                f"{trial.seconds:g}",
                target,
                trial.threads,
            )
            values = dict(zip(PLACEHOLDERS, map(str, given), strict=True))
            run = _Run(trial)
            run.follow(
                [_PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in self._words], errors
            )
            return run.answer(solution, errors)


class _Run:
    def __init__(self, trial: Trial) -> None:
        self._trial, self._keeper = trial, Scorekeeper(trial)
        self._output = b""
        self._late: tuple[Permutation, float] | None = None  # the last answer after the limit
        self._stopped, self._status = False, 0

    def follow(self, arguments: list[str], errors: Path) -> None:
        with ExitStack() as stack:
            # On a terminal, unlike a pipe, C's stdio hands over each line as it is printed.
            reader, writer = os.openpty()
            stack.callback(os.close, reader)
            with os.fdopen(writer, "wb") as output, errors.open("wb") as log:
                try:
                    self._keeper = Scorekeeper(self._trial)
                    program = stack.enter_context(started_program(arguments, stdout=output, stderr=log))
                except OSError as error:
                    raise SolverError(f"cannot run {arguments[0]}: {error.strerror}") from error
            for line in self._lines(reader, program):
                self._read(line.decode(errors="replace"))
                if self._keeper.on_target:
                    break
        self._status = program.returncode

    def _lines(self, reader: int, program: "subprocess.Popen[bytes]") -> Iterator[bytes]:
        pending, limit = b"", self._trial.seconds
        while self._keeper.seconds < limit + 2 * _GRACE_SECONDS:
            if self._keeper.seconds > limit + _GRACE_SECONDS and not self._stopped:
                self._stopped = True
                signal_group(program.pid, signal.SIGTERM)
            ended, data = program.poll() is not None, b""
            if select.select([reader], [], [], 0 if ended else _POLL_SECONDS)[0]:
                with suppress(OSError):  # Linux's way to say that the other end is closed
                    data = os.read(reader, _KEPT_BYTES)
                if not data and not ended:
                    select.select([], [], [], _POLL_SECONDS / 50)
            if ended and not data:
                break
            self._output = self._output[-_KEPT_BYTES:] + data
            *lines, pending = (pending[-_KEPT_BYTES:] + data).split(b"\n")
            yield from lines
        yield pending

    def _read(self, text: str) -> None:
        problem, seconds = self._trial.problem, self._keeper.seconds
        if (permutation := _permutation(_FIELD.sub("", text), problem.size)) is None:
            return
        stated = {name: parse_value(value) for name, value in _FIELD.findall(text)}
        if not isinstance(cost := stated.get("cost", ""), str) and not same_cost(
            cost, problem.cost(permutation)
        ):
            if not same_cost(cost, problem.cost(np.argsort(permutation))):
                check_stated_cost(cost, problem.cost(permutation))
            permutation = np.argsort(permutation)
        if not isinstance(own := stated.get("seconds", ""), str) and 0 <= own <= seconds:
            seconds = own
        if seconds <= self._trial.seconds:
            self._keeper.offer(permutation, seconds)
        else:
            self._late = permutation, seconds

    def answer(self, solution: Path, errors: Path) -> Answer:
        keeper = self._keeper
        if solution.exists() and not keeper.on_target:
            self._read_file(solution)
        if keeper.answer().permutation is None and self._late is None:
            self._read(self._output.decode(errors="replace"))  # a permutation over several lines
        # An answer just after the limit counts. A program that ignores the limit gains nothing by it.
        if self._late and (not self._stopped or keeper.answer().permutation is None):
            keeper.offer(*self._late)
        if keeper.answer().permutation is None and not self._stopped:
            said = (errors.read_bytes() or self._output).decode(errors="replace").strip()[-200:]
            raise SolverError(
                f"it ended with status {self._status} and no permutation. Its last words: {said!r}"
            )
        return keeper.answer()

    def _read_file(self, path: Path) -> None:
        try:
            solution = read_solution(path, self._trial.problem)
        except InputError as error:
            if self._stopped:  # it may have been cut off while writing
                return
            raise SolverError(f"its solution file is unreadable: {error}") from error
        if solution.stated_cost is not None and not solution.matches:
            check_stated_cost(solution.stated_cost, solution.cost)
        self._keeper.offer(solution.permutation)


def _permutation(text: str, size: int) -> Permutation | None:
    """The last `size` numbers of `text`, if they are a permutation that counts from 0 or from 1."""
    words = _NUMBER.findall(text)[-size:]
    if len(words) < size or not all(word.isdecimal() and len(word) < 10 for word in words):
        return None
    numbers = np.array(words, np.int64)
    first = numbers.min()
    return (
        numbers - first if first <= 1 and np.array_equal(np.sort(numbers), first + np.arange(size)) else None
    )
