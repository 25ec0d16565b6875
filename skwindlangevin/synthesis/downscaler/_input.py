"""From a user's table of power to checked periods and the plant's limits."""

from typing import Any

import numpy as np
import pandas as pd

from ..._core import words
from ..._core.arrays import Flags, Floats
from ..._core.curtailment import is_held_throughout
from ..._core.errors import warn
from ..._core.periods import means_from
from ..._core.quantities import POWER_SPREAD_COLUMNS
from ..._core.record import Record, as_table, read_record, with_step_of_one_row
from ..._core.time_axis import NANOSECONDS
from ..._core.training import plateau
from ...exceptions import DataError, DataWarning
from ...farm._traces import stray_code, warn_if_upsampled
from . import _tuning as tuning
from ._periods import Plant, PowerPeriods, day_angle

COLUMNS = ("power", *POWER_SPREAD_COLUMNS)
#: The words that scikit-learn expects of an estimator that takes no negative input.
_NEGATIVE = "Negative values in data: "


def read_power(X: Any, dt: float | None) -> Record:
    """Read the power, and refuse a meter's readings. A series is power, whatever its name."""
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.Series):
        X = power_table(X)
    table = as_table(X)
    if table is not None and "power" not in table.columns:
        _refuse_energy_names(table.columns)
    optional = (*POWER_SPREAD_COLUMNS, "power_setpoint")
    record = read_record(X, dt=dt, required=("power",), optional=optional, array_columns=COLUMNS)
    record = _with_known_step(record, has_spread=table is not None and len(record.columns) > 1)
    _refuse_meter(record)
    if (code := stray_code(record["power"])) is not None:
        rows = record["power"] == code
        raise DataError(
            f"{_NEGATIVE * (code < 0)}'power' is {code:g} at "
            f"{record.axis.labels()[np.argmax(rows)]} ({words.count(int(rows.sum()), 'such row')})"
            ", which does not fit the other values.",
            "Replace codes for missing values with NaN.",
        )
    warn_if_upsampled("power", record["power"], record.axis.step, "Give the original rows.")
    _warn_of_mixed_steps(record)
    return record


def _warn_of_mixed_steps(record: Record) -> None:
    """A meter that went from hours to quarters would seem to have gaps in most of each hour."""
    axis, n = record.axis, tuning.FEWEST_AT_OTHER_STEP
    if axis.index is None or not axis.is_coarse or axis.n_rows <= n:
        return
    apart = np.rint(np.diff(axis.ticks()) / NANOSECONDS / axis.step)
    stretches = np.lib.stride_tricks.sliding_window_view(apart, n)
    even = (stretches[:, 0] > 1) & (np.ptp(stretches, axis=1) == 0)
    if even.any():
        first = int(np.argmax(even))
        cause = (
            f"From {axis.labels()[first]} the rows are {words.duration(apart[first] * axis.step)} "
            f"apart. Each is taken to cover {words.duration(axis.step)}, and the rest as a gap."
        )
        warn(DataWarning(cause, "If the period changes, downscale each part on its own."))


def power_table(series: pd.Series) -> pd.DataFrame:
    """The series as the column ``power``, unless its name says that it is energy."""
    _refuse_energy_names([series.name])
    return series.to_frame("power")


def _refuse_energy_names(names: Any) -> None:
    for name in names:
        if any(word in str(name).lower() for word in ("energy", "kwh", "mwh")):
            raise DataError(
                f"The table has {name!r}, which is energy, but no column 'power'.",
                "Divide each period's energy by its length in hours, and name that 'power'.",
            )


def _with_known_step(record: Record, *, has_spread: bool) -> Record:
    axis = record.axis
    if axis.index is None and has_spread and not axis.is_coarse:
        raise DataError(
            "The table has the statistics of periods, but no time stamps to tell their length.",
            "Give it a DatetimeIndex.",
        )
    return with_step_of_one_row(record, is_average=True)


