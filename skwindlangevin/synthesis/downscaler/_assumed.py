"""The fluctuations of a plant that has no high-frequency record: those of the typical farm.

``Farm.spectra`` gives what its power shows of the gusts and of the slower mesoscale wind. The
changes between the record's means say how strong the latter is, and logged standard deviations how
strong the gusts are.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.optimize import least_squares

from ..._core.arrays import Flags, Floats
from ..._core.time_axis import same_step
from ..._kernels.wind import COMPONENTS
from ...farm.simulation import _spectra as spectra
from ...farm.simulation import _tuning as farm_tuning
from ...farm.simulation._description import Farm
from ...farm.simulation._mesoscale import share_out
from ...farm.simulation._spectra import FREQUENCIES, variance
from ...wind._statistics import lag_rows
from ...wind._tuning import INTENSITY, TURBULENCE_SCATTER, TYPICAL_SPEED
from ...wind._turbulence import FluctuationModel, IncrementFit, TurbulenceCurve
from . import _tuning as tuning
from ._curve import LoadCurve
from ._periods import Plant, PowerPeriods, flat_periods
from ._strength import Dynamics, Ripple, Strength, logged_noise, relative_changes, ripple_periods

#: The speeds (m/s) at which the farm's spectra are taken, and the place of the typical one.
_SPEEDS = np.arange(4.0, 14.0, 0.8)
_TYPICAL = int(np.argmin(np.abs(_SPEEDS - TYPICAL_SPEED)))
#: The root mean square of the site's log-normal intensity.
_MAST_INTENSITY = INTENSITY * np.exp(TURBULENCE_SCATTER**2 / 2)


@lru_cache(maxsize=16)
def _site_spectra(n_turbines: int) -> Floats:
    """``Farm.spectra`` on the assumed site, as ``[part, speed, frequency]``."""
    farm = Farm.typical(n_turbines)
    parts = np.stack([farm.spectra(speed) for speed in _SPEEDS], axis=1)
    growth = _SPEEDS / TYPICAL_SPEED
    return parts * np.array([_MAST_INTENSITY * _SPEEDS, growth, growth])[..., None] ** 2


@dataclass(frozen=True)
class AssumedStrength(Strength):
    """Here ``usual`` is that of the gusts alone, and the slow variation is the simulator's.

    ``intensity`` is the root mean square of the turbulence intensity that a mast would log.
    ``smoothing`` holds the shares of a mast's variability and slow variation that the farm shows.
    """

    intensity: float = 0.0
    smoothing: tuple[float, float] = (1.0, 1.0)

    def at(self, speed: Floats, varying: Floats, day_angle: Floats) -> Floats:
        """The expected standard deviation."""
        return np.hypot(*self.split(speed, varying, day_angle, 0.0)[:2])

    def split(self, speed: Floats, varying: Floats, day_angle: Floats, trend: Any) -> Floats:
        """As the simulator shares out a mast's variance, and the farm then smooths it."""
        length, (between, within) = self.usual.period, self.smoothing
        gusts = super().at(speed, varying, day_angle)
        varying = np.nan_to_num(varying, nan=self.typical) * speed**2 / between
        at_mast = (self.intensity * speed * gusts / self.usual.at(speed)) ** 2
        most = farm_tuning.MOST_SLOW_SHARE
        left, slow = share_out(length, at_mast, trend / between, varying, most)
        if length > farm_tuning.LONGEST_KEPT:
            # The slow wind of longer periods is no part of a ten-minute variance.
            left, slow = at_mast, spectra.slow_share(length) * varying
        share = np.sqrt(left / at_mast)
        # A gusty period gives up less of its variance than a smooth one, which adds scatter.
        scatter = self.scatter / np.maximum(share, tuning.LEAST_SCATTERED)
        return np.array([gusts * share, np.sqrt(within * slow), scatter])


