"""What the status, the set point and a list of stops record of each row."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.curtailment import SetpointTally, is_held
from .._core.errors import warn
from .._core.words import listed, quoted
from ..exceptions import AssumptionWarning, DataError, DataWarning
from . import _tuning as tuning
from ._rows import BLOCK, GridBlock, TurbineRows, encode_labels

#: What the status or the set point says of a row. Of those in a period, the highest counts.
NO_STATUS, NORMAL, ABNORMAL, INTERRUPTED, CURTAILED = range(-1, 4)
#: Each stop's first time and the one after its last, as places, and its turbine (-1: all).
Spans = tuple[Integers, Integers, Integers]
_N_BINS = 30
_ALL_CLEAR = re.compile(
    r"\b(no|not|without|kein\w*) (error|fault|alarm|curtail|derat|limit|fehler|störung)"
    r"|\b(low|no) wind|calm|\bun(limited|curtailed|restricted)"
)
#: Running to some, and being serviced to others.
_EITHER = re.compile(r"(turbine )?(in|en) (service|servicio)")
_ABNORMAL = re.compile(
    r"stop|fault|fail|error|alarm|maint|servic|repair|curtail|derat|limit|reduc|down|outage|trip"
    r"|pause|abnormal|unavail|emergency|manual|\bic(e|ing)\b|\b(not|non|no|off|offline|nok)\b"
    r"|störung|fehler|wartung|arr[eê]t|panne|parad|\b(out of|au(ß|ss)er|hors|fuera)\b|standstill"
    r"|stillstand|technical standby"
)
_NORMAL = re.compile(
    r"\b(ok|okay|normal|run|running|operating|operation|operational|produc\w+|generating|online"
    r"|available|good|ready|idle|idling|standby|betrieb|marche)\b"
    r"|(full|partial) load|full performance|(wait\w* for|lack of) wind"
)
_CURTAILMENT = re.compile(
    r"curtail|derat|limit|reduc|set.?point|noise|shadow|\bbats?\b|drossel|abregel|brid[aé]", re.I
)
#: These words overrule those above, as in "temperature limit exceeded" or "derated by a fault".
_FAULT = re.compile(
    r"(?<!de)fault|error|alarm|fail|trip|exceed|emergency|switch|twist|temperature|vibration"
    r"|st(ö|oe)rung|fehler|d[ée]faut|panne",
    re.I,
)


@dataclass(frozen=True)
class Conventions:
    """How the rows are read. A reference shows its own, which then hold for the watched rows."""

    normal_status: Any = None
    step: float | None = None
    ratings: dict[str, float] | None = None
    #: Whether ``normal_status`` is only what a reference had, so that new words may be normal too.
    learned: bool = False


def recorded_marks(
    rows: TurbineRows, known: Conventions, *, calm: float = 0.0, settled: bool = False
) -> tuple[Integers, Conventions]:
    """A mark for each row, and the conventions that the rows show.

    Some controllers also set zero in a calm, so that is no curtailment in wind below ``calm``.
    The ``known`` ratings are a lower bound, or ``settled`` by a pass over the whole record.
    """
    marks, normal_status = _status_marks(rows, known)
    ratings = {}
    if "power" in rows and "power_setpoint" in rows:
        ratings = (known.ratings or {}) if settled else ratings_of(rows, known.ratings)
    if ratings:
        rating = np.array([ratings.get(name, 0.0) for name in rows.names or [""]])
        for first in range(0, len(marks), BLOCK):
            part = slice(first, first + BLOCK)
            power, setpoint = rows["power"][part], rows["power_setpoint"][part]
            # After a trip the set point is zero too, which the status then tells.
            stopped = (setpoint == 0) & (power <= 0) & (marks[part] <= NORMAL)
            if calm:
                stopped &= rows["wind_speed"][part] > calm if "wind_speed" in rows else False
            marks[part][stopped | is_held(power, setpoint, rating[rows.codes[part]])] = CURTAILED
    learned = known.normal_status is None
    return marks, replace(known, normal_status=normal_status, ratings=ratings, learned=learned)


def ratings_of(rows: TurbineRows, known: dict[str, float] | None) -> dict[str, float]:
    """The level from which each turbine's set point is no limit; none if the column is none."""
    setpoints = SetpointTally()
    setpoints.add(rows.codes, rows["power"], rows["power_setpoint"])
    return setpoints.ratings({name: code for code, name in enumerate(rows.names or [""])}, known)


