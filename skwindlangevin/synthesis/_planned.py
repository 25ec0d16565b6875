"""A farm that is not built yet, as an estimator."""

from dataclasses import astuple, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.air import STANDARD_DENSITY, air_density, read_air
from .._core.arrays import Floats
from .._core.docstrings import FEATURES, with_attributes
from .._core.errors import collect_warnings, warn
from .._core.parameters import check_positive, check_within
from .._core.power_curves import as_curve, curve_points, in_kilowatts
from .._core.quantities import QUANTITIES
from .._core.record import Record
from .._core.storage import stored_by_public_name, with_pandas, without_pandas
from .._core.time_axis import TEN_MINUTES
from ..exceptions import AssumptionWarning, DataWarning, ParameterError
from ..farm.simulation import _tuning as tuning
from ..farm.simulation import _wind_record as site
from ..farm.simulation._description import Farm, turbine_positions
from ..farm.simulation._gusts import Gusts, at_speed
from ..farm.simulation._simulator import FarmPaths, Simulator
from ..farm.simulation._spectra import integral_length, travel_time
from ..farm.simulation._turbine import (
    SPEEDS,
    SteadyCurve,
    relaxation_times,
    rotor_diameter_of,
    running_part,
)
from ..farm.simulation._wakes import WakeTable, check_wake_loss, slowing
from ..farm.simulation._weather import (
    Weather,
    expected_availability,
    running_power,
    usual_turbulence,
)
from ..farm.simulation._wind_field import Clock
from ..power._storm import StormRule
from ..wind._expansion import FastRows, count_rows
from ._plans import SamplingPlan
from ._sampling import PathEstimator

#: The parameters that may be pandas objects, which are stored as plain arrays.
_TABLES = ("power_curve", "layout", "wake_loss")


