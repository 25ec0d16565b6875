"""Which turbines are behind an alarm: each against its own power curve and against its peers."""

import numpy as np
import pandas as pd

from ..._core.arrays import Flags, Floats, Integers
from ..._core.record import time_stamps
from ..._core.time_axis import ticks_of
from ...farm._rows import encode_labels
from .._signals import FarmSignals
from . import _tuning as tuning
from ._expected_power import medians_at_knots
from ._window_grid import WindowGrid

#: The reference's curves need no more rows than about this many.
_MOST_ROWS = 2_000_000


def fit_curves(
    signals: FarmSignals, grid: WindowGrid, healthy: Flags, knots: Floats, unit: float
) -> Floats:
    """Each turbine's median power at the ``knots`` of its own wind, over the healthy windows."""
    assert signals.table is not None
    windows = np.flatnonzero(healthy)[:: 1 + len(signals.table) // _MOST_ROWS]
    speed, power = _cells(signals, grid, windows, unit)
    curves = np.zeros((speed.shape[-1], len(knots)))
    for curve, winds, powers in zip(curves, speed.T, power.T, strict=True):
        known = ~np.isnan(winds + powers)
        if known.any():
            medians = medians_at_knots(knots, winds[known], powers[known])
            seen = ~np.isnan(medians)
            curve[:] = np.interp(knots, knots[seen], medians[seen]) if seen.any() else 0.0
    return curves


def turbine_energies(
    signals: FarmSignals,
    grid: WindowGrid,
    windows: Integers,
    knots: Floats,
    curves: Floats,
    unit: float,
) -> Floats:
    """Energy by ``(window, kind, turbine)``: expected, produced, and lost at standstill."""
    speed, power = _cells(signals, grid, windows, unit)
    expected = np.stack([np.interp(speed[..., i], knots, c) for i, c in enumerate(curves)], -1)
    still = (power < tuning.STANDSTILL * expected) & (
        expected > tuning.PRODUCING * curves.max(axis=1)
    )
    energies = np.stack([expected, power, still * (expected - power)], axis=1)
    return np.nansum(energies * grid.seconds[windows][:, None, :, None], axis=2)


def name_turbines(energies: Floats, names: list[str], lost: float) -> str | None:
    """The turbines that explain the energy ``lost``, worst first; ``None`` if none stands out."""
    expected, produced, still = energies
    running = expected > 0
    if not running.any():
        return None
    peers = (
        np.quantile(produced[running] / expected[running], tuning.PEER_QUANTILE)
        if len(names) > 1
        else 1.0
    )
    behind = peers * expected - produced
    loss = np.maximum(still, np.where(behind > tuning.BEHIND * expected, behind, 0.0))
    order = [i for i in np.argsort(-loss) if loss[i] > tuning.EXPLAINED * loss.max()]
    explained = bool(order) and loss[order].sum() > tuning.EXPLAINED * lost
    return ", ".join(names[i] for i in order) if explained else None


def _cells(
    signals: FarmSignals, grid: WindowGrid, windows: Integers, unit: float
) -> tuple[Floats, Floats]:
    """Wind and power by ``(window, cell, turbine)``; the farm's wind where a turbine has none."""
    assert signals.table is not None
    assert signals.fleet is not None
    table, names, layout = signals.table, signals.fleet["names"], grid.layout
    ticks = ticks_of(time_stamps(table))
    numbers = grid.numbers[windows]
    codes, values = encode_labels(table["turbine"])
    turbine = pd.Index(names).get_indexer([str(value) for value in values])
    rows = np.flatnonzero(np.isin(ticks // layout.length, numbers) & (turbine >= 0)[codes])
    number, offset = np.divmod(ticks[rows], layout.length)
    cell = np.searchsorted(layout.cell_starts(), offset, side="right") - 1
    slot = (np.searchsorted(numbers, number) * layout.width + cell) * len(names)
    slot += turbine[codes[rows]]
    shape = (len(windows), layout.width, len(names))
    means = []
    for name in ("wind_speed", "power"):
        column = table[name].iloc[rows].to_numpy(dtype=float, na_value=np.nan)
        known = ~np.isnan(column)
        total = np.bincount(slot[known], column[known], np.prod(shape))
        count = np.bincount(slot[known], minlength=len(total))
        means.append((total / np.where(count > 0, count, np.nan)).reshape(shape))
    speed = np.where(np.isnan(means[0]), grid.speed[windows][..., None], means[0])
    return speed, np.where(grid.seconds[windows][..., None] > 0, means[1] / unit, np.nan)
