"""What a plant can give: its storm shutdown, and the limits of its power.

The shutdown is a moving mean of the wind, a switch with hysteresis, and a linear ramp. Speeds are
summed as whole numbers of ``1 / PER_SPEED`` m/s. The sums are then exact, so they do not depend on
where chunks are cut, nor on the calm rows that a caller skips.
"""

import numpy as np

from .array_types import Flags, Floats
from .compile import kernel

PER_SPEED = 65536.0
#: The rows of ``state[:, lane]``: the window's sum, 1 while running or 0, and the availability.
TOTAL, RUNNING, LEVEL = range(3)


@kernel
def availability(
    speed: Floats,
    restart: Flags,
    mean_speed: Floats,
    rule: tuple[float, float, float],
    window: Floats,
    oldest: int,
    state: Floats,
    out: Floats,
) -> int:
    """Write ``out[row, lane]`` from 0 to 1, and return the new ``oldest`` row of the window.

    ``rule`` is the cut-out speed, the restart speed and the ramp's change per row. A ``restart``
    fills the window with the next row of ``mean_speed`` and ends any ramp. A row whose first lane
    is NaN changes nothing.
    """
    n_window, n_lanes = window.shape
    stop_above = np.rint(rule[0] * PER_SPEED) * n_window
    start_below, change = np.rint(rule[1] * PER_SPEED) * n_window, rule[2]
    total, running, level = state[TOTAL], state[RUNNING], state[LEVEL]
    n_restarts = 0
    for row in range(len(speed)):
        if speed[row, 0] == speed[row, 0]:
            most = change
            if restart[row]:
                most = 1.0
                for lane in range(n_lanes):
                    usual = np.rint(mean_speed[n_restarts, lane] * PER_SPEED)
                    total[lane] = usual * n_window
                    for place in range(n_window):
                        window[place, lane] = usual
            else:
                for lane in range(n_lanes):
                    newest = np.rint(speed[row, lane] * PER_SPEED)
                    total[lane] += newest - window[oldest, lane]
                    window[oldest, lane] = newest
                oldest = oldest + 1 if oldest + 1 < n_window else 0
            for lane in range(n_lanes):
                runs = 1.0 if total[lane] <= start_below else running[lane]
                runs = 0.0 if total[lane] > stop_above else runs
                running[lane] = runs
                level[lane] = min(max(runs, level[lane] - most), level[lane] + most)
        n_restarts += restart[row]
        for lane in range(n_lanes):
            out[row, lane] = level[lane]
    return oldest


@kernel
def hold_within(
    power: Floats, restart: Flags, limits: Floats, rule: tuple[float, float], offset: Floats
) -> None:
    """Clip ``power[row, path]`` in place, after adding each path's ``offset``.

    The offset integrates the difference between the given and the written power, so their sums stay
    together. ``rule`` is its gain per row, and its bound as a share of the range of ``limits``.
    """
    gain, largest = rule
    for row in range(len(power)):
        for path in range(len(offset)):
            given, lowest, highest = power[row, path], limits[0, path], limits[1, path]
            if restart[row]:
                offset[path] = 0.0
            if given == given:
                held = min(max(given + offset[path], lowest), highest)
                most = largest * (highest - lowest)
                offset[path] = min(max(offset[path] + gain * (given - held), -most), most)
                power[row, path] = held
