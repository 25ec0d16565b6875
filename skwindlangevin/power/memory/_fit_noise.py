"""Fitting the noise's size, spectrum and tails, by class of wind speed and turbulence level."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from ..._core.arrays import Floats, Integers
from ..._kernels import memory, memory_sums
from ..._kernels.memory import N_MODES
from . import _dynamics as dynamics
from . import _tuning as tuning
from ._dynamics import SCORES, NoiseTables, PowerTerms, Response, mode_covariance, mode_shares
from ._fit_response import covering
from ._history import HistoryBlock, Rows

#: The turbulence levels that classes can have, from still air to a standard deviation of 11 m/s.
_LOWEST_LEVEL, _N_LEVELS = float(np.log2(memory.VARIANCE_FLOOR)), 24
#: The histograms' bins are even in arcsinh, so they widen towards the tails.
_N_BINS, _WIDEST = 2048, float(np.arcsinh(tuning.LARGEST_INNOVATION))


def fit_noise(sample: Rows, response: Response, inflation: float) -> NoiseTables:
    """Fit the size, then the spectrum, then the tails: each needs the one before.

    The variance is the residual's in ``sample`` times ``inflation``, as it will be on unseen data.
    """
    history, filters = sample.history, sample.filters
    noise = _fit_std(sample, sample.timed(response), inflation)
    lags = 2 ** np.arange(dynamics.longest_memory(history.step).bit_length())
    increments, ramps = _sum_increments(Rows(history, filters), response, noise, lags)
    noise = noise._replace(gains=_fit_spectrum(increments, lags, noise, history.step))
    # All rows set the flatness; a part of a long record is enough for the innovations' shape.
    part = Rows(history.thinned(tuning.SHAPE_ROWS), filters)
    histograms, squares = _count_innovations(part, response, noise)
    # The numbers of equal weights that would tell as much: by class of wind, and in all.
    effective = _ratio(histograms.sum(axis=1) ** 2, squares)
    pooled = _quantiles(histograms.sum(axis=0), float(_ratio(histograms.sum() ** 2, squares.sum())))
    return noise._replace(innovations=pooled, tails=_fit_tails(histograms, effective, ramps, noise))


def recover_innovations(
    rows: Rows, response: Response, noise: NoiseTables
) -> Iterator[tuple[PowerTerms, Floats, Floats]]:
    """By block: its terms, the innovations behind the power, and the power per unit innovation."""
    shares = mode_shares(noise.decays, noise.gains)
    tables = (noise.decays, noise.gains, shares, tuning.LARGEST_INNOVATION)
    modes, impacts = np.zeros(N_MODES), noise.gains.sum(axis=1)
    for block, terms in _read(rows, response, noise):
        innovations = np.empty(len(terms.cell))
        residual = (block.power - terms.centre) / terms.scale
        memory_sums.whiten(residual, terms.cell, block.age, tables, modes, innovations)
        yield terms, innovations, terms.scale * impacts.take(terms.cell)


def _read(
    rows: Rows, response: Response, noise: NoiseTables
) -> Iterator[tuple[HistoryBlock, PowerTerms]]:
    from_wind = dynamics.TermsFromWind(response)
    return ((block, from_wind.terms(block.wind, block.features, noise)) for block in rows.read())


def _fit_std(rows: Rows, response: Response, inflation: float) -> NoiseTables:
    """The residual's standard deviation by class, cut down to the levels that occurred."""
    step, (lowest, highest) = rows.history.step, response.limits
    first, n_winds = covering(response.speed_range, tuning.CLASS_WIDTH)
    grid = np.array([first, tuning.CLASS_WIDTH, _LOWEST_LEVEL, lowest, highest])
    blank = np.zeros((n_winds, _N_LEVELS))
    noise = NoiseTables(
        grid, blank, blank, dynamics.mode_decays(step), np.zeros(0), SCORES, np.zeros(0)
    )
    totals = np.zeros((2, blank.size))
    for block, terms in _read(rows, response, noise):
        memory_sums.add_squares(block.power, block.age, terms.mean, terms.cell, totals)
    by_class = rows.stride * totals.reshape(2, *blank.shape)
    seen = np.flatnonzero(by_class[0].any(axis=0))
    start = min(seen[0], _N_LEVELS - 2)
    counts, squares = by_class[:, :, start : seen[-1] + 1 + tuning.EXTRA_LEVELS]
    grid[2] += start
    variances = inflation * squares / np.maximum(counts, 1)
    variances = _pooled(variances, counts, step, _trend(variances, counts, step))
    std = np.maximum(np.sqrt(variances), tuning.LEAST_STD * (highest - lowest))
    return noise._replace(std=np.ascontiguousarray(std), counts=counts.copy())


