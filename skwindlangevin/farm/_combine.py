"""Per-turbine rows to the signals of the whole farm."""

from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Flags, Floats, Integers
from .._core.circular import direction_of
from .._core.defaults import WIND_CORRELATION
from .._core.errors import collect_warnings, warn
from .._core.quantities import AIR_COLUMNS, POWER_SPREAD_COLUMNS, TURBULENCE_COLUMNS, WIND_COLUMNS
from .._core.record import as_floats
from .._core.words import quoted
from .._kernels.direction import resultants
from ..exceptions import DataError, DataWarning, ParameterError
from ._marks import AbnormalOperation, standing
from ._rows import TurbineRows
from ._sensors import SensorCheck, known_mean, warn_of_faults

_POWERS = ("power", *POWER_SPREAD_COLUMNS, "power_setpoint")
#: In the order of the farm's columns, where the density comes last.
_SIGNALS = (*WIND_COLUMNS, *TURBULENCE_COLUMNS, *_POWERS, *AIR_COLUMNS[1:], AIR_COLUMNS[0])
#: An extreme may lie this share of the mean on its wrong side, as rounding can put it.
_ROUNDING = 0.01


def cross_checked(table: pd.DataFrame) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Per-turbine rows with the others' readings in place of a faulty sensor's, and the faults.

    It warns of nothing. The faults are those of ``attrs["aggregation"]["faulty_sensors"]``.
    """
    sensors = SensorCheck()
    with collect_warnings():
        combine_turbines(TurbineRows(table), sensors=sensors)
    return sensors.mended(table), sensors.faults()


def combine_turbines(
    rows: TurbineRows,
    operation: AbnormalOperation | None = None,
    wind_correlation: float = WIND_CORRELATION,
    *,
    with_wind: Sequence[str] | None = None,
    sensors: SensorCheck | None = None,
) -> pd.DataFrame:
    """The farm's signals, with gaps where a turbine is missing or its ``operation`` abnormal.

    For a chunk, ``with_wind`` names the turbines that measure wind anywhere in the record, and
    ``sensors`` carries the faults on to the next.
    """
    if not isinstance(wind_correlation, Real) or not 0 <= float(wind_correlation) <= 1:
        cause = f"<parameter> must be from 0 to 1, not {wind_correlation!r}."
        raise ParameterError(cause, "Correct it.", parameter="wind_correlation")
    has_wind = rows.turbines_with("wind_speed")
    if with_wind is not None and rows.names:
        has_wind = np.array([name in with_wind for name in rows.names])
    has_data = rows.turbines_with("power") if "power" in rows else has_wind
    members, absent = _members(rows, has_data)
    anemometers = members & has_wind if (members & has_wind).any() else members
    power_correlation = wind_correlation
    if "wind_speed" in rows and _one_sensor(rows, anemometers):
        wind_correlation = 1.0
    if "power" in rows and members.sum() > 2:
        _warn_of_a_total(rows, members)

    columns = [(name, rows[name]) for name in _SIGNALS if name in rows]
    farm: dict[str, Floats] = {}
    abnormal = np.zeros(len(rows.times), dtype=bool)
    missing = np.zeros(len(rows.times), dtype=bool)
    n_missing, n_abnormal = np.zeros((2, len(members)), dtype=np.int64)
    n_standing = 0
    sensors = sensors or SensorCheck()
    compared = members.sum() > 1
    for block in rows.blocks(sensors.begin(rows.times) if compared else None):
        cells = {
            name: as_floats(block.spread(column, np.nan).ravel(), name, None).reshape(block.shape)
            for name, column in columns
        }
        hidden = sensors.mend(block, cells, members, rows.names or []) if compared else False
        combined = _combine(cells, members, anemometers, wind_correlation, power_correlation)
        for name, values in combined.items():
            if name not in farm:
                farm[name] = np.empty(len(rows.times))
            farm[name][block.times] = values
        holes = np.zeros(block.shape, dtype=bool)
        for name, needed in (("wind_speed", anemometers), ("power", members)):
            if name in cells:
                holes |= np.isnan(cells[name]) & needed
        missing[block.times] = holes.any(axis=1)
        n_missing += holes.sum(axis=0)
        if operation is not None:
            faults = (operation.in_block(block, cells) | hidden) & members
            abnormal[block.times] = faults.any(axis=1)
            n_abnormal += faults.sum(axis=0)
            kept = ~abnormal[block.times] & ~missing[block.times]
            n_standing += int(np.sum((standing(cells) & members).any(axis=1) & kept))
    for values in farm.values():
        values[abnormal] = np.nan

    def by_turbine(counts: Integers) -> dict[str, int]:
        return {name: int(n) for name, n in zip(rows.names or [], counts, strict=False) if n}

    result = pd.DataFrame(farm, index=rows.times, copy=False)
    names = np.array(rows.names or [""], dtype=object)
    summary = {
        "turbines": names[members].tolist() if rows.names else [],
        "turbines_without_data": absent,
        "rows": len(result),
        "rows_complete": int(np.sum(~missing & ~abnormal)),
        "rows_missing": int(np.sum(missing & ~abnormal)),
        "rows_abnormal": int(abnormal.sum()),
        "rows_standing": n_standing,
        "missing_by_turbine": by_turbine(n_missing),
        "abnormal_by_turbine": by_turbine(n_abnormal),
        "faulty_sensors": sensors.faults(),
        "abnormal_rule": operation.rule if operation else None,
        "normal_status": operation.normal_values if operation else None,
        "wind_correlation": float(wind_correlation) if "wind_speed_std" in farm else None,
        "deviation_share": float(
            np.sqrt(wind_correlation + (1 - wind_correlation) / max(anemometers.sum(), 1))
        ),
    }
    result.attrs = {**rows.frame.attrs, "aggregation": summary}
    return result


def _members(rows: TurbineRows, has_data: Flags) -> tuple[Flags, list[str]]:
    """Mark the turbines that count, and name those that have no data."""
    if rows.names is None:
        return np.ones(1, dtype=bool), []
    if rows.wanted is not None:
        members = np.array([name in rows.wanted for name in rows.names])
        return members, [rows.names[i] for i in np.flatnonzero(members & ~has_data)]
    if not has_data.any():
        raise DataError("No turbine has any data: every value is missing.", "Check the columns.")
    if has_data.all():
        return has_data, []
    # Categories outlive a selection of rows, and those turbines were left out on purpose.
    if absent := [rows.names[i] for i in np.unique(rows.codes) if not has_data[i]]:
        warn_of_absence(absent, int(has_data.sum()))
    return has_data, absent


def warn_of_absence(absent: list[str], n_others: int) -> None:
    """Name the turbines that were left out for having no data."""
    cause = (
        f"No data at all from turbine {quoted(absent)}. The farm's power is that of the other "
        f"{n_others}."
    )
    remedy = "To compare it with another period, give both the same <parameter>."
    warn(DataWarning(cause, remedy, parameter="turbines"))


def _one_sensor(rows: TurbineRows, anemometers: Flags) -> bool:
    """Whether all turbines carry the same wind, as from one mast, which no average smooths."""
    speeds = next(rows.blocks()).spread(rows["wind_speed"], np.nan)[:, anemometers]
    speeds = speeds[~np.isnan(speeds).any(axis=1)]
    return speeds.size > 0 and bool(np.ptp(speeds) > 0 and np.all(speeds == speeds[:, :1]))


def _warn_of_a_total(rows: TurbineRows, members: Flags) -> None:
    """Exports list the farm's meter among the turbines, under any name."""
    cells = next(rows.blocks()).spread(rows["power"], np.nan)[:, members]
    cells = cells[np.all(cells > 0, axis=1)]
    # The meter reads a little less than the sum, by the losses in the cables.
    halves = np.abs(cells / cells.sum(axis=1, keepdims=True) - 0.495) < 0.01
    if len(cells) >= 30 and (shares := halves.mean(axis=0)).max() > 0.9:
        name = np.array(rows.names)[members][np.argmax(shares)]
        cause = f"The power of {str(name)!r} is the sum of the others'."
        remedy = "If it is the farm's total, it is counted twice: name the others with <parameter>."
        warn(DataWarning(cause, remedy, parameter="turbines"))


