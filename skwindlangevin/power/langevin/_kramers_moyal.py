"""Drift and diffusion of any shape, estimated over power, wind and sector."""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..._core.errors import warn
from ..._core.noise import Noise, Stream
from ..._core.quantities import MAX_LOAD
from ..._core.record import Record
from ..._core.storage import stored_by_public_name
from ..._core.time_axis import COARSE_STEP
from ...exceptions import DataError, DataWarning
from .._documentation import documented
from .._paths import ClippedPaths, PowerStream, path_limits
from .._storm import STORM_RAMP_TIME
from .._tables import sector_table
from .._wind_input import WindInput
from . import _tuning as tuning
from ._diffusion import cell_coefficients, with_bin_diffusion, with_cell_diffusion
from ._drift import LinearDrift, with_cell_drift
from ._drift_diffusion_table import DriftDiffusionTable, relaxed_time
from ._fokker_planck import solve_fokker_planck, tabulated_mean
from ._langevin_step import TabulatedPaths, tabulated_step
from ._model import LangevinModel
from ._potential_and_fixed_points import fixed_points, tabulated_drift, tabulated_potential


@stored_by_public_name
@documented
class KramersMoyalEstimator(LangevinModel):
    """Drift and diffusion of power in bins of power, wind speed and direction.

    Power follows dP = D1 dt + √(2 D2) dW in the Itô sense, with Dn = Mn / (n! τ). The drift may
    have any shape, so the model can show several stable states at one wind speed. It is the first
    model of Milan et al. (2014), section III.A.

    Parameters
    ----------
    power_bin : float, default=0.02
        Width of the power bins, as a share of rated power.
    lag : int or "auto", default="auto"
        Rows over which the drift is measured. ``"auto"`` takes the shortest lag that follows the
        measured power well, and corrects for noise on power. ``1`` is the paper's estimator, with
        plain one-step moments.

    Attributes
    ----------
    lag_ : int
        The lag that was used, in rows.
    noise_std_ : float
        Standard deviation of the white noise found on power, or 0.

    References
    ----------
    Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance monitoring of
    wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
    arXiv:1509.03061

    Risken, H. (1996). The Fokker-Planck Equation, 2nd edition. Springer.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.KramersMoyalEstimator().fit(farm, farm["power"])
    >>> model.sample(farm[:600], n_samples=3, random_state=0).shape
    (600, 3)
    >>> list(model.power_curve_.loc["all"].columns)
    ['power', 'standard_error', 'count']
    """

    _bins_power = True

    def __init__(
        self,
        *,
        wind_bin: float = 0.5,
        power_bin: float = 0.02,
        n_sectors: int = 12,
        lag: int | str = "auto",
        rated_power: float | None = None,
        cut_out: float | None = None,
        restart_speed: float | None = None,
        storm_ramp_time: float | str = STORM_RAMP_TIME,
        dt: float | None = None,
    ) -> None:
        self.wind_bin = wind_bin
        self.power_bin = power_bin
        self.n_sectors = n_sectors
        self.lag = lag
        self.rated_power = rated_power
        self.cut_out = cut_out
        self.restart_speed = restart_speed
        self.storm_ramp_time = storm_ramp_time
        self.dt = dt

    @property
    def coefficients_(self) -> pd.DataFrame:
        """Each visited cell's own estimates, by sector and the centres of its bins.

        Columns: ``drift``, ``drift_error``, ``diffusion``, ``diffusion_error`` (standard errors,
        NaN for a single increment) and ``count``. The methods ``drift`` and ``diffusion``
        interpolate these, and lean on the bin's linear drift where the count is low. With ``lag=1``
        the table holds the plain moments, which are not referred to the centres of the cells.
        """
        fit = self._linear_drift()
        keys, columns = cell_coefficients(fit, self._table, plain=self._plain)
        binning = fit.moments.binning
        axes = {
            "wind_speed": (keys[:, 1] + 0.5) * binning.wind_bin,
            "power": (keys[:, 2] + 0.5) * binning.power_width,
        }
        return sector_table(keys[:, 0], binning.n_sectors, axes, columns)

    @property
    def fixed_points_(self) -> pd.DataFrame:
        """Every zero of the drift, by sector and wind speed.

        Columns: ``power``, ``standard_error``, ``slope`` (per second), ``stable``, and ``count``,
        the increments that start nearer to this point than to any other of its bin.
        """
        bins, columns = fixed_points(self._linear_drift(), self._table)
        position = self._table.locate_bins(bins)
        columns["slope"] = columns["slope"] * self._finite_step(self._table, position, 1)
        return self._bin_table(bins, columns)

    @property
    def power_curve_(self) -> pd.DataFrame:
        """The Langevin power curve: each bin's most visited stable fixed point.

        Columns: ``power``, ``standard_error``, and the bin's ``count``.
        """
        points = self.fixed_points_
        counts = points.groupby(level=[0, 1], observed=True)["count"].sum()
        stable = points[points["stable"]].sort_values("count", kind="stable")
        curve = stable[~stable.index.duplicated(keep="last")].sort_index()
        return curve[["power", "standard_error"]].assign(count=counts)

    def _make_table(self, fit: LinearDrift) -> DriftDiffusionTable:
        self._plain = self.lag == 1
        linear = with_bin_diffusion(fit, fit.table())
        return with_cell_diffusion(fit, with_cell_drift(fit, linear))

    def _fit_averages(self, record: Record, power: Floats, span: int) -> None:
        raise DataError(
            f"Power in rows of {record.axis.step * span:g} s shows no dynamics, and the "
            f"Kramers-Moyal estimator needs rows under {COARSE_STEP:g} s apart.",
            "Use <setting>, which takes its curve from such data and assumes dynamics.",
            parameter="model",
            value="parametric",
            in_python="Use ParametricLangevinModel, which takes its curve from such data and "
            "assumes dynamics.",
        )

    def _starting_at(self, initial: Floats | None) -> Self:
        """Power never leaves the tables, so they must reach out to where it starts."""
        table, limit = self._table, MAX_LOAD * self.rated_power_
        if initial is None or table.powers[0] <= initial.min() <= initial.max() <= table.powers[-1]:
            return self
        if np.abs(initial).max() > limit:
            warn(
                DataWarning(
                    f"<parameter> is over {MAX_LOAD:g} times the rated power of "
                    f"{self.rated_power_:g}, and is cut to that.",
                    "Give it in the unit of the training data.",
                    parameter="initial_power",
                )
            )
        held, model = np.clip(initial, -limit, limit), copy(self)
        model._arrays = table.reaching(held.min(), held.max()).to_state()
        return model

    def _substeps(self, step: float) -> int:
        """A curved drift is only known to hold over steps like the training step."""
        most = 1 if step >= COARSE_STEP else tuning.MOST_SUBSTEPS
        return int(np.clip(round(step / self.dt_), 1, most))

    def expected_power(self, wind: WindInput) -> Floats:
        mean = tabulated_mean(self._table, wind, self._substeps(wind.step))
        return np.clip(mean, *self._limits, out=mean)

    def open_stream(
        self, seed: int, paths: range, step: float, initial_power: Floats | None
    ) -> PowerStream:
        noise, substeps = Noise(seed, Stream.POWER, paths), self._substeps(step)
        stream = TabulatedPaths(self._table, step, substeps, noise, initial_power)
        return ClippedPaths(stream, path_limits(self._limits, initial_power, len(paths)))

    def power_quantiles(self, wind: WindInput, quantiles: Floats) -> Floats:
        substeps = self._substeps(wind.step)
        return solve_fokker_planck(self._table, wind, substeps, levels=quantiles)

    def _cumulative(self, wind: WindInput, edges: Floats, initial: Floats | None) -> Floats:
        substeps = self._substeps(wind.step)
        return solve_fokker_planck(self._table, wind, substeps, edges=edges, initial=initial)

    def _transition(self, wind: WindInput, power: Floats) -> tuple[Floats, Floats]:
        table = self._table
        position = table.locate(wind.speed, wind.sector)
        shift, noise_std = tabulated_step(table, wind.step)
        mean = power + table.along_both(shift, position, power)
        return mean, table.along_both(noise_std, position, power)

    def _finite_step(
        self, table: DriftDiffusionTable, position: Floats, order: int
    ) -> Floats | float:
        """From exact rates to the paper's one-step moments, where those were asked for."""
        if not self._plain:
            return 1.0
        return table.along_wind(relaxed_time(order * table.rate, self.dt_), position) / self.dt_

    def _drift(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        return tabulated_drift(table, position, power) * self._finite_step(table, position, 1)

    def _diffusion(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        sqrt_diffusion = table.along_both(table.cell_sqrt_diffusion, position, power)
        return sqrt_diffusion**2 * self._finite_step(table, position, 2)

    def _potential(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        return tabulated_potential(table, position, power) * self._finite_step(table, position, 1)
