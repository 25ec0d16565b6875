"""Sums over measured rows from which the memory model is fitted.

``age[row]`` counts the complete rows just before this one, and is -1 if it is itself incomplete.
"""

import numpy as np

from .array_types import Flags, Floats, Integers
from .compile import inlined, kernel, summing_kernel
from .memory import LONG, N_MODES, N_TERMS, SHORT

#: Columns of the normal equations: the terms of two knots, the power, and one for alignment.
WIDTH = 2 * N_TERMS + 2
#: Rows of one interval that are multiplied at once; they fit a core's first-level cache.
BATCH = 120
#: By row: the power, its mean, the noise's scale and class, and the age.
Rows = tuple[Floats, Floats, Floats, Integers, Integers]


@kernel
def add_ranges(
    speed: Floats,
    restart: Flags,
    power: Floats,
    weights: Floats,
    averages: Floats,
    extremes: Floats,
    squares: Floats,
) -> None:
    """Over the complete rows, keep the least and most of wind, smoothed wind and power.

    ``squares`` sums those of the low frequencies, the high ones and the wind. ``averages`` carries
    the smoothed wind and the two averages that bound the low frequencies.
    """
    smoothed, short, long = averages[0], averages[1], averages[2]
    least = (extremes[0, 0], extremes[1, 0], extremes[2, 0])
    most = (extremes[0, 1], extremes[1, 1], extremes[2, 1])
    low = high = whole = 0.0
    for row in range(len(speed)):
        wind = speed[row]
        if restart[row]:
            smoothed = short = long = wind
        smoothed += weights[0] * (wind - smoothed)
        short += weights[SHORT] * (wind - short)
        long += weights[LONG] * (wind - long)
        if np.isnan(power[row]):
            continue
        least = (min(least[0], wind), min(least[1], smoothed), min(least[2], power[row]))
        most = (max(most[0], wind), max(most[1], smoothed), max(most[2], power[row]))
        low, high, whole = low + (short - long) ** 2, high + (wind - short) ** 2, whole + wind**2
    averages[0], averages[1], averages[2] = smoothed, short, long
    for k in range(3):
        extremes[k, 0], extremes[k, 1] = least[k], most[k]
        squares[k] += (low, high, whole)[k]


@inlined
def _add_upper_products(columns: Floats, n_rows: int, total: Floats) -> None:
    """Add ``columns @ columns.T`` on and above the diagonal, in tiles that stay in registers."""
    for i in range(0, WIDTH, 2):
        x, y = columns[i], columns[i + 1]
        for j in range(i - i % 4, WIDTH, 4):
            a, b, c, d = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
            xa = xb = xc = xd = ya = yb = yc = yd = 0.0
            for n in range(n_rows):
                xa, ya = xa + x[n] * a[n], ya + y[n] * a[n]
                xb, yb = xb + x[n] * b[n], yb + y[n] * b[n]
                xc, yc = xc + x[n] * c[n], yc + y[n] * c[n]
                xd, yd = xd + x[n] * d[n], yd + y[n] * d[n]
            for k in range(4):
                total[i, j + k] += (xa, xb, xc, xd)[k]
                total[i + 1, j + k] += (ya, yb, yc, yd)[k]


@summing_kernel
def add_products(
    features: Floats,
    power: Floats,
    age: Integers,
    order: Integers,
    ends: Integers,
    first: float,
    spacing: float,
    columns: Floats,
    products: Floats,
    extremes: Floats,
) -> None:
    """Add to the normal equations ``products[interval, kind]`` of levels (0) and increments (1).

    Only their upper triangles are right. ``order`` lists the complete rows by interval, each of
    which ends at ``ends[interval]``. ``extremes[interval]`` keeps the least and most of the last
    two terms. ``columns[kind]`` is room for a batch of rows, and holds zeros at first.
    """
    start = 0
    for interval in range(len(products)):
        while start < ends[interval]:
            n_rows = min(columns.shape[2], ends[interval] - start)
            for slot in range(n_rows):
                row = np.uint64(order[start + slot])
                before = row - np.uint64(age[row] > 0)
                share = (features[row, 0] - first) / spacing - interval
                earlier = (features[before, 0] - first) / spacing - interval
                for k in range(N_TERMS):
                    now = features[row, k] if k else 1.0
                    then = features[before, k] if k else 1.0
                    columns[0, k, slot] = (1 - share) * now
                    columns[0, N_TERMS + k, slot] = share * now
                    columns[1, k, slot] = (1 - share) * now - (1 - earlier) * then
                    columns[1, N_TERMS + k, slot] = share * now - earlier * then
                columns[0, 2 * N_TERMS, slot] = power[row]
                columns[1, 2 * N_TERMS, slot] = power[row] - power[before]
                for k in range(2):
                    value = features[row, N_TERMS - 2 + k]
                    extremes[interval, 2 * k] = min(extremes[interval, 2 * k], value)
                    extremes[interval, 2 * k + 1] = max(extremes[interval, 2 * k + 1], value)
            for kind in range(2):
                _add_upper_products(columns[kind], n_rows, products[interval, kind])
            start += n_rows


