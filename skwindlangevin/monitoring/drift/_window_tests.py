"""Each window's tests for a sustained deficit and for dips, and one p-value for a whole period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import special, stats

from ..._core.arrays import Flags, Floats, Integers
from ..._core.periods import gap_free_runs
from ...farm._table import best_stretch
from .. import _tuning as tuning
from . import _expected_power as model
from ._window_grid import WindowGrid, WindowLayout

_SMALLEST_P = 1e-300
SUSTAINED, INTERMITTENT = "sustained", "intermittent"
NORMAL, ALARM, CURTAILED = "normal", "alarm", "curtailed"
NO_DATA, LOW_WIND, UNSEEN_WIND, UNCALIBRATED = "no data", "low wind", "unseen wind", "uncalibrated"


class StudentTail(TypedDict):
    """Student's t distribution, placed so that it covers the upper tail of healthy scores."""

    centre: float
    scale: float
    degrees: float


def fit_tail(scores: Floats, least_scale: float) -> StudentTail:
    """Take the widest scale that any of several upper quantiles asks for."""
    centre = float(np.median(scores))
    # The scale is itself an estimate, from windows that are not independent.
    degrees = 1 / (1 / tuning.TAIL_DEGREES + 4 / len(scores))
    # The bulk says little about the tail, but a short reference has nothing else.
    levels = tuning.TAIL_LEVELS[(1 - tuning.TAIL_LEVELS) * len(scores) <= tuning.BULK]
    levels = tuning.TAIL_LEVELS[-2:] if len(levels) < 2 else levels
    scales = (np.quantile(scores, levels) - centre) / stats.t.ppf(levels, tuning.TAIL_DEGREES)
    return StudentTail(centre=centre, scale=max(float(scales.max()), least_scale), degrees=degrees)


def standardise(scores: Floats, tail: StudentTail) -> Floats:
    """Scores in units of the healthy spread."""
    return (scores - tail["centre"]) / tail["scale"]


def exceedance(standard: Floats, degrees: float) -> Floats:
    """The chance that a healthy window scores as high."""
    return np.maximum(stats.t.sf(standard, degrees), _SMALLEST_P)  # (D7)


def change_points(
    loss: Floats,
    expected: Floats,
    weight: Floats,
    share: float,
    may_begin: Flags,
    may_end: Flags,
) -> tuple[int, int]:
    """CUSUM estimate of the first and last cell of a loss of at least ``share`` of the energy."""
    informative = weight > 0
    for _ in range(2):
        # (D10): the log-likelihood ratio of loss against no loss, but for a constant factor.
        gain = weight * (loss - share / 2 * expected)
        total = np.cumsum(gain)
        before = np.where(may_begin & informative, total - gain, np.inf)
        best = total - np.minimum.accumulate(before)
        last = int(np.argmax(np.where(may_end & informative, best, -np.inf)))
        first = int(np.argmin(before[: last + 1]))
        # A stop that fills only part of its windows is deeper than they show.
        span = slice(first, last + 1)
        inside = weight[span] @ loss[span] / (weight[span] @ expected[span])
        share = max(share, float(inside))
    return first, last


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
    dips: model.DipModel | None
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
    dips: model.Dips | None = None
    dip_threshold: float = np.inf

    @property
    def p_value(self) -> Floats:
        """The smaller of each window's p-values, which are corrected for there being two tests."""
        return np.fmin.reduce(self.p_values, axis=1)


