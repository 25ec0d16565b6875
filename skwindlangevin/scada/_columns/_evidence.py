"""Whether the first values of a column bear out the role that its name proposes.

The first rows may be a calm, a stop or a minute of a fast record. So a check speaks against a
column only where no such stretch explains its values.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from ..._core.arrays import Floats, Integers
from ..._core.quantities import MISSING_CODES, QUANTITIES
from .. import _tuning as tuning
from .._column_names import ColumnName
from .._header._annotations import is_unit
from .._header._tables import TEXT, FileTable, from_compass, is_text, to_floats
from .._options import COMPONENTS, Options
from .._vocabulary import ENERGY, MISSING_WORDS, UNIT_COLUMN, UNITS, given_unit, is_among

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
METER = Judgement(
    Fit.IMPOSSIBLE, "only ever grows, so it is a meter reading and not the energy of each row"
)
VANE = Judgement(
    Fit.DOUBTFUL,
    "stays near zero, so it may be the vane's angle to the nacelle and not a direction",
)
NAMES_UNITS = Judgement(Fit.IMPOSSIBLE, "names the unit of another column")
_UNTESTED = Judgement(Fit.POSSIBLE)
_EMPTY = Judgement(Fit.EMPTY, "is empty or constant at the start of the file")


class Evidence:
    """The first rows of a table, whose columns ``time`` hold the stamps."""

    def __init__(self, table: FileTable, time: Sequence[int], options: Options) -> None:
        self.table, self.time, self._options = table, time, options
        self._numbers: dict[tuple[int, bool], Floats] = {}

    def verdict(self, role: str, column: int, name: ColumnName, chosen: Roles) -> Judgement:
        """Judge a column for a role, beside those chosen so far."""
        if role == "turbine":
            return self._turbine(column, name, chosen)
        if role == "status":
            # An availability in megawatts, unlike one in per cent, is no status.
            is_measured = not name.grade and np.mean(self.numbers(column) % 1 > 0) > 0.5
            return Judgement(Fit.IMPOSSIBLE, "is a measurement") if is_measured else _UNTESTED
        values = _finite(self.numbers(column, small=role.startswith("wind")))
        if not len(values):
            cells = self.table.sample(column)
            if role == "wind_direction" and from_compass(cells) is not cells:
                return Judgement(Fit.POSSIBLE, "holds points of the compass")
            return NAMES_UNITS if self.units_named(column) else _EMPTY
        given = (self._options.units or {}).get("wind_speed" if role in COMPONENTS else role)
        if name.unclear_unit and name.grade and not given and role != "power":
            # Its values cannot be judged, and the step of the units will say why.
            return _UNTESTED
        if role == "power":
            return self._power(column, name, chosen)
        if role == "wind_direction":
            return _direction(values * self._factor(role, name), name)
        if role == "wind_speed":
            return _speed(values * self._factor(role, name))
        if role in COMPONENTS:
            return _within(np.abs(values) * self._factor("wind_speed", name), "wind_speed")
        return _UNTESTED

    def numbers(self, column: int, *, small: bool = False) -> Floats:
        """A column's values, NaN where missing. A ``small`` quantity has no thousands."""
        if (column, small) not in self._numbers:
            sample, decimal = self.table.sample(column), self._options.decimal or "."
            if is_text(sample):
                if pc.any(pc.match_substring(sample, ",")).as_py():
                    ungrouped = pc.match_substring_regex(sample, r",(\d{1,2}|\d{4,})(\D|$)")
                    decimal = "," if small or pc.any(ungrouped).as_py() else decimal
                elif small:
                    decimal = "."
                sample = pc.if_else(pc.equal(sample, ""), None, sample)
            values = to_floats(sample, decimal)[0].astype(float)
            large = np.flatnonzero(np.abs(values) > 98)
            if large.size:
                is_code = is_among(values[large], MISSING_CODES) | np.isinf(values[large])
                values[large[is_code]] = np.nan
            self._numbers[column, small] = values
        return self._numbers[column, small]

    def units_named(self, column: int) -> list[str]:
        """The different cells of a column that holds nothing but units."""
        if not is_text(sample := self.table.sample(column)):
            return []
        cells = [cell for cell in sample.unique().to_pylist()[:20] if cell]
        return cells if all(cell == "W" or is_unit(cell) for cell in cells) else []

    def could_be_wind(self, column: int) -> bool:
        """Whether most values of a column of unknown name are usual wind speeds."""
        speeds = self.numbers(column, small=True)
        if {"code", "name", "duration"} & set(self.table.name_of(column).words):
            return False
        low, high = tuning.USUAL_WIND
        is_usual = np.mean((speeds > low) & (speeds < high)) > tuning.USUAL_SHARE
        return bool(is_usual) and not _only_grows(speeds, tuning.METER_STEPS)

    def is_measured(self, column: int) -> bool:
        """Whether a column rises and falls through many values, and is no code or duration."""
        if {"code", "name", "duration", "downtime"} & set(self.table.name_of(column).words):
            return False
        values = _finite(self.numbers(column))
        many = min(tuning.DISTINCT_SHARE * len(values), tuning.DISTINCT_VALUES)
        return len(np.unique(values)) > max(many, 2) and not _only_grows(values, 2)

    def unlike_their_peers(self, groups: Mapping[str, Roles]) -> str | None:
        """Say how the supposed turbines of a wide table differ by more than turbines do."""
        for role, factor in (("wind_speed", tuning.UNLIKE_WIND), ("power", tuning.UNLIKE_POWER)):
            levels = []
            for label, column in ((k, group[role]) for k, group in groups.items() if role in group):
                values = self.numbers(column, small=role != "power")
                values = values[values > 0] * self._factor(role, self.table.name_of(column))
                if len(values) >= tuning.ENOUGH_VALUES and np.ptp(values) > 0:
                    levels.append((float(np.quantile(values, 0.9)), label))
            if levels and max(levels)[0] > factor * min(levels)[0]:
                (low, small), (high, large) = min(levels), max(levels)
                return (
                    f"{role} reaches about {low:,.4g} for {small!r} and {high:,.4g} for {large!r}"
                )
        return None

    def _factor(self, role: str, name: ColumnName) -> float:
        if given := given_unit(role, (self._options.units or {}).get(role, "")):
            return UNITS[role][given[0]][0] * given[1]
        return UNITS[role].get(name.unit_as(role) or "", (1.0,))[0] * name.scale

    def _while_producing(self, values: Floats, chosen: Roles) -> tuple[Floats, Floats]:
        """Wind in m/s and power, of the rows in which more wind should give more power."""
        columns = [chosen[role] for role in ("wind_speed", *COMPONENTS) if role in chosen]
        if not columns:
            return values[:0], values[:0]
        parts = [self.numbers(column, small=True) for column in columns]
        wind = parts[0] if "wind_speed" in chosen else np.hypot(*parts)
        wind = wind * self._factor("wind_speed", self.table.name_of(columns[0]))
        rising = (wind > tuning.RISING_WIND[0]) & (wind < tuning.RISING_WIND[1]) & (values > 0)
        return wind[rising], values[rising]

    def _power(self, column: int, name: ColumnName, chosen: Roles) -> Judgement:
        values = self.numbers(column)
        unit = (self._options.units or {}).get("power") or name.unit_as("power")
        is_energy = unit in ENERGY or {"energy", "output"} & set(name.words)
        least = tuning.METER_STEPS if is_energy else tuning.POWER_METER_STEPS
        if (is_energy or unit is None) and self.is_meter(column, least):
            return METER
        wind, power = self._while_producing(values, chosen)
        if name.is_symbol and unit is None and len(power) > 2 and _is_pressure(_finite(values)):
            return BAROMETER
        is_enough = len(wind) >= tuning.ENOUGH_VALUES
        if not is_enough or np.ptp(np.quantile(wind, [0.1, 0.9])) < tuning.LEAST_SPAN:
            return _UNTESTED
        correlation = _rank_correlation(wind, power)
        if correlation < tuning.DOUBTFUL_CORRELATION:
            return Judgement(Fit.DOUBTFUL, "does not rise with the wind")
        fit = Fit.GOOD if correlation > tuning.GOOD_CORRELATION else Fit.POSSIBLE
        return Judgement(fit, f"rises with the wind (rank correlation {correlation:.2f})")

    def is_meter(self, column: int, least: int = tuning.METER_STEPS) -> bool:
        """Whether a column only grows, if need be in the rows of the first of several turbines."""
        values = self.numbers(column)
        if self._repeats:
            values = values[np.unique(self._stamps, return_index=True)[1]]
        return _only_grows(values, least)

    def _turbine(self, column: int, name: ColumnName, chosen: Roles) -> Judgement:
        cells = self.table.sample(column).cast(TEXT).drop_null()
        missing = [c for c in cells.unique().to_pylist() if c.lower() in MISSING_WORDS]
        n_names = len(cells.unique()) - len(missing)
        if not n_names:
            return Judgement(Fit.IMPOSSIBLE, "is empty")
        if self.units_named(column):
            return NAMES_UNITS
        if self._tells_rows_apart(column):
            return Judgement(Fit.GOOD, "tells apart the rows of one time")
        # A column called just "name" or "id" may as well number the rows, and "plant" be the farm.
        repeats = "power" in chosen and 2 * n_names <= len(cells) and "farm" not in name.words
        if name.grade < 2 and not repeats:
            return Judgement(Fit.IMPOSSIBLE, "does not tell turbines apart")
        return Judgement(Fit.DOUBTFUL, "repeats within one time") if self._repeats else _UNTESTED

    def _tells_rows_apart(self, column: int) -> bool:
        """Whether stamps repeat, and hardly ever with the same value of this column."""
        if not self._repeats:
            return False
        codes = self._codes(column)
        n_values = codes.max() + 1
        left = len(codes) - len(np.unique(self._stamps * n_values + codes))
        return bool(left <= tuning.REPEATS_LEFT * self._repeats and 2 * n_values <= len(codes))

    def _codes(self, column: int) -> Integers:
        text = self.table.sample(column).cast(TEXT).fill_null("")
        return text.dictionary_encode().indices.to_numpy().astype(np.int64)

    @cached_property
    def unit_columns(self) -> dict[int, str]:
        """The headers of the columns that hold the unit of another in each row."""
        named = (c for c, header in enumerate(self.table.headers) if UNIT_COLUMN.search(header))
        return {c: self.table.headers[c] for c in named if self.units_named(c)}

    @cached_property
    def _stamps(self) -> Integers:
        """A number for each row, the same where the stamps are written the same."""
        numbers = self._codes(self.time[0])
        for column in self.time[1:]:
            codes = self._codes(column)
            numbers = np.unique(numbers * (codes.max() + 1) + codes, return_inverse=True)[1]
        return numbers

    @cached_property
    def _repeats(self) -> int:
        """The rows that repeat a stamp, if they are more than a clock change explains."""
        if not self.time:
            return 0
        count = len(self._stamps) - int(self._stamps.max()) - 1
        return count if count > tuning.REPEATED_STAMPS * len(self._stamps) else 0


