"""Engines by name: the built-in ones, and those in the entry-point group `pdim.engines`."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from pdim.checks import one_of
from pdim.engines.protocol import Engine
from pdim.errors import InputError

_GROUP = "pdim.engines"
_BUILT_IN = {
    "cpu": "pdim.engines.cpu.engine:CpuEngine",
    "fixed": "pdim.engines.fixed.engine:FixedEngine",
    "reference": "pdim.engines.reference:ReferenceEngine",
}


@cache
def _known() -> dict[str, EntryPoint]:
    built_in = {name: EntryPoint(name, value, _GROUP) for name, value in _BUILT_IN.items()}
    return {entry.name: entry for entry in entry_points(group=_GROUP)} | built_in


def engine_class(name: str, search: str = "tempering") -> type[Engine]:
    """The engine `name`, for a spec with this `search`. In float, only `cpu` runs a population."""
    kind: type[Engine] = _known()[one_of("engine", name, sorted(_known()))].load()
    if kind.fixed_point or search == "tempering":
        return kind
    if (name, search) != ("cpu", "population"):
        others = "the cpu or the fixed" if search == "population" else "the fixed"
        raise InputError(f"the {name} engine cannot run search={search}. Use {others} engine")
    from pdim.engines.fixed.float_engine import FloatPopulationEngine

    return FloatPopulationEngine
