"""Which turbine loses: the ranking, the map of days, and the evidence for one finding."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from .._core.circular import shortest_turn
from .._core.parameters import check_count
from ..exceptions import DataError
from ._colours import BLACK, BLUE, GREY, ORANGE, PURPLE, SKY, VERMILION
from ._style import Display, label_axes, legend_above, plain, time_values

_PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "energy_lost_running": ("Running", {"color": VERMILION}),
    "energy_lost_capped": ("Capped", {"color": ORANGE}),
    "energy_lost_stopped": ("Stopped", {"color": BLUE}),
    "energy_unclear": ("Unclear", {"fill": False, "edgecolor": PURPLE, "hatch": "///"}),
    "energy_curtailed": ("Curtailed", {"fill": False, "edgecolor": GREY, "hatch": "..."}),
}
_SIGNALS = {
    "anemometer": ("wind_speed", "Wind speed (m/s)"),
    "vane": ("wind_direction", "Direction (°)"),
    "thermometer": ("air_temperature", "Temperature (°C)"),
}
_VIEWS: dict[str, dict[str, Any]] = {
    "expected_by_curve": {"label": "Against its curve", "color": VERMILION},
    "expected_by_power": {"label": "Against neighbours", "color": BLACK, "ls": "--"},
}
_PARAMETERS = """
    estimator : TurbineLossDetector
        Fitted.
    X : DataFrame
        The watched rows.
"""


class TurbineRankingDisplay(Display, parameters=_PARAMETERS):
    """The turbines by the energy that they lost, split by how they lost it.

    Parameters
    ----------
    summary : DataFrame
        A ``TurbineLossDetector``'s summary.
    max_turbines : int, default=25
        The number of turbines to show.

    Examples
    --------
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> summary = pd.DataFrame({"energy_lost_stopped": [20.0, 900.0]}, index=["A", "B"])
    >>> display = sw.plotting.TurbineRankingDisplay(summary).plot()
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['B', 'A']
    """

    def __init__(
        self, summary: pd.DataFrame, *, max_turbines: int = 25, power_unit: str = "kW"
    ) -> None:
        self.summary = summary
        self.max_turbines = max_turbines
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        max_turbines: int = 25,
        power_unit: str = "kW",
        ax: Any = None,
    ) -> Self:
        """Plot a fitted detector's summary."""
        return cls(estimator.summary(X), max_turbines=max_turbines, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        check_count("max_turbines", self.max_turbines)
        parts = self.summary.reindex(columns=list(_PARTS))
        order = np.lexsort((-parts.sum(axis=1), -parts.iloc[:, :3].sum(axis=1)))
        parts = parts.iloc[order[: self.max_turbines]]
        ax = self._open(ax, (7.0, 1.5 + 0.25 * len(parts)))
        factor, unit = _energy_unit(parts.sum(axis=1).max(), self.power_unit)
        left, places = np.zeros(len(parts)), np.arange(len(parts))
        for name, (label, style) in _PARTS.items():
            if (widths := factor * parts[name].fillna(0).to_numpy()).any():
                some = widths > 0
                ax.barh(places[some], widths[some], 0.7, left[some], label=label, **style)
                left = left + widths
        for place in places[parts.isna().all(axis=1)]:
            ax.annotate("not judged", (0, place), (4, 0), textcoords="offset points", va="center")
        _name_rows(ax, parts.index)
        ax.set_xlim(0, 1.04 * left.max() or 1)
        more = f", the first {len(parts)} turbines" if len(parts) < len(self.summary) else ""
        label_axes(ax, f"Energy ({unit}){more}", None)
        ax.grid(visible=False, axis="y")
        if left.any():
            legend_above(ax)


class DeficitMapDisplay(Display, parameters=_PARAMETERS):
    """Each turbine's deficit on each day, on a scale that shows both a few per cent and a stop.

    Parameters
    ----------
    daily_deficits : DataFrame
        Days by turbines, from a ``TurbineLossDetector``.

    Examples
    --------
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> days = pd.DataFrame({"A": 0.0, "B": [0, 0.1, 1]}, pd.date_range("2024-01-01", periods=3))
    >>> sw.plotting.DeficitMapDisplay(days).plot().mesh_.get_array().shape
    (2, 3)
    """

    def __init__(self, daily_deficits: pd.DataFrame) -> None:
        self.daily_deficits = daily_deficits

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, ax: Any = None) -> Self:
        """Plot a fitted detector's daily deficits."""
        return cls(estimator.daily_deficits(X)).plot(ax)

    def _draw(self, ax: Any) -> None:
        table = self.daily_deficits.asfreq("D")
        ax = self._open(ax, (9.0, 1.8 + 0.14 * table.shape[1]))
        edges = time_values(ax, pd.date_range(table.index[0], periods=len(table) + 1, freq="D"))
        self.mesh_ = ax.pcolormesh(
            edges,
            np.arange(table.shape[1] + 1) - 0.5,
            np.ma.masked_invalid(100 * table.to_numpy(float).T),
            cmap=colormaps["RdBu_r"].with_extremes(bad="#bdbdbd"),
            norm=SymLogNorm(10, vmin=-100, vmax=100),
        )
        bar = ax.figure.colorbar(self.mesh_, ax=ax, ticks=[-10, 0, 5, 10, 30, 100], format="%g")
        bar.ax.set_ylim(-15, 100)
        bar.ax.minorticks_off()
        bar.set_label("Deficit (%)")
        _name_rows(ax, table.columns)
        ax.grid(visible=False)
        ax.set_xlabel("")


