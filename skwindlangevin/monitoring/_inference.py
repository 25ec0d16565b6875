"""The detectors' statistics: p-values calibrated on healthy scores, and change points."""

from typing import TypedDict

import numpy as np
from scipy import stats

from .._core.arrays import Flags, Floats
from . import _tuning as tuning

_SMALLEST_P = 1e-300


class StudentTail(TypedDict):
    """Student's t distribution, placed so that it covers the upper tail of healthy scores."""

    centre: float
    scale: float
    degrees: float


def fit_tail(scores: Floats, least_scale: float) -> StudentTail:
    """Take the widest scale that any of several upper quantiles asks for."""
    centre = float(np.median(scores))
    # The scale is itself an estimate, from windows that are not independent.
    degrees = 1 / (1 / tuning.TAIL_DEGREES + 4 / len(scores))
    # The bulk says little about the tail, but a short reference has nothing else.
    levels = tuning.TAIL_LEVELS[(1 - tuning.TAIL_LEVELS) * len(scores) <= tuning.BULK]
    levels = tuning.TAIL_LEVELS[-2:] if len(levels) < 2 else levels
    scales = (np.quantile(scores, levels) - centre) / stats.t.ppf(levels, tuning.TAIL_DEGREES)
    return StudentTail(centre=centre, scale=max(float(scales.max()), least_scale), degrees=degrees)


def standardise(scores: Floats, tail: StudentTail) -> Floats:
    """Scores in units of the healthy spread."""
    return (scores - tail["centre"]) / tail["scale"]


def exceedance(standard: Floats, degrees: float) -> Floats:
    """The chance that a healthy window scores as high."""
    return np.maximum(stats.t.sf(standard, degrees), _SMALLEST_P)  # (D7)


def robust_z_scores(scores: Floats) -> Floats:
    """Scores less their median, over a scale that a fifth of high outliers would hardly widen."""
    known = scores[~np.isnan(scores)]
    if known.size == 0:
        return scores
    # The 10 % and 70 % quantiles of a normal distribution lie 1.8 standard deviations apart.
    low, centre, high = np.quantile(known, [0.1, 0.5, 0.7])
    return (scores - centre) / max((high - low) / 1.8, tuning.LEAST_Z_SCALE)


def change_points(
    loss: Floats,
    expected: Floats,
    weight: Floats,
    share: float,
    may_begin: Flags,
    may_end: Flags,
) -> tuple[int, int]:
    """CUSUM estimate of the first and last cell of a loss of at least ``share`` of the energy."""
    informative = weight > 0
    for _ in range(2):
        # (D10): the log-likelihood ratio of loss against no loss, but for a constant factor.
        gain = weight * (loss - share / 2 * expected)
        total = np.cumsum(gain)
        before = np.where(may_begin & informative, total - gain, np.inf)
        best = total - np.minimum.accumulate(before)
        last = int(np.argmax(np.where(may_end & informative, best, -np.inf)))
        first = int(np.argmin(before[: last + 1]))
        # A stop that fills only part of its windows is deeper than they show.
        span = slice(first, last + 1)
        inside = weight[span] @ loss[span] / (weight[span] @ expected[span])
        share = max(share, float(inside))
    return first, last
