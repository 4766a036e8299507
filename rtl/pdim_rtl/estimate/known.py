"""Real results of the tools, which replace the estimate: those in the cache, and those that ship."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pdim import PdimError, Spec
from pdim.files.atomic import write_atomically
from pdim.files.cache import cache_folder
from pdim.hardware.footprint import ESTIMATED, RESOURCE_NAMES, ROUTED, SYNTHESISED, Footprint
from pdim_rtl.design import design_digest
from pdim_rtl.estimate.fitted import Build, estimate, recorded_builds, typical_clock_mhz
from pdim_rtl.host.identity import build_keys

SPEED_GRADE = 8


def footprint(spec: Spec) -> Footprint:
    """The best figures that are at hand: routed, or else synthesised, or else estimated."""
    shipped = [build for build in recorded_builds() if build_keys(build.spec) == build_keys(spec)]
    for known in sorted([*_cached(spec), *shipped], key=lambda build: not build.fmax_mhz):
        resources, fmax = known.resources, known.fmax_mhz
        return Footprint(
            resources=resources,
            resources_source=ROUTED if fmax else SYNTHESISED,
            fmax_mhz=fmax or typical_clock_mhz(),
            fmax_source=ROUTED if fmax else ESTIMATED,
        )
    return estimate(spec)


def remember(spec: Spec, resources: Mapping[str, float], fmax_mhz: float | None) -> None:
    """Keep a result for `footprint`. One without a clock does not replace one that has a clock."""
    if fmax_mhz or not _cached(spec):
        build = {"resources": {name: resources[name] for name in RESOURCE_NAMES}, "fmax_mhz": fmax_mhz}
        with suppress(OSError, PdimError):  # Without the note, the estimate stands.
            _path(spec).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(_path(spec), json.dumps(build))


def _path(spec: Spec) -> Path:
    return cache_folder("footprints-v1") / f"{design_digest(spec)}.json"


def _cached(spec: Spec) -> list[Build]:
    try:
        return [Build(spec, **json.loads(_path(spec).read_bytes()))]
    except (OSError, TypeError, ValueError):
        return []
