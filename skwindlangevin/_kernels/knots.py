"""Where a wind speed lies between the knots of a table.

A *position* is ``sector * len(knots) + knot + fraction``: the row of a table with one row per
sector and knot, and how far to go towards the next row. It is NaN in a gap. Tables carry one
spare row at the end.
"""

import numpy as np
from numba import uint32

from .array_types import Floats, Integers
from .compile import kernel


@kernel
def locate(speed: Floats, sector: Integers, bins: Floats, per_bin: float, out: Floats) -> None:
    """Positions of the flat ``speed``, which has a value, or several, for each ``sector``.

    A wind bin holds one knot at most. ``bins`` has a column for each bin up to the last knot's,
    and the rows: the last knot in or before the bin, its number, and the inverse distances to the
    knots before and after it (zero where there is none).
    """
    width, n_knots, top = len(speed) // len(sector), bins[1, -1] + 1, bins.shape[1] - 1.0
    knot, number, before, after = bins[0], bins[1], bins[2], bins[3]
    for i in range(len(speed)):
        u = speed[i]
        scaled = u * per_bin
        at = uint32(np.int32((scaled if scaled > 0 else 0.0) if scaled < top else top))
        offset, low, high = u - knot[at], before[at], after[at]
        out[i] = number[at] + offset * (low if offset < 0 else high)
    if width == 1:
        for i in range(len(speed)):
            out[i] += sector[i] * n_knots
    else:
        for row in range(len(sector)):
            values, first = out[row * width : (row + 1) * width], sector[row] * n_knots
            for i in range(width):
                values[i] += first
