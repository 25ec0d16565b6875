"""Fitted quantities against wind speed, by sector."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..exceptions import ParameterError
from ..power import IECPowerCurve
from ..synthesis import sample
from ..synthesis._other_models import model_steps
from . import _tuning
from ._fitted import draw_cloud, in_sectors, measured_rows, power_model, sector_styles
from ._style import Display, add_legend, label_axes

_PARAMETERS = """
    wind_direction : float or array-like, default=None
        Degrees that pick sectors. By default every sector, and all directions together.
"""


class PowerCurveDisplay(Display, parameters=_PARAMETERS):
    """Power curves by sector, with their standard errors.

    Parameters
    ----------
    power_curve : DataFrame
        A model's ``power_curve_``.
    measured : DataFrame, default=None
        ``wind_speed`` and ``power`` to show behind the curves.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.IECPowerCurve().fit(farm, farm["power"])
    >>> display = sw.plotting.PowerCurveDisplay.from_estimator(model, farm, farm["power"])
    >>> display.lines_[0].get_label()
    'All directions'
    """

    def __init__(
        self,
        power_curve: pd.DataFrame,
        *,
        measured: pd.DataFrame | None = None,
        power_unit: str = "kW",
    ) -> None:
        self.power_curve = power_curve
        self.measured = measured
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        wind_direction: ArrayLike | None = None,
        power_unit: str = "kW",
        ax: Axes | None = None,
    ) -> Self:
        """Plot the power curves of a fitted model.

        Parameters
        ----------
        estimator : model, pipeline or search
            Anything that :func:`skwindlangevin.sample` takes. A model without a table of its curve
            needs ``X``: the curve is the method of bins on a path under that wind.
        X, y : DataFrame and Series, or arrays, default=None
            Wind and power. The rows in the chosen sectors are shown in grey.
        """
        if X is not None and not hasattr(type(model_steps(estimator)[-1]), "power_curve_"):
            path = sample(estimator, X, random_state=0).to_numpy().reshape(len(X), -1)
            estimator = IECPowerCurve().fit(X, path.mean(axis=1))
        model = power_model(estimator)
        curve = in_sectors(model, model.power_curve_, wind_direction)
        rows = None if X is None or y is None else measured_rows(estimator, X, y)
        if rows is not None and wind_direction is not None:
            rows = rows[rows["sector"].isin(list(curve.index.unique("sector")))]
        return cls(curve, measured=rows, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        if self.measured is not None:
            draw_cloud(ax, self.measured)
        self.lines_ = _draw_sectors(ax, self.power_curve, "power", "standard_error")
        add_legend(ax, self.lines_, loc="lower right", ncols=1 + len(self.lines_) // 8)
        label_axes(ax, "Wind speed (m/s)", f"Power ({self.power_unit})")


class CoefficientDisplay(Display, parameters=_PARAMETERS):
    """The slope α and diffusion β of the parametric model against wind speed, by sector.

    Parameters
    ----------
    coefficients : DataFrame
        The ``coefficients_`` of a ``ParametricLangevinModel``.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> [ax.get_ylabel() for ax in sw.plotting.CoefficientDisplay.from_estimator(model).ax_]
    ['Slope of the drift α (1/s)', 'Diffusion β (kW²/s)']
    """

    def __init__(self, coefficients: pd.DataFrame, *, power_unit: str = "kW") -> None:
        self.coefficients = coefficients
        self.power_unit = power_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        wind_direction: ArrayLike | None = None,
        power_unit: str = "kW",
        ax: Any = None,
    ) -> Self:
        """Plot the coefficients of a fitted model, in the bins of at least 100 increments.

        Parameters
        ----------
        estimator : ParametricLangevinModel, or a pipeline or search that ends in one
            Fitted.
        """
        model = power_model(estimator)
        table = getattr(model, "coefficients_", pd.DataFrame())
        if "slope" not in table:
            raise ParameterError(
                f"{type(model).__name__} has no one slope and diffusion per wind bin.",
                "Pass a ParametricLangevinModel, or use DriftDisplay.",
            )
        # Assumed dynamics have no errors, and their counts are ten-minute periods.
        table = table[(table["count"] >= _tuning.FEWEST_IN_BIN) | table["slope_error"].isna().all()]
        return cls(in_sectors(model, table, wind_direction), power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        left, right = self._open_panels(ax, 1, 2, (9.5, 3.8))
        self.lines_ = _draw_sectors(left, self.coefficients, "slope", "slope_error")
        lines = _draw_sectors(right, self.coefficients, "diffusion", "diffusion_error")
        self.lines_ += lines
        label_axes(left, "Wind speed (m/s)", "Slope of the drift α (1/s)")
        label_axes(right, "Wind speed (m/s)", f"Diffusion β ({self.power_unit}²/s)")
        add_legend(right, lines, loc="upper left", bbox_to_anchor=(1.0, 1.0))


def _draw_sectors(ax: Axes, table: pd.DataFrame, column: str, error: str) -> list[Any]:
    """A line for each sector. Error bars do not set the limits, for a thin bin's can be huge."""
    lines, bars = [], []
    centres = table.index.unique("wind_speed").sort_values()
    spacing = np.diff(centres).min(initial=np.inf)
    for sector, style in sector_styles(table).items():
        rows = table.xs(sector, level="sector")
        # A row of NaN keeps the line from bridging wind that the sector never saw.
        holes = rows.index[:-1][np.diff(rows.index) > 1.5 * spacing] + spacing
        rows = rows.reindex(rows.index.union(holes))
        speed = np.asarray(rows.get("mean_wind_speed", rows.index), dtype=float)
        lines += ax.plot(speed, rows[column].to_numpy(), marker=".", markersize=4, **style)
        bars.append((speed, rows[column] - rows[error], rows[column] + rows[error], style["color"]))
    limits = ax.get_ylim()
    for speed, low, high, colour in bars:
        ax.vlines(speed, low.to_numpy(), high.to_numpy(), color=colour, linewidth=0.7)
    ax.set_ylim(limits)
    return lines
