"""The one simulator: it starts a state, and advances it to give each turbine's power."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Flags, Floats
from ..._core.ensemble import TILE
from ..._core.noise import Noise, Stream
from ..._kernels import turbines as kernel
from ...power._storm import StormControl
from ...wind._turbulence import OUComponents
from . import _tuning as tuning
from ._description import Farm
from ._gusts import at_speed
from ._turbine import SPEEDS
from ._weather import Weather
from ._wind_field import BLOCK, Clock, WindBlock, WindDraw, WindField

_GUSTS, _START = range(Stream.PLANNED, Stream.PLANNED + 2)


class _Block(NamedTuple):
    """A block of wind, and for each of its periods what the turbines make of it."""

    wind: WindBlock
    #: Of the components of a turbine's own gusts.
    weight: Floats
    #: The share of the way to the curve that power goes in a step.
    response: Floats
    stormy: Flags


@dataclass
class FarmState:
    """Where one path stands. It can be pickled, and goes on from there."""

    wind: WindDraw
    gust_noise: Noise
    start_noise: Noise
    #: By turbine, the components of its own gusts and then its power.
    turbines: Floats
    #: The next period of the weather.
    period: int = 0
    block: _Block | None = None
    storm: StormControl | None = None


class Simulator:
    """Each turbine relaxes towards its curve, under the common wind and gusts of its own."""

    def __init__(self, farm: Farm, weather: Weather, clock: Clock) -> None:
        self.farm, self.weather, self.clock = farm, weather, clock
        self._field, self._table = WindField(farm, weather, clock), farm.curve.table()
        self._step = weather.period / clock.steps
        self._own = farm.gusts.own_filter(weather.period, self._step)
        # The first period of each gap-free run and of each missing row, and the end.
        self._starts = np.append(np.flatnonzero(weather.restart), len(weather.speed))

    def start(self, seed: int, path: int) -> FarmState:
        """The state before the first period."""
        n_turbines = len(self.farm.positions)
        lanes = range(path * n_turbines, (path + 1) * n_turbines)
        noises = Noise(seed, _GUSTS, lanes), Noise(seed, _START, lanes)
        turbines = np.zeros((kernel.POWER + 1, n_turbines), dtype=np.float32)
        return FarmState(WindDraw(self._field, seed, path), *noises, turbines)

    def advance(self, state: FarmState, n_periods: int) -> Iterator[Floats]:
        """Yield the next periods' power ``[step, turbine]``, in pieces that fit the cache."""
        shape, stop = (self.clock.steps, len(self.farm.positions)), state.period + n_periods
        per_piece = max(1, 2 * TILE // (shape[0] * shape[1]))
        while (now := state.period) < stop:
            if state.block is None or now % BLOCK == 0:
                state.block = self._block(state.wind.block(now // BLOCK))
            after = int(np.searchsorted(self._starts, now, side="right"))
            run = range(*self._starts[after - 1 : after + 1])
            state.period = min(stop, run.stop, now + per_piece, (now // BLOCK + 1) * BLOCK)
            if self.weather.missing[now]:
                yield np.full(shape, np.nan, dtype=np.float32)
            else:
                yield self._run(state, state.block, range(now, state.period), run)

    def _block(self, wind: WindBlock) -> _Block:
        weight = wind.gust_std[:, None] * at_speed(self._own.weight, wind.speed)
        time = np.interp(wind.effective, SPEEDS, self.farm.relaxation)
        reach, watch = self._field.reach, tuning.STORM_WATCH * self.farm.storm.cut_out
        windy = np.convolve(wind.speed > watch, np.ones(2 * reach + 1))[reach:-reach]
        response = -np.expm1(-self._step / time)
        return _Block(wind, weight.astype(np.float32), response.astype(np.float32), windy > 0)

    def _run(self, state: FarmState, block: _Block, periods: range, run: range) -> Floats:
        """These periods, which lie in one block and in one gap-free ``run``."""
        n_steps = self.clock.steps
        rows = slice(periods.start - block.wind.first, periods.stop - block.wind.first)
        common = self._field.at_turbines(block.wind, periods, run)
        if periods.start == run.start:
            self._begin(state, periods.start, block.weight[rows.start], common[0, 0])
        stormy = state.storm is not None or block.stormy[rows].any()
        noise = state.gust_noise.normal(periods.start * n_steps, len(periods) * n_steps)
        wind, power = np.empty_like(noise[: len(noise) * stormy]), np.empty_like(noise)
        kernel.run_turbines(
            noise,
            common,
            self._own.decay.astype(np.float32),
            block.weight[rows],
            block.response[rows],
            self._table,
            state.turbines,
            wind,
            power,
        )
        if stormy:
            edges = pairwise(range(0, len(power) + 1, n_steps))
            for row, (low, high) in enumerate(edges, rows.start):
                self._shut_down(state, block, row, wind[low:high], power[low:high])
        return power

    def _begin(self, state: FarmState, period: int, weight: Floats, common: Floats) -> None:
        """Gusts in equilibrium, and power on the curve."""
        own, turbines = self._own, state.turbines
        process = OUComponents(own.times, own.decay, weight.astype(np.float64), own.step)
        values, vectors = np.linalg.eigh(process.state_covariance())
        normal = state.start_noise.normal(period * kernel.COMPONENTS, kernel.COMPONENTS)
        turbines[: kernel.POWER] = (vectors * np.sqrt(np.maximum(values, 0))) @ normal
        entries = ((common + turbines[: kernel.POWER].sum(axis=0)) * kernel.PER_SPEED).astype(int)
        turbines[kernel.POWER], state.storm = self._table.take(entries, mode="clip"), None

    def _shut_down(
        self, state: FarmState, block: _Block, row: int, wind: Floats, power: Floats
    ) -> None:
        """Apply the storm rule to one period's ``power``, by each turbine's own free wind."""
        if state.storm is None:
            if not block.stormy[row]:
                return
            state.storm = StormControl(self.farm.storm, self._step, wind.shape[1])
        mean = block.wind.speed[row]
        to_free = mean / max(block.wind.effective[row], 1e-3)
        running = state.storm.advance(wind * to_free, mean_speed=np.full(len(wind), mean))
        if running is not None:
            power *= running
        elif not block.stormy[row]:
            state.storm = None


class FarmPaths:
    """Paths of the sum over the turbines, in whole rows of the record at a time."""

    def __init__(self, simulator: Simulator, seed: int, paths: range) -> None:
        self._simulator, self._states = simulator, [simulator.start(seed, path) for path in paths]

    def fill(self, out: Floats) -> None:
        """Write the next ``len(out)`` rows to ``out[row, path]``."""
        parts, _, steps, steps_per_row = self._simulator.clock
        per_period = parts * steps // steps_per_row
        per_piece = max(16 * TILE // (parts * steps), 1) * per_period
        for column, state in enumerate(self._states):
            for first in range(0, len(out), per_piece):
                rows = out[first : first + per_piece, column]
                total, done = np.empty(len(rows) * steps_per_row), 0
                for power in self._simulator.advance(state, len(rows) // per_period * parts):
                    kernel.farm_total(power, total[done : done + len(power)])
                    done += len(power)
                rows[:] = (
                    total.reshape(-1, steps_per_row).mean(axis=1) if steps_per_row > 1 else total
                )
