"""Correcting the all-direction response: its energy, and an offset for each direction sector."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core.arrays import Floats
from ..._kernels import memory_sums
from . import _tuning as tuning
from ._dynamics import MeanPower, Response, WindFilters
from ._history import History, Sample, for_stride


class ResidualSums(NamedTuple):
    """Sums by ``[segment, sector, nearest knot]``; ``free`` counts the rows not at a limit."""

    counts: Floats
    sums: Floats
    squares: Floats
    free: Floats
    energy: Floats


def balance_energy(
    history: History | Sample, filters: WindFilters, response: Response
) -> tuple[Response, ResidualSums]:
    """Move the knots' constants until the response has the measured energy although clipped.

    Least squares gets the energy right only by passing the limits now and then.
    """
    residuals = _sum_residuals(history, filters, response)
    for _ in range(tuning.MOST_PASSES - 1):
        counts, sums, _, free, energy = (table.sum(axis=(0, 1)) for table in residuals)
        if abs(sums.sum()) <= tuning.ENERGY_TOLERANCE * energy.sum():
            break
        terms = response.terms.copy()
        terms[:, 0] += sums / np.maximum(free, np.maximum(tuning.LEAST_UNCLIPPED * counts, 1.0))
        response = response._replace(terms=terms)
        residuals = _sum_residuals(history, filters, response)
    return response, residuals


def _sum_residuals(
    history: History | Sample, filters: WindFilters, response: Response
) -> ResidualSums:
    sums = np.zeros((tuning.N_SEGMENTS, *response.offsets.shape, len(ResidualSums._fields)))
    expectation = MeanPower(for_stride(response, history))
    for block in history.read(filters):
        mean = expectation.advance(block.wind, block.features)[0][:, 0]
        rows = (block.features[:, 0], block.wind.sector, block.power, block.age, mean)
        memory_sums.add_residuals(*rows, response.grid, sums[block.segment])
    return ResidualSums(*np.moveaxis(history.stride * sums, -1, 0))


class SectorOffsets(NamedTuple):
    """Tables ``[sector, knot]``, whose last sector is all directions.

    ``offset_errors`` is the standard error of the offsets, for want of rows or of a direction.
    ``inflation`` is the ratio of the squared error on unseen data to that on the training rows.
    """

    offsets: Floats
    offset_errors: Floats
    counts: Floats
    errors: Floats
    inflation: float


def fit_sectors(
    residuals: ResidualSums, response_errors: Floats, spacing: float, step: float
) -> SectorOffsets:
    """Each sector's mean residual, shrunk towards zero by a cross-validated weight."""
    counts, sums, squares = residuals.counts.copy(), residuals.sums.copy(), residuals.squares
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
    errors = _standard_errors(counts, sums)
    return SectorOffsets(std * offsets, std * offset_errors, counts.sum(axis=0), errors, inflation)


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
