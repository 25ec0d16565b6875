"""The drift from one averaged row to the next, within a wind bin.

Between averages the wind moves the power far more than the farm's own state does. Power is
therefore taken as a ratio to the expected one. What is left shows the states that last, such as a
stopped turbine, and not the rotors' inertia.
"""

import numpy as np
from scipy.ndimage import correlate1d

from ..._core.arrays import Floats
from .. import _tuning as tuning

#: The drift is tabulated at ratios this far apart.
_SPACING = 0.005


def local_drift(ratio: Floats, change: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced ratios and their mean change, by local linear regression.

    Where there are few rows, the estimate leans on the straight line through all of them.
    """
    cells = np.rint(ratio / _SPACING).astype(int)
    nodes = np.arange(cells.min() - 1, cells.max() + 2) * _SPACING
    away = ratio - ratio.mean()
    slope = away @ change / max(away @ away, _SPACING**2)
    rest = change - change.mean() - slope * away
    counts, totals = (np.bincount(cells - cells.min() + 1, w, len(nodes)) for w in (None, rest))
    reach = round(4 * tuning.DRIFT_BANDWIDTH / _SPACING)
    offsets = np.arange(-reach, reach + 1) * _SPACING / tuning.DRIFT_BANDWIDTH

    def moment(values: np.ndarray, order: int) -> np.ndarray:
        weights = np.exp(-(offsets**2) / 2) * offsets**order
        return correlate1d(values.astype(float), weights, mode="constant")

    n, first, second = (moment(counts, order) for order in range(3))
    n, second = n + tuning.DRIFT_SHRINKAGE, second + tuning.DRIFT_SHRINKAGE
    level = (second * moment(totals, 0) - first * moment(totals, 1)) / (n * second - first**2)
    return nodes, change.mean() + slope * (nodes - ratio.mean()) + level


def zeros_of(nodes: Floats, drift: Floats, ratio: Floats, change: Floats) -> dict[str, Floats]:
    """The fixed points, each with the ``count`` of the rows that start nearest to it."""
    before = np.flatnonzero((drift[:-1] > 0) != (drift[1:] > 0))
    slope = np.diff(drift)[before] / _SPACING
    points = nodes[before] - drift[before] / slope
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, ratio)
    count = np.bincount(nearest, minlength=len(points))[: len(points)]
    noise = np.std(change - np.interp(ratio, nodes, drift))
    error = noise / np.abs(slope) / np.sqrt(np.where(count > 0, count, np.nan))
    return {"power": points, "standard_error": error, "slope": slope, "count": count}
