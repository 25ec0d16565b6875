"""The estimates of drift and diffusion: eqs. (12), (13), (20) and (21) of Milan et al. (2014).

The diffusion comes from the residuals of single steps about the drift, whatever the drift's lag.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.arrays import Flags, Floats, Integers
from ..._kernels import conditional_moments as kernel
from .._tables import group_bins
from . import _tuning as tuning
from ._conditional_moments import CellStatistics, CellSums, ConditionalMoments, pool
from ._drift_diffusion_table import DriftDiffusionTable, relaxed_time


class LinearDrift:
    """A plane fitted to the increments over the lag, in each sector and group of wind bins.

    The plane has a slope in wind as well as in power. Without it the wind's variation within a
    bin, which power follows, would flatten the drift.
    """

    def __init__(self, moments: ConditionalMoments) -> None:
        self.moments = moments
        self.span = moments.lag * moments.step
        lagged, stepped = moments.over_lag, moments.over_step
        n_bins = 1 + max(lagged.keys[:, 1].max(), stepped.keys[:, 1].max())
        counts = np.bincount(lagged.keys[:, 1], lagged.sums[:, kernel.N], n_bins)
        fewest = max(tuning.FEWEST_ROWS, tuning.FEWEST_INCREMENTS * moments.lag)
        self.group = group_bins(counts, fewest)
        self.lagged, self.stepped = self._by_group(lagged), self._by_group(stepped)
        self.knots = self._place_knots()
        self.per_power, self.per_wind = self._plane(moments.noise_variance)
        # Eq. (12) for n = 1, corrected for the finite lag: this is −α of eq. (20).
        self.rate = -np.log1p(self.per_power) / self.span

    @cached_property
    def cells(self) -> CellSums:
        """The visited cells of the increments over the lag, all directions included."""
        return self.moments.over_lag.with_all_directions(self.moments.binning.n_sectors)

    def visited_bins(self) -> tuple[Integers, Integers]:
        """The (sector, wind bin) pairs among those cells, and their numbers of increments."""
        bins = pool((self.cells.keys[:, :2], self.cells.sums))
        return bins.keys, bins.sums[:, kernel.N].astype(np.int64)

    def table(self, rate: Floats) -> DriftDiffusionTable:
        """Eq. (20) without diffusion; at another ``rate``, the one with the same mean response."""
        bins = self.lagged
        change = bins.change + self.per_wind * (self.knots - bins.wind)
        fixed_point = bins.power - change / self.per_power  # Eq. (17)
        limits = self._limits(fixed_point)
        fixed_point = np.clip(fixed_point, *limits)
        variance = bins.wind_var[-1] + bins.gust_var[-1]
        correction = turbulence_normalisation(self.knots, fixed_point[-1], rate[-1], variance)
        fixed_point = np.clip(fixed_point + correction, *limits)
        wind_bin = self.moments.binning.wind_bin
        return DriftDiffusionTable(wind_bin, self.knots, rate, fixed_point, np.zeros_like(rate))

    def index(self, keys: Integers) -> tuple[Integers, Integers]:
        """The sector and the group of wind bins of cells, or bins, with these keys."""
        return keys[:, 0], self.group[keys[:, 1]]

    def errors(self) -> tuple[Floats, Floats]:
        """Standard errors of the rate and the fixed point, taking one increment per lag."""
        bins = self.lagged
        variance = bins.scatter(self.per_power, self.per_wind) * self.moments.lag / bins.count
        leverage = bins.power_var - bins.power_wind**2 / self.steadied(bins.wind_var)
        with np.errstate(divide="ignore", invalid="ignore"):
            of_slope = np.sqrt(variance / np.maximum(leverage, 0.0))
            lever = bins.change / self.per_power
            of_fixed_point = np.sqrt(variance + (lever * of_slope) ** 2) / -self.per_power
        return of_slope / (1 + self.per_power) / self.span, of_fixed_point

    def change_on_plane(
        self, power: Floats, wind: Floats, at: tuple[Integers, Integers], *, denoised: bool
    ) -> Floats:
        """The increment that the planes ``at`` give at this power and wind."""
        bins = self.lagged
        per_power, per_wind = (self.per_power, self.per_wind) if denoised else self._plane(0.0)
        return (
            bins.change[at]
            + per_power[at] * (power - bins.power[at])
            + per_wind[at] * (wind - bins.wind[at])
        )

    def _plane(self, noise_variance: float) -> tuple[Floats, Floats]:
        """Least-squares slopes, with power's held to a decay that the lag can resolve."""
        bins = self.lagged
        wind_var = self.steadied(bins.wind_var)
        spread = bins.power_var - bins.power_wind**2 / wind_var
        covariance = bins.power_change - bins.power_wind * bins.wind_change / wind_var
        # Noise on power adds to its variance, and as much with a minus sign to the covariance.
        noise = np.minimum(noise_variance, tuning.MOST_NOISE_OF_POWER * spread)
        # Where power hardly varies, as at standstill, the slope is that of the bins where it does.
        weight = 1e-6 * np.average(spread[-1], weights=bins.count[-1]) + 1e-14 * bins.power**2
        total_spread = max(np.dot(spread[-1], bins.count[-1]), 1e-300)
        usual = np.dot(covariance[-1], bins.count[-1]) / total_spread
        slope = (covariance + noise + weight * usual) / np.maximum(spread - noise + weight, 1e-300)
        flattest = max(np.expm1(-self.span / tuning.SLOWEST_RELAXATION), tuning.LEAST_LEFT - 1)
        slope = np.clip(slope, tuning.LEAST_LEFT - 1, flattest)
        return slope, (bins.wind_change - slope * bins.power_wind) / wind_var

    def _by_group(self, cells: CellSums) -> CellStatistics:
        """Each sector also gets some rows like those of all directions, the last sector."""
        shape = (self.moments.binning.n_sectors + 1, self.group[-1] + 1)
        flat = cells.keys[:, 0] * shape[1] + self.group[cells.keys[:, 1]]
        columns = [np.bincount(flat, column, shape[0] * shape[1]) for column in cells.sums.T]
        sums = np.stack(columns, -1, dtype=float).reshape(*shape, -1)
        sums[-1] = sums.sum(axis=0)
        prior_rows = max(tuning.SECTOR_PRIOR / self.moments.step, tuning.FEWEST_ROWS)
        share = np.minimum(1.0, prior_rows / np.maximum(sums[-1, :, kernel.N], 1.0))
        sums[:-1] += share[:, None] * sums[-1]
        return CellStatistics(sums)

    def _place_knots(self) -> Floats:
        """Each group's mean wind, kept inside the group's bins against rounding."""
        wind_bin = self.moments.binning.wind_bin
        first = np.flatnonzero(np.diff(self.group, prepend=-1))
        stop = np.append(first[1:], len(self.group))
        return np.clip(self.lagged.wind[-1], (first + 1e-9) * wind_bin, (stop - 1e-9) * wind_bin)

    def steadied(self, wind_var: Floats) -> Floats:
        """Keep a wind that never varies within its bin from dividing by zero."""
        return wind_var + 1e-6 * min(self.moments.binning.wind_bin, 1.0) ** 2

    def _limits(self, fixed_point: Floats) -> tuple[Floats | float, Floats | float]:
        """The range of power in which a fixed point is believed.

        That is the measured range, since a flat drift can cross zero anywhere. But in a record
        without a calm, slow power may never reach what brief gusts and lulls pull it towards. A
        well-determined point may then lie outside, by as much as the range is away from zero.
        """
        lowest, highest = self.moments.ranges.lowest_power, self.moments.ranges.highest_power
        room = max(lowest, -highest)
        if room <= 0:
            return lowest, highest
        excess = np.maximum(fixed_point - highest, lowest - fixed_point)
        room_of_each = np.where(excess > tuning.CLEAR_ERRORS * self.errors()[1], room, 0.0)
        return lowest - room_of_each, highest + room_of_each


