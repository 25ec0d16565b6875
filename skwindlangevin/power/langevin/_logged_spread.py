"""Scaling assumed dynamics until power varies within each period as much as ``power_std`` says."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Flags, Floats
from ..._core.errors import warn
from ..._core.noise import Noise, Stream
from ..._core.record import Record
from ...exceptions import DataWarning
from .._paths import path_limits
from .._wind_input import WindInput
from . import _tuning as tuning
from ._drift_diffusion_table import DriftDiffusionTable
from ._fokker_planck import linear_moments
from ._from_ten_minute_data import smooth_mean
from ._langevin_step import LinearPaths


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
    if np.sum(impossible & running) > running.sum() / 2:
        fault = "is mostly beyond what the power can have"
        remedy = "Give it in the unit of the power, and not as a variance."
    elif usable.sum() < tuning.FEWEST_SPREADS:
        fault, remedy = f"is known in only {usable.sum()} running periods", "Fit on more."
    elif np.quantile(std[usable], tuning.GUSTY_QUANTILE) < tuning.LEAST_SPREAD * rated_power:
        fault = "is zero or nearly so"
        remedy = "Give it in the unit of the power, or drop the column."
    else:
        if n := np.count_nonzero(impossible):
            cause = f"'power_std' is impossible for its mean in {n:,} of {running.sum():,} periods."
            warn(DataWarning(cause, "They were left out of the scaling of the dynamics."))
        return np.where(impossible, np.nan, std)
    if running.any():
        warn(DataWarning(f"'power_std' {fault}, so it was ignored.", remedy))
    return None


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
        wanted, found, count = (smooth_mean(knots, at, x[rows]) for x in (logged, got, known))
        ratio = np.log((wanted + floor) / (found + floor))
        return np.interp(knots, knots[count > 0], ratio[count > 0])

    full_share = smooth_mean(knots, speed[known], at_rated[known]) * by_wind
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
            table = replace(
                assumed,
                rate=assumed.rate * np.exp(quicker),
                sqrt_diffusion=assumed.sqrt_diffusion * np.exp(quicker / 2 + wider),
            )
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
    LinearPaths(table, path_limits(limits, None, 1), wind.step, noise, None).advance(wind, power)
    return trial.by_period(power).std(axis=1)
