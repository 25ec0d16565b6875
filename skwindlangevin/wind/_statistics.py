"""Statistics of high-frequency wind within the periods of the clock: moments and likelihood."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Flags, Floats, Integers, read_only
from .._core.periods import split_at_gaps
from .._core.record import Record
from .._core.time_axis import STEP_TOLERANCE, TEN_MINUTES, TimeAxis
from .._kernels.wind import add_moments
from ..exceptions import DataError
from . import _tuning as tuning
from ._paths import fit_trend
from ._turbulence import FluctuationModel, TurbulenceCurve, period_features, usual_std

_BLOCK = 1 << 18


@dataclass(frozen=True)
class PeriodRuns:
    """Gap-free rows within one period; ``period`` numbers them, and ``clock`` dates each number."""

    starts: Integers
    stops: Integers
    period: Integers
    clock: Integers


@dataclass(frozen=True)
class PeriodMoments:
    """By period: the rows, mean and std; by period and lag (s): sums over the increments."""

    rows: Floats
    mean: Floats
    std: Floats
    clock: Integers
    lags: Floats
    pairs: Floats
    second: Floats
    fourth: Floats

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, periods: Flags | Integers) -> "PeriodMoments":
        parts = {name: part[periods] for name, part in vars(self).items() if name != "lags"}
        return PeriodMoments(lags=self.lags, **parts)

    def restarts(self) -> Flags:
        """Mark each period that does not follow the one before."""
        return np.append(True, np.diff(self.clock) != 1)


def find_runs(speed: Floats, axis: TimeAxis, period: float) -> PeriodRuns:
    """Cut the rows at period boundaries, at gaps in time and at missing values."""
    starts = axis.period_starts(period)
    if np.isnan(speed.min()):
        starts = split_at_gaps(starts, np.isnan(speed))
    stops = np.append(starts[1:], len(speed))
    known = ~np.isnan(speed[starts])
    starts, stops = starts[known], stops[known]
    clock, number = np.unique(axis.period_numbers(starts, period), return_inverse=True)
    return PeriodRuns(starts, stops, number, clock)


def lag_rows(period: float, step: float) -> Integers:
    """Lags from one row to a third of the period, evenly spaced in their logarithm."""
    longest = max(period / step / 3, 1.0)
    n_lags = 1 + int(np.ceil(np.log(longest) / np.log(tuning.LAG_RATIO)))
    return np.unique(np.round(np.geomspace(1, longest, n_lags)).astype(np.int64))


def measure(speed: Floats, runs: PeriodRuns, lags: Integers, step: float) -> PeriodMoments:
    """The moments of each period that has data. No increment leaves its run."""
    sums = np.zeros((len(runs.clock), 1 + len(lags), 3))
    add_moments(read_only(speed), runs.starts, runs.stops, runs.period, lags, sums)
    rows, total, squares = sums[:, 0].T
    mean = total / rows
    std = np.sqrt(np.maximum(squares / rows - mean**2, 0))
    pairs, second, fourth = np.moveaxis(sums[:, 1:], -1, 0)
    return PeriodMoments(rows, mean, std, runs.clock, lags * step, pairs, second, fourth)


def mean_log_likelihood(
    record: Record, model: FluctuationModel, curves: list[TurbulenceCurve], step: float
) -> float:
    """Average, over the rows, the log density given the rows before in the same run."""
    speed, axis = record["wind_speed"], record.axis
    runs = find_runs(speed, axis, TEN_MINUTES)
    moments = measure(speed, runs, np.zeros(0, dtype=np.int64), axis.step)
    varying = moments.std > tuning.FROZEN
    if not varying.any():
        raise DataError("The wind speed is missing or constant.", "Score on another period.")
    mean, std = moments.mean, np.maximum(moments.std, tuning.FROZEN)
    trend = fit_trend(mean, std, moments.restarts())
    turbulent = np.sqrt(np.maximum(std**2 - trend.variance, 0))
    usual = usual_std(curves, TEN_MINUTES, mean)[0]
    process = model.process(period_features(mean, turbulent, usual, moments.restarts()), step)

    # The model says nothing about lags below its own step, so closer rows are skipped over.
    stride = int(np.ceil(step / axis.step * (1 - STEP_TOLERANCE)))
    covariance = process.covariance(np.arange(tuning.SCORE_ORDER + 1) * stride * axis.step)
    covariance *= (std**2 / process.variance(TEN_MINUTES))[:, None]
    coefficients, variance = _predictors(covariance)

    keep = varying[runs.period]
    starts, period = runs.starts[keep], runs.period[keep]
    ends = np.cumsum(runs.stops[keep] - starts)
    begins, total = np.append(0, ends[:-1]), 0.0
    for first in range(0, ends[-1], _BLOCK):
        counted = np.arange(first, min(first + _BLOCK, ends[-1]))
        run = np.searchsorted(ends, counted, side="right")
        age, n = counted - begins[run], period[run]
        rows, level = starts[run] + age, mean[n]
        order = np.minimum(age // stride, tuning.SCORE_ORDER)
        error, predictor = speed[rows] - level, coefficients[n, order]
        for lag in range(1, tuning.SCORE_ORDER + 1):
            error -= predictor[:, lag - 1] * (speed[rows - np.minimum(lag, order) * stride] - level)
        spread = variance[n, order]
        total -= 0.5 * np.sum(np.log(2 * np.pi * spread) + error**2 / spread)
    return float(total / ends[-1])


def _predictors(covariance: Floats) -> tuple[Floats, Floats]:
    """Levinson-Durbin recursion: coefficients and error variance, by period and rows used."""
    n_periods, n_lags = covariance.shape
    coefficients = np.zeros((n_periods, n_lags, n_lags - 1))
    variance = np.repeat(covariance[:, :1], n_lags, axis=1)
    for m in range(n_lags - 1):
        known = coefficients[:, m, :m]
        unexplained = covariance[:, m + 1] - (known * covariance[:, m:0:-1]).sum(axis=1)
        reflection = np.clip(unexplained / variance[:, m], -1 + 1e-9, 1 - 1e-9)
        coefficients[:, m + 1, :m] = known - reflection[:, None] * known[:, ::-1]
        coefficients[:, m + 1, m] = reflection
        variance[:, m + 1] = variance[:, m] * (1 - reflection**2)
    return coefficients, variance
