"""Gusts at a point, on a rotor and across a farm: spectra, and filters that produce them.

Spectra are one-sided densities over frequency in Hz. Arguments broadcast.
"""

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import j0

from ..._core.arrays import Floats
from ..._core.time_axis import TEN_MINUTES
from ..._kernels.turbines import COMPONENTS
from ...wind._tuning import INTEGRAL_LENGTH
from ...wind._turbulence import OUComponents
from . import _tuning as tuning

#: Frequencies (Hz) that resolve any spectrum here, evenly spaced in their logarithm.
FREQUENCIES = np.geomspace(1e-6, 10.0, 300)
_LOG_STEP = np.log(FREQUENCIES[1] / FREQUENCIES[0])
#: Groups of equally many pairs of turbines that stand for all pairs.
_DISTANCES = 64


def integral_length(hub_height: float | None) -> float:
    """The length (m) in the Kaimal spectrum of IEC 61400-1, which grows with height up to 60 m."""
    return INTEGRAL_LENGTH * min((hub_height or np.inf) / tuning.FULL_LENGTH_HEIGHT, 1.0)


def kaimal_spectrum(frequency: Any, speed: Any, length: float) -> Floats:
    """The spectrum of gusts along the wind, with unit variance (IEC 61400-1)."""
    time = length / speed
    return 4 * time / (1 + 6 * frequency * time) ** (5 / 3)


def mesoscale_spectrum(frequency: Floats) -> Floats:
    """The spectrum of wind speed (m²/s) between some hours and some minutes."""
    return tuning.MESOSCALE_LEVEL * frequency ** (-5 / 3)


def slow_spectrum() -> Floats:
    """The mesoscale spectrum over ``FREQUENCIES``, up to where the gusts take over."""
    return mesoscale_spectrum(FREQUENCIES) * (FREQUENCIES * TEN_MINUTES <= tuning.SLOW_CYCLES)


def pair_distances(positions: Floats) -> Floats:
    """Distances that are each as common between two of these turbines."""
    distances = np.sort(pdist(positions[:: -(-len(positions) // tuning.MOST_TURBINES)]))
    groups = np.array_split(distances, min(len(distances), _DISTANCES))
    return np.array([group.mean() for group in groups])


def mean_coherence(frequency: Any, speed: Any, distances: Floats, decay: float) -> Floats:
    """Davenport's coherence, averaged over pairs: the share of a spectrum that turbines share."""
    return np.exp(-decay * np.multiply.outer(frequency / speed, distances)).mean(axis=-1)


def delayed_coherence(frequency: Floats, speed: float, distances: Floats) -> Floats:
    """The same for a wind that is carried unchanged, as a mean over its directions.

    Turbines meet it at different times, so their sum smooths it (Taylor's frozen turbulence).
    """
    phase = 2 * np.pi * np.multiply.outer(frequency / speed, distances)
    # The distances stand for groups, over which the ripples of the Bessel function cancel.
    return np.maximum((j0(phase) / (1 + (phase / 20) ** 4)).mean(axis=-1), 0)


def travel_time(diameters: Any, speed: Any, rotor_diameter: float) -> Floats:
    """Seconds in which the wind travels so many rotor diameters."""
    return diameters * rotor_diameter / np.clip(speed, tuning.SLOWEST, tuning.FASTEST)


def low_pass(frequency: Any, time: Any) -> Floats:
    """The share of a spectrum that a relaxation over ``time`` keeps."""
    return 1 / (1 + (2 * np.pi * frequency * time) ** 2)


def within_period(frequency: Any, period: float) -> Floats:
    """The share of a spectrum that a trend through the means of such periods does not hold."""
    return 1 - low_pass(frequency, period / np.pi)


def variance(spectrum: Floats) -> Floats:
    """The integral of a spectrum over ``FREQUENCIES``, its last axis."""
    return (spectrum * FREQUENCIES).sum(axis=-1) * _LOG_STEP


def around_trend(period: float) -> Floats:
    """Over ``FREQUENCIES``, the share that a spline through the means of such periods leaves."""
    return 1 - 1 / (1 + (2 * FREQUENCIES * period) ** 4)


def slow_variation(period: float) -> Floats:
    """The part of ``around_trend`` that is as slow as the periods themselves."""
    return around_trend(period) * (FREQUENCIES * period <= tuning.SLOW_CYCLES)


def second_differences(spectrum: Floats, period: float) -> Floats:
    """The mean square of the second differences between the means of such periods."""
    cycles = FREQUENCIES * period
    return variance(spectrum * (2 * np.sin(np.pi * cycles)) ** 4 * np.sinc(cycles) ** 2)


def slow_share(period: float) -> float:
    """The variance of the slow variation over the ``second_differences`` that come with it."""
    slow = variance(slow_spectrum() * slow_variation(period))
    return float(slow / second_differences(slow_spectrum(), period))


def increments(spectrum: Floats, lags: Floats) -> Floats:
    """The mean squared changes over ``lags`` (s), which become the last axis."""
    cycles = np.outer(lags, FREQUENCIES)
    # Where neighbouring frequencies are whole cycles apart, only the cosine's mean counts.
    cosine = np.cos(2 * np.pi * cycles) * np.sinc(cycles * _LOG_STEP)
    return variance(spectrum[..., None, :] * (2 - 2 * cosine))


def sampled_spectrum(spectrum: Floats, frequency: Floats, step: float) -> Floats:
    """A spectrum over ``FREQUENCIES`` as the means over each ``step`` show it, with its aliases."""
    aliases = np.abs(frequency + np.arange(-3, 4)[:, None] / step).clip(FREQUENCIES[0])
    logarithm = np.log(np.maximum(spectrum, 1e-300))
    density = np.exp(np.interp(np.log(aliases), np.log(FREQUENCIES), logarithm))
    return (density * np.sinc(aliases * step) ** 2).sum(axis=0)


def gust_filter(spectra: Floats, step: float, shortest: float, longest: float) -> OUComponents:
    """Components that turn unit noise into each row of ``spectra``, given over ``FREQUENCIES``.

    The relaxation times are the same for all, so a state carries over from one to another. The
    weights are a least-squares fit to the minimum-phase filter, which follows from the cepstrum.
    """
    times = np.geomspace(shortest, longest, COMPONENTS)
    decay, size = np.exp(-step / times), 1 << int(np.ceil(np.log2(40 * longest / step)))
    frequency = np.fft.rfftfreq(size, step)
    picked = np.unique(np.geomspace(1, len(frequency) - 1, 120).astype(int))
    basis = 1 / (1 - np.exp(-2j * np.pi * frequency[picked] * step)[:, None] * decay)
    weights = []
    for spectrum in spectra:
        density = sampled_spectrum(spectrum, frequency, step) / (2 * step)
        # The slowest changes must be small, but need not be right in proportion.
        density += 0.01 * density.max() * low_pass(frequency, longest) ** 2 + 1e-30
        cepstrum = np.fft.irfft(0.5 * np.log(density))
        cepstrum[1 : size // 2] *= 2
        cepstrum[size // 2 + 1 :] = 0
        relative = basis / np.exp(np.fft.rfft(cepstrum))[picked, None]
        wanted = np.repeat([1.0, 0.0], len(picked))
        weights.append(np.linalg.lstsq(np.vstack([relative.real, relative.imag]), wanted, None)[0])
    return OUComponents(times, decay, np.array(weights), step)
