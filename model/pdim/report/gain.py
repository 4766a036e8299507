"""The parts of the co-design report that show the chip: its time, its cycles, its size and its solution."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from pdim.hardware.footprint import PARTS, RESOURCE_NAMES, part_name
from pdim.hardware.gain import Gain
from pdim.problems.problem import EMPTY, Problem
from pdim.report.drawing import GREY, INK, log_axis, look, sheet, short, styled
from pdim.report.page import Plot, Table
from pdim.result import Result

_LARGEST_PLAN = 150  # locations
_MOST_STRESS = 0.2  # A plan may distort the distances by this much, as a root mean square share.
_MOST_FLOWS = 150


def gain_parts(gain: Gain) -> list[str | Plot | Table]:
    return [
        _overview(gain),
        Table(("Figure", "Value", "How it was found"), gain.facts(), labels=3),
        "TTS99 is the time for a 99 % chance of reaching the target, and brackets hold 95 % intervals. "
        "The chip's time includes its set-up, but not calibration or loading. The CPU is timed with and "
        "without a given ladder, and the faster counts. "
        "No chip was run: the bit-accurate model made the searches, and the cycle model timed them.",
    ]


def _overview(gain: Gain) -> Plot:
    sides = {"chip": gain.chip, "one CPU core": gain.cpu}
    with sheet(3, columns=3, left=1.0) as page:
        race, cycles, area = page.panels
        for index, (name, attempts) in enumerate(sides.items()):
            # Kaplan and Meier's estimate: a run that was cut off counts for as long as it lasted.
            seconds, hits = np.array(sorted(attempts)).T
            solved = 100 * (1 - np.cumprod(1 - hits / np.arange(len(hits), 0, -1)))
            style = styled(look(index), marker="", label=name)
            race.plot(1e3 * np.r_[seconds[0], seconds], np.r_[0, solved], drawstyle="steps-post", **style)
        race.legend(loc="best", frameon=False, handlelength=1.2)
        log_axis(race, "x")
        race.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        race.set(title="Runs that have reached the target (%)", xlabel="milliseconds", ylim=(-3, 103))
        _bars(cycles, gain.cycle_shares, "Where the cycles go (%)")
        part = gain.footprint.part or list(PARTS)[-1]
        used = {
            words: gain.footprint.resources[name] / PARTS[part][name]
            for name, words in RESOURCE_NAMES.items()
        }
        _bars(area, used, f"Share of an {part_name(part)} (%)")
        return page.plot("chip", "The chip in its own time, by the cycle model, beside this machine's CPU.")


def _bars(panel: Axes, shares: dict[str, float], title: str) -> None:
    names = [name.replace(" and ", " and\n") for name in shares]
    bars = panel.barh(range(len(names)), [100 * share for share in shares.values()], 0.6, color=GREY)
    panel.bar_label(bars, fmt="%.0f", padding=3)
    panel.set_yticks(range(len(names)), names)
    panel.invert_yaxis()
    panel.grid(False, axis="y")
    panel.set(title=title, xlim=(0, 112 * max(1, *shares.values())))


def coordinates(matrix: NDArray[np.generic]) -> NDArray[np.float64] | None:
    """Points in a plane whose straight-line distances are close to `matrix`, if there are any.

    This is classical multidimensional scaling. Distances along a grid's aisles pass too.
    """
    distances = (matrix.astype(float) + matrix.T.astype(float)) / 2
    np.fill_diagonal(distances, 0)
    if len(distances) < 3 or distances.min() < 0 or not 0 < distances.max() < np.inf:
        return None
    distances /= distances.max()
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    drawn = np.linalg.norm(points[:, None] - points, axis=2)
    drawn *= (drawn * distances).sum() / (drawn**2).sum()
    stress = np.linalg.norm(drawn - distances) / np.linalg.norm(distances)
    return points if stress <= _MOST_STRESS else None


def floor_plan(problem: Problem, run: Result) -> list[Plot]:
    """QAPLIB files hold their distances first or second, so either matrix may give the plan."""
    if problem.size > _LARGEST_PLAN:
        return []
    placed = np.flatnonzero(run.permutation != EMPTY)
    facilities = run.permutation[placed]
    if (points := coordinates(problem.distance)) is not None:
        names = problem.facility_labels or range(problem.facilities)
        labels = [names[facility] for facility in facilities]
        return [_plan(points, placed, problem.flow[np.ix_(facilities, facilities)], labels, "its facility")]
    if not problem.facility_labels and (points := coordinates(problem.flow)) is not None:
        flows = problem.distance[np.ix_(placed, placed)]
        meaning = "a row of the first matrix, as this instance has its distances in the second"
        return [_plan(points, facilities, flows, placed.tolist(), meaning)]
    return []


def _plan(
    points: NDArray[np.float64],
    used: NDArray[np.intp],
    flows: NDArray[np.generic],
    labels: Sequence[object],
    meaning: str,
) -> Plot:
    weights = np.triu(np.abs(flows.astype(float)) + np.abs(flows.T.astype(float)), 1)
    heaviest = np.argsort(weights, axis=None)[-min(2 * len(used), _MOST_FLOWS) :]
    first, second = np.unravel_index(heaviest, weights.shape)
    widths = 4 * weights[first, second] / (weights.max() or 1)
    with sheet(1, columns=1, height=3.8, left=0.2) as page:
        [panel] = page.panels
        lines = list(np.stack([points[used[first]], points[used[second]]], axis=1))
        panel.add_collection(LineCollection(lines, linewidths=widths, color=look(0)["color"], alpha=0.45))
        panel.scatter(points[:, 0], points[:, 1], s=15, color=GREY)
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": INK, "linewidth": 0.7}
        for (x, y), label in zip(points[used], labels, strict=True):
            panel.text(x, y, short(label), ha="center", va="center", fontsize=8, bbox=box)
        panel.set_aspect("equal", "datalim")
        panel.set_axis_off()
        caption = f"A floor plan from the distances. Each site shows {meaning}. Lines are the heaviest flows."
        return page.plot("floor-plan", caption)
