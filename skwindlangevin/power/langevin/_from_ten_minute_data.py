"""Drift and diffusion from averaged data or a data sheet: their curve, with assumed dynamics.

Those are scaled until power varies within each period as much as ``power_std`` says, if known.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d

from ..._core.arrays import Flags, Floats, Integers
from ..._core.errors import collect_warnings, warn
from ..._core.noise import Noise, Stream
from ..._core.parameters import must_be
from ..._core.record import Record, read_record
from ...exceptions import DataWarning, ParameterError
from ...wind import OUWindGenerator
from .._iec import CurvePoints
from .._wind_input import WindInput, make_wind_input
from . import _tuning as tuning
from ._drift_diffusion_table import DriftDiffusionTable, with_constants
from ._integration import LinearPaths, linear_moments


def trial_wind(record: Record, span: int, n_sectors: int) -> tuple[WindInput, Integers]:
    """High-frequency wind for segments of the record's periods, and the numbers of those."""
    seconds, n_periods = record.axis.step * span, record.axis.n_rows // span
    segment_rows = tuning.NORMALISATION_ROWS / tuning.NORMALISATION_SEGMENTS
    length = max(int(segment_rows / (span if span > 1 else seconds)), 1)
    known = np.flatnonzero(~np.isnan(record["wind_speed"][::span]))
    spread = np.linspace(0, max(len(known) - length, 0), tuning.NORMALISATION_SEGMENTS)
    firsts = known[spread.astype(int)]
    periods = np.unique(np.minimum(firsts[:, None] + np.arange(length), n_periods - 1))
    rows = (periods[:, None] * span + np.arange(span)).ravel()
    columns = {name: x[rows] for name, x in record.columns.items() if "power" not in name}
    wind = pd.DataFrame(columns, record.axis.stamps()[rows])
    if span == 1:
        # The model's own warning already says that the dynamics are assumed.
        with collect_warnings():
            wind = OUWindGenerator(random_state=0).fit_transform(wind)
    return make_wind_input(read_record(wind), n_sectors), periods


def normalised_table(
    periods: CurvePoints, wind: WindInput, span: int, averaged: DriftDiffusionTable
) -> DriftDiffusionTable:
    """Turbulence normalisation: the table whose period means give back the ``averaged`` curve.

    A curve of ten-minute means already holds the effect of turbulence: more power below the knee,
    less at it. Running it under high-frequency wind would apply that a second time.
    """
    knots = averaged.knots
    mean_speed = wind.speed.reshape(-1, span).mean(axis=1)
    known = ~np.isnan(mean_speed)
    mean_speed, sector = mean_speed[known], wind.sector[::span][known]
    # Straight lines between bin means miss a little energy; the periods say how much.
    missed = periods.power - _curve_at(averaged, periods.speed, periods.sector)
    wanted = _curve_at(averaged, mean_speed, sector)
    wanted += np.interp(mean_speed, knots, _smooth_mean(knots, periods.speed, missed))
    # Turbulence only mixes the powers of nearby winds, which bounds the correction.
    nearby = [
        [np.interp(k * knots, knots, row) for row in averaged.fixed_point]
        for k in tuning.NEARBY_WINDS
    ]
    lowest, highest = np.min(nearby, axis=0), np.max(nearby, axis=0)
    highest[:, -1] = np.maximum(highest[:, -1], periods.power.max())
    # The rates stay those of the averaged curve: if they followed, a dip would deepen itself.
    table = averaged
    for _ in range(tuning.NORMALISATION_ROUNDS):
        got = linear_moments(table, wind)[0].reshape(-1, span).mean(axis=1)[known]
        fixed_point = table.fixed_point + _smooth_mean(knots, mean_speed, wanted - got)
        table = replace(table, fixed_point=np.clip(fixed_point, lowest, highest))
    # Where the foot is flat, the bounds leave room for a dip that the averaged curve does not have.
    given, steady = averaged.fixed_point, table.fixed_point.copy()
    rises = (np.diff(given) > 0) & (given[:, 1:] < given.max() / 2)
    for knot in reversed(range(len(knots) - 1)):
        np.minimum(steady[:, knot], steady[:, knot + 1], out=steady[:, knot], where=rises[:, knot])
    return replace(table, fixed_point=steady)


def assumed_table(
    wind_bin: float, knots: Floats, fixed_point: Floats, rated_power: float
) -> DriftDiffusionTable:
    """A power curve with the dynamics of the paper's farm."""
    bare = DriftDiffusionTable(
        wind_bin, knots, np.ones_like(fixed_point), fixed_point, np.zeros_like(fixed_point)
    )
    table = with_constants(bare, tuning.PAPER_CONSTANTS, rated_power)
    # Where the curve falls in high wind, pitch control acts as fast as at full load.
    falling = np.maximum.accumulate(fixed_point, axis=1) >= tuning.FULL_LOAD * rated_power
    falling &= fixed_point < tuning.FULL_LOAD * rated_power
    fastest = np.maximum.accumulate(table.rate, axis=1)
    return replace(table, rate=np.where(falling, fastest, table.rate))


