"""The fitted model and its step from row to row: wind filters, mean response, noise and paths.

The noise is a sum of decaying modes, all driven by the same heavy-tailed innovations. The decay
rates are fixed and only the gains are fitted, so every innovation dies away however the class of
wind changes afterwards. The innovations' distribution is held as its quantiles at evenly spaced
normal ``SCORES``. Equation numbers are those of docs/memory-model.md.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._core.arrays import Floats, Integers
from ..._core.noise import Noise, Stream
from ..._kernels import memory
from ..._kernels.aligned import aligned_zeros
from ..._kernels.memory import GROUP, LANES, N_MODES, N_REACHES, N_SCORES, N_STATES, REACH
from ...exceptions import DataError
from .._wind_input import WindInput
from . import _tuning as tuning

#: Rows per block: their features stay in a core's second-level cache.
_BLOCK = 1 << 13
SCORES = np.linspace(-memory.SCORE_LIMIT, memory.SCORE_LIMIT, N_SCORES)


class WindFilters(NamedTuple):
    """The newest row's weight in each filter, how the variances start, and the wind's range."""

    weights: Floats
    usual: Floats
    calmest: float
    windiest: float


class Response(NamedTuple):
    """The tables of ``memory.mean_response``."""

    grid: Floats
    terms: Floats
    offsets: Floats
    offset_errors: Floats
    fade_rate: float

    @property
    def knots(self) -> Floats:
        """The wind speeds at which the coefficients are given."""
        return self.grid[0] + self.grid[1] * np.arange(len(self.terms))

    @property
    def speed_range(self) -> Floats:
        """The least and most smoothed wind in training."""
        return self.grid[2:4]

    @property
    def limits(self) -> tuple[float, float]:
        """The least and most power."""
        return float(self.grid[4]), float(self.grid[5])


class NoiseTables(NamedTuple):
    """The tables of ``memory.noise_terms`` and ``memory.step_modes``; cells number the classes.

    Paths are drawn from ``tails[wind class, score]``. ``innovations`` holds the quantiles of those
    that were recovered from the training record, by which measured power is scored.
    """

    grid: Floats
    std: Floats
    counts: Floats
    decays: Floats
    gains: Floats
    innovations: Floats
    tails: Floats

    @property
    def speeds(self) -> Floats:
        """The smoothed wind at the centre of each class."""
        return self.grid[0] + self.grid[1] * np.arange(len(self.counts))


class PowerTerms(NamedTuple):
    """By row: power is ``centre + scale * noise + offset_error * offset_noise`` (M1)."""

    mean: Floats
    centre: Floats
    scale: Floats
    offset_error: Floats
    cell: Integers


def filter_weights(step: float) -> Floats:
    """Weights that make each filter's mean delay equal its time, whatever the step."""
    return step / (step + np.array([*tuning.AVERAGING_TIMES, *tuning.TURBULENCE_TIMES]))


def blocks(wind: WindInput) -> Iterator[slice]:
    """Slices of consecutive rows."""
    return (slice(first, first + _BLOCK) for first in range(0, len(wind), _BLOCK))


class WindMemory:
    """The filters' state, carried from one block of wind to the next."""

    def __init__(self, filters: WindFilters) -> None:
        self._filters = filters
        self._state = np.zeros(len(filters.weights))

    def advance(self, wind: WindInput) -> Floats:
        """The features of the next rows of one wind."""
        weights, usual, calmest, windiest = self._filters
        speed = np.clip(wind.speed.ravel(), calmest, windiest)
        features = np.empty((len(speed), memory.N_FEATURES))
        memory.wind_features(speed, wind.restart, weights, usual, self._state, features)
        return features


class TermsFromWind:
    """All that the wind decides, with the fade between sectors carried from block to block."""

    def __init__(self, response: Response) -> None:
        self._tables, self._fade = response[:], np.zeros(3)

    def mean(self, wind: WindInput, features: Floats) -> tuple[Floats, Floats]:
        """The mean, and the standard error of its sector's offset."""
        mean, error = np.empty((2, len(features)))
        tables, fade = self._tables, self._fade
        memory.mean_response(features, wind.sector, wind.restart, tables, fade, mean, error)
        return mean, error

    def terms(self, wind: WindInput, features: Floats, noise: NoiseTables) -> PowerTerms:
        """The same, with the centre, scale and class of the noise."""
        mean, offset_error = self.mean(wind, features)
        tables = (noise.grid, noise.std, clipping_shifts())
        centre, scale = np.empty((2, *mean.shape))
        cell = np.empty(mean.shape, dtype=np.uint32)
        memory.noise_terms(features, mean, offset_error, tables, centre, scale, cell)
        return PowerTerms(mean, centre, scale, offset_error, cell)


