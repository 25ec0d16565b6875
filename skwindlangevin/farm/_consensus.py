"""Each turbine's anemometer, vane and air sensors against those of the others.

Sensors are judged on the ten-minute means of each hour of the clock. Nothing reaches from one hour
into the next, so a record gives the same result whole, in chunks and live. All arrays are by
``(time, turbine)``, with NaN for a missing reading.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Flags, Floats, Integers, middle_two
from .._core.circular import circular_mean, shortest_turn
from .._core.periods import group_starts, means_from
from .._core.time_axis import NANOSECONDS, TEN_MINUTES
from . import _thresholds as thresholds
from ._spread import known_mean

HOUR = 3600 * NANOSECONDS
SENSORS = ("wind_speed", "wind_direction", *thresholds.AIR_TOLERANCE)


class Clock(NamedTuple):
    """Cuts windows of ``length`` nanoseconds into periods of about an hour, and those into slots.

    A slot is about ten minutes. A window that is shorter is a single period, or a single slot.
    """

    length: int = HOUR

    @property
    def n_periods(self) -> int:
        """Periods in a window."""
        return max(self.length // HOUR, 1)

    @property
    def n_slots(self) -> int:
        """Slots in a period."""
        return max(int(self.length / self.n_periods / NANOSECONDS / TEN_MINUTES), 1)

    @property
    def is_gusty(self) -> bool:
        """Whether the slots are too short to average out the gusts."""
        return self.length < TEN_MINUTES * NANOSECONDS

    def slots(self, ticks: Integers) -> Integers:
        """The number of each time's slot."""
        count = self.n_periods * self.n_slots
        window, offset = np.divmod(ticks, self.length)
        return window * count + offset // -(-self.length // count)


class Periods:
    """Which slot each of some sorted times is in, and which period each slot."""

    def __init__(self, ticks: Integers, clock: Clock) -> None:
        slots = clock.slots(ticks)
        self.slot_starts = group_starts(slots)
        self.slot_sizes = np.diff(self.slot_starts, append=len(ticks))
        numbers = slots[self.slot_starts] // clock.n_slots
        self.starts = group_starts(numbers)
        self.sizes = np.diff(self.starts, append=len(numbers))
        self.numbers = numbers[self.starts]

    def slot_means(self, values: Floats) -> Floats:
        """From times to slots."""
        return means_between(values, self.slot_starts)

    def slot_directions(self, degrees: Floats) -> Floats:
        """From times to slots, on the circle. A dozen times show a slot's direction well enough."""
        if len(self.slot_starts) == len(degrees):
            return degrees
        rows = self.slot_starts + self.slot_sizes * np.arange(12)[:, None] // 12
        return circular_mean(degrees[rows], axis=0)

    def period_means(self, values: Floats) -> Floats:
        """For each slot, the mean of its period."""
        return means_between(values, self.starts).repeat(self.sizes, axis=0)

    def lasting(self, suspect: Flags) -> Flags:
        """The suspect slots of periods that have two of them, or no other slot."""
        counts = np.add.reduceat(suspect, self.starts, dtype=np.int64)
        return suspect & (counts >= np.minimum(self.sizes, 2)[:, None]).repeat(self.sizes, axis=0)

    def to_times(self, flags: Flags) -> Flags:
        """From slots to times."""
        return flags.repeat(self.slot_sizes, axis=0)


def means_between(values: Floats, starts: Integers) -> Floats:
    """``means_from``, but quicker where nothing is missing."""
    if len(starts) == len(values):
        return values
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]
    return means_from(starts, values) if np.isnan(means).any() else means


def median_of(values: Floats, axis: int = 0) -> Floats:
    """The median of the known values along an axis, or NaN."""
    lower, upper = middle_two(values, axis=axis)
    return ((lower + upper) / 2).squeeze(axis)


def _median(values: Floats) -> Floats:
    return median_of(values, axis=1)[:, None]


def _count(flags: Flags) -> Integers:
    return flags.sum(axis=1, keepdims=True)


