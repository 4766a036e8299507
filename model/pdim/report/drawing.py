"""Matplotlib in one house style, without pyplot and so without a display or global state."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pdim.experiments.statistics import Estimate
from pdim.report.page import Plot

Style = dict[str, Any]  # Matplotlib's keyword arguments, each of which has a type of its own

INK, GREY = "#1c2530", "#8793a0"
# Okabe and Ito's palette, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195")
_MARKERS = "os^Dv<>P"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "pdim",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.01,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6eaee",
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
}
WIDTH = 11.0  # inches, as are the sizes below
_GUTTER, _ABOVE, _BELOW, _LEGEND_ROW = 0.7, 0.35, 0.55, 0.22
LETTER, _HANDLE = 0.075, 0.65  # the widths of a letter, and of a legend's line with its gaps
_LONGEST_LABEL = 28


def look(index: int) -> Style:
    """The colour and marker of the `index`th series."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def styled(style: Style, **changes: object) -> Style:
    return style | changes


def short(label: object) -> str:
    text = "".join(letter if letter.isprintable() else "?" for letter in str(label))
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 11]}…{text[-10:]}"


@dataclass
class Sheet:
    figure: Figure
    panels: list[Axes]

    def plot(self, name: str, caption: str) -> Plot:
        svg = io.BytesIO()
        self.figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return Plot(name, caption, svg.getvalue())


@contextmanager
def sheet(
    panels: int,
    *,
    columns: int = 4,
    height: float = 2.1,
    left: float = _GUTTER,
    legend: Sequence[tuple[str, Style]] = (),
) -> Iterator[Sheet]:
    """A grid of panels over a legend. Margins are fixed: automatic layout would triple the time."""
    labels = [short(label) for label, _ in legend]
    across = int(WIDTH / (_HANDLE + LETTER * max(map(len, labels), default=0)))
    rows, legend_rows = -(-panels // columns), -(-len(legend) // across)
    pitch, foot = _ABOVE + height + _BELOW, legend_rows * _LEGEND_ROW + 0.05
    total, step = rows * pitch + foot, (WIDTH - 0.2) / columns
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure = Figure((WIDTH, total))
        axes = []
        for index in range(panels):
            row, column = divmod(index, columns)
            x, y = column * step + left, total - (row + 1) * pitch + _BELOW
            axes.append(figure.add_axes((x / WIDTH, y / total, (step - left) / WIDTH, height / total)))
            axes[-1].locator_params(nbins=5)
        if legend:
            handles = [Line2D([], [], **style) for _, style in legend]
            figure.legend(handles, labels, loc="lower center", ncols=across, frameon=False, borderpad=0)
        yield Sheet(figure, axes)


def log_axis(panel: Axes, which: str, ticks: int = 6) -> None:
    """A logarithmic axis with plain numbers at its ticks. Call it once the data is drawn."""
    axis = getattr(panel, f"{which}axis")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data has no positive values")
        panel.set(**{f"{which}scale": "log"})
        panel.autoscale_view()
        low, high = sorted(axis.get_view_interval())
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ((1,), (1, 3), (1, 2, 5), range(1, 10)):  # the coarsest that gives a few ticks
        marks = [mark for power in decades for step in steps if low <= (mark := step * 10.0**power) <= high]
        if len(marks) > 2:
            break
    axis.set_major_locator(ticker.FixedLocator(marks, ticks))
    axis.set_major_formatter(ticker.EngFormatter(sep="") if low >= 1 else ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def gap_axis(panel: Axes, linear_below: float) -> None:
    """Gaps span decades and reach zero: the axis is linear near zero, and logarithmic beyond."""
    panel.set_yscale("symlog", linthresh=linear_below, linscale=0.6)
    panel.autoscale(axis="y")  # margins on the new scale
    panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    panel.yaxis.set_minor_locator(ticker.NullLocator())


def band(panel: Axes, x: Sequence[float], estimates: Sequence[Estimate], style: Style) -> None:
    """A curve inside its confidence band. What is infinite is left out."""
    table = np.array(estimates, float)
    value, low, high = np.where(np.isfinite(table), table, np.nan).T
    panel.plot(x, value, **style)
    panel.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
