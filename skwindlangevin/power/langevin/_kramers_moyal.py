"""Drift and diffusion of any shape over power, wind and sector, and their fixed points."""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from ..._core.arrays import Floats, Integers
from ..._core.docstrings import citing_paper, with_attributes, with_parameters
from ..._core.errors import warn
from ..._core.noise import Noise, Stream
from ..._core.quantities import MAX_LOAD
from ..._core.storage import stored_by_public_name, to_plain
from ..._core.time_axis import COARSE_STEP
from ...exceptions import DataWarning
from .._base import FITTED, SETTINGS
from .._storm import STORM_RAMP_TIME
from .._tables import sector_table
from .._wind_input import PowerStream, WindInput
from . import _drift_and_diffusion as estimates
from . import _tuning as tuning
from ._conditional_moments import CellStatistics
from ._drift_and_diffusion import LinearDrift
from ._drift_diffusion_table import STORED_AS, DriftDiffusionTable, relaxed_time
from ._integration import TabulatedPaths, solve_fokker_planck, tabulated_mean, tabulated_step
from ._model import LangevinModel


@stored_by_public_name
@citing_paper()
@with_attributes(FITTED)
@with_parameters(SETTINGS)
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
        keys, columns = estimates.cell_coefficients(fit, self._table, plain=self._plain)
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
        fit, table = self._linear_drift(), self._table
        bins, _ = fit.visited_bins()
        drift, spacing = table.along_wind(table.drift, table.locate_bins(bins)), table.spacing
        which, node = np.nonzero((drift[:, :-1] > 0) != (drift[:, 1:] > 0))
        slope = (drift[which, node + 1] - drift[which, node]) / spacing
        power = table.powers[node] - drift[which, node] / slope  # Eq. (17)
        count = _nearest_counts(fit, bins, which, power)
        at = fit.index(bins[which])
        scatter = fit.lagged.scatter(fit.per_power, fit.per_wind)[at]
        drift_error = np.sqrt(scatter / np.maximum(count / fit.moments.lag, 1.0))
        drift_error /= relaxed_time(fit.rate, fit.span)[at]
        columns = {
            "power": power,
            "standard_error": drift_error / np.abs(slope),
            "slope": slope * self._finite_step(table, table.locate_bins(bins[which]), 1),
            "stable": slope < 0,  # Eq. (17)
            "count": count,
        }
        return self._bin_table(bins[which], columns)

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
        table = estimates.with_cell_drift(fit, estimates.with_bin_diffusion(fit))
        return estimates.with_cell_diffusion(fit, table)

    def _starting_at(self, initial: Floats | None) -> Self:
        """Power never leaves the tables, so they must reach out to where it starts."""
        table, limit = self._table, MAX_LOAD * self.rated_power_
        if initial is None or table.powers[0] <= initial.min() <= initial.max() <= table.powers[-1]:
            return self
        if np.abs(initial).max() > limit:
            cause = f"<parameter> is over {MAX_LOAD:g} times the rated power, and is cut to that."
            remedy = "Give it in the unit of the training data."
            warn(DataWarning(cause, remedy, parameter="initial_power"))
        held, model = np.clip(initial, -limit, limit), copy(self)
        model._arrays = to_plain(table.reaching(held.min(), held.max()), STORED_AS)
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
        limits = self._path_limits(initial_power, len(paths))
        return TabulatedPaths(self._table, limits, step, substeps, noise, initial_power)

    def power_quantiles(self, wind: WindInput, quantiles: Floats) -> Floats:
        return solve_fokker_planck(self._table, wind, self._substeps(wind.step), levels=quantiles)

    def _cumulative(self, wind: WindInput, edges: Floats, initial: Floats | None) -> Floats:
        substeps = self._substeps(wind.step)
        return solve_fokker_planck(self._table, wind, substeps, edges=edges, initial=initial)

    def _transition(self, wind: WindInput, power: Floats) -> tuple[Floats, Floats]:
        table = self._table
        position = table.locate(wind.speed, wind.sector)
        shift, noise_std = tabulated_step(table, wind.step)
        mean = power + table.along_both(shift, position, power)
        return mean, table.along_both(noise_std, position, power)

    def _finite_step(self, table: DriftDiffusionTable, position: Floats, order: int) -> Floats:
        """From exact rates to the paper's one-step moments, where those were asked for."""
        if not self._plain:
            return np.ones(len(position))
        return table.along_wind(relaxed_time(order * table.rate, self.dt_), position) / self.dt_

    def _drift(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        return tabulated_drift(table, position, power) * self._finite_step(table, position, 1)

    def _diffusion(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        sqrt_diffusion = table.along_both(table.cell_sqrt_diffusion, position, power)
        return sqrt_diffusion**2 * self._finite_step(table, position, 2)

    def _potential(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        places, place = np.unique(position, return_inverse=True)
        drift, spacing = table.along_wind(table.drift, places), table.spacing
        left, right = drift[:, :-1], drift[:, 1:]
        height = np.pad(-np.cumsum((left + right) / 2 * spacing, axis=1), ((0, 0), (1, 0)))
        # The lowest point lies between two nodes, where the drift crosses zero.
        crossing = (left > 0) & (right < 0)
        dip = np.where(crossing, left**2 * spacing / 2 / np.where(crossing, left - right, 1.0), 0.0)
        height -= (height[:, :-1] - dip).min(axis=1, keepdims=True)
        node = np.clip(np.searchsorted(table.powers, power) - 1, 0, len(table.powers) - 1)
        mean_drift = (drift[place, node] + tabulated_drift(table, position, power)) / 2
        potential = height[place, node] - mean_drift * (power - table.powers[node])  # Eq. (16)
        return potential * self._finite_step(table, position, 1)


def tabulated_drift(table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
    """The drift between the power nodes, continued beyond them with the linear drift's slope."""
    beyond = power - np.clip(power, table.powers[0], table.powers[-1])
    drift = table.along_both(table.drift, position, power)
    return drift - table.along_wind(table.rate, position) * beyond


def _nearest_counts(fit: LinearDrift, bins: Integers, which: Integers, power: Floats) -> Integers:
    """Share each bin's increments out to the nearest of its points; ``which`` is sorted."""
    cells, cell = fit.cells, CellStatistics(fit.cells.sums)
    n_bins = bins[:, 1].max() + 1
    owner = np.searchsorted(bins @ [n_bins, 1], cells.keys[:, :2] @ [n_bins, 1])
    # One sorted axis for all bins, each far from the next, so that one search serves them all.
    stride = 4 * max(np.abs(power).max(), np.abs(cell.power).max()) + 1e-300
    points = which * stride + power
    nearest = np.searchsorted((points[:-1] + points[1:]) / 2, owner * stride + cell.power)
    first, stop = np.searchsorted(which, owner), np.searchsorted(which, owner, side="right")
    return np.bincount(np.clip(nearest, first, stop - 1), cell.count, len(power)).astype(np.int64)
