"""The parts of a report, and the one self-contained HTML page that they become."""

import base64
import csv
import html
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

import pandas as pd

from .._core.errors import collect_warnings
from .._core.files import write_text
from .._core.words import aligned, visible
from .._version import __version__

Tone = Literal["good", "fair", "bad", "unknown"]

#: Inches. A wide figure is drawn again at the narrow size, or a phone would shrink its text.
_NARROW, _WIDE, _DPI = (4.9, 3.6), (10.0, 3.7), 150
#: A spreadsheet would run a cell that begins like this.
_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")


@dataclass(frozen=True)
class Verdict:
    """The answer of a report.

    Attributes
    ----------
    tone : {"good", "fair", "bad", "unknown"}
        The answer for a program. The wording of the other attributes may change.
    headline : str
        The answer in one sentence.
    points : list of str
        Its reasons.
    numbers : list of (str, str)
        Its key figures, as value and label.
    topic : str
        What stands above the headline.
    """

    tone: Tone
    headline: str
    points: Sequence[str] = ()
    numbers: Sequence[tuple[str, str]] = ()
    topic: str = "Verdict"


@dataclass(frozen=True)
class Table:
    """Cells that are text already. The first ``n_text`` columns align left, the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    n_text: int = 1

    @classmethod
    def of(cls, title: str, columns: dict[str, Any], note: str = "", n_text: int = 1) -> "Table":
        """From the cells of each column, by its heading."""
        return cls(title, list(columns), list(zip(*columns.values(), strict=True)), note, n_text)

    def lines(self) -> list[str]:
        """The cells as indented columns of text."""
        cells = [self.header, *self.rows] if any(self.header) else self.rows
        return [f"  {line}".rstrip() for line in aligned(cells, self.n_text)]


@dataclass(frozen=True)
class Chart:
    """``draw`` takes one matplotlib axes, or ``panels`` of them, when the page is rendered."""

    title: str
    caption: str
    draw: Callable[[Any], object]
    wide: bool = False
    height: float = 1.0
    panels: int = 1


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, in this order."""

    title: str
    text: str = ""
    facts: dict[str, Sequence[tuple[str, str]]] = field(default_factory=dict)
    notices: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(ABC):
    """The base of results that print as their verdict and can be shown as a page."""

    title: ClassVar[str]
    subtitle: str = ""
    warnings: Sequence[str] = ()

    @property
    @abstractmethod
    def verdict(self) -> Verdict:
        """The answer and its reasons."""

    @abstractmethod
    def _sections(self) -> list[Section]:
        """What stands under the verdict."""

    def _verdicts(self) -> list[Verdict]:
        """What the page opens with."""
        return [self.verdict]

    def _lines(self) -> list[str]:
        """What a command prints: the verdict, and the table that matters most."""
        return verdict_lines(self.verdict)

    def to_html(self, path: str | Path | None = None) -> str:
        """Return the report as one self-contained page, and write it to ``path`` if given."""
        return written(render(self.title, self.subtitle, self._verdicts(), self._sections()), path)

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles from those of the notebook.
        return (
            f'<iframe sandbox title="{self.title}" srcdoc="{html.escape(self.to_html())}" '
            'style="width: 100%; height: 48em; border: 0"></iframe>'
        )

    def __repr__(self) -> str:
        return "\n  - ".join(map(visible, [self.verdict.headline, *self.verdict.points]))


def verdict_lines(verdict: Verdict, opening: str = "") -> list[str]:
    """A verdict and its reasons as text, after an empty line."""
    return ["", opening + verdict.headline, *(f"  - {point}" for point in verdict.points)]


def written(text: str, path: str | Path | None) -> str:
    """The text, which also goes to ``path`` if there is one."""
    if path is not None:
        write_text(path, text)
    return text


def csv_text(table: pd.DataFrame) -> str:
    """The columns as CSV whose text is safe in a spreadsheet and on a terminal."""
    table = table.map(_inert).rename(columns=_inert)
    return table.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return visible(f"'{cell}" if _FORMULA.match(cell) else cell)


def render(
    title: str, subtitle: str, verdicts: Sequence[Verdict], sections: Sequence[Section]
) -> str:
    """The page. All text is escaped, and the figures are embedded."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_typeset,
    )
    environment.globals.update(picture=_picture, version=__version__)
    page = environment.get_template("page.html")
    return page.render(title=title, subtitle=subtitle, verdicts=verdicts, sections=sections)


def _typeset(value: object) -> object:
    """Spell out control characters, and keep a per cent sign on the line of its number."""
    return visible(value).replace(" %", "\N{NO-BREAK SPACE}%") if isinstance(value, str) else value


def _picture(chart: Chart) -> dict[str, str]:
    try:
        narrow = _png(chart, _NARROW)
        return {"narrow": narrow, "wide": _png(chart, _WIDE)} if chart.wide else {"narrow": narrow}
    except ValueError as error:
        # A record too short for one statistic still deserves the rest of its report.
        return {"problem": str(error)}


def _png(chart: Chart, size: tuple[float, float]) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    buffer = io.BytesIO()
    look = {"axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": "medium"}
    # The warnings about this data were issued when it was judged.
    with style.context(["default", look]), collect_warnings():
        grid = (1, chart.panels) if size == _WIDE else (chart.panels, 1)
        height = size[1] * chart.height * (0.3 + 0.7 * grid[0])
        figure = Figure((size[0], height), layout="constrained")
        chart.draw(figure.subplots(*grid))
        for label in figure.findobj(Text):
            lines = label.get_text().split("\n")
            label.set_text("\n".join(map(visible, lines)))
        for ax in figure.axes:
            # A legend of one long row would push the axes out of a narrow figure.
            legend = ax.get_legend()
            if legend and legend.get_window_extent().width > 0.8 * figure.bbox.width:
                move_legend(ax, 3)
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def move_legend(ax: Any, n_columns: int) -> None:
    """Put the legend above the axes, where it hides nothing."""
    from ..plotting._style import legend_above

    legend = ax.get_legend()
    for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
        handle.set_label(text.get_text()[:1].upper() + text.get_text()[1:])
    legend_above(ax, legend.legend_handles, ncols=n_columns)
