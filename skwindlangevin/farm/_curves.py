"""Each turbine's power curves, its corrections by sector, and its neighbours."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from sklearn.isotonic import isotonic_regression

from .._core.arrays import Flags, Floats, Integers
from .._core.defaults import WIND_BIN
from . import _thresholds as thresholds
from ._consensus import median_of
from ._expectation import SPEEDS, Conditions, Curves, Readings, along, effective_wind


def first_curves(conditions: Conditions, usable: Flags) -> Curves:
    """Curves of bin medians, which the stops and caps that are still to be found hardly move."""
    return plain_curves(*_power_curves(conditions.wind, conditions.power, usable, robust=True))


def plain_curves(own: Floats, reach: Floats) -> Curves:
    """Power curves without corrections, with all other turbines as equal neighbours."""
    n_turbines = len(own)
    ones = np.ones((n_turbines, thresholds.N_SECTORS + 1), np.float32)
    return Curves(
        own=own,
        by_neighbours=own,
        reach=reach,
        anemometer_factor=ones,
        site_factor=ones,
        weights=1 - np.eye(n_turbines, dtype=np.float32),
    )


def learn_curves(conditions: Conditions, normal: Flags, fallback: Curves) -> Curves:
    """Learn from the ``normal`` periods. A turbine that has too few keeps its ``fallback``."""
    power, wind, sector = conditions.power, conditions.wind, conditions.sector
    low, high = (share * fallback["own"][:, -1:] for share in thresholds.PARTIAL_LOAD)
    partial = normal & (power > 2 * low) & (power < high) & (wind > 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        effective = np.where(partial, np.log(effective_wind(fallback["own"], power, wind)), np.nan)
        # What all anemometers share is the weather of those days, and not the sector.
        misread = _less_the_farm(effective - np.log(wind))
    anemometer_factor = _sector_factors(misread, sector)
    own, reach = _power_curves(wind * anemometer_factor[:, sector], power, normal)
    own = np.where(np.isnan(own), fallback["own"], own)
    with np.errstate(invalid="ignore", divide="ignore"):
        effective = np.where(partial, np.log(effective_wind(own, power, wind)), np.nan)
    site_factor = _sector_factors(_less_the_farm(effective), sector)
    curves = Curves(
        own=own,
        by_neighbours=own,
        reach=reach,
        anemometer_factor=anemometer_factor,
        site_factor=site_factor,
        weights=_neighbour_weights(effective - np.log(site_factor)[:, sector]),
    )
    implied = Readings(curves, conditions).neighbours_wind(normal)
    by_neighbours = _power_curves(implied, power, normal & ~np.isnan(implied))[0]
    # Beyond the wind that they shared, the own curve is the better guess.
    highest = np.fmax.reduce(np.where(normal, implied, np.nan), axis=1)[:, None]
    beyond = np.where(highest >= SPEEDS, 0, own)
    curves["by_neighbours"] = np.where(np.isnan(by_neighbours), own, np.fmax(by_neighbours, beyond))
    return curves


def _power_curves(
    wind: Floats, power: Floats, usable: Flags, *, robust: bool = False
) -> tuple[Floats, Floats]:
    """The method of bins (IEC 61400-12-1), made to rise; and the wind up to which it holds."""
    curves, reach = np.full((len(wind), len(SPEEDS)), np.nan), np.zeros(len(wind))
    for turbine, known in enumerate(usable):
        speeds, given = wind[turbine, known], power[turbine, known]
        bins = np.rint(speeds / WIND_BIN).astype(np.int16)
        counts = np.bincount(bins)
        filled = counts >= thresholds.FEWEST_PERIODS
        if filled.sum() < 2:
            continue
        centres = np.bincount(bins, speeds)[filled] / counts[filled]
        if robust:
            parts = np.split(given[np.argsort(bins, kind="stable")], np.cumsum(counts)[:-1])
            levels = np.array([np.median(parts[k]) for k in np.flatnonzero(filled)], dtype=float)
        else:
            levels = np.bincount(bins, given)[filled] / counts[filled]
        levels = np.maximum(isotonic_regression(levels, sample_weight=counts[filled]), 0)
        if levels[-1] <= 0:
            continue
        # Below the lowest wind seen, power falls with its cube.
        below = levels[0] * np.minimum(SPEEDS / max(centres[0], WIND_BIN), 1) ** 3
        curves[turbine] = np.where(centres[0] > SPEEDS, below, np.interp(SPEEDS, centres, levels))
        before = np.interp(centres[-1] - thresholds.LEVEL_RANGE, centres, levels)
        is_level = before > thresholds.LEVEL_SHARE * levels[-1]
        reach[turbine] = SPEEDS[-1] if is_level else centres[-1] + WIND_BIN / 2
        if not robust:
            # Straight lines between bin means cut the corners of the curve; put that energy back.
            rest = given - along(curves[turbine : turbine + 1], speeds[None])[0]
            missed = np.bincount(bins, rest)[filled] / (
                counts[filled] + thresholds.SECTOR_SHRINKAGE
            )
            mended = curves[turbine] + np.interp(SPEEDS, centres, missed, left=0)
            curves[turbine] = np.maximum(isotonic_regression(mended), 0)
    return curves.astype(np.float32), reach


def _less_the_farm(values: Floats) -> Floats:
    """Each turbine's value less the farm's, where at least two have one."""
    centre = median_of(values)
    clipped = np.clip(values - centre, -thresholds.MOST_DEVIATION, thresholds.MOST_DEVIATION)
    counts = np.sum(~np.isnan(values), axis=0)
    return clipped - np.nansum(clipped, axis=0) / np.where(counts > 1, counts, np.nan)


def _sector_factors(logarithms: Floats, sector: Integers) -> Floats:
    """Smoothed means by sector, drawn towards that of all. The last is for no known direction."""
    n_sectors = thresholds.N_SECTORS
    factors = np.ones((len(logarithms), n_sectors + 1), np.float32)
    for row, values in zip(factors, logarithms, strict=True):
        known = ~np.isnan(values)
        if not known.any():
            continue
        mean = values[known].mean()
        counts, totals = (
            gaussian_filter1d(np.bincount(sector[known], w, n_sectors + 1)[:-1], 1.0, mode="wrap")
            for w in (np.ones(known.sum()), values[known] - mean)
        )
        row[:] = np.exp(mean + np.append(totals / (counts + thresholds.SECTOR_SHRINKAGE), 0))
    return factors


def _neighbour_weights(effective: Floats) -> Floats:
    """Neighbours are the turbines whose wind differs least, wherever they stand."""
    known = (~np.isnan(effective)).astype(np.float32)
    values = np.nan_to_num(effective - median_of(effective)).astype(np.float32)
    shared, squares = known @ known.T, values**2 @ known.T
    prior = thresholds.UNKNOWN_DEVIATION**2
    variance = (squares + squares.T - 2 * values @ values.T + prior) / (shared + 1)
    weights = 1 / np.maximum(variance, 1e-6)
    np.fill_diagonal(weights, 0)
    if len(weights) > 1:
        # No neighbour may outweigh the others, or its fault would become the turbine's.
        weights = np.sqrt(weights / weights.max(axis=1, keepdims=True))
        ranks = np.argsort(np.argsort(-weights, axis=1, kind="stable"), axis=1)
        weights[ranks >= thresholds.N_NEIGHBOURS] *= thresholds.DISTANT_WEIGHT
    return weights.astype(np.float32)
