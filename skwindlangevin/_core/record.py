"""From what a user passes as ``X`` or ``y`` to checked columns on a time axis."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d

from ..exceptions import AssumptionWarning, DataError
from .arrays import Floats, read_only
from .errors import warn
from .quantities import MAX_GUST, TURBULENCE_COLUMNS, WIND_COLUMNS
from .time_axis import NANOSECONDS, TEN_MINUTES, TimeAxis, consecutive_axis, stamped_axis
from .words import quoted

_NON_NEGATIVE = ("wind_speed", *TURBULENCE_COLUMNS)
_STAMP_TEXT = re.compile(r"\s*\d{1,4}[-/. ]\w{1,3}[-/. ]\d{1,4}[ T,]+\d{1,2}:\d\d")


class Bounds(NamedTuple):
    """The extremes of a column, NaN if it is empty, and whether no value is missing."""

    lowest: float
    highest: float
    complete: bool


class Column(NamedTuple):
    """Checked values with their bounds, which cost a pass over memory to find."""

    values: Floats
    bounds: Bounds


@dataclass(frozen=True)
class Record:
    """Contiguous float64 columns by role, NaN where missing. They may be views: never write.

    ``names`` holds all column names of a table, or ``None`` for a plain array.
    """

    axis: TimeAxis
    columns: dict[str, Floats]
    n_features: int
    names: tuple[str, ...] | None
    checked: dict[str, Column] = field(default_factory=dict)

    def __getitem__(self, role: str) -> Floats:
        return self.columns[role]

    def get(self, role: str) -> Floats | None:
        """An optional column, or ``None``."""
        return self.columns.get(role)

    def bounds(self, role: str) -> Bounds:
        """A column's bounds, without another pass over it if it is the one that was checked."""
        values, column = self.columns[role], self.checked.get(role)
        return column.bounds if column and column.values is values else bounds_of(values)

    def with_column(self, role: str, column: Column) -> "Record":
        """The record with one more column."""
        columns = {**self.columns, role: column.values}
        return replace(self, columns=columns, checked={**self.checked, role: column})


def read_record(
    X: Any,
    *,
    dt: float | None = None,
    required: Sequence[str] = ("wind_speed",),
    optional: Sequence[str] = ("wind_direction",),
    array_columns: Sequence[str] = WIND_COLUMNS,
) -> Record:
    """Pick and check the columns of a table or array.

    Time stamps give the step. ``dt`` (default 1 s) serves only where there are none.
    """
    table = as_table(X)
    if table is None:
        array = check_array(unmasked(X), dtype=np.float64, ensure_all_finite=False, input_name="X")
        found = dict(zip(array_columns, array.T, strict=False))
        if any(role not in found for role in required):
            raise DataError(
                f"X has {array.shape[1]} feature(s), but a plain array needs the columns "
                f"{', '.join(array_columns)}.",
                "Pass a DataFrame to pick columns by name.",
            )
        # The estimators are tagged as taking no negative input, a direction apart.
        if np.any(array[:, len(array_columns) :] < 0):
            raise DataError(
                "Negative values in data, in columns of X that mean nothing: a plain array holds "
                f"only {', '.join(array_columns)}.",
                "Drop the others, or pass a DataFrame.",
            )
        n_rows, n_features = array.shape
        names = None
    else:
        _check_names(table, required, optional)
        found = {role: table[role] for role in (*required, *optional) if role in table.columns}
        n_rows, n_features = table.shape
        names = tuple(map(str, table.columns))
    axis = read_axis(X if table is None else table, n_rows, dt)
    checked = {role: _check_column(values, role, axis) for role, values in found.items()}
    columns = {role: column.values for role, column in checked.items()}
    return Record(axis, columns, n_features, names, checked)


def with_step_of_one_row(record: Record, *, is_average: bool) -> Record:
    """Give a single time-stamped row the step of its index's ``freq``, if that has one.

    Otherwise a row that ``is_average`` is taken as ten minutes, with a warning.
    """
    axis = record.axis
    if axis.index is None or axis.n_rows > 1:
        return record
    if isinstance(axis.index.freq, pd.offsets.Tick):
        return replace(record, axis=replace(axis, step=axis.index.freq.nanos / NANOSECONDS))
    if is_average:
        warn(AssumptionWarning("A single row shows no step. It is taken as a ten-minute average."))
        return replace(record, axis=replace(axis, step=TEN_MINUTES))
    return record


def as_table(X: Any) -> pd.DataFrame | None:
    """A pandas table if ``X`` has named columns, else ``None``."""
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.Series) and isinstance(X.name, str):
        return X.to_frame()
    if isinstance(X, pd.DataFrame) and any(isinstance(name, str) for name in X.columns):
        return X
    return None


def end_to_end(tables: Iterable[pd.DataFrame], *, ignore_index: bool = False) -> pd.DataFrame:
    """The rows of all these tables, where empty ones do not affect the types."""
    parts = list(tables)
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=ignore_index)


