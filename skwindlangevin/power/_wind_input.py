"""The wind as a power model sees it, and the streams of paths that advance under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.circular import sector_of
from .._core.ensemble import tile_rows
from .._core.periods import directions_from, run_starts, split_at_gaps
from .._core.record import Record
from .._core.storage import stored_by_subpackage
from .._kernels.storm import hold_within
from . import _tuning as tuning


@stored_by_subpackage
@dataclass(frozen=True)
class WindInput:
    """Checked rows of wind, as the hooks of a ``PowerModel`` get them. Slicing selects rows.

    Attributes
    ----------
    speed : ndarray
        In m/s, NaN in a gap; never write to it. Its shape is ``(rows,)``. A stream gets
        ``(rows, paths)`` where each path has its own wind, with gaps in all paths alike.
    sector : ndarray of int16
        The sector of the ten-minute mean direction, counted clockwise from north. The value
        ``n_sectors`` stands for an unknown direction.
    restart : ndarray of bool
        Marks the record's first row, and each row after a gap in time or in the speed.
    step : float
        Seconds between rows.
    availability : ndarray or None
        The share of its power, from 0 to 1, that a storm shutdown leaves; ``None`` if there is no
        shutdown. The base class applies it, so a hook gives the power of the running plant.
    """

    speed: Floats
    sector: Integers
    restart: Flags
    step: float
    availability: Floats | None = None

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, rows: slice) -> "WindInput":
        share = None if self.availability is None else self.availability[rows]
        return WindInput(self.speed[rows], self.sector[rows], self.restart[rows], self.step, share)


def apply_shutdown(wind: WindInput, power: Floats) -> Floats:
    """Scale ``power[row, ...]`` of the running plant by the availability, in place."""
    if wind.availability is not None:
        share = wind.availability.reshape(len(wind), -1)
        # Rows of a gap stay NaN, whatever the storm does.
        known = ~np.isnan(wind.speed.reshape(len(wind), -1)[:, 0])
        rows = np.flatnonzero(known & (share < 1).any(axis=1))
        share = share[rows] if power.ndim == 2 else share[rows, 0]
        power[rows] = np.where(share > 0, share * power[rows], 0.0)
    return power


def while_running(wind: WindInput, power: Floats) -> Floats:
    """Measured power, with NaN wherever a storm shutdown or its ramps act."""
    return power if wind.availability is None else np.where(wind.availability < 1, np.nan, power)


def make_wind_input(record: Record, n_sectors: int) -> WindInput:
    """Find each row's sector and the restarts."""
    speed, direction = record["wind_speed"], record.get("wind_direction")
    restart = record.axis.restarts()
    missing = None if record.bounds("wind_speed").complete else np.isnan(speed)
    if missing is not None:
        restart |= run_starts(missing, restart)
    if direction is None:
        sector = np.full(len(speed), n_sectors, dtype=np.int16)
    else:
        starts = record.axis.period_starts()
        if missing is not None:
            starts = split_at_gaps(starts, missing)
        sectors = sector_of(directions_from(starts, direction), n_sectors)
        sector = np.repeat(sectors, np.diff(starts, append=len(speed)))
    return WindInput(speed, sector, restart, record.axis.step)


class PowerStream(Protocol):
    """Power paths that continue from one chunk of wind to the next. Must be picklable."""

    def advance(self, wind: WindInput, out: Floats) -> None:
        """Write the paths under the next rows of wind to the contiguous ``out[row, path]``."""


@dataclass
class ExpectedPaths:
    """The paths of a model without noise or inertia."""

    expected_power: Callable[[WindInput], Floats]
    initial_power: Floats | None

    def advance(self, wind: WindInput, out: Floats) -> None:
        if wind.speed.ndim == 2:
            n_paths = wind.speed.shape[1]
            sector, restart = wind.sector.repeat(n_paths), wind.restart.repeat(n_paths)
            wind = WindInput(wind.speed.ravel(), sector, restart, wind.step)
        out[:] = self.expected_power(wind).reshape(len(out), -1)
        if self.initial_power is not None:
            out[0] = np.where(np.isnan(out[0]), np.nan, self.initial_power)
            self.initial_power = None


class HeldPaths:
    """A stream of unknown dynamics, with NaN in the gaps, held within limits at the same energy."""

    def __init__(self, stream: PowerStream, limits: Floats, step: float) -> None:
        self._stream, self._limits = stream, limits
        self._rule = (float(-np.expm1(-step / tuning.RETURN_TIME)), tuning.LARGEST_RETURN)
        self._offset = np.zeros(limits.shape[1])

    def advance(self, wind: WindInput, out: Floats) -> None:
        self._stream.advance(wind, out)
        out[np.isnan(wind.speed)] = np.nan
        hold_within(out, wind.restart, self._limits, self._rule, self._offset)


class SharedWindPaths:
    """A model's paths under one wind record that all of them share."""

    def __init__(
        self,
        open_stream: Callable[..., PowerStream],
        wind: WindInput,
        seed: int,
        initial: Floats | None,
        paths: range,
    ) -> None:
        share = None if initial is None else initial[paths.start : paths.stop]
        self._stream = open_stream(seed, paths, wind.step, share)
        self._wind = wind

    def fill(self, out: Floats) -> None:
        """Write the next ``len(out)`` rows."""
        advance_in_tiles(self._stream, self._wind[: len(out)], out)
        self._wind = self._wind[len(out) :]


def advance_in_tiles(stream: PowerStream, wind: WindInput, out: Floats) -> None:
    """Advance a stream over ``wind``, a cache-sized tile at a time unless it needs none.

    The stream gives the running plant, and storm shutdowns are applied here.
    """
    whole = hasattr(stream, "needs_no_tiles") and stream.needs_no_tiles(wind)
    n_rows = max(len(out), 1) if whole else tile_rows(out.shape[1])
    scratch = None if whole or out.flags.c_contiguous else np.empty((n_rows, out.shape[1]))
    for first in range(0, len(out), n_rows):
        rows = slice(first, first + n_rows)
        tile = out[rows] if scratch is None else scratch[: len(out[rows])]
        stream.advance(wind[rows], tile)
        if scratch is not None:
            out[rows] = tile
    apply_shutdown(wind, out)
