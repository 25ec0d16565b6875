"""What the reference teaches, and the faults of an export that would pass for a turbine's."""

from typing import Any, TypedDict

import numpy as np

from ..._core import words
from ..._core.air import usual_air
from ..._core.arrays import Flags, Floats
from ..._core.errors import warn
from ...exceptions import DataError, DataWarning, ExtrapolationWarning
from ...farm import _sensor_faults as sensors
from ...farm import _tuning as farm_tuning
from ...farm._curves import SPEEDS, Conditions, Curves, Readings, first_curves, learn_curves
from ...farm._marks import NORMAL, Conventions
from ...farm._sensors import median_of
from ...farm._states import IDLE, RUNNING, Operation, find_states
from ...farm._table import Episode, TurbineTable, strangers
from ...farm._tuning import DAY, FEWEST_TELLING, HOUR, PRODUCING, STOP_EVIDENCE
from .. import _tuning as tuning
from .._signals import WindBlocks, warn_of_false_calm
from . import _changes as sums
from ._changes import Scatter, measure_scatter


class Reference(TypedDict):
    """The fitted state, of plain arrays, numbers and text."""

    names: list[str]
    curves: Curves
    scatter: Scatter
    offsets: dict[str, sensors.UsualOffset]
    air: dict[str, float]
    #: The fields of ``Conventions``.
    conventions: dict[str, Any]
    #: Each turbine's hours of normal production.
    hours: np.ndarray


def learn_reference(periods: TurbineTable, conventions: Conventions, cut_out: float) -> Reference:
    """Learn from normal operation only. Turbines that show too little of it are left out."""
    # Each turbine's highest power but for spikes.
    top = np.maximum(np.quantile(np.nan_to_num(periods["power"]), 0.999, axis=1), 0)[:, None]
    producing = periods["power"] > PRODUCING * top
    enough = producing & (periods["wind_speed"] > 0) & (periods.marks == NORMAL)
    if (scarce := enough.sum(axis=1) * periods.step < tuning.LEAST_REFERENCE).any():
        return learn_reference(_without(periods, scarce), conventions, cut_out)
    working, _ = sensors.find_stuck(periods, producing, top)
    offsets = sensors.learn_offsets(periods, producing)
    farm = sensors.farm_signals(periods, offsets, working)
    air, sound = usual_air(farm), working["wind_speed"]
    _check_one_site(periods, sound)
    conditions = sensors.conditions_of(periods, farm, air, sound)
    unmarked = sound & (periods.marks == NORMAL)
    light = conditions.wind < tuning.LIGHT_WIND
    usable = unmarked & (producing | light) & ~np.isnan(conditions.power)
    curves = first_curves(conditions, usable)
    if (capped := _mostly_capped(conditions, curves, usable, periods.step)).any():
        unmarked &= ~capped
        curves = first_curves(conditions, usable & ~capped)
    if (flat := np.isnan(curves["own"][:, -1])).any():
        return learn_reference(_without(periods, flat), conventions, cut_out)
    _warn_of_clocks(periods, sound)
    states, _ = find_states(periods, Readings(curves, conditions), sound, cut_out)
    below_storm = conditions.wind < farm_tuning.STORM * cut_out
    free = unmarked & np.isin(states, (RUNNING, IDLE)) & below_storm
    normal = free & ~_outliers(curves, conditions, free)
    curves = learn_curves(conditions, normal, curves)
    hours = np.sum(normal & producing, axis=1) * periods.step / HOUR
    ratings = dict(zip(periods.names, curves["own"][:, -1].tolist(), strict=True))
    return Reference(
        names=periods.names,
        curves=curves,
        scatter=_cross_validated(periods, conditions, curves, normal, free),
        offsets=offsets,
        air=air,
        conventions=vars(conventions) | {"ratings": ratings | (conventions.ratings or {})},
        hours=hours,
    )


def limits_of(reference: Reference) -> list[DataWarning]:
    """A warning if the reference is short."""
    usual = float(np.median(reference["hours"])) * HOUR
    if usual >= tuning.SHORT_REFERENCE:
        return []
    cause = (
        f"The reference has only {words.duration(usual)} of normal production for each turbine, so "
        "small losses will be missed and a change of weather may pass for one."
    )
    return [DataWarning(cause, "Give a month or more, and three if you can.")]


def _check_one_site(periods: TurbineTable, sound: Flags) -> None:
    wind = np.where(sound, periods["wind_speed"], np.nan)
    remedy = "Fit each site by itself, and check that all turbines keep the same clock."
    if (apart := strangers(wind, farm_tuning.OTHER_SITE)).any():
        cause = f"Turbine {periods.named(apart)} does not have the wind of most of the others."
        raise DataError(cause, remedy)
    if (apart := strangers(wind)).any():
        cause = (
            f"The wind of turbine {periods.named(apart)} follows the others' only loosely, so a "
            "calm may pass for a stop."
        )
        warn(DataWarning(cause, remedy))