def _status_marks(rows: TurbineRows, known: Conventions) -> tuple[Integers, Any]:
    """A mark for each row, and the values of the status that count as normal."""
    codes, values = encode_labels(rows.frame["status"]) if "status" in rows else (rows.codes, [])
    if not values:
        return np.full(len(codes), NO_STATUS, np.int8), known.normal_status
    if known.normal_status is None:
        wind, power = rows.get("wind_speed"), rows.get("power")
        normal = infer_normal(values, lambda: tally(codes, len(values), wind, power))
    else:
        normal = chosen_values(values, known.normal_status)
    if known.learned:
        normal |= np.array([meaning_of(value) is True for value in values])
    marks = np.where(normal, NORMAL, np.where([*map(is_curtailment, values)], CURTAILED, ABNORMAL))
    if known.learned:
        _warn_of_new_status(values, codes, marks == ABNORMAL, rows["power"])
    found = [value for value, good in zip(values, normal, strict=True) if good]
    return np.append(marks, NO_STATUS).astype(np.int8)[codes], found


def _warn_of_new_status(values: list[Any], codes: Integers, abnormal: Flags, power: Floats) -> None:
    """A new code for normal operation would make a stop of every lull."""
    producing = codes[(codes >= 0) & (power > 0)]
    counts = np.bincount(producing, minlength=len(values))
    common = abnormal & (counts > max(0.4 * len(producing), tuning.FEWEST_TELLING))
    if common.any():
        cause = (
            f"The status {listed([str(values[k]) for k in np.flatnonzero(common)])} was not "
            "normal in the reference, but much of the production has it. Every lull under it "
            "counts as a stop."
        )
        warn(DataWarning(cause, "If it is normal, fit again and name all normal statuses."))


def standing(signals: dict[str, Floats]) -> Flags:
    """Mark no power in good wind."""
    if not {"wind_speed", "power"} <= signals.keys():
        return np.zeros(next(iter(signals.values())).shape, dtype=bool)
    return (signals["power"] <= 0) & (signals["wind_speed"] > tuning.GOOD_WIND)


def stopped_cells(spans: Spans, first: int, last: int, n_turbines: int) -> Flags:
    """Mark the stops on a grid of the rows ``first`` to ``last`` by turbines."""
    cells = np.zeros((last - first, n_turbines), dtype=bool)
    inside = (spans[0] < last) & (spans[1] > first)
    for start, end, turbine in zip(*(part[inside] for part in spans), strict=True):
        cells[max(start - first, 0) : end - first, slice(None) if turbine < 0 else turbine] = True
    return cells


class AbnormalOperation:
    """The rows that are marked or in a stop; failing a status and stops, those that stand.

    ``ratings`` are those of the whole record, if the rows are only a part.
    """

    def __init__(
        self,
        rows: TurbineRows,
        stops: Spans | None = None,
        normal_status: Any = None,
        ratings: dict[str, float] | None = None,
    ) -> None:
        has_status = "status" in rows and bool(encode_labels(rows.frame["status"])[1])
        if normal_status is not None and not has_status:
            raise DataError(
                "A normal status was given, but the table has no values in a column 'status'.",
                "Name that column when reading, with <setting>.",
                parameter="columns",
                value={"status": "NAME"},
            )
        known, calm = Conventions(normal_status, ratings=ratings), tuning.GOOD_WIND
        self._marks, found = recorded_marks(rows, known, calm=calm, settled=ratings is not None)
        self._stops, self.normal_values, self.ratings = stops, found.normal_status, found.ratings
        given = {"status": has_status, "stop events": stops is not None}
        unmarked = not any(given.values()) and "wind_speed" in rows and "power" in rows
        given[f"no power in wind above {calm:g} m/s"] = unmarked
        given["set point"] = bool(found.ratings)
        self.rule = listed([rule for rule in given if given[rule]]) or None

    def in_block(self, block: GridBlock, cells: dict[str, Floats]) -> Flags:
        """Mark the abnormal turbines at each time of a block."""
        marks = block.spread(self._marks, NORMAL)
        if self._stops is None:
            return (marks > NORMAL) | ((marks == NO_STATUS) & standing(cells))
        stopped = stopped_cells(self._stops, block.times.start, block.times.stop, block.shape[1])
        return (marks > NORMAL) | stopped


