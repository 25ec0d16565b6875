"""The density of the air, from a record's own column or by the gas law."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..exceptions import AssumptionWarning, DataError, DataWarning
from .arrays import Floats
from .errors import warn
from .quantities import AIR_COLUMNS, MISSING_CODES, QUANTITIES

#: The standard atmosphere at sea level, in kg/m³, °C and hPa.
STANDARD_DENSITY, STANDARD_TEMPERATURE, STANDARD_PRESSURE = 1.225, 15.0, 1013.25
#: 0 °C in kelvin.
ZERO_CELSIUS = 273.15
#: Of dry air, in J/(kg K).
_GAS_CONSTANT = 287.05
_STANDARD_AIR = {"air_temperature": STANDARD_TEMPERATURE, "air_pressure": STANDARD_PRESSURE}


def read_air(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """The columns that ``air_density`` needs, with NaN for impossible values; empty if none."""
    air = {name: without_impossible(name, columns[name]) for name in usual_air(columns)}
    if air and "air_density" not in air:
        for name in _STANDARD_AIR.keys() - air.keys():
            standard = f"{_STANDARD_AIR[name]:g} {QUANTITIES[name].unit}"
            cause = f"The data has no '{name}', so the air density assumes {standard}"
            warn(AssumptionWarning(f"{cause}, as at sea level.", "Add it, or 'air_density'."))
    return air


def air_density(air: Mapping[str, Any]) -> Floats:
    """In kg/m³: as given, or that of dry air, with the standard value for a missing column."""
    if "air_density" in air:
        return air["air_density"]
    known: dict[str, Any] = _STANDARD_AIR | dict(air)
    return 100 * known["air_pressure"] / (_GAS_CONSTANT * (known["air_temperature"] + ZERO_CELSIUS))


def usual_air(columns: Mapping[str, Floats]) -> dict[str, float]:
    """The median of the density, or else of what it follows from. Other units are refused."""
    usual = {}
    for name in AIR_COLUMNS:
        column = columns.get(name, np.empty(0))
        known = column[~np.isnan(column)]
        if not len(known):
            continue
        known = known[:: max(1, len(known) // 10**5)]
        unit, lowest, highest = QUANTITIES[name]
        # Codes for missing values say nothing of the unit, unless there is nothing else.
        coded = np.isin(known, MISSING_CODES) & ((known < lowest) | (known > highest))
        usual[name] = float(np.median(known if coded.all() else known[~coded]))
        if not lowest <= usual[name] <= highest:
            cause = f"'{name}' is usually {usual[name]:g}, which cannot be {unit}."
            raise DataError(cause, "Convert it, or drop the column.")
        if name == "air_density":
            break
    return usual


def without_impossible(name: str, column: Floats) -> Floats:
    """The column with NaN for values that no air has."""
    unit, lowest, highest = QUANTITIES[name]
    wrong = (column < lowest) | (column > highest)
    if not wrong.any():
        return column
    cause = f"'{name}' is outside {lowest:g} to {highest:g} {unit} in {wrong.sum():,} rows"
    warn(DataWarning(f"{cause}, where it counts as missing.", "Check the sensor and the unit."))
    return np.where(wrong, np.nan, column)
