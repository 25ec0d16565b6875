"""Repairs of the clock: local time, missing AM and PM, and jitter."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Integers
from ..._core.time_axis import STEP_TOLERANCE
from ..._core.words import duration
from ...exceptions import FileError
from .. import _tuning as tuning
from .._log import ReadLog
from .._rows import Rows, taken
from ._dates import DAY, HOUR, NAT, SECOND

_ROUND_STEPS = SECOND * np.array(
    [0.01, 0.02, 0.04, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]
    + [60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 360, 720, 1440)]
)
_BLOCK = 1 << 16


def stamp_text(tick: int) -> str:
    """A time stamp for a message."""
    return str(pd.Timestamp(np.datetime64(int(tick), "us")))


class Localizer:
    """Turns one file's local times into UTC, piece by piece.

    The hour that repeats in autumn is told apart by the order of each turbine's rows.
    """

    def __init__(self, zone: datetime.tzinfo) -> None:
        self.zone = zone
        self._direction = 0
        self._furthest: dict[tuple[int, int], int] = {}

    def __call__(self, rows: Rows, log: ReadLog) -> Rows:
        """The rows in UTC, without those at a time that the clocks skipped."""
        ticks, turbines = rows["time"], rows.get("turbine")
        if not self._direction:
            steps = np.diff(ticks[:_BLOCK])
            self._direction = -1 if np.sum(steps < 0) > 2 * np.sum(steps > 0) else 1
        utc = self._utc(ticks, "NaT").copy()
        odd = np.flatnonzero(utc == NAT)
        readings = [self._utc(ticks[odd], np.full(len(odd), flag)) for flag in (True, False)]
        first, second = np.sort(readings, axis=0)[:: self._direction]
        for i, row in enumerate(odd):
            key = (0 if turbines is None else int(turbines[row]), int(ticks[row] + DAY // 2) // DAY)
            tick = self._direction * int(ticks[row])
            again = key in self._furthest and tick <= self._furthest[key]
            utc[row] = second[i] if again else first[i]
            self._furthest[key] = max(tick, self._furthest.get(key, tick))
        if self.zone is not datetime.UTC:
            log.note(f"Local times in {self.zone} were converted to UTC.")
        if not (skipped := ticks[utc == NAT]).size:
            return rows | {"time": utc}
        example = stamp_text(skipped[0])
        log.remove("rows", "time that the clock change skipped", len(skipped), example)
        return taken(rows | {"time": utc}, utc != NAT)

    def _utc(self, ticks: Integers, ambiguous: object) -> Integers:
        local = pd.DatetimeIndex(ticks.view("M8[us]"))
        return local.tz_localize(self.zone, ambiguous=ambiguous, nonexistent="NaT").asi8


def restore_afternoons(ticks: Integers, turbines: Integers | None, log: ReadLog) -> Integers:
    """Rebuild a 12-hour clock without AM and PM from the order of the rows, or refuse it."""
    for part in (ticks[:: len(ticks) // 1000 + 1], ticks):
        clock = part % DAY
        if not len(part) or clock.min() < HOUR or clock.max() >= 13 * HOUR:
            return ticks
    turbines = np.zeros(len(ticks), dtype=np.int8) if turbines is None else turbines
    order = np.argsort(turbines, kind="stable")
    same_turbine = np.diff(turbines[order]) == 0
    day, hour = ticks[order] // DAY, clock[order] // HOUR
    same_day = same_turbine & (np.diff(day) == 0)
    # A morning's record on a 24-hour clock never goes from 12 to 1 o'clock.
    if not np.any(same_day & (hour[:-1] == 12) & (hour[1:] == 1) & (np.diff(ticks[order]) < 0)):
        return ticks
    clock = clock[order] % (12 * HOUR)
    noon = np.append(False, same_day & (np.diff(clock) < 0))
    starts = np.flatnonzero(np.append(True, ~same_day))
    lengths = np.diff(starts, append=len(ticks))
    noons = np.add.reduceat(noon.astype(np.int64), starts)
    opens, closes = np.append(True, ~same_turbine), np.append(~same_turbine, True)
    first_day, last_day = opens[starts], closes[starts + lengths - 1]
    cause, remedy = "times are on a 12-hour clock without AM or PM", "Export a 24-hour clock."
    # Only a record's first and last day may lack a noon: one runs on to midnight, one from it.
    if np.any(noons > 1) or np.any((noons == 0) & (first_day == last_day)):
        raise FileError(f"its {cause}, which the order of the rows leaves open.", remedy)
    passed = np.cumsum(noon) - np.repeat(np.cumsum(noons) - noons, lengths)
    afternoon = (passed > 0) | np.repeat((noons == 0) & first_day, lengths)
    log.assume(f"The {cause}. Afternoons were inferred from the order of the rows.", remedy)
    restored = np.empty_like(ticks)
    restored[order] = day * DAY + clock + afternoon * 12 * HOUR
    return restored


class SamplingGrid(NamedTuple):
    """The step of a record in microseconds, and where on the clock its stamps fall.

    ``phase`` is ``None`` for stamps that keep to no grid, and ``step`` for a single time.
    """

    step: int | None
    phase: int | None

    def snapped(self, ticks: Integers) -> Integers:
        """The nearest times on the grid; the same array if all are on it."""
        if self.step is None or self.phase is None:
            return ticks
        result = ticks
        for first in range(0, len(ticks), _BLOCK):
            block = ticks[first : first + _BLOCK]
            nearest = (block + (self.step // 2 - self.phase)) // self.step * self.step + self.phase
            if not np.array_equal(nearest, block):
                result = ticks.copy() if result is ticks else result
                result[first : first + _BLOCK] = nearest
        return result


def find_sampling_grid(head: Rows, dt: float | None, log: ReadLog) -> SamplingGrid:
    """Find the step and the grid from the first rows, sorted by time."""
    ticks, turbines = head["time"], head.get("turbine")
    order = np.arange(len(ticks)) if turbines is None else np.argsort(turbines, kind="stable")
    steps = np.diff(ticks[order])
    steps = steps[(steps > 0) & (True if turbines is None else np.diff(turbines[order]) == 0)]
    if not len(steps):
        return SamplingGrid(None if dt is None else round(dt * SECOND), None)
    step = _step(steps) if dt is None else round(dt * SECOND)
    phases, counts = np.unique(ticks % step, return_counts=True)
    if counts.max() >= max(0.5 * len(ticks), 2):
        return SamplingGrid(step, int(phases[np.argmax(counts)]))
    centre = np.mean(np.exp(2j * np.pi * (ticks % step) / step))
    if abs(centre) > tuning.GRID_CONCENTRATION or dt is not None:
        turn = np.angle(centre) / (2 * np.pi)
        return SamplingGrid(step, 0 if abs(turn) < 0.25 else round(turn % 1 * step))
    if np.any(steps < (1 - STEP_TOLERANCE) * step):
        cause = f"The time stamps are irregular, usually {duration(step / SECOND)} apart"
        log.alert(f"{cause}, and were left so.", "Resample them to one step.")
    return SamplingGrid(step, None)


def _step(steps: Integers) -> int:
    """Unlike ``usual_step``, this bears jitter of up to half a step, and prefers round steps."""
    values, counts = np.unique(steps, return_counts=True)
    usual = float(values[np.argmax(counts)])
    if np.mean(steps % int(usual) == 0) > tuning.EXACT_STEPS:
        return int(usual)
    if counts.max() < max(0.5 * len(steps), 2):
        usual = float(np.quantile(steps, 0.4, method="lower"))
        for _ in range(3):
            usual = float(np.mean(steps[np.abs(steps - usual) <= 0.5 * usual]))
    nearest = _ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / usual)))]
    return round(nearest if abs(nearest / usual - 1) < tuning.ROUND_STEP else usual)
