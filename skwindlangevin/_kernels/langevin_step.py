"""The Langevin and Fokker-Planck steps: eqs. (19) and (28) of Milan et al. (2014).

Paths and densities move by the same steps, which are exact for a linear drift; eq. (28) loses its
stray factor of a half. The wind of one row drives the step to the next, so the state between rows
is the next row's mean (``centre``) and standard deviation.

Tables have a row for each position (see ``knots``). A linear ``table`` has the columns below. A
tabulated one, ``table[row, node]``, holds a step's mean shift and the standard deviation of its
noise, at power nodes ``spacing`` apart from ``lowest``. Power never leaves their range, and
restarts from ``equilibrium``, which has the first two linear columns.
"""

import math

import numpy as np
from numba import uint64

from .array_types import Flags, Floats, Integers
from .compile import inlined, kernel
from .philox import box_muller, philox4x32

#: The mean and standard deviation of power in equilibrium, the share of the distance to that mean
#: that a step leaves, and the standard deviation of a step's noise.
FIXED_POINT, STATIONARY_STD, DECAY, NOISE_STD = range(4)
#: A linear table, and the ``limits[:, path]`` that clip what is written.
Linear = tuple[Floats, Floats]
#: ``table``, ``equilibrium``, ``lowest`` and ``spacing``.
Tabulated = tuple[Floats, Floats, float, float]
# The resolution is by judgement, and tested against exact densities.
#: A density is held by this many points at most, none with less than a negligible mass.
MAX_POINTS = 1024
_NEGLIGIBLE = 1e-10
#: A Gaussian is cut off at this many standard deviations.
_REACH = 5.5
#: Gauss-Hermite quadrature.
_OFFSETS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()


@inlined
def _mix(low: float, high: float, fraction: float) -> float:
    return low + fraction * (high - low)


@inlined
def along_wind(table: Floats, position: float, column: int) -> float:
    """A column of a linear table, interpolated."""
    row = int(position)
    return _mix(table[uint64(row), column], table[uint64(row + 1), column], position - row)


@inlined
def equilibrium_at(table: Floats, position: float) -> tuple[float, float]:
    """The mean and standard deviation that a path restarts from."""
    return along_wind(table, position, FIXED_POINT), along_wind(table, position, STATIONARY_STD)


@inlined
def linear_step(table: Floats, position: float) -> tuple[float, float, float]:
    """The next power is ``decay * power + pull``, plus noise of the standard deviation given."""
    decay = along_wind(table, position, DECAY)
    pull = (1.0 - decay) * along_wind(table, position, FIXED_POINT)
    return decay, pull, along_wind(table, position, NOISE_STD)


