"""The turbines' own account beside the farm's test: who is behind an alarm, and for how long.

A loss of one turbine that is small beside the farm's scatter raises alarms only now and then.
Against its neighbours it shows throughout, so that is where it is dated and costed.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Flags, Floats, Integers, read_only
from ..._core.circular import sector_of
from ..._core.periods import group_starts
from ..._core.time_axis import NANOSECONDS
from ..._kernels import monitor as kernel
from ...farm._curves import Conditions, Curves, Readings, first_curves, learn_curves
from ...farm._losses import expected_power, shortfall_of
from ...farm._sensors import means_between
from ...farm._states import classify_at_once
from ...farm._tuning import HOUR, N_SECTORS, NO_SIZE, STANDING, STOP_EVIDENCE
from .. import _tuning as tuning
from .._signals import FarmSignals
from ._window_grid import WindowGrid


class TurbineBlocks(NamedTuple):
    """Each turbine in the blocks that have rows, which lie at ``places`` among all of a grid."""

    conditions: Conditions
    places: Integers
    seconds: Floats
    #: The share of each block in which the turbine stood.
    standing: Floats


def turbine_blocks(signals: FarmSignals, grid: WindowGrid, unit: float) -> TurbineBlocks:
    """Wind at the usual air density, and power as a share of ``unit``."""
    rows, fleet, table = signals.rows, signals.fleet, signals.table
    assert rows is not None and rows.names and fleet and table is not None  # noqa: PT018
    edges = grid.edges[:: grid.layout.n_cells]
    places = np.flatnonzero(np.diff(edges))
    starts, members = edges[places], [rows.names.index(name) for name in fleet["names"]]
    columns = [table[n].to_numpy(np.float32, na_value=np.nan) for n in ("wind_speed", "power")]
    parts = []
    for block in rows.blocks(starts):
        own = starts[slice(*np.searchsorted(starts, [block.times.start, block.times.stop]))]
        wind, power = (block.spread(column, np.nan) for column in columns)
        still = power <= STANDING * unit / len(members)
        means = [means_between(values, own - own[0]) for values in (wind, power)]
        stood = np.zeros_like(means[1])
        if still.any():
            stood = means_between(still.astype(np.float32), own - own[0])
        parts.append([*means, stood])
    wind, power, stood = np.concatenate(parts, axis=1)[..., members].transpose(0, 2, 1)
    sector = sector_of(grid.direction.ravel()[places], N_SECTORS)
    conditions = Conditions(power / unit, wind * grid.density_factor.ravel()[places], sector)
    return TurbineBlocks(conditions, places, np.diff(edges)[places] * signals.step, stood)


def fit_curves(blocks: TurbineBlocks, healthy: Flags, shares: Curves) -> Curves:
    """Each turbine's curves, from the ``healthy`` ones among all blocks, and equal ``shares``."""
    conditions = blocks.conditions
    usable = healthy.ravel()[blocks.places] & ~np.isnan(conditions.wind + conditions.power)
    first = first_curves(conditions, usable)
    # A turbine that shows no curve, as without an anemometer, gets its part of the farm's.
    energy = np.nansum(conditions.power[:, healthy.ravel()[blocks.places]], axis=1, keepdims=True)
    part = shares["own"] * np.maximum(energy / energy.mean(), NO_SIZE)
    first["own"] = np.where(np.isnan(first["own"]), part, first["own"]).astype(np.float32)
    curves = learn_curves(conditions, usable, first)
    curves["reach"] = np.where(curves["reach"] > 0, curves["reach"], shares["reach"])
    return curves


