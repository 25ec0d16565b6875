"""A turbine's power curve as users give it: checked, sorted, and in kW."""

from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, ParameterError
from .arrays import Floats
from .errors import warn
from .quantities import QUANTITIES

#: Kilowatts in each unit.
POWER_UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
#: The least and the greatest rating (kW) that a curve without a unit is taken to have.
_SMALLEST, _LARGEST = 30.0, 30_000.0
#: The rated power of turbines for each m² of rotor (kW) lies well within a factor 30 of this.
_SPECIFIC_POWER = 0.35
_FORM = "Give one turbine's power in kW as a Series over wind speed, as read_power_curve does."


def curve_points(curve: Any) -> tuple[Floats, Floats]:
    """Rising wind speeds and the power at each, with every repair stated."""
    speed, power = _columns(curve)
    if not (known := np.isfinite(speed + power)).all():
        warn(DataWarning(f"The power curve lacks {np.sum(~known)} value(s), which are left out."))
    points = np.column_stack([speed, power])[known]
    if np.any((points[:, 0] < 0) | (points[:, 0] > QUANTITIES["wind_speed"].highest)):
        raise _refused(
            f"The wind speeds of the power curve run from {points[:, 0].min():g} to "
            f"{points[:, 0].max():g}, which cannot be m/s.",
            "Check that speed and power are not swapped.",
        )
    if np.any(np.diff(points[:, 0]) < 0):
        warn(DataWarning("The power curve was not in order of wind speed, and has been sorted."))
    speed, power = _without_repeats(points[np.argsort(points[:, 0], kind="stable")]).T
    if len(speed) < 3:
        raise _refused(f"The power curve has {len(speed)} point(s), and needs at least three.")
    if power.max() <= 0 or power.min() < -0.1 * power.max() or power[0] > 0.5 * power.max():
        raise _refused(
            f"The power curve begins at {power[0]:g}, and runs from {power.min():g} to "
            f"{power.max():g}.",
            "Give the power from cut-in on, without codes for missing values, and not the thrust "
            "coefficient.",
        )
    return speed.copy(), power.copy()


def in_kilowatts(power: Floats, rotor_diameter: float | None = None) -> Floats:
    """A curve of unknown unit, which its size shows: beside the rotor's, if that is known."""
    rated = float(power.max())
    smallest = _SMALLEST
    if rotor_diameter is not None:
        smallest = _SPECIFIC_POWER * np.pi / 4 * rotor_diameter**2 / np.sqrt(1000)
    if rated < smallest and 0.95 <= rated <= 1.05:
        raise _refused(
            f"The power curve peaks at {rated:g}, so it is per unit, or in MW.",
            "Multiply it by the turbine's rated power in kW.",
        )
    if smallest <= rated <= smallest * _LARGEST / _SMALLEST:
        if rated == 100 and rotor_diameter is None:
            cause = "The power curve peaks at 100, which is taken as kW."
            warn(DataWarning(cause, "If it is a percentage, convert it."))
        return power
    unit = "MW" if rated < smallest else "W"
    if not smallest <= rated * POWER_UNITS[unit] <= smallest * _LARGEST / _SMALLEST:
        raise _refused(f"The power curve peaks at {rated:g}, too far from any turbine's rating.")
    cause = f"The power curve peaks at {rated:,.10g}, so it is taken as {unit} and converted to kW."
    warn(DataWarning(cause, "If that is wrong, give one turbine's curve and its rotor's diameter."))
    return power * POWER_UNITS[unit]


def as_curve(speed: Floats, power: Floats) -> pd.Series:
    """The labelled form."""
    return pd.Series(power, pd.Index(speed, name="wind_speed"), name="power")


def _columns(curve: Any) -> tuple[Floats, Floats]:
    if isinstance(curve, pd.DataFrame):
        table = curve.set_index("wind_speed") if "wind_speed" in curve else curve
        if "power" not in table and table.shape[1] != 1:
            raise _refused(f"The power curve is a table of {', '.join(map(repr, curve))}.")
        curve = table["power"] if "power" in table else table.iloc[:, 0]
    if isinstance(curve, dict):
        curve = pd.Series(curve)
    if not isinstance(curve, pd.Series):
        raise _refused(f"<parameter> must be a Series, not {type(curve).__name__}.")
    try:
        speed = curve.index.to_numpy(dtype=float, na_value=np.nan)
        power = curve.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise _refused("The power curve or its index holds something else than numbers.") from None
    if curve.index.equals(pd.RangeIndex(len(curve))) and np.any(
        power[:2] > 0.002 * power.max(initial=0)
    ):
        raise _refused("The index of the power curve counts its rows, and holds no wind speeds.")
    return speed, power


def _without_repeats(points: Floats) -> Floats:
    """A speed may repeat with the same power, or with none, as tables mark cut-in and cut-out."""
    speeds, group = np.unique(points[:, 0], return_inverse=True)
    most = np.full(len(speeds), -np.inf)
    np.maximum.at(most, group, points[:, 1])
    if (differs := (points[:, 1] != most[group]) & (points[:, 1] != 0)).any():
        raise _refused(
            f"The power curve has several values at {points[differs][0, 0]:g} m/s.",
            "Give the curve of one turbine, in one mode and at one air density.",
        )
    return np.column_stack([speeds, most])


def _refused(cause: str, remedy: str = _FORM) -> ParameterError:
    return ParameterError(cause, remedy, parameter="power_curve")
