"""Step 7, farm: from the turbines' rows, and the stops that touch them, to the farm's signals."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Integers
from .._core.defaults import WIND_CORRELATION
from .._core.errors import warn
from .._core.time_axis import usual_step
from .._core.words import listed
from ..exceptions import AssumptionWarning, DataError, DataWarning, FileError, ParameterError
from ..farm._combine import combine_turbines, warn_of_gaps
from ..farm._marks import AbnormalOperation
from ..farm._rows import TurbineRows
from ._column_names import TURBINE_LABEL
from ._stops import LAYOUTS, as_stops, read_stops, says_what_happened, texts, words_of

_WHOLE_FARM = re.compile(r"(?i)|\*|alle?( turbines)?|(whole |wind ?)?(farm|park|site|plant)")
_SITE = re.compile(r"(wind ?|power )?(farm|park|site|plant|project|station)( (id|name))?")
_SEPARATOR = re.compile(r"\s*(?:[,;/+&|]|\band\b)\s*")
_OFFSET = re.compile(r"\d:\d\d(:[\d.]+)? ?(Z|[+-]\d\d(:?\d\d)?)$")


def aggregate_farm(
    table: Any,
    *,
    drop_abnormal: bool = True,
    stops: Any = None,
    normal_status: Any = None,
    turbines: Sequence[str] | None = None,
    wind_correlation: float = WIND_CORRELATION,
) -> pd.DataFrame:
    """Combine per-turbine rows into mean wind speed, mean direction and total power.

    Wherever a turbine's wind or power is missing, so is the farm's: a missing turbine never
    looks like a drop in power. A turbine that has no data at all is left out, with a warning.

    An anemometer, vane or air sensor that is far from those of the other turbines is replaced by
    their mean, and named in a warning if that lasts for hours.

    Parameters
    ----------
    table : DataFrame
        A row per time and ``turbine``, in any order, as :func:`read_scada` gives. Without a
        ``turbine`` column it is one turbine or mast. It needs ``wind_speed`` or ``power``.
    drop_abnormal : bool, default=True
        Make a gap of every time at which a turbine is abnormal, judged by the ``status``
        column and by ``stops``, or failing both by no power in wind above 6 m/s, and of
        every time at which ``power_setpoint`` curtails one. Turn it off for data that is to be
        monitored.
    stops : DataFrame or path, optional
        Stop events: ``start``, ``end`` or ``duration``, and ``turbine``; or a log of status
        changes, as for :func:`~skwindlangevin.scada.read_stops`. A stop without a turbine is one
        of the whole farm, and one without an end is still going on.
    normal_status : value or list of values, optional
        The values of ``status`` that mean normal operation. By default words are taken at their
        meaning, and among codes the one under which turbines usually produce is normal, with a
        warning that names it.
    turbines : list of str, optional
        The turbines that make up the farm, to keep it the same from one table to the next.
        Others are ignored, and one of these without data makes every row a gap.
    wind_correlation : float, default=0.05
        The assumed correlation between two turbines' wind fluctuations within a row's period,
        from 0 to 1. For N turbines with equal standard deviations, the farm-mean wind's is
        ``sqrt(wind_correlation + (1 - wind_correlation) / N)`` times theirs. The same
        correlation gives the standard deviation and the extremes of the farm's power.

    Returns
    -------
    DataFrame
        A row per time stamp, NaN at gaps, with whichever of ``wind_speed``, ``wind_direction``,
        ``wind_speed_std``, ``power``, ``power_std``, ``power_min``, ``power_max``,
        ``power_setpoint``, ``air_temperature``, ``air_pressure`` and ``air_density`` the table
        provides. ``attrs["aggregation"]`` holds the turbines used, the rule for abnormal rows,
        the counts of gaps and the ``faulty_sensors``.

    References
    ----------
    Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance monitoring of
    wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
    arXiv:1509.03061

    Examples
    --------
    >>> import pandas as pd
    >>> from skwindlangevin import aggregate_farm
    >>> table = pd.DataFrame(
    ...     {
    ...         "turbine": ["A", "B", "A", "B"],
    ...         "wind_speed": [7.0, 9.0, 8.0, 8.0],
    ...         "wind_direction": [350.0, 20.0, 0.0, 0.0],
    ...         "power": [500.0, 1100.0, 800.0, 0.0],
    ...     },
    ...     index=pd.date_range("2024-01-01", periods=2, freq="10min").repeat(2),
    ... )
    >>> aggregate_farm(table).to_numpy().tolist()
    [[8.0, 5.0, 1600.0], [nan, nan, nan]]
    """
    rows = TurbineRows(table, turbines)
    operation = abnormal_operation(rows, stops, normal_status) if drop_abnormal else None
    farm = combine_turbines(rows, operation, wind_correlation)
    warn_of_gaps(farm.attrs["aggregation"])
    return farm


def abnormal_operation(
    rows: TurbineRows, stops: Any, normal_status: Any, ratings: dict[str, float] | None = None
) -> AbnormalOperation:
    """With the ``stops`` read. ``ratings`` are those of the whole record, for a part of it."""
    spans = None if stops is None else stopped_spans(stops, rows.times, rows.names)
    return AbnormalOperation(rows, spans, normal_status, ratings)


def stopped_spans(
    stops: Any, times: pd.DatetimeIndex, names: list[str] | None
) -> tuple[Integers, Integers, Integers]:
    """Each stop's first row of ``times``, the row after its last, and its turbine (-1: all)."""
    if isinstance(stops, str | os.PathLike):
        stops = _read_beside(stops, times)
    columns = list(stops) if isinstance(stops, pd.DataFrame) else []
    if "start" not in columns or not ("end" in columns or says_what_happened(columns)):
        remedy = f"Give a file, or a DataFrame with the columns {LAYOUTS}."
        raise ParameterError("<parameter> is no list of stops.", remedy, parameter="stops")
    edges = {name: _instants(stops[name], times) for name in ("start", "end") if name in stops}
    wrong = edges["start"].isna() | (edges.get("end", edges["start"]) < edges["start"])
    if wrong.any():
        cause = f"Stop {np.argmax(wrong) + 1} of <parameter> has no start, or ends before that."
        raise DataError(cause, "Correct or drop it.", parameter="stops")
    stops = as_stops(stops.assign(**edges))
    start, end = (_instants(stops[name], times) for name in ("start", "end"))
    clock = times.as_unit("us")
    step = usual_step(np.diff(clock.asi8)) if len(times) > 1 else 1
    # A row covers the step after its stamp, so a stop that begins inside that step touches it.
    first = np.searchsorted(clock.asi8, start.asi8 - step, side="right")
    last = np.where(end.isna(), len(times), np.searchsorted(clock.asi8, end.asi8))
    column = "turbine" if "turbine" in stops or not names else _column_of_names(stops, names)
    if not names or column is None:
        return first, last, np.full(len(stops), -1)
    rows, turbines = _owners(texts(stops[column]), names)
    return first[rows], last[rows], turbines


