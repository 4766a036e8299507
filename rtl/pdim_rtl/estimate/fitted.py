"""LUTs, flip-flops and the clock, from models that are fitted to the runs in `builds.json`."""

import json
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdim import Spec
from pdim.hardware.footprint import ESTIMATED, Footprint
from pdim_rtl.estimate.logic import Logic, logic
from pdim_rtl.estimate.structure import memory_cells, multipliers

BUILDS = Path(__file__).with_name("builds.json")


class Build(NamedTuple):
    """A real result of the tools. `fmax_mhz` is None unless the build was routed."""

    spec: Spec
    resources: dict[str, int]
    fmax_mhz: float | None
    held_out: bool = False  # It tests the models, and plays no part in their fit.


@cache
def recorded_builds() -> list[Build]:
    rows = json.loads(BUILDS.read_text(encoding="utf-8"))["builds"]
    return [Build(**row | {"spec": Spec().replace(**row["spec"])}) for row in rows]


def _fitted_builds() -> list[Build]:
    return [build for build in recorded_builds() if not build.held_out]


def _rough(spec: Spec, resource: str) -> list[float]:
    return [getattr(part, resource) for part in logic(spec)]


def _counted(spec: Spec, resource: str) -> int:
    """The part of a resource that needs no fit."""
    return memory_cells(spec).luts if resource == "luts" else 0


@cache
def _scales(search: str, resource: str) -> NDArray[np.float64]:
    """Least squares on relative errors, so that small builds count as much as large ones."""
    builds = [build for build in _fitted_builds() if build.spec.search == search]
    used = np.array([build.resources[resource] for build in builds], float)
    rough = np.array([_rough(build.spec, resource) for build in builds])
    counted = np.array([_counted(build.spec, resource) for build in builds])
    return np.linalg.lstsq(rough / used[:, None], 1 - counted / used, rcond=None)[0].astype(np.float64)


@cache
def typical_clock_mhz() -> float:
    """The mean of the routed builds. With a floorplan, their clocks show no trend with size."""
    return round(geometric_mean(build.fmax_mhz for build in _fitted_builds() if build.fmax_mhz), 1)


def estimate(spec: Spec) -> Footprint:
    """The footprint by the models alone, even where a real result is known."""
    resources = {
        name: round(_counted(spec, name) + float(_scales(spec.search, name) @ _rough(spec, name)))
        for name in Logic._fields
    }
    resources |= {"block_rams": memory_cells(spec).block_rams, "multipliers": multipliers(spec)}
    fmax = typical_clock_mhz()
    return Footprint(resources=resources, resources_source=ESTIMATED, fmax_mhz=fmax, fmax_source=ESTIMATED)
