"""The tables that the workflows take: their time stamps, columns, turbines and names."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._core.errors import warn
from .._core.quantities import POWER_SPREAD_COLUMNS
from .._core.record import as_table, time_stamps
from .._core.time_axis import NANOSECONDS, ticks_of
from .._core.words import listed
from ..exceptions import AssumptionWarning, DataError
from ..farm._combine import cross_checked
from ..farm._sensors import warn_of_faults
from ..farm._table import strangers
from ..scada import aggregate_farm
from . import _tuning


def stamped_table(data: Any) -> pd.DataFrame:
    """The rows with wind and power, indexed by time."""
    table = as_table(data)
    if table is None or (stamps := time_stamps(table)) is None:
        raise DataError(
            f"This needs a table with time stamps, and the {type(data).__name__} has none.",
            "Read the files with read_scada, or give the table a DatetimeIndex.",
        )
    require(table, "wind_speed", "power")
    if isinstance(table.index, pd.DatetimeIndex):
        return table
    return table.select_dtypes(exclude=["datetime", "datetimetz"]).set_axis(stamps)


def require(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """The table, if it has these columns."""
    if name := next((name for name in names if name not in table), None):
        raise DataError(
            f"It has no {name.replace('_', ' ')}: the column {name!r} is missing.",
            "Name the column with <setting>.",
            parameter="columns",
            value={name: "NAME"},
            in_python="Rename the right one to that, or read the file with <setting>.",
        )
    return table


def farm_wind(table: pd.DataFrame, planned: bool, **aggregating: Any) -> pd.DataFrame:
    """The turbines' mean wind. One that stood still or logged no power still measured it."""
    if planned:  # Each of its turbines needs the gusts of one anemometer, not those of a mean.
        aggregating["wind_correlation"] = 1.0
    rows = table.drop(columns=["power", "status"], errors="ignore")
    return _combined(rows, "wind_speed", aggregating)


def logged_power(table: pd.DataFrame, means_only: bool, **aggregating: Any) -> pd.DataFrame:
    """The turbines' summed power with its stops, its set point and its logged statistics."""
    names = ["time", "turbine", "power", "power_setpoint", *POWER_SPREAD_COLUMNS * (not means_only)]
    return _combined(table[[name for name in names if name in table]], "power", aggregating)


def farm_power(table: pd.DataFrame, **aggregating: Any) -> pd.DataFrame:
    """The power that reached the grid. A single meter's needs no combining."""
    if "turbine" in table:
        return logged_power(table, True, **aggregating)[["power"]]
    return require(table, "power").filter(["time", "power"])


def _combined(rows: pd.DataFrame, name: str, aggregating: dict[str, Any]) -> pd.DataFrame:
    aggregating["drop_abnormal"] = False
    farm = aggregate_farm(require(rows, name), **aggregating)
    if len(farm.attrs["aggregation"]["turbines"]) > 1 and farm[name].isna().all():
        cause = f"No time has {name.replace('_', ' ')} from all turbines."
        raise DataError(cause, "Choose fewer turbines.", parameter="turbines")
    return farm


def turbines_of(table: pd.DataFrame) -> list[str]:
    """The names in a table; none for farm signals."""
    return sorted(map(str, table["turbine"].dropna().unique())) if "turbine" in table else []


def only_turbines(table: pd.DataFrame, names: Any) -> pd.DataFrame:
    """The rows of these turbines; all rows if the table or ``names`` has none."""
    if not names or "turbine" not in table:
        return table
    if absent := sorted(set(map(str, names)) - set(turbines_of(table))):
        cause = f"There is no turbine {listed(absent)}; the data has {listed(turbines_of(table))}."
        raise DataError(cause, "Correct <parameter>.", parameter="turbines")
    # The others stay as categories, so that a list of stops may still name them.
    table, wanted = table.astype({"turbine": "category"}), set(map(str, names))
    labels = table["turbine"]
    return table[labels.isin([label for label in labels.cat.categories if str(label) in wanted])]


def among_neighbours(data: Any, *, training: bool = False) -> Any:
    """Per-turbine rows with faulty sensors outvoted, before each turbine is taken by itself.

    The others' wind is good enough to cost a stop, but not to judge a running turbine, whose wind
    is then missing, nor for ``training``. Turbines of several sites, and rows that cannot be
    compared, stay as they are.
    """
    try:
        table = stamped_table(data)
        mended, faults = cross_checked(table)
    except ValueError:
        return data  # Each turbine's own job says what is wrong with its rows.
    if mended is table or not _share_their_wind(table):
        return data
    warn_of_faults(faults)
    wind, power = mended["wind_speed"], table["power"]
    unfit = training | (power > _tuning.RUNNING_SHARE * power.quantile(_tuning.TOP_QUANTILE))
    return mended.assign(wind_speed=wind.mask(unfit & (wind != table["wind_speed"])))


def _share_their_wind(table: pd.DataFrame) -> bool:
    """Whether most turbines have one wind, in the hours in which they produce."""
    rows = table[table["power"] > 0]
    hours = ticks_of(rows.index) // (3600 * NANOSECONDS)
    winds = rows.assign(hour=hours).pivot_table("wind_speed", "hour", "turbine", observed=True)
    return not strangers(winds.to_numpy(dtype=float).T).all()


def source_of(table: Any, default: str) -> str:
    """What reports and errors call a table."""
    return str(getattr(table, "attrs", {}).get("source", default))


def warn_if_unnamed(subject: str, fitted: Sequence[str], table: pd.DataFrame) -> None:
    """One turbine's file would otherwise pass for the whole farm."""
    summed = table.attrs.get("aggregation", {}).get("turbines", [])
    if len(fitted) > 1 and not turbines_of(table) and set(summed) != set(fitted):
        cause = f"{subject} is of {len(fitted)} turbines and the data names none, so its power is "
        cause += "taken as their sum."
        remedy = "If it is not, read its column of turbines with <setting>."
        warn(AssumptionWarning(cause, remedy, parameter="columns", value={"turbine": "NAME"}))