def _read_beside(path: Any, times: pd.DatetimeIndex) -> pd.DataFrame:
    """``read_stops``, with day and month told apart by the ``times`` that the stops belong to."""
    try:
        return read_stops(path)
    except FileError as error:
        if error.parameter != "dayfirst":
            raise
        cause = error.cause
    readings = [read_stops(path, dayfirst=dayfirst) for dayfirst in (True, False)]
    # A day's margin makes the time zones irrelevant.
    first, last = times[[0, -1]].tz_localize(None) + pd.to_timedelta([-1, 1], unit="D")
    inside = [stops["start"].dt.tz_localize(None).between(first, last) for stops in readings]
    for fits in ([part.all() for part in inside], [part.any() for part in inside]):
        if sum(fits) == 1:
            return readings[int(np.argmax(fits))]
    remedy = "Read it with read_stops(path, dayfirst=True or False), and pass the result."
    raise FileError(cause, "Give <parameter>.", parameter="dayfirst", in_python=remedy)


def _turbine_named(text: str, names: list[str]) -> int | None:
    """Another system may write "WTG 01" for "wtg1", "T1" or "1". The whole farm is -1."""
    if text in names:
        return names.index(text)
    own = _spelling(text)
    found = [i for i, name in enumerate(names) if own and _spelling(name) == own]
    if len(found) == 1:
        return found[0]
    own = _spelling(text, r"\d+")
    found = [i for i, name in enumerate(names) if len(own) == 1 and _spelling(name, r"\d+") == own]
    pair = [text, *(names[i] for i in found)]
    labels = [name.isdigit() or TURBINE_LABEL.fullmatch(name) for name in pair]
    if len(found) == 1 and (text.isdigit() or all(labels)):
        return found[0]
    return -1 if _WHOLE_FARM.fullmatch(text) else None


