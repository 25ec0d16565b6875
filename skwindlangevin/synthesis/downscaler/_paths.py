"""Power paths through given periods: the wind generator's paths, put through the curve."""

import numpy as np
from scipy.signal import lfilter

from ..._core.arrays import Floats
from ..._core.ensemble import TILE
from ..._core.noise import Noise, Stream
from ..._kernels.downscale import REACH_HIGH, REACH_LOW, STD, match_periods
from ...farm.simulation._mesoscale import SlowVariation, log_normal, spells
from ...farm.simulation._tuning import SPELL_PERIODS
from ...wind._paths import PathCoefficients, WindPaths
from . import _tuning as tuning
from ._curve import PER_SPEED
from ._periods import Plant, PowerPeriods, flat_periods, period_targets
from ._strength import Dynamics, equivalent_wind

#: Apart from the streams that the equivalent wind takes.
_SCATTER_STREAM, _RIPPLE_STREAM, _SLOW_STREAM = range(Stream.WIND + 101, Stream.WIND + 104)


class Downscaling:
    """All that the paths through some periods share. Each period becomes ``n_rows`` rows."""

    def __init__(
        self, periods: PowerPeriods, plant: Plant, dynamics: Dynamics, n_rows: int
    ) -> None:
        self.flat = flat_periods(periods, plant)
        self.wind = equivalent_wind(periods, plant, dynamics, self.flat)
        step = periods.length / n_rows
        self.coefficients = PathCoefficients(self.wind, dynamics.fluctuations, step, n_rows)
        self.targets = period_targets(periods, plant, self.flat)
        self.curve = plant.idle + plant.span * plant.curve.table
        # The gain makes up for the variance that the two filters take.
        decay = np.exp(-step / dynamics.ripple.time)
        gain = plant.span * dynamics.ripple.std * np.sqrt((1 - decay**2) ** 3 / (1 + decay**2))
        self.ripple_filter = [gain], [1.0, -2 * decay, decay**2]
        self.n_rows, self.shapes = n_rows, _shapes(n_rows)
        self.slow = SlowVariation(self.wind.slow, self.wind.restart, n_rows)

    def open(self, seed: int, paths: range) -> "PowerPaths":
        """Begin the given paths at the first row."""
        return PowerPaths(self, seed, paths)

    def trend(self, periods: slice) -> Floats:
        """The equivalent wind without noise, of shape ``(periods, rows)``."""
        assert self.wind.trend is not None
        return self.wind.trend.departures(periods, self.n_rows) + self.wind.mean[periods, None]

    def smooth_power(self) -> Floats:
        """The path without noise that keeps the means and stays within the extremes."""
        power, targets = self.trend(slice(None)), self.targets.copy()
        targets[:, STD], targets[:, [REACH_LOW, REACH_HIGH]] = np.nan, 0
        match_periods(
            power[None], np.zeros((1, *power.shape)), self.curve, PER_SPEED, targets, self.shapes
        )
        return power.ravel()


def _shapes(n_rows: int) -> Floats:
    """The curves over a period that ``match_periods`` describes."""
    time = (np.arange(n_rows) + 0.5) / n_rows
    bump = time * (1 - time)
    edge = np.minimum(np.minimum(time, 1 - time) / tuning.EDGE, 1)
    fade = np.maximum(1 - (time - time[0]) / tuning.FADE, 0) ** 2
    return np.array([bump / bump.mean(), edge, fade])


class PowerPaths:
    """Paths that carry their state from one block of whole periods to the next."""

    def __init__(self, shared: Downscaling, seed: int, paths: range) -> None:
        self._shared, self._next = shared, 0
        self._wind = WindPaths(shared.coefficients, seed, paths)
        self._seed, self._paths, self._ripple_state = seed, paths, np.zeros((len(paths), 2))

    def fill(self, out: Floats) -> None:
        """Write the next ``len(out)`` rows of power to ``out[row, path]``."""
        shared, n_paths = self._shared, out.shape[1]
        per_tile = max(1, 2 * TILE // (shared.n_rows * n_paths)) * shared.n_rows
        for first in range(0, len(out), per_tile):
            rows = out[first : first + per_tile]
            values = np.empty((n_paths, len(rows)))
            self._wind.fill(values.T)
            tile = slice(self._next, self._next + len(rows) // shared.n_rows)
            by_period = values.reshape(n_paths, -1, shared.n_rows)
            if shared.wind.scatter[tile].any():
                self._vary_strength(by_period, tile)
            if shared.wind.slow[tile].any():
                normal = self._normal(_SLOW_STREAM, tile.start, tile.stop - tile.start + 1)
                by_period += shared.slow.departures(tile, normal)
            ripple = self._ripple(tile.start * shared.n_rows, len(rows)).reshape(by_period.shape)
            match_periods(
                by_period, ripple, shared.curve, PER_SPEED, shared.targets[tile], shared.shapes
            )
            rows[...], self._next = values.T, tile.stop

    def _normal(self, stream: int, first: int, n: int) -> Floats:
        return Noise(self._seed, stream, self._paths).normal(first, n).T.astype(float, order="C")

    def _ripple(self, first_row: int, n_rows: int) -> Floats:
        white = self._normal(_RIPPLE_STREAM, first_row, n_rows)
        ripple, self._ripple_state = lfilter(
            *self._shared.ripple_filter, white, zi=self._ripple_state
        )
        return np.ascontiguousarray(ripple)

    def _vary_strength(self, wind: Floats, tile: slice) -> None:
        """Give each period of each path its own strength, which blends into its neighbours'."""
        shared = self._shared
        around = np.clip(np.arange(tile.start - 1, tile.stop + 1), 0, len(shared.wind.scatter) - 1)
        noise = Noise(self._seed, _SCATTER_STREAM, self._paths)
        normal = spells(noise, SPELL_PERIODS, around[0], around[-1] + 1).T
        scatter = shared.wind.scatter[around]
        excess = log_normal(normal[:, around - around[0]], scatter) - 1
        # Beside a period with a logged standard deviation, the boundary keeps its strength.
        ends = (excess[:, :-1] + excess[:, 1:]) / 2 * (scatter[:-1] * scatter[1:] > 0)
        own, fade = excess[:, 1:-1, None], shared.shapes[2]
        gain = own + (ends[:, :-1, None] - own) * fade + (ends[:, 1:, None] - own) * fade[::-1]
        wind += gain * (wind - shared.trend(tile))
