"""The parameters that several statistics have: their description, and lags and windows in rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.docstrings import with_parameters
from .._core.parameters import as_seconds, must_be
from .._core.paths import Signal
from .._core.time_axis import COARSE_STEP, whole_rows
from ..exceptions import DataError
from . import _tuning

with_shared_parameters = with_parameters("""
    power : Series, array or DataFrame of paths
        Paths are pooled. Missing values and time stamps are gaps, and no increment or window
        reaches across one. Of a table with a column ``power``, only that is used.
    estimator : model or pipeline
        Anything that :func:`skwindlangevin.sample` takes. A wind generator is given only the
        ten-minute statistics of fast wind.
    X : DataFrame or array
        ``wind_speed`` and, optionally, ``wind_direction``.
    y : Series or array
        Measured power.
    lags : array-like, default=None
        Seconds, or durations such as ``"10min"``. By default the multiples of the step nearest to
        the paper's 1, 10, 60 and 600 s, as far as the record holds them; for a step of a minute or
        more, 1, 3, 6 and 24 steps.
    window : float or str, default=8192
        Seconds, or a duration such as ``"1h"``; rounded to whole rows. The default is the paper's.
    orders : array-like, default=(1, 2, 3, 4, 5, 6)
        The orders q, above zero.
    probabilities : array-like, default=(0.01, 0.001, 0.0001)
        Shares of all increments at that lag, up to 0.5.
    random_state : int, numpy generator or None, default=0
        The default gives every candidate the same noise.
    dt : float, default=None
        Seconds between rows without time stamps; 1 by default.
""")


@dataclass(frozen=True)
class Lags:
    """The same lags in rows, and as an index in seconds."""

    rows: tuple[int, ...]
    index: pd.Index

    @classmethod
    def from_rows(cls, rows: Any, step: float) -> "Lags":
        """Label whole numbers of rows."""
        seconds = np.round(np.asarray(rows) * step, 9)
        return cls(tuple(map(int, rows)), pd.Index(seconds, dtype=float, name="lag"))


def given_lags(lags: Any, step: float, *, shortest: int = 1) -> Lags:
    """Convert a user's lags to rows; refuse those that fall between two rows."""
    listed = list(lags) if np.iterable(lags) and not isinstance(lags, str) else [lags]
    seconds = list(dict.fromkeys(as_seconds("lags", lag, least=0) for lag in listed))
    if not seconds:
        raise must_be("lags", "one or more, or None for the default", listed)
    for lag in seconds:
        if (rows := whole_rows(lag, step)) is None or rows < shortest:
            raise must_be("lags", f"positive multiples of the step of {step:g} s", lag)
    index = pd.Index(seconds, dtype=float, name="lag")
    return Lags(tuple(round(lag / step) for lag in seconds), index)


def paper_rows(step: float) -> list[int]:
    """The rows nearest to the paper's 1, 10, 60 and 600 s; a few steps for averaged data."""
    if step >= COARSE_STEP:
        return list(_tuning.COARSE_LAGS)
    return sorted({max(1, round(lag / step)) for lag in _tuning.RAMP_LAGS})


def ramp_lags(signal: Signal, lags: Any) -> Lags:
    """The given lags, or as many of the paper's four as the record holds."""
    return held_lags(lags, signal.step, signal.longest_run, paper_rows(signal.step))


def octave_lags(signal: Signal, lags: Any, fewest: int = _tuning.FEWEST_INCREMENTS) -> Lags:
    """The given lags, or 1, 2, 4, ... steps for as long as ``fewest`` disjoint increments fit."""
    rows = [1]
    while lags is None and signal.count_disjoint(2 * rows[-1]) >= fewest:
        rows.append(2 * rows[-1])
    return held_lags(lags, signal.step, signal.longest_run, rows)


def window_rows(signal: Signal, window: Any) -> int:
    """The whole number of rows nearest to a window, which must fit between two gaps."""
    seconds = as_seconds("window", window, least=0)
    rows = round(seconds / signal.step)
    if rows < _tuning.SHORTEST_WINDOW:
        shortest = _tuning.SHORTEST_WINDOW
        raise must_be("window", f"no fewer than {shortest} rows of {signal.step:g} s", window)
    if rows > signal.longest_run:
        raise DataError(
            f"The record is shorter than the window of {seconds:g} s: its longest gap-free "
            f"run lasts {signal.longest_run * signal.step:g} s.",
            "Pass a shorter <parameter>.",
            parameter="window",
        )
    return rows


def held_lags(given: Any, step: float, longest_run: int, defaults: list[int]) -> Lags:
    """The given lags, of which each must have an increment, or the default rows that have one."""
    held = [rows for rows in defaults if rows < longest_run]
    lags = Lags.from_rows(held, step) if given is None else given_lags(given, step)
    if max(lags.rows, default=1) >= longest_run:
        raise DataError(
            f"The record is shorter than the lag of {max(lags.index, default=step):g} s: its "
            f"longest gap-free run spans {max(longest_run - 1, 0) * step:g} s.",
            "Pass shorter <parameter>, use a longer record, or resample it to a longer step.",
            parameter="lags",
        )
    return lags
