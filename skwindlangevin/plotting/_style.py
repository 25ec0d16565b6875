"""What all figures share: their base, axes, ticks, labels and thinning of long series.

Nothing here changes matplotlib's global state, and pyplot is imported only when no axes are given.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from inspect import unwrap
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter

from .._core.arrays import Floats
from .._core.docstrings import parameters_of, with_parameters
from ..exceptions import ParameterError

_MOST_POINTS = 4000
#: The width of a digit, and the space between labels, in units of the font size.
_DIGIT, _SPACE = 0.65, 0.8

_PARAMETERS = """
    dt : float, default=None
        Seconds between rows without time stamps; 1 by default.
    title : str, default=None
        Such as the sector.
    power_unit : str, default="kW"
        The unit of the power. It changes the labels, not the numbers.
    ax : matplotlib Axes, default=None
        Where to draw; a new figure by default. A figure of several panels takes as many Axes, or
        divides the one that it is given.
"""


class Display(ABC):
    """A figure's data and its artists. ``plot`` sets ``ax_`` and ``figure_``.

    A subclass need not describe the parameters that all figures have, nor those in the text that it
    passes as ``parameters``. Its ``from_`` methods also take the class's own descriptions.
    """

    ax_: Any
    figure_: Any
    lines_: list[Any]

    def __init_subclass__(cls, parameters: str = "") -> None:
        with_parameters(_PARAMETERS, parameters)(cls)
        for name in {"from_data", "from_estimator"} & set(vars(cls)):
            with_parameters(_PARAMETERS, parameters_of(cls), parameters)(unwrap(vars(cls)[name]))

    @with_parameters(_PARAMETERS)
    def plot(self, ax: Any = None) -> Self:
        """Draw the figure's data, and keep the axes as ``ax_`` and the figure as ``figure_``."""
        self.lines_ = []
        self._draw(ax)
        return self

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Open the axes and draw."""

    def _open(self, ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
        """The axes to draw on: ``ax``, or those of a new figure."""
        (self.ax_,) = self._open_panels(ax, 1, 1, size)
        return self.ax_

    def _open_panels(
        self, ax: Any, rows: int, columns: int, size: tuple[float, float], *, sharex: bool = False
    ) -> list[Axes]:
        """Axes for several panels: new ones, those given, or parts of the one given."""
        count = rows * columns
        if ax is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=size, layout="constrained")
            ax = figure.subplots(rows, columns, sharex=sharex)
        elif isinstance(ax, Axes) and count > 1:
            ax = place_of(ax).subgridspec(rows, columns).subplots(sharex=sharex)
        panels = np.array(ax, dtype=object)
        if panels.size != count or not isinstance(panels.flat[0], Axes):
            several = f" or {count} of them" if count > 1 else ""
            raise ParameterError(f"<parameter> must be one Axes{several}.", parameter="ax")
        self.ax_ = panels.ravel()
        self.figure_ = self.ax_[0].figure
        return list(self.ax_)


def place_of(ax: Axes) -> Any:
    """Hide ``ax`` and return its place in the figure's grid, for other axes to take."""
    if (place := ax.get_subplotspec()) is None:
        raise ParameterError("These axes are in no grid.", "Make them by subplots.", parameter="ax")
    ax.set_visible(False)
    return place


def plain(text: Text) -> Text:
    """Show a text as typed: a user's dollar signs and backslashes are no formula."""
    text.set_parse_math(False)
    text.set_usetex(False)
    return text


