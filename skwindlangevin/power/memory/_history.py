"""The training record, read a block at a time from memory or from a cache on disk."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core import training
from ..._core.arrays import Floats, Integers
from ..._core.periods import rows_into_run, whole_periods
from ..._core.quantities import WIND_COLUMNS
from ..._core.record import Record, as_table, read_record, read_series, time_stamps
from ..._core.time_axis import consecutive_axis, stamped_axis
from ..._kernels import memory_sums
from ...exceptions import DataError
from .._storm import StormRule
from .._training_rows import NO_STOPS, running_rows, warn_of_unmarked_rows
from .._wind_input import WindInput, make_wind_input
from . import _tuning as tuning
from ._dynamics import Response, WindFilters, WindMemory, filter_weights

#: Rows that are read at once, and consecutive rows of a thinned record.
_BLOCK, _STRETCH = 1 << 14, 1 << 13
_ROW = np.dtype([("speed", "f8"), ("sector", "i2"), ("restart", "?"), ("power", "f8")])
#: Rows that show the step, rows that show the rated power, and rows that are checked at once.
_HEAD_ROWS, _SAMPLE_ROWS, _READ_ROWS = 4096, 50_000, 1 << 18


class HistoryBlock(NamedTuple):
    """Consecutive rows of one segment of the record.

    ``age`` counts the complete rows just before each one, and is -1 in an incomplete row.
    """

    segment: int
    wind: WindInput
    features: Floats
    power: Floats
    age: Integers


class History(NamedTuple):
    """Measured wind and power, which ``fetch`` gives by rows."""

    fetch: Callable[[slice], tuple[WindInput, Floats]]
    n_rows: int
    step: float

    @classmethod
    def of(cls, wind: WindInput, power: Floats) -> "History":
        """A record that is held in memory."""
        return cls(lambda rows: (wind[rows], power[rows]), len(wind), wind.step)

    def thinned(self, most_rows: int) -> "History":
        """Evenly spread stretches of the record, ``most_rows`` at most, with gaps between."""
        if self.n_rows <= most_rows:
            return self
        n_stretches = most_rows // _STRETCH
        starts = np.linspace(0, self.n_rows - _STRETCH, n_stretches).astype(np.int64)

        def fetch(rows: slice) -> tuple[WindInput, Floats]:
            pieces = []
            for stretch in range(rows.start // _STRETCH, -(-rows.stop // _STRETCH)):
                within = np.array([rows.start, rows.stop]) - stretch * _STRETCH
                first, stop = np.clip(within, 0, _STRETCH)
                wind, power = self.fetch(slice(starts[stretch] + first, starts[stretch] + stop))
                restart = np.append(wind.restart[0] or first == 0, wind.restart[1:])
                pieces.append((wind.speed, wind.sector, restart, power))
            speed, sector, restart, power = map(np.concatenate, zip(*pieces, strict=True))
            return WindInput(speed, sector, restart, self.step), power

        return History(fetch, n_stretches * _STRETCH, self.step)

    def read(self) -> Iterator[tuple[int, WindInput, Floats, Integers]]:
        """One pass that gives all of a ``HistoryBlock`` but its features."""
        last_age = -1
        for segment, rows in self._blocks():
            wind, power = self.fetch(rows)
            # A copy, so that read-only input needs no second compilation of the kernels.
            power = np.array(power, float)
            if (missing := np.isnan(wind.speed)).any():
                power[missing] = np.nan
            age = rows_into_run(np.isnan(power), wind.restart, last_age)
            last_age = int(age[-1])
            yield segment, wind, power, age

    def _blocks(self) -> Iterator[tuple[int, slice]]:
        edges = self.n_rows * np.arange(tuning.N_SEGMENTS + 1) // tuning.N_SEGMENTS
        for segment, (start, stop) in enumerate(pairwise(edges)):
            for first in range(start, stop, _BLOCK):
                yield segment, slice(first, min(first + _BLOCK, stop))


@dataclass
class Rows:
    """A history with the features that these filters give it. Each row stands for ``stride``."""

    history: History
    filters: WindFilters
    stride: int = 1

    def read(self) -> Iterator[HistoryBlock]:
        """One pass over the rows."""
        filtered = WindMemory(self.filters)
        for segment, wind, power, age in self.history.read():
            yield HistoryBlock(segment, wind, filtered.advance(wind), power, age)

    def timed(self, response: Response) -> Response:
        """The response with sectors that fade in the same time over these rows."""
        return response._replace(fade_rate=response.fade_rate * max(self.stride / 2, 1))


class Sample(Rows):
    """Every ``stride``-th complete row of a long record, with its features, for several passes.

    Rows a few seconds apart tell the same about the mean and the scatter. Each row comes after the
    one before it in the record, which is marked as incomplete and only serves for the increment.
    """

    def __init__(self, history: History, filters: WindFilters, stride: int) -> None:
        super().__init__(history, filters, stride)
        self._next = 0
        self._segments: list[tuple[Any, ...]] = []
        for segment, blocks in groupby(super().read(), attrgetter("segment")):
            columns = zip(*map(self._pairs, blocks), strict=True)
            self._segments.append((segment, *map(np.concatenate, columns)))

    def _pairs(self, block: HistoryBlock) -> tuple[np.ndarray, ...]:
        complete = np.flatnonzero(block.age >= 0)
        chosen = complete[self._next :: self.stride]
        self._next = (self._next - len(complete)) % self.stride
        rows = np.column_stack([np.maximum(chosen - 1, 0), chosen]).ravel()
        age = np.full(len(rows), -1, dtype=np.int8)
        age[1::2] = (block.age[chosen] > 0) & (chosen > 0)
        restart = block.age[chosen].repeat(2) < self.stride
        features = block.features.take(rows, axis=0).astype(np.float32)
        return block.wind.sector[rows], restart, features, block.power[rows], age

    def read(self) -> Iterator[HistoryBlock]:
        for segment, sector, restart, features, power, age in self._segments:
            if len(power):
                wind = WindInput(features[:, :2].sum(axis=1), sector, restart, self.history.step)
                yield HistoryBlock(segment, wind, features.astype(float), power, age.astype("i8"))


class DataRanges(NamedTuple):
    """The least and most of each quantity in the complete rows, and the usual turbulence.

    ``n_steps`` counts the complete rows that follow a complete row. ``settled`` is how long each
    filter has run, in its own time constants, leaving out the first of those after every gap.
    """

    speed: Floats
    smoothed: Floats
    power: Floats
    usual: Floats
    n_steps: int
    settled: Floats


def find_ranges(history: History) -> DataRanges:
    """Find the ranges that the model's tables must cover."""
    weights = filter_weights(history.step)
    averages, extremes, squares = np.zeros(3), np.tile([np.inf, -np.inf], (3, 1)), np.zeros(3)
    settled, n_steps, since_gap = np.zeros_like(weights), 0, -1
    for _, wind, power, age in history.read():
        rows = (np.array(wind.speed), np.array(wind.restart), power)
        memory_sums.add_ranges(*rows, weights, averages, extremes, squares)
        running = rows_into_run(np.isnan(wind.speed), wind.restart, since_gap)
        since_gap, running = int(running[-1]), running[age >= 0]
        settled += [np.count_nonzero(running >= n) for n in np.ceil(1 / weights).astype(int)]
        n_steps += int(np.count_nonzero(age > 0))
    usual = squares[[0, 1, 0]] / (squares[2] or 1.0)
    speed, smoothed, power = extremes
    return DataRanges(speed, smoothed, power, usual, n_steps, settled * weights)


