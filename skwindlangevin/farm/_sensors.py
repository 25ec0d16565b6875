"""Replacing the readings of faulty sensors by what the others say, and naming those sensors."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.arrays import Flags, Floats, Integers
from .._core.errors import warn
from .._core.periods import group_starts
from .._core.quantities import TURBULENCE_COLUMNS
from .._core.time_axis import ticks_of
from ..exceptions import DataWarning
from . import _consensus as consensus
from ._consensus import HOUR, SENSORS, Clock, Periods
from ._rows import GridBlock
from ._thresholds import AIR_TOLERANCE, LASTING_PERIODS, STEERING_WIND

INSTRUMENTS = {
    "wind_speed": "anemometer",
    "wind_direction": "vane",
    "air_temperature": "thermometer",
    "air_pressure": "barometer",
    "air_density": "air density",
}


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
        ticks = self._ticks[block.times]
        periods = Periods(ticks, self._clock)
        self._n_periods += len(periods.numbers)
        wrong, blameless, slots = self._judge(cells, members, periods)
        hidden = np.zeros(block.shape, dtype=bool)
        for name, flags in wrong.items():
            if not flags.any():
                continue
            self._note(name, flags & ~blameless.get(name, np.False_), periods, ticks, names)
            faulty = periods.to_times(flags)
            others = consensus.mean_of_the_others(cells[name], faulty | ~members, name)
            # A gap stays a gap, unless it was to be filled.
            replaced = faulty & (~np.isnan(cells[name]) | periods.to_times(np.isnan(slots[name])))
            self._replace(block, cells, name, replaced, others)
            if name == "wind_speed":
                for spread in cells.keys() & TURBULENCE_COLUMNS:
                    self._replace(block, cells, spread, faulty, np.full(others.shape, np.nan))
                hidden = faulty & periods.to_times(consensus.standing_still(slots["power"]))
        return hidden

    def _judge(
        self, cells: dict[str, Floats], members: Flags, periods: Periods
    ) -> tuple[dict[str, Flags], dict[str, Flags], dict[str, Floats]]:
        """By slot and column: the wrong readings, those that name no sensor, and the means."""
        slots = {}
        for name in cells.keys() & {*SENSORS, "power"}:
            means = periods.slot_directions if name == "wind_direction" else periods.slot_means
            slots[name] = np.where(members, means(cells[name]), np.nan)
        unknown = np.full((len(periods.slot_starts), len(members)), np.nan)
        wind, power = slots.get("wind_speed", unknown), slots.setdefault("power", unknown)
        faults = consensus.judge_wind(wind, power, periods, self._clock.is_gusty)
        # A logger that fills with zeros does so in every column, also where zero is plausible.
        zero_filled = faults.wrong & (wind == 0)
        wrong, blameless = {}, {}
        for name in (name for name in SENSORS if name in cells):
            if name == "wind_speed":
                wrong[name] = faults.wrong
                if self._fill:
                    blameless[name] = silent = np.isnan(wind) & ~np.isnan(power)
                    any_stopped = faults.stopped.any(axis=1, keepdims=True)
                    wrong[name] = faults.wrong | (silent & any_stopped)
                continue
            zeros = zero_filled & (slots[name] == 0)
            values = np.where(zeros, np.nan, slots[name])
            if name in AIR_TOLERANCE:
                wrong[name], blameless[name] = zeros | consensus.judge_air(values, name), zeros
            else:
                # The nacelle of a stopped turbine need not follow the wind.
                idle = consensus.standing_still(power) | (wind < STEERING_WIND)
                wrong[name] = zeros | consensus.judge_direction(values, periods)
                blameless[name] = zeros | idle
        return wrong, blameless, slots

    def _replace(
        self, block: GridBlock, cells: dict[str, Floats], name: str, which: Flags, values: Floats
    ) -> None:
        cells[name] = np.where(which, values, cells[name])
        at = np.flatnonzero(which.ravel()[block.cells])
        rows = block.rows.start + at if isinstance(block.rows, slice) else block.rows[at]
        self._patches.append((name, rows, cells[name].ravel()[block.cells[at]]))

    def _note(
        self, name: str, wrong: Flags, periods: Periods, ticks: Integers, names: list[str]
    ) -> None:
        mostly = 2 * np.add.reduceat(wrong, periods.starts, dtype=np.int64) > periods.sizes[:, None]
        first = periods.slot_starts[periods.starts]
        last = np.append(first[1:], len(ticks)) - 1
        spans = np.column_stack([periods.numbers, ticks[first], ticks[last]])
        for turbine in np.flatnonzero(mostly.any(axis=0)):
            self._wrong[names[turbine], name].append(spans[mostly[:, turbine]])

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
        fewest = min(
            max(LASTING_PERIODS, LASTING_PERIODS / hours), max(self._n_periods, 0.5 / hours)
        )
        found = []
        for (turbine, name), parts in sorted(self._wrong.items()):
            spans = np.concatenate(parts)
            # Within a run of periods, their numbers rise as their places do.
            starts = group_starts(spans[:, 0] - np.arange(len(spans)))
            sizes = np.diff(starts, append=len(spans))
            if len(spans := spans[np.repeat(sizes >= fewest, sizes)]):
                start, end = (self._text(tick) for tick in (spans[0, 1], spans[-1, 2]))
                when = {"start": start, "end": end, "hours": len(spans) * hours}
                found.append({"turbine": turbine, "column": name, **when})
        return found

    def _text(self, tick: int) -> str:
        return pd.Timestamp(int(tick), tz=self._zone).isoformat()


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
        warn(
            DataWarning(
                f"Sensors disagree with those of the other turbines: {describe_faults(faults)}. "
                "Their readings were replaced by those of sound sensors, where there were any.",
                "Check for ice, a stuck sensor or a logger that fills gaps with zeros.",
            )
        )
