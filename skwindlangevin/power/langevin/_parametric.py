"""A linear drift and a constant diffusion in each wind bin and sector."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..._core.arrays import Floats
from ..._core.docstrings import citing_paper, with_attributes, with_parameters
from ..._core.errors import collect_warnings, warn
from ..._core.noise import Noise, Stream
from ..._core.parameters import check_choice
from ..._core.quantities import MAX_GUST
from ..._core.record import Record
from ..._core.storage import stored_by_public_name, to_plain
from ..._core.time_axis import COARSE_STEP
from ...exceptions import AssumptionWarning, DataError
from .._base import FITTED, SETTINGS, plant_limits
from .._iec import bin_statistics, sector_curves, trained_range, usable_periods
from .._storm import STORM_RAMP_TIME, StormRule
from .._wind_input import PowerStream, WindInput
from . import _from_ten_minute_data as averages
from . import _tuning as tuning
from ._drift_and_diffusion import LinearDrift, confined, match_stationary, with_bin_diffusion
from ._drift_diffusion_table import STORED_AS, DriftDiffusionTable, fit_constants, with_constants
from ._integration import LinearPaths, linear_moments, linear_step
from ._model import LangevinModel

_PAPER_FARM = "the twelve-turbine farm of Milan, Wächter and Peinke (2014)"
_STILL_ASSUMED = {
    "assumed": "Averaged power shows no dynamics, so they were assumed: the slope and diffusion "
    f"are those of {_PAPER_FARM}.",
    "scaled": "Averaged power shows no dynamics, so they were assumed and then scaled to "
    "'power_std'. The size of the fluctuations within a period is thus measured. How fast they "
    f"are, and how much of them follows the wind, is still assumed, after {_PAPER_FARM}.",
}


@stored_by_public_name
@citing_paper()
@with_attributes(FITTED)
@with_parameters(SETTINGS)
class ParametricLangevinModel(LangevinModel):
    """Power relaxes linearly towards the power curve, with constant noise in each bin.

    Power follows dP = α (P − P_L) dt + √(2 β) dW, where the slope α < 0, the diffusion β and the
    power curve P_L depend on wind speed and sector. It is the second model of Milan et al. (2014),
    section III.B, and behind an ``OUWindGenerator`` their third.

    This is the one Langevin model that can be fitted on ten-minute data. The curve then comes from
    the data, with the effect of turbulence taken out, and the dynamics from the paper's farm.
    Where ``X`` has ``power_std``, they are scaled until power varies as much within each period.

    Parameters
    ----------
    power_bin : float, default=0.02
        Sets the cells of ``predict_density``, as a share of rated power. The fit needs no bins in
        power.
    lag : int or "auto", default="auto"
        Rows over which the drift is measured. ``"auto"`` takes the shortest lag that follows the
        measured power well, and corrects for noise on power.
    form : {"binned", "two_parameter"}, default="binned"
        ``"two_parameter"`` sets α = α0 P_L and β = β0 P_L², with β reduced above rated wind.
    match_stationary : bool, default=False
        Choose P_L and β so that each bin has its measured mean and variance (the paper's
        appendix B). Bands then have about the right width, but the fastest ramps come out too
        large.

    Attributes
    ----------
    slope_constant_ : float
        α0, per second and per cent of rated power. The paper's farm has -6.48e-4.
    diffusion_constant_ : float
        β0, per second. The paper's farm has 7.42e-5.
    dynamics_ : {"learned", "scaled", "assumed"}
        Whether slope and diffusion come from high-frequency power, are the paper's scaled to
        ``power_std``, or are the paper's.
    lag_ : int or None
        The lag that was used, in rows; ``None`` after a fit on averages.
    noise_std_ : float
        Standard deviation of the white noise found on power, or 0.

    References
    ----------
    Gillespie, D. T. (1996). Exact numerical simulation of the Ornstein-Uhlenbeck process and its
    integral. Physical Review E 54, 2084. doi:10.1103/PhysRevE.54.2084

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> bool((model.coefficients_["slope"] < 0).all())
    True
    >>> model.predict_quantiles(farm[:600], [0.05, 0.95]).shape
    (600, 2)
    """

    _bins_power = False
    _spread_columns = ("power_std",)

    def __init__(
        self,
        *,
        wind_bin: float = 0.5,
        power_bin: float = 0.02,
        n_sectors: int = 12,
        lag: int | str = "auto",
        form: str = "binned",
        match_stationary: bool = False,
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
        self.form = form
        self.match_stationary = match_stationary
        self.rated_power = rated_power
        self.cut_out = cut_out
        self.restart_speed = restart_speed
        self.storm_ramp_time = storm_ramp_time
        self.dt = dt

    @classmethod
    def from_power_curve(
        cls,
        wind_speed: ArrayLike,
        power: ArrayLike,
        *,
        turbulence_intensity: float = 0.1,
        cut_out: float | None = None,
        restart_speed: float | None = None,
        storm_ramp_time: float | str = STORM_RAMP_TIME,
    ) -> Self:
        """A fitted model from a manufacturer's curve, with the dynamics of the paper's farm.

        For a whole farm under a mast's wind or reanalysis, use ``PlannedFarm``. This model does not
        know the number of turbines, and under such wind its ramps can be several times too large.

        Parameters
        ----------
        wind_speed, power : array-like
            The curve of ten-minute means. Power is zero below the first wind speed.
        turbulence_intensity : float, default=0.1
            The turbulence that the data sheet states the curve for; 0 for steady wind.
        cut_out : float, default=None
            Ten-minute mean wind speed above which the plant shuts down. By default where the
            curve returns to zero, if it does. A curve that falls gradually is followed to its zero.
        restart_speed : float, default=None
            Ten-minute mean wind speed at which it starts again. By default 90 % of ``cut_out``, or
            all of it where the curve has fallen to zero there.
        storm_ramp_time : float or str, default=300
            Seconds that the shutdown and the restart each take.

        Returns
        -------
        ParametricLangevinModel

        Notes
        -----
        Turbulence normalisation runs the model through a slow sweep of the curve's wind speeds.
        The ``count`` and ``standard_error`` of its tables describe that sweep and no measurement.
        """
        rows, end, tapers = averages.sweep_of_curve(wind_speed, power, turbulence_intensity)
        rated_power = float(np.max(np.asarray(power, dtype=float)))
        if tapers and cut_out is None and restart_speed is None:
            restart_speed = end
        cut_out = end if cut_out is None else cut_out
        StormRule.of(cut_out, restart_speed, storm_ramp_time)
        # The sweep is of the running plant, so no row of it is a storm stop.
        model = cls(form="two_parameter", rated_power=rated_power, cut_out=MAX_GUST)
        with collect_warnings(AssumptionWarning):
            model.fit(rows.drop(columns="power"), rows["power"])
        cause = f"A power curve shows no dynamics, so they were assumed: those of {_PAPER_FARM}"
        remedy = (
            "For a farm under the wind of a mast or reanalysis, use PlannedFarm: this model gives "
            "every turbine the same gusts."
        )
        warn(AssumptionWarning(f"{cause} under its mean wind.", remedy))
        model.dt_, model.storm_ramp_time = 1.0, storm_ramp_time
        return model.set_params(cut_out=cut_out, restart_speed=restart_speed)

    @property
    def coefficients_(self) -> pd.DataFrame:
        """α and β by sector and the centre of each visited wind bin.

        Columns: ``slope`` (per second), ``slope_error``, ``diffusion``, ``diffusion_error`` and
        ``count``. The errors are standard errors of the binned estimates, and NaN where the
        dynamics were assumed.
        """
        return self._summary()[["slope", "slope_error", "diffusion", "diffusion_error", "count"]]

    @property
    def power_curve_(self) -> pd.DataFrame:
        """The Langevin power curve P_L. Columns: ``power``, ``standard_error`` and ``count``."""
        return self._summary()[["power", "standard_error", "count"]]

    @property
    def fixed_points_(self) -> pd.DataFrame:
        """The one zero of the drift in each bin.

        Columns: ``power``, ``standard_error``, ``slope``, ``stable`` and ``count``.
        """
        names = ["power", "standard_error", "slope", "stable", "count"]
        return self._summary().assign(stable=True)[names]

    def _summary(self) -> pd.DataFrame:
        table = self._table
        columns: dict[str, Any]
        relative_error: Floats | float
        if self._ledger is None:
            bins, means = self._period_bins
            columns = {name: means[name] for name in ("standard_error", "count")}
            columns["slope_error"] = relative_error = np.nan
        else:
            fit = self._linear_drift()
            bins, count = fit.visited_bins()
            at = fit.index(bins)
            of_rate, of_fixed_point = fit.errors()
            columns = {"standard_error": of_fixed_point[at], "slope_error": of_rate[at]}
            columns["count"] = count
            relative_error = fit.stepped.relative_error_of_variance()[at]
        position = table.locate_bins(bins)
        columns["power"] = table.along_wind(table.fixed_point, position)
        columns["slope"] = -table.along_wind(table.rate, position)
        columns["diffusion"] = table.along_wind(table.sqrt_diffusion, position) ** 2
        columns["diffusion_error"] = columns["diffusion"] * relative_error
        return self._bin_table(bins, columns)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("form", self.form, ("binned", "two_parameter"))
        check_choice("match_stationary", self.match_stationary, (True, False))

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        state = super()._from_format_1(state)
        if "_ledger" not in state:
            return state
        return state | {"dynamics_": "assumed" if state["_ledger"] is None else "learned"}

    def _make_table(self, fit: LinearDrift) -> DriftDiffusionTable:
        self.dynamics_ = "learned"
        matched = self.match_stationary
        table = match_stationary(fit, fit.rate) if matched else with_bin_diffusion(fit)
        constants = fit_constants(table, fit.lagged.count[-1], self.rated_power_)
        self.slope_constant_, self.diffusion_constant_ = constants
        if self.form == "binned":
            return table
        rate = with_constants(table, constants, self.rated_power_).rate
        if matched:
            return match_stationary(fit, rate)
        return confined(fit, with_constants(fit.table(rate), constants, self.rated_power_))

    def _learn_averages(self, record: Record, span: int) -> None:
        if self.match_stationary:
            raise DataError(
                "<parameter> needs the spread of high-frequency power, which averaged rows lack.",
                "Leave it out, or fit on high-frequency data.",
                parameter="match_stationary",
            )
        power, rated = record["power"], self.rated_power_
        periods = usable_periods(record, span, self.n_sectors)
        knots, curves, _ = sector_curves(periods, self.wind_bin, self.n_sectors)
        assumed = averages.assumed_table(float(self.wind_bin), knots, curves, rated)
        wind, tried = averages.trial_wind(record, span, self.n_sectors)
        self._ledger, self._averaged_curves = None, curves
        self._period_bins = bin_statistics(periods, self.wind_bin, self.n_sectors)
        logged = averages.logged_std(record, span, rated)
        reach = -np.inf if logged is None else averages.reach_at_full_load(power, logged, rated)
        self._power_range = (float(periods.power.min()), max(float(periods.power.max()), reach))
        normalise = partial(averages.normalised_table, periods, wind, len(wind) // len(tried))
        limits = plant_limits(*self._power_range, rated)
        if logged is None or np.isnan(logged[tried]).all():
            self.dynamics_, table, constants = "assumed", normalise(assumed), tuning.PAPER_CONSTANTS
        else:
            by_wind, self.dynamics_ = self.form == "binned", "scaled"
            trial = averages.Trial(wind, power[tried], logged[tried])
            table = averages.scaled_table(assumed, normalise, trial, limits, rated, by_wind=by_wind)
            count = np.interp(knots, *np.unique(periods.speed.round(), return_counts=True))
            constants = fit_constants(table, count, rated)
        self._arrays = to_plain(table.within(limits, tuning.ASSUMED_ROOM), STORED_AS)
        self.slope_constant_, self.diffusion_constant_ = constants
        self.lag_, self.noise_std_ = None, 0.0
        self.wind_range_ = trained_range(periods, self.wind_bin)
        remedy = "Give wind and power at 1 to 10 s instead, to learn your own."
        warn(AssumptionWarning(_STILL_ASSUMED[self.dynamics_], remedy))

    def _table_at(self, step: float) -> DriftDiffusionTable:
        """The table that paths follow. Averaged rows are read on the curve of averages, if any."""
        table = self._table
        if self._ledger is not None:
            return table.within(self._limits, tuning.MEASURED_ROOM)
        if step >= COARSE_STEP:
            table = replace(table, fixed_point=self._averaged_curves)
        return table.within(self._limits, tuning.ASSUMED_ROOM)

    def expected_power(self, wind: WindInput) -> Floats:
        return linear_moments(self._table_at(wind.step), wind)[0]

    def open_stream(
        self, seed: int, paths: range, step: float, initial_power: Floats | None
    ) -> PowerStream:
        noise = Noise(seed, Stream.POWER, paths)
        limits = self._path_limits(initial_power, len(paths))
        return LinearPaths(self._table_at(step), limits, step, noise, initial_power)

    def power_quantiles(self, wind: WindInput, quantiles: Floats) -> Floats:
        mean, variance = linear_moments(self._table_at(wind.step), wind)
        return mean[:, None] + np.sqrt(variance)[:, None] * ndtri(quantiles)

    def _cumulative(self, wind: WindInput, edges: Floats, initial: Floats | None) -> Floats:
        mean, variance = linear_moments(self._table_at(wind.step), wind, initial)
        distance = edges - mean[:, None]
        distance /= np.maximum(np.sqrt(variance), 1e-12 * self.rated_power_)[:, None]
        return ndtr(distance, out=distance)

    def _transition(self, wind: WindInput, power: Floats) -> tuple[Floats, Floats]:
        table = self._table_at(wind.step) if self._ledger is None else self._table
        position = table.locate(wind.speed, wind.sector)
        columns = (table.fixed_point, *linear_step(table, wind.step))
        fixed_point, decay, noise_std = (table.along_wind(x, position) for x in columns)
        return fixed_point + decay * (power - fixed_point), noise_std

    def _drift(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        distance = table.along_wind(table.fixed_point, position) - power
        return table.along_wind(table.rate, position) * distance  # Eq. (20)

    def _diffusion(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        return table.along_wind(table.sqrt_diffusion, position) ** 2  # Eq. (21)

    def _potential(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats:
        distance = table.along_wind(table.fixed_point, position) - power
        return table.along_wind(table.rate, position) * distance**2 / 2  # Eq. (16)
