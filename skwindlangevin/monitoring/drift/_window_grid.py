"""Rows averaged into cells of a few seconds, grouped into blocks and into windows of the clock.

Nothing that the detector computes reaches from one window into the next. That is why a verdict
does not depend on how the data was cut into chunks.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Flags, Floats, Integers
from ..._core.periods import directions_from
from ..._core.time_axis import NANOSECONDS, STEP_TOLERANCE, TEN_MINUTES
from ..._kernels.monitor import paired_means
from ...farm._sensor_faults import wind_factor
from ...farm._traces import frozen_feed
from .. import _tuning as tuning
from .._signals import FarmSignals


@dataclass(frozen=True)
class WindowLayout:
    """A window of ``length`` nanoseconds, cut into equal blocks and those into equal cells."""

    length: int
    n_blocks: int
    n_cells: int

    @classmethod
    def of(cls, length: int, step: float) -> "WindowLayout":
        """Ten-minute blocks, or nearly, and cells that hold a row of ``step`` seconds or more."""
        seconds = length / NANOSECONDS
        slack = 1 + STEP_TOLERANCE / 100
        n_blocks = max(1, int(slack * seconds / max(TEN_MINUTES, step)))
        cell = step * np.ceil(tuning.SHORTEST_CELL / step / slack)
        return cls(length, n_blocks, max(1, int(slack * seconds / n_blocks / cell)))

    @property
    def width(self) -> int:
        """Cells in a window."""
        return self.n_blocks * self.n_cells

    @property
    def cell(self) -> float:
        """Seconds in a cell."""
        return self.length / NANOSECONDS / self.width

    @property
    def seconds(self) -> float:
        """Seconds in a window."""
        return self.cell * self.width

    def cell_starts(self) -> Integers:
        """Nanoseconds from the start of a window to each of its cells, and to its end."""
        return np.rint(np.linspace(0, self.length, self.width + 1)).astype(np.int64)


@dataclass(frozen=True)
class WindowGrid:
    """Means by ``(window, cell)``, NaN where there is no data.

    ``numbers`` counts the windows from 1970, ``seconds`` is the time with data in each cell.
    By ``(window, block)``, ``direction`` is the mean one, ``density_factor`` brings the wind speed
    to the usual air density, and ``density_error`` is its standard error. ``edges`` holds each
    cell's first row, and the row after the last.
    """

    layout: WindowLayout
    numbers: Integers
    speed: Floats
    power: Floats
    seconds: Floats
    direction: Floats
    density_factor: Floats
    density_error: Floats
    edges: Integers

    def __len__(self) -> int:
        return len(self.numbers)

    def only(self, cells: Flags) -> "WindowGrid":
        """The same windows with all other cells emptied."""
        return replace(
            self,
            speed=np.where(cells, self.speed, np.nan),
            power=np.where(cells, self.power, np.nan),
            seconds=np.where(cells, self.seconds, 0.0),
        )

    @cached_property
    def coverage(self) -> Floats:
        """The share of each block that has data."""
        return np.minimum(self._by_block(self.seconds).mean(axis=2) / self.layout.cell, 1.0)

    @cached_property
    def shares(self) -> Floats:
        """Each cell's weight in the mean of its block."""
        seconds = self._by_block(self.seconds)
        total = seconds.sum(axis=2, keepdims=True)
        return (seconds / np.where(total > 0, total, 1.0)).reshape(self.seconds.shape)

    @cached_property
    def variability(self) -> Floats:
        """The mean square of the wind's relative steps from cell to cell, in each block."""
        steps = np.diff(self.speed, axis=1, prepend=np.nan) / np.maximum(self.speed, 1.0)
        known = self._by_block(~np.isnan(steps))
        total = np.sum(self._by_block(steps) ** 2, axis=2, where=known)
        return total / np.maximum(known.sum(axis=2), 1)

    def block_means(self, values: Floats) -> Floats:
        """Means of cell values by ``(window, block)``; zero in a block without data."""
        return self._by_block(np.where(self.seconds > 0, values, 0.0) * self.shares).sum(axis=2)

    def to_cells(self, values: np.ndarray) -> np.ndarray:
        """Repeat block values for each cell."""
        return np.repeat(values, self.layout.n_cells, axis=1)

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(self), self.layout.n_blocks, self.layout.n_cells)


def _cell_edges(ticks: Integers, layout: WindowLayout) -> tuple[Integers, Integers]:
    """The numbers of the windows that have rows, and the first row of each of their cells."""
    first, last = ticks[0] // layout.length, ticks[-1] // layout.length
    if last - first < len(ticks):
        numbers = np.arange(first, last + 2)
        numbers = numbers[:-1][np.diff(np.searchsorted(ticks, numbers * layout.length)) > 0]
    else:
        numbers = np.unique(ticks // layout.length)
    starts = numbers[:, None] * layout.length + layout.cell_starts()[:-1]
    return numbers, np.append(np.searchsorted(ticks, starts.ravel()), len(ticks))


def to_grid(
    signals: FarmSignals, layout: WindowLayout, rated_power: float, air: dict[str, float]
) -> WindowGrid:
    """Cells at the usual air density."""
    record = signals.record
    numbers, edges = _cell_edges(signals.ticks, layout)
    means = paired_means(record["wind_speed"], record["power"], edges)
    speed, power, count = means.reshape(3, len(numbers), -1)
    # A frozen feed would pass for health.
    frozen = frozen_feed(speed, power, layout.cell)
    speed[frozen], power[frozen], count[frozen] = np.nan, np.nan, 0.0
    blocks, shape = np.ascontiguousarray(edges[:: layout.n_cells]), (len(numbers), layout.n_blocks)
    direction = np.full(shape, np.nan)
    if "wind_direction" in record.columns:
        direction = directions_from(blocks[:-1], record["wind_direction"]).reshape(shape)
    factors = wind_factor(record.columns, air, blocks, layout.n_blocks)
    factor, error = (values.reshape(shape) for values in factors)
    if air:
        speed *= np.repeat(factor, layout.n_cells, axis=1)
    power, seconds = power / rated_power, count * signals.step
    return WindowGrid(layout, numbers, speed, power, seconds, direction, factor, error, edges)
