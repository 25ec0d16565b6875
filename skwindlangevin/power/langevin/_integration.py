"""The Langevin step, eqs. (18) and (19), and the densities of eqs. (28) to (31) of the paper.

The paper's Euler step is biased at a finite step, so the linear part is integrated exactly.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..._core.arrays import Flags, Floats
from ..._core.ensemble import tile_rows
from ..._core.noise import Noise
from ..._core.time_axis import COARSE_STEP
from ..._kernels import langevin_step as kernel
from ..._kernels import philox
from ..._kernels.aligned import aligned_zeros
from .._tables import as_rows
from .._wind_input import WindInput
from ._drift_diffusion_table import DriftDiffusionTable, relaxed_time

#: From this many paths on, making the noise inside the step's kernel fills its SIMD lanes.
_FEWEST_LANES = 16
_NOTHING = np.zeros(0)


def linear_step(table: DriftDiffusionTable, step: float) -> tuple[Floats, Floats]:
    """What a step leaves of the distance to the fixed point, and its noise's standard deviation."""
    noise_std = table.sqrt_diffusion * np.sqrt(2 * relaxed_time(2 * table.rate, step))
    return np.exp(-table.rate * step), noise_std  # Eq. (18), integrated exactly


def tabulated_step(table: DriftDiffusionTable, step: float) -> tuple[Floats, Floats]:
    """A step's mean shift at each power node, and its noise's standard deviation."""
    rate = table.rate[..., None]
    noise_std = table.cell_sqrt_diffusion * np.sqrt(2 * relaxed_time(2 * rate, step))
    return table.drift * relaxed_time(rate, step), noise_std  # Eq. (19), exact for a linear drift


def linear_arrays(table: DriftDiffusionTable, step: float) -> Floats:
    """The ``table`` of the linear kernels."""
    columns = [table.fixed_point, table.stationary_std, *linear_step(table, step)]
    return as_rows(np.stack(columns, -1))


def tabulated_arrays(table: DriftDiffusionTable, step: float) -> kernel.Tabulated:
    """The ``steps`` of the tabulated kernels."""
    steps = as_rows(np.stack(tabulated_step(table, step), -1))
    equilibrium = as_rows(np.stack([table.fixed_point, table.stationary_std], -1))
    return steps, equilibrium, float(table.powers[0]), table.spacing


class PathState:
    """The state of paths between chunks: the mean and standard deviation of the next row."""

    def __init__(self, table: DriftDiffusionTable, n_paths: int, initial: Floats | None) -> None:
        self._table = table
        self.state = aligned_zeros((2, n_paths))
        self._given = initial is not None
        self._row = 0
        if initial is not None:
            self.state[0] = initial

    def read(self, wind: WindInput) -> tuple[Floats, Flags]:
        """Positions and restarts of the next rows."""
        # An averaged row is long enough for power to settle on that row's own wind.
        restart = wind.restart if wind.step < COARSE_STEP else np.ones(len(wind), dtype=bool)
        if self._given and self._row == 0:
            restart = np.append(False, restart[1:])
        self._row += len(wind)
        return self._table.locate(wind.speed, wind.sector), restart

    def tiles(self, wind: WindInput) -> Iterator[tuple[slice, Floats, Flags]]:
        """The same for one cache-sized slice of the rows after another."""
        for first in range(0, len(wind), n_rows := tile_rows(1)):
            rows = slice(first, first + n_rows)
            yield rows, *self.read(wind[rows])


class LinearPaths(PathState):
    """Paths under a linear drift, each cut off at its column of ``limits``."""

    def __init__(
        self,
        table: DriftDiffusionTable,
        limits: Floats,
        step: float,
        noise: Noise,
        initial: Floats | None,
    ) -> None:
        super().__init__(table, len(noise.paths), initial)
        self._steps, self._noise = (linear_arrays(table, step), limits), noise

    def advance(self, wind: WindInput, out: Floats) -> None:
        """Write the next rows."""
        first_row, noise, steps, state = self._row, self._noise, self._steps, self.state
        position, restart = self.read(wind)
        if self.needs_no_tiles(wind):
            stride = out.strides[0] // out.itemsize
            flat = as_strided(out, [(len(out) - 1) * stride + out.shape[1]], [out.itemsize])
            source = (noise.seed, int(noise.stream), first_row)
            space = philox.workspace(noise.paths, several_groups=False)
            kernel.linear_lanes(position, restart, steps, source, space, state, flat, stride)
            return
        normal = noise.normal(first_row, len(wind))
        if out.shape[1] == 1:
            kernel.linear_path(position.ravel(), restart, steps, normal[:, 0], state, out[:, 0])
        else:
            kernel.linear_paths(position.reshape(len(out), -1), restart, steps, normal, state, out)

    def needs_no_tiles(self, wind: WindInput) -> bool:
        """Whether there are enough paths under one wind to fill the lanes of the fused kernel."""
        return wind.speed.ndim == 1 and len(self._noise.paths) >= _FEWEST_LANES


