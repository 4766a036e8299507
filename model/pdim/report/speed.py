"""Time to solution in a study's report, and the report of `pdim study --fit`."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from pdim.experiments.statistics import Estimate
from pdim.experiments.store import Record
from pdim.experiments.wording import duration_interval
from pdim.hardware.footprint import ESTIMATED, RESOURCE_NAMES, part_name
from pdim.machine.spec import Spec
from pdim.problems.problem import Problem
from pdim.report.drawing import GREY, INK, Style, log_axis, look, sheet, styled
from pdim.report.machine import spec_table
from pdim.report.page import Page, Plot, Section, Table
from pdim.studies.candidates import kind_of_widths
from pdim.studies.speed import Speed, pareto_front

_OPEN_ROWS = 12
_MOST_SLOPES = 3
_TITLE = "TTS99 as a chip (ms)"
_METHOD = (
    "TTS99 is the time that gives a 99 % chance of reaching the target, as a geometric mean over the "
    "instances. It comes from runs of the bit-accurate model and from the cycle model, on an ECP5 of "
    "speed grade 8. Brackets hold 95 % intervals. "
    "If no run on some instance reached the target, there is only a lower bound."
)


def speed_parts(problems: Sequence[Problem], speeds: Sequence[Speed]) -> list[str | Plot | Table]:
    if not speeds:
        return []
    ranked = sorted(speeds, key=lambda one: one.rank)
    fastest = {f"spec {number}": one for number, one in enumerate(ranked[:_MOST_SLOPES], 1)}
    return [
        _METHOD,
        _against_area(ranked, lambda spec: spec.search),
        *_tables(ranked),
        *_against_size(problems, fastest),
    ]


def _tables(speeds: Sequence[Speed]) -> list[str | Table]:
    """The fastest specs, and the others behind a fold."""

    def marked(figure: float, source: str) -> str:
        return f"{figure:,.0f}" + ("" if source == ESTIMATED else f" ({source})")

    rows = [
        (
            f"{number}. {one.label}",
            duration_interval(one.overall),
            marked(one.luts, one.footprint.resources_source),
            *(f"{one.footprint.resources[name]:,}" for name in list(RESOURCE_NAMES)[1:]),
            marked(one.footprint.fmax_mhz, one.footprint.fmax_source),
            one.footprint.part,
        )
        for number, one in enumerate(speeds, 1)
    ]
    resources = (words[0].upper() + words[1:] for words in RESOURCE_NAMES.values())
    header = ("Spec", "TTS99", *resources, "MHz", "Smallest part")
    shown = len(rows) if len(rows) <= 1.5 * _OPEN_ROWS else _OPEN_ROWS
    slower = [Table(header, rows[shown:], fold=f"{len(rows) - shown} slower specs")] if rows[shown:] else []
    return [
        "Resources and clocks are estimated, unless the LUTs or the MHz are marked otherwise.",
        Table(header, rows[:shown]),
        *slower,
    ]


def _mark(panel: Axes, x: float, seconds: Estimate, style: Style) -> float:
    """A time with its interval, or an open triangle at its lower bound. Returns the mark's height."""
    if math.isinf(seconds.value):
        panel.plot(x, 1e3 * seconds.low, **styled(style, marker="^", markerfacecolor="white"))
        return 1e3 * seconds.low
    panel.plot([x, x], [1e3 * seconds.low, 1e3 * seconds.high], color=style["color"], alpha=0.4)
    panel.plot(x, 1e3 * seconds.value, **style)
    return 1e3 * seconds.value


