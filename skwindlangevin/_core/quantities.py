"""The quantities in a record: each one's column, unit and the values that it can take."""

import re
from typing import NamedTuple

import numpy as np


class Quantity(NamedTuple):
    """A value outside ``lowest`` to ``highest`` is a fault or a code for a missing value."""

    unit: str
    lowest: float
    highest: float


QUANTITIES = {
    "wind_speed": Quantity("m/s", 0.0, 75.0),
    "wind_speed_std": Quantity("m/s", 0.0, 25.0),
    "wind_direction": Quantity("deg", -720.0, 720.0),
    "turbulence_intensity": Quantity("1", 0.0, 5.0),
    "power": Quantity("kW", -1e9, 1e9),
    "power_std": Quantity("kW", 0.0, 1e9),
    "power_min": Quantity("kW", -1e9, 1e9),
    "power_max": Quantity("kW", -1e9, 1e9),
    "power_setpoint": Quantity("kW", -1e9, 1e9),
    "air_temperature": Quantity("°C", -70.0, 65.0),
    "air_pressure": Quantity("hPa", 500.0, 1100.0),
    "air_density": Quantity("kg/m³", 0.6, 1.7),
}

_NINES = (99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_LOGGER_CODES = (6999.0, -6999.0, 7999.0, -7999.0, 32767.0, -32767.0, -32768.0, 65535.0)
#: Numbers that stand for no value.
MISSING_CODES = np.array([*_NINES, *(-code for code in _NINES), *_LOGGER_CODES])

#: The columns that drive a power model, in the order of a plain array.
WIND_COLUMNS = ("wind_speed", "wind_direction")
#: Either one gives the turbulence within a row's period.
TURBULENCE_COLUMNS = ("wind_speed_std", "turbulence_intensity")
#: The standard deviation and the extremes of the power within a row's period.
POWER_SPREAD_COLUMNS = ("power_std", "power_min", "power_max")
#: The density, and then what it follows from.
AIR_COLUMNS = ("air_density", "air_temperature", "air_pressure")

#: Estimators refuse only wind above this (m/s), which no gust has reached. The reader's limit is
#: lower, because it replaces a value by NaN where an estimator would stop.
MAX_GUST = 150.0
#: Power beyond this multiple of the rated power cannot have been measured.
MAX_LOAD = 5.0


def height_column(height: float) -> str:
    """The name of the column that holds the wind speed at this height in metres."""
    return f"wind_speed_{height:g}m"


def height_of_column(name: str) -> float | None:
    """The inverse of ``height_column``; ``None`` for any other name."""
    match = re.fullmatch(r"wind_speed_(\d+(?:\.\d+)?)m", name)
    return float(match[1]) if match else None
