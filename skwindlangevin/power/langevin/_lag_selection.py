"""What ``lag="auto"`` settles: τ of the conditional moments, and the noise on measured power."""

import numpy as np

from ..._core.arrays import Floats, read_only
from ..._kernels import conditional_moments as kernel
from .._wind_input import WindInput
from . import _tuning as tuning
from ._conditional_moments import (
    Binning,
    CellStatistics,
    CellSums,
    ConditionalMoments,
    DataRanges,
    count_cells,
    pool,
)
from ._drift_and_diffusion import LinearDrift, with_bin_diffusion
from ._integration import linear_moments


def select_lag(
    wind: WindInput, power: Floats, binning: Binning, ranges: DataRanges
) -> tuple[int, float]:
    """The lag and the variance of the noise on power, each of which depends on the other."""
    wind, power = _trial_rows(wind, power)
    binning = binning._replace(power_width=np.inf)
    longest = _longest_lag(wind, power, binning, ranges)
    lag, expected = _choose_lag(wind, power, 0.0, binning, ranges, longest)
    noise = _noise_variance(wind, power, expected)
    if noise:
        lag, expected = _choose_lag(wind, power, noise, binning, ranges, longest)
        noise = _noise_variance(wind, power, expected)
    return lag, noise


def _longest_lag(wind: WindInput, power: Floats, binning: Binning, ranges: DataRanges) -> int:
    """The longest lag that keeps the shape of the drift.

    The estimate is corrected for the lag as a linear drift would need it. Power with several
    states relaxes within each much faster than the line through all of them says, and a lag beyond
    that local relaxation time would merge them.
    """
    longest = int(min(tuning.LONGEST_LAG / wind.step, kernel.MAX_LAG))
    width = (ranges.highest_power - ranges.lowest_power) / tuning.LOCAL_CELLS
    if not width > 0:
        return longest
    binning = binning._replace(power_width=width)
    over_one, over_four = (count_cells(wind, power, lag, binning, ranges) for lag in (1, 4))
    local, error = _pull(over_one, over_four)
    merged = (pool((keys * np.array([1, 1, 0]), sums)) for keys, sums in (over_one, over_four))
    overall, _ = _pull(*merged)
    if local - tuning.LOCAL_ERRORS * error <= tuning.LOCAL_RATIO * max(overall, 0.0):
        return longest
    return min(longest, int(tuning.LOCAL_SHARE / local))


def _pull(over_one: CellSums, over_four: CellSums) -> tuple[float, float]:
    """The share of a disturbance that a row removes within a cell, and its standard error.

    It comes from the second to fourth step, since noise on power acts on the first alone.
    """
    slopes, variance = [], 0.0
    for cells in (CellStatistics(over_one.sums), CellStatistics(over_four.sums)):
        on_wind = cells.power_wind / (cells.wind_var + 1e-6)
        spread = np.dot(cells.count, cells.power_var - on_wind * cells.power_wind)
        if not spread > 0:
            return 0.0, np.inf
        covariance = np.dot(cells.count, cells.power_change - on_wind * cells.wind_change)
        slopes.append(covariance / spread)
        variance += np.dot(cells.count, cells.power_var * cells.change_var) / spread**2
    return float(slopes[0] - slopes[1]) / 3, float(np.sqrt(variance)) / 3


def _noise_variance(wind: WindInput, power: Floats, expected: Floats) -> float:
    """Variance of white noise on power, or zero where there is no clear sign of any.

    Such noise adds twice its variance to the mean squared increment at every lag, so it is half of
    what remains when those at lags 1 to 3 are continued, as a relaxation would, to lag zero.
    Gusts bend that curve, so the ``expected`` power is taken out first, unless that adds more of
    the anemometer's noise than it removes of the wind.
    """
    size = len(power) // tuning.JACKKNIFE_BLOCKS
    if size < 100:
        return 0.0
    residual = read_only(power - expected)
    blocks = [slice(k * size, (k + 1) * size) for k in range(tuning.JACKKNIFE_BLOCKS)]
    candidates = (
        np.array([kernel.squared_increments(values[b], wind.restart[b]) for b in blocks])
        for values in (power, residual)
    )
    sums = min(candidates, key=lambda sums: sums[:, 1].sum() / max(sums[:, 0].sum(), 1))
    # The whole record first, then without each block in turn, for a jackknife.
    count, first, second, third = (sums.sum(axis=0) - np.vstack([np.zeros(4), sums])).T
    rise, next_rise = second - first, third - second
    if np.any(rise <= 0) or np.any(next_rise <= tuning.LEAST_RISE * rise):
        return 0.0
    intercept = (first - rise**2 / next_rise) / count
    error = np.sqrt((tuning.JACKKNIFE_BLOCKS - 1) * intercept[1:].var())
    least = max(tuning.NOISE_ERRORS * error, tuning.NOISE_SHARE * first[0] / count[0])
    return float(intercept[0] / 2) if intercept[0] > least else 0.0


