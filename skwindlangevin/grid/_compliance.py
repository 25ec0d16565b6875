"""How often, and by how much, power exceeds a ramp limit or departs from its schedule."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.arrays import Floats, Integers
from .._core.errors import warn
from .._core.histograms import histogram_of, quantiles_of
from .._core.parameters import as_seconds, check_share
from .._core.paths import NO_TICK, Block
from .._core.periods import group_starts, rows_into_run
from .._core.storage import stored_by_subpackage
from .._core.time_axis import period_numbers, whole_rows
from .._kernels.increments import N_BINS
from ..exceptions import DataError, DataWarning
from . import _tuning
from ._blocks import Limit, read_limit, read_power, rows_in


@stored_by_subpackage
@dataclass(frozen=True, eq=False)
class RampCompliance:
    """What :func:`ramp_compliance` returns. Shares are of the rows with a whole window behind them.

    Attributes
    ----------
    share_over, share_over_up, share_over_down : float
        The share of time over the limit: in all, in rises and in falls.
    n_episodes : int
        In all paths. An episode ends when the limit has held for a whole window.
    worst : float
        The ramp that is largest beside its limit; negative for a fall.
    worst_time : Timestamp or float
        When it ends; seconds for power without time stamps.
    hours : float
        The time that was judged, in all paths together.
    largest : DataFrame
        The largest rise (``up``) and fall (``down``), both positive, by lag in seconds: over the
        window, a minute and ten minutes, as far as the record shows them.
    exceedance : DataFrame
        The rise (``up``) and fall (``down``) over the window that is exceeded with each
        probability, to 0.4 %.
    by_path : DataFrame
        Each path's ``share_over``, ``n_episodes``, ``worst``, ``worst_time`` and ``hours``.
    limit_up, limit_down, window : float
        The limit, infinite where there is none, and its window in seconds.
    """

    share_over: float
    share_over_up: float
    share_over_down: float
    n_episodes: int
    worst: float
    worst_time: Any
    hours: float
    largest: pd.DataFrame
    exceedance: pd.DataFrame
    by_path: pd.DataFrame
    limit_up: float
    limit_down: float
    window: float

    def __repr__(self) -> str:
        return (
            f"RampCompliance(share_over={self.share_over:.4g}, n_episodes={self.n_episodes}, "
            f"worst={self.worst:.6g}, hours={self.hours:.6g})"
        )


def ramp_compliance(
    power: Any, ramp_limit: Any, *, window: Any = "1min", dt: float | None = None
) -> RampCompliance:
    """How often the change of power over a window exceeds a limit.

    Every row is judged by ``P(t) - P(t - window)``, unless a gap lies between the two.

    Parameters
    ----------
    power : Series, DataFrame, array, or iterable of those
        Measured power, a table with a column per path, or consecutive chunks of one, as from
        :func:`skwindlangevin.sample_chunks`. NaN and missing time stamps are gaps.
    ramp_limit : float or pair
        In the units of ``power``, per ``window``. A pair ``(up, down)`` limits rises and falls
        separately; both are positive, and ``None`` leaves one free.
    window : float or duration, default="1min"
        Seconds, or a duration. It must be a multiple of the step.
    dt : float, default=None
        Seconds between rows without time stamps; 1 by default.

    Returns
    -------
    RampCompliance
        With ``share_over``, ``n_episodes``, ``worst`` and the ``largest`` ramps.

    Raises
    ------
    DataError
        If the step is too long for the window. ``PowerDownscaler`` makes 1 Hz paths from means.

    Warns
    -----
    DataWarning
        If the limit looks like a share or another unit, gaps cost much of the record, or the power
        was interpolated or holds a code for missing values.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = [3000.0] * 360 + [0.0] * 300
    >>> sw.grid.ramp_compliance(power, ramp_limit=1000)
    RampCompliance(share_over=0.1, n_episodes=1, worst=-3000, hours=0.166667)
    """
    source = read_power(power, dt)
    step = source.step
    limit = read_limit(ramp_limit, window, step)
    lags = {rows: lag for lag in _tuning.LARGEST_RAMP_LAGS if (rows := whole_rows(lag, step))}
    lags = dict(sorted((lags | {limit.rows: limit.window}).items()))
    tallies = [_Tally(limit, list(lags)) for _ in source.columns]
    counts = np.zeros(N_BINS, dtype=np.int64)
    for block in source.blocks:
        counts += histogram_of(np.concatenate([t.add(block, n) for n, t in enumerate(tallies)]))
    known, up, down = np.array([(t.n_windows, t.n_up, t.n_down) for t in tallies]).T
    limit.check_against(known.any(), source.totals.peak)
    limit.warn_of_gaps(known.sum(), source.totals.n_known)
    by_path = pd.DataFrame(
        {
            "share_over": (up + down) / np.where(known > 0, known, np.nan),
            "n_episodes": [tally.n_episodes for tally in tallies],
            "worst": [tally.worst for tally in tallies],
            "worst_time": source.labels([tally.worst_tick for tally in tallies]).where(known > 0),
            "hours": known * step / 3600,
        }
    ).set_axis(source.columns)
    worst = int(np.argmax([tally.excess for tally in tallies]))
    largest = np.max([tally.largest for tally in tallies], axis=0)
    table = pd.DataFrame(largest, pd.Index(lags.values(), name="lag"), ["up", "down"])
    return RampCompliance(
        share_over=float((up + down).sum() / known.sum()),
        share_over_up=float(up.sum() / known.sum()),
        share_over_down=float(down.sum() / known.sum()),
        n_episodes=int(by_path["n_episodes"].sum()),
        worst=tallies[worst].worst,
        worst_time=by_path["worst_time"].iloc[worst],
        hours=float(by_path["hours"].sum()),
        largest=table[table["up"] > -np.inf].clip(lower=0.0) + 0.0,
        exceedance=_exceedance(counts, known.sum()),
        by_path=by_path,
        limit_up=limit.up,
        limit_down=limit.down,
        window=limit.window,
    )


def _exceedance(counts: Integers, n_values: int, shares: Any = None) -> pd.DataFrame:
    """How far a histogram's values go ``up`` and ``down``, with the probabilities that it shows."""
    if shares is None:
        shares = [share for share in _tuning.PROBABILITIES if share * n_values >= 0.5]
    shares = np.array(shares)
    up, down = quantiles_of(counts, np.array([1 - shares, shares]))
    table = pd.DataFrame({"up": up, "down": -down}, pd.Index(shares, name="probability"))
    return table.clip(lower=0.0) + 0.0


