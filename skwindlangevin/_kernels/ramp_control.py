"""A storage controller that holds a ramp limit: one size in full, no size limit, or many sizes.

Energy is in power units times rows, and the charge is counted from its resting level. NaN marks a
gap. ``ring`` holds the power delivered over the last window. With ``clock`` it carries a path from
one call to the next.

A *stretch* begins where a storage without limits leaves rest, and ends when it has rested for a
whole window. A size that covers a stretch's peaks does exactly the same there, and can skip it.
"""

import math
from typing import NamedTuple

import numpy as np

from .array_types import Flags, Floats, Integers
from .compile import inlined, kernel

#: Sizes that ``try_sizes`` runs side by side, in SIMD lanes.
LANES = 8
#: Where each quantity's lanes begin. In one array the compiler can see that they do not overlap.
POWER, STOCK, ROOM, CHARGE, OVER, DISCHARGED, CURTAILED, LANES_END = range(0, 8 * LANES, LANES)
#: The entries of ``clock``: the ring's slot, rows since a gap, rows at rest, the present stretch
#: and the row to go on from.
SLOT, AGE, QUIET, STRETCH, RESUME, CLOCK_END = range(6)
#: The columns of a table of stretches.
START, STOP, PEAK_POWER, PEAK_ENERGY, PEAK_ROW, FORCED_POWER, STRETCH_END = range(7)
#: ``survey`` counts needs in this many bins an octave, from ``2 ** -NEED_OCTAVES`` limits to
#: ``2 ** NEED_OCTAVES``.
NEED_BINS, NEED_OCTAVES = 8, 40
# The controller aims this share inside the limit, so that rounding cannot carry it over.
_MARGIN = 1e-9


class Rule(NamedTuple):
    """The controller's settings, all floats."""

    up: float
    down: float
    #: The efficiency of charging, and of discharging.
    one_way: float
    #: The share of the capacity that is filled at rest.
    resting: float
    #: Steering power is the square root of this times the charge.
    steering: float
    #: 1 if rises are curtailed, 0 if they are stored.
    curtail: float


@inlined
def _step(
    value: float, before: float, charge: float, power: float, stock: float, room: float, rule: Rule
) -> tuple[float, float, float, bool]:
    """The storage's output, the curtailed power, the new charge, and whether the limit forced it.

    ``before`` is the power delivered a window ago; where it is NaN, no limit binds. ``stock`` and
    ``room`` are the energy below and above the resting level.
    """
    inverse = 1.0 / rule.one_way
    pull = math.sqrt(abs(charge) * rule.steering)
    steering = charge * (rule.one_way if charge > 0.0 else inverse)
    steering = max(min(steering, min(pull, power)), -min(min(pull, power), max(value, 0.0)))
    ramp = (value + steering) - before
    highest = before + rule.up * (1.0 - _MARGIN) - value
    lowest = before - rule.down * (1.0 - _MARGIN) - value
    rises, falls = ramp > rule.up, ramp < -rule.down
    stores = rises & (rule.curtail == 0.0)
    output = highest if stores else steering
    output = lowest if falls else output
    output = min(output, min(power, (charge + stock) * rule.one_way))
    output = max(output, -min(power, (room - charge) * inverse))
    curtailed = (output - highest) * rule.curtail if rises else 0.0
    charge -= output * (inverse if output > 0.0 else rule.one_way)
    # What rounding leaves of the way back would keep the controller from ever resting.
    return output, curtailed, 0.0 if abs(charge) < 1e-12 * abs(output) else charge, stores | falls


@kernel
def run_storage(
    values: Floats,
    rule: Rule,
    size: tuple[float, float, float],
    charge: float,
    ring: Floats,
    clock: Integers,
    out: Floats,
) -> float:
    """Fill ``out`` with rows of delivered power, output, charge and curtailed power.

    ``size`` is power, stock and room. Returns the last charge, which a gap leaves as it is.
    """
    window, (power, stock, room) = len(ring), size
    slot, age = clock[SLOT], clock[AGE]
    for row, value in enumerate(values):
        if value != value:
            age = 0
            out[:, row] = np.nan
            continue
        before = ring[slot] if age >= window else np.nan
        output, curtailed, charge, _ = _step(value, before, charge, power, stock, room, rule)
        ring[slot] = out[0, row] = value + (output - curtailed)
        out[1, row], out[2, row], out[3, row] = output, charge, curtailed
        slot, age = slot + 1 if slot + 1 < window else 0, age + 1
    clock[SLOT], clock[AGE] = slot, age
    return charge


@inlined
def _need_bin(need: float) -> int:
    octaves = min(max(math.log2(need), -NEED_OCTAVES), NEED_OCTAVES)
    return int((octaves + NEED_OCTAVES) * NEED_BINS)


