"""High-frequency wind from averages, as an estimator: the paper's pre-model of the wind."""

from functools import partial
from importlib import import_module
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.docstrings import DRAWING, FEATURES, citing_paper, with_attributes, with_parameters
from .._core.ensemble import Ensemble
from .._core.errors import warn
from .._core.noise import RandomState, draw_seed
from .._core.parameters import check_choice, check_count, check_positive, must_be
from .._core.pipelines import array_names, called_by_pipeline_predict
from .._core.quantities import WIND_COLUMNS
from .._core.record import Record, as_table, read_series, time_stamps
from .._core.storage import StoredEstimator, from_plain, stored_by_public_name, to_plain
from .._core.time_axis import TEN_MINUTES, same_step
from .._core.training import warn_if_shuffled, with_stamps_of
from .._kernels.wind import COMPONENTS
from ..exceptions import DataError, ExtrapolationWarning, ParameterError, SkwindlangevinWarning
from . import _tuning as tuning
from ._expansion import Expansion, complete_periods, count_rows, read_wind
from ._fitting import fit_wind
from ._paths import PathCoefficients
from ._statistics import mean_log_likelihood
from ._turbulence import FluctuationModel, OUComponents, TurbulenceCurve, nearest

#: Numbers that one call may return: 8 GB.
MOST_VALUES = 1_000_000_000
#: The keys under which stored models hold these fields.
_STORED_AS = {"std": "deviation", "volatility_time": "gust_time"}
_ONE_VALUE_PER_ROW = (
    "For one value per row use PowerSynthesizer(generator=..., model=...). For the fast rows "
    "without this warning, call pipeline[-1].predict(pipeline[:-1].transform(X))."
)
_WIND = """
X : DataFrame or array
    ``wind_speed`` and, optionally, ``wind_direction``. Rows a minute or more apart are averages,
    and may add ``wind_speed_std`` or ``turbulence_intensity``.
"""


