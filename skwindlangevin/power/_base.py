"""The base of all power models: reading input, ``predict``, ``sample`` and ``score``."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import training
from .._core.arrays import Floats, read_only
from .._core.docstrings import DRAWING, with_attributes, with_parameters
from .._core.ensemble import Ensemble
from .._core.errors import warn
from .._core.noise import RandomState, draw_seed
from .._core.parameters import check_count, check_positive, must_be
from .._core.quantities import TURBULENCE_COLUMNS
from .._core.record import Record, read_record
from .._core.storage import StoredEstimator, stored_by_subpackage
from ..exceptions import DataError, ExtrapolationWarning, ParameterError
from . import _tuning as tuning
from . import _wind_input as streams
from ._storm import STORM_RAMP_TIME, StormRule, availability_of
from ._training_rows import NO_STOPS, period_speeds, running_rows, warn_of_unmarked_rows
from ._wind_input import PowerStream, WindInput, apply_shutdown, make_wind_input, while_running

ROWS = """
X : DataFrame or array
    ``wind_speed`` and, optionally, ``wind_direction``. In fitting also ``power_setpoint``.
y : Series or array
    Measured power in the same rows, in any unit; NaN where it is missing.
sample_weight : array of shape (len(y),), default=None
    Weights of the rows.
"""
SETTINGS = """
wind_bin : float, default=0.5
    Width of the wind bins in m/s. The default bins and sectors are the paper's.
n_sectors : int, default=12
    Number of sectors of the ten-minute mean direction, the first beginning at north.
rated_power : float, default=None
    In the unit of ``y``. By default the plateau at the top of the measured power.
cut_out : float, default=None
    Ten-minute mean wind speed in m/s above which the plant shuts down; by default it never
    does. Such stops are left out of the fit.
restart_speed : float, default=None
    Ten-minute mean wind speed at which it starts again; by default 90 % of ``cut_out``.
storm_ramp_time : float or str, default=300
    Seconds, or a duration such as ``"2min"``, that the shutdown and the restart each take.
dt : float, default=None
    Seconds between rows that have no time stamps: by default the step of ``y`` or else 1 in
    ``fit``, and the training step afterwards.
"""
FITTED = """
rated_power_ : float
    Given or estimated rated power.
dt_ : float
    Training step in seconds.
n_curtailed_rows_ : int
    Training rows that were left out because a ``power_setpoint`` column held them.
wind_range_ : tuple of float
    The wind speeds that the training data covered.
