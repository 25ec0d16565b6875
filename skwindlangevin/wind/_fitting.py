"""Fitting the generator: learned from high-frequency wind, or assumed where there is none.

Forcing each period's mean and standard deviation on a process changes its increments in ways that
have no closed form. So the model is fitted in closed form first, and then corrected by the method
of simulated moments: the training wind is rebuilt from its own statistics, with fixed noise.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.ensemble import PathSource
from .._core.errors import warn
from .._core.record import Record
from .._core.time_axis import STEP_TOLERANCE, TEN_MINUTES
from .._kernels.wind import HOLD
from ..exceptions import AssumptionWarning, DataError, DataWarning, ExtrapolationWarning
from . import _tuning as tuning
from ._expansion import given_std, period_restarts
from ._paths import PathCoefficients, WindPaths, WindPeriods, fit_trend
from ._statistics import PeriodMoments, PeriodRuns, find_runs, lag_rows, measure
from ._turbulence import FluctuationModel, IncrementFit, TurbulenceCurve, nearest


def fit_wind(
    record: Record,
    step: float,
    n_times: int | None,
    time: float | None,
    *,
    seamless: bool,
    intensity: float | None = None,
) -> tuple[list[FluctuationModel], list[TurbulenceCurve], float]:
    """The fluctuations and the turbulence for each length of period, and the paper's rate."""
    if np.isnan(record["wind_speed"]).all():
        raise DataError("'wind_speed' is missing in every row.", "Fit on another period.")
    if record.axis.is_coarse:
        cause = f"Rows {record.axis.step:g} s apart do not show how fast the wind fluctuates"
        return _assumed(cause, time, _coarse_turbulence(record, intensity), intensity)
    cuts = (MeasuredWind.cut(record, period, fewest) for period, fewest in tuning.PERIODS.items())
    measured = {cut.period: cut for cut in cuts if cut is not None}
    if not measured:
        cause = "Too little data: the wind is too short, too broken or constant to learn from"
        return _assumed(cause, time, TurbulenceCurve.assume(TEN_MINUTES, intensity), intensity)

    curves = [wind.turbulence for wind in measured.values()]
    if time is not None:
        return [FluctuationModel.fixed(TEN_MINUTES, np.log([time]))], curves, 1 / time
    main = measured[nearest(curves, TEN_MINUTES).period]
    _warn_if_unreliable(main, record.axis.step, step)
    single = main.closed_form(record.axis.step, 1)
    if not seamless:
        # The staircase has the slow changes already, and slow noise would only spoil its means.
        longest = tuning.STAIRCASE_SHARE * main.period
        shape = single if n_times == 1 else main.closed_form(step, n_times, longest)
        models = [FluctuationModel.fixed(main.period, shape)]
    else:
        resolved = [cut for cut in measured.values() if cut.period >= tuning.FEWEST_ROWS * step]
        models = [cut.calibrated(step, n_times) for cut in resolved]
    rate = float(np.exp(-single[0]))  # The paper's γ, eq. (25)
    return models or [FluctuationModel.fixed(main.period, single)], curves, rate


def _assumed(
    cause: str, time: float | None, curve: TurbulenceCurve, intensity: float | None
) -> tuple[list[FluctuationModel], list[TurbulenceCurve], float]:
    assumed, remedy = [], "Fit on a day or more of fast wind"
    if time is None:
        model = FluctuationModel.assume(curve.period)
        assumed.append(
            f"a wind time scale of {tuning.INTEGRAL_LENGTH:.0f} m over the mean speed "
            f"({np.exp(model.shape[0]):.0f} s at 8 m/s, after IEC 61400-1)"
        )
    else:
        model = FluctuationModel.fixed(curve.period, np.log([time]))
    if not curve.count.any() and (assumed or intensity is None):
        assumed.append(f"a turbulence intensity of {intensity or tuning.INTENSITY:.2g}")
    if assumed:
        cause += f", so the generator has assumed {' and '.join(assumed)}."
        python = (
            f"{remedy}, or set relaxation_time and turbulence_intensity. The mean wind of 4 "
            "turbines has about half the intensity of one anemometer, and that of 12 a third."
        )
        parameter = "relaxation_time" if time is None else None
        warn(AssumptionWarning(cause, f"{remedy}.", parameter=parameter, in_python=python))
    return [model], [curve], float(np.exp(-model.shape[0]))