def _combine(
    cells: dict[str, Floats],
    members: Flags,
    anemometers: Flags,
    wind_correlation: float,
    power_correlation: float,
) -> dict[str, Floats]:
    if len(members) == 1:
        return {name: values[:, 0] for name, values in cells.items()}

    def of(name: str, which: Flags) -> Floats:
        return cells[name] if which.all() else cells[name][:, which]

    farm = {}
    if "wind_speed" in cells:
        farm["wind_speed"] = of("wind_speed", anemometers).mean(axis=1)
    if "wind_direction" in cells:
        degrees = of("wind_direction", members)
        flat = as_floats(degrees.ravel(), "wind_direction", None)
        starts = np.arange(len(degrees)) * degrees.shape[1]
        farm["wind_direction"] = direction_of(*resultants(flat, starts))
    if "wind_speed" in cells and any(name in cells for name in TURBULENCE_COLUMNS):
        wind = of("wind_speed", anemometers)
        std = np.full(wind.shape, np.nan)
        if "turbulence_intensity" in cells:
            std = of("turbulence_intensity", anemometers) * wind
        if "wind_speed_std" in cells:
            given = of("wind_speed_std", anemometers)
            std = np.where(np.isnan(given), std, given)
        # The standard deviation of the mean of equally correlated signals.
        shared, own = known_mean(std) ** 2, known_mean(std**2) / wind.shape[1]
        farm["wind_speed_std"] = np.sqrt(wind_correlation * shared + (1 - wind_correlation) * own)
    if "power" in cells:
        powers = {name: of(name, members) for name in cells if name.startswith("power")}
        farm["power"] = powers["power"].sum(axis=1)
        farm |= power_spread(powers, power_correlation)
        if "power_setpoint" in powers:
            farm["power_setpoint"] = powers["power_setpoint"].sum(axis=1)
    return farm | {name: known_mean(of(name, members)) for name in cells if name in AIR_COLUMNS}


