"""A planner's small files: a power curve, a layout or a table of wake losses.

Their text is decoded, split and converted like that of any export. Only the header is found in
another way, since it may be missing or consist of numbers: it is what stands above the numbers.
"""

import os
import re
from collections import Counter
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.air import STANDARD_DENSITY
from .._core.arrays import Floats
from .._core.errors import collect_warnings, errors_about, warn
from .._core.parameters import check_choice, check_positive
from .._core.periods import runs_of
from .._core.power_curves import POWER_UNITS, as_curve, curve_points, in_kilowatts
from ..exceptions import AssumptionWarning, DataWarning, FileError, ParameterError
from . import _tuning as tuning
from ._files import Source, find_sources, sheets_of
from ._header._layout import SEPARATORS, detect_encoding, split, split_names
from ._header._tables import TEXT, decimal_votes, to_floats
from ._log import errors_about_file, quoted
from ._units import voted_mark

#: A cell with a unit, as in "20 %", is no such number, since its unit would be lost.
_NUMBER = re.compile(
    r"""[\s'"]*[-+−－]?[.,]?\d[\d\s']*([.,]\d{3})*([.,．]\d*)?([eE][-+]?\d+)?[\s"]*"""
)
_MILLIONS = re.compile(r"\d([.,])\d{3}[.,]\d")
_TIME = re.compile(r"^\W*(date|time)")
_SPEED = re.compile(r"speed|m/s|geschw|vitesse|velocidad|^(ws|v|u|wind)(?![a-z])")
_ROTOR = re.compile(r"rot|gen|tip|rpm")
_POWER = re.compile(r"power|leistung|puissance|potencia|output|(?<![a-z])([km]?w|p)(?![a-z])")
_NOT_POWER = re.compile(r"coeff|(?<![a-z])(c[_ ]?[pt]|std|sd)(?![a-z])|thrust|sound|db\b|reactive")
_UNIT = re.compile(r"(?<![a-z])(?:([km]?w)|(kilo|mega|)watts?|(p\.?u|per unit)|(%))(?![a-z])")
_DENSITY = re.compile(r"(?<![\d.])([01]\.\d{1,3})(?!\d)")
_PREFIXES = {"w": "W", "kw": "kW", "mw": "MW", "": "W", "kilo": "kW", "mega": "MW"}
_SHARES = {"pu": 1.0, "%": 0.01}


class Numbers(NamedTuple):
    """A table of numbers ``[row, column]``, with the heading of each column."""

    names: list[str]
    values: Floats


def read_power_curve(
    path: str | os.PathLike,
    *,
    column: str | None = None,
    unit: str | None = None,
    rated_power: float | None = None,
    air_density: float = STANDARD_DENSITY,
) -> pd.Series:
    r"""Read one turbine's power curve from a CSV or other text file, Excel, or WAsP's ``.wtg``.

    The table may follow a preamble, and run down or across. Its headings show which columns are
    wind speed and power; without headings they are the first two. Every repair is stated.

    Parameters
    ----------
    path : path
        The file.
    column : str, default=None
        The heading of the power, where a file has several curves.
    unit : "W", "kW", "MW", "pu" or "%", default=None
        By default the unit in the heading, or else the one that fits a turbine.
    rated_power : float, default=None
        In kW, for a curve that is per unit or in per cent.
    air_density : float, default=1.225
        Of curves for several densities (kg/m³), the nearest to this is taken.

    Returns
    -------
    Series
        ``power`` in kW over rising ``wind_speed`` in m/s. That of a ``.wtg`` file ends at its
        cut-out speed.

    See Also
    --------
    PlannedFarm : The farm of such turbines.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import skwindlangevin as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "turbine.csv")
    ...     _ = file.write_text("Wind [m/s];Power [MW]\n3;0\n8;1,5\n12;3\n25;3\n")
    ...     sw.read_power_curve(file).to_dict()
    {3.0: 0.0, 8.0: 1500.0, 12.0: 3000.0, 25.0: 3000.0}
    """
    check_choice("unit", unit, (None, *POWER_UNITS, *_SHARES))
    check_positive("rated_power", rated_power, optional=True)
    check_positive("air_density", air_density)
    contents = _contents_of(path)
    with errors_about(path):
        if not _is_wasp(contents[0]):
            speed, power, stated = _tabled_curve(contents, column, air_density)
        else:
            speed, power, stated = *_wasp_curve(contents[0], air_density)[:2], "W"
        speed, power = curve_points(pd.Series(power, speed))
        unit, peak, near = unit or stated, power.max(), tuning.PER_UNIT
        if unit is None and (1 - near <= peak <= 1 + near or (rated_power and peak == 100)):
            unit = "pu" if peak < 100 else "%"
        if unit is None or unit in POWER_UNITS:
            return as_curve(speed, power * POWER_UNITS[unit] if unit else in_kilowatts(power))
        if rated_power is None:
            cause = f"the power curve peaks at {peak:g}, so it is per unit of rated power."
            raise ParameterError(cause, "Give <parameter> or the unit.", parameter="rated_power")
        return as_curve(speed, power * _SHARES[unit] * rated_power)


