"""The rows and the turbines of a table that a list of stops touches."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Integers
from ..._core.errors import warn
from ..._core.time_axis import usual_step
from ..._core.words import listed
from ...exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from .._column_names import TURBINE_LABEL
from ._events import as_stops, says_what_happened, texts, words_of
from ._files import read_stops_beside

_WHOLE_FARM = re.compile(r"(?i)|\*|alle?( turbines)?|(whole |wind ?)?(farm|park|site|plant)")
_SITE = re.compile(r"(wind ?|power )?(farm|park|site|plant|project|station)( (id|name))?")
_SEPARATOR = re.compile(r"\s*(?:[,;/+&|]|\band\b)\s*")
_OFFSET = re.compile(r"\d:\d\d(:[\d.]+)? ?(Z|[+-]\d\d(:?\d\d)?)$")


def stopped_spans(
    stops: Any, times: pd.DatetimeIndex, names: list[str] | None
) -> tuple[Integers, Integers, Integers]:
    """Each stop's first row of ``times``, the row after its last, and its turbine (-1: all)."""
    if isinstance(stops, str | os.PathLike):
        stops = read_stops_beside(stops, times)
    if not (
        isinstance(stops, pd.DataFrame)
        and "start" in stops
        and ("end" in stops or says_what_happened(stops))
    ):
        raise ParameterError(
            "<parameter> is no list of stops.",
            "Give a file or DataFrame with the columns 'start' and 'end' or 'duration', and "
            "'turbine' unless the whole farm stood still.",
            parameter="stops",
        )
    edges = {name: _instants(stops[name], times) for name in ("start", "end") if name in stops}
    wrong = edges["start"].isna() | (edges.get("end", edges["start"]) < edges["start"])
    if wrong.any():
        raise DataError(
            f"Stop {int(np.argmax(wrong)) + 1} of <parameter> has no start, or ends before it "
            "starts.",
            "Correct or drop it.",
            parameter="stops",
        )
    stops = as_stops(stops.assign(**edges))
    start, end = (_instants(stops[name], times) for name in ("start", "end"))
    clock = times.as_unit("us")
    step = usual_step(np.diff(clock.asi8)) if len(times) > 1 else 1
    # A row covers the step after its stamp, so a stop that begins inside that step touches it.
    first = np.searchsorted(clock.asi8, start.asi8 - step, side="right")
    last = np.where(end.isna(), len(times), np.searchsorted(clock.asi8, end.asi8))
    if names is None:
        return first, last, np.full(len(stops), -1)
    rows, turbines = _owners(stops, _Turbines(names))
    return first[rows], last[rows], turbines


class _Turbines:
    """A table's turbines, found under the spellings of the other system that lists the stops."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._by_spelling = _unique([_spelling(name) for name in names])
        self._by_number = _unique([_number(name) for name in names])

    def find(self, text: str) -> int | None:
        """Such as "WTG 01" for "wtg1", "T1" or "1"; -1 for the whole farm."""
        if text in self.names:
            return self.names.index(text)
        if (found := self._by_spelling.get(_spelling(text))) is not None:
            return found
        found = self._by_number.get(_number(text))
        if found is not None and (text.isdigit() or all(map(_is_label, [text, self.names[found]]))):
            return found
        return -1 if _WHOLE_FARM.fullmatch(text) else None

    def find_all(self, text: str) -> dict[str, int | None]:
        """An entry may name several."""
        if (found := self.find(text)) is not None:
            return {text: found}
        parts = {part: self.find(part) for part in _SEPARATOR.split(text) if part}
        return parts if any(map(_is_turbine, parts.values())) else {text: None}


def _is_turbine(found: int | None) -> bool:
    return found is not None and found >= 0


def _unique(keys: list[Any]) -> dict[Any, int]:
    return {key: i for i, key in enumerate(keys) if key and keys.count(key) == 1}


def _spelling(name: str) -> tuple[str, ...]:
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _number(name: str) -> str | None:
    numbers = re.findall(r"\d+", name)
    return numbers[0].lstrip("0") or "0" if len(numbers) == 1 else None


def _is_label(name: str) -> bool:
    return name.isdigit() or bool(TURBINE_LABEL.fullmatch(name))


def _owners(stops: pd.DataFrame, turbines: _Turbines) -> tuple[Integers, Integers]:
    """Pairs of a stop's row and one of its turbines."""
    column = "turbine" if "turbine" in stops else _column_of_names(stops, turbines)
    if column is None:
        return np.arange(len(stops)), np.full(len(stops), -1)
    entries = texts(stops[column])
    found = {text: turbines.find_all(text) for text in entries.unique()}
    strangers = {name: 0 for parts in found.values() for name in parts if parts[name] is None}
    if strangers:
        warn(
            DataWarning(
                f"<parameter> names turbines that are not in the table: {listed(list(strangers))}. "
                "Their stops were ignored.",
                f"Use the table's names: {listed(turbines.names)}.",
                parameter="stops",
            )
        )
    pairs = [
        (row, turbine)
        for row, text in enumerate(entries)
        for turbine in found[text].values()
        if turbine is not None
    ]
    rows, owners = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return rows, owners


