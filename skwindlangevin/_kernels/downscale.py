"""The downscaler's loop: from equivalent wind to power with each period's logged statistics.

Every correction fades out towards the ends of its period, so a continuous wind gives continuous
power. The arithmetic is done path by path, so the number of paths cannot change one.
"""

import numpy as np

from .array_types import Floats
from .compile import inlined, summing_kernel

#: The columns of ``targets``. ``STD`` is NaN where it is unknown. Power stays from ``LOW`` to
#: ``HIGH``, and touches them where ``REACH_LOW`` and ``REACH_HIGH`` are 1. The last four bound the
#: first and the last row.
MEAN, STD, LOW, HIGH, REACH_LOW, REACH_HIGH, FIRST_LOW, FIRST_HIGH, LAST_LOW, LAST_HIGH = range(10)

#: The ripple of full load sets in this far below it, as a share of the range of power.
RIPPLE_RANGE = 0.1

_WIND_ROUNDS, _POWER_ROUNDS = 8, 30
#: The most that one round shifts the wind (m/s), and that departures grow to reach an extreme.
_MOST_SHIFT, _MOST_STRETCH = 1.5, 0.6
#: Half the length of the gust or lull that reaches an extreme otherwise, as a share of the period.
_GUST = 0.08


@inlined
def _newton_step(
    power: Floats, shift: Floats, gain: Floats, mean: float, std: float
) -> tuple[float, float, float]:
    """How much of two changes brings mean and standard deviation about, and the present miss."""
    n = len(power)
    total = squares = s = g = ps = pg = 0.0
    for i in range(n):
        off = power[i] - mean
        total, squares = total + off, squares + off * off
        s, g = s + shift[i], g + gain[i]
        ps, pg = ps + off * shift[i], pg + off * gain[i]
    off = total / n
    now = np.sqrt(max(squares / n - off * off, 1e-24))
    # The changes of the standard deviation, times n.
    ps, pg = (ps - off * s) / now, (pg - off * g) / now
    if np.isnan(std):
        return -total / max(s, 1e-12), 0.0, abs(off) / now
    determinant = s * pg - g * ps
    more = (n * (std - now) * s + total * ps) / determinant if determinant > 1e-20 else 0.0
    more = min(max(more, -0.5), 0.5)
    return -(total + more * g) / max(s, 1e-12), more, max(abs(off), abs(std - now)) / std


@inlined
def _reach(
    power: Floats, change: Floats, edge: Floats, extreme: float, sign: float, most: float
) -> bool:
    """Add the multiple of ``change``, from -1 to ``most``, at which power touches ``extreme``."""
    amount = most
    for i in range(len(power)):
        room = sign * (extreme - power[i])
        # What overshoots close to an end is cut off later: scaling would flatten all the rest.
        if room < amount * change[i] and change[i] > 0 and (room >= 0 or edge[i] == 1):
            amount = room / change[i]
        elif room < 0:
            amount = min(amount, 0.0)
    amount = max(amount, -1.0)
    for i in range(len(power)):
        power[i] += sign * amount * change[i]
    return amount < most


@inlined
def _touch(
    power: Floats, change: Floats, edge: Floats, mean: float, extreme: float, sign: float
) -> None:
    """Scale the departures on one side of the mean; if that falls short, add a gust or a lull."""
    n = len(power)
    for i in range(n):
        change[i] = edge[i] * max(sign * (power[i] - mean), 0.0)
    if _reach(power, change, edge, extreme, sign, _MOST_STRETCH):
        return
    peak = 0
    for i in range(n):
        if sign * power[i] > sign * power[peak]:
            peak = i
    for i in range(n):
        change[i] = edge[i] * max(1 - abs(i - peak) / (_GUST * n + 1), 0.0) ** 2
    _reach(power, change, edge, extreme, sign, 1e6)


