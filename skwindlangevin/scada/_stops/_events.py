"""From the rows of an event log to stops: how long each lasts, which count, and whose they are.

A file and a DataFrame take the same way. The times are ``start`` and perhaps ``end``, and all
other columns still have the names that the log gave them.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Flags
from ..._core.errors import warn
from ...exceptions import AssumptionWarning, DataError
from ...farm._marks import chosen_values, meaning_of
from .._column_names import TURBINE_LABEL, parse_column_name
from .._log import quoted, shortened
from .._rows import tidied
from .._vocabulary import MISSING_WORDS, pieces_of, plain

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


def words_of(name: Any) -> str:
    """The words of a column's name, in lower case."""
    text = plain(str(name))
    return " ".join(text[start:stop].lower() for start, stop in pieces_of(text))


def is_duration(name: Any) -> bool:
    """Whether a column's name says that it holds how long each event lasted."""
    words = words_of(name)
    return bool(_DURATION.search(words) and not _NO_DURATION.search(words))


def says_status(name: Any) -> bool:
    """Whether a column's name says that it holds what happened."""
    return bool(_KIND.search(words := words_of(name)) or _TEXT.search(words))


def says_what_happened(names: Any) -> bool:
    """Whether these columns can stand in for an end: with a duration, or a status that changes."""
    return any(is_duration(name) or says_status(name) for name in names)


def as_stops(events: pd.DataFrame, normal_status: Any = None) -> pd.DataFrame:
    """``start``, ``end`` and ``turbine``; failing a sure one, also the columns that could be it."""
    events = _with_turbine(events.reset_index(drop=True))
    durations = [name for name in events if is_duration(name) and not _is_flag(events, name)]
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
    grades = {}
    for name in events.columns.difference(["start", "end"], sort=False):
        parsed, values = parse_column_name(str(name)), set(texts(events[name])) - {""}
        if parsed.role == "turbine" and parsed.grade:
            grades[name] = 2 + parsed.grade
        elif values and name in _candidates(events):
            if all(TURBINE_LABEL.fullmatch(value.lower()) for value in values):
                grades[name] = 2
            elif _PERHAPS_TURBINE.fullmatch(words_of(name)) and all(map(str.isdigit, values)):
                grades[name] = 1
    if not grades:
        return events
    name = max(grades, key=grades.__getitem__)
    names = texts(events[name]).astype(object)
    return events.drop(columns=name).assign(turbine=names.where(names != "", None))


def _candidates(events: pd.DataFrame) -> list[Any]:
    """The columns that only the names in the table of turbines can show to be the turbine's."""

    def fits(name: Any) -> bool:
        words = words_of(name)
        other = _NO_TURBINE.search(words) or says_status(name) or is_duration(name)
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
        if text in MISSING_WORDS or text in ("", "nat"):
            return np.nan
        if found := _CLOCK.fullmatch(text):
            parts = [float(part or 0) for part in found.groups()]
            return float(np.dot(parts, [86_400, 3600, 60, 1])) / (60 if in_minutes else 1)
        terms = re.findall(r"(\d+\.?\d*|\.\d+) ?([a-z]*) ?", text)
        if terms and re.fullmatch(r"[\d.a-z ]+", text) and text[0] in ".0123456789":
            if all(unit in _UNITS or unit == "m" for _, unit in terms):
                return sum(float(count) * _UNITS.get(unit, 60) for count, unit in terms)
            if len(terms) == 1 and not terms[0][1]:
                if named:
                    return float(terms[0][0]) * named[0]
                raise DataError(
                    f"{column.name!r} holds numbers such as {text} and states no unit.",
                    f"Rename it, as in '{column.name} (min)'; 's', 'h' and 'd' will do too.",
                )
        raise DataError(
            f"{shortened(text)!r} in {column.name!r} is not a length of time.",
            "Write it like 1:30:00 or 90 min.",
        )

    written = texts(column).map(lambda text: re.sub(r",(?=\d)", ".", text.lower()))
    lengths = written.map({text: seconds(text) for text in set(written)}).astype(float)
    # A century stands for any longer time, which would overflow.
    return pd.to_timedelta(lengths.clip(upper=3.2e9), unit="s").dt.round("ms")


def _from_changes(log: pd.DataFrame, normal_status: Any) -> pd.DataFrame:
    """In a log of changes, a status lasts until the same turbine's next."""
    columns = [name for name in log if says_status(name)]
    for name in columns:
        log = log[~_lowered(log[name]).isin(_NOTICES)]
    log = log.sort_values("start", kind="stable")
    if "turbine" in log:
        owners = [texts(log["turbine"])]
    else:
        owners = [texts(log[name]) for name in _candidates(log) if _repeats(log[name])][:1]
    ends = (log["start"].groupby(owners[0]) if owners else log["start"]).shift(-1)
    log = log.assign(end=ends)
    if log.empty:
        return log
    statuses = [texts(log[name]) for name in columns]
    if normal_status is not None:
        normal = np.any([chosen_values(list(status), normal_status) for status in statuses], axis=0)
        if not normal.any():
            found = quoted(list(statuses[0].unique()))
            raise DataError(
                f"No status of the log is <parameter>; it has {found}.",
                "Correct it.",
                parameter="normal_status",
            )
        return log[~normal]
    meanings = [{value: _in_a_log(value) for value in set(status)} for status in statuses]
    known = [
        np.mean([m[v] is not None for v in s]) for s, m in zip(statuses, meanings, strict=True)
    ]
    status, verdicts = statuses[np.argmax(known)], meanings[np.argmax(known)]
    if None in verdicts.values():
        verdicts = _guessed(verdicts, (ends - log["start"]).groupby(status).sum())
    return log[[not verdicts[value] for value in status]]


def _repeats(column: pd.Series) -> bool:
    """Turbines come back in a log of changes, unlike running numbers and measurements."""
    return bool(2 * column.nunique() <= len(column))


def _in_a_log(value: str) -> bool | None:
    return True if _OVER.search(value.lower()) else meaning_of(value)


def _guessed(verdicts: dict[str, bool | None], lasted: pd.Series) -> dict[str, bool | None]:
    """Without a word for running, code 0 is normal, or else the status that lasts longest."""
    unknown = [value for value, verdict in verdicts.items() if verdict is None]
    usual = None
    if True not in verdicts.values():
        usual = "0" if "0" in unknown else lasted[unknown].idxmax()
    verdicts = verdicts | {value: value == usual for value in unknown}
    good, bad = (sorted(v for v in verdicts if verdicts[v] is side) for side in (True, False))
    warn(
        AssumptionWarning(
            f"In the log of status changes, {quoted(good)} was taken as normal operation and "
            f"{quoted(bad) or 'nothing'} as a stop.",
            "If that is wrong, write each status in words, such as 'running' and 'stopped'.",
            in_python="If that is wrong, read it with read_stops(path, normal_status=...).",
        )
    )
    return verdicts
