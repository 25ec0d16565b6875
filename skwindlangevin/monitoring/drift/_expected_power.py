"""The power that a healthy farm drifts towards, and a window's deficit and dips against it.

The mean power of a block is a Bayesian regression spline in wind speed, averaged over the block's
cells, plus corrections for direction and turbulence. The posterior variance widens the standard
errors in weather that the reference saw little of. Power is a share of rated power throughout.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular, toeplitz
from scipy.ndimage import binary_propagation, gaussian_filter1d, maximum_filter1d
from scipy.optimize import nnls

from ..._core.arrays import Flags, Floats
from ..._core.circular import shortest_turn
from ..._core.defaults import WIND_BIN
from ..._kernels.monitor import box_depths, smooth_windows
from .. import _tuning as tuning
from ._window_grid import WindowGrid, WindowLayout


@dataclass(frozen=True)
class BlockTerms:
    """What the model needs of each ``(window, block)``; the last axis of ``design`` is its terms.

    ``terms`` are the squares that the noise variance is made of, and ``sensor_error`` is the
    standard error from sensors that the reference had and this block lacks.
    """

    design: Floats
    terms: Floats
    power: Floats
    coverage: Floats
    sensor_error: Floats

    def __getitem__(self, rows: slice) -> "BlockTerms":
        return BlockTerms(*(values[rows] for values in vars(self).values()))


def median_curve(grid: WindowGrid) -> tuple[tuple[float, float], Floats, Floats, Floats]:
    """The range of wind, the spline's knots, the median power at each, and that curve's shapes.

    Those are the smoothed curve, and its response to a relative change and spread of the wind.
    """
    speed, power = (grid.block_means(v)[grid.coverage > 0] for v in (grid.speed, grid.power))
    # The range is of whole bins, and two stray blocks do not extend it.
    stray = min(2, len(speed) // 50)
    lowest, highest = np.sort(speed)[[stray, -1 - stray]] / WIND_BIN
    wind_range = float(np.floor(lowest) * WIND_BIN), float(np.ceil(highest) * WIND_BIN)
    first, last = max(wind_range[0] - 1, 0), wind_range[1] + 1
    knots = np.arange(np.floor(first / WIND_BIN), np.ceil(last / WIND_BIN) + 1) * WIND_BIN
    bins = np.append(knots, knots[-1] + WIND_BIN) - WIND_BIN / 2
    speeds, powers = stats.binned_statistic(speed, [speed, power], "median", bins).statistic
    curve = np.interp(knots, speeds[~np.isnan(speeds)], powers[~np.isnan(speeds)])
    smooth = gaussian_filter1d(curve, 1.0, mode="nearest")
    slope = np.gradient(smooth, WIND_BIN)
    shapes = np.array([smooth, knots * slope, knots**2 * np.gradient(slope, WIND_BIN)]).T
    return wind_range, knots, curve, shapes


def _spline_means(grid: WindowGrid, knots: Floats) -> Floats:
    """The mean of each hat function over each block."""
    place = (np.nan_to_num(grid.speed) - knots[0]) / WIND_BIN
    place = np.clip(place, 0, len(knots) - 1 - 1e-9)
    below = place.astype(np.int64)
    upper = ((place - below) * grid.shares).ravel()
    n_blocks = len(grid) * grid.layout.n_blocks
    slot = below.ravel() + np.repeat(np.arange(n_blocks) * len(knots), grid.layout.n_cells)
    means: Any = np.bincount(slot, grid.shares.ravel() - upper, n_blocks * len(knots))
    means[1:] += np.bincount(slot, upper, len(means))[:-1]
    return means.reshape(len(grid), grid.layout.n_blocks, len(knots))


def _turbulence(grid: WindowGrid) -> Floats:
    """Two measures of each block's turbulence, along the last axis, both of the order of 1.

    The standard deviation of a farm's mean wind shows the turbulence that all turbines share, and
    its steps that of each alone. Ten-minute rows have only their steps in speed and direction.
    """
    mean = grid.block_means(grid.speed)
    scale = np.maximum(mean, 1.0)
    if grid.layout.n_cells > 1:
        std = np.sqrt(np.maximum(grid.block_means(grid.speed**2) - mean**2, 0.0))
        steps = np.sqrt(grid.variability)
        measures = [std / scale / tuning.USUAL_INTENSITY, steps / tuning.USUAL_STEP]
    else:
        gusts = _mean_size(np.diff(grid.speed, axis=1)) / scale / tuning.USUAL_INTENSITY
        veer = _mean_size(shortest_turn(np.diff(grid.direction, axis=1))) / tuning.USUAL_VEER
        most = tuning.MOST_AVERAGED_TURBULENCE
        measures = list(np.minimum(np.broadcast_arrays(gusts, veer), most))
    return np.minimum(np.nan_to_num(np.stack(measures, axis=-1), nan=0.5), tuning.MOST_TURBULENCE)


def _mean_size(steps: Floats) -> Floats:
    count = np.count_nonzero(~np.isnan(steps), axis=1, keepdims=True)
    return np.nansum(np.abs(steps), axis=1, keepdims=True) / np.where(count > 0, count, np.nan)


def describe_blocks(
    grid: WindowGrid, knots: Floats, shapes: Floats, knows_direction: bool
) -> BlockTerms:
    """Build the model's terms from the spline's knots and the shapes of the ``median_curve``."""
    hats = _spline_means(grid, knots)
    if not knows_direction:
        grid = replace(grid, direction=np.full(grid.direction.shape, np.nan))
    level, slope, curvature = np.moveaxis(hats @ shapes, -1, 0)
    gusts = _turbulence(grid)
    parts = [tuning.TURBULENCE_STD * gusts, tuning.TURBULENCE_STD * gusts**2]
    if knows_direction:
        # A missing direction gets zeros, which is the model for all directions.
        turns = np.nan_to_num(np.exp(1j * np.radians(grid.direction)))[..., None]
        waves = np.cumprod(np.repeat(turns, len(tuning.HARMONIC_STD), axis=-1), axis=-1)
        waves *= tuning.HARMONIC_STD
        parts = [waves.real, waves.imag, *parts]
    others = np.concatenate(parts, axis=-1)
    parts = [hats, slope[..., None] * others, tuning.WAKE_SPREAD * curvature[..., None] * others]
    design = np.concatenate(parts, axis=-1)  # (D2)
    terms = np.stack([level**2, slope**2, curvature**2, np.ones_like(level)], axis=-1)
    unknown = np.sum(tuning.HARMONIC_STD**2) * (np.isnan(grid.direction) & knows_direction)
    variance = (unknown + grid.density_error**2) * slope**2
    variance += unknown * (tuning.WAKE_SPREAD * curvature) ** 2
    return BlockTerms(design, terms, grid.block_means(grid.power), grid.coverage, np.sqrt(variance))


def _fit_noise(terms: Floats, residual: Floats) -> Floats:
    """Weights of the ``terms`` in the variance of a block; outliers count for little."""
    squares = residual**2
    variance = np.full(len(squares), np.mean(squares) + 1e-12)
    for _ in range(10):
        capped = np.minimum(squares, 9 * variance)
        weights = nnls(terms / variance[:, None], capped / variance, maxiter=1000)[0]
        variance = noise_variance(terms, weights)
    return weights


def noise_variance(terms: Floats, weights: Floats) -> Floats:
    """The variance of a whole block's mean power around the model (D3)."""
    return terms @ weights + tuning.METER_ERROR**2 * (terms[..., 0] + tuning.POWER_FLOOR)


