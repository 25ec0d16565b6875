"""A turbine's power curve from a text file, a workbook or a WAsP ``.wtg`` file."""

import os
import re
from itertools import islice
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from .._core import words
from .._core.air import STANDARD_DENSITY
from .._core.arrays import Floats
from .._core.errors import collect_warnings, errors_about, warn
from .._core.parameters import check_choice, check_positive
from .._core.power_curves import POWER_UNITS, as_curve, curve_points, in_kilowatts
from ..exceptions import AssumptionWarning, DataWarning, FileError, ParameterError
from . import _tuning as tuning
from ._numbers import Numbers, cells_of, contents_of, numbers_in

_TIME = re.compile(r"^\W*(date|time)")
_SPEED = re.compile(r"speed|m/s|geschw|vitesse|velocidad|^(ws|v|u|wind)(?![a-z])")
_POWER = re.compile(r"power|leistung|puissance|potencia|output|(?<![a-z])([km]?w|p)(?![a-z])")
_NOT_POWER = re.compile(r"coeff|(?<![a-z])(c[_ ]?[pt]|std|sd)(?![a-z])|thrust|sound|db\b|reactive")
_UNIT = re.compile(r"(?<![a-z])(?:([km]?w)|(kilo|mega|)watts?|(p\.?u|per unit)|(%))(?![a-z])")
_DENSITY = re.compile(r"(?<![\d.])([01]\.\d{1,3})(?!\d)")
_PREFIXES = {"w": "W", "kw": "kW", "mw": "MW", "": "W", "kilo": "kW", "mega": "MW"}
_SHARES = {"pu": 1.0, "%": 0.01}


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
    contents = contents_of(path)
    stated: str | None
    with errors_about(path):
        if _is_wasp(contents[0]):
            speed, power, stated = *_wasp_curve(contents[0], air_density)[:2], "W"
        else:
            speed, power, stated = _tabled_curve(contents, column, air_density)
        speed, power = curve_points(pd.Series(power, speed))
        return as_curve(speed, _converted(power, unit or stated, rated_power))


def stated_parameters(path: str | os.PathLike, air_density: float | None) -> dict[str, float]:
    """The parameters of ``PlannedFarm`` that the file of a curve states: only a ``.wtg`` does."""
    content = contents_of(path)[0]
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
    for rows in map(cells_of, contents):
        across = list(map(list, zip(*rows, strict=True)))
        found = (numbers_in(lines, fewest=3) for lines in (rows, across))
        tables += islice(
            (table for table in found if table and _speed_column(table) is not None), 1
        )
    if not tables:
        raise FileError(
            "it holds no power curve: no column of wind speeds with numbers beside it.",
            "Give wind speed in m/s and power in kW, in three rows or more.",
        )
    tables.sort(key=lambda table: not _power_columns(table, column))
    table = tables[0]
    is_timed = any(_TIME.search(name.lower()) for name in table.names)
    if is_timed or len(table.values) > tuning.MAX_POINTS:
        cause = "this is a record over time, not a power curve or a model."
        raise FileError(cause, "Give the model or the curve first, and then the wind.")
    if len(tables) > 1 and _power_columns(tables[1], column):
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
    named = [
        k
        for k, name in enumerate(names)
        if _SPEED.search(name) and not re.search("rot|gen|tip|rpm", name)
    ]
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
        listed = words.listed([repr(table.names[k]) for k in found or _other_columns(table)])
        cause = "several columns could be the power" if found else "no column is the power"
        raise FileError(
            f"{cause}; it has {listed}.", "Name one with <parameter>.", parameter="column"
        )
    return found[0]


def _stated_unit(name: str) -> str | None:
    """The last unit in a heading, unless it follows a number, as in the name 'V90 2 MW'."""
    text = re.sub(r"\d[ -]?[km]w\b", "", name.lower())
    matches = list(_UNIT.finditer(text))
    if not matches:
        return None
    symbol, prefix, per_unit, per_cent = matches[-1].groups()
    return "pu" if per_unit else per_cent or _PREFIXES[symbol or prefix]


def _converted(power: Floats, unit: str | None, rated_power: float | None) -> Floats:
    peak, near = power.max(), tuning.PER_UNIT
    if unit is None and (1 - near <= peak <= 1 + near or (rated_power and peak == 100)):
        unit = "pu" if peak < 100 else "%"
    if unit in _SHARES:
        if rated_power is None:
            raise ParameterError(
                f"the power curve peaks at {peak:g}, so it is per unit of rated power.",
                "Give <parameter> in kW, or the unit.",
                parameter="rated_power",
            )
        return power * _SHARES[unit] * rated_power
    return in_kilowatts(power) if unit is None else power * POWER_UNITS[unit]
