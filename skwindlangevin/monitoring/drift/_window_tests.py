"""Each window's two tests against the reference: for a sustained deficit, and for dips."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import stats

from ..._core.arrays import Flags, Floats, Integers
from .. import _tuning as tuning
from .._inference import StudentTail, change_points, exceedance, standardise
from ._dips import DipModel, Dips, find_dips
from ._expected_power import deficits, describe_blocks, judgeable, noise_variance
from ._window_grid import WindowGrid, WindowLayout

SUSTAINED, INTERMITTENT = "sustained", "intermittent"
NORMAL, ALARM, CURTAILED = "normal", "alarm", "curtailed"
NO_DATA, LOW_WIND, UNSEEN_WIND, UNCALIBRATED = "no data", "low wind", "unseen wind", "uncalibrated"


class Reference(TypedDict):
    """The healthy farm, as it is stored. ``level`` is the test of a sustained deficit.

    ``history`` holds the standardised sustained and dip scores of the windows ``numbers``, each
    from a model that did not see it. It leaves out the ``n_brief_stops``.
    """

    wind_range: tuple[float, float]
    knots: Floats
    curve: Floats
    shapes: Floats
    coefficients: Floats
    covariance_root: Floats
    noise: Floats
    correlation: float
    knows_direction: bool
    dips: DipModel | None
    level_tail: StudentTail
    dip_tail: StudentTail | None
    numbers: Integers
    history: Floats
    n_brief_stops: int


@dataclass(frozen=True)
class WindowTests:
    """Arrays with a row for each window; power is a share of rated power.

    ``scores`` (standardised, high is bad) and ``p_values`` have a column for the sustained deficit
    and one for dips, NaN where unjudged. ``expected``, ``variance`` and ``judged`` are by cell.
    """

    grid: WindowGrid
    status: np.ndarray
    scores: Floats
    p_values: Floats
    deficit: Floats
    standard_error: Floats
    expected: Floats
    variance: Floats
    judged: Flags
    dips: Dips | None = None
    dip_threshold: float = np.inf

    @property
    def p_value(self) -> Floats:
        """The smaller of each window's p-values, which are corrected for there being two tests."""
        return np.fmin.reduce(self.p_values, axis=1)


def judge(grid: WindowGrid, reference: Reference | None, rate: float) -> WindowTests:
    """Score each window by itself, and raise alarms where ``p < rate``."""
    if reference is None:
        return _uncalibrated(grid)
    knots, shapes = reference["knots"], reference["shapes"]
    lowest, highest = reference["wind_range"]
    speed = grid.block_means(grid.speed)
    known = (speed >= lowest) & (speed <= highest)
    usable = grid.to_cells(known) & (grid.seconds > 0)

    blocks = describe_blocks(grid, knots, shapes, reference["knows_direction"])
    blocks = replace(blocks, coverage=blocks.coverage * known)
    expected = blocks.design @ reference["coefficients"]
    variance = noise_variance(blocks.terms, reference["noise"])
    deficit, error = deficits(
        blocks, expected, variance, reference["covariance_root"], reference["correlation"]
    )
    judged = ~np.isnan(deficit)
    scores, p_values = np.full((2, len(grid), 2), np.nan)
    tail = reference["level_tail"]
    scores[:, 0] = standardise(deficit / error, tail)
    p_values[:, 0] = exceedance(scores[:, 0], tail["degrees"])

    cells, dips, threshold = grid.to_cells(expected), None, np.inf
    if reference["dips"] and (dip_tail := reference["dip_tail"]):
        dips = find_dips(grid, knots, shapes[:, 0], reference["dips"], usable)
        scores[judged, 1] = standardise(dips.deepest()[judged], dip_tail)
        p_values[:, 1] = exceedance(scores[:, 1], dip_tail["degrees"])
        # (D8): Šidák correction for two tests: 1 - (1 - p)².
        p_values = p_values * (2 - p_values)
        threshold = stats.t.isf(
            rate / 2, dip_tail["degrees"], dip_tail["centre"], dip_tail["scale"]
        )
        path = grid.power - dips.residual
        cells += path - grid.to_cells(grid.block_means(path))
    cells[grid.seconds == 0] = np.nan

    covered = grid.coverage.sum(axis=1)
    status = np.select(
        [
            np.fmin.reduce(p_values, axis=1) < rate,
            judged,
            covered < tuning.LEAST_COVERAGE * grid.layout.n_blocks,
            ~judgeable(expected, grid.coverage),
        ],
        [ALARM, NORMAL, NO_DATA, LOW_WIND],
        UNSEEN_WIND,
    )
    return WindowTests(
        grid,
        status,
        scores,
        p_values,
        deficit,
        error * tail["scale"],
        cells,
        grid.to_cells(variance),
        usable & judged[:, None],
        dips,
        float(threshold),
    )


