"""Fitted drift and diffusion, as functions of power, wind speed and sector.

The two-parameter form is eq. (22) of Milan et al. (2014): α = α0 P_L and β = β0 P_L².
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..._core.arrays import Floats
from .._tables import WindGrid, as_rows
from . import _tuning as tuning

#: The keys under which stored models hold these fields.
STORED_AS = {
    "fixed_point": "target",
    "sqrt_diffusion": "amplitude",
    "cell_sqrt_diffusion": "amplitudes",
}
_empty = partial(np.zeros, 0)


def relaxed_time(rate: Floats, seconds: float) -> Floats:
    """The time over which a steady drift moves as far as one that relaxes at ``rate``."""
    return -np.expm1(-rate * seconds) / rate


@dataclass(frozen=True)
class DriftDiffusionTable(WindGrid):
    """A relaxation towards ``fixed_point`` (P_L) at ``rate`` (−α), with noise ``sqrt_diffusion``.

    Arrays have the axes ``[sector, knot]``, the last sector being all directions.
    ``KramersMoyalEstimator`` adds ``drift`` and ``cell_sqrt_diffusion`` over the evenly spaced
    ``powers``, and uses the relaxation only to restart paths and to make linear steps exact.
    """

    rate: Floats
    fixed_point: Floats
    sqrt_diffusion: Floats
    powers: Floats = field(default_factory=_empty)
    drift: Floats = field(default_factory=_empty)
    cell_sqrt_diffusion: Floats = field(default_factory=_empty)

    @property
    def n_sectors(self) -> int:
        """Sectors, not counting all directions."""
        return len(self.rate) - 1

    @property
    def stationary_std(self) -> Floats:
        """Standard deviation of power in equilibrium."""
        return self.sqrt_diffusion / np.sqrt(self.rate)

    @property
    def spacing(self) -> float:
        """Distance between the power nodes."""
        return float(self.powers[1] - self.powers[0])

    def along_both(self, values: Floats, position: Floats, power: Floats) -> Floats:
        """Interpolate a ``[sector, knot, node]`` table; constant beyond the power nodes."""
        scaled = np.interp(power, self.powers, np.arange(len(self.powers)))
        node = np.minimum(scaled.astype(np.int64), len(self.powers) - 2)
        rows, row = as_rows(values), position.astype(np.int64)
        left, right = (
            rows[row, at] + (position - row) * (rows[row + 1, at] - rows[row, at])
            for at in (node, node + 1)
        )
        return left + (scaled - node) * (right - left)

    def within(self, limits: tuple[float, float], n_std: float) -> "DriftDiffusionTable":
        """The table with its scatter narrowed to leave ``n_std`` of it inside the limits.

        The mean of a linear drift does not depend on the noise, so this costs no energy.
        """
        fixed_point = np.clip(self.fixed_point, *limits)
        room = np.minimum(fixed_point - limits[0], limits[1] - fixed_point)
        sqrt_diffusion = np.minimum(self.sqrt_diffusion, room / n_std * np.sqrt(self.rate))
        return replace(self, fixed_point=fixed_point, sqrt_diffusion=sqrt_diffusion)

    def reaching(self, lowest: float, highest: float) -> "DriftDiffusionTable":
        """The table with power nodes added out to these values, under the relaxation's slope."""
        beyond = np.array([self.powers[0] - lowest, highest - self.powers[-1]])
        below, above = np.ceil(np.maximum(beyond, 0) / self.spacing).astype(int)
        powers = self.powers[0] + self.spacing * np.arange(-below, len(self.powers) + above)
        drift, cell_sqrt_diffusion = (
            np.pad(values, ((0, 0), (0, 0), (below, above)), mode="edge")
            for values in (self.drift, self.cell_sqrt_diffusion)
        )
        drift -= self.rate[..., None] * (powers - np.clip(powers, self.powers[0], self.powers[-1]))
        return replace(self, powers=powers, drift=drift, cell_sqrt_diffusion=cell_sqrt_diffusion)


def fit_constants(
    table: DriftDiffusionTable, count: Floats, rated_power: float
) -> tuple[float, float]:
    """α0 and β0 of eq. (22) that keep the mean slope and diffusion of the rows at partial load."""
    load = np.abs(table.fixed_point[-1]) / rated_power
    partial = (load > tuning.LOWEST_LOAD) & (load < tuning.FULL_LOAD)
    weight = count * partial if partial.any() else count
    load = np.maximum(load, tuning.LOWEST_LOAD)
    slope = -np.dot(weight, table.rate[-1]) / np.dot(weight, 100 * load)
    squares = np.dot(weight, (load * rated_power) ** 2)
    diffusion = np.dot(weight, table.sqrt_diffusion[-1] ** 2) / squares
    return float(slope), float(diffusion)


def with_constants(
    table: DriftDiffusionTable, constants: tuple[float, float], rated_power: float
) -> DriftDiffusionTable:
    """The same power curve, with the dynamics that the two constants give it."""
    full = table.fixed_point[-1] >= tuning.FULL_LOAD * rated_power
    excess = np.maximum(table.knots - (table.knots[full][0] if full.any() else np.inf), 0.0)
    share = np.maximum(np.exp(-excess / tuning.PITCH_SCALE), tuning.PITCHED_SHARE)
    # Eq. (22), the noise
    sqrt_diffusion = np.sqrt(constants[1] * share) * np.abs(table.fixed_point)
    load = np.maximum(np.abs(table.fixed_point) / rated_power, tuning.LOWEST_LOAD)
    rate = -constants[0] * 100 * load  # Eq. (22), the drift
    return replace(table, rate=rate, sqrt_diffusion=sqrt_diffusion)
