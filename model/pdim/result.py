"""What a search returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pdim.machine.plan import Plan
from pdim.machine.spec import Spec
from pdim.problems.exact import Permutation
from pdim.problems.problem import EMPTY

VERSION = 1


def gap_percent(cost: int | float, best_known: int | float | None) -> float | None:
    """How far `cost` is above `best_known`; None without one, or where a best of 0 leaves it undefined."""
    if cost == best_known:
        return 0.0
    return 100 * (cost - best_known) / abs(best_known) if best_known else None


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The best assignment found, its exact cost on the user's own matrices, and how it was found."""

    instance: str
    size: int
    engine: str
    schedule: str
    update: str
    seed: int
    ensembles: int
    cost: int | float
    permutation: Permutation  # [location] = facility, from 0; -1 at an empty location
    best_known: int | float | None
    stopped: str  # "target", "sweeps", "time_limit", "interrupted", "device_error", or "trivial" (no choice)
    seconds: float  # set-up and calibration included; import and compilation not
    seconds_to_best: float
    sweeps: int  # per replica
    updates: int
    swaps: int
    quantised: bool  # the search saw rounded coefficients
    beta: tuple[float, float] | None  # hot and cold ends, per unit of cost
    history: tuple[tuple[float, int | float], ...]  # (seconds, cost) at each new best
    signature: str | None = None  # fixed-point engines: eight hexadecimal digits
    cycles: int | None = None  # rtl and board: the run only, not loading
    clock_mhz: float | None = None  # board: as it measures its own clock
    spec: Spec | None = None
    algorithm: str | None = None  # "tempering", "population", "memetic", "tabu", "descent", or None
    refreshes: int | None = None  # fixed-point engines: swaps, plus N passes to build each replica's field
    plan: Plan | None = None  # population: the members of the pool, and the sweeps per rung
    cycles_by_lanes: Mapping[int, int] | None = field(default=None, repr=False)  # for `predict_cycles`

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.cost, self.best_known)

    @property
    def locations(self) -> Permutation:
        """The same assignment the other way round: `[facility] = location`."""
        used = np.flatnonzero(self.permutation != EMPTY)
        return used[np.argsort(self.permutation[used])]

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types, as `pdim solve --json` prints it."""
        plain = {item.name: getattr(self, item.name) for item in fields(self)}
        plain |= {
            "version": VERSION,
            "permutation": self.permutation.tolist(),
            "locations": self.locations.tolist(),
            "gap_percent": self.gap_percent,
            "spec": self.spec and self.spec.settings(),
            "plan": self.plan and self.plan._asdict(),
        }
        optional = ("signature", "cycles", "clock_mhz", "spec", "refreshes", "plan")
        absent = {"cycles_by_lanes", *(name for name in optional if plain[name] is None)}
        return {name: value for name, value in plain.items() if name not in absent}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `result` holds the best so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
