"""The wind record of a site, and what turns it into wind at the hub: heights and shear."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import words
from ..._core.arrays import Floats, Integers
from ..._core.errors import warn
from ..._core.parameters import is_number
from ..._core.periods import period_means
from ..._core.quantities import AIR_COLUMNS, QUANTITIES, TURBULENCE_COLUMNS, height_of_column
from ..._core.record import Record, as_floats, as_table, read_record, with_step_of_one_row
from ..._core.time_axis import TEN_MINUTES, period_numbers, stamped_axis, ticks_of
from ...exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from .._traces import warn_if_upsampled
from . import _tuning as tuning


def height_columns(X: Any) -> dict[float, str]:
    """The columns whose names state a height, by that height."""
    table = as_table(X)
    names = () if table is None else map(str, table.columns)
    return {height: name for name in names if (height := height_of_column(name))}


def read_site(
    X: Any, measurement_height: float | None, hub_height: float | None
) -> tuple[Record, float | None]:
    """The record, and the height of its ``wind_speed``: by default the one nearest the hub."""
    table, heights, height = as_table(X), height_columns(X), measurement_height
    if table is not None and heights and "wind_speed" not in table:
        wanted = measurement_height or hub_height or max(heights)
        height = min(heights, key=lambda one: abs(np.log(one / wanted)))
        X = table.assign(wind_speed=table[heights[height]])
    elif table is not None and height is None:
        # ``read_scada`` repeats the wind speed under the name of its height.
        same = (one for one, name in heights.items() if table[name].equals(table["wind_speed"]))
        height = next(same, None)
    optional = ("wind_direction", *TURBULENCE_COLUMNS, *AIR_COLUMNS)
    record = read_record(X, dt=TEN_MINUTES, optional=optional)
    record = with_step_of_one_row(record, is_average=True)
    if np.isnan(record["wind_speed"]).all():
        raise DataError("'wind_speed' is missing in every row.", "Give another period.")
    if record.axis.step > tuning.LONGEST_PERIOD:
        raise DataError(
            f"The rows are {record.axis.step / 3600:g} hours apart, which says too little about "
            f"the weather. The limit is {tuning.LONGEST_PERIOD / 3600:g} hours.",
            "Give ten-minute or hourly wind.",
        )
    _check_wind(record)
    if height is None:
        _check_height_as_read(X, hub_height)
    return record, height


def _check_wind(record: Record) -> None:
    """Codes, other units and resampling, which would pass for storms or for calm air."""
    axis, speed, std = record.axis, record["wind_speed"], record.get("wind_speed_std")
    for name, column in (("wind_speed", speed), ("wind_speed_std", std)):
        highest = QUANTITIES[name].highest
        if column is not None and (wrong := column > highest).any():
            raise DataError(
                f"'{name}' is {column[wrong][0]:g} at {axis.labels()[np.argmax(wrong)]} "
                f"({words.count(int(wrong.sum()), 'such row')}), and no wind has over "
                f"{highest:g} m/s.",
                "Give m/s, and replace codes for missing values with NaN.",
            )
    known = speed[~np.isnan(speed)]
    if len(known) * axis.step >= tuning.LONGEST_GALE and known.mean() > tuning.GALE:
        cause = f"The mean wind speed is {known.mean():.0f} m/s, which looks like km/h or knots."
        warn(DataWarning(cause, "Give m/s."))
    for name in TURBULENCE_COLUMNS:
        column = record.get(name)
        if column is not None and np.ptp(known) > 0 and np.nanmax(column, initial=-1) == 0:
            cause = f"'{name}' is zero throughout, so the turbines get no gusts."
            warn(DataWarning(cause, "If it was not measured, drop the column."))
    if axis.is_coarse:
        warn_if_upsampled("wind_speed", speed, axis.step, "Give the original rows.")


def _check_height_as_read(X: Any, hub_height: float | None) -> None:
    """The height that ``read_scada`` found is not applied: the wind may have been scaled since."""
    height = getattr(X, "attrs", {}).get("reading", {}).get("height")
    if not height or height == hub_height or (hub_height is None and height >= tuning.LOWEST_HUB):
        return
    cause = f"The wind was read at a height of {height:g} m"
    remedy = f"Give hub_height, and measurement_height={height:g}"
    remedy += ", or the hub's if the wind has been taken there already."
    if hub_height is None:
        raise ParameterError(f"{cause}, which is too low for a hub.", remedy)
    if max(hub_height / height, height / hub_height) > tuning.NEAR_HEIGHTS:
        raise ParameterError(f"{cause}, far from the hub at {hub_height:g} m.", remedy)
    warn(AssumptionWarning(f"{cause}, but is taken as that at {hub_height:g} m.", remedy))


def averaged(record: Record) -> tuple[Record, Integers]:
    """A record of averages, made from fast rows if need be, and the period of each given row."""
    axis = record.axis
    if axis.is_coarse:
        return record, np.arange(axis.n_rows)
    columns = {name: x for name, x in record.columns.items() if name not in TURBULENCE_COLUMNS}
    means = period_means(replace(record, columns=columns))
    numbers, period = np.unique(period_numbers(axis.ticks()), return_inverse=True)
    means = means[np.isin(period_numbers(ticks_of(means.index)), numbers)]
    columns = {name: column.to_numpy() for name, column in means.items()}
    coarse = stamped_axis(means.index, TEN_MINUTES, step_is_known=True)
    return Record(coarse, columns, record.n_features, record.names), period


def measured_shear(X: Any, record: Record, height: float | None) -> float | None:
    """The exponent of the power law through the mean speeds at each height, if there are two."""
    table, names = as_table(X), height_columns(X)
    if table is None:
        return None
    speeds = {one: as_floats(table[name], "wind_speed", record.axis) for one, name in names.items()}
    if height is not None:
        speeds[height] = record["wind_speed"]
    if len(speeds) < 2:
        return None
    columns = np.column_stack(list(speeds.values()))
    windy = (columns > tuning.SHEAR_FROM_SPEED).all(axis=1)
    remedy = "Check the columns and their heights, or give <parameter>."
    if not windy.any():
        cause = f"No row has wind above {tuning.SHEAR_FROM_SPEED:g} m/s at all heights."
        raise DataError(cause, remedy, parameter="shear")
    shear = float(np.polyfit(np.log(list(speeds)), np.log(columns[windy].mean(axis=0)), 1)[0])
    if not tuning.SHEAR_RANGE[0] <= shear <= tuning.SHEAR_RANGE[1]:
        cause = f"The heights give a shear exponent of {shear:.2g}, which no site has."
        raise DataError(cause, remedy, parameter="shear")
    return shear


def check_shear(shear: Any) -> None:
    """Require a plausible exponent, or ``None``."""
    lowest, highest = tuning.SHEAR_RANGE
    if shear is not None and not (is_number(shear) and lowest <= shear <= highest):
        raise ParameterError(
            f"<parameter> must be an exponent from {lowest} to {highest}, not {shear!r}.",
            "It is about 0.1 at sea and 0.2 on land.",
            parameter="shear",
        )


def height_factor(height: float | None, hub_height: float | None, shear: float | None) -> float:
    """Wind at the hub over wind at ``height``. Wind of unknown height is taken as at the hub."""
    if height is None or height == hub_height:
        return 1.0
    if hub_height is None:
        raise ParameterError(
            f"The wind is from a height of {height:g} m, and that of the hub is unknown.",
            "Give <parameter>.",
            parameter="hub_height",
        )
    ratio = hub_height / height
    if shear is None:
        heights = f"The wind is from a height of {height:g} m and the hub is at {hub_height:g} m"
        remedy = "Give <parameter>, about 0.1 at sea and 0.2 on land, or wind at two heights."
        if max(ratio, 1 / ratio) > tuning.NEAR_HEIGHTS:
            cause = f"{heights}, too far apart to assume the shear."
            raise ParameterError(cause, remedy, parameter="shear")
        shear = tuning.ASSUMED_SHEAR
        cause = (
            f"{heights}. An assumed shear exponent of {shear:g} changes the speed by "
            f"{ratio**shear - 1:+.1%}."
        )
        warn(AssumptionWarning(cause, remedy, parameter="shear"))
    return float(ratio**shear)


def bridged(values: Floats) -> Floats:
    """Straight lines through the gaps of a column that has some values."""
    rows, known = np.arange(len(values)), ~np.isnan(values)
    return np.interp(rows, rows[known], values[known])
