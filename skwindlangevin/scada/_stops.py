"""Lists of stops and event logs: how long each stop lasts, which count, and whose they are.

Once the times are ``start`` and perhaps ``end``, a file and a DataFrame take the same way.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._core.arrays import Flags
from .._core.errors import warn
from .._core.words import first_of
from ..exceptions import AssumptionWarning, DataError, FileError
from ..farm._marks import chosen_values, meaning_of
from ._column_names import TURBINE_LABEL, parse_column_name
from ._files import find_sources, sheets_of
from ._header._tables import TEXT, FileTable, Piece, decoded, open_table
from ._log import ReadLog, errors_about_file, quoted, shortened
from ._options import Options
from ._rows import tidied
from ._time._dates import NAT
from ._time._stamps import Stamps, find_stamps, kind_of_time, settle_dates, stamps_from, zone_of
from ._vocabulary import MISSING_WORDS, pieces_of, plain

LAYOUTS = "'start' and 'end', or 'start' with a 'duration' or a 'status'"
_BLANK = {*MISSING_WORDS, "", "nat"}
_START = re.compile(
    r"^(?!.*restart).*\b(start|started|on|detected|raised|occurred|inicio|beginn?|debut|from|von)\b"
)
_STOP = re.compile(r"\bstop")
_END = re.compile(r"\b(end|ended|off|reset|restart|cleared|resolved|ende|fin|to|till|until|bis)\b")
_DURATION = re.compile(r"\b(duration|downtime|down time|length|\w*dauer|duree|duracion|durata)\b")
#: Such as "Downtime start" and "Downtime category".
_NO_DURATION = re.compile(r"\b(start|begin|end|from|until|reason|cause|category|type|code|id)\b")
_SECONDS_IN = {
    1: "s sec secs second seconds sek sekunden",
    60: "min mins minute minutes minuten minutos",
    3600: "h hr hrs hour hours std stunden heures horas",
    86_400: "d day days tage jours dias",
}
_UNITS = {word: seconds for seconds, text in _SECONDS_IN.items() for word in text.split()}
_CLOCK = re.compile(r"(?:(\d+)(?: ?days?,? | ?d |[.:](?=\d+:\d+:)))?(\d+):(\d\d)(?::([\d.]+))?")

#: Names of columns that say what kind of event a row is, and of those that answer yes or no.
_KIND = re.compile(r"\b(status|state|mode|type|typ|kind|cat|category|class|severity|zustand)\b")
_IS_STOP = re.compile(r"(is |causes |caused |turbine )?(stop|stopped|stopping|stoppage|downtime)")
_TEXT = re.compile(r"\b(event|text|message|description|meldung)\b")
#: What event logs list beside the stops, which changes nothing.
_NOTICES = {"info", "information", "informational", "warning", "warnung", "communication", "notice"}
_RUNNING = re.compile(
    r"(turbine |system )?(ok|okay|run|running|operating|producing|generating|available|online)"
    r"|normal( operation)?|(in )?operation|full performance|no (stop|fault|error)|(in )?betrieb"
)
_STOPPED = {"stop", "stopped"}
_NO = {"0", "false", "no", "n", "nein", "non"}
#: In a log of changes, these end a stop, whatever else the entry says.
_OVER = re.compile(r"^(turbine )?(re)?start(ed)?$|\b(cleared|resolved|ended|finished)$")

#: Names that some give a turbine and others the farm, and names that are never a turbine's.
_PERHAPS_TURBINE = re.compile(
    r"(power )?(plant|unit|asset|device|machine|system|station|generator|equipment|tower|source)"
    r"( (id|no|nr|num|number|name))?"
)
_NO_TURBINE = re.compile(
    r"\b(code|alarm|error|fault|event|reason|cause|message|text|description|comment|priority|count"
    r"|energy|loss|lost|power|speed|ticket|row|index|unnamed|time|date)\b"
)
#: No turbine has a longer name.
_LONGEST_NAME = 60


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
    # Files of one layout are one log, in which a status lasts from one file into the next.
    logs = defaultdict(list)
    for source in find_sources(path):
        with errors_about_file(source.name):
            table = open_table(sheets_of(source)[0], options)
            edges = _edges(table)
        settle_dates([(table, stamps) for stamps in edges.values()], dayfirst, ReadLog())
        with errors_about_file(source.name):
            events = _read(table, edges, options)
        logs[tuple(events)].append((source.name, events))
    stops = []
    for layout in sorted(logs):
        names, frames = zip(*logs[layout], strict=True)
        with errors_about_file(first_of(names)):
            stops.append(as_stops(pd.concat(frames), normal_status))
    return pd.concat(stops, ignore_index=True)


def _read(table: FileTable, edges: dict[str, Stamps], options: Options) -> pd.DataFrame:
    """The times under the names of ``edges``, and all other columns under their own."""
    timed = {column for stamps in edges.values() for column in stamps.columns}
    others: dict[str, int] = {}
    for column, name in enumerate(table.descriptions):
        if column not in timed and name not in ("start", "end"):
            others.setdefault(name, column)
    frames = []
    for parse in table.pieces(dict.fromkeys([*timed, *others.values()], TEXT), ".", ReadLog()):
        piece = parse()
        frame = pd.DataFrame({name: _values(piece[column]) for name, column in others.items()})
        frame = frame.assign(**_spans(table, edges, piece, options))
        frames.append(frame[frame.notna().any(axis=1)])
    return pd.concat(frames)


def _values(cells: pa.Array) -> pd.Series:
    values = decoded(cells).to_pandas()
    return values.mask(values.map(lambda value: isinstance(value, str) and not value.strip()))


def _edges(table: FileTable) -> dict[str, Stamps]:
    """How to read a row's start and, if it has one, its end."""
    names = {c: name for c, name in enumerate(table.descriptions) if not _is_duration(name)}
    kinds = {column: kind_of_time(table, column)[0] for column in names}
    words = {c: " ".join([words_of(name), *table.name_of(c).words]) for c, name in names.items()}
    days = [column for column in kinds if kinds[column] == "date"]

    def named(pattern: re.Pattern) -> list[int]:
        """One column, or a date and a time of day. Start and end may share their date."""
        found = [c for c in kinds if pattern.search(words[c])]
        stamps, dates = ([c for c in found if kinds[c] == kind] for kind in ("stamp", "date"))
        clocks = [c for c in found if kinds[c] in ("clock", "fraction")]
        if clocks and (dates or days):
            return stamps[:1] or [(dates or days)[0], clocks[0]]
        return (stamps + dates + [c for c in found if not _filled(table.sample(c))])[:1]

    starts, stops, ends = named(_START), named(_STOP), named(_END)
    # "Stop" is the end beside "Start", and the beginning beside "Restart".
    starts, ends = starts or stops, ends or (stops if starts else [])
    if starts and ends and starts != ends:
        start = stamps_from(table, starts)
        # The ends may all be empty, and are spelled like the starts.
        return {"start": start, "end": Stamps(table, ends, start.scale)}
    if not starts and not ends and (found := find_stamps(table)):
        starts = [column for column in found.columns if column in kinds]
    # Another time might be the end, under a name that does not say so. Codes and counts can look
    # like serial days, so numbers count only under a time's name.
    in_words = [c for c in kinds if kinds[c] != "fraction" and kind_of_time(table, c)[1] is None]
    timed = {c for c in kinds if kinds[c] and (c in in_words or table.name_of(c).role == "time")}
    lasting = any(map(_is_duration, table.descriptions))
    if starts and says_what_happened(table.descriptions) and (lasting or timed <= set(starts)):
        return {"start": stamps_from(table, starts)}
    cause = f"its columns {quoted(table.headers, 6)} are no list of stops."
    raise FileError(cause, f"Name them {LAYOUTS}.")


