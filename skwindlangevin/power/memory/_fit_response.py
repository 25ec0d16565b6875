"""Fitting the mean response: a varying-coefficient regression on the wind's features.

Each coefficient is a linear spline in the smoothed wind, found by penalised least squares. Then the
energy is balanced, and each direction sector gets an offset.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import spsolve

from ..._core.arrays import Flags, Floats
from ..._kernels import memory, memory_sums
from ..._kernels.memory import LOW_TURBULENCE, N_TERMS
from . import _tuning as tuning
from ._dynamics import Response, TermsFromWind
from ._history import DataRanges, Rows

#: The filter behind each term.
_FILTER_OF = [0, *range(N_TERMS - 1)]


def covering(extent: Floats, spacing: float) -> tuple[float, int]:
    """The first of the multiples of ``spacing`` that cover a range, and their number."""
    first = np.floor(extent[0] / spacing)
    return float(first * spacing), max(2, int(np.ceil(extent[1] / spacing) - first) + 1)


def fit_response(
    rows: Rows, ranges: DataRanges, spacing: float, n_sectors: int
) -> tuple[Response, Floats, Floats]:
    """The all-direction response, the usual value of its terms by knot, and squared errors.

    The errors are those of the fit and those of cross-validation, ``[kind, interval]``.
    """
    first, n_knots = covering(ranges.smoothed, spacing)
    by_fold, extremes = _sum_products(rows, first, spacing, n_knots)
    products, step = by_fold.sum(axis=0), rows.history.step
    prior = partial(_prior, products[:, 0], ranges, spacing, step)
    first_prior = prior(tuning.NEIGHBOUR_PRIORS[-1], np.ones(len(products)))
    noisiness = _noisiness(products[:, 0], first_prior)
    priors = [prior(alike, noisiness) for alike in tuning.NEIGHBOUR_PRIORS]
    unseen = _cross_validate(by_fold[:, :, 0], priors)
    best = int(np.argmin(unseen.sum(axis=1)))
    coefficients, seen = _solve(products, priors[best])
    grid = np.array([first, spacing, *ranges.smoothed, *ranges.power])
    terms = np.column_stack([coefficients, _turbulence_limits(extremes)])
    blank = np.zeros((n_sectors + 1, n_knots))
    response = Response(grid, terms, blank, blank, step / tuning.FADE_TIME)
    return response, _usual_terms(products[:, 0]), np.array([seen, unseen[best]])


def _sum_products(rows: Rows, first: float, spacing: float, n_knots: int) -> tuple[Floats, Floats]:
    n_intervals, width = n_knots - 1, memory_sums.WIDTH
    products = np.zeros((tuning.N_FOLDS, n_intervals, 2, width, width))
    columns = np.zeros((2, width, memory_sums.BATCH))
    extremes = np.tile([np.inf, -np.inf], (n_intervals, 2))
    features, power = np.zeros((1, memory.N_FEATURES)), np.zeros(1)
    for block in rows.read():
        # Row 0 only serves as the row before the block.
        features = np.concatenate([features[-1:], block.features])
        power, age = np.append(power[-1], block.power), np.append(-1, block.age)
        interval = np.clip((features[:, 0] - first) / spacing, 0, n_intervals - 1)
        interval = np.where(age < 0, n_intervals, interval).astype(np.uint16)
        order = np.argsort(interval, kind="stable")
        ends = np.searchsorted(interval[order], np.arange(1, n_knots, dtype=np.uint16))
        sums = (columns, products[block.segment % tuning.N_FOLDS], extremes)
        memory_sums.add_products(features, power, age, order, ends, first, spacing, *sums)
    products *= rows.stride
    return np.triu(products) + np.triu(products, 1).swapaxes(-1, -2), extremes


def _cross_validate(by_fold: Floats, priors: list[sparse.csr_array]) -> Floats:
    """Squared errors ``[prior, interval]`` of each fold under the fit to the others."""
    errors = np.zeros((len(priors), by_fold.shape[1]))
    for fold, held_out in enumerate(by_fold):
        levels, target = _assemble(np.delete(by_fold, fold, axis=0).sum(axis=0))
        if target.any():
            errors += [_squared_errors(held_out, _solution(levels + p, target)) for p in priors]
    return errors


def _solve(products: Floats, prior: sparse.csr_array) -> tuple[Floats, Floats]:
    """Least squares on levels and increments, the latter weighted as much as the levels allow.

    Levels alone pass the anemometer's noise on: the response then varies faster than the power.
    Returns the coefficients, and the squared errors that levels alone would leave.
    """
    levels, target = _assemble(products[:, 0])
    increments, increment_target = _assemble(products[:, 1])
    best = _solution(levels + prior, target)
    least = _squared_errors(products[:, 0], best)
    for weight in tuning.INCREMENT_WEIGHTS:
        values = _solution(levels + prior + weight * increments, target + weight * increment_target)
        error = _squared_errors(products[:, 0], values).sum()
        if error > (1 + tuning.SMOOTHNESS_PRICE) * least.sum():
            break
        best = values
    return best, least


def _solution(matrix: sparse.csr_array, target: Floats) -> Floats:
    return spsolve(matrix.tocsc(), target, "NATURAL").reshape(-1, N_TERMS)


def _squared_errors(products: Floats, coefficients: Floats) -> Floats:
    weights = np.column_stack([coefficients[:-1], coefficients[1:], -np.ones(len(products))])
    size = weights.shape[1]
    return np.einsum("ij,ijk,ik->i", weights, products[:, :size, :size], weights)


def _assemble(products: Floats) -> tuple[sparse.csr_array, Floats]:
    """Join the intervals' normal equations, which overlap at the knots."""
    size, n_unknowns = 2 * N_TERMS, (len(products) + 1) * N_TERMS
    unknown = N_TERMS * np.arange(len(products))[:, None] + np.arange(size)
    rows, columns = np.broadcast_arrays(unknown[:, :, None], unknown[:, None, :])
    entries = (products[:, :size, :size].ravel(), (rows.ravel(), columns.ravel()))
    matrix = sparse.coo_array(entries, shape=(n_unknowns, n_unknowns)).tocsr()
    target = np.bincount(unknown.ravel(), products[:, :size, size].ravel())
    return matrix, target.astype(float)


