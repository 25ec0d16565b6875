"""Each turbine's curves and neighbours, and what it should give by them."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy.ndimage import gaussian_filter1d
from sklearn.isotonic import isotonic_regression

from .._core.arrays import Flags, Floats, Integers
from .._core.defaults import WIND_BIN
from . import _tuning as tuning
from ._sensors import median_of

#: The wind speeds, in m/s, at which curves are tabulated.
SPEEDS = np.arange(0.0, 40.01, 0.25)


class Curves(TypedDict):
    """What a reference shows of each turbine, a row each. Factors have a column for each sector."""

    #: Power at ``SPEEDS`` of its own anemometer, and of the wind that others' power implies.
    own: Floats
    by_neighbours: Floats
    #: The highest wind speed that the curve is good for.
    reach: Floats
    #: On the anemometer's reading, and from the farm's wind to the turbine's.
    anemometer_factor: Floats
    site_factor: Floats
    #: How much each other turbine (column) counts as its neighbour.
    weights: Floats


@dataclass(frozen=True)
class Conditions:
    """Turbines by periods: power, and wind corrected for air density; and each period's sector."""

    power: Floats
    wind: Floats
    sector: Integers

    def during(self, which: Flags | slice) -> "Conditions":
        """Some of the periods."""
        return Conditions(self.power[:, which], self.wind[:, which], self.sector[which])


@dataclass(frozen=True)
class Expectation:
    """Expected power, turbines by periods.

    ``by_curve`` is the own curve less the neighbours' deviation from theirs, and the own curve
    alone where no neighbour runs. ``by_power`` needs no anemometer of its own, and is NaN there.
    ``inflation`` is the factor on their variance for neighbours that are missing.
    """

    by_curve: Floats
    by_power: Floats
    inflation: Floats


class Readings:
    """What each turbine's sensors say by themselves, whichever neighbours are trusted."""

    def __init__(self, curves: Curves, conditions: Conditions) -> None:
        self.curves, self.power, self.sector = curves, conditions.power, conditions.sector
        self.top = curves["own"][:, -1:]
        self.wind = conditions.wind * curves["anemometer_factor"][:, self.sector]
        self.own = along(curves["own"], self.wind)
        self.in_range = self.wind <= curves["reach"][:, None]
        # The change of power with the logarithm of the wind speed.
        slopes = np.gradient(curves["own"], SPEEDS, axis=1) * SPEEDS
        self.sensitivity = along(np.maximum(slopes, tuning.LEAST_SENSITIVITY * self.top), self.wind)
        self.site = curves["site_factor"][:, self.sector]
        self.effective = effective_wind(curves["own"], self.power, self.wind)

    def deviation(self) -> Floats:
        """From the own curve, as a share of the wind speed, which holds at another load too."""
        most = tuning.MOST_DEVIATION
        return np.clip((self.power - self.own) / self.sensitivity, -most, most)

    def neighbours_wind(self, neighbours: Flags) -> Floats:
        """The wind at each turbine that the power of the ``neighbours`` implies."""
        return self.site * self._mean(self.effective / self.site, neighbours)

    def expectation(self, neighbours: Flags) -> Expectation:
        """Judge by these turbines, in the periods in which they are marked."""
        weights = self.curves["weights"]
        usable = neighbours & self.in_range & ~np.isnan(self.power)
        counted = np.where(usable, self.sensitivity / self.top, 0)
        common = _weighted_mean(weights, self.deviation(), counted)
        by_curve = np.maximum(self.own + self.sensitivity * np.nan_to_num(common), 0)
        by_power = along(self.curves["by_neighbours"], self.neighbours_wind(neighbours))
        present = usable.astype(np.float32)
        with np.errstate(invalid="ignore", divide="ignore"):
            # The variance of one value less a weighted mean of others like it.
            now = 1 + (weights**2 @ present) / (weights @ present) ** 2
            usual = 1 + (weights**2).sum(axis=1) / weights.sum(axis=1) ** 2
        return Expectation(by_curve, by_power, now / usual[:, None].astype(np.float32))

    def beyond_the_curves(self, expected: Floats, neighbours: Flags) -> Floats:
        """Where a curve ends below rated power, go on with the power of the ``neighbours``."""
        reach = self.curves["reach"]
        unfinished = reach[:, None] < SPEEDS[-1]
        if not unfinished.any():
            return expected
        # Turbines are compared at the highest wind that most of their curves know.
        # One whose curve ends earlier is compared there, or it would pass for a smaller type.
        shared, own = np.quantile(reach, 0.25), self.curves["own"]
        speeds = np.append(np.minimum(reach - WIND_BIN, shared), shared)
        levels = along(own, np.tile(speeds, (len(own), 1)))
        typical = np.maximum(np.median(levels, axis=0), 1e-9 * self.top.max())
        size = (np.diagonal(levels) / typical[:-1] * typical[-1])[:, None]
        size = np.where(size > 0, size, typical[-1])
        # Those that differ by no more than their anemometers might are of one type.
        usual = np.median(size)
        size = np.where(np.abs(size - usual) < tuning.ONE_TYPE * usual, usual, size)
        theirs = size * self._mean(self.power / size, neighbours)
        return np.where(unfinished & (theirs > self.top), theirs, expected)

    def expected_in(self, farm_wind: Floats | float, sound: Flags) -> Floats:
        """Expected power in the farm's wind; where that is NaN, by the ``sound`` anemometers."""
        measured = median_of(np.where(sound, self.wind / self.site, np.nan))
        wind = np.where(np.isnan(farm_wind), measured, farm_wind)
        return along(self.curves["own"], self.site * wind)

    def _mean(self, values: Floats, known: Flags) -> Floats:
        counted = (known & ~np.isnan(values)).astype(np.float32)
        return _weighted_mean(self.curves["weights"], values, counted)


