"""The turbines of the farm simulator, one in each SIMD lane."""

import numpy as np
from numba import float32, int32, uint32, uint64

from .array_types import Floats, Integers
from .compile import kernel, summing_kernel

#: Relaxing components of a turbine's own gusts.
COMPONENTS = 5
#: The rows of ``state[:, turbine]`` are the components and then the power.
POWER = COMPONENTS
#: Entries of the table of power for each m/s. The nearest one is used.
PER_SPEED = 128

_LANES = 128
# Offsets of what a group of lanes keeps beside its state.
_COMMON, _SLOPE, _WIND, _TARGET = ((POWER + k) * _LANES for k in range(1, 5))


@kernel
def delayed_wind(
    common: Floats,
    first: int,
    bounds: Integers,
    slowness: Floats,
    positions: Floats,
    out: Floats,
) -> None:
    """Write the common wind at each turbine to ``out[period, knot, turbine]``.

    ``common[first]`` is the wind at the centre half a knot after the first period begins. A period
    has a knot at each end. ``slowness[period, start or end, east or north]`` is in knots per metre
    and ``positions[east or north, turbine]`` in metres. Nothing is read beyond the two ``bounds``.
    """
    n_periods, n_knots, n_turbines = out.shape
    east, north = positions[0], positions[1]
    for n in range(n_periods):
        for knot in range(n_knots):
            along = knot / (n_knots - 1)
            to_east = float32(slowness[n, 0, 0] + along * (slowness[n, 1, 0] - slowness[n, 0, 0]))
            to_north = float32(slowness[n, 0, 1] + along * (slowness[n, 1, 1] - slowness[n, 0, 1]))
            now = float32(first + n * (n_knots - 1) + knot) - float32(0.5)
            lowest, highest = float32(bounds[0]), float32(bounds[1])
            for i in range(n_turbines):
                then = now - (east[i] * to_east + north[i] * to_north)
                out[n, knot, i] = min(max(then, lowest), highest)
            last = uint32(bounds[1])
            for i in range(n_turbines):
                whole = int32(out[n, knot, i])
                before = common[uint32(whole)]
                after = common[min(uint32(uint32(whole) + uint32(1)), last)]
                out[n, knot, i] = before + (out[n, knot, i] - float32(whole)) * (after - before)


@kernel
def run_turbines(
    noise: Floats,
    common: Floats,
    decay: Floats,
    weight: Floats,
    response: Floats,
    table: Floats,
    state: Floats,
    wind: Floats,
    power: Floats,
) -> None:
    """Add each turbine's gusts to the common wind, and relax its power towards the curve there.

    ``noise[row, turbine]`` drives components that have a ``decay`` and ``weight[period]``.
    ``common`` comes from ``delayed_wind``, and is a straight line between knots. In a row, power
    goes the share ``response[period]`` of the way to its value in ``table``. The results are
    ``[row, turbine]``; an empty ``wind`` is not written.
    """
    n_periods, n_knots, n_turbines = common.shape
    span = len(noise) // (n_periods * (n_knots - 1))
    d0, d1, d2, d3, d4 = decay[0], decay[1], decay[2], decay[3], decay[4]
    highest, per_row = float32(len(table) - 1), float32(1 / span)
    # Fixed offsets into one new array show the compiler that lanes cannot overlap.
    x = np.zeros(_TARGET + _LANES, dtype=np.float32)
    entry = np.zeros(_LANES, dtype=np.uint32)
    for start in range(0, n_turbines, _LANES):
        lanes, first = min(n_turbines - start, _LANES), uint64(start)
        for k in range(POWER + 1):
            for i in range(lanes):
                x[k * _LANES + i] = state[k, first + uint64(i)]
        row = uint64(0)
        for n in range(n_periods):
            w, share = weight[n], response[n]
            w0, w1, w2, w3, w4 = w[0], w[1], w[2], w[3], w[4]
            for knot in range(n_knots - 1):
                for i in range(lanes):
                    begin = common[n, knot, first + uint64(i)]
                    x[_COMMON + i] = begin
                    x[_SLOPE + i] = (common[n, knot + 1, first + uint64(i)] - begin) * per_row
                for step in range(span):
                    since = float32(step) + float32(0.5)
                    for i in range(lanes):
                        kick = noise[row, first + uint64(i)]
                        x0, x1 = d0 * x[i] + w0 * kick, d1 * x[_LANES + i] + w1 * kick
                        x2 = d2 * x[2 * _LANES + i] + w2 * kick
                        x3 = d3 * x[3 * _LANES + i] + w3 * kick
                        x4 = d4 * x[4 * _LANES + i] + w4 * kick
                        x[i], x[_LANES + i], x[2 * _LANES + i] = x0, x1, x2
                        x[3 * _LANES + i], x[4 * _LANES + i] = x3, x4
                        gust = (x0 + x1) + (x2 + x3) + x4
                        speed = (x[_COMMON + i] + since * x[_SLOPE + i]) + gust
                        x[_WIND + i] = speed
                        place = speed * float32(PER_SPEED) + float32(0.5)
                        place = place if place > 0 else float32(0)
                        entry[i] = np.int32(place if place < highest else highest)
                    for i in range(lanes):
                        x[_TARGET + i] = table[entry[i]]
                    for i in range(lanes):
                        before = x[POWER * _LANES + i]
                        # Power that dies away must not pass through the slow denormal numbers.
                        after = before + share * (x[_TARGET + i] - before)
                        after = after if abs(after) > float32(1e-6) else float32(0)
                        x[POWER * _LANES + i] = after
                        power[row, first + uint64(i)] = after
                    if len(wind):
                        for i in range(lanes):
                            wind[row, first + uint64(i)] = x[_WIND + i]
                    row += uint64(1)
        for k in range(POWER + 1):
            for i in range(lanes):
                state[k, first + uint64(i)] = x[k * _LANES + i]


@summing_kernel
def farm_total(power: Floats, out: Floats) -> None:
    """Write the sum of each row of ``power`` to ``out``."""
    for row in range(len(power)):
        total = float32(0)
        for i in range(power.shape[1]):
            total += power[row, i]
        out[row] = total