def chosen_values(values: list[Any], normal_status: Any) -> Flags:
    """Mark the values that the user named, however either side spells them."""
    several = isinstance(normal_status, Iterable) and not isinstance(normal_status, str)
    wanted = {_spelling(value) for value in (normal_status if several else [normal_status])}
    return np.array([_spelling(value) in wanted for value in values], dtype=bool)


def tally(codes: Integers, n_values: int, wind: Floats | None, power: Floats | None) -> Integers:
    """Count rows by status (missing last), wind bin (unknown last) and whether they produce."""
    counts = np.zeros((n_values + 1) * (_N_BINS + 1) * 2, dtype=np.int64)
    for first in range(0, len(codes), BLOCK):
        rows = slice(first, first + BLOCK)
        speeds = np.full(len(codes[rows]), np.nan) if wind is None else wind[rows]
        bins = np.nan_to_num(np.clip(speeds, 0, _N_BINS - 1), nan=_N_BINS).astype(np.int64)
        bins += np.where(codes[rows] < 0, n_values, codes[rows].astype(np.int64)) * (_N_BINS + 1)
        producing = 1 if power is None else power[rows] > 0
        counts += np.bincount(2 * bins + producing, minlength=len(counts))
    return counts.reshape(-1, _N_BINS + 1, 2)


def infer_normal(values: list[Any], count: Callable[[], Integers]) -> Flags:
    """Mark the normal values, with a warning if that took a guess from their ``tally``.

    Words are taken at their meaning. Of other values, the normal one is that under which
    turbines most often produce.
    """
    meanings = [meaning_of(value) for value in values]
    normal = np.array([meaning is True for meaning in meanings], dtype=bool)
    unknown = np.array([meaning is None for meaning in meanings], dtype=bool)
    if not unknown.any():
        return normal
    counts = count()
    # A missing value competes too, since an alarm column is empty when all is well.
    votes = counts[:, :, 1].sum(axis=1) + 1e-12 * counts.sum(axis=(1, 2))
    usual = np.arange(len(counts)) == np.argmax(votes)
    if not set(values) <= {0, 1}:
        usual |= _operating_states(counts[:, :-1])
    normal |= unknown & usual[:-1]
    if len(values) > 1 or not normal.all():
        good, bad = ([values[i] for i in np.flatnonzero(flags)] for flags in (normal, ~normal))
        cause = (
            f"Status {quoted(good) or 'left empty'} was taken as normal operation and "
            f"{quoted(bad) or 'none'} as abnormal, judging by when the turbines produce."
        )
        remedy = "Set <parameter> to confirm or correct that."
        warn(AssumptionWarning(cause, remedy, parameter="normal_status"))
    return normal


def _operating_states(tallied: Integers) -> Flags:
    """Codes such as idling and full load, which are the rule in their own range of wind."""
    counts = tallied.sum(axis=2)
    rows = counts.sum(axis=1)
    at_home = np.where(counts > 0.5 * counts.sum(axis=0), counts, 0).sum(axis=1)
    standing = tallied[:, int(tuning.GOOD_WIND) :, 0].sum(axis=1)
    return (at_home >= 30) & (at_home > 0.5 * rows) & (standing < 0.05 * rows)


def meaning_of(value: Any) -> bool | None:
    """Whether the words of a status mean normal operation; ``None`` if they do not say."""
    if not isinstance(value, str):
        return None
    value = unicodedata.normalize("NFKC", value)
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", value)).lower()
    if _EITHER.fullmatch(words.strip()):
        return None
    if _ALL_CLEAR.search(words):
        return True
    if _ABNORMAL.search(words):
        return False
    return True if _NORMAL.search(words) else None


def is_curtailment(value: Any) -> bool:
    """Whether the words of a status say that power is held down on purpose."""
    text = str(value).replace("_", " ")
    return bool(_CURTAILMENT.search(text) and not _FAULT.search(text))


def _spelling(value: Any) -> str | float:
    text = str(value).strip().casefold()
    try:
        return float({"true": "1", "false": "0"}.get(text, text))
    except ValueError:
        return text
