"""Two-point statistics in windows: the spectrum and the autocorrelation."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import fft
from scipy.signal import get_window

from .._core.parameters import check_choice
from .._core.paths import read_signal
from ..exceptions import ParameterError
from . import _tuning
from ._lags import Lags, given_lags, window_rows
from ._parameters import with_shared_parameters


@with_shared_parameters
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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D.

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
        raise ParameterError(
            f"<parameter> must be a window function such as 'boxcar' or 'hann', not {taper!r}.",
            parameter="taper",
        ) from None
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

    References
    ----------
    Milan, Wächter and Peinke (2014), arXiv:1509.03061, section III D.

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
        raise ParameterError(
            f"The lag of {chosen.index.max():g} s does not fit into the window of "
            f"{rows * signal.step:g} s.",
            "Pass a longer <parameter>.",
            parameter="window",
        )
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