def judgeable(power: Floats, coverage: Floats) -> Flags:
    """Mark the windows that have enough data and enough power."""
    covered = coverage.sum(axis=1)
    enough = covered >= tuning.LEAST_COVERAGE * coverage.shape[1]
    return enough & ((power * coverage).sum(axis=1) >= tuning.LOWEST_POWER * covered)


def deficits(
    blocks: BlockTerms, expected: Floats, variance: Floats, root: Floats, correlation: float
) -> tuple[Floats, Floats]:
    """The share of power missing in each window, and its standard error; NaN where unjudged.

    The covariance of the model's coefficients is ``root @ root.T``.
    """
    # (D4): weighted least squares for the loss of a fixed share of the power.
    weight = np.maximum(expected, 0) / variance * blocks.coverage
    total = np.where(judgeable(expected, blocks.coverage), (weight * expected).sum(axis=1), np.nan)
    weight /= total[:, None]
    noise = weight * np.sqrt(variance)
    # (D5) has four parts: AR(1) noise, gaps in blocks, the posterior, and missing sensors.
    correlations = toeplitz(correlation ** np.arange(noise.shape[1]))
    partial = 1 / np.maximum(blocks.coverage, 1e-9) - 1
    total_variance = np.sum(noise @ correlations * noise + noise**2 * partial, axis=1)
    terms = np.einsum("wb,wbt->wt", weight, blocks.design)
    total_variance += np.sum((terms @ root) ** 2, axis=1)
    total_variance += np.sum(weight * blocks.sensor_error, axis=1) ** 2
    return np.sum(weight * (expected - blocks.power), axis=1), np.sqrt(total_variance)


