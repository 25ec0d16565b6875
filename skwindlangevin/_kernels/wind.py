"""The wind generator's loops: Ornstein-Uhlenbeck steps, the trend, scaling, and moments."""

from typing import Any

import numpy as np
from numba import float32, uint64

from .array_types import Flags, Floats, Integers
from .compile import in_place_kernel, inlined, kernel, summing_kernel

#: Relaxing components of a path. Unused ones have no weight.
COMPONENTS = 5
#: Numbers carried for a path: the components, their slow part, and the log volatility.
STATE = COMPONENTS + 2
#: The most paths that ``step_components`` takes at once, one in each SIMD lane.
LANES = 32
# The next six are tuning constants, chosen by judgement.
#: Rows that share one value of the volatility.
HOLD = 4
#: Share of a period, at each end, over which its gains blend into those of its neighbour.
BLEND = 0.1
#: The slow gain stays within this factor of the fast one.
SLOW_RANGE = 5.0
#: Rather than let the gain fall below this share of the expected one, the trend is flattened.
_WEAKEST = 0.9
#: Where the standard deviation may give way, the gain keeps this share of the expected one.
_LEAST_GAIN = 0.5
#: The first mode loses at most this share, and the second changes this much for each of the first.
_MOST_DAMPING, SECOND_MODE = 0.75, 0.7

_FEWEST_LANES = 8
_CALM_ROUNDS = 40


@inlined
def _exp(x: Any) -> Any:
    """``(1 + x / 256) ** 256``, since np.exp would stop SIMD."""
    x = float32(1) + x * float32(1 / 256)
    for _ in range(8):
        x *= x
    return x