def read_head(chunks: Iterable[Any]) -> tuple[pd.DataFrame, Iterator[pd.DataFrame]]:
    """Enough of the first rows to show the step, and all rows in whole ten-minute periods.

    A row's sector comes from its period's mean direction, so no period may be cut.
    """
    tables, head = whole_periods(map(_indexed_by_time, chunks)), []
    for table in tables:
        head.append(table)
        if sum(map(len, head)) >= _HEAD_ROWS:
            break
    if not head:
        remedy = "Check the period that was selected; a generator can be read only once."
        raise DataError("The chunks hold no rows.", remedy)
    return pd.concat(head), chain(head, tables)


def cache_on_disk(
    tables: Iterable[pd.DataFrame],
    file: IO[bytes],
    step: float,
    n_sectors: int,
    rule: StormRule | None,
    rated_power: float | None,
) -> tuple[History, float, int]:
    """Write consecutive tables of whole periods to ``file``, as one checked history.

    Power is NaN in storm stops and in the rows that a set point holds. Returns the rated power and
    the number of held rows too. Without ``rated_power``, the highest power so far stands in for it.
    """
    n_rows, n_held, last_row, stops, top = 0, 0, None, NO_STOPS, 0.0
    for new in tables:
        table = new.reindex(columns=[*WIND_COLUMNS, "power"])
        # The row before shows whether a gap precedes this table.
        table = table if last_row is None else pd.concat([last_row, table])
        rows, last_row = slice(len(table) - len(new), None), table.iloc[-1:].copy()
        # A short table with gaps may not show the step, so its time stamps are read apart.
        record = read_record(table.reset_index(drop=True), required=("wind_speed", "power"))
        record = replace(record, axis=stamped_axis(table.index, step, step_is_known=True))
        wind = make_wind_input(record, n_sectors)[rows]
        signals = {"wind_speed": wind.speed, "power": record["power"][rows]}
        record = Record(stamped_axis(new.index, step, step_is_known=True), signals, 2, None)
        if "power_setpoint" in new:
            top = np.fmax(top, record.bounds("power").highest)
            setpoint = read_series(new["power_setpoint"], "power_setpoint")
            record = record.with_column("power_setpoint", setpoint)
        record, count, stops = running_rows(record, 1, rated_power or top, rule, stops)
        n_held += count
        columns = [wind.speed, wind.sector, wind.restart, record["power"]]
        file.write(np.rec.fromarrays(columns, dtype=_ROW).tobytes())
        n_rows += len(wind)
    history = History(partial(_fetch, file, step), n_rows, step)
    return history, _check_power(history, rated_power, rule), n_held