@dataclass(frozen=True)
class AssumedWind:
    """The equivalent wind of ``n_turbines``. The variances are multiples of the assumed site's."""

    n_turbines: int
    turbulence: float = 1.0
    weather: float = 1.0

    @classmethod
    def of(cls, periods: PowerPeriods, plant: Plant, intensity: float | None = None) -> Self:
        """The mixture that explains the changes between means and the logged spread.

        The site's turbulence ``intensity`` counts only where no spread is logged.
        """
        turbulence = 1.0 if intensity is None else (tuning.AT_STEEPEST * intensity / INTENSITY) ** 2
        if not len(periods.mean):
            return cls(plant.n_turbines, turbulence)
        changes = relative_changes(periods, plant, flat_periods(periods, plant))
        zigzag = np.diff(changes, append=np.nan)
        speed, noise = logged_noise(periods, plant)
        # Periods count by the power that a gust moves in them.
        weights = plant.curve.rise(speed) ** 2

        def mean_square(values: Floats, known: Flags, expected: float) -> float:
            total = weights[known] @ values[known] ** 2 * TYPICAL_SPEED**2
            prior = tuning.ASSUMED_WEIGHT
            return float((total + prior * expected) / (weights[known].sum() + prior))

        between, within = cls(plant.n_turbines)._variances(periods.length)
        known = ~np.isnan(zigzag)
        change = mean_square(zigzag, known, between.sum())

        def weather(turbulence: float) -> float:
            left = (change - turbulence * between[0]) / between[1]
            return float(np.clip(left, *tuning.MIXTURE_RANGE))

        known &= ~np.isnan(periods.std)
        if known.sum() >= tuning.FEWEST_PERIODS:
            left = mean_square(noise / speed, known, within.sum()) - weather(1.0) * within[1]
            # Gusts and weather are hard to tell apart, so the spread counts half, as a logarithm.
            turbulence = float(np.sqrt(np.clip(left / within[0], *tuning.LOGGED_RANGE)))
        return cls(plant.n_turbines, turbulence, weather(turbulence))

    def _spectra(self) -> Floats:
        scales = np.array([self.turbulence, self.weather, self.weather])
        return scales[:, None, None] * _site_spectra(self.n_turbines)

    def _noise(self, length: float) -> Floats:
        """By speed, the spectrum of what neither the trend nor the slow variation holds."""
        (gusts, _, slow), kept = self._spectra(), spectra.around_trend(length)
        return gusts * kept + slow * (kept - spectra.slow_variation(length))

    def _variances(self, length: float) -> tuple[Floats, Floats]:
        """Of gusts and of weather: the second differences of the means, and the rest's variance."""
        gusts, carried, slow = self._spectra()[:, _TYPICAL]
        kept, slowest = spectra.around_trend(length), spectra.slow_variation(length)
        within = variance(np.array([gusts * kept, carried * slowest + slow * (kept - slowest)]))
        return spectra.second_differences(np.array([gusts, carried]), length), within

    def strength(self, length: float) -> AssumedStrength:
        """The standard deviations within periods of this length."""
        # A gust must move the equivalent wind's curve as much as it moves the typical turbine's.
        curve = LoadCurve.of(self.n_turbines)
        rise = np.interp(curve.load(_SPEEDS), *tuning.TYPICAL_RISE)
        steeper = rise / np.maximum(curve.rise(_SPEEDS), rise / 2)
        std = steeper * np.sqrt(variance(self._noise(length)))
        usual = TurbulenceCurve(length, _SPEEDS, std, np.zeros(len(std), dtype=np.int64), 0.0)
        steep = int(np.argmin(np.abs(_SPEEDS - tuning.STEEPEST_SPEED)))
        mast = spectra.slow_spectrum() * (_SPEEDS[steep] / TYPICAL_SPEED) ** 2
        both = np.array([_site_spectra(self.n_turbines)[1, steep], mast])
        between = spectra.second_differences(both, length)
        # The slow variation counts by its slopes, since they make the ramps.
        within = variance(both * spectra.slow_variation(length) * FREQUENCIES**2)
        return AssumedStrength(
            usual,
            typical=float(self._variances(length)[0].sum() / TYPICAL_SPEED**2),
            # The means of a few turbines tell which periods were gusty, and those of many do not.
            exponent=tuning.EXPONENT / self.n_turbines,
            scatter=tuning.SCATTER_SHOWN * TURBULENCE_SCATTER,
            intensity=np.sqrt(self.turbulence) * _MAST_INTENSITY,
            smoothing=(between[0] / between[1], within[0] / within[1]),
        )

    def carry_over(self, strength: Strength, length: float) -> Strength:
        """A strength that was learned on periods of another length, for this one."""
        if same_step(strength.usual.period, length):
            return strength
        old, new = (np.sum(self._variances(one), axis=1) for one in (strength.usual.period, length))
        between, within = new / old
        return replace(
            strength, scale=strength.scale * np.sqrt(within), typical=strength.typical * between
        )

    def ripple(self, periods: PowerPeriods, plant: Plant) -> Ripple:
        """The ripple at full load, of the logged size if there is one."""
        std, time = tuning.RIPPLE
        logged = periods.std[ripple_periods(periods, plant)] / plant.span
        size = np.sqrt(np.mean(logged**2)) if len(logged) else std / np.sqrt(self.n_turbines)
        return Ripple(float(size), time)

    def _increments(self, length: float, lags: Floats, share: float | None) -> Floats:
        """By speed, the logarithm of the noise's mean squared increments over its variance.

        Where the noise is given a fixed ``share`` of the spread around the trend, its fast changes
        must stay as they are: it takes up some of the slow variation, or gives up its own.
        """
        noise, lacking = self._noise(length), np.ones(1)
        if share is not None:
            slow = self._spectra()[1] * spectra.slow_variation(length)
            given = share**2 * variance(noise + slow)
            room = np.maximum(given - variance(noise), 0) / np.maximum(variance(slow), 1e-30)
            noise += slow * room[:, None]
            lacking = (variance(noise) / given)[:, None]
        squares = spectra.increments(noise, lags) / variance(noise)[:, None]
        fast = 1 - squares / squares.max(axis=1, keepdims=True)
        return np.log(squares * lacking ** (fast**tuning.GUST_TAPER))

    def dynamics(
        self, periods: PowerPeriods, plant: Plant, step: float, strength: Strength | None
    ) -> Dynamics:
        """All that paths through these periods need; ``strength`` is one that was learned."""
        length = periods.length
        lags = lag_rows(length, step) * step
        is_assumed = strength is None and np.isnan(periods.std).all()
        targets = self._increments(length, lags, None if is_assumed else tuning.GUST_SHARE)
        fit = IncrementFit(step, length, lags, np.ones(len(lags)), 2 * length)
        rates = (targets[:, 0] - targets[:, 0].min()) / np.ptp(targets[:, 0])
        shape, by_rate = _fit_line(fit, rates, targets)
        model = replace(
            FluctuationModel.fixed(length, shape),
            slopes=np.outer([1, 0, 0], by_rate),
            bounds=np.array([[0.0, 0, 0], [1, 0, 0]]),
            intermittency=tuning.INTERMITTENCY / np.sqrt(self.n_turbines),
            volatility_time=tuning.VOLATILITY_TIME,
        )
        strength, ripple = strength or self.strength(length), self.ripple(periods, plant)
        return Dynamics(model, strength, np.array([_SPEEDS, rates]), ripple)


def _fit_line(fit: IncrementFit, rates: Floats, targets: Floats) -> Floats:
    """A shape and its change with the response rate, which give each rate its increments."""
    shape = fit.fit(targets[rates.argmin()], min(COMPONENTS - 1, (len(fit.lags) + 1) // 2))
    start = np.append(shape, fit.refine(shape, targets[rates.argmax()]) - shape)

    def misfit(line: Floats) -> Floats:
        shape, slope = line.reshape(2, -1)
        miss = fit.of(shape + np.outer(rates, slope)) - targets
        return np.append(miss, tuning.LINE_PULL * (line - start))

    return least_squares(misfit, start, ftol=1e-2).x.reshape(2, -1)
