"""Tables that are no text or Parquet file: a NetCDF file's one point, and keys in folder names."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import parse_column_name
from .._files import Source, check_unpacked, most_unpacked
from .._log import NoDataError, ReadLog, check_limit, quoted, shortened
from ._tables import TEXT, FileTable, HeldTable, Piece

_METRES = ("m", "meter", "meters", "metre", "metres")


class KeyedTable(FileTable):
    """A table with a constant column for each folder such as ``turbine=T01``."""

    def __init__(self, table: FileTable, keys: Mapping[str, str]) -> None:
        self.source, self.preamble, self.separator = table.source, table.preamble, table.separator
        self.headers, self.descriptions = [*table.headers, *keys], [*table.descriptions, *keys]
        self._table, self._values = table, dict(enumerate(keys.values(), len(table.headers)))
        self._n_sampled = len(table.sample(0))

    def sample(self, column: int) -> pa.Array:
        """The first values of a column."""
        if column in self._values:
            return pa.repeat(pa.scalar(self._values[column], TEXT), self._n_sampled)
        return self._table.sample(column)

    def pieces(
        self, types: Mapping[int, pa.DataType], decimal: str, log: ReadLog
    ) -> Iterator[Callable[[], Piece]]:
        """The table's own pieces, with the keys."""
        own = {column: kind for column, kind in types.items() if column not in self._values}
        for parse in self._table.pieces(own or {0: TEXT}, decimal, log):
            yield partial(self._with_keys, parse, [c for c in types if c in self._values])

    def _with_keys(self, parse: Callable[[], Piece], columns: list[int]) -> Piece:
        piece = parse()
        zeros = pa.array(np.zeros(len(next(iter(piece.values()))), dtype=np.int32))
        return piece | {
            column: pa.DictionaryArray.from_arrays(zeros, [self._values[column]])
            for column in columns
        }


def with_folder_keys(table: FileTable) -> FileTable:
    """The table with those keys of its folders that are not among its columns."""
    present = {header.casefold() for header in table.headers}
    keys = {key: value for key, value in table.source.keys if key.casefold() not in present}
    return KeyedTable(table, keys) if keys else table


class NetcdfTable(HeldTable):
    """The series of a NetCDF file at its one point, with a column for each variable and height."""

    separator = ""

    def __init__(self, source: Source) -> None:
        self.source, self.preamble = source, []
        with _opened(source) as dataset:
            time = _time_of(dataset)
            axis = time.dims[0]
            stamps = pa.array(time.to_numpy()).cast(pa.timestamp("ns", "UTC"))
            self.headers, self.descriptions, self._columns = [str(time.name)], ["time"], [stamps]
            variables = [v for v in dataset.data_vars.values() if axis in v.dims]
            variables = [variable for variable in variables if variable.dtype.kind in "fiu"]
            for variable in variables:
                _check_point(variable, axis)
            check_unpacked(8 * sum(v.size for v in variables), most_unpacked(source.size))
            for variable in variables:
                self._add(variable, axis)
        self.n_rows = len(stamps)
        if not self.n_rows:
            raise NoDataError("it has no rows.", "Check the period that was exported.")

    def cells(self, column: int, first: int, stop: int) -> pa.Array:
        """Some rows of a column."""
        return self._columns[column][first:stop]

    def _add(self, variable: Any, axis: str) -> None:
        name, attrs = str(variable.name), variable.attrs
        if "expver" in variable.dims:
            # ERA5 has each hour in either its final or its preliminary version.
            variable = variable.max("expver")
        meanings = [name, str(attrs.get("long_name", "")), str(attrs.get("standard_name", ""))]
        parsed = {text: parse_column_name(text) for text in meanings}
        meaning = next((t for t, n in parsed.items() if n.component or (n.role and n.grade)), name)
        unit = f" [{attrs['units']}]" if attrs.get("units") else ""
        levels = _levels(variable, axis)
        if not levels or (parsed[meaning].height and levels[0].size == 1):
            self._append(name, meaning + unit, variable)
            return
        for place, height in enumerate(np.atleast_1d(levels[0].to_numpy())):
            series = variable.isel(dict.fromkeys(levels[0].dims, place))
            self._append(f"{name} {height:g} m", f"{meaning} {height:g} m{unit}", series)

    def _append(self, header: str, description: str, series: Any) -> None:
        check_limit(len(self.headers), tuning.MAX_COLUMNS, "series")
        self.headers.append(header)
        self.descriptions.append(description)
        self._columns.append(pa.array(series.to_numpy().ravel().astype(float)))


def _opened(source: Source) -> Any:
    whole = source.whole()
    try:
        import xarray

        return xarray.open_dataset(whole)
    except (ImportError, ValueError, KeyError, IndexError, TypeError, OverflowError) as error:
        raise FileError(
            f"it cannot be opened as NetCDF ({shortened(error, 90)}).",
            "If it is sound, run pip install 'skwindlangevin[netcdf]', or export it as CSV.",
        ) from None


def _time_of(dataset: Any) -> Any:
    times = [v for v in (dataset[name] for name in dataset.variables) if v.dtype.kind == "M"]
    times = [time for time in times if time.ndim == 1]
    if not times:
        raise NoDataError(
            f"none of its variables {quoted(list(map(str, dataset.variables)), 6)} is a time axis "
            "in the standard calendar.",
            "Give the time the units 'hours since ...', or export the series as CSV.",
        )
    return max(times, key=lambda time: (time.size, time.name == "valid_time"))


def _levels(variable: Any, axis: str) -> list[Any]:
    return [c for c in variable.coords.values() if _is_height(c) and axis not in c.dims]


def _is_height(coordinate: Any) -> bool:
    name, attrs = str(coordinate.name).lower(), coordinate.attrs
    is_named = any(word in name for word in ("height", "lev", "alt")) or name == "z"
    in_metres = attrs.get("units", "m" if "height" in name else None) in _METRES
    return is_named and in_metres and coordinate.ndim <= 1 and coordinate.dtype.kind in "fiu"


def _check_point(variable: Any, axis: str) -> None:
    heights = _levels(variable, axis)
    allowed = {axis, "expver", *(heights[0].dims if heights else ())}
    many = {str(d): n for d, n in variable.sizes.items() if d not in allowed and n != 1}
    if many:
        sizes = " and ".join(f"{n:,} values of {shortened(name)}" for name, n in many.items())
        choice = ", ".join(f"{shortened(name)}=..." for name in many)
        raise FileError(
            f"{shortened(variable.name)!r} has {sizes}, and only one point can be read.",
            f"In xarray, run dataset.sel({choice}, method='nearest').to_netcdf('point.nc').",
        )
