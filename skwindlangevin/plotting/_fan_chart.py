"""The fan chart: predicted bands of power over time."""

from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.noise import RandomState
from .._core.paths import read_signal
from .._core.pipelines import is_generator
from ..exceptions import DataError, ParameterError
from ..power._base import PowerModel
from ..statistics._alignment import read_measured
from ..synthesis import sample_chunks
from ..synthesis._other_models import model_steps
from ._fitted import given_wind
from ._style import (
    BLACK,
    BLUE,
    Display,
    label_axes,
    legend_above,
    plot_over_time,
    thin,
    time_values,
)

COVERAGES = (0.5, 0.9, 0.99)
_PARAMETERS = """
    coverages : array-like, default=(0.5, 0.9, 0.99)
        The probability within each band.
"""


class FanChartDisplay(Display, parameters=_PARAMETERS):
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
        coverages: ArrayLike = COVERAGES,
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
        coverages: ArrayLike = COVERAGES,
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
        raise ParameterError(
            "<parameter> must lie strictly between 0 and 1, such as [0.5, 0.9], not "
            f"{coverages!r}.",
            parameter="coverages",
        )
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
