"""The equivalent wind: the speed at which a generic power curve gives the plant's power.

Fluctuations that are even in this wind shrink in power towards zero and rated power, and are skewed
there as measured ones are. The curve need not be the plant's own, since the strength of the
fluctuations is learned along it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..._core.arrays import Floats
from ...farm.simulation._turbine import typical_load
from . import _tuning as tuning

#: Entries of the curve for each m/s.
PER_SPEED = 20.0
_SPEEDS = np.arange(0, 30, 1 / PER_SPEED)
_STDS = np.append(0, np.geomspace(0.005, tuning.MOST_WIND_STD, 40))


@dataclass(frozen=True)
class LoadCurve:
    """Load from 0 to 1 over wind speed, with corners rounded over ``rounding`` m/s."""

    rounding: float

    @staticmethod
    @lru_cache(maxsize=16)
    def of(n_turbines: int) -> "LoadCurve":
        """The turbines of a farm reach cut-in and rated power one after another."""
        one, many = tuning.ROUNDING
        return LoadCurve(float(np.sqrt(one**2 + (many**2 - one**2) * (1 - 1 / n_turbines))))

    @cached_property
    def table(self) -> Floats:
        """The load at every ``1 / PER_SPEED`` m/s from zero."""
        offsets = np.linspace(-16, 16, 257)
        weights = 1 / np.cosh(offsets / 2) ** 2
        speed = _SPEEDS[:, None] + self.rounding * offsets
        load = typical_load(speed) @ weights
        return (load - load[0]) / (load[-1] - load[0])

    def load(self, speed: Floats) -> Floats:
        """The load at these speeds."""
        return np.interp(speed, _SPEEDS, self.table)

    def rise(self, speed: Floats) -> Floats:
        """The load that a gust adds to a lull, if each is a tenth of the speed."""
        return self.load(1.1 * speed) - self.load(0.9 * speed)

    def speed(self, load: Floats, wind_std: Floats | None = None) -> Floats:
        """The mean of the Gaussian wind that has this standard deviation and mean load."""
        load = np.clip(load, tuning.SATURATED, 1 - tuning.SATURATED)
        if wind_std is None:
            return np.interp(load, self.table, _SPEEDS)
        place = np.interp(wind_std, _STDS, np.arange(len(_STDS)))
        speed = np.zeros(len(load))
        for k, means in enumerate(self._moments[0]):
            near = np.flatnonzero(np.abs(place - k) < 1)
            speed[near] += (1 - np.abs(place[near] - k)) * np.interp(load[near], means, _SPEEDS)
        return np.maximum(speed, 0.5)

    def wind_std(self, load: Floats, load_std: Floats) -> Floats:
        """The standard deviation of the Gaussian wind that gives this mean load and its own."""
        load = np.clip(load, tuning.SATURATED, 1 - tuning.SATURATED)
        result, before = np.zeros(len(load)), np.zeros(len(load))
        for step, means, stds in zip(np.diff(_STDS), *self._moments[:, 1:], strict=True):
            reached = np.maximum(np.interp(load, means, stds), before + 1e-12)
            result += step * np.clip((load_std - before) / (reached - before), 0, 1)
            before = reached
        return result

    @cached_property
    def _moments(self) -> Floats:
        """Mean and standard deviation of the load, by the wind's standard deviation and mean."""
        nodes, weights = hermegauss(61)
        loads = self.load(_SPEEDS[:, None] + _STDS[:, None, None] * nodes)
        mean = loads @ weights / weights.sum()
        variance = (loads - mean[..., None]) ** 2 @ weights / weights.sum()
        return np.array([mean, np.sqrt(variance)])
