"""The two-parameter form, eq. (22) of Milan et al. (2014): α = α0 P_L and β = β0 P_L²."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats
from . import _tuning as tuning
from ._drift_diffusion_table import DriftDiffusionTable


def fit_constants(
    table: DriftDiffusionTable, count: Floats, rated_power: float
) -> tuple[float, float]:
    """α0 and β0 that keep the mean slope and diffusion of the rows at partial load."""
    load = np.abs(table.fixed_point[-1]) / rated_power
    partial = (load > tuning.LOWEST_LOAD) & (load < tuning.FULL_LOAD)
    weight = count * partial if partial.any() else count
    load = np.maximum(load, tuning.LOWEST_LOAD)
    slope = -np.dot(weight, table.rate[-1]) / np.dot(weight, 100 * load)
    diffusion = np.dot(weight, table.sqrt_diffusion[-1] ** 2) / np.dot(
        weight, (load * rated_power) ** 2
    )
    return float(slope), float(diffusion)


def rate_of(fixed_point: Floats, slope_constant: float, rated_power: float) -> Floats:
    """The relaxation rate that goes with a power curve."""
    load = np.maximum(np.abs(fixed_point) / rated_power, tuning.LOWEST_LOAD)
    return -slope_constant * 100 * load  # Eq. (22), the drift


def with_constants(
    table: DriftDiffusionTable, constants: tuple[float, float], rated_power: float
) -> DriftDiffusionTable:
    """The same power curve, with the dynamics that the two constants give it."""
    full = table.fixed_point[-1] >= tuning.FULL_LOAD * rated_power
    excess = np.maximum(table.knots - (table.knots[full][0] if full.any() else np.inf), 0.0)
    share = np.maximum(np.exp(-excess / tuning.PITCH_SCALE), tuning.PITCHED_SHARE)
    # Eq. (22), the noise
    sqrt_diffusion = np.sqrt(constants[1] * share) * np.abs(table.fixed_point)
    return replace(
        table,
        rate=rate_of(table.fixed_point, constants[0], rated_power),
        sqrt_diffusion=sqrt_diffusion,
    )
