"""The one classifier of operating states, for each turbine and period of a table.

A turbine is running, idle for lack of wind, stopped, curtailed, capped or without data. In any of
these states its anemometer may be bad, and its neighbours then speak for it.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._core import words
from .._core.arrays import Flags, Floats, Integers, middle_two
from .._core.errors import warn
from .._core.periods import runs_of
from ..exceptions import DataWarning
from . import _tuning as tuning
from ._curves import SPEEDS, Curves, Readings
from ._marks import ABNORMAL, CURTAILED, INTERRUPTED, NORMAL
from ._sensor_faults import UsualOffset, conditions_of, farm_signals, find_shifts, find_stuck
from ._sensors import median_of
from ._table import Episode, TurbineTable, joined_episodes
from ._traces import fewest_repeats

#: A period's state. An ``IDLE`` turbine stands for lack of wind, or in a storm.
MISSING, RUNNING, IDLE, STOPPED, CAPPED, HELD = range(6)
CAUSES = {STOPPED: "stop", CAPPED: "cap", HELD: "curtailment"}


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
    producing = periods["power"] > tuning.PRODUCING * top
    working, stuck = find_stuck(periods, producing, top)
    faults = stuck + find_shifts(periods, offsets, working, producing)
    farm, sound = farm_signals(periods, offsets, working), working["wind_speed"]
    readings = Readings(curves, conditions_of(periods, farm, air, sound))
    states, outages = find_states(periods, readings, sound, cut_out)
    free = np.isin(states, (RUNNING, IDLE)) & ~(readings.wind > tuning.STORM * cut_out)
    neighbours = free & (periods.marks == NORMAL) & _tells_the_wind(readings)
    return Operation(periods, readings, states, sound, free, neighbours, farm, outages, faults)


def classify_at_once(readings: Readings) -> tuple[Flags, Flags]:
    """``free`` and ``neighbours`` as each period shows them by itself, which suits live data."""
    telling, deviation = _tells_the_wind(readings), readings.deviation()
    usual = middle_two(np.where(telling, deviation, np.nan), axis=0)[1]
    free = readings.power > tuning.STANDING * readings.top
    return free, telling & ~(deviation < usual - tuning.FAR_BEHIND)


def _tells_the_wind(readings: Readings) -> Flags:
    producing = readings.power > tuning.PRODUCING * readings.top
    return producing | (readings.own < tuning.CALM_LOAD * readings.top)


def find_states(
    periods: TurbineTable, readings: Readings, sound: Flags, cut_out: float
) -> tuple[Integers, list[Episode]]:
    """Each period's state, and the episodes. ``sound`` marks the anemometers that work."""
    power, top, marks = readings.power, readings.top, periods.marks
    producing = power > tuning.STANDING * top
    free = producing & (marks == NORMAL)
    # A turbine that stands in little wind shows that there is little, unless its cups are iced.
    quiet = ~producing & sound & (readings.own < tuning.STOP_EVIDENCE * top)
    # The median keeps one capped or stopped neighbour from lowering what is expected.
    effective = np.where(free | quiet, readings.effective / readings.site, np.nan)
    farm_wind = median_of(effective)
    # The median of two is their mean, so each of them is judged by the other alone.
    of_two = ~np.isnan(effective) & (np.sum(~np.isnan(effective), axis=0) == 2)
    farm_wind = np.where(of_two, 2 * farm_wind - effective, farm_wind)
    expected = readings.expected_in(farm_wind, sound)
    by_anemometers = readings.expected_in(np.nan, sound)
    storm = np.fmax(farm_wind * readings.site, readings.wind) > tuning.STORM * cut_out
    states = np.where(np.isnan(power), MISSING, np.where(producing, RUNNING, IDLE)).astype(np.int8)
    episodes = []
    for turbine, state in enumerate(states):
        load, mark = power[turbine] / top[turbine], marks[turbine]
        wanted = np.where(storm[turbine], 0, expected[turbine] / top[turbine])
        own = readings.own[turbine] / top[turbine]
        episodes += find_curtailment(turbine, state, mark, load, wanted)
        episodes += find_stops(turbine, state, mark, load, wanted, own)
        # Only what both its anemometer and its neighbours promise is evidence of a cap.
        least = np.where(storm[turbine], 0, np.fmin(wanted, own))
        caps = find_caps(turbine, state, load, least, wanted, periods.step)
        # Where there is no neighbour, or all are capped alike, the anemometers must show it.
        promised = np.where(storm[turbine], 0, by_anemometers[turbine] / top[turbine])
        least = np.where(wanted > load + tuning.CAP_DEPTH, 0, np.minimum(promised, own))
        for cap in caps + find_caps(turbine, state, load, least, promised, periods.step):
            cap.size *= float(top[turbine, 0])
            episodes.append(cap)
        state[storm[turbine] & (state == RUNNING)] = IDLE
    return states, episodes


