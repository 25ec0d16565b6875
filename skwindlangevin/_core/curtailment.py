"""The one rule for curtailment by a set point, and a warning of a cap that nothing records.

Power that is held at a recorded set point is curtailed, unless that set point is the plant's own
rating or lies above it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import AssumptionWarning, DataWarning, SkwindlangevinWarning
from .arrays import Flags, Floats, Integers
from .errors import warn
from .training import estimate_rated_power, usable_rows
from .words import number

# All by judgement. Powers are shares of rated power, unless they are of the set point.
#: Two powers that differ by less than this are one level.
_SAME = 0.01
#: A set point holds a row from this share of it on, since it then clips the gusts. Power that
#: exceeds it by the inverse does not obey it.
_HELD = 0.9
#: Gusts reach a set point in wind that usually gives this share of it.
_WITHIN_REACH = 0.75
#: A column is in another unit if the power is mostly beyond this multiple of it.
_DISOBEYED = 1.5
#: It follows the power if it holds most rows in this share of the bins of this range of load.
_FOLLOWING, _PARTIAL_LOAD = 0.7, (0.05, 0.85)
#: That takes this many bins, a quarter octave wide, each of this many rows.
_FEWEST_BINS, _FEWEST_IN_BIN = 6, 3
#: A set point is only nominal if this share of the rows at full power comes under it.
_NOMINAL = 0.2
#: The share of the rows that a plant's highest power or set point must have.
_STRAY = 0.001
#: A row is low if it lies this far below what the best tenth of the rows give in 1 m/s less wind.
_SHORTFALL = 0.08
#: The width of a flat level, and the least power that is no standstill.
_LEVEL_WIDTH, _LOWEST_LEVEL = 0.02, 0.05
#: A level holds this many times the low rows of the levels beside it, for this many seconds and
#: rows, over this range of wind (m/s), and lowers the mean power of some 1 m/s bin by this share.
_CONTRAST, _SHORTEST, _FEWEST_ROWS, _NARROWEST, _LEAST_BIAS = 4.0, 3 * 3600.0, 18, 1.0, 0.05
#: The share of all energy that a level must cost.
_LEAST_LOSS = 0.002
#: Rows that a long record is thinned to.
_SAMPLE_ROWS = 10_000
#: Powers are tallied in this many steps for each factor of e, with 1 in the middle of 16 bits.
_STEPS, _MIDDLE = 1000, 1 << 15
_BLOCK = 1 << 18


def is_held(power: Floats, setpoint: Floats, rating: Any) -> Flags:
    """Mark the power that a set point above zero holds below the ``rating``."""
    lowered = (setpoint > 0) & (setpoint < (1 - _SAME) * rating)
    return lowered & (power >= _HELD * setpoint) & (_HELD * power <= setpoint + _SAME * rating)


def is_held_throughout(mean: Floats, setpoint: Floats, rating: float) -> Flags:
    """Mark the means that lie at their set point, so that the power had no room to move."""
    return (setpoint < (1 - _SAME) * rating) & (np.abs(mean - setpoint) <= _SAME * rating)


class SetpointTally:
    """What a whole record says of its set points, gathered piece by piece in any order."""

    def __init__(self) -> None:
        #: Each key packs a turbine's number, a set point and a power.
        self._keys, self._counts = np.zeros((2, 0), dtype=np.int64)

    def add(self, turbines: Integers, power: Floats, setpoint: Floats) -> None:
        """Take in some rows, with the numbers of their turbines."""
        for first in range(0, len(power), _BLOCK):
            rows = slice(first, first + _BLOCK)
            keys = turbines[rows].astype(np.int64) << 32
            keys |= _encoded(setpoint[rows]) << 16 | _encoded(power[rows])
            keys, counts = np.unique(keys, return_counts=True)
            self._keys, places = np.unique(np.append(self._keys, keys), return_inverse=True)
            self._counts = np.bincount(places, np.append(self._counts, counts)).astype(np.int64)

    def ratings(
        self,
        codes: Mapping[str, int],
        known: Mapping[str, float] | None = None,
        warning: type[SkwindlangevinWarning] = AssumptionWarning,
    ) -> dict[str, float]:
        """Each turbine's rating; none at all, with a ``warning``, if the column is no limit.

        A limit that lasts through all of the rows shows only against a ``known`` rating.
        """
        if cause := _why_no_limit(*self._sample(slice(None))):
            remedy = "Give the limit that the operator set, in the same unit as the power."
            warn(warning(f"'power_setpoint' {cause}, so it shows no curtailment.", remedy))
            return {}
        ratings = {}
        for name, code in codes.items():
            own = slice(*np.searchsorted(self._keys, [code << 32, (code + 1) << 32]))
            ratings[name] = _rating(*self._sample(own), (known or {}).get(name, 0.0))
        return ratings

    def _sample(self, part: slice) -> tuple[Floats, Floats]:
        """Power and set point of evenly spread rows, zero where they are not positive."""
        ends = np.cumsum(self._counts[part])
        total = ends.max(initial=0)
        rows = np.linspace(0, total, min(total, _SAMPLE_ROWS), endpoint=False)
        keys = self._keys[part][np.searchsorted(ends, rows, side="right")]
        return _decoded(keys & 0xFFFF), _decoded(keys >> 16 & 0xFFFF)


def _encoded(values: Floats) -> Integers:
    positive = values > 0
    steps = np.rint(_STEPS * np.log(np.where(positive, values, 1.0), dtype=float)) + _MIDDLE
    return np.clip(steps, 1, 0xFFFF).astype(np.int64) * positive


def _decoded(steps: Integers) -> Floats:
    return np.exp((steps - _MIDDLE) / _STEPS) * (steps > 0)


def _highest(values: Floats) -> float:
    return float(np.quantile(values, 1 - _STRAY, method="higher")) if len(values) else 0.0


def _why_no_limit(power: Floats, setpoint: Floats) -> str | None:
    """Some controllers log a percentage, or the power that they aim at.

    A limit holds the power at a few levels, and such an aim at all of them.
    """
    low, high = np.multiply(_PARTIAL_LOAD, _highest(power))
    beyond = (power > _DISOBEYED * setpoint)[(power > low) & (setpoint > 0)]
    if 2 * beyond.sum() > len(beyond):
        return "lies mostly far below the power"
    partial = (power > low) & (power < high)
    bins = (4 * np.log2(power[partial] / low)).astype(int)
    counts = np.bincount(bins)
    held = np.bincount(bins, is_held(power[partial], setpoint[partial], _highest(power)))
    follows = (2 * held > counts)[counts >= _FEWEST_IN_BIN]
    if len(follows) >= _FEWEST_BINS and follows.mean() > _FOLLOWING:
        return "follows the power at every load"
    return None


def _rating(power: Floats, setpoint: Floats, known: float) -> float:
    """The level from which a set point is no limit: what the plant gives when it is free."""
    highest, top = _highest(setpoint[setpoint > 0]), _highest(power)
    released = setpoint >= (1 - _SAME) * highest
    free = [power[rows & (power > 0)] for rows in (released, setpoint == 0)]
    rating = max([known, *(estimate_rated_power(part) for part in free if len(part))])
    # The highest set point is the rating if the power reaches it, or was never free in good wind.
    if top >= (1 - _SAME) * highest or rating < _HELD * top:
        rating = max(rating, highest)
    # Many turbines give a little more than their nominal set point, which is then no limit.
    under_it = released[power >= (1 - _SAME) * rating]
    is_nominal = 0 < highest < rating and under_it.sum() > _NOMINAL * len(under_it)
    return highest if is_nominal else rating


def held_rows(speed: Floats, power: Floats, setpoint: Floats, rated_power: float) -> Flags:
    """Mark the rows of one plant that a set point holds, or would hold in a gust.

    To keep only the lulls of such wind would bias a curve.
    """
    held = np.zeros(len(power), dtype=bool)
    if not np.any(setpoint < rated_power / _HELD):
        return held
    tally = SetpointTally()
    tally.add(np.zeros(len(power), dtype=np.int8), power, setpoint)
    if not (rating := tally.ratings({"": 0}, {"": rated_power}, DataWarning).get("")):
        return held
    # Some controllers write zero for no limit.
    stopped = (setpoint <= 0) & (power <= _SAME * rating)
    stopped &= 2 * stopped.sum() > np.sum(setpoint <= 0)
    held = is_held(power, setpoint, rating) | stopped
    free = np.where(held, np.nan, power)
    rows = usable_rows(speed, free, _SAMPLE_ROWS)
    if len(rows):
        usual = np.interp(speed, *_rising_curve(speed[rows], free[rows], 0.5))
        held |= is_held(setpoint, setpoint, rating) & (usual >= _WITHIN_REACH * setpoint)
    return held


def warn_if_capped(speed: Floats, power: Floats, rated_power: float, step: float) -> None:
    """Warn of a flat second level: power that stays put in wind which at other times gives more.

    The rows are ``step`` seconds long, and NaN where they are not learned from.
    """
    rows = usable_rows(speed, power, _SAMPLE_ROWS)
    if len(rows) < _FEWEST_ROWS:
        return
    seconds = step * np.median(np.diff(rows))
    speed, load = speed[rows], power[rows] / rated_power
    curve = _rising_curve(speed, load, 0.9)
    low = (load > _LOWEST_LEVEL) & (load < np.interp(speed - 1.0, *curve) - _SHORTFALL)
    levels, fewest = np.sort(load[low]), max(_FEWEST_ROWS, _SHORTEST / seconds)
    if len(levels) < fewest:
        return
    edges = np.searchsorted(levels, levels[:, None] + _LEVEL_WIDTH * np.arange(-2, 4))
    counts = np.diff(edges)
    inside, beside = counts[:, 2], np.maximum(counts[:, 0], counts[:, 4])
    best = int(np.argmax(inside - _CONTRAST * beside))
    if inside[best] < max(fewest, _CONTRAST * beside[best]):
        return
    flat = low & (load >= levels[best]) & (load < levels[best] + _LEVEL_WIDTH)
    lost = np.where(flat, np.interp(speed, *curve) - load, 0.0)
    bins = pd.DataFrame({"lost": lost, "load": load}).groupby(speed // 1)
    means = bins.mean()[bins.size() >= _FEWEST_ROWS]
    bias = (means["lost"] / (means["lost"] + means["load"].clip(lower=_LOWEST_LEVEL))).max()
    wide = np.subtract(*np.quantile(speed[flat], [0.95, 0.05])) >= _NARROWEST
    if wide and bias >= _LEAST_BIAS and lost.sum() >= _LEAST_LOSS * np.abs(load).sum():
        level = float(np.median(load[flat]))
        warn(
            DataWarning(
                f"Power has a flat second level at {number(level * rated_power)} "
                f"({100 * level:.0f} % of rated) in {100 * flat.mean():.2g} % of the rows, in wind "
                "that at other times gives more. If that is curtailment or a stopped turbine, the "
                f"fitted curve is up to {100 * bias:.0f} % too low.",
                "Leave those times out, or mark them with a status or a 'power_setpoint' column.",
            )
        )


def _rising_curve(speed: Floats, power: Floats, quantile: float) -> tuple[Floats, Floats]:
    """Wind speeds, and a quantile of the power in their bins that never falls."""
    order = np.argsort(speed)
    speed, power = speed[order], power[order]
    bins = np.split(np.arange(len(speed)), np.flatnonzero(np.diff(speed // 0.5)) + 1)
    knots = np.array([speed[rows].mean() for rows in bins])
    values = [np.sort(power[rows])[int(quantile * (len(rows) - 1))] for rows in bins]
    return knots, np.maximum.accumulate(values)