def _check_power(history: History, rated_power: float | None, rule: StormRule | None) -> float:
    """Check the power as ``fit`` does, and return the rated power, given or estimated."""
    stride, samples, extremes = max(1, history.n_rows // _SAMPLE_ROWS) | 1, [], []
    for first in range(0, history.n_rows, _READ_ROWS):
        wind, power = history.fetch(slice(first, min(first + _READ_ROWS, history.n_rows)))
        thinned = slice(-first % stride, None, stride)
        rows = np.array([wind.speed[thinned], power[thinned]])
        samples.append(rows[:, ~np.isnan(rows).any(axis=0)])
        extremes.append(np.fmax.reduce(np.abs(power)))
    speed, sample = np.hstack(samples)
    if rated_power is None:
        training.check_learnable(sample, coarse=False)
        rated_power = training.estimate_rated_power(sample)
    worst = int(np.argmax(np.nan_to_num(extremes))) * _READ_ROWS
    _, power = history.fetch(slice(worst, min(worst + _READ_ROWS, history.n_rows)))
    record = Record(consecutive_axis(len(power), history.step), {"power": power}, 1, None)
    training.check_no_spikes(record, rated_power)
    training.check_rated_power(record, rated_power)
    warn_of_unmarked_rows(speed, sample, rated_power, stride * history.step, rule)
    return float(rated_power)


def _indexed_by_time(chunk: Any) -> pd.DataFrame:
    table = as_table(chunk)
    stamps = time_stamps(table)
    if table is None or stamps is None:
        raise DataError(
            f"A chunk is a {type(chunk).__name__} without time stamps, so its place is unknown.",
            "Give a sequence of tables, each with a DatetimeIndex or a 'time' column.",
        )
    return table.set_axis(stamps)


def _fetch(file: IO[bytes], step: float, rows: slice) -> tuple[WindInput, Floats]:
    file.seek(rows.start * _ROW.itemsize)
    values = np.frombuffer(file.read((rows.stop - rows.start) * _ROW.itemsize), _ROW)
    speed, sector, restart, power = (values[name].copy() for name in _ROW.names or ())
    return WindInput(speed, sector, restart, step), power
