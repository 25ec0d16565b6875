"""The one storm rule: stop on the ten-minute mean wind, restart at a lower speed, and ramp.

Its result is the *availability*, the share from 0 to 1 of its usual power that a plant gives.
The power models give it the means of consecutive ten-minute periods, and nothing of their gusts. A
wind generator keeps those means, so the paths of a pipeline stop when its ``predict`` does. The
moving mean then runs in a straight line from each period's mean to the next.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.parameters import as_seconds, check_positive
from .._core.periods import means_from
from .._core.record import Record
from .._core.time_axis import NANOSECONDS, period_numbers, same_step
from .._kernels import storm as kernel
from ..exceptions import ParameterError
from . import _tuning as tuning

#: Seconds. Data sheets give the cut-out speed for the ten-minute mean.
AVERAGING_TIME = 600.0
#: The default restart speed as a share of the cut-out speed. Data sheets put their "re-cut in"
#: speed a few m/s lower, such as 20 m/s after a cut-out at 23 m/s.
RESTART_SHARE = 0.9
#: Seconds, for a whole farm. A large offshore farm can go from full power to none within five
#: minutes: Detlefsen, Sørensen and Eriksen (2011), Managing critical weather conditions in a
#: large-scale wind based European power system.
STORM_RAMP_TIME = 300.0
_BLOCK_ROWS = 1 << 15


@dataclass(frozen=True)
class StormRule:
    """Checked storm parameters, in m/s and seconds."""

    cut_out: float
    restart_speed: float
    ramp_time: float

    @classmethod
    def of(
        cls, cut_out: Any, restart_speed: Any = None, storm_ramp_time: Any = STORM_RAMP_TIME
    ) -> "StormRule | None":
        """The rule of an estimator's parameters, or ``None`` for a plant that never stops."""
        check_positive("cut_out", cut_out, optional=True)
        check_positive("restart_speed", restart_speed, optional=True)
        ramp_time = as_seconds("storm_ramp_time", storm_ramp_time, least=0.0)
        if restart_speed is not None and restart_speed > (cut_out or 0.0):
            raise ParameterError(
                f"A restart speed of {restart_speed:g} m/s needs a cut-out speed at least as high.",
                "Set <parameter> accordingly.",
                parameter="cut_out" if cut_out is None else "restart_speed",
            )
        if cut_out is None:
            return None
        return cls(float(cut_out), float(restart_speed or RESTART_SHARE * cut_out), ramp_time)


class StormControl:
    """The rule at work on ``n_lanes`` winds (turbines or paths), one chunk after another."""

    def __init__(self, rule: StormRule, step: float, n_lanes: int = 1) -> None:
        self.cut_out = rule.cut_out
        self._rule = (rule.cut_out, rule.restart_speed, step / max(rule.ramp_time, step))
        self._window = np.zeros((max(round(AVERAGING_TIME / step), 1), n_lanes))
        self._state = np.ones((3, n_lanes))
        self._oldest, self._begun = 0, False
        #: Rows until the last wind above the cut-out speed has left the window.
        self._gusty_rows = 0

    @property
    def is_calm(self) -> bool:
        """Whether all lanes run in full, with no wind above the cut-out speed in their window."""
        return not self._gusty_rows and bool(self._state[kernel.RUNNING :].min() == 1)

    def advance(
        self, speed: Floats, restart: Flags | None = None, mean_speed: Floats | None = None
    ) -> Floats | None:
        """The availability in the next rows, or ``None`` where it is 1 in all of them.

        ``speed`` is ``(rows,)`` or ``(rows, lanes)``, with NaN in all lanes alike; the state holds
        through such rows. The first known row, and each ``restart``, has no past to average: the
        wind is taken to have been that row's ``mean_speed``, one for all lanes or one for each.
        Give it for gusty wind, or a first gust stops the plant; by default it is the lanes' mean.
        """
        lanes = np.ascontiguousarray(speed).reshape(len(speed), self._window.shape[1])
        known = np.flatnonzero(~np.isnan(lanes[:, 0]))
        if not len(known):
            return None
        restart = np.zeros(len(lanes), dtype=bool) if restart is None else restart.copy()
        restart[known[0]] |= not self._begun
        given = lanes[restart].mean(axis=1) if mean_speed is None else mean_speed[restart]
        usual = np.empty((len(given), lanes.shape[1]))
        usual.T[:] = given.T
        gusty = np.fmax.reduce(lanes, axis=None) > self.cut_out or np.any(usual > self.cut_out)
        calm, n_window, first = self.is_calm and not gusty, len(self._window), 0
        if calm and len(known) > n_window + 1:
            # Nothing can stop, so only the rows that stay in the window matter.
            first = known[-n_window - 1]
            later = usual[np.count_nonzero(restart[: first + 1]) :]
            usual, restart[first] = np.vstack([lanes[first], later]), True
        self._gusty_rows = n_window if gusty else max(self._gusty_rows - len(known), 0)
        out = np.empty(lanes[first:].shape)
        rows = (lanes[first:], restart[first:], usual)
        self._oldest = kernel.availability(
            *rows, self._rule, self._window, self._oldest, self._state, out
        )
        self._begun = True
        return None if calm or out.min() == 1 else out.reshape(speed.shape)


