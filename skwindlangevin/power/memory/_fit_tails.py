"""Fitting the distribution of the innovations, for each class of wind speed.

The innovations that are recovered from measured power also hold the response's error from row to
row, which is close to normal and dilutes their tails. So a normal part is taken out of them, as
much as gives the model's one-step ramps the measured flatness in that class.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from ..._core.arrays import Floats, Integers
from . import _tuning as tuning
from ._coloured_noise import SCORES, mode_covariance
from ._dynamics import NoiseTables

#: The histograms' bins are even in arcsinh, so they widen towards the tails.
_N_BINS, _WIDEST = 2048, float(np.arcsinh(tuning.LARGEST_INNOVATION))


class InnovationHistograms:
    """Weighted counts of the recovered innovations, by class of wind."""

    def __init__(self, n_winds: int) -> None:
        self.weights, self._squares = np.zeros((n_winds, _N_BINS)), np.zeros(n_winds)

    def add(self, wind_class: Integers, innovations: Floats, weights: Floats) -> None:
        """Count the innovations that are not NaN."""
        known = ~np.isnan(innovations)
        wind_class, weights = wind_class[known].astype(np.int64), weights[known]
        position = (np.arcsinh(innovations[known].astype(np.float32)) / _WIDEST + 1) * (_N_BINS / 2)
        bins = np.clip(position, 0, _N_BINS - 1).astype(np.int64)
        np.add.at(self.weights.reshape(-1), wind_class * _N_BINS + bins, weights)
        self._squares += np.bincount(wind_class, weights**2, len(self._squares))

    @property
    def effective_counts(self) -> Floats:
        """By class, the number of equal weights that would tell as much."""
        return _ratio(self.weights.sum(axis=1) ** 2, self._squares)

    def quantiles(self) -> Floats:
        """Of all classes together: strictly rising, with mean zero and variance one."""
        effective_count = _ratio(self.weights.sum() ** 2, self._squares.sum())
        return _quantiles(self.weights.sum(axis=0), float(effective_count))


def fit_tails(histograms: InnovationHistograms, ramps: Floats, noise: NoiseTables) -> Floats:
    """Quantiles ``[wind class, score]`` to draw from, with mean zero and variance one.

    ``ramps[cell]`` holds the sums of ``memory_sums.add_ramps``.
    """
    count, measured, measured_4, decided, decided_4, size, size_squared, both = ramps.T
    second, fourth = _ramp_sums(noise.decays, noise.gains)
    model = decided + second * size
    normal_4 = decided_4 + 6 * second * both + 3 * second**2 * size_squared
    by_cell = np.array([count, measured, measured_4, model, normal_4, fourth * size_squared])
    count, measured, measured_4, model, normal_4, per_excess = by_cell.reshape(
        -1, *noise.counts.shape
    ).sum(axis=2)
    effective = histograms.effective_counts
    quantiles = np.array(list(map(_quantiles, histograms.weights, effective)))
    flatness = _ratio(
        count * np.array([measured_4, normal_4, per_excess]),
        np.array([measured, model, model]) ** 2,
    )
    quantiles = _standardised(_pooling(effective) @ quantiles)
    return np.array(list(map(_matched, quantiles, *(flatness @ _pooling(count).T))))


def _pooling(counts: Floats) -> Floats:
    """The matrix of weights by which thin classes borrow from those nearby."""
    own = (counts + 1e-9) / (counts + tuning.TAIL_PRIOR)
    distance = np.abs(np.subtract.outer(np.arange(len(own)), np.arange(len(own))))
    nearby = own * tuning.POOLING_DECAY ** np.minimum(distance, 100)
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
    shrinkage = max(
        tuning.LEAST_NORMAL, tuning.NORMAL_PRIOR / (tuning.NORMAL_PRIOR + effective_count)
    )
    return _standardised((1 - shrinkage) * measured + shrinkage * SCORES)


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.inf)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """The matrix that interpolates a table at three Gauss points per piece, and their weights."""
    points, weights = np.polynomial.legendre.leggauss(3)
    half = (SCORES[1] - SCORES[0]) / 2
    scores = (SCORES[:-1, None] + half * (1 + points)).ravel()
    weights = (
        half * np.tile(weights, len(SCORES) - 1) * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    )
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