def stated_parameters(path: str | os.PathLike, air_density: float | None) -> dict[str, float]:
    """The parameters of ``PlannedFarm`` that the file of a curve states: only a ``.wtg`` does."""
    content = _contents_of(path)[0]
    with collect_warnings():
        return _wasp_curve(content, air_density or STANDARD_DENSITY)[2] if _is_wasp(content) else {}


def _is_wasp(content: bytes) -> bool:
    return b"<WindTurbineGenerator" in content[:8192].replace(b"\0", b"")


def _wasp_curve(content: bytes, air_density: float) -> tuple[Floats, Floats, dict[str, float]]:
    """The speeds and watts for the nearest density, up to cut-out, and what else is stated."""
    try:
        root = ElementTree.fromstring(content)
        tables = list(root.iter("PerformanceTable"))
        densities = [float(table.get("AirDensity", air_density)) for table in tables]
        table = tables[_nearest_density(densities, air_density)]
        points = [(p.attrib["WindSpeed"], p.attrib["PowerOutput"]) for p in table.iter("DataPoint")]
        speed, power = np.array(points, dtype=float).T
        storm = next((strategy.attrib for strategy in table.iter("StartStopStrategy")), {})
        cut_out, restart = (float(storm.get(f"HighSpeedCut{key}") or 0) for key in ("Out", "In"))
        stated = {
            "rotor_diameter": float(root.get("RotorDiameter", "").replace(",", ".") or 0),
            "curve_density": float(table.get("AirDensity", 0)),
            # Files that do not know the restart speed repeat the cut-out speed.
            "restart_speed": restart if restart < cut_out else 0,
        }
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        remedy = "Export it again from WAsP, or give the curve as CSV."
        raise FileError(f"it is no complete WAsP turbine file ({error}).", remedy) from None
    if 0 < cut_out < np.inf and power.max() > 0:
        kept = (speed < cut_out) & ((power > 0) | (speed < speed[np.argmax(power)]))
        at_end = power[(speed == cut_out) & (power > 0)]
        last = at_end[0] if len(at_end) else power[kept][np.argmax(speed[kept])]
        speed, power = np.append(speed[kept], cut_out), np.append(power[kept], last)
    return speed, power, {name: value for name, value in stated.items() if value > 0}


def _nearest_density(densities: list[float], wanted: float) -> int:
    best = int(np.argmin(np.abs(np.subtract(densities, wanted))))
    if abs(densities[best] - wanted) > tuning.SAME_DENSITY:
        cause = f"The power curve is for air of {densities[best]:g} kg/m³, not {wanted:g}."
        remedy = "Give that as <parameter> of the farm."
        warn(AssumptionWarning(cause, remedy, parameter="curve_density"))
    elif densities.count(densities[best]) > 1:
        warn(DataWarning("The file has several curves for this air density. The first is taken."))
    return best


