"""Fitting the noise's size, spectrum and tails, by class of wind speed and turbulence level."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Integers
from ..._kernels import memory, memory_sums
from . import _tuning as tuning
from ._coloured_noise import (
    SCORES,
    SpectralBasis,
    longest_memory,
    mode_decays,
    mode_shares,
)
from ._dynamics import NoiseTables, PowerTerms, Response, TermsFromWind, WindFilters
from ._fit_response import covering
from ._fit_tails import InnovationHistograms, fit_tails
from ._history import History, HistoryBlock, Sample, for_stride

#: The turbulence levels that classes can have, from still air to a standard deviation of 11 m/s.
_LOWEST_LEVEL, _N_LEVELS = float(np.log2(memory.VARIANCE_FLOOR)), 24


def fit_noise(
    history: History,
    sample: History | Sample,
    filters: WindFilters,
    response: Response,
    inflation: float,
) -> NoiseTables:
    """Fit the size, then the spectrum, then the tails: each needs the one before.

    The variance is the residual's in ``sample`` times ``inflation``, as it will be on unseen data.
    """
    noise = _fit_std(sample, filters, for_stride(response, sample), inflation)
    lags = 2 ** np.arange(longest_memory(history.step).bit_length())
    increments, ramps = _sum_increments(history, filters, response, noise, lags)
    noise = noise._replace(gains=_fit_spectrum(increments, lags, noise, history.step))
    # All rows set the flatness; a part of a long record is enough for the innovations' shape.
    part, (n_winds, n_levels) = history.thinned(tuning.SHAPE_ROWS), noise.counts.shape
    histograms = InnovationHistograms(n_winds)
    for terms, innovations, impact in recover_innovations(part, filters, response, noise):
        # Weighted by their part in the flatness, so that calms and standstills do not shape it.
        weights = np.square(np.square(impact / np.ptp(response.limits)))
        histograms.add(terms.cell // n_levels, innovations, weights)
    tails = fit_tails(histograms, ramps, noise)
    return noise._replace(innovations=histograms.quantiles(), tails=tails)


def recover_innovations(
    history: History, filters: WindFilters, response: Response, noise: NoiseTables
) -> Iterator[tuple[PowerTerms, Floats, Floats]]:
    """By block: its terms, the innovations behind the power, and the power per unit innovation."""
    tables = (
        noise.decays,
        noise.gains,
        mode_shares(noise.decays, noise.gains),
        tuning.LARGEST_INNOVATION,
    )
    modes, impacts = np.zeros(memory.N_MODES), noise.gains.sum(axis=1)
    for block, terms in _read(history, filters, response, noise):
        innovations = np.empty(len(terms.cell))
        residual = (block.power - terms.centre) / terms.scale
        memory_sums.whiten(residual, terms.cell, block.age, *tables, modes, innovations)
        yield terms, innovations, terms.scale * impacts.take(terms.cell)


def _read(
    history: History | Sample, filters: WindFilters, response: Response, noise: NoiseTables
) -> Iterator[tuple[HistoryBlock, PowerTerms]]:
    from_wind = TermsFromWind(response, noise)
    for block in history.read(filters):
        terms: tuple[Any, ...] = from_wind.advance(block.wind, block.features)
        yield block, PowerTerms(*(term[:, 0] for term in terms))


def _fit_std(
    history: History | Sample, filters: WindFilters, response: Response, inflation: float
) -> NoiseTables:
    """The residual's standard deviation by class, cut down to the levels that occurred."""
    step, (lowest, highest) = history.step, response.limits
    first, n_winds = covering(response.speed_range, tuning.CLASS_WIDTH)
    grid = np.array([first, tuning.CLASS_WIDTH, _LOWEST_LEVEL, lowest, highest])
    blank = np.zeros((n_winds, _N_LEVELS))
    noise = NoiseTables(grid, blank, blank, mode_decays(step), np.zeros(0), SCORES, np.zeros(0))
    totals = np.zeros((2, blank.size))
    for block, terms in _read(history, filters, response, noise):
        memory_sums.add_squares(block.power, block.age, terms.mean, terms.cell, totals)
    by_class = history.stride * totals.reshape(2, *blank.shape)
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
    basis = SpectralBasis(noise.decays, lags)
    return basis.gains(structures, weights)


def _sum_increments(
    history: History, filters: WindFilters, response: Response, noise: NoiseTables, lags: Integers
) -> tuple[Floats, Floats]:
    """By cell, the sums of ``add_increments`` and those of ``add_ramps``."""
    sums, ramps = np.zeros((noise.counts.size, len(lags), 5)), np.zeros((noise.counts.size, 8))
    unit = 1 / float(np.ptp(response.limits))
    kept: list[np.ndarray] = []
    for block, terms in _read(history, filters, response, noise):
        columns: list[Any] = [block.power, terms.mean, terms.scale, terms.cell, block.age]
        if kept:
            columns = [np.concatenate(pair) for pair in zip(kept, columns, strict=True)]
        power, mean, scale, cell, age = columns
        first_row = len(age) - len(block.age)
        memory_sums.add_increments(power, mean, scale, cell, age, first_row, lags, sums)
        memory_sums.add_ramps(power, mean, scale, cell, age, first_row, unit, ramps)
        kept = [column[-lags[-1] :] for column in columns]
    return sums, ramps


def _trend(values: Floats, counts: Floats, step: float) -> Floats:
    """The power law by which ``values[..., wind, level]`` grow with the turbulence level."""
    weight = np.where(values > 0, counts / (counts + tuning.POOLING_PRIOR / step), 0.0)
    level, axes = np.arange(counts.shape[-1]), (-2, -1)
    usual = np.sum(weight * level, axis=-1, keepdims=True) / (
        weight.sum(axis=-1, keepdims=True) + 1e-12
    )
    logarithm = np.log2(np.where(values > 0, values, 1.0))
    rise = np.sum(weight * (level - usual) * logarithm, axis=axes, keepdims=True)
    run = np.sum(weight * (level - usual) ** 2, axis=axes, keepdims=True)
    return 2.0 ** (np.clip(rise / (run + 1.0), 0.0, 1.0) * level)


def _pooled(values: Floats, counts: Floats, step: float, trend: Floats) -> Floats:
    """``values[..., wind, level]``, with thin and empty classes shrunk towards those nearby."""

    def nearness(size: int) -> Floats:
        distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        return tuning.POOLING_DECAY ** np.minimum(distance, 100)

    across, up = nearness(counts.shape[-2]), nearness(counts.shape[-1])
    # The weight levels off at one, so a distant class with many rows cannot outweigh a near one.
    weight = counts / (counts + tuning.POOLING_PRIOR / step)
    nearby = (
        trend * (across @ (weight * values / trend) @ up) / np.maximum(across @ weight @ up, 1e-300)
    )
    return weight * values + (1 - weight) * nearby
