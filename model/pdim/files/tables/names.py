"""How the labels of the rows are matched with those of the columns."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from pdim.problems.labels import key

_COUNTED = re.compile(r"(?:v|x|var|col|column|\.\.\.|)[ _]?([0-9]{1,6})")
_WHOLE = re.compile(r"([0-9]{1,18})(?:[.,]0+)?")

Names = Sequence[str]


@lru_cache(maxsize=2**15)
def name_key(name: str) -> str:
    """The form in which labels are compared. pandas writes 1 as 1.0 where a column has a gap."""
    return whole[1] if (whole := _WHOLE.fullmatch(name)) else key(name)


def key_for(*sides: Names) -> Callable[[str], str]:
    """`name_key`, unless it would merge two labels of one side, such as "a" and "A"."""
    return name_key if all(len(set(map(name_key, side))) == len(set(side)) for side in sides) else str


def whole_number(name: str) -> int | None:
    return int(whole[1]) if (whole := _WHOLE.fullmatch(name)) else None


def whole_numbers(names: Names) -> list[int] | None:
    """The labels as numbers, if they are whole and all differ."""
    numbers = [number for number in map(whole_number, names) if number is not None]
    return numbers if len(set(numbers)) == len(names) else None


def is_count(names: Names) -> bool:
    """Whether the labels only count, as pandas' 0, 1, 2 and R's V1, V2, V3 do."""
    numbers = [int(found[1]) for name in names if (found := _COUNTED.fullmatch(name_key(name)))]
    return bool(names) and numbers in ([*range(len(names))], [*range(1, len(names) + 1)])


def is_sorted(names: Names) -> bool:
    """Whether the labels are in an order that a pivot table gives them, in any of the usual programs."""
    orders: tuple[Callable[[str], str], ...] = (str, _unaccented, _natural)
    return any(sorted(names, key=order) == [*names] for order in orders)


def is_r_name(column: str, row: str) -> bool:
    """Whether `column` is `row`, or what R makes of it for a data frame: "Hall 2" is Hall.2, and 7 is X7."""
    return column in (row, dotted := re.sub(r"[^\w.]", ".", row), f"X{dotted}")


def abbreviates(first: str, second: str) -> bool:
    """Whether the letters and digits of one label are all found, in order, in the other."""
    short, long = sorted((re.sub(r"[\W_]", "", _unaccented(name)) for name in (first, second)), key=len)
    letters = iter(long)
    return bool(short) and all(letter in letters for letter in short)


def misspellings(name: str, others: Names) -> list[str]:
    """The labels that `name` may be a typo of. Labels with different numbers in them are different."""
    alike = {
        _unaccented(other): other for other in others if re.sub(r"\D", "", other) == re.sub(r"\D", "", name)
    }
    return [alike[near] for near in get_close_matches(_unaccented(name), alike, cutoff=0.7)]


def _unaccented(name: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFD", key(name)) if not unicodedata.combining(letter)
    )


def _natural(name: str) -> str:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), _unaccented(name))