def _without_stuck_meters(periods: TurbineTable, curves: Floats) -> TurbineTable:
    """Power that keeps its value even in wind too light for it is no cap, and counts as missing."""
    power, wind = periods["power"], periods["wind_speed"]
    level = (np.diff(power) == 0) & (power[:, 1:] > tuning.PRODUCING * curves[:, -1:])
    stuck, farm = np.zeros(power.shape, dtype=bool), median_of(wind)
    for turbine, repeats in enumerate(level):
        firsts, stops = runs_of(repeats)
        long = stops - firsts >= fewest_repeats(periods.step)
        for span in map(slice, firsts[long] + 1, stops[long] + 1):
            promised = np.interp(np.fmax(wind[turbine, span], farm[span]), SPEEDS, curves[turbine])
            stuck[turbine, span] = np.sum(power[turbine, span] > tuning.STUCK_METER * promised) > 2
    if not stuck.any():
        return periods
    named = periods.named(stuck.any(axis=1))
    cause = (
        f"The power of turbine {named} keeps one value, even in wind too light for it, for "
        f"{words.duration(stuck.sum() * periods.step)} in all, which counts as missing."
    )
    warn(DataWarning(cause, "Check the meter and its connection."))
    return replace(periods, signals=periods.signals | {"power": np.where(stuck, np.nan, power)})


def find_curtailment(
    turbine: int, state: Integers, mark: Integers, load: Floats, wanted: Floats
) -> list[Episode]:
    """Marked periods, joined until the turbine gives more than it was held to."""
    held = (mark == CURTAILED) & (state != MISSING) & (wanted > tuning.PRODUCING)
    if not held.any():
        return []
    # In less wind than the limit needs, a turbine cannot show whether that is still in force.
    latest = np.maximum.accumulate(np.where(held, np.arange(len(held)), 0))
    released = ~held & (state == RUNNING) & (load > load[latest] + tuning.CAP_RELEASED)
    state[held] = HELD
    return joined_episodes(turbine, held, released & (mark != CURTAILED), "curtailment")


def find_stops(
    turbine: int, state: Integers, mark: Integers, load: Floats, wanted: Floats, own: Floats
) -> list[Episode]:
    """A stop lasts through calms and gaps, until the turbine produces again."""
    marked = np.isin(mark, (ABNORMAL, INTERRUPTED))
    due = wanted > tuning.PRODUCING
    short = (state == RUNNING) & due & (load < tuning.STOP_EDGE * np.fmin(wanted, own))
    partly = short & ((mark == INTERRUPTED) | (marked & (load < tuning.MARKED_STOP * wanted)))
    down = ((state == IDLE) & due) | partly
    # In a wake or a lull one turbine may lack the wind that the others have, and its own
    # anemometer then says so. Ice or zeros make it say the same, so that excuses only light wind.
    needed = np.where(own < tuning.PRODUCING, 2, 1) * tuning.STOP_EVIDENCE
    evident = down & (marked | (wanted > needed))
    ended = ((state == RUNNING) & ~partly) | (state == HELD)
    episodes = joined_episodes(turbine, down, ended, "stop", evident)
    for stop in episodes:
        # The periods in which it stopped and started are part of it.
        stop.first -= bool(stop.first > 0 and short[stop.first - 1])
        stop.stop += bool(stop.stop < len(state) and short[stop.stop])
    # A start that fails within its period has not ended the stop.
    for before, after in reversed(list(pairwise(episodes))):
        if after.first <= before.stop:
            before.stop, before.ongoing = after.stop, after.ongoing
            episodes = [episode for episode in episodes if episode is not after]
    for stop in episodes:
        state[stop.span] = np.where(state[stop.span] == MISSING, MISSING, STOPPED)
    return episodes


