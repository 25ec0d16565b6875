"""From farm signals, per-turbine tables and plain arrays to the farm's signals on a clock."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._core import words
from .._core.arrays import Flags, Floats, Integers, read_only
from .._core.errors import collect_warnings, warn
from .._core.periods import gap_free_runs
from .._core.quantities import AIR_COLUMNS, WIND_COLUMNS
from .._core.record import Record, as_table, read_record, time_stamps
from .._core.time_axis import NANOSECONDS, same_step, stamps_at, ticks_of
from .._core.training import align_power, estimate_rated_power, usable_sample
from ..exceptions import DataError, DataWarning
from ..farm._combine import combine_turbines, warn_of_gaps
from ..farm._marks import CURTAILED, AbnormalOperation, Conventions, ratings_of, recorded_marks
from ..farm._rows import TurbineRows, is_per_turbine
from ..farm._sensors import HOUR, SensorCheck
from ..farm._tuning import GOOD_WIND
from ..power._training_rows import without_held_rows
from . import _tuning as tuning

SIGNAL_COLUMNS = (*WIND_COLUMNS, "power")
_OPTIONAL = ("wind_direction", "power_setpoint", *AIR_COLUMNS)
USED_COLUMNS = ("turbine", "status", "wind_speed", "power", *_OPTIONAL)
#: Fewer time stamps than this cannot tell a longer step from a few missing rows.
FEW_STAMPS = 12
#: A target with no more values than this holds labels, which an outlier detector ignores.
_MOST_LABELS = 10


class TurbineSet(TypedDict):
    """The turbines whose power is summed, and those whose wind is averaged."""

    names: list[str]
    anemometers: list[str]


class Limits(TypedDict):
    """What a reference shows of its set points, as ``recorded_marks`` takes it."""

    ratings: dict[str, float]
    calm: float


@dataclass(frozen=True)
class FarmSignals:
    """The farm's columns at ``ticks`` (nanoseconds), and where they came from.

    ``rows``, ``table`` and ``fleet`` come with per-turbine input; in the table, the readings of
    faulty sensors are replaced. ``index`` is ``None`` without time stamps. ``curtailed`` holds the
    places of the times whose power was left out as such.
    """

    record: Record
    ticks: Integers
    step: float
    index: pd.DatetimeIndex | None
    rows: TurbineRows | None = None
    table: pd.DataFrame | None = None
    fleet: TurbineSet | None = None
    curtailed: Integers | None = None

    def to_input_rows(self, values: Any) -> Any:
        """Values by time, repeated for each turbine's row."""
        if self.rows is None:
            return values
        return values[np.searchsorted(self.ticks, ticks_of(self.rows.index))]


def including_power(X: Any, y: Any, dt: float | None) -> Any:
    """``X``, with ``y`` as its power if it has none; otherwise ``y`` is ignored, as are labels."""
    if y is None:
        return X
    table = as_table(X)
    if table is not None:
        return table if "power" in table.columns else table.assign(power=_power_of(table, y, dt))
    array = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name="X")
    if len(np.unique(np.asarray(y))) <= _MOST_LABELS:
        return array
    power = align_power(X, y, read_record(array[:, :1], dt=dt))[0]
    if np.array_equal(power, array[:, min(2, array.shape[1] - 1)], equal_nan=True):
        return array
    if array.shape[1] > 2:
        raise DataError(
            "The third column of a plain array is the power, but y differs from it.",
            "Leave y out, or pass only wind speed and direction in X.",
        )
    return np.column_stack([array, power])


def read_reference(X: Any, dt: float | None) -> FarmSignals:
    """Read a healthy period, without the times at which a turbine was marked or seen stopped."""
    table = as_table(X)
    if table is None:
        return _read_array(X, dt)
    if is_per_turbine(table):
        return _read_turbines(table, None, dt, None)
    signals = _read_farm(table, dt, None)
    if "status" in table.columns and time_stamps(table) is not None:
        rows = TurbineRows(table)
        farm = combine_turbines(rows, AbnormalOperation(rows))
        warn_of_gaps(farm.attrs["aggregation"])
        record = _read_farm(farm, dt, None).record
        return replace(signals, record=replace(signals.record, columns=record.columns))
    return signals


