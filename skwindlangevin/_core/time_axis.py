"""The step of a record and the gaps in its time stamps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .arrays import Flags, Integers, golden_sequence

#: Ticks in a second, wherever time is held as whole numbers.
NANOSECONDS = 10**9
TEN_MINUTES = 600.0
#: In a year of 365.25 days.
HOURS_PER_YEAR = 8766.0
#: Rows this many seconds apart, or more, are averages that say nothing about the dynamics.
COARSE_STEP = 60.0
#: A step may differ from the usual one by this share, as rounded stamps do.
STEP_TOLERANCE = 0.02

_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_BLOCK = 1 << 15


@dataclass(frozen=True)
class TimeAxis:
    """Rows ``step`` seconds apart, in runs that begin at the rows ``starts``.

    ``index`` is ``None`` for rows without time stamps. Missing values are gaps too, but belong
    to the columns and do not show here.
    """

    n_rows: int
    step: float
    starts: Integers
    index: pd.DatetimeIndex | None = None

    @property
    def is_coarse(self) -> bool:
        """Whether the rows are averages over a minute or more."""
        return self.step >= COARSE_STEP

    @property
    def stops(self) -> Integers:
        """The row after each run's last."""
        return np.append(self.starts[1:], self.n_rows)

    def restarts(self) -> Flags:
        """Mark the first row of each run."""
        flags = np.zeros(self.n_rows, dtype=bool)
        flags[self.starts] = True
        return flags

    def labels(self) -> pd.Index:
        """The time stamps, or seconds from the first row where there are none."""
        if self.index is not None:
            return self.index
        return pd.Index(np.arange(self.n_rows) * self.step, name="time")

    def ticks(self) -> Integers:
        """Nanoseconds since 1970; rows without time stamps count from then."""
        if self.index is not None:
            return ticks_of(self.index)
        return np.rint(np.arange(self.n_rows) * (self.step * NANOSECONDS)).astype(np.int64)

    def stamps(self) -> pd.DatetimeIndex:
        """The time stamps; rows without any count from 1970."""
        if self.index is not None:
            return self.index
        return pd.DatetimeIndex(self.ticks().view("datetime64[ns]"), name="time")

    def exact_step(self) -> float:
        """The mean step of the longest run, which rounding of the stamps does not disturb."""
        run = int(np.argmax(self.stops - self.starts))
        first, last = int(self.starts[run]), int(self.stops[run]) - 1
        if self.index is None or first == last:
            return self.step
        step = (self.index[last] - self.index[first]) / pd.Timedelta(seconds=1) / (last - first)
        # Within the jitter of the stamps, a round number is the logger's true step.
        rounded = float(f"{step:.3g}")
        return rounded if abs(step - rounded) * (last - first) <= STEP_TOLERANCE * step else step

    def period_numbers(self, rows: Integers, seconds: float = TEN_MINUTES) -> Integers:
        """The period of the (UTC) clock that each of these rows lies in, counted from 1970."""
        if self.index is None:
            return np.floor(rows * self.step / seconds + 1e-9).astype(np.int64)
        return self.index.asi8[rows] // round(seconds * _TICKS_PER_SECOND[self.index.unit])

    def period_starts(self, seconds: float = TEN_MINUTES, *, across_gaps: bool = False) -> Integers:
        """Rows that begin a period of the (UTC) clock, or, unless ``across_gaps``, a run."""
        if seconds <= self.step:
            return np.arange(self.n_rows)
        if self.index is None:
            edges = np.arange(0.0, self.n_rows, seconds / self.step)
            rows = np.ceil(edges - 1e-9).astype(np.int64)
            return np.union1d(self.starts, rows[rows < self.n_rows])
        ticks, per_second = self.index.asi8, _TICKS_PER_SECOND[self.index.unit]
        period = round(seconds * per_second)
        # Counting periods run by run keeps a gap of centuries from costing anything.
        first = ticks[self.starts] // period
        counts = ticks[self.stops - 1] // period - first
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        edges = (np.repeat(first, counts) + within + 1) * period
        # Arithmetic finds the rows; only where stamps are rounded must they be searched for.
        rows = np.repeat(self.starts, counts)
        rows = np.minimum(
            rows - (ticks[rows] - edges) // round(self.step * per_second), len(ticks) - 1
        )
        missed = (ticks[rows] < edges) | (ticks[rows - 1] >= edges)
        rows[missed] = np.searchsorted(ticks, edges[missed])
        rows = np.sort(np.concatenate([self.starts, rows]))
        return (
            rows[np.diff(ticks[rows] // period, prepend=first[0] - 1) > 0] if across_gaps else rows
        )


def ticks_of(index: Any) -> Integers:
    """Nanoseconds since 1970, in UTC where there is a time zone."""
    return index.asi8 * (NANOSECONDS // _TICKS_PER_SECOND[index.unit])


def stamps_at(ticks: Any, like: pd.DatetimeIndex | None) -> pd.Index:
    """Time stamps in the zone and resolution of ``like``, or seconds where that is ``None``."""
    ticks = np.asarray(ticks, dtype=np.int64)
    if like is None:
        return pd.Index(ticks / NANOSECONDS)
    stamps = pd.DatetimeIndex(ticks.view("datetime64[ns]")).as_unit(like.unit)
    return stamps if like.tz is None else stamps.tz_localize("UTC").tz_convert(like.tz)


def period_numbers(ticks: Integers, seconds: float = TEN_MINUTES) -> Integers:
    """The period of the clock that each tick lies in, counted from 1970."""
    return ticks // round(seconds * NANOSECONDS)


def consecutive_axis(n_rows: int, step: float) -> TimeAxis:
    """The axis of rows without time stamps."""
    return TimeAxis(n_rows, float(step), np.zeros(1, dtype=np.int64))


def stamped_axis(
    index: pd.DatetimeIndex, fallback_step: float = 1.0, *, step_is_known: bool = False
) -> TimeAxis:
    """Find the step and the gaps; refuse missing, repeated, unsorted or irregular stamps.

    ``fallback_step`` serves a single row, which shows no step of its own, and any number of rows
    where ``step_is_known``.
    """
    ticks = index.asi8
    if len(ticks) < 2:
        _refuse_missing(index)
        return TimeAxis(len(ticks), float(fallback_step), np.zeros(1, dtype=np.int64), index)
    per_second = _TICKS_PER_SECOND[index.unit]
    step = round(fallback_step * per_second) if step_is_known else _step_of_stamps(index)
    shortest, longest = step * (1 - STEP_TOLERANCE), step * (1 + STEP_TOLERANCE)
    starts = [np.zeros(1, dtype=np.int64)]
    if not isinstance(index.freq, pd.offsets.Tick):
        if index[0] is pd.NaT:
            _refuse_missing(index)
        buffer = np.empty(_BLOCK, dtype=np.int64)
        for first in range(0, len(ticks) - 1, _BLOCK):
            block = ticks[first : first + _BLOCK + 1]
            steps = np.subtract(block[1:], block[:-1], out=buffer[: len(block) - 1])
            if (steps == step).all():
                continue
            odd = np.flatnonzero(steps != step)
            short = odd[steps[odd] < shortest]
            if short.size:
                _refuse_step(index, first + int(short[0]) + 1, step)
            starts.append(first + 1 + odd[steps[odd] > longest])
    return TimeAxis(len(ticks), step / per_second, np.concatenate(starts), index)


def same_step(first: float, second: float) -> bool:
    """Whether two steps agree within the tolerance of time stamps."""
    return abs(first - second) <= STEP_TOLERANCE * min(first, second)


def whole_rows(seconds: float, step: float) -> int | None:
    """The rows in a length of time; ``None`` if it is no multiple of the step."""
    rows = round(seconds / step)
    return rows if abs(seconds / step - rows) <= STEP_TOLERANCE else None


def usual_step(steps: Integers) -> int:
    """The commonest of some positive steps, counting those that differ by rounding as one."""
    steps = np.sort(steps)
    ends = np.searchsorted(steps, steps * (1 + 2 * STEP_TOLERANCE), side="right")
    first = int(np.argmax(ends - np.arange(len(steps))))
    return int(steps[(first + ends[first]) // 2])


def _step_of_stamps(index: pd.DatetimeIndex) -> int:
    """The commonest step in ticks, from rows spread over the record."""
    ticks = index.asi8
    rows = np.arange(min(len(ticks) - 1, 4096))
    if len(ticks) - 1 > len(rows):
        rows = (golden_sequence(rows) * (len(ticks) - 1)).astype(np.int64)
    steps = ticks[rows + 1] - ticks[rows]
    if steps.min() <= 0:
        _refuse_step(index, int(np.flatnonzero(np.diff(ticks) <= 0)[0]) + 1, 0)
    return usual_step(steps)


def _refuse_missing(index: pd.DatetimeIndex) -> None:
    if index.hasnans:
        raise DataError(
            f"{index.isna().sum():,} time stamps are missing, the first in row "
            f"{int(np.argmax(index.isna())):,}.",
            "Drop those rows.",
        )


def _refuse_step(index: pd.DatetimeIndex, row: int, step: int) -> None:
    _refuse_missing(index)
    if index.has_duplicates:
        fault = f"duplicated, first at {index[index.duplicated()][0]}"
    elif not index.is_monotonic_increasing:
        row = int(np.argmax(np.diff(index.asi8) < 0)) + 1
        fault = f"not sorted: {index[row]} follows {index[row - 1]}"
    else:
        seconds = step / _TICKS_PER_SECOND[index.unit]
        fault = f"irregular: {index[row]} follows {index[row - 1]}, and the step is {seconds:g} s"
    raise DataError(
        f"Time stamps are {fault}.",
        "Give one row for each step, in order, or name the column of turbines.",
        in_python="Give one row for each step, in order, and do not shuffle them. read_scada mends "
        "the stamps of a file, and aggregate_farm combines per-turbine rows.",
    )
