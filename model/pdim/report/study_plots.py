"""The plots of a study."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from pdim.experiments.statistics import Estimate
from pdim.report.drawing import GREY, INK, LETTER, Style, band, gap_axis, log_axis, look, sheet, short, styled
from pdim.report.page import Plot
from pdim.studies.analysis import Analysis, Outcome
from pdim.studies.design import Cell, Value
from pdim.studies.verdicts import UNDECIDED, WITHIN, WORSE

_MOST_TICKS = 9
_MOST_PAIRS = 6
_MOST_LABELS = 8
_MOST_WRITTEN = 150  # squares of a heat map that still have room for their number
_SMALLEST_DISTANCE = 1e-7
_VERDICT_LOOKS = {WITHIN: look(2), UNDECIDED: look(4), WORSE: look(1)}
_FLOAT: Style = {"linestyle": ":", "marker": "", "linewidth": 1.1}


def _ticks(panel: Axes, which: str, values: Sequence[Value], most: int = _MOST_TICKS) -> None:
    places = range(0, len(values), -(-len(values) // most))
    getattr(panel, f"set_{which}ticks")(places, [short(values[place]) for place in places])


def curves(analysis: Analysis, key: str) -> Plot:
    curve = analysis.curve(key)
    points, x = list(curve.values()), range(len(curve))
    legend = [(problem.name, look(i)) for i, problem in enumerate(analysis.problems)]
    with sheet(4, legend=[*legend, ("float", _FLOAT | {"color": INK})]) as page:
        success, gap, sweeps, distance = page.panels
        measures = (
            (success, "success_rate", 100),
            (gap, "mean_gap_percent", 1),
            (sweeps, "sweeps_to_solution", 1),
        )
        for i, (_, style) in enumerate(legend):
            for panel, name, scale in measures:
                estimates = [
                    Estimate(*(scale * end for end in getattr(one.quality[i], name))) for one in points
                ]
                band(panel, x, estimates, style)
                panel.plot(
                    x, [scale * getattr(one.baseline[i], name).value for one in points], **style | _FLOAT
                )
            distance.plot(x, [max(one.distance[i], _SMALLEST_DISTANCE) for one in points], **style)
        success.set(title="Success (%)", ylim=(-4, 104))
        gap_axis(gap, analysis.margin)
        gap.set(title="Mean gap (%)")
        sweeps.update_datalim([(0, analysis.sweeps), (0, 10 * analysis.sweeps)])
        sweeps.set(title="Sweeps to solution (99 %)")
        distance.set(title="Distance from exact moves")
        for panel in (sweeps, distance):
            log_axis(panel, "y")
        for panel in page.panels:
            _ticks(panel, "x", list(curve), _MOST_TICKS if all(len(str(one)) < 4 for one in curve) else 6)
            panel.set(xlabel=key, xlim=(-0.3, len(curve) - 0.7))
        held = {name: value for name, value in points[0].cell.values.items() if name != key}
        others = "".join(f", {name}={value}" for name, value in held.items() if analysis.grid.crossed)
        caption = f"Varying {key}{others}. Bands are 95 % intervals. Sweeps to solution need a success."
        return page.plot(f"curves-{key}", caption)


def heat_maps(analysis: Analysis, keys: Sequence[str]) -> list[Plot]:
    if not keys:
        return []
    plots = [_by_instance(analysis, keys)]
    if analysis.grid.crossed and len(keys) > 1:
        plots.insert(0, _by_pair(analysis, list(combinations(keys, 2))[:_MOST_PAIRS]))
    return plots


def _by_pair(analysis: Analysis, pairs: Sequence[tuple[str, str]]) -> Plot:
    vary = analysis.grid.vary
    with sheet(len(pairs), columns=2, left=1.1) as page:
        for panel, (across, down) in zip(page.panels, pairs, strict=True):
            grid = [[analysis.at(**{across: x, down: y}) for x in vary[across]] for y in vary[down]]
            excess = [[one.verdict.excess.estimate() for one in row] for row in grid]
            _heat(panel, excess, vary[across], vary[down], analysis.margin)
            panel.set(xlabel=across, ylabel=down)
        return page.plot("heat-pairs", f"Two keys at a time, over all instances. {_HEAT_CAPTION}")


def _by_instance(analysis: Analysis, keys: Sequence[str]) -> Plot:
    names = [problem.name for problem in analysis.problems]
    rows = [*names, "all"] if len(names) > 1 else names
    left = 0.5 + LETTER * max(len(short(name)) for name in rows)
    with sheet(len(keys), columns=2, left=left, height=min(0.27 * len(rows) + 0.2, 12)) as page:
        for panel, key in zip(page.panels, keys, strict=True):
            curve = analysis.curve(key)
            columns = [[*one.excess, one.verdict.excess.estimate()][: len(rows)] for one in curve.values()]
            _heat(panel, list(zip(*columns, strict=True)), list(curve), rows, analysis.margin)
            panel.set(xlabel=key)
        return page.plot("heat-instances", f"Each key on each instance. {_HEAT_CAPTION}")


_HEAT_CAPTION = (
    "Mean gap minus float's, in percentage points: red is worse. Bold where the 95 % interval excludes zero."
)


def _heat(
    panel: Axes,
    excess: Sequence[Sequence[Estimate]],
    across: Sequence[Value],
    down: Sequence[Value],
    margin: float,
) -> None:
    values = np.array(excess, float)[..., 0]
    reach = 100 * margin
    norm = SymLogNorm(2 * margin, linscale=0.7, vmin=-reach, vmax=reach)
    panel.pcolormesh(
        *(np.arange(count + 1) - 0.5 for count in values.shape[::-1]), values, cmap="RdBu_r", norm=norm
    )
    panel.set(title="Excess gap (points)", xlim=(-0.5, len(across) - 0.5), ylim=(len(down) - 0.5, -0.5))
    panel.grid(False)
    _ticks(panel, "x", across, 12)
    _ticks(panel, "y", down, 45)
    for y, x in np.ndindex(values.shape if values.size <= _MOST_WRITTEN else (0, 0)):
        value, low, high = excess[y][x]
        panel.text(
            x, y, f"{value:z.{2 if abs(value) < 10 else 0}f}", ha="center", va="center", fontsize=8,
            color="white" if abs(value) > 10 * margin else INK,
            weight="bold" if low > 0 or high < 0 else "normal",
        )  # fmt: skip


def beta_sweeps(analysis: Analysis) -> list[Plot]:
    swept = [i for i, ladder in enumerate(analysis.ladders) if ladder["curve"]]
    if not swept:
        return []
    with sheet(len(swept), height=1.5) as page:
        for panel, i in zip(page.panels, swept, strict=True):
            betas, costs = zip(*analysis.ladders[i]["curve"], strict=True)
            panel.plot(betas, [analysis.references[i].gap(cost) for cost in costs], **look(i))
            panel.axvspan(*analysis.ladders[i]["beta"], color=GREY, alpha=0.2, linewidth=0)
            log_axis(panel, "x", 3)
            panel.set(title=short(analysis.problems[i].name), xlabel="beta", ylabel="gap (%)")
        caption = "The gap at which short runs at one beta end. The ladder spans the shaded range."
        return [page.plot("beta-sweep", caption)]


def pareto_front(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Of `outcomes`, cheapest first, those with a smaller excess than every cheaper one."""
    front: list[Outcome] = []
    for one in outcomes:
        if not front or one.verdict.excess.value < front[-1].verdict.excess.value:
            front = [*(kept for kept in front if kept.price[0] < one.price[0]), one]
    return front


