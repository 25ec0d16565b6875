"""The wind that all turbines share, which the mean wind carries across the site.

It is the trend through the record's means, the slow variation that they leave open, and the common
gusts. It is made a day at a time, on a grid that does not depend on the chunks asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Flags, Floats
from ..._core.noise import Noise, Stream
from ..._core.time_axis import TEN_MINUTES
from ..._kernels.turbines import delayed_wind
from ...wind._paths import WindPaths, fit_trend
from . import _tuning as tuning
from ._description import Farm
from ._gusts import COMMON_MEAN, at_speed
from ._mesoscale import SlowVariation, moving_average, share_out, spells, variability
from ._weather import Weather

#: Periods in a block, and those beyond it over which a trend forgets where it was cut.
BLOCK, _TREND_MARGIN = 144, 10
_GUSTINESS, _STRENGTH, _FILLING, _SLOW = range(Stream.PLANNED + 2, Stream.PLANNED + 6)


class Clock(NamedTuple):
    """How a row of the record divides: into periods, knots of the common wind, and steps."""

    parts: int
    knots: int
    steps: int
    #: Steps that are averaged into each row of the output.
    steps_per_row: int

    @classmethod
    def of(cls, period: float, n_rows: int) -> "Clock":
        """For rows of ``period`` seconds that each give ``n_rows`` rows of output."""
        steps_per_row = math.ceil(period / n_rows / tuning.LONGEST_STEP - 1e-6)
        steps = n_rows * steps_per_row
        parts = 1 if period <= tuning.LONGEST_KEPT else _divisor(steps, period / TEN_MINUTES)
        knots = _divisor(
            steps // parts, max(period / parts / tuning.KNOT_STEP, tuning.FEWEST_KNOTS)
        )
        return cls(parts, knots, steps // parts, steps_per_row)


def _divisor(number: int, near: float) -> int:
    candidates = np.arange(2, number + 1)
    divisors = candidates[number % candidates == 0]
    return int(divisors[np.argmin(np.abs(np.log(divisors / near)))])


class WindBlock(NamedTuple):
    """One path's wind in each period from ``first`` on; ``common`` has a value for each knot."""

    first: int
    common: Floats
    #: The standard deviation of the gusts at a mast.
    gust_std: Floats
    #: The mean of the free wind, and of the effective wind at which the curve is read.
    speed: Floats
    effective: Floats


class WindField:
    """What all paths share of a farm's wind."""

    def __init__(self, farm: Farm, weather: Weather, clock: Clock) -> None:
        self.farm, self.weather, self.n_knots = farm, weather, clock.knots
        self.common_std = farm.gusts.stds(weather.period)[0]
        self.common = farm.gusts.common_process(weather.period, clock.knots, len(weather.speed))
        radius = np.hypot(*farm.positions.T).max()
        #: Periods that the wind may take between the centre and a turbine.
        self.reach = math.ceil(radius / tuning.SLOWEST / weather.period) + 1
        self._positions = np.ascontiguousarray(farm.positions.T, dtype=np.float32)
        self._slowness = weather.slowness(radius) * clock.knots / weather.period

    def at_turbines(self, block: WindBlock, periods: range, run: range) -> Floats:
        """The common wind ``[period, knot, turbine]``, in periods of one gap-free ``run``."""
        bounds = (np.array([run.start, run.stop]) - block.first) * self.n_knots - [0, 1]
        out = np.empty((len(periods), self.n_knots + 1, self._positions.shape[1]), np.float32)
        delayed_wind(
            block.common,
            (periods.start - block.first) * self.n_knots,
            np.clip(bounds, 0, len(block.common) - 1),
            self._slowness[periods.start : periods.stop],
            self._positions,
            out,
        )
        return out


class WindDraw:
    """The blocks of one path, in order."""

    def __init__(self, field: WindField, seed: int, path: int) -> None:
        self._field, self._seed, self._path = field, seed, range(path, path + 1)
        self._source = WindPaths(field.common, seed, self._path)
        self._gusts, self._drawn = np.empty((0, field.n_knots), dtype=np.float32), 0

    def block(self, number: int) -> WindBlock:
        """The block's periods, with those around them that a delay can reach."""
        field, n_knots = self._field, self._field.n_knots
        margin = field.reach + _TREND_MARGIN
        first = max(number * BLOCK - margin, 0)
        stop = min((number + 1) * BLOCK + margin, len(field.weather.speed))
        weather = field.weather[first:stop]
        speed, std = weather.realised(*self._open_numbers(weather, first, stop))
        effective = field.farm.curve.shift(weather.factor * speed)
        restart = np.append(True, weather.restart[1:])
        trend = fit_trend(effective, std, restart, exact=False)
        changes = np.where(restart, np.nan, np.diff(effective, prepend=np.nan))
        variance, varying = (weather.factor * std) ** 2, np.nan_to_num(variability(changes))
        # A mast that logs its spread keeps all of it for the gusts: its own gusts make the slow
        # ramps too large already, and slow variation would add to that.
        most_slow = field.farm.gusts.most_slow * np.isnan(weather.std)
        shares = share_out(weather.period, variance, trend.variance, varying, most_slow)
        gust_std, slow_std = np.sqrt(shares)

        common = effective[:, None] + trend.departures(slice(None), n_knots)
        if slow_std.any():
            normal = self._noise(_SLOW).normal(first, stop - first + 1)[:, 0]
            common += SlowVariation(slow_std, restart, n_knots).departures(slice(None), normal)
        common += self._common_gusts(first, stop) * _through_edges(
            gust_std * at_speed(field.common_std, speed), restart, n_knots
        )
        return WindBlock(first, common.ravel().astype(np.float32), gust_std, speed, effective)

    def _noise(self, stream: int) -> Noise:
        return Noise(self._seed, stream, self._path)

    def _open_numbers(self, weather: Weather, first: int, stop: int) -> Floats:
        """What ``Weather.realised`` leaves to chance."""
        numbers = np.zeros((3, stop - first, 1))
        if np.isnan(weather.std).any():
            numbers[0] = spells(self._noise(_GUSTINESS), tuning.SPELL_PERIODS, first, stop)
        if weather.filling is not None:
            memory = tuning.STRENGTH_TIME / weather.period
            numbers[1] = spells(self._noise(_STRENGTH), memory, first, stop)
            numbers[2] = moving_average(self._noise(_FILLING), weather.filling.taps, first, stop)
        return numbers[..., 0]

    def _common_gusts(self, first: int, stop: int) -> Floats:
        new = np.empty((stop - self._drawn, self._gusts.shape[1]), dtype=np.float32)
        self._source.fill(new.reshape(-1, 1))
        gusts = np.concatenate([self._gusts, new - np.float32(COMMON_MEAN)])[first - stop :]
        self._gusts = gusts[-2 * (self._field.reach + _TREND_MARGIN) :].copy()
        self._drawn = stop
        return gusts


def _through_edges(values: Floats, restart: Flags, n_knots: int) -> Floats:
    """A value for each knot that meets the neighbouring period's halfway, without a jump."""
    change = np.where(restart[1:], 0.0, np.diff(values) / 2)
    time = (2 * np.arange(n_knots) + 1) / n_knots - 1
    before, after = np.append(0.0, change)[:, None], np.append(change, 0.0)[:, None]
    return values[:, None] + before * np.minimum(time, 0) + after * np.maximum(time, 0)
