"""Stops, caps and curtailment: the times at which a turbine does not run freely."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..._core.arrays import Flags, Floats, Integers
from ..._core.periods import runs_of
from ...farm._states import ABNORMAL, CURTAILED, INTERRUPTED, NORMAL
from ...farm._table import TurbineTable
from . import _tuning
from ._expectation import Readings, median_of

#: A period's state. An ``IDLE`` turbine stands for lack of wind, or in a storm.
MISSING, RUNNING, IDLE, STOPPED, CAPPED, HELD = range(6)
CAUSES = {STOPPED: "stop", CAPPED: "cap", HELD: "curtailment"}


@dataclass
class Episode:
    """One condition of one turbine, from the period ``first`` to the one before ``stop``."""

    turbine: int
    first: int
    stop: int
    cause: str
    #: Whether nothing in the data shows that it has ended.
    ongoing: bool = False
    p_value: float = np.nan
    deficit: float = np.nan
    #: A cap's level, or by how much a sensor reads too high.
    size: float = np.nan
    icing: bool = False
    #: The power that it cost in each of its periods.
    lost: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def span(self) -> slice:
        """Its periods."""
        return slice(self.first, self.stop)


def find_operation(
    periods: TurbineTable, readings: Readings, sound: Flags, cut_out: float
) -> tuple[Integers, list[Episode]]:
    """Each period's state, and the episodes. ``sound`` marks the anemometers that work."""
    power, top, marks = readings.power, readings.top, periods.marks
    producing = power > _tuning.STANDING * top
    free = producing & (marks == NORMAL)
    # A turbine that stands in little wind shows that there is little, unless its cups are iced.
    quiet = ~producing & sound & (readings.own < _tuning.STOP_EVIDENCE * top)
    # The median keeps one capped or stopped neighbour from lowering what is expected.
    felt = np.where(free | quiet, readings.felt / readings.site, np.nan)
    farm_wind = median_of(felt)
    # The median of two is their mean, so each of them is judged by the other alone.
    of_two = ~np.isnan(felt) & (np.sum(~np.isnan(felt), axis=0) == 2)
    farm_wind = np.where(of_two, 2 * farm_wind - felt, farm_wind)
    expected = readings.expected_in(farm_wind, sound)
    by_anemometers = readings.expected_in(np.nan, sound)
    storm = np.fmax(farm_wind * readings.site, readings.wind) > _tuning.STORM * cut_out
    states = np.where(np.isnan(power), MISSING, np.where(producing, RUNNING, IDLE)).astype(np.int8)
    episodes = []
    for turbine, state in enumerate(states):
        load, mark = power[turbine] / top[turbine], marks[turbine]
        wanted = np.where(storm[turbine], 0, expected[turbine] / top[turbine])
        own = readings.own[turbine] / top[turbine]
        episodes += _curtailments(turbine, state, mark, load, wanted)
        episodes += _stops(
            turbine, state, mark, load, wanted, np.where(sound[turbine], own, np.nan)
        )
        # Only what both its anemometer and its neighbours promise is evidence of a cap.
        least = np.where(storm[turbine], 0, np.fmin(wanted, own))
        caps = _caps(turbine, state, load, least, wanted, periods.step)
        # Where there is no neighbour, or all are capped alike, the anemometers must show it.
        promised = np.where(storm[turbine], 0, by_anemometers[turbine] / top[turbine])
        least = np.where(wanted > load + _tuning.CAP_DEPTH, 0, np.minimum(promised, own))
        for cap in caps + _caps(turbine, state, load, least, promised, periods.step):
            cap.size *= float(top[turbine, 0])
            episodes.append(cap)
        state[storm[turbine] & (state == RUNNING)] = IDLE
    return states, episodes


def _curtailments(
    turbine: int, state: Integers, mark: Integers, load: Floats, wanted: Floats
) -> list[Episode]:
    """Marked periods, joined until the turbine gives more than it was held to."""
    held = (mark == CURTAILED) & (state != MISSING) & (wanted > _tuning.PRODUCING)
    if not held.any():
        return []
    # In less wind than the limit needs, a turbine cannot show whether that is still in force.
    latest = np.maximum.accumulate(np.where(held, np.arange(len(held)), 0))
    lifted = ~held & (state == RUNNING) & (load > load[latest] + _tuning.CAP_LIFTED)
    state[held] = HELD
    return joined_episodes(turbine, held, lifted & (mark != CURTAILED), "curtailment")


