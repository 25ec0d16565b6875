"""The distributions of power and of its increments P(t + τ) − P(t), ramps, and energy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays import Floats, read_only
from .._core.docstrings import citing_paper
from .._core.histograms import count_of, quantiles_of
from .._core.parameters import check_count, must_be
from .._core.paths import as_pandas, path_columns, read_blocks, read_signal
from .._core.storage import stored_by_subpackage
from .._kernels.increments import N_BINS, count_increments
from ..exceptions import DataError
from . import _tuning
from ._alignment import on_rows_of, read_measured
from ._parameters import Lags, given_lags, held_lags, paper_rows, ramp_lags, with_shared_parameters


@citing_paper("Section III D.")
def power_distribution(power: Any, *, bins: int | ArrayLike = 50) -> pd.Series:
    """Probability density of power.

    Parameters
    ----------
    power : Series, array or DataFrame of paths
        Paths are pooled, and missing values left out.
    bins : int or array-like, default=50
        The number of equal bins (the paper has 50), or their edges. Values outside given edges
        still count towards the total.

    Returns
    -------
    Series
        Density per power unit, indexed by the bins' centres.

    Examples
    --------
    >>> from skwindlangevin.statistics import power_distribution
    >>> power_distribution([0.0, 1.0, 1.0, 4.0], bins=2).to_dict()
    {1.0: 0.375, 3.0: 0.125}
    """
    return density_of(read_signal(power).values(), bins, "power")


@citing_paper("Section III D.")
def energy_deviation(power: Any, measured: Any) -> pd.Series | pd.DataFrame:
    """Relative deviation of the cumulative energy from the measured one, (Eᵢ − E) / E.

    Only rows that both have count, so a gap in either adds energy to neither.

    Parameters
    ----------
    power : Series, array or DataFrame of paths
        Modelled power. If its step is shorter, it is averaged over each measured period.
    measured : Series or array
        Measured power.

    Returns
    -------
    Series, or a DataFrame if there are several paths
        The deviation (0.01 is 1 % too much) up to each measured row. NaN in gaps, and for as long
        as the measured energy is zero.

    Examples
    --------
    >>> from skwindlangevin.statistics import energy_deviation
    >>> energy_deviation([3.0, 2.0], measured=[2.0, 2.0]).tolist()
    [0.5, 0.25]
    """
    reference = read_measured(measured, None)
    paths = on_rows_of(read_signal(power), reference)
    deviations = []
    for path in paths:
        excess = path - reference.paths[0]
        known = ~np.isnan(excess)
        energy = np.cumsum(np.where(known, reference.paths[0], 0.0))
        deviations.append(np.nancumsum(excess) / np.where(known & (energy != 0), energy, np.nan))
    index = reference.axis.index
    if len(paths) == 1:
        return pd.Series(deviations[0], index=index, name="energy_deviation")
    columns = path_columns(as_pandas(power)).columns
    return pd.DataFrame(np.transpose(deviations), index=index, columns=columns)


def density_of(
    values: Floats, bins: Any, name: str, span: tuple[float, float] | None = None
) -> pd.Series:
    """A histogram as a density of all ``values``, indexed by its centres."""
    if np.ndim(bins) == 0:
        check_count("bins", bins)
    elif np.ndim(bins) > 1 or len(bins) < 2 or not np.all(np.diff(bins) > 0):
        raise must_be("bins", "a number of bins, or two or more rising edges", bins)
    counts, edges = np.histogram(values, bins, range=span)
    centres = pd.Index((edges[1:] + edges[:-1]) / 2, name=name)
    return pd.Series(counts / np.diff(edges) / len(values), index=centres, name="density")


@with_shared_parameters
@citing_paper("Section III D.")
def increment_density(
    power: Any, lags: Any = None, *, bins: int | ArrayLike = 101, dt: float | None = None
) -> pd.Series:
    """Probability density of the increments at each lag.

    Parameters
    ----------
    bins : int or array-like, default=101
        The number of equal bins, which lie symmetrically about zero, or their edges. Increments
        outside given edges still count towards the total.

    Returns
    -------
    Series
        Density per power unit, indexed by lag in seconds and by the bins' centres.

    Examples
    --------
    >>> from skwindlangevin.statistics import increment_density
    >>> increment_density([0.0, 1.0, 2.0, 3.0, 2.0], lags=[1], bins=2).loc[1].to_dict()
    {-0.5: 0.25, 0.5: 0.75}
    """
    signal = read_signal(power, dt)
    chosen = ramp_lags(signal, lags)
    densities = []
    for rows in chosen.rows:
        increments = signal.increments(rows)
        reach = float(np.abs(increments).max())
        densities.append(density_of(increments, bins, "increment", (-reach, reach)))
    return pd.concat(densities, keys=chosen.index, names=["lag"])


@with_shared_parameters
@citing_paper("Section III D. Ramps are the quantiles of its increments.")
def ramp_table(
    power: Any,
    lags: Any = None,
    *,
    probabilities: ArrayLike = _tuning.PROBABILITIES,
    dt: float | None = None,
) -> pd.DataFrame:
    """The rise and the fall of power that are exceeded with given probabilities.

    Returns
    -------
    DataFrame
        Indexed by lag in seconds and probability. That share of the ``count`` increments lies
        above ``up``, and the same share below ``down``, so a fall is negative. Both are NaN where
        ``count`` is less than 1 / probability: the record is too short to tell.

    See Also
    --------
    summarize_ensemble : The same table for paths that do not fit into memory.

    Examples
    --------
    >>> from skwindlangevin.statistics import ramp_table
    >>> sawtooth = [0.0, 1.0, 2.0, 3.0] * 100
    >>> ramp_table(sawtooth, lags=[1], probabilities=[0.1]).loc[1, 0.1].to_dict()
    {'up': 1.0, 'down': -3.0, 'count': 399.0}
    """
    shares = _check_probabilities(probabilities)
    signal = read_signal(power, dt)
    chosen = ramp_lags(signal, lags)
    quantiles, counts = [], []
    for rows in chosen.rows:
        increments = signal.increments(rows)
        quantiles.append(np.quantile(increments, [1 - shares, shares], overwrite_input=True))
        counts.append(len(increments))
    return _label_ramps(chosen, shares, quantiles, counts)


def _check_probabilities(probabilities: Any) -> Floats:
    """Refuse what cannot be the probability of a tail."""
    shares = np.atleast_1d(np.array(probabilities, dtype=float))
    if shares.ndim != 1 or shares.size == 0 or not np.all((shares > 0) & (shares <= 0.5)):
        what = "those of exceeding a ramp, above 0 and up to 0.5"
        raise must_be("probabilities", what, probabilities, "Give values such as 0.01 or 0.001.")
    return shares


def _label_ramps(
    lags: Lags, shares: Floats, quantiles: Sequence[Floats], counts: Sequence[int]
) -> pd.DataFrame:
    """The ramp table, from each lag's quantiles ``[up or down, probability]``."""
    index = pd.MultiIndex.from_product([lags.index, shares], names=["lag", "probability"])
    ramps = np.concatenate(quantiles, axis=1)
    ramps[:, np.outer(counts, shares).ravel() < 1 - 1e-9] = np.nan
    columns = {"up": ramps[0], "down": ramps[1], "count": np.repeat(counts, len(shares))}
    return pd.DataFrame(columns, index=index)


