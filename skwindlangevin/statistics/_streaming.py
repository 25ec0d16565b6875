"""Ramps and energy of an ensemble that arrives in chunks and is never held whole."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays import read_only
from .._core.histograms import count_of, quantiles_of
from .._core.paths import NO_TICK, read_blocks
from .._core.storage import stored_by_subpackage
from .._kernels.increments import N_BINS, count_increments
from ..exceptions import DataError
from . import _tuning
from ._distributions import check_probabilities, label_ramps
from ._lags import Lags, given_lags, held_lags, paper_rows
from ._parameters import with_shared_parameters


@with_shared_parameters
def summarize_ensemble(
    chunks: Iterable[Any],
    lags: Any = None,
    *,
    probabilities: ArrayLike = _tuning.PROBABILITIES,
    dt: float | None = None,
) -> "EnsembleSummary":
    """Ramp table and energy of paths that arrive in chunks, in one pass and constant memory.

    Increments across the borders of chunks count, and those across gaps do not. They are kept in
    histograms, so each ramp is within 0.4 % of the one from :func:`ramp_table`. Only the rows of
    the longest lag are kept.

    Parameters
    ----------
    chunks : iterable of DataFrames, Series or arrays
        Consecutive rows of the same paths, as from :func:`skwindlangevin.sample_chunks`.

    Returns
    -------
    EnsembleSummary
        With the attributes ``ramps``, ``energy`` and ``hours``.

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D, increments and energy.

    Examples
    --------
    >>> import numpy as np
    >>> from skwindlangevin.statistics import summarize_ensemble
    >>> half_hours = (np.full((1800, 2), [500.0, 700.0]) for _ in range(4))
    >>> summarize_ensemble(half_hours).energy.tolist()
    [1000.0, 1400.0]
    """
    shares = check_probabilities(probabilities)
    source = read_blocks(chunks, dt)
    step, n_paths = source.step, len(source.columns)
    chosen = Lags.from_rows(paper_rows(step), step) if lags is None else given_lags(lags, step)
    histograms = np.zeros((len(chosen.rows), N_BINS), dtype=np.int64)
    history, longest = np.zeros((max(chosen.rows) + 1, n_paths)), 0
    totals, (ages, known) = np.zeros(n_paths), np.zeros((2, n_paths), dtype=np.int64)
    for first, values, ticks in source.blocks:
        sums = np.zeros(n_paths)  # Summed block by block, a long record keeps its last digits.
        run = count_increments(
            read_only(values.T), ticks == NO_TICK, np.array(chosen.rows), first, history, ages,
            histograms, sums, known,
        )  # fmt: skip
        totals, longest = totals + sums, max(longest, run)
    if not known.any():
        raise DataError("The chunks hold nothing but gaps.", "Check the wind that they came from.")
    chosen = held_lags(None if lags is None else chosen.index, step, longest, list(chosen.rows))
    histograms = histograms[: len(chosen.rows)]
    quantiles = [quantiles_of(counts, np.array([1 - shares, shares])) for counts in histograms]
    return EnsembleSummary(
        ramps=label_ramps(chosen, shares, quantiles, [count_of(counts) for counts in histograms]),
        energy=pd.Series(totals * step / 3600, index=source.columns, name="energy"),
        hours=pd.Series(known * step / 3600, index=source.columns, name="hours"),
    )


@stored_by_subpackage
@dataclass(frozen=True, eq=False)
class EnsembleSummary:
    """What :func:`summarize_ensemble` returns.

    Attributes
    ----------
    ramps : DataFrame
        The table of :func:`ramp_table`, over all paths.
    energy : Series
        Each path's energy, in power units times hours.
    hours : Series
        The time that each path's energy covers; gaps add none.
    """

    ramps: pd.DataFrame
    energy: pd.Series
    hours: pd.Series
