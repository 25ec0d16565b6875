"""Whether the first values of a column bear out the role that its name proposes.

The first rows may be a calm, a stop or a minute of a fast record. So a check speaks against a
column only where no such stretch explains its values.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..._core.arrays import Flags, Floats
from ..._core.quantities import MISSING_CODES, QUANTITIES, WIND_COLUMNS
from .. import _tuning as tuning
from .._column_names import ColumnName
from .._header._tables import TEXT, FileTable, from_compass, is_text, to_floats
from .._options import COMPONENTS, Options
from .._vocabulary import ENERGY, MISSING_WORDS, UNITS, given_unit, is_among, is_unit

#: Column numbers by role.
Roles = dict[str, int]


class Fit(IntEnum):
    """How well values suit a role. A doubtful column is still taken if its name is plain."""

    IMPOSSIBLE = 0
    DOUBTFUL = 1
    EMPTY = 2
    POSSIBLE = 3
    GOOD = 4


class Judgement(NamedTuple):
    """``reason`` continues a sentence that begins with the column's name."""

    fit: Fit
    reason: str = ""


BAROMETER = Judgement(Fit.IMPOSSIBLE, "hardly changes and has the size of the air's pressure")
METER = Judgement(Fit.IMPOSSIBLE, "only grows, so it is a meter reading, not each row's energy")
VANE = Judgement(Fit.DOUBTFUL, "stays near zero, so it may be the vane's angle to the nacelle")
NAMES_UNITS = Judgement(Fit.IMPOSSIBLE, "names the unit of another column")
_UNTESTED = Judgement(Fit.POSSIBLE)
_EMPTY = Judgement(Fit.EMPTY, "is empty or constant at the start of the file")