def _column_of_names(stops: pd.DataFrame, turbines: _Turbines) -> Any:
    """The column that holds the table's turbines, under whatever name; ``None`` without one."""
    shares, doubtful = {}, []
    for name in stops.columns.difference(["start", "end"], sort=False):
        values = set(texts(stops[name])) - {""}
        if not values or any(re.fullmatch(r"-?\d*[.]\d+(e-?\d+)?", value) for value in values):
            continue
        known = [any(map(_is_turbine, turbines.find_all(value).values())) for value in values]
        # Numbers match by chance, so most of them must, and words are preferred.
        in_words = not all(map(str.isdigit, values))
        if np.mean(known) > (0 if in_words else 0.5):
            shares[name] = in_words, np.mean(known)
        elif len(values) > 1 or not _SITE.fullmatch(words_of(name)):
            doubtful.append(name)
    if shares:
        best = max(shares, key=shares.__getitem__)
        if not shares[best][0]:
            cause = f"The column {best!r} of <parameter> was taken to name the turbine."
            remedy = "Rename it 'turbine' if it does, and drop it if not."
            warn(AssumptionWarning(cause, remedy, parameter="stops"))
        return best
    if doubtful:
        warn(
            AssumptionWarning(
                "No column of <parameter> names the table's turbines, so each stop was taken as "
                "one of the whole farm.",
                f"If {doubtful[0]!r} names them, rename it 'turbine' and use the table's names: "
                f"{listed(turbines.names)}.",
                parameter="stops",
            )
        )
    return None


def _instants(column: pd.Series, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if column.isna().all():
        return pd.DatetimeIndex([pd.NaT] * len(column), tz=times.tz).as_unit("us")
    offsets: set[bool] = set()
    if column.dtype.kind != "M":
        offsets = {bool(_OFFSET.search(text)) for text in set(texts(column)) - {""}}
    if len(offsets) > 1:
        raise DataError(
            f"Some times in '{column.name}' of <parameter> have a UTC offset and others have none.",
            "Write all alike.",
            parameter="stops",
        )
    try:
        # Offsets change with the clock in spring and autumn.
        instants = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", utc=True in offsets))
    except (TypeError, ValueError):
        raise DataError(
            f"'{column.name}' of <parameter> does not hold time stamps.",
            "Convert it with pandas.to_datetime.",
            parameter="stops",
        ) from None
    if (instants.tz is None) != (times.tz is None):
        has, lacks = ("table", "stops") if instants.tz is None else ("stops", "table")
        raise DataError(
            f"The times in the {has} have a time zone and those in the {lacks} have none.",
            "Give <parameter>.",
            parameter="timezone",
            in_python="Give the timezone of both, as they are read or with tz_localize.",
        )
    return instants.as_unit("us")
