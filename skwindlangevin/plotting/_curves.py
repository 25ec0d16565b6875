"""A fitted model's tables by sector, and their figures against wind speed."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from numpy.typing import ArrayLike

from .._core.circular import sector_of
from .._core.pipelines import is_generator, transform_through
from .._core.training import align_power
from ..exceptions import DataError, ParameterError
from ..power import IECPowerCurve
from ..power._tables import sector_labels
from ..power._wind_input import make_wind_input
from ..synthesis import sample
from ..synthesis._sampling import model_steps
from . import _tuning
from ._colours import BLACK, line_style
from ._style import Display, add_legend, label_axes

_PARAMETERS = """
    wind_direction : float or array-like, default=None
        Degrees that pick sectors. By default every sector, and all directions together.
"""
ALL = "all"
#: The parameters of the figures of a Langevin model's drift and densities.
LANGEVIN_PARAMETERS = """
    estimator : KramersMoyalEstimator or ParametricLangevinModel
        Fitted, or a pipeline or search that ends in one.
    wind_direction : float, default=None
        Degrees that pick the sector; all directions together by default.
"""

_GREYS = LinearSegmentedColormap.from_list("greys", colormaps["Greys"](np.linspace(0.15, 0.6, 8)))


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
        curve = _in_sectors(model, model.power_curve_, wind_direction)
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
            cause = f"{type(model).__name__} has no one slope and diffusion per wind bin."
            raise ParameterError(cause, "Pass a ParametricLangevinModel, or use DriftDisplay.")
        # Assumed dynamics have no errors, and their counts are ten-minute periods.
        table = table[(table["count"] >= _tuning.FEWEST_IN_BIN) | table["slope_error"].isna().all()]
        return cls(_in_sectors(model, table, wind_direction), power_unit=power_unit).plot(ax)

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
    sectors = table.index.unique("sector")
    styles = {name: line_style(n) | {"lw": 1.0} for n, name in enumerate(sectors[sectors != ALL])}
    styles[ALL] = {"color": BLACK, "lw": 1.8, "zorder": 3}
    for sector in sectors:
        style: dict[str, Any] = styles[sector] | {"label": sector_title(sector)}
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


def _in_sectors(model: Any, table: pd.DataFrame, wind_directions: Any) -> pd.DataFrame:
    """The rows of the sectors that hold the given directions; by default of all there are."""
    if wind_directions is None:
        return table
    labels = [sector_at(model, direction) for direction in np.atleast_1d(wind_directions)]
    return table[table.index.get_level_values("sector").isin(labels)]


def power_model(estimator: Any, needs: str = "power_curve_") -> Any:
    """The fitted model at the end of a pipeline or search, which must offer ``needs``."""
    model = model_steps(estimator)[-1]
    if not hasattr(type(model), needs):
        raise ParameterError(
            f"{type(model).__name__} has no {needs} to plot.",
            "Pass a KramersMoyalEstimator or a ParametricLangevinModel. Given wind X, "
            "PowerCurveDisplay, FanChartDisplay and the Displays of statistics take any model.",
        )
    return model


def sector_at(model: Any, wind_direction: float | None) -> str:
    """The label of the sector that holds a direction; the model must have data in it."""
    direction = np.nan if wind_direction is None else float(wind_direction)
    label = sector_labels(model.n_sectors)[int(sector_of(direction, model.n_sectors))]
    seen = list(model.power_curve_.index.unique("sector"))
    if label not in seen:
        raise ParameterError(
            f"The model saw no wind from sector {label}°; it has {', '.join(seen)}.",
            "Give a direction in one of them, or None for all directions.",
            parameter="wind_direction",
        )
    return label


def sector_title(label: str) -> str:
    """A sector's label for readers."""
    return "All directions" if label == ALL else f"{label}°"


def given_wind(estimator: Any, X: Any) -> Any:
    """``X`` after a pipeline's transformers, without the gusts that a generator would invent."""
    steps = model_steps(estimator)[:-1]
    return transform_through([step for step in steps if not is_generator(step)], X)


def measured_rows(estimator: Any, X: Any, y: Any) -> pd.DataFrame:
    """``wind_speed``, ``power``, the ``sector``'s label and whether the row follows a gap."""
    model, wind = model_steps(estimator)[-1], given_wind(estimator, X)
    record = model._read_wind(wind)
    power, _ = align_power(wind, y, record)
    wind_input = make_wind_input(record, model.n_sectors)
    if np.isnan(wind_input.speed + power).all():
        raise DataError("No row has both wind speed and power.", "Take both from the same period.")
    sector = pd.Categorical.from_codes(wind_input.sector, sector_labels(model.n_sectors))
    columns = {"wind_speed": wind_input.speed, "power": power, "sector": sector}
    return pd.DataFrame({**columns, "restart": wind_input.restart}, index=record.axis.labels())


def draw_cloud(ax: Axes, rows: pd.DataFrame) -> None:
    """Measurements in the plane of wind and power: dots, or their density if they are many."""
    speed, power = rows[["wind_speed", "power"]].dropna().to_numpy().T
    if len(speed) <= 5000:
        ax.plot(speed, power, ".", color=_GREYS(0.5), markersize=2, zorder=1)
        return
    counts, across, up = np.histogram2d(speed, power, bins=200)
    ax.pcolormesh(across, up, counts.T, cmap=_GREYS, norm=LogNorm(), rasterized=True)
    ax.use_sticky_edges = False
