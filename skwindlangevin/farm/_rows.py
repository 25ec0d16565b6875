"""A table with a row for each turbine and time, checked once for all that read it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Flags, Floats, Integers
from .._core.periods import group_starts
from .._core.record import as_floats, as_table, time_stamps
from .._core.words import quoted
from ..exceptions import DataError

#: Rows that are worked on at a time, so that a long table is never copied.
BLOCK = 1 << 17


class GridBlock:
    """Some consecutive times, and where the table's rows lie on their grid of turbines."""

    def __init__(self, times: slice, rows: slice | Integers, cells: Integers, width: int) -> None:
        self.times, self.rows, self.cells = times, rows, cells
        self.shape = (times.stop - times.start, width)
        self.in_order = len(cells) == np.prod(self.shape) and bool(np.all(cells[1:] > cells[:-1]))

    def spread(self, column: Any, fill: Any) -> Any:
        """The block's part of a column, as times by turbines."""
        values = column[self.rows]
        if self.in_order:
            return values.reshape(self.shape)
        grid = np.full(self.shape, fill, dtype=values.dtype)
        grid.reshape(-1)[self.cells] = values
        return grid


class TurbineRows:
    """The rows of ``frame``, with their ``index`` of times and the ``codes`` of their turbines.

    ``names`` is ``None`` for a table without turbines. It also lists the ``wanted`` ones that have
    no rows.
    """

    def __init__(self, data: Any, wanted: Any = None) -> None:
        if wanted is not None:
            wanted = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
        self.wanted: list[str] | None = wanted
        self.frame, self.index = _checked(data)
        self.codes, self.names = _turbine_codes(self.frame, wanted)
        self.width = len(self.names or [""])
        self._columns: dict[str, Floats] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.frame

    def __getitem__(self, name: str) -> Floats:
        """A column of numbers. Single precision stays as it is, to be widened block by block."""
        if name not in self._columns:
            column = self.frame[name]
            is_single = column.dtype == np.float32
            self._columns[name] = column.to_numpy() if is_single else as_floats(column, name, None)
        return self._columns[name]

    def get(self, name: str) -> Floats | None:
        """The column, if the table has it."""
        return self[name] if name in self.frame else None

    def turbines_with(self, name: str) -> Flags:
        """Mark the turbines that have any value in this column."""
        found = np.zeros(self.width, dtype=bool)
        for first in range(0, len(self.codes) if name in self else 0, BLOCK):
            rows = slice(first, first + BLOCK)
            found[self.codes[rows][~np.isnan(self[name][rows])]] = True
            if found.all():
                break
        return found

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """Each time once, in order."""
        order, edges = self._by_time
        return self.index[edges[:-1] if order is None else order[edges[:-1]]].rename("time")

    def blocks(self, starts: Integers | None = None) -> Iterator[GridBlock]:
        """The rows in order of time. ``starts`` are the only times at which a block may begin."""
        order, all_edges = self._by_time
        firsts = np.arange(0, len(self.times), max(BLOCK // self.width, 1))
        if starts is not None:
            firsts = np.unique(starts[np.searchsorted(starts, firsts, side="right") - 1])
        for first, stop in pairwise([*firsts.tolist(), len(self.times)]):
            edges = all_edges[first : stop + 1]
            span = slice(edges[0], edges[-1])
            rows = span if order is None else order[span]
            cells = np.repeat(np.arange(len(edges) - 1) * self.width, np.diff(edges))
            cells += self.codes[rows]
            block = GridBlock(slice(first, stop), rows, cells, self.width)
            if not block.in_order and (counts := np.bincount(cells)).max() > 1:
                time, turbine = divmod(int(np.argmax(counts > 1)), self.width)
                raise self._duplicated(turbine, self.times[first + time])
            yield block

    def by_turbine(self) -> dict[int, Any]:
        """Where the rows of each turbine that has any are, in order of time."""
        groups, ticks = {}, self.index.asi8
        for own in rows_of_each(self.codes):
            turbine = int(self.codes[own][0])
            if np.any(np.diff(ticks[own]) <= 0):
                own = np.arange(len(ticks))[own][np.argsort(ticks[own], kind="stable")]
                if (twice := np.flatnonzero(np.diff(ticks[own]) == 0)).size:
                    raise self._duplicated(turbine, self.index[own[twice[0]]])
            groups[turbine] = own
        return groups

    @cached_property
    def _by_time(self) -> tuple[Integers | None, Integers]:
        """The order that sorts the rows, if they need one, and where each time begins in it."""
        ticks = self.index.asi8
        order = None if np.all(ticks[1:] >= ticks[:-1]) else np.argsort(ticks, kind="stable")
        return order, np.append(group_starts(ticks if order is None else ticks[order]), len(ticks))

    def _duplicated(self, turbine: int, time: pd.Timestamp) -> DataError:
        whose = f"Turbine {self.names[turbine]}" if self.names else "The table"
        return DataError(
            f"{whose} has duplicated time stamps, first at {time}.",
            "Name each row's turbine in a column 'turbine', and drop duplicates as read_scada "
            "does.",
        )


def is_per_turbine(table: pd.DataFrame | None) -> bool:
    """Whether the rows name their turbine."""
    return table is not None and ("turbine" in table.columns or "turbine" in table.index.names)


def rows_of_each(codes: Integers) -> list[Any]:
    """Where each turbine's rows are: slices if the turbines take turns, else row numbers."""
    count = len(np.unique(codes[: 1 << 16]))
    if len(np.unique(codes[:count])) == count and np.array_equal(codes[count:], codes[:-count]):
        return [slice(first, None, count) for first in range(count)]
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def encode_labels(column: Any) -> tuple[Integers, list[Any]]:
    """Number the values of a column, -1 where missing, and list them as plain Python values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, values = column.array.codes, column.array.categories
    else:
        codes, values = pd.factorize(column)
        codes = codes.astype(np.min_scalar_type(-len(values) - 1))
    return codes, [_plain(value) for value in values.tolist()]


def _plain(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, str | int | float) else str(value)


def _checked(data: Any) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    table = as_table(data)
    if table is None:
        cause = f"This needs a table with named columns and time stamps, not {type(data).__name__}."
        raise DataError(cause, "Read a file with read_scada first.")
    if is_per_turbine(table) and "turbine" not in table:
        table = table.reset_index("turbine")
    if "wind_speed" not in table and "power" not in table:
        raise DataError(
            "The column 'wind_speed' is missing, and so is 'power'; the table has "
            f"{quoted(list(table.columns))}.",
            "Rename the right one, or read the file with read_scada.",
        )
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise DataError(f"The column {twice!r} appears more than once.", "Keep one.")
    if table.empty:
        raise DataError("The table has no rows.", "Check the period that was selected.")
    index = time_stamps(table)
    if index is None or index.hasnans:
        raise DataError(
            "The table has no time stamps, or lacks some.",
            "Give every row one, in a DatetimeIndex or a column 'time', as read_scada does.",
        )
    return table, index


def _turbine_codes(
    table: pd.DataFrame, wanted: Sequence[str] | None
) -> tuple[Integers, list[str] | None]:
    """Number the turbines, with a place also for those wanted that have no rows."""
    if "turbine" not in table:
        if wanted:
            raise DataError(
                "<parameter> was given, but the table has no column 'turbine'.",
                "Leave it out.",
                parameter="turbines",
            )
        return np.zeros(len(table), dtype=np.int8), None
    codes, values = encode_labels(table["turbine"])
    if codes.min() < 0:
        raise DataError(f"{np.sum(codes < 0):,} rows name no turbine.", "Name it, or drop them.")
    names = [str(value) for value in values]
    if wanted is not None and not set(wanted) & set(names):
        raise DataError(
            f"None of the turbines {quoted(list(wanted))} is in the table, which has "
            f"{quoted(names)}.",
            "Give data of the same turbines, or correct <parameter>.",
            parameter="turbines",
        )
    return codes, names + [name for name in dict.fromkeys(wanted or []) if name not in names]