class TurbineAccount:
    """What each turbine should have given and gave, in rated power times seconds."""

    def __init__(self, blocks: TurbineBlocks, grid: WindowGrid, curves: Curves) -> None:
        readings = Readings(curves, blocks.conditions)
        free, neighbours = classify_at_once(readings)
        views, sound = readings.expectation(neighbours), ~np.isnan(readings.wind)
        expected = expected_power(readings, views, neighbours, free, sound)[0]
        known = ~np.isnan(expected + readings.power)
        due = np.where(known, expected, 0) * blocks.seconds
        lost = shortfall_of(readings, expected) * blocks.seconds
        # Without a neighbour that runs, nothing confirms a loss.
        by_power = np.where(free, shortfall_of(readings, views.by_power) * blocks.seconds, lost)
        by_power[np.isnan(views.by_power)] = 0
        farm = np.broadcast_to(due.sum(axis=0), due.shape)
        stood = blocks.standing * due * (expected > STOP_EVIDENCE * readings.top)
        self.energies = np.stack([np.where(known, lost, np.nan), due, by_power, farm, stood], -1)
        self.full_hour = readings.top[:, 0].astype(float) * HOUR

        layout = grid.layout
        window, block = np.divmod(blocks.places, layout.n_blocks)
        edges = layout.cell_starts()[:: layout.n_cells][np.column_stack([block, block + 1])]
        self.times = (grid.numbers[window, None] * layout.length + edges) / NANOSECONDS
        sums = np.add.reduceat([due, due - lost, stood], group_starts(window), axis=2)
        #: By ``(window, kind, turbine)``: expected, produced, and lost at standstill.
        self.by_window = sums.transpose(2, 0, 1)


def shortfalls(energies: Floats) -> Floats:
    """From ``by_window``: what each turbine lost by standing, or by falling behind its peers."""
    expected, produced, stood = energies
    running, peers = expected > 0, 1.0
    if len(expected) > 1 and running.any():
        ratios = np.sort(produced[running] / expected[running])
        peers = ratios[len(ratios) // 2]
    behind = peers * expected - produced
    return np.maximum(stood, np.where(behind > tuning.BEHIND * expected, behind, 0.0))


def culprits(losses: Floats, whole: float) -> list[int]:
    """The turbines that explain the ``whole`` loss, worst first; none if none stands out."""
    order = [int(i) for i in np.argsort(-losses) if losses[i] > tuning.EXPLAINED * losses.max()]
    return order if losses[order].sum() > tuning.EXPLAINED * whole else []


class Shortfall(NamedTuple):
    """One turbine's lasting loss, with times in nanoseconds, and the farm's expected energy."""

    turbine: int
    start: int
    end: int
    lost: float
    farm_expected: float


class ShortfallTracker:
    """Follows each turbine from one chunk into the next, and keeps its lasting losses."""

    def __init__(self, n_turbines: int, state: tuple[Any, ...] | None = None) -> None:
        """Begin anew, or go on from the result of ``to_state``."""
        fresh: Any = [], np.zeros((n_turbines, 2, kernel.FARM + 1)), np.full(n_turbines, np.inf)
        finished, runs, self._enough = state or fresh
        self.finished, self._runs = [Shortfall(*values) for values in finished], runs.copy()

    def add(self, account: TurbineAccount) -> None:
        """Take the next blocks."""
        self._enough = tuning.LASTING_LOSS * account.full_hour
        ended = kernel.advance_runs(
            self._runs,
            read_only(account.times),
            read_only(account.energies, float),
            (tuning.ALLOWANCE, tuning.DEPTH_ALLOWANCE),
            self._enough,
            tuning.LONGEST_PAUSE,
        )
        runs = np.reshape(ended, (-1, 1 + self._runs.shape[2]))
        self.finished += _confirmed(runs[:, 0], runs[:, 1:])

    def ongoing(self) -> list[Shortfall]:
        """The losses that have not been seen to end."""
        peaks = self._runs[:, 1]
        lasting = np.flatnonzero(peaks[:, kernel.SCORE] > self._enough)
        return _confirmed(lasting, peaks[lasting])

    def open_since(self) -> Floats:
        """For each turbine, the time from which a loss may yet prove lasting, in nanoseconds."""
        runs = self._runs[:, 0]
        return np.where(runs[:, kernel.SCORE] > 0, runs[:, kernel.START] * NANOSECONDS, np.inf)

    def to_state(self) -> tuple[Any, ...]:
        """What the blocks so far have left, as plain values."""
        return [tuple(one) for one in self.finished], self._runs, self._enough


def _confirmed(turbines: Any, runs: Floats) -> list[Shortfall]:
    """An anemometer that reads high shows a loss too, but the neighbours' power does not."""
    found = []
    for turbine, run in zip(turbines, runs.tolist(), strict=True):
        if run[kernel.LOST_BY_POWER] > tuning.CONFIRMED * run[kernel.LOST]:
            start, end = (round(run[edge] * 1000) * 10**6 for edge in (kernel.START, kernel.END))
            found.append(Shortfall(int(turbine), start, end, run[kernel.LOST], run[kernel.FARM]))
    return found