def _filled(cells: pa.Array) -> list[str]:
    written = cells.cast(TEXT).drop_null().to_pylist()
    return [cell for cell in written if cell.strip().lower() not in _BLANK]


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
    for name, written in times.items():
        if written.tz or not (zone := zone_of(table, edges[name], options.zone(), ReadLog())):
            continue
        summer, winter = (
            written.tz_localize(zone, np.full(len(written), dst), "shift_forward").tz_convert("UTC")
            for dst in (True, False)
        )
        # The hour that autumn repeats is the first, unless a stop would end before it starts.
        times[name] = summer.where(~(summer < times["start"]), winter) if name == "end" else summer
    return times


def _times(stamps: Stamps, piece: Piece) -> pd.DatetimeIndex:
    ticks, in_utc = stamps.read(piece)
    if unread := _filled(piece[stamps.columns[-1]].filter(pa.array(ticks == NAT))):
        raise FileError(f"{shortened(unread[0])!r} is not a time.", "Correct or delete that stop.")
    times = pd.DatetimeIndex(ticks.view("M8[us]"))
    return times.tz_localize("UTC") if in_utc else times


def words_of(name: Any) -> str:
    """The words of a column's name, in lower case."""
    text = plain(str(name))
    return " ".join(text[start:stop].lower() for start, stop in pieces_of(text))


