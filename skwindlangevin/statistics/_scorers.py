"""Scorers that judge the distribution, where R² sees only the mean, and the distances they use.

The scorers are plain functions, so they pickle, and ``functools.partial`` changes their options.
"""

from typing import Any

import numpy as np

from .._core.noise import RandomState
from .._core.paths import Signal
from .._core.pipelines import transform_through
from .._core.storage import stored_by_subpackage
from .._core.training import align_power
from ..exceptions import DataError, ParameterError
from ..power._base import PowerModel
from ..synthesis._other_models import model_steps
from ._alignment import MEASURED, aligned_samples
from ._lags import ramp_lags
from ._parameters import with_shared_parameters

_BLOCK = 1 << 14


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
    if n_samples == 1:
        raise ParameterError(
            "<parameter> must be at least 2, for one path shows no spread.",
            "Draw more paths.",
            parameter="n_samples",
        )
    signals = aligned_samples({"model": estimator}, X, y, n_samples, random_state)
    return -crps(signals["model"], signals[MEASURED])


@stored_by_subpackage
@with_shared_parameters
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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D, which compares the densities
    of increments by eye.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> from skwindlangevin.statistics import increment_scorer
    >>> farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    >>> X, y = farm[["wind_speed"]], farm["power"]
    >>> langevin, curve = sw.ParametricLangevinModel().fit(X, y), sw.IECPowerCurve().fit(X, y)
    >>> # ExtrapolationWarning: gusts exceed the curve's highest ten-minute mean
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
    >>> # ExtrapolationWarning: gusts exceed the curve's highest ten-minute mean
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
        raise DataError(
            "The one-step log-likelihood needs fast wind and fast power, but these rows are"
            " averages.",
            "Use crps_scorer.",
        )
    densities = model.log_density(model._checked_wind_input(record), power)
    if np.isnan(densities).all():
        raise DataError(
            "The record holds nothing but gaps: no consecutive rows have both wind speed "
            "and power.",
            "Score on another period.",
        )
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