def along(curves: Floats, wind: Floats) -> Floats:
    """Each turbine's curve at its wind."""
    result = np.empty(wind.shape, np.float32)
    for row, curve, speeds in zip(result, curves, wind, strict=True):
        row[:] = np.interp(speeds, SPEEDS, curve)
    return result


def effective_wind(curves: Floats, power: Floats, wind: Floats) -> Floats:
    """The wind speed that each power implies. Where the curve is flat, the anemometer must say."""
    result = np.empty(wind.shape, np.float32)
    for row, curve, given, speeds in zip(result, curves, power, wind, strict=True):
        low, high = np.multiply(tuning.PARTIAL_LOAD, curve[-1])
        rising = curve + 1e-9 * curve[-1] * SPEEDS
        implied = np.interp(np.clip(given, low, high), rising, SPEEDS)
        row[:] = np.where(given < low, np.fmin(speeds, implied), implied)
        row[given > high] = np.fmax(speeds, implied)[given > high]
    return result


def _weighted_mean(weights: Floats, values: Floats, counted: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return (weights @ np.where(counted > 0, values * counted, 0)) / (weights @ counted)


def first_curves(conditions: Conditions, usable: Flags) -> Curves:
    """Curves of bin medians, which the stops and caps that are still to be found hardly move."""
    return plain_curves(*_power_curves(conditions.wind, conditions.power, usable, robust=True))


def plain_curves(own: Floats, reach: Floats) -> Curves:
    """Power curves without corrections, with all other turbines as equal neighbours."""
    n_turbines = len(own)
    ones = np.ones((n_turbines, tuning.N_SECTORS + 1), np.float32)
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
    low, high = (share * fallback["own"][:, -1:] for share in tuning.PARTIAL_LOAD)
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
    curves = plain_curves(own, reach)
    curves["anemometer_factor"], curves["site_factor"] = anemometer_factor, site_factor
    curves["weights"] = _neighbour_weights(effective - np.log(site_factor)[:, sector])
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
        filled = counts >= tuning.FEWEST_PERIODS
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
        before = np.interp(centres[-1] - tuning.LEVEL_RANGE, centres, levels)
        is_level = before > tuning.LEVEL_SHARE * levels[-1]
        reach[turbine] = SPEEDS[-1] if is_level else centres[-1] + WIND_BIN / 2
        if not robust:
            # Straight lines between bin means cut the corners of the curve; put that energy back.
            rest = given - along(curves[turbine : turbine + 1], speeds[None])[0]
            missed = np.bincount(bins, rest)[filled] / (counts[filled] + tuning.SECTOR_SHRINKAGE)
            mended = curves[turbine] + np.interp(SPEEDS, centres, missed, left=0)
            curves[turbine] = np.maximum(isotonic_regression(mended), 0)
    return curves.astype(np.float32), reach


def _less_the_farm(values: Floats) -> Floats:
    """Each turbine's value less the farm's, where at least two have one."""
    centre = median_of(values)
    clipped = np.clip(values - centre, -tuning.MOST_DEVIATION, tuning.MOST_DEVIATION)
    counts = np.sum(~np.isnan(values), axis=0)
    return clipped - np.nansum(clipped, axis=0) / np.where(counts > 1, counts, np.nan)


def _sector_factors(logarithms: Floats, sector: Integers) -> Floats:
    """Smoothed means by sector, drawn towards that of all. The last is for no known direction."""
    n_sectors = tuning.N_SECTORS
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
        row[:] = np.exp(mean + np.append(totals / (counts + tuning.SECTOR_SHRINKAGE), 0))
    return factors


def _neighbour_weights(effective: Floats) -> Floats:
    """Neighbours are the turbines whose wind differs least, wherever they stand."""
    known = (~np.isnan(effective)).astype(np.float32)
    values = np.nan_to_num(effective - median_of(effective)).astype(np.float32)
    shared, squares = known @ known.T, values**2 @ known.T
    prior = tuning.UNKNOWN_DEVIATION**2
    variance = (squares + squares.T - 2 * values @ values.T + prior) / (shared + 1)
    weights = 1 / np.maximum(variance, 1e-6)
    np.fill_diagonal(weights, 0)
    if len(weights) > 1:
        # No neighbour may outweigh the others, or its fault would become the turbine's.
        weights = np.sqrt(weights / weights.max(axis=1, keepdims=True))
        ranks = np.argsort(np.argsort(-weights, axis=1, kind="stable"), axis=1)
        weights[ranks >= tuning.N_NEIGHBOURS] *= tuning.DISTANT_WEIGHT
    return weights.astype(np.float32)


def curves_through(knots: Floats, powers: Floats) -> Curves:
    """Curves from each turbine's power at some wind speeds."""
    own = np.array([np.interp(SPEEDS, knots, row) for row in powers], dtype=np.float32)
    own = np.maximum.accumulate(own.clip(0), axis=1)
    own[own[:, -1] == 0] = tuning.NO_SIZE * own.mean(axis=0)
    return plain_curves(own, np.full(len(own), knots[-1]))
