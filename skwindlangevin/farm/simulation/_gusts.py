"""How the gusts within a period divide: those that all turbines share, and each rotor's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core.arrays import Floats
from ..._core.layout import grid_layout
from ...wind._paths import PathCoefficients, Trend, WindPeriods
from ...wind._statistics import lag_rows
from ...wind._tuning import INTEGRAL_LENGTH, TYPICAL_SPEED
from ...wind._turbulence import FluctuationModel, IncrementFit, OUComponents
from . import _spectra as spectra
from . import _tuning as tuning
from ._spectra import FREQUENCIES

#: The common gusts are drawn as wind of this mean and unit standard deviation, far from a calm.
COMMON_MEAN = 16.0


@dataclass(frozen=True)
class Gusts:
    """A farm's gusts, per unit of the standard deviation that a mast sees around its trend.

    ``distances`` are those between turbines, and ``length`` is that of the Kaimal spectrum.
    A rotor averages the wind over the time in which that travels ``smoothing`` diameters. The
    slow variation may take the share ``most_slow`` of the variance from the gusts.
    """

    rotor_diameter: float
    length: float
    distances: Floats
    coherence_decay: float
    smoothing: float
    most_slow: float

    @classmethod
    def of(
        cls,
        positions: Floats,
        diameter: float,
        length: float = INTEGRAL_LENGTH,
        coherence_decay: float = tuning.COHERENCE_DECAY,
        spacing: float | None = None,
    ) -> Self:
        """A lone turbine shares with its mast what it would with a neighbour ``spacing`` away."""
        if len(positions) == 1:
            positions = grid_layout(2, spacing or tuning.SPACING * diameter)
        distances = spectra.pair_distances(positions)
        return cls(
            diameter,
            length,
            distances,
            coherence_decay,
            tuning.ROTOR_SMOOTHING,
            tuning.MOST_SLOW_SHARE,
        )

    def split(self, speed: Floats, period: float) -> tuple[Floats, Floats]:
        """The common and the own spectrum on a rotor, with a row for each speed."""
        speed = speed[:, None]
        point = spectra.kaimal_spectrum(FREQUENCIES, speed, self.length)
        point *= spectra.within_period(FREQUENCIES, period)
        point /= spectra.variance(point)[:, None]
        smoothed = spectra.travel_time(self.smoothing, speed, self.rotor_diameter)
        rotor = point * spectra.low_pass(FREQUENCIES, smoothed)
        shared = spectra.mean_coherence(FREQUENCIES, speed, self.distances, self.coherence_decay)
        return rotor * shared, rotor * (1 - shared)

    def stds(self, period: float) -> tuple[Floats, Floats]:
        """The standard deviation of the common gusts, and of all on a rotor, by filter speed."""
        common, own = map(spectra.variance, self.split(tuning.FILTER_SPEEDS, period))
        return np.sqrt(common), np.sqrt(common + own)

    def own_filter(self, period: float, step: float) -> OUComponents:
        """The filter of a rotor's own gusts at each filter speed."""
        shortest = spectra.travel_time(self.smoothing, TYPICAL_SPEED, self.rotor_diameter)
        own = self.split(tuning.FILTER_SPEEDS, period)[1]
        return spectra.gust_filter(own, step, min(0.5 * float(shortest), 2.0), period / np.pi)

    def common_process(self, period: float, n_knots: int, n_periods: int) -> PathCoefficients:
        """The common gusts, which leave each period's mean as it is."""
        step = period / n_knots
        lags = step * lag_rows(period, step)
        spectrum = self.split(np.array([TYPICAL_SPEED]), period)[0][0]
        squares = spectra.increments(spectrum, lags)
        fit = IncrementFit(step, period, lags, np.ones(len(lags)), period)
        shape = fit.fit(np.log(squares / spectra.variance(spectrum)), 2)
        zeros, ones, never = np.zeros(n_periods), np.ones(n_periods), np.zeros(n_periods, bool)
        first, flat = np.arange(n_periods) == 0, Trend(zeros, zeros, ones, zeros)
        periods = WindPeriods(COMMON_MEAN * ones, ones, ones, first, never, never, flat)
        return PathCoefficients(periods, FluctuationModel.fixed(period, shape), step, n_knots)


def at_speed(values: Floats, speed: Floats) -> Floats:
    """Interpolate what is known at the filter speeds; further axes of ``values`` come last."""
    if values.ndim > 1:
        return np.stack([at_speed(column, speed) for column in values.T], axis=-1)
    return np.interp(speed, tuning.FILTER_SPEEDS, values)
