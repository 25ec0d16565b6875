"""Wind speed corrected for air density, as IEC 61400-12-1 does for pitch-regulated turbines."""

import numpy as np

from .._core.air import air_density, without_impossible
from .._core.arrays import Floats, Integers, read_only
from .._core.errors import warn
from .._core.quantities import QUANTITIES
from .._kernels.monitor import paired_means
from ..exceptions import AssumptionWarning, DataWarning
from . import _thresholds as thresholds


def wind_factor(
    columns: dict[str, Floats], usual: dict[str, float], edges: Integers, n_blocks: int = 1
) -> tuple[Floats, Floats]:
    """Between neighbouring ``edges``: the factor on the wind speed, and its standard error.

    Each ``n_blocks`` of them are a window, within which a working sensor's reading moves.
    """
    air, variance = {}, np.zeros(len(edges) - 1)
    for name, value in usual.items():
        means = np.full(len(variance), np.nan)
        if name in columns:
            column = read_only(without_impossible(name, columns[name]))
            means = _unless_stuck(paired_means(column, column, edges)[0], name, value, n_blocks)
        else:
            warn(
                AssumptionWarning(
                    f"The reference had '{name}' and this data has not, so its usual value is "
                    "assumed and small losses may be missed.",
                    "Add the column.",
                )
            )
        variance += thresholds.DENSITY_STD[name] ** 2 * np.isnan(means)
        air[name] = np.where(np.isnan(means), value, means)
    density = np.broadcast_to(air_density(air) / air_density(usual), variance.shape)
    # (D1), from IEC 61400-12-1: the wind speed goes with the cube root of the density.
    return np.cbrt(density), np.sqrt(variance) / 3


def _unless_stuck(means: Floats, name: str, usual: float, n_blocks: int) -> Floats:
    """Catch the only sensor, or one that all turbines share, which no other can outvote.

    Far denser air would be booked as a loss, so one window without a change is enough to drop it.
    Any other stuck value only gets a warning, since it takes a day to be sure of it.
    """
    windows = means.reshape(-1, n_blocks)
    lowest, highest = np.fmin.reduce(windows, axis=1), np.fmax.reduce(windows, axis=1)
    excess = (means - usual) / thresholds.STUCK_AIR[name]
    dropped = np.isclose(lowest, highest, rtol=1e-9).repeat(n_blocks) & (excess > 1)
    starts = np.flatnonzero(np.append(True, ~np.isclose(means[1:], means[:-1], rtol=1e-9)))
    sizes = np.diff(starts, append=len(means))
    doubted = (
        np.repeat(sizes >= thresholds.LONGEST_REPEAT, sizes)
        & (np.abs(excess) > thresholds.DOUBTFUL_AIR)
        & ~dropped
    )
    for stuck, effect in ((dropped, "there it counts as missing"), (doubted, "losses may be off")):
        if stuck.any():
            cause = f"'{name}' is stuck at {means[stuck][0]:.4g} {QUANTITIES[name].unit}"
            warn(DataWarning(f"{cause} for a time, and {effect}.", "Check the sensor."))
    return np.where(dropped, np.nan, means)
