"""Wind through given periods: a trend that keeps each mean, and paths, a tile at a time."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_banded

from .._core.arrays import Flags, Floats
from .._core.ensemble import TILE
from .._core.noise import Noise, Stream
from .._kernels.wind import (
    BLEND,
    COMPONENTS,
    HOLD,
    LANES,
    STATE,
    departures,
    interleave,
    scale_periods,
    step_components,
)
from ..exceptions import ParameterError
from . import _tuning as tuning
from ._turbulence import FluctuationModel, nearby_mean, period_features

_BLOCK = 1 << 14
#: The first positive solution of tan x = x.
_TAN_ROOT = 4.493409


@dataclass(frozen=True)
class Trend:
    """By period: the trend less the mean at both ends, and the share of it that they reach.

    ``steep`` marks the periods whose standard deviation cannot hold the trend, and must give way.
    """

    left: Floats
    right: Floats
    width: Floats
    variance: Floats
    steep: Flags | bool = False

    def departures(self, periods: slice, n_rows: int) -> Floats:
        """The trend less the mean, of shape ``(periods, n_rows)``."""
        out = np.empty((len(self.left[periods]), n_rows))
        departures(self.left[periods], self.right[periods], self.width[periods], out)
        return out


def fit_trend(mean: Floats, std: Floats, restart: Flags, exact: Flags | bool = True) -> Trend:
    """The parabolas of least squared slope through the means, run by run.

    This is a mean-preserving quadratic spline. Slopes cost less where ``std`` is high, so a front
    falls in the period that saw it. Where the trend would still exceed an ``exact`` standard
    deviation, it changes a little closer to the period boundaries. If that is not enough it stays
    as it is, since a narrower one would end in a false step.
    """
    left, right = _boundary_values(mean, 1 / np.maximum(std, 0.01), restart)
    left, right = left - mean, right - mean
    variance, narrow = (_variance(left, right, width) for width in (1.0, tuning.NARROW_TREND))
    allowed = np.where(exact, tuning.MOST_TREND_VARIANCE * std**2, np.inf)
    narrowed = (variance > allowed) & (narrow <= allowed)
    width = np.where(narrowed, tuning.NARROW_TREND, 1.0)
    variance = np.where(narrowed, narrow, variance)
    return Trend(left, right, width, variance, variance > allowed)


def _boundary_values(mean: Floats, cost: Floats, restart: Flags) -> tuple[Floats, Floats]:
    # Each run has one knot more than it has periods, so runs share none.
    first = np.arange(len(mean)) + np.cumsum(restart) - restart[0]
    bands, pull = np.zeros((3, first[-1] + 2)), np.zeros(first[-1] + 2)
    ceiling = np.full(len(pull), np.inf)
    bands[0, first + 1] = bands[2, first] = cost
    for knot in (first, first + 1):
        bands[1, knot] += 2 * cost
        pull[knot] += 3 * cost * mean
        ceiling[knot] = np.minimum(ceiling[knot], tuning.HIGHEST_BOUNDARY * mean)
    knots = np.clip(solve_banded((1, 1), bands, pull), 0, ceiling)
    return knots[first], knots[first + 1]


def _variance(left: Floats, right: Floats, width: float) -> Floats:
    # Three Gauss points are exact for the product of two parabolas where they overlap.
    overlap = max(2 * width - 1, 0.0)
    s = (0.5 + np.array([-0.5, 0.0, 0.5]) * np.sqrt(0.6) * overlap) / width
    edge = (1 - s) * (1 - 3 * s)
    cross = overlap * np.dot([5 / 18, 8 / 18, 5 / 18], edge * edge[::-1])
    return 2 / 15 * width * (left**2 + right**2) + 2 * cross * left * right


@dataclass(frozen=True)
class WindPeriods:
    """Finite means and standard deviations. ``restart`` marks each period that follows a gap.

    ``usual`` is the learned standard deviation at each mean, and ``imputed`` marks where it stands
    in for a measured one. Without a ``trend``, the form is the paper's.

    If ``smooth``, each period's standard deviation is set through its slowest modes and not by
    scaling the noise. Periods with a steep trend always are. Those that are also ``free`` keep
    only their mean, and leave the standard deviation to chance.
    """

    mean: Floats
    std: Floats
    usual: Floats
    restart: Flags
    missing: Flags
    imputed: Flags
    trend: Trend | None
    smooth: bool = field(default=False, kw_only=True)
    free: Flags | bool = field(default=False, kw_only=True)

    def turbulent_std(self) -> Floats:
        """The standard deviation that the trend leaves to the noise."""
        if self.trend is None:
            return self.std
        variance, least = self.std**2, (1 - tuning.MOST_TREND_VARIANCE) * self.std**2
        left = np.maximum(variance - self.trend.variance, least * (self.smooth | self.trend.steep))
        if not self.smooth:
            return np.sqrt(left)
        # Beside a steep trend the remainder is mostly the trend's error, so the neighbours count.
        usual = self.usual**2 + 1e-9
        trust = 1 / (1 + tuning.NEIGHBOURS_WEIGHT * self.trend.variance / usual)
        nearby = usual * np.exp(nearby_mean(np.log(left / usual + 1e-3), trust**2, self.restart))
        return np.sqrt(np.minimum(left**trust * nearby ** (1 - trust), variance))

    def features(self) -> Floats:
        """What the shape of the fluctuations depends on."""
        return period_features(self.mean, self.turbulent_std(), self.usual, self.restart)


class PathCoefficients:
    """All that the paths share: a few numbers for each period, in the kernels' types."""

    def __init__(
        self, periods: WindPeriods, model: FluctuationModel, step: float, n_rows: int
    ) -> None:
        self.periods, self.n_rows, self.intermittent = periods, n_rows, model.intermittency > 0
        features = periods.features()
        features[periods.imputed, 1:] = model.stand_in
        self.decay, self.weight = np.zeros((2, len(features), COMPONENTS), dtype=np.float32)
        slow_time, roots = tuning.SLOW_SHARE * step * n_rows, []
        for first in range(0, len(features), _BLOCK):
            block = slice(first, first + _BLOCK)
            process, restart = model.process(features[block], step), periods.restart[block]
            variance = process.variance(None if periods.trend is None else step * n_rows)
            used = process.times.shape[1]
            # A decay too small for float32 would only slow the arithmetic down.
            self.decay[block, :used] = np.where(process.decay < 1e-9, 0, process.decay)
            self.weight[block, :used] = process.weight / np.sqrt(variance)[:, None]
            covariance = process.state_covariance()[restart] / variance[restart, None, None]
            roots.append(_state_roots(covariance, process.times[restart], slow_time))
        self.starts, self.roots = np.flatnonzero(periods.restart), np.concatenate(roots)

        memory = np.exp(-HOLD * step / model.volatility_time)
        constants = [-np.expm1(-step / slow_time), memory, np.sqrt(1 - memory**2)]
        self.constants = np.array([*constants, model.intermittency], dtype=np.float32)
        steep = periods.trend is not None and periods.trend.steep
        smooth = np.full(len(features), steep | periods.smooth)
        kind = np.where(smooth & periods.free, 2, smooth)
        self.targets = np.column_stack([periods.mean, periods.std, *_gains(periods), kind])
        self.shapes = period_shapes(n_rows, smooth=periods.smooth)


