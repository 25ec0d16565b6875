"""Running the memory model: wind filters, mean response and coloured noise.

Paths that share their wind take one kernel for each stage, and paths with their own wind take
``step_own_wind``. The layout of ``features[row]`` is

- 0: the smoothed wind, which selects the coefficients;
- 1 to ``N_AVERAGES``: the wind and its other exponential averages, minus the smoothed wind;
- ``LOW_TURBULENCE``, ``HIGH_TURBULENCE``: the standard deviation at low and at high frequencies;
- ``LEVEL``: log2 of the recent low-frequency variance, which selects the class of the noise.

Equation numbers are those of docs/memory-model.md.
"""

from typing import Any

import numpy as np

from .array_types import Flags, Floats, Integers
from .compile import in_place_kernel, inlined

# The numbers of averages and of modes, and the sizes of the tables, are by judgement.
N_AVERAGES = 6
LOW_TURBULENCE, HIGH_TURBULENCE, LEVEL = N_AVERAGES + 1, N_AVERAGES + 2, N_AVERAGES + 3
#: Terms of the mean response: a constant in place of feature 0, then all but ``LEVEL``.
N_TERMS = LEVEL
N_FEATURES = LEVEL + 1
N_MODES = 8
#: The averages that bound the low frequencies; the high ones are the wind minus the first.
SHORT, LONG = 2, 4
#: Added to the wind's variances, in m²/s², to keep their logarithm finite under steady wind.
VARIANCE_FLOOR = 2.0**-16
#: The table of innovations runs over normal scores from ``-SCORE_LIMIT`` to ``SCORE_LIMIT``.
SCORE_LIMIT, N_SCORES = 5.0, 81
#: The table of shifts runs over distances to a limit from zero to this many standard deviations.
REACH, N_REACHES = 4.0, 129

#: The decay of each mode, their gains by class, their mixing at a restart, and the rotation.
Modes = tuple[tuple[float, ...], Floats, Floats, Floats]
#: ``grid``, ``terms``, the sectors' offsets and their errors, and the fade's share per row.
Response = tuple[Floats, Floats, Floats, Floats, float]

#: Paths are kept in groups of this many: a constant stride lets the compiler use SIMD on them.
GROUP = 64
#: What a path carries: its modes, then the two anchors of its offset noise.
N_STATES = N_MODES + 2

#: Paths that ``step_own_wind`` takes at once, one in each SIMD lane.
LANES = 32
# Its state is a flat table with a column for each lane, since fixed offsets into one array show the
# compiler that nothing overlaps. The parts are what a path carries, its filters, its copies of
# table entries, and the results of the present row.
_KNOT = N_TERMS + 8
_SIZES = (N_STATES, N_AVERAGES + 3, 2 * _KNOT, 4, N_MODES, N_TERMS, *[1] * 17)
_STARTS = (LANES * np.cumsum([0, *_SIZES])).tolist()
_FILTERS, _KNOTS, _CORNERS, _GAINS, _FEATURES, _TAILS = _STARTS[1:7]
_WIND, _NODE, _BEYOND, _AT_KNOT, _AT_CLASS, _SHARE, _ACROSS, _UP, _INNOVATION = _STARTS[7:16]
CENTRE, SCALE, OFFSET_ERROR, CELL, _MEAN, _WHOLE, _POWER, LANE_STATE = _STARTS[16:]
_OLDER, _NEWER = N_MODES * LANES, (N_MODES + 1) * LANES