class TabulatedPaths(PathState):
    """Paths under a tabulated drift, in ``substeps`` steps a row, and cut off at ``limits``."""

    def __init__(
        self,
        table: DriftDiffusionTable,
        limits: Floats,
        step: float,
        substeps: int,
        noise: Noise,
        initial: Floats | None,
    ) -> None:
        super().__init__(table, len(noise.paths), initial)
        self._steps = tabulated_arrays(table, step / substeps)
        self._noise, self._substeps, self._limits = noise, substeps, limits

    def advance(self, wind: WindInput, out: Floats) -> None:
        """Write the next rows."""
        n, steps, (lowest, highest) = self._substeps, self._steps, self._limits
        noise = self._noise.normal(self._row * n, len(wind) * n)
        position, restart = self.read(wind)
        position = position.reshape(len(wind), -1)
        if n == 1:
            kernel.tabulated_paths(position, restart, steps, noise, self.state, out)
        else:
            fine, restarts = np.empty(noise.shape), np.zeros(len(noise), dtype=bool)
            restarts[::n] = restart
            kernel.tabulated_paths(position.repeat(n, 0), restarts, steps, noise, self.state, fine)
            out[:] = fine[::n]
        # These paths hardly ever reach their limits, and a look is quicker than a clip.
        if not lowest.max() <= out.min() <= out.max() <= highest.min():
            np.clip(out, lowest, highest, out=out)


def linear_moments(
    table: DriftDiffusionTable, wind: WindInput, initial: Floats | None = None
) -> tuple[Floats, Floats]:
    """Eq. (28) for a linear drift: the mean and variance of its Gaussian in each row."""
    run, steps = PathState(table, 1, initial), linear_arrays(table, wind.step)
    mean, variance = np.empty(len(wind)), np.empty(len(wind))
    for rows, position, restart in run.tiles(wind):
        kernel.linear_moments(position, restart, steps, run.state, mean[rows], variance[rows])
    return mean, variance


def tabulated_mean(table: DriftDiffusionTable, wind: WindInput, substeps: int) -> Floats:
    """The mean under a tabulated drift, with the density taken as one Gaussian."""
    run, steps = PathState(table, 1, None), tabulated_arrays(table, wind.step / substeps)
    mean = np.empty(len(wind))
    for rows, position, restart in run.tiles(wind):
        kernel.tabulated_mean(position, restart, steps, substeps, run.state, mean[rows])
    return mean


def solve_fokker_planck(
    table: DriftDiffusionTable,
    wind: WindInput,
    substeps: int,
    *,
    levels: Floats = _NOTHING,
    edges: Floats = _NOTHING,
    initial: Floats | None = None,
) -> Floats:
    """Eq. (28) for a tabulated drift: quantiles at ``levels``, then the mass below ``edges``."""
    run = PathState(table, 1, initial)
    steps = tabulated_arrays(table, wind.step / substeps)
    mixture, state = np.zeros((3, kernel.MAX_POINTS)), np.array([1.0, 0.0])
    mixture[:2, 0] = 1.0, run.state[0, 0]
    out = np.empty((len(wind), len(levels) + len(edges)))
    for rows, position, restart in run.tiles(wind):
        kernel.path_integral(
            position, restart, steps, substeps, mixture, state, levels, edges, out[rows]
        )
    return out


def stationary_weights(drift: Floats, diffusion: Floats, spacing: float) -> Floats:
    """The stationary density, up to a factor, from D1 and D2 at evenly spaced powers."""
    diffusion = np.maximum(diffusion, 1e-12 * np.abs(drift).max() * spacing)
    integrand = drift / diffusion * spacing
    log_density = np.cumsum(integrand) - integrand / 2 - np.log(diffusion)  # Eq. (31)
    return np.exp(log_density - log_density.max())