def _fit_spectrum(sums: Floats, lags: Integers, noise: NoiseTables, step: float) -> Floats:
    """Gains with which the noise adds what the response's increments lack at every lag.

    That is not the residual's own spectrum: a rotor meets a gust before its anemometer does, so
    the residual foretells the wind, which noise drawn under a given wind cannot.
    """
    count, measured, explained, own, scales = np.moveaxis(sums, -1, 0)

    def by_class(table: Floats) -> Floats:
        return table.T.reshape(len(lags), *noise.counts.shape)

    rows = by_class(count * (1 + lags // 8))
    ratios = [
        by_class(total / np.where(count > 0, scales, 1.0))
        for total in (measured, measured - explained, own)
    ]
    trend = _trend(ratios[0], rows, step)
    whole, lacking, own = (
        _pooled(ratio, rows, step, trend).reshape(len(lags), -1).T for ratio in ratios
    )
    whole, own = np.maximum(whole, 1e-8), np.clip(own, 1e-8, 4.0)
    # Minimising the relative errors of both targets gives their weighted mean as the one target.
    residual = np.maximum(own, tuning.LEAST_RESIDUAL * whole)
    weights = 1 / whole**2 + (tuning.RESIDUAL_WEIGHT / residual) ** 2
    share = 1 / whole**2 / weights
    structures = np.clip(share * lacking + (1 - share) * own, 0.0, 4.0)
    weights = np.sqrt(weights) * count.any(axis=0)
    return SpectralBasis(noise.decays, lags).gains(structures, weights)


def _sum_increments(
    rows: Rows, response: Response, noise: NoiseTables, lags: Integers
) -> tuple[Floats, Floats]:
    """By cell, the sums of ``add_increments`` and those of ``add_ramps``."""
    sums, ramps = np.zeros((noise.counts.size, len(lags), 5)), np.zeros((noise.counts.size, 8))
    unit = 1 / float(np.ptp(response.limits))
    kept: list[np.ndarray] = []
    for block, terms in _read(rows, response, noise):
        columns: Any = (block.power, terms.mean, terms.scale, terms.cell, block.age)
        if kept:
            columns = tuple(map(np.concatenate, zip(kept, columns, strict=True)))
        first_row = len(columns[0]) - len(block.age)
        memory_sums.add_increments(columns, first_row, lags, sums)
        memory_sums.add_ramps(columns, first_row, unit, ramps)
        kept = [column[-lags[-1] :] for column in columns]
    return sums, ramps


def _trend(values: Floats, counts: Floats, step: float) -> Floats:
    """The power law by which ``values[..., wind, level]`` grow with the turbulence level."""
    weight = np.where(values > 0, counts / (counts + tuning.POOLING_PRIOR / step), 0.0)
    level, axes = np.arange(counts.shape[-1]), (-2, -1)
    total = weight.sum(axis=-1, keepdims=True) + 1e-12
    usual = np.sum(weight * level, axis=-1, keepdims=True) / total
    logarithm = np.log2(np.where(values > 0, values, 1.0))
    rise = np.sum(weight * (level - usual) * logarithm, axis=axes, keepdims=True)
    run = np.sum(weight * (level - usual) ** 2, axis=axes, keepdims=True)
    return 2.0 ** (np.clip(rise / (run + 1.0), 0.0, 1.0) * level)


def _pooled(values: Floats, counts: Floats, step: float, trend: Floats) -> Floats:
    """``values[..., wind, level]``, with thin and empty classes shrunk towards those nearby."""
    across, up = _nearness(counts.shape[-2]), _nearness(counts.shape[-1])
    # The weight levels off at one, so a distant class with many rows cannot outweigh a near one.
    weight = counts / (counts + tuning.POOLING_PRIOR / step)
    total = np.maximum(across @ weight @ up, 1e-300)
    nearby = trend * (across @ (weight * values / trend) @ up) / total
    return weight * values + (1 - weight) * nearby


def _nearness(n_classes: int) -> Floats:
    distance = np.abs(np.subtract.outer(np.arange(n_classes), np.arange(n_classes)))
    return tuning.POOLING_DECAY ** np.minimum(distance, 100)


class SpectralBasis:
    """Spectra that the modes can form: single modes, and smoother cascades of two.

    A spectrum is a row of weights ``v`` in ``sum(v / |1 - decay * exp(-i w)|²)``.
    """

    def __init__(self, decays: Floats, lags: Integers) -> None:
        self._decays = decays
        single = np.eye(N_MODES)
        pairs = combinations(range(1, N_MODES), 2)
        spectra = np.array(
            [*single, *(decays[j] * single[j] - decays[i] * single[i] for i, j in pairs)]
        )
        variances = spectra / (1 - decays**2)
        self._spectra = spectra / variances.sum(axis=1, keepdims=True)
        variances /= variances.sum(axis=1, keepdims=True)
        self._structures = 2 * (1 - decays ** lags[:, None]) @ variances.T
        # Each denominator is linear in x = 2 - 2 cos w; these are the products of all but one.
        factors = np.column_stack([decays, (1 - decays) ** 2])
        self._numerators = np.zeros((N_MODES, N_MODES))
        for k in range(N_MODES):
            product = np.ones(1)
            for factor in np.delete(factors, k, axis=0):
                product = np.convolve(product, factor)
            self._numerators[k] = product

    def gains(self, structures: Floats, weights: Floats) -> Floats:
        """By class: gains of the unit-variance noise whose mean squared increments fit best."""
        n_lags, n_spectra = self._structures.shape
        # Non-negative least squares, with one heavily weighted row that holds the variance at one.
        # A slight ridge makes the mixture unique where few lags were seen.
        design = np.vstack([self._structures, np.ones(n_spectra), 1e-2 * np.eye(n_spectra)])
        target, scale = np.zeros(len(design)), np.ones(len(design))
        target[n_lags] = 1.0
        mixtures = np.empty((len(structures), n_spectra))
        for mixture, structure, weight in zip(mixtures, structures, weights, strict=True):
            target[:n_lags], scale[:n_lags] = structure, weight
            scale[n_lags] = 10 * max(1.0, weight[-1])
            mixture[:] = nnls(scale[:, None] * design, scale * target, maxiter=100 * n_spectra)[0]
        mixtures[:, 0] += tuning.LEAST_WHITE
        return self._factorise(mixtures @ self._spectra)

    def _factorise(self, spectra: Floats) -> Floats:
        """Minimum-phase spectral factorisation: zeros inside the unit circle make it invertible."""
        # Only white noise reaches the highest power, and every spectrum has some.
        numerators = spectra @ self._numerators
        companions = np.tile(np.eye(N_MODES - 1, k=-1), (len(spectra), 1, 1))
        companions[:, 0] = -numerators[:, 1:] / numerators[:, :1]
        half = 1 - np.linalg.eigvals(companions).astype(complex) / 2
        root = np.sqrt(half**2 - 1)
        zeros = 1 / np.where(np.abs(half + root) > np.abs(half - root), half + root, half - root)
        poles = self._decays[1:]
        apart = np.prod(poles[:, None] - poles + np.diag(poles), axis=1)
        residues = (np.prod(poles[:, None] - zeros[:, None], axis=2) / apart).real
        gains = np.column_stack([1 - residues.sum(axis=1), residues])
        return gains / np.sqrt(mode_shares(self._decays, gains).sum(axis=1, keepdims=True))


def _count_innovations(rows: Rows, response: Response, noise: NoiseTables) -> tuple[Floats, Floats]:
    """By class of wind: a weighted histogram of the innovations, and its squared weights' sum."""
    n_winds, n_levels = noise.counts.shape
    histograms, squares = np.zeros((n_winds, _N_BINS)), np.zeros(n_winds)
    for terms, innovations, impact in recover_innovations(rows, response, noise):
        known = ~np.isnan(innovations)
        wind_class = (terms.cell[known] // n_levels).astype(np.int64)
        # Weighted by their part in the flatness, so that calms and standstills do not shape it.
        weights = np.square(np.square(impact[known] / np.ptp(response.limits)))
        position = (np.arcsinh(innovations[known].astype(np.float32)) / _WIDEST + 1) * (_N_BINS / 2)
        bins = np.clip(position, 0, _N_BINS - 1).astype(np.int64)
        np.add.at(histograms.reshape(-1), wind_class * _N_BINS + bins, weights)
        squares += np.bincount(wind_class, weights**2, n_winds)
    return histograms, squares


def _fit_tails(histograms: Floats, effective: Floats, ramps: Floats, noise: NoiseTables) -> Floats:
    """Quantiles ``[wind class, score]`` to draw from, with mean zero and variance one.

    Recovered innovations also hold the response's error, which is close to normal and dilutes their
    tails. So as much of a normal part is taken out as gives one-step ramps their measured flatness.
    ``ramps[cell]`` holds the sums of ``memory_sums.add_ramps``.
    """
    count, measured, measured_4, decided, decided_4, size, size_squared, both = ramps.T
    second, fourth = _ramp_sums(noise.decays, noise.gains)
    model = decided + second * size
    normal_4 = decided_4 + 6 * second * both + 3 * second**2 * size_squared
    by_cell = np.array([count, measured, measured_4, model, normal_4, fourth * size_squared])
    by_wind = by_cell.reshape(-1, *noise.counts.shape).sum(axis=2)
    count, measured, measured_4, model, normal_4, per_excess = by_wind
    quantiles = np.array(list(map(_quantiles, histograms, effective)))
    fourths = np.array([measured_4, normal_4, per_excess])
    flatness = _ratio(count * fourths, np.array([measured, model, model]) ** 2)
    quantiles = _standardised(_pooling(effective) @ quantiles)
    return np.array(list(map(_matched, quantiles, *(flatness @ _pooling(count).T))))


def _pooling(counts: Floats) -> Floats:
    """The matrix of weights by which thin classes borrow from those nearby."""
    own = (counts + 1e-9) / (counts + tuning.TAIL_PRIOR)
    nearby = own * _nearness(len(own))
    return np.diag(own) + (1 - own)[:, None] * nearby / nearby.sum(axis=1, keepdims=True)


def _ramp_sums(decays: Floats, gains: Floats) -> Floats:
    """By cell, the sums of the second and fourth powers of an innovation's part in later ramps."""
    first, later = gains.sum(axis=1), gains * (decays - 1)
    squares = first**2 + np.sum(later * (later @ mode_covariance(decays)), axis=1)
    # Fourth powers die away fast.
    fourth = first**4 + np.sum(np.square(np.square(later @ np.vander(decays, 64))), axis=1)
    return np.array([squares, fourth])


def _matched(quantiles: Floats, flatness: float, normal: float, slope: float) -> Floats:
    """Reshape innovations so that ramps have the given ``flatness``, as far as they can matter.

    Ramps have the flatness ``normal`` under normal innovations, and gain ``slope`` for each unit
    of the innovations' own. Where the response makes the ramps, the innovations stay as measured.
    """
    if flatness <= 0 or normal <= 0:
        return quantiles
    middle = len(SCORES) // 2
    squares = np.square(quantiles - quantiles[middle])
    kept = np.maximum(squares - tuning.REMOVED[:, None] * SCORES**2, tuning.LEAST_KEPT**2 * squares)
    sides = (kept[:, middle::-1], kept[:, middle:])
    lower, upper = (np.sqrt(np.maximum.accumulate(side, axis=1)) for side in sides)
    candidates = _standardised(np.hstack([-lower[:, :0:-1], upper]))
    own = _flatness(candidates)
    error = np.log(np.maximum(normal + slope * (own - 3), 1.0) / flatness)
    change = np.log(own / _flatness(quantiles))
    return candidates[np.argmin(error**2 + (tuning.TAIL_PRICE * change) ** 2)]


def _quantiles(histogram: Floats, effective_count: float) -> Floats:
    if not histogram.any():
        return _standardised(SCORES)
    edges = np.sinh(np.linspace(-_WIDEST, _WIDEST, _N_BINS + 1))
    below = np.append(0.0, np.cumsum(histogram)) / histogram.sum()
    # Beyond what the count resolves, the quantiles go on as normal ones do.
    reach = -ndtri(min(tuning.RESOLVED_COUNT / effective_count, 0.25))
    resolved = np.clip(SCORES, -reach, reach)
    measured = _standardised(np.interp(ndtr(resolved), below, edges)) + (SCORES - resolved)
    prior = tuning.NORMAL_PRIOR
    shrinkage = max(tuning.LEAST_NORMAL, prior / (prior + effective_count))
    return _standardised((1 - shrinkage) * measured + shrinkage * SCORES)


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.inf)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """The matrix that interpolates a table at three Gauss points per piece, and their weights."""
    points, weights = np.polynomial.legendre.leggauss(3)
    half = (SCORES[1] - SCORES[0]) / 2
    scores = (SCORES[:-1, None] + half * (1 + points)).ravel()
    weights = half * np.tile(weights, len(SCORES) - 1)
    weights = weights * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    # Beyond the table, innovations stay at its ends.
    scores, weights = np.append(scores, SCORES[[0, -1]]), np.append(weights, ndtr(SCORES[[0, 0]]))
    return np.array([np.interp(scores, SCORES, row) for row in np.eye(len(SCORES))]), weights


def _mean_of(function: Callable[[Floats], Floats], quantiles: Floats) -> Floats:
    interpolation, weights = _quadrature()
    return function(quantiles @ interpolation) @ weights


def _flatness(standardised: Floats) -> Floats:
    return _mean_of(lambda values: np.square(np.square(values)), standardised)


def _standardised(quantiles: Floats) -> Floats:
    centred = quantiles - _mean_of(np.positive, quantiles)[..., None]
    return centred / np.sqrt(_mean_of(np.square, centred))[..., None]