def _noisiness(products: Floats, prior: sparse.csr_array) -> Floats:
    """Each interval's residual variance under a first fit, as a share of the mean, up to one."""
    levels, target = _assemble(products)
    errors = np.maximum(_squared_errors(products, _solution(levels + prior, target)), 0.0)
    counts = products[:, 0 : N_TERMS + 1 : N_TERMS, 0 : N_TERMS + 1 : N_TERMS].sum(axis=(1, 2))
    relative = errors * counts.sum() / (errors.sum() or 1.0)
    return np.minimum((relative + tuning.FEW_ROWS) / (counts + tuning.FEW_ROWS), 1.0)


def _prior(
    products: Floats,
    ranges: DataRanges,
    spacing: float,
    step: float,
    alike: float,
    noisiness: Floats,
) -> sparse.csr_array:
    """Penalties that let thin knots borrow from their neighbours and keep the system regular.

    They are weaker in an interval with less ``noisiness``, whose own rows are more precise.
    """
    n_knots = len(products) + 1
    by_knot = products[:, : 2 * N_TERMS, : 2 * N_TERMS].reshape(-1, 2, N_TERMS, 2, N_TERMS)
    squares = np.einsum("iakbk->k", by_knot)
    n_rows, size = squares[0], squares / squares[0] + memory.VARIANCE_FLOOR
    constant, turbulent = np.arange(N_TERMS) == 0, np.arange(N_TERMS) >= LOW_TURBULENCE
    fineness = 0.5 / spacing
    # The priors are sized for days of data, so they are scaled down for a record of minutes.
    rows = min(1 / step, n_rows / tuning.SHORT_RECORD)
    same = sparse.eye_array(n_knots, format="csr")
    slope = same[1:] - same[:-1]
    bend = slope[1:] - slope[:-1]
    # Between frequent gaps the slow filters cannot be told apart, and would get opposed
    # coefficients that fail on unbroken wind.
    unsettled = np.exp(-ranges.settled[_FILTER_OF] / tuning.SETTLING)
    ridge = 1e-9 * n_rows + tuning.UNSETTLED_PRIOR * n_rows / n_knots * unsettled
    noisy_slope = slope.T @ sparse.diags_array(noisiness) @ slope
    parts = [
        (bend.T @ bend, rows * tuning.STRAIGHT_PRIOR * fineness**3 * constant),
        (noisy_slope, rows * fineness * np.where(constant, 1e-3, alike * size)),
        (same, size * ~constant * (ridge + turbulent * tuning.NO_EFFECT_PRIOR / step / fineness)),
    ]
    return sparse.csr_array(sum(sparse.kron(knots, sparse.diags_array(w)) for knots, w in parts))


