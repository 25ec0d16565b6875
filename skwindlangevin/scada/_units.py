"""Step 5, units: the decimal mark, the unit and the scale of each column of numbers."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Floats
from .._core.quantities import AIR_COLUMNS, MISSING_CODES, QUANTITIES
from ..exceptions import FileError
from . import _tuning as tuning
from ._column_names import parse_column_name
from ._columns._choice import meter_error
from ._columns._evidence import Evidence, Roles
from ._header._annotations import is_unit
from ._header._tables import (
    GROUPED_DIGITS,
    UNIT_AFTER,
    FileTable,
    bare_numbers,
    decoded,
    is_text,
    to_floats,
)
from ._log import ReadLog, quoted, shortened
from ._options import COMPONENTS, POWER_COMPANIONS, Options
from ._vocabulary import (
    ENERGY,
    UNIT_COLUMN,
    UNITS,
    given_unit,
    is_among,
    split_factor,
    split_unit,
    unit_named,
    units_in,
    words_of,
)

_PREAMBLE_LINES = 100
_TOLD_BY_SIZE = {
    "air_temperature": ("°C", "K"),
    "air_pressure": ("hPa", "Pa", "kPa", "bar", "0.1 hPa", "inHg"),
}
_IN_THE_UNIT_OF = {"wind_speed_std": "wind_speed"} | dict.fromkeys(POWER_COMPANIONS, "power")


class NumberFormat(NamedTuple):
    """How a column's numbers are written.

    ``scale`` is the 0.1 of "[0.1 m/s]", and ``in_cells`` what follows its first numbers.
    """

    unit: str
    assumed: bool
    decimal: str
    scale: float
    in_cells: str | None = None

    def in_our_unit(self, values: Floats, role: str) -> Floats:
        """The converted values, or the same array if there is nothing to convert."""
        factor, offset = UNITS[role][self.unit]
        factor *= self.scale
        return values if (factor, offset) == (1, 0) else values.astype(float) * factor + offset


def choose_formats(
    evidence: Evidence, groups: Mapping[str | None, Roles], options: Options, log: ReadLog
) -> dict[tuple[str, int], NumberFormat]:
    """The format of each chosen column of numbers, by its role and its number."""
    table = evidence.table
    labels = {key: label for label, g in groups.items() for key in g.items() if key[0] in UNITS}
    marks = _decimal_marks(table, set(labels), options.decimal)
    means = {
        (role, group[role]): (of, group[of])
        for group in groups.values()
        for role, of in _IN_THE_UNIT_OF.items()
        if role in group and of in group
    }
    formats: dict[tuple[str, int], NumberFormat] = {}
    in_preamble = cache(lambda role: _unit_in_the_preamble(table, role, log))
    for role, column in sorted(labels):
        decimal, ours = marks[column], next(iter(UNITS[role]))
        given = (options.units or {}).get("wind_speed" if role in COMPONENTS else role)
        found = given_unit(role, given or "")
        found = found or _stated_unit(table, role, column, labels[role, column], log)
        found = found or _unit_in_a_column(evidence, role, column)
        if found is None and role in ("wind_speed", "power", *COMPONENTS):
            found = in_preamble(role)
        in_cells = _cell_unit(table.sample(column))
        if found is None and (role, column) in means:
            mean = formats[means[role, column]]
            unit = mean.unit.removesuffix("h") if mean.unit in ENERGY else mean.unit
            formats[role, column] = mean._replace(unit=unit, decimal=decimal, in_cells=in_cells)
            continue
        if found is None or (found[0] == "%" and role == "turbulence_intensity" and not given):
            found = _evident_unit(table, role, column, decimal, found, log)
        unit, scale = found or (ours, 1.0)
        if unit in ENERGY and evidence.is_meter(column):
            raise meter_error(table.headers[column])
        if unit != ours:
            per_row = " per row" if unit in ENERGY else ""
            log.note(f"{role} was converted from {unit}{per_row} to {ours}.")
        if scale != 1:
            log.note(f"{role} was multiplied by {scale:g}, as it counts in {scale:g} {unit}.")
        formats[role, column] = NumberFormat(unit, found is None, decimal, scale, in_cells)
    return formats


def _stated_unit(
    table: FileTable, role: str, column: int, label: str | None, log: ReadLog
) -> tuple[str, float] | None:
    """The unit and its factor that the header gives, else the cells."""
    header, text = table.headers[column], table.descriptions[column]
    name = parse_column_name(text.replace(label, " ", 1) if label else text)
    in_cells = _cell_unit(table.sample(column))
    unit = name.unit_as(role) or unit_named(role, in_cells or "")
    choices = f"set <parameter> to one of {', '.join(UNITS[role])}, perhaps after a factor"
    if unit not in (None, *UNITS[role]):
        cause = f"{header!r} is not in a unit of {role}."
        raise FileError(cause, f"Choose another column, or {choices}.", parameter="units")
    unclear = name.unclear_unit or (in_cells if unit is None else None)
    if unclear and (unit is None or split_unit(unclear)[1] or re.search(r"\d", unclear)):
        cause = f"{header!r} is in {shortened(unclear)!r}, which is no known unit of {role}."
        # The values of the air and the direction show their unit, and those of the others do not.
        if role not in (*AIR_COLUMNS, "wind_direction", "turbulence_intensity", "wind_quality"):
            raise FileError(cause, f"Convert it, or {choices}.", parameter="units")
        log.assume(cause, f"It was judged by its values; else {choices}.", parameter="units")
        return None
    if unit is None and role == "power" and "energy" in name.words:
        cause = f"{header!r} is an energy, but names no unit."
        raise FileError(
            cause, "Give it, as in <setting>.", parameter="units", value={"power": "kWh"}
        )
    stated = {*units_in(text), unit_named(role, in_cells or "") or ""} & set(UNITS[role])
    if unit and (others := stated - {unit}) and unit != "fraction":
        cause = f"{header!r} is said to be in {unit} and in {min(others)}, and {unit} was taken."
        log.assume(
            cause, "If that is wrong, give <setting>.", parameter="units", value={role: min(others)}
        )
    return (unit, name.scale) if unit else None


def _cell_unit(sample: pa.Array) -> str | None:
    """The unit that is written after each number, as in "1.5 MW"."""
    if not is_text(sample):
        return None
    cells = sample.filter(pc.match_substring_regex(sample, r"\d.*[^\d.,]"))
    if not len(cells):
        return None
    cells = pc.utf8_trim_whitespace(pc.replace_substring(cells, "\xa0", " "))
    cells = cells.filter(pc.match_substring_regex(cells, UNIT_AFTER))
    units = set(pc.replace_substring_regex(cells, UNIT_AFTER, r"\2").unique().to_pylist())
    if len({unit.lower() for unit in units}) > 1:
        raise FileError(f"one column mixes the units {sorted(units)}.", "Export it in one.")
    return min(units, default=None)


def check_cell_units(values: pa.Array, role: str, written: NumberFormat, header: str) -> None:
    """Refuse numbers further down that are followed by another unit than the first had."""
    unit = _cell_unit(decoded(values))
    is_first = unit is None or unit.lower() == (written.in_cells or "").lower()
    if unit and not is_first and unit_named(role, unit) != written.unit:
        cause = f"{header!r} begins in {written.unit}, and has cells in {unit} further down."
        raise FileError(cause, "Export it in one unit.")


def check_repeated_unit(cells: pa.Array, role: str, written: NumberFormat, name: str) -> None:
    """Refuse a row of units further down that gives another than the column had."""
    for cell in cells.unique().drop_null().to_pylist()[:100] if is_text(cells) else ():
        unit = unit_named(role, cell) if is_unit(cell) else None
        if unit not in (None, written.unit, *units_in(name)):
            cause = f"{shortened(name)!r} is in {written.unit}, and a row further down says {unit}."
            raise FileError(cause, "Split the file there, and read the parts as a list.")


def _unit_in_a_column(evidence: Evidence, role: str, column: int) -> tuple[str, float] | None:
    """The unit that a column such as "Unit" or "Power unit" gives in each row."""
    own = set(evidence.table.name_of(column).words)
    for other, header in evidence.unit_columns.items():
        if set(parse_column_name(UNIT_COLUMN.sub(" ", header)).words) <= own:
            cells = evidence.units_named(other)
            found = {given_unit(role, cell) for cell in cells}
            if len(found) > 1 and None not in found:
                cause = f"{header!r} gives the units {quoted(cells, 4)} for one column."
                raise FileError(cause, "Export it in one.")
            if len(found) == 1 and None not in found:
                return found.pop()
    return None


def _unit_in_the_preamble(table: FileTable, role: str, log: ReadLog) -> tuple[str, float] | None:
    """The one unit of its kind in remarks such as "All speeds in knots"."""
    about = {"power", "energy", "output"} if role == "power" else {"wind", "speed"}
    found = {}
    for line in table.preamble[-_PREAMBLE_LINES:]:
        for phrase in re.split(r"[;\t]|, |\. ", line[:300]):
            text, scale = split_factor(phrase)
            units = [unit for unit in units_in(text) if unit in UNITS[role]]
            # With a number, it tells of a rating or a threshold.
            if len(units) == 1 and not re.search(r"\d", split_unit(text)[0]):
                words = set(words_of(split_unit(text)[0]))
                if "other" not in words and (words & about or UNIT_COLUMN.search(line)):
                    found[units[0], scale] = line.strip(" #\t,;")
    if found.keys() <= {(next(iter(UNITS[role])), 1.0)}:
        return None
    (unit, line), *others = found.items()
    role = "wind_speed" if role in COMPONENTS else role
    if others:
        raise FileError(
            f"the lines above the header give {unit[0]} and {others[0][0][0]} for {role}.",
            "Give the right one, as in <setting>.",
            parameter="units",
            value={role: unit[0]},
        )
    log.assume(
        f"The column of {role} names no unit, so {unit[0]} was taken from {shortened(line)!r}.",
        "If that is wrong, give <parameter>.",
        parameter="units",
    )
    return unit


def _evident_unit(
    table: FileTable,
    role: str,
    column: int,
    decimal: str,
    stated: tuple[str, float] | None,
    log: ReadLog,
) -> tuple[str, float] | None:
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
    _, least, most = QUANTITIES.get(role, ("", 0, 0))
    for unit, scale in filter(None, (given_unit(role, u) for u in _TOLD_BY_SIZE.get(role, ()))):
        factor, offset = UNITS[role][unit]
        if least <= typical * scale * factor + offset <= most:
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
    votes = {
        column: decimal_votes(table.sample(column), small=role not in ("power", "air_pressure"))
        for role, column in numeric
    }
    everywhere: Counter[str] = sum(votes.values(), Counter())
    marks, separator = {}, "" if is_sheet else table.separator
    for column, own in votes.items():
        # A sheet's numeric cells are written with a point, whatever its text cells use.
        others = (Counter(".") if is_sheet and own["?."] else everywhere) + Counter(given)
        mark = voted_mark(own) or voted_mark(others)
        if not mark and separator != "," and (own["?,"] or (own["?."] and separator == ";")):
            raise FileError(
                f"in {table.headers[column]!r}, the mark in numbers like "
                f"1{',' if own['?,'] else '.'}234 could be for decimals or for thousands.",
                "Set <parameter> to ',' or '.'.",
                parameter="decimal",
            )
        marks[column] = mark or "."
    return marks


def voted_mark(votes: Counter[str]) -> str | None:
    """The decimal mark that most cells show, if any does."""
    return max(".,", key=votes.__getitem__) if votes["."] or votes[","] else None


def decimal_votes(sample: pa.Array, *, small: bool) -> Counter[str]:
    """Count the cells that show their decimal mark, and under "?" those such as "1,234".

    A ``small`` quantity never reaches a thousand, so any mark in it is the decimal one.
    """
    votes: Counter[str] = Counter()
    if not is_text(sample) or not pc.any(pc.match_substring_regex(sample, "[.,．，]")).as_py():
        return votes
    for mark, other in (".,", ",."):
        # Nearly all columns have one mark, and a cell where it cannot group thousands settles it.
        if not pc.any(pc.match_substring(sample, other)).as_py():
            plain = pc.match_substring_regex(sample, rf"^-?\d*[{mark}](\d{{1,2}}|\d{{4,}})$")
            if count := pc.sum(plain).as_py():
                return Counter({mark: count})
    for cell in bare_numbers(sample).drop_null().to_pylist():
        marks = re.findall("[.,]", cell)
        if not marks or not re.fullmatch(r"[\d.,eE+-]*\d", cell):
            continue
        if small or not re.fullmatch(GROUPED_DIGITS.format(mark=re.escape(marks[-1])), cell):
            votes[marks[-1]] += 1
        else:
            votes["?" + marks[-1] if len(marks) == 1 else ".,"[marks[0] == "."]] += 1
    return votes