def turbulence_normalisation(
    knots: Floats, curve: Floats, rate: Floats, variance: Floats
) -> Floats:
    """What to add to a curve measured under fluctuating wind, so that it holds for steady wind.

    A model meets the wind's fluctuations again when it runs, and follows the gusts more eagerly
    where its rate is higher. Without this it would count their gain in energy twice.
    """
    # Two Van Cittert iterations undo the smoothing, which is taken by Gauss-Hermite quadrature.
    offsets, weights = np.polynomial.hermite_e.hermegauss(8)
    wind = knots[:, None] + np.sqrt(variance)[:, None] * offsets
    weights = weights * np.interp(wind, knots, rate)
    weights /= weights.sum(axis=1, keepdims=True)
    normalised = curve.copy()
    for _ in range(2):
        normalised += curve - (weights * np.interp(wind, knots, normalised)).sum(axis=1)
    return normalised - curve


def cell_drift(fit: LinearDrift) -> Floats:
    """The drift that each cell adds to the plane of its sector and wind."""
    at, cell = fit.index(fit.cells.keys), CellStatistics(fit.cells.sums)
    # The plane as measured, noise and all, so that noise does not come back as a bend.
    plane = fit.change_on_plane(cell.power, cell.wind, at, denoised=False)
    return (cell.change - plane) / relaxed_time(fit.rate, fit.span)[at]  # Eq. (12), n = 1


