"""Rows in memory: as arrays by column, with their labels as codes."""

import re
import threading
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._core.arrays import Integers
from ..exceptions import FileError
from ..farm._rows import rows_of_each
from . import _tuning as tuning
from ._header._tables import TEXT
from ._vocabulary import MISSING_WORDS

#: "time" is in microseconds; "turbine" and "status" are codes, -1 where missing.
Rows = dict[str, np.ndarray]


def length(rows: Rows) -> int:
    """The number of rows."""
    return len(rows["time"]) if rows else 0


def taken(rows: Rows, which: Any) -> Rows:
    """Some of the rows."""
    return {name: values[which] for name, values in rows.items()}


def joined(parts: list[Rows]) -> Rows:
    """Rows one after the other. The parts are emptied, so that memory is freed on the way."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def by_time(rows: Rows) -> Rows:
    """Rows sorted by time, and otherwise in the order they came."""
    ticks = rows["time"]
    if np.all(ticks[1:] >= ticks[:-1]):
        return rows
    order = np.argsort(ticks, kind="stable")
    return {name: rows.pop(name)[order] for name in list(rows)}


def turbine_rows(rows: Rows) -> list[Any]:
    """Where each turbine's rows are: slices if the turbines take turns, else row numbers."""
    codes = rows.get("turbine")
    return [slice(None)] if codes is None or not len(codes) else rows_of_each(codes)


def tidied(name: str) -> str:
    """A name without stray blanks and invisible characters, and with its accents composed."""
    name = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x1a\x1b\u200b\ufeff]", "", name)
    return " ".join(unicodedata.normalize("NFC", name).split())


class Labels:
    """Numbers the turbine names or status values of all files, from any thread."""

    def __init__(self, role: str) -> None:
        self.role = role
        self.codes: dict[str, int] = {}
        self._lock = threading.Lock()

    def code(self, value: Any) -> int:
        """The number of a value, or -1 for an empty one."""
        if isinstance(value, str) and len(value) > tuning.MAX_TEXT:
            raise FileError(
                f"its {self.role} is longer than the limit of {tuning.MAX_TEXT:,} characters.",
                "Correct it, or leave the column out with <setting>.",
                parameter="columns",
                value={self.role: None},
            )
        text = "" if value is None else tidied(str(value))
        if self.role == "status" or isinstance(value, float):
            text = "" if text.lower() in MISSING_WORDS else re.sub(r"^(-?\d+)[.,]0*$", r"\1", text)
        with self._lock:
            if len(self.codes) > tuning.MAX_LABELS:
                raise FileError(
                    f"its {self.role} has more than {tuning.MAX_LABELS:,} different values.",
                    "Name the right column with <parameter>, or leave it out with <setting>.",
                    parameter="columns",
                    value={self.role: None},
                )
            return self.codes.setdefault(text, len(self.codes)) if text else -1

    def encode(self, values: pa.Array) -> Integers:
        """The numbers of a column's values."""
        if not pa.types.is_dictionary(values.type):
            values = values.cast(TEXT).dictionary_encode()
        codes = np.array([*map(self.code, values.dictionary.to_pylist()), -1], dtype=np.int16)
        indices = values.indices.fill_null(-1) if values.null_count else values.indices
        return codes.take(indices.to_numpy())


def categorical(codes: np.ndarray, labels: Labels) -> pd.Categorical:
    """Codes with their values in natural order; a status of numbers or truth values as such."""
    names = sorted(labels.codes, key=_natural)
    values: list[Any] = list(names)
    if labels.role == "status" and names:
        if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names):
            values = [int(name) for name in names]
        elif sorted(name.lower() for name in names) in (["false"], ["true"], ["false", "true"]):
            values = [name.lower() == "true" for name in names]
    places = np.full(len(names) + 1, -1, dtype=np.int8 if len(names) < 127 else np.int16)
    places[[labels.codes[name] for name in names]] = np.arange(len(names))
    recoded = np.empty(len(codes), dtype=places.dtype)
    for first in range(0, len(codes), 1 << 16):
        recoded[first : first + (1 << 16)] = places.take(codes[first : first + (1 << 16)])
    return pd.Categorical.from_codes(recoded, values, validate=False)


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
