"""Fluctuations by time scale: spectrum, autocorrelation, and the moments of the increments."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft
from scipy.signal import get_window

from .._core.arrays import Floats
from .._core.docstrings import citing_paper
from .._core.parameters import check_choice, check_within, must_be
from .._core.paths import Signal, read_signal
from ..exceptions import DataError
from . import _tuning
from ._parameters import Lags, given_lags, octave_lags, window_rows, with_shared_parameters

_BLOCK = 1 << 15


@with_shared_parameters
@citing_paper("Section III D.")
def spectrum(
    power: Any,
    *,
    window: float | str = _tuning.WINDOW,
    taper: str = "boxcar",
    dt: float | None = None,
) -> pd.Series:
    """One-sided power spectral density by Bartlett's method.

    The periodograms of the windows that fit end to end between the gaps are averaged, each
    without its mean.

    Parameters
    ----------
    taper : str, default="boxcar"
        A window function of :func:`scipy.signal.get_window`. Bartlett's method has none, and
        leaks where the spectrum falls faster than f⁻²; ``"hann"`` shows such a fall.

    Returns
    -------
    Series
        Density in power unit² / Hz, indexed by frequency in Hz from 1 / window upwards.

    Examples
    --------
    >>> import numpy as np
    >>> from skwindlangevin.statistics import spectrum
    >>> wave = np.sin(2 * np.pi * np.arange(256) / 16)
    >>> float(spectrum(wave, window=64).idxmax())
    0.0625
    """
    signal = read_signal(power, dt)
    rows = window_rows(signal, window)
    try:
        weights = get_window(taper, rows)
    except ValueError:
        raise must_be("taper", "a window function such as 'boxcar' or 'hann'", taper) from None
    # scipy's welch knows no gaps, and its periodogram takes half as long again.
    total, count = np.zeros(rows // 2 + 1), 0
    for batch in signal.windows(rows):
        waves = fft.rfft((batch - batch.mean(axis=1, keepdims=True)) * weights)
        total += (waves.real**2 + waves.imag**2).sum(axis=0)
        count += len(batch)
    # Every frequency but the Nyquist frequency also stands for its negative.
    total[1 : (rows + 1) // 2] *= 2
    density = total * signal.step / (count * np.sum(weights**2))
    frequency = pd.Index(fft.rfftfreq(rows, signal.step)[1:], name="frequency")
    return pd.Series(density[1:], index=frequency, name="spectrum")


@with_shared_parameters
@citing_paper("Section III D.")
def autocorrelation(
    power: Any,
    lags: Any = None,
    *,
    window: float | str = _tuning.WINDOW,
    center: str = "window",
    dt: float | None = None,
) -> pd.Series:
    """Autocorrelation from pairs of values in the same window.

    Parameters
    ----------
    lags : array-like, default=None
        Seconds, or durations such as ``"10min"``. By default every step up to half the window.
    center : {"window", "record"}, default="window"
        Whose mean is removed. Each window's own mean takes the weather out and leaves the
        fluctuations; with the record's mean, power stays correlated for hours.

    Returns
    -------
    Series
        Correlation between −1 and 1, indexed by lag in seconds; NaN for constant power.

    Examples
    --------
    >>> from skwindlangevin.statistics import autocorrelation
    >>> autocorrelation([1.0, -1.0] * 8, window=4).round(6).to_dict()
    {0.0: 1.0, 1.0: -1.0, 2.0: 1.0}
    """
    check_choice("center", center, ("window", "record"))
    signal = read_signal(power, dt)
    rows = window_rows(signal, window)
    if lags is None:
        chosen = Lags.from_rows(np.arange(rows // 2 + 1), signal.step)
    else:
        chosen = given_lags(lags, signal.step, shortest=0)
    if max(chosen.rows) >= rows:
        raise must_be("window", f"longer than the lag of {chosen.index.max():g} s", window)
    mean = signal.values().mean() if center == "record" else None
    size = fft.next_fast_len(2 * rows, real=True)
    energy, squares, varies = np.zeros(size // 2 + 1), np.zeros(rows), False
    for batch in signal.windows(rows):
        varies = varies or bool(np.ptp(batch, axis=1 if mean is None else None).any())
        batch = batch - (batch.mean(axis=1, keepdims=True) if mean is None else mean)
        waves = fft.rfft(batch, size)
        energy += (waves.real**2 + waves.imag**2).sum(axis=0)
        squares += (batch**2).sum(axis=0)
    shifts = np.array(chosen.rows)
    # Scaling by the very values that were paired keeps the result within -1 and 1.
    scale = np.sqrt((np.cumsum(squares) * np.cumsum(squares[::-1]))[rows - 1 - shifts])
    correlation = fft.irfft(energy, size)[shifts] / np.where(varies & (scale > 0), scale, np.nan)
    return pd.Series(correlation.clip(-1, 1), index=chosen.index, name="autocorrelation")


@with_shared_parameters
@citing_paper("Equation (27).")
def structure_functions(
    power: Any, lags: Any = None, *, orders: ArrayLike = _tuning.ORDERS, dt: float | None = None
) -> pd.DataFrame:
    """Mean absolute increment to the power of each order, S_q(τ).

    Parameters
    ----------
    lags : array-like, default=None
        Seconds, or durations such as ``"10min"``. By default 1, 2, 4, ... steps, for as long as
        the record holds 16 increments end to end.

    Returns
    -------
    DataFrame
        A row per lag in seconds and a column per order.

    Examples
    --------
    >>> from skwindlangevin.statistics import structure_functions
    >>> structure_functions([0.0, 3.0, 6.0, 9.0], lags=[1, 2], orders=[2])[2].to_dict()
    {1.0: 9.0, 2.0: 36.0}
    """
    labels = _check_orders(orders)
    signal = read_signal(power, dt)
    chosen = octave_lags(signal, lags)
    return pd.DataFrame(_moments(signal, chosen, labels), index=chosen.index, columns=labels)


@with_shared_parameters
@citing_paper("Section III D, with S_q from equation (27).")
def flatness(power: Any, lags: Any = None, *, dt: float | None = None) -> pd.Series:
    """Flatness S₄ / S₂² of the increments: 3 if they are Gaussian, more if intermittent.

    Parameters
    ----------
    lags : array-like, default=None
        As in :func:`structure_functions`.

    Returns
    -------
    Series
        Indexed by lag in seconds; NaN where power never changes.

    Examples
    --------
    >>> import numpy as np
    >>> from skwindlangevin.statistics import flatness
    >>> walk = np.random.default_rng(0).normal(size=200_000).cumsum()
    >>> flatness(walk, lags=[1, 10]).round(1).to_dict()
    {1.0: 3.0, 10.0: 3.0}
    """
    moments = structure_functions(power, lags, orders=(2, 4), dt=dt)
    return (moments[4] / moments[2] ** 2).rename("flatness")


@with_shared_parameters
@citing_paper("Equation (27).")
def scaling_exponents(
    power: Any, orders: ArrayLike = _tuning.ORDERS, *, lags: Any = None, dt: float | None = None
) -> pd.Series:
    """Exponents ζ_q by extended self-similarity: the slope of log S_q against log S₃.

    Parameters
    ----------
    lags : array-like, default=None
        Two or more lags to fit over, in seconds or as durations. By default the paper's seven
        octaves from 256 to 16,384 s, moved down until the record holds 256 increments end to end.

    Returns
    -------
    Series
        Indexed by order; ζ₃ is 1 by construction. ``attrs["lags"]`` lists the lags used.

    See Also
    --------
    kolmogorov_exponents : The lines to compare with.

    References
    ----------
    Benzi, R., Ciliberto, S., Tripiccione, R., Baudet, C., Massaioli, F. and Succi, S. (1993).
    Extended self-similarity in turbulent flows. Physical Review E 48, R29.
    doi:10.1103/PhysRevE.48.R29

    Examples
    --------
    >>> import numpy as np
    >>> from skwindlangevin.statistics import scaling_exponents
    >>> walk = np.random.default_rng(0).normal(size=200_000).cumsum()
    >>> scaling_exponents(walk, orders=[3, 6], lags=[1, 4, 16]).round(1).to_dict()
    {3: 1.0, 6: 2.0}
    """
    labels = _check_orders(orders)
    signal = read_signal(power, dt)
    chosen = scaling_lags(signal, lags)
    moments = _moments(signal, chosen, [*labels, 3])
    if not moments.all() or np.ptp(moments[:, -1]) == 0:
        raise DataError(
            "Scaling exponents need at least two lags, and increments that grow with the lag.",
            "Pass more <parameter>, or use a longer record in which the power varies.",
            parameter="lags",
        )
    # Least squares for the ζ_q of equation (27), with S₃ in place of τ.
    logs = np.log(moments) - np.log(moments).mean(axis=0)
    slopes = logs[:, -1] @ logs
    exponents = pd.Series(slopes[:-1] / slopes[-1], index=labels, name="scaling_exponent")
    exponents.attrs["lags"] = chosen.index.tolist()
    return exponents


@with_shared_parameters
@citing_paper("Section III D, which compares with both.")
def kolmogorov_exponents(
    orders: ArrayLike = _tuning.ORDERS, *, intermittency: float = 0.25
) -> pd.DataFrame:
    """Kolmogorov's exponents of ideal turbulence: monofractal (1941) and log-normal (1962).

    Parameters
    ----------
    intermittency : float, default=0.25
        The parameter μ, equal to 2 − ζ₆. The paper does not state its value.

    Returns
    -------
    DataFrame
        Indexed by order: ``K41`` is q / 3, and ``K62`` is q / 3 − μ q (q − 3) / 18.

    Examples
    --------
    >>> from skwindlangevin.statistics import kolmogorov_exponents
    >>> kolmogorov_exponents([6]).loc[6].to_dict()
    {'K41': 2.0, 'K62': 1.75}
    """
    check_within("intermittency", intermittency, 0, 1, "Zero gives the line of 1941.")
    labels = _check_orders(orders)
    order = labels.to_numpy(dtype=float)
    log_normal = order / 3 - intermittency * order * (order - 3) / 18
    return pd.DataFrame({"K41": order / 3, "K62": log_normal}, index=labels)


def scaling_lags(signal: Signal, lags: Any) -> Lags:
    """The given lags, or the octaves nearest to the paper's that the record supports."""
    chosen = octave_lags(signal, lags, _tuning.FEWEST_SCALING_INCREMENTS)
    if lags is not None:
        return chosen
    short = int(np.sum(chosen.index <= _tuning.LONGEST_SCALING_LAG * np.sqrt(2)))
    return Lags.from_rows(chosen.rows[: max(short, 3)][-_tuning.SCALING_OCTAVES :], signal.step)


