"""The slow wind that a record of means lacks: below its step, and above it in reanalysis.

Within ten minutes, the slow variation is as large as the changes between the means nearby imply.

Hourly wind is compared with the mesoscale spectrum, octave by octave, and what it lacks is added.
Reanalysis is too smooth below about half a day; a mast's hourly means lack only what is faster
than their step. The strength of the addition is log-normal, which gives ramps their heavy tails.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal.windows import tukey

from ..._core.arrays import Flags, Floats
from ..._core.noise import Noise
from ..._core.periods import rows_into_run
from ...wind._turbulence import normal_turbulence
from . import _tuning as tuning
from ._spectra import (
    FREQUENCIES,
    mesoscale_spectrum,
    sampled_spectrum,
    second_differences,
    slow_share,
)

#: Second differences that an octave needs for its own estimate.
_FEWEST = 8


def variability(changes: Floats) -> Floats:
    """The mean square of the second differences near each period; NaN where there are none.

    ``changes`` are those of the mean into each period, and NaN where unknown. A steady rise says
    nothing about the wind within a period, whereas means that zigzag do.
    """
    squares, reach = np.diff(changes, append=np.nan) ** 2, 2 * tuning.NEARBY
    weights = np.exp(-np.abs(np.arange(-reach, reach + 1)) / tuning.NEARBY)
    own = slice(reach, reach + len(squares))
    total = np.convolve(np.nan_to_num(squares), weights)[own]
    count = np.convolve(~np.isnan(squares), weights)[own]
    return total / np.where(count > 0, count, np.nan)


def share_out(
    period: float, variance: Floats, trend: Floats, varying: Floats, most_slow: Any
) -> tuple[Floats, Floats]:
    """Divide what the ``trend`` leaves of a mast's ``variance`` into gusts and slow variation.

    The latter follows from the means' variability, less what the mast's own gusts add to that.
    It takes at most the share ``most_slow``.
    """
    left = np.maximum(variance - trend, tuning.LEAST_GUST_SHARE * variance)
    slow = slow_share(period) * (varying - tuning.GUSTS_IN_MEANS * left)
    slow = np.clip(slow, 0, most_slow * left)
    return left - slow, slow


class SlowVariation:
    """Moves each boundary between periods by chance, smoothly and without changing a mean.

    ``std`` is the standard deviation that this gives each period of ``n_rows`` rows.
    """

    def __init__(self, std: Floats, restart: Flags, n_rows: int) -> None:
        shared, apart = np.sqrt(std[:-1] * std[1:]), restart[1:]
        self._first = np.append(std[0], np.where(apart, std[1:], shared))
        self._last = np.append(np.where(apart, std[:-1], shared), std[-1])
        # The trend is steepest at the boundaries, since that is where the means tell most about
        # the slope. What they leave open is steepest in between, and flat at both ends.
        angle = np.pi * (np.arange(n_rows) + 0.5) / n_rows
        self._shape = (np.cos(angle) + np.cos(2 * angle)) / np.sqrt(2)

    def departures(self, periods: slice, normal: Floats) -> Floats:
        """Values ``[..., period, row]``, from a ``normal`` number for each boundary."""
        first, last = self._first[periods] * normal[..., :-1], self._last[periods] * normal[..., 1:]
        return first[..., None] * self._shape + last[..., None] * self._shape[::-1]


def strength_at(speed: Floats) -> Floats:
    """How the filling's standard deviation grows with the wind speed: as that of turbulence."""
    return normal_turbulence(speed, 1.0) / normal_turbulence(tuning.MESOSCALE_SPEED, 1.0)


def lacking_share(speed: Floats, restart: Flags, period: float, frequency: Floats) -> Floats:
    """The share of the mesoscale spectrum that a record of such periods lacks at each frequency."""
    age, mean = rows_into_run(np.isnan(speed), restart), np.nan_to_num(speed)
    relative = strength_at(mean)
    # A trend through the means holds about half of what lies at their Nyquist frequency.
    centres, shares, lag = [1 / period], [1.0], 1
    while 3.5 * lag * period <= 1.3 * tuning.LONGEST_FILLED:
        # Second differences of means over ``lag`` rows pass about one octave, and no trend.
        taps = np.repeat([1.0, -2.0, 1.0], lag) / lag
        whole = age >= len(taps) - 1
        if whole.sum() < _FEWEST * lag:
            break
        found = np.sum(np.convolve(mean, taps)[: len(mean)][whole] ** 2)
        wanted = second_differences(mesoscale_spectrum(FREQUENCIES), lag * period)
        wanted *= np.sum(relative[whole] ** 2)
        centres.append(1 / (3.5 * lag * period))
        shares.append(max(1 - found / wanted, 0.0))
        lag *= 2
    share = np.interp(np.log(frequency), np.log(centres[::-1]), shares[::-1])
    return share / (1 + (frequency * tuning.LONGEST_FILLED) ** -6)


def moving_average(noise: Noise, taps: Floats, first: int, stop: int) -> Floats:
    """Noise ``[row, path]`` of unit variance, which depends only on the seed, row and path."""
    white = noise.normal(first, stop - first + len(taps) - 1).astype(np.float64)
    return correlate1d(white, taps / np.linalg.norm(taps), axis=0)[len(taps) // 2 :][: stop - first]


def spells(noise: Noise, memory: float, first: int, stop: int) -> Floats:
    """Normal numbers ``[period, path]``, which relax over ``memory`` periods."""
    return moving_average(noise, np.exp(-np.arange(round(4 * memory)) / memory), first, stop)


def log_normal(normal: Floats, scatter: float) -> Floats:
    """Factors whose mean square is one, from normal numbers."""
    return np.exp(scatter * (normal - scatter))


@dataclass(frozen=True)
class Filling:
    """The filter that makes the departures of means over shorter periods from unit noise."""

    taps: Floats

    @classmethod
    def of(cls, speed: Floats, restart: Flags, period: float, step: float) -> Self:
        """For wind in periods of ``period`` seconds, which are cut into those of ``step``."""
        size = 2 * round(2 * tuning.LONGEST_FILLED / step)
        lacking = mesoscale_spectrum(FREQUENCIES) * lacking_share(
            speed, restart, period, FREQUENCIES
        )
        density = sampled_spectrum(lacking, np.fft.rfftfreq(size, step), step)
        return cls(np.fft.fftshift(np.fft.irfft(np.sqrt(density / (2 * step)))) * tukey(size))

    def std(self, speed: Floats, strength: Floats) -> Floats:
        """The departures' standard deviation, for normal numbers from ``spells``."""
        factor = strength_at(speed) * log_normal(strength, tuning.STRENGTH_SCATTER)
        return np.linalg.norm(self.taps) * factor

    def filled(self, speed: Floats, strength: Floats, normal: Floats) -> Floats:
        """The means of the shorter periods. A calm is never left below zero."""
        return np.abs(speed + self.std(speed, strength) * normal)