def _turbulence_limits(extremes: Floats) -> Floats:
    """The range of turbulence that each knot has seen, beyond which its effect stays level."""
    padded = np.vstack([extremes[:1], extremes, extremes[-1:]])
    limits = np.maximum(padded[:-1], padded[1:])
    limits[:, ::2] = np.minimum(padded[:-1], padded[1:])[:, ::2]
    return _fill(limits, np.isfinite(limits[:, 0]))


def _usual_terms(products: Floats) -> Floats:
    sums = np.zeros((len(products) + 1, N_TERMS))
    # The two constant terms of an interval add up to one.
    with_one = products[:, 0] + products[:, N_TERMS]
    sums[:-1] += with_one[:, :N_TERMS]
    sums[1:] += with_one[:, N_TERMS : 2 * N_TERMS]
    seen = sums[:, 0] > 1e-9
    usual = _fill(sums / np.where(seen, sums[:, 0], 1.0)[:, None], seen)
    usual[:, 1:LOW_TURBULENCE] = 0.0
    return usual


def _fill(table: Floats, known: Flags) -> Floats:
    knots = np.arange(len(table))
    return np.column_stack([np.interp(knots, knots[known], column[known]) for column in table.T])


def balance_energy(rows: Rows, response: Response) -> tuple[Response, Floats]:
    """Move the knots' constants until the response has the measured energy although clipped.

    Least squares gets the energy right only by passing the limits now and then.
    """
    residuals = _sum_residuals(rows, response)
    for _ in range(tuning.MOST_PASSES - 1):
        counts, sums, _, free, energy = (table.sum(axis=(0, 1)) for table in residuals)
        if abs(sums.sum()) <= tuning.ENERGY_TOLERANCE * energy.sum():
            break
        terms = response.terms.copy()
        terms[:, 0] += sums / np.maximum(free, np.maximum(tuning.LEAST_UNCLIPPED * counts, 1.0))
        response = response._replace(terms=terms)
        residuals = _sum_residuals(rows, response)
    return response, residuals


def _sum_residuals(rows: Rows, response: Response) -> Floats:
    """The five sums of ``add_residuals``, each by ``[segment, sector, nearest knot]``."""
    sums = np.zeros((tuning.N_SEGMENTS, *response.offsets.shape, 5))
    from_wind = TermsFromWind(rows.timed(response))
    for block in rows.read():
        mean = from_wind.mean(block.wind, block.features)[0]
        columns = (block.features, block.wind.sector, block.power, block.age, mean)
        memory_sums.add_residuals(columns, response.grid, sums[block.segment])
    return np.moveaxis(rows.stride * sums, -1, 0)


def fit_sectors(
    response: Response, residuals: Floats, response_errors: Floats, step: float
) -> tuple[Response, dict[str, Floats], float]:
    """Add each sector's mean residual, shrunk towards zero by a cross-validated weight.

    Also returns the ``counts`` and standard ``errors`` by sector and knot, and the ratio of the
    squared error on unseen data to that on the training rows.
    """
    spacing = float(response.grid[1])
    counts, sums, squares = residuals[0].copy(), residuals[1].copy(), residuals[2]
    # In units of each knot's standard deviation, or smoothing would spread the large residuals
    # of the curve's steep part to its quiet ends.
    count, square = counts.sum(axis=(0, 1)), squares.sum(axis=(0, 1))
    std = np.sqrt(square / np.maximum(count, 1))
    relative = sums / np.where(std > 0, std, 1.0)
    offsets, kept = np.zeros((2, *counts.shape[1:]))
    offsets[:-1], kept[:-1], gains = _shrunk(counts[:, :-1], relative[:, :-1], spacing, step)
    offset_errors = _offset_errors(offsets, kept, counts.sum(axis=0), spacing)
    inflation = _variance_inflation(response_errors, gains / np.maximum(count, 1), count)
    counts[:, -1], sums[:, -1] = counts.sum(axis=1), sums.sum(axis=1)
    tables = {"counts": counts.sum(axis=0), "errors": _standard_errors(counts, sums)}
    response = response._replace(offsets=std * offsets, offset_errors=std * offset_errors)
    return response, tables, inflation


