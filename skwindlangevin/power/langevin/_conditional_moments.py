"""Conditional moments of power increments: eq. (8) of Milan et al. (2014).

They are kept as sums over the visited cells of sector, wind and power, so chunks simply add up.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._core.arrays import Floats, Integers, read_only
from ..._core.errors import warn
from ..._core.record import Record
from ..._core.storage import to_plain
from ..._core.time_axis import consecutive_axis, same_step, stamped_axis, ticks_of
from ..._kernels import conditional_moments as kernel
from ..._kernels.aligned import aligned_zeros
from ...exceptions import DataError, DataWarning, ParameterError
from .._wind_input import WindInput, make_wind_input

_MAX_CELLS = 50_000_000


class Binning(NamedTuple):
    """Bin sizes in m/s and in power units. An infinite ``power_width`` makes one power bin."""

    n_sectors: int
    wind_bin: float
    power_width: float


class DataRanges(NamedTuple):
    """Bounds of the data, which size the grid."""

    lowest_speed: float
    top_speed: float
    lowest_power: float
    highest_power: float

    @classmethod
    def of(cls, record: Record) -> "DataRanges":
        """The bounds of these rows, NaN where a column is empty."""
        return cls(*record.bounds("wind_speed")[:2], *record.bounds("power")[:2])

    def __or__(self, other: "DataRanges") -> "DataRanges":
        lowest, highest = np.fmin(self, other).tolist(), np.fmax(self, other).tolist()
        return DataRanges(lowest[0], highest[1], lowest[2], highest[3])


class CellSums(NamedTuple):
    """``keys[i]`` is a sector, a wind bin and a power bin; ``sums[i]`` is as in the kernel.

    Sector ``n_sectors`` holds only the rows without a direction. Cells are sorted by key.
    """

    keys: Integers
    sums: Floats

    def with_all_directions(self, n_sectors: int) -> "CellSums":
        """The same cells, with sector ``n_sectors`` holding every row."""
        directed = self.keys[:, 0] < n_sectors
        everywhere = self.keys.copy()
        everywhere[:, 0] = n_sectors
        return pool((self.keys[directed], self.sums[directed]), (everywhere, self.sums))


_NO_CELLS = CellSums(np.zeros((0, 3), dtype=np.int64), np.zeros((0, kernel.N_SUMS)))


def pool(*parts: tuple[Integers, Floats]) -> CellSums:
    """Add up the rows that share a key, in one or more pairs of keys and sums."""
    keys, sums = map(np.concatenate, zip(*parts, strict=True))
    if len(keys) == 0:
        return CellSums(keys, sums)
    shifted = (keys - keys.min(axis=0)).T
    flat = np.ravel_multi_index(tuple(shifted), tuple(shifted.max(axis=1) + 1))
    order = np.argsort(flat, kind="stable")
    starts = np.flatnonzero(np.diff(flat[order], prepend=-1))
    return CellSums(keys[order[starts]], np.add.reduceat(sums[order], starts))


def count_cells(
    wind: WindInput, power: Floats, lag: int, binning: Binning, ranges: DataRanges
) -> CellSums:
    """Sum the increments over ``lag`` rows by the mean wind over the lag and the first power."""
    per_wind_bin, per_power_bin = 1 / binning.wind_bin, 1 / binning.power_width
    first_bin = np.floor(ranges.lowest_power * per_power_bin)
    sizes = (
        binning.n_sectors + 1.0,
        (ranges.top_speed + 1e-5) * per_wind_bin + 1,
        np.floor(ranges.highest_power * per_power_bin) - first_bin + 1,
    )
    if np.prod(sizes) > _MAX_CELLS:
        raise ParameterError(
            f"These bins make {np.prod(sizes):,.0f} cells, and the limit is {_MAX_CELLS:,}.",
            "Increase <parameter>, or check the rated power.",
            parameter="wind_bin",
            in_python="Increase wind_bin or power_bin, or reduce n_sectors.",
        )
    slots = np.zeros([int(size) for size in sizes], dtype=np.int32)
    sums = aligned_zeros((min(slots.size, len(power)) + 1, kernel.N_SUMS))
    grid = (per_wind_bin, per_power_bin, int(first_bin))
    kernel.accumulate(wind.speed, power, wind.sector, wind.restart, lag, grid, slots, sums)
    visited = np.flatnonzero(slots)
    keys = np.column_stack(np.unravel_index(visited, slots.shape))
    keys[:, 2] += int(first_bin)
    return CellSums(keys, sums[slots.ravel()[visited]])


class CellStatistics:
    """Means and covariances from sums, along their last axis; zero where there are no rows."""

    def __init__(self, sums: Floats) -> None:
        self.count = sums[..., kernel.N]
        mean = np.moveaxis(sums, -1, 0) / np.where(self.count > 0, self.count, 1.0)
        self.power, self.wind = mean[kernel.P], mean[kernel.U]
        self.change = mean[kernel.Y]  # Eq. (8), n = 1
        self.power_var = np.maximum(mean[kernel.PP] - self.power**2, 0.0)
        self.wind_var = np.maximum(mean[kernel.UU] - self.wind**2, 0.0)
        self.change_var = np.maximum(mean[kernel.YY] - self.change**2, 0.0)  # Eq. (13)
        self.power_wind = mean[kernel.PU] - self.power * self.wind
        self.power_change = mean[kernel.PY] - self.power * self.change
        self.wind_change = mean[kernel.UY] - self.wind * self.change
        self.gust_var = np.maximum(mean[kernel.GUST], 0.0)
        self.change_square, self.change_fourth = mean[kernel.YY], mean[kernel.YYYY]

    def scatter(self, per_power: Floats, per_wind: Floats) -> Floats:
        """Variance of the increments about a plane with these slopes."""
        variance = (
            self.change_var
            + per_power * (per_power * self.power_var - 2 * self.power_change)
            + per_wind * (per_wind * self.wind_var - 2 * self.wind_change)
            + 2 * per_power * per_wind * self.power_wind
        )
        return np.maximum(variance, 0.0)

    def relative_error_of_variance(self) -> Floats:
        """Standard error of the increments' variance over that variance, from their flatness."""
        with np.errstate(divide="ignore", invalid="ignore"):
            flatness = np.nan_to_num(self.change_fourth / self.change_square**2, nan=3.0)
            error = np.sqrt(np.maximum(flatness - 1, 2.0) / (self.count - 1))
        return np.where(self.count > 1, error, np.nan)