def _state_roots(covariance: Floats, times: Floats, slow_time: float) -> Floats:
    """Matrices that turn ``STATE`` normal numbers into a state in equilibrium."""
    n = times.shape[1]
    values, vectors = np.linalg.eigh(covariance)
    roots = np.zeros((len(times), STATE, STATE))
    roots[:, :n, :n] = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    roots[:, COMPONENTS] = (roots[:, :n] * (times / (times + slow_time))[:, :, None]).sum(axis=1)
    roots[:, -1, -1] = 1
    return roots.astype(np.float32)


def _gains(periods: WindPeriods) -> tuple[Floats, Floats, Floats]:
    """The noise's expected gain inside each period, at its start and at its end."""
    inside = periods.turbulent_std()
    before, after = inside[:-1], inside[1:]
    harmonic = 2 * before * after / np.maximum(before + after, 1e-12)
    boundary = np.minimum(harmonic, tuning.BOUNDARY_GAIN * np.minimum(before, after))
    # In a calm, larger gusts at a boundary would hold more wind than the period's mean allows.
    boundary = np.minimum(boundary, np.minimum(periods.mean[:-1], periods.mean[1:]))
    apart = periods.restart[1:]
    alone = np.minimum(inside, periods.mean)
    first = np.append(alone[0], np.where(apart, alone[1:], boundary))
    return inside, first, np.append(np.where(apart, alone[:-1], boundary), alone[-1])


