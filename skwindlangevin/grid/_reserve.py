"""The reserve that covers deviations from a schedule of period means."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.arrays import Floats, Integers
from .._core.errors import warn
from .._core.histograms import histogram_of
from .._core.parameters import as_seconds, check_share
from .._core.paths import NO_TICK, Block
from .._core.periods import group_starts
from .._core.storage import stored_by_subpackage
from .._core.time_axis import period_numbers
from .._kernels.increments import N_BINS
from ..exceptions import DataError, DataWarning
from . import _tuning
from ._blocks import read_power, rows_in
from ._compliance import exceedance_table


@stored_by_subpackage
@dataclass(frozen=True, eq=False)
class Reserve:
    """What :func:`reserve` returns. Powers are within 0.4 % of the exact quantiles.

    Attributes
    ----------
    up : float
        Upward reserve: power falls short of its schedule by more than this with ``probability``.
    down : float
        Downward reserve: power exceeds its schedule by more than this with ``probability``.
    probability, period : float
        As given; the period in seconds.
    hours : float
        The time in complete periods, in all paths together.
    n_periods_over : int
        The periods in which the reserve is exceeded, up or down, whichever are fewer.
    exceedance : DataFrame
        ``up`` and ``down`` for other probabilities.
    """

    up: float
    down: float
    probability: float
    period: float
    hours: float
    n_periods_over: int
    exceedance: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Reserve(up={self.up:.4g}, down={self.down:.4g}, probability={self.probability:g}, "
            f"period={self.period:g}, hours={self.hours:.6g})"
        )


def reserve(
    power: Any, probability: float = 0.01, *, period: Any = "15min", dt: float | None = None
) -> Reserve:
    """The deviation from a schedule of period means that is exceeded with a given probability.

    The schedule is each period's own mean, as if it had been forecast without error, so this is
    the reserve for fluctuations alone. Periods follow the (UTC) clock; any with a gap is left out.

    Parameters
    ----------
    power, dt
        As in :func:`ramp_compliance`.
    probability : float, default=0.01
        The share of time in which the reserve is not enough, in each direction. Up to 0.5.
    period : float or duration, default="15min"
        The schedule's period: seconds, or a duration.

    Returns
    -------
    Reserve
        ``up`` covers power below the schedule, and ``down`` power above it. Both are positive.

    Warns
    -----
    DataWarning
        If most periods have gaps, or the answer rests on fewer than five periods.

    Examples
    --------
    >>> import numpy as np
    >>> import skwindlangevin as sw
    >>> power = np.random.default_rng(0).normal(5000, 100, 864_000)
    >>> round(sw.grid.reserve(power, probability=0.01).up, -1)
    230.0
    """
    probability = check_share("probability", probability, 0.01, most=0.5)
    seconds = as_seconds("period", period)
    source = read_power(power, dt)
    rows = rows_in("period", seconds, source.step, fewest=2)
    counts, extremes = np.zeros(N_BINS, dtype=np.int64), [np.empty((2, 0))]
    for values, starts in _whole_periods(source.blocks, seconds):
        shortfall = _shortfall(values, starts, rows)
        counts += histogram_of(shortfall.ravel())
        extremes.append(np.array([shortfall.max(axis=1), -shortfall.min(axis=1)]))
    n_values, n_known = int(counts.sum()), source.totals.n_known.sum()
    remedy = "Use a longer record, fill short gaps, or give a shorter <parameter>."
    if n_values == 0:
        cause = f"The power holds no complete period of {words.duration(seconds)} on the clock."
        raise DataError(cause, remedy, parameter="period")
    if n_values < _tuning.LEAST_IN_PERIODS * n_known:
        cause = (
            f"Only {words.percent(n_values / n_known, 0)} of the power lies in complete periods "
            f"of {words.duration(seconds)}; the reserve rests on those."
        )
        warn(DataWarning(cause, remedy, parameter="period"))
    up, down = exceedance_table(counts, n_values, [probability]).iloc[0]
    # A period that holds the quantile itself counts, whichever way its bin was rounded.
    beyond = np.concatenate(extremes, axis=1) >= 0.99 * np.array([[up], [down]])
    n_periods_over = int(beyond.sum(axis=1).min())
    if n_periods_over < _tuning.FEWEST_PERIODS and max(up, down) > 0:
        periods = words.count(n_periods_over, "period")
        cause = f"The reserve for a probability of {probability:g} rests on {periods}."
        remedy = "Use a longer record, more paths or a larger <parameter>."
        warn(DataWarning(cause, remedy, parameter="probability"))
    hours = n_values * source.step / 3600
    table = exceedance_table(counts, n_values)
    return Reserve(float(up), float(down), probability, seconds, hours, n_periods_over, table)


def _whole_periods(blocks: Iterable[Block], seconds: float) -> Iterator[tuple[Floats, Integers]]:
    """Values, and the rows at which their periods begin. An open period waits for its rest."""
    rest = None
    for _, values, ticks in blocks:
        if not (stamped := ticks != NO_TICK).all():
            values, ticks = values[:, stamped], ticks[stamped]
        if rest is not None:
            values, ticks = np.hstack([rest[0], values]), np.append(rest[1], ticks)
        numbers = period_numbers(ticks, seconds)
        starts = group_starts(numbers)
        rest = values[:, starts[-1] :].copy(), ticks[starts[-1] :].copy()
        yield values[:, : starts[-1]], starts[:-1]
    if rest is not None:
        yield rest[0], np.zeros(1, dtype=np.int64)


def _shortfall(values: Floats, starts: Integers, rows: int) -> Floats:
    """The mean less the power, as ``[period, row]``, in the complete periods of all paths."""
    starts = starts[np.diff(starts, append=values.shape[1]) >= rows]
    if starts.size == 0:
        return np.empty((0, rows))
    periods = np.lib.stride_tricks.sliding_window_view(values, rows, axis=1)[:, starts]
    periods = periods.reshape(-1, rows)
    # Counted from its first value, a constant period has a deviation of exactly zero.
    periods = periods - periods[:, :1]
    means = periods.mean(axis=1)
    complete = ~np.isnan(means)
    return means[complete, None] - periods[complete]
