"""The permutation and the stated costs in a solution file, whatever words are around them."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from pdim.errors import InputError
from pdim.files.lines import Lines, is_title
from pdim.files.numbers import decimal_mark, parse_number, plain_signs
from pdim.files.text import LineError
from pdim.problems.problem import Problem

Number = int | float

_COMMENT = re.compile(r"#|//|!|(?<![0-9])%")
_NOT_DATA = re.compile(  # dates, times of day, and NumPy's names for its types
    r"\b[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{2,4}\b(?!\.?[0-9])|\b[0-9]{1,2}:[0-9]{2}(?::[0-9.]+)?\b|np\.\w+(?=\()"
)
_NUMBER = r"[-+]?(?:[0-9]+(?:[.,'][0-9]+)*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WORD_OR_NUMBER = re.compile(rf"(?P<number>{_NUMBER})|(?P<word>[^\W\d]\w*|[%$\u20ac\u00a3])")
_JOINED = re.compile(r"(cost|objective|[^\W\x00-\x7f])(?=[0-9])", re.IGNORECASE)  # unlike the name tai12a
_FOLLOWING = re.compile(r"\s*([^\W\d]+|[%:])")
_COST_WORDS = re.compile(r"costs?|obj(?:ective|val)?|fun|fval|f|z|fitness|energy")
_LIKELY_WORDS = re.compile(r"value|best|opt(?:imum|imal)?|total|score|min(?:imum)?")
_TITLE_WORDS = re.compile(r"runs?|trial|version|draft|plan|of")
_OTHER_WORDS = re.compile(
    r"n|size|dimension|nit|nfev|iter(?:ation)?s?|sweeps?|swaps|updates|seed|restarts?|status|gap"
    r"|(?:run|cpu)?time|elapsed|seconds|threads?|bound|known|bks|initial|start(?:ing)?"
)
_UNITS = re.compile(r"%|s|ms|secs?|seconds?|minutes?|iterations?|sweeps?|swaps|updates|runs?|facilities|:")


class Entry(NamedTuple):
    line: int
    value: Number


class Wording(IntEnum):
    """How surely the words around a number make it the cost."""

    DOUBTFUL = 0  # in a comment or a title: it counts only if it is near the true cost
    UNKNOWN = 1
    LIKELY = 2  # such as "best" or "value"
    COST = 3  # such as "cost" or "objective", or the place that a .sln file keeps for it


class Claim(NamedTuple):
    """A number that may be the stated cost."""

    wording: Wording
    line: int
    value: Number


class _Token(NamedTuple):
    """A number as the file spells it, with the words around it."""

    line: int
    text: str
    caption: tuple[str, ...]  # the words since the previous number
    opening: tuple[str, ...]  # the words before the first number of the line
    unit: str  # the word or the colon that follows directly
    in_comment: bool


def split_solution(text: str, problem: Problem) -> tuple[list[Entry], list[Claim]]:
    """The permutation's entries, and the other numbers that may be its cost."""
    numbers = _numbers(text)
    worded = any(number.caption or number.unit for number in numbers if not number.in_comment)
    if not (worded or re.search(r"^[^#%!/\n]*[:>(]", text, re.MULTILINE)):
        entries, claims = _plain(text, problem)
        return entries, claims + _claims([number for number in numbers if number.in_comment], problem)
    runs = _runs([number for number in numbers if not number.in_comment])
    found = [(run, start) for run in runs for start in _permutations_in(run, problem)]
    readings = {tuple(number.text for number in run[start : start + problem.size]) for run, start in found}
    if len(readings) > 1:
        lines = [str(run[start].line) for run, start in found[:2]]
        raise InputError(f"it holds several permutations, on lines {' and '.join(lines)}. Keep one")
    if not found:
        entries, _ = _plain(text, problem)  # names the fault, where the words are only titles
        return entries, []
    run, start = found[0]
    stop = start + problem.size
    entries = [Entry(number.line, parse_number(number.line, number.text)) for number in run[start:stop]]
    others = [number for each in runs if all(each is not seen for seen, _ in found) for number in each]
    header, claims = run[:start], []
    if len(header) == 2 and header[0].text == str(problem.size):
        header, claims = [], [Claim(Wording.COST, header[1].line, _value(header[1]))]
    others += [*header, *run[stop:], *(number for number in numbers if number.in_comment)]
    return entries, claims + _claims(others, problem)


def stated_costs(text: str, problem: Problem) -> list[Claim]:
    """The numbers that may be the cost, in text that holds no permutation."""
    return _claims(_numbers(text), problem)


def _numbers(text: str) -> list[_Token]:
    numbers: list[_Token] = []
    above: tuple[str, ...] = ()  # a line of words alone is the caption of the number below it
    for line, whole in enumerate(plain_signs(text).split("\n"), 1):
        content, *comment = _COMMENT.split(whole, maxsplit=1)
        found, words = _numbers_in(line, content, above, in_comment=False)
        above = () if found else words or above
        numbers += found + [
            number for part in comment for number in _numbers_in(line, part, (), in_comment=True)[0]
        ]
    return numbers


def _numbers_in(
    line: int, text: str, above: tuple[str, ...], *, in_comment: bool
) -> tuple[list[_Token], tuple[str, ...]]:
    """The numbers in a part of a line, and the words after the last of them."""
    text = _JOINED.sub(r"\1 ", _NOT_DATA.sub(" ", text))
    numbers: list[_Token] = []
    words: list[str] = []
    for token in _WORD_OR_NUMBER.finditer(text):
        if token["word"]:
            words += token["word"].casefold().split("_")
            continue
        caption = tuple(words) if words or numbers else above
        unit = _FOLLOWING.match(text, token.end())
        opening = numbers[0].caption if numbers else caption
        numbers.append(
            _Token(line, token["number"], caption, opening, unit[1].casefold() if unit else "", in_comment)
        )
        words = []
    return numbers, tuple(words)


