"""Ornstein-Uhlenbeck components that share one noise, and their fit to measured increments.

A *shape* of ``n`` components is a vector of ``2 n - 1`` unconstrained numbers: the logarithm of the
shortest relaxation time, of the spacings to the longer ones, and of the heights of the impulse
response between one time and the next. Any such vector is a stable process, and unlike independent
components it can be smoother than its fastest one, as an anemometer's reading is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from .._core.arrays import Floats
from .._kernels.wind import COMPONENTS
from . import _tuning as tuning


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
