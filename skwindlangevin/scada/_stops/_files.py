"""Reading lists of stops and event logs from files."""

import re
from datetime import UTC
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...exceptions import FileError
from .._column_names import parse_column_name
from .._files import find_sources, sheets_of
from .._header._tables import TEXT, FileTable, Piece, decoded, open_table
from .._log import ReadLog, errors_about_file, quoted, shortened
from .._options import Options
from .._time._dates import NAT
from .._time._stamps import Stamps, find_stamps, kind_of_time, settle_dates, stamps_from
from .._vocabulary import MISSING_WORDS
from ._events import as_stops, is_duration, says_what_happened, words_of

_START = re.compile(
    r"^(?!.*restart).*\b(start|started|on|detected|raised|occurred|inicio|beginn?|debut|from|von)\b"
)
_STOP = re.compile(r"\bstop")
_END = re.compile(r"\b(end|ended|off|reset|restart|cleared|resolved|ende|fin|to|till|until|bis)\b")


def read_stops(
    path: Any, *, timezone: Any = None, dayfirst: bool | None = None, normal_status: Any = None
) -> pd.DataFrame:
    """Read a list of stops, or an event log, for :func:`aggregate_farm`.

    Each row has a start and an end, a start and a duration, or a time and a status that lasts
    until the same turbine's next. Rows marked as information, as a warning or as normal operation
    are no stops, and are left out.

    Parameters
    ----------
    path : path or list of paths
        Files in any format of :func:`read_scada`.
    timezone, dayfirst
        As for :func:`read_scada`.
    normal_status : value or list of values, optional
        In a log of status changes, the values that mean normal operation. By default words are
        taken at their meaning, and among codes 0 or else the one that lasts longest is normal,
        with a warning that names it.

    Returns
    -------
    DataFrame
        ``start``, ``end`` (NaT for a stop that is still going on) and, if given, ``turbine``.
        Where no column is surely the turbine's, those that could be are kept, and
        :func:`aggregate_farm` looks for its turbines' names in them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skwindlangevin.scada import read_stops
    >>> lines = ["WTG;Time on;Time off", "T01;31.01.2024 08:00;31.01.2024 09:30"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "stops.csv")
    ...     _ = log.write_text(chr(10).join(lines))
    ...     stops = read_stops(log)
    >>> [str(value) for value in stops.iloc[0]]
    ['2024-01-31 08:00:00', '2024-01-31 09:30:00', 'T01']
    """
    options = Options(timezone=timezone, dayfirst=dayfirst)
    logs = []
    for source in find_sources(path):
        with errors_about_file(source.name):
            table = open_table(
                sheets_of(source)[0] if source.kind == "workbook" else source, options
            )
            edges = _edges(table)
        settle_dates([(table, stamps) for stamps in edges.values()], dayfirst, ReadLog())
        with errors_about_file(source.name):
            logs.append((source.name, _read(table, edges, options)))
    stops = []
    # Files of one layout are one log, in which a status lasts from one file into the next.
    logs.sort(key=lambda log: list(log[1].columns))
    for _, group in groupby(logs, key=lambda log: list(log[1].columns)):
        names, frames = zip(*group, strict=True)
        with errors_about_file(names[0] + " and the others" * (len(names) > 1)):
            stops.append(as_stops(pd.concat(frames), normal_status))
    return pd.concat(stops, ignore_index=True)


def read_stops_beside(path: Any, times: pd.DatetimeIndex) -> pd.DataFrame:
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
    raise FileError(
        cause,
        "Give <parameter>.",
        parameter="dayfirst",
        in_python="Read it with read_stops(path, dayfirst=True or False), and pass the result.",
    )


def _read(table: FileTable, edges: dict[str, Stamps], options: Options) -> pd.DataFrame:
    """The times under the names of ``edges``, and all other columns under their own."""
    timed = {column for stamps in edges.values() for column in stamps.columns}
    others: dict[str, int] = {}
    for column, name in enumerate(table.descriptions):
        if column not in timed and name not in ("start", "end") and _is_plain(table, column):
            others.setdefault(name, column)
    frames = []
    for parse in table.pieces(dict.fromkeys([*timed, *others.values()], TEXT), ".", ReadLog()):
        piece = parse()
        frame = pd.DataFrame({name: _values(piece[column]) for name, column in others.items()})
        frame = frame.assign(**_spans(table, edges, piece, options))
        frames.append(frame[frame.notna().any(axis=1)])
    return pd.concat(frames)


def _is_plain(table: FileTable, column: int) -> bool:
    """Parquet may hold lists and the like, which say nothing of a stop."""
    try:
        return not pa.types.is_binary(table.sample(column).type)
    except FileError:
        return False


