"""Step 5, units: the decimal mark, the unit and the scale of each column of numbers."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._core.arrays import Floats
from .._core.quantities import AIR_COLUMNS, MISSING_CODES, QUANTITIES
from ..exceptions import FileError
from . import _tuning as tuning
from ._column_names import parse_column_name
from ._columns._choice import misfit
from ._columns._evidence import METER, Evidence, Roles
from ._header._tables import FileTable, cell_unit, decimal_votes, from_compass, to_floats
from ._log import ReadLog, shortened
from ._options import COMPONENTS, POWER_COMPANIONS, Options
from ._vocabulary import (
    ENERGY,
    UNIT_COLUMN,
    UNITS,
    given_unit,
    is_among,
    is_unit,
    split_factor,
    split_unit,
    unit_named,
    units_in,
    words_of,
)

#: Our spelling of a unit, and the factor in front of it.
Unit = tuple[str, float]
_PREAMBLE_LINES = 100
_PRESSURES = [("hPa", 1.0), ("Pa", 1.0), ("kPa", 1.0), ("bar", 1.0), ("hPa", 0.1), ("inHg", 1.0)]
_TOLD_BY_SIZE = {"air_temperature": [("°C", 1.0), ("K", 1.0)], "air_pressure": _PRESSURES}
_IN_THE_UNIT_OF = {"wind_speed_std": "wind_speed"} | dict.fromkeys(POWER_COMPANIONS, "power")


class NumberFormat(NamedTuple):
    """How a column's numbers are written.

    ``scale`` is the 0.1 of "[0.1 m/s]", and ``in_cells`` what follows its first numbers.
    """

    unit: str
    assumed: bool
    decimal: str
    scale: float
    in_cells: str = ""

    def in_our_unit(self, values: Floats, role: str) -> Floats:
        """The converted values, or the same array if there is nothing to convert."""
        factor, offset = UNITS[role][self.unit]
        factor *= self.scale
        return values if (factor, offset) == (1, 0) else values.astype(float) * factor + offset

    def read(self, cells: pa.Array, role: str, name: str, log: ReadLog) -> Floats:
        """The numbers as written, unless another unit follows them than did the first."""
        unit = cell_unit(cells)
        if unit and unit.lower() != self.in_cells.lower() and unit_named(role, unit) != self.unit:
            cause = f"{name!r} begins in {self.unit}, and has cells in {unit} further down."
            raise FileError(cause, "Export it in one unit.")
        cells = from_compass(cells) if role == "wind_direction" else cells
        values, rejected = to_floats(cells, self.decimal)
        log.remove(role, "not a number", len(rejected), rejected[0] if rejected else "")
        return values

    def check_unstamped(self, cells: pa.Array, role: str, name: str) -> None:
        """Refuse a row of units further down that gives another than the column had."""
        for cell in filter(is_unit, cells.cast(pa.string()).unique().drop_null()[:100].to_pylist()):
            if (unit := unit_named(role, cell)) not in (None, self.unit, *units_in(name)):
                cause = f"{name!r} is in {self.unit}, and a row further down says {unit}."
                raise FileError(cause, "Split the file there, and read the parts as a list.")


def choose_formats(
    evidence: Evidence, groups: Mapping[str | None, Roles], options: Options, log: ReadLog
) -> dict[tuple[str, int], NumberFormat]:
    """The format of each chosen column of numbers, by its role and its number."""
    table = evidence.table
    numeric = {key for group in groups.values() for key in group.items() if key[0] in UNITS}
    marks = _decimal_marks(table, numeric, options.decimal)
    formats: dict[tuple[str, int], NumberFormat] = {}
    in_preamble = cache(lambda role: _unit_in_the_preamble(table, role, log))
    about_units = [c for c, header in enumerate(table.headers) if UNIT_COLUMN.search(header)]
    labels = {key: label for label, group in groups.items() for key in group.items()}
    # In this order a mean comes before its deviation and extremes.
    for role, column in sorted(numeric):
        decimal, ours, label = marks[column], next(iter(UNITS[role])), labels[role, column]
        in_cells = cell_unit(table.sample(column)) or ""
        quantity = "wind_speed" if role in COMPONENTS else role
        given = (options.units or {}).get(quantity)
        found = given_unit(role, given or "")
        found = found or _stated_unit(table, role, column, label, in_cells, log)
        found = found or _unit_in_a_column(evidence, role, column, about_units)
        if found is None and quantity in ("wind_speed", "power"):
            found = in_preamble(quantity)
        of = _IN_THE_UNIT_OF.get(role, "")
        if found is None and (mean := formats.get((of, groups[label].get(of, -1)))):
            unit = mean.unit.removesuffix("h") if mean.unit in ENERGY else mean.unit
            formats[role, column] = mean._replace(unit=unit, decimal=decimal, in_cells=in_cells)
            continue
        if found is None or (found[0] == "%" and role == "turbulence_intensity" and not given):
            found = _evident_unit(table, role, column, decimal, found, log)
        unit, scale = found or (ours, 1.0)
        if unit in ENERGY and evidence.is_meter(column):
            raise misfit(role, table.headers[column], METER)
        if (unit, scale) != (ours, 1):
            written = f"{unit} per row" if unit in ENERGY else unit
            factor = "" if scale == 1 else f"{scale:g} "
            log.note(f"{role} was converted from {factor}{written} to {ours}.")
        formats[role, column] = NumberFormat(unit, found is None, decimal, scale, in_cells)
    return formats


def _stated_unit(
    table: FileTable, role: str, column: int, label: str | None, in_cells: str, log: ReadLog
) -> Unit | None:
    """The unit and its factor that the header gives, else the cells."""
    header, name = table.headers[column], table.name_of(column, label)
    unit = name.unit_as(role) or unit_named(role, in_cells)
    remedy = f"Set <parameter> to one of {', '.join(UNITS[role])}, perhaps after a factor."
    is_energy = unit is None and role == "power" and "energy" in name.words
    if is_energy or unit not in (None, *UNITS[role]):
        raise FileError(f"{header!r} names no unit of {role}.", remedy, parameter="units")
    unclear = name.unclear_unit or (in_cells if unit is None else None)
    if unclear and (unit is None or split_unit(unclear)[1] or re.search(r"\d", unclear)):
        cause = f"{header!r} is in {shortened(unclear)!r}, which is no known unit of {role}."
        # The values of the air and the direction show their unit, and those of the others do not.
        if role not in (*AIR_COLUMNS, "wind_direction", "turbulence_intensity", "wind_quality"):
            raise FileError(cause, remedy, parameter="units")
        log.assume(f"{cause} It was judged by its values.", remedy, parameter="units")
        return None
    stated = {*units_in(table.descriptions[column]), unit_named(role, in_cells) or ""}
    if unit and (others := (stated - {unit}) & set(UNITS[role])) and unit != "fraction":
        cause = f"{header!r} is said to be in {unit} and in {min(others)}, and {unit} was taken."
        log.assume(cause, "If that is wrong, give <parameter>.", parameter="units")
    return (unit, name.scale) if unit else None


def _unit_in_a_column(evidence: Evidence, role: str, column: int, others: list[int]) -> Unit | None:
    """The unit that one of the ``others``, such as "Unit" or "Power unit", gives in each row."""
    own = set(evidence.table.name_of(column).words)
    for other in others:
        header = evidence.table.headers[other]
        found = {given_unit(role, cell) for cell in evidence.units_named(other)}
        is_its = set(parse_column_name(UNIT_COLUMN.sub(" ", header)).words) <= own
        if is_its and found and None not in found:
            if len(found) > 1:
                raise FileError(f"{header!r} gives several units.", "Export it in one.")
            return found.pop()
    return None


def _unit_in_the_preamble(table: FileTable, role: str, log: ReadLog) -> Unit | None:
    """The one unit of its kind in remarks such as "All speeds in knots"."""
    about = {"power", "energy", "output"} if role == "power" else {"wind", "speed"}
    found = {}
    for line in table.preamble[-_PREAMBLE_LINES:]:
        for phrase in re.split(r"[;\t]|, |\. ", line[:300]):
            text, scale = split_factor(phrase)
            units = [unit for unit in units_in(text) if unit in UNITS[role]]
            # With a number, it tells of a rating or a threshold.
            if len(units) == 1 and not re.search(r"\d", rest := split_unit(text)[0]):
                words = set(words_of(rest))
                if "other" not in words and (words & about or UNIT_COLUMN.search(line)):
                    found[units[0], scale] = line.strip(" #\t,;")
    if found.keys() <= {(next(iter(UNITS[role])), 1.0)}:
        return None
    if len(found) > 1:
        cause = f"the lines above the header give several units for {role}."
        raise FileError(cause, "Give the right one with <parameter>.", parameter="units")
    unit, line = found.popitem()
    cause = f"The column of {role} names no unit, so {unit[0]} was taken from {shortened(line)!r}."
    log.assume(cause, "If that is wrong, give <parameter>.", parameter="units")
    return unit


def _evident_unit(
    table: FileTable, role: str, column: int, decimal: str, stated: Unit | None, log: ReadLog
) -> Unit | None:
    """The unit and factor in which a column's first values are possible, if they show one."""
    if role in ("wind_speed", "power", "wind_u"):
        log.note(f"The file names no unit for {role}, so {next(iter(UNITS[role]))} is assumed.")
    if role.startswith("power"):
        return None
    header, numbers = table.headers[column], to_floats(table.sample(column), decimal)[0]
    numbers = numbers[(numbers > 0) & ~is_among(numbers, MISSING_CODES)]
    if not len(numbers):
        return stated
    typical, highest = float(np.median(numbers)), float(np.max(numbers))

    def doubt(cause: str, unit: str) -> None:
        remedy = f"If it is in {unit}, set <setting>."
        log.assume(f"{header!r} {cause}.", remedy, parameter="units", value={role: unit})

    if role == "turbulence_intensity":
        if stated == ("%", 1) and typical < tuning.FRACTION_INTENSITY:
            # A spreadsheet shows 0.12 as 12 %.
            doubt(f"says % but is about {typical:.2f}, so it was taken as a fraction", "%")
            return "fraction", 1.0
        return ("%", 1.0) if stated is None and tuning.PERCENT_INTENSITY < typical < 100 else stated
    cool, hot = tuning.FAHRENHEIT
    if role == "air_temperature" and cool < np.quantile(numbers, 0.9) < hot:
        doubt(f"names no unit and reaches {highest:.0f}, so it was taken as °F", "°C")
        return "°F", 1.0
    for unit, scale in _TOLD_BY_SIZE.get(role, ()):
        factor, offset = UNITS[role][unit]
        if QUANTITIES[role].lowest <= typical * scale * factor + offset <= QUANTITIES[role].highest:
            return unit, scale
    if role == "wind_speed" and typical > tuning.STORM:
        doubt(f"names no unit and begins at about {typical:.0f}, which in m/s is a storm", "km/h")
    if role == "wind_direction" and len(numbers) >= tuning.ENOUGH_VALUES:
        if highest <= 2 * np.pi + 0.01 and np.any(numbers % 1):
            doubt("names no unit and stays below 2π, and was taken as degrees", "rad")
        elif highest <= 36 and np.ptp(numbers) > 18 and not np.any(numbers % 1):
            doubt("names no unit and stays below 37, and was taken as degrees", "10 deg")
    return None


