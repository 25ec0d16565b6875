"""Loops of the performance monitor. Two-dimensional arrays have a row for each window."""

import numpy as np

from .array_types import Floats, Integers
from .compile import kernel


@kernel
def paired_means(first: Floats, second: Floats, edges: Integers) -> Floats:
    """Both means and the count between neighbouring edges, over rows that have both values."""
    out = np.empty((3, len(edges) - 1))
    for cell in range(len(edges) - 1):
        one = two = count = 0.0
        for row in range(edges[cell], edges[cell + 1]):
            if not np.isnan(first[row] + second[row]):
                one += first[row]
                two += second[row]
                count += 1.0
        out[0, cell], out[1, cell], out[2, cell] = one / count, two / count, count
    return out


@kernel
def smooth_windows(target: Floats, keep: float) -> Floats:
    """Exponential smoothing of ``target``, begun anew in each window and after a NaN."""
    out = np.empty(target.shape)
    for window in range(target.shape[0]):
        state = np.nan
        for cell in range(target.shape[1]):
            value = target[window, cell]
            state = value if np.isnan(state) else value + keep * (state - value)
            out[window, cell] = state
    return out


@kernel
def box_depths(residual: Floats, variance: Floats, width: int) -> Floats:
    """How far ``width`` cells lie below the lower of their shoulders, and their mean variance.

    Both are stored at the box's first cell. A shoulder is twice as wide as the box; a gap or the
    window's edge may cut it down to half the box, and below that the result is NaN.
    """
    n_windows, n_cells = residual.shape
    out = np.full((2, n_windows, n_cells), np.nan)
    sums, variances = np.zeros(n_cells + 1), np.zeros(n_cells + 1)
    least = (width + 1) // 2
    for window in range(n_windows):
        first = 0
        for stop in range(n_cells + 1):
            if stop < n_cells and not np.isnan(residual[window, stop]):
                sums[stop + 1] = sums[stop] + residual[window, stop]
                variances[stop + 1] = variances[stop] + variance[window, stop]
                continue
            for start in range(first + least, stop - width - least + 1):
                end = start + width
                left, right = max(first, start - 2 * width), min(stop, end + 2 * width)
                before = (sums[start] - sums[left]) / (start - left)
                after = (sums[right] - sums[end]) / (right - end)
                out[0, window, start] = min(before, after) - (sums[end] - sums[start]) / width
                out[1, window, start] = (variances[end] - variances[start]) / width
            first = stop + 1
            if stop < n_cells:
                sums[first] = variances[first] = 0.0
    return out


#: The fields of a run of shortfall: its times, its CUSUM, and the sums of four energies.
START, END, SCORE, LOST, EXPECTED, LOST_BY_POWER, FARM = range(7)


@kernel
def advance_runs(
    runs: Floats,
    times: Floats,
    energies: Floats,
    allowance: tuple[float, float],
    enough: Floats,
    longest_gap: float,
) -> list[float]:
    """One-sided CUSUM of each turbine's shortfall; returns the runs that end with ``enough``.

    ``runs`` is by ``(turbine, 2, field)``: the run so far and at its peak, changed in place.
    ``times`` holds each period's start and end, and ``energies`` is by ``(turbine, period, 5)``:
    the four that are summed, and the energy lost at standstill, which begins a run of its own.
    The ``allowance`` is a share of the expected energy, or one of the run's own depth if that is
    more. A run ends at zero, or ``enough`` under its peak. Each comes as its turbine and fields.
    """
    ended = []
    for turbine in range(len(runs)):
        run, peak = runs[turbine, 0], runs[turbine, 1]
        for period in range(len(times)):
            lost, expected = energies[turbine, period, 0], energies[turbine, period, 1]
            if np.isnan(lost):
                continue
            fallen = peak[SCORE] - run[SCORE] > enough[turbine]
            broken = times[period, 0] - run[END] > longest_gap
            shallow = peak[SCORE] <= enough[turbine] and run[LOST] < allowance[1] * run[EXPECTED]
            stops = energies[turbine, period, 4] > expected / 2
            if run[SCORE] <= 0 or fallen or broken or (shallow and stops):
                if peak[SCORE] > enough[turbine]:
                    ended.append(float(turbine))
                    for field in range(len(peak)):
                        ended.append(peak[field])
                for field in range(len(peak)):
                    run[field] = peak[field] = 0.0
                run[START] = times[period, 0]
            share = allowance[0]
            if peak[SCORE] > enough[turbine]:
                share = max(share, allowance[1] * peak[LOST] / peak[EXPECTED])
            run[END] = times[period, 1]
            run[SCORE] += lost - share * expected
            for field in range(4):
                run[LOST + field] += energies[turbine, period, field]
            if run[SCORE] > peak[SCORE]:
                for field in range(len(peak)):
                    peak[field] = run[field]
    return ended