def free_reference(signals: FarmSignals) -> tuple[FarmSignals, int]:
    """A reference without the rows that the farm's set point holds, and their number.

    The set points of single turbines are dealt with as the turbines are combined.
    """
    record = signals.record
    sample = usable_sample(record["wind_speed"], record["power"])
    if signals.rows is not None or "power_setpoint" not in record.columns or not len(sample):
        return signals, 0
    free, n_held = without_held_rows(record, 1, estimate_rated_power(sample))
    return replace(signals, record=free), n_held


def learn_limits(signals: FarmSignals) -> Limits | None:
    """From the reference, so that live data is judged alike however it is cut."""
    if (rows := _with_set_points(signals)) is None:
        return None
    with collect_warnings():  # Reading the reference has given them.
        ratings = ratings_of(rows, None)
    # Some controllers write zero for no limit.
    producing = rows["power"][rows["power_setpoint"] == 0] > 0
    calm = np.inf if 2 * producing.sum() > len(producing) else GOOD_WIND
    return Limits(ratings=ratings, calm=calm)


def without_curtailment(
    signals: FarmSignals, limits: Limits | None, full_power: dict[str, float]
) -> FarmSignals:
    """Watched signals without the power of the times at which a turbine is curtailed."""
    if (rows := _with_set_points(signals)) is None:
        return signals
    # A reference of turbines says nothing of the farm's set point, nor the reverse.
    if limits is None or not limits["ratings"].keys() <= {*full_power, *(rows.names or [])}:
        limits = Limits(ratings=ratings_of(rows, full_power), calm=GOOD_WIND)
    with collect_warnings():  # A status only tells a trip from a set point of zero.
        known = Conventions(ratings=limits["ratings"])
        held = recorded_marks(rows, known, calm=limits["calm"], settled=True)[0] == CURTAILED
    if rows.names:
        held &= np.isin(rows.names, list(full_power))[rows.codes]
    times = np.searchsorted(signals.ticks, ticks_of(rows.index[held]))
    power, table = signals.record["power"].copy(), signals.table
    power[times] = np.nan
    record = replace(signals.record, columns=signals.record.columns | {"power": read_only(power)})
    table = None if table is None else table.assign(power=table["power"].mask(held))
    return replace(signals, record=record, table=table, curtailed=times)


def _with_set_points(signals: FarmSignals) -> TurbineRows | None:
    if "power_setpoint" not in signals.record.columns:
        return None
    times = signals.ticks.view("M8[ns]")
    return signals.rows or TurbineRows(pd.DataFrame(signals.record.columns, times))


def checked_totals(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """Mean wind and total power at each time so far; refuses rows that could not be read later."""
    record = _read_farm(table, None, 1.0).record
    if not is_per_turbine(table):
        return record["wind_speed"], record["power"]
    TurbineRows(table).by_turbine()
    times = pd.DataFrame(record.columns).groupby(pd.factorize(table.index, sort=True)[0])
    return times["wind_speed"].mean().to_numpy(), times["power"].sum().to_numpy()


def read_watched(
    X: Any, dt: float, fleet: TurbineSet | None, step: float | None = None, window: int = HOUR
) -> FarmSignals:
    """Read data to be judged; nothing is dropped. A given ``step`` is not checked.

    Sensors are compared within each ``window`` (nanoseconds), as live data would allow.
    """
    table = as_table(X)
    if table is None:
        return _read_array(X, dt)
    if is_per_turbine(table):
        sensors = SensorCheck(window, fill=fleet is not None)
        return _read_turbines(table, fleet, dt, step, sensors)
    return _read_farm(table, dt, step)


def with_idle_power(X: Any, width: int | None) -> Any:
    """Wind with zero power, to be laid on the grid; an array gets the fitted ``width``."""
    table = as_table(X)
    if table is not None:
        return table.assign(power=0.0)
    array = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name="X")
    # As everywhere else, two columns without power are wind speed and direction.
    wind = array[:, : 1 if width == 2 else 2]
    missing = np.full((len(wind), max((width or 0) - 1 - wind.shape[1], 0)), np.nan)
    array = np.column_stack([wind, missing, np.zeros(len(wind))])
    array[:, 2:] = 0.0
    return array