def _against_area(ranked: Sequence[Speed], kind: Callable[[Spec], str], chosen: Spec | None = None) -> Plot:
    """Specs of one `kind` share a colour, and the `chosen` one gets a ring."""
    kinds = dict.fromkeys(kind(one.spec) for one in ranked)
    marks = {name: styled(look(index), linestyle="", markersize=5) for index, name in enumerate(kinds)}
    line: Style = {"color": GREY}
    ring: Style = {"color": INK, "marker": "o", "markersize": 13, "fillstyle": "none", "linestyle": ""}
    legend = [*marks.items(), ("Pareto front", line), *([("recommended", ring)] if chosen else [])]
    front = pareto_front(ranked)
    with sheet(1, columns=1, height=3.4, legend=legend) as page:
        [panel] = page.panels
        panel.plot(
            [one.luts for one in front],
            [1e3 * one.overall.value for one in front],
            drawstyle="steps-post",
            **line,
        )
        for number, one in enumerate(ranked, 1):
            height = _mark(panel, one.luts, one.overall, marks[kind(one.spec)])
            if one.spec == chosen:
                panel.plot(one.luts, height, **ring)
            if len(ranked) <= _OPEN_ROWS or (one in front and number <= _OPEN_ROWS) or one.spec == chosen:
                panel.annotate(
                    str(number),
                    (one.luts, height),
                    (-9, -11),
                    textcoords="offset points",
                    fontsize=8,
                    ha="center",
                )
        log_axis(panel, "y")
        panel.xaxis.set_major_formatter("{x:,.0f}")
        panel.set(title=_TITLE, xlabel="LUTs")
        caption = (
            "Time against area. Lower left is better, and the numbers are those of the table. "
            "Bars are 95 % intervals, and open triangles are lower bounds."
        )
        return page.plot("time-against-area", caption)


def _against_size(problems: Sequence[Problem], fastest: Mapping[str, Speed]) -> list[Plot]:
    sizes = np.array([problem.size for problem in problems])
    if len(set(sizes)) < 2:
        return []
    lines = [one.slope(problems) for one in fastest.values()]
    legend = [
        (name + (f": slope {line[0]:.1f}" if line else ""), look(index))
        for index, (name, line) in enumerate(zip(fastest, lines, strict=True))
    ]
    with sheet(1, columns=1, height=2.4, legend=legend) as page:
        [panel] = page.panels
        for one, line, (_, style) in zip(fastest.values(), lines, legend, strict=True):
            for size, seconds in zip(sizes, one.seconds, strict=True):
                _mark(panel, size, seconds, styled(style, markersize=5))
            if line:
                ends = np.array([sizes.min(), sizes.max()])
                panel.plot(ends, 1e3 * np.exp(line[1] + line[0] * np.log(ends)), **styled(style, marker=""))
        log_axis(panel, "x")
        log_axis(panel, "y")
        panel.set_xticks(sorted(set(sizes)))
        panel.set(title=_TITLE, xlabel="N")
        caption = (
            "Time against the instances' size. A slope of k means that time grows as N^k, "
            "which holds only within one family of instances."
        )
        return [page.plot("time-against-size", caption)]


def fit_page(
    problems: Sequence[Problem], speeds: Sequence[Speed], finals: Sequence[Speed], summary: Record
) -> Page:
    confirmed = summary["recommendation"]["status"] == "confirmed"
    names = ("recommended" if confirmed else "fastest", kind_of_widths(finals[-1].spec))
    finalists = dict(zip(names, finals, strict=False))
    rows: list[Sequence[object]] = [
        ("Spec", *(one.label for one in finals)),
        ("TTS99", *(duration_interval(one.overall) for one in finals)),
        *(
            (f"TTS99 on {problem.name}", *(duration_interval(one.seconds[i]) for one in finals))
            for i, problem in enumerate(problems)
        ),
    ]
    header = ("", *(name.capitalize() for name in finalists))
    first_round = (
        "These times are from the first round, which has few seeds. The leaders ran again before the "
        "finalists were chosen, so the recommended spec need not come first here."
    )
    ranked = sorted(speeds, key=lambda one: one.rank)
    area = _against_area(
        ranked, lambda spec: f"{spec.search}, {kind_of_widths(spec)}", finals[0].spec if confirmed else None
    )
    sections = [
        Section(
            "The finalists, on fresh seeds",
            [Table(header, rows, labels=3), _METHOD, *_against_size(problems, finalists)],
        ),
        Section("Every candidate", [first_round, area, *_tables(ranked)]),
        Section("Spec", [spec_table(finals[0].spec, fold=f"All keys of {finals[0].label}")]),
    ]
    title = f"The fastest build for an {part_name(summary['fit'])}"
    return Page(title, summary["finding"], "good" if confirmed else "bad", summary["notes"], sections)
