"""Faults of the export that would pass for faults of the turbines: units, clocks and zeros."""

import numpy as np

from ..._core import words
from ..._core.arrays import Flags, Floats, Integers
from ..._core.errors import warn
from ...exceptions import DataError, DataWarning
from ...farm import _thresholds as thresholds
from ...farm._consensus import median_of
from ...farm._expectation import Readings
from ...farm._outages import RUNNING, Episode
from ...farm._table import TurbineTable
from .. import _tuning as tuning
from .._false_calm import WindBlocks, warn_of_false_calm


def check_unit(periods: TurbineTable, top: Floats) -> None:
    """Power in another unit would pass for a cap or a stop of every turbine at once."""
    load = (periods["power"] / top)[periods["wind_speed"] > thresholds.GOOD_WIND]
    load, (low, high) = load[load > 0], tuning.UNIT_LOADS
    if load.size >= thresholds.FEWEST_TELLING and not low < np.quantile(load, 0.9) < high:
        raise DataError(
            f"In good wind the power is about {np.quantile(load, 0.9):.2g} times the highest of "
            "the reference, so their units differ.",
            "Give both in the same unit.",
        )


def check_stops(periods: TurbineTable, readings: Readings, episodes: list[Episode]) -> None:
    """Refuse a stop whose small power follows the curve: one turbine or file is in another unit."""
    for stop in episodes:
        if stop.cause != "stop" or stop.stop - stop.first < thresholds.FEWEST_TELLING:
            continue
        power, own = (values[stop.turbine, stop.span] for values in (readings.power, readings.own))
        top = readings.top[stop.turbine, 0]
        telling = (own > thresholds.STOP_EVIDENCE * top) & (power <= thresholds.STANDING * top)
        if telling.sum() < thresholds.FEWEST_TELLING:
            continue
        power, own = power[telling], own[telling]
        low, share, high = np.quantile(power / own, [0.2, 0.5, 0.8])
        # In steady wind a constant offset of the meter has a steady ratio too.
        steady = 0 < high < tuning.UNIT_RATIO * low and np.ptp(power) > 0
        if steady and np.corrcoef(power, own)[0, 1] > tuning.UNIT_CORRELATION:
            when = words.stamp(periods.stamps(periods.numbers[[stop.first]])[0])
            raise DataError(
                f"From {when} the power of turbine {periods.names[stop.turbine]} follows its curve "
                f"at {share:.1g} times the size, so its unit differs from the reference's.",
                "Give all turbines and files in the same unit.",
            )


def warn_of_scale(periods: TurbineTable, readings: Readings, states: Integers) -> None:
    """Neighbours cannot correct for a change that they all share, if it is beyond any weather."""
    telling = (states == RUNNING) & (readings.own > thresholds.STOP_EVIDENCE * readings.top)
    # Beyond its end a curve is too low, so only a shortfall tells there.
    telling &= readings.in_range | (readings.power < readings.own)
    days = periods.blocks(thresholds.DAY)
    counts, power, own = (
        np.add.reduceat(np.where(telling, values, 0), days, axis=1, dtype=float)
        for values in (1, readings.power, readings.own)
    )
    shares = power / np.where(counts >= thresholds.FEWEST_TELLING, own, np.nan)
    factor = tuning.BEYOND_WEATHER
    off = (np.fmax.reduce(shares) < 1 / factor) | (np.fmin.reduce(shares) > factor)
    # One turbine that runs alone on some day is no evidence of the whole export.
    off &= 2 * np.sum(~np.isnan(shares), axis=0) > np.sum(counts.any(axis=1))
    if off.any():
        when = words.stamp(periods.stamps(periods.numbers[days[off][:1]])[0])
        warn(
            DataWarning(
                f"On {words.count(int(off.sum()), 'day')}, first from {when}, every turbine gives "
                f"about {np.nanmedian(shares[:, off]):.2g} times the power of its curve. That may "
                "be ice, or another unit than the reference's. The causes and the energy lost "
                "while running cannot be trusted there.",
                "Check the units, such as km/h for m/s or kWh for kW. DriftAnomalyDetector costs "
                "a loss of the whole farm.",
            )
        )


def warn_of_clocks(periods: TurbineTable, sound: Flags) -> None:
    """A turbine on another clock seems to stand in the others' wind. It takes three to tell."""
    wind = np.where(sound, periods["wind_speed"], np.nan)
    farm = np.where(sound.sum(axis=0) >= 3, median_of(wind), np.nan)
    places = np.arange(0, len(farm), len(farm) // 2000 + 1)
    wind, hours = (
        wind[:, places],
        np.arange(-2 * tuning.MOST_HOURS, 2 * tuning.MOST_HOURS + 1) / 2,
    )
    scatter = np.full((len(hours), len(wind)), np.inf)
    for row, lag in zip(scatter, np.rint(hours * thresholds.HOUR / periods.step), strict=True):
        wanted = periods.numbers[places] - int(lag)
        at = np.minimum(np.searchsorted(periods.numbers, wanted), len(farm) - 1)
        away = wind - np.where(periods.numbers[at] == wanted, farm[at], np.nan)
        enough = np.sum(~np.isnan(away), axis=1) >= 4 * thresholds.FEWEST_TELLING
        row[enough] = np.nanvar(away[enough], axis=1)
    as_stamped = scatter[hours == 0][0]
    off = np.isfinite(as_stamped) & (scatter.min(axis=0) < tuning.CLOCK_GAIN * as_stamped)
    if off.any():
        lags = hours[scatter.argmin(axis=0)]
        named = [f"{periods.names[k]} ({lags[k]:+g} h)" for k in np.flatnonzero(off)]
        warn(
            DataWarning(
                f"The clock of turbine {words.listed(named)} differs from the others', to judge "
                "by its wind. That gives false stops, and wrong costs for true ones.",
                "Give all turbines in one time zone.",
            )
        )


def warn_of_zeros(periods: TurbineTable) -> None:
    """With every anemometer dead, no neighbour is left to show a stop."""
    highest = np.fmax.reduce(periods["wind_speed"], axis=0)
    known = ~np.isnan(highest)
    blocks = WindBlocks(highest[known], periods.numbers[known], periods.step)
    warn_of_false_calm(blocks, periods.like)
