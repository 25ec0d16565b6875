"""Exports with a row for each tag and time, laid out as if each tag were a column."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .. import _tuning as tuning
from .._column_names import parse_column_name
from .._header._tables import TEXT, FileTable, HeldTable, decoded
from .._log import ReadLog, check_limit
from .._vocabulary import split_unit

_VALUE = re.compile(r"(?i)\W*(tag|avg|average|mean)?[ _]?(value|wert|messwert|valor|valeur)")
_TAG = re.compile(
    r"(?i)\W*(pi|data)?[ _]?(tag|point|signal|variable|parameter|attribute|channel|metric)[ _]?"
    r"(name|id)?"
)
_NAME = re.compile(r"(?i)name")
_UNIT = re.compile(r"(?i)(eng)?[ _]?units?|uom|einheit")


def find_tag_columns(table: FileTable, given: Mapping[str, Any]) -> tuple[int, int] | None:
    """The columns of the tags and the values, in a historian's export with a row for each tag.

    ``None`` for any other table, and if the ``given`` columns name that of the values.
    """
    tag, value = _column(table, _TAG), _column(table, _VALUE)
    tag = _column(table, _NAME) if tag is None else tag
    if tag is None or value is None:
        return None
    named = table.headers[value].casefold() in (str(name).casefold() for name in given.values())
    has_wind = any(parse_column_name(name).role == "wind_speed" for name in table.descriptions)
    return None if named or has_wind else (tag, value)


def _column(table: FileTable, pattern: re.Pattern) -> int | None:
    return next((c for c, name in enumerate(table.headers) if pattern.fullmatch(name)), None)


class TagTable(HeldTable):
    """A table with a row for each tag, which lays out a tag's column only when it is asked for."""

    def __init__(
        self, table: FileTable, time: Sequence[int], tag: int, value: int, log: ReadLog
    ) -> None:
        if (unit := _column(table, _UNIT)) is not None:
            # "Unit" is also a word for a turbine.
            units = table.sample(unit).cast(TEXT).drop_null().unique().to_pylist()
            unit = unit if any(split_unit(cell)[1] or cell == "W" for cell in units) else None
        roles = enumerate(parse_column_name(name).role for name in table.descriptions)
        keys = [*time, *(c for c, role in roles if role == "turbine" and c not in (unit, tag))]
        log.note(f"Each value of {table.headers[tag]!r} was taken as a column.")
        self.source, self.preamble, self.separator = table.source, table.preamble, table.separator
        wanted = dict.fromkeys([*keys, tag, value, *([] if unit is None else [unit])], TEXT)
        pieces = [parse() for parse in table.pieces(wanted, ".", log)]
        cells = {c: pa.concat_arrays([decoded(piece[c]) for piece in pieces]) for c in wanted}
        tags = cells[tag].cast(TEXT).fill_null("")
        if unit is not None:
            tags = pc.binary_join_element_wise(tags, cells[unit].cast(TEXT).fill_null(""), " ")
        tags = pc.utf8_trim_whitespace(tags).dictionary_encode()
        check_limit(len(tags.dictionary), tuning.MAX_COLUMNS, "tags")
        self.headers = [table.headers[c] for c in keys] + tags.dictionary.to_pylist()
        self.descriptions = [table.descriptions[c] for c in keys] + tags.dictionary.to_pylist()
        codes = pd.DataFrame(
            {c: cells[c].dictionary_encode().indices.fill_null(-1).to_numpy() for c in keys}
        )
        codes["tag"] = tags.indices.to_numpy()
        # A repeated stamp, as when the clocks go back, makes a row of its own.
        codes["repeat"] = codes.groupby([*keys, "tag"], sort=False).cumcount()
        self._row = codes.groupby([*keys, "repeat"], sort=False).ngroup().to_numpy()
        firsts = np.unique(self._row, return_index=True)[1]
        self._keys = [cells[c].take(firsts) for c in keys]
        self._lines = codes.groupby("tag").indices
        self._values, self.n_rows = cells[value], len(firsts)

    def cells(self, column: int, first: int, stop: int) -> pa.Array:
        """Some rows of a key's or a tag's column."""
        if column < len(self._keys):
            return self._keys[column][first:stop]
        lines = self._lines[column - len(self._keys)]
        lines = lines[(self._row[lines] >= first) & (self._row[lines] < stop)]
        places = np.full(stop - first, -1)
        places[self._row[lines] - first] = lines
        return self._values.take(pa.array(places, mask=places < 0))