@summing_kernel
def match_periods(
    wind: Floats, ripple: Floats, curve: Floats, per_speed: float, targets: Floats, shapes: Floats
) -> None:
    """Replace ``wind[path, period, row]`` by power that meets ``targets[period]``.

    ``curve[k]`` is the power at the speed ``k / per_speed``, and ``ripple`` is added to it at full
    load. ``shapes`` holds a bump of mean one, a weight that is one but falls to zero at both ends,
    and one that falls from one at the start.
    """
    n_paths, n_periods, n = wind.shape
    bump, edge, fade = shapes[0], shapes[1], shapes[2]
    power, shift, gain = np.empty(n), np.empty(n), np.empty(n)
    last = len(curve) - 1.000001
    full, per_power = curve[-1], 1 / (RIPPLE_RANGE * (curve[-1] - curve[0]))
    for p in range(n_paths):
        for period in range(n_periods):
            speed, noise, target = wind[p, period], ripple[p, period], targets[period]
            mean, std, low, high = target[MEAN], target[STD], target[LOW], target[HIGH]
            if not low < mean < high:
                speed[:] = mean
                continue

            # Most is done in the wind, where the curve keeps the shape of dips from rated power.
            centre = speed.mean()
            for attempt in range(_WIND_ROUNDS):
                for i in range(n):
                    place = min(max(speed[i] * per_speed, 0.0), last)
                    k = np.uint32(place)
                    rise = curve[k + np.uint32(1)] - curve[k]
                    value = curve[k] + (place - k) * rise
                    power[i] = value + noise[i] * max(1 - (full - value) * per_power, 0.0)
                    shift[i] = rise * per_speed * bump[i]
                    gain[i] = rise * per_speed * edge[i] * (speed[i] - centre)
                by, more, miss = _newton_step(power, shift, gain, mean, std)
                if miss < 0.1 or attempt == _WIND_ROUNDS - 1:
                    break
                by = min(max(by, -_MOST_SHIFT), _MOST_SHIFT)
                for i in range(n):
                    speed[i] += by * bump[i] + more * edge[i] * (speed[i] - centre)

            # Both ends must suit the neighbouring period too.
            start = min(max(power[0], target[FIRST_LOW]), target[FIRST_HIGH]) - power[0]
            end = min(max(power[n - 1], target[LAST_LOW]), target[LAST_HIGH]) - power[n - 1]
            for i in range(n):
                power[i] += start * fade[i] + end * fade[n - 1 - i]
            if target[REACH_HIGH]:
                _touch(power, gain, edge, mean, high, 1.0)
            if target[REACH_LOW]:
                _touch(power, gain, edge, mean, low, -1.0)

            # These changes vanish at the bounds, so the extremes stay where they are.
            below, above = 1.5 / (mean - low), 1.5 / (high - mean)
            for attempt in range(_POWER_ROUNDS):
                for i in range(n):
                    value = power[i] = min(max(power[i], low), high)
                    room = min((value - low) * below, (high - value) * above, 1.0)
                    shift[i], gain[i] = room * bump[i], room * edge[i] * (value - mean)
                by, more, miss = _newton_step(power, shift, gain, mean, std)
                if miss < 1e-3 or attempt == _POWER_ROUNDS - 1:
                    break
                by = min(max(by, -0.4 * (high - low)), 0.4 * (high - low))
                for i in range(n):
                    power[i] += by * shift[i] + more * gain[i]

            # What is left of the mean's error goes exactly, by a step towards one bound.
            missing = mean * n - power.sum()
            bound = high if missing > 0 else low
            room = whole = 0.0
            for i in range(n):
                room += edge[i] * (bound - power[i])
                whole += bound - power[i]
            if abs(missing) < abs(room):
                for i in range(n):
                    speed[i] = power[i] + missing / room * edge[i] * (bound - power[i])
            else:
                for i in range(n):
                    speed[i] = power[i] + missing / whole * (bound - power[i])
