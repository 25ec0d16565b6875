"""Learning the fluctuations from high-frequency power, by the method of simulated moments.

The record is cut into periods and rebuilt from their statistics, and the wind generator's fit
corrects the process until the rebuilt power has the measured ramps.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._core.time_axis import TimeAxis
from ...farm.simulation._tuning import NEARBY
from ...wind import _tuning as wind_tuning
from ...wind._fitting import MeasuredWind, measure_paths
from ...wind._paths import WindPeriods
from ...wind._statistics import PeriodMoments, find_runs, lag_rows, measure
from ...wind._turbulence import FluctuationModel
from . import _tuning as tuning
from ._assumed import AssumedWind
from ._paths import Downscaling, PowerPaths
from ._periods import Plant, PowerPeriods, day_angle, flat_periods, is_partial
from ._strength import Dynamics, Ripple, Strength, equivalent_wind, ripple_periods


def cut_into_periods(
    power: Floats, axis: TimeAxis, length: float
) -> tuple[PowerPeriods, PeriodMoments]:
    """What a logger would have kept of the periods that are covered, and their increments."""
    runs = find_runs(power, axis, length)
    moments = measure(power, runs, lag_rows(length, axis.step), axis.step)
    firsts = runs.starts[np.diff(runs.period, prepend=-1) > 0]
    low, high = np.fmin.reduceat(power, firsts), np.fmax.reduceat(power, firsts)
    covered = moments.rows >= wind_tuning.COVERAGE * length / axis.step
    moments, low, high = moments[covered], low[covered], high[covered]
    # Sums of squares leave a rounding error where power is constant.
    mean, std = np.clip(moments.mean, low, high), np.minimum(moments.std, (high - low) / 2)
    after_gap, angle = moments.restarts()[: len(mean)], day_angle((moments.clock + 0.5) * length)
    return PowerPeriods(length, mean, std, low, high, after_gap, angle), moments


def learn_dynamics(
    power: Floats, axis: TimeAxis, plant: Plant, length: float, step: float
) -> Dynamics | None:
    """The dynamics within periods of this length; ``None`` if the record cannot show them."""
    if length < wind_tuning.FEWEST_ROWS * max(axis.step, step):
        return None
    measured = MeasuredPower.of(power, axis, plant, length)
    if measured is None:
        return None
    fluctuations = measured.levelled(measured.calibrated(step, None), step)
    return measured.for_means_alone(replace(measured.first_guess, fluctuations=fluctuations), step)


@dataclass(frozen=True)
class MeasuredPower(MeasuredWind):
    """Measured load in periods of one length. ``moments`` leaves out those at either end."""

    logged: PowerPeriods
    clock: Integers
    plant: Plant
    first_guess: Dynamics

    @classmethod
    def of(cls, power: Floats, axis: TimeAxis, plant: Plant, length: float) -> Self | None:
        """``None`` unless enough periods are at partial load."""
        limits = plant.load(plant.lowest), plant.load(plant.highest)
        unit = Plant(float(limits[0]), 0.0, 1.0, float(limits[1]), plant.n_turbines)
        logged, moments = cut_into_periods(plant.load(power), axis, length)
        strength = Strength.learn(logged, unit) if len(moments) else None
        moving = moments[is_partial(logged.mean) & (logged.std > tuning.FLAT)]
        if strength is None or np.sum(moving.pairs.sum(axis=0) >= wind_tuning.FEWEST_PAIRS) < 2:
            return None
        # Periods count by their power, so the first fit is to weigh them all alike.
        even = replace(strength.usual, speed=np.array([1e-9, 2.0]), std=np.ones(2))
        unfitted = FluctuationModel.assume(length)
        guess = Dynamics(
            unfitted, strength, _response_rate(moving, unit), _ripple(logged, moments, unit)
        )
        return cls(length, moving, even, 0, logged, moments.clock, unit, guess)

    def levelled(self, model: FluctuationModel, step: float) -> FluctuationModel:
        """Correct the ramps over all periods, which ``calibrated`` trades against the slopes."""
        n_rows, increments = round(self.period / step), self._increments(step)
        moments, lags = self.moments[self._trial_periods(n_rows)], increments.lags
        n_paths = int(np.clip(wind_tuning.TRIAL_ROWS // (len(moments) * n_rows), 1, 16))
        wanted, periods = self._onto(lags, _ramps(moments)[0], rising=True), self._periods(moments)
        # The shape is corrected where the ramps are, and at the lags that the means leave free.
        z = np.average(model.standardise(periods.features()), 0, moments.second[:, 0] + 1e-30)
        offset, free = z @ model.slopes, lags <= max(self.period / 8, step)
        best, least = model, np.inf
        for _ in range(tuning.LEVEL_ROUNDS):
            paths = self._open_trial(moments, periods, model, step, range(n_paths))
            trial = measure_paths(paths, (n_paths, len(moments), n_rows), lags, step)
            miss = free * (wanted - _ramps(trial)[0])
            if (error := np.abs(increments.lag_weights * miss).max()) < least:
                best, least = model, error
            if least < tuning.LEVEL_TOLERANCE:
                break
            target = increments.of(model.shape + offset) + np.clip(miss, -1, 1)
            model = replace(model, shape=increments.refine(model.shape + offset, target) - offset)
        return best

    def for_means_alone(self, dynamics: Dynamics, step: float) -> Dynamics:
        """Correct the strength until power rebuilt from the means alone has the measured ramps."""
        n_rows = round(self.period / step)
        moments = self.moments[self._trial_periods(n_rows)]
        # The neighbours of a period set its trend and its variability.
        rows = np.searchsorted(self.clock, moments.clock)
        around = np.unique(
            np.clip(
                rows[:, None] + np.arange(-2 * NEARBY, 2 * NEARBY + 1),
                0,
                len(self.clock) - 1,
            )
        )
        periods, judged = self.logged[around].means_only(), np.isin(around, rows)
        increments, model = self._increments(step), dynamics.fluctuations
        lags = increments.lags
        # A standard deviation beyond the usual one is slow, so its stand-in tilts the ramps.
        tilt = increments.sensitivity(model.shape) @ model.slopes[1] / increments.lag_weights
        n_paths = int(np.clip(tuning.STRENGTH_ROWS // (len(around) * n_rows), 1, 16))
        wanted = [self._onto(lags, line, rising=not k) for k, line in enumerate(_ramps(moments))]

        def misses(tried: Dynamics) -> Floats:
            paths = Downscaling(periods, self.plant, tried, n_rows).open(0, range(n_paths))
            trial = measure_paths(paths, (n_paths, len(around), n_rows), lags, step)
            return np.array(wanted) - _ramps(trial[np.tile(judged, n_paths)])

        # The slow variation makes up the longest ramps, as a logged standard deviation would.
        wider = replace(
            dynamics.strength, slow=float(np.hypot(dynamics.strength.slow, tuning.SLOW_TRIAL))
        )
        level, flatness = misses(dynamics)
        by_slow = level - misses(replace(dynamics, strength=wider))[0]
        design = np.column_stack([np.ones(len(lags)), tilt - tilt.mean(), by_slow])
        normal = design.T @ design + np.diag([0, 0.1, 0.01])
        for done in range(tuning.STRENGTH_ROUNDS):
            if done:
                level, flatness = misses(dynamics)
            more, excess, slower = np.clip(np.linalg.solve(normal, design.T @ level), -1, 1)
            model, strength = dynamics.fluctuations, dynamics.strength
            stand_in = np.clip(model.stand_in + np.array([excess, 0]), *model.bounds[:, 1:])
            more -= (stand_in - model.stand_in)[0] * tilt.mean()
            # Log-normal strength multiplies the flatness by exp(4 variance).
            variance = strength.scatter**2 + flatness.mean() / 4
            scatter = float(np.sqrt(np.clip(variance, 0, tuning.MOST_SCATTER**2)))
            scale = strength.scale * float(np.exp(more / 2))
            slow_variance = strength.slow**2 + slower * tuning.SLOW_TRIAL**2
            slow = float(np.sqrt(np.clip(slow_variance, 0, tuning.MOST_SLOW**2)))
            dynamics = replace(
                dynamics,
                fluctuations=replace(model, stand_in=stand_in),
                strength=replace(strength, scale=scale, scatter=scatter, slow=slow),
            )
        return dynamics

    def _logged(self, moments: PeriodMoments) -> PowerPeriods:
        return self.logged[np.searchsorted(self.clock, moments.clock)]

    def _periods(self, moments: PeriodMoments) -> WindPeriods:
        periods = self._logged(moments)
        flat = flat_periods(periods, self.plant)
        return equivalent_wind(periods, self.plant, self.first_guess, flat)

    def _usual(self, moments: PeriodMoments, periods: WindPeriods) -> Floats:
        load, speed = self.plant.curve.load, periods.mean
        return (load(speed + periods.usual) - load(speed - periods.usual)) / 2 + tuning.FLAT

    def _open_trial(
        self,
        moments: PeriodMoments,
        periods: WindPeriods,
        model: FluctuationModel,
        step: float,
        paths: range,
    ) -> PowerPaths:
        dynamics, n_rows = replace(self.first_guess, fluctuations=model), round(self.period / step)
        return Downscaling(self._logged(moments), self.plant, dynamics, n_rows).open(0, paths)


def _response_rate(moments: PeriodMoments, plant: Plant) -> Floats:
    """By wind speed, the logarithm of the shortest increments over those of about half a minute."""
    usable = np.flatnonzero(moments.pairs.sum(axis=0) >= wind_tuning.FEWEST_PAIRS)
    slow = usable[1:][np.argmin(np.abs(moments.lags[usable[1:]] - tuning.RATE_LAG))]
    squares = moments.second / np.maximum(moments.pairs, 1)
    speed = plant.curve.speed(moments.mean)
    knots = np.linspace(speed.min(), speed.max() + 1e-6, 24)
    weights = np.exp(-0.5 * ((speed - knots[:, None]) / tuning.RATE_WIDTH) ** 2)
    # Where periods are few, the average over all of them takes over.
    weights = (weights + 1 / len(speed)) / squares[:, slow].clip(1e-30)
    rate = np.log((weights @ squares[:, 0] + 1e-30) / (weights @ squares[:, slow] + 1e-30))
    return np.array([knots, rate / 2])


def _ripple(logged: PowerPeriods, moments: PeriodMoments, plant: Plant) -> Ripple:
    """The ripple with the measured variance and shortest increments, else the assumed one."""
    calm = moments[ripple_periods(logged, plant)]
    if not (calm.pairs[:, 0].any() and calm.std.any()):
        return AssumedWind(plant.n_turbines).ripple(logged, plant)
    variance = np.mean(calm.std**2)
    correlation = 1 - calm.second[:, 0].sum() / calm.pairs[:, 0].sum() / (2 * variance)
    # Two filters that each keep d of a row give the correlation 2 d / (1 + d²).
    decay = np.tan(np.arcsin(np.clip(correlation, 0.01, 0.999)) / 2)
    return Ripple(float(np.sqrt(variance)), float(-moments.lags[0] / np.log(decay)))


def _ramps(moments: PeriodMoments) -> Floats:
    """By lag: the logarithms of the mean squared increment and of the flatness."""
    pairs = np.maximum(moments.pairs.sum(axis=0), 1)
    second = np.maximum(moments.second.sum(axis=0) / pairs, 1e-30)
    return np.log([second, np.maximum(moments.fourth.sum(axis=0) / pairs / second**2, 1)])