def pareto(analysis: Analysis, choice: Cell | None, area: str) -> Plot:
    ranked = analysis.cheapest_first()
    front = pareto_front(ranked)
    marks = {outcome: styled(style, linestyle="", markersize=6) for outcome, style in _VERDICT_LOOKS.items()}
    margin: Style = {"color": INK, "linestyle": "--", "linewidth": 0.9}
    line: Style = {"color": GREY}
    legend = [*marks.items(), ("margin", margin), ("Pareto front", line)]
    with sheet(1, columns=1, height=3.2, legend=legend) as page:
        [panel] = page.panels
        panel.axhline(analysis.margin, **margin)
        areas, excesses = [one.price[0] for one in front], [one.verdict.excess.value for one in front]
        panel.plot(areas, excesses, drawstyle="steps-post", **line)
        for one in ranked:
            (value, low, high), style = one.verdict.excess.estimate(), marks[one.verdict.outcome]
            panel.plot([one.price[0]] * 2, [low, high], color=style["color"], alpha=0.5)
            panel.plot(one.price[0], value, **style)
            if len(ranked) <= _MOST_LABELS or one in front or one.cell is choice:
                weight = "bold" if one.cell is choice else "normal"
                place = (one.price[0], value)
                panel.annotate(
                    one.cell.label, place, (5, 5), textcoords="offset points", fontsize=8, weight=weight
                )
        gap_axis(panel, analysis.margin)
        panel.margins(x=0.18)
        panel.set(title="Excess gap (points)", xlabel=area)
        return page.plot("pareto", "Quality against area. Lower left is better; bars are 95 % intervals.")