def _tabled_curve(
    contents: list[bytes], column: str | None, air_density: float
) -> tuple[Floats, Floats, str | None]:
    """The speeds, the power and its stated unit, from the first sheet that has a curve."""
    tables: list[Numbers] = []
    for rows in map(_cells_of, contents):
        across = list(map(list, zip(*rows, strict=True)))
        found = (_numbers_in(lines, fewest=3) for lines in (rows, across))
        tables += [table for table in found if table and _speed_column(table) is not None][:1]
    if not tables:
        cause = "it holds no power curve: no column of wind speeds with numbers beside it."
        raise FileError(cause, "Give wind speed in m/s and power in kW, in three rows or more.")
    named = [table for table in tables if _power_columns(table, column)]
    table = (named or tables)[0]
    is_timed = any(_TIME.search(name.lower()) for name in table.names)
    if is_timed or len(table.values) > tuning.MAX_POINTS:
        cause = "this is a record over time, not a power curve or a model."
        raise FileError(cause, "Give the model or the curve first, and then the wind.")
    if len(named) > 1:
        warn(DataWarning("Several sheets hold a power curve. The first is taken."))
    chosen = _power_column(table, column, air_density)
    speed, power = table.values[:, _speed_column(table)], table.values[:, chosen]
    # Curves in neighbouring columns may begin and end at other speeds.
    filled = np.flatnonzero(~np.isnan(power))
    span = slice(filled[0], filled[-1] + 1)
    return speed[span], power[span], _stated_unit(table.names[chosen])


def _speed_column(table: Numbers) -> int | None:
    def fits(k: int) -> bool:
        known = table.values[:, k][~np.isnan(table.values[:, k])]
        return len(np.unique(known)) >= 3 and bool(known.min() >= 0 and 5 <= known.max() <= 75)

    names = [name.lower() for name in table.names]
    named = [k for k, name in enumerate(names) if _SPEED.search(name) and not _ROTOR.search(name)]
    return next(filter(fits, named or range(len(names))), None)


def _power_columns(table: Numbers, column: str | None) -> list[int]:
    names = {k: table.names[k].lower() for k in _other_columns(table)}
    if column is not None:
        exact = [k for k, name in names.items() if name == column.lower().strip()]
        return exact or [k for k, name in names.items() if column.lower() in name]
    return [k for k, name in names.items() if _POWER.search(name) and not _NOT_POWER.search(name)]


def _other_columns(table: Numbers) -> list[int]:
    filled = np.flatnonzero(np.isfinite(table.values).sum(axis=0) >= 3)
    return sorted(set(filled.tolist()) - {_speed_column(table)})


def _power_column(table: Numbers, column: str | None, air_density: float) -> int:
    others = [k for k in _other_columns(table) if not _NOT_POWER.search(table.names[k].lower())]
    found, names = _power_columns(table, column), [name.replace(",", ".") for name in table.names]
    densities = {k: float(m[1]) for k in others if (m := _DENSITY.search(names[k]))}
    thin, dense = tuning.DENSITIES
    densities = {k: value for k, value in densities.items() if thin <= value <= dense}
    if column is None and len(densities) > 1:
        return list(densities)[_nearest_density(list(densities.values()), air_density)]
    if column is None and not found:
        found = others if any(table.names) else others[:1]
    if len(found) != 1:
        listed = quoted([table.names[k] for k in found or _other_columns(table)])
        cause = f"{'several columns' if found else 'none'} among {listed} could be the power."
        raise FileError(cause, "Name one with <parameter>.", parameter="column")
    return found[0]


def _stated_unit(name: str) -> str | None:
    """The last unit in a heading, unless it follows a number, as in the name 'V90 2 MW'."""
    if not (matches := _UNIT.findall(re.sub(r"\d[ -]?[km]w\b", "", name.lower()))):
        return None
    symbol, prefix, per_unit, per_cent = matches[-1]
    return "pu" if per_unit else per_cent or _PREFIXES[symbol or prefix]