def _uncalibrated(grid: WindowGrid) -> WindowTests:
    pairs, cells = np.full((len(grid), 2), np.nan), np.full(grid.power.shape, np.nan)
    status = np.full(len(grid), UNCALIBRATED)
    return WindowTests(
        grid, status, pairs, pairs, pairs[:, 0], pairs[:, 0], cells, cells, cells > 0
    )


class JudgedWindow(NamedTuple):
    """One window's verdict, in the order of a stored monitor.

    Energies are by cell, in rated power times seconds. ``kind`` is ``None`` without an alarm.
    ``weight`` is a cell's least-squares weight.
    """

    number: int
    status: str
    kind: str | None
    p_value: float
    only_dips: bool
    deficit: float
    standard_error: float
    expected: Floats
    loss: Floats
    weight: Floats
    turbines: Floats | None


def split_windows(
    tests: WindowTests, rate: float, turbines: Floats | None
) -> Iterator[JudgedWindow]:
    """Yield the windows in order; ``turbines`` holds their energies by turbine."""
    grid, p_values = tests.grid, tests.p_value
    expected = np.nan_to_num(tests.expected * grid.seconds)
    losses = np.nan_to_num((tests.expected - grid.power) * grid.seconds)
    weight = np.where(tests.judged, np.maximum(tests.expected, 0) / tests.variance, 0.0)
    for i, status in enumerate(tests.status.tolist()):
        loss, kind, only_dips = losses[i], None, False
        if status == ALARM:
            low, dipped = tests.p_values[i] < rate
            steady = low and (not dipped or _is_steady(loss, expected[i], weight[i], grid.layout))
            kind = SUSTAINED if steady else INTERMITTENT
        if tests.dips and kind == INTERMITTENT:
            # A few short stops are far smaller than the error of a whole window's energy.
            in_dips = tests.dips.loss(i, tests.dip_threshold) * grid.seconds[i]
            beside = (loss.sum() - in_dips.sum()) / expected[i].sum()
            few = np.count_nonzero(in_dips) < tuning.FEW_DIPS * len(in_dips)
            only_dips = bool(
                not low or (few and beside < tuning.BESIDE_DIPS_Z * tests.standard_error[i])
            )
            loss = in_dips if only_dips else loss
        yield JudgedWindow(
            int(grid.numbers[i]),
            status,
            kind,
            p_values[i],
            only_dips,
            tests.deficit[i],
            tests.standard_error[i],
            # Copies, so that a window that is kept does not keep its whole chunk alive.
            expected[i].copy(),
            loss.copy(),
            weight[i].copy(),
            turbines[i].copy() if kind and turbines is not None else None,
        )


def _is_steady(loss: Floats, expected: Floats, weight: Floats, layout: WindowLayout) -> bool:
    """Whether power stays low for a while, rather than coming back to normal between stops."""
    anywhere = np.ones(len(loss), dtype=bool)
    share = float(weight @ loss / (weight @ expected))
    first, last = change_points(loss, expected, weight, share, anywhere, anywhere)
    if (last + 1 - first) * layout.cell < min(tuning.SHORTEST_SUSTAINED, layout.seconds / 2):
        return False
    minutes = np.arange(0, last + 1 - first, max(1, round(60 / layout.cell)))
    lost, due = (np.add.reduceat(values[first : last + 1], minutes) for values in (loss, expected))
    shallow = np.quantile(lost[due > 0] / due[due > 0], tuning.STEADY_QUANTILE)
    return bool(shallow > tuning.STEADY_SHARE * lost.sum() / due.sum())
