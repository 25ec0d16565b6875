"""Which rows a power model learns from: none of a storm stop, and none held by a set point."""

from typing import NoReturn

import numpy as np

from .._core.arrays import Flags, Floats, read_only
from .._core.curtailment import held_rows, warn_if_capped
from .._core.errors import warn
from .._core.record import Column, Record, bounds_of
from .._core.training import usable_rows
from ..exceptions import DataError, DataWarning
from . import _tuning as tuning
from ._storm import StormRule, storm_rows

#: The storm stops before a record's first row.
NO_STOPS = np.zeros(0, dtype=bool)


def period_speeds(record: Record, span: int) -> Floats:
    """The wind speed that goes with each value of power."""
    speed = record["wind_speed"]
    return speed if span == 1 else read_only(speed.reshape(-1, span).mean(axis=1))


def without_held_rows(record: Record, span: int, rated_power: float) -> tuple[Record, int]:
    """The record with NaN for the power that a ``power_setpoint`` holds, and in how many rows."""
    setpoint = record.get("power_setpoint")
    if setpoint is None:
        return record, 0
    held = held_rows(period_speeds(record, span), record["power"], setpoint[::span], rated_power)
    return _without(record, held), int(np.count_nonzero(held & ~np.isnan(record["power"])))


def running_rows(
    record: Record, span: int, rated_power: float, rule: StormRule | None, before: Flags
) -> tuple[Record, int, Flags]:
    """As ``without_held_rows``, without storm stops too, and ``before`` for the next chunk."""
    record, n_held = without_held_rows(record, span, rated_power)
    if rule is None or not (before.any() or record.bounds("wind_speed").highest > rule.cut_out):
        return record, n_held, NO_STOPS
    ticks, step = record.axis.ticks()[::span], record.axis.step * span
    stopped, before = storm_rows(rule, ticks, period_speeds(record, span), step, before)
    return _without(record, stopped), n_held, before


def _without(record: Record, rows: Flags) -> Record:
    if not rows.any():
        return record
    power = read_only(np.where(rows, np.nan, record["power"]))
    return record.with_column("power", Column(power, bounds_of(power)))


def warn_of_unmarked_rows(
    speed: Floats, power: Floats, rated_power: float, step: float, rule: StormRule | None
) -> None:
    """Warn of storm stops and of caps among the rows that are learned from."""
    if rule is None:
        _warn_of_storm_stops(speed, power, rated_power)
    warn_if_capped(speed, power, rated_power, step)


def _warn_of_storm_stops(speed: Floats, power: Floats, rated_power: float) -> None:
    """A model without ``cut_out`` learns stops as part of its curve, and then stops in gusts."""
    rows = usable_rows(speed, power)
    windy = rows[speed[rows] > tuning.LOWEST_CUT_OUT]
    windy = windy[np.argsort(speed[windy])]
    stopped = np.abs(power[windy]) < tuning.STANDSTILL * rated_power
    # The wind from which on stopped rows outnumber running ones the most.
    lead = np.cumsum(np.where(stopped, 1, -1)[::-1])[::-1]
    if not len(windy) or lead.max() < tuning.FEWEST_STOPS:
        return
    # A curve that has already fallen far below this wind has no stop to speak of.
    first = speed[windy[np.argmax(lead)]]
    before = power[rows[(speed[rows] < first) & (speed[rows] > first - tuning.BEFORE_STOP)]]
    if not len(before) or np.quantile(before, tuning.BEFORE_QUANTILE) > tuning.FALLEN * rated_power:
        cause = (
            f"The plant mostly stands still above {first:.0f} m/s. "
            "That is learned as part of the curve, so power will drop in single gusts."
        )
        remedy = "Give <parameter> to stop on the ten-minute mean instead."
        warn(DataWarning(cause, remedy, parameter="cut_out"))


def refuse_averages(step: float) -> NoReturn:
    """For a model that can learn only from high-frequency power."""
    remedy = "Use {}, which takes its curve from such data and assumes dynamics."
    raise DataError(
        f"The power has a row every {step:g} s, which shows nothing of its dynamics; this model "
        "needs rows less than a minute apart.",
        remedy.format("<setting>"),
        parameter="model",
        value="parametric",
        in_python=remedy.format("ParametricLangevinModel"),
    )