def watched_step(step: float, n_stamps: int, reference: float) -> float:
    """Accept the reference's step or a shorter one, whose rows are averaged."""
    if step < reference or same_step(step, reference):
        return step
    if n_stamps < FEW_STAMPS and step <= 6 * reference:
        return reference
    raise DataError(
        f"These rows are {step:g} s apart, but the detector was fitted on rows {reference:g} s "
        "apart, and averages behave differently.",
        "Give a reference at this step.",
        in_python="Fit it on the reference averaged to this step, as in "
        f"farm.resample('{step:g}s').mean().",
    )


def _signals(record: Record) -> FarmSignals:
    return FarmSignals(record, record.axis.ticks(), record.axis.step, record.axis.index)


def _read_farm(table: pd.DataFrame, dt: float | None, step: float | None) -> FarmSignals:
    roles: dict[str, Any] = {"required": ("wind_speed", "power"), "optional": _OPTIONAL}
    if step is None:
        return _signals(read_record(table, dt=dt, **roles))
    # A chunk may have too few rows to show the step, so it is read without its time stamps.
    index = time_stamps(table)
    bare = table.select_dtypes(exclude=["datetime", "datetimetz"]).reset_index(drop=True)
    return FarmSignals(read_record(bare, dt=step, **roles), ticks_of(index), step, index)


def _read_array(X: Any, dt: float | None) -> FarmSignals:
    """Wind speed, direction if there are three columns, then power."""
    array = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name="X")
    needed = SIGNAL_COLUMNS[::2]
    columns = SIGNAL_COLUMNS if array.shape[1] > 2 else needed
    return _signals(read_record(array, dt=dt, required=needed, array_columns=columns))


def _power_of(table: pd.DataFrame, y: Any, dt: float | None) -> Floats:
    if is_per_turbine(table):
        if isinstance(y, pd.Series) and not y.index.equals(table.index):
            raise DataError("X and y do not line up.", "Take both from the same table.")
        table, y = table[["wind_speed"]].reset_index(drop=True), np.asarray(y)
    power, span = align_power(table, y, read_record(table, dt=dt))
    if span > 1:
        raise DataError("y has fewer rows than X.", "Take both from the same table.")
    return power


def _read_turbines(
    table: pd.DataFrame,
    fleet: TurbineSet | None,
    dt: float | None,
    step: float | None,
    sensors: SensorCheck | None = None,
) -> FarmSignals:
    """Watched rows come with their check of the ``sensors``; a reference loses its stops."""
    rows = TurbineRows(table, fleet["names"] if fleet else None)
    table, labels = rows.frame, np.array(rows.names)
    n_features, names = table.shape[1], tuple(map(str, table.columns))

    def having(column: str) -> list[str]:
        return labels[rows.turbines_with(column)].tolist()

    anemometers = having("wind_speed")
    if fleet:
        warn_of_unknown(sorted(set(having("power")) - set(fleet["names"])))
    if fleet and set(anemometers) & set(fleet["names"]) - set(fleet["anemometers"]):
        used = np.isin(labels, fleet["anemometers"])[rows.codes]
        table = table.assign(wind_speed=np.where(used, table["wind_speed"], np.nan))
        rows = TurbineRows(table, fleet["names"])
    # The mean of other anemometers is not the wind that the reference knows.
    with_wind = fleet["anemometers"] if fleet else None
    operation, sensors = (None, sensors) if sensors else (AbnormalOperation(rows), SensorCheck())
    farm = combine_turbines(rows, operation, with_wind=with_wind, sensors=sensors)
    # pandas would copy the attrs with every column.
    summary, farm.attrs = farm.attrs["aggregation"], {}
    warn_of_gaps(summary)
    if fleet is None:
        members = summary["turbines"]
        fleet = TurbineSet(names=members, anemometers=[n for n in members if n in anemometers])
    elif silent := [name for name in fleet["anemometers"] if name not in anemometers]:
        warn(
            DataWarning(
                f"Turbine {', '.join(silent)} reports no wind speed, so these rows cannot be "
                "judged, except while a turbine is stopped.",
                "To watch the others meanwhile, name them with <parameter>. The reference must "
                "then be data, since a stored detector cannot drop a turbine.",
                parameter="turbines",
                in_python="To watch the others meanwhile, fit on the reference without it.",
            )
        )
    signals = _read_farm(farm, dt, step)
    record = replace(signals.record, n_features=n_features, names=names)
    return replace(signals, record=record, rows=rows, table=sensors.mended(table), fleet=fleet)


