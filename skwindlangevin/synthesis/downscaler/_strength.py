"""The equivalent wind of each period, and the strength of its fluctuations if none is logged."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..._core.arrays import Flags, Floats
from ..._kernels.downscale import RIPPLE_RANGE
from ...farm.simulation._mesoscale import variability
from ...wind._paths import WindPeriods, fit_trend
from ...wind._turbulence import FluctuationModel, TurbulenceCurve
from . import _tuning as tuning
from ._periods import Plant, PowerPeriods, is_partial

#: The standard deviation (m/s) that makes the trend treat a period as flat.
_STILL = 1e-3


@dataclass(frozen=True)
class Strength:
    """The equivalent wind's standard deviation around its trend, from the means alone.

    It is ``scale`` times the ``usual`` one at the period's speed, times the means' variability
    nearby over the ``typical`` one to the power ``exponent``. ``daily`` holds the cosine and the
    sine of its logarithm over the day. What remains is log-normal, with the standard deviation
    ``scatter``. The slow variation has ``slow`` times the usual standard deviation. It is the
    weather that also moves the means, so it grows in proportion to their zigzag.
    """

    usual: TurbulenceCurve
    typical: float
    exponent: float
    daily: Floats = field(default_factory=lambda: np.zeros(2))
    scale: float = 1.0
    scatter: float = 0.0
    slow: float = tuning.SLOW

    @classmethod
    def learn(cls, periods: PowerPeriods, plant: Plant) -> Self | None:
        """Regress the logged standard deviations; ``None`` if too few periods have one."""
        load = plant.load(periods.mean)
        known = is_partial(load) & (periods.std > tuning.FLAT * plant.span)
        if known.sum() < tuning.FEWEST_PERIODS:
            return None
        speed, noise = (part[known] for part in logged_noise(periods, plant))
        varying = variability(relative_changes(periods, plant, ~known))[known]
        typical = float(np.nanmean(varying)) if np.any(varying > 0) else 1.0
        no_trend = np.zeros(len(speed))
        curve = TurbulenceCurve.learn(periods.length, speed, noise, no_trend)
        x = _predictors(_bounded(varying / typical), periods.day_angle[known])
        centred = x - x.mean(axis=0)
        # A day or two cannot tell a daily cycle from the weather.
        ridge = np.diag([1.0, *2 * [tuning.DAILY_PRIOR / periods.length]])
        slopes = np.linalg.solve(
            centred.T @ centred + ridge, centred.T @ np.log(noise / curve.at(speed))
        )
        slopes[0] = np.clip(slopes[0], 0, tuning.MOST_EXPONENT)
        rest = noise / np.exp(x @ slopes)
        curve = TurbulenceCurve.learn(periods.length, speed, rest, no_trend)
        # The mean square over the squared mean, since the logarithm would stress calm periods.
        relative = rest / curve.at(speed)
        scatter = np.sqrt(np.log(np.mean(relative**2) / np.mean(relative) ** 2))
        return cls(curve, typical, float(slopes[0]), slopes[1:], scatter=float(scatter))

    def relative(self, varying: Floats) -> Floats:
        """The variability of the means over the typical one."""
        return _bounded(varying / self.typical)

    def at(self, speed: Floats, varying: Floats, day_angle: Floats) -> Floats:
        """The expected standard deviation."""
        excess = _predictors(self.relative(varying), day_angle) @ [self.exponent, *self.daily]
        return self.scale * self.usual.at(speed) * np.exp(excess)

    def split(self, speed: Floats, varying: Floats, day_angle: Floats, trend: Any) -> Floats:
        """Beside the ``trend``: the size of the gusts and the slow variation, and the scatter."""
        slow = self.slow * self.scale * self.usual.at(speed) * np.sqrt(self.relative(varying))
        gusts = tuning.GUST_SHARE * self.at(speed, varying, day_angle)
        return np.array([gusts, slow, np.full(len(speed), self.scatter)])


@dataclass(frozen=True)
class Ripple:
    """What the controllers add at full load: white noise through two equal low-pass filters.

    ``std`` is a load, and ``time`` each filter's relaxation time in seconds.
    """

    std: float
    time: float


@dataclass(frozen=True)
class Dynamics:
    """What is known of the fluctuations within periods of one length.

    A rotor follows the wind fastest where its controller holds its speed, near cut-in and near
    rated power. So the shape of the fluctuations depends not on the wind speed itself, but on
    ``response_rate[1]``, which grows with their quickness at the wind speeds ``response_rate[0]``.
    """

    fluctuations: FluctuationModel
    strength: Strength
    response_rate: Floats
    ripple: Ripple


@dataclass(frozen=True)
class EquivalentWind(WindPeriods):
    """Periods with the response rate as first feature, and noise of the strength ``gusts``.

    The rest of a logged ``std`` goes into the period's slowest modes. Where none is logged, each
    path draws its own slow variation of the size ``slow``, and gusts with a log-normal ``scatter``.
    """

    rate: Floats
    gusts: Floats
    slow: Floats
    scatter: Floats

    def turbulent_std(self) -> Floats:
        """The standard deviation that the trend and the slow variation leave to the noise."""
        return self.gusts

    def features(self) -> Floats:
        """What the shape of the fluctuations depends on."""
        features = super().features()
        features[:, 0] = self.rate
        return features


def ripple_periods(periods: PowerPeriods, plant: Plant) -> Flags:
    """The calmer half of the periods at full load, in which power has no dips; or none."""
    full = (plant.load(periods.mean) > tuning.FULL_LOAD) & ~np.isnan(periods.std)
    if full.sum() < tuning.FEWEST_FULL:
        return np.zeros_like(full)
    return full & (periods.std <= np.median(periods.std[full]))


def logged_noise(periods: PowerPeriods, plant: Plant) -> tuple[Floats, Floats]:
    """The equivalent wind's mean, and its logged standard deviation around the trend."""
    load = np.nan_to_num(plant.load(periods.mean))
    std = plant.curve.wind_std(load, np.nan_to_num(periods.std) / plant.span)
    speed = plant.curve.speed(load, std)
    trend = fit_trend(speed, std, periods.restart)
    return speed, np.sqrt(np.maximum(std**2 - trend.variance, 0.1 * std**2))


