"""The diffusion estimate: eqs. (12) and (13) of Milan et al. (2014), and its mean, eq. (21).

It comes from the residuals of single steps about the drift, whatever the drift's lag.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from . import _tuning as tuning
from ._conditional_moments import CellStatistics, CellSums
from ._drift import LinearDrift, cell_drift, shrunk_means, sums_on_table
from ._drift_diffusion_table import DriftDiffusionTable, relaxed_time


def with_bin_diffusion(fit: LinearDrift, table: DriftDiffusionTable) -> DriftDiffusionTable:
    """Add β of eq. (21): one diffusion for each wind bin and sector."""
    bins, step, rate = fit.stepped, fit.moments.step, table.rate
    sector, knot = np.arange(len(rate))[:, None], np.arange(len(fit.knots))
    position = table.locate(bins.wind, sector[:, 0].astype(np.int16))
    fixed_point = table.along_wind(table.fixed_point, position.ravel()).reshape(rate.shape)
    shift = -np.expm1(-rate * step) * (fixed_point - bins.power)
    variance = _one_step_variance(fit, bins, table, (sector, knot), shift)
    diffusion = variance / (2 * relaxed_time(2 * rate, step))  # Eqs. (12), n = 2, and (21)
    seen = bins.count[-1] > 0
    diffusion[:, ~seen] = np.interp(fit.knots[~seen], fit.knots[seen], diffusion[-1, seen])
    return confined(fit, replace(table, sqrt_diffusion=np.sqrt(diffusion)))


def with_cell_diffusion(fit: LinearDrift, table: DriftDiffusionTable) -> DriftDiffusionTable:
    """Tabulate the diffusion over power too; thin and empty cells fall back on their bin's."""
    cells = fit.moments.over_step.with_all_directions(table.n_sectors)
    # As a ratio to its bin's, a cell's diffusion can be shrunk without losing the sector's level.
    of_bin = np.maximum(table.sqrt_diffusion[fit.index(cells.keys)] ** 2, 1e-300)
    count, total = sums_on_table(fit, table, cells, cell_diffusion(fit, table, cells) / of_bin)
    ratio = shrunk_means(count, total, 1.0)
    return replace(table, cell_sqrt_diffusion=table.sqrt_diffusion[..., None] * np.sqrt(ratio))


def cell_diffusion(fit: LinearDrift, table: DriftDiffusionTable, cells: CellSums) -> Floats:
    """Each cell's diffusion, from its single steps' residuals about the tabulated drift."""
    at, cell, step = fit.index(cells.keys), CellStatistics(cells.sums), fit.moments.step
    position = table.locate(cell.wind, at[0].astype(np.int16))
    shift = table.along_both(table.drift, position, cell.power) * relaxed_time(table.rate, step)[at]
    variance = _one_step_variance(fit, cell, table, at, shift)
    return variance / (2 * relaxed_time(2 * table.rate, step)[at])  # Eq. (12), n = 2


def confined(fit: LinearDrift, table: DriftDiffusionTable) -> DriftDiffusionTable:
    """Steepen any drift too flat to keep its noise near the measured range of power."""
    ranges = fit.moments.ranges
    widest = (ranges.highest_power - ranges.lowest_power) / 2
    return replace(table, rate=np.maximum(table.rate, (table.sqrt_diffusion / widest) ** 2))


def without_noise(fit: LinearDrift, variance: Floats, times: Floats | float) -> Floats:
    """Take out the measurement noise on power, which ``variance`` holds so many times."""
    least = (1 - tuning.MOST_NOISE_OF_STEP) * variance
    return np.maximum(variance - times * fit.moments.noise_variance, least)


def _one_step_variance(
    fit: LinearDrift,
    bins: CellStatistics,
    table: DriftDiffusionTable,
    at: tuple[Integers, Integers],
    shift: Floats,
) -> Floats:
    """Mean squared residual of the single steps in ``bins``, expected to be ``shift``."""
    pull = -np.expm1(-table.rate * fit.moments.step)[at]
    gradient = np.zeros_like(table.fixed_point)
    if len(fit.knots) > 1:
        gradient = np.gradient(table.fixed_point, fit.knots, axis=1)
    variance = bins.scatter(-pull, pull * gradient[at]) + (bins.change - shift) ** 2  # Eq. (13)
    return without_noise(fit, variance, 1 + (1 - pull) ** 2)


def cell_coefficients(
    fit: LinearDrift, table: DriftDiffusionTable, *, plain: bool
) -> tuple[Integers, dict[str, Any]]:
    """Drift and diffusion of each visited cell; ``plain`` gives the paper's one-step moments."""
    moments, n_sectors = fit.moments, fit.moments.binning.n_sectors
    cells = moments.over_lag.with_all_directions(n_sectors)
    cell, at = CellStatistics(cells.sums), fit.index(cells.keys)
    if plain:
        seconds = np.full(len(cell.count), moments.step)
        drift, diffusion = cell.change / seconds, cell.change_var / (2 * seconds)  # Eq. (12)
        relative_error = cell.relative_error_of_variance()
    else:
        seconds = relaxed_time(fit.rate, fit.span)[at]
        # High power goes with high wind even within a bin, so refer each cell to its centre.
        wind, power = ((cells.keys[:, 1:] + 0.5) * [table.wind_bin, table.spacing]).T
        on_plane = fit.change_on_plane(power, wind, at, denoised=True)
        drift = cell_drift(fit, cells) + on_plane / seconds
        # Single steps are binned by their own wind, so some cells of the drift have none.
        stepped = moments.over_step.with_all_directions(n_sectors)
        rows = {key: row for row, key in enumerate(map(tuple, stepped.keys.tolist()))}
        row = np.array([rows.get(key, -1) for key in map(tuple, cells.keys.tolist())])
        tabulated = table.along_both(
            table.cell_sqrt_diffusion, table.locate_bins(cells.keys), cell.power
        )
        diffusion = np.where(row < 0, tabulated**2, cell_diffusion(fit, table, stepped)[row])
        relative_error = CellStatistics(stepped.sums).relative_error_of_variance()[row]
        relative_error[row < 0] = np.nan
    n_independent = np.maximum((cell.count - 1) / moments.lag, 1.0)
    drift_error = np.where(cell.count > 1, np.sqrt(cell.change_var / n_independent), np.nan)
    return cells.keys, {
        "drift": drift,
        "drift_error": drift_error / seconds,
        "diffusion": diffusion,
        "diffusion_error": diffusion * relative_error,
        "count": cell.count.astype(np.int64),
    }
