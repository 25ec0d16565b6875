"""Tables that are held in memory: a NetCDF file's one point, and an export with a row per tag."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.words import shortened
from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import parse_column_name
from .._files import Source, check_unpacked, most_unpacked
from .._log import NoDataError, ReadLog, check_limit
from .._vocabulary import split_unit
from ._tables import BATCH_VALUES, TEXT, FileTable, Pieces, Types, decoded

_METRES = ("m", "meter", "meters", "metre", "metres")
_VALUE = re.compile(r"(?i)\W*(tag|avg|average|mean)?[ _]?(value|wert|messwert|valor|valeur)")
_TAG = re.compile(
    r"(?i)\W*(pi|data)?[ _]?(tag|point|signal|variable|parameter|attribute|channel|metric)[ _]?"
    r"(name|id)?"
)
_NAME = re.compile(r"(?i)name")
_UNIT = re.compile(r"(?i)(eng)?[ _]?units?|uom|einheit")


class NetcdfTable(FileTable):
    """The series of a NetCDF file at its one point, with a column for each variable and height."""

    def __init__(self, source: Source) -> None:
        whole = source.whole()
        try:
            import xarray

            dataset = xarray.open_dataset(whole)
        except (ImportError, ValueError, KeyError, IndexError, TypeError, OverflowError) as error:
            raise FileError(
                f"it cannot be opened as NetCDF ({shortened(error, 90)}).",
                "If it is sound, run pip install 'skwindlangevin[netcdf]', or export it as CSV.",
            ) from None
        with dataset:
            arrays = (dataset[name] for name in dataset.variables)
            times = [v for v in arrays if v.dtype.kind == "M" and v.ndim == 1 and v.size]
            if not times:
                cause = "it has no times in the standard calendar."
                raise NoDataError(cause, "Check the period, or export the series as CSV.")
            time = max(times, key=lambda time: (time.size, time.name == "valid_time"))
            super().__init__(source, [str(time.name)], ["time"])
            self._columns = [pa.array(time.to_numpy()).cast(pa.timestamp("ns", "UTC"))]
            axis = time.dims[0]
            variables = [v for v in dataset.values() if axis in v.dims and v.dtype.kind in "fiu"]
            levels = [_heights_at_one_point(variable, axis) for variable in variables]
            check_unpacked(8 * sum(v.size for v in variables), most_unpacked(source.size))
            for variable, heights in zip(variables, levels, strict=True):
                self._add(variable, heights)

    def _sample(self, column: int) -> pa.Array:
        return self._columns[column][: tuning.SAMPLE_ROWS]

    def _pieces(self, types: Types, decimal: str, log: ReadLog) -> Pieces:
        yield lambda: {column: self._columns[column] for column in types}

    def _add(self, variable: Any, heights: Any) -> None:
        name, attrs = str(variable.name), variable.attrs
        if "expver" in variable.dims:
            # ERA5 has each hour in either its final or its preliminary version.
            variable = variable.max("expver")
        meanings = [name, str(attrs.get("long_name", "")), str(attrs.get("standard_name", ""))]
        parsed = {text: parse_column_name(text) for text in meanings}
        meaning = next((t for t, n in parsed.items() if n.component or (n.role and n.grade)), name)
        unit = f" [{attrs['units']}]" if attrs.get("units") else ""
        is_named = heights is None or (parsed[meaning].height and heights.size == 1)
        suffixes = [""] if is_named else [f" {height:g} m" for height in np.atleast_1d(heights)]
        check_limit(len(self.headers) + len(suffixes), tuning.MAX_COLUMNS, "series")
        for place, suffix in enumerate(suffixes):
            series = variable if is_named else variable.isel(dict.fromkeys(heights.dims, place))
            self.headers.append(name + suffix)
            self.descriptions.append(meaning + suffix + unit)
            self._columns.append(pa.array(series.to_numpy().ravel().astype(float)))


def _heights_at_one_point(variable: Any, axis: Any) -> Any:
    """A variable's coordinate of heights, if it has one. Any further extent is refused."""
    levels = (c for c in variable.coords.values() if _is_height(c) and axis not in c.dims)
    heights = next(levels, None)
    allowed = {axis, "expver", *(() if heights is None else heights.dims)}
    if many := [shortened(d) for d, n in variable.sizes.items() if d not in allowed and n != 1]:
        choice = ", ".join(f"{name}=..." for name in many)
        raise FileError(
            f"{shortened(variable.name)!r} has several points, and only one can be read.",
            f"In xarray, run dataset.sel({choice}, method='nearest').to_netcdf('point.nc').",
        )
    return heights


