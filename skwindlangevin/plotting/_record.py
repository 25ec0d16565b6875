"""A first look at a record: ten-minute histograms, the wind rose, and wind and power over time."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.circular import sector_of
from .._core.parameters import check_choice, check_count, check_positive
from .._core.periods import period_means
from .._core.quantities import WIND_COLUMNS
from .._core.record import Record, read_record
from .._core.time_axis import TEN_MINUTES
from ..exceptions import DataError, ParameterError
from ..power._tables import sector_labels
from ._colours import BLACK, BLUE, GREY
from ._style import (
    Display,
    label_axes,
    label_stack,
    legend_above,
    place_of,
    plot_over_time,
    time_values,
)

_ARRAY_COLUMNS = (*WIND_COLUMNS, "power")
_MOST_BINS = 10_000


class TenMinuteHistogramDisplay(Display):
    """Histogram of ten-minute mean wind speed or power.

    Parameters
    ----------
    counts : Series
        Periods, indexed by an ``IntervalIndex`` of the bins.
    label : str
        The quantity and its unit.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> int(sw.plotting.TenMinuteHistogramDisplay.from_data(farm, "power").counts.sum())
    144
    """

    def __init__(self, counts: pd.Series, *, label: str) -> None:
        self.counts = counts
        self.label = label

    @classmethod
    def from_data(
        cls,
        X: Any,
        column: str = "wind_speed",
        *,
        bin_width: float | None = None,
        dt: float | None = None,
        power_unit: str = "kW",
        ax: Axes | None = None,
    ) -> Self:
        """Average a record over ten minutes and plot the histogram.

        Parameters
        ----------
        X : DataFrame
            The record. Rows of ten minutes or more are counted as they are.
        column : {"wind_speed", "power"}, default="wind_speed"
            The quantity.
        bin_width : float, default=None
            By default 0.5 m/s, or 5 % of the highest power.
        """
        check_choice("column", column, ("wind_speed", "power"))
        check_positive("bin_width", bin_width, optional=True)
        means = period_means(_read(X, (column,), dt))[column].dropna()
        is_wind = column == "wind_speed"
        width = bin_width or (0.5 if is_wind else 0.05 * means.abs().max() * (1 + 1e-9) or 1.0)
        bins = np.floor(means.to_numpy() / width).astype(np.int64)
        if np.ptp(bins) > _MOST_BINS:
            cause = f"<parameter>={width:g} gives {np.ptp(bins):,} bins."
            raise ParameterError(cause, "Use wider bins.", parameter="bin_width")
        edges = np.arange(bins.min(), bins.max() + 2) * width
        counts = pd.Series(
            np.bincount(bins - bins.min()), pd.IntervalIndex.from_breaks(edges, "left", name=column)
        )
        label = "wind speed (m/s)" if is_wind else f"power ({power_unit})"
        return cls(counts, label=f"Ten-minute mean {label}").plot(ax)

    def _draw(self, ax: Any) -> None:
        ax, bins = self._open(ax), self.counts.index
        self.bars_ = ax.bar(
            bins.mid, self.counts.to_numpy(), bins.length, color=BLUE, edgecolor="white", lw=0.4
        )
        label_axes(ax, self.label, "Periods (count)")


class WindRoseDisplay(Display):
    """How often the ten-minute mean direction lies in each sector.

    Parameters
    ----------
    counts : Series
        Periods in each sector, clockwise from north.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> sw.plotting.WindRoseDisplay.from_data(farm, n_sectors=4).counts.index.tolist()
    ['0-90', '90-180', '180-270', '270-360']
    """

    def __init__(self, counts: pd.Series) -> None:
        self.counts = counts

    @classmethod
    def from_data(
        cls, X: Any, *, n_sectors: int = 12, dt: float | None = None, ax: Axes | None = None
    ) -> Self:
        """Average ``wind_direction`` on the circle over ten minutes and plot the rose.

        Polar axes take the place of any others that are given.

        Parameters
        ----------
        X : DataFrame or array
            The record.
        n_sectors : int, default=12
            Number of sectors, the first beginning at north.
        """
        check_count("n_sectors", n_sectors, most=360)
        means = period_means(_read(X, ("wind_direction",), dt))
        sectors = sector_of(means["wind_direction"].dropna(), n_sectors)
        index = pd.Index(sector_labels(n_sectors)[:-1], name="sector")
        return cls(pd.Series(np.bincount(sectors, minlength=n_sectors), index)).plot(ax)

    def _draw(self, ax: Any) -> None:
        rose: Any = self._open(ax, (4.2, 4.2))
        if rose.name != "polar":
            rose = self._open(self.figure_.add_subplot(place_of(rose), projection="polar"))
        width = 2 * np.pi / len(self.counts)
        shares = 100 * self.counts.to_numpy() / self.counts.sum()
        middles = (np.arange(len(shares)) + 0.5) * width
        self.bars_ = rose.bar(middles, shares, width, color=BLUE, edgecolor="white", lw=0.6)
        rose.set_theta_zero_location("N")
        rose.set_theta_direction(-1)
        rose.set_xticks(np.arange(4) * np.pi / 2, ["N", "E", "S", "W"])
        rose.set_yticks(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, shares.max())[1:])
        rose.set_rlabel_position(np.degrees(middles[np.argmin(shares)]))
        label_axes(rose, "Share of ten-minute periods (%)", None)


class RecordDisplay(Display):
    """Wind speed and power over time, with their ten-minute means.

    Parameters
    ----------
    record, means : DataFrame
        ``wind_speed`` and ``power`` in each row, and in each ten-minute period.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> [ax.get_ylabel() for ax in sw.plotting.RecordDisplay.from_data(farm[:7200]).ax_]
    ['Wind speed (m/s)', 'Power (kW)']
    """

    def __init__(
        self, record: pd.DataFrame, means: pd.DataFrame, *, power_unit: str = "kW"
    ) -> None:
        self.record = record
        self.means = means
        self.power_unit = power_unit

    @classmethod
    def from_data(
        cls, X: Any, *, dt: float | None = None, power_unit: str = "kW", ax: Any = None
    ) -> Self:
        """Plot a record.

        Parameters
        ----------
        X : DataFrame
            ``wind_speed`` and ``power``.
        """
        record = _read(X, ("wind_speed", "power"), dt)
        means = period_means(record)[list(record.columns)]
        if record.axis.index is None:
            means.index = pd.Index((means.index - pd.Timestamp(0)).total_seconds(), name="time")
        table = pd.DataFrame(record.columns, index=record.axis.labels())
        return cls(table, means, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        panels = self._open_panels(ax, 2, 1, (7.0, 4.4), sharex=True)
        for panel, column in zip(panels, ("wind_speed", "power"), strict=True):
            lines = plot_over_time(panel, self.record[column], color=GREY, lw=0.6, label="Measured")
            if len(self.means) < len(self.record):
                starts, means = time_values(panel, self.means.index), self.means[column].to_numpy()
                length = np.timedelta64(10, "m") if starts.dtype.kind == "M" else TEN_MINUTES
                ends = np.column_stack([starts, starts + length]).ravel()
                lines += panel.plot(ends, means.repeat(2), color=BLACK, label="Ten-minute means")
            if len(times := lines[0].get_xdata()) > 1:
                panel.set_xlim(times[0], times[-1])
            self.lines_ += lines
        label_stack(panels, ["Wind speed (m/s)", f"Power ({self.power_unit})"])
        legend_above(panels[0], lines)


def _read(X: Any, columns: tuple[str, ...], dt: float | None) -> Record:
    check_positive("dt", dt, optional=True)
    record = read_record(X, dt=dt, required=columns, optional=(), array_columns=_ARRAY_COLUMNS)
    if empty := [column for column in columns if np.isnan(record[column]).all()]:
        raise DataError(f"'{empty[0]}' holds nothing but gaps.", "Check the column and the period.")
    return Record(record.axis, {name: record[name] for name in columns}, len(columns), columns)