def judge(grid: WindowGrid, reference: Reference | None, rate: float) -> WindowTests:
    """Score each window by itself, and raise alarms where ``p < rate``."""
    if reference is None:
        pairs, cells = np.full((len(grid), 2), np.nan), np.full(grid.power.shape, np.nan)
        status, none = np.full(len(grid), UNCALIBRATED), pairs[:, 0]
        return WindowTests(grid, status, pairs, pairs, none, none, cells, cells, cells > 0)
    knots, shapes = reference["knots"], reference["shapes"]
    lowest, highest = reference["wind_range"]
    speed = grid.block_means(grid.speed)
    known = (speed >= lowest) & (speed <= highest)
    usable = grid.to_cells(known) & (grid.seconds > 0)

    blocks = model.describe_blocks(grid, knots, shapes, reference["knows_direction"])
    blocks = replace(blocks, coverage=blocks.coverage * known)
    expected = blocks.design @ reference["coefficients"]
    variance = model.noise_variance(blocks.terms, reference["noise"])
    deficit, error = model.deficits(
        blocks, expected, variance, reference["covariance_root"], reference["correlation"]
    )
    judged = ~np.isnan(deficit)
    scores, p_values = np.full((2, len(grid), 2), np.nan)
    tail = reference["level_tail"]
    scores[:, 0] = standardise(deficit / error, tail)
    p_values[:, 0] = exceedance(scores[:, 0], tail["degrees"])

    cells, dips, threshold = grid.to_cells(expected), None, np.inf
    if reference["dips"] and (dip_tail := reference["dip_tail"]):
        dips = model.find_dips(grid, knots, shapes[:, 0], reference["dips"], usable)
        scores[judged, 1] = standardise(dips.deepest()[judged], dip_tail)
        degrees = dip_tail["degrees"]
        p_values[:, 1] = exceedance(scores[:, 1], degrees)
        # (D8): Šidák correction for two tests: 1 - (1 - p)².
        p_values = p_values * (2 - p_values)
        threshold = dip_tail["centre"] + dip_tail["scale"] * stats.t.isf(rate / 2, degrees)
        path = grid.power - dips.residual
        cells += path - grid.to_cells(grid.block_means(path))
    cells[grid.seconds == 0] = np.nan

    covered = grid.coverage.sum(axis=1)
    status = np.select(
        [
            np.fmin.reduce(p_values, axis=1) < rate,
            judged,
            covered < tuning.LEAST_COVERAGE * grid.layout.n_blocks,
            ~model.judgeable(expected, grid.coverage),
        ],
        [ALARM, NORMAL, NO_DATA, LOW_WIND],
        UNSEEN_WIND,
    )
    by_window = status, scores, p_values, deficit, error * tail["scale"]
    by_cell = cells, grid.to_cells(variance), usable & judged[:, None]
    return WindowTests(grid, *by_window, *by_cell, dips, float(threshold))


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
            within_error = beside < tuning.BESIDE_DIPS_Z * tests.standard_error[i]
            only_dips = bool(not low or (few and within_error))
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


class Stretch(NamedTuple):
    """The windows from ``first`` to ``last``, and how many as bad a healthy period would hold."""

    expected: float
    first: int
    last: int


def judge_period(tests: WindowTests, reference: Reference, rate: float) -> tuple[Stretch, int]:
    """The worst of a low mean, a run of alarms and too many brief stops; and those stops' count."""
    stops, kept = brief_stops(tests), ~np.isnan(tests.p_value)
    n_judged = int(kept.sum())
    for windows in stops:
        kept[windows] = False
    means, others = [], []
    tails = reference["level_tail"], reference["dip_tail"]
    for test, (healthy, tail) in enumerate(zip(reference["history"], tails, strict=True)):
        rows = np.flatnonzero(kept & ~np.isnan(tests.scores[:, test]))
        healthy = healthy[~np.isnan(healthy)]
        if tail is None or rows.size == 0:
            continue
        means += _placed(_scan(tests.scores[rows, test], healthy, tail["degrees"]), rows)
        others += _placed(_alarm_runs(tests.p_values[rows, test], healthy, rate), rows)
    if stops:
        # (D13): given all brief stops, each falls in the period by its share of the windows.
        weight = tuning.BRIEF_STOP_EXCESS * n_judged
        share = weight / (weight + len(reference["numbers"]))
        chance = stats.binom.sf(len(stops) - 1, len(stops) + reference["n_brief_stops"], share)
        others.append(Stretch(float(chance), int(stops[0][0]), int(stops[-1][-1])))
    # (D14): a Šidák correction for the number of tests, in its Poisson form.
    corrected = [stretch._replace(expected=len(means) * stretch.expected) for stretch in means]
    corrected += [stretch._replace(expected=2 * stretch.expected) for stretch in others]
    return min(corrected), len(stops)


