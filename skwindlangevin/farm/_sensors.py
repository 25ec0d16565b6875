"""Each turbine's anemometer, vane and air sensors against the others', which replace a faulty one.

Sensors are judged on the ten-minute means of each hour of the clock. Nothing reaches from one hour
into the next, so a record gives the same result whole, in chunks and live. All arrays are by
``(time, turbine)``, with NaN for a missing reading.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.arrays import Flags, Floats, Integers, middle_two
from .._core.circular import circular_mean, shortest_turn
from .._core.errors import warn
from .._core.periods import group_starts, means_from
from .._core.quantities import TURBULENCE_COLUMNS
from .._core.time_axis import NANOSECONDS, TEN_MINUTES, ticks_of
from ..exceptions import DataWarning
from . import _tuning as tuning
from ._rows import GridBlock

HOUR = 3600 * NANOSECONDS
INSTRUMENTS = {
    "wind_speed": "anemometer",
    "wind_direction": "vane",
    "air_temperature": "thermometer",
    "air_pressure": "barometer",
    "air_density": "air density",
}


class Clock:
    """Cuts windows of ``length`` nanoseconds into periods of about an hour, and those into slots.

    A slot is about ten minutes. A window that is shorter is a single period, or a single slot.
    """

    def __init__(self, length: int = HOUR) -> None:
        self.length, self.n_periods = length, max(length // HOUR, 1)
        self.n_slots = max(int(length / self.n_periods / NANOSECONDS / TEN_MINUTES), 1)
        #: Whether the slots are too short to average out the gusts.
        self.is_gusty = length < TEN_MINUTES * NANOSECONDS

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
        first = self.slot_starts[self.starts]
        last = np.append(first[1:], len(ticks)) - 1
        #: Each period's number, and its first and last time.
        self.spans = np.column_stack([numbers[self.starts], ticks[first], ticks[last]])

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


def standing_still(power: Floats, share: float = tuning.STILL_BESIDE_BEST) -> Flags:
    """Mark the turbines that give nothing, or next to nothing beside the best."""
    return power <= share * np.fmax.reduce(power, axis=1, keepdims=True, initial=0.0)


def judge_wind(wind: Floats, power: Floats, periods: Periods, gusty: bool) -> tuple[Flags, Flags]:
    """Mark the slots' wrong anemometers, and the turbines that stand while others produce.

    A wake lowers wind and power together. A fault moves the wind alone, or hides behind a stop.
    Ice, wear and lost signals all read low, so of two middle readings the higher one counts.
    """
    still = standing_still(power)
    producing = ~still & ~np.isnan(power + wind)

    def consensus(voters: Flags) -> tuple[Floats, Flags]:
        speed = middle_two(np.where(voters, wind, np.nan), axis=1)[1]
        near = voters & (wind > tuning.BELOW * speed) & (tuning.BELOW * wind < speed)
        return speed, _count(near) > 1

    speed, agreed = consensus(producing)
    usual_power = _median(np.where(producing, power, np.nan))
    running = agreed | (usual_power > tuning.PROOF_OF_WIND)
    overall, agreed_overall = consensus(~np.isnan(wind))
    speed, agreed = np.where(running, speed, overall), np.where(running, agreed, agreed_overall)
    # The highest reading is set against the second highest, so that wakes cannot outvote it.
    place = np.maximum(_count(~np.isnan(wind)) - 2, 0)
    second = np.take_along_axis(np.sort(wind, axis=1), place, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share, load = wind / speed, power / usual_power
    above_cut_in = tuning.CUT_IN + tuning.DEAD_CUPS
    # One running turbine overrules another only where the other's reading is impossible.
    low = agreed | (running & (still | (wind < tuning.CUT_IN)))
    low &= (speed - wind > tuning.LEAST_GAP) & (speed > above_cut_in)
    # Just above cut-in, as in a deep wake, a turbine gives little and both its sensors are right.
    low &= ~(still & ~standing_still(power, tuning.LIGHT_LOAD) & (wind > above_cut_in))
    high = agreed & (wind - second > tuning.LEAST_GAP)
    suspect = (low & (share < tuning.FAR_BELOW)) | (high & (tuning.FAR_BELOW * wind > second))
    if not gusty:
        borne_out = share**tuning.POWER_EXPONENT
        suspect |= low & running & (share < tuning.BELOW) & (still | (load > borne_out))
        suspect |= high & running & (wind > tuning.ABOVE * second) & (load < borne_out)
    return periods.lasting(suspect) | (low & (wind < tuning.DEAD_CUPS)), running & still


def judge_direction(degrees: Floats, periods: Periods) -> Flags:
    """Mark the vanes that point away from a majority. Without one, none can be called wrong."""
    turn = shortest_turn(degrees - circular_mean(degrees, axis=1)[:, None])
    turn = shortest_turn(turn - _median(turn))
    wrong = np.abs(periods.period_means(turn)) > tuning.VEER
    wrong |= periods.period_means(np.abs(turn)) > tuning.VEER_EITHER_SIDE
    wrong &= np.abs(turn) > tuning.VEER / 2
    return wrong & (2 * _count(wrong) < _count(~np.isnan(degrees)))


def known_mean(values: Floats) -> Floats:
    """The mean of each row's known values; NaN without any."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / np.sum(~np.isnan(values), axis=1)