class LevelFit(NamedTuple):
    """The fitted mean model, and each window's score from a model that did not see it."""

    coefficients: Floats
    covariance_root: Floats
    noise: Floats
    correlation: float
    scores: Floats
    stopped: Flags


def fit_level(grid: WindowGrid, blocks: BlockTerms, n_knots: int) -> LevelFit:
    """Iteratively reweighted least squares: the mean, its noise and the outliers in turn."""
    # The prior: a second-difference penalty on the spline, and unit variance for the corrections.
    bends = np.diff(np.eye(n_knots), 2, axis=0) / tuning.CURVATURE_STD
    prior = np.eye(blocks.design.shape[-1])
    prior[:n_knots, :n_knots] = bends.T @ bends + 0.1 * np.eye(n_knots)
    variance = 0.05**2 * (blocks.terms[..., 0] + tuning.POWER_FLOOR)
    robust_weight, correlation = np.ones_like(variance), 0.5
    stopped = np.zeros(len(grid), dtype=bool)
    for round_number in range(tuning.ROUNDS):
        # The effective sample size of an AR(1) series, per block.
        effective = (1 - correlation) / (1 + correlation)
        weights = effective * robust_weight * blocks.coverage * ~stopped[:, None] / variance
        coefficients, root, folds = _cross_fit(grid, blocks, weights, prior)
        scores = np.empty(len(grid))
        for rows, fold, own_root in folds:
            expected = blocks.design[rows] @ fold
            deficit, error = deficits(blocks[rows], expected, variance[rows], own_root, correlation)
            scores[rows] = deficit / error
        if round_number == tuning.ROUNDS - 1:
            break
        if round_number:
            z = robust_z_scores(scores)
            stopped = binary_propagation(z > tuning.STOP_Z, mask=z > tuning.BESIDE_STOP_Z)
        residual = (blocks.power - blocks.design @ coefficients) * np.sqrt(blocks.coverage)
        used = (blocks.coverage > 0) & ~stopped[:, None]
        noise = _fit_noise(blocks.terms[used], residual[used])
        variance = noise_variance(blocks.terms, noise)
        standard = residual / np.sqrt(variance)
        correlation = _correlation(np.where(used, standard, np.nan))
        robust_weight = 1 / np.maximum(np.abs(standard) / tuning.OUTLIER, 1) ** 2
    return LevelFit(coefficients, root, noise, correlation, scores, stopped)