def _is_height(coordinate: Any) -> bool:
    name, attrs = str(coordinate.name).lower(), coordinate.attrs
    is_named = any(word in name for word in ("height", "lev", "alt")) or name == "z"
    in_metres = attrs.get("units", "m" if "height" in name else None) in _METRES
    return is_named and in_metres and coordinate.ndim <= 1 and coordinate.dtype.kind in "fiu"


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


class TagTable(FileTable):
    """A table with a row for each tag, which lays out a tag's column only when it is asked for."""

    def __init__(
        self, table: FileTable, time: Sequence[int], tag: int, value: int, log: ReadLog
    ) -> None:
        if (unit := _column(table, _UNIT)) is not None:
            # "Unit" is also a word for a turbine.
            units = table.sample(unit).cast(TEXT).drop_null().unique().to_pylist()
            unit = unit if any(split_unit(cell)[1] or cell == "W" for cell in units) else None
        others = (c for c in range(len(table.headers)) if c not in (unit, tag))
        keys = [*time, *(c for c in others if table.name_of(c).role == "turbine")]
        log.note(f"Each value of {table.headers[tag]!r} was taken as a column.")
        wanted = dict.fromkeys([*keys, tag, value, *([] if unit is None else [unit])], TEXT)
        pieces = [parse() for parse in table.pieces(wanted, ".", log)]
        cells = {c: pa.concat_arrays([decoded(piece[c]) for piece in pieces]) for c in wanted}
        tags = cells[tag].cast(TEXT).fill_null("")
        if unit is not None:
            tags = pc.binary_join_element_wise(tags, cells[unit].cast(TEXT).fill_null(""), " ")
        tags = pc.utf8_trim_whitespace(tags).dictionary_encode()
        check_limit(len(tags.dictionary), tuning.MAX_COLUMNS, "tags")
        names = tags.dictionary.to_pylist()
        headers = [table.headers[c] for c in keys] + names
        super().__init__(table.source, headers, [table.descriptions[c] for c in keys] + names)
        self.preamble, self.separator = table.preamble, table.separator
        codes = pd.DataFrame(
            {c: cells[c].dictionary_encode().indices.fill_null(-1).to_numpy() for c in keys}
        )
        codes["tag"] = tags.indices.to_numpy()
        # A repeated stamp, as when the clocks go back, makes a row of its own.
        codes["repeat"] = codes.groupby([*keys, "tag"], sort=False).cumcount()
        self._row = codes.groupby([*keys, "repeat"], sort=False).ngroup().to_numpy()
        firsts = np.unique(self._row, return_index=True)[1]
        self._shared = [cells[c].take(firsts) for c in keys]
        self._lines = codes.groupby("tag").indices
        self._values, self._n_rows = cells[value], len(firsts)

    def _sample(self, column: int) -> pa.Array:
        return self._cells(column, 0, tuning.SAMPLE_ROWS)

    def _pieces(self, types: Types, decimal: str, log: ReadLog) -> Pieces:
        length = max(BATCH_VALUES // len(types), 1)
        for first in range(0, self._n_rows, length):
            yield partial(dict, {c: self._cells(c, first, first + length) for c in types})

    def _cells(self, column: int, first: int, stop: int) -> pa.Array:
        stop = min(stop, self._n_rows)
        if column < len(self._shared):
            return self._shared[column][first:stop]
        lines = self._lines[column - len(self._shared)]
        lines = lines[(self._row[lines] >= first) & (self._row[lines] < stop)]
        places = np.full(stop - first, -1)
        places[self._row[lines] - first] = lines
        return self._values.take(pa.array(places, mask=places < 0))
