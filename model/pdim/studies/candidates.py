"""The builds to time for one part: for each choice of widths and lanes, the largest that fits."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from pdim.errors import InputError
from pdim.machine.spec import MAX_CORES, Spec
from pdim.problems.problem import Problem
from pdim.studies.design import Grid, Settings, Varied

WIDTH_KEYS = ("beta_bits", "lut_bits", "weight_bits", "random_bits")
_PRESET_WIDTHS = (4, 3, 7, 8)
# An update waits one cycle per random bit, and two per candidate that has a weight, so fewer bits save time
# as well as area. The last widths are the least that docs/precision-study.md finds to be enough.
_NARROWER_WIDTHS = ((3, 2, 5, 6), (2, 1, 4, 4))
_MOST = {"replicas": 64, "cores": MAX_CORES}
_POPULATION_CORES = (1, 2)  # Units that share a pool beat separate pools, so more cores are not tried.


class Candidate(NamedTuple):
    label: str
    spec: Spec


def has_default_widths(spec: Spec) -> bool:
    return all(getattr(spec, key) == getattr(Spec, key) for key in WIDTH_KEYS)


def kind_of_widths(spec: Spec) -> str:
    return "default widths" if has_default_widths(spec) else "other widths"


def grids(problems: Sequence[Problem], base: Settings, vary: Varied, crossed: bool) -> list[Grid]:
    """The user's grid, for each search and each set of widths that the user has left open."""

    def grid(search: str, widths: Sequence[int] = ()) -> Grid:
        start: Settings = {"search": search, **dict(zip(WIDTH_KEYS, widths, strict=False))}
        return Grid(problems, {**start, **base}, vary, crossed)

    found = [grid("population", _PRESET_WIDTHS), grid("population")]  # The first identifies a study's folder.
    if not any(key.startswith("population.") for key in (*base, *vary)):
        found.append(grid("tempering"))
    for widths in _NARROWER_WIDTHS:
        with suppress(InputError):  # A key of the user's, such as mtj.stuck, may need more bits.
            found.append(grid("population", widths))
    return found


def candidates(
    all_grids: Sequence[Grid], given: Collection[str], fits: Callable[[Spec], bool]
) -> list[Candidate]:
    """`given` names the keys that the user has set or varied. They are left as they are."""
    found: dict[Spec, Candidate] = {}
    for cell in (cell for grid in all_grids for cell in grid.cells):
        for spec in _largest(cell.spec, given, fits):
            widths = "/".join(str(getattr(spec, key)) for key in WIDTH_KEYS)
            values = {key: getattr(spec, key) for key in ("replicas", "lanes", "cores")} | dict(cell.values)
            keys = [f"{key}={value}" for key, value in values.items() if key not in (*WIDTH_KEYS, "search")]
            found.setdefault(spec, Candidate(", ".join([spec.search, *keys, f"widths {widths}"]), spec))
    return list(found.values())


def _largest(spec: Spec, given: Collection[str], fits: Callable[[Spec], bool]) -> Iterator[Spec]:
    """A population grows by its replicas. Tempering's replicas take turns, so it grows by its cores."""
    by_replicas = spec.search == "population" and "replicas" not in given
    growing = "replicas" if by_replicas else "cores"
    counts = [spec.cores] if growing in given else range(1, _MOST[growing] + 1)
    every_lanes = (
        [spec.lanes] if "lanes" in given else [1 << bits for bits in range(min(spec.index_bits, 6) + 1)]
    )
    for cores in _POPULATION_CORES if by_replicas and "cores" not in given else [spec.cores]:
        for lanes in every_lanes:
            growth = (spec.replace(**{"lanes": lanes, "cores": cores, growing: count}) for count in counts)
            yield from list(takewhile(fits, growth))[-1:]
