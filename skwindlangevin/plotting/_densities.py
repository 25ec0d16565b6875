"""Predicted distributions beside the measurement: densities, and the bands of a fan chart."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.noise import RandomState
from .._core.parameters import check_count
from .._core.paths import read_signal
from .._core.pipelines import is_generator
from ..exceptions import DataError, ParameterError
from ..power._base import PowerModel
from ..statistics._alignment import read_measured
from ..statistics._distributions import density_of
from ..synthesis import sample_chunks
from ..synthesis._sampling import model_steps
from . import _tuning
from ._colours import BLACK, BLUE, GREEN, GREY, ordered_colours
from ._curves import (
    ALL,
    LANGEVIN_PARAMETERS,
    given_wind,
    measured_rows,
    power_model,
    sector_at,
    sector_title,
)
from ._drift import wind_bins
from ._style import (
    Display,
    add_legend,
    label_axes,
    legend_above,
    plot_over_time,
    thin,
    time_values,
    two_digits,
)

_COVERAGES = """
    coverages : array-like, default=(0.5, 0.9, 0.99)
        The probability within each band.
"""


class DensityDisplay(Display, parameters=LANGEVIN_PARAMETERS):
    """Predicted densities at a few times along the measured power, and the error of their mode.

    Parameters
    ----------
    densities : DataFrame
        Some rows of a model's ``predict_density``.
    measured, mode : Series
        Measured and most probable power in every row.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> excerpt = farm[:601]
    >>> len(sw.plotting.DensityDisplay.from_estimator(model, excerpt, excerpt["power"]).densities)
    6
    """

    def __init__(
        self,
        densities: pd.DataFrame,
        measured: pd.Series,
        mode: pd.Series,
        *,
        power_unit: str = "kW",
    ) -> None:
        self.densities = densities
        self.measured = measured
        self.mode = mode
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        n_times: int = 6,
        power_unit: str = "kW",
        ax: Any = None,
    ) -> Self:
        """Solve the Fokker-Planck equation from the first measured power onwards, and plot it.

        Parameters
        ----------
        X, y : DataFrame and Series, or arrays
            Wind and measured power of an excerpt, from minutes to a day.
        n_times : int, default=6
            Densities to draw, evenly spread.
        """
        check_count("n_times", n_times)
        model = power_model(estimator, "predict_density")
        measured = measured_rows(estimator, X, y)["power"]
        wind = given_wind(estimator, X)
        start = None if np.isnan(measured.iloc[0]) else float(measured.iloc[0])
        densities = model.predict_density(wind, initial_power=start)
        values = densities.to_numpy()
        known = np.flatnonzero(~np.isnan(values[:, 0]))
        mode = pd.Series(np.nan, index=measured.index, name="mode")
        mode.iloc[known] = densities.columns.to_numpy()[values.argmax(axis=1)[known]]
        rows = np.unique(known[np.linspace(0, len(known) - 1, n_times + 1)[1:].round().astype(int)])
        return cls(densities.iloc[rows], measured, mode, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        left, right = self._open_panels(ax, 1, 2, (9.5, 3.8))
        self._draw_over_time(left)
        errors = (self.mode - self.measured).dropna().to_numpy()
        density = density_of(errors, int(np.clip(np.sqrt(len(errors)), 5, 50)), "error")
        self.bars_ = right.bar(density.index, density, np.diff(density.index)[0], color=BLUE)
        unit = self.power_unit
        title = f"Mean {two_digits(errors.mean())} {unit}, std {two_digits(errors.std())} {unit}"
        label_axes(right, f"Most probable − measured power ({unit})", f"Density (1/{unit})", title)
        right.title.set_fontsize("medium")

    def _draw_over_time(self, ax: Axes) -> None:
        self.lines_ = plot_over_time(ax, self.measured, color=GREY, lw=0.9, label="Measured")
        at = time_values(ax, self.densities.index)
        width = np.ptp(self.lines_[0].get_xdata()) * 0.7 / len(at)
        for time, (_, row) in zip(at, self.densities.iterrows(), strict=True):
            density = _visible(row)
            outline = time + width * (density / density.max()).to_numpy()
            band = ax.fill_betweenx(
                density.index, time, outline, color=GREEN, alpha=0.5, label="Predicted density"
            )
        ax.plot(at, self.measured.loc[self.densities.index].to_numpy(), "x", color=BLACK)
        add_legend(ax, [*self.lines_, band])
        label_axes(ax, None, f"Power ({self.power_unit})")


class StationaryDensityDisplay(Display, parameters=LANGEVIN_PARAMETERS):
    """The density under steady wind, beside the histogram of measured power in that wind bin.

    Parameters
    ----------
    densities : Series
        Stationary densities, indexed by ``wind_speed`` and ``power``.
    measured : Series, default=None
        Measured densities, indexed alike.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel(match_stationary=True).fit(farm, farm["power"])
    >>> display = sw.plotting.StationaryDensityDisplay.from_estimator(
    ...     model, farm, farm["power"], wind_speed=[6.1, 8.1]
    ... )
    >>> [line.get_label() for line in display.lines_]
    ['6.25 m/s', '8.25 m/s']
    """

    def __init__(
        self,
        densities: pd.Series,
        *,
        measured: pd.Series | None = None,
        title: str | None = None,
        power_unit: str = "kW",
    ) -> None:
        self.densities = densities
        self.measured = measured
        self.title = title
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        wind_speed: ArrayLike | None = None,
        wind_direction: float | None = None,
        power_unit: str = "kW",
        ax: Axes | None = None,
    ) -> Self:
        """Plot a model's stationary densities at the centres of wind bins.

        Parameters
        ----------
        X, y : DataFrame and Series, or arrays, default=None
            Wind and measured power, for the histograms.
        wind_speed : float or array-like, default=None
            Speeds that pick the bins. By default those nearest to 10, 30, 50 and 70 % of rated
            power.
        """
        model = power_model(estimator, "stationary_density")
        sector = sector_at(model, wind_direction)
        curve = model.power_curve_.xs(sector, level="sector")["power"]
        if wind_speed is None:
            loads = np.multiply(_tuning.STATIONARY_LOADS, model.rated_power_)
            wind_speed = [(curve - load).abs().idxmin() for load in loads]
        centres = wind_bins(model, curve, wind_speed)
        densities = {speed: model.stationary_density(speed, wind_direction) for speed in centres}
        histograms = {}
        if X is not None:
            rows = measured_rows(estimator, X, y).dropna()
            rows = rows if sector == ALL else rows[rows["sector"] == sector]
            bins = np.floor(rows["wind_speed"].to_numpy() / model.wind_bin)
            for speed in centres:
                power = rows["power"].to_numpy()[bins == np.floor(speed / model.wind_bin)]
                if len(power):
                    histograms[speed] = density_of(power, 30, "power")
        return cls(
            pd.concat(densities, names=["wind_speed", "power"]),
            measured=pd.concat(histograms, names=["wind_speed"]) if histograms else None,
            title=sector_title(sector),
            power_unit=power_unit,
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax, (7.0, 4.0))
        ax.set_yscale("log", nonpositive="mask")
        speeds = self.densities.index.unique("wind_speed")
        dots = []
        for speed, colour in zip(speeds, ordered_colours(len(speeds)), strict=True):
            density = _visible(self.densities.loc[speed])
            self.lines_ += ax.plot(density.index, density, color=colour, label=f"{speed:g} m/s")
            if self.measured is not None and speed in self.measured.index:
                found = self.measured.loc[speed]
                dots = ax.plot(found.index, found, ".", color=colour, ms=4, label="Measured")
        peaks = self.densities.groupby("wind_speed").max()
        ax.set_ylim(_tuning.FAINTEST_DENSITY * peaks.min(), 2 * max(peaks.max(), ax.dataLim.ymax))
        add_legend(ax, [*self.lines_, *dots], loc="upper left", bbox_to_anchor=(1, 1))
        unit = self.power_unit
        label_axes(ax, f"Power ({unit})", f"Density (1/{unit})", self.title)


def _visible(density: pd.Series) -> pd.Series:
    """The cells around the peak, and one more on each side to end the curve."""
    shown = np.flatnonzero(density.to_numpy() > _tuning.FAINTEST_DENSITY * density.max())
    return density.iloc[max(shown[0] - 1, 0) : shown[-1] + 2]


class FanChartDisplay(Display, parameters=_COVERAGES):
    """Central bands and the median of power over time, under the measurement.

    Parameters
    ----------
    quantiles : DataFrame
        Indexed by time. The columns are rising probabilities, symmetric about 0.5.
    measured : Series, default=None
        Measured power.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> hour = farm[:3600]
    >>> fan = sw.plotting.FanChartDisplay.from_estimator(model, hour, hour["power"], coverages=0.9)
    >>> fan.quantiles.columns.tolist()
    [0.05, 0.5, 0.95]
    """

    def __init__(
        self, quantiles: pd.DataFrame, *, measured: pd.Series | None = None, power_unit: str = "kW"
    ) -> None:
        self.quantiles = quantiles
        self.measured = measured
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        coverages: ArrayLike = (0.5, 0.9, 0.99),
        n_samples: int = 200,
        random_state: RandomState = None,
        power_unit: str = "kW",
        ax: Axes | None = None,
    ) -> Self:
        """Plot a model's quantiles under the given wind.

        Parameters
        ----------
        estimator : model, pipeline or search
            Anything that :func:`skwindlangevin.sample` takes; ``predict`` alone gives no bands.
        X : DataFrame or array
            ``wind_speed`` and, optionally, ``wind_direction``.
        y : Series or array, default=None
            Measured power, at any step if it has time stamps.
        n_samples : int, default=200
            The bands come from this many paths where a wind generator expands ``X``, or the model
            is not of this package. Otherwise they are its ``predict_quantiles``.
        random_state : int, numpy generator or None, default=None
            Seeds those paths.
        """
        levels = _levels(coverages)
        table = _exact_quantiles(estimator, X, levels)
        if table is None:
            chunks = sample_chunks(estimator, X, n_samples, random_state=random_state)
            table = pd.concat(_quantiles_of(c.to_numpy(), c.index, levels) for c in chunks)
        return cls(table, measured=_measured(y, table), power_unit=power_unit).plot(ax)

    @classmethod
    def from_data(
        cls,
        paths: Any,
        measured: Any = None,
        *,
        coverages: ArrayLike = (0.5, 0.9, 0.99),
        dt: float | None = None,
        power_unit: str = "kW",
        ax: Axes | None = None,
    ) -> Self:
        """Plot the quantiles of given paths.

        Parameters
        ----------
        paths : DataFrame or array
            A column per path, as from :func:`skwindlangevin.sample`.
        measured : Series or array, default=None
            Measured power, at any step if it has time stamps.
        """
        signal = read_signal(paths, dt, "paths")
        values = np.column_stack(signal.paths)
        table = _quantiles_of(values, signal.axis.labels(), _levels(coverages))
        return cls(table, measured=_measured(measured, table), power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax, (7.5, 3.8))
        table = thin(self.quantiles, 1500)
        times, values = time_values(ax, table.index), table.to_numpy()
        n_bands = values.shape[1] // 2
        self.bands_ = []
        for band in range(n_bands):
            colour = 1 - (1 - np.array(to_rgb(BLUE))) * (0.6 * (band + 1) / (n_bands + 0.5))
            label = f"{100 * (1 - 2 * table.columns[band]):g} %"
            low, high = values[:, band], values[:, -1 - band]
            self.bands_.append(ax.fill_between(times, low, high, color=colour, lw=0, label=label))
        self.lines_ = ax.plot(times, values[:, n_bands], color=BLUE, linewidth=0.9, label="Median")
        if self.measured is not None:
            self.lines_ += plot_over_time(ax, self.measured, color=BLACK, lw=0.8, label="Measured")
        legend_above(ax, [*self.lines_, *self.bands_[::-1]])
        label_axes(ax, None, f"Power ({self.power_unit})")


def _levels(coverages: Any) -> Floats:
    shares = np.atleast_1d(np.asarray(coverages, dtype=float))
    if shares.ndim != 1 or shares.size == 0 or not np.all((shares > 0) & (shares < 1)):
        cause = f"<parameter> must lie between 0 and 1, such as [0.5, 0.9], not {coverages!r}."
        raise ParameterError(cause, parameter="coverages")
    return np.unique(np.round([0.5, *(0.5 - shares / 2), *(0.5 + shares / 2)], 12))


def _exact_quantiles(estimator: Any, X: Any, levels: Floats) -> pd.DataFrame | None:
    """A power model's own quantiles, unless a wind generator adds unknown gusts."""
    *transformers, model = model_steps(estimator)
    if not isinstance(model, PowerModel):
        return None
    wind = given_wind(estimator, X)
    axis = model._read_wind(wind).axis
    if axis.is_coarse and any(map(is_generator, transformers)):
        return None
    return pd.DataFrame(model.predict_quantiles(wind, levels), axis.labels(), levels)