@stored_by_public_name
@with_attributes(FEATURES)
class PlannedFarm(RegressorMixin, PathEstimator):
    """Fast power of a farm that is not built yet, from a data sheet and averaged wind.

    Each turbine relaxes towards its curve under its own gusts and the common wind, which reaches
    it with a delay. Hourly wind also gets the variability that it lacks. Power is in kW.

    Parameters
    ----------
    power_curve : Series
        One turbine's power in kW over wind speed, as ``read_power_curve`` gives it.
    n_turbines : int, default=None
        From 1 to 2,000, on a square grid. By default those of the layout, or one.
    spacing : float, default=None
        Metres between neighbours on that grid. By default six rotor diameters.
    layout : array or DataFrame of shape (turbines, 2), default=None
        Metres east and north of each turbine, or columns ``longitude`` and ``latitude``.
    rotor_diameter : float, default=None
        In metres. By default that which gives the curve a best power coefficient of 0.45.
    hub_height : float, default=None
        In metres. Needed where the height of the wind is known.
    measurement_height : float, default=None
        The height of ``wind_speed`` in metres. By default it is taken as the wind at the hub.
    shear : float, default=None
        The exponent of the power law between the heights. By default it is measured from columns
        such as ``wind_speed_40m``; without them 0.14 is assumed, within a factor 1.5 in height.
    wake_loss : float or DataFrame, default=0.0
        The share of energy that wakes take from the wind given to ``fit``. Or a table of the
        share of power lost, with directions as its index and free wind speeds as its columns.
    turbulence_intensity : float, default=None
        The mean at 15 m/s, for periods without a measured one; it varies with wind speed as in
        IEC 61400-1. By default it is learned from periods with one, or else 0.065 at any speed.
    curve_turbulence : float, default=0.1
        The turbulence intensity that the data sheet states its curve for; 0 for steady wind.
    curve_density : float, default=1.225
        The air density in kg/m³ that it states the curve for.
    coherence_decay : float, default=12.0
        The ``a`` in the coherence ``exp(-a f d / U)`` of turbines ``d`` metres apart.
    integral_length : float, default=None
        Of the Kaimal spectrum, in metres. By default that of IEC 61400-1: 340 m above 60 m.
    relaxation_time : float, default=None
        Seconds in which the rotor's inertia lets power follow the wind. By default it grows with
        the rotor, and is longest at low load.
    cut_out : float, default=None
        A turbine stops when its own ten-minute mean wind exceeds this. By default it is where the
        curve ends.
    restart_speed : float, default=None
        It starts again below this mean. By default 0.9 times the cut-out speed.
    storm_ramp_time : float or str, default=60.0
        Seconds that one turbine takes to stop or start.
    dt : float, default=1.0
        Seconds between the rows of a path. Rows more than a second apart are means.

    Attributes
    ----------
    rated_power_ : float
        Of the whole farm, in kW.
    n_turbines_ : int
        The number of turbines.
    layout_ : ndarray of shape (turbines, 2)
        Metres east and north of the farm's centre.
    rotor_diameter_, cut_out_, dt_ : float
        As given, or derived.
    shear_ : float or None
        As given, or measured.
    power_curve_ : DataFrame
        By ``wind_speed``: one turbine's ``power`` as on the data sheet, and its ``steady_power``.

    References
    ----------
    IEC 61400-1. Wind energy generation systems, part 1: design requirements.

    Larsén, X. G., Vincent, C. and Larsen, S. (2013). Spectral structure of mesoscale winds over
    the water. Quarterly Journal of the Royal Meteorological Society 139 (672), 685-700.

    Examples
    --------
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> curve = pd.Series({3: 0, 5: 250, 7: 750, 9: 1550, 11: 2600, 13: 3000, 25: 3000})
    >>> mast = sw.datasets.make_wind_farm(days=0.25, mast=True, random_state=0)
    >>> farm = sw.PlannedFarm(power_curve=curve, n_turbines=20, rotor_diameter=100).fit(mast)
    >>> farm.rated_power_, farm.predict(mast).shape
    (60000.0, (36,))
    >>> sw.sample(farm, mast, n_samples=3, random_state=0).shape
    (21600, 3)
    """

    def __init__(
        self,
        *,
        power_curve: Any,
        n_turbines: int | None = None,
        spacing: float | None = None,
        layout: Any = None,
        rotor_diameter: float | None = None,
        hub_height: float | None = None,
        measurement_height: float | None = None,
        shear: float | None = None,
        wake_loss: Any = 0.0,
        turbulence_intensity: float | None = None,
        curve_turbulence: float = tuning.CURVE_TURBULENCE,
        curve_density: float = STANDARD_DENSITY,
        coherence_decay: float = tuning.COHERENCE_DECAY,
        integral_length: float | None = None,
        relaxation_time: float | None = None,
        cut_out: float | None = None,
        restart_speed: float | None = None,
        storm_ramp_time: float | str = tuning.STORM_RAMP_TIME,
        dt: float | None = 1.0,
    ) -> None:
        self.power_curve = power_curve
        self.n_turbines = n_turbines
        self.spacing = spacing
        self.layout = layout
        self.rotor_diameter = rotor_diameter
        self.hub_height = hub_height
        self.measurement_height = measurement_height
        self.shear = shear
        self.wake_loss = wake_loss
        self.turbulence_intensity = turbulence_intensity
        self.curve_turbulence = curve_turbulence
        self.curve_density = curve_density
        self.coherence_decay = coherence_decay
        self.integral_length = integral_length
        self.relaxation_time = relaxation_time
        self.cut_out = cut_out
        self.restart_speed = restart_speed
        self.storm_ramp_time = storm_ramp_time
        self.dt = dt

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "rated_power_")

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {name: without_pandas(state[name]) for name in _TABLES}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {name: with_pandas(state[name]) for name in _TABLES})

    def _from_format_2(self, state: dict[str, Any]) -> dict[str, Any]:
        if "_gusts" not in state:
            return state
        # Format 2 had rotor time scales of 0.15 and 0.35 diameters, and no slow variation.
        given, relaxation = (
            state.pop("_relaxation_time"),
            travel_time(0.35, SPEEDS, state["_gusts"][0]),
        )
        relaxation = relaxation if given is None else np.full_like(SPEEDS, given)
        return state | {"_gusts": (*state["_gusts"], 0.15, 0.0), "_relaxation": relaxation}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the farm, and learn the site's shear and turbulence where the wind shows them.

        Parameters
        ----------
        X : DataFrame or array
            ``wind_speed``, in ten-minute or hourly rows; rows without time stamps count as ten
            minutes each. Optional are ``wind_direction``, ``wind_speed_std`` or
            ``turbulence_intensity``, ``air_density`` or ``air_temperature`` and ``air_pressure``,
            and speeds at stated heights, such as ``wind_speed_40m``.
        y : ignored
            Present for pipelines.

        Returns
        -------
        PlannedFarm
            The fitted farm.
        """
        self.__dict__.pop("rated_power_", None)
        self._check_parameters()
        wake_loss = check_wake_loss(self.wake_loss)
        rated_power = self._fit_turbines()
        record, height = site.read_site(X, self.measurement_height, self.hub_height)
        self._remember_features(record)
        self._heights = (self.measurement_height, self.hub_height)
        self.shear_ = site.measured_shear(X, record, height) if self.shear is None else self.shear
        self.dt_, self._density = float(self.dt or 1.0), float(self.curve_density)
        to_hub = site.height_factor(height, self.hub_height, self.shear_)
        means = site.averaged(record)[0]
        self._usual_std = usual_turbulence(means, to_hub, self.turbulence_intensity)
        self._wake_table = tuple(wake_loss) if isinstance(wake_loss, WakeTable) else None
        self._warn_of_assumptions(record, height)
        self._wake_factor = 1.0
        weather = self._weather(means, to_hub)
        if isinstance(wake_loss, float) and wake_loss > 0:
            self._wake_factor = self._slowing_for(wake_loss, weather)
        self.rated_power_ = rated_power * self.n_turbines_
        return self

    @property
    def power_curve_(self) -> pd.DataFrame:
        """One turbine's curve: ``power`` as on the data sheet, and ``steady_power``."""
        check_is_fitted(self)
        steady = np.interp(self._sheet[0], SPEEDS, self._curve[0])
        return as_curve(*self._sheet).to_frame().assign(steady_power=steady)

    def predict(self, X: Any) -> Floats:
        """The expected power of the farm in each row: the mean of many paths.

        Parameters
        ----------
        X : DataFrame or array
            As for ``fit``. Rows less than a minute apart get the value of their ten minutes.

        Returns
        -------
        ndarray of shape (rows,)
            In kW, and NaN where the wind speed is missing.
        """
        record, period, weather = self._read(X)
        farm = self._farm()
        power = running_power(weather, farm.curve, farm.gusts.stds(weather.period)[1], 1.0)
        power *= self.n_turbines_ * expected_availability(weather, farm.storm)
        means = power.reshape(-1, weather.parts).mean(axis=1)
        return np.where(np.isnan(record["wind_speed"]), np.nan, means)[period]

    def _sampling_plan(self, X: Any, seed: int) -> SamplingPlan:
        record, _, weather = self._read(X)
        clock = self._clock(record)
        rows = FastRows(record, record.axis.step / count_rows(record, self.dt_))
        open_paths = partial(FarmPaths, Simulator(self._farm(), weather, clock), seed)
        return SamplingPlan(open_paths, rows.labels, rows.n_rows, rows.rows_per_period)

    def _check_parameters(self) -> None:
        lengths = ("spacing", "rotor_diameter", "hub_height", "measurement_height")
        for name in (*lengths, "integral_length", "relaxation_time", "cut_out", "dt"):
            check_positive(name, getattr(self, name), optional=True)
        check_positive("coherence_decay", self.coherence_decay)
        site.check_shear(self.shear)
        _, thinnest, densest = QUANTITIES["air_density"]
        share = "It is a share, such as 0.1 for 10 %."
        check_within("curve_density", self.curve_density, thinnest, densest, "It is in kg/m³.")
        check_within("curve_turbulence", self.curve_turbulence, 0, 0.3, share)
        if self.turbulence_intensity is not None:
            check_within("turbulence_intensity", self.turbulence_intensity, 0, 0.5, share)

    def _fit_turbines(self) -> float:
        """Settle the curve and the layout, and return one turbine's rated power."""
        speed, power = curve_points(self.power_curve)
        power = in_kilowatts(power, self.rotor_diameter)
        speed, power, self.cut_out_ = running_part(speed, power, self.cut_out)
        storm = StormRule.of(self.cut_out_, self.restart_speed, self.storm_ramp_time)
        self._storm = tuple(vars(storm).values())
        self.rotor_diameter_ = diameter = rotor_diameter_of(speed, power, self.rotor_diameter)
        self.layout_ = turbine_positions(self.layout, self.n_turbines, self.spacing, diameter)
        self.n_turbines_ = len(self.layout_)
        length = self.integral_length or integral_length(self.hub_height)
        gusts = Gusts.of(self.layout_, diameter, length, self.coherence_decay, self.spacing)
        on_rotor = at_speed(gusts.stds(TEN_MINUTES)[1], SPEEDS)
        curve = SteadyCurve.of(speed, power, self.curve_turbulence * SPEEDS * on_rotor)
        self._sheet, self._curve = (speed, power), (curve.power, curve.shifted)
        self._gusts, self._relaxation = astuple(gusts), relaxation_times(curve.power, diameter)
        if self.relaxation_time is not None:
            self._relaxation[:] = self.relaxation_time
        return float(power.max())

    def _warn_of_assumptions(self, record: Record, height: float | None) -> None:
        if height is None and self.shear is not None:
            raise ParameterError(
                "A shear exponent is given, but not the height of the wind.",
                "Give <parameter>.",
                parameter="measurement_height",
            )
        direction = record.get("wind_direction")
        if self._wake_table is not None and (direction is None or np.isnan(direction).all()):
            cause = "The wind has no 'wind_direction', so wake losses are the mean over all."
            warn(AssumptionWarning(cause, "Add it, or give the loss as a share."))
        if record.axis.index is None:
            cause = "The wind has no time stamps, so its rows count as ten-minute means."
            warn(AssumptionWarning(cause, "Give it time stamps."))
        elif not record.axis.is_coarse:
            cause = (
                f"The rows are {record.axis.step:g} s apart. Only their ten-minute means and "
                "standard deviations are used, since each turbine has gusts of its own."
            )
            warn(DataWarning(cause))

    def _slowing_for(self, loss: float, weather: Weather) -> float:
        """The one factor on the wind speed that loses this share of the energy."""
        farm = self._farm()
        rotor_std = farm.gusts.stds(weather.period)[1]
        running = expected_availability(weather, farm.storm) * ~weather.missing
        # Some thousand periods, evenly spread in wind speed, stand for a long record.
        order = np.argsort(weather.speed)
        stride = -(-len(order) // 5000)
        some = order[stride // 2 :: stride]
        power = partial(running_power, weather[some], farm.curve, rotor_std)
        return float(slowing(lambda factor: power(factor) @ running[some], np.array(loss)))

    def _read(self, X: Any) -> tuple[Record, Any, Weather]:
        """The averaged record, the row of it that each given row lies in, and its weather."""
        check_is_fitted(self)
        record, height = site.read_site(X, *self._heights)
        self._check_features(record)
        means, period = site.averaged(record)
        with collect_warnings(AssumptionWarning):  # fit has stated them.
            to_hub = site.height_factor(height, self._heights[1], self.shear_)
            return means, period, self._weather(means, to_hub)

    def _weather(self, record: Record, to_hub: float) -> Weather:
        factor = np.full(record.axis.n_rows, self._wake_factor)
        if air := read_air(record.columns):
            density = air_density({name: site.bridged(column) for name, column in air.items()})
            factor *= np.cbrt(density / self._density)  # IEC 61400-12-1, for pitch control
        weather = Weather.of(record, to_hub, factor, self._usual_std, self._clock(record).parts)
        if self._wake_table is None:
            return weather
        farm = self._farm()
        loss = WakeTable(*self._wake_table).at(weather.direction, weather.speed)
        rotor_std = farm.gusts.stds(weather.period)[1]
        power = partial(running_power, replace(weather, filling=None), farm.curve, rotor_std)
        return replace(weather, factor=weather.factor * slowing(power, loss))

    def _clock(self, record: Record) -> Clock:
        return Clock.of(record.axis.step, count_rows(record, self.dt_))

    def _farm(self) -> Farm:
        curve, gusts = SteadyCurve(*self._curve), Gusts(*self._gusts)
        return Farm(self.layout_, curve, self._relaxation, gusts, StormRule(*self._storm))
