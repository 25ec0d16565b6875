"""The Fokker-Planck step: eq. (28) of Milan et al. (2014), without its stray factor of a half.

The density moves by the same steps and tables as the paths of ``langevin_step``.
"""

import math

import numpy as np
from numba import uint64

from .array_types import Flags, Floats
from .compile import kernel
from .langevin_step import (
    FIXED_POINT,
    STATIONARY_STD,
    along_wind,
    equilibrium_at,
    linear_step,
    locate_power,
    tabulated_step,
)

#: The checksum of ``langevin_step.py``, which a test keeps current. A change there thereby changes
#: this file too, and numba drops the copies of those steps that it has cached with these kernels.
STEP_CHECKSUM = 4039162695

# The resolution is by judgement, and tested against exact densities.
#: A density is held by this many points at most, none with less than a negligible mass.
MAX_POINTS = 1024
_NEGLIGIBLE = 1e-10
#: A Gaussian is cut off at this many standard deviations.
_REACH = 5.5
#: Gauss-Hermite quadrature.
_OFFSETS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()


@kernel
def linear_moments(
    position: Floats, restart: Flags, table: Floats, state: Floats, mean: Floats, variance: Floats
) -> None:
    """Mean and variance of each row, which solve eq. (28) exactly for a linear drift."""
    centre, var = state[0, 0], state[1, 0] ** 2
    for row in range(len(position)):
        where = position[row]
        if not where >= 0:
            mean[row] = variance[row] = centre = var = np.nan
            continue
        if restart[row]:
            centre, var = (
                along_wind(table, where, FIXED_POINT),
                along_wind(table, where, STATIONARY_STD) ** 2,
            )
        mean[row], variance[row] = centre, var
        decay, pull, noise_std = linear_step(table, where)
        centre, var = decay * centre + pull, decay * decay * var + noise_std * noise_std
    state[0, 0], state[1, 0] = centre, np.sqrt(var)


@kernel
def tabulated_mean(
    position: Floats,
    restart: Flags,
    table: Floats,
    equilibrium: Floats,
    lowest: float,
    spacing: float,
    substeps: int,
    state: Floats,
    out: Floats,
) -> None:
    """Mean power, carrying the density as one Gaussian. That is exact for a linear drift."""
    centre, std = state[0, 0], state[1, 0]
    for row in range(len(position)):
        where = position[row]
        if not where >= 0:
            out[row] = centre = std = np.nan
            continue
        if restart[row]:
            centre, std = equilibrium_at(equilibrium, where)
        out[row] = centre
        for _ in range(substeps):
            move = square = 0.0
            for i in range(len(_OFFSETS)):
                start = centre + std * _OFFSETS[i]
                _, end, noise_std = tabulated_step(table, where, start, lowest, spacing)
                move += _WEIGHTS[i] * (end - centre)
                square += _WEIGHTS[i] * ((end - centre) ** 2 + noise_std * noise_std)
            centre, std = centre + move, math.sqrt(max(square - move * move, 0.0))
    state[0, 0], state[1, 0] = centre, std