def _finite(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _often(values: Floats, which: np.ndarray, share: float) -> bool:
    """Whether many values are so, and not as one or two codes of a logger."""
    return bool(np.mean(which) > share and len(np.unique(values[which])) > 2)


def _within(values: Floats, role: str) -> Judgement:
    unit, _, highest = QUANTITIES[role]
    if _often(values, values > highest, tuning.OFTEN_BEYOND):
        return Judgement(Fit.IMPOSSIBLE, f"would reach {np.max(values):,.0f} {unit}")
    return _UNTESTED


def _speed(speeds: Floats) -> Judgement:
    if _often(speeds, speeds < tuning.NEGATIVE_WIND, tuning.OFTEN_NEGATIVE):
        return Judgement(Fit.IMPOSSIBLE, "is often negative, like one component of the wind")
    if (verdict := _within(speeds, "wind_speed")).fit == Fit.IMPOSSIBLE:
        return verdict
    low, high = np.min(speeds), np.max(speeds)
    if len(speeds) >= tuning.ENOUGH_VALUES:
        if low == high:
            return _EMPTY
        if np.all((speeds == low) | (speeds == high)) or _only_grows(speeds, len(speeds) - 1):
            return Judgement(Fit.DOUBTFUL, "does not vary as wind does")
    return Judgement(Fit.GOOD, f"begins with {low:.3g} to {high:.3g} m/s")


def _direction(angles: Floats, name: ColumnName) -> Judgement:
    if (verdict := _within(np.abs(angles), "wind_direction")).fit == Fit.IMPOSSIBLE:
        return verdict
    angles = angles[np.abs(angles) <= 360]
    if len(angles) < tuning.ENOUGH_VALUES:
        return _UNTESTED
    # Many vendors call the vane's angle to the nacelle "wind direction".
    on_nacelle = name.grade == 3 and not {"absolute", "m", "mast"} & set(name.words)
    both_sides = min(np.mean(angles < 0), np.mean(angles > 0)) > tuning.VANE_SIDE
    near_zero = np.mean(np.abs(angles) < tuning.VANE_ANGLE) >= tuning.VANE_SHARE
    if on_nacelle and name.unit != "rad" and both_sides and near_zero:
        return VANE
    n_sectors = len(np.unique(angles % 360 // 30))
    if n_sectors == 1:
        return _EMPTY if np.ptp(angles) == 0 else _UNTESTED
    return Judgement(Fit.GOOD, f"begins in {n_sectors} of the 12 sectors")


def _is_pressure(values: Floats) -> bool:
    """Within a few per cent of a pressure at the ground, in any decimal multiple of pascals."""
    low, high = np.min(values), np.max(values)
    if low <= 0 or high > tuning.PRESSURE_RATIO * low:
        return False
    hectopascals = low / 10 ** np.round(np.log10(low / 1000))
    return bool(tuning.GROUND_PRESSURE[0] < hectopascals < tuning.GROUND_PRESSURE[1])


def _only_grows(values: Floats, least: int) -> bool:
    """A counter moves one way, but for a few long jumps back when it is reset."""
    steps = np.diff(_finite(values))
    up, down = steps[steps > 0], -steps[steps < 0]
    # A net meter also runs back a little while the plant is idle.
    if len(up) >= least and down.sum() <= tuning.METER_RETURN * up.sum():
        return True
    forth, back = sorted((up, down), key=len, reverse=True)
    if len(forth) < least or len(back) > tuning.METER_RESETS * len(forth):
        return False
    is_rare = len(back) <= tuning.METER_RETURN * len(forth)
    return is_rare or bool(np.median(back) > tuning.RESET_STEPS * np.median(forth))


def _rank_correlation(first: Floats, second: Floats) -> float:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])


def _ranks(values: Floats) -> Floats:
    """Equal values share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[which]
