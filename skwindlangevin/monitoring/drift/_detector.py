"""DriftAnomalyDetector, alone or at the end of a pipeline or search."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.base import OutlierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Flags, Floats, Integers
from ..._core.defaults import FALSE_ALARM_RATE, WINDOW
from ..._core.docstrings import DRAWING, with_parameters
from ..._core.errors import warn
from ..._core.noise import Noise, RandomState, Stream, draw_seed
from ..._core.parameters import check_count, check_positive
from ..._core.pipelines import steps_of, transform_through
from ..._core.record import as_table, read_record
from ..._core.storage import StoredEstimator, stored_by_public_name
from ..._core.time_axis import COARSE_STEP
from ...exceptions import DataError, DataWarning, ParameterError
from .. import _signals as reading
from ._comparison import Comparison, compare, fit_reference_dynamics
from ._events import EventMerger, event_table
from ._monitor import Monitor
from ._scoring import ScoredPeriod, check_rate, from_format_2, learn, window_length

_WATCHED = """
X : DataFrame or array
    The watched period, at the step of the reference or a shorter one.
"""


@stored_by_public_name
class DriftAnomalyDetector(OutlierMixin, StoredEstimator):
    """Notices when a farm gives less power than it did in the same wind while healthy.

    Each window of the clock is tested twice: for a sustained deficit against a Bayesian spline of
    the healthy farm's power, and for short dips. Both tests are calibrated on the reference period.
    Alarms use no estimated drift: the spline stands for the drift's fixed point. Only ``compare``,
    which is the paper's analysis, and ``sample`` estimate the drift itself.

    ``X`` is a table of farm signals or of per-turbine rows, with ``wind_speed`` and ``power``.
    ``wind_direction`` and the air's density, temperature and pressure are used if present, and
    times that a ``power_setpoint`` curtails are not judged. A plain array holds wind speed,
    optionally direction, and then power.

    Parameters
    ----------
    window : str, timedelta or float, default="1h"
        The length of time that gets one verdict; a number is in seconds.
    false_alarm_rate : float, default=0.01
        The share of a healthy farm's judged windows that may raise an alarm.
    dt : float, default=None
        Seconds between rows that have no time stamps: by default 1 in ``fit``, and the training
        step afterwards.

    Attributes
    ----------
    offset_ : float
        The logarithm of ``false_alarm_rate``, below which ``score_samples`` is an alarm.
    n_windows_ : int
        The windows of the reference that the thresholds rest on.
    turbines_ : list of str or None
        The turbines of a per-turbine reference.
    rated_power_ : float
        Estimated rated power.
    dt_ : float
        Training step in seconds.
    n_curtailed_rows_ : int
        Rows of farm signals that were left out of the reference because a ``power_setpoint`` held
        them. Those of single turbines are left out, and counted, by ``aggregate_farm``.
    wind_range_ : tuple of float
        The ten-minute wind speeds that can be judged; NaN if the reference was far too short.
    turbine_detector_ : TurbineLossDetector
        Only after ``workflows.fit_detector`` on per-turbine rows, so that one file stores both.

    References
    ----------
    Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance monitoring of
    wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
    arXiv:1509.03061

    Page, E. S. (1954). Continuous inspection schemes. Biometrika 41, 100-115.
    doi:10.1093/biomet/41.1-2.100

    Wald, A. (1945). Sequential tests of statistical hypotheses. The Annals of Mathematical
    Statistics 16, 117-186. doi:10.1214/aoms/1177731118

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=4, random_state=0)
    >>> detector = sw.DriftAnomalyDetector(false_alarm_rate=0.05).fit(farm[:"2024-01-03"])
    >>> today = farm["2024-01-04":].copy()
    >>> today.loc["2024-01-04 12:00":"2024-01-04 17:59", "power"] *= 0.8
    >>> worst = detector.events(today).nlargest(1, "energy_lost").iloc[0]
    >>> worst["start"].round("h").hour, worst["kind"], round(float(worst["deficit"]), 1)
    (12, 'sustained', 0.2)
    """

    def __init__(
        self,
        *,
        window: Any = WINDOW,
        false_alarm_rate: float = FALSE_ALARM_RATE,
        dt: float | None = None,
    ) -> None:
        self.window = window
        self.false_alarm_rate = false_alarm_rate
        self.dt = dt

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn a healthy period, and calibrate on windows that the model did not see.

        Times at which a turbine is stopped are left out, whether its ``status`` says so or only
        its power does. A reference too short for the false-alarm rate gets a warning, and so
        does one of several turbines whose total scatters by more than one of them gives, and one
        whose power has a flat second level, as under a cap that nothing records.

        Parameters
        ----------
        X : DataFrame or array
            The reference period; a fortnight or more.
        y : Series or array, default=None
            The power, if ``X`` lacks it. Otherwise ignored, as are labels.

        Returns
        -------
        self
        """
        window, rate = window_length(self.window), check_rate(self.false_alarm_rate)
        check_positive("dt", self.dt, optional=True)
        given = reading.read_reference(reading.including_power(X, y, self.dt), self.dt)
        signals, n_held = reading.free_reference(given)
        watched, healthy = learn(signals, window, rate, reading.learn_limits(given))
        fitted = watched.fitted
        reference, fleet = fitted["reference"], fitted["fleet"]
        model, baseline = fit_reference_dynamics(watched, healthy)
        self._fitted, self._model, self._baseline = fitted, model, baseline
        self._remember_features(signals.record)
        if hasattr(self, "turbine_detector_"):  # fit_detector's, from the earlier reference.
            delattr(self, "turbine_detector_")
        self.offset_, self.n_curtailed_rows_ = float(np.log(rate)), n_held
        self.n_windows_ = len(reference["numbers"]) if reference else 0
        self.turbines_ = list(fleet["names"]) if fleet else None
        self.rated_power_, self.dt_ = fitted["rated_power"], fitted["step"]
        self.wind_range_ = reference["wind_range"] if reference else (np.nan, np.nan)
        return self

    @with_parameters(_WATCHED)
    def predict(self, X: Any) -> Integers:
        """-1 for the rows of a window with an alarm, and +1 for all others.

        Returns
        -------
        ndarray of shape (len(X),)
            Rows that cannot be judged get +1; ``judged`` tells them apart.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def fit_predict(self, X: Any, y: Any = None) -> Integers:
        """Fit on a period, and ``predict`` it. Arguments are as in ``fit``."""
        X = reading.including_power(X, y, self.dt)
        return self.fit(X).predict(X)

    @with_parameters(_WATCHED)
    def score_samples(self, X: Any) -> Floats:
        """The logarithm of the p-value of each row's window: the lower, the more abnormal.

        Returns
        -------
        ndarray of shape (len(X),)
            Zero for rows that cannot be judged.
        """
        watched = self._judge(X)
        tests = watched.tests
        cells = np.where(tests.judged, np.log(tests.p_value)[:, None], 0.0)
        return watched.signals.to_input_rows(watched.by_row(cells, 0.0))

    def decision_function(self, X: Any) -> Floats:
        """``score_samples`` minus ``offset_``, which is negative for an alarm."""
        scores = self.score_samples(X)
        scores -= self.offset_
        return scores

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of ``score_samples``. ``y`` is the power if ``X`` lacks it, as in ``fit``."""
        check_is_fitted(self)
        return float(self.score_samples(reading.including_power(X, y, self.dt or self.dt_)).mean())

    def judged(self, X: Any) -> Flags:
        """Mark the rows of ``X`` that could be judged; ``windows`` says why others could not."""
        watched = self._judge(X)
        return watched.signals.to_input_rows(watched.by_row(watched.tests.judged, False))

    @with_parameters(_WATCHED)
    def windows(self, X: Any) -> pd.DataFrame:
        """The verdict on each window that has rows.

        Returns
        -------
        DataFrame
            Indexed by the windows' starts. ``status`` is ``"normal"`` or ``"alarm"``, or why there
            is no verdict: ``"low wind"``, ``"unseen wind"``, ``"curtailed"``, ``"no data"`` or
            ``"uncalibrated"``. Then come the ``kind`` of an alarm, mean ``power`` and
            ``expected_power``, the ``deficit`` as a share of that, and the ``p_value``.
        """
        return self._judge(X).window_table()

    @with_parameters(_WATCHED)
    def events(self, X: Any) -> pd.DataFrame:
        """Alarms, merged into events.

        Returns
        -------
        DataFrame
            A row per event: ``start``, ``end`` (seconds for rows without time stamps), ``kind``
            (``"sustained"`` or ``"intermittent"``), ``deficit`` (a share of the expected energy),
            ``energy_lost`` (power units times hours) and the smallest ``p_value`` of its windows.
            Per-turbine data adds ``turbine``: those behind the event, or ``None``. A turbine's
            lasting loss is then dated and costed against its neighbours, between the alarms too.
        """
        watched = self._judge(X)
        fleet = watched.signals.fleet
        merger = EventMerger(watched.tests.grid.layout, fleet)
        merger.add(watched.windows(), watched.account)
        like = watched.signals.index
        return event_table(merger.events(), like, self.rated_power_, turbines=bool(fleet))

    @with_parameters(_WATCHED)
    def compare(self, X: Any) -> Comparison:
        """Judge a whole period, and set its drift beside that of the reference.

        Returns
        -------
        Comparison
            The period's p-value and lost energy, and both drifts with their fixed points.
        """
        return compare(self._judge(X, quiet=True), self._baseline)

    def watch(self) -> Monitor:
        """Begin to watch live data. The detector itself does not change.

        Returns
        -------
        Monitor
            Its ``update(chunk)`` returns the ``windows`` that a chunk completes, ``flush()`` the
            open one, and ``events()`` the events so far.
        """
        check_is_fitted(self)
        return Monitor(self._fitted)

    @with_parameters(DRAWING)
    def sample(self, X: Any, n_samples: int = 1, *, random_state: RandomState = None) -> Floats:
        """Draw the power that the healthy farm could have given.

        Parameters
        ----------
        X : DataFrame or array
            Wind; no power is needed.

        Returns
        -------
        ndarray of shape (len(X), n_samples)
            The farm's power at each row's time; NaN where the wind speed is missing.
        """
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        width = None if hasattr(self, "feature_names_in_") else self.n_features_in_
        watched = ScoredPeriod.of(self._read(reading.with_idle_power(X, width)), self._fitted)
        if self._fitted["reference"] and self.dt_ >= COARSE_STEP:
            paths = _draw_averages(watched, n_samples, draw_seed(random_state))
        elif self._model is not None:
            wind = watched.corrected_wind()
            paths = self._model.sample(wind, n_samples, random_state=random_state)
        else:
            raise DataError("The reference was too short to draw from.", "Fit on a longer period.")
        return watched.signals.to_input_rows(paths)

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        if (fitted := state.get("_fitted")) is None:
            return state
        reference = fitted["reference"] and fitted["reference"] | {"n_brief_stops": 0}
        return state | {"_fitted": fitted | {"reference": reference}, "n_curtailed_rows_": 0}

    def _from_format_2(self, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_fitted": from_format_2(state["_fitted"])} if "_fitted" in state else state

    def _read(self, X: Any) -> reading.FarmSignals:
        check_is_fitted(self)
        if as_table(X) is None:
            self._check_features(read_record(X, array_columns=reading.SIGNAL_COLUMNS))
        fleet, window = self._fitted["fleet"], self._fitted["window"]
        signals = reading.read_watched(X, self.dt or self.dt_, fleet, window=window)
        step = reading.watched_step(signals.step, len(signals.ticks), self.dt_)
        return replace(signals, step=step)

    def _judge(self, X: Any, *, quiet: bool = False) -> ScoredPeriod:
        watched = ScoredPeriod.watched(self._read(X), self._fitted)
        watched.warn_of_unknown_fleet()
        reading.warn_of_false_calm(watched.wind_blocks(), watched.signals.index)
        if not quiet and not watched.tests.judged.any():
            reasons = ", ".join(np.unique(watched.tests.status))
            cause = f"No window could be judged ({reasons}), so the lack of alarms says nothing."
            warn(DataWarning(cause, "Watch a longer period, or fit on one that covers this wind."))
        return watched


def _draw_averages(watched: ScoredPeriod, n_samples: int, seed: int) -> Floats:
    """Healthy averaged power: the expected one, plus AR(1) noise like the reference's."""
    tests, reference = watched.tests, watched.fitted["reference"]
    assert reference is not None
    layout, correlation = tests.grid.layout, reference["correlation"]
    shape = (len(tests.grid), layout.n_blocks, n_samples)
    noise = Noise(seed, Stream.POWER, range(n_samples)).normal(0, shape[0] * shape[1])
    noise = noise.astype(float).reshape(shape)
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    noise = np.repeat(lfilter([1.0], [1.0, -correlation], noise, axis=1), layout.n_cells, axis=1)
    cells = tests.expected[..., None] + np.sqrt(tests.variance)[..., None] * noise
    paths = np.repeat(cells.reshape(-1, n_samples), np.diff(tests.grid.edges), axis=0)
    paths[np.isnan(watched.signals.record["wind_speed"])] = np.nan
    return paths * watched.fitted["rated_power"]


def ends_in_detector(estimator: Any) -> bool:
    """Whether the estimator, fitted or not, is a detector or wraps one."""
    last = steps_of(estimator, fitted=False)[-1]
    if hasattr(last, "estimator"):
        return ends_in_detector(last.estimator)
    return isinstance(last, DriftAnomalyDetector)


def unwrap(estimator: Any, X: Any) -> tuple[DriftAnomalyDetector, Any]:
    """The detector in a pipeline or search (which lack ``events``), and ``X`` as it reaches it."""
    *transformers, detector = steps_of(estimator, fitted=False)
    if not isinstance(detector, DriftAnomalyDetector):
        cause = f"This needs a fitted DriftAnomalyDetector, not {type(detector).__name__}."
        raise ParameterError(cause, "Pass one, or a pipeline or search that ends in one.")
    return detector, transform_through(transformers, X)