class Evidence:
    """The first rows of a table, whose columns ``time`` hold the stamps."""

    def __init__(self, table: FileTable, time: Sequence[int], options: Options) -> None:
        self.table, self.time, self._options = table, time, options

    def verdict(self, role: str, column: int, name: ColumnName, chosen: Roles) -> Judgement:
        """Judge a column for a role, beside those chosen so far."""
        if role == "turbine":
            return self._turbine(column, name, chosen)
        if role == "status":
            # An availability in megawatts, unlike one in per cent, is no status.
            is_measured = not name.grade and np.mean(self.numbers(column) % 1 > 0) > 0.5
            return Judgement(Fit.IMPOSSIBLE, "is a measurement") if is_measured else _UNTESTED
        values = self.numbers(column, small=role.startswith("wind"))
        values = values[~np.isnan(values)]
        if not len(values):
            cells = self.table.sample(column)
            if role == "wind_direction" and from_compass(cells) is not cells:
                return _UNTESTED
            return NAMES_UNITS if self.units_named(column) else _EMPTY
        quantity = "wind_speed" if role in COMPONENTS else role
        given = (self._options.units or {}).get(quantity)
        if name.unclear_unit and name.grade and not given and role != "power":
            # Its values cannot be judged, and the step of the units will say why.
            return _UNTESTED
        if role == "power":
            return self._power(column, name, chosen)
        if quantity not in WIND_COLUMNS:
            return _UNTESTED
        values = values * self._factor(quantity, name)
        is_negative = values < tuning.NEGATIVE_WIND
        if role == "wind_speed" and _often(values, is_negative, tuning.OFTEN_NEGATIVE):
            return Judgement(Fit.IMPOSSIBLE, "is often negative, like one component of the wind")
        unit, _, highest = QUANTITIES[quantity]
        sizes = values if role == "wind_speed" else np.abs(values)
        if _often(sizes, sizes > highest, tuning.OFTEN_BEYOND):
            return Judgement(Fit.IMPOSSIBLE, f"would reach {np.max(sizes):,.0f} {unit}")
        if role == "wind_direction":
            return _direction(values, name)
        return _speed(values) if role == "wind_speed" else _UNTESTED

    def numbers(self, column: int, *, small: bool = False) -> Floats:
        """A column's values, NaN where missing. A ``small`` quantity has no thousands."""
        sample, decimal = self.table.sample(column), "." if small else self._options.decimal or "."
        comma = "," if small else r",(\d{1,2}|\d{4,})(\D|$)"
        if is_text(sample) and pc.any(pc.match_substring_regex(sample, comma)).as_py():
            decimal = ","
        values = to_floats(sample, decimal)[0].astype(float)
        return np.where(is_among(values, MISSING_CODES) | np.isinf(values), np.nan, values)

    def units_named(self, column: int) -> list[str]:
        """The different cells of a column that holds nothing but units."""
        if not is_text(sample := self.table.sample(column)):
            return []
        cells = [cell for cell in sample.unique().to_pylist()[:20] if cell]
        return cells if all(cell == "W" or is_unit(cell) for cell in cells) else []

    def could_be_wind(self, column: int) -> bool:
        """Whether most values of a column are usual wind speeds."""
        speeds, (low, high) = self.numbers(column, small=True), tuning.USUAL_WIND
        is_usual = np.mean((speeds > low) & (speeds < high)) > tuning.USUAL_SHARE
        return bool(is_usual) and not _only_grows(speeds, tuning.METER_STEPS)

    def unlike_their_peers(self, groups: Mapping[str | None, Roles]) -> str:
        """A sentence, if the supposed turbines of a wide table differ by more than turbines do."""
        for role, factor in (("wind_speed", tuning.UNLIKE_WIND), ("power", tuning.UNLIKE_POWER)):
            levels = []
            for label, column in ((k, group[role]) for k, group in groups.items() if role in group):
                values = self.numbers(column, small=role != "power")
                values = values[values > 0] * self._factor(role, self.table.name_of(column))
                if len(values) >= tuning.ENOUGH_VALUES and np.ptp(values) > 0:
                    levels.append((float(np.quantile(values, 0.9)), label))
            if levels and max(levels)[0] > factor * min(levels)[0]:
                return f" The {role} of {min(levels)[1]!r} is far below that of {max(levels)[1]!r}."
        return ""

    def _factor(self, role: str, name: ColumnName) -> float:
        if given := given_unit(role, (self._options.units or {}).get(role, "")):
            return UNITS[role][given[0]][0] * given[1]
        return UNITS[role].get(name.unit_as(role) or "", (1.0,))[0] * name.scale

    def _power(self, column: int, name: ColumnName, chosen: Roles) -> Judgement:
        values = self.numbers(column)
        unit = (self._options.units or {}).get("power") or name.unit_as("power")
        is_energy = unit in ENERGY or {"energy", "output"} & set(name.words)
        least = tuning.METER_STEPS if is_energy else tuning.POWER_METER_STEPS
        if (is_energy or unit is None) and self.is_meter(column, least):
            return METER
        columns = [chosen[role] for role in ("wind_speed", *COMPONENTS) if role in chosen]
        if not columns:
            return _UNTESTED
        parts = [self.numbers(column, small=True) for column in columns]
        wind = parts[0] if "wind_speed" in chosen else np.hypot(*parts)
        wind = wind * self._factor("wind_speed", self.table.name_of(columns[0]))
        rising = (wind > tuning.RISING_WIND[0]) & (wind < tuning.RISING_WIND[1]) & (values > 0)
        wind, power = wind[rising], values[rising]
        if name.is_symbol and unit is None and len(power) > 2 and _is_pressure(values):
            return BAROMETER
        is_enough = len(wind) >= tuning.ENOUGH_VALUES
        if not is_enough or np.ptp(np.quantile(wind, [0.1, 0.9])) < tuning.LEAST_SPAN:
            return _UNTESTED
        correlation = pd.DataFrame(np.column_stack([wind, power])).corr("spearman").iat[0, 1]
        if np.isnan(correlation) or correlation < tuning.DOUBTFUL_CORRELATION:
            return Judgement(Fit.DOUBTFUL, "does not rise with the wind")
        fit = Fit.GOOD if correlation > tuning.GOOD_CORRELATION else Fit.POSSIBLE
        return Judgement(fit, f"rises with the wind (rank correlation {correlation:.2f})")

    def is_meter(self, column: int, least: int = tuning.METER_STEPS) -> bool:
        """Whether a column only grows, if need be in the rows of the first of several turbines."""
        values = self.numbers(column)
        return _only_grows(values[~self._repeated()] if self._repeats else values, least)

    def _turbine(self, column: int, name: ColumnName, chosen: Roles) -> Judgement:
        sample = self.table.sample(column).cast(TEXT)
        cells = sample.drop_null()
        n_names = sum(cell.lower() not in MISSING_WORDS for cell in cells.unique().to_pylist())
        if not n_names:
            return Judgement(Fit.IMPOSSIBLE, "is empty")
        if self.units_named(column):
            return NAMES_UNITS
        left = self._repeated(column).sum() / self._repeats if self._repeats else 1
        if left <= tuning.REPEATS_LEFT and 2 * len(sample.unique()) <= len(sample):
            return Judgement(Fit.GOOD, "tells apart the rows of one time")
        # A column called just "name" or "id" may as well number the rows, and "plant" be the farm.
        repeats = "power" in chosen and 2 * n_names <= len(cells) and "farm" not in name.words
        if name.grade < 2 and not repeats:
            return Judgement(Fit.IMPOSSIBLE, "does not tell turbines apart")
        return Judgement(Fit.DOUBTFUL, "repeats within one time") if self._repeats else _UNTESTED

    def _repeated(self, *columns: int) -> Flags:
        """Mark the rows that repeat the stamp of an earlier one, and its cells in ``columns``."""
        cells = (np.asarray(self.table.sample(c).cast(TEXT)) for c in (*self.time, *columns))
        firsts: dict[tuple, int] = {}
        rows = enumerate(zip(*cells, strict=True))
        return np.array([firsts.setdefault(row, i) != i for i, row in rows], dtype=bool)

    @cached_property
    def _repeats(self) -> int:
        """The rows that repeat a stamp, if they are more than a clock change explains."""
        repeated = self._repeated()
        return int(repeated.sum()) if self.time and repeated.mean() > tuning.REPEATED_STAMPS else 0