def _mostly_capped(conditions: Conditions, curves: Curves, usable: Flags, step: float) -> Flags:
    """Mark the periods at a cap that held for so long that the median curve has followed it."""
    top, power = curves["own"][:, -1:], conditions.power
    above = np.sum(usable & (power > tuning.ABOVE_A_CAP * top), axis=1, keepdims=True)
    level = np.abs(power - top) < farm_tuning.CAP_RELEASED * top
    is_level = curves["reach"][:, None] == SPEEDS[-1]
    return level & is_level & (above * step >= farm_tuning.CAP_TIME)


def _outliers(curves: Curves, conditions: Conditions, usable: Flags) -> Flags:
    """Mark the periods that lie far from their turbine's curve, such as parts of stops."""
    readings = Readings(curves, conditions)
    unit = readings.sensitivity + tuning.SCATTER_LOAD * readings.top
    sizes = np.abs(conditions.power - readings.own) / unit
    telling = usable & (readings.own > PRODUCING * readings.top)
    far = np.zeros(usable.shape, dtype=bool)
    for row, size, known in zip(far, sizes, telling, strict=True):
        if known.any():
            # The 90 % quantile of a Gaussian's size is 1.645 standard deviations.
            std = max(np.quantile(size[known], 0.9) / 1.645, tuning.LEAST_SCATTER)
            row[:] = size > tuning.OUTLYING_PERIOD * std
    return far


def _without(periods: TurbineTable, scarce: Flags) -> TurbineTable:
    needed = f"{words.duration(tuning.LEAST_REFERENCE)} of normal production in varied wind"
    if scarce.all():
        raise DataError(
            f"No turbine has {needed} in the reference.",
            "Give a longer reference, and check <parameter>.",
            parameter="normal_status",
        )
    cause = f"Turbine {periods.named(scarce)} lacks {needed} in the reference, and is not judged."
    warn(DataWarning(cause, "Give a reference in which it runs."))
    return periods.of([periods.names[k] for k in np.flatnonzero(~scarce)])


def _cross_validated(
    periods: TurbineTable, conditions: Conditions, curves: Curves, normal: Flags, free: Flags
) -> Scatter:
    """Judge each part of the reference by the others, as a watched period will be by all."""
    weight = np.cumsum(np.where(normal, conditions.power, 0).clip(0).sum(axis=0), dtype=float)
    folds = np.minimum(weight / weight[-1] * tuning.N_FOLDS, tuning.N_FOLDS - 1).astype(int)
    parts = []
    for fold in np.unique(folds):
        held = folds == fold
        others = learn_curves(conditions.during(~held), normal[:, ~held], curves)
        readings = Readings(others, conditions.during(held))
        expectation = readings.expectation(normal[:, held])
        starts = periods.during(held).blocks(tuning.BLOCK)
        parts.append(sums.block_sums(readings, expectation, free[:, held], starts, periods.step))
    table = np.concatenate(parts, axis=2).swapaxes(0, 1)
    own = measure_scatter(table[sums.OWN_LOSS], table[sums.CURVE])
    # A turbine whose wind the other parts never reach shows no scatter, and gets a wide one.
    own = np.where(np.isnan(own), tuning.UNKNOWN_SCATTER, own)

    def scatter(loss: int, energy: int, factor: float) -> np.ndarray:
        std = measure_scatter(table[loss], table[energy])
        return np.where(np.isnan(std), factor * own, std)

    return Scatter(
        own=own,
        by_curve=scatter(sums.CURVE_LOSS, sums.CURVE, 1),
        by_power=scatter(sums.POWER_LOSS, sums.POWER, tuning.COARSER),
        anemometer=scatter(sums.GAP, sums.BOTH, tuning.COARSER),
    )


def check_unit(periods: TurbineTable, top: Floats) -> None:
    """Power in another unit would pass for a cap or a stop of every turbine at once."""
    load = (periods["power"] / top)[periods["wind_speed"] > farm_tuning.GOOD_WIND]
    load, (low, high) = load[load > 0], tuning.UNIT_LOADS
    if load.size >= FEWEST_TELLING and not low < np.quantile(load, 0.9) < high:
        raise DataError(
            f"In good wind the power is about {np.quantile(load, 0.9):.2g} times the highest of "
            "the reference, so their units differ.",
            "Give both in the same unit.",
        )


def check_export(operation: Operation) -> None:
    """Refuse or warn of what the states show of units, clocks, zeros and unseen wind."""
    periods, readings, running = operation.periods, operation.readings, operation.states == RUNNING
    _check_stops(periods, readings, operation.outages)
    _warn_of_scale(periods, readings, running)
    _warn_of_clocks(periods, operation.sound)
    # With every anemometer dead, no neighbour is left to show a stop.
    highest = np.fmax.reduce(periods["wind_speed"], axis=0)
    known = ~np.isnan(highest)
    blocks = WindBlocks(highest[known], periods.numbers[known], periods.step)
    warn_of_false_calm(blocks, periods.like)
    _warn_of_unseen_wind(periods, readings, running)


