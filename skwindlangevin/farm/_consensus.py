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
from ._spread import known_mean

# These constants were chosen by judgement, to lie outside the scatter of healthy sensors at La
# Haute Borne, Marge and the simulated farm.
#: A turbine stands still below this share of the highest power among the turbines.
_STANDSTILL = 0.02
#: Above this share it runs all the same, if its anemometer shows a light wind that explains it.
_LIGHT_LOAD = 0.005
#: An anemometer is wrong at under this share of the consensus, whatever its turbine gives; ...
_FAR_BELOW = 0.45
#: ... at under this one if its turbine stands still or gives the power of more wind; ...
_BELOW = 0.75
#: ... and at this multiple of every other reading, if its turbine gives the power of less wind.
_ABOVE = 1.3
#: Power goes with about the cube of the wind. It bears out a reading if it follows this exponent.
_EXPONENT = 1.5
#: Smaller differences (m/s) are within the scatter of light wind, where little energy is at stake.
_LEAST_GAP = 2.0
#: A cup that stands still reads less than this (m/s), and no turbine runs below the second.
_DEAD, _CUT_IN = 1.0, 2.5
#: Power (kW) that proves wind, so that one anemometer is enough for a consensus.
_PROOF = 100.0
#: Degrees from the others' direction at which a vane is wrong: on average over the hour, and, for
#: one that points backwards, regardless of the side.
_VEER, _VEER_EITHER_SIDE = 35.0, 60.0
#: A reading of the air is wrong this far from the median: in °C, hPa and kg/m³.
AIR_TOLERANCE = {"air_temperature": 5.0, "air_pressure": 25.0, "air_density": 0.03}

HOUR = 3600 * NANOSECONDS
SENSORS = ("wind_speed", "wind_direction", *AIR_TOLERANCE)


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
        return _means(values, self.slot_starts, self.slot_sizes)

    def slot_directions(self, degrees: Floats) -> Floats:
        """From times to slots, on the circle. A dozen times show a slot's direction well enough."""
        if len(self.slot_starts) == len(degrees):
            return degrees
        rows = self.slot_starts + self.slot_sizes * np.arange(12)[:, None] // 12
        return circular_mean(degrees[rows], axis=0)

    def period_means(self, values: Floats) -> Floats:
        """For each slot, the mean of its period."""
        return _means(values, self.starts, self.sizes).repeat(self.sizes, axis=0)

    def lasting(self, suspect: Flags) -> Flags:
        """The suspect slots of periods that have two of them, or no other slot."""
        counts = np.add.reduceat(suspect, self.starts, dtype=np.int64)
        return suspect & (counts >= np.minimum(self.sizes, 2)[:, None]).repeat(self.sizes, axis=0)

    def to_times(self, flags: Flags) -> Flags:
        """From slots to times."""
        return flags.repeat(self.slot_sizes, axis=0)


def _means(values: Floats, starts: Integers, sizes: Integers) -> Floats:
    if len(starts) == len(values):
        return values
    means = np.add.reduceat(values, starts) / sizes[:, None]
    return means_from(starts, values) if np.isnan(means).any() else means


def _median(values: Floats) -> Floats:
    lower, upper = middle_two(values, axis=1)
    return (lower + upper) / 2


def _count(flags: Flags) -> Integers:
    return flags.sum(axis=1, keepdims=True)


def standing_still(power: Floats, share: float = _STANDSTILL) -> Flags:
    """Mark the turbines that give nothing, or next to nothing beside the best."""
    return power <= share * np.fmax.reduce(power, axis=1, keepdims=True, initial=0.0)


class WindVerdict(NamedTuple):
    """The ``wrong`` anemometers, and the turbines ``stopped`` in wind in which others produce."""

    wrong: Flags
    stopped: Flags


def judge_wind(wind: Floats, power: Floats, periods: Periods, gusty: bool) -> WindVerdict:
    """Judge the slots' wind against the median of the turbines that produce.

    A wake lowers wind and power together. A fault moves the wind alone, or hides behind a stop.
    Ice, wear and lost signals all read low, so of two middle readings the higher one counts.
    """
    still = standing_still(power)
    producing = ~still & ~np.isnan(power + wind)

    def consensus(witnesses: Flags) -> tuple[Floats, Flags]:
        speed = middle_two(np.where(witnesses, wind, np.nan), axis=1)[1]
        return speed, _count(witnesses & (wind > _BELOW * speed) & (_BELOW * wind < speed)) > 1

    speed, agreed = consensus(producing)
    usual_power = _median(np.where(producing, power, np.nan))
    running = agreed | (usual_power > _PROOF)
    overall, agreed_overall = consensus(~np.isnan(wind))
    speed, agreed = np.where(running, speed, overall), np.where(running, agreed, agreed_overall)
    # The highest reading is set against the second highest, so that wakes cannot outvote it.
    second = np.take_along_axis(
        np.sort(wind, axis=1), np.maximum(_count(~np.isnan(wind)) - 2, 0), axis=1
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        share, load = wind / speed, power / usual_power
    # One running turbine overrules another only where the other's reading is impossible.
    low = agreed | (running & (still | (wind < _CUT_IN)))
    low &= (speed - wind > _LEAST_GAP) & (speed > _CUT_IN + _DEAD)
    # Just above cut-in, as in a deep wake, a turbine gives little and both its sensors are right.
    low &= ~(still & ~standing_still(power, _LIGHT_LOAD) & (wind > _CUT_IN + _DEAD))
    high = agreed & (wind - second > _LEAST_GAP)
    suspect = (low & (share < _FAR_BELOW)) | (high & (_FAR_BELOW * wind > second))
    if not gusty:
        borne_out = share**_EXPONENT
        suspect |= low & running & (share < _BELOW) & (still | (load > borne_out))
        suspect |= high & running & (wind > _ABOVE * second) & (load < borne_out)
    return WindVerdict(periods.lasting(suspect) | (low & (wind < _DEAD)), running & still)


def judge_direction(degrees: Floats, periods: Periods) -> Flags:
    """Mark the vanes that point away from a majority. Without one, none can be called wrong."""
    turn = shortest_turn(degrees - circular_mean(degrees, axis=1)[:, None])
    turn = shortest_turn(turn - _median(turn))
    wrong = np.abs(periods.period_means(turn)) > _VEER
    wrong |= periods.period_means(np.abs(turn)) > _VEER_EITHER_SIDE
    wrong &= np.abs(turn) > _VEER / 2
    return wrong & (2 * _count(wrong) < _count(~np.isnan(degrees)))


def judge_air(values: Floats, name: str) -> Flags:
    """Mark readings far from the median. Of two that are far apart, neither can be trusted."""
    return np.abs(values - _median(values)) > AIR_TOLERANCE[name]


def mean_of_the_others(values: Floats, unfit: Flags, name: str) -> Floats:
    """For each time, as a column, what the sensors that are not ``unfit`` say."""
    trusted = np.where(unfit, np.nan, values)
    mean = circular_mean(trusted, axis=1) if name == "wind_direction" else known_mean(trusted)
    return mean[:, None]
