"""Traces of logging and resampling that would pass for weather in a table made by the user."""

import numpy as np

from .._core import words
from .._core.arrays import Floats
from .._core.errors import warn
from .._core.quantities import MISSING_CODES
from .._core.time_axis import COARSE_STEP
from ..exceptions import DataWarning

# All by judgement.
#: Smaller codes are too often true values. A code lies this share beyond all other values.
_SMALLEST_CODE, _APART = 999.0, 0.1
#: Rows that are searched for resampling, and the bends among them that show it.
_MOST_ROWS, _FEWEST_BENDS = 200_000, 12
#: A bend under this share of the greatest value is rounding, also in single precision.
_STRAIGHT = 1e-6


def stray_code(values: Floats) -> float | None:
    """The least or greatest value, if it is a code for no value and far from all others."""
    for sign, reduce in ((1, np.fmax.reduce), (-1, np.fmin.reduce)):
        extreme = float(reduce(values, axis=None, initial=0.0))
        if sign * extreme >= _SMALLEST_CODE and extreme in MISSING_CODES:
            nearest = reduce(values[values != extreme], initial=np.nan)
            if abs(extreme - nearest) > _APART * abs(extreme):
                return extreme
    return None


def warn_if_upsampled(name: str, values: Floats, step: float, remedy: str) -> None:
    """Warn of rows that repeat, or lie on straight lines between, those of a coarser record."""
    values = values[:_MOST_ROWS]
    bent = np.abs(np.diff(values, 2)) > _STRAIGHT * np.fmax.reduce(np.abs(values), initial=0.0)
    # A repeated value bends twice in a row where it changes.
    starts = np.flatnonzero(bent[1:] & ~bent[:-1])
    if len(starts) < _FEWEST_BENDS or (bent[2:] & bent[1:-1] & bent[:-2]).any():
        return
    rows = int(np.gcd.reduce(np.diff(starts)))
    if rows > 1 and rows * step >= COARSE_STEP:
        cause = (
            f"'{name}' changes course only every {words.duration(rows * step)}, so it was "
            "interpolated or repeated from such rows, and lacks the fluctuations between them."
        )
        warn(DataWarning(cause, remedy))
