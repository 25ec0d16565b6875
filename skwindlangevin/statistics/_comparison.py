"""Models against measured power: in one table, and by scorers that judge the distribution.

The scorers are plain functions, so they pickle, and ``functools.partial`` changes their options.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._core.docstrings import citing_paper
from .._core.noise import RandomState
from .._core.parameters import check_count
from .._core.paths import Signal
from .._core.pipelines import transform_through
from .._core.storage import stored_by_subpackage
from .._core.training import align_power
from ..exceptions import DataError, ParameterError
from ..power._base import PowerModel
from ..synthesis._sampling import model_steps
from . import _tuning
from ._alignment import MEASURED, aligned_samples
from ._distributions import ramp_table
from ._parameters import Lags, ramp_lags, with_shared_parameters
from ._scaling import scaling_exponents, structure_functions

_BLOCK = 1 << 14


@with_shared_parameters
@citing_paper("Section III D.")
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

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    >>> X, y = farm[["wind_speed", "wind_direction"]], farm["power"]
    >>> models = [sw.IECPowerCurve().fit(X, y), sw.ParametricLangevinModel().fit(X, y)]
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


@stored_by_subpackage
@with_shared_parameters
def crps_scorer(
    estimator: Any, X: Any, y: Any, *, n_samples: int = 8, random_state: RandomState = 0
) -> float:
    """Minus the mean continuous ranked probability score of power, given the wind alone.

    It rewards bands that are both narrow and right, and is the mean absolute error for a model
    without spread.

    Parameters
    ----------
    n_samples : int, default=8
        Paths to draw, at least two. More reduce the scatter of the score; it has no bias.

    Returns
    -------
    float
        In the unit of power; greater is better.

    References
    ----------
    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
    estimation. Journal of the American Statistical Association 102, 359-378.
    doi:10.1198/016214506000001437

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> sw.statistics.crps_scorer(model, farm, farm["power"]) < 0
    True
    """
    check_count("n_samples", n_samples, least=2)
    signals = aligned_samples({"model": estimator}, X, y, n_samples, random_state)
    return -crps(signals["model"], signals[MEASURED])


@stored_by_subpackage
@with_shared_parameters
@citing_paper("Section III D, which compares the densities of increments by eye.")
def increment_scorer(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    lags: Any = None,
    n_samples: int = 2,
    random_state: RandomState = 0,
) -> float:
    """Minus the distance between the modelled and the measured distribution of increments.

    At each lag it is the Wasserstein distance over the measured mean absolute increment, so ramps
    that are all 10 % too large or too small score −0.1. The lags are averaged.

    Parameters
    ----------
    n_samples : int, default=2
        Paths to draw.

    Returns
    -------
    float
        Without unit; greater is better, and zero is perfect.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> from skwindlangevin.statistics import increment_scorer
    >>> farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    >>> X, y = farm[["wind_speed"]], farm["power"]
    >>> langevin, curve = sw.ParametricLangevinModel().fit(X, y), sw.IECPowerCurve().fit(X, y)
    >>> increment_scorer(langevin, X, y) > increment_scorer(curve, X, y)
    True
    """
    signals = aligned_samples({"model": estimator}, X, y, n_samples, random_state)
    modelled, measured = signals["model"], signals[MEASURED]
    chosen = ramp_lags(measured, lags)
    return -float(np.mean([increment_distance(modelled, measured, rows) for rows in chosen.rows]))


@stored_by_subpackage
@with_shared_parameters
def log_likelihood_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Mean log density of each power value, given the wind and the power before it.

    Parameters
    ----------
    estimator : power model or pipeline
        Fitted. A wind generator passes the fast wind through, so it does not affect the score.
    X : DataFrame or array
        ``wind_speed`` and, optionally, ``wind_direction``, in the rows of ``y``.

    Returns
    -------
    float
        The logarithm of a density per power unit; greater is better.

    References
    ----------
    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
    estimation. Journal of the American Statistical Association 102, 359-378.
    doi:10.1198/016214506000001437. The logarithmic score.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> from skwindlangevin.statistics import log_likelihood_scorer
    >>> farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    >>> X, y = farm[["wind_speed"]], farm["power"]
    >>> langevin, curve = sw.ParametricLangevinModel().fit(X, y), sw.IECPowerCurve().fit(X, y)
    >>> log_likelihood_scorer(langevin, X, y) > log_likelihood_scorer(curve, X, y)
    True
    """
    *transformers, model = model_steps(estimator)
    if not isinstance(model, PowerModel):
        raise ParameterError(
            f"{type(model).__name__} gives no density of power, so it has no likelihood.",
            "Use crps_scorer or increment_scorer, which need only sample or predict.",
        )
    wind = transform_through(transformers, X)
    record = model._read_wind(wind)
    power, span = align_power(wind, y, record)
    if span > 1:
        cause = "The one-step log-likelihood needs fast wind and fast power, and not averages."
        raise DataError(cause, "Use crps_scorer.")
    densities = model.log_density(model._checked_wind_input(record), power)
    if np.isnan(densities).all():
        cause = "The record holds nothing but gaps: no consecutive rows have both wind and power."
        raise DataError(cause, "Score on another period.")
    return float(np.nanmean(densities))


def crps(modelled: Signal, measured: Signal) -> float:
    """Mean continuous ranked probability score, E|X − y| − E|X − X′| / 2.

    Pairing only different paths makes it unbiased for any ensemble of two or more.
    """
    n_paths = len(modelled.paths)
    weights = (2 * np.arange(n_paths) - n_paths + 1) / max(n_paths * (n_paths - 1), 1)
    total = 0.0
    for first in range(0, measured.axis.n_rows, _BLOCK):
        rows = slice(first, first + _BLOCK)
        errors = np.column_stack([path[rows] - measured.paths[0][rows] for path in modelled.paths])
        errors.sort(axis=1)
        total += np.nansum(np.abs(errors).mean(axis=1) - errors @ weights)
    return float(total / np.count_nonzero(~np.isnan(measured.paths[0])))


def increment_distance(modelled: Signal, measured: Signal, rows: int) -> float:
    """Wasserstein distance of the increments, over the measured mean absolute increment."""
    ours, theirs = modelled.increments(rows), measured.increments(rows)
    ours.sort()
    theirs.sort()
    size = np.abs(theirs).mean()
    if size == 0:
        raise DataError("Measured power is constant.", "Use a period in which the turbines ran.")
    # Equal gaps give each measured increment as many modelled ones as there are paths.
    return float(np.abs(ours.reshape(len(theirs), -1) - theirs[:, None]).mean() / size)
