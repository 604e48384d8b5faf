"""A study's findings as text, tables and plots, and as one self-contained web page."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from fracell import __version__
from fracell.errors import FracellError
from fracell.files import PathLike, write_text
from fracell.jit import Array
from fracell.library.guard import check_outputs
from fracell.logs.write import check_table_name, write_rows

MISSING = "–"
PAGES = (".html", ".htm")
_COLOURS = ["#2563eb", "#ea7317", "#15904f", "#c026a3", "#7c3aed", "#0891b2", "#b91c1c", "#8a7a12"]
_DASHES = ("-", "--", ":")


class Line(NamedTuple):
    name: str
    x: Array
    y: Array
    colour: int | None = None
    """The place of its colour in the palette. None: black."""
    band: Array | None = None
    """The half-width of a shaded band about 0."""
    dots: bool = False


class Plot(NamedTuple):
    x_label: str
    y_label: str
    lines: Sequence[Line]
    y_range: tuple[float, float] | None = None
    logarithmic: bool = False
    height: float = 3.2


class Picture(NamedTuple):
    """A figure that is more than lines."""

    description: str
    draw: Callable[[Any], None]
    """Fills a matplotlib figure."""
    height: float


@dataclass
class Section:
    title: str
    text: str = ""
    table: list[list[str]] = field(default_factory=list)
    """The first row holds the headings."""
    plots: list[Plot] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    """They stand above the table."""
    marked: int = 0
    """This many of the table's first rows stand out."""
    is_prose: bool = False
    """The table holds words, and is set flush left."""


class Report:
    """`rows` holds the figures, and `notes` what was assumed. `print` shows the tables."""

    def __init__(
        self,
        title: str,
        rows: list[dict[str, Any]],
        sections: list[Section],
        notes: list[str],
        inputs: Sequence[str] = (),
    ) -> None:
        self.title, self.rows, self.notes = title, rows, list(dict.fromkeys(notes))
        self.sections = sections
        self.inputs = inputs
        """The files that it was made from, which `save` will not write over."""

    def __str__(self) -> str:
        parts = []
        for title, table in self.tables().items():
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
            parts.append("\n".join([title, *lines]))
        return "\n\n".join(parts)

    def tables(self) -> dict[str, list[list[str]]]:
        """The tables as shown, by title. The first row of each holds its headings."""
        return {section.title: section.table for section in self.sections if section.table}

    def save(self, path: PathLike) -> None:
        """Write the whole report as .html, or `rows` as .csv, .parquet or .mat."""
        check_outputs([path], self.inputs)
        self.write(path)

    def write(self, path: PathLike) -> None:
        """`save` for a study that checked `path` before its work, so that none is lost now."""
        if Path(path).suffix.lower() not in PAGES:
            write_rows(path, self.rows)
            return
        import jinja2

        source = (resources.files(__package__) / "report.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        write_text(
            path,
            template.render(report=self, sections=self.sections, draw=_png, version=__version__),
        )


def check_report_name(path: PathLike | None) -> None:
    """Before the work, so that a slip in the name loses none of it."""
    if path is None:
        return
    if Path(path).suffix.lower() not in PAGES:
        try:
            check_table_name(path)
        except FracellError:
            raise FracellError(
                f"Cannot write a report as {path}. Name it .html, .csv, .parquet or .mat."
            ) from None


def shown(value: float | None, scale: float = 1.0, digits: int = 2) -> str:
    return MISSING if value is None or math.isnan(value) else f"{scale * value:.{digits}f}"


def _png(content: Plot | Picture) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    draw = content.draw if isinstance(content, Picture) else partial(_draw_lines, content)
    # Names are users' text, and a $ in one must not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=(9.6, content.height), dpi=150, layout="constrained")
        draw(figure)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode()


def _draw_lines(plot: Plot, figure: Any) -> None:
    axes, handles = figure.add_subplot(), []
    for line in plot.lines:
        lap, place = divmod(line.colour or 0, len(_COLOURS))
        colour = "black" if line.colour is None else _COLOURS[place]
        handles += axes.plot(
            line.x, line.y, " " if line.dots else _DASHES[lap % len(_DASHES)],
            color=colour, linewidth=1.1, markersize=2 if line.dots else 6,
            marker="o" if plot.logarithmic or line.dots else "",
        )  # fmt: skip
        if line.band is not None:
            every = slice(None, None, len(line.x) // 4000 + 1)
            x, band = line.x[every], line.band[every]
            axes.fill_between(x, -band, band, color=colour, alpha=0.18, linewidth=0)
    if plot.logarithmic:
        axes.set_xscale("log")
        axes.set_xticks(plot.lines[0].x, [f"{x:g}" for x in plot.lines[0].x])
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, ylim=plot.y_range)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    names = [line.name for line in plot.lines]
    figure.legend(handles, names, loc="outside upper left", ncols=4, frameon=False)
