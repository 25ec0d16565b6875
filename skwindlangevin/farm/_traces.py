"""Traces of logging that would pass for weather: frozen feeds, codes for no value, and resampling.

Rows lie along the last axis. ``joined`` marks the neighbours among them that no gap parts.
"""

from typing import Any

import numpy as np

from .._core import words
from .._core.arrays import Flags, Floats, Integers
from .._core.errors import warn
from .._core.quantities import MISSING_CODES
from .._core.time_axis import COARSE_STEP, TEN_MINUTES
from ..exceptions import DataWarning
from . import _tuning as tuning

#: Means of one repeated value differ by this share, through rounding alone.
_ROUNDING = 1e-12
#: A bend under this share of the greatest value is rounding, also in single precision.
_STRAIGHT = 1e-6


def fewest_repeats(step: float) -> int:
    """Equal values in a row, ``step`` seconds apart, that chance does not explain."""
    if step >= TEN_MINUTES:
        return tuning.FROZEN_PERIODS
    return max(tuning.FROZEN_ROWS, round(tuning.FROZEN_SECONDS / step))


def frozen_feed(wind: Floats, power: Floats, step: float) -> Flags:
    """Mark the rows in which a plant produces, and neither its wind nor its power moves.

    A stretch that is too short for the usual count is frozen if all of it is alike.
    """
    count, whole = fewest_repeats(step), max(wind.shape[-1], tuning.FEWEST_FROZEN)
    steady = (power > 0) & repeated(power, min(count, whole))
    return steady & (stuck_wind(wind, count) | repeated(wind, whole)) if steady.any() else steady


def stuck_wind(
    wind: Floats, count: int, joined: Any = True, units: tuple[float, ...] = (1.0,)
) -> Flags:
    """Mark repeated wind speeds. Those in half ``units`` repeat by chance for twice as long."""
    halves = 2 * wind[..., None] / np.array(units)
    is_coarse = np.any(np.abs(halves - halves.round()) < 1e-4, axis=-1)
    return np.where(is_coarse, repeated(wind, 2 * count, joined), repeated(wind, count, joined))


def repeated(
    values: Floats, count: int, joined: Any = True, mostly: Flags | None = None, share: float = 0.5
) -> Flags:
    """Mark the rows among ``count`` equal ones, of which one and that ``share`` are ``mostly``."""
    same = (np.abs(np.diff(values)) <= _ROUNDING * np.abs(values[..., 1:])) & joined
    if values.shape[-1] < count or not same.any():
        return np.zeros(values.shape, dtype=bool)
    starts = _running_sums(same, count - 1) == count - 1
    if mostly is not None:
        starts &= _running_sums(mostly, count) >= max(share * count, 1)
    return _running_sums(starts, count, margin=count - 1) > 0


def _running_sums(flags: Flags, count: int, margin: int = 0) -> Integers:
    sums = np.cumsum(np.pad(flags, [(0, 0)] * (flags.ndim - 1) + [(margin + 1, margin)]), axis=-1)
    return sums[..., count:] - sums[..., :-count]


def stray_code(values: Floats) -> float | None:
    """The least or greatest value, if it is a code for no value and far from all others."""
    for sign, reduce in ((1, np.fmax.reduce), (-1, np.fmin.reduce)):
        extreme = float(reduce(values, axis=None, initial=0.0))
        if sign * extreme >= tuning.SMALLEST_CODE and extreme in MISSING_CODES:
            nearest = reduce(values[values != extreme], initial=np.nan)
            if abs(extreme - nearest) > tuning.APART * abs(extreme):
                return extreme
    return None


def warn_if_upsampled(name: str, values: Floats, step: float, remedy: str) -> None:
    """Warn of rows that repeat, or lie on straight lines between, those of a coarser record."""
    values = values[: tuning.MOST_ROWS]
    bent = np.abs(np.diff(values, 2)) > _STRAIGHT * np.fmax.reduce(np.abs(values), initial=0.0)
    # A repeated value bends twice in a row where it changes.
    starts = np.flatnonzero(bent[1:] & ~bent[:-1])
    if len(starts) < tuning.FEWEST_BENDS or (bent[2:] & bent[1:-1] & bent[:-2]).any():
        return
    rows = int(np.gcd.reduce(np.diff(starts)))
    if rows > 1 and rows * step >= COARSE_STEP:
        cause = (
            f"'{name}' changes course only every {words.duration(rows * step)}, so it was "
            "interpolated or repeated from such rows, and lacks the fluctuations between them."
        )
        warn(DataWarning(cause, remedy))