def _smoothed(table: Floats, spacing: float) -> Floats:
    return gaussian_filter1d(table, tuning.OFFSET_WIDTH / spacing, axis=-1, mode="constant")


def _shrunk(counts: Floats, sums: Floats, spacing: float, step: float) -> tuple[Floats, ...]:
    """The offsets, the share that shrinkage keeps, and the error removed, seen and unseen."""
    smoothed = _smoothed(np.stack([counts, sums]), spacing)
    priors = np.array(tuning.OFFSET_PRIORS) / step * spacing / 0.5

    def gain(offset: Floats) -> Floats:
        return np.sum(offset * (2 * sums - counts * offset), axis=(0, 1))

    count, total = smoothed.sum(axis=1, keepdims=True) - smoothed
    unseen = {prior: gain(total / (count + prior)) for prior in priors}
    prior = max(unseen, key=lambda choice: unseen[choice].sum())
    count, total = smoothed.sum(axis=1)
    offset, kept = total / (count + prior), count / (count + prior)
    # Shrinking some sectors more than others must not change the energy at any wind speed.
    weight = np.sum(counts * kept, axis=(0, 1))
    offset -= kept * np.sum(counts * offset, axis=(0, 1)) / np.where(weight > 0, weight, 1.0)
    return offset, kept, np.array([gain(offset), unseen[prior]])


def _offset_errors(offsets: Floats, kept: Floats, counts: Floats, spacing: float) -> Floats:
    """The scatter between sectors, times the share of each offset that shrinkage has removed.

    A missing direction is taken as drawn from the training rows. An unseen sector is taken as
    drawn from all sectors alike, because a rare one often differs most from the prevailing ones.
    """

    def scatter(weights: Floats) -> Floats:
        total, weight = _smoothed(np.sum([weights * offsets**2, weights], axis=1), spacing)
        return total / np.maximum(weight, 1e-12)

    variances = (1 - kept) * scatter(kept**2) * (1 + 1 / np.maximum(kept.sum(axis=0), 1))
    variances[-1] = scatter(np.vstack([counts[:-1], np.zeros_like(counts[-1:])]))
    return np.sqrt(variances)


def _variance_inflation(response_errors: Floats, sector_gains: Floats, count: Floats) -> float:
    """Unseen over seen squared error, averaged over the rows' knots."""
    padded = np.pad(response_errors, ((0, 0), (1, 1)))
    seen, unseen = padded[:, 1:] + padded[:, :-1]
    left = np.clip(1 - sector_gains[0], 1e-9, 1.0)
    # The response overfits only the share of the residual that the sectors leave unexplained.
    response = (unseen / np.where(seen > 0, seen, np.inf) - 1) * left
    # A fit that lacks a fold errs more than the whole one will.
    response *= (2 * tuning.N_FOLDS - 2) / (2 * tuning.N_FOLDS - 1)
    sectors = (sector_gains[0] - sector_gains[1]) / left
    # Both stages overfit the same residuals, so the excesses are averaged and not added.
    capped = np.clip([response, sectors], 0.0, tuning.MOST_EXCESS)
    excess = left * capped[0] + (1 - left) * capped[1]
    return 1 + float(np.average(excess, weights=count))


def _standard_errors(counts: Floats, sums: Floats) -> Floats:
    """Cluster-robust standard errors of the mean residual; NaN where one segment has all rows."""
    count, n_segments = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = np.square(sums - counts * sums.sum(axis=0) / count).sum(axis=0)
        error = np.sqrt(scatter * n_segments / (n_segments - 1)) / count
    return np.where(n_segments > 1, error, np.nan)