def _refuse_meter(record: Record) -> None:
    """Power falls as much as it rises; a meter falls only when it is reset."""
    power = record["power"]
    power = power[:: max(len(power) // 100_000, 1)]
    power = power[~np.isnan(power)]
    change = np.diff(power)
    rises, reset = change > 0, (change < 0) & (power[1:] < 0.2 * power[:-1])
    seconds = record.axis.n_rows * record.axis.step
    if rises.sum() < tuning.METER_RISES or seconds <= tuning.METER_SECONDS:
        return
    falls = -change[(change < 0) & ~reset].sum()
    if falls <= tuning.METER_FALLS * change[rises].sum() and 6 * reset.sum() < rises.sum():
        resets = f", but for {words.count(int(reset.sum()), 'reset')}" if reset.any() else ""
        raise DataError(
            f"'power' only rises{resets}, so it is the reading of a cumulative energy meter.",
            "Take the difference between readings, and divide it by the hours between them.",
        )


def find_plant(
    record: Record, rated_power: float | None, n_turbines: int | None
) -> tuple[Plant, bool]:
    """The plant's limits, and whether its rated power is known or shows in the record."""
    power = record["power"]
    sample = power[:: max(len(power) // 200_000, 1)]
    sample = sample[~np.isnan(sample)]
    if not len(sample):
        raise DataError("'power' is missing in every row.", "Fit on another period.")
    usual_top = float(np.quantile(sample, 0.99))
    if rated_power is None and sample.max() <= max(-tuning.MOST_IDLE * sample.min(), 0):
        raise DataError(
            f"{_NEGATIVE * bool(sample.min() < 0)}'power' is never above {sample.max():g}, so the "
            "record shows no production.",
            "Count production as positive, fit on another period, or give <parameter>.",
            parameter="rated_power",
        )
    check_range(
        record,
        rated_power or (usual_top if usual_top > 0 else sample.max()),
        given=rated_power is not None,
    )
    lowest, highest, _ = record.bounds("power")
    exact = not record.axis.is_coarse
    means = means_from(record.axis.period_starts(), power) if exact else power
    level = plateau(means[~np.isnan(means)])
    if (maxima := record.get("power_max")) is not None:
        plausible = maxima[(maxima >= power) & (maxima <= tuning.MOST_LOAD * highest)]
        if len(plausible) > len(sample) / 2:
            highest, exact = max(highest, plausible.max()), True
    if rated_power is not None:
        _refuse_energy(record, rated_power, level)
        # A plateau well below the nameplate is a cap.
        level = level if level is not None and level > 0.9 * rated_power else None
        full = level or max(rated_power, highest)
        highest = max(highest, full)
    else:
        full = level or highest * (1.0 if exact else tuning.UNSEEN_RATED)
    if not exact:
        highest *= 1 + tuning.HEADROOM
        if level is None and rated_power is None and (std := record.get("power_std")) is not None:
            tops = (power + tuning.TOP_STDS * std)[std <= np.abs(power)]
            highest = np.max(tops, initial=highest)
    standing = sample[sample <= 0]
    idle = max(float(np.median(standing)), -tuning.MOST_IDLE * full) if len(standing) else 0.0
    count = n_turbines or max(round((rated_power or full) / tuning.TURBINE_POWER), 1)
    plant = Plant(min(lowest, idle), idle, float(full), float(highest), int(count))
    return plant, level is not None or rated_power is not None


def check_range(record: Record, top: float, *, given: bool) -> None:
    """Refuse what no plant of about this size gives: codes for missing values, or another unit."""
    power, (lowest, highest, _) = record["power"], record.bounds("power")
    most = (tuning.MOST_OVER_RATED if given else tuning.MOST_LOAD) * top
    least = -(tuning.MOST_IDLE if given else 2 * tuning.MOST_IDLE) * top
    if highest > most or lowest < least:
        bad = (power > most) | (power < least)
        size = f"a rated power of {top:g}" if given else f"a record that mostly stays below {top:g}"
        raise DataError(
            f"{_NEGATIVE * bool(power[bad][0] < 0)}"
            f"'power' is {power[bad][0]:g} at {record.axis.labels()[np.argmax(bad)]} "
            f"({words.count(int(bad.sum()), 'such row')}), which does not fit {size}.",
            "Replace codes for missing values with NaN, count production as positive, or give "
            "<parameter> in the unit of the power.",
            parameter="rated_power",
        )


def _refuse_energy(record: Record, rated_power: float, level: float | None) -> None:
    hours = record.axis.step / 3600
    share = record.bounds("power").highest / (rated_power * hours)
    if hours < 0.9 and level is not None and tuning.ENERGY_TOP[0] < share < tuning.ENERGY_TOP[1]:
        raise DataError(
            f"'power' levels off at {level:g}, the energy that a rated power of {rated_power:g} "
            f"gives in {words.duration(record.axis.step)}, so it holds energy and not power.",
            f"Multiply it by {1 / hours:g}. If the plant was capped there, give the cap as "
            "<parameter>.",
            parameter="rated_power",
        )


def read_periods(record: Record, plant: Plant, n_rows: int) -> PowerPeriods:
    """The periods, with statistics that ``n_rows`` values can have. Repairs are counted."""
    mean = record["power"]
    unknown = np.full(len(mean), np.nan)
    std, low, high = (
        np.where(np.isnan(mean), np.nan, record.columns.get(name, unknown))
        for name in POWER_SPREAD_COLUMNS
    )
    slack, repairs = tuning.ROUNDED * plant.span, []

    def note(rows: Flags, what: str) -> None:
        if rows.any():
            first = record.axis.labels()[np.argmax(rows)]
            repairs.append(f"in {words.count(int(rows.sum()), 'period')} (first {first}) {what}")

    running = np.abs(plant.load(mean) - 0.5) < 0.45
    for name, column in zip(POWER_SPREAD_COLUMNS, (std, low, high), strict=True):
        if (
            running.sum() > 1
            and np.ptp(mean[running]) > slack
            and not np.any(column != 0 * mean, where=~np.isnan(mean))
        ):
            note(~np.isnan(mean), f"'{name}' is zero throughout, and was ignored")
            column[:] = np.nan
    if _mostly(low > high + slack, running):
        swapped = low > high
        note(swapped, "the minimum and maximum were swapped back")
        low, high = np.fmin(low, high), np.fmax(low, high)
    _refuse_other_unit(record, (low, high), running, slack)

    wrong = (low > mean + slack) | (plant.load(low) < -tuning.MOST_IDLE)
    note(wrong, "the minimum was above the mean or impossibly low, and was ignored")
    low = np.where(wrong, np.nan, np.minimum(low, mean))
    wrong = (high < mean - slack) | (high > tuning.MOST_LOAD * plant.full)
    note(wrong, "the maximum was below the mean or impossibly high, and was ignored")
    high = np.where(wrong, np.nan, np.maximum(high, mean))

    # The Bhatia-Davis inequality from above, and two lone extremes from below.
    down = mean - np.where(np.isnan(low), np.fmin(plant.lowest, mean), low)
    up = np.where(np.isnan(high), np.fmax(plant.highest, mean), high) - mean
    most = np.sqrt(down * up)
    least = np.hypot(np.nan_to_num(mean - low), np.nan_to_num(high - mean)) / np.sqrt(n_rows)
    if _mostly(std > most + slack, running):
        raise DataError(
            f"'power_std' is typically {np.nanmedian(std[running]):g}, where the means and the "
            f"range of power allow {np.nanmedian(most[running]):g} at most.",
            "Give it in the unit of the power, and not as a variance, or drop the column.",
        )
    # A period's power varies about as much as its mean differs from the next.
    change = np.abs(np.diff(mean, append=np.nan))
    moving = running & (change > slack) & ~np.append(record.axis.restarts()[1:], True)
    # Steps between caps are flat too, so one period that does fluctuate clears the column.
    tiny = (std > 0) & (std < tuning.LEAST_STD_OVER_CHANGE * change)
    if _mostly(tiny, moving) and not np.any(moving & (std > change) & (std > slack)):
        raise DataError(
            f"'power_std' is typically {np.nanmedian(std[moving]):g}, where the means change by "
            f"{np.median(change[moving]):g} from one period to the next.",
            "Give it in the unit of the power, or drop the column.",
        )
    wrong = (std < 0) | (std < least / 2 - slack) | (std > plant.span)
    note(
        wrong,
        "the standard deviation was negative or far from the extremes' range, and was ignored",
    )
    std = np.where(wrong, np.nan, std)
    note(
        std > most + slack, "the standard deviation was more than the range allows, and was lowered"
    )
    std = np.minimum(np.maximum(std, least), most)
    if (setpoint := record.get("power_setpoint")) is not None:
        held = is_held_throughout(mean, setpoint, plant.full)
        std[held & np.isnan(std) & np.isnan(high - low)] = 0
    if repairs:
        cause = f"The logged statistics of power contradict each other: {'; '.join(repairs)}."
        warn(DataWarning(cause, "The means are kept."))
    axis = record.axis
    angle = day_angle(axis.ticks() / NANOSECONDS + axis.step / 2)
    return PowerPeriods(axis.step, mean, std, low, high, axis.restarts(), angle)


def _mostly(wrong: Flags, running: Flags) -> bool:
    return bool(np.sum(wrong & running) > max(running.sum() / 2, tuning.FEWEST_TO_REFUSE))


def _refuse_other_unit(
    record: Record, extremes: tuple[Floats, Floats], running: Flags, slack: float
) -> None:
    """Means that lie outside their extremes as a rule are energy, or in another unit."""
    mean, (low, high) = record["power"], extremes
    running = running | (mean > slack) | (low > slack)
    if not _mostly((low > mean + slack) | (high < mean - slack), running):
        return
    factor = 3600 / record.axis.step
    if not _mostly((low > factor * mean + slack) | (high < factor * mean - slack), running):
        raise DataError(
            f"'power' lies between its logged extremes only if multiplied by {factor:g}, so it "
            f"holds the energy of each {words.duration(record.axis.step)} and not power.",
            f"Multiply it by {factor:g}.",
        )
    raise DataError(
        "In most periods 'power' is not between 'power_min' and 'power_max'.",
        "Give all three in one unit and for the same periods, or drop the extremes.",
    )
