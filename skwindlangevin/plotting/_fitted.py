"""Reading a fitted model's tables, and the measurements that belong to one of its sectors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from .._core.circular import sector_of
from .._core.pipelines import is_generator, transform_through
from .._core.training import align_power
from ..exceptions import DataError, ParameterError
from ..power._tables import sector_labels
from ..power._wind_input import make_wind_input
from ..synthesis._other_models import model_steps
from ._style import BLACK, line_style

ALL = "all"
#: The parameters of the figures of a Langevin model's drift and densities.
LANGEVIN_PARAMETERS = """
    estimator : KramersMoyalEstimator or ParametricLangevinModel
        Fitted, or a pipeline or search that ends in one.
    wind_direction : float, default=None
        Degrees that pick the sector; all directions together by default.
"""

_GREYS = LinearSegmentedColormap.from_list("greys", colormaps["Greys"](np.linspace(0.15, 0.6, 8)))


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


def sector_styles(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Label and line style of each sector in a table, with all directions in black on top."""
    labels = list(table.index.unique("sector"))
    named = [label for label in labels if label != ALL]
    styles = {label: {**line_style(n), "linewidth": 1.0} for n, label in enumerate(named)}
    styles[ALL] = {"color": BLACK, "linewidth": 1.8, "zorder": 3}
    return {label: {**styles[label], "label": sector_title(label)} for label in labels}


def in_sectors(model: Any, table: pd.DataFrame, wind_directions: Any) -> pd.DataFrame:
    """The rows of the sectors that hold the given directions; by default of all there are."""
    if wind_directions is None:
        return table
    labels = [sector_at(model, direction) for direction in np.atleast_1d(wind_directions)]
    return table[table.index.get_level_values("sector").isin(labels)]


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
        raise DataError(
            "X and y hold nothing but gaps: no row has both wind speed and power.",
            "Take both from the same period.",
        )
    sector = pd.Categorical.from_codes(wind_input.sector, sector_labels(model.n_sectors))
    columns = {"wind_speed": wind_input.speed, "power": power, "sector": sector}
    return pd.DataFrame({**columns, "restart": wind_input.restart}, index=record.axis.labels())


def draw_cloud(ax: Axes, rows: pd.DataFrame) -> Any:
    """Measurements in the plane of wind and power: dots, or their density if they are many."""
    rows = rows[["wind_speed", "power"]].dropna()
    speed, power = rows["wind_speed"].to_numpy(), rows["power"].to_numpy()
    if len(rows) <= 5000:
        return ax.plot(speed, power, ".", color=_GREYS(0.5), markersize=2, zorder=1)[0]
    counts, across, up = np.histogram2d(speed, power, bins=200)
    mesh = ax.pcolormesh(across, up, counts.T, cmap=_GREYS, norm=LogNorm(), rasterized=True)
    ax.use_sticky_edges = False
    return mesh
