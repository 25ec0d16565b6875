"""The one classifier of operating states, for each turbine and period of a table.

A turbine is running, idle for lack of wind, stopped, curtailed, capped or without data. In any of
these states its anemometer may be bad, and its neighbours then speak for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._core import words
from .._core.arrays import Flags, Floats, Integers, middle_two
from .._core.errors import warn
from .._core.periods import runs_of
from ..exceptions import DataWarning
from . import _thresholds as thresholds
from ._consensus import median_of
from ._expectation import SPEEDS, Curves, Readings
from ._frozen import fewest_repeats
from ._marks import NORMAL
from ._outages import IDLE, MISSING, RUNNING, Episode, find_caps, find_curtailment, find_stops
from ._sensor_faults import UsualOffset, conditions_of, farm_signals, find_shifts, find_stuck
from ._table import TurbineTable


@dataclass(frozen=True)
class Operation:
    """How the turbines of a table operated. Arrays are turbines by periods."""

    periods: TurbineTable
    readings: Readings
    states: Integers
    #: Where the anemometer works.
    sound: Flags
    #: Where nothing holds the turbine down; and where it also tells the others of their wind.
    free: Flags
    neighbours: Flags
    #: The farm's direction and air in each period.
    farm: dict[str, Floats]
    #: Stops, caps and curtailment.
    outages: list[Episode]
    sensor_faults: list[Episode]


def classify(
    periods: TurbineTable,
    curves: Curves,
    offsets: dict[str, UsualOffset],
    air: dict[str, float],
    cut_out: float,
) -> Operation:
    """Check the sensors, and then find the states. ``air`` is that of the ``curves``."""
    periods = _without_stuck_meters(periods, curves["own"])
    top = curves["own"][:, -1:]
    producing = periods["power"] > thresholds.PRODUCING * top
    working, stuck = find_stuck(periods, producing, top)
    shifted = find_shifts(periods, offsets, working, producing)
    farm, sound = farm_signals(periods, offsets, working), working["wind_speed"]
    readings = Readings(curves, conditions_of(periods, farm, air, sound))
    states, outages = find_states(periods, readings, sound, cut_out)
    free = np.isin(states, (RUNNING, IDLE)) & ~(readings.wind > thresholds.STORM * cut_out)
    neighbours = free & (periods.marks == NORMAL) & _tells_the_wind(readings)
    return Operation(
        periods, readings, states, sound, free, neighbours, farm, outages, [*stuck, *shifted]
    )


def classify_at_once(readings: Readings) -> tuple[Flags, Flags]:
    """``free`` and ``neighbours`` as each period shows them by itself, which suits live data."""
    telling, deviation = _tells_the_wind(readings), readings.deviation()
    usual = middle_two(np.where(telling, deviation, np.nan), axis=0)[1]
    free = readings.power > thresholds.STANDING * readings.top
    return free, telling & ~(deviation < usual - thresholds.FAR_BEHIND)


def _tells_the_wind(readings: Readings) -> Flags:
    producing = readings.power > thresholds.PRODUCING * readings.top
    return producing | (readings.own < thresholds.CALM_LOAD * readings.top)


def find_states(
    periods: TurbineTable, readings: Readings, sound: Flags, cut_out: float
) -> tuple[Integers, list[Episode]]:
    """Each period's state, and the episodes. ``sound`` marks the anemometers that work."""
    power, top, marks = readings.power, readings.top, periods.marks
    producing = power > thresholds.STANDING * top
    free = producing & (marks == NORMAL)
    # A turbine that stands in little wind shows that there is little, unless its cups are iced.
    quiet = ~producing & sound & (readings.own < thresholds.STOP_EVIDENCE * top)
    # The median keeps one capped or stopped neighbour from lowering what is expected.
    effective = np.where(free | quiet, readings.effective / readings.site, np.nan)
    farm_wind = median_of(effective)
    # The median of two is their mean, so each of them is judged by the other alone.
    of_two = ~np.isnan(effective) & (np.sum(~np.isnan(effective), axis=0) == 2)
    farm_wind = np.where(of_two, 2 * farm_wind - effective, farm_wind)
    expected = readings.expected_in(farm_wind, sound)
    by_anemometers = readings.expected_in(np.nan, sound)
    storm = np.fmax(farm_wind * readings.site, readings.wind) > thresholds.STORM * cut_out
    states = np.where(np.isnan(power), MISSING, np.where(producing, RUNNING, IDLE)).astype(np.int8)
    episodes = []
    for turbine, state in enumerate(states):
        load, mark = power[turbine] / top[turbine], marks[turbine]
        wanted = np.where(storm[turbine], 0, expected[turbine] / top[turbine])
        own = readings.own[turbine] / top[turbine]
        episodes += find_curtailment(turbine, state, mark, load, wanted)
        episodes += find_stops(
            turbine, state, mark, load, wanted, np.where(sound[turbine], own, np.nan)
        )
        # Only what both its anemometer and its neighbours promise is evidence of a cap.
        least = np.where(storm[turbine], 0, np.fmin(wanted, own))
        caps = find_caps(turbine, state, load, least, wanted, periods.step)
        # Where there is no neighbour, or all are capped alike, the anemometers must show it.
        promised = np.where(storm[turbine], 0, by_anemometers[turbine] / top[turbine])
        least = np.where(wanted > load + thresholds.CAP_DEPTH, 0, np.minimum(promised, own))
        for cap in caps + find_caps(turbine, state, load, least, promised, periods.step):
            cap.size *= float(top[turbine, 0])
            episodes.append(cap)
        state[storm[turbine] & (state == RUNNING)] = IDLE
    return states, episodes


def _without_stuck_meters(periods: TurbineTable, curves: Floats) -> TurbineTable:
    """Power that keeps its value even in wind too light for it is no cap, and counts as missing."""
    power, wind = periods["power"], periods["wind_speed"]
    level = (np.diff(power) == 0) & (power[:, 1:] > thresholds.PRODUCING * curves[:, -1:])
    stuck, farm = np.zeros(power.shape, dtype=bool), median_of(wind)
    for turbine, repeats in enumerate(level):
        firsts, stops = runs_of(repeats)
        long = stops - firsts >= fewest_repeats(periods.step)
        for span in map(slice, firsts[long] + 1, stops[long] + 1):
            promised = np.interp(np.fmax(wind[turbine, span], farm[span]), SPEEDS, curves[turbine])
            stuck[turbine, span] = (
                np.sum(power[turbine, span] > thresholds.STUCK_METER * promised) > 2
            )
    if not stuck.any():
        return periods
    named = words.listed([periods.names[k] for k in np.flatnonzero(stuck.any(axis=1))])
    warn(
        DataWarning(
            f"The power of turbine {named} keeps one value, even in wind too light for it, for "
            f"{words.duration(stuck.sum() * periods.step)} in all, which counts as missing.",
            "Check the meter and its connection.",
        )
    )
    return replace(periods, signals=periods.signals | {"power": np.where(stuck, np.nan, power)})