def _check_stops(periods: TurbineTable, readings: Readings, episodes: list[Episode]) -> None:
    """Refuse a stop whose small power follows the curve: one turbine or file is in another unit."""
    for stop in episodes:
        if stop.cause != "stop" or stop.stop - stop.first < FEWEST_TELLING:
            continue
        power, own = (values[stop.turbine, stop.span] for values in (readings.power, readings.own))
        top = readings.top[stop.turbine, 0]
        telling = (own > STOP_EVIDENCE * top) & (power <= farm_tuning.STANDING * top)
        if telling.sum() < FEWEST_TELLING:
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


def _warn_of_scale(periods: TurbineTable, readings: Readings, running: Flags) -> None:
    """Neighbours cannot correct for a change that they all share, if it is beyond any weather."""
    telling = running & (readings.own > STOP_EVIDENCE * readings.top)
    # Beyond its end a curve is too low, so only a shortfall tells there.
    telling &= readings.in_range | (readings.power < readings.own)
    days = periods.blocks(DAY)
    counts, power, own = (
        np.add.reduceat(np.where(telling, values, 0), days, axis=1, dtype=float)
        for values in (1, readings.power, readings.own)
    )
    shares = power / np.where(counts >= FEWEST_TELLING, own, np.nan)
    factor = tuning.BEYOND_WEATHER
    off = (np.fmax.reduce(shares) < 1 / factor) | (np.fmin.reduce(shares) > factor)
    # One turbine that runs alone on some day is no evidence of the whole export.
    off &= 2 * np.sum(~np.isnan(shares), axis=0) > np.sum(counts.any(axis=1))
    if off.any():
        when = words.stamp(periods.stamps(periods.numbers[days[off][:1]])[0])
        cause = (
            f"On {words.count(int(off.sum()), 'day')}, first from {when}, every turbine gives "
            f"about {np.nanmedian(shares[:, off]):.2g} times the power of its curve. That may be "
            "ice or another unit, and causes and losses while running cannot be trusted there."
        )
        remedy = "Check the units. DriftAnomalyDetector costs a loss of the whole farm."
        warn(DataWarning(cause, remedy))


def _warn_of_clocks(periods: TurbineTable, sound: Flags) -> None:
    """A turbine on another clock seems to stand in the others' wind. It takes three to tell."""
    wind = np.where(sound, periods["wind_speed"], np.nan)
    farm = np.where(sound.sum(axis=0) >= 3, median_of(wind), np.nan)
    places = np.arange(0, len(farm), len(farm) // 2000 + 1)
    wind = wind[:, places]
    hours = np.arange(-2 * tuning.MOST_HOURS, 2 * tuning.MOST_HOURS + 1) / 2
    scatter = np.full((len(hours), len(wind)), np.inf)
    for row, lag in zip(scatter, np.rint(hours * HOUR / periods.step), strict=True):
        wanted = periods.numbers[places] - int(lag)
        at = np.minimum(np.searchsorted(periods.numbers, wanted), len(farm) - 1)
        away = wind - np.where(periods.numbers[at] == wanted, farm[at], np.nan)
        enough = np.sum(~np.isnan(away), axis=1) >= 4 * FEWEST_TELLING
        row[enough] = np.nanvar(away[enough], axis=1)
    as_stamped = scatter[hours == 0][0]
    off = np.isfinite(as_stamped) & (scatter.min(axis=0) < tuning.CLOCK_GAIN * as_stamped)
    if off.any():
        lags = hours[scatter.argmin(axis=0)]
        named = [f"{periods.names[k]} ({lags[k]:+g} h)" for k in np.flatnonzero(off)]
        cause = (
            f"The clock of turbine {words.listed(named)} differs from the others', to judge "
            "by its wind. That gives false stops, and wrong costs for true ones."
        )
        warn(DataWarning(cause, "Give all turbines in one time zone."))


def _warn_of_unseen_wind(periods: TurbineTable, readings: Readings, running: Flags) -> None:
    beyond = running & ~readings.in_range & ~np.isnan(readings.wind)
    # Strong wind is rare and yields much, so a small share of the time can hide much of a loss.
    unseen, whole = (np.where(flags, readings.power, 0).sum(axis=1) for flags in (beyond, running))
    shares = unseen / np.where(whole > 0, whole, np.inf)
    if (affected := shares > tuning.MUCH_UNSEEN).any():
        named = periods.named(affected)
        cause = (
            f"For up to {words.percent(shares.max(), 0)} of the energy of turbine {named}, the "
            "wind is stronger than any in the reference. Losses are not judged there, and "
            "stops are costed only by the neighbours that run."
        )
        warn(ExtrapolationWarning(cause, "Give a reference that reaches rated power."))
