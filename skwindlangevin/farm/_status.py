"""Which values of a turbine's status mean normal operation: by their words, or by its power."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.errors import warn
from .._core.words import quoted
from ..exceptions import AssumptionWarning
from ._thresholds import GOOD_WIND

_BLOCK = 1 << 18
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


def chosen_values(values: list[Any], normal_status: Any) -> Flags:
    """Mark the values that the user named, however either side spells them."""
    several = isinstance(normal_status, Iterable) and not isinstance(normal_status, str)
    wanted = {_spelling(value) for value in (normal_status if several else [normal_status])}
    return np.array([_spelling(value) in wanted for value in values], dtype=bool)


def tally(codes: Integers, n_values: int, wind: Floats | None, power: Floats | None) -> Integers:
    """Count rows by status (missing last), wind bin (unknown last) and whether they produce."""
    counts = np.zeros((n_values + 1) * (_N_BINS + 1) * 2, dtype=np.int64)
    for first in range(0, len(codes), _BLOCK):
        rows = slice(first, first + _BLOCK)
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
        warn(
            AssumptionWarning(
                f"Status {quoted(good) or 'left empty'} was taken as normal operation and "
                f"{quoted(bad) or 'none'} as abnormal, judging by when the turbines produce.",
                "Set <parameter> to confirm or correct that.",
                parameter="normal_status",
            )
        )
    return normal


def _operating_states(tallied: Integers) -> Flags:
    """Codes such as idling and full load, which are the rule in their own range of wind."""
    counts = tallied.sum(axis=2)
    rows = counts.sum(axis=1)
    at_home = np.where(counts > 0.5 * counts.sum(axis=0), counts, 0).sum(axis=1)
    standing = tallied[:, int(GOOD_WIND) :, 0].sum(axis=1)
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