def brief_stops(tests: WindowTests) -> list[Integers]:
    """The windows of each gross outlier that rests on a few averaged rows.

    A restart, a passing front or the edge of a stop that was cut out gives one in most months of
    a real turbine, and the reference's healthy scores leave them out. Fast rows have no need of
    this, since their test for dips is made for short stops.
    """
    if tests.dips is not None:
        return []
    scores, grid = tests.scores[:, 0], tests.grid
    after_gap = np.append(True, np.diff(grid.numbers) > 1)
    runs = gap_free_runs(~(scores > tuning.BRIEF_STOP_EDGE_Z), after_gap)
    found = []
    for start, stop in zip(*runs, strict=True):
        if scores[start:stop].max() > tuning.STOP_Z:
            at = np.arange(start, stop)
            short = (tests.expected[at] - grid.power[at]) / np.sqrt(tests.variance[at])
            short = np.maximum(short[tests.judged[at]], 0.0)
            # The effective number of cells that share the shortfall, times their length.
            if short.sum() ** 2 * grid.layout.cell < tuning.BRIEF_STOP * (short @ short):
                found.append(at)
    return found


def _placed(stretches: Iterator[Stretch], rows: Integers) -> list[Stretch]:
    return [Stretch(count, int(rows[first]), int(rows[last])) for count, first, last in stretches]


def _scan(watched: Floats, healthy: Floats, degrees: float) -> Iterator[Stretch]:
    """A scan statistic: the worst mean of 1, 2, 4, ... standardised scores (D11)."""
    for length in np.unique([*2 ** np.arange(len(watched).bit_length()), len(watched)]):
        means = _run_means(watched, length)
        first = int(np.argmax(means))
        std, n_runs = _run_std(healthy, length)
        chance = exceedance((means[first] - healthy.mean()) / std, min(degrees, n_runs - 1))
        # Runs that overlap by half or more hardly count as separate tests.
        yield Stretch(float(chance) * (2 * len(watched) / length - 1), first, first + length - 1)


def _run_means(scores: Floats, length: int) -> Floats:
    total = np.concatenate([[0.0], np.cumsum(scores)])
    return (total[length:] - total[:-length]) / length


def _run_std(healthy: Floats, length: int) -> tuple[float, float]:
    """The standard deviation of a healthy run's mean, and how many separate runs it rests on.

    Measuring it on runs allows for correlated windows. Beyond the longest run that the reference
    can show it is held constant, as if slower changes of the weather never averaged out.
    """
    length = min(length, max(1, len(healthy) // tuning.FEWEST_RUNS))
    n_runs = len(healthy) / length
    variance = np.mean((_run_means(healthy, length) - healthy.mean()) ** 2)
    # The reference's own mean is uncertain too, and has taken up part of the variance.
    variance *= (n_runs + 1) / (n_runs - 1)
    return float(np.sqrt(max(variance, 1 / length))), n_runs


def _alarm_runs(p_values: Floats, healthy: Floats, rate: float) -> Iterator[Stretch]:
    """The longest run of alarms at each strength, against a Markov chain of false ones (D12).

    A window without an alarm cancels one with. The scan takes a heavy tail for every mean, so
    alone it would pass half a day of alarms as weather.
    """
    alarms = np.sort(p_values[p_values < rate])
    if alarms.size == 0:
        return
    follows = persistence(healthy, max(rate, tuning.PERSISTENCE_SHARE))
    ranks = np.geomspace(1, len(alarms), tuning.ALARM_LEVELS).round().astype(int)
    for level in np.unique(alarms[ranks - 1]):
        votes = np.where(p_values <= level, 1, -1)
        first, stop = best_stretch(votes)
        goes_on = max(follows ** (votes[first:stop].sum() - 1), tuning.LEAST_PERSISTENCE)
        yield Stretch(float(len(p_values) * level * goes_on), first, stop - 1)


def persistence(healthy: Floats, share: float) -> float:
    """The chance that a score in the highest ``share`` follows another, for normal scores."""
    centred = healthy - healthy.mean()
    correlation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300)
    # A short reference understates the correlation, so it is raised by a standard error.
    correlation = np.tanh(np.arctanh(max(correlation, 0.0)) + 1 / np.sqrt(len(healthy)))
    ratio = np.sqrt((1 - correlation) / (1 + correlation))
    return float(1 - 2 * special.owens_t(stats.norm.isf(share), ratio) / share)