def read_numbers(path: str | os.PathLike) -> Numbers:
    """The one table of a small text file or workbook, such as a layout. Text becomes NaN."""
    for content in _contents_of(path):
        if table := _numbers_in(_cells_of(content), fewest=1):
            return table
    raise FileError("it holds no table of numbers.", "Check the file.").about(path)


def _contents_of(path: str | os.PathLike) -> list[bytes]:
    """The text of one small file, or of each of its sheets."""
    if not isinstance(path, str | os.PathLike) or Path(path).is_dir():
        raise ParameterError("<parameter> must name one file.", parameter="path")
    sources = find_sources(path)
    with errors_about_file(str(path)):
        return [_content(part) for source in sources for part in sheets_of(source)]


def _content(source: Source) -> bytes:
    if source.kind == "parquet":
        table = pd.read_parquet(source.whole()).head(10_000)
        return table.reset_index().to_csv(index=False).encode()
    with source.open() as stream:
        content = stream.read(tuning.MAX_SMALL_TABLE + 1)
    if len(content) > tuning.MAX_SMALL_TABLE:
        cause = f"it has more than {tuning.MAX_SMALL_TABLE >> 20} MB, far more than such a table."
        raise FileError(cause, "Check the order of the files.")
    return content


def _cells_of(content: bytes) -> list[list[str]]:
    """Rows of one width, by the separator that gives the most rows of numbers."""
    text = content.decode(detect_encoding(content, None), errors="replace").lstrip("\ufeff")
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    splits = {mark: [split(line, mark) for line in lines] for mark in SEPARATORS if mark in text}
    mark = max(splits, key=lambda mark: sum(map(_is_data, splits[mark])), default=None)
    if mark is None:
        return []
    width = max(map(len, filter(_is_data, splits[mark])), default=0)
    rows = [
        cells if _is_data(cells) else split_names(line, mark, width)
        for line, cells in zip(lines, splits[mark], strict=True)
    ]
    return [(row + [""] * width)[:width] for row in rows]


def _numbers_in(rows: list[list[str]], fewest: int) -> Numbers | None:
    """The rows from the first to the last with numbers, if that many, and the headings above."""
    starts, stops = runs_of(np.array(list(map(_is_data, rows)), dtype=bool))
    # A lone row of numbers may be part of a preamble.
    counts = stops - starts >= min(fewest, 2)
    if np.sum((stops - starts)[counts]) < fewest:
        return None
    first, stop = starts[counts][0], stops[counts][-1]
    # Headings may be numbers, such as air densities, where the rows below have a number more.
    if stop > first + 1 and not _is_number(rows[first][0]) and _is_number(rows[first + 1][0]):
        first += 1
    above = [row for row in rows[max(first - 2, 0) : first] if any(c.strip() for c in row[1:])]
    names = [" ".join(row[k].strip() for row in above).strip() for k in range(len(rows[0]))]
    columns = [
        pa.array([cell.strip() if _is_number(cell) else None for cell in column], TEXT)
        for column in zip(*rows[first:stop], strict=True)
    ]
    votes = [decimal_votes(column, small=False) for column in columns]
    everywhere: Counter[str] = sum(votes, Counter())
    grouping = set(_MILLIONS.findall("\t".join(chain(*rows[first:stop]))))
    values = np.column_stack(
        [_values(*column, everywhere, grouping) for column in zip(columns, votes, strict=True)]
    )
    return Numbers(names, values[~np.isnan(values).all(axis=1)])


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    return sum(map(_is_number, cells)) >= 2


def _values(
    cells: pa.Array, own: Counter[str], everywhere: Counter[str], grouping: set[str]
) -> Floats:
    """Where no cell settles it, "1,500" has thousands beside "450" or "5,401,234"."""
    mark = voted_mark(own) or ("," if own["?,"] else ".")
    values = to_floats(cells, mark)[0]
    if own[f"?{mark}"] and not everywhere[mark]:
        marked = np.array([mark in (cell or "") for cell in cells.to_pylist()])
        if mark in grouping or (np.any(values[~marked] >= 100) and np.all(values[marked] < 100)):
            return to_floats(pc.replace_substring(cells, mark, ""), ".")[0]
    return values