def warn_of_gaps(summary: dict[str, Any]) -> None:
    """Warn of faulty sensors, of stops that were not made gaps, and of a record of mostly gaps."""
    warn_of_faults(summary["faulty_sensors"])
    if summary["rows_standing"] > max(0.02 * summary["rows_complete"], 5):
        warn(
            DataWarning(
                f"At {summary['rows_standing']:,} of the {summary['rows_complete']:,} times kept "
                f"as normal by {summary['abnormal_rule']}, a turbine gives no power in good wind.",
                "Check <parameter> and the stops; without status and stops, such times become "
                "gaps.",
                parameter="normal_status",
            )
        )
    by_turbine = Counter(summary["missing_by_turbine"]) + Counter(summary["abnormal_by_turbine"])
    n_rows, complete = summary["rows"], summary["rows_complete"]
    if complete >= 0.5 * n_rows:
        return
    cause = (
        f"Only {complete:,} of {n_rows:,} times are complete: data is missing at "
        f"{summary['rows_missing']:,} and operation is abnormal at {summary['rows_abnormal']:,}."
    )
    remedy, parameter = "", None
    if by_turbine:
        cause += f" Turbine {by_turbine.most_common(1)[0][0]!r} accounts for most."
        remedy = "Name the others with <parameter>, and check that all share the same time stamps."
        parameter = "turbines"
    if summary["normal_status"] is not None and summary["rows_abnormal"] > summary["rows_missing"]:
        cause += f" As status, {quoted(summary['normal_status']) or 'no value'} counted as normal."
        remedy, parameter = "If that is wrong, set <parameter>.", "normal_status"
    warn(DataWarning(cause, remedy, parameter=parameter))


def power_spread(cells: dict[str, Floats], correlation: float) -> dict[str, Floats]:
    """The farm's ``power_std``, ``power_min`` and ``power_max``, of those that ``cells`` has.

    Turbines do not peak together, so the distances from the mean to the extremes add up as the
    standard deviations do. A sum is also more symmetric than its parts: its skewness falls about
    as its relative spread does. That matters near rated power, where each turbine has dips only.
    """
    power = cells["power"]
    farm = {}
    if "power_std" in cells:
        std = cells["power_std"]
        unknown = (std < 0) | np.isnan(power)
        farm["power_std"] = _of_sum(np.where(unknown, np.nan, std), correlation)
    own = {
        name: _distance(sign * (cells[name] - power), power)
        for name, sign in (("power_min", -1), ("power_max", 1))
        if name in cells
    }
    reach = {name: _of_sum(distances, correlation) for name, distances in own.items()}
    if len(own) == 2:
        down, up = reach["power_min"], reach["power_max"]
        most_down, most_up = (distances.sum(axis=1) for distances in own.values())
        with np.errstate(invalid="ignore"):
            shift = (down - up) / 2 * (1 - (down + up) / (most_down + most_up))
        # The farm cannot go beyond the sum of the turbines' extremes.
        shift = np.nan_to_num(np.clip(shift, down - most_down, most_up - up))
        reach = {"power_min": down - shift, "power_max": up + shift}
    total = power.sum(axis=1)
    return farm | {
        name: total + (far if name == "power_max" else -far) for name, far in reach.items()
    }


def _of_sum(spreads: Floats, correlation: float) -> Floats:
    """NaN where a turbine's is missing, as for the power itself."""
    shared, own = spreads.sum(axis=1) ** 2, np.sum(spreads**2, axis=1)
    return np.sqrt(correlation * shared + (1 - correlation) * own)


def _distance(signed: Floats, power: Floats) -> Floats:
    """From the mean to an extreme; NaN for a minimum above the mean or a maximum below it."""
    return np.where(signed < -_ROUNDING * np.abs(power), np.nan, np.maximum(signed, 0.0))