class MemoryStream:
    """The state of some paths: the wind filters, the modes and the position in the noise.

    They either share their wind or each have their own, from the first row to the last.
    """

    def __init__(
        self,
        parts: tuple[WindFilters, Response, NoiseTables],
        seed: int,
        paths: range,
        step: float,
        initial_power: Floats | None,
    ) -> None:
        filters, response, noise = self._parts = parts
        self._wind, self._from_wind = WindMemory(filters), TermsFromWind(response)
        self._noise, self._limits = noise, response.limits
        slopes = np.diff(noise.tails, append=noise.tails[:, -1:])
        self._table = np.column_stack([noise.tails.ravel(), slopes.ravel()]).astype(np.float32)
        n_winds, n_levels = noise.counts.shape
        self._first_node = (np.arange(n_winds, dtype=np.uint32) * N_SCORES).repeat(n_levels)
        self._innovation_source = Noise(seed, Stream.POWER, paths)
        self._fresh_source = Noise(seed, Stream.POWER + 1, paths)
        self._state = np.zeros((-(-len(paths) // GROUP), N_STATES * GROUP))
        angle = np.linspace(0, np.pi / 2, longest_memory(step), endpoint=False)
        self._rotation = np.column_stack([np.cos(angle), np.sin(angle)])
        mixing = np.linalg.cholesky(mode_covariance(noise.decays))
        self._modes = (tuple(noise.decays.tolist()), noise.gains, mixing, self._rotation)
        self._n_rows = self._n_fresh = self._phase = 0
        self._lanes: Floats | None = None
        self._fade = (0, 0, 0.0)
        self._initial_power = initial_power
        self._excess: Floats | None = None
        self._fading_rate = step / tuning.AVERAGING_TIMES[0]

    def advance(self, wind: WindInput, out: Floats) -> None:
        """Write the paths under the next rows of wind to ``out[row, path]``."""
        # A single path gets the same bits sooner from the kernels for shared wind.
        own = wind.speed.ndim == 2 and wind.speed.shape[1] > 1
        if own and not self._n_rows:
            self._lanes = aligned_zeros((-(-out.shape[1] // LANES), memory.LANE_STATE))
        elif own and self._lanes is None:
            raise DataError(
                "These paths began under one wind, and now each has its own.",
                "Open a new stream, or give a column for each path from the first row on.",
            )
        if self._initial_power is not None and len(wind):
            self._begin_at(self._initial_power, wind[:1], out[:1])
            wind, out, self._initial_power = wind[1:], out[1:], None
        if self._lanes is None:
            for rows in blocks(wind):
                self._run(wind[rows], out[rows])
        else:
            self._run_in_lanes(self._lanes, wind, out)
        if self._excess is not None:
            self._add_excess(self._excess, wind, out)

    def _draw(self, wind: WindInput) -> tuple[Floats, Floats]:
        """Normal numbers for the next rows' innovations, and enough for all that begins anew."""
        normal = self._innovation_source.normal(self._n_rows, len(wind))
        # Each restart draws the modes and the offset noise anew, and each rotation one anchor.
        most = (N_MODES + 2) * int(np.count_nonzero(wind.restart))
        most += (self._phase + len(wind)) // len(self._rotation)
        self._n_rows += len(wind)
        return normal, self._fresh_source.normal(self._n_fresh, most) if most else normal[:0]

    def _run(self, wind: WindInput, out: Floats) -> PowerTerms:
        terms = self._from_wind.terms(wind, self._wind.advance(wind), self._noise)
        normal, fresh = self._draw(wind)
        innovations = np.empty_like(normal)
        memory.shape_innovations(normal, terms.cell, self._first_node, self._table, innovations)
        rest = (self._modes, self._limits, fresh, self._state, self._phase, out)
        self._phase, used = memory.step_modes(innovations, terms[1:], wind.restart, *rest)
        self._n_fresh += used
        return terms

    def _run_in_lanes(self, lanes: Floats, wind: WindInput, out: Floats) -> None:
        filters, response, noise = self._parts
        tables: tuple[Any, ...] = (
            (tuple(filters.weights.tolist()), *filters[1:]),
            tuple(response),
            (noise.grid, noise.std, clipping_shifts(), self._first_node, self._table),
            self._modes,
        )
        speed = np.asarray(wind.speed, dtype=float).reshape(len(wind), wind.speed[:1].size or 1)
        if speed.shape != out.shape:
            speed = speed.repeat(out.shape[1], axis=1)
        inputs, fade, phase = (speed, *self._draw(wind), out), self._fade, self._phase
        for group, state in enumerate(lanes):
            paths = slice(group * LANES, (group + 1) * LANES)
            speed, normal, fresh, power = (np.ascontiguousarray(x[:, paths]) for x in inputs)
            rest: tuple[Any, ...] = (*tables, fresh, state, fade, phase, power)
            self._fade, self._phase, used = memory.step_own_wind(
                speed, normal, wind.sector, wind.restart, *rest
            )
            if not out[:, paths].flags.c_contiguous:
                out[:, paths] = power
        self._n_fresh += used

    def _begin_at(self, power: Floats, wind: WindInput, out: Floats) -> None:
        """Condition the modes on the first row; what they cannot explain relaxes like the wind."""
        if self._lanes is None:
            _, centre, scale, offset_error, cell = (values[0] for values in self._run(wind, out))
            state: Floats = self._state.reshape(-1, N_STATES, GROUP)
        else:
            self._run_in_lanes(self._lanes, wind, out)
            centre, scale, offset_error, cell = (
                self._lanes[:, at : at + LANES].ravel()[: len(power)]
                for at in (memory.CENTRE, memory.SCALE, memory.OFFSET_ERROR, memory.CELL)
            )
            state, cell = self._lanes.reshape(len(self._lanes), -1, LANES), cell.astype(int)
        if np.isnan(out).any():
            return
        group, member = np.divmod(np.arange(len(power)), state.shape[2])
        centre = centre + offset_error * state[group, N_MODES, member]
        noise = np.clip((power - centre) / scale, -tuning.PLAUSIBLE_START, tuning.PLAUSIBLE_START)
        shares = mode_shares(self._noise.decays, self._noise.gains)[cell]
        drawn = sum(state[group, :N_MODES, member].T)
        state[group, :N_MODES, member] += shares * (noise - drawn)[:, None]
        self._excess = power - np.clip(centre + scale * noise, *self._limits)
        out[0] = power

    def _add_excess(self, excess: Floats, wind: WindInput, out: Floats) -> None:
        exponent = self._fading_rate * np.arange(self._n_rows - len(out), self._n_rows)
        over = np.flatnonzero(wind.restart | (exponent > tuning.FADED))
        if over.size:
            out, exponent, self._excess = out[: over[0]], exponent[: over[0]], None
        np.clip(out + np.exp(-exponent)[:, None] * excess, *self._limits, out=out)


def longest_memory(step: float) -> int:
    """Rows that the slowest mode lasts."""
    return round(min(tuning.LONGEST_TIME / step, tuning.MOST_ROWS))


def mode_decays(step: float) -> Floats:
    """What is left of each mode after a row; the first mode is white noise."""
    return np.append(0.0, np.exp(-1 / np.geomspace(0.5, longest_memory(step), N_MODES - 1)))


def mode_covariance(decays: Floats) -> Floats:
    """The covariance of the modes under unit gains and unit innovations."""
    return 1 / (1 - np.outer(decays, decays))


def mode_shares(decays: Floats, gains: Floats) -> Floats:
    """Each mode's covariance with their sum; it decays with the mode in the autocorrelation."""
    return gains * (gains @ mode_covariance(decays))


def log_density(quantiles: Floats, innovations: Floats) -> Floats:
    """Log density of innovations; beyond the table it falls as the cube of the excess."""
    inside = np.clip(innovations, quantiles[0], quantiles[-1])
    score = np.interp(inside, quantiles, SCORES)
    piece = np.clip(np.searchsorted(quantiles, inside) - 1, 0, N_SCORES - 2)
    log_slope = np.log(np.diff(quantiles) / np.diff(SCORES))[piece]
    beyond = 3 * np.log1p(np.abs(innovations - inside))
    return -(score**2 + np.log(2 * np.pi)) / 2 - log_slope - beyond


@cache
def clipping_shifts() -> Floats:
    """How far to move normal noise towards a limit so that clipping leaves its mean in place.

    In standard deviations, at distances up to ``REACH`` whose square roots are evenly spaced.
    """
    centre = np.linspace(-4.0, REACH + 1, 4001)
    clipped_mean = centre * ndtr(centre) + np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)
    distance = REACH * np.linspace(0, 1, N_REACHES) ** 2
    return distance - np.interp(distance, clipped_mean, centre)
