"""Power as users pass it: a series, a table of paths or chunks of them, with its gap-free runs."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .arrays import Floats, Integers
from .parameters import check_positive
from .periods import gap_free_runs
from .record import as_floats, is_in_seconds, read_axis, time_stamps
from .time_axis import NANOSECONDS, STEP_TOLERANCE, TimeAxis, stamps_at, ticks_of

#: The tick of a row that stands for a gap in the time stamps.
NO_TICK = np.iinfo(np.int64).min
_ROWS_TO_FIND_STEP = 1000
_BLOCK_VALUES = 1 << 22


@dataclass(frozen=True)
class Signal:
    """One or more paths on a time axis, NaN where missing. They may be views: never write."""

    axis: TimeAxis
    paths: tuple[Floats, ...]

    @cached_property
    def step(self) -> float:
        """Seconds per row."""
        return self.axis.exact_step()

    @cached_property
    def runs(self) -> list[tuple[Integers, Integers]]:
        """For each path, the first row and the length of each gap-free run."""
        restarts = self.axis.restarts()
        edges = (gap_free_runs(np.isnan(path), restarts) for path in self.paths)
        return [(firsts, stops - firsts) for firsts, stops in edges]

    @property
    def longest_run(self) -> int:
        """Rows in the longest gap-free run."""
        return max(int(lengths.max(initial=0)) for _, lengths in self.runs)

    def values(self) -> Floats:
        """All known values."""
        return np.concatenate([path[~np.isnan(path)] for path in self.paths])

    def count_disjoint(self, rows: int) -> float:
        """How many increments over ``rows`` fit end to end into the average path."""
        return float(np.mean([np.sum((lengths - 1) // rows) for _, lengths in self.runs]))

    def increments_by_path(self, rows: int) -> Iterator[Floats]:
        """Each path's increments over ``rows``, without those that would span a gap."""
        for path, (firsts, lengths) in zip(self.paths, self.runs, strict=True):
            firsts, counts = firsts[lengths > rows], lengths[lengths > rows] - rows
            if len(firsts) == 1:
                run = path[firsts[0] : firsts[0] + counts[0] + rows]
                yield run[rows:] - run[:-rows]
            elif len(firsts):
                edges = np.column_stack([firsts, firsts + counts]).ravel()
                spans = np.diff(edges, prepend=0, append=len(path) - rows)
                yield (path[rows:] - path[:-rows])[np.repeat(np.arange(len(spans)) % 2 == 1, spans)]

    def increments(self, rows: int) -> Floats:
        """The increments of all paths."""
        return np.concatenate(list(self.increments_by_path(rows)))

    def windows(self, rows: int) -> Iterator[Floats]:
        """Batches ``[window, row]`` of the windows that fit end to end between the gaps."""
        batch = max(1, (1 << 19) // rows)
        for path, (firsts, lengths) in zip(self.paths, self.runs, strict=True):
            counts = lengths // rows
            within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            starts = np.repeat(firsts, counts) + within * rows
            sliding = np.lib.stride_tricks.sliding_window_view(path, rows)
            for first in range(0, len(starts), batch):
                yield sliding[starts[first : first + batch]]


def read_signal(power: Any, dt: float | None = None, name: str = "power") -> Signal:
    """Check a series, an array or a table of paths; refuse one that holds nothing but gaps."""
    if isinstance(power, Signal):
        return power
    check_positive("dt", dt, optional=True)
    in_seconds = is_in_seconds(power)
    power = as_pandas(power, name)
    axis = read_axis(power, len(power), dt)
    if in_seconds:
        # They give the step, but no date to line another record up with.
        axis = replace(axis, index=None)
    table = path_columns(power, name)
    paths = tuple(as_floats(column, name, axis) for _, column in table.items())
    if all(np.isnan(path).all() for path in paths):
        raise DataError(
            f"'{name}' holds nothing but gaps: all {len(power):,} rows are missing.",
            "Check the column and the period that was selected.",
        )
    return Signal(axis, paths)


def as_pandas(power: Any, name: str = "power") -> pd.Series | pd.DataFrame:
    """Wrap arrays, and convert polars objects."""
    if hasattr(power, "to_pandas"):
        power = power.to_pandas()
    if is_in_seconds(power):
        return power.set_axis(pd.to_timedelta(power.index, unit="s"))
    if isinstance(power, pd.Series | pd.DataFrame):
        return power
    array = np.asanyarray(power)
    if array.ndim not in (1, 2):
        raise DataError(
            f"'{name}' must be a Series, an array, or a table with a column per path, not "
            f"{type(power).__name__} with {array.ndim} dimensions.",
            "Pass one of those.",
        )
    return pd.DataFrame(array[:, None] if array.ndim == 1 else array, copy=False)


def path_columns(power: pd.Series | pd.DataFrame, name: str = "power") -> pd.DataFrame:
    """The columns that hold paths. Unlike quantities, such as wind and power, are never pooled."""
    if isinstance(power, pd.Series):
        return power.to_frame()
    if "power" in power.columns:
        return power[["power"]]
    table = power.drop(columns="time") if "time" in power.columns else power
    stems = {re.sub(r"\d+$", "", str(column)) for column in table.columns}
    if len(stems) != 1:
        raise DataError(
            f"'{name}' is a table with the columns {list(table.columns[:8])}, which are not "
            "numbered paths.",
            "Pass one column, or number the columns to pool them.",
        )
    return table


class Block(NamedTuple):
    """``values[path, row]`` from row ``first`` on. A row of NaN stands for each gap in time."""

    first: int
    values: Floats
    ticks: Integers


@dataclass(frozen=True)
class PathBlocks:
    """Paths in blocks. ``like`` has the zone of their stamps, and is ``None`` for seconds."""

    step: float
    columns: pd.Index
    like: pd.DatetimeIndex | None
    blocks: Iterable[Block]

    def labels(self, ticks: Any) -> pd.Index:
        """Time stamps, or seconds."""
        return stamps_at(ticks, self.like).rename("time")


class _Chunk(NamedTuple):
    table: pd.DataFrame
    stamps: pd.DatetimeIndex | None
    in_seconds: bool


def read_blocks(power: Any, dt: float | None = None) -> PathBlocks:
    """Check a series, a table of paths or an iterable of their consecutive parts, as it is read.

    There is at least one block. The step is that of the first rows, however they are cut.
    """
    check_positive("dt", dt, optional=True)
    if isinstance(power, str | dict) or not np.iterable(power):
        raise DataError(
            f"Power must be a Series, a table of paths or chunks of them, not a "
            f"{type(power).__name__}.",
            "Read a file with read_scada, and draw from a model with sample or sample_chunks.",
        )
    is_numbers = isinstance(power, list | tuple) and len(power) > 0 and np.isscalar(power[0])
    chunks = _alike_chunks([power] if is_numbers or hasattr(power, "shape") else power)
    head, n_rows = [], 0
    while n_rows < _ROWS_TO_FIND_STEP and (chunk := next(chunks, None)):
        head.append(chunk)
        n_rows += len(chunk.table)
    if not head:
        raise DataError("There are no chunks, or no rows in them.", "An iterator serves only once.")
    indexes = [chunk.stamps for chunk in head if chunk.stamps is not None]
    rows = pd.DataFrame(index=indexes[0].append(indexes[1:])) if indexes else None
    step = read_axis(rows, n_rows, dt).exact_step()
    like = indexes[0][:0].copy(deep=True) if indexes and not head[0].in_seconds else None
    # An iterator lets go of the first chunks once they are used; the list itself would not.
    return PathBlocks(step, head[0].table.columns, like, _blocks(chain(iter(head), chunks), step))


def _alike_chunks(parts: Iterable[Any]) -> Iterator[_Chunk]:
    """Each part's paths and time stamps, checked against the first; empty parts are skipped."""
    first = None
    for part in parts:
        data = as_pandas(part, "chunk")
        if len(data) == 0:
            continue
        table, stamps = path_columns(data, "chunk"), time_stamps(data)
        layout = list(table.columns), stamps is None, getattr(stamps, "tz", None) is None
        first = first or layout
        if layout != first:
            raise DataError(
                "The chunks differ in their columns, or in having time stamps or a time zone.",
                "Pass consecutive rows of the same paths.",
            )
        yield _Chunk(table, stamps, is_in_seconds(part))


def _blocks(chunks: Iterator[_Chunk], step: float) -> Iterator[Block]:
    """Cut large chunks, so that marking their gaps copies only a block at a time."""
    first, latest = 0, None
    for table, stamps, _ in chunks:
        whole, most = _numbers(table), max(_BLOCK_VALUES // table.shape[1], 1)
        for start in range(0, len(whole), most):
            values = whole[start : start + most]
            if stamps is None:
                rows = np.arange(first, first + len(values), dtype=float)
                ticks: Integers = np.rint(rows * (step * NANOSECONDS), out=rows).astype(np.int64)
            else:
                ticks = ticks_of(stamps[start : start + most])
                gaps, latest = _gaps(ticks, latest, step, stamps[start:]), ticks[-1]
                if gaps.size:
                    values = np.insert(values, gaps, np.nan, axis=0)
                    ticks = np.insert(ticks, gaps, NO_TICK)
            yield Block(first, values.T, ticks)
            first += len(ticks)


def _numbers(table: pd.DataFrame) -> Floats:
    with suppress(TypeError, ValueError):
        if not np.isinf(values := table.to_numpy(dtype=np.float64)).any():
            return values
    cause = "A chunk contains infinity, or a value that is no number."
    raise DataError(cause, "Replace it with NaN to mark a gap.")


def _gaps(ticks: Integers, latest: int | None, step: float, stamps: pd.DatetimeIndex) -> Integers:
    """The rows that follow a gap. ``latest`` is the tick before the first, if there was one."""
    usual = round(step * NANOSECONDS)
    steps = np.diff(ticks, prepend=ticks[0] - usual if latest is None else latest)
    odd = np.flatnonzero(steps != usual)
    if (early := odd[steps[odd] < usual * (1 - STEP_TOLERANCE)]).size:
        raise DataError(
            f"The chunks are out of order, overlap or change their step of {step:g} s: "
            f"{stamps[early[0]]} comes {steps[early[0]] / NANOSECONDS:g} s after the row before.",
            "Pass consecutive rows of the same paths.",
        )
    return odd[steps[odd] > usual * (1 + STEP_TOLERANCE)]
