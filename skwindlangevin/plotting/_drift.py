"""The drift: as a field over wind and power, and within single wind bins."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._core.parameters import check_choice
from ..exceptions import ParameterError
from . import _tuning
from ._colours import BLACK, BLUE, GREEN, GREY, VERMILION, ordered_colours
from ._curves import LANGEVIN_PARAMETERS, measured_rows, power_model, sector_at, sector_title
from ._style import Display, add_legend, label_axes, two_digits

_LABELS = {
    "drift": "Drift D1 ({}/s)",
    "potential": "Potential ({}²/s)",
    "diffusion": "Diffusion D2 ({}²/s)",
}


class DriftFieldDisplay(Display, parameters=LANGEVIN_PARAMETERS):
    """Arrows of the drift over wind speed and power, with its fixed points and a trajectory.

    An arrow's length grows with the square root of the drift, up to the one in the legend.

    Parameters
    ----------
    drift : Series
        Indexed by ``wind_speed`` and ``power``.
    fixed_points : DataFrame
        ``power`` and ``stable``, indexed by wind speed.
    trajectory : DataFrame, default=None
        ``wind_speed`` and ``power``; a row of NaN interrupts the line.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.KramersMoyalEstimator().fit(farm, farm["power"])
    >>> excerpt = farm[:600]
    >>> display = sw.plotting.DriftFieldDisplay.from_estimator(model, excerpt, excerpt["power"])
    >>> display.ax_.get_title()
    'All directions'
    """

    def __init__(
        self,
        drift: pd.Series,
        fixed_points: pd.DataFrame,
        *,
        trajectory: pd.DataFrame | None = None,
        title: str | None = None,
        power_unit: str = "kW",
    ) -> None:
        self.drift = drift
        self.fixed_points = fixed_points
        self.trajectory = trajectory
        self.title = title
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        wind_direction: float | None = None,
        power_unit: str = "kW",
        ax: Axes | None = None,
    ) -> Self:
        """Plot an estimated drift in its well-visited cells, or a parametric one around its curve.

        Parameters
        ----------
        X, y : DataFrame and Series, or arrays, default=None
            Wind and power of a trajectory to lay over the field: at most its first 7,200 rows.
        """
        model = power_model(estimator, "drift")
        sector = sector_at(model, wind_direction)
        points = model.fixed_points_.xs(sector, level="sector")
        cells = _visited_cells(model, sector)
        if cells is None:
            spacing = 2 * model.power_bin * model.rated_power_
            offsets = np.arange(-3, 4) * spacing
            power = np.round(points["power"].to_numpy() / spacing)[:, None] * spacing + offsets
            index = pd.MultiIndex.from_arrays(
                [points.index.repeat(len(offsets)), power.ravel()], names=["wind_speed", "power"]
            )
        else:
            index = cells.index
            points = points[points.index.isin(index.get_level_values("wind_speed"))]
        speed, power = (index.get_level_values(level) for level in ("wind_speed", "power"))
        drift = pd.Series(model.drift(power, speed, wind_direction), index=index, name="drift")
        path = None if X is None else _trajectory(measured_rows(estimator, X, y))
        title = sector_title(sector)
        return cls(drift, points, trajectory=path, title=title, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax, (7.0, 5.2))
        speed, power = (self.drift.index.get_level_values(level).to_numpy() for level in (0, 1))
        drift = self.drift.to_numpy()
        full = float(np.quantile(np.abs(drift), 0.9)) or 1.0
        rows = np.diff(np.unique(power.round(9)))
        # The root keeps the slow drift of light wind visible beside that of strong wind.
        length = np.sign(drift) * np.sqrt(np.minimum(np.abs(drift) / full, 1))
        length *= rows.min() if rows.size else 1.0
        self.arrows_ = ax.quiver(
            speed, power, 0 * length, length, color=np.where(drift > 0, BLUE, VERMILION),
            angles="xy", scale_units="xy", scale=1, pivot="middle", width=0.004,
            headwidth=3.5, headlength=3, headaxislength=2.7,
        )  # fmt: skip
        rising = f"Rising (full arrow: ≥ {two_digits(full)} {self.power_unit}/s)"
        keys = [
            Line2D([], [], color=BLUE, marker="^", linestyle="", label=rising),
            Line2D([], [], color=VERMILION, marker="v", linestyle="", label="Falling"),
        ]
        for stable, face, label in ((True, BLACK, "Stable"), (False, "white", "Unstable")):
            points = self.fixed_points.loc[self.fixed_points["stable"] == stable, "power"]
            if len(points):
                self.lines_ += ax.plot(
                    points.index, points.to_numpy(), "o", color=BLACK, markerfacecolor=face,
                    markersize=4, zorder=4, label=f"{label} fixed point",
                )  # fmt: skip
        if self.trajectory is not None:
            path = self.trajectory[["wind_speed", "power"]].to_numpy().T
            self.lines_ += ax.plot(*path, color=GREEN, linewidth=0.7, label="Trajectory")
        add_legend(ax, [*keys, *self.lines_], loc="lower right")
        label_axes(ax, "Wind speed (m/s)", f"Power ({self.power_unit})", self.title)


class DriftDisplay(Display, parameters=LANGEVIN_PARAMETERS):
    """Drift, potential or diffusion against power, in one or more wind bins.

    Parameters
    ----------
    curves : DataFrame
        A column for each panel, indexed by ``wind_speed`` and ``power``.
    estimates : DataFrame, default=None
        A ``KramersMoyalEstimator``'s ``coefficients_`` in the same wind bins, drawn as points.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.KramersMoyalEstimator().fit(farm, farm["power"])
    >>> [ax.get_ylabel() for ax in sw.plotting.DriftDisplay.from_estimator(model).ax_]
    ['Drift D1 (kW/s)', 'Potential (kW²/s)']
    """

    def __init__(
        self,
        curves: pd.DataFrame,
        *,
        estimates: pd.DataFrame | None = None,
        title: str | None = None,
        power_unit: str = "kW",
    ) -> None:
        self.curves = curves
        self.estimates = estimates
        self.title = title
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        wind_speed: ArrayLike | None = None,
        *,
        wind_direction: float | None = None,
        quantities: Sequence[str] = ("drift", "potential"),
        power_unit: str = "kW",
        ax: Any = None,
    ) -> Self:
        """Plot a fitted model at the centres of the bins that hold the given wind speeds.

        Parameters
        ----------
        wind_speed : float or array-like, default=None
            In m/s. By default the bin in which the power curve is nearest to half of rated power.
        quantities : sequence of {"drift", "potential", "diffusion"}, default=("drift", "potential")
            The panels. D1 and D2 are those of dP = D1 dt + √(2 D2) dW.
        """
        quantities = [quantities] if isinstance(quantities, str) else list(quantities)
        for quantity in quantities or [""]:
            check_choice("quantities", quantity, _LABELS)
        model = power_model(estimator, "drift")
        sector = sector_at(model, wind_direction)
        curve = model.power_curve_.xs(sector, level="sector")["power"]
        centres = wind_bins(model, curve, wind_speed)
        cells = _visited_cells(model, sector)
        if cells is not None:
            cells = cells[cells.index.get_level_values("wind_speed").isin(centres)]
        tables = {}
        for centre in centres:
            known, margin = [curve[centre]], _tuning.DRIFT_REACH * model.rated_power_
            if cells is not None and centre in cells.index.get_level_values("wind_speed"):
                known, margin = cells.loc[centre].index, model.power_bin * model.rated_power_
            power = np.linspace(min(known) - margin, max(known) + margin, 201)
            values = {q: getattr(model, q)(power, centre, wind_direction) for q in quantities}
            tables[centre] = pd.DataFrame(values, index=power)
        curves = pd.concat(tables, names=["wind_speed", "power"])
        title = sector_title(sector)
        return cls(curves, estimates=cells, title=title, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        count = len(self.curves.columns)
        panels = self._open_panels(ax, count, 1, (6.0, 0.8 + 2.3 * count), sharex=True)
        speeds = self.curves.index.unique("wind_speed")
        for panel, quantity in zip(panels, self.curves.columns, strict=True):
            panel.axhline(0, color=GREY, linewidth=0.8)
            for speed, colour in zip(speeds, ordered_colours(len(speeds)), strict=True):
                self._draw_bin(panel, quantity, speed, colour)
            x = f"Power ({self.power_unit})" if panel is panels[-1] else None
            label_axes(panel, x, _LABELS[quantity].format(self.power_unit))
        label_axes(panels[0], None, None, self.title)
        add_legend(panels[0], self.lines_[: len(speeds)], ncols=1 + len(speeds) // 5)

    def _draw_bin(self, ax: Axes, quantity: str, speed: float, colour: Any) -> None:
        table = self.curves.loc[speed]
        power, values = table.index.to_numpy(), table[quantity].to_numpy()
        self.lines_ += ax.plot(power, values, color=colour, label=f"{speed:g} m/s")
        if "drift" in table and quantity != "diffusion":
            drift = table["drift"].to_numpy()
            rows = np.flatnonzero((drift[:-1] > 0) & (drift[1:] <= 0))
            zeros = power[rows] - drift[rows] * (power[1] - power[0]) / np.diff(drift)[rows]
            ax.plot(zeros, np.interp(zeros, power, values), "o", color=BLACK, ms=4, zorder=4)
        if self.estimates is not None and quantity in self.estimates:
            cells = self.estimates[self.estimates.index.get_level_values("wind_speed") == speed]
            at = cells.index.get_level_values("power")
            errors = cells[f"{quantity}_error"].to_numpy()
            ax.errorbar(at, cells[quantity].to_numpy(), errors, fmt=".", color=colour, lw=0.7)


def wind_bins(model: Any, curve: pd.Series, wind_speed: ArrayLike | None) -> list[float]:
    """Centres of the bins that hold the given speeds, which the model must have visited."""
    if wind_speed is None:
        return [float((curve - model.rated_power_ / 2).abs().idxmin())]
    speeds = np.atleast_1d(np.asarray(wind_speed, dtype=float))
    centres = np.round((np.floor(speeds / model.wind_bin) + 0.5) * model.wind_bin, 9)
    if len(unseen := speeds[~np.isin(centres, curve.index)]):
        raise ParameterError(
            f"The model saw no wind of {unseen[0]:g} m/s from this direction.",
            f"Choose a <parameter> from {curve.index.min():g} to {curve.index.max():g} m/s.",
            parameter="wind_speed",
        )
    return np.unique(centres).tolist()


def _visited_cells(model: Any, sector: str) -> pd.DataFrame | None:
    """The cells with enough increments, or the fullest; ``None`` for a model without cells."""
    table = model.coefficients_
    if "power" not in table.index.names:
        return None
    table = table.xs(sector, level="sector")
    return table[table["count"] >= min(_tuning.FEWEST_IN_CELL, table["count"].max())]


def _trajectory(rows: pd.DataFrame) -> pd.DataFrame:
    """The first rows, with a row of NaN in each gap."""
    rows = rows.iloc[: _tuning.TRAJECTORY_ROWS]
    gaps = np.flatnonzero(rows["restart"].to_numpy())[1:]
    values = np.insert(rows[["wind_speed", "power"]].to_numpy(), gaps, np.nan, axis=0)
    return pd.DataFrame(values, columns=["wind_speed", "power"])
