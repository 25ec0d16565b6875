"""From averaged rows to high-frequency ones: their number, time stamps, trend and paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Flags, Floats
from .._core.errors import warn
from .._core.periods import run_starts
from .._core.quantities import TURBULENCE_COLUMNS
from .._core.record import Record, read_record, with_step_of_one_row
from .._core.time_axis import same_step
from ..exceptions import AssumptionWarning, DataError
from ._paths import PathCoefficients, WindPaths, WindPeriods, fit_trend
from ._turbulence import TurbulenceCurve, usual_std

#: Rows that one record may become (over 60 years at 1 Hz), and one period (a day at 10 Hz).
MOST_ROWS, MOST_ROWS_PER_PERIOD = 2_000_000_000, 864_000


def read_wind(X: Any, dt: float | None) -> Record:
    """Read the wind. A turbulence column shows averages where the time stamps cannot."""
    record = read_record(X, dt=dt, optional=("wind_direction", *TURBULENCE_COLUMNS))
    axis, averaged = record.axis, any(role in record.columns for role in TURBULENCE_COLUMNS)
    if axis.index is None and averaged and not axis.is_coarse:
        cause = (
            "The table has the wind's turbulence but no time stamps, so its rows count as fast "
            f"wind, {axis.step:g} s apart."
        )
        warn(AssumptionWarning(cause, "To expand averages, give them time stamps."))
    return with_step_of_one_row(record, is_average=averaged)


def given_std(record: Record) -> Floats:
    """Each row's standard deviation, from either column; NaN where neither has it."""
    speed, intensity = record["wind_speed"], record.get("turbulence_intensity")
    std = record.columns.get("wind_speed_std", np.full(len(speed), np.nan))
    if intensity is None:
        return std
    used = np.isnan(std) & ~np.isnan(intensity * speed)
    if used.any() and np.median(intensity[used]) > 1:
        cause = f"'turbulence_intensity' is typically {np.median(intensity[used]):g}, a percentage."
        raise DataError(cause, "Divide it by 100.")
    return np.where(used, intensity * speed, std)


def period_restarts(record: Record) -> Flags:
    """Mark the first period, the missing ones, and each that follows a gap."""
    missing = np.isnan(record["wind_speed"])
    return missing | run_starts(missing, record.axis.restarts())


def count_rows(record: Record, step: float) -> int:
    """Fast rows in each period; refuse what does not divide, or is too much, before any work."""
    period, n_periods = record.axis.step, record.axis.n_rows
    n_rows = round(period / step)
    if n_rows > MOST_ROWS_PER_PERIOD or n_rows * n_periods > MOST_ROWS:
        raise DataError(
            f"{n_periods:,} rows that are {period:,.0f} s apart would become "
            f"{n_rows * n_periods:,} rows of {step:g} s. The limit is {MOST_ROWS:,} in all and "
            f"{MOST_ROWS_PER_PERIOD:,} for each.",
            "Check the time stamps, or split the record.",
            parameter="dt",
            in_python="Check the time stamps, raise dt, or split the record.",
        )
    if n_rows == 0 or not same_step(period / n_rows, step):
        raise DataError(
            f"Periods of {period:g} s cannot be divided into steps of {step:g} s.",
            "Fit at a step that divides them.",
            parameter="dt",
            in_python="Fit with a dt that divides them.",
        )
    return n_rows


