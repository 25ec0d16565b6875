"""The alarms of a detector over time, and a period's dynamics beside the reference."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._core.periods import runs_of
from ..exceptions import DataError, ParameterError
from ..monitoring import Comparison
from ..monitoring.drift._detector import unwrap
from ._colours import BLACK, BLUE, GREY, ORANGE, VERMILION
from ._style import Display, add_legend, label_axes, label_stack, legend_above, time_values

_KINDS = {"sustained": VERMILION, "intermittent": ORANGE}
_POWERS = {"expected_power": ("Expected", GREY), "power": ("Measured", BLUE)}
_PERIODS = {"reference": GREY, "watched": BLUE}
_PARAMETERS = """
    estimator : DriftAnomalyDetector, or a pipeline or search that ends in one
        Fitted.
    X : DataFrame or array
        The watched period.
"""


class AlarmDisplay(Display, parameters=_PARAMETERS):
    """Power against what was expected, and the deficit of each window, with events shaded.

    Parameters
    ----------
    windows, events : DataFrame
        A detector's ``windows`` and ``events`` for the same period.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=4, random_state=0)
    >>> detector = sw.DriftAnomalyDetector(false_alarm_rate=0.05).fit(farm[:"2024-01-03"])
    >>> display = sw.plotting.AlarmDisplay.from_estimator(detector, farm["2024-01-04":])
    >>> [ax.get_ylabel() for ax in display.ax_]
    ['Power (kW)', 'Deficit (%)']
    """

    def __init__(
        self, windows: pd.DataFrame, events: pd.DataFrame, *, power_unit: str = "kW"
    ) -> None:
        self.windows = windows
        self.events = events
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, power_unit: str = "kW", ax: Any = None
    ) -> Self:
        """Plot a fitted detector's verdicts."""
        detector, X = unwrap(estimator, X)
        return cls(detector.windows(X), detector.events(X), power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        top, bottom = self._open_panels(ax, 2, 1, (9.0, 4.5), sharex=True)
        windows, edges = _regular(self.windows)
        time_values(top, edges)
        times = time_values(bottom, edges)
        handles: list[Any] = []
        for name, (label, colour) in _POWERS.items():
            values = np.append(windows[name], windows[name].iloc[-1])
            handles += top.step(times, values, where="post", color=colour, lw=1.0, label=label)
        middles = times[:-1] + (times[1:] - times[:-1]) / 2
        for status, colour in (("normal", GREY), ("alarm", BLACK)):
            rows = (windows["status"] == status).to_numpy()
            deficit = 100 * windows["deficit"][rows]
            dots = bottom.plot(middles[rows], deficit, ".", color=colour, ms=4, label="Alarm")
        handles += dots

        firsts, stops = runs_of(windows["p_value"].isna().to_numpy())
        faint = {"label": "Not judged", "color": GREY, "alpha": 0.15, "lw": 0}
        handles += _shade([top, bottom], times[firsts], times[stops], **faint)
        for kind, colour in _KINDS.items():
            events = self.events[self.events["kind"] == kind]
            first, last = (time_values(bottom, pd.Index(events[end])) for end in ("start", "end"))
            # An edge keeps an event of a minute visible in a fortnight.
            edged = {"label": kind.capitalize(), "color": colour, "alpha": 0.25, "lw": 1}
            handles += _shade([top, bottom], first, last, **edged)
        bottom.axhline(0.0, color=GREY, lw=0.6)
        for panel in (top, bottom):
            panel.set_xlim(times[0], times[-1])
        legend_above(top, handles)
        label_stack([top, bottom], [f"Power ({self.power_unit})", "Deficit (%)"])


class ComparisonDisplay(Display, parameters=_PARAMETERS):
    """Drift and potential at one wind speed, and the fixed points, beside the reference.

    Parameters
    ----------
    comparison : Comparison
        The result of a detector's ``compare``.
    wind_speed : float, default=None
        Picks the nearest wind bin. By default the one where a new state lasted longest, preferring
        bistable bins, and without any the one that gave the most energy.

    Attributes
    ----------
    wind_speed_ : float
        The centre of the bin that is shown.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=4, random_state=0)
    >>> detector = sw.DriftAnomalyDetector(false_alarm_rate=0.05).fit(farm[:"2024-01-03"])
    >>> comparison = detector.compare(farm["2024-01-04":])
    >>> sw.plotting.ComparisonDisplay(comparison, wind_speed=8.3).plot().wind_speed_
    8.25
    """

    def __init__(
        self, comparison: Comparison, *, wind_speed: float | None = None, power_unit: str = "kW"
    ) -> None:
        self.comparison = comparison
        self.wind_speed = wind_speed
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        wind_speed: float | None = None,
        power_unit: str = "kW",
        ax: Any = None,
    ) -> Self:
        """Compare a period with a fitted detector's reference, and plot the result."""
        detector, X = unwrap(estimator, X)
        return cls(detector.compare(X), wind_speed=wind_speed, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        comparison, unit = self.comparison, self.power_unit
        self.wind_speed_ = speed = self._choose_bin()
        left, middle, right = self._open_panels(ax, 1, 3, (11.0, 3.6))
        left.axhline(0.0, color=BLACK, lw=0.6)
        for panel, table, label in (
            (left, comparison.drift, f"Drift ({unit}/s)"),
            (middle, comparison.potential, f"Potential ({unit}²/s)"),
        ):
            rows = table[table.index.get_level_values("wind_speed") == speed].droplevel(0)
            for period, colour in _PERIODS.items():
                panel.plot(rows.index, rows[period], color=colour, label=period.capitalize())
            label_axes(panel, f"Power ({unit})", label, None if rows.empty else f"At {speed:g} m/s")
        add_legend(left)
        for (period, colour), marker in zip(_PERIODS.items(), "ox", strict=True):
            curve = comparison.power_curve[period].dropna()
            right.plot(curve.index, curve, marker, color=colour, ms=4, label=period.capitalize())
        if len(new := comparison.new_fixed_points["power"]):
            right.plot(new.index, new, "o", color=VERMILION, mfc="none", label="New fixed point")
        add_legend(right)
        right.axvline(speed, color=BLACK, lw=0.6, ls=":")
        label_axes(right, "Wind speed (m/s)", f"Power ({unit})", f"p = {comparison.p_value:.2g}")

    def _choose_bin(self) -> float:
        comparison = self.comparison
        speeds = comparison.drift.index.unique("wind_speed").to_numpy()
        if self.wind_speed is not None:
            if not (np.abs(speeds - self.wind_speed) <= 0.5).any():
                cause = f"Neither period has data at <parameter>={self.wind_speed!r}."
                raise ParameterError(cause, "Choose another.", parameter="wind_speed")
            return float(speeds[np.argmin(np.abs(speeds - self.wind_speed))])
        new = comparison.new_fixed_points
        points = comparison.fixed_points.reset_index("period")
        watched = points[points["period"] == "watched"]
        for choice in (new[new.index.isin(comparison.bistable)], new, watched, points):
            if len(choice):
                return float((choice["count"] * choice["power"]).idxmax())
        return float("nan")


def _shade(panels: list[Axes], starts: Any, ends: Any, **style: Any) -> list[Patch]:
    """Shade these spans of time, and return the legend's key if there are any."""
    for start, end in zip(starts, ends, strict=True):
        for panel in panels:
            panel.axvspan(start, end, zorder=0, **style)
    return [Patch(**style)] if len(starts) else []


def _regular(windows: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """The windows with an empty row after each one that a gap follows, and all their edges."""
    index = windows.index
    if len(index) == 0:
        raise DataError("There are no windows to draw.", "Pass a period that has rows.")
    hour = pd.Timedelta(1, "h") if isinstance(index, pd.DatetimeIndex) else 3600.0
    seconds = windows.attrs.get("window_seconds")
    if seconds is None and len(index) > 1:
        length = (index[1:] - index[:-1]).min()  # A join has dropped the table's attrs.
    else:
        length = (seconds or 3600.0) / 3600.0 * hour
    edges = index.union(index + length)
    return windows.reindex(edges[:-1]), edges
