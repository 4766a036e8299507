"""The spec: every choice that shapes the machine, and every number that follows from them."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

from pdim.checks import checked_int, one_of
from pdim.entropy import lfsr
from pdim.entropy.keys import LfsrKeys, MtjKeys, source_of
from pdim.entropy.sources import SOURCES
from pdim.errors import InputError
from pdim.files.atomic import write_atomically
from pdim.keys import key, validate, walk
from pdim.machine.population_keys import RUNGS, PopulationKeys
from pdim.machine.presets import preset_settings
from pdim.machine.spec_file import format_settings, read_settings
from pdim.problems import integer
from pdim.problems.changes import change_bits
from pdim.problems.integer import IntegerProblem, Reduction
from pdim.problems.problem import Problem

MAX_SIZE = 1024
MAX_COEFFICIENT_BITS = 32
MAX_CORES = 64
_GROUPS = {"lfsr": LfsrKeys, "mtj": MtjKeys, "population": PopulationKeys}
SEARCH_CLASSES = {  # The class that defines each search. It is given by name because it imports this file.
    "tempering": "pdim.machine.tempering:Ensemble",
    "population": "pdim.machine.population:Population",
}
SEARCHES = tuple(SEARCH_CLASSES)
_POPULATION_LANES = 8  # Beyond this, multipliers are better spent on more replicas.


def _busy_lanes(size: int, most: int) -> int:
    """The most lanes of which three quarters have work at this size."""
    lanes = most
    while 4 * size < 3 * lanes * math.ceil(size / lanes):
        lanes //= 2
    return lanes


def _check_fits(name: str, size: int, max_size: int) -> None:
    if size > max_size:
        raise InputError(f"{name} does not fit max_size={max_size}. Set max_size to {size} or more")


def _with_one_term(problem: IntegerProblem, name: str) -> IntegerProblem:
    if not problem.has_one_term:
        raise InputError(
            f"{name} does not fit population.multipliers=1, because neither of its matrices is symmetric. "
            "Set population.multipliers to 2"
        )
    return problem.paired()


def _dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with each group of keys, such as `mtj={"bias": 0.1}`, spelled out."""
    groups = {name: keys for name, keys in settings.items() if name in _GROUPS and isinstance(keys, Mapping)}
    members = {f"{group}.{name}": value for group, keys in groups.items() for name, value in keys.items()}
    return {name: value for name, value in settings.items() if name not in groups} | members


