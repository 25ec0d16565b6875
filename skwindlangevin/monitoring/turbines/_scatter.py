"""How far a healthy turbine's deficit strays, over stretches of any length."""

from typing import TypedDict

import numpy as np
from scipy import special

from ..._core.arrays import Floats
from .. import _tuning as tuning

#: The lengths of the stretches, as the expected energy in hours at full load.
ENERGIES = tuning.LEAST_ENERGY * 2.0 ** np.arange(-2, 12)


class Scatter(TypedDict):
    """Standard deviations of deficits, turbines by ``ENERGIES``, for each way to expect power."""

    own: Floats
    by_curve: Floats
    by_power: Floats
    #: Of the difference of the last two, which is the anemometer's error.
    anemometer: Floats


def measure_scatter(loss: Floats, expected: Floats) -> Floats:
    """From the reference's loss and expected energy in hours at full load, turbines by blocks.

    Whole stretches are measured, which allows for any correlation within them. Beyond the longest
    that the reference can show the scatter is held constant, as if slower changes of the weather
    never averaged out.
    """
    variance, n_stretches = np.full((2, len(loss), len(ENERGIES)), np.nan)
    for turbine, known in enumerate(expected > 0):
        energy = np.append(0, np.cumsum(expected[turbine, known]))
        lost = np.append(0, np.cumsum(loss[turbine, known]))
        for level, size in enumerate(ENERGIES):
            if energy[-1] < (tuning.N_FOLDS if level else 2) * size:
                break
            starts = np.arange(0, energy[-1] - size, size / 4)
            deficits = (
                np.interp(starts + size, energy, lost) - np.interp(starts, energy, lost)
            ) / size
            # A real fault in the reference must not set the scale for the healthy times.
            limit = 4 * np.quantile(np.abs(deficits), 0.8) / 1.28
            variance[turbine, level] = np.mean(np.minimum(deficits**2, limit**2))
            n_stretches[turbine, level] = energy[-1] / size
    std = np.full(variance.shape, np.nan)
    for level in np.flatnonzero(~np.isnan(variance).all(axis=0)).tolist():
        own, count = variance[:, level], n_stretches[:, level]
        # Few stretches say little about one turbine, and the farm's are like it.
        farm = np.nanmean(np.minimum(own, 4 * np.nanmedian(own)))
        std[:, level] = np.sqrt((count * own + tuning.POOLING * farm) / (count + tuning.POOLING))
    # A longer stretch scatters no more than a shorter one.
    return np.hypot(np.fmin.accumulate(std, axis=1), tuning.DRIFT_STD)


def std_at(scatter: Floats, energy: Floats | float) -> Floats:
    """One turbine's standard deviation for stretches of this ``energy``."""
    energy = np.maximum(energy, 1e-9)
    inside = np.exp(np.interp(np.log(energy), np.log(ENERGIES), np.log(scatter)))
    return inside * np.sqrt(np.maximum(ENERGIES[0] / energy, 1))


def chance_of(score: float) -> float:
    """The chance that a healthy stretch is this many standard deviations short, or more."""
    return float(special.stdtr(tuning.DEGREES, -score))


def score_at(chance: float) -> float:
    """The inverse of ``chance_of``."""
    return float(-special.stdtrit(tuning.DEGREES, chance))