def _choose_lag(
    wind: WindInput, power: Floats, noise: float, binning: Binning, ranges: DataRanges, longest: int
) -> tuple[int, Floats]:
    """The shortest lag whose relaxation, run freely, follows the power about as well as any.

    One step says little about where smooth power is heading under a noisy anemometer, while too
    long a lag loses the slope. Also returns the free run that came closest.
    """
    over_step = count_cells(wind, power, 1, binning, ranges)
    n_steps = over_step.sums[:, kernel.N].sum()
    known = ~np.isnan(wind.speed + power)
    measured, scale = power[known], np.abs(power[known]).sum()
    lags: list[int] = []
    errors: list[float] = []
    biases: list[float] = []
    closest: Floats = np.zeros(len(power))
    # The correction for noise is more certain where the drift has had a few steps to act.
    lag = 3 if noise else 1
    while n_steps and scale and lag <= max(longest, 3 if noise else 1):
        over_lag = over_step if lag == 1 else count_cells(wind, power, lag, binning, ranges)
        fewest = max(tuning.LEAST_UNBROKEN * n_steps, tuning.INCREMENTS_PER_ROW * (lag - 1))
        if over_lag.sums[:, kernel.N].sum() < fewest:
            break
        moments = ConditionalMoments(lag, wind.step, noise, binning, ranges, over_lag, over_step)
        fit = LinearDrift(moments)
        expected, _ = linear_moments(with_bin_diffusion(fit), wind)
        residual = expected[known] - measured
        lags.append(lag)
        errors.append(float(np.sqrt(np.dot(residual, residual))))
        biases.append(float(abs(residual.sum()) / scale))
        if errors[-1] == min(errors):
            closest = expected
        if len(errors) > 2 and min(errors[-2:]) > (1 + tuning.ERROR_SLACK) * min(errors):
            break
        lag = max(lag + 1, round(lag * tuning.LAG_RATIO))
    if not lags:
        return 1, closest
    good = np.array(errors) <= (1 + tuning.ERROR_SLACK) * min(errors)
    good &= np.array(biases) <= biases[int(np.argmin(errors))] + tuning.ENERGY_SLACK
    return lags[int(np.argmax(good))], closest


def _trial_rows(wind: WindInput, power: Floats) -> tuple[WindInput, Floats]:
    """Blocks spread evenly over the usable rows of a long record, or all of a short one."""
    if len(power) <= 2 * tuning.TRIAL_BLOCKS * tuning.TRIAL_BLOCK_ROWS:
        return wind, power
    firsts = np.arange(0, len(power) - tuning.TRIAL_BLOCK_ROWS, tuning.TRIAL_BLOCK_ROWS)
    probes = firsts[:, None] + np.arange(0, tuning.TRIAL_BLOCK_ROWS, 257)
    usable = (~np.isnan(wind.speed[probes] + power[probes])).any(axis=1)
    firsts = firsts[usable] if usable.any() else firsts
    firsts = np.unique(firsts[np.linspace(0, len(firsts) - 1, tuning.TRIAL_BLOCKS).astype(int)])
    rows = (firsts[:, None] + np.arange(tuning.TRIAL_BLOCK_ROWS)).ravel()
    speed, trial, restart = read_only(wind.speed[rows]), read_only(power[rows]), wind.restart[rows]
    restart[:: tuning.TRIAL_BLOCK_ROWS] = True
    return WindInput(speed, wind.sector[rows], restart, wind.step), trial