def _cross_fit(
    grid: WindowGrid, blocks: BlockTerms, weights: Floats, prior: Floats
) -> tuple[Floats, Floats, list[tuple[slice, Floats, Floats]]]:
    """The posterior from all windows, and for each fold that from the others (blocked k-fold)."""

    def sums(rows: slice) -> tuple[Floats, Floats]:
        root = np.sqrt(weights[rows]).ravel()
        design = blocks.design[rows].reshape(len(root), len(prior)) * root[:, None]
        return design.T @ design, design.T @ (root * blocks.power[rows].ravel())

    def posterior(gram: Floats, moment: Floats) -> tuple[Floats, Floats]:
        """The mean, and a triangular root of the covariance."""
        root = solve_triangular(np.linalg.cholesky(gram + prior).T, np.eye(len(prior)))
        return root @ (root.T @ moment), root

    gram, moment = sums(slice(None))
    gap = min(int(tuning.FOLD_GAP / grid.layout.seconds), len(grid) // tuning.FOLDS)
    edges = np.unique(np.linspace(0, len(grid), tuning.FOLDS + 1).astype(int))
    folds = []
    for first, stop in pairwise(edges):
        own_gram, own_moment = sums(slice(max(first - gap, 0), stop + gap))
        folds.append((slice(first, stop), *posterior(gram - own_gram, moment - own_moment)))
    return *posterior(gram, moment), folds


def _correlation(standard: Floats) -> float:
    """The correlation between the residuals of neighbouring blocks."""
    values = np.clip(standard.ravel(), -3, 3)
    both = ~np.isnan(values[:-1] + values[1:])
    first, second = values[:-1][both], values[1:][both]
    size = np.sum(first**2 + second**2) / 2
    return float(np.clip(first @ second / size, *tuning.CORRELATIONS)) if size > 0 else 0.5


def robust_z_scores(scores: Floats) -> Floats:
    """Scores less their median, over a scale that a fifth of high outliers would hardly widen."""
    known = scores[~np.isnan(scores)]
    if known.size == 0:
        return scores
    # The 10 % and 70 % quantiles of a normal distribution lie 1.8 standard deviations apart.
    low, centre, high = np.quantile(known, [0.1, 0.5, 0.7])
    return (scores - centre) / max((high - low) / 1.8, tuning.LEAST_Z_SCALE)


class DipModel(TypedDict):
    """The response's gains, the noise of a cell by knot, and the noise of each box."""

    gains: Floats
    usual_variability: float
    noise: Floats
    box_noise: Floats


def box_widths(layout: WindowLayout) -> list[int]:
    """Widths in cells; none for averages over ten minutes, which cannot show a short stop."""
    widths = {round(time / layout.cell) for time in tuning.DIP_DURATIONS if time >= layout.cell}
    return sorted(width for width in widths if 4 * width <= layout.width)


def fit_dips(grid: WindowGrid, knots: Floats, curve: Floats, block_std: Floats) -> DipModel:
    """Learn the fast response from healthy cells; ``block_std`` is each block's noise."""
    fixed_point = np.interp(grid.speed, knots, curve)
    known = grid.seconds > 0
    weight = 1 / grid.to_cells(block_std)[known]
    lags = np.array([_fluctuation(grid, lag)[known] * weight for lag in _lags(grid, fixed_point)])
    wanted = _fluctuation(grid, grid.power - fixed_point)[known] * weight
    gains = np.linalg.lstsq(lags @ lags.T, lags @ wanted, rcond=1e-8)[0]
    residual = _residual(grid, fixed_point, gains)

    usual = float(np.median(grid.variability[grid.coverage > 0])) + 1e-6
    level = _turbulence_level(grid, usual)
    size = np.abs(_fluctuation(grid, residual))[known] / np.sqrt(level[known])
    knot = np.clip(np.rint((grid.speed[known] - knots[0]) / WIND_BIN), 0, len(knots) - 1)
    total, count = (
        gaussian_filter1d(np.bincount(knot.astype(int), values, len(knots)), 0.5, mode="nearest")
        for values in (size, np.ones_like(size))
    )
    noise = np.interp(knots, knots[count > 0], total[count > 0] / count[count > 0]) + 1e-6
    variance = np.interp(grid.speed, knots, noise**2) * level
    box_noise = []
    for width in box_widths(grid.layout):
        depth, box_variance = box_depths(residual, variance, width)[:, :, :: max(1, width // 2)]
        ratios = (depth / np.sqrt(box_variance))[~np.isnan(depth)]
        # Half the distance between these quantiles is a robust standard deviation.
        box_noise.append(np.ptp(np.quantile(ratios, [0.16, 0.84])) / 2 if ratios.size else np.inf)
    return DipModel(
        gains=gains, usual_variability=usual, noise=noise, box_noise=np.array(box_noise)
    )


@dataclass(frozen=True)
class Dips:
    """The measured minus the expected power, and the depth of boxes by ``(width, window, cell)``.

    Depths are in units of their noise, and NaN where gaps leave no room for a box.
    """

    residual: Floats
    widths: list[int]
    depths: Floats

    def deepest(self) -> Floats:
        """The depth of each window's deepest dip."""
        return np.fmax.reduce(self.depths, axis=(0, 2))

    def loss(self, window: int, threshold: float) -> Floats:
        """The power missing in a window's dips deeper than ``threshold``; zero outside them."""
        depths = np.nan_to_num(self.depths[:, window], nan=-np.inf)
        best = int(np.argmax(depths.max(axis=1)))
        width, residual = self.widths[best], self.residual[window]
        peaks = depths[best] == maximum_filter1d(depths[best], width | 1)
        peaks &= depths[best] >= min(threshold, depths[best].max())
        # A stop may be longer than the box that found it, so half a box is added on each side.
        inside = np.convolve(peaks, np.ones(2 * width))[width // 2 :][: len(peaks)] > 0
        return np.where(inside, np.nan_to_num(np.nanmedian(residual) - residual), 0.0)


def find_dips(
    grid: WindowGrid, knots: Floats, curve: Floats, model: DipModel, usable: Flags
) -> Dips:
    """Compare boxes of each width with the cells on both sides, within the ``usable`` cells."""
    fixed_point = np.interp(grid.speed, knots, curve)
    residual = _residual(grid, fixed_point, model["gains"])
    variance = np.interp(grid.speed, knots, model["noise"] ** 2)
    variance *= _turbulence_level(grid, model["usual_variability"])
    floor = tuning.METER_ERROR**2 * (fixed_point**2 + tuning.POWER_FLOOR)
    widths, searched = box_widths(grid.layout), np.where(usable, residual, np.nan)
    depths = np.empty((len(widths), *fixed_point.shape))
    for out, width, noise in zip(depths, widths, model["box_noise"], strict=True):
        depth, box_variance = box_depths(searched, variance, width)
        np.divide(depth, np.sqrt(noise**2 * box_variance + floor), out=out)  # (D6)
    return Dips(residual, widths, depths)


def _lags(grid: WindowGrid, fixed_point: Floats) -> Iterator[Floats]:
    """How far a first-order response lags behind the fixed point, for each relaxation time."""
    for time in tuning.RELAXATION_TIMES:
        yield smooth_windows(fixed_point, np.exp(-grid.layout.cell / time)) - fixed_point


def _residual(grid: WindowGrid, fixed_point: Floats, gains: Floats) -> Floats:
    residual = grid.power - fixed_point
    for gain, lag in zip(gains, _lags(grid, fixed_point), strict=True):
        residual -= gain * lag
    return residual


def _fluctuation(grid: WindowGrid, values: Floats) -> Floats:
    return values - grid.to_cells(grid.block_means(values))


def _turbulence_level(grid: WindowGrid, usual: float) -> Floats:
    """The cells' noise variance over the usual. It is from the wind, so stops cannot raise it."""
    steady = tuning.STEADY_NOISE
    return grid.to_cells((1 - steady) * grid.variability / usual + steady)