class Ramps:
    """The ramps over ``rows`` of one path that comes in blocks."""

    def __init__(self, rows: int) -> None:
        self._rows, self._age = rows, -1
        self._latest: Floats = np.empty(0)

    def next(self, values: Floats) -> Floats:
        """The ramp that ends in each of the next rows; NaN where it would cross a gap."""
        joined = np.concatenate([self._latest, values])
        ramps = np.full(len(values), np.nan)
        if (n_ramps := len(joined) - self._rows) > 0:
            np.subtract(joined[self._rows :], joined[:n_ramps], out=ramps[-n_ramps:])
        missing = np.isnan(values)
        if missing.any() or self._age < self._rows:
            ages = rows_into_run(missing, np.zeros_like(missing), self._age)
            ramps[ages < self._rows] = np.nan
            self._age = int(ages[-1])
        self._latest = joined[-self._rows :].copy()
        return ramps


class _Tally:
    """One path's counts and extremes so far."""

    def __init__(self, limit: Limit, lags: list[int]) -> None:
        self._limit, self._ramps = limit, {rows: Ramps(rows) for rows in lags}
        self._last_over = -np.inf
        self.largest = np.full((len(lags), 2), -np.inf)
        self.n_windows = self.n_up = self.n_down = self.n_episodes = self.worst_tick = 0
        self.worst, self.excess = np.nan, -np.inf

    def add(self, block: Block, path: int) -> Floats:
        """Count a block, and return its ramps over the window."""
        by_lag = {rows: ramps.next(block.values[path]) for rows, ramps in self._ramps.items()}
        for largest, ramps in zip(self.largest, by_lag.values(), strict=True):
            largest[:] = np.fmax(largest, [np.fmax.reduce(ramps), -np.fmin.reduce(ramps)])
        ramps, (up, down) = by_lag[self._limit.rows], self._limit.thresholds
        n_windows = int(np.count_nonzero(ramps == ramps))
        if n_windows == 0:
            return ramps
        over = np.flatnonzero((ramps > up) | (ramps < -down))
        n_up = int(np.count_nonzero(ramps[over] > 0))
        self.n_windows += n_windows
        self.n_up += n_up
        self.n_down += len(over) - n_up
        if over.size:
            pauses = np.diff(over + block.first, prepend=self._last_over)
            self.n_episodes += int(np.count_nonzero(pauses > self._limit.rows))
            self._last_over = over[-1] + block.first
        for extreme in (np.fmax.reduce(ramps), np.fmin.reduce(ramps)):
            if (excess := max(extreme / up, -extreme / down)) > self.excess:
                self.excess, self.worst = excess, float(extreme)
                self.worst_tick = int(block.ticks[np.argmax(ramps == extreme)])
        return ramps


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
    up, down = _exceedance(counts, n_values, [probability]).iloc[0]
    # A period that holds the quantile itself counts, whichever way its bin was rounded.
    beyond = np.concatenate(extremes, axis=1) >= 0.99 * np.array([[up], [down]])
    n_periods_over = int(beyond.sum(axis=1).min())
    if n_periods_over < _tuning.FEWEST_PERIODS and max(up, down) > 0:
        periods = words.count(n_periods_over, "period")
        cause = f"The reserve for a probability of {probability:g} rests on {periods}."
        remedy = "Use a longer record, more paths or a larger <parameter>."
        warn(DataWarning(cause, remedy, parameter="probability"))
    hours = n_values * source.step / 3600
    table = _exceedance(counts, n_values)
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
