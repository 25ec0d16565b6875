"""The Langevin step, eq. (19) of Milan et al. (2014), in a form that is exact for a linear drift.

The wind of one row drives the step to the next, so the state between rows is the next row's mean
(``centre``) and standard deviation. Tables have a row for each position (see ``knots``).

A linear ``table`` has the columns below. A tabulated one, ``table[row, node]``, holds a step's mean
shift and the standard deviation of its noise, at power nodes ``spacing`` apart from ``lowest``.
Power never leaves their range, and restarts from the mean and standard deviation ``equilibrium``.
"""

import numpy as np
from numba import uint64

from .array_types import Flags, Floats, Integers
from .compile import inlined, kernel
from .philox import box_muller, philox4x32

#: The fixed point, the share of the distance to it that a step leaves, and the standard deviations
#: of a step's noise and of power in equilibrium.
FIXED_POINT, DECAY, NOISE_STD, STATIONARY_STD = range(4)


@inlined
def along_wind(table: Floats, position: float, column: int) -> float:
    """A column of a linear table, interpolated."""
    row = int(position)
    low = table[uint64(row), column]
    return low + (position - row) * (table[uint64(row + 1), column] - low)


@inlined
def linear_step(table: Floats, position: float) -> tuple[float, float, float]:
    """The next power is ``decay * power + pull``, plus noise of the standard deviation given."""
    decay = along_wind(table, position, DECAY)
    return (
        decay,
        (1.0 - decay) * along_wind(table, position, FIXED_POINT),
        along_wind(table, position, NOISE_STD),
    )


@kernel
def linear_path(
    position: Floats,
    restart: Flags,
    table: Floats,
    limits: Floats,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """One path, with its state in registers. ``limits[:, path]`` clip only what is written."""
    centre, std, lowest, highest = state[0, 0], state[1, 0], limits[0, 0], limits[1, 0]
    for row in range(len(position)):
        where = position[row]
        if not where >= 0:
            out[row] = centre = std = np.nan
            continue
        if restart[row]:
            centre, std = (
                along_wind(table, where, FIXED_POINT),
                along_wind(table, where, STATIONARY_STD),
            )
        power = centre + std * noise[row]  # Eq. (19), the noise
        out[row] = min(max(power, lowest), highest)
        decay, pull, std = linear_step(table, where)
        centre = decay * power + pull  # Eq. (19), the drift
    state[0, 0], state[1, 0] = centre, std


@kernel
def linear_paths_shared_wind(
    position: Floats,
    restart: Flags,
    table: Floats,
    limits: Floats,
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
    table: Floats,
    limits: Floats,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Paths that each have a column of ``position``, or a few that share its one column."""
    shared = position.shape[1] == 1
    centre, std = state[0], state[1]
    for row in range(len(position)):
        for path in range(len(centre)):
            where = position[row, 0 if shared else path]
            if not where >= 0:
                out[row, path] = centre[path] = std[path] = np.nan
                continue
            if restart[row]:
                centre[path], std[path] = (
                    along_wind(table, where, FIXED_POINT),
                    along_wind(table, where, STATIONARY_STD),
                )
            power = centre[path] + std[path] * noise[row, path]
            out[row, path] = min(max(power, limits[0, path]), limits[1, path])
            decay, pull, std[path] = linear_step(table, where)
            centre[path] = decay * power + pull


@inlined
def _mix(low: float, high: float, fraction: float) -> float:
    return low + fraction * (high - low)


@inlined
def equilibrium_at(equilibrium: Floats, position: float) -> tuple[float, float]:
    """The mean and standard deviation that a tabulated path restarts from."""
    row = int(position)
    here, there, fraction = uint64(row), uint64(row + 1), position - row
    return (
        _mix(equilibrium[here, 0], equilibrium[there, 0], fraction),
        _mix(equilibrium[here, 1], equilibrium[there, 1], fraction),
    )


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
    row = int(position)
    low, high = (
        table[uint64(row), uint64(node), column],
        table[uint64(row + 1), uint64(node), column],
    )
    return _mix(low, high, position - row)


@kernel
def tabulated_step(
    table: Floats, position: float, power: float, lowest: float, spacing: float
) -> tuple[float, float, float]:
    """The held power, and the centre and standard deviation of the next row's."""
    power, node, part = locate_power(power, lowest, spacing, table.shape[1])
    shift = _mix(_at_node(table, position, node, 0), _at_node(table, position, node + 1, 0), part)
    noise_std = _mix(
        _at_node(table, position, node, 1), _at_node(table, position, node + 1, 1), part
    )
    return power, power + shift, noise_std  # Eq. (19)


@kernel
def tabulated_paths(
    position: Floats,
    restart: Flags,
    table: Floats,
    equilibrium: Floats,
    lowest: float,
    spacing: float,
    noise: Floats,
    state: Floats,
    out: Floats,
) -> None:
    """Paths under one column of ``position``, or one for each path."""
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
