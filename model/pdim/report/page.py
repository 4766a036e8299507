"""The parts of a report, and the page that holds them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import jinja2

from pdim import __version__
from pdim.experiments.tables import REPORT


@dataclass(frozen=True)
class Plot:
    kind: ClassVar[str] = "plot"
    name: str  # fit for a file
    caption: str
    svg: bytes

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text; the rest are numbers. A table with a `fold` starts closed."""

    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    labels: int = 1
    fold: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[str | Plot | Table]


@dataclass(frozen=True)
class Page:
    title: str
    finding: str
    tone: str  # "good", "bad" or "unsure"
    notes: Sequence[str] = ()
    sections: Sequence[Section] = field(default_factory=list)

    def files(self) -> dict[str, str | bytes]:
        """The page, and each of its plots again as a file of its own."""
        plots = (part for section in self.sections for part in section.parts if isinstance(part, Plot))
        return {REPORT: self.html(), **{f"plots/{plot.name}.svg": plot.svg for plot in plots}}

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("pdim.report", ""),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return environment.get_template("page.html.jinja").render(page=self, version=__version__)
