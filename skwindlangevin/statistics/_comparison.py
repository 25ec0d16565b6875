"""Measured power beside any number of models, in one table."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.noise import RandomState
from .._core.paths import Signal
from ..exceptions import DataError
from . import _tuning
from ._alignment import MEASURED, aligned_samples
from ._distributions import ramp_table
from ._lags import Lags, ramp_lags
from ._parameters import with_shared_parameters
from ._scaling import scaling_exponents, structure_functions
from ._scorers import crps, increment_distance


@with_shared_parameters
def compare_models(
    models: Any,
    X: Any,
    y: Any,
    *,
    lags: Any = None,
    n_samples: int = 4,
    random_state: RandomState = None,
    dt: float | None = None,
) -> pd.DataFrame:
    """Set the statistics of measured power beside those of models under the same wind.

    Every column is computed on the same rows: a gap in one signal is a gap in all.

    Parameters
    ----------
    models : dict, list or a single model
        Anything that :func:`skwindlangevin.sample` takes, or power that is already drawn (a Series,
        or a DataFrame of paths). A dict's keys name the columns. A pipeline with a wind generator
        is given only the ten-minute statistics of fast wind, as in the paper.
    X : DataFrame or array
        ``wind_speed`` and, optionally, ``wind_direction``. None if all power is already drawn.
    y : Series or array
        Measured power. If its step is longer than the models', they are averaged over it.
    n_samples : int, default=4
        Paths to draw from each model. They are pooled.
    random_state : int, numpy generator or None, default=None
        An integer gives the same table on every call.
    dt : float, default=None
        Seconds between rows without time stamps; by default the first model's step.

    Returns
    -------
    DataFrame
        The column ``measured`` and one for each model. The rows are:

        ``mean``, ``std``
            Of power.
        ``energy_deviation``
            (Eᵢ − E) / E over the whole record.
        ``crps``
            The mean continuous ranked probability score, in the unit of power; lower is better.
            For a single path it is the mean absolute error.
        ``increment_rms_10s``, ``flatness_10s``, ... for each lag
            Root mean square and flatness of the increments.
        ``ramp_up_10s``, ``ramp_down_10s``, ...
            The ramps exceeded with probability 0.001.
        ``increment_distance_10s``, ...
            As in :func:`increment_scorer`; zero is perfect.
        ``scaling_exponent_6``
            ζ₆ over the default lags of :func:`scaling_exponents`.

        A value is NaN where the record is too short for it.

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    >>> X, y = farm[["wind_speed", "wind_direction"]], farm["power"]
    >>> models = [sw.IECPowerCurve().fit(X, y), sw.ParametricLangevinModel().fit(X, y)]
    >>> # ExtrapolationWarning: gusts exceed the curve's highest ten-minute mean
    >>> table = sw.statistics.compare_models(models, X, y, random_state=0)
    >>> table.loc["increment_rms_1s"].idxmax()
    'IECPowerCurve'
    """
    signals = aligned_samples(models, X, y, n_samples, random_state, dt)
    measured = signals[MEASURED]
    chosen = ramp_lags(measured, lags)
    columns = {name: _describe(signal, measured, chosen) for name, signal in signals.items()}
    return pd.DataFrame(columns).rename_axis("statistic")


def _describe(signal: Signal, measured: Signal, lags: Lags) -> dict[str, float]:
    values = signal.values()
    mean, reference = values.mean(), measured.values().mean()
    described = {
        "mean": mean,
        "std": values.std(),
        "energy_deviation": mean / reference - 1 if reference else np.nan,
        "crps": crps(signal, measured),
    }
    moments = structure_functions(signal, lags.index, orders=(2, 4))
    ramps = ramp_table(signal, lags.index, probabilities=_tuning.COMPARED_PROBABILITY)
    by_lag = {
        "increment_rms": np.sqrt(moments[2]),
        "flatness": moments[4] / moments[2] ** 2,
        "ramp_up": ramps["up"],
        "ramp_down": ramps["down"],
        "increment_distance": [increment_distance(signal, measured, rows) for rows in lags.rows],
    }
    for name, numbers in by_lag.items():
        described |= {f"{name}_{lag:g}s": n for lag, n in zip(lags.index, numbers, strict=True)}
    try:
        described["scaling_exponent_6"] = scaling_exponents(signal, [6]).item()
    except DataError:
        # Too short a record, or constant power: the other rows still tell something.
        described["scaling_exponent_6"] = np.nan
    return described
