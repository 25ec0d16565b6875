"""Histograms of increments whose bins are equally fine, relatively, at every magnitude.

A value's bin is the leading bits of its float32 form: the sign, the exponent and
``FRACTION_BITS`` of the fraction. So no range need be known beforehand, and none can be exceeded.
"""

import numpy as np

from .array_types import Floats, Integers
from .compile import kernel

FRACTION_BITS = 8
SHIFT = 23 - FRACTION_BITS
N_BINS = 1 << (32 - SHIFT)


@kernel
def count_increments(
    values: Floats,
    lags: Integers,
    first_row: int,
    history: Floats,
    ages: Integers,
    counts: Integers,
    totals: Floats,
    known: Integers,
) -> int:
    """Add the increments that end in ``values[row, path]`` to ``counts[lag, bin]``.

    ``history`` is a ring of the latest rows, longer than any lag, and ``ages`` the rows since each
    path's last gap; both carry over between calls. Increments across a gap land in the bins of NaN.
    ``totals`` and ``known`` gain each path's sum and number of values. Returns the longest run.
    """
    n_paths, depth = values.shape[1], len(history)
    changes = np.empty(n_paths, dtype=np.float32)
    bits = changes.view(np.uint32)
    longest = 0
    for row in range(len(values)):
        slot = (first_row + row) % depth
        for path in range(n_paths):
            value = values[row, path]
            present = value == value
            history[slot, path] = value
            ages[path] = ages[path] + 1 if present else 0
            longest = max(longest, ages[path])
        for path in range(n_paths):
            value = values[row, path]
            totals[path] += value if value == value else 0.0
            known[path] += value == value
        for number in range(len(lags)):
            lag = lags[number]
            earlier = np.uint64(slot - lag if slot >= lag else slot - lag + depth)
            for path in range(n_paths):
                change = np.float32(values[row, path] - history[earlier, path])
                changes[path] = change if ages[path] > lag else np.float32(np.nan)
            for path in range(n_paths):
                counts[number, bits[path] >> np.uint32(SHIFT)] += 1
    return longest