@inlined
def _blend(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@inlined
def _limit(value: Any, lowest: Any, highest: Any) -> Any:
    """Clip, keeping NaN."""
    value = lowest if value < lowest else value
    return highest if value > highest else value


@inlined
def _split(position: float, n_nodes: int) -> tuple[float, float]:
    """The interval of a table that holds a position, and the share of it that lies behind."""
    position = _limit(position, 0.0, n_nodes - 1.0)
    node = _limit(np.floor(position), 0.0, n_nodes - 2.0)
    return node, position - node


@inlined
def _locate(position: float, n_nodes: int) -> tuple[np.uint64, float]:
    """The same, with the interval as an index."""
    node, share = _split(position, n_nodes)
    return np.uint64(np.int64(node)), share


@inlined
def _log2(value: float) -> float:
    """A float's bits are its log2, exact at powers of two and linear between them.

    The classes of stored models are laid out on this scale, so np.log2 cannot replace it.
    """
    return np.float64(value).view(np.int64) * 2.0**-52 - 1023.0


@inlined
def _reach(distance: float, std: float) -> tuple[float, float]:
    """Where a distance to a limit falls in the table of shifts."""
    return _split(np.sqrt(distance / (REACH * std)) * (N_REACHES - 1), N_REACHES)


@in_place_kernel
def wind_features(
    speed: Floats, restart: Flags, weights: Floats, usual: Floats, state: Floats, features: Floats
) -> None:
    """Turn ``speed`` into features, carrying the filters in ``state``.

    The three variances restart at ``usual`` times the squared wind.
    """
    for row in range(len(speed)):
        wind = speed[row]
        if restart[row]:
            for k in range(N_AVERAGES):
                state[k] = wind
            for k in range(3):
                state[N_AVERAGES + k] = usual[k] * wind * wind + VARIANCE_FLOOR
        smoothed = _blend(state[0], wind, weights[0])  # Eq. (M2)
        state[0] = smoothed
        features[row, 0], features[row, 1] = smoothed, wind - smoothed
        for k in range(1, N_AVERAGES):
            average = _blend(state[k], wind, weights[k])
            state[k] = average
            features[row, k + 1] = average - smoothed
        low = (state[SHORT] - state[LONG]) ** 2 + VARIANCE_FLOOR
        high = (wind - state[SHORT]) ** 2 + VARIANCE_FLOOR
        for k, square in ((LOW_TURBULENCE, low), (HIGH_TURBULENCE, high), (LEVEL, low)):
            state[k - 1] = _blend(state[k - 1], square, weights[k - 1])
        features[row, LOW_TURBULENCE] = np.sqrt(state[LOW_TURBULENCE - 1])
        features[row, HIGH_TURBULENCE] = np.sqrt(state[HIGH_TURBULENCE - 1])
        features[row, LEVEL] = _log2(state[LEVEL - 1])


@in_place_kernel
def mean_response(
    features: Floats,
    sector: Integers,
    restart: Flags,
    response: Response,
    fade: Floats,
    mean: Floats,
    offset_error: Floats,
) -> None:
    """Write the expected power, eq. (M3), and the standard error of its sector's offset.

    ``grid`` is the first knot, the spacing, the least and most smoothed wind, and the least and
    most power. ``terms[knot]`` holds the coefficients, then the least and most of each
    turbulence. ``fade`` carries the sector left, the sector entered and the share of the way.
    """
    grid, terms, offsets, offset_errors, fade_rate = response
    first, per_speed, calmest, windiest = grid[0], 1.0 / grid[1], grid[2], grid[3]
    lowest, highest = grid[4], grid[5]
    old, new, way = np.uint64(fade[0]), np.uint64(fade[1]), fade[2]
    for row in range(len(features)):
        if restart[row]:
            old, new, way = np.uint64(sector[row]), np.uint64(sector[row]), 1.0
        elif way >= 1.0 and np.uint64(sector[row]) != new:
            old, new, way = new, np.uint64(sector[row]), 0.0
        way = _limit(way + fade_rate, 0.0, 1.0)
        smoothed = features[row, 0]
        if np.isnan(smoothed):
            mean[row] = offset_error[row] = np.nan
            continue
        position = (_limit(smoothed, calmest, windiest) - first) * per_speed
        below, share = _locate(position, len(terms))
        above = below + np.uint64(1)
        left, right = terms[below, 0], terms[above, 0]
        for k in range(1, LOW_TURBULENCE):
            left += terms[below, k] * features[row, k]
            right += terms[above, k] * features[row, k]
        for k in range(2):
            term, at = LOW_TURBULENCE + k, N_TERMS + 2 * k
            value = features[row, term]
            left += terms[below, term] * _limit(value, terms[below, at], terms[below, at + 1])
            right += terms[above, term] * _limit(value, terms[above, at], terms[above, at + 1])
        left += _blend(offsets[old, below], offsets[new, below], way)
        right += _blend(offsets[old, above], offsets[new, above], way)
        mean[row] = _limit(_blend(left, right, share), lowest, highest)
        of_old = _blend(offset_errors[old, below], offset_errors[old, above], share)
        of_new = _blend(offset_errors[new, below], offset_errors[new, above], share)
        offset_error[row] = _blend(of_old, of_new, way)
    fade[0], fade[1], fade[2] = old, new, way


@in_place_kernel
def noise_terms(
    features: Floats,
    mean: Floats,
    offset_error: Floats,
    tables: tuple[Floats, Floats, Floats],
    centre: Floats,
    scale: Floats,
    cell: Integers,
) -> None:
    """Write the noise's centre, standard deviation and class for each row.

    ``grid`` is the first class's wind, their spacing, the first class's level, and the least
    and most power. The centre is the mean, moved by what clipping at those limits gives back.
    """
    grid, stds, shifts = tables
    first, per_speed, lowest_level = grid[0], 1.0 / grid[1], grid[2]
    lowest, highest = grid[3], grid[4]
    n_winds, n_levels = stds.shape
    one = np.uint64(1)
    for row in range(len(features)):
        expected = mean[row]
        if np.isnan(expected):
            centre[row], scale[row], cell[row] = np.nan, np.nan, 0
            continue
        i, across = _locate((features[row, 0] - first) * per_speed, n_winds)
        j, up = _locate(features[row, LEVEL] - lowest_level, n_levels)
        calmer = _blend(stds[i, j], stds[i, j + one], up)
        std = _blend(calmer, _blend(stds[i + one, j], stds[i + one, j + one], up), across)
        whole = np.sqrt(std**2 + offset_error[row] ** 2)
        moved = expected
        for limit, size in ((lowest, -whole), (highest, whole)):
            if abs(limit - expected) < REACH * whole:
                node, share = _reach(abs(limit - expected), whole)
                moved += size * _blend(shifts[int(node)], shifts[int(node) + 1], share)
        centre[row], scale[row] = moved, std
        cell[row] = (np.int64(i) + (across > 0.5)) * n_levels + np.int64(j) + (up > 0.5)


@inlined
def _score(normal: Any) -> tuple[Any, Any]:
    """The node of a table of innovations below a normal number, and how far that lies beyond."""
    per_score, last = np.float32((N_SCORES - 1) / (2 * SCORE_LIMIT)), np.float32(N_SCORES - 1)
    position = _limit((normal + np.float32(SCORE_LIMIT)) * per_score, np.float32(0), last)
    node = np.floor(position)
    return node, position - node


@in_place_kernel
def shape_innovations(
    normal: Floats, cell: Integers, first_node: Integers, table: Floats, innovations: Floats
) -> None:
    """Map ``normal[row, path]`` to the distribution of innovations in ``cell[row]``.

    ``table`` has ``N_SCORES`` rows of quantile and slope for a cell, from ``first_node[cell]``.
    """
    for row in range(len(normal)):
        first = first_node[cell[row]]
        for path in range(normal.shape[1]):
            node, beyond = _score(normal[row, path])
            at = first + np.uint32(node)
            innovations[row, path] = table[at, 0] + beyond * table[at, 1]


@in_place_kernel
def step_modes(
    innovations: Floats,
    by_row: tuple[Floats, Floats, Floats, Integers],
    restart: Flags,
    tables: Modes,
    limits: tuple[float, float],
    fresh: Floats,
    state: Floats,
    first_phase: int,
    out: Floats,
) -> tuple[int, int]:
    """Feed ``innovations[row, path]`` to the decaying modes, and write the power under one wind.

    ``state[group]`` is a flat table of ``N_STATES`` by ``GROUP`` paths. The offset noise mixes two
    normal anchors by ``rotation[phase]``, and takes a new one after each quarter turn. New anchors,
    and modes after a restart (through ``mixing``), come from successive rows of the normal numbers
    ``fresh``. Returns the phase, and the number of those rows used.
    """
    (centre, scale, offset_error, cell), (lowest, highest) = by_row, limits
    decays, gains, mixing, rotation = tables
    older, newer = N_MODES * GROUP, (N_MODES + 1) * GROUP
    phase, used = first_phase, 0
    for group in range(len(state)):
        first, modes = np.uint64(group * GROUP), state[group]
        n_paths = _limit(out.shape[1] - group * GROUP, 0, GROUP)
        phase, used = first_phase, 0
        for row in range(len(out)):
            if restart[row]:
                for i in range(n_paths):
                    path = first + np.uint64(i)
                    for k in range(N_MODES):
                        mixed = 0.0
                        for j in range(k + 1):
                            mixed += mixing[k, j] * fresh[used + j, path]
                        modes[k * GROUP + i] = gains[cell[row], k] * mixed
                    modes[newer + i] = fresh[used + N_MODES, path]
                used, phase = used + N_MODES + 1, len(rotation)
            if phase == len(rotation):
                for i in range(n_paths):
                    modes[older + i] = modes[newer + i]
                    modes[newer + i] = fresh[used, first + np.uint64(i)]
                used, phase = used + 1, 0
            old, new = rotation[phase, 0], rotation[phase, 1]
            phase += 1
            # Eqs. (M4) and (M1), with all that paths share held in registers.
            middle, size, error, g = centre[row], scale[row], offset_error[row], gains[cell[row]]
            shared_gains = (g[0], g[1], g[2], g[3], g[4], g[5], g[6], g[7])
            for i in range(n_paths):
                path, total = first + np.uint64(i), 0.0
                innovation = innovations[row, path]
                for k in range(N_MODES):
                    mode = decays[k] * modes[k * GROUP + i] + shared_gains[k] * innovation
                    modes[k * GROUP + i] = mode
                    total += mode
                slow = old * modes[older + i] + new * modes[newer + i]
                out[row, path] = _limit(middle + size * total + error * slow, lowest, highest)
    return phase, used


@inlined
def _at_knot(x: Floats, knot: int, features: int, way: float) -> tuple[float, float, float]:
    """A lane's response at one knot, and the errors of its old and its new sector's offset."""
    power = x[knot]
    for k in range(1, LOW_TURBULENCE):
        power += x[knot + k * LANES] * x[features + k * LANES]
    for k in range(2):
        term, at = (LOW_TURBULENCE + k) * LANES, knot + (N_TERMS + 2 * k) * LANES
        power += x[knot + term] * _limit(x[features + term], x[at], x[at + LANES])
    at = knot + (N_TERMS + 4) * LANES
    return power + _blend(x[at], x[at + LANES], way), x[at + 2 * LANES], x[at + 3 * LANES]


@inlined
def _filter(x: Floats, lane: int, k: int, value: float, weight: float) -> float:
    at = _FILTERS + k * LANES + lane
    x[at] = average = _blend(x[at], value, weight)
    return average


@inlined
def _first_lane(lanes: int) -> int:
    """The number of the lowest bit that is set."""
    return np.int64(_log2(np.float64(lanes & -lanes))) & (LANES - 1)  # type: ignore[return-value]


@in_place_kernel
def step_own_wind(
    speed: Floats,
    normal: Floats,
    sector: Integers,
    restart: Flags,
    filters: tuple[tuple[float, ...], Floats, float, float],
    response: Response,
    noise: tuple[Floats, Floats, Floats, Integers, Floats],
    modes: Modes,
    fresh: Floats,
    x: Floats,
    first_fade: tuple[int, int, float],
    first_phase: int,
    out: Floats,
) -> tuple[tuple[int, int, float], int, int]:
    """The kernels above in one, to the bit, for up to ``LANES`` paths under ``speed[row, path]``.

    Looking up tables path by path would stop SIMD. But a path seldom changes its knot or its
    class, so the state ``x`` keeps a copy of the entries that each lane needs. Returns the fade
    between sectors, the phase, and the rows of ``fresh`` that were used.
    """
    weights, usual, calmest, windiest = filters
    grid, terms, offsets, offset_errors, fade_rate = response
    classes, stds, shifts, first_node, table = noise
    decays, gains, mixing, rotation = modes
    first_knot, per_knot, least, most = grid[0], 1.0 / grid[1], grid[2], grid[3]
    first_class, per_class, lowest_level = classes[0], 1.0 / classes[1], classes[2]
    lowest, highest = grid[4], grid[5]
    (n_winds, n_levels), n_paths = stds.shape, out.shape[1]
    (old, new, way), phase, used = first_fade, first_phase, 0
    for row in range(len(out)):
        new_knots = new_classes = -1 if restart[row] else 0
        if restart[row]:
            old, new, way = sector[row], sector[row], 1.0
        elif way >= 1.0 and sector[row] != new:
            old, new, way, new_knots = new, sector[row], 0.0, -1
        way = _limit(way + fade_rate, 0.0, 1.0)
        for i in range(n_paths):
            # A gap must not reach the indices. A restart follows it.
            wind = speed[row, i]
            x[_WIND + i] = _limit(wind, calmest, windiest) if wind == wind else calmest
            x[_NODE + i], x[_BEYOND + i] = _score(normal[row, i])
        if restart[row]:
            for k in range((N_AVERAGES + 3) * LANES):
                wind, j = x[_WIND + k % LANES], k // LANES - N_AVERAGES
                x[_FILTERS + k] = wind if j < 0 else usual[j] * wind * wind + VARIANCE_FLOOR

        # Eq. (M2), and where each path stands in the tables. A bit marks each lane that has moved.
        for i in range(LANES):
            wind, at = x[_WIND + i], _FEATURES + i
            smoothed = _filter(x, i, 0, wind, weights[0])
            x[at + LANES] = wind - smoothed
            for k in range(1, N_AVERAGES):
                x[at + (k + 1) * LANES] = _filter(x, i, k, wind, weights[k]) - smoothed
            short = x[_FILTERS + SHORT * LANES + i]
            low, high = short - x[_FILTERS + LONG * LANES + i], wind - short
            low, high = low * low + VARIANCE_FLOOR, high * high + VARIANCE_FLOOR
            x[at + LOW_TURBULENCE * LANES] = np.sqrt(_filter(x, i, 6, low, weights[6]))
            x[at + HIGH_TURBULENCE * LANES] = np.sqrt(_filter(x, i, 7, high, weights[7]))
            level = _log2(_filter(x, i, 8, low, weights[8]))
            position = (_limit(smoothed, least, most) - first_knot) * per_knot
            knot, share = _split(position, len(terms))
            by_wind, across = _split((smoothed - first_class) * per_class, n_winds)
            by_level, up = _split(level - lowest_level, n_levels)
            quarter = 4 * (by_wind * n_levels + by_level) + 2.0 * (across > 0.5) + 1.0 * (up > 0.5)
            new_knots |= (knot != x[_AT_KNOT + i]) << i
            new_classes |= (quarter != x[_AT_CLASS + i]) << i
            x[_AT_KNOT + i], x[_AT_CLASS + i] = knot, quarter
            x[_SHARE + i], x[_ACROSS + i], x[_UP + i] = share, across, up

        new_knots &= (1 << n_paths) - 1
        while new_knots:
            i = _first_lane(new_knots)
            new_knots &= new_knots - 1
            for side in range(2):
                node, at = np.uint32(x[_AT_KNOT + i] + side), _KNOTS + side * _KNOT * LANES + i
                for k in range(N_TERMS + 4):
                    x[at + k * LANES] = terms[node, k]
                at += (N_TERMS + 4) * LANES
                x[at], x[at + 2 * LANES] = offsets[old, node], offset_errors[old, node]
                x[at + LANES], x[at + 3 * LANES] = offsets[new, node], offset_errors[new, node]
        new_classes &= (1 << n_paths) - 1
        while new_classes:
            i = _first_lane(new_classes)
            new_classes &= new_classes - 1
            code = np.int64(np.uint32(x[_AT_CLASS + i]))
            for k in range(4):
                x[_CORNERS + k * LANES + i] = stds.flat[(code >> 2) + (k >> 1) * n_levels + (k & 1)]
            cell = np.uint32((code >> 2) + (code >> 1 & 1) * n_levels + (code & 1))
            x[CELL + i], x[_TAILS + i] = cell, first_node[cell]
            for k in range(N_MODES):
                x[_GAINS + k * LANES + i] = gains[cell, k]
        for i in range(n_paths):
            node = np.uint32(x[_TAILS + i] + x[_NODE + i])
            x[_INNOVATION + i] = table[node, 0] + np.float32(x[_BEYOND + i]) * table[node, 1]

        # Eq. (M3), and the noise's standard deviation.
        near_lowest = near_highest = 0
        for i in range(LANES):
            at = _KNOTS + i
            left, left_old, left_new = _at_knot(x, at, _FEATURES + i, way)
            right, right_old, right_new = _at_knot(x, at + _KNOT * LANES, _FEATURES + i, way)
            share, up, at = x[_SHARE + i], x[_UP + i], _CORNERS + i
            mean = _limit(_blend(left, right, share), lowest, highest)
            of_old, of_new = _blend(left_old, right_old, share), _blend(left_new, right_new, share)
            error = _blend(of_old, of_new, way)
            calmer = _blend(x[at], x[at + LANES], up)
            std = _blend(calmer, _blend(x[at + 2 * LANES], x[at + 3 * LANES], up), x[_ACROSS + i])
            x[_MEAN + i], x[CENTRE + i], x[SCALE + i], x[OFFSET_ERROR + i] = mean, mean, std, error
            x[_WHOLE + i] = whole = np.sqrt(std * std + error * error)
            near_lowest |= (mean - lowest < REACH * whole) << i
            near_highest |= (highest - mean < REACH * whole) << i
        for near, limit, sign in ((near_lowest, lowest, -1.0), (near_highest, highest, 1.0)):
            near &= (1 << n_paths) - 1
            if near:
                for i in range(LANES):
                    x[_NODE + i], x[_BEYOND + i] = _reach(abs(limit - x[_MEAN + i]), x[_WHOLE + i])
                for i in range(n_paths):
                    if near >> i & 1:
                        node = np.uint32(x[_NODE + i])
                        shift = _blend(shifts[node], shifts[node + np.uint32(1)], x[_BEYOND + i])
                        x[CENTRE + i] += sign * x[_WHOLE + i] * shift

        if restart[row]:
            for i in range(n_paths):
                for k in range(N_MODES):
                    mixed = 0.0
                    for j in range(k + 1):
                        mixed += mixing[k, j] * fresh[used + j, i]
                    x[k * LANES + i] = x[_GAINS + k * LANES + i] * mixed
                x[_NEWER + i] = fresh[used + N_MODES, i]
            used, phase = used + N_MODES + 1, len(rotation)
        if phase == len(rotation):
            for i in range(n_paths):
                x[_OLDER + i], x[_NEWER + i] = x[_NEWER + i], fresh[used, i]
            used, phase = used + 1, 0
        cosine, sine = rotation[phase, 0], rotation[phase, 1]
        phase += 1

        # Eqs. (M4) and (M1).
        for i in range(LANES):
            total, innovation = 0.0, x[_INNOVATION + i]
            for k in range(N_MODES):
                mode = decays[k] * x[k * LANES + i] + x[_GAINS + k * LANES + i] * innovation
                x[k * LANES + i] = mode
                total += mode
            slow = cosine * x[_OLDER + i] + sine * x[_NEWER + i]
            value = x[CENTRE + i] + x[SCALE + i] * total + x[OFFSET_ERROR + i] * slow
            x[_POWER + i] = _limit(value, lowest, highest)
        for i in range(n_paths):
            out[row, i] = np.nan if np.isnan(speed[row, i]) else x[_POWER + i]
    return (old, new, way), phase, used
