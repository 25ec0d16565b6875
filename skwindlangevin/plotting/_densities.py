"""Fokker-Planck densities beside the measurement: over time, and in steady wind."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._core.parameters import check_count
from ..statistics._distributions import density_of
from . import _tuning
from ._drift import wind_bins
from ._fitted import (
    ALL,
    LANGEVIN_PARAMETERS,
    given_wind,
    measured_rows,
    power_model,
    sector_at,
    sector_title,
)
from ._style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    Display,
    add_legend,
    label_axes,
    ordered_colours,
    plot_over_time,
    time_values,
    two_digits,
)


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
        self.lines_, dots = [], []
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