@dataclass(frozen=True)
class ConditionalMoments:
    """All that a fit learns from: sums over ``lag`` rows and over one step, and their meaning.

    Increments that start in the rows of ``tail`` are not in the sums yet. The tail begins with a
    ten-minute period, since that period's mean direction is still open.
    """

    lag: int
    step: float
    noise_variance: float
    binning: Binning
    ranges: DataRanges
    over_lag: CellSums = _NO_CELLS
    over_step: CellSums = _NO_CELLS
    tail: dict[str, Any] = field(default_factory=dict)

    def with_rows(self, record: Record, wind: WindInput) -> Self:
        """Enter rows that begin with the present tail, or where there is none."""
        starts, power = record.axis.period_starts(), record["power"]
        split = int(starts[max(int(np.searchsorted(starts, len(power) - self.lag)) - 1, 0)])
        return replace(self._counted(wind, power, split), tail=_chunk_of(record, split))

    def with_chunk(self, record: Record) -> Self:
        """Enter a further chunk."""
        index, held = record.axis.index, self.tail["nanoseconds"]
        other_step = record.axis.n_rows > 2 and not same_step(record.axis.step, self.step)
        if other_step or (index is None) != (held is None):
            raise DataError(
                f"This chunk is unlike the first, which had a step of {self.step:g} s and "
                f"{'no ' * (held is None)}time stamps.",
                "Give all chunks the same form, or fit a separate model.",
            )
        moments = replace(self, ranges=self.ranges | DataRanges.of(record))
        chunk = _chunk_of(record)
        if index is not None and chunk["nanoseconds"][0] <= held[-1]:
            cause = f"This chunk begins at {index[0]}, before the last one ended."
            remedy = "It is added as a separate record, so rows given twice count twice."
            warn(DataWarning(cause, f"{remedy} Pass chunks in order of time."))
            return moments.closed().with_rows(*self._rows(chunk))
        joined = {
            name: None if values is None else np.concatenate([self.tail[name], values])
            for name, values in chunk.items()
        }
        return moments.with_rows(*self._rows(joined))

    def closed(self) -> Self:
        """The moments with the tail's increments in the sums."""
        record, wind = self._rows(self.tail)
        moments = self._counted(wind, record["power"], len(wind))
        if len(moments.over_lag.keys) == 0:
            raise DataError(
                f"Too little data: no {self.lag + 1} rows in a row have both wind speed and power.",
                "Fit on a record with fewer gaps, or over a shorter lag.",
            )
        return moments

    def to_state(self) -> dict[str, Any]:
        """Plain arrays, tuples and numbers, under the keys of the stored format."""
        state = to_plain(self, {"ranges": "extent"})
        return {name: tuple(x) if isinstance(x, tuple) else x for name, x in state.items()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The inverse of ``to_state``."""
        # Format 1 has the cut-out speed as a fourth value.
        state = dict(state, binning=Binning(*state["binning"][:3]))
        state["ranges"] = DataRanges(*state.pop("extent"))
        for name in ("over_lag", "over_step"):
            state[name] = CellSums(*state[name])
        return cls(**state)

    def _counted(self, wind: WindInput, power: Floats, n_starts: int) -> Self:
        """The sums so far, plus the increments that start in the first ``n_starts`` rows."""

        def count(lag: int) -> CellSums:
            rows = slice(n_starts + lag)
            return count_cells(wind[rows], power[rows], lag, self.binning, self.ranges)

        over_step = pool(self.over_step, count(1))
        over_lag = over_step if self.lag == 1 else pool(self.over_lag, count(self.lag))
        return replace(self, over_lag=over_lag, over_step=over_step)

    def _rows(self, rows: dict[str, Any]) -> tuple[Record, WindInput]:
        columns = {name: read_only(x) for name, x in rows.items() if name != "nanoseconds"}
        if rows["nanoseconds"] is None:
            axis = consecutive_axis(len(rows["power"]), self.step)
        else:
            index = pd.DatetimeIndex(rows["nanoseconds"].view("datetime64[ns]"))
            axis = stamped_axis(index, self.step, step_is_known=True)
        record = Record(axis, columns, len(columns), None)
        return record, make_wind_input(record, self.binning.n_sectors)


def _chunk_of(record: Record, first: int = 0) -> dict[str, Any]:
    """The rows from ``first`` on as plain arrays, which can be stored."""
    index, direction = record.axis.index, record.get("wind_direction")
    power = record["power"][first:]
    direction = np.full(len(power), np.nan) if direction is None else direction[first:].copy()
    return {
        "wind_speed": record["wind_speed"][first:].copy(),
        "wind_direction": direction,
        "power": power.copy(),
        "nanoseconds": None if index is None else ticks_of(index[first:]),
    }
