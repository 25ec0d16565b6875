"""How much the farm's wind and power vary within a row's period, from how much the turbines' do."""

import numpy as np

from .._core.arrays import Floats

#: An extreme may lie this share of the mean on its wrong side, as rounding can put it.
_ROUNDING = 0.01


def std_of_mean(std: Floats, correlation: float) -> Floats:
    """The standard deviation of the mean of equally correlated signals, one in each column."""
    shared, own = known_mean(std) ** 2, known_mean(std**2) / std.shape[1]
    return np.sqrt(correlation * shared + (1 - correlation) * own)


def known_mean(values: Floats) -> Floats:
    """The mean of each row's known values; NaN without any."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / np.sum(~np.isnan(values), axis=1)


def power_spread(cells: dict[str, Floats], correlation: float) -> dict[str, Floats]:
    """The farm's ``power_std``, ``power_min`` and ``power_max``, of those that ``cells`` has.

    Turbines do not peak together, so the distances from the mean to the extremes add up as the
    standard deviations do. A sum is also more symmetric than its parts: its skewness falls about
    as its relative spread does. That matters near rated power, where each turbine has dips only.
    """
    power = cells["power"]
    farm = {}
    if "power_std" in cells:
        std = cells["power_std"]
        unknown = (std < 0) | np.isnan(power)
        farm["power_std"] = _of_sum(np.where(unknown, np.nan, std), correlation)
    own = {
        name: _distance(sign * (cells[name] - power), power)
        for name, sign in (("power_min", -1), ("power_max", 1))
        if name in cells
    }
    reach = {name: _of_sum(distances, correlation) for name, distances in own.items()}
    if len(own) == 2:
        down, up = reach["power_min"], reach["power_max"]
        most_down, most_up = (distances.sum(axis=1) for distances in own.values())
        with np.errstate(invalid="ignore"):
            shift = (down - up) / 2 * (1 - (down + up) / (most_down + most_up))
        # The farm cannot go beyond the sum of the turbines' extremes.
        shift = np.nan_to_num(np.clip(shift, down - most_down, most_up - up))
        reach = {"power_min": down - shift, "power_max": up + shift}
    total = power.sum(axis=1)
    return farm | {
        name: total + (far if name == "power_max" else -far) for name, far in reach.items()
    }


def _of_sum(spreads: Floats, correlation: float) -> Floats:
    """NaN where a turbine's is missing, as for the power itself."""
    shared, own = spreads.sum(axis=1) ** 2, np.sum(spreads**2, axis=1)
    return np.sqrt(correlation * shared + (1 - correlation) * own)


def _distance(signed: Floats, power: Floats) -> Floats:
    """From the mean to an extreme; NaN for a minimum above the mean or a maximum below it."""
    return np.where(signed < -_ROUNDING * np.abs(power), np.nan, np.maximum(signed, 0.0))
