"""The fitted turbulence, for periods of one length: its size by wind speed, and its time scales."""

from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from . import _tuning as tuning
from ._ornstein_uhlenbeck import OUComponents
from ._site import INTEGRAL_LENGTH, INTENSITY

Learned = TypeVar("Learned", "TurbulenceCurve", "FluctuationModel")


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
        std = speed * (INTENSITY if intensity is None else intensity)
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
        shape = np.log([INTEGRAL_LENGTH / tuning.TYPICAL_SPEED])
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