def _decimal_marks(
    table: FileTable, numeric: set[tuple[str, int]], given: str | None
) -> dict[int, str]:
    is_sheet = table.source.kind == "sheet"
    if given is not None and not is_sheet:
        return {column: given for _, column in numeric}
    small = {column: role not in ("power", "air_pressure") for role, column in numeric}
    votes = {column: decimal_votes(table.sample(column), small=small[column]) for column in small}
    everywhere: Counter[str] = sum(votes.values(), Counter())
    marks, separator = {}, "" if is_sheet else table.separator
    for column, own in votes.items():
        # A sheet's numeric cells are written with a point, whatever its text cells use.
        others = (Counter(".") if is_sheet and own["?."] else everywhere) + Counter(given)
        mark = voted_mark(own) or voted_mark(others)
        if not mark and separator != "," and (own["?,"] or (own["?."] and separator == ";")):
            cause = f"the mark in {table.headers[column]!r} could be for decimals or for thousands."
            raise FileError(cause, "Set <parameter> to ',' or '.'.", parameter="decimal")
        marks[column] = mark or "."
    return marks


def voted_mark(votes: Counter[str]) -> str | None:
    """The decimal mark that most cells show, if any does."""
    return max(".,", key=votes.__getitem__) if votes["."] or votes[","] else None