def relative_changes(periods: PowerPeriods, plant: Plant, flat: Flags) -> Floats:
    """The change of the logarithm of the wind into each period; NaN where power does not tell."""
    load = plant.load(periods.mean)
    speed = np.where(is_partial(load) & ~flat, plant.curve.speed(load), np.nan)
    return np.where(periods.restart, np.nan, np.diff(np.log(speed), prepend=np.nan))


def _predictors(relative: Floats, day_angle: Floats) -> Floats:
    return np.column_stack([np.log(relative), np.cos(day_angle), np.sin(day_angle)])


def _bounded(relative: Floats) -> Floats:
    return np.clip(np.nan_to_num(relative, nan=1.0), *tuning.VARIABILITY_RANGE)


def equivalent_wind(
    periods: PowerPeriods, plant: Plant, dynamics: Dynamics, flat: Flags
) -> EquivalentWind:
    """The wind whose power has about each period's mean and standard deviation."""
    curve, load, strength = plant.curve, np.nan_to_num(plant.load(periods.mean)), dynamics.strength
    # The range of a period of turbulence is about five standard deviations.
    logged = np.where(np.isnan(periods.std), (periods.high - periods.low) / 5, periods.std)
    imputed = np.isnan(logged) & ~flat
    ripple = dynamics.ripple.std * np.clip(1 - (1 - load) / RIPPLE_RANGE, 0, 1)
    by_wind = np.sqrt(np.maximum((np.nan_to_num(logged) / plant.span) ** 2 - ripple**2, 0))
    steady, varying = curve.speed(load), variability(relative_changes(periods, plant, flat))
    expected = strength.at(steady, varying, periods.day_angle)
    std = np.where(imputed, expected, curve.wind_std(load, by_wind))
    std = np.where(flat, _STILL, np.maximum(std, _STILL))
    speed = curve.speed(load, std)
    trend = fit_trend(speed, std, periods.restart, exact=~imputed & ~flat)
    std = np.where(imputed, np.sqrt(std**2 + trend.variance), std)
    usual, rate = strength.usual.at(speed), np.interp(speed, *dynamics.response_rate)
    wind = WindPeriods(
        speed,
        std,
        usual,
        periods.restart,
        periods.missing,
        imputed,
        trend,
        smooth=True,
        free=imputed,
    )

    # A period that varies far more than its neighbours has seen a front, and not stronger gusts.
    nearby = usual * np.exp(wind.features()[:, 2])
    noise, most = wind.turbulent_std(), tuning.MOST_EXCESS * nearby
    gusts = noise * np.minimum(most / np.maximum(noise, _STILL), 1) ** tuning.SLOW_EXCESS
    expected_gusts, slow, scatter = strength.split(
        steady, varying, periods.day_angle, trend.variance
    )
    gusts = np.where(imputed, expected_gusts, gusts)
    return EquivalentWind(
        **vars(wind), rate=rate, gusts=gusts, slow=imputed * slow, scatter=imputed * scatter
    )