def sweep_of_curve(
    wind_speed: ArrayLike, power: ArrayLike, turbulence_intensity: float
) -> tuple[pd.DataFrame, float | None, bool]:
    """Ten-minute rows that trace a curve, its cut-out speed, and whether it falls gradually to it.

    Turbulence normalisation runs the model through every wind speed of the curve. These rows are
    that wind, rising and falling slowly, with the mean power that the run must give back.
    """
    speeds, powers = np.asarray(wind_speed, dtype=float), np.asarray(power, dtype=float)
    paired = speeds.ndim == 1 and speeds.shape == powers.shape and len(speeds) >= 3
    complete = paired and np.isfinite(speeds + powers).all()
    if not (complete and speeds[0] >= 0 and np.all(np.diff(speeds) > 0) and powers.max() > 0):
        raise ParameterError(
            "wind_speed and <parameter> are not a power curve.",
            "Give two equally long lists of three values or more, with none missing. The speeds "
            "must rise from zero or more, and some power must be above zero.",
            parameter="power",
        )
    if not 0 <= turbulence_intensity < 1:
        raise must_be("turbulence_intensity", "a share, 0.1 for 10 %", turbulence_intensity)
    last = int(np.flatnonzero(powers > 0)[-1])
    ends = last + 1 < len(speeds)
    tapers = ends and (
        speeds[last + 1] - speeds[last] > tuning.WIDEST_CUT_OUT
        or powers[last] <= tuning.TAPERED * powers.max()
    )
    last += bool(tapers)
    rising = np.linspace(0.0, speeds[last], 1001)[:-1] + speeds[last] / 2000
    sweep = np.concatenate([rising, rising[::-1]])
    stamps = pd.date_range("2000-01-01", periods=len(sweep), freq="10min")
    rows = pd.DataFrame({"wind_speed": sweep, "turbulence_intensity": turbulence_intensity}, stamps)
    rows["power"] = np.interp(sweep, speeds, powers, left=0.0)
    return rows, float(speeds[last]) if ends else None, bool(tapers)


def _curve_at(table: DriftDiffusionTable, speed: Floats, sector: np.ndarray) -> Floats:
    return table.along_wind(table.fixed_point, table.locate(speed, sector))


def _smooth_mean(knots: Floats, speed: Floats, values: Floats) -> Floats:
    """Means of ``values`` around each knot, shared with its neighbours to keep noise down."""
    nearest = np.searchsorted((knots[:-1] + knots[1:]) / 2, speed)
    count, total = (
        convolve1d(np.bincount(nearest, w, len(knots)), [1.0, 2.0, 1.0], mode="nearest")
        for w in (np.ones(len(values)), values)
    )
    return total / np.maximum(count, 1.0)


class Trial(NamedTuple):
    """High-frequency wind for some periods, and the mean and standard deviation of their power."""

    wind: WindInput
    power: Floats
    std: Floats

    def by_period(self, values: Floats) -> Floats:
        """A row for each period."""
        return values.reshape(len(self.power), -1)


def logged_std(record: Record, span: int, rated_power: float) -> Floats | None:
    """Each period's ``power_std``, NaN where it is unusable; ``None`` if too few are left."""
    column, power = record.get("power_std"), record["power"]
    if column is None:
        return None
    std = np.where(np.isnan(power + record["wind_speed"][::span]), np.nan, column[::span])
    load = power / rated_power
    running = ~np.isnan(std) & (load > tuning.LOWEST_LOAD)
    # The Bhatia-Davis inequality, with room for idle consumption and for gusts above rated power.
    margin = tuning.SPREAD_MARGIN
    most = rated_power * np.sqrt(np.clip((load + margin) * (1 + margin - load), margin**2, None))
    impossible = (std < 0) | (std > most)
    usable = running & ~impossible
    enough = usable.sum() >= max(tuning.FEWEST_SPREADS, running.sum() / 2)
    least = tuning.LEAST_SPREAD * rated_power
    if not (enough and np.quantile(std[usable], tuning.GUSTY_QUANTILE) >= least):
        if running.any():
            cause = "'power_std' is mostly missing, zero or impossible, so it was ignored."
            remedy = "Give a standard deviation in the unit of the power, and not a variance"
            warn(DataWarning(cause, f"{remedy}, for {tuning.FEWEST_SPREADS} periods or more."))
        return None
    if n := np.count_nonzero(impossible):
        cause = f"'power_std' is impossible for its mean in {n:,} of {running.sum():,} periods."
        warn(DataWarning(cause, "They were left out of the scaling of the dynamics."))
    return np.where(impossible, np.nan, std)


