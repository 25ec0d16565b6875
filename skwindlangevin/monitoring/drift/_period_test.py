"""One p-value for a whole period, from its windows' scores and alarms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._core.arrays import Floats, Integers
from ..._core.periods import gap_free_runs
from .. import _tuning as tuning
from .._inference import exceedance
from ._window_tests import Reference, WindowTests


class Stretch(NamedTuple):
    """The windows from ``first`` to ``last``, and how many as bad a healthy period would hold."""

    expected: float
    first: int
    last: int


class PeriodTest(NamedTuple):
    """The p-value, the windows that it rests on, and the brief stops that were only counted."""

    p_value: float
    first: int
    last: int
    n_brief_stops: int


def judge_period(tests: WindowTests, reference: Reference, rate: float) -> PeriodTest:
    """Test for a low mean, for a run of alarms, and for more brief stops than the reference had."""
    stops, kept = brief_stops(tests), ~np.isnan(tests.p_value)
    n_judged = int(kept.sum())
    for windows in stops:
        kept[windows] = False
    means, others = [], []
    tails = reference["level_tail"], reference["dip_tail"]
    for test, (healthy, tail) in enumerate(zip(reference["history"], tails, strict=True)):
        rows, healthy = np.flatnonzero(kept & ~np.isnan(tests.scores[:, test])), _known(healthy)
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
    worst = min(
        [stretch._replace(expected=len(means) * stretch.expected) for stretch in means]
        + [stretch._replace(expected=2 * stretch.expected) for stretch in others]
    )
    p_value = max(-np.expm1(-worst.expected), np.finfo(float).tiny)
    return PeriodTest(float(p_value), worst.first, worst.last, len(stops))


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


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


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
        lead = np.append(0, np.cumsum(np.where(p_values <= level, 1, -1)))
        stop = int(np.argmax(lead - np.minimum.accumulate(lead)))
        first = stop - int(np.argmin(lead[stop::-1]))
        goes_on = max(follows ** (lead[stop] - lead[first] - 1), tuning.LEAST_PERSISTENCE)
        yield Stretch(float(len(p_values) * level * goes_on), first, stop - 1)


def persistence(healthy: Floats, share: float) -> float:
    """The chance that a score in the highest ``share`` follows another, for normal scores."""
    centred = healthy - healthy.mean()
    correlation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300)
    # A short reference understates the correlation, so it is raised by a standard error.
    correlation = np.tanh(np.arctanh(max(correlation, 0.0)) + 1 / np.sqrt(len(healthy)))
    ratio = np.sqrt((1 - correlation) / (1 + correlation))
    return float(1 - 2 * special.owens_t(stats.norm.isf(share), ratio) / share)