def _stops(
    turbine: int, state: Integers, mark: Integers, load: Floats, wanted: Floats, own: Floats
) -> list[Episode]:
    """A stop lasts through calms and gaps, until the turbine produces again."""
    marked = np.isin(mark, (ABNORMAL, INTERRUPTED))
    short = (state == RUNNING) & (load < 0.8 * np.fmin(wanted, own)) & (wanted > _tuning.PRODUCING)
    partly = short & ((mark == INTERRUPTED) | (marked & (load < 0.5 * wanted)))
    down = ((state == IDLE) & (wanted > _tuning.PRODUCING)) | partly
    # In a wake or a lull one turbine may lack the wind that the others have, and its own
    # anemometer then says so. Ice or zeros make it say the same, so that excuses only light wind.
    needed = np.where(own < _tuning.PRODUCING, 2, 1) * _tuning.STOP_EVIDENCE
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


def joined_episodes(
    turbine: int,
    shown: Flags,
    ended: Flags,
    cause: str,
    evident: Flags | None = None,
    fewest: float = 1,
) -> list[Episode]:
    """From first to last ``shown``, each stretch without an end that has enough evidence."""
    firsts, stops = runs_of(~ended)
    seen = np.append(0, np.cumsum(shown if evident is None else evident))
    kept = seen[stops] - seen[firsts] >= fewest
    episodes = []
    for first, stop in zip(firsts[kept].tolist(), stops[kept].tolist(), strict=True):
        places = first + np.flatnonzero(shown[first:stop])
        episodes.append(
            Episode(turbine, int(places[0]), int(places[-1]) + 1, cause, stop == len(shown))
        )
    return episodes


def _caps(
    turbine: int, state: Integers, load: Floats, least: Floats, wanted: Floats, step: float
) -> list[Episode]:
    """Power that stays level in wind that should give more, until it rises above that level."""
    running = state == RUNNING
    low = running & (least > load + _tuning.CAP_DEPTH) & (load > _tuning.PRODUCING)
    level = low[1:] & low[:-1] & (np.abs(np.diff(load)) < _tuning.CAP_BAND)
    firsts, stops = runs_of(level)
    long = stops - firsts + 1 >= max(_tuning.CAP_TIME / step, 3)
    seeds = sorted(zip(firsts[long], stops[long] + 1, strict=True), key=lambda s: s[0] - s[1])
    episodes: list[Episode] = []
    tried = np.zeros(len(load), dtype=bool)
    for first, stop in seeds:
        # Level power in level wind is no sign of a cap.
        steady = np.ptp(load[first:stop]) > 0.2 * np.ptp(wanted[first:stop])
        if tried[first:stop].any() or steady:
            continue
        cap = float(np.median(load[first:stop]))
        lifted = np.flatnonzero((load > cap + _tuning.CAP_LIFTED) | (state == CAPPED))
        place = np.searchsorted(lifted, first)
        begin = lifted[place - 1] + 1 if place else 0
        end = lifted[place] if place < len(lifted) else len(load)
        at_cap = running[begin:end] & (np.abs(load[begin:end] - cap) < _tuning.CAP_BAND)
        if not at_cap.any():
            continue
        places = begin + np.flatnonzero(at_cap)
        span = slice(int(places[0]), int(places[-1]) + 1)
        tried[span] = True
        if not _is_cap(cap, span, load, np.where(running, wanted, np.nan), step):
            continue
        reached = (wanted[span] > _tuning.CAP_REACH * cap) | (load[span] > _tuning.CAP_CLIPS * cap)
        state[span][running[span] & reached] = CAPPED
        episodes.append(Episode(turbine, span.start, span.stop, "cap", end == len(load), size=cap))
    return episodes


def _is_cap(cap: float, span: slice, load: Floats, wanted: Floats, step: float) -> bool:
    """A loss of the same share at every load levels off too, but only where the curve does."""
    pressed = wanted[span] > cap + _tuning.CAP_DEPTH
    at_cap = pressed & (np.abs(load[span] - cap) < _tuning.CAP_LIFTED)
    withheld = np.sum(wanted[span][at_cap] - cap) * step / _tuning.HOUR
    if withheld < _tuning.CAP_ENERGY or at_cap.sum() < pressed.sum() / 2:
        return False
    below = np.flatnonzero((wanted > _tuning.PRODUCING) & (wanted < _tuning.CAP_REACH * cap))
    if len(below) < 6:
        return True
    # The lighter wind within a day of it tells; in a windy spell, the nearest half day of such.
    away = np.maximum(span.start - below, below - span.stop) * step
    n_near = max(np.count_nonzero(away < _tuning.DAY), round(_tuning.DAY / 2 / step))
    below = below[np.argsort(away, kind="stable")[:n_near]]
    return bool(1 - load[below].sum() / wanted[below].sum() < (1 - cap) / 2)