def _coarse_turbulence(record: Record, intensity: float | None) -> TurbulenceCurve:
    mean, std = record["wind_speed"], given_std(record)
    known = (mean > 0) & ~np.isnan(std)
    if not known.any():
        return TurbulenceCurve.assume(record.axis.step, intensity)
    filled = np.where(known, std, np.median(std[known]))
    trend = fit_trend(np.nan_to_num(mean), filled, period_restarts(record))
    return TurbulenceCurve.learn(record.axis.step, mean[known], std[known], trend.variance[known])


def _warn_if_unreliable(main: "MeasuredWind", measured_step: float, step: float) -> None:
    seconds = main.moments.rows.sum() * measured_step
    if main.period < TEN_MINUTES or seconds < tuning.FEW_SECONDS:
        usable = seconds / 60 if main.period >= TEN_MINUTES else 0
        cause = (
            f"Too little data for a reliable wind model: {usable:.0f} minutes lie in ten-minute "
            "periods that are at least half complete."
        )
        warn(DataWarning(cause, "Fit on a day or more."))
    if main.n_spiked:
        cause = (
            f"The wind speed has isolated spikes or dropouts in {main.n_spiked:,} periods of "
            f"{main.period:g} s, which the wind model leaves out."
        )
        warn(DataWarning(cause, "Replace faulty readings with NaN."))
    if step < measured_step * (1 - STEP_TOLERANCE):
        cause = (
            f"<setting> is shorter than the {measured_step:g} s between the training rows, so the "
            "fastest fluctuations are extrapolated."
        )
        remedy = "Fit on faster wind to measure them."
        warn(ExtrapolationWarning(cause, remedy, parameter="dt", value=step))