def _check_orders(orders: Any) -> pd.Index:
    values = np.atleast_1d(orders)
    numbers = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not numbers or not np.all((values > 0) & np.isfinite(values)):
        raise must_be("orders", "numbers above zero, such as [2, 4, 6]", orders)
    return pd.Index(values, name="order")


def _moments(signal: Signal, lags: Lags, orders: Any) -> Floats:
    """S_q in the shape ``[lag, order]``."""
    moments = np.zeros((len(lags.rows), len(orders)))
    for sums, rows in zip(moments, lags.rows, strict=True):
        count = 0
        for increments in signal.increments_by_path(rows):
            count += len(increments)
            for first in range(0, len(increments), _BLOCK):
                sums += _power_sums(np.abs(increments[first : first + _BLOCK]), orders)
        sums /= count  # Equation (27): S_q(τ) = ⟨|P(t + τ) − P(t)|^q⟩.
    return moments


def _power_sums(sizes: Floats, orders: Any) -> list[float]:
    """Sums of powers; products are many times quicker than ``**`` for the usual whole orders."""
    powers = [sizes]
    sums = []
    for order in orders:
        if order % 1 or order > 16:
            sums.append(float(np.sum(sizes**order)))
            continue
        while len(powers) < order:
            powers.append(powers[-1] * sizes)
        sums.append(float(powers[int(order) - 1].sum()))
    return sums
