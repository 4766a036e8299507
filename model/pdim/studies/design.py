"""From the user's keys and values to the cells of a study."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pdim.entropy.recording import read_bits
from pdim.errors import InputError
from pdim.experiments.instances import describe
from pdim.experiments.store import Record
from pdim.machine.population_keys import RUN_TIME_KEYS
from pdim.machine.spec import Spec
from pdim.machine.spec_identity import identifying_settings
from pdim.problems.integer import Reduction, coefficient_budget
from pdim.problems.problem import Problem

MAX_CELLS = 10_000
_SIZED_KEYS = ("max_size", "distance_bits", "flow_bits", "lanes")
_SIZING_KEYS = (*_SIZED_KEYS, "search", "population.multipliers", "population.field_bits")

Value = int | float | str  # of a spec key
Settings = Mapping[str, Value]
Varied = Mapping[str, Iterable[Value]]


@dataclass(frozen=True, eq=False)
class Cell:
    """One spec, which runs every instance, and the values that set it apart."""

    index: int
    values: Settings
    spec: Spec

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.values.items()) or "the given spec"

    @property
    def shape(self) -> tuple[Value, ...]:
        """What a float baseline must share with this cell. Stored runs are named by it."""
        return tuple(self.shared_with_float.values())

    @property
    def shared_with_float(self) -> Settings:
        names = ["replicas", "cores"]
        if self.spec.search == "population":
            names += ["search", "population.max_pool", *RUN_TIME_KEYS]
        settings = self.spec.settings()
        return {name: settings[name] for name in names}


class Grid:
    """Every combination of the values in `vary`, or, if not `crossed`, each value on its own.

    Keys that neither `base` nor `vary` sets are sized for all the problems together.
    """

    def __init__(self, problems: Sequence[Problem], base: Settings, vary: Varied, crossed: bool) -> None:
        if not isinstance(vary, Mapping):
            raise InputError(f"vary must map spec keys to values, as in {{'lut_bits': [2, 4]}}, not {vary!r}")
        self.vary = {key: _listed(key, values) for key, values in vary.items()}
        self.crossed = crossed or len(self.vary) < 2
        self._problems, self._base = problems, dict(base)
        self._sizes: dict[str, Settings] = {}
        self._by_values: dict[frozenset[tuple[str, Value]], Cell] = {}
        by_spec: dict[Spec, Cell] = {}
        for values in self._combinations():
            spec = self._spec(values)
            cell = by_spec.setdefault(spec, Cell(len(by_spec), values, spec))
            self._by_values[frozenset(values.items())] = cell
        self.cells = list(by_spec.values())
        self._check_that_keys_act()

    def at(self, values: Settings) -> Cell:
        return self._by_values[frozenset(values.items())]

    @property
    def columns(self) -> list[str]:
        """The keys that tell the cells apart."""
        implied = "entropy" not in self.vary and len({cell.spec.entropy for cell in self.cells}) > 1
        return [*self.vary, *["entropy"] * implied]

    def describe(self) -> Record:
        recordings = sorted({cell.spec.mtj.file for cell in self.cells if cell.spec.entropy == "mtj"} - {""})
        return {
            "instances": [describe(problem) for problem in self._problems],
            "varied keys": [[key, values] for key, values in self.vary.items()],
            "crossed": self.crossed,
            "spec": _digest(repr([identifying_settings(cell.spec) for cell in self.cells]).encode()),
            "recordings": [_digest(read_bits(Path(name)).tobytes()) for name in recordings],
        }

    def _combinations(self) -> Iterable[Settings]:
        if not self.crossed:
            return ({key: value} for key, values in self.vary.items() for value in values)
        if (count := math.prod(map(len, self.vary.values()))) > MAX_CELLS:
            raise InputError(f"{count} combinations are more than {MAX_CELLS}. Vary one key at a time")
        return (dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values()))

    def _spec(self, values: Settings) -> Spec:
        settings = {**self._base, **values}
        if any(key.partition(".")[0] == "mtj" for key in settings):
            settings.setdefault("entropy", "mtj")
        given = {key: settings[key] for key in _SIZING_KEYS if key in settings}
        if (memo := repr(given)) not in self._sizes:
            self._sizes[memo] = _sized_for_all(self._problems, given)
        return Spec().replace(**{**self._sizes[memo], **settings})

    def _check_that_keys_act(self) -> None:
        for key in self.vary:
            specs = [cell.spec for values, cell in self._by_values.items() if key in dict(values)]
            conditions = [spec.condition_for(key) for spec in specs]
            if all(conditions) and conditions[0]:
                switch, needed = conditions[0]
                present = " or ".join(sorted({getattr(spec, switch) for spec in specs}))
                raise InputError(
                    f"{key} has no effect while {switch} is {present}. "
                    f"Set {switch}={needed}, or vary {switch} too"
                )
            lacks = [_lacking(key, spec) for spec in specs if spec.entropy == "mtj"]
            if lacks and all(lacks):
                raise InputError(f"{key} has no effect without {lacks[0]}. Set that, or vary it too")


def _lacking(key: str, spec: Spec) -> str | None:
    """The setting without which an MTJ key does nothing in `spec`."""
    if key in ("mtj.switch_up", "mtj.switch_down") and spec.mtj.kind != "pulsed":
        return "mtj.kind=pulsed"
    if key == "mtj.dwell_ns" and spec.mtj.kind == "pulsed":
        return "mtj.kind=superparamagnetic"
    if key in ("mtj.temperature_k", "mtj.barrier_kt") and not spec.mtj.drift_k_per_s:
        return "mtj.drift_k_per_s"
    return None


def _listed(key: str, values: object) -> list[Value]:
    """Distinct plain values, numbers in rising order."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key} needs a list of values to try, not {values!r}")
    plain = [value.item() if hasattr(value, "item") else value for value in values]
    plain = [str(value) if isinstance(value, Path) else value for value in plain]
    if not plain or not all(isinstance(value, int | float | str) for value in plain):
        raise InputError(f"{key} needs one or more numbers or names to try, not {plain!r}")
    distinct = list(dict.fromkeys(plain))
    return distinct if any(isinstance(value, str) for value in distinct) else sorted(distinct)


def _sized_for_all(problems: Sequence[Problem], given: Settings) -> Settings:
    specs = [Spec.for_problem(problem, **given) for problem in problems]
    if not all(spec.has_one_multiplier for spec in specs) and given.get("search") == "population":
        given = {"population.multipliers": 2, **given}
        specs = [Spec.for_problem(problem, **given) for problem in problems]
    sized = {key: max(getattr(spec, key) for spec in specs) for key in _SIZED_KEYS}
    free = [key for key in ("distance_bits", "flow_bits") if key not in given]
    while free and sized["distance_bits"] + sized["flow_bits"] > coefficient_budget(sized["max_size"]):
        sized[max(free, key=sized.__getitem__)] -= 1
    if given.get("search") == "population":
        sized["population.multipliers"] = specs[0].population.multipliers
        specs = [Spec.for_problem(problem, **{**sized, **given}) for problem in problems]
        sized["population.field_bits"] = max(spec.population.field_bits for spec in specs)
        for spec, problem in zip(specs, problems, strict=True):
            spec.fit(Reduction(problem).problem)  # A field that was set too narrow is refused before any run.
    return sized


def _digest(data: bytes) -> Record:
    return {"sha256": hashlib.sha256(data).hexdigest()}
