"""High-frequency power behind a record of averages, as an estimator."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._core import words
from ..._core.arrays import Floats
from ..._core.docstrings import FEATURES, with_attributes
from ..._core.errors import collect_warnings, warn
from ..._core.parameters import check_count, check_positive, check_within
from ..._core.record import Record
from ..._core.storage import stored_by_public_name
from ..._core.time_axis import STEP_TOLERANCE, TEN_MINUTES, same_step
from ..._core.training import check_rated_power
from ...exceptions import AssumptionWarning, DataError, DataWarning, ExtrapolationWarning
from ...wind._expansion import FastRows, count_rows
from ...wind._tuning import INTENSITY
from ...wind._turbulence import FluctuationModel, TurbulenceCurve
from .._plans import SamplingPlan, check_size, plan_of_values
from .._sampling import PathEstimator
from . import _tuning as tuning
from ._assumed import AssumedWind
from ._fitting import cut_into_periods, learn_dynamics
from ._input import check_range, find_plant, read_periods, read_power
from ._paths import Downscaling
from ._periods import Plant, PowerPeriods
from ._strength import Dynamics, Ripple, Strength


@stored_by_public_name
@with_attributes(FEATURES)
class PowerDownscaler(PathEstimator):
    """Draw the seconds behind a record of averaged power.

    Each path keeps every period's mean exactly, and its standard deviation and extremes where they
    were logged. It stays between idle consumption and the plant's limit, and has no jumps at period
    boundaries. Stops and caps stay flat, and gaps stay gaps.

    How fast power fluctuates is learned from high-frequency power, if ``fit`` gets some. Otherwise
    it is assumed, with a warning, and scaled by ``power_std`` or else by the number of turbines.

    Parameters
    ----------
    n_turbines : int, default=None
        Turbines whose power is summed. By default, those that ``aggregate_farm`` has counted, or
        else one for each 2,500 kW.
    rated_power : float, default=None
        In the unit of the power. By default, the level at which the record tops out. Give it if
        the record is too short or too calm to show that.
    turbulence_intensity : float, default=None
        The site's mean at hub height between 5 and 12 m/s; by default that of a calm site. It sets
        the size of the fluctuations only where ``fit`` gets means alone.
    dt : float, default=None
        Seconds between output rows: by default the step of high-frequency training data, else 1.
        Also the step of input without time stamps.

    Attributes
    ----------
    dt_ : float
        Seconds between output rows.
    n_turbines_ : int
        As given, counted or assumed.
    rated_power_ : float
        As given or estimated.
    dynamics_ : {"learned", "scaled", "assumed"}
        Whether the fluctuations come from high-frequency power, are scaled by logged standard
        deviations, or follow from the number of turbines and the means alone.

    See Also
    --------
    sample : The paths as a table with time stamps.
    OUWindGenerator : The same for wind.

    References
    ----------
    Uhlenbeck, G. E. and Ornstein, L. S. (1930). On the theory of the Brownian motion. Physical
    Review 36, 823-841. doi:10.1103/PhysRev.36.823 (the process behind the fluctuations)

    IEC 61400-1. Wind energy generation systems, part 1: design requirements. (The Kaimal spectrum,
    where the fluctuations are assumed.)

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> meter = power.resample("10min").mean().to_frame()
    >>> paths = sw.sample(sw.PowerDownscaler().fit(power), meter, n_samples=3, random_state=0)
    >>> paths.shape
    (86400, 3)
    >>> bool((paths[0].resample("10min").mean() - meter["power"]).abs().max() < 1e-6)
    True
    """

    def __init__(
        self,
        *,
        n_turbines: int | None = None,
        rated_power: float | None = None,
        turbulence_intensity: float | None = None,
        dt: float | None = None,
    ) -> None:
        self.n_turbines = n_turbines
        self.rated_power = rated_power
        self.turbulence_intensity = turbulence_intensity
        self.dt = dt

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_plant")

    def _from_format_2(self, state: dict[str, Any]) -> dict[str, Any]:
        def renamed(strength: dict[str, Any]) -> dict[str, Any]:
            # Its ``swing`` was the size at a boundary, which has twice the variance of a period.
            return {"slow": strength.pop("swing") / np.sqrt(2), **strength}

        if state.get("dynamics_") == "assumed" and state["turbulence_intensity"] is not None:
            state["_assumed"]["turbulence"] *= tuning.AT_STEEPEST**2
        for dynamics in state.get("_learned", ()):
            dynamics["response_rate"] = dynamics.pop("pace")
            dynamics["strength"] = renamed(dynamics["strength"])
        return state | {"_logged": renamed(state["_logged"])} if state.get("_logged") else state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the plant's limits, and learn or assume its fluctuations.

        Parameters
        ----------
        X : DataFrame, Series or array
            ``power``, high-frequency or averaged. Averaged rows may add ``power_std``,
            ``power_min`` and ``power_max``, which is also their order in an array.
        y : ignored
            Present for pipelines.

        Returns
        -------
        PowerDownscaler
            The fitted downscaler.
        """
        if self.n_turbines is not None:
            check_count("n_turbines", self.n_turbines)
        check_positive("rated_power", self.rated_power, optional=True)
        check_positive("dt", self.dt, optional=True)
        if self.turbulence_intensity is not None:
            share = "It is a share, such as 0.1 for 10 %."
            check_within("turbulence_intensity", self.turbulence_intensity, 0.01, 0.5, share)
        record = read_power(X, self.dt)
        axis, n_turbines = record.axis, self.n_turbines or _counted_turbines(X)
        step = float(self.dt or (1.0 if axis.is_coarse else axis.step))
        plant, rated_is_seen = find_plant(record, self.rated_power, n_turbines)

        learned: list[Dynamics] = []
        if axis.is_coarse:
            periods = read_periods(record, plant, max(round(axis.step / step), 2))
        else:
            periods = cut_into_periods(record["power"], axis, TEN_MINUTES)[0]
            found = (learn_dynamics(record["power"], axis, plant, t, step) for t in tuning.PERIODS)
            learned = [dynamics for dynamics in found if dynamics is not None]
        logged = None if learned else Strength.learn(periods, plant)

        self._remember_features(record)
        self._plant = asdict(plant)
        self._assumed = asdict(AssumedWind.of(periods, plant, self.turbulence_intensity))
        self._learned = [asdict(dynamics) for dynamics in learned]
        self._logged = None if logged is None else asdict(logged)
        self.dt_, self.n_turbines_ = step, plant.n_turbines
        self.rated_power_ = float(self.rated_power or min(plant.full, plant.highest))
        self.dynamics_ = "learned" if learned else "assumed" if logged is None else "scaled"
        if learned:
            _warn_if_unreliable(record, step)
        else:
            self._warn_of_assumptions(record, n_turbines is not None, rated_is_seen)
        return self

    def predict(self, X: Any) -> Floats:
        """The smooth path through the means, without fluctuations.

        Parameters
        ----------
        X : DataFrame, Series or array
            Mean ``power`` of the periods that begin at the time stamps and, optionally,
            ``power_std``, ``power_min`` and ``power_max``. Rows that are ``dt_`` apart already
            give their own power, here and in every path of ``sample``.

        Returns
        -------
        ndarray of shape (high-frequency rows,)
            Power.
        """
        record = self._read(X)
        if self._is_fast(record):
            return record["power"].copy()
        with collect_warnings(AssumptionWarning):
            shared = self._downscaling(record)
        check_size(record.axis.n_rows * shared.n_rows, 1, "Split the record.")
        return shared.smooth_power()

    def _sampling_plan(self, X: Any, seed: int) -> SamplingPlan:
        record = self._read(X)
        if self._is_fast(record):
            return plan_of_values(record["power"][:, None], record.axis.labels())
        shared = self._downscaling(record)
        rows = FastRows(record, record.axis.step / shared.n_rows)
        return SamplingPlan(partial(shared.open, seed), rows.labels, rows.n_rows, shared.n_rows)

    def _read(self, X: Any) -> Record:
        check_is_fitted(self)
        record = read_power(X, self.dt or self.dt_)
        self._check_features(record)
        if record.axis.index is None and self._is_fast(record):
            cause = (
                f"The power has no time stamps, so its rows count as {words.duration(self.dt_)} "
                "apart and come back as they are."
            )
            warn(AssumptionWarning(cause, "Give averages a DatetimeIndex."))
        return record

    def _is_fast(self, record: Record) -> bool:
        """Whether the rows have the step of the output. Refuses those that are nearly as close."""
        step = record.axis.step
        if same_step(step, self.dt_):
            return True
        if step < tuning.FEWEST_ROWS * self.dt_ * (1 - STEP_TOLERANCE):
            raise DataError(
                f"The rows are {step:g} s apart, too close to be divided into steps of "
                f"{self.dt_:g} s.",
                "Give means over longer periods, or fit for a shorter step.",
                parameter="dt",
                in_python="Give means over longer periods, or fit with a shorter dt.",
            )
        if self.dt is not None and abs(round(step / self.dt) * self.dt / step - 1) > 1e-3:
            raise DataError(
                f"Periods of {step:g} s cannot be divided into steps of {self.dt:g} s.",
                "Fit for a step that divides them.",
                parameter="dt",
                in_python="Fit with a dt that divides them.",
            )
        return False

    def _downscaling(self, record: Record) -> Downscaling:
        n_rows, plant = count_rows(record, self.dt_), self._plant_for(record)
        periods = read_periods(record, plant, n_rows)
        return Downscaling(periods, plant, self._dynamics(periods, plant), n_rows)

    def _plant_for(self, record: Record) -> Plant:
        """The fitted plant, with the higher limit that this record may show."""
        plant = Plant(**self._plant)
        check_range(record, self.rated_power_, given=self.rated_power is not None)
        if record.axis.n_rows * record.axis.step > tuning.FEW_SECONDS:
            check_rated_power(record, self.rated_power_)
        if not record.bounds("power").highest > plant.highest:
            return plant
        own = find_plant(record, self.rated_power, plant.n_turbines)[0]
        if own.full > tuning.MOST_OVER_RATED * plant.full:
            cause = (
                f"This record reaches {record.bounds('power').highest:g}, where the one in fit "
                f"showed a rated power of {plant.full:g}."
            )
            remedy = "If it is the same plant, give <parameter>; else fit again."
            warn(ExtrapolationWarning(cause, remedy, parameter="rated_power"))
        return replace(plant, highest=own.highest, full=max(plant.full, own.full))

    def _dynamics(self, periods: PowerPeriods, plant: Plant) -> Dynamics:
        """What was learned for the most similar periods, carried over to this length."""
        length, assumed = periods.length, AssumedWind(**self._assumed)

        def carried(stored: dict[str, Any]) -> Strength:
            strength = replace(Strength(**stored), usual=TurbulenceCurve(**stored["usual"]))
            return assumed.carry_over(strength, length)

        def distance(stored: dict[str, Any]) -> float:
            return float(np.exp(abs(np.log(stored["fluctuations"]["period"] / length))))

        if not self._learned:
            logged = None if self._logged is None else carried(self._logged)
            return assumed.dynamics(periods, plant, self.dt_, logged)
        nearest = min(self._learned, key=distance)
        strength, ripple = carried(nearest["strength"]), Ripple(**nearest["ripple"])
        if distance(nearest) <= tuning.FARTHEST_PERIOD:
            model = FluctuationModel(**nearest["fluctuations"])
            return Dynamics(model, strength, nearest["response_rate"], ripple)
        cause = (
            f"The record in fit does not show the fluctuations within {words.duration(length)}, "
            "so their time scales are assumed."
        )
        warn(AssumptionWarning(cause, "Fit on a longer record, or give shorter averages."))
        return replace(assumed.dynamics(periods, plant, self.dt_, strength), ripple=ripple)

    def _warn_of_assumptions(self, record: Record, counted: bool, rated_is_seen: bool) -> None:
        if record.axis.is_coarse:
            cause = f"Rows {words.duration(record.axis.step)} apart do not show"
        else:
            cause = "The record is too short, too broken or too even to show"
        plant = words.count(self.n_turbines_, "turbine")
        plant += "" if counted else f" (one for each {tuning.TURBINE_POWER:,.0f} kW)"
        cause += f" how fast power fluctuates, so that is assumed for {plant}. "
        if self.dynamics_ == "scaled":
            cause += "The size of the fluctuations is that of the logged standard deviations."
        else:
            intensity = self.turbulence_intensity or INTENSITY
            cause += (
                "Where no standard deviation is logged, their size is assumed too, from a "
                f"turbulence intensity of {intensity:g} and the changes between the means."
            )
        if not rated_is_seen:
            cause += (
                " The record never dwells at its top, so the rated power is taken as "
                f"{words.number(self.rated_power_)}."
            )
        remedy = "Fit on a day or more of high-frequency power to learn them"
        lacking = None if counted else "n_turbines"
        if counted and self.dynamics_ == "assumed" and self.turbulence_intensity is None:
            lacking = "turbulence_intensity"
        remedy += ", or give <parameter>." if lacking else "."
        warn(AssumptionWarning(cause, remedy, parameter=lacking))


def _counted_turbines(X: Any) -> int | None:
    attrs = getattr(X, "attrs", {})
    return len(attrs.get("aggregation", {}).get("turbines", ())) or None


def _warn_if_unreliable(record: Record, step: float) -> None:
    seconds = np.count_nonzero(~np.isnan(record["power"])) * record.axis.step
    if seconds < tuning.FEW_SECONDS:
        cause = f"Too little data for reliable fluctuations: {words.duration(seconds)} of power."
        warn(DataWarning(cause, "Fit on a day or more."))
    if step < record.axis.step * (1 - STEP_TOLERANCE):
        cause = (
            f"A step of {step:g} s is shorter than the {record.axis.step:g} s between the "
            "training rows, so the fastest fluctuations are extrapolated."
        )
        remedy = "Fit on faster power to measure them."
        warn(ExtrapolationWarning(cause, remedy, parameter="dt"))