@with_shared_parameters
@citing_paper("Section III D, increments and energy.")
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

    Examples
    --------
    >>> import numpy as np
    >>> from skwindlangevin.statistics import summarize_ensemble
    >>> half_hours = (np.full((1800, 2), [500.0, 700.0]) for _ in range(4))
    >>> summarize_ensemble(half_hours).energy.tolist()
    [1000.0, 1400.0]
    """
    shares = _check_probabilities(probabilities)
    source = read_blocks(chunks, dt)
    step, n_paths = source.step, len(source.columns)
    chosen = Lags.from_rows(paper_rows(step), step) if lags is None else given_lags(lags, step)
    histograms = np.zeros((len(chosen.rows), N_BINS), dtype=np.int64)
    history, longest = np.zeros((max(chosen.rows) + 1, n_paths)), 0
    totals, (ages, known) = np.zeros(n_paths), np.zeros((2, n_paths), dtype=np.int64)
    for first, values, _ in source.blocks:
        sums = np.zeros(n_paths)  # Summed block by block, a long record keeps its last digits.
        rows, lag_rows = read_only(values.T), np.array(chosen.rows)
        run = count_increments(rows, lag_rows, first, history, ages, histograms, sums, known)
        totals, longest = totals + sums, max(longest, run)
    if not known.any():
        raise DataError("The chunks hold nothing but gaps.", "Check the wind that they came from.")
    chosen = held_lags(None if lags is None else chosen.index, step, longest, list(chosen.rows))
    histograms = histograms[: len(chosen.rows)]
    quantiles = [quantiles_of(counts, np.array([1 - shares, shares])) for counts in histograms]
    return EnsembleSummary(
        ramps=_label_ramps(chosen, shares, quantiles, [count_of(counts) for counts in histograms]),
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