def reach_at_full_load(power: Floats, logged: Floats, rated_power: float) -> float:
    """How high power must be free to go, to vary as it does in the calmer periods at full load."""
    full = (power > tuning.AT_RATED * rated_power) & ~np.isnan(logged)
    if full.sum() < tuning.FEWEST_SPREADS:
        return -np.inf
    std = np.quantile(logged[full], tuning.CALM_QUANTILE)
    return float(np.median(power[full]) + tuning.REACH_STDS * std)


def scaled_table(
    assumed: DriftDiffusionTable,
    normalise: Callable[[DriftDiffusionTable], DriftDiffusionTable],
    trial: Trial,
    limits: tuple[float, float],
    rated_power: float,
    *,
    by_wind: bool,
) -> DriftDiffusionTable:
    """The table whose paths have, on average, the logged standard deviations.

    At partial load a standard deviation cannot tell a quicker response to gusts from more scatter,
    so both are scaled. The periods at rated power hardly respond, and set the scatter alone.
    The rates affect the mean power, so the curve is normalised anew when they have about settled.
    """
    speed, logged = trial.by_period(trial.wind.speed).mean(axis=1), trial.std
    at_rated = trial.power > tuning.AT_RATED * rated_power
    known, knots = ~np.isnan(speed + logged), assumed.knots
    floor = tuning.LEAST_SPREAD * limits[1]

    def miss(got: Floats, rows: Flags) -> Floats:
        """At each knot, the logarithm of the logged over the simulated standard deviation."""
        if not rows.any():
            return np.zeros(len(knots))
        at = speed[rows] if by_wind else np.zeros(rows.sum())
        wanted, found, count = (_smooth_mean(knots, at, x[rows]) for x in (logged, got, known))
        ratio = np.log((wanted + floor) / (found + floor))
        return np.interp(knots, knots[count > 0], ratio[count > 0])

    full_share = _smooth_mean(knots, speed[known], at_rated[known]) * by_wind
    (quicker, wider), table = np.zeros((2, len(knots))), assumed
    normalised = normalise(assumed)
    least = np.log(_slowest_rates(normalised, trial) / assumed.rate)[-1]
    for _ in range(tuning.SPREAD_PASSES):
        curve = normalised.fixed_point
        for _ in range(tuning.SPREAD_ROUNDS):
            got = _simulated_std(replace(table, fixed_point=curve), limits, trial)
            partial, full = miss(got, known & ~at_rated), miss(got, known & at_rated)
            asked = quicker + tuning.RATE_GAIN * partial
            quicker = np.clip(asked, least, np.log(tuning.RATE_FACTORS[1]))
            # What the rate's bounds refuse goes to the scatter.
            more = tuning.SCATTER_GAIN * partial + asked - quicker
            wider += (1 - full_share) * more + full_share * full
            wider = np.clip(wider, *np.log(tuning.SCATTER_FACTORS))
            sqrt_diffusion = assumed.sqrt_diffusion * np.exp(quicker / 2 + wider)
            rate = assumed.rate * np.exp(quicker)
            table = replace(assumed, rate=rate, sqrt_diffusion=sqrt_diffusion)
        normalised = normalise(table)
    return normalised


def _slowest_rates(table: DriftDiffusionTable, trial: Trial) -> Floats:
    """How far the rates may fall before the periods' means lag visibly behind the measured ones."""

    def error(rate: Floats) -> float:
        means = trial.by_period(linear_moments(replace(table, rate=rate), trial.wind)[0]).mean(1)
        return float(np.sqrt(np.nanmean((means - trial.power) ** 2)))

    slowest, allowed = table.rate, tuning.LAG_SLACK * error(table.rate)
    for seconds in tuning.SLOW_TIMES:
        rate = np.clip(1 / seconds, tuning.RATE_FACTORS[0] * table.rate, table.rate)
        if error(rate) > allowed:
            break
        slowest = rate
    return slowest


def _simulated_std(table: DriftDiffusionTable, limits: tuple[float, float], trial: Trial) -> Floats:
    wind = trial.wind
    table, power = table.within(limits, tuning.ASSUMED_ROOM), np.empty((len(wind), 1))
    noise = Noise(0, Stream.POWER, range(1))
    LinearPaths(table, np.reshape(limits, (2, 1)), wind.step, noise, None).advance(wind, power)
    return trial.by_period(power).std(axis=1)
