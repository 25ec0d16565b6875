"""Stops, caps and curtailment: the times at which a turbine does not run freely."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.periods import runs_of
from . import _thresholds as thresholds
from ._marks import ABNORMAL, CURTAILED, INTERRUPTED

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


def find_curtailment(
    turbine: int, state: Integers, mark: Integers, load: Floats, wanted: Floats
) -> list[Episode]:
    """Marked periods, joined until the turbine gives more than it was held to."""
    held = (mark == CURTAILED) & (state != MISSING) & (wanted > thresholds.PRODUCING)
    if not held.any():
        return []
    # In less wind than the limit needs, a turbine cannot show whether that is still in force.
    latest = np.maximum.accumulate(np.where(held, np.arange(len(held)), 0))
    released = ~held & (state == RUNNING) & (load > load[latest] + thresholds.CAP_RELEASED)
    state[held] = HELD
    return joined_episodes(turbine, held, released & (mark != CURTAILED), "curtailment")


def find_stops(
    turbine: int, state: Integers, mark: Integers, load: Floats, wanted: Floats, own: Floats
) -> list[Episode]:
    """A stop lasts through calms and gaps, until the turbine produces again."""
    marked = np.isin(mark, (ABNORMAL, INTERRUPTED))
    short = (
        (state == RUNNING)
        & (load < thresholds.STOP_EDGE * np.fmin(wanted, own))
        & (wanted > thresholds.PRODUCING)
    )
    partly = short & ((mark == INTERRUPTED) | (marked & (load < thresholds.MARKED_STOP * wanted)))
    down = ((state == IDLE) & (wanted > thresholds.PRODUCING)) | partly
    # In a wake or a lull one turbine may lack the wind that the others have, and its own
    # anemometer then says so. Ice or zeros make it say the same, so that excuses only light wind.
    needed = np.where(own < thresholds.PRODUCING, 2, 1) * thresholds.STOP_EVIDENCE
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


def best_stretch(gain: Floats) -> tuple[int, int]:
    """The first place of the stretch with the largest sum, and the place after its last."""
    total = np.append(0, np.cumsum(gain, dtype=float))
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    return stop - int(np.argmin(total[stop::-1])), stop


def find_caps(
    turbine: int, state: Integers, load: Floats, least: Floats, wanted: Floats, step: float
) -> list[Episode]:
    """Power that stays level in wind that should give more, until it rises above that level."""
    running = state == RUNNING
    low = running & (least > load + thresholds.CAP_DEPTH) & (load > thresholds.PRODUCING)
    level = low[1:] & low[:-1] & (np.abs(np.diff(load)) < thresholds.CAP_BAND)
    firsts, stops = runs_of(level)
    long = stops - firsts + 1 >= max(thresholds.CAP_TIME / step, 3)
    seeds = sorted(zip(firsts[long], stops[long] + 1, strict=True), key=lambda s: s[0] - s[1])
    episodes: list[Episode] = []
    tried = np.zeros(len(load), dtype=bool)
    for first, stop in seeds:
        # Level power in level wind is no sign of a cap.
        steady = np.ptp(load[first:stop]) > thresholds.CAP_STEADINESS * np.ptp(wanted[first:stop])
        if tried[first:stop].any() or steady:
            continue
        cap = float(np.median(load[first:stop]))
        released = np.flatnonzero((load > cap + thresholds.CAP_RELEASED) | (state == CAPPED))
        place = np.searchsorted(released, first)
        begin = released[place - 1] + 1 if place else 0
        end = released[place] if place < len(released) else len(load)
        at_cap = running[begin:end] & (np.abs(load[begin:end] - cap) < thresholds.CAP_BAND)
        if not at_cap.any():
            continue
        places = begin + np.flatnonzero(at_cap)
        span = slice(int(places[0]), int(places[-1]) + 1)
        tried[span] = True
        if not _is_cap(cap, span, load, np.where(running, wanted, np.nan), step):
            continue
        reached = (wanted[span] > thresholds.CAP_REACH * cap) | (
            load[span] > thresholds.CAP_CLIPS * cap
        )
        state[span][running[span] & reached] = CAPPED
        episodes.append(Episode(turbine, span.start, span.stop, "cap", end == len(load), size=cap))
    return episodes


def _is_cap(cap: float, span: slice, load: Floats, wanted: Floats, step: float) -> bool:
    """A loss of the same share at every load levels off too, but only where the curve does."""
    pressed = wanted[span] > cap + thresholds.CAP_DEPTH
    at_cap = pressed & (np.abs(load[span] - cap) < thresholds.CAP_RELEASED)
    withheld = np.sum(wanted[span][at_cap] - cap) * step / thresholds.HOUR
    if withheld < thresholds.CAP_ENERGY or at_cap.sum() < pressed.sum() / 2:
        return False
    below = np.flatnonzero((wanted > thresholds.PRODUCING) & (wanted < thresholds.CAP_REACH * cap))
    if len(below) < 6:
        return True
    # The lighter wind within a day of it tells; in a windy spell, the nearest half day of such.
    away = np.maximum(span.start - below, below - span.stop) * step
    n_near = max(np.count_nonzero(away < thresholds.DAY), round(thresholds.DAY / 2 / step))
    below = below[np.argsort(away, kind="stable")[:n_near]]
    return bool(1 - load[below].sum() / wanted[below].sum() < (1 - cap) / 2)
