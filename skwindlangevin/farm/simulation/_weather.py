"""The weather at the hub in periods of about ten minutes, and the mean power that it gives."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.ndimage import gaussian_filter1d

from ..._core.arrays import Flags, Floats
from ..._core.record import Record
from ..._core.time_axis import TEN_MINUTES
from ...power._storm import StormControl, StormRule
from ...wind._expansion import given_std, period_restarts
from ...wind._paths import fit_trend
from ...wind._tuning import INTENSITY, TURBULENCE_SCATTER
from ...wind._turbulence import TurbulenceCurve, normal_turbulence
from . import _tuning as tuning
from ._gusts import at_speed
from ._mesoscale import Filling, log_normal
from ._turbine import NORMAL_NODES, SPEEDS, SteadyCurve
from ._wind_record import bridged

#: Steps in a period, for the expected availability in a storm.
_STORM_STEPS = 20


@dataclass(frozen=True)
class Weather:
    """Periods of ``period`` seconds, ``parts`` to each row of the record. All values are finite.

    ``std`` is the measured standard deviation, or NaN; ``usual_std`` over ``SPEEDS`` stands in.
    ``factor`` takes the free wind to that which gives the same power in the data sheet's air and
    without wakes. ``filling`` is ``None`` where the record has all its variability.
    """

    period: float
    parts: int
    speed: Floats
    std: Floats
    usual_std: Floats
    direction: Floats
    factor: Floats
    missing: Flags
    restart: Flags
    filling: Filling | None

    @classmethod
    def of(
        cls, record: Record, to_hub: float, factor: Floats, usual_std: Floats, parts: int
    ) -> Self:
        """Cut each row into ``parts`` along the trend; ``to_hub`` takes its speed to the hub."""
        step, speed = record.axis.step, to_hub * record["wind_speed"]
        missing, restart, filling = np.isnan(speed), period_restarts(record), None
        direction = record.columns.get("wind_direction", np.full(len(speed), np.nan))
        mean, std = np.nan_to_num(speed), np.where(speed == 0, 0.0, given_std(record))
        if parts > 1:
            filling = Filling.of(speed, restart, step, step / parts)
            trend = fit_trend(mean, np.ones(len(mean)), restart, exact=False)
            mean = np.maximum(mean[:, None] + trend.departures(slice(None), parts), 0).ravel()
            restart = (restart[:, None] & (np.arange(parts) == 0)).ravel()
        std, direction, factor = (x.repeat(parts) for x in (std, direction, factor))
        missing = missing.repeat(parts)
        return cls(
            step / parts, parts, mean, std, usual_std, direction, factor, missing, restart, filling
        )

    def __getitem__(self, periods: Any) -> Self:
        names = ("speed", "std", "direction", "factor", "missing", "restart")
        return replace(self, **{name: getattr(self, name)[periods] for name in names})

    def realised(self, gustiness: Any, strength: Any, normal: Any) -> tuple[Floats, Floats]:
        """Each period's mean and standard deviation, for these random normal numbers."""
        speed = self.speed
        if self.filling is not None:
            speed = self.filling.filled(speed, strength, normal)
        usual = np.interp(speed, SPEEDS, self.usual_std)
        usual *= log_normal(gustiness, TURBULENCE_SCATTER)
        return speed, np.where(np.isnan(self.std), usual, self.std)

    def slowness(self, radius: float) -> Floats:
        """Seconds per metre east and north that the wind takes, at each period's start and end."""
        angle = np.radians(self.direction)
        if np.isnan(angle).all():
            angle = np.full(len(angle), np.radians(tuning.ASSUMED_DIRECTION))
        speed = np.maximum(bridged(np.where(self.missing, np.nan, self.speed)), tuning.SLOWEST)
        vectors = (
            -np.column_stack([bridged(np.sin(angle)), bridged(np.cos(angle))]) / speed[:, None]
        )
        # Delays must change more slowly than time passes, or the wind would run backwards.
        width = max(2 * radius / tuning.SLOWEST, 2 * TEN_MINUTES) / self.period
        vectors = gaussian_filter1d(vectors, width, axis=0, mode="nearest")
        edges = np.concatenate([vectors[:1], (vectors[:-1] + vectors[1:]) / 2, vectors[-1:]])
        return np.stack([edges[:-1], edges[1:]], axis=1)


def usual_turbulence(record: Record, to_hub: float, reference: float | None) -> Floats:
    """The root mean square of the ten-minute standard deviation, over ``SPEEDS``.

    It is that of a ``reference`` intensity at 15 m/s, or else the record's, or the assumed site's.
    """
    speed, std = to_hub * record["wind_speed"], given_std(record)
    known = (speed > 0) & ~np.isnan(std)
    if reference is not None:
        mean = np.minimum(normal_turbulence(SPEEDS, reference), tuning.MOST_INTENSITY * SPEEDS)
    elif known.sum() >= tuning.FEWEST_MEASURED:
        curve = TurbulenceCurve.learn(record.axis.step, speed[known], std[known], 0 * std[known])
        return curve.at(SPEEDS)
    else:
        mean = INTENSITY * SPEEDS
    return mean * np.exp(TURBULENCE_SCATTER**2 / 2)


def running_power(weather: Weather, curve: SteadyCurve, rotor_std: Floats, factor: Any) -> Floats:
    """A running turbine's expected power in each period, at ``factor`` times the wind."""
    total, factor = np.zeros(len(weather.speed)), factor * weather.factor
    for strength, likely in _nodes(3 if np.isnan(weather.std).any() or weather.filling else 1):
        for normal, weight in _nodes(7 if weather.filling else 1):
            # One number serves both strengths: their joint scatter hardly moves the mean.
            speed, std = weather.realised(strength, strength, normal)
            on_rotor = std * at_speed(rotor_std, speed)
            total += likely * weight * curve.mean_power(factor * speed, factor * on_rotor)
    return total


def expected_availability(weather: Weather, rule: StormRule) -> Floats:
    """The share of turbines that run in each period: the storm rule under a spread of winds."""
    speed, std = weather.realised(0.0, 0.0, 0.0)
    spread = tuning.OWN_MEAN_SHARE * std
    if weather.filling is not None:
        spread = np.hypot(spread, weather.filling.std(speed, np.zeros(1)))
    shares = np.ones(len(speed))
    # A period at or below the restart speed on both sides sets every turbine running again.
    near = np.convolve(speed + 3 * spread > rule.restart_speed, np.ones(5))[2:-2] > 0
    rows = np.flatnonzero(near & ~weather.missing)
    if not len(rows) or np.max(speed[rows] + 3 * spread[rows]) < 0.9 * rule.cut_out:
        return shares
    restart = weather.restart[rows] | (np.diff(rows, prepend=-2) > 1)
    trend = fit_trend(speed[rows], std[rows], restart, exact=False)
    control = StormControl(rule, weather.period / _STORM_STEPS, len(NORMAL_NODES))
    for n, row in enumerate(rows):
        line = speed[row] + trend.departures(slice(n, n + 1), _STORM_STEPS)[0]
        begins = (np.arange(_STORM_STEPS) == 0) & restart[n]
        running = control.advance(line[:, None] + spread[row] * NORMAL_NODES, begins)
        shares[row] = 1.0 if running is None else running.mean()
    return shares


def _nodes(n: int) -> list[tuple[float, float]]:
    """Gauss-Hermite points of a normal number, with weights that add up to one."""
    points, weights = hermegauss(n)
    return list(zip(points, weights / weights.sum(), strict=True))