def with_cell_drift(fit: LinearDrift, table: DriftDiffusionTable) -> DriftDiffusionTable:
    """Tabulate the drift over power too; thin and empty cells fall back on the linear drift."""
    moments = fit.moments
    width, ranges = moments.binning.power_width, moments.ranges
    margin = tuning.POWER_MARGIN * (ranges.highest_power - ranges.lowest_power)
    first = int(np.floor((ranges.lowest_power - margin) / width)) - 1
    last = int(np.floor((ranges.highest_power + margin) / width)) + 1
    powers = (np.arange(first, last + 1) + 0.5) * width
    table = replace(table, powers=powers)
    count, total = sums_on_table(fit, table, fit.cells, cell_drift(fit)) / moments.lag
    linear = table.rate[..., None] * (table.fixed_point[..., None] - powers)  # Eq. (20)
    drift = linear + shrunk_means(count, total, 0.0)
    return replace(table, drift=_restoring(drift, count[-1] >= tuning.CELL_PRIOR, table))


def sums_on_table(
    fit: LinearDrift, table: DriftDiffusionTable, cells: CellSums, values: Floats
) -> Floats:
    """The cells' counts, and their ``values`` times those, on the axes ``[sector, knot, node]``."""
    shape = (*table.rate.shape, len(table.powers))
    first = int(np.floor(table.powers[0] / fit.moments.binning.power_width))
    flat = np.ravel_multi_index((*fit.index(cells.keys), cells.keys[:, 2] - first), shape)
    count = cells.sums[:, kernel.N]
    sums = [np.bincount(flat, weights, np.prod(shape)) for weights in (count, count * values)]
    return np.reshape(sums, (2, *shape)).astype(float)


def shrunk_means(count: Floats, total: Floats, prior: float) -> Floats:
    """Cell means, shrunk towards all directions, which are shrunk towards ``prior``."""
    everywhere = (total[-1] + tuning.CELL_PRIOR * prior) / (count[-1] + tuning.CELL_PRIOR)
    means = (total + tuning.SECTOR_CELL_PRIOR * everywhere) / (count + tuning.SECTOR_CELL_PRIOR)
    means[-1] = everywhere
    return means


def _restoring(drift: Floats, well_visited: Flags, table: DriftDiffusionTable) -> Floats:
    """Beyond the well-visited cells, make the drift point back and never weaken outwards."""
    powers, rate, fixed_point = table.powers, table.rate[..., None], table.fixed_point[..., None]
    highest = np.where(well_visited, powers, -np.inf).max(axis=-1, keepdims=True)
    lowest = np.where(well_visited, powers, np.inf).min(axis=-1, keepdims=True)
    top, bottom = np.maximum(highest, fixed_point), np.minimum(lowest, fixed_point)
    down = np.where(powers >= top, np.minimum(drift, rate * (top - powers)), np.inf)
    up = np.where(powers <= bottom, np.maximum(drift, rate * (bottom - powers)), -np.inf)
    drift = np.where(powers > top, np.minimum.accumulate(down, axis=-1), drift)
    return np.where(powers < bottom, np.maximum.accumulate(up[..., ::-1], -1)[..., ::-1], drift)


def with_bin_diffusion(fit: LinearDrift) -> DriftDiffusionTable:
    """The linear drift with β of eq. (21): one diffusion for each wind bin and sector."""
    table, bins, step, rate = fit.table(fit.rate), fit.stepped, fit.moments.step, fit.rate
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
    moments, cells = fit.moments, fit.cells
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
        drift = cell_drift(fit) + on_plane / seconds
        # Single steps are binned by their own wind, so some cells of the drift have none.
        stepped = moments.over_step.with_all_directions(table.n_sectors)
        rows = {key: row for row, key in enumerate(map(tuple, stepped.keys.tolist()))}
        row = np.array([rows.get(key, -1) for key in map(tuple, cells.keys.tolist())])
        position = table.locate_bins(cells.keys)
        tabulated = table.along_both(table.cell_sqrt_diffusion, position, cell.power)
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


def match_stationary(fit: LinearDrift, rate: Floats) -> DriftDiffusionTable:
    """The fixed point and diffusion whose stationary density has each bin's mean and variance."""
    bins, ranges = fit.stepped, fit.moments.ranges
    limits, empty = (ranges.lowest_power, ranges.highest_power), bins.count == 0
    per_wind = bins.power_wind / fit.steadied(bins.wind_var)
    mean = np.where(empty, fit.lagged.power, bins.power + per_wind * (fit.knots - bins.wind))
    mean = np.clip(mean, *limits)  # Eq. (34)
    mean = mean + turbulence_normalisation(fit.knots, mean[-1], rate[-1], bins.wind_var[-1])
    variance = np.where(empty, fit.lagged.power_var, bins.power_var - per_wind * bins.power_wind)
    diffusion = rate * without_noise(fit, np.maximum(variance, 0.0), 1.0)  # Eq. (35), with −α
    wind_bin, fixed_point = fit.moments.binning.wind_bin, np.clip(mean, *limits)
    return DriftDiffusionTable(wind_bin, fit.knots, rate, fixed_point, np.sqrt(diffusion))