def standing_still(power: Floats, share: float = thresholds.STILL_BESIDE_BEST) -> Flags:
    """Mark the turbines that give nothing, or next to nothing beside the best."""
    return power <= share * np.fmax.reduce(power, axis=1, keepdims=True, initial=0.0)


class WindFaults(NamedTuple):
    """The ``wrong`` anemometers, and the turbines ``stopped`` in wind in which others produce."""

    wrong: Flags
    stopped: Flags


def judge_wind(wind: Floats, power: Floats, periods: Periods, gusty: bool) -> WindFaults:
    """Judge the slots' wind against the median of the turbines that produce.

    A wake lowers wind and power together. A fault moves the wind alone, or hides behind a stop.
    Ice, wear and lost signals all read low, so of two middle readings the higher one counts.
    """
    still = standing_still(power)
    producing = ~still & ~np.isnan(power + wind)

    def consensus(voters: Flags) -> tuple[Floats, Flags]:
        speed = middle_two(np.where(voters, wind, np.nan), axis=1)[1]
        return speed, _count(
            voters & (wind > thresholds.BELOW * speed) & (thresholds.BELOW * wind < speed)
        ) > 1

    speed, agreed = consensus(producing)
    usual_power = _median(np.where(producing, power, np.nan))
    running = agreed | (usual_power > thresholds.PROOF_OF_WIND)
    overall, agreed_overall = consensus(~np.isnan(wind))
    speed, agreed = np.where(running, speed, overall), np.where(running, agreed, agreed_overall)
    # The highest reading is set against the second highest, so that wakes cannot outvote it.
    second = np.take_along_axis(
        np.sort(wind, axis=1), np.maximum(_count(~np.isnan(wind)) - 2, 0), axis=1
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        share, load = wind / speed, power / usual_power
    # One running turbine overrules another only where the other's reading is impossible.
    low = agreed | (running & (still | (wind < thresholds.CUT_IN)))
    low &= (speed - wind > thresholds.LEAST_GAP) & (
        speed > thresholds.CUT_IN + thresholds.DEAD_CUPS
    )
    # Just above cut-in, as in a deep wake, a turbine gives little and both its sensors are right.
    low &= ~(
        still
        & ~standing_still(power, thresholds.LIGHT_LOAD)
        & (wind > thresholds.CUT_IN + thresholds.DEAD_CUPS)
    )
    high = agreed & (wind - second > thresholds.LEAST_GAP)
    suspect = (low & (share < thresholds.FAR_BELOW)) | (
        high & (thresholds.FAR_BELOW * wind > second)
    )
    if not gusty:
        borne_out = share**thresholds.POWER_EXPONENT
        suspect |= low & running & (share < thresholds.BELOW) & (still | (load > borne_out))
        suspect |= high & running & (wind > thresholds.ABOVE * second) & (load < borne_out)
    return WindFaults(
        periods.lasting(suspect) | (low & (wind < thresholds.DEAD_CUPS)), running & still
    )


def judge_direction(degrees: Floats, periods: Periods) -> Flags:
    """Mark the vanes that point away from a majority. Without one, none can be called wrong."""
    turn = shortest_turn(degrees - circular_mean(degrees, axis=1)[:, None])
    turn = shortest_turn(turn - _median(turn))
    wrong = np.abs(periods.period_means(turn)) > thresholds.VEER
    wrong |= periods.period_means(np.abs(turn)) > thresholds.VEER_EITHER_SIDE
    wrong &= np.abs(turn) > thresholds.VEER / 2
    return wrong & (2 * _count(wrong) < _count(~np.isnan(degrees)))


def judge_air(values: Floats, name: str) -> Flags:
    """Mark readings far from the median. Of two that are far apart, neither can be trusted."""
    return np.abs(values - _median(values)) > thresholds.AIR_TOLERANCE[name]


def mean_of_the_others(values: Floats, unfit: Flags, name: str) -> Floats:
    """For each time, as a column, what the sensors that are not ``unfit`` say."""
    trusted = np.where(unfit, np.nan, values)
    mean = circular_mean(trusted, axis=1) if name == "wind_direction" else known_mean(trusted)
    return mean[:, None]