def _is_duration(name: Any) -> bool:
    """Whether a column's name says that it holds how long each event lasted."""
    words = words_of(name)
    return bool(_DURATION.search(words) and not _NO_DURATION.search(words))


def _says_status(name: Any) -> bool:
    """Whether a column's name says that it holds what happened."""
    return bool(_KIND.search(words := words_of(name)) or _TEXT.search(words))


def says_what_happened(names: Any) -> bool:
    """Whether these columns can stand in for an end: with a duration, or a status that changes."""
    return any(_is_duration(name) or _says_status(name) for name in names)


def as_stops(events: pd.DataFrame, normal_status: Any = None) -> pd.DataFrame:
    """``start``, ``end`` and ``turbine``; failing a sure one, also the columns that could be it."""
    events = _with_turbine(events.reset_index(drop=True))
    durations = [name for name in events if _is_duration(name) and not _is_flag(events, name)]
    if "end" in events or durations:
        events = events[~_no_stops(events)]
        if durations and ("end" not in events or events["end"].isna().all()):
            events = events.assign(end=events["start"] + _durations(events[durations[0]]))
    else:
        events = _from_changes(events, normal_status)
    kept = ["start", "end", *(["turbine"] if "turbine" in events else _candidates(events))]
    return events[kept].reset_index(drop=True)


def texts(column: pd.Series) -> pd.Series:
    """Tidy text, empty where a value is missing."""

    def text(value: Any) -> str:
        whole = isinstance(value, float) and value.is_integer()
        return tidied(str(int(value) if whole else value))

    codes, values = pd.factorize(column)
    return pd.Series(np.array([*map(text, values), ""], dtype=object)[codes], column.index)


def _with_turbine(events: pd.DataFrame) -> pd.DataFrame:
    """Rename the column whose name, or whose name and values together, make it the turbine's."""
    if "turbine" in events:
        return events
    parsed = {name: parse_column_name(str(name)) for name in events}
    named = [name for name in events if parsed[name].role == "turbine" and parsed[name].grade]
    found = sorted(named, key=lambda name: -parsed[name].grade)
    values = {name: set(texts(events[name])) - {""} for name in _candidates(events)}
    found += [n for n in values if all(TURBINE_LABEL.fullmatch(v.lower()) for v in values[n])]
    numbered = [name for name in values if all(map(str.isdigit, values[name]))]
    found += [name for name in numbered if _PERHAPS_TURBINE.fullmatch(words_of(name))]
    if not found:
        return events
    names = texts(events[found[0]]).astype(object)
    return events.drop(columns=found[0]).assign(turbine=names.where(names != "", None))


def _candidates(events: pd.DataFrame) -> list[Any]:
    """The columns that only the names in the table of turbines can show to be the turbine's."""

    def fits(name: Any) -> bool:
        words = words_of(name)
        other = _NO_TURBINE.search(words) or _says_status(name) or _is_duration(name)
        if (other and not _PERHAPS_TURBINE.fullmatch(words)) or _is_flag(events, name):
            return False
        return 0 < max(map(len, texts(events[name])), default=0) <= _LONGEST_NAME

    return [name for name in events if name not in ("start", "end") and fits(name)]


def _is_flag(events: pd.DataFrame, name: Any) -> bool:
    if not _IS_STOP.fullmatch(words_of(name)):
        return False
    values = {value.lower() for value in texts(events[name])} - {""}
    return values <= _NO | {"1", "true", "yes", "y", "ja", "oui"}


def _lowered(column: pd.Series) -> pd.Series:
    return texts(column).map(lambda text: re.sub(r"[\W_]+", " ", text).strip().lower())


def _no_stops(events: pd.DataFrame) -> Flags:
    """Mark the rows that one column calls harmless, unless another calls them a stop."""
    harmless, stop = np.zeros((2, len(events)), dtype=bool)
    for name in events:
        if _is_flag(events, name):
            harmless |= _lowered(events[name]).isin(_NO).to_numpy()
        elif _KIND.search(words := words_of(name)):
            values = _lowered(events[name])
            harmless |= values.isin(_NOTICES).to_numpy()
            stop |= values.isin(_STOPPED).to_numpy()
            # A normal severity is that of an ordinary stop.
            if "severity" not in words:
                harmless |= np.array([bool(_RUNNING.fullmatch(v)) for v in values], dtype=bool)
    return harmless & ~stop