def _turbines_in(text: str, names: list[str]) -> dict[str, int | None]:
    """An entry may name several."""
    if (found := _turbine_named(text, names)) is not None:
        return {text: found}
    parts = {part: _turbine_named(part, names) for part in _SEPARATOR.split(text) if part}
    return parts if set(parts.values()) - {None, -1} else {text: None}


@lru_cache(maxsize=4096)
def _spelling(name: str, parts: str = r"\d+|[^\W\d_]+") -> tuple[str, ...]:
    return tuple(part.lstrip("0") for part in re.findall(parts, name.casefold()))


def _owners(entries: pd.Series, names: list[str]) -> tuple[Integers, Integers]:
    """Pairs of a stop's row and one of its turbines."""
    found = {text: _turbines_in(text, names) for text in entries.unique()}
    if strangers := {name for parts in found.values() for name in parts if parts[name] is None}:
        cause = f"Stops were ignored for turbines not in the table: {listed(sorted(strangers))}."
        remedy = f"In <parameter>, use the table's names: {listed(names)}."
        warn(DataWarning(cause, remedy, parameter="stops"))
    pairs = [(row, turbine) for row, text in enumerate(entries) for turbine in found[text].values()]
    known = np.array([pair for pair in pairs if pair[1] is not None], dtype=np.int64).reshape(-1, 2)
    return known[:, 0], known[:, 1]


def _column_of_names(stops: pd.DataFrame, names: list[str]) -> Any:
    """The column that holds the table's turbines, under whatever name; ``None`` without one."""
    shares, doubtful = {}, []
    for name in stops.columns.difference(["start", "end"], sort=False):
        values = set(texts(stops[name])) - {""}
        if not values or any(re.fullmatch(r"-?\d*[.]\d+(e-?\d+)?", value) for value in values):
            continue
        known = [bool(set(_turbines_in(value, names).values()) - {None, -1}) for value in values]
        # Numbers match by chance, so most of them must, and words are preferred.
        in_words = not all(map(str.isdigit, values))
        if np.mean(known) > (0 if in_words else 0.5):
            shares[name] = in_words, np.mean(known)
        elif len(values) > 1 or not _SITE.fullmatch(words_of(name)):
            doubtful.append(name)
    best = max(shares, key=shares.__getitem__, default=None)
    remedy = f"Call the column of turbines 'turbine', and use the table's names: {listed(names)}."
    if best is not None and not shares[best][0]:
        cause = f"The column {best!r} of <parameter> was taken to name the turbine."
        warn(AssumptionWarning(cause, remedy, parameter="stops"))
    elif best is None and doubtful:
        cause = f"{doubtful[0]!r} of <parameter> names no turbine, so the whole farm stops."
        warn(AssumptionWarning(cause, remedy, parameter="stops"))
    return best


def _instants(column: pd.Series, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if column.isna().all():
        return pd.DatetimeIndex([pd.NaT] * len(column), tz=times.tz).as_unit("us")
    written = set() if column.dtype.kind == "M" else set(texts(column)) - {""}
    offsets = {bool(_OFFSET.search(text)) for text in written}
    instants = None
    with suppress(TypeError, ValueError):
        # Offsets change with the clock in spring and autumn.
        instants = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", utc=True in offsets))
    if instants is None or len(offsets) > 1:
        cause = f"'{column.name}' of <parameter> needs time stamps, all with an offset or none."
        raise DataError(cause, "Convert it with pandas.to_datetime.", parameter="stops")
    if (instants.tz is None) != (times.tz is None):
        has, lacks = ("table", "stops") if instants.tz is None else ("stops", "table")
        cause = f"The times in the {has} have a time zone and those in the {lacks} have none."
        remedy = "Give the timezone of both, as they are read or with tz_localize."
        raise DataError(cause, "Give <parameter>.", parameter="timezone", in_python=remedy)
    return instants.as_unit("us")