@kernel
def survey(
    values: Floats,
    first: int,
    rule: Rule,
    charge: float,
    ring: Floats,
    clock: Integers,
    stretches: Floats,
    needs: Integers,
) -> tuple[float, int, int, int]:
    """Run a storage without limits from row ``first``, and list its stretches.

    Row 0 of ``stretches`` is the latest one so far, and new ones follow. ``needs`` counts the power
    and the capacity in use, over the tighter limit, wherever the limit forces the storage. Returns
    the charge, the number of new stretches, the rows with a whole window behind them, and those
    in which the limit is exceeded without storage.
    """
    window, unit = ring.shape[1], min(rule.up, rule.down)
    slot, age, quiet = clock[SLOT], clock[AGE], clock[QUIET]
    per_stock = 1.0 / rule.resting if rule.resting > 0.0 else 0.0
    per_room = 1.0 / (1.0 - rule.resting) if rule.resting < 1.0 else 0.0
    latest, n_windows, n_over = 0, 0, 0
    for row, value in enumerate(values):
        if value != value:
            age = 0
            continue
        at = np.uint64(slot)
        ramp = value - ring[0, at] if age >= window else np.nan
        over = (ramp > rule.up) | (ramp < -rule.down)
        n_windows, n_over = n_windows + (age >= window), n_over + over
        delivered = value
        if over | (quiet < window):
            if quiet >= window:
                latest += 1
                stretches[latest, START] = first + row
            before = ring[1, at] if age >= window else np.nan
            output, curtailed, charge, forced = _step(
                value, before, charge, np.inf, np.inf, np.inf, rule
            )
            delivered += output - curtailed
            quiet = 0 if (output != 0.0) | (curtailed != 0.0) | (charge != 0.0) else quiet + 1
            stretches[latest, STOP] = first + row + 1
            stretches[latest, PEAK_POWER] = max(stretches[latest, PEAK_POWER], abs(output))
            if forced:
                energy = max(charge * per_room, -charge * per_stock)
                if energy > stretches[latest, PEAK_ENERGY]:
                    stretches[latest, PEAK_ENERGY] = energy
                    stretches[latest, PEAK_ROW] = first + row
                stretches[latest, FORCED_POWER] = max(stretches[latest, FORCED_POWER], abs(output))
                needs[0, _need_bin(abs(output) / unit)] += 1
                needs[1, _need_bin(energy / unit)] += 1
        ring[0, at], ring[1, at] = value, delivered
        slot, age = slot + 1 if slot + 1 < window else 0, age + 1
    clock[SLOT], clock[AGE], clock[QUIET] = slot, age, quiet
    return charge, latest, n_windows, n_over


@kernel
def try_sizes(
    values: Floats,
    first: int,
    rule: Rule,
    lanes: Floats,
    ring: Floats,
    clock: Integers,
    stretches: Floats,
    wanted: Flags,
) -> None:
    """Run the sizes in ``lanes`` through the ``wanted`` stretches, and add to their tallies.

    ``ring`` is ``[slot, lane]``. A small storage may be busy for longer than its stretch, so rows
    are skipped only once every lane rests, outside any stretch.
    """
    window, n_lanes = ring.shape
    slot, age, quiet, stretch = clock[SLOT], clock[AGE], clock[QUIET], clock[STRETCH]
    row = max(clock[RESUME] - first, 0)
    while row < len(values):
        if quiet >= window:
            while stretch < len(wanted) and stretches[stretch, STOP] <= first + row:
                stretch += 1
            if stretch == len(wanted) or first + row < stretches[stretch, START]:
                while stretch < len(wanted) and not wanted[stretch]:
                    stretch += 1
                if stretch == len(wanted):
                    row = 1 << 62
                    break
                # The window before the stretch fills the ring.
                resume = int(stretches[stretch, START]) - window - first
                if resume > row:
                    row, age = resume, 0
                    continue
        value, at = values[np.uint64(row)], np.uint64(slot)
        row += 1
        if value != value:
            age = 0
            continue
        if (age < window) & (quiet >= window):
            for lane in range(n_lanes):
                ring[at, lane] = value
        else:
            active, unknown = 0, 0.0 if age >= window else np.nan
            for lane in range(n_lanes):
                before = ring[at, lane] + unknown
                output, curtailed, charge, _ = _step(
                    value, before, lanes[CHARGE + lane], lanes[POWER + lane], lanes[STOCK + lane],
                    lanes[ROOM + lane], rule,
                )  # fmt: skip
                delivered = value + (output - curtailed)
                ramp = delivered - before
                ring[at, lane], lanes[CHARGE + lane] = delivered, charge
                lanes[OVER + lane] += 1.0 if (ramp > rule.up) | (ramp < -rule.down) else 0.0
                lanes[DISCHARGED + lane] += max(output, 0.0)
                lanes[CURTAILED + lane] += curtailed
                active += (output != 0.0) | (curtailed != 0.0) | (charge != 0.0)
            quiet = 0 if active else quiet + 1
        slot, age = slot + 1 if slot + 1 < window else 0, age + 1
    clock[SLOT], clock[AGE], clock[QUIET], clock[STRETCH] = slot, age, quiet, stretch
    clock[RESUME] = first + row