@dataclass(frozen=True)
class MeasuredWind:
    """Measured wind, cut into periods of one length, less ``n_spiked`` with faulty readings."""

    period: float
    moments: PeriodMoments
    turbulence: TurbulenceCurve
    n_spiked: int

    @classmethod
    def cut(cls, record: Record, period: float, fewest: int) -> Self | None:
        """``None`` unless ``fewest`` periods have enough varying wind."""
        speed, step = record["wind_speed"], record.axis.step
        if period < tuning.FEWEST_ROWS * step:
            return None
        runs = find_runs(speed, record.axis, period)
        moments = measure(speed, runs, lag_rows(period, step), step)
        covered = moments.rows >= tuning.COVERAGE * period / step
        moments = moments[covered & (moments.std > tuning.FROZEN) & (moments.second[:, 0] > 0)]
        spiked = _spiked(moments)
        moments = moments[~spiked]
        if len(moments) < fewest or np.count_nonzero(_usable_lags(moments)) < 2:
            return None
        mean, std = moments.mean, moments.std
        wind = cls(period, moments, TurbulenceCurve.learn(period, mean, std, 0 * std), 0)
        slow = std**2 - wind._periods(moments).turbulent_std() ** 2
        turbulence = TurbulenceCurve.learn(period, mean, std, slow)
        return cls(period, moments, turbulence, int(spiked.sum()))

    def closed_form(self, step: float, n_times: int | None, longest: float | None = None) -> Floats:
        """The shape of one stationary process with the measured increments."""
        moments = self.moments
        weight = 1 / self.turbulence.at(moments.mean)[:, None] ** 2
        variance = (weight * moments.pairs * moments.std[:, None] ** 2).sum(axis=0)
        ratio = (weight * moments.second).sum(axis=0) / np.maximum(variance, 1e-300)
        increments = self._increments(step, longest)
        target = self._onto(increments.lags, np.log(np.maximum(ratio, 1e-12)), rising=True)
        return increments.fit(target, n_times)

    def calibrated(self, step: float, n_times: int | None) -> FluctuationModel:
        """The model whose seamless wind has the measured increments."""
        increments = self._increments(step)
        lags, n_rows = increments.lags, round(self.period / step)
        moments = self.moments[self._trial_periods(n_rows)]
        periods = self._periods(moments)
        features = periods.features()
        model = FluctuationModel.fixed(self.period, self.closed_form(step, n_times))
        if len(moments) >= tuning.FEWEST_FOR_SLOPES:
            bounds = np.quantile(features, [tuning.OUTLYING, 1 - tuning.OUTLYING], axis=0)
            kept = np.clip(features, *bounds)
            # Periods without a standard deviation get the variance-weighted mean of these features.
            stand_in = np.average(kept[:, 1:], axis=0, weights=np.exp(2 * kept[:, 1]))
            model = replace(model, bounds=bounds, centre=kept.mean(axis=0), stand_in=stand_in)
        z = model.standardise(features)
        usual = self._usual(moments, periods)
        level, *others = _summary(moments, z, usual)
        measured = [self._onto(lags, level, rising=True), *(self._onto(lags, o) for o in others)]

        n_paths = int(np.clip(tuning.TRIAL_ROWS // (len(moments) * n_rows), 1, 16))
        z, usual = np.tile(z, (n_paths, 1)), np.tile(usual, n_paths)
        weights = np.array([1, *z.std(axis=0), tuning.FLATNESS_WEIGHT])
        best, least = model, np.inf
        for done in range(tuning.ROUNDS + 1):
            paths = self._open_trial(moments, periods, model, step, range(n_paths))
            trial = measure_paths(paths, (n_paths, len(moments), n_rows), lags, step)
            miss = increments.lag_weights * (np.array(measured) - _summary(trial, z, usual))
            error = np.sum((miss * weights[:, None]) ** 2)
            if error < least:
                best, least = model, error
            if done < tuning.ROUNDS:
                model = _corrected(model, miss, increments)
        return best

    def _periods(self, moments: PeriodMoments) -> WindPeriods:
        mean, std, restart = moments.mean, moments.std, moments.restarts()
        trend = fit_trend(mean, std, restart, exact=False)
        none, usual = np.zeros(len(mean), dtype=bool), self.turbulence.at(mean)
        return WindPeriods(mean, std, usual, restart, none, none, trend, smooth=True)

    def _usual(self, moments: PeriodMoments, periods: WindPeriods) -> Floats:
        """The usual standard deviation of each period, in the unit of the ``moments``."""
        return periods.usual

    def _open_trial(
        self,
        moments: PeriodMoments,
        periods: WindPeriods,
        model: FluctuationModel,
        step: float,
        paths: range,
    ) -> PathSource:
        """Paths that rebuild these periods, always from the same noise."""
        coefficients = PathCoefficients(periods, model, step, round(self.period / step))
        return WindPaths(coefficients, 0, paths)

    def _trial_periods(self, n_rows: int) -> Integers:
        """Short runs of periods, spread evenly over the record."""
        n_periods = len(self.moments)
        wanted = np.clip(4 * tuning.TRIAL_ROWS // n_rows, tuning.FEWEST_FOR_SLOPES, 2000)
        runs = np.arange(n_periods) // tuning.TRIAL_RUN
        return np.flatnonzero(runs * min(wanted / n_periods, 1) % 1 < wanted / n_periods)

    def _increments(self, step: float, longest: float | None = None) -> IncrementFit:
        """Lags (s) at the output step that the data reach, and the weight that each deserves."""
        moments = self.moments
        usable = _usable_lags(moments)
        lags = lag_rows(self.period, step) * step
        lags = lags[lags <= max(1.2 * moments.lags[usable][-1], step)]
        # Increments that overlap are not independent, so long lags are known less well.
        independent = moments.pairs.sum(axis=0) * moments.lags[0] / moments.lags
        error = np.sqrt(2 / np.interp(lags, moments.lags[usable], independent[usable]))
        # A period cannot tell apart times much longer than itself.
        longest = longest or 2 * self.period
        weights = 1 / np.hypot(1, error / tuning.LAG_ERROR)
        return IncrementFit(step, self.period, lags, weights, longest)

    def _onto(self, lags: Floats, values: Floats, *, rising: bool = False) -> Floats:
        """Carry values from the measured lags to those of the output step."""
        usable = _usable_lags(self.moments)
        known, values = np.log(self.moments.lags[usable]), values[usable]
        result = np.interp(np.log(lags), known, values)
        if rising:
            # Below the measured step: between Kolmogorov's law and a diffusion.
            slope = np.clip((values[1] - values[0]) / (known[1] - known[0]), 2 / 3, 1)
            result += slope * np.minimum(np.log(lags) - known[0], 0)
        return result


def _spiked(moments: PeriodMoments) -> Flags:
    """Periods in which one or two jumps outweigh all other steps, and those of a usual period."""
    pairs, second, fourth = moments.pairs[:, 0], moments.second[:, 0], moments.fourth[:, 0]
    if not len(moments):
        return np.zeros(0, dtype=bool)
    # One spike makes two equal steps, and so a flatness of half the number of steps.
    flat = pairs * fourth / second**2 > np.clip(tuning.SPIKE_SHARE * pairs, *tuning.SPIKE_FLATNESS)
    return flat & (second / pairs > tuning.SPIKE_SQUARE * np.median(second / pairs))


def _usable_lags(moments: PeriodMoments) -> Flags:
    return moments.pairs.sum(axis=0) >= tuning.FEWEST_PAIRS


def measure_paths(
    paths: PathSource, shape: tuple[int, int, int], lags: Floats, step: float
) -> PeriodMoments:
    """Draw ``(paths, periods, rows of each)``, and measure the periods of path after path."""
    n_paths, n_periods, n_rows = shape
    values = np.empty((n_paths, n_periods * n_rows))
    paths.fill(values.T)
    number = np.arange(n_paths * n_periods)
    runs = PeriodRuns(number * n_rows, (number + 1) * n_rows, number, number)
    return measure(values.ravel(), runs, np.round(lags / step).astype(np.int64), step)


def _summary(moments: PeriodMoments, z: Floats, usual: Floats) -> Floats:
    """By lag: log mean squared increment, its slopes in the features, and log flatness."""
    pairs, seen = moments.pairs, moments.pairs > 0
    level = moments.second.sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)
    squares = np.maximum(moments.second / np.maximum(pairs, 1), 1e-12)
    design = np.column_stack([np.ones(len(z)), z])
    weight = pairs / np.maximum(pairs.mean(axis=0), 1e-12)
    # The ridge holds the slope of a feature that hardly varies at zero.
    normal = (weight.T[:, None] * design.T) @ design + np.diag([1e-9, *[tuning.SLOPE_RIDGE] * 3])
    pull = (weight * np.log(squares / usual[:, None] ** 2)).T @ design
    fitted = np.linalg.solve(normal, pull[..., None])[..., 0].T

    # Flatness beyond what the features explain. Caps keep a few spikes from deciding it.
    expected = np.exp(design @ fitted) * usual[:, None] ** 2
    powers = []
    for sums, order in ((moments.second, 1), (moments.fourth, 2)):
        relative = np.where(seen, sums / np.maximum(pairs, 1) / expected**order, 0)
        capped = np.minimum(relative, np.quantile(relative, 1 - tuning.OUTLYING, axis=0))
        powers.append(np.maximum((weight * capped).mean(axis=0), 1e-12))
    flatness = powers[1] / powers[0] ** 2
    return np.array([np.log(np.maximum(level, 1e-12)), *fitted[1:], np.log(flatness)])


def _corrected(model: FluctuationModel, miss: Floats, increments: IncrementFit) -> FluctuationModel:
    """One step towards the measurements, given the weighted ``miss`` of each line of a summary."""
    period, step, lags = model.period, increments.step, increments.lags
    target = increments.of(model.shape) + np.clip(miss[0] / increments.lag_weights, -1, 1)
    shape = increments.refine(model.shape, target)
    response = increments.sensitivity(shape)
    damped = response.T @ response + tuning.DAMPING * np.eye(len(shape))
    slopes = model.slopes + np.linalg.solve(damped, response.T @ miss[1:-1].T).T

    # Log-normal volatility multiplies the flatness by exp(4 variance) below its time scale.
    short = miss[-1, lags <= 3 * step].mean()
    variance = np.clip(model.intermittency**2 + short / 4, 0, tuning.MOST_INTERMITTENCY**2)
    middle = miss[-1, (lags > 3 * step) & (lags <= period / 8)]
    volatility_time = model.volatility_time
    if middle.size and model.intermittency > 0:
        change = np.clip((middle.mean() - short / 2) / model.intermittency**2, -1, 1)
        volatility_time = float(
            np.clip(volatility_time * np.exp(change), HOLD * step / 2, period / 2)
        )
    return replace(
        model,
        shape=shape,
        slopes=slopes,
        intermittency=float(np.sqrt(variance)),
        volatility_time=volatility_time,
    )
