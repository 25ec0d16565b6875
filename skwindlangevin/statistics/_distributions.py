"""The distributions of power and of its increments P(t + τ) − P(t), ramps, and energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.parameters import check_count
from .._core.paths import as_pandas, path_columns, read_signal
from ..exceptions import ParameterError
from . import _tuning
from ._alignment import on_rows_of, read_measured
from ._lags import Lags, ramp_lags
from ._parameters import with_shared_parameters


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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D.

    Examples
    --------
    >>> from skwindlangevin.statistics import power_distribution
    >>> power_distribution([0.0, 1.0, 1.0, 4.0], bins=2).to_dict()
    {1.0: 0.375, 3.0: 0.125}
    """
    return density_of(read_signal(power).values(), bins, "power")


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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D.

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
        raise ParameterError(
            "<parameter> must be a number of bins, or two or more rising edges.", parameter="bins"
        )
    counts, edges = np.histogram(values, bins, range=span)
    centres = pd.Index((edges[1:] + edges[:-1]) / 2, name=name)
    return pd.Series(counts / np.diff(edges) / len(values), index=centres, name="density")


@with_shared_parameters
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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D.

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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D. Ramps are the quantiles of
    its increments.

    Examples
    --------
    >>> from skwindlangevin.statistics import ramp_table
    >>> sawtooth = [0.0, 1.0, 2.0, 3.0] * 100
    >>> ramp_table(sawtooth, lags=[1], probabilities=[0.1]).loc[1, 0.1].to_dict()
    {'up': 1.0, 'down': -3.0, 'count': 399.0}
    """
    shares = check_probabilities(probabilities)
    signal = read_signal(power, dt)
    chosen = ramp_lags(signal, lags)
    quantiles, counts = [], []
    for rows in chosen.rows:
        increments = signal.increments(rows)
        quantiles.append(np.quantile(increments, [1 - shares, shares], overwrite_input=True))
        counts.append(len(increments))
    return label_ramps(chosen, shares, quantiles, counts)


def check_probabilities(probabilities: Any) -> Floats:
    """Refuse what cannot be the probability of a tail."""
    shares = np.atleast_1d(np.array(probabilities, dtype=float))
    if shares.ndim != 1 or shares.size == 0 or not np.all((shares > 0) & (shares <= 0.5)):
        raise ParameterError(
            "<parameter> are those of exceeding a ramp, above 0 and up to 0.5, not "
            f"{probabilities!r}.",
            "Give values such as 0.01 or 0.001.",
            parameter="probabilities",
        )
    return shares


def label_ramps(
    lags: Lags, shares: Floats, quantiles: Sequence[Floats], counts: Sequence[int]
) -> pd.DataFrame:
    """The ramp table, from each lag's quantiles ``[up or down, probability]``."""
    index = pd.MultiIndex.from_product([lags.index, shares], names=["lag", "probability"])
    ramps = np.concatenate(quantiles, axis=1)
    ramps[:, np.outer(counts, shares).ravel() < 1 - 1e-9] = np.nan
    columns = {"up": ramps[0], "down": ramps[1], "count": np.repeat(counts, len(shares))}
    return pd.DataFrame(columns, index=index)
