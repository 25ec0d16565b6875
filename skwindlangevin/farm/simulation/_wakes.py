"""Wake losses that the user brings, as the slower wind that loses so much power.

A farm in wakes still reaches its rated power, in a stronger wind. A factor on power would not.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..._core.parameters import is_number
from ...exceptions import ParameterError

_FORM = "Give shares from 0 to 1, with directions in degrees as the index and m/s as the columns."
#: The least factor on the wind speed, and halvings of the interval in search of it.
_LEAST_FACTOR, _HALVINGS = 0.2, 14


class WakeTable(NamedTuple):
    """The share of power lost, by rising direction (rows) and rising free wind speed."""

    direction: Floats
    speed: Floats
    loss: Floats

    def at(self, direction: Floats, speed: Floats) -> Floats:
        """Interpolate, around the circle. An unknown direction gets the mean over all."""
        place = np.interp(speed, self.speed, np.arange(len(self.speed)))
        loss = np.zeros(len(speed))
        for k, column in enumerate(self.loss.T):
            rows = np.flatnonzero(np.abs(place - k) < 1)
            around = np.interp(direction[rows], self.direction, column, period=360)
            mean = np.interp(np.arange(360), self.direction, column, period=360).mean()
            around = np.where(np.isnan(direction[rows]), mean, around)
            loss[rows] += (1 - np.abs(place[rows] - k)) * around
        return loss


def check_wake_loss(wake_loss: Any) -> float | WakeTable:
    """A share of the energy, or a table."""
    if is_number(wake_loss):
        if not 0 <= float(wake_loss) < 0.9:
            raise _refused(f"<parameter> is {wake_loss}.", "Give a share, such as 0.1 for 10 %.")
        return float(wake_loss)
    table = wake_loss
    if hasattr(table, "dims") and set(table.dims) == {"wd", "ws"}:  # PyWake's names
        table = table.transpose("wd", "ws").to_pandas()
    if isinstance(table, pd.Series) and table.index.nlevels == 2:
        table = table.unstack()
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise _refused(f"<parameter> must be a share or a table, not {type(table).__name__}.")
    try:
        direction, speed = (np.array(axis, dtype=float) for axis in table.axes)
        loss = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise _refused("<parameter> has labels or values that are not numbers.") from None
    if speed.max() > 75 >= direction.max():
        direction, speed, loss = speed, direction, loss.T
    if not np.isfinite(np.append(direction, speed)).all() or speed.max() > 75 or speed.min() < 0:
        raise _refused("The labels of <parameter> are not directions and wind speeds.")
    if len(direction) > 1 and np.ptp(direction) < 90:
        raise _refused(f"The directions of <parameter> span only {np.ptp(direction):g} degrees.")
    # Below cut-in a wake model divides zero by zero.
    loss = np.where(np.isfinite(loss), loss, 0.0)
    if loss.max() > 1 or np.median(loss) < 0:
        raise _refused(f"<parameter> runs from {loss.min():g} to {loss.max():g}.")
    if np.median(loss) > 0.6:
        raise _refused(
            f"<parameter> is typically {np.median(loss):.2g}, which looks like an efficiency.",
            "Give one minus it.",
        )
    direction, rows = np.unique(direction % 360, return_index=True)
    speed, columns = np.unique(speed, return_index=True)
    return WakeTable(direction, speed, np.maximum(loss[np.ix_(rows, columns)], 0))


def slowing(power_at: Callable[[Any], Any], loss: Any) -> Any:
    """The factor on the wind speed at which ``power_at`` it has lost the share ``loss``."""
    free = power_at(np.ones_like(loss))
    low, high = np.full_like(loss, _LEAST_FACTOR), np.ones_like(loss)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = power_at(middle) <= (1 - loss) * free
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.where((loss > 0) & (free > 0), (low + high) / 2, 1.0)


def _refused(cause: str, remedy: str = _FORM) -> ParameterError:
    return ParameterError(cause, remedy, parameter="wake_loss")