def warn_of_unknown(names: list[str]) -> None:
    """Name the watched turbines that the reference lacks."""
    if names:
        cause = f"Turbine {words.listed(names)} has no reference, and is not judged."
        warn(DataWarning(cause, "Fit on a period in which it runs."))


class WindBlocks(NamedTuple):
    """The only anemometer's mean ``speed`` in blocks of ``seconds``, numbered from 1970."""

    speed: Floats
    numbers: Integers
    seconds: float

    def after(self, earlier: "WindBlocks | None") -> "WindBlocks":
        """The ``earlier`` blocks, and then these."""
        if earlier is None:
            return self
        speed, numbers = (np.append(earlier[k], self[k]) for k in range(2))
        return WindBlocks(speed, numbers, self.seconds)

    def tail(self) -> "WindBlocks":
        """What later blocks need in order to be judged: the latest reading, and the one before."""
        longest = int(tuning.LONGEST_CALM / self.seconds) + tuning.FEWEST_DEAD
        first = max(np.flatnonzero(self._moved()).max(initial=1) - 1, len(self.speed) - longest)
        return WindBlocks(self.speed[first:].copy(), self.numbers[first:].copy(), self.seconds)

    def dead_runs(self) -> tuple[Integers, Integers]:
        """A true calm begins and ends in light wind, and does not hold one reading for a day."""
        if not np.any(self.speed <= tuning.CALM):
            return self.numbers[:0], self.numbers[:0]
        starts, stops = gap_free_runs(self.speed > tuning.CALM, self._moved())
        seconds = (stops - starts) * self.seconds
        # A jump across a gap in the data is none.
        jumps = np.pad(
            (np.abs(np.diff(self.speed)) > tuning.CALM_JUMP) & (np.diff(self.numbers) == 1), 1
        )
        dead = (jumps[starts] | jumps[stops]) & (seconds >= tuning.SHORTEST_DEAD)
        dead = (dead | (seconds > tuning.LONGEST_CALM)) & (stops - starts >= tuning.FEWEST_DEAD)
        return starts[dead], stops[dead]

    def _moved(self) -> Flags:
        return np.abs(np.diff(self.speed, prepend=np.inf)) > 1e-6


def warn_of_false_calm(
    blocks: WindBlocks, like: pd.DatetimeIndex | None, earlier: WindBlocks | None = None
) -> None:
    """Warn of a dead anemometer, unless the ``earlier`` blocks have shown it already."""
    blocks = blocks.after(earlier)
    starts, stops = blocks.dead_runs()
    new = ~np.isin(starts, earlier.dead_runs()[0] if earlier and starts.size else [])
    if not new.any():
        return
    first = starts[new][0]
    when = stamps_at([int(blocks.numbers[first]) * round(blocks.seconds * NANOSECONDS)], like)[0]
    when = words.stamp(when) if isinstance(when, pd.Timestamp) else f"second {when:,.0f}"
    cause = (
        f"The wind speed stands at {blocks.speed[first]:.1f} m/s for "
        f"{words.duration((stops - starts)[new].sum() * blocks.seconds)}, first from {when}, "
        "unlike a true calm. That time counts as low wind, so a stop in it is not found."
    )
    remedy = "Check for a dead anemometer or gaps filled with zeros, and use a neighbour's wind."
    warn(DataWarning(cause, remedy))