def time_stamps(data: Any) -> pd.DatetimeIndex | None:
    """The ``DatetimeIndex`` or the ``time`` column of a pandas object, if it has either."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    if isinstance(data.index, pd.DatetimeIndex):
        return data.index
    if isinstance(data.index, pd.PeriodIndex):
        return data.index.to_timestamp()
    if isinstance(data.index, pd.TimedeltaIndex):
        return pd.Timestamp(0) + data.index
    if isinstance(data, pd.DataFrame) and "time" in data.columns:
        stamps = data["time"]
    elif "time" in data.index.names:
        stamps = data.index.get_level_values("time")
    elif _holds_stamps(data.index):
        stamps = data.index
    else:
        _refuse_hidden_stamps(data)
        return None
    if not _holds_stamps(stamps):
        cause = f"'time' holds {stamps.dtype} values, not time stamps."
        raise _unclean(cause, "Convert it with pandas.to_datetime")
    return pd.DatetimeIndex(stamps, name="time")


def is_in_seconds(data: Any) -> bool:
    """Whether the index is the seconds that paths get from wind without time stamps."""
    labelled = isinstance(data, pd.Series | pd.DataFrame)
    return labelled and data.index.name == "time" and data.index.dtype.kind == "f"


def read_axis(data: Any, n_rows: int, dt: float | None) -> TimeAxis:
    """The time axis of a table, series or array of ``n_rows`` rows."""
    if n_rows == 0:
        raise DataError("The data has no rows (0 samples).", "Check the period that was selected.")
    index = time_stamps(data)
    step = 1.0 if dt is None else dt
    return consecutive_axis(n_rows, step) if index is None else stamped_axis(index, step)


def step_of(table: pd.DataFrame | pd.Series) -> float:
    """Seconds between the rows of farm signals."""
    return read_axis(table, len(table), None).step


def read_series(values: Any, name: str = "power") -> Column:
    """One checked column, such as ``y``."""
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if not isinstance(values, pd.Series):
        values = column_or_1d(unmasked(values), warn=True)
    return _check_column(values, name, None)


def as_floats(values: Any, role: str, axis: TimeAxis | None) -> Floats:
    """Convert a column; refuse text, infinities and wind that cannot have been measured."""
    return _check_column(values, role, axis).values


def unmasked(values: Any) -> Any:
    """NaN for masked values, as netCDF gives them; scikit-learn would expose what they hide."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _check_column(values: Any, role: str, axis: TimeAxis | None) -> Column:
    try:
        if isinstance(values, pd.Series) and values.dtype != np.float64:
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        column = read_only(values, np.float64)
    except (TypeError, ValueError) as error:
        cause = f"'{role}' holds values that are not numbers ({error})."
        raise _unclean(cause, "Convert it with pandas.to_numeric") from None
    lowest, highest, _ = bounds = bounds_of(column)
    if np.isinf(lowest) or np.isinf(highest):
        raise _impossible(f"'{role}' contains infinity", np.isinf(column), column, axis)
    if role in _NON_NEGATIVE and lowest < 0:
        # scikit-learn's checks look for these first words.
        cause = f"Negative values in data: '{role}' is below zero"
        raise _impossible(cause, column < 0, column, axis)
    if role in _NON_NEGATIVE and highest > MAX_GUST:
        raise _impossible(f"'{role}' is impossibly high", column > MAX_GUST, column, axis)
    return Column(column, bounds)


def bounds_of(column: Floats) -> Bounds:
    """Find the bounds in blocks, so that all but the first pass over each read the cache."""
    lowest = highest = np.nan
    complete = True
    for first in range(0, len(column), 1 << 16):
        block = column[first : first + (1 << 16)]
        least = block.min()
        if np.isnan(least):
            complete, least = False, np.fmin.reduce(block)
        lowest, highest = np.fmin(lowest, least), np.fmax(highest, np.fmax.reduce(block))
    return Bounds(float(lowest), float(highest), complete)


def _unclean(cause: str, remedy: str) -> DataError:
    """An error for a fault that the reader would have mended."""
    return DataError(cause, f"{remedy}.", in_python=f"{remedy}, or read the file with read_scada.")


def _impossible(cause: str, bad: Any, column: Floats, axis: TimeAxis | None) -> DataError:
    row = int(np.argmax(bad))
    first = f"row {row:,}" if axis is None or axis.index is None else axis.index[row]
    cause += f" in {int(np.sum(bad)):,} rows, first at {first} ({column[row]:g})."
    return _unclean(cause, "Replace codes for missing values with NaN")


def _check_names(table: pd.DataFrame, required: Sequence[str], optional: Sequence[str]) -> None:
    names = list(table.columns)
    for role in required:
        if role not in names:
            cause = f"The column '{role}' is missing; the table has {quoted(names)}."
            raise _unclean(cause, f"Rename the right one to '{role}'")
    for role in (*required, *optional):
        if names.count(role) > 1:
            raise DataError(f"The column '{role}' appears {names.count(role)} times.", "Keep one.")


def _refuse_hidden_stamps(data: pd.Series | pd.DataFrame) -> None:
    """Stamps in another place or form would be ignored, and the rows taken as 1 s apart."""
    head = data.iloc[:1]
    places = list(head.items()) if isinstance(head, pd.DataFrame) else []
    places += [(name, head.index.get_level_values(k)) for k, name in enumerate(head.index.names)]
    for name, values in places:
        if _holds_stamps(values) or any(map(_looks_like_stamp, values)):
            place = "the index" if name is None else repr(name)
            raise _unclean(
                f"The time stamps in {place} would be ignored.",
                "Convert them with pandas.to_datetime and make them the index",
            )


def _looks_like_stamp(value: Any) -> bool:
    return isinstance(value, date) or (isinstance(value, str) and bool(_STAMP_TEXT.match(value)))


def _holds_stamps(values: Any) -> bool:
    """By the kind of the type, since pandas 2 does not count Arrow's stamps as datetimes."""
    return bool(values.dtype.kind == "M")