def complete_periods(
    record: Record,
    curves: list[TurbulenceCurve],
    *,
    seamless: bool,
    quiet: bool,
    smooth: bool = False,
) -> WindPeriods:
    """Fill in missing standard deviations from the learned turbulence, and lay the trend."""
    missing = np.isnan(record["wind_speed"])
    mean = np.where(missing, 0.0, record["wind_speed"])
    usual, trend_share = usual_std(curves, record.axis.step, mean)
    std = np.where(mean == 0, 0.0, given_std(record))
    unknown = np.isnan(std)
    if unknown.any() and not quiet:
        learned = any(curve.count.any() for curve in curves)
        cause = (
            f"The wind's standard deviation is missing in {unknown.sum():,} of {np.sum(~missing):,}"
            f" periods, which use the turbulence {'learned' if learned else 'assumed'} in fit."
        )
        remedy = "Give a file that has it, or name its column, to use the measured one."
        in_python = "Give 'wind_speed_std' or 'turbulence_intensity' to use the measured one."
        warn(AssumptionWarning(cause, remedy, in_python=in_python))
    std = np.where(unknown, usual, std)
    restart, trend = period_restarts(record), None
    if seamless:
        trend = fit_trend(mean, std, restart, exact=False if smooth else ~unknown)
        # Where no standard deviation was measured, a steep trend adds to it as in real wind.
        expected = np.sqrt((1 - trend_share) * usual**2 + trend.variance)
        std = np.where(unknown, expected, std)
    return WindPeriods(mean, std, usual, restart, missing, unknown, trend, smooth=smooth)


@dataclass(frozen=True)
class FastRows:
    """Averaged rows, each of which becomes ``rows_per_period`` rows ``step`` seconds apart."""

    record: Record
    step: float

    @property
    def rows_per_period(self) -> int:
        """Fast rows in each averaged row."""
        return round(self.record.axis.step / self.step)

    @property
    def n_rows(self) -> int:
        """Fast rows in all."""
        return self.record.axis.n_rows * self.rows_per_period

    def labels(self, first_row: int, stop_row: int) -> pd.Index:
        """The time stamps of these fast rows, or their seconds where the record has none."""
        axis, n_rows = self.record.axis, self.rows_per_period
        stop_row = min(stop_row, self.n_rows)
        if axis.index is None:
            return pd.Index(np.arange(first_row, stop_row) * self.step, name="time")
        first, stop = first_row // n_rows, -(-stop_row // n_rows)
        unit = self._unit(axis.index)
        per_second = pd.Timedelta(seconds=1) / pd.Timedelta(1, unit)
        begins = axis.index[first : stop + 1].as_unit(unit).asi8
        # Stamps that jitter stretch their period, so that fast rows never overlap.
        lengths = np.full(stop - first, round(axis.step * per_second))
        joined = np.flatnonzero(~np.isin(np.arange(first + 1, first + len(begins)), axis.starts))
        lengths[joined] = np.diff(begins)[joined]
        distinct, which = np.unique(lengths, return_inverse=True)
        offsets = np.round(distinct[:, None] / n_rows * np.arange(n_rows)).astype(np.int64)
        ticks = offsets[which]
        ticks += begins[: stop - first, None]
        ticks = ticks.ravel()[first_row - first * n_rows : stop_row - first * n_rows]
        stamps = pd.DatetimeIndex(ticks.view(f"M8[{unit}]"), name="time", copy=False)
        if axis.index.tz is None:
            return stamps
        return stamps.tz_localize("UTC").tz_convert(axis.index.tz)

    def _unit(self, index: pd.DatetimeIndex) -> str:
        """The record's own resolution, unless the fast stamps need a finer one."""
        if index.unit == "ms" or index.unit == "s":
            ticks = self.step * (1000 if index.unit == "ms" else 1)
            lengths = np.delete(np.diff(index.asi8), self.record.axis.starts[1:] - 1)
            if ticks % 1 or np.any(lengths != ticks * self.rows_per_period):
                return "us"
        return index.unit


@dataclass(frozen=True)
class Expansion(FastRows):
    """The fast wind of averaged rows."""

    coefficients: PathCoefficients

    def open(self, seed: int, paths: range) -> WindPaths:
        """Begin the given paths at the first row."""
        return WindPaths(self.coefficients, seed, paths)

    def trend(self) -> Floats:
        """The fast rows without noise."""
        periods, mean = self.coefficients.periods, self.record["wind_speed"]
        if periods.trend is None:
            return np.repeat(mean, self.rows_per_period)
        trend = periods.trend.departures(slice(None), self.rows_per_period)
        trend += mean[:, None]
        return np.maximum(trend, 0, out=trend).ravel()