def _often(values: Floats, which: np.ndarray, share: float) -> bool:
    """Whether many values are so, and not as one or two codes of a logger."""
    return bool(np.mean(which) > share and len(np.unique(values[which])) > 2)


def _speed(speeds: Floats) -> Judgement:
    low, high = np.min(speeds), np.max(speeds)
    is_odd = len(np.unique(speeds)) <= 2 or _only_grows(speeds, len(speeds) - 1)
    if is_odd and len(speeds) >= tuning.ENOUGH_VALUES:
        return _EMPTY if low == high else Judgement(Fit.DOUBTFUL, "does not vary as wind does")
    return Judgement(Fit.GOOD, f"begins with {low:.3g} to {high:.3g} m/s")


def _direction(angles: Floats, name: ColumnName) -> Judgement:
    angles = angles[np.abs(angles) <= 360]
    if len(angles) < tuning.ENOUGH_VALUES:
        return _UNTESTED
    # Many vendors call the vane's angle to the nacelle "wind direction".
    on_nacelle = name.grade == 3 and not {"absolute", "m", "mast"} & set(name.words)
    both_sides = min(np.mean(angles < 0), np.mean(angles > 0)) > tuning.VANE_SIDE
    near_zero = np.mean(np.abs(angles) < tuning.VANE_ANGLE) >= tuning.VANE_SHARE
    if on_nacelle and name.unit != "rad" and both_sides and near_zero:
        return VANE
    return _EMPTY if np.ptp(angles) == 0 else _UNTESTED


def _is_pressure(values: Floats) -> bool:
    """Within a few per cent of a pressure at the ground, in any decimal multiple of pascals."""
    low, high = np.nanmin(values), np.nanmax(values)
    if low <= 0 or high > tuning.PRESSURE_RATIO * low:
        return False
    hectopascals = low / 10 ** np.round(np.log10(low / 1000))
    return bool(tuning.GROUND_PRESSURE[0] < hectopascals < tuning.GROUND_PRESSURE[1])


def _only_grows(values: Floats, least: int) -> bool:
    """A counter moves one way, but for a few long jumps back when it is reset."""
    steps = np.diff(values[~np.isnan(values)])
    up, down = steps[steps > 0], -steps[steps < 0]
    # A net meter also runs back a little while the plant is idle.
    if len(up) >= least and down.sum() <= tuning.METER_RETURN * up.sum():
        return True
    forth, back = sorted((up, down), key=len, reverse=True)
    if len(forth) < least or len(back) > tuning.METER_RESETS * len(forth):
        return False
    is_rare = len(back) <= tuning.METER_RETURN * len(forth)
    return is_rare or bool(np.median(back) > tuning.RESET_STEPS * np.median(forth))