def _values(cells: pa.Array) -> pd.Series:
    values = decoded(cells).to_pandas()
    return values.mask(values.map(lambda value: isinstance(value, str) and not value.strip()))


def _edges(table: FileTable) -> dict[str, Stamps]:
    """How to read a row's start and, if it has one, its end."""
    kinds = {
        column: kind_of_time(table, column)[0]
        for column, name in enumerate(table.descriptions)
        if _is_plain(table, column) and not is_duration(name)
    }
    days = [column for column in kinds if kinds[column] == "date"]

    def named(pattern: re.Pattern) -> list[int]:
        """One column, or a date and a time of day. Start and end may share their date."""
        found = [c for c in kinds if pattern.search(_words(table.descriptions[c]))]
        stamps, dates = ([c for c in found if kinds[c] == kind] for kind in ("stamp", "date"))
        clocks = [c for c in found if kinds[c] in ("clock", "fraction")]
        if clocks and (dates or days):
            return stamps[:1] or [(dates or days)[0], clocks[0]]
        return (stamps + dates + [c for c in found if _is_empty(table.sample(c))])[:1]

    starts, stops, ends = named(_START), named(_STOP), named(_END)
    # "Stop" is the end beside "Start", and the beginning beside "Restart".
    starts, ends = starts or stops, ends or (stops if starts else [])
    if starts and ends and starts != ends:
        start = stamps_from(table, starts)
        # The ends may all be empty, and are spelled like the starts.
        return {"start": start, "end": Stamps(table, ends, start.scale)}
    if not starts and not ends and (found := find_stamps(table)):
        starts = [column for column in found.columns if column in kinds]
    # Another time might be the end, under a name that does not say so.
    spare = [c for c in kinds if c not in starts and _holds_times(table, c, kinds[c])]
    lasting = any(map(is_duration, table.descriptions))
    if starts and says_what_happened(table.descriptions) and (lasting or not spare):
        return {"start": stamps_from(table, starts)}
    raise FileError(
        "a list of stops needs times in the columns 'start' and 'end', or 'start' with a "
        f"'duration' or a 'status', but it has {quoted(table.headers, 6)}.",
        "Rename them.",
    )


def _holds_times(table: FileTable, column: int, kind: str | None) -> bool:
    """Codes and counts can look like serial days, so numbers count only under a time's name."""
    is_text = kind != "fraction" and kind_of_time(table, column)[1] is None
    return kind is not None and (is_text or table.name_of(column).role == "time")


def _words(name: str) -> str:
    return " ".join([words_of(name), *parse_column_name(name).words])


def _is_empty(sample: pa.Array) -> bool:
    cells = sample.cast(TEXT).fill_null("").to_pylist()
    return all(cell.strip().lower() in (*MISSING_WORDS, "nat") for cell in cells)


def _spans(
    table: FileTable, edges: dict[str, Stamps], piece: Piece, options: Options
) -> dict[str, pd.DatetimeIndex]:
    """The start and perhaps the end, in UTC if the file or the options give a zone."""
    times = {name: _times(stamps, piece) for name, stamps in edges.items()}
    if "end" in edges and edges["end"].columns[0] == edges["start"].columns[0]:
        start, end = times.values()
        if (start.tz is None) == (end.tz is None):
            # Under one date, an end before the start is on the next day.
            times["end"] = end.where(~(end < start), end + pd.Timedelta(days=1))
    if options.zone() is None:
        return times
    for name, written in times.items():
        if written.tz is not None:
            continue
        stamps = edges[name]
        header = " ".join(table.descriptions[column] for column in stamps.columns)
        is_utc = str(stamps.scale).startswith("epoch") or re.search(
            r"(?i)(?<![a-z])utc(?![a-z]| ?[+-] ?0?[1-9])", header
        )
        summer, winter = (
            written.tz_localize(
                UTC if is_utc else options.zone(), np.full(len(written), first), "shift_forward"
            ).tz_convert("UTC")
            for first in (True, False)
        )
        # The hour that autumn repeats is the first, unless a stop would end before it starts.
        times[name] = summer.where(~(summer < times["start"]), winter) if name == "end" else summer
    return times


def _times(stamps: Stamps, piece: Piece) -> pd.DatetimeIndex:
    ticks, in_utc = stamps.read(piece)
    for text in piece[stamps.columns[-1]].filter(pa.array(ticks == NAT)).cast(TEXT).to_pylist():
        if (text or "").strip().lower() not in (*MISSING_WORDS, "nat"):
            raise FileError(f"{shortened(text)!r} is not a time.", "Correct or delete that stop.")
    times = pd.DatetimeIndex(ticks.view("M8[us]"))
    return times.tz_localize("UTC") if in_utc else times