class FindingDisplay(Display, parameters=_PARAMETERS):
    """The evidence for one finding, with its time shaded.

    A stop or a cap shows as power beside the expected. A loss shows as a shortfall that adds up
    against both the turbine's curve and its neighbours' power, and a shifted anemometer against the
    curve alone. Another faulty sensor is shown beside the farm's.

    Parameters
    ----------
    periods : DataFrame
        The turbine's ``periods``, from a ``TurbineLossDetector``.
    finding : Series or dict
        A row of the detector's ``findings``.

    Examples
    --------
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> time = pd.date_range("2024-01-01", periods=4, freq="10min")
    >>> periods = pd.DataFrame({"power": [800, 0, 0, 800], "expected_power": 800}, time)
    >>> stop = {"cause": "stop", "start": time[1], "end": time[3]}
    >>> sw.plotting.FindingDisplay(periods, stop).plot().ax_.get_ylabel()
    'Power (kW)'
    """

    def __init__(self, periods: pd.DataFrame, finding: Any, *, power_unit: str = "kW") -> None:
        self.periods = periods
        self.finding = finding
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, finding: Any, *, power_unit: str = "kW", ax: Any = None
    ) -> Self:
        """Plot one of a fitted detector's findings."""
        periods = estimator.periods(X, finding["turbine"])
        return cls(periods, finding, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        cause, start, end = (self.finding[key] for key in ("cause", "start", "end"))
        shifted = cause == "anemometer" and not np.isnan(self.finding["size"])
        adds_up = shifted or cause in ("loss", "unclear")
        margin = max((end - start) * (1.0 if adds_up else 0.3), pd.Timedelta(hours=3))
        near = self.periods.loc[start - margin : end + margin]
        if len(near) < 2:
            raise DataError("The periods do not cover this finding.", "Give the same rows.")
        step = near.index.to_series().diff().min()
        near = near.asfreq(step)
        ax = self._open(ax, (7.0, 3.5))
        times = time_values(ax, near.index)
        if adds_up:
            label = self._shortfalls(ax, times, near, step / pd.Timedelta(hours=1))
        elif cause == "vane" and not np.isnan(self.finding["size"]):
            label = "Direction less the farm's (°)"
            away = shortest_turn(near["wind_direction"] - near["farm_wind_direction"])
            ax.axhline(0, color=GREY, lw=1.0, label="Farm")
            running = away.where(near["state"] == "running")
            ax.plot(times, running, ".", color=BLUE, ms=2, label="This turbine")
        elif cause in _SIGNALS:
            signal, label = _SIGNALS[cause]
            style: dict[str, Any] = {"ls": "", "marker": ".", "ms": 2} if cause == "vane" else {}
            ax.plot(times, near[f"farm_{signal}"], color=GREY, lw=1.0, label="Farm", **style)
            ax.plot(times, near[signal], color=BLUE, lw=1.0, label="This turbine", **style)
        else:
            label = f"Power ({self.power_unit})"
            ax.plot(times, near["expected_power"], color=GREY, lw=1.0, label="Expected")
            ax.plot(times, near["power"], color=BLUE, lw=1.0, label="Measured")
        ax.axvspan(*time_values(ax, pd.DatetimeIndex([start, end])), color=SKY, alpha=0.18, lw=0)
        ax.set_xlim(times[0], times[-1])
        label_axes(ax, None, label)
        legend_above(ax, markerscale=4)

    def _shortfalls(self, ax: Axes, times: Any, near: pd.DataFrame, hours: float) -> str:
        running = near["state"] == "running"
        sums = near[list(_VIEWS)].sub(near["power"], axis=0)[running].reindex(near.index)
        sums = sums.dropna(axis=1, how="all").fillna(0).cumsum() * hours
        # Both are zero where the finding begins.
        sums -= sums.iloc[min(sums.index.searchsorted(self.finding["start"]), len(sums) - 1)]
        factor, unit = _energy_unit(np.abs(sums.to_numpy()).max(initial=0), self.power_unit)
        for name in sums:
            ax.plot(times, factor * sums[name], lw=1.3, **_VIEWS[str(name)])
        return f"Shortfall so far ({unit})"


def _energy_unit(largest: float, power_unit: str) -> tuple[float, str]:
    return (1e-3, "MWh") if power_unit == "kW" and largest >= 2000 else (1.0, f"{power_unit}h")


def _name_rows(ax: Axes, names: pd.Index) -> None:
    labels = [name if len(name) <= 24 else f"{name[:11]}…{name[-12:]}" for name in map(str, names)]
    ax.set_yticks(np.arange(len(names)), labels, fontsize="small" if len(names) <= 30 else 6)
    for label in ax.get_yticklabels():
        plain(label)
    ax.set_ylim(len(names) - 0.5, -0.5)
