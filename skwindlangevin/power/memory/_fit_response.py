"""Fitting the mean response: a varying-coefficient regression on the wind's features.

Each coefficient is a linear spline in the smoothed wind, found by penalised least squares.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..._core.arrays import Flags, Floats
from ..._kernels import memory, memory_sums
from ..._kernels.memory import LOW_TURBULENCE, N_TERMS
from . import _tuning as tuning
from ._dynamics import Response, WindFilters
from ._history import DataRanges, History, Sample

#: The filter behind each term.
_FILTER_OF = [0, *range(N_TERMS - 1)]


def covering(extent: Floats, spacing: float) -> tuple[float, int]:
    """The first of the multiples of ``spacing`` that cover a range, and their number."""
    first = np.floor(extent[0] / spacing)
    return float(first * spacing), max(2, int(np.ceil(extent[1] / spacing) - first) + 1)


def fit_response(
    history: History | Sample,
    filters: WindFilters,
    ranges: DataRanges,
    spacing: float,
    n_sectors: int,
) -> tuple[Response, Floats, Floats]:
    """The all-direction response, the usual value of its terms by knot, and squared errors.

    The errors are those of the fit and those of cross-validation, ``[kind, interval]``.
    """
    first, n_knots = covering(ranges.smoothed, spacing)
    by_fold, extremes = _sum_products(history, filters, first, spacing, n_knots)
    products, step = by_fold.sum(axis=0), history.step
    noisiness = _noisiness(products[:, 0], ranges, spacing, step)
    priors = [
        _prior(products[:, 0], ranges, spacing, step, alike, noisiness)
        for alike in tuning.NEIGHBOUR_PRIORS
    ]
    unseen = _cross_validate(by_fold[:, :, 0], priors)
    best = int(np.argmin(unseen.sum(axis=1)))
    coefficients, seen = _solve(products, priors[best])
    grid = np.array([first, spacing, *ranges.smoothed, *ranges.power])
    terms = np.column_stack([coefficients, _turbulence_limits(extremes)])
    blank = np.zeros((n_sectors + 1, n_knots))
    response = Response(grid, terms, blank, blank, step / tuning.FADE_TIME)
    return response, _usual_terms(products[:, 0]), np.array([seen, unseen[best]])


def _sum_products(
    history: History | Sample, filters: WindFilters, first: float, spacing: float, n_knots: int
) -> tuple[Floats, Floats]:
    n_intervals, width = n_knots - 1, memory_sums.WIDTH
    products = np.zeros((tuning.N_FOLDS, n_intervals, 2, width, width))
    columns = np.zeros((2, width, memory_sums.BATCH))
    extremes = np.tile([np.inf, -np.inf], (n_intervals, 2))
    features, power = np.zeros((1, memory.N_FEATURES)), np.zeros(1)
    for block in history.read(filters):
        # Row 0 only serves as the row before the block.
        features = np.concatenate([features[-1:], block.features[:, 0]])
        power, age = np.append(power[-1], block.power), np.append(-1, block.age)
        interval = np.clip((features[:, 0] - first) / spacing, 0, n_intervals - 1)
        interval = np.where(age < 0, n_intervals, interval).astype(np.uint16)
        order = np.argsort(interval, kind="stable")
        ends = np.searchsorted(interval[order], np.arange(1, n_knots, dtype=np.uint16))
        sums = (columns, products[block.segment % tuning.N_FOLDS], extremes)
        memory_sums.add_products(features, power, age, order, ends, first, spacing, *sums)
    products *= history.stride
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


def _noisiness(products: Floats, ranges: DataRanges, spacing: float, step: float) -> Floats:
    """Each interval's residual variance under a first fit, as a share of the mean, up to one."""
    levels, target = _assemble(products)
    prior = _prior(
        products, ranges, spacing, step, tuning.NEIGHBOUR_PRIORS[-1], np.ones(len(products))
    )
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
    ridge = 1e-9 * n_rows + tuning.UNSETTLED_PRIOR * n_rows / n_knots * np.exp(
        -ranges.settled[_FILTER_OF] / tuning.SETTLING
    )
    parts = [
        (bend.T @ bend, rows * tuning.STRAIGHT_PRIOR * fineness**3 * constant),
        (
            slope.T @ sparse.diags_array(noisiness) @ slope,
            rows * fineness * np.where(constant, 1e-3, alike * size),
        ),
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