@kernel
def add_residuals(
    rows: tuple[Floats, Integers, Floats, Integers, Floats], grid: Floats, sums: Floats
) -> None:
    """Add the complete rows to ``sums[sector, nearest knot]``; ``grid`` is the response's.

    The five sums are the count, the residual, its square, the count off the limits, and the size
    of the power.
    """
    features, sector, power, age, mean = rows
    first, per_speed, lowest, highest = grid[0], 1.0 / grid[1], grid[4], grid[5]
    last = sums.shape[1] - 1.0
    for row in range(len(power)):
        if age[row] < 0:
            continue
        knot = np.uint64(min(max(np.rint((features[row, 0] - first) * per_speed), 0.0), last))
        which, residual = np.uint64(sector[row]), power[row] - mean[row]
        sums[which, knot, 0] += 1.0
        sums[which, knot, 1] += residual
        sums[which, knot, 2] += residual**2
        sums[which, knot, 3] += (mean[row] > lowest) & (mean[row] < highest)
        sums[which, knot, 4] += abs(power[row])


@kernel
def add_squares(power: Floats, age: Integers, mean: Floats, cell: Integers, sums: Floats) -> None:
    """Add the complete rows to the counts ``sums[0, cell]``, and their squared residuals to 1."""
    for row in range(len(power)):
        if age[row] >= 0:
            sums[0, cell[row]] += 1.0
            sums[1, cell[row]] += (power[row] - mean[row]) ** 2


@kernel
def add_increments(rows: Rows, first_row: int, lags: Integers, sums: Floats) -> None:
    """Add the increments that end at ``first_row`` or later to ``sums[cell, lag]``.

    The five sums are the count; the squared increments of power, of the mean and of the
    residual, each less what the changing scale explains; and the products of the two scales.
    """
    power, mean, scale, cell, age = rows
    for index in range(len(lags)):
        lag = lags[index]
        # Long increments that overlap almost wholly would tell nothing new.
        for end in range(first_row, len(power), 1 + lag // 8):
            if age[np.uint64(end)] < lag:
                continue
            row, start = np.uint64(end), np.uint64(end - lag)
            which = cell[np.uint64(end - lag // 2)]
            measured, expected = power[row] - power[start], mean[row] - mean[start]
            rescaled = (scale[row] - scale[start]) ** 2
            sums[which, index, 0] += 1.0
            sums[which, index, 1] += measured**2
            sums[which, index, 2] += expected**2 + rescaled
            sums[which, index, 3] += (measured - expected) ** 2 - rescaled
            sums[which, index, 4] += scale[row] * scale[start]


@kernel
def whiten(
    noise: Floats,
    cell: Integers,
    age: Integers,
    tables: tuple[Floats, Floats, Floats, float],
    modes: Floats,
    innovations: Floats,
) -> None:
    """Recover the innovations that drove ``noise``; NaN in rows that follow no complete row.

    A run begins with the noise split among the modes by ``shares[cell]``. The modes take in no
    innovation beyond ``largest``, which keeps them bounded.
    """
    decays, gains, shares, largest = tables
    for row in range(len(noise)):
        which = cell[row]
        if age[row] <= 0:
            innovations[row] = np.nan
            for k in range(N_MODES):
                modes[k] = shares[which, k] * noise[row]
            continue
        foreseen = impact = 0.0
        for k in range(N_MODES):
            modes[k] *= decays[k]
            foreseen += modes[k]
            impact += gains[which, k]
        innovations[row] = (noise[row] - foreseen) / impact
        innovation = min(max(innovations[row], -largest), largest)
        for k in range(N_MODES):
            modes[k] += gains[which, k] * innovation


@kernel
def add_ramps(rows: Rows, first_row: int, unit: float, sums: Floats) -> None:
    """Add the one-step ramps that end at ``first_row`` or later to ``sums[cell]``, times ``unit``.

    The eight sums are the count; the measured ramp's square and its square; the same for the part
    that the wind decides, and for the product of the two scales; and the product of the last two.
    """
    power, mean, scale, cell, age = rows
    for end in range(max(first_row, 1), len(power)):
        row, start = np.uint64(end), np.uint64(end - 1)
        if age[row] < 1:
            continue
        which, size = cell[row], scale[row] * scale[start] * unit**2
        measured = ((power[row] - power[start]) * unit) ** 2
        decided = ((mean[row] - mean[start]) ** 2 + (scale[row] - scale[start]) ** 2) * unit**2
        sums[which, 0] += 1.0
        sums[which, 1] += measured
        sums[which, 2] += measured**2
        sums[which, 3] += decided
        sums[which, 4] += decided**2
        sums[which, 5] += size
        sums[which, 6] += size**2
        sums[which, 7] += decided * size