def _runs(numbers: list[_Token]) -> list[list[_Token]]:
    """The stretches of numbers that no word interrupts. "3,1,2" is three numbers, and "3,5" may be one."""
    runs: list[list[_Token]] = []
    for number in numbers:
        if number.caption or not runs:
            runs.append([])
        parts = number.text.split(",")
        thousands = all(len(part.partition(".")[0]) == 3 for part in parts[1:]) and len(parts) < 6
        if len(parts) > 1 and not (number.caption and (len(parts) == 2 or thousands)):
            first, *rest = parts
            runs[-1] += [number._replace(text=first), *(number._replace(text=t, caption=()) for t in rest)]
        else:
            runs[-1].append(number)
    return runs


def _permutations_in(run: list[_Token], problem: Problem) -> list[int]:
    """Where a permutation begins: on lines of its own, or else after a header or before a cost."""
    size = problem.size
    breaks = {0, len(run), *(at for at in range(1, len(run)) if run[at].line != run[at - 1].line)}

    def holds(start: int) -> bool:
        texts = [
            number.text.rstrip("0").rstrip(".") if "." in number.text else number.text
            for number in run[start : start + size]
        ]
        return all(re.fullmatch("-?[0-9]{1,9}", text) for text in texts) and is_permutation(
            [*map(int, texts)], problem
        )

    starts = [start for start in sorted(breaks) if start + size in breaks and holds(start)]
    starts = starts or [start for start in (1, 2) if start + size == len(run) and holds(start)]
    cost_follows = len(run) == size + 1 and run[-1].text not in map(str, range(size + 2))
    return starts or ([0] if cost_follows and holds(0) else [])


def is_permutation(values: Sequence[Number], problem: Problem) -> bool:
    """Whether these are the entries of a solution that counts from 0 or from 1."""
    spare = problem.size - problem.facilities
    return sorted(values) in (
        [first - 1] * spare + [*range(first, problem.facilities + first)] for first in (0, 1)
    )


def _value(number: _Token) -> Number:
    """As a cost, 1,234 is taken to have a thousands separator: a wrong guess shows as a mismatch."""
    try:
        mark = decimal_mark([(number.line, [number.text])], point_is_usual=True)
    except LineError:
        mark = "."
    return parse_number(number.line, number.text, mark)


def _claims(numbers: list[_Token], problem: Problem) -> list[Claim]:
    claims = []
    for number in numbers:
        wording = _wording(number, problem.size)
        if wording is None:
            continue
        try:
            claims.append(Claim(wording, number.line, _value(number)))
        except LineError:  # a version such as 1.2.3.4 is no number, and no fault either
            if wording > Wording.UNKNOWN:
                raise
    return claims


def _wording(number: _Token, size: int) -> Wording | None:
    """None for a number that its words show to be something else, such as a time or a seed."""

    def says(pattern: re.Pattern[str], words: Sequence[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    caption, has_unit = number.caption, _UNITS.fullmatch(number.unit)
    is_other = says(_OTHER_WORDS, caption[-2:])
    if not is_other and says(_COST_WORDS, caption[-1:] if has_unit else caption[-4:]):
        return Wording.COST
    if number.text == str(size) or (has_unit and number.unit != ":"):
        return None
    if is_other:  # but see "Best cost after 100 iterations: 355"
        continues = number.opening != caption and says(_COST_WORDS, number.opening[:3])
        return Wording.DOUBTFUL if continues and not says(_COST_WORDS, number.opening[-1:]) else None
    if says(_LIKELY_WORDS, caption[-2:]):
        return Wording.LIKELY
    in_title = says(_TITLE_WORDS, caption[-1:]) or (has_unit and caption)  # as in "Solution 1:"
    return Wording.DOUBTFUL if number.in_comment or in_title else Wording.UNKNOWN


def _plain(text: str, problem: Problem) -> tuple[list[Entry], list[Claim]]:
    """A file of numbers alone. Its header is a size, a cost, both or neither; or the cost comes last."""
    lines, size = Lines(text), problem.size
    rows = [(line, cells) for line, cells in lines if not is_title(cells)]
    numbers = [Entry(line, parse_number(line, cell, lines.mark)) for line, cells in rows for cell in cells]
    if not numbers:
        raise InputError("the file holds no solution" if text.strip() else "the file is empty")
    values = [value for _, value in numbers]
    cost_is_last = (
        len(rows[-1][1]) == 1
        and len(values) in (size + 1, size + 2)
        and not is_permutation(values[-size:], problem)
    )
    if (
        cost_is_last
        and values[: -size - 1] in ([], [size])
        and is_permutation(values[-size - 1 : -1], problem)
    ):
        return numbers[-size - 1 : -1], [Claim(Wording.COST, *numbers[-1])]
    full_header = len(rows[0][1]) == 2 and (len(rows) > 1 or size != 2)
    length = 2 if full_header else min(max(len(numbers) - size, 0), 2)
    header, entries = values[:length], numbers[length:]
    if length == 2 and header[0] != size:
        raise LineError(
            numbers[0].line, f"the solution is for size {header[0]}, but the problem has size {size}"
        )
    if len(entries) != size:
        raise LineError(
            numbers[-1].line, f"where the numbers end: {size} entries expected, {len(entries)} found"
        )
    return entries, [] if header in ([], [size]) else [Claim(Wording.COST, *numbers[length - 1])]