@stored_by_public_name
@with_attributes(FEATURES)
@citing_paper()
class OUWindGenerator(TransformerMixin, StoredEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turn ten-minute or hourly wind into fast wind.

    The fast wind is a smooth trend plus Ornstein-Uhlenbeck fluctuations. It keeps the mean of
    every period, has no jumps at period boundaries, and is never negative. It keeps the standard
    deviation too, except where the means change too fast for it. Rows that are fast already pass
    through, so a pipeline fits on fast data and predicts from averaged data.

    Parameters
    ----------
    seamless : bool, default=True
        ``False`` adds Gaussian fluctuations to a staircase of the means, which keeps means and
        standard deviations only on average. With ``n_relaxation_times=1`` that is the paper's
        model, eqs. (23) to (26).
    n_relaxation_times : "auto" or int, default="auto"
        From 1 to 5. ``"auto"`` takes the fewest that match the measured increments.
    relaxation_time : float, default=None
        One relaxation time in seconds (the paper's 1/γ), instead of learned or assumed ones.
    turbulence_intensity : float, default=None
        Stands in where ``fit`` cannot learn it, as one fraction for all winds. By default that of
        one anemometer at the assumed site, 0.065. The mean wind of N turbines has about
        ``sqrt(0.05 + 0.95 / N)`` times that of one anemometer.
    dt : float, default=None
        Seconds between output rows: by default the step of fast training data, else 1. Also the
        step of input without time stamps.
    random_state : int, numpy generator or None, default=None
        Seeds ``transform``, and ``sample`` unless that is given its own. ``fit`` is not random.

    Attributes
    ----------
    dt_ : float
        Seconds between output rows.
    relaxation_rate_ : float
        The paper's γ in 1/s: the single rate that fits best, corrected for the removal of
        ten-minute means. An assumed rate grows with the wind, and is given at 8 m/s.
    relaxation_times_ : ndarray
        Relaxation times in seconds, in a typical ten-minute period.
    turbulence_ : DataFrame
        By ``wind_speed``: the ``wind_speed_std`` and ``turbulence_intensity`` that stand in for
        missing ones, and the ``count`` of periods behind them (zero if they were assumed).

    References
    ----------
    Uhlenbeck, G. E. and Ornstein, L. S. (1930). On the theory of the Brownian motion. Physical
    Review 36, 823-841. doi:10.1103/PhysRev.36.823

    Examples
    --------
    >>> import pandas as pd
    >>> from skwindlangevin import OUWindGenerator
    >>> mast = pd.DataFrame(
    ...     {"wind_speed": [7.0, 8.5, 8.0], "wind_speed_std": [0.7, 0.9, 0.8]},
    ...     index=pd.date_range("2024-01-01", periods=3, freq="10min"),
    ... )
    >>> wind = OUWindGenerator(relaxation_time=30, random_state=0).fit_transform(mast)
    >>> len(wind)
    1800
    >>> wind["wind_speed"].resample("10min").mean().round(3).tolist()
    [7.0, 8.5, 8.0]
    """

    def __init__(
        self,
        *,
        seamless: bool = True,
        n_relaxation_times: int | str = "auto",
        relaxation_time: float | None = None,
        turbulence_intensity: float | None = None,
        dt: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.seamless = seamless
        self.n_relaxation_times = n_relaxation_times
        self.relaxation_time = relaxation_time
        self.turbulence_intensity = turbulence_intensity
        self.dt = dt
        self.random_state = random_state

    @with_parameters(_WIND)
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the fluctuations from fast wind, or assume them, with a warning, from averages.

        Parameters
        ----------
        y : Series, default=None
            Only its time stamps are used, where ``X`` has none and ``dt`` is not given.

        Returns
        -------
        OUWindGenerator
            The fitted generator.
        """
        n_times = self._check_parameters()
        given = read_wind(X, self.dt)
        record = with_stamps_of(y, given, self.dt)
        warn_if_shuffled(record)
        step = float(self.dt or (1.0 if record.axis.is_coarse else record.axis.step))
        models, curves, rate = fit_wind(
            record,
            step,
            n_times,
            self.relaxation_time,
            seamless=self.seamless,
            intensity=self.turbulence_intensity,
        )
        self._remember_features(record)
        self._fluctuations = [to_plain(model, _STORED_AS) for model in models]
        self._turbulence = [to_plain(curve, _STORED_AS) for curve in curves]
        expanded = _is_expanded(given, step)
        self._expanded_names = [n for n in WIND_COLUMNS if expanded and n in record.columns]
        if expanded and "power_setpoint" in (given.names or ()):
            self._expanded_names.append("power_setpoint")
        self.dt_, self.relaxation_rate_, self._seamless = step, rate, bool(self.seamless)
        self._smooth = True
        self.relaxation_times_ = OUComponents.of(nearest(models, TEN_MINUTES).shape, step).times
        return self

    @property
    def turbulence_(self) -> pd.DataFrame:
        """The standard deviation by wind speed, in the learned periods closest to ten minutes."""
        check_is_fitted(self)
        curve = nearest(self._curves(), TEN_MINUTES)
        columns = {
            "wind_speed_std": curve.std,
            "turbulence_intensity": curve.std / curve.speed,
            "count": curve.count,
        }
        return pd.DataFrame(columns, index=pd.Index(curve.speed, name="wind_speed"))

    @with_parameters(_WIND)
    def transform(self, X: Any) -> Any:
        """Expand averages into one path of fast wind; return fast rows as they are.

        Returns
        -------
        DataFrame or array
            For averages, ``wind_speed`` and the period's ``wind_direction`` every ``dt_``
            seconds from the start of each period; the speed is NaN where the period's is. A
            ``power_setpoint`` is passed on.

        Warns
        -----
        SkwindlangevinWarning
            If it expands the rows for a pipeline's ``predict``, whose result is then longer than
            scikit-learn expects. ``PowerSynthesizer`` predicts one value per row.
        """
        record = self._read(X)
        expansion = self._expand(record)
        if expansion is None:
            return _in_container(X, self._container())
        if called_by_pipeline_predict():
            cause = (
                f"This pipeline predicts {expansion.rows_per_period:,} values for each input row. "
                "cross_val_predict silently returns the wrong ones, and scorers such as 'r2' fail."
            )
            # Not an AssumptionWarning, which those who fit on averages have reason to silence.
            warn(SkwindlangevinWarning(cause, _ONE_VALUE_PER_ROW))
        return self._fast_table(X, expansion, ["power_setpoint"])

    @with_parameters(_WIND)
    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and expand the same rows.

        Parameters
        ----------
        y : Series, default=None
            The power that a pipeline is fitted on. If it is given, a column ``power_std`` of
            averaged rows is passed on too, for the power model's fit.

        Returns
        -------
        DataFrame or array
            As from ``transform``.
        """
        self.fit(X, y)
        expansion = None if y is None else self._expansion(X)
        if expansion is None:
            return self.transform(X)
        return self._fast_table(X, expansion, ["power_setpoint", "power_std"])

    @with_parameters(_WIND)
    def predict(self, X: Any) -> Floats:
        """The fast trend without noise.

        Returns
        -------
        ndarray of shape (fast rows,)
            Wind speed. Fast rows give their own.
        """
        record = self._read(X)
        expansion = self._expand(record, quiet=True)
        if expansion is None:
            return record["wind_speed"].copy()
        _check_size(expansion.n_rows, 1)
        return expansion.trend()

    @with_parameters(_WIND, DRAWING)
    def sample(
        self,
        X: Any,
        n_samples: int = 1,
        *,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> Floats:
        """Draw paths of fast wind.

        Parameters
        ----------
        random_state : int, numpy generator or None, default=None
            An integer gives the same paths on every call. By default, the generator's own.

        Returns
        -------
        ndarray of shape (fast rows, n_samples)
            Wind speed. Fast rows give their own in every path.
        """
        check_count("n_samples", n_samples)
        record = self._read(X)
        expansion = self._expand(record)
        _check_size(record.axis.n_rows if expansion is None else expansion.n_rows, n_samples)
        if expansion is None:
            return np.repeat(record["wind_speed"][:, None], n_samples, axis=1)
        state = self.random_state if random_state is None else random_state
        return self._draw(expansion, n_samples, state, n_jobs)

    def score(self, X: Any, y: Any = None) -> float:
        """Mean log-likelihood of fast wind, given its ten-minute means and standard deviations.

        Each row is scored by the Gaussian with the model's autocorrelation, given the twelve rows
        before it, or as many as its period has since the last gap.

        Parameters
        ----------
        X : DataFrame or array
            Fast ``wind_speed``.
        y : ignored
            Present for pipelines.

        Returns
        -------
        float
            Mean log density, in 1/(m/s). Higher is better.
        """
        record = self._read(X)
        if record.axis.is_coarse:
            raise DataError(
                f"The rows are {record.axis.step:g} s apart, and averages say nothing about the "
                "fluctuations.",
                "Score on fast wind.",
            )
        return mean_log_likelihood(record, self._model(TEN_MINUTES), self._curves(), self.dt_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Names of the columns that ``transform`` gives for the training data.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names of the columns seen in ``fit``.

        Returns
        -------
        ndarray of str
            The input's names after a fit on fast wind; else speed and, if given, direction.
        """
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", None)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            if len(given) != self.n_features_in_ or (names is not None and any(given != names)):
                raise ParameterError(
                    "input_features is not equal to feature_names_in_: input_features should have "
                    f"length equal to the {self.n_features_in_} features of fit, and their names."
                )
            names = given
        if self._expanded_names:
            return np.array(self._expanded_names, dtype=object)
        if names is None:
            names = array_names(self.n_features_in_)
        return np.array(names, dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that ``transform`` returns.

        Parameters
        ----------
        transform : "default", "pandas", "polars" or None, default=None
            ``None`` keeps the choice. In polars, the time stamps are the column ``time``.

        Returns
        -------
        OUWindGenerator
            The generator.
        """
        # scikit-learn's own wrapper would relabel columns by position, but ours go by name.
        if transform is not None:
            check_choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": transform}
        return self

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        # Its fluctuations were calibrated with the noise scaled to each standard deviation.
        return state | {"_smooth": False} if "dt_" in state else state

    def _fast_table(self, X: Any, expansion: Expansion, passed_on: list[str]) -> Any:
        """One path, with those columns of ``X`` that a power model's fit needs besides the wind."""
        record, n_rows = expansion.record, expansion.rows_per_period
        _check_size(expansion.n_rows, 3)
        columns = {"wind_speed": self._draw(expansion, 1, self.random_state, 1)[:, 0]}
        if "wind_direction" in record.columns:
            columns["wind_direction"] = np.repeat(record["wind_direction"], n_rows)
        for name in passed_on:
            if name in (record.names or ()):
                columns[name] = np.repeat(read_series(X[name], name).values, n_rows)
        frame = pd.DataFrame(columns, index=expansion.labels(0, expansion.n_rows), copy=False)
        return _in_container(frame, self._container())

    def _container(self) -> str:
        chosen = getattr(self, "_sklearn_output_config", {})
        return chosen.get("transform", get_config()["transform_output"])

    def _expansion(self, X: Any) -> Expansion | None:
        """What averaged rows become, for sampling in chunks; ``None`` for fast rows."""
        return self._expand(self._read(X))

    def _check_parameters(self) -> int | None:
        """Return the number of relaxation times, or ``None`` to choose it."""
        check_choice("seamless", self.seamless, (True, False))
        check_positive("relaxation_time", self.relaxation_time, optional=True)
        check_positive("turbulence_intensity", self.turbulence_intensity, optional=True)
        if (self.turbulence_intensity or 0) >= 1:
            what = "a fraction, 0.1 for 10 %"
            raise must_be("turbulence_intensity", what, self.turbulence_intensity)
        check_positive("dt", self.dt, optional=True)
        if isinstance(self.n_relaxation_times, str):
            check_choice("n_relaxation_times", self.n_relaxation_times, ("auto",))
            return None
        check_count("n_relaxation_times", self.n_relaxation_times, most=COMPONENTS)
        if self.relaxation_time is not None and self.n_relaxation_times > 1:
            what = "1 or 'auto' where relaxation_time gives one time"
            raise must_be("n_relaxation_times", what, self.n_relaxation_times)
        return self.n_relaxation_times

    def _read(self, X: Any) -> Record:
        check_is_fitted(self)
        record = read_wind(X, self.dt_)
        self._check_features(record)
        return record

    def _expand(self, record: Record, *, quiet: bool = False) -> Expansion | None:
        if not _is_expanded(record, self.dt_):
            return None
        period, n_rows = record.axis.step, count_rows(record, self.dt_)
        periods = complete_periods(
            record, self._curves(), seamless=self._seamless, quiet=quiet, smooth=self._smooth
        )
        learned = nearest(self._curves(), period)
        if learned.count.any() and period > tuning.LONGER_PERIODS * learned.period and not quiet:
            cause = (
                f"The generator has learned the wind within periods of {learned.period:g} s, and "
                f"these last {period:g} s, so fast changes may come out wrong."
            )
            warn(ExtrapolationWarning(cause, "Fit on a longer record, or give shorter averages."))
        step = period / n_rows
        return Expansion(record, step, PathCoefficients(periods, self._model(period), step, n_rows))

    def _model(self, period: float) -> FluctuationModel:
        models = [from_plain(FluctuationModel, one, _STORED_AS) for one in self._fluctuations]
        return nearest(models, period)

    def _curves(self) -> list[TurbulenceCurve]:
        return [from_plain(TurbulenceCurve, stored, _STORED_AS) for stored in self._turbulence]

    @staticmethod
    def _draw(expansion: Expansion, n_paths: int, state: RandomState, n_jobs: int | None) -> Floats:
        open_paths = partial(expansion.open, draw_seed(state))
        return Ensemble(open_paths, n_paths, n_jobs).draw(expansion.n_rows)


def _is_expanded(record: Record, step: float) -> bool:
    axis = record.axis
    return axis.is_coarse and axis.step > step and not same_step(axis.step, step)


def _check_size(n_rows: int, n_columns: int) -> None:
    if n_rows * int(n_columns) > MOST_VALUES:
        raise DataError(
            f"The result would hold {n_rows * int(n_columns):,} numbers in {n_rows:,} rows, above "
            f"the limit of {MOST_VALUES:,}.",
            "Split the record.",
            in_python="Stream it with sample_chunks, or split the record.",
        )


def _in_container(data: Any, container: str) -> Any:
    """``data`` as asked for, with its names and its time stamps, and uncopied where possible."""
    if container == "default" and hasattr(data, "columns"):
        return data
    table = as_table(data)
    if table is None:
        values = np.asarray(data, dtype=np.float64)
        if container == "default":
            return values
        index = data.index if isinstance(data, pd.DataFrame) else None
        table = pd.DataFrame(values, index, array_names(values.shape[1]), copy=False)
    if container != "polars":
        return table
    stamps = time_stamps(table)
    if stamps is not None and "time" not in table.columns:
        table = table.assign(time=stamps)
    return import_module("polars").from_pandas(table.reset_index(drop=True))