class SensorCheck:
    """Mends the blocks of a record in the order of time, and remembers which sensors were wrong.

    Nothing reaches across the edge of a ``window`` (nanoseconds). With ``fill``, a missing wind
    speed is taken from the others while a turbine is stopped, so that the stop can be costed.
    """

    def __init__(self, window: int = HOUR, *, fill: bool = False) -> None:
        self._clock, self._fill = Clock(window), fill
        self._n_periods = 0
        #: By turbine and column: the periods that were mostly wrong, and their first and last time.
        self._wrong: dict[tuple[str, str], list[Integers]] = defaultdict(list)
        self._patches: list[tuple[str, Integers, Floats]] = []

    def begin(self, times: pd.DatetimeIndex) -> Integers:
        """Take up a table, and return the times at which it may be cut into blocks."""
        self._ticks, self._zone, self._patches = ticks_of(times), times.tz, []
        return group_starts(self._clock.slots(self._ticks) // self._clock.n_slots)

    def mend(
        self, block: GridBlock, cells: dict[str, Floats], members: Flags, names: list[str]
    ) -> Flags:
        """Replace wrong readings in ``cells``; mark the stops that a wrong anemometer hid."""
        periods = Periods(self._ticks[block.times], self._clock)
        self._n_periods += len(periods.starts)
        wrong, blameless, slots = self._judge(cells, members, periods)
        hidden = np.zeros(block.shape, dtype=bool)
        for name, flags in wrong.items():
            if not flags.any():
                continue
            self._note(name, flags & ~blameless.get(name, np.False_), periods, names)
            faulty = periods.to_times(flags)
            trusted = np.where(faulty | ~members, np.nan, cells[name])
            others = circular_mean(trusted, 1) if name == "wind_direction" else known_mean(trusted)
            # A gap stays a gap, unless it was to be filled.
            replaced = faulty & (~np.isnan(cells[name]) | periods.to_times(np.isnan(slots[name])))
            self._replace(block, cells, name, replaced, others[:, None])
            if name == "wind_speed":
                for spread in cells.keys() & TURBULENCE_COLUMNS:
                    self._replace(block, cells, spread, faulty, np.nan)
                hidden = faulty & periods.to_times(standing_still(slots["power"]))
        return hidden

    def _judge(
        self, cells: dict[str, Floats], members: Flags, periods: Periods
    ) -> tuple[dict[str, Flags], dict[str, Flags], dict[str, Floats]]:
        """By slot and column: the wrong readings, those that name no sensor, and the means."""
        slots = {}
        for name in cells.keys() & {*INSTRUMENTS, "power"}:
            means = periods.slot_directions if name == "wind_direction" else periods.slot_means
            slots[name] = np.where(members, means(cells[name]), np.nan)
        unknown = np.full((len(periods.slot_starts), len(members)), np.nan)
        wind, power = slots.get("wind_speed", unknown), slots.setdefault("power", unknown)
        misread, stopped = judge_wind(wind, power, periods, self._clock.is_gusty)
        # A logger that fills with zeros does so in every column, also where zero is plausible.
        zero_filled = misread & (wind == 0)
        wrong, blameless = {}, {}
        for name in (name for name in INSTRUMENTS if name in cells):
            if name == "wind_speed":
                wrong[name] = misread
                if self._fill:
                    blameless[name] = silent = np.isnan(wind) & ~np.isnan(power)
                    wrong[name] = misread | (silent & stopped.any(axis=1, keepdims=True))
                continue
            zeros = zero_filled & (slots[name] == 0)
            values = np.where(zeros, np.nan, slots[name])
            if name in tuning.AIR_TOLERANCE:
                # Of two readings that are far apart, neither can be trusted.
                far = np.abs(values - _median(values)) > tuning.AIR_TOLERANCE[name]
                wrong[name], blameless[name] = zeros | far, zeros
            else:
                # The nacelle of a stopped turbine need not follow the wind.
                idle = standing_still(power) | (wind < tuning.STEERING_WIND)
                wrong[name] = zeros | judge_direction(values, periods)
                blameless[name] = zeros | idle
        return wrong, blameless, slots

    def _replace(
        self, block: GridBlock, cells: dict[str, Floats], name: str, which: Flags, values: Any
    ) -> None:
        cells[name] = np.where(which, values, cells[name])
        at = np.flatnonzero(which.ravel()[block.cells])
        rows = block.rows.start + at if isinstance(block.rows, slice) else block.rows[at]
        self._patches.append((name, rows, cells[name].ravel()[block.cells[at]]))

    def _note(self, name: str, wrong: Flags, periods: Periods, names: list[str]) -> None:
        mostly = 2 * np.add.reduceat(wrong, periods.starts, dtype=np.int64) > periods.sizes[:, None]
        for turbine in np.flatnonzero(mostly.any(axis=0)):
            self._wrong[names[turbine], name].append(periods.spans[mostly[:, turbine]])

    def mended(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the latest table, with the readings that were replaced."""
        columns: dict[str, Floats] = {}
        for name, rows, values in self._patches:
            if name not in columns:
                columns[name] = table[name].to_numpy(dtype=float, na_value=np.nan, copy=True)
            columns[name][rows] = values
        return table.assign(**columns) if columns else table

    def faults(self) -> list[dict[str, Any]]:
        """The sensors that were wrong for hours on end, or throughout a shorter record."""
        hours = self._clock.length / self._clock.n_periods / HOUR
        fewest = min(tuning.LASTING_PERIODS / min(hours, 1), max(self._n_periods, 0.5 / hours))
        found = []
        for (turbine, name), parts in sorted(self._wrong.items()):
            spans = np.concatenate(parts)
            # Within a run of periods, their numbers rise as their places do.
            starts = group_starts(spans[:, 0] - np.arange(len(spans)))
            sizes = np.diff(starts, append=len(spans))
            if len(spans := spans[np.repeat(sizes >= fewest, sizes)]):
                edges = int(spans[0, 1]), int(spans[-1, 2])
                start, end = (pd.Timestamp(tick, tz=self._zone).isoformat() for tick in edges)
                when = {"start": start, "end": end, "hours": len(spans) * hours}
                found.append({"turbine": turbine, "column": name, **when})
        return found


def describe_faults(faults: list[dict[str, Any]]) -> str:
    """``the anemometer of T01 (5 h from .. to ...)``, the longest faults first."""

    def one(fault: dict[str, Any]) -> str:
        start, end = (words.stamp(pd.Timestamp(fault[edge])) for edge in ("start", "end"))
        when = f"{words.duration(3600 * fault['hours'])} between {start} and {end}"
        return f"the {INSTRUMENTS[fault['column']]} of turbine {fault['turbine']} ({when})"

    return words.listed([one(fault) for fault in sorted(faults, key=lambda f: -f["hours"])], 6)


def warn_of_faults(faults: list[dict[str, Any]]) -> None:
    """Name the faulty sensors."""
    if faults:
        cause = (
            f"Sensors disagree with those of the other turbines: {describe_faults(faults)}. "
            "Their readings were replaced by those of sound sensors, where there were any."
        )
        remedy = "Check for ice, a stuck sensor or a logger that fills gaps with zeros."
        warn(DataWarning(cause, remedy))