def find_caps(
    turbine: int, state: Integers, load: Floats, least: Floats, wanted: Floats, step: float
) -> list[Episode]:
    """Power that stays level in wind that should give more, until it rises above that level."""
    running = state == RUNNING
    low = running & (least > load + tuning.CAP_DEPTH) & (load > tuning.PRODUCING)
    level = low[1:] & low[:-1] & (np.abs(np.diff(load)) < tuning.CAP_BAND)
    firsts, stops = runs_of(level)
    long = stops - firsts + 1 >= max(tuning.CAP_TIME / step, 3)
    seeds = sorted(zip(firsts[long], stops[long] + 1, strict=True), key=lambda s: s[0] - s[1])
    episodes: list[Episode] = []
    tried = np.zeros(len(load), dtype=bool)
    for first, stop in seeds:
        # Level power in level wind is no sign of a cap.
        steady = np.ptp(load[first:stop]) > tuning.CAP_STEADINESS * np.ptp(wanted[first:stop])
        if tried[first:stop].any() or steady:
            continue
        cap = float(np.median(load[first:stop]))
        released = np.flatnonzero((load > cap + tuning.CAP_RELEASED) | (state == CAPPED))
        place = np.searchsorted(released, first)
        begin = released[place - 1] + 1 if place else 0
        end = released[place] if place < len(released) else len(load)
        at_cap = running[begin:end] & (np.abs(load[begin:end] - cap) < tuning.CAP_BAND)
        if not at_cap.any():
            continue
        places = begin + np.flatnonzero(at_cap)
        span = slice(int(places[0]), int(places[-1]) + 1)
        tried[span] = True
        if not _is_cap(cap, span, load, np.where(running, wanted, np.nan), step):
            continue
        reached = (wanted[span] > tuning.CAP_REACH * cap) | (load[span] > tuning.CAP_CLIPS * cap)
        state[span][running[span] & reached] = CAPPED
        episodes.append(Episode(turbine, span.start, span.stop, "cap", end == len(load), size=cap))
    return episodes


def _is_cap(cap: float, span: slice, load: Floats, wanted: Floats, step: float) -> bool:
    """A loss of the same share at every load levels off too, but only where the curve does."""
    pressed = wanted[span] > cap + tuning.CAP_DEPTH
    at_cap = pressed & (np.abs(load[span] - cap) < tuning.CAP_RELEASED)
    withheld = np.sum(wanted[span][at_cap] - cap) * step / tuning.HOUR
    if withheld < tuning.CAP_ENERGY or at_cap.sum() < pressed.sum() / 2:
        return False
    below = np.flatnonzero((wanted > tuning.PRODUCING) & (wanted < tuning.CAP_REACH * cap))
    if len(below) < 6:
        return True
    # The lighter wind within a day of it tells; in a windy spell, the nearest half day of such.
    away = np.maximum(span.start - below, below - span.stop) * step
    n_near = max(np.count_nonzero(away < tuning.DAY), round(tuning.DAY / 2 / step))
    below = below[np.argsort(away, kind="stable")[:n_near]]
    return bool(1 - load[below].sum() / wanted[below].sum() < (1 - cap) / 2)
