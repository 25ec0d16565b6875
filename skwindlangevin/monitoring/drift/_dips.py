"""Short stops: dips of the power below the healthy farm's response to the wind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..._core.arrays import Flags, Floats
from ..._core.defaults import WIND_BIN
from ..._kernels.monitor import box_depths, smooth_windows
from .. import _tuning as tuning
from ._window_grid import WindowGrid, WindowLayout


class DipModel(TypedDict):
    """The response's gains, the noise of a cell by knot, and the noise of each box."""

    gains: Floats
    usual_variability: float
    noise: Floats
    box_noise: Floats


def box_widths(layout: WindowLayout) -> list[int]:
    """Widths in cells; none for averages over ten minutes, which cannot show a short stop."""
    widths = {round(time / layout.cell) for time in tuning.DIP_DURATIONS if time >= layout.cell}
    return sorted(width for width in widths if 4 * width <= layout.width)


def fit_dips(grid: WindowGrid, knots: Floats, curve: Floats, block_std: Floats) -> DipModel:
    """Learn the fast response from healthy cells; ``block_std`` is each block's noise."""
    fixed_point = np.interp(grid.speed, knots, curve)
    known = grid.seconds > 0
    weight = 1 / grid.to_cells(block_std)[known]
    lags = np.array([_fluctuation(grid, lag)[known] * weight for lag in _lags(grid, fixed_point)])
    wanted = _fluctuation(grid, grid.power - fixed_point)[known] * weight
    gains = np.linalg.lstsq(lags @ lags.T, lags @ wanted, rcond=1e-8)[0]
    residual = _residual(grid, fixed_point, gains)

    usual = float(np.median(grid.variability[grid.coverage > 0])) + 1e-6
    size = np.abs(_fluctuation(grid, residual))[known] / np.sqrt(
        _turbulence_level(grid, usual)[known]
    )
    knot = np.clip(np.rint((grid.speed[known] - knots[0]) / WIND_BIN), 0, len(knots) - 1)
    total, count = (
        gaussian_filter1d(np.bincount(knot.astype(int), values, len(knots)), 0.5, mode="nearest")
        for values in (size, np.ones_like(size))
    )
    noise = np.interp(knots, knots[count > 0], total[count > 0] / count[count > 0]) + 1e-6
    variance = np.interp(grid.speed, knots, noise**2) * _turbulence_level(grid, usual)
    box_noise = []
    for width in box_widths(grid.layout):
        depth, box_variance = box_depths(residual, variance, width)[:, :, :: max(1, width // 2)]
        ratios = (depth / np.sqrt(box_variance))[~np.isnan(depth)]
        # Half the distance between these quantiles is a robust standard deviation.
        box_noise.append(np.ptp(np.quantile(ratios, [0.16, 0.84])) / 2 if ratios.size else np.inf)
    return DipModel(
        gains=gains, usual_variability=usual, noise=noise, box_noise=np.array(box_noise)
    )


@dataclass(frozen=True)
class Dips:
    """The measured minus the expected power, and the depth of boxes by ``(width, window, cell)``.

    Depths are in units of their noise, and NaN where gaps leave no room for a box.
    """

    residual: Floats
    widths: list[int]
    depths: Floats

    def deepest(self) -> Floats:
        """The depth of each window's deepest dip."""
        return np.fmax.reduce(self.depths, axis=(0, 2))

    def loss(self, window: int, threshold: float) -> Floats:
        """The power missing in a window's dips deeper than ``threshold``; zero outside them."""
        depths = np.nan_to_num(self.depths[:, window], nan=-np.inf)
        best = int(np.argmax(depths.max(axis=1)))
        width, residual = self.widths[best], self.residual[window]
        peaks = depths[best] == maximum_filter1d(depths[best], width | 1)
        peaks &= depths[best] >= min(threshold, depths[best].max())
        # A stop may be longer than the box that found it, so half a box is added on each side.
        inside = np.convolve(peaks, np.ones(2 * width))[width // 2 :][: len(peaks)] > 0
        return np.where(inside, np.nan_to_num(np.nanmedian(residual) - residual), 0.0)


def find_dips(
    grid: WindowGrid, knots: Floats, curve: Floats, model: DipModel, usable: Flags
) -> Dips:
    """Compare boxes of each width with the cells on both sides, within the ``usable`` cells."""
    fixed_point = np.interp(grid.speed, knots, curve)
    residual = _residual(grid, fixed_point, model["gains"])
    variance = np.interp(grid.speed, knots, model["noise"] ** 2)
    variance *= _turbulence_level(grid, model["usual_variability"])
    floor = tuning.METER_ERROR**2 * (fixed_point**2 + tuning.POWER_FLOOR)
    widths, searched = box_widths(grid.layout), np.where(usable, residual, np.nan)
    depths = np.empty((len(widths), *fixed_point.shape))
    for out, width, noise in zip(depths, widths, model["box_noise"], strict=True):
        depth, box_variance = box_depths(searched, variance, width)
        np.divide(depth, np.sqrt(noise**2 * box_variance + floor), out=out)  # (D6)
    return Dips(residual, widths, depths)


def _lags(grid: WindowGrid, fixed_point: Floats) -> Iterator[Floats]:
    """How far a first-order response lags behind the fixed point, for each relaxation time."""
    for time in tuning.RELAXATION_TIMES:
        yield smooth_windows(fixed_point, np.exp(-grid.layout.cell / time)) - fixed_point


def _residual(grid: WindowGrid, fixed_point: Floats, gains: Floats) -> Floats:
    residual = grid.power - fixed_point
    for gain, lag in zip(gains, _lags(grid, fixed_point), strict=True):
        residual -= gain * lag
    return residual


def _fluctuation(grid: WindowGrid, values: Floats) -> Floats:
    return values - grid.to_cells(grid.block_means(values))


def _turbulence_level(grid: WindowGrid, usual: float) -> Floats:
    """The cells' noise variance over the usual. It is from the wind, so stops cannot raise it."""
    steady = tuning.STEADY_NOISE
    return grid.to_cells((1 - steady) * grid.variability / usual + steady)