"""


@stored_by_subpackage
@with_attributes(FITTED)
class PowerModel(RegressorMixin, StoredEstimator, ABC):
    """The base class of regressors from a wind record to power.

    A subclass writes ``learn`` and ``expected_power``. One with noise or inertia also writes
    ``open_stream``. The base checks the input, gives NaN where the wind speed is missing, keeps
    power within what the plant can give, and shuts it down in storms. The constructor may take any
    of ``n_sectors``, ``rated_power``, ``cut_out``, ``restart_speed``, ``storm_ramp_time`` and
    ``dt``, which mean the same as in ``IECPowerCurve``.

    Examples
    --------
    >>> import numpy as np
    >>> import skwindlangevin as sw
    >>> class CubicCurve(sw.power.PowerModel):
    ...     def learn(self, wind, power):
    ...         self.gain_ = np.nanmedian(power / wind.speed**3)
    ...
    ...     def expected_power(self, wind):
    ...         return np.minimum(self.gain_ * wind.speed**3, self.rated_power_)
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> CubicCurve().fit(farm, farm["power"]).sample(farm[:600], 2).shape
    (600, 2)
    """

    n_sectors: int = 12
    rated_power: float | None = None
    cut_out: float | None = None
    restart_speed: float | None = None
    storm_ramp_time: float | str = STORM_RAMP_TIME
    dt: float | None = None
    dt_: float
    n_curtailed_rows_: int
    rated_power_: float
    wind_range_: tuple[float, float]

    #: Whether the hooks deal with gaps and limits themselves, which saves a pass over the paths.
    #: Only the base's ``_learn_record`` clears it; the package's models have their own.
    _stops_itself = True
    #: The number of paths with their own wind that a stream runs at once, if that is fixed.
    _own_wind_lanes: int | None = None
    #: Whether ``expected_power`` depends on earlier rows. The base's ``fit`` finds that out.
    _has_inertia = False
    #: The statistics of power within a row's period that the fit can use.
    _spread_columns: tuple[str, ...] = ()
    #: The extremes of the power that was learned from, where they are known.
    _power_range = (-np.inf, np.inf)

    @with_parameters(ROWS)
    def fit(self, X: Any, y: Any) -> Self:
        """Check the data, forget any earlier fit, and learn from the rows of the running plant.

        Returns
        -------
        self
        """
        self._check_parameters()
        optional = ("wind_direction", *TURBULENCE_COLUMNS, "power_setpoint", *self._air_columns)
        given = read_record(X, dt=self.dt, optional=(*optional, *self._spread_columns))
        given, span = training.with_power(X, y, training.with_stamps_of(y, given, self.dt))
        sample = training.usable_sample(given["wind_speed"][::span], given["power"])
        training.check_learnable(sample, coarse=span > 1 or given.axis.is_coarse)
        rated_power = float(self.rated_power or training.estimate_rated_power(sample))
        training.check_no_spikes(given, rated_power)
        training.check_rated_power(given, rated_power)
        rule, speed, step = self._storm_rule, period_speeds(given, span), given.axis.step
        record, n_held, recent_stops = running_rows(given, span, rated_power, rule, NO_STOPS)
        if record is not given and not len(training.usable_sample(speed, record["power"])):
            raise DataError(
                "A storm stop or 'power_setpoint' holds the power in every row.",
                "Raise <parameter>, which is in m/s, or fit on a period without curtailment.",
                parameter="cut_out",
            )
        warn_of_unmarked_rows(speed, record["power"], rated_power, step * span, rule)
        if self.__sklearn_is_fitted__():
            del self.wind_range_
        self._remember_features(record)
        self.dt_, self.rated_power_ = step, rated_power
        self._recent_stops, self.n_curtailed_rows_ = recent_stops, n_held
        self._learn_record(record, span)
        return self

    def _learn_record(self, record: Record, span: int) -> None:
        """Call ``learn``. Each value of the record's power spans ``span`` rows of its wind."""
        wind = make_wind_input(record, self.n_sectors)
        if span > 1:
            means = period_speeds(record, span)
            wind = WindInput(means, wind.sector[::span], wind.restart[::span], wind.step * span)
        power = np.where(np.isnan(wind.speed), np.nan, record["power"])
        known = ~np.isnan(power)
        self._stops_itself, self._n_sectors = False, self.n_sectors
        self._power_range = (float(power[known].min()), float(power[known].max()))
        self.learn(wind, read_only(power))
        expected = self._expected(wind)
        self._residual_variance = float(np.mean((power - expected)[known] ** 2))
        later = slice(int(np.flatnonzero(known)[known.sum() // 2]), None)
        alone = self._expected(wind[later])
        self._has_inertia = not np.allclose(alone, expected[later], rtol=1e-9, equal_nan=True)
        self.wind_range_ = (float(wind.speed[known].min()), float(wind.speed[known].max()))

    def learn(self, wind: WindInput, power: Floats) -> None:
        """Hook of ``fit``: set the fitted attributes.

        ``power`` has a value for each row, NaN where it or the wind speed is missing, in storm
        stops, and where a set point holds it. Where a wind generator has expanded averaged rows,
        ``wind`` is averaged again.
        """
        raise NotImplementedError(f"{type(self).__name__} has no learn(wind, power) method.")

    @abstractmethod
    def expected_power(self, wind: WindInput) -> Floats:
        """Hook of ``predict``: the expected power in each row."""

    def open_stream(
        self, seed: int, paths: range, step: float, initial_power: Floats | None
    ) -> PowerStream:
        """Hook of ``sample``: begin the paths with these numbers, in rows ``step`` seconds apart.

        Returns a picklable object whose ``advance(wind, out)`` writes the next rows to
        ``out[row, path]``. ``initial_power`` is ``None`` or has a value for each path. By default
        every path equals ``expected_power``, which must then depend on no other row.
        """
        if self._has_inertia:
            raise NotImplementedError(
                f"The expected power of {type(self).__name__} depends on other rows, so its paths "
                "need an open_stream method that carries their state from chunk to chunk."
            )
        return streams.ExpectedPaths(self._running_power, initial_power)

    def power_quantiles(self, wind: WindInput, quantiles: Floats) -> Floats:
        """Hook of ``predict_quantiles``; by default those of 1,000 paths with a fixed seed."""
        stream = self._open_stream(0, range(tuning.QUANTILE_PATHS), wind.step, None)
        if isinstance(stream, streams.ExpectedPaths):
            return np.repeat(self._running_power(wind)[:, None], len(quantiles), axis=1)
        out, n_rows = np.empty((len(wind), len(quantiles))), 1024
        for first in range(0, len(wind), n_rows):
            rows = slice(first, first + n_rows)
            paths = np.empty((len(out[rows]), tuning.QUANTILE_PATHS))
            stream.advance(wind[rows], paths)
            out[rows] = np.quantile(paths, quantiles, axis=1).T
        return out

    def log_density(self, wind: WindInput, power: Floats) -> Floats:
        """Hook of ``log_likelihood_scorer``: each row's log density given the rows before, or NaN.

        By default a Gaussian about ``expected_power``, with the variance of the training residuals.
        """
        residual = while_running(wind, power) - self._running_power(wind)
        return self._log_gaussian(residual, self._residual_variance)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # scikit-learn's benchmark rows are no time series, and their first column is no wind.
        tags.regressor_tags.poor_score = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "wind_range_")

    @with_parameters(ROWS)
    def predict(self, X: Any) -> Floats:
        """Expected power from the wind alone.

        Returns
        -------
        ndarray of shape (len(X),)
            Power in the unit of the training data; NaN where the wind speed is missing.
        """
        return self._expected(self._read_wind_input(X))

    @with_parameters(ROWS, DRAWING)
    def sample(
        self,
        X: Any,
        n_samples: int = 1,
        *,
        random_state: RandomState = None,
        initial_power: ArrayLike | None = None,
        n_jobs: int | None = None,
    ) -> Floats:
        """Draw power paths under the given wind.

        Parameters
        ----------
        initial_power : float or array of shape (n_samples,), default=None
            Power in the first row. By default, and after each gap, paths begin in equilibrium
            with the wind.

        Returns
        -------
        ndarray of shape (len(X), n_samples)
            Power; NaN where the wind speed is missing.
        """
        check_count("n_samples", n_samples)
        wind = self._read_wind_input(X)
        initial = initial_powers(initial_power, n_samples)
        model, seed = self._starting_at(initial), draw_seed(random_state)
        open_paths = partial(streams.SharedWindPaths, model._open_stream, wind, seed, initial)
        return Ensemble(open_paths, n_samples, n_jobs).draw(len(wind))

    @with_parameters(ROWS)
    def predict_quantiles(self, X: Any, quantiles: ArrayLike) -> Floats:
        """Quantiles of power in each row, from the wind alone.

        Parameters
        ----------
        quantiles : array-like
            Probabilities strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (len(X), len(quantiles))
            Power; NaN where the wind speed is missing.
        """
        levels = np.atleast_1d(np.array(quantiles, dtype=float))
        if levels.ndim != 1 or levels.size == 0 or not np.all((levels > 0) & (levels < 1)):
            what = "probabilities strictly between 0 and 1, such as [0.05, 0.5, 0.95]"
            raise must_be("quantiles", what, quantiles)
        wind = self._read_wind_input(X)
        power = self._with_gaps(wind, self.power_quantiles(wind, levels))
        return apply_shutdown(wind, np.clip(power, *self._limits))

    @with_parameters(ROWS)
    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """R² of ``predict``, over the rows that have both wind speed and power.

        If a wind generator has expanded ``X``, the prediction is averaged over each row of ``y``.

        Returns
        -------
        float
            The coefficient of determination.
        """
        record = self._read_wind(X)
        power, span = training.align_power(X, y, record)
        expected = self._expected(self._checked_wind_input(record)).reshape(-1, span).mean(axis=1)
        return training.r2_of_known(power, expected, sample_weight)

    @property
    def _storm_rule(self) -> StormRule | None:
        return StormRule.of(self.cut_out, self.restart_speed, self.storm_ramp_time)

    @property
    def _air_columns(self) -> tuple[str, ...]:
        """The columns that ``_running_wind`` reads besides the wind."""
        return ()

    def _running_wind(self, record: Record) -> Record:
        """The wind that the hooks get. Storms go by the measured one."""
        return record

    @property
    def _limits(self) -> tuple[float, float]:
        """The least and most power of the running plant."""
        return plant_limits(*self._power_range, self.rated_power_)

    @property
    def _fitted_sectors(self) -> int:
        """The number of sectors that the fitted tables have."""
        return self._n_sectors

    def _with_gaps(self, wind: WindInput, power: Floats) -> Floats:
        """A hook's ``power``, with NaN where the wind is missing."""
        if self._stops_itself:
            return power
        power = np.asarray(power, dtype=float)
        if power.shape[:1] != (len(wind),):
            raise ParameterError(
                f"{type(self).__name__} gave the shape {power.shape} for {len(wind):,} rows.",
                "Return power for each row, gaps included.",
            )
        speed = wind.speed[:, None] if power.ndim > wind.speed.ndim else wind.speed
        return np.where(np.isnan(speed), np.nan, power)

    def _running_power(self, wind: WindInput) -> Floats:
        power = self._with_gaps(wind, self.expected_power(wind))
        return power if self._stops_itself else np.clip(power, *self._limits, out=power)

    def _expected(self, wind: WindInput) -> Floats:
        return apply_shutdown(wind, self._running_power(wind))

    def _open_stream(
        self, seed: int, paths: range, step: float, initial_power: Floats | None
    ) -> PowerStream:
        stream = self.open_stream(seed, paths, step, initial_power)
        if self._stops_itself or isinstance(stream, streams.ExpectedPaths):
            return stream
        return streams.HeldPaths(stream, self._path_limits(initial_power, len(paths)), step)

    def _path_limits(self, initial: Floats | None, n_paths: int) -> Floats:
        """The least and most power of each path, as two rows; a path may start beyond them."""
        start, limits = np.zeros(n_paths) if initial is None else initial, self._limits
        return np.array([np.minimum(limits[0], start), np.maximum(limits[1], start)])

    def _starting_at(self, initial: Floats | None) -> Self:
        """A model that can begin at these powers."""
        return self

    def _log_gaussian(self, residual: Floats, variance: Floats | float) -> Floats:
        # A plant at standstill may show no spread at all.
        variance = variance + (1e-5 * self.rated_power_) ** 2
        return -0.5 * (residual**2 / variance + np.log(2 * np.pi * variance))

    def _check_parameters(self) -> None:
        if hasattr(self, "wind_bin"):
            check_positive("wind_bin", self.wind_bin)
        check_count("n_sectors", self.n_sectors, most=360)
        for name in ("rated_power", "dt"):
            check_positive(name, getattr(self, name), optional=True)
        StormRule.of(self.cut_out, self.restart_speed, self.storm_ramp_time)

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        added = {"_recent_stops": NO_STOPS, "n_curtailed_rows_": 0}
        return state | added if "wind_range_" in state else state

    def _read_wind(self, X: Any) -> Record:
        check_is_fitted(self)
        record = read_record(
            X, dt=self.dt or self.dt_, optional=("wind_direction", *self._air_columns)
        )
        self._check_features(record)
        return record

    def _read_wind_input(self, X: Any) -> WindInput:
        return self._checked_wind_input(self._read_ordered_wind(X))

    def _read_ordered_wind(self, X: Any) -> Record:
        record = self._read_wind(X)
        if self._has_inertia and not record.axis.is_coarse:
            training.warn_if_shuffled(record)
        return record

    def _checked_wind_input(self, record: Record) -> WindInput:
        availability, record = availability_of(self._storm_rule, record), self._running_wind(record)
        speed, (lowest, highest, _) = record["wind_speed"], record.bounds("wind_speed")
        if lowest < self.wind_range_[0] or highest > self.wind_range_[1]:
            self._warn_untrained(self._count_untrained(speed), len(speed))
        return replace(self._make_wind_input(record), availability=availability)

    def _make_wind_input(self, record: Record) -> WindInput:
        # The kernels do not check their bounds, and would read another sector's rows.
        if self.n_sectors != self._fitted_sectors:
            raise ParameterError(
                "<parameter> has changed since this model was fitted.",
                "Fit it again.",
                parameter="n_sectors",
            )
        return make_wind_input(record, self.n_sectors)

    def _count_untrained(self, speed: Floats) -> int:
        """Values outside the trained range; those above ``cut_out`` are storms or their gusts."""
        lowest, highest = self.wind_range_
        above = speed > highest
        if self.cut_out is not None:
            above &= speed <= self.cut_out
        return int(np.count_nonzero(speed < lowest) + np.count_nonzero(above))

    def _warn_untrained(self, count: int, total: int) -> None:
        if count > tuning.UNTRAINED_SHARE * total:
            lowest, highest = self.wind_range_
            effect = "use the nearest trained bin" if self._stops_itself else "are extrapolated"
            storms = ", and set <parameter> if the turbines stop in storms"
            cause = (
                f"Wind speed is outside the trained range of {lowest:g} to {highest:g} m/s in "
                f"{100 * count / total:.3g} % of the rows, which {effect}."
            )
            remedy = f"Fit on a record that covers this wind{storms * (self.cut_out is None)}."
            warn(ExtrapolationWarning(cause, remedy, parameter="cut_out"))


def initial_powers(initial_power: ArrayLike | None, n_samples: int) -> Floats | None:
    """One checked starting value for each path, if any is given."""
    if initial_power is None:
        return None
    values = np.asarray(initial_power, dtype=float)
    if values.shape not in ((), (n_samples,)) or not np.isfinite(values).all():
        what = f"one finite number, or one for each of the {n_samples} paths"
        raise must_be("initial_power", what, initial_power)
    return np.full(n_samples, values)


def plant_limits(lowest: float, highest: float, rated_power: float) -> tuple[float, float]:
    """The limits of a plant with these measured extremes. They always include a standstill."""
    return tuning.HEADROOM * min(lowest, 0.0), tuning.HEADROOM * max(highest, rated_power)