class PeriodWind(NamedTuple):
    """Each period's mean wind, its number of rows, and whether one without wind precedes it."""

    mean: Floats
    n_rows: Integers
    after_gap: Flags


def period_wind(ticks: Integers, speed: Floats, step: float) -> PeriodWind:
    """Average over ten minutes, counted from tick zero. Longer rows are periods themselves."""
    if step > AVERAGING_TIME or same_step(step, AVERAGING_TIME):
        starts = np.arange(len(speed))
        joined = np.diff(ticks) < 1.5 * step * NANOSECONDS
        return PeriodWind(speed, np.ones_like(starts), _after_gap(speed, joined))
    # The middle of a row stays in its period when the stamps jitter.
    numbers = period_numbers(ticks + round(step * NANOSECONDS / 2), AVERAGING_TIME)
    starts = np.append(0, np.flatnonzero(numbers[1:] != numbers[:-1]) + 1)
    joined, known = np.diff(numbers[starts]) == 1, ~np.isnan(speed)
    mean, count = means_from(starts, speed, known), np.add.reduceat(known, starts, dtype=np.int64)
    sums = np.array([np.nan_to_num(mean) * count, count])
    pooled = sums.copy()
    pooled[:, 1:] += sums[:, :-1] * joined
    pooled[:, :-1] += sums[:, 1:] * joined
    thin = (count > 0) & (count * step < tuning.SHORTEST_MEAN)
    mean[thin] = pooled[0, thin] / pooled[1, thin]
    return PeriodWind(mean, np.diff(starts, append=len(speed)), _after_gap(mean, joined))


def _after_gap(mean: Floats, joined: Flags) -> Flags:
    return np.append(True, ~joined | np.isnan(mean[:-1]))


def _stormy_periods(rule: StormRule | None, record: Record) -> PeriodWind | None:
    """The record's periods, counted from its first row, unless none is above the cut-out speed."""
    if rule is None or not record.bounds("wind_speed").highest > rule.cut_out:
        return None
    ticks = record.axis.ticks()
    periods = period_wind(ticks - ticks[0], record["wind_speed"], record.axis.step)
    return periods if np.any(periods.mean > rule.cut_out) else None


def _advance(control: StormControl, periods: PeriodWind) -> Floats | None:
    """The availability in each row of these periods, which may have a mean for each lane."""
    mean, n_rows, after_gap = periods
    if control.is_calm and not np.any(mean > control.cut_out):
        # Nothing stops, and only the last period is remembered.
        control.advance(mean[-1:], np.ones(1, dtype=bool), mean[-1:])
        return None
    speed, restart = mean.repeat(n_rows, axis=0), np.zeros(n_rows.sum(), dtype=bool)
    restart[np.cumsum(n_rows) - n_rows] = after_gap
    return control.advance(speed, restart, speed)