@kernel
def _spread_over(nodes: Floats, mass: float, centre: float, std: float, work: Floats) -> None:
    """Share a Gaussian out over nodes one apart, keeping its mass, mean and variance."""
    last = len(nodes) - 1
    nearest = int(np.floor(centre + 0.5))
    off = centre - nearest
    if std < 0.75:
        # Three nodes can match any variance down to the least that the mean allows.
        square = max(std * std + off * off, abs(off))
        nodes[min(max(nearest - 1, 0), last)] += mass * 0.5 * (square - off)
        nodes[min(max(nearest, 0), last)] += mass * (1.0 - square)
        nodes[min(max(nearest + 1, 0), last)] += mass * 0.5 * (square + off)
        return
    reach = min(int(_REACH * std) + 1, len(work) // 2 - 1)
    # Neighbouring values of a Gaussian differ by a ratio that itself shrinks geometrically.
    shrink = math.exp(-1.0 / (std * std))
    up = math.exp((off - 0.5) / (std * std))
    down = shrink / up
    above = below = total = work[reach] = 1.0
    for k in range(1, reach + 1):
        above, below, up, down = above * up, below * down, up * shrink, down * shrink
        work[uint64(reach + k)], work[uint64(reach - k)] = above, below
        total += above + below
    scale = mass / total
    for k in range(2 * reach + 1):
        nodes[uint64(min(max(nearest - reach + k, 0), last))] += scale * work[uint64(k)]


@kernel
def _propagate(
    mixture: Floats,
    size: int,
    gap: float,
    table: Floats,
    position: float,
    lowest: float,
    spacing: float,
    work: Floats,
) -> tuple[int, float]:
    """Sample a mixture of Gaussians on even points, and step each point to a new Gaussian.

    The points lie about one step's noise apart, however narrow that is. Returns their number
    and their distance.
    """
    mass, centre, std = mixture[0], mixture[1], mixture[2]
    highest = lowest + spacing * (table.shape[1] - 1)
    left, right, inverse, heaviest = highest, lowest, 0.0, 0
    for i in range(size):
        left = min(left, centre[i] - _REACH * std[i])
        right = max(right, centre[i] + _REACH * std[i])
        inverse += mass[i] / max(std[i], 1e-9 * spacing)
        heaviest = i if mass[i] > mass[heaviest] else heaviest
    left, right = max(left, lowest), min(right, highest)
    # Refining faster than the noise can fill the spaces in between would leave a comb.
    wanted = min(
        1.0 / inverse, tabulated_step(table, position, centre[heaviest], lowest, spacing)[2]
    )
    if size > 1 and gap * inverse > 2.0:
        wanted = 0.97 * gap
    gap = max(min(wanted, spacing), (right - left) / (MAX_POINTS // 4), 1e-9 * spacing)
    nodes = work[0, : int(max(right - left, 0.0) / gap) + 2]
    nodes[:] = 0.0
    for i in range(size):
        _spread_over(nodes, mass[i], (centre[i] - left) / gap, std[i] / gap, work[1])
    size, total = 0, 0.0
    for i in range(len(nodes)):
        if nodes[i] > _NEGLIGIBLE:
            _, centre[size], std[size] = tabulated_step(
                table, position, left + i * gap, lowest, spacing
            )
            mass[size] = nodes[i]
            total += nodes[i]
            size += 1
    for i in range(size):
        mass[i] /= total
    return size, gap


@kernel
def _distribution(mixture: Floats, size: int, floor: float, power: float) -> tuple[float, float]:
    """Cumulative probability and density of the mixture, no part narrower than ``floor``."""
    below = density = 0.0
    for i in range(size):
        std = max(mixture[2, i], floor)
        distance = power - mixture[1, i]
        if distance > _REACH * std:
            below += mixture[0, i]
        elif distance > -_REACH * std:
            z = distance / std
            below += mixture[0, i] * 0.5 * math.erfc(-z * math.sqrt(0.5))
            density += mixture[0, i] * math.exp(-0.5 * z * z) / (std * math.sqrt(2 * math.pi))
    return below, density


@kernel
def _quantile(mixture: Floats, size: int, floor: float, level: float) -> float:
    """Newton's method inside a bracket, from the point at which the masses reach ``level``."""
    low, high, seen, power, scale = np.inf, -np.inf, 0.0, 0.0, 0.0
    for i in range(size):
        std = max(mixture[2, i], floor)
        low = min(low, mixture[1, i] - _REACH * std)
        high = max(high, mixture[1, i] + _REACH * std)
        if seen < level:
            power, scale = mixture[1, i], std
        seen += mixture[0, i]
    for _ in range(60):
        below, density = _distribution(mixture, size, floor, power)
        low, high = (power, high) if below < level else (low, power)
        move = (level - below) / density
        if abs(move) < 0.03 * scale:
            return power + move
        power = power + move if low < power + move < high else 0.5 * (low + high)
    return power


@kernel
def path_integral(
    position: Floats,
    restart: Flags,
    table: Floats,
    equilibrium: Floats,
    lowest: float,
    spacing: float,
    substeps: int,
    mixture: Floats,
    state: Floats,
    levels: Floats,
    edges: Floats,
    out: Floats,
) -> None:
    """Solve eq. (28) by path integration.

    Each row of ``out`` gets the quantiles at ``levels``, then the probability below each of
    ``edges``. ``mixture`` (rows: mass, centre, std) and ``state`` (its size, and the
    distance of its points) carry the density from call to call.
    """
    size, gap = int(state[0]), state[1]
    work = np.empty((2, MAX_POINTS))
    for row in range(len(position)):
        where = position[row]
        if where != where:
            out[row] = np.nan
            continue
        if restart[row]:
            size, mixture[0, 0] = 1, 1.0
            mixture[1, 0], mixture[2, 0] = equilibrium_at(equilibrium, where)
        floor = 0.5 * gap if size > 1 else 1e-12 * spacing
        for i in range(len(levels)):
            power = _quantile(mixture, size, floor, levels[i])
            out[row, i] = locate_power(power, lowest, spacing, table.shape[1])[0]
        for i in range(len(edges)):
            out[row, len(levels) + i] = _distribution(mixture, size, floor, edges[i])[0]
        for _ in range(substeps):
            # Eq. (28), one step
            size, gap = _propagate(mixture, size, gap, table, where, lowest, spacing, work)
    state[0], state[1] = size, gap
