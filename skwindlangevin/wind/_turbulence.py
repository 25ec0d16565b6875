"""The turbulence within periods of one length: its size by wind speed, and its time scales.

The fluctuations are Ornstein-Uhlenbeck components that share one noise. A *shape* of ``n`` is a
vector of ``2 n - 1`` unconstrained numbers: the logarithm of the shortest relaxation time, of the
spacings to the longer ones, and of the heights of the impulse response between one time and the
next. Any such vector is a stable process, and unlike independent components it can be smoother
than its fastest one, as an anemometer's reading is.
"""

from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np
from scipy.optimize import least_squares

from .._core.arrays import Flags, Floats, Integers
from .._kernels.wind import COMPONENTS
from . import _tuning as tuning

Learned = TypeVar("Learned", "TurbulenceCurve", "FluctuationModel")


def normal_turbulence(speed: Any, reference: float) -> Floats:
    """The mean ten-minute standard deviation of IEC 61400-1, for an intensity at 15 m/s."""
    return reference * (0.75 * speed + 3.8)


@dataclass(frozen=True)
class OUComponents:
    """``x[i] = decay[i] * x[i] + weight[i] * noise`` each step; components are the last axis."""

    times: Floats
    decay: Floats
    weight: Floats
    step: float

    @classmethod
    def of(cls, shape: Floats, step: float) -> Self:
        """The process of each shape, at an arbitrary scale."""
        n = (shape.shape[-1] + 1) // 2
        grown = np.exp(np.clip(shape, -15, 15))
        grown[..., 1:n] += tuning.CLOSEST_TIMES
        times = np.minimum(np.cumprod(grown[..., :n], axis=-1), 1e6 * step)
        weight = np.ones(times.shape)
        weight[..., 1:] = grown[..., n:]
        weight[..., :-1] -= grown[..., n:]
        return cls(times, np.exp(-step / times), weight, step)

    def state_covariance(self) -> Floats:
        """Stationary covariance of the components."""
        decay, weight = self.decay, self.weight
        products = weight[..., :, None] * weight[..., None, :]
        return products / (1 - decay[..., :, None] * decay[..., None, :])

    def covariance(self, lags: Floats) -> Floats:
        """Autocovariance of the sum at lags in seconds, which become the last axis."""
        parts = self.state_covariance().sum(axis=-1)
        # Eq. (25) of the paper, for each component.
        return (parts[..., None] * np.exp(-lags / self.times[..., None])).sum(axis=-2)

    def variance(self, period: float | None = None) -> Floats:
        """Variance of the sum: in all, or as expected around the mean of a period."""
        parts = self.state_covariance().sum(axis=-1)
        if period is None:
            return parts.sum(axis=-1)
        n_rows, loss = max(period / self.step, 2), -np.expm1(-self.step / self.times)
        forgotten = -np.expm1(-n_rows * self.step / self.times)
        in_mean = (1 + self.decay - 2 * self.decay * forgotten / (n_rows * loss)) / (n_rows * loss)
        return (parts * (1 - in_mean)).sum(axis=-1)