@kernel
def step_components(
    noise: Floats,
    level_noise: Floats,
    state: Floats,
    decay: Floats,
    weight: Floats,
    restart: Flags,
    fresh: Floats,
    constants: Floats,
    fast: Floats,
    slow: Floats,
) -> None:
    """Step eq. (26) of the paper exactly for each component, and split their sum at a time scale.

    They share ``noise[period, row, path]``, scaled by a log-normal volatility that
    ``level_noise[period, row // HOLD, path]`` drives. ``state[STATE * LANES]`` is carried, and
    replaced by the next ``fresh[:, STATE, path]`` at each restart. The results are
    ``[path, period, row]``.
    """
    n_periods, n_rows, n_paths = noise.shape
    follow, memory, level_std, spread = constants[0], constants[1], constants[2], constants[3]
    # Fixed offsets into one new array show the compiler that lanes cannot overlap.
    x = np.empty((STATE + 2) * LANES, dtype=np.float32)
    for i in range(STATE * LANES):
        x[i] = state[i]
    n_holds, n_restarts = level_noise.shape[1], 0
    scales = np.empty(n_holds, dtype=np.float32)
    for n in range(n_periods):
        if restart[n]:
            for i in range(STATE):
                for p in range(n_paths):
                    x[i * LANES + p] = fresh[n_restarts, i, p]
            n_restarts += 1
        d0, d1, d2, d3, d4 = decay[n, 0], decay[n, 1], decay[n, 2], decay[n, 3], decay[n, 4]
        w0, w1, w2, w3, w4 = weight[n, 0], weight[n, 1], weight[n, 2], weight[n, 3], weight[n, 4]
        if n_paths < _FEWEST_LANES:
            # The same arithmetic as below, with the state in registers.
            for p in range(n_paths):
                x0, x1, x2, x3 = x[p], x[LANES + p], x[2 * LANES + p], x[3 * LANES + p]
                x4, low, level = x[4 * LANES + p], x[5 * LANES + p], x[6 * LANES + p]
                for hold in range(n_holds):
                    level = memory * level + level_std * level_noise[n, hold, p]
                    scales[hold] = level
                for hold in range(n_holds):
                    scales[hold] = _exp(spread * (scales[hold] - spread))
                fast_in, slow_in = fast[p, n], slow[p, n]
                for row in range(n_rows):
                    scaled = scales[uint64(row) // uint64(HOLD)] * noise[n, row, p]
                    x0, x1, x2 = d0 * x0 + w0 * scaled, d1 * x1 + w1 * scaled, d2 * x2 + w2 * scaled
                    x3, x4 = d3 * x3 + w3 * scaled, d4 * x4 + w4 * scaled
                    total = (x0 + x1) + (x2 + x3) + x4
                    low = (float32(1) - follow) * low + follow * total
                    fast_in[row], slow_in[row] = total - low, low
                x[p], x[LANES + p], x[2 * LANES + p], x[3 * LANES + p] = x0, x1, x2, x3
                x[4 * LANES + p], x[5 * LANES + p], x[6 * LANES + p] = x4, low, level
            continue
        lanes = min(n_paths, LANES)
        for row in range(n_rows):
            if row % HOLD == 0:
                for p in range(lanes):
                    level = (
                        memory * x[6 * LANES + p]
                        + level_std * level_noise[n, uint64(row // HOLD), p]
                    )
                    x[6 * LANES + p], x[7 * LANES + p] = level, _exp(spread * (level - spread))
            for p in range(lanes):
                scaled = x[7 * LANES + p] * noise[n, row, p]
                x0, x1 = d0 * x[p] + w0 * scaled, d1 * x[LANES + p] + w1 * scaled
                x2, x3 = d2 * x[2 * LANES + p] + w2 * scaled, d3 * x[3 * LANES + p] + w3 * scaled
                x4 = d4 * x[4 * LANES + p] + w4 * scaled
                total = (x0 + x1) + (x2 + x3) + x4
                low = (float32(1) - follow) * x[5 * LANES + p] + follow * total
                x[p], x[LANES + p], x[2 * LANES + p], x[3 * LANES + p] = x0, x1, x2, x3
                x[4 * LANES + p], x[5 * LANES + p], x[8 * LANES + p] = x4, low, total - low
            for p in range(lanes):
                fast[p, n, row], slow[p, n, row] = x[8 * LANES + p], x[5 * LANES + p]
    for i in range(STATE * LANES):
        state[i] = x[i]


@in_place_kernel
def interleave(wind: Floats, out: Floats, first_path: int) -> None:
    """Copy ``wind[path, row]`` to ``out[row, first_path + path]``."""
    n_paths, n_rows = wind.shape
    if n_paths < _FEWEST_LANES:
        for p in range(n_paths):
            for row in range(n_rows):
                out[row, uint64(first_path + p)] = wind[p, row]
        return
    for row in range(n_rows):
        for p in range(n_paths):
            out[row, uint64(first_path + p)] = wind[p, row]


@inlined
def _edge_area(time: float, width: float) -> float:
    """Integral of the parabola that starts at 1, ends at 0 after ``width``, and has no mean."""
    s = min(time / width, 1.0)
    return width * s * (1 - s) * (1 - s)


@kernel
def departures(left: Floats, right: Floats, width: Floats, out: Floats) -> None:
    """Write the trend less its mean to ``out[period, row]``, averaged over each row."""
    n_periods, n_rows = out.shape
    area = np.empty(n_rows + 1)
    done = -1.0
    for n in range(n_periods):
        if width[n] != done:
            done = width[n]
            for row in range(n_rows + 1):
                area[row] = n_rows * _edge_area(row / n_rows, done)
        first, last = left[n], right[n]
        for row in range(n_rows):
            back = uint64(n_rows - 1 - row)
            tail = area[back + uint64(1)] - area[back]
            out[n, row] = first * (area[row + 1] - area[row]) + last * tail


@inlined
def _gain(square: Any, cross: Any, excess: Any) -> float:
    """The g >= 0 that brings ``square g² + 2 cross g + excess`` closest to zero."""
    root = np.sqrt(max(cross * cross - square * excess, 0.0))
    return max(root - cross, 0.0) / max(square, 1e-30)


@summing_kernel
def scale_periods(
    fast: Floats,
    slow: Floats,
    offset: Floats,
    trend: Floats,
    targets: Floats,
    restart: Flags,
    shapes: Floats,
) -> None:
    """Replace ``fast[path, period, row]`` by wind with each period's mean and standard deviation.

    A row of ``targets`` holds those two, the expected gain inside the period, at its start and at
    its end, and whether the period is *smooth*. Then its two slowest modes set the standard
    deviation, the noise is never amplified, and the ends stay even if the target is exceeded.
    A two in place of that one makes it *free*: it keeps its mean and the expected gain only.

    ``shapes`` holds the fast part's blends at the start and the end, a bump of mean one, and the
    two curves that take the mean out of the slow part: one lets go of the carried ``offset[path]``,
    the other has mean one and ends at the next offset. Then come the slow part's blends, and the
    modes, which are orthonormal, have no mean and vanish at both ends.
    """
    n_paths, n_periods, n_rows = fast.shape
    head, tail, bump, release, take_up = shapes[0], shapes[1], shapes[2], shapes[3], shapes[4]
    slow_head, slow_tail, odd, even = shapes[5], shapes[6], shapes[7], shapes[8]
    base = np.empty(n_rows, dtype=np.float32)
    fast_in = np.empty(n_rows, dtype=np.float32)
    slow_in = np.empty(n_rows, dtype=np.float32)
    share = float32(1 / n_rows)
    for p in range(n_paths):
        for n in range(n_periods):
            wind, low, line = fast[p, n], slow[p, n], trend[n]
            mean, std, expected = targets[n, 0], targets[n, 1], targets[n, 2]
            first, last = float32(targets[n, 3]), float32(targets[n, 4])
            slow_mean = float32(0)
            for i in range(n_rows):
                slow_mean += low[i]
            slow_mean *= share
            carried = slow_mean if restart[n] else offset[p]
            offset[p] = slow_mean * take_up[n_rows - 1]

            # The wind is base + fast gain * fast_in + slow gain * slow_in. Only base reaches the
            # boundaries. Below, b, q and l stand for these three: mb is a mean, bq a product sum.
            mb = mq = ml = float32(0)
            for i in range(n_rows):
                centred = low[i] - carried * release[i] - slow_mean * take_up[i]
                b = float32(line[i]) + (first * head[i] + last * tail[i]) * wind[i]
                b += (first * slow_head[i] + last * slow_tail[i]) * centred
                q = (float32(1) - head[i] - tail[i]) * wind[i]
                s = (float32(1) - slow_head[i] - slow_tail[i]) * centred
                base[i], fast_in[i], slow_in[i] = b, q, s
                mb, mq, ml = mb + b, mq + q, ml + s
            mb, mq, ml = mb * share, mq * share, ml * share
            wanted, smooth, free = std * std * n_rows, targets[n, 5] > 0, targets[n, 5] > 1
            if smooth and not free:
                gq, ww, c1, c2 = float32(expected), float32(0), float32(0), float32(0)
                drift = mb + gq * (mq + ml)
                for i in range(n_rows):
                    w = base[i] + gq * (fast_in[i] + slow_in[i]) - drift * bump[i]
                    ww, c1, c2 = ww + w * w, c1 + w * odd[i], c2 + w * even[i]
                # The modes become c1 (1 + step) and c2 (1 + step * SECOND_MODE).
                d2 = SECOND_MODE * c2
                square, cross = c1 * c1 + d2 * d2, c1 * c1 + d2 * c2
                root = np.sqrt(max(cross * cross - square * (ww - wanted), 0.0))
                step = max((root - cross) / max(square, 1e-30), -_MOST_DAMPING)
                more_odd, more_even = float32(step * c1), float32(step * d2)
                for i in range(n_rows):
                    base[i] += more_odd * odd[i] + more_even * even[i]
            for attempt in range(2):
                bb = bq = bl = qq = ql = ll = float32(0)
                for i in range(n_rows):
                    b, q = base[i] - mb * bump[i], fast_in[i] - mq * bump[i]
                    s = slow_in[i] - ml * bump[i]
                    base[i], fast_in[i], slow_in[i] = b, q, s
                    bb, bq, bl = bb + b * b, bq + b * q, bl + b * s
                    qq, ql, ll = qq + q * q, ql + q * s, ll + s * s

                # Chance moves a period's variance mostly through its few slow eddies, so they
                # take up the difference first and the small scales keep their strength.
                rest = bb + expected * (2 * bq + expected * qq) - wanted
                ratio = _gain(ll, bl + expected * ql, rest) / max(expected, 1e-30)
                ratio = min(max(ratio, 1 / SLOW_RANGE), 1.0 if smooth else SLOW_RANGE)
                square, cross = qq + ratio * (2 * ql + ratio * ll), bq + ratio * bl
                gain = _gain(square, cross, bb - wanted)
                if free:
                    ratio, gain = 1.0, expected
                    square, cross = qq + 2 * ql + ll, bq + bl
                elif smooth:
                    gain = min(max(gain, _LEAST_GAIN * expected), expected)
                if smooth or attempt or gain >= _WEAKEST * expected:
                    break

                # The trend and boundaries leave too little variance: flatten them, not the noise.
                mb = mq = ml = cc = cu = uu = float32(0)
                for i in range(n_rows):
                    mb += share * bump[i] * base[i]
                gq, gl = float32(expected), float32(expected * ratio)
                for i in range(n_rows):
                    c, u = bump[i] * (base[i] - mb), base[i] + gq * fast_in[i] + gl * slow_in[i]
                    cc, cu, uu = cc + c * c, cu + c * u, uu + u * u
                root = np.sqrt(max(cu * cu - cc * (uu - wanted), 0.0))
                flatten = float32(min(max(cu - root, 0.0) / (cc + 1e-30), 1.0))
                for i in range(n_rows):
                    base[i] -= flatten * bump[i] * (base[i] - mb)
                mb = float32(0)

            # Below one only where the boundaries alone hold more than the wanted variance.
            reached = max(bb + gain * (2 * cross + gain * square), wanted, 1e-30)
            shrink = 1.0 if smooth else np.sqrt(wanted / reached)
            most = np.sqrt(reached / n_rows) if smooth else std
            level, gb = float32(mean), float32(shrink)
            gq, gl = float32(shrink * gain), float32(shrink * gain * ratio)
            below = float32(0)
            for i in range(n_rows):
                value = level + gb * base[i] + gq * fast_in[i] + gl * slow_in[i]
                wind[i] = value
                below += value if value < 0 else float32(0)
            if below == 0:
                continue

            # In a calm, cut at zero and search for the gain and the shift that restore both.
            if smooth:
                # The modes may hold most of the variance, so the search must move them too.
                c1 = c2 = float32(0)
                for i in range(n_rows):
                    c1, c2 = c1 + base[i] * odd[i], c2 + base[i] * even[i]
                for i in range(n_rows):
                    base[i] -= c1 * odd[i] + c2 * even[i]
                    fast_in[i] = wind[i] - level - base[i]
                gq, gl = float32(1), float32(0)
            shift = total = float32(0)
            relative = 1.0
            for _ in range(_CALM_ROUNDS):
                total = squares = positive = float32(0)
                for i in range(n_rows):
                    value = (
                        level + gb * base[i] + gq * fast_in[i] + gl * slow_in[i] + shift * bump[i]
                    )
                    positive += bump[i] if value > 0 else float32(0)
                    value = value if value > 0 else float32(0)
                    wind[i] = value
                    total, squares = total + value, squares + value * value
                miss = level - total * share
                # The last scaling cannot change the turbulence intensity, so the gains must.
                relative = np.sqrt(max(n_rows * squares / (total * total + 1e-30) - 1, 1e-12))
                present = max(mean * relative, 1e-30)
                factor = float32(min(max(min(max(present, std), most) / present, 0.8), 1.25))
                if abs(miss) <= 1e-3 * mean and abs(factor - 1) <= 1e-3:
                    break
                shift = factor * (shift + miss / max(positive * share, float32(0.02)))
                gq, gl = gq * factor, gl * factor
            kept = float32(min(most / max(mean * relative, 1e-30), 1.0) if total > 0 else 0.0)
            factor = kept * level / max(total * share, float32(1e-30))
            for i in range(n_rows):
                wind[i] = wind[i] * factor + (float32(1) - kept) * level


@summing_kernel
def add_moments(
    speed: Floats,
    starts: Integers,
    stops: Integers,
    periods: Integers,
    lags: Integers,
    sums: Floats,
) -> None:
    """Add each gap-free run of rows to ``sums[period, 1 + len(lags), 3]``.

    The first line takes the count, the sum and the sum of squares of the speed. The others take
    the count of increments at each lag, and the sums of their second and fourth powers.
    """
    for run in range(len(starts)):
        values, n = speed[starts[run] : stops[run]], periods[run]
        total = squares = 0.0
        for i in range(len(values)):
            total += values[i]
            squares += values[i] * values[i]
        sums[n, 0, 0] += len(values)
        sums[n, 0, 1] += total
        sums[n, 0, 2] += squares
        for j in range(len(lags)):
            count = len(values) - lags[j]
            if count <= 0:
                break
            second = fourth = np.float64(0)
            for i in range(count):
                step = values[uint64(i + lags[j])] - values[i]
                second += step * step
                fourth += (step * step) * (step * step)
            sums[n, 1 + j, 0] += count
            sums[n, 1 + j, 1] += second
            sums[n, 1 + j, 2] += fourth