def label_axes(ax: Axes, x: str | None, y: str | None, title: str | None = None) -> None:
    """Set plain-text labels, a light grid, and ticks that keep apart."""
    for setter, label in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        if label is not None:
            plain(setter(label))
    ax.grid(visible=True, alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    if type(ax.xaxis.get_major_locator()) is AutoLocator:
        ax.xaxis.set_major_locator(RoomyNumbers())


def add_legend(ax: Axes, handles: Sequence[Any] | None = None, **options: Any) -> None:
    """A plain-text legend of ``handles``, by default of all labelled artists."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else list(handles)
    # Names go in afterwards, because matplotlib hides those that begin with an underscore.
    legend = ax.legend(handles, ["."] * len(handles), **{"fontsize": "small", **options})
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        plain(text).set_text(handle.get_label())


def legend_above(ax: Axes, handles: Sequence[Any] | None = None, **options: Any) -> None:
    """A legend in a row over the axes, where it hides no part of a time series."""
    above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    add_legend(ax, handles, frameon=False, **{"ncols": 6, **above, **options})


def plot_over_time(ax: Axes, series: pd.Series, **style: Any) -> list[Any]:
    """Draw what shows of a series at screen resolution, on a time axis."""
    rows = thin(series)
    return ax.plot(time_values(ax, rows.index), rows.to_numpy(), **style)


def label_stack(panels: Sequence[Axes], labels: Sequence[str]) -> None:
    """Label panels that share a time axis, which only the lowest of them names."""
    for panel, label in zip(panels, labels, strict=True):
        label_axes(panel, None if panel is panels[-1] else "", label)
        panel.xaxis.get_offset_text().set_visible(panel is panels[-1])


def time_values(ax: Axes, index: pd.Index) -> Any:
    """Make the x axis a time axis for ``index`` (stamps or seconds); return its x values."""
    if not isinstance(index, pd.DatetimeIndex):
        label_axes(ax, "Time (s)", None)
        return index.to_numpy(dtype=float)
    locator = RoomyDates(tz=index.tz, minticks=3, maxticks=8)
    ax.xaxis_date(index.tz)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))
    label_axes(ax, "Time" if index.tz is None else f"Time ({index.tz})", None)
    return (index if index.tz is None else index.tz_convert(None)).to_numpy()


def thin(data: pd.Series | pd.DataFrame, most: int = _MOST_POINTS) -> Any:
    """The rows that show at screen resolution, with a NaN row in each gap wide enough to show.

    Each column's lowest and highest row of every short segment is kept, so no peak is lost.
    """
    values = data.to_numpy(dtype=float).reshape(len(data), -1)
    known = np.flatnonzero(~np.isnan(values).any(axis=1))
    if len(known) < 2:
        return data.iloc[:most].astype(float)
    ticks = np.asarray(getattr(data.index, "asi8", data.index))
    # Breaking the line at every gap would erase a record that has one in each segment.
    widest = max(1.5 * np.diff(ticks).min(), (ticks[-1] - ticks[0]) / most)
    after_gap = np.flatnonzero(np.diff(ticks[known]) > widest) + 1
    rows = np.arange(len(known)) if len(known) <= most else _extreme_rows(values[known], most // 2)
    rows = np.unique(np.concatenate([rows, after_gap - 1, after_gap]))
    breaks = np.searchsorted(rows, after_gap)
    picked = data.iloc[known[np.insert(rows, breaks, after_gap)]].astype(float)
    picked.iloc[breaks + np.arange(len(breaks))] = np.nan
    return picked


def _extreme_rows(values: Floats, n_segments: int) -> Any:
    length = -(-len(values) // n_segments)
    firsts = np.arange(0, len(values), length)
    rows = [np.array([0, len(values) - 1])]
    for column in values.T:
        padded = np.pad(column, (0, -len(column) % length), mode="edge").reshape(-1, length)
        rows += [firsts + padded.argmin(axis=1), firsts + padded.argmax(axis=1)]
    return np.concatenate(rows)


class RoomyNumbers(AutoLocator):
    """For an x axis. matplotlib's own locator takes every label to be under five digits wide."""

    def __call__(self) -> Any:
        ticks = np.asarray(super().__call__())
        stride = _stride(self.axis, ticks)
        # Counted from zero, so that zero keeps its label.
        return ticks if stride == 1 else ticks[np.rint(ticks / np.diff(ticks)[0]) % stride == 0]


class RoomyDates(AutoDateLocator):
    """For an x axis. matplotlib's own locator takes no notice of the panel's width."""

    def __call__(self) -> Any:
        ticks = np.asarray(super().__call__())
        return ticks[:: _stride(self.axis, ticks)]


def two_digits(value: float) -> str:
    """A number to two significant digits, without an exponent for the usual sizes of power."""
    return f"{float(f'{value:.2g}'):g}"


def plain_log_scale(ax: Axes) -> None:
    """A y axis with ticks at 1, 2 and 5 in ordinary numbers, for a span of a decade or two."""
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def _stride(axis: Any, ticks: np.ndarray) -> int:
    """How many intervals between ticks the longest label needs."""
    if len(ticks) < 2:
        return 1
    longest = max(map(len, axis.get_major_formatter().format_ticks(ticks)))
    needed = (_DIGIT * longest + _SPACE) * axis.majorTicks[0].label1.get_fontsize()
    points = max(axis.axes.bbox.width * 72 / axis.figure.dpi, 1.0)
    interval = points * np.diff(ticks).min() / np.ptp(axis.get_view_interval())
    return int(np.clip(np.ceil(needed / interval), 1, len(ticks) - 1))
