"""Whether a Langevin equation suits a record, from local regressions of the power's increments.

Wind changes the drift and the diffusion all the time. Pooled increments therefore look
intermittent and correlated even for a perfect Langevin process. Within a cell of sector, wind
speed and power they do not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from .._core.arrays import Floats, Integers
from .._core.docstrings import citing_paper
from .._core.parameters import check_positive
from .._core.periods import rows_into_run
from .._core.record import read_record
from .._core.training import align_power, with_stamps_of
from ..exceptions import DataError
from ..power._wind_input import WindInput, make_wind_input
from . import _tuning as tuning
from ._parameters import with_shared_parameters

#: Each check's verdicts, within its limit and beyond it.
_VERDICTS = {
    "pawula": (
        "The noise is nearly Gaussian: D4 is {value:.2f} times D2² · dt, against an ideal 0.5.",
        "The noise has heavy tails: D4 is {value:.2f} times D2² · dt, and Gaussian noise would "
        "give 0.5. KramersMoyalEstimator and ParametricLangevinModel will understate the rarest "
        "fast ramps; MemoryLangevinModel draws measured innovations instead.",
    ),
    "markov": (
        "Power has no memory that matters: earlier values explain {value:.1%} of what the drift "
        "leaves of the next step.",
        "Power has memory: earlier values explain {value:.0%} of what the drift leaves of the next "
        "step. KramersMoyalEstimator and ParametricLangevinModel cannot match both ramps and "
        "spread; use MemoryLangevinModel.",
    ),
    "jumps": (
        "Jumps do not matter: they carry {value:.1%} of the variance of the steps.",
        "Power jumps: steps far larger than their neighbours carry {value:.0%} of the variance, "
        "and inflate the diffusion. Remove stops, starts and spikes before fitting.",
    ),
    "measurement_noise": (
        "No measurement noise that matters: it makes up {value:.0%} of the variance of the steps.",
        "Power carries measurement noise, with a standard deviation of about {noise:.3g} or more. "
        "It makes up {value:.0%} of the variance of the steps, so lag=1 will overstate drift and "
        "diffusion; keep lag='auto'. Noise also shows as memory.",
    ),
}


@dataclass(frozen=True)
class _LocalFit:
    """What is left of the one-step increments in ``rows`` after the local drift."""

    rows: Integers
    residuals: Floats
    variance: float
    variance_given_history: float


@with_shared_parameters
@citing_paper("Section III A, for the coefficients.")
def diagnose(X: Any, y: Any, *, dt: float | None = None) -> pd.DataFrame:
    """Check the assumptions of a Langevin model on a record, each with a plain verdict.

    All checks work within bins of wind speed and sector, so varying wind alone fails none.

    ``pawula``
        D4 / (D2² · dt), with Dn = Mn / (n! dt). Gaussian noise gives 0.5; well above that, the
        coefficients beyond diffusion do not vanish.
    ``markov``
        The share of the next step's variance around the drift that the power 1, 2, 4 and 8 rows
        earlier explains.
    ``jumps``
        The share of that variance in steps of over five local standard deviations.
    ``measurement_noise``
        The share of that variance which remains when the second moments at 1, 2 and 3 rows are
        extrapolated to a lag of zero.

    Parameters
    ----------
    X : DataFrame or array
        ``wind_speed`` and, optionally, ``wind_direction``, in rows less than a minute apart.

    Returns
    -------
    DataFrame
        A row per check, with its ``value``, the ``limit`` up to which it has ``passed``, and the
        ``verdict`` in words.

    References
    ----------
    Risken, H. (1996). The Fokker-Planck Equation. Springer. Pawula's theorem.

    Böttcher, F. et al. (2006). Reconstruction of complex dynamical systems affected by strong
    measurement noise. Physical Review Letters 97.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from skwindlangevin.statistics import diagnose
    >>> rng = np.random.default_rng(0)
    >>> wind = np.full((20_000, 1), 8.0)
    >>> power = 900 + lfilter([1], [1, -0.9], rng.normal(size=20_000))
    >>> diagnose(wind, power)["passed"].tolist()
    [True, True, True, True]
    >>> noisy = power + rng.normal(size=20_000)
    >>> bool(diagnose(wind, noisy).loc["measurement_noise", "passed"])
    False
    """
    check_positive("dt", dt, optional=True)
    record = with_stamps_of(y, read_record(X, dt=dt), dt)
    power, span = align_power(X, y, record)
    if span > 1 or record.axis.is_coarse:
        raise DataError(
            f"Power in rows of {span * record.axis.step:g} s is averaged and shows no dynamics.",
            "The diagnostics need rows less than a minute apart.",
        )
    wind = make_wind_input(record, tuning.N_SECTORS)
    bins = _wind_bins(wind, power)
    cells = list(_fit_cells(bins, wind.speed, power))
    _check_enough(cells, power)
    intercept, noise = _measurement_noise(bins, wind.speed, power)
    # Cells count by their part in the fluctuations, so standstill and rated power hardly do.
    weights = [np.sum(cell.residuals**2) for cell in cells]
    squares = (cell.residuals**2 for cell in cells)
    flatness = [np.mean(square**2) / np.mean(square) ** 2 for square in squares]
    unexplained = [cell.variance_given_history / cell.variance for cell in cells]
    values = {
        # With Dn = Mn / (n! dt), (M4 / 24 dt) / ((M2 / 2 dt)² dt) is a sixth of the flatness.
        "pawula": float(np.average(flatness, weights=weights)) / 6,
        "markov": max(0.0, 1 - float(np.average(unexplained, weights=weights))),
        "jumps": _jumps(cells),
        "measurement_noise": intercept,
    }
    rows = []
    for name, (within, beyond) in _VERDICTS.items():
        value, limit = values[name], tuning.LIMITS[name]
        verdict = (within if value <= limit else beyond).format(value=value, noise=noise)
        rows.append((value, limit, value <= limit, verdict))
    index = pd.Index(list(_VERDICTS), name="check")
    return pd.DataFrame(rows, index=index, columns=["value", "limit", "passed", "verdict"])


def _check_enough(cells: list[_LocalFit], power: Floats) -> None:
    usable = sum(len(cell.rows) for cell in cells)
    if usable < tuning.FEWEST_USABLE_ROWS:
        raise DataError(
            f"Too little data, or nothing but gaps: {usable:,} rows are usable and the "
            f"diagnostics need {tuning.FEWEST_USABLE_ROWS:,}. A row is usable amid "
            f"{max(tuning.HISTORY) + tuning.AHEAD + 1} rows without a gap, in a wind bin of "
            f"{tuning.FEWEST_ROWS} rows or more in which the power varies.",
            "Use a longer record.",
        )
    if max(cell.variance for cell in cells) < (1e-10 * np.nanmax(np.abs(power))) ** 2:
        raise DataError(
            "Power follows from the wind and its last value without any noise, so there is "
            "no diffusion to check.",
            "Pass measured power.",
        )


def _jumps(cells: list[_LocalFit]) -> float:
    order = np.argsort(np.concatenate([cell.rows for cell in cells]))
    sizes = np.abs(np.concatenate([cell.residuals for cell in cells]))[order]
    in_cell = np.concatenate([np.full(len(cell.rows), cell.variance**0.5) for cell in cells])[order]
    # A gusty spell has large steps before or after it; a jump stands alone.
    reach = tuning.NEIGHBOURS // 2 + 1
    around = np.pad(uniform_filter1d(sizes, tuning.NEIGHBOURS), reach) * np.sqrt(np.pi / 2)
    local_std = np.maximum.reduce([in_cell, around[: -2 * reach], around[2 * reach :]])
    return float(np.sum(sizes[sizes > tuning.JUMP * local_std] ** 2) / np.sum(sizes**2))


def _measurement_noise(bins: list[Integers], speed: Floats, power: Floats) -> tuple[float, float]:
    """The intercept's share of the one-step variance, and the noise's standard deviation."""
    intercepts, one_step = [], []
    for rows in bins:
        variances, factor = _second_moments(rows, speed, power)
        # A straight line in the lag would mistake fast relaxation for an intercept.
        growth = np.cumsum(factor ** np.arange(tuning.AHEAD))
        intercepts.append(np.polyfit(growth, variances, 1)[1] if factor > tuning.SETTLED else 0.0)
        one_step.append(variances[0])
    counts = [len(rows) for rows in bins]
    intercept = max(0.0, float(np.average(intercepts, weights=counts)))
    # An increment carries the noise of both its ends.
    return min(1.0, intercept / np.average(one_step, weights=counts)), np.sqrt(intercept / 2)


def _wind_bins(wind_input: WindInput, power: Floats) -> list[Integers]:
    """The rows of each well-filled bin of sector and wind speed that have no gap nearby.

    A long record is thinned to segments that are spread evenly over it.
    """
    position = rows_into_run(np.isnan(wind_input.speed + power), wind_input.restart)
    rows = np.flatnonzero(position >= max(tuning.HISTORY) + tuning.AHEAD) - tuning.AHEAD
    if len(rows) > tuning.MOST_ROWS:
        segment, share = np.arange(len(rows)) // tuning.SEGMENT, tuning.MOST_ROWS / len(rows)
        rows = rows[segment * share % 1 < share]
    speed_bins = (wind_input.speed[rows] / tuning.WIND_BIN).astype(np.int32)
    keys = speed_bins + 1000 * wind_input.sector[rows].astype(int)
    order = np.argsort(keys, kind="stable")
    bins = np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)
    return [rows for rows in bins if len(rows) >= tuning.FEWEST_ROWS and np.ptp(power[rows]) > 0]


def _fit_cells(bins: list[Integers], speed: Floats, power: Floats) -> Iterator[_LocalFit]:
    """Cut each bin into classes of power, so that the drift may be curved, and fit each class."""
    for members in bins:
        n_classes = np.clip(
            len(members) // tuning.ROWS_PER_POWER_CLASS, 1, tuning.MOST_POWER_CLASSES
        )
        for rows in np.array_split(members[np.argsort(power[members], kind="stable")], n_classes):
            present = [power[rows], *_wind_terms(speed, rows, 1)]
            past = [power[rows - back] for back in tuning.HISTORY]
            increments = power[rows + 1] - power[rows]
            _, residuals, variance = _regress(present, increments)
            if variance > 0:
                yield _LocalFit(rows, residuals, variance, _regress(present + past, increments)[2])


def _second_moments(rows: Integers, speed: Floats, power: Floats) -> tuple[Floats, float]:
    """Variance around the drift at 1 to ``AHEAD`` rows, and the factor by which it saturates.

    For a linear process it is A − B · factorⁿ after n rows, with or without measurement noise.
    """
    terms = [power[rows], *_wind_terms(speed, rows, tuning.AHEAD)]
    ahead = np.column_stack([power[rows + lag] for lag in range(1, tuning.AHEAD + 1)])
    slopes, _, variances = _regress(terms, ahead)
    # Noise shrinks the slopes at all lags alike, so their ratio is the true decay.
    decay = slopes[0, 1] / slopes[0, 0] if slopes[0, 0] else 0.0
    return variances, float(np.clip(decay, 0.0, 1.0) ** 2)


def _wind_terms(speed: Floats, rows: Integers, ahead: int) -> list[Floats]:
    """The wind over the next rows, with squares for the bend of the power curve."""
    winds = [speed[rows + lag] - speed[rows].mean() for lag in range(ahead + 1)]
    return winds + [wind**2 for wind in winds]


def _regress(terms: list[Floats], targets: Floats) -> tuple[Floats, Floats, Any]:
    """Slopes, residuals and unbiased residual variance of least squares with a constant."""
    design = np.array(terms)
    design -= design.mean(axis=1, keepdims=True)
    targets = targets - targets.mean(axis=0)
    scale = np.linalg.norm(design, axis=1)
    scale[scale == 0] = 1.0
    design /= scale[:, None]
    slopes, _, rank, _ = np.linalg.lstsq(design @ design.T, design @ targets, rcond=1e-12)
    residuals = targets - design.T @ slopes
    return (slopes.T / scale).T, residuals, (residuals**2).sum(axis=0) / (len(targets) - rank - 1)