def _durations(column: pd.Series) -> pd.Series:
    """From lengths of time, ``1:30:00``, ``90 min``, or numbers in the unit of the name."""
    if column.dtype.kind == "m":
        return column
    named = [_UNITS[word] for word in words_of(column.name).split() if word in _UNITS]
    # Two parts are hours and minutes, unless the name says otherwise.
    in_minutes = bool(re.search(r"(?i)(?<![:\w])mm:ss", str(column.name)))

    def seconds(text: str) -> float:
        if text in _BLANK:
            return np.nan
        if found := _CLOCK.fullmatch(text):
            parts = [float(part or 0) for part in found.groups()]
            return float(np.dot(parts, [86_400, 3600, 60, 1])) / (60 if in_minutes else 1)
        terms = re.findall(r"(\d+\.?\d*|\.\d+) ?([a-z]*) ?", text)
        if terms and re.fullmatch(r"[\d.a-z ]+", text) and text[0] in ".0123456789":
            if all(unit in _UNITS or unit == "m" for _, unit in terms):
                return sum(float(count) * _UNITS.get(unit, 60) for count, unit in terms)
            if len(terms) == 1 and not terms[0][1] and named:
                return float(terms[0][0]) * named[0]
        cause = f"{shortened(text)!r} in {column.name!r} is not a length of time with a unit."
        raise DataError(cause, "Write it like 1:30:00 or 90 min, or name it like 'duration (min)'.")

    written = texts(column).map(lambda text: re.sub(r",(?=\d)", ".", text.lower()))
    lengths = written.map({text: seconds(text) for text in set(written)}).astype(float)
    # A century stands for any longer time, which would overflow.
    return pd.to_timedelta(lengths.clip(upper=3.2e9), unit="s").dt.round("ms")


def _from_changes(log: pd.DataFrame, normal_status: Any) -> pd.DataFrame:
    """In a log of changes, a status lasts until the same turbine's next."""
    columns = [name for name in log if _says_status(name)]
    for name in columns:
        log = log[~_lowered(log[name]).isin(_NOTICES)]
    log = log.sort_values("start", kind="stable")
    # Turbines come back in a log of changes, unlike running numbers and measurements.
    recurring = (name for name in _candidates(log) if 2 * log[name].nunique() <= len(log))
    owner = "turbine" if "turbine" in log else next(recurring, None)
    ends = (log["start"] if owner is None else log["start"].groupby(texts(log[owner]))).shift(-1)
    log = log.assign(end=ends)
    if log.empty:
        return log
    statuses = [texts(log[name]) for name in columns]
    if normal_status is not None:
        normal = np.any([chosen_values(list(status), normal_status) for status in statuses], axis=0)
        if not normal.any():
            cause = f"No status of the log is <parameter>: {quoted(list(statuses[0].unique()))}."
            raise DataError(cause, "Correct it.", parameter="normal_status")
        return log[~normal]
    # The column that says most in words decides.
    status = max(statuses, key=lambda status: status.map(_meanings(status)).notna().sum())
    verdicts = _meanings(status)
    if unknown := [value for value, verdict in verdicts.items() if verdict is None]:
        # Without a word for running, code 0 is normal, or else the status that lasts longest.
        usual = None
        if True not in verdicts.values():
            lasted = (ends - log["start"]).groupby(status).sum()
            usual = "0" if "0" in unknown else lasted[unknown].idxmax()
        verdicts |= {value: value == usual for value in unknown}
        good, bad = (sorted(v for v in verdicts if verdicts[v] is side) for side in (True, False))
        cause = f"In the log, {quoted(good)} was taken as normal operation"
        cause += f" and {quoted(bad) or 'nothing'} as a stop."
        remedy = "If that is wrong, write each status in words, such as 'running' and 'stopped'."
        in_python = "If that is wrong, read it with read_stops(path, normal_status=...)."
        warn(AssumptionWarning(cause, remedy, in_python=in_python))
    return log[[not verdicts[value] for value in status]]


def _meanings(status: pd.Series) -> dict[str, bool | None]:
    return {value: bool(_OVER.search(value.lower())) or meaning_of(value) for value in set(status)}