@dataclass(frozen=True, kw_only=True)
class Spec:
    """One build of the machine, shared by the bit-accurate model and the gateware.

    The defaults are the reference build. An impossible spec raises `InputError`.
    """

    max_size: int = key(64, "the largest problem that loads", checked_int, 2, MAX_SIZE)
    distance_bits: int = key(8, "bits of a distance, unsigned", checked_int, 1, MAX_COEFFICIENT_BITS)
    flow_bits: int = key(8, "bits of a flow, unsigned", checked_int, 1, MAX_COEFFICIENT_BITS)
    beta_bits: int = key(8, "bits of beta's mantissa", checked_int, 1, 24)
    lut_bits: int = key(6, "address bits of the table of 2^-x", checked_int, 0, 12)
    weight_bits: int = key(16, "bits of a candidate's weight", checked_int, 1, 32)
    random_bits: int = key(16, "bits of a random word", checked_int, 1, 32)
    entropy: str = key("lfsr", "the source of random words", one_of, tuple(SOURCES))
    replicas: int = key(10, "replicas in a core; tempering has a rung for each", checked_int, 1, 64)
    lanes: int = key(16, "field words refreshed per cycle", one_of, (1, 2, 4, 8, 16, 32, 64))
    cores: int = key(1, "independent ensembles", checked_int, 1, MAX_CORES)
    search: str = key("tempering", "parallel tempering, or a memetic search", one_of, SEARCHES)
    lfsr: LfsrKeys = field(default_factory=LfsrKeys)
    mtj: MtjKeys = field(default_factory=MtjKeys)
    population: PopulationKeys = field(default_factory=PopulationKeys)

    def __post_init__(self) -> None:
        for name, group in _GROUPS.items():
            if not isinstance(getattr(self, name), group):
                raise InputError(f"set {name} keys with replace, as in Spec().replace({name}={{...}})")
        validate(self)
        budget = integer.coefficient_budget(self.max_size)
        if self.distance_bits + self.flow_bits > budget:
            raise InputError(
                f"distance_bits + flow_bits must be from 2 to {budget} when max_size is {self.max_size}, "
                f"so that energies fit 64 bits, not {self.distance_bits + self.flow_bits}"
            )
        if self.entropy == "lfsr":
            checked_int(
                f"random_bits (with lfsr.width {self.lfsr.width})", self.random_bits, 1, self.lfsr.width
            )
        if self.entropy == "mtj":
            checked_int("mtj.stuck (of random_bits * mtj.xor devices)", self.mtj.stuck, 0, self.mtj_devices)
        checked_int(
            "population.pool (up to population.max_pool)", self.population.pool, 0, self.population.max_pool
        )

    @classmethod
    def preset(cls, name: str) -> "Spec":
        """A spec that ships with pdim, such as "ecp5-85k"."""
        return cls().replace(**preset_settings(name))

    @classmethod
    def for_problem(cls, problem: Problem, /, **settings: Any) -> "Spec":
        """The spec with `settings`, and with the other keys just large enough for `problem`."""
        reduced = Reduction(problem).problem
        if reduced.size > MAX_SIZE:
            raise InputError(
                f"{problem.name} has size {reduced.size}, and max_size must be from 2 to {MAX_SIZE}. "
                "Use the cpu engine"
            )
        size = checked_int("max_size", settings.get("max_size", max(reduced.size, 2)), 2, MAX_SIZE)
        _check_fits(problem.name, reduced.size, size)
        settings = _dotted(settings)
        sized: dict[str, Any] = {"max_size": size, "lanes": _busy_lanes(size, cls.lanes)}
        held, is_population = reduced, settings.get("search") == "population"
        if is_population:
            multipliers = settings.get("population.multipliers", 1 if reduced.has_one_term else 2)
            sized |= {"lanes": _busy_lanes(size, _POPULATION_LANES), "population.multipliers": multipliers}
            held = _with_one_term(reduced, problem.name) if multipliers == 1 else reduced
        sized["distance_bits"], sized["flow_bits"] = held.widths(size, MAX_COEFFICIENT_BITS)
        spec = cls().replace(**sized | settings)
        if is_population and "population.field_bits" not in settings:
            return spec.replace(population={"field_bits": change_bits(spec.fit(reduced))})
        return spec

    @classmethod
    def load(cls, path: str | os.PathLike[str], problem: Problem | None = None) -> "Spec":
        """Read a TOML spec. Keys left out are sized for `problem`, or else take their defaults."""
        settings = read_settings(Path(path))
        return cls().replace(**settings) if problem is None else cls.for_problem(problem, **settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(Path(path), self.to_toml())

    def to_toml(self) -> str:
        return format_settings(self.settings())

    def settings(self) -> dict[str, Any]:
        """Every key by its dotted name, in the form that `replace` takes."""
        return {name: getattr(holder, item.name) for name, holder, item in walk(self)}

    def replace(self, /, **changes: Any) -> "Spec":
        """A copy with some keys changed: `replace(lanes=4, mtj={"bias": 0.1})`. Dotted names work too."""
        known = list(self.settings())
        plain: dict[str, Any] = {}
        for name, value in _dotted(changes).items():
            if name not in known:
                near = get_close_matches(name, known, 1)
                hint = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(known)}"
                raise InputError(f"{name!r} is not a spec key. {hint}")
            group, _, member = name.partition(".")
            if member:
                value = dataclasses.replace(plain.get(group, getattr(self, group)), **{member: value})
            plain[group] = value
        return dataclasses.replace(self, **plain)

    def condition_for(self, name: str) -> tuple[str, str] | None:
        """The key and value without which the key `name` has no effect, if this spec lacks them."""
        group, dot, _ = name.partition(".")
        switch = "entropy" if source_of(name) else "search"
        return (switch, group) if dot and group in _GROUPS and getattr(self, switch) != group else None

    def fit(self, problem: IntegerProblem) -> IntegerProblem:
        """`problem` as this machine holds it."""
        _check_fits("the problem", problem.size, self.max_size)
        if self.has_one_multiplier:
            problem = _with_one_term(problem, "the problem")
        fitted = problem.fitted(self.max_size, self.distance_bits, self.flow_bits)
        if self._wraps and (needed := change_bits(fitted)) > self.delta_bits:
            raise InputError(
                f"the problem does not fit population.field_bits={self.delta_bits}: a swap's energy change "
                f"can need {needed} bits. Set population.field_bits to {needed} or more"
            )
        return fitted

    @property
    def rungs(self) -> int:
        """The betas of the ladder."""
        return RUNGS if self.search == "population" else self.replicas

    @property
    def has_one_multiplier(self) -> bool:
        """Whether a lane has only one multiplier, so that the machine holds two symmetric matrices."""
        return self.search == "population" and self.population.multipliers == 1

    @property
    def _wraps(self) -> bool:
        return self.delta_bits < self.linear_bits + 4

    @property
    def index_bits(self) -> int:
        """Bits of a location or a facility."""
        return integer.index_bits(self.max_size)

    @property
    def linear_bits(self) -> int:
        """Bits of a linear coefficient, unsigned."""
        return integer.linear_bits(self.max_size, self.distance_bits, self.flow_bits)

    @property
    def field_bits(self) -> int:
        """Bits of a field word. In tempering it holds a linear coefficient and two rows of products."""
        return self.delta_bits if self.search == "population" else self.linear_bits + 2

    @property
    def delta_bits(self) -> int:
        """Bits of an energy change, signed. A change minus the smallest one fits the same width."""
        widest = self.linear_bits + 4
        return min(self.population.field_bits or widest, widest) if self.search == "population" else widest

    @property
    def energy_bits(self) -> int:
        """Bits of an energy, unsigned."""
        return self.linear_bits + self.index_bits + 1

    @property
    def exponent_bits(self) -> int:
        """Bits of the exponent x in 2^-x, `lut_bits` of them a fraction. Beyond them a weight is 0."""
        return self.lut_bits + self.weight_bits.bit_length()

    @property
    def max_shift(self) -> int:
        """The largest shift of an encoded beta."""
        return self.delta_bits + self.beta_bits + self.exponent_bits

    @property
    def total_bits(self) -> int:
        """Bits of the sum of an update's weights."""
        return self.weight_bits + self.index_bits

    @cached_property
    def table(self) -> tuple[int, ...]:
        """2^-x for x in [0, 1), in `2**lut_bits` steps; the largest weight stands for 1."""
        steps, one = 1 << self.lut_bits, (1 << self.weight_bits) - 1
        return tuple(round(one * 2 ** (-step / steps)) for step in range(steps))

    @property
    def lfsr_taps(self) -> tuple[int, ...]:
        return lfsr.TAPS[self.lfsr.width]

    @property
    def lfsr_shifts(self) -> int:
        """Shifts per draw. Fewer than `random_bits` make successive words share bits."""
        return self.lfsr.shifts or self.random_bits

    @property
    def mtj_devices(self) -> int:
        """Junctions in one core's bank. One sample of them all makes one random word."""
        return self.random_bits * self.mtj.xor

    @property
    def seed_bits(self) -> int:
        """Bits of generator state that the host loads into each core."""
        return SOURCES[self.entropy].seed_bits(self)
