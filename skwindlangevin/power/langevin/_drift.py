"""The drift estimate: eq. (12) of Milan et al. (2014), and its linear form, eq. (20)."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Flags, Floats, Integers
from ..._kernels import conditional_moments as kernel
from .._tables import group_bins
from . import _tuning as tuning
from ._conditional_moments import CellStatistics, CellSums, ConditionalMoments
from ._drift_diffusion_table import DriftDiffusionTable, relaxed_time


def with_prior(sums: Floats, prior_rows: float) -> Floats:
    """Add ``prior_rows`` rows like those of all directions (the last sector) to each sector."""
    share = np.minimum(1.0, prior_rows / np.maximum(sums[-1, :, kernel.N], 1.0))
    pooled = sums + share[:, None] * sums[-1]
    pooled[-1] = sums[-1]
    return pooled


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
        self.group = group_bins(
            counts, max(tuning.FEWEST_ROWS, tuning.FEWEST_INCREMENTS * moments.lag)
        )
        prior_rows = max(tuning.SECTOR_PRIOR / moments.step, tuning.FEWEST_ROWS)
        self.lagged = CellStatistics(with_prior(self._by_group(lagged), prior_rows))
        self.stepped = CellStatistics(with_prior(self._by_group(stepped), prior_rows))
        self.knots = self._place_knots()
        self.per_power, self.per_wind = self._plane(moments.noise_variance)
        # Eq. (12) for n = 1, corrected for the finite lag: this is −α of eq. (20).
        self.rate = -np.log1p(self.per_power) / self.span

    def table(self, rate: Floats | None = None) -> DriftDiffusionTable:
        """Eq. (20) without diffusion; at another ``rate``, the one with the same mean response."""
        bins = self.lagged
        rate = self.rate if rate is None else rate
        change = bins.change + self.per_wind * (self.knots - bins.wind)
        fixed_point = bins.power - change / self.per_power  # Eq. (17)
        limits = self._limits(fixed_point)
        fixed_point = np.clip(fixed_point, *limits)
        variance = bins.wind_var[-1] + bins.gust_var[-1]
        fixed_point = np.clip(
            fixed_point + turbulence_normalisation(self.knots, fixed_point[-1], rate[-1], variance),
            *limits,
        )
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
        usual = np.dot(covariance[-1], bins.count[-1]) / max(
            np.dot(spread[-1], bins.count[-1]), 1e-300
        )
        slope = (covariance + noise + weight * usual) / np.maximum(spread - noise + weight, 1e-300)
        flattest = max(np.expm1(-self.span / tuning.SLOWEST_RELAXATION), tuning.LEAST_LEFT - 1)
        slope = np.clip(slope, tuning.LEAST_LEFT - 1, flattest)
        return slope, (bins.wind_change - slope * bins.power_wind) / wind_var

    def _by_group(self, cells: CellSums) -> Floats:
        shape = (self.moments.binning.n_sectors + 1, self.group[-1] + 1)
        flat = cells.keys[:, 0] * shape[1] + self.group[cells.keys[:, 1]]
        columns = [np.bincount(flat, column, shape[0] * shape[1]) for column in cells.sums.T]
        sums = np.stack(columns, -1, dtype=float).reshape(*shape, -1)
        sums[-1] = sums.sum(axis=0)
        return sums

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


def cell_drift(fit: LinearDrift, cells: CellSums) -> Floats:
    """The drift that each cell adds to the plane of its sector and wind."""
    at, cell = fit.index(cells.keys), CellStatistics(cells.sums)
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
    cells = moments.over_lag.with_all_directions(table.n_sectors)
    count, total = sums_on_table(fit, table, cells, cell_drift(fit, cells)) / moments.lag
    linear = table.rate[..., None] * (table.fixed_point[..., None] - powers)  # Eq. (20)
    drift = linear + shrunk_means(count, total, 0.0)
    return replace(table, drift=_restoring(drift, count[-1] >= tuning.CELL_PRIOR, table, powers))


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


def _restoring(
    drift: Floats, well_visited: Flags, table: DriftDiffusionTable, powers: Floats
) -> Floats:
    """Beyond the well-visited cells, make the drift point back and never weaken outwards."""
    rate, fixed_point = table.rate[..., None], table.fixed_point[..., None]
    top = np.maximum(
        np.where(well_visited, powers, -np.inf).max(axis=-1, keepdims=True), fixed_point
    )
    bottom = np.minimum(
        np.where(well_visited, powers, np.inf).min(axis=-1, keepdims=True), fixed_point
    )
    down = np.where(powers >= top, np.minimum(drift, rate * (top - powers)), np.inf)
    up = np.where(powers <= bottom, np.maximum(drift, rate * (bottom - powers)), -np.inf)
    drift = np.where(powers > top, np.minimum.accumulate(down, axis=-1), drift)
    return np.where(powers < bottom, np.maximum.accumulate(up[..., ::-1], -1)[..., ::-1], drift)
