"""Lining measured power up with the wind, and the checks that every fit needs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from ..exceptions import DataError, DataWarning
from . import _tuning as tuning
from .arrays import Floats, Integers
from .errors import warn
from .parameters import must_be
from .quantities import MAX_LOAD
from .record import Record, is_in_seconds, read_series, time_stamps
from .time_axis import COARSE_STEP, stamped_axis, ticks_of


def with_stamps_of(y: Any, record: Record, dt: float | None) -> Record:
    """Give rows without stamps or ``dt`` those of ``y``, as after a step that returns arrays."""
    if dt is not None or record.axis.index is not None or is_in_seconds(y):
        return record
    stamps = time_stamps(y)
    if stamps is None or len(stamps) != record.axis.n_rows:
        return record
    return replace(record, axis=stamped_axis(stamps, record.axis.step))


def align_power(X: Any, y: Any, record: Record) -> tuple[Floats, int]:
    """The values of ``y`` and their span, checked as in ``with_power``."""
    record, span = with_power(X, y, record)
    return record["power"], span


def with_power(X: Any, y: Any, record: Record) -> tuple[Record, int]:
    """Add ``y`` to the record of ``X`` if they line up, and tell how many rows each value spans.

    The span is above 1 where a wind generator has expanded coarse wind but not the power.
    """
    if y is None:
        raise DataError("This estimator requires y to be passed, but the target y is None.")
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    column = read_series(y)
    power = column.values
    ours, theirs = record.axis.index, None if is_in_seconds(y) else time_stamps(y)
    n_rows = record.axis.n_rows
    span, rest = divmod(n_rows, max(len(power), 1))
    stamped = ours is not None and theirs is not None
    expanded = stamped or _is_whole_periods(record, span)
    if len(power) != n_rows and (rest or len(power) == 0 or not expanded):
        raise unequal_lengths(n_rows, len(power))
    if ours is not None and theirs is not None:
        ours = ours[::span] if span > 1 else ours
        if not same_stamps(ours, theirs):
            row = np.argmax(ours != theirs)
            cause = f"X and y do not line up: X has {ours[row]} where y has {theirs[row]}."
            raise DataError(cause, "Take both from the same table, or use y.reindex(X.index).")
    elif span == 1 and isinstance(X, pd.DataFrame) and isinstance(y, pd.Series):
        numbered = all(pd.api.types.is_integer_dtype(data.index) for data in (X, y))
        if numbered and not X.index.equals(y.index) and X.index.isin(y.index).all():
            raise DataError("X and y have their rows in another order.", "Sort both.")
    warn_if_shuffled(record)
    return record.with_column("power", column), span


def unequal_lengths(n_wind: int, n_power: int) -> DataError:
    """The error for ``X`` and ``y`` whose rows cannot be paired."""
    cause = f"X and y have inconsistent numbers of samples: {n_wind:,} and {n_power:,} rows."
    return DataError(cause, "Take both from the same table.")


def _is_whole_periods(record: Record, span: int) -> bool:
    """Whether fast rows are as a wind generator makes them from averages, ``span`` from each."""
    axis, direction = record.axis, record.get("wind_direction")
    if axis.index is None or axis.is_coarse or span * axis.step < COARSE_STEP:
        return False
    if axis.n_rows % span or np.any(axis.starts % span):
        return False
    gaps = np.isnan(record["wind_speed"]).reshape(-1, span)
    if np.any(gaps[:, 1:] != gaps[:, :1]):
        return False
    return direction is None or not np.any(np.ptp(direction.reshape(-1, span), axis=1) > 0)


def warn_if_shuffled(record: Record) -> None:
    """Without time stamps, a shuffle shows in the wind itself."""
    if record.axis.index is None and _continuity(record["wind_speed"]) < tuning.LEAST_CONTINUITY:
        cause = (
            "The rows have no time stamps and look shuffled, since the wind shows no continuity "
            "from one to the next, but they are taken as consecutive in time."
        )
        warn(DataWarning(cause, "Keep them in the order of time, and split with shuffle=False."))


def _continuity(speed: Floats) -> float:
    """The correlation of neighbouring rows, from pairs all over the record; 1 if it cannot tell."""
    stride = max(len(speed) // (5 * tuning.FEW_ROWS), 1)
    pairs = np.array([speed[:-1:stride], speed[1::stride]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < tuning.FEW_PERIODS or np.ptp(pairs) == 0:
        return 1.0
    return float(1 - np.mean((pairs[1] - pairs[0]) ** 2) / (2 * pairs.var()))


def same_stamps(ours: pd.DatetimeIndex, theirs: pd.DatetimeIndex) -> bool:
    """Whether two records have the same time stamps. Refuses a time zone in only one."""
    if (ours.tz is None) != (theirs.tz is None):
        cause = "The two records do not line up: only one of them has a time zone."
        raise DataError(cause, "Localise the other.")
    if ours.unit != theirs.unit:
        return np.array_equal(ticks_of(ours), ticks_of(theirs))
    return ours.is_(theirs) or np.array_equal(ours.asi8, theirs.asi8)


def r2_of_known(power: Floats, expected: Floats, sample_weight: ArrayLike | None) -> float:
    """R² over the rows that have both."""
    known = ~np.isnan(expected + power)
    if not known.any():
        raise DataError("No row has both wind speed and power.", "Score on another period.")
    if sample_weight is not None and np.shape(sample_weight) != power.shape:
        what = f"of the shape {power.shape}, one weight for each row of y"
        raise must_be("sample_weight", what, np.shape(sample_weight))
    weight = None if sample_weight is None else np.asarray(sample_weight)[known]
    return float(r2_score(power[known], expected[known], sample_weight=weight))


def usable_sample(speed: Floats, power: Floats, most: int = 50_000) -> Floats:
    """Power in the rows that have both wind and power, thinned evenly in a long record."""
    return power[usable_rows(speed, power, most)]


def usable_rows(speed: Floats, power: Floats, most: int = 50_000) -> Integers:
    """The numbers of the rows of ``usable_sample``."""
    for stride in (max(1, len(power) // most) | 1, 1):
        rows = stride * np.flatnonzero(~np.isnan(power[::stride] + speed[::stride]))
        if stride == 1 or (len(rows) >= tuning.FEW_ROWS and np.ptp(power[rows]) > 0):
            break
    return rows


def check_learnable(sample: Floats, *, coarse: bool) -> None:
    """Refuse too little data and constant power, given the ``usable_sample``."""
    if len(sample) < tuning.FEWEST_ROWS:
        raise DataError(
            f"Too little data: {len(sample)} sample(s) have both wind speed and power.",
            "Fit on a longer record; a week or more covers the usual range of wind.",
        )
    if np.ptp(sample) == 0:
        raise DataError(
            f"Power is constant at {sample[0]:g}, so there is nothing to learn.",
            "Check the column, or fit on a period in which the turbines ran.",
        )
    if len(sample) < (tuning.FEW_PERIODS if coarse else tuning.FEW_ROWS):
        cause = f"Too little data for a reliable model: {len(sample):,} rows have wind and power."
        warn(DataWarning(cause, "Fit on a week or more."))


def plateau(power: Floats) -> float | None:
    """The level at the top at which power dwells, if there is one."""
    top = float(np.quantile(power, tuning.TOP_QUANTILE))
    for width in tuning.PLATEAU_WIDTHS:
        high = power[power >= (1 - width) * top]
        below = np.count_nonzero(power >= (1 - 2 * width) * top) - len(high)
        above = np.count_nonzero(high > top)
        # Time piles up at rated power, whereas a mere tail thins out towards its end.
        if top > 0 and len(high) - above >= np.max([2 * below, above, tuning.FEWEST_ON_PLATEAU]):
            return float(np.median(high))
    # Means of a changing wind crowd near their top only if the curve levels off there.
    crowded = len(high) >= max(tuning.CROWD_SHARE * len(power), tuning.FEWEST_IN_CROWD)
    return top if top > 0 and crowded else None


def estimate_rated_power(sample: Floats) -> float:
    """The ``plateau``, or without one the top of the power."""
    size = np.abs(sample)
    return plateau(size) or float(np.quantile(size, tuning.TOP_QUANTILE)) or float(size.max())


def check_rated_power(record: Record, rated_power: float) -> None:
    """Warn of a rated power in another unit, which would size bins and assumed rates wrongly."""
    lowest, highest, _ = record.bounds("power")
    if max(-lowest, highest) < tuning.LEAST_LOAD * rated_power:
        cause = (
            f"Power reaches only {max(-lowest, highest):g}, under {100 * tuning.LEAST_LOAD:g} % of "
            f"the rated power of {rated_power:g}."
        )
        remedy = "Give <parameter> in the unit of the power."
        warn(DataWarning(cause, remedy, parameter="rated_power"))


def check_no_spikes(record: Record, rated_power: float) -> None:
    """Refuse power far outside what the plant can give, which one row could ruin a fit with."""
    power, (lowest, highest, _) = record["power"], record.bounds("power")
    if max(-lowest, highest) > MAX_LOAD * rated_power:
        bad = np.abs(power) > MAX_LOAD * rated_power
        raise DataError(
            f"Power reaches {power[bad][0]:g} ({bad.sum():,} such rows), over {MAX_LOAD:g} times "
            f"the rated power of {rated_power:g}.",
            "Replace codes for missing values with NaN, or give <parameter> in the unit of the "
            "power.",
            parameter="rated_power",
        )