def period_shapes(n_rows: int, *, smooth: bool = False) -> Floats:
    """The curves over a period that ``scale_periods`` describes."""
    time = (np.arange(n_rows) + 0.5) / n_rows
    head = np.maximum(1 - time / BLEND, 0)
    bump = time * (1 - time) / np.mean(time * (1 - time))
    carried, slow = (1.0, np.maximum(1 - 2 * time, 0)) if smooth else (tuning.CARRIED, head)
    release, take_up = 1 - time - bump / 2, carried * time + (1 - carried / 2) * bump
    # The leading modes of a Brownian bridge without a mean: most variance for the least slope.
    even = np.cos(2 * _TAN_ROOT * (time - 0.5))
    modes = np.array([np.sin(2 * np.pi * time), even - even.mean()])
    modes /= np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), 1e-6)
    curves = [head, head[::-1], bump, release, take_up, slow, slow[::-1], *modes]
    return np.array(curves, dtype=np.float32)


class WindPaths:
    """Paths that carry their state from one block of whole periods to the next."""

    def __init__(self, coefficients: PathCoefficients, seed: int, paths: range) -> None:
        self._coefficients, self._next = coefficients, 0
        self._groups = [paths[first : first + LANES] for first in range(0, len(paths), LANES)]
        self._noise = {
            group: [Noise(seed, Stream.WIND + k, group) for k in range(3)] for group in self._groups
        }
        self._state = np.zeros((len(self._groups), STATE * LANES), dtype=np.float32)
        self._offset = np.zeros((len(self._groups), LANES), dtype=np.float32)

    def fill(self, out: Floats) -> None:
        """Write the next ``len(out)`` rows of speed to ``out[row, path]``."""
        periods, n_rows = self._coefficients.periods, self._coefficients.n_rows
        n_periods, rest = divmod(len(out), n_rows)
        if rest or self._next + n_periods > len(periods.mean):
            raise ParameterError(f"Wind comes in whole periods of {n_rows} rows, up to the last.")
        per_tile = max(1, 2 * TILE // (n_rows * max(len(self._groups[0]), 2)))
        for first in range(0, n_periods, per_tile):
            stop = min(first + per_tile, n_periods)
            tile = slice(self._next + first, self._next + stop)
            trend = None if periods.trend is None else periods.trend.departures(tile, n_rows)
            rows = out[first * n_rows : stop * n_rows]
            for group, paths in enumerate(self._groups):
                wind = self._draw(group, tile, trend)
                wind[:, periods.missing[tile]] = np.nan
                if rows.strides[0] < rows.strides[1]:
                    # Each path's rows are adjacent, so there is nothing to interleave.
                    rows.T[group * LANES :][: len(paths)] = wind.reshape(len(paths), -1)
                else:
                    interleave(wind.reshape(len(paths), -1), rows, group * LANES)
        self._next += n_periods

    def _draw(self, group: int, tile: slice, trend: Floats | None) -> Floats:
        """Wind of shape ``(paths, periods, rows)``."""
        coefficients, paths = self._coefficients, self._groups[group]
        restart, n_holds = coefficients.periods.restart[tile], -(-coefficients.n_rows // HOLD)
        fast, slow = np.empty((2, len(paths), len(restart), coefficients.n_rows), dtype=np.float32)
        if coefficients.intermittent:
            volatility_noise = self._normal(1, paths, tile, n_holds)
        else:
            volatility_noise = np.zeros((len(restart), n_holds, len(paths)), dtype=np.float32)
        step_components(
            self._normal(0, paths, tile, coefficients.n_rows),
            volatility_noise,
            self._state[group],
            coefficients.decay[tile],
            coefficients.weight[tile],
            restart,
            self._fresh_states(paths, tile),
            coefficients.constants,
            fast,
            slow,
        )
        targets = coefficients.targets[tile]
        if trend is None:
            mean, std = targets.T[:2, :, None].astype(np.float32)
            return np.maximum(mean + std * (fast + slow), 0)  # Eq. (23) of the paper
        scale_periods(fast, slow, self._offset[group], trend, targets, restart, coefficients.shapes)
        return fast

    def _normal(self, stream: int, paths: range, tile: slice, each: int) -> Floats:
        noise = self._noise[paths][stream]
        values = noise.normal(tile.start * each, (tile.stop - tile.start) * each)
        return values.reshape(-1, each, len(paths))

    def _fresh_states(self, paths: range, tile: slice) -> Floats:
        restarts = slice(*np.searchsorted(self._coefficients.starts, [tile.start, tile.stop]))
        roots = self._coefficients.roots[restarts]
        states = np.zeros((len(roots), STATE, len(paths)), dtype=np.float32)
        if len(roots):
            normal = self._normal(2, paths, restarts, STATE)
            # A matrix product would round differently with the number of paths.
            for i in range(STATE):
                states += roots[:, :, i, None] * normal[:, None, i]
        return states