def _quantiles_of(values: Floats, index: pd.Index, levels: Floats) -> pd.DataFrame:
    # Sorting each row first is several times quicker than numpy's partial sorts.
    ordered = np.sort(values, axis=1)
    rank = levels * (values.shape[1] - 1)
    below, above = ordered[:, np.floor(rank).astype(int)], ordered[:, np.ceil(rank).astype(int)]
    quantiles = below + rank % 1 * (above - below)
    quantiles[np.isnan(ordered[:, -1])] = np.nan
    return pd.DataFrame(quantiles, index, levels)


def _measured(power: Any, table: pd.DataFrame) -> pd.Series | None:
    """The measurement on its own stamps, or in the rows of the table."""
    if power is None:
        return None
    signal = read_measured(power, None)
    if signal.axis.index is not None and isinstance(table.index, pd.DatetimeIndex):
        if (signal.axis.index.tz is None) != (table.index.tz is None):
            raise DataError("Only one of wind and power has a time zone.", "Localise the other.")
        return pd.Series(signal.paths[0], signal.axis.index)
    if signal.axis.n_rows != len(table):
        raise DataError(
            f"Measured power has {signal.axis.n_rows:,} rows and the bands {len(table):,}.",
            "Give both a DatetimeIndex, or the same length.",
        )
    return pd.Series(signal.paths[0], table.index)
