"""Streams of power paths, which carry their state from chunk to chunk, and their limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.ensemble import tile_rows
from .._kernels.limits import hold_within
from ..exceptions import ParameterError
from . import _tuning as tuning
from ._wind_input import WindInput, apply_shutdown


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


def plant_limits(lowest: float, highest: float, rated_power: float) -> tuple[float, float]:
    """The limits of a plant with these measured extremes. They always include a standstill."""
    return tuning.HEADROOM * min(lowest, 0.0), tuning.HEADROOM * max(highest, rated_power)


def path_limits(limits: tuple[float, float], initial: Floats | None, n_paths: int) -> Floats:
    """The least and most power of each path, as two rows; a path may be started beyond them."""
    start = np.zeros(n_paths) if initial is None else initial
    return np.array([np.minimum(limits[0], start), np.maximum(limits[1], start)])


@dataclass
class ClippedPaths:
    """A stream that is cut off at ``limits``, for a model whose paths hardly ever reach them."""

    stream: PowerStream
    limits: Floats

    def advance(self, wind: WindInput, out: Floats) -> None:
        self.stream.advance(wind, out)
        lowest, highest = self.limits
        if not lowest.max() <= out.min() <= out.max() <= highest.min():
            np.clip(out, lowest, highest, out=out)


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
    if hasattr(stream, "needs_no_tiles") and stream.needs_no_tiles(wind):
        stream.advance(wind, out)
        apply_shutdown(wind, out)
        return
    n_rows = tile_rows(out.shape[1])
    scratch = None if out.flags.c_contiguous else np.empty((n_rows, out.shape[1]))
    for first in range(0, len(out), n_rows):
        rows = slice(first, first + n_rows)
        if scratch is None:
            stream.advance(wind[rows], out[rows])
        else:
            tile = scratch[: len(out[rows])]
            stream.advance(wind[rows], tile)
            out[rows] = tile
    apply_shutdown(wind, out)


def initial_powers(initial_power: ArrayLike, n_samples: int) -> Floats:
    """One checked starting value for each path."""
    values = np.asarray(initial_power, dtype=float)
    if values.shape not in ((), (n_samples,)) or not np.isfinite(values).all():
        raise ParameterError(
            f"<parameter> must be one finite number, or one for each of the {n_samples} paths.",
            parameter="initial_power",
        )
    return np.full(n_samples, values)