@kernel
def linear_path(
    position: Floats,
    restart: Flags,
    steps: Linear,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """One path, with its state in registers."""
    table, limits = steps
    centre, std, lowest, highest = state[0, 0], state[1, 0], limits[0, 0], limits[1, 0]
    for row in range(len(position)):
        where = position[row]
        if not where >= 0:
            out[row] = centre = std = np.nan
            continue
        if restart[row]:
            centre, std = equilibrium_at(table, where)
        power = centre + std * noise[row]  # Eq. (19), the noise
        out[row] = min(max(power, lowest), highest)
        decay, pull, std = linear_step(table, where)
        centre = decay * power + pull  # Eq. (19), the drift
    state[0, 0], state[1, 0] = centre, std


@kernel
def linear_lanes(
    position: Floats,
    restart: Flags,
    steps: Linear,
    source: tuple[int, int, int],
    workspace: tuple[Integers, Integers, Integers, Floats],
    state: Floats,
    out: Floats,
    stride: int,
) -> None:
    """Paths under one wind, side by side in SIMD lanes, to the flat ``out[row * stride + path]``.

    The noise of ``source`` (seed, stream, first row) is made here, four rows at a time, so that it
    never leaves the first-level cache. Its values are fixed for good, so a cached copy of the
    generator cannot go stale.
    """
    table, limits = steps
    seed, stream, first_row = source
    offset, paths, words, noise = workspace
    centre, std, lowest, highest = state[0], state[1, 0], limits[0], limits[1]
    for row in range(len(position)):
        group, word = divmod(first_row + row, 4)
        if word == 0 or row == 0:
            philox4x32(seed, stream, group, offset, paths, words)
            box_muller(words[0], words[1], noise[0], noise[1])
            box_muller(words[2], words[3], noise[2], noise[3])
        where, first = position[row], uint64(row * stride)
        if not where >= 0:
            std = np.nan
            for path in range(len(centre)):
                out[first + uint64(path)] = centre[path] = std
            continue
        if restart[row]:
            std = along_wind(table, where, STATIONARY_STD)
            for path in range(len(centre)):
                centre[path] = along_wind(table, where, FIXED_POINT)
        decay, pull, noise_std = linear_step(table, where)
        for path in range(len(centre)):
            power = centre[path] + std * noise[uint64(word), path]
            out[first + uint64(path)] = min(max(power, lowest[path]), highest[path])
            centre[path] = decay * power + pull
        std = noise_std
    state[1, 0] = std


@kernel
def linear_paths(
    position: Floats,
    restart: Flags,
    steps: Linear,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Paths that each have a column of ``position``, or a few that share its one column."""
    table, limits = steps
    shared = position.shape[1] == 1
    centre, std = state[0], state[1]
    for row in range(len(position)):
        for path in range(len(centre)):
            where = position[row, 0 if shared else path]
            if not where >= 0:
                out[row, path] = centre[path] = std[path] = np.nan
                continue
            if restart[row]:
                centre[path], std[path] = equilibrium_at(table, where)
            power = centre[path] + std[path] * noise[row, path]
            out[row, path] = min(max(power, limits[0, path]), limits[1, path])
            decay, pull, std[path] = linear_step(table, where)
            centre[path] = decay * power + pull


@inlined
def locate_power(
    power: float, lowest: float, spacing: float, n_nodes: int
) -> tuple[float, int, float]:
    """Power held within the table, the node below it and the fraction towards the next."""
    power = min(max(power, lowest), lowest + spacing * (n_nodes - 1))
    scaled = (power - lowest) * (1.0 / spacing)
    node = min(int(scaled), n_nodes - 2)
    return power, node, scaled - node


@inlined
def _at_node(table: Floats, position: float, node: int, column: int) -> float:
    row, at = int(position), uint64(node)
    return _mix(table[uint64(row), at, column], table[uint64(row + 1), at, column], position - row)


@kernel
def tabulated_step(
    table: Floats, position: float, power: float, lowest: float, spacing: float
) -> tuple[float, float, float]:
    """The held power, and the centre and standard deviation of the next row's."""
    power, node, part = locate_power(power, lowest, spacing, table.shape[1])
    shift = _mix(_at_node(table, position, node, 0), _at_node(table, position, node + 1, 0), part)
    std = _mix(_at_node(table, position, node, 1), _at_node(table, position, node + 1, 1), part)
    return power, power + shift, std  # Eq. (19)


@kernel
def tabulated_paths(
    position: Floats,
    restart: Flags,
    steps: Tabulated,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Paths under one column of ``position``, or one for each path."""
    table, equilibrium, lowest, spacing = steps
    n_paths, n_nodes = out.shape[1], table.shape[1]
    shared = position.shape[1] == 1
    # Many paths under one wind share the interpolation in wind.
    shifts, noise_stds = np.empty(n_nodes), np.empty(n_nodes)
    centre, std = state[0], state[1]
    for row in range(len(position)):
        where = position[row, 0]
        if shared and n_paths >= 32 and where >= 0 and not restart[row]:
            for node in range(n_nodes):
                shifts[node] = _at_node(table, where, node, 0)
                noise_stds[node] = _at_node(table, where, node, 1)
            powers, normals = out[row], noise[row]
            for path in range(n_paths):
                power = centre[path] + std[path] * normals[path]
                power, node, part = locate_power(power, lowest, spacing, n_nodes)
                here, there = uint64(node), uint64(node + 1)
                powers[path] = power
                centre[path] = power + _mix(shifts[here], shifts[there], part)
                std[path] = _mix(noise_stds[here], noise_stds[there], part)
            continue
        for path in range(n_paths):
            where = position[row, 0 if shared else path]
            if not where >= 0:
                out[row, path] = centre[path] = std[path] = np.nan
                continue
            if restart[row]:
                centre[path], std[path] = equilibrium_at(equilibrium, where)
            power = centre[path] + std[path] * noise[row, path]
            out[row, path], centre[path], std[path] = tabulated_step(
                table, where, power, lowest, spacing
            )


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
            centre, std = equilibrium_at(table, where)
            var = std**2
        mean[row], variance[row] = centre, var
        decay, pull, noise_std = linear_step(table, where)
        centre, var = decay * centre + pull, decay * decay * var + noise_std * noise_std
    state[0, 0], state[1, 0] = centre, np.sqrt(var)


@kernel
def tabulated_mean(
    position: Floats,
    restart: Flags,
    steps: Tabulated,
    substeps: int,
    state: Floats,
    out: Floats,
) -> None:
    """Mean power, carrying the density as one Gaussian. That is exact for a linear drift."""
    table, equilibrium, lowest, spacing = steps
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
    _, _, noise_std = tabulated_step(table, position, centre[heaviest], lowest, spacing)
    wanted = min(1.0 / inverse, noise_std)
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
            power = left + i * gap
            _, centre[size], std[size] = tabulated_step(table, position, power, lowest, spacing)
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
    steps: Tabulated,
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
    table, equilibrium, lowest, spacing = steps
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