@dataclass(frozen=True)
class IncrementFit:
    """Mean squared increments at ``lags`` (s) within a period, and fits of a shape to them.

    ``longest`` bounds the relaxation times.
    """

    step: float
    period: float
    lags: Floats
    lag_weights: Floats
    longest: float

    def of(self, shape: Floats) -> Floats:
        """Their logarithm, relative to the variance within a period.

        Dividing by that variance, not the whole, corrects for the removal of the period's mean.
        """
        process = OUComponents.of(shape, self.step)
        covariance = process.covariance(np.append(0.0, self.lags))
        squares = 2 * (covariance[..., :1] - covariance[..., 1:])
        return np.log(np.maximum(squares / process.variance(self.period)[..., None], 1e-30))

    def sensitivity(self, shape: Floats) -> Floats:
        """Derivatives of ``of``, with a weighted row for each lag."""
        nudges = 1e-3 * np.eye(len(shape))
        up, down = self.of(shape + np.stack([nudges, -nudges]))
        return (self.lag_weights * (up - down)).T / 2e-3

    def fit(self, target: Floats, n_times: int | None) -> Floats:
        """The shape nearest to ``target``, of ``n_times`` components or the fewest that do."""
        best: Floats = np.zeros(1)
        least, most = np.inf, min(COMPONENTS, (len(self.lags) + 1) // 2)
        for n in [n_times] if n_times else range(1, most + 1):
            shape = self.refine(_first_guess(n, self.step, self.period), target)
            error = np.abs(self.lag_weights * (self.of(shape) - target)).max()
            if error < tuning.WORTH_A_COMPONENT * least:
                best, least = shape, error
            if least < tuning.INCREMENT_TOLERANCE:
                break
        return best

    def refine(self, start: Floats, target: Floats) -> Floats:
        """Least squares from ``start``, with a weak pull to it for what the data leave open."""
        pull = 0.01 if len(start) > 1 else 1e-4

        def misfit(shapes: Floats) -> Floats:
            slowest = OUComponents.of(shapes, self.step).times[..., -1:]
            too_slow = np.maximum(np.log(slowest / self.longest), 0)
            error = self.lag_weights * (self.of(shapes) - target)
            return np.concatenate([error, pull * (shapes - start), too_slow], axis=-1)

        # One vectorised call, where least_squares' own differences would make one per parameter.
        def derivatives(shape: Floats) -> Floats:
            values = misfit(shape + 1e-4 * np.eye(len(shape) + 1, len(shape)))
            return (values[:-1] - values[-1]).T / 1e-4

        return least_squares(misfit, start, derivatives, ftol=1e-3, xtol=1e-4, max_nfev=40).x


def _first_guess(n: int, step: float, period: float) -> Floats:
    if n == 1:
        return np.log([np.sqrt(step * period)])
    ratio = max((period / 4 / step) ** (1 / (n - 1)), 2.0)
    spacings = np.full(n - 1, np.log(ratio - tuning.CLOSEST_TIMES))
    return np.concatenate([[np.log(step)], spacings, -np.log(ratio) / 4 * np.arange(1, n)])


@dataclass(frozen=True)
class TurbulenceCurve:
    """The standard deviation within a period (root mean square over periods), by mean speed.

    ``trend_share`` is the part of that variance which the trend and other slow changes explain.
    """

    period: float
    speed: Floats
    std: Floats
    count: Integers
    trend_share: float

    @classmethod
    def learn(cls, period: float, mean: Floats, std: Floats, trend_variance: Floats) -> Self:
        """Average in bins of 1 m/s; thin bins are shrunk towards the overall intensity."""
        _, bins, count = np.unique(np.floor(mean), return_inverse=True, return_counts=True)
        speed = np.maximum(np.bincount(bins, mean) / count, 1e-3)
        overall = np.sum(std**2) / np.maximum(np.sum(mean**2), 1e-12) * speed**2
        variance = (np.bincount(bins, std**2) + tuning.INTENSITY_PRIOR * overall) / (
            count + tuning.INTENSITY_PRIOR
        )
        share = np.minimum(trend_variance, std**2).sum() / max(np.sum(std**2), 1e-12)
        return cls(period, speed, np.sqrt(variance), count, float(share))

    @classmethod
    def assume(cls, period: float, intensity: float | None) -> Self:
        """A constant ``intensity``, or else the turbulence of the assumed site."""
        speed = np.array([tuning.TYPICAL_SPEED])
        std = speed * (tuning.INTENSITY if intensity is None else intensity)
        return cls(period, speed, std, np.zeros(1, dtype=np.int64), 0.0)

    def at(self, mean: Floats) -> Floats:
        """The standard deviation; beyond the learned speeds, the intensity stays constant."""
        inside = np.clip(mean, self.speed[0], self.speed[-1])
        return np.interp(inside, self.speed, self.std) * mean / inside


@dataclass(frozen=True)
class FluctuationModel:
    """The shape of the fluctuations, which is linear in the ``period_features``.

    Those are kept within ``bounds``, less ``centre``; ``stand_in`` replaces the two that need a
    measured standard deviation where there is none. The noise's volatility is log-normal: its
    logarithm has the standard deviation ``intermittency`` and relaxes over ``volatility_time`` (s).
    """

    period: float
    shape: Floats
    slopes: Floats
    centre: Floats
    bounds: Floats
    stand_in: Floats = field(default_factory=lambda: np.zeros(2))
    intermittency: float = 0.0
    volatility_time: float = 30.0

    @classmethod
    def fixed(cls, period: float, shape: Floats) -> Self:
        """The same Gaussian process in every period."""
        return cls(period, shape, np.zeros((3, len(shape))), np.zeros(3), np.zeros((2, 3)))

    @classmethod
    def assume(cls, period: float) -> Self:
        """One relaxation time: that which the mean wind needs to pass the integral length."""
        shape = np.log([tuning.INTEGRAL_LENGTH / tuning.TYPICAL_SPEED])
        centre = np.log([tuning.TYPICAL_SPEED, 1, 1])
        bounds = np.log([[speed, 1, 1] for speed in tuning.ASSUMED_RANGE])
        return cls(period, shape, np.array([[-1.0], [0.0], [0.0]]), centre, bounds)

    def standardise(self, features: Floats) -> Floats:
        """Features as the slopes take them."""
        return np.clip(features, *self.bounds) - self.centre

    def process(self, features: Floats, step: float) -> OUComponents:
        """The process in each period."""
        z = self.standardise(features)
        return OUComponents.of(self.shape + (z[:, :, None] * self.slopes).sum(axis=1), step)


def period_features(mean: Floats, std: Floats, usual: Floats, restart: Flags) -> Floats:
    """Logarithms of the mean, of ``std`` over the usual one, and of that ratio nearby.

    A period's own standard deviation is largely chance. Its neighbours tell how strong the
    turbulence is, and so how much of it belongs to the small scales.
    """
    excess = np.log(np.maximum(std, 1e-3) / np.maximum(usual, 1e-3))
    nearby = nearby_mean(np.exp(excess), np.ones(len(mean)), restart)
    return np.column_stack([np.log(np.maximum(mean, tuning.LOWEST_SPEED)), excess, np.log(nearby)])


def nearby_mean(values: Floats, weights: Floats, restart: Flags) -> Floats:
    """The weighted mean over each period and its neighbours in the same run."""
    run, own = np.cumsum(restart), np.array([weights * values, weights])
    sums = own.copy()
    for distance in range(1, tuning.NEIGHBOURS + 1):
        joined = run[distance:] == run[:-distance]
        sums[:, distance:] += joined * own[:, :-distance]
        sums[:, :-distance] += joined * own[:, distance:]
    return sums[0] / sums[1]


def usual_std(curves: list[TurbulenceCurve], period: float, mean: Floats) -> tuple[Floats, float]:
    """The learned standard deviation and trend share, interpolated between the learned periods."""
    lengths = np.log([curve.period for curve in curves])
    weights = [np.interp(np.log(period), lengths, unit) for unit in np.eye(len(curves))]
    pairs = list(zip(weights, curves, strict=True))
    std = np.sum([weight * curve.at(mean) for weight, curve in pairs], axis=0)
    return std, float(sum(weight * curve.trend_share for weight, curve in pairs))


def nearest(models: list[Learned], period: float) -> Learned:
    """The model learned on periods of the most similar length."""
    return min(models, key=lambda model: abs(np.log(model.period / period)))
