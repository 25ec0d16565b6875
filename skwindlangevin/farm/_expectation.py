"""What each turbine should give: by its own curve, and by its neighbours in two ways."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.defaults import WIND_BIN
from . import _thresholds as thresholds
from ._consensus import median_of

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
        self.sensitivity = along(
            np.maximum(slopes, thresholds.LEAST_SENSITIVITY * self.top), self.wind
        )
        self.site = curves["site_factor"][:, self.sector]
        self.effective = effective_wind(curves["own"], self.power, self.wind)

    def deviation(self) -> Floats:
        """From the own curve, as a share of the wind speed, which holds at another load too."""
        most = thresholds.MOST_DEVIATION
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
        size = np.where(np.abs(size - usual) < thresholds.ONE_TYPE * usual, usual, size)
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
        low, high = np.multiply(thresholds.PARTIAL_LOAD, curve[-1])
        rising = curve + 1e-9 * curve[-1] * SPEEDS
        implied = np.interp(np.clip(given, low, high), rising, SPEEDS)
        row[:] = np.where(given < low, np.fmin(speeds, implied), implied)
        row[given > high] = np.fmax(speeds, implied)[given > high]
    return result


def _weighted_mean(weights: Floats, values: Floats, counted: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return (weights @ np.where(counted > 0, values * counted, 0)) / (weights @ counted)