def availability_of(rule: StormRule | None, record: Record) -> Floats | None:
    """The availability in each row, or ``None`` where it is 1 in all."""
    periods = _stormy_periods(rule, record)
    if rule is None or periods is None:
        return None
    return _advance(StormControl(rule, record.axis.step), periods)


class GeneratedStorms:
    """The availability under wind that is generated from ``record``, ``span`` rows from each.

    All paths share it, unless the record's rows are so long that each path has ten-minute means of
    its own.
    """

    def __init__(self, rule: StormRule | None, record: Record, span: int, n_paths: int) -> None:
        step, ticks = record.axis.step, record.axis.ticks()
        parts = max(round(step / AVERAGING_TIME), 1)
        self._span, self._parts = span, parts if span % parts == 0 else 1
        periods = _stormy_periods(rule, record)
        #: Whether ``advance`` reads the generated wind, and not only its number of rows.
        self.needs_paths = self._parts > 1
        if self.needs_paths:
            periods = period_wind(ticks, record["wind_speed"], step)
        self._control, self._row = None, 0
        if rule is not None and periods is not None:
            self._control = StormControl(rule, step / span, n_paths if self.needs_paths else 1)
            self._mean = periods.mean.repeat(periods.n_rows)
            self._after_gap = np.zeros(len(ticks), dtype=bool)
            self._after_gap[np.cumsum(periods.n_rows) - periods.n_rows] = periods.after_gap

    def advance(self, speed: Floats) -> Floats | None:
        """The availability under the next ``speed[row, path]``, which holds whole periods."""
        if self._control is None:
            return None
        rows = slice(self._row, self._row + len(speed) // self._span)
        self._row, length = rows.stop, self._span // self._parts
        after_gap = np.zeros(len(speed) // length, dtype=bool)
        after_gap[:: self._parts] = self._after_gap[rows]
        mean = self._mean[rows]
        if self.needs_paths:
            mean = speed.reshape(-1, length, speed.shape[1]).mean(axis=1)
        return _advance(self._control, PeriodWind(mean, np.full(len(mean), length), after_gap))


def mean_availability(rule: StormRule | None, wind: Any, n_draws: int) -> Floats:
    """Each row's mean availability under the fast ``wind`` that a generator makes of a record."""
    record, span = wind.record, wind.rows_per_period
    mean = np.ones(record.axis.n_rows)
    if rule is None or not record.bounds("wind_speed").highest > tuning.WITHIN_REACH * rule.cut_out:
        return mean
    storms = GeneratedStorms(rule, record, span, n_draws)
    source = wind.open(0, range(n_draws)) if storms.needs_paths else None
    n_periods = max(_BLOCK_ROWS // span, 1)
    for first in range(0, len(mean), n_periods):
        periods = mean[first : first + n_periods]
        speed = np.empty((len(periods) * span, n_draws))
        if source is not None:
            source.fill(speed)
        if (share := storms.advance(speed)) is not None:
            periods[:] = share.reshape(len(periods), -1).mean(axis=1)
    return mean


def storm_rows(
    rule: StormRule, ticks: Integers, speed: Floats, step: float, before: Flags
) -> tuple[Flags, Flags]:
    """Mark the rows that a fit leaves out: the periods of a stop, of the restart and of its ramp.

    ``before`` says which of the last periods before these rows were stops. The same is returned
    for the next chunk.
    """
    periods = period_wind(ticks, speed, step)
    seconds = max(step, AVERAGING_TIME)
    mean = np.append(np.where(before, 2 * rule.cut_out, 0.0), periods.mean)
    switch = StormControl(StormRule(rule.cut_out, rule.restart_speed, 0.0), seconds)
    share = switch.advance(mean)
    stopped = np.zeros(len(mean), dtype=bool) if share is None else share == 0
    n_after = 1 + math.ceil(rule.ramp_time / seconds)
    marked = np.convolve(stopped, np.ones(n_after + 1))[len(before) : len(mean)] > 0
    return marked.repeat(periods.n_rows), stopped[-n_after:]
