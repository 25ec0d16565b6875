"""The sums behind the conditional moments of power increments: eq. (8) of Milan et al. (2014)."""

import numpy as np
from numba import uint64

from .array_types import Flags, Floats, Integers
from .compile import kernel, summing_kernel

#: Columns of the sums: products of power (p), mean wind over the lag (u) and the increment (y),
#: the variance of the wind within the lag, and the increment's fourth power.
N, P, U, Y, PY, PP, PU, UY, UU, YY, GUST, YYYY = range(12)
N_SUMS = 12

# Running sums of wind are kept in integers, so that they do not depend on where a chunk begins.
_FIXED_POINT = 2.0**18
#: Longer lags could overflow those integers.
MAX_LAG = 5000
_TILE = 1024


@kernel
def _windows(
    speed: Floats, power: Floats, restart: Flags, lag: int, mean: Floats, gust: Floats
) -> None:
    """Mean and variance of the wind over the lag from each row; the mean is -1 across a gap."""
    if lag == 1:
        for i in range(len(mean)):
            change = power[i + 1] - power[i]
            whole = (speed[i] >= 0) & (speed[i + 1] >= 0) & (change == change)
            mean[i] = speed[i] if whole & ~restart[i + 1] else -1.0
        return
    run = total = squares = 0
    # Rounded up, so that a steady wind on the edge of a bin stays in that bin at any lag.
    scale = (1 + 2.0**-51) / (lag * _FIXED_POINT)
    for last in range(len(speed)):
        end = uint64(last)
        if not (speed[end] >= 0 and power[end] == power[end]):
            run = 0
        elif restart[end] or run == 0:
            run, total, squares = 1, 0, 0
        else:
            run += 1
            entering = int(speed[uint64(last - 1)] * _FIXED_POINT + 0.5)
            leaving = 0
            if run > lag + 1:
                leaving = int(speed[uint64(last - 1 - lag)] * _FIXED_POINT + 0.5)
            total += entering - leaving
            squares += entering * entering - leaving * leaving
        if last >= lag:
            u = total * scale
            mean[uint64(last - lag)] = u if run > lag else -1.0
            gust[uint64(last - lag)] = squares * (scale / _FIXED_POINT) - u * u


@kernel
def _cells(
    mean: Floats,
    power: Floats,
    sector: Integers,
    grid: tuple[float, float, int],
    shape: tuple[int, ...],
    out: Integers,
) -> None:
    """Flat cell numbers, or -1 across a gap."""
    per_wind_bin, per_power_bin, first_power_bin = grid
    for i in range(len(out)):
        column = np.floor(power[i] * per_power_bin) - first_power_bin
        cell = (float(sector[i]) * shape[1] + np.floor(mean[i] * per_wind_bin)) * shape[2] + column
        out[i] = np.int32(cell if mean[i] >= 0 else -1.0)


@kernel
def accumulate(
    speed: Floats,
    power: Floats,
    sector: Integers,
    restart: Flags,
    lag: int,
    grid: tuple[float, float, int],
    slots: Integers,
    sums: Floats,
) -> None:
    """Add each gap-free increment over ``lag`` rows to the sums of its cell.

    ``grid`` holds the inverse widths of the wind and power bins, and the first power bin.
    ``slots[sector, wind bin, power bin]`` starts as zeros and ends as the cell's row in ``sums``;
    row 0 stays unused. Every value must fall inside ``slots``.
    """
    size = _TILE + 8 * lag
    means, gusts, cells = np.empty(size), np.zeros(size), np.empty(size, dtype=np.int32)
    flat_slots, n_used = slots.reshape(-1), 0
    for first in range(0, len(speed) - lag, size):
        n = min(size, len(speed) - lag - first)
        rows = slice(first, first + n + lag)
        starts, ends = power[rows], power[first + lag :]
        _windows(speed[rows], starts, restart[rows], lag, means[:n], gusts)
        _cells(means, starts, sector[rows], grid, slots.shape, cells[:n])
        for i in range(n):
            if cells[i] < 0:
                continue
            slot = flat_slots[uint64(cells[i])]
            if slot == 0:
                n_used += 1
                slot = flat_slots[uint64(cells[i])] = n_used
            p, u, y = starts[i], means[i], ends[i] - starts[i]
            at = uint64(slot)
            sums[at, N] += 1.0
            sums[at, P] += p
            sums[at, U] += u
            sums[at, Y] += y  # Eq. (8), n = 1
            sums[at, PY] += p * y
            sums[at, PP] += p * p
            sums[at, PU] += p * u
            sums[at, UY] += u * y
            sums[at, UU] += u * u
            sums[at, YY] += y * y  # Eq. (8), n = 2
            sums[at, GUST] += gusts[i]
            sums[at, YYYY] += (y * y) * (y * y)


@summing_kernel
def squared_increments(power: Floats, restart: Flags) -> tuple[float, float, float, float]:
    """The number of gap-free windows of four rows, and their squared increments by lag."""
    count = first = second = third = 0.0
    for row in range(len(power) - 3):
        one = power[row + 1] - power[row]
        two = power[row + 2] - power[row]
        three = power[row + 3] - power[row]
        broken = restart[row + 1] | restart[row + 2] | restart[row + 3]
        whole = (one == one) & (two == two) & (three == three) & ~broken
        count += 1.0 if whole else 0.0
        first += one * one if whole else 0.0
        second += two * two if whole else 0.0
        third += three * three if whole else 0.0
    return count, first, second, third
