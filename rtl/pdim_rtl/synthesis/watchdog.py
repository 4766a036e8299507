"""Reads nextpnr's log to detect a placer or a router that will never finish.

The limits count iterations and not seconds, so the outcome is the same on a slow machine and a fast one.
"""

import re
from pathlib import Path

from pdim.errors import PdimError

_PLACER_ITERATIONS = 1500  # The static placer converges in 400 to 700 on every build that we have tried.
_ROUTES_PER_ARC = 12  # Our builds need fewer than 3.
_ITERATION = re.compile(r"^Info: iter=(\d+) ", re.MULTILINE)
_ARCS = re.compile(r"^Info: Routing (\d+) arcs", re.MULTILINE)
_ROUTED = re.compile(r"^Info: +(\d+) \|[ \d]+\|[ \d]+\| +(\d+)\|", re.MULTILINE)


class PlacerStuckError(PdimError):
    """The static placer waits for an overlap to fall, but identically wired cells may never separate."""


class RouterStuckError(PdimError):
    """The design is too congested to route."""


def check_progress(log: Path) -> None:
    """Raises one of the two errors above if the run that writes `log` is hopeless."""
    text = log.read_text(errors="replace") if log.exists() else ""
    if (iterations := _ITERATION.findall(text)) and int(iterations[-1]) > _PLACER_ITERATIONS:
        raise PlacerStuckError(f"the static placer did not converge in {_PLACER_ITERATIONS} iterations")
    if (arcs := _ARCS.findall(text)) and (routed := _ROUTED.findall(text)):
        attempts, left = map(int, routed[-1])
        if left and attempts > _ROUTES_PER_ARC * int(arcs[-1]):
            raise RouterStuckError(
                f"the design is too congested: {left} of {arcs[-1]} connections are still unrouted after "
                f"{attempts} attempts. Try another --seed, --floorplan or --no-floorplan, "
                "or lower replicas, lanes or cores"
            )
