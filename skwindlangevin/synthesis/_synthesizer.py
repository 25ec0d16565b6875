"""A wind generator and a power model as one regressor, with a prediction for each input row."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.docstrings import FEATURES, citing_paper, with_attributes, with_parameters
from .._core.errors import collect_warnings, warn
from .._core.parameters import must_be
from .._core.pipelines import is_generator, steps_of
from .._core.quantities import TURBULENCE_COLUMNS, WIND_COLUMNS
from .._core.record import Record, as_table, read_record
from .._core.storage import stored_by_public_name
from .._core.time_axis import COARSE_STEP
from .._core.training import align_power, r2_of_known, unequal_lengths, with_stamps_of
from ..power import MemoryLangevinModel, ParametricLangevinModel, PowerModel
from ..power._base import ROWS
from ..power._storm import mean_availability
from ..wind import OUWindGenerator
from ..wind import _tuning as tuning
from ._plans import wind_expansion
from ._sampling import PathEstimator, predict_rows

#: Fast rows that are held at a time, and earlier ones that settle the model's state before them.
_BLOCK_ROWS, _LEAD_ROWS = 1 << 21, 1 << 16


@stored_by_public_name
@with_attributes(FEATURES)
@citing_paper()
class PowerSynthesizer(RegressorMixin, PathEstimator):
    """A wind generator and a power model that predict one value for each input row.

    It draws the same paths as a pipeline of the two, each under its own wind. But where that
    pipeline's ``predict`` gives 600 values for a ten-minute row, this gives their mean, so
    ``cross_val_predict`` and all of scikit-learn's scorers work.

    Parameters
    ----------
    generator : OUWindGenerator, default=None
        By default one with default settings. It is cloned, unless it is in a ``FrozenEstimator``.
    model : estimator, default=None
        A power model, or any regressor, which then gets the wind speed and direction. By default
        ``MemoryLangevinModel`` for rows under a minute apart, else ``ParametricLangevinModel``.

    Attributes
    ----------
    generator_, model_ : estimator
        The fitted parts.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.PowerSynthesizer(model=sw.ParametricLangevinModel()).fit(farm, farm["power"])
    >>> speed = farm["wind_speed"][:3600].resample("10min")
    >>> mast = speed.agg(["mean", "std"]).set_axis(["wind_speed", "wind_speed_std"], axis=1)
    >>> model.predict(mast).shape, sw.sample(model, mast, n_samples=5).shape
    ((6,), (3600, 5))
    """

    def __init__(self, *, generator: Any = None, model: Any = None) -> None:
        self.generator = generator
        self.model = model

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    @with_parameters(ROWS)
    def fit(self, X: Any, y: Any) -> Self:
        """Fit both parts on the rows as they are, fast or averaged.

        Averaged rows may add ``wind_speed_std`` or ``turbulence_intensity``, here and afterwards.

        Returns
        -------
        self
        """
        generator = OUWindGenerator() if self.generator is None else clone(self.generator)
        first, *others = steps_of(generator, fitted=False)
        if others or not is_generator(first):
            remedy = "Pass an OUWindGenerator, and put other steps in a pipeline before this one."
            raise must_be("generator", "a wind generator", type(generator).__name__, remedy)
        record = with_stamps_of(y, read_record(X, dt=first.dt), first.dt)
        power, averaged = _power_by_row(X, y, record), record.axis.is_coarse
        model = default_model(averaged) if self.model is None else clone(self.model)
        if _is_power_model(model):
            model.fit(with_turbulence(X, first.turbulence_intensity) if averaged else X, y)
        else:
            wind = _wind_table(record)
            known = wind.notna().all(axis=1).to_numpy() & ~np.isnan(power)
            model.fit(wind[known], power[known])
        self.generator_, self.model_ = generator.fit(X, y), model
        # A frozen model may have been fitted on other rows than these.
        step = getattr(steps_of(model)[-1], "dt_", record.axis.step)
        self._fitted_on_averages = bool(step >= COARSE_STEP)
        self._remember_features(record)
        return self

    @with_parameters(ROWS)
    def predict(self, X: Any) -> Floats:
        """Expected power in each row; for an averaged row, its mean over the period.

        A model that was fitted on fast rows is averaged under fast wind, drawn with a fixed seed.
        One that was fitted on averages has the effect of turbulence in its curve already.

        Returns
        -------
        ndarray of shape (len(X),)
            Power; NaN where the wind speed is missing.
        """
        check_is_fitted(self)
        (generator,) = steps_of(self.generator_)
        model, *others = steps_of(self.model_)
        rule = model._storm_rule if isinstance(model, PowerModel) and not others else None
        if self._fitted_on_averages:
            wind = generator._expansion(X) if rule else None
        else:
            wind = wind_expansion(generator, X)
        if wind is None:
            return self._predict_rows(X)

        def running(rows: Any) -> Floats:
            if rule is None:
                return self._predict_rows(rows)
            return model._running_power(model._read_wind_input(rows))

        # A stop can outlast any block, and begins within a period, so it is applied to the means.
        share = mean_availability(rule, wind, tuning.DRAWS_OF_STORMS)
        if self._fitted_on_averages:
            return share * running(X)
        n_draws = tuning.DRAWS if generator._seamless else tuning.DRAWS_OF_STAIRCASE
        with collect_warnings() as collected:
            means = [_period_means(running, wind, draw) for draw in range(n_draws)]
        for warning in {type(warning): warning for warning in collected}.values():
            warn(warning)
        return share * np.mean(means, axis=0)

    @with_parameters(ROWS)
    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """R² of ``predict``, over the rows that have both wind speed and power.

        Returns
        -------
        float
            The coefficient of determination.
        """
        return r2_of_known(_power_by_row(X, y, read_record(X)), self.predict(X), sample_weight)

    def _steps(self, fitted: bool) -> list[Any]:
        """The parts, by which sampling, scorers and Displays treat this as a pipeline."""
        if fitted:
            check_is_fitted(self)
        return [self.generator_, self.model_] if self.__sklearn_is_fitted__() else []

    def _predict_rows(self, X: Any) -> Floats:
        if _is_power_model(self.model_):
            return self.model_.predict(X)
        return predict_rows(self.model_, _wind_table(read_record(X)))


def default_model(averaged: bool) -> PowerModel:
    """The power model that suits fast or averaged rows."""
    return ParametricLangevinModel() if averaged else MemoryLangevinModel()


def with_turbulence(X: Any, intensity: float | None) -> Any:
    """Averaged rows with the generator's assumed intensity, so that a power model assumes it too.

    Otherwise it would take another turbulence out of its curve than the generator puts back.
    """
    table = as_table(X)
    if table is None or intensity is None:
        return X
    if any(name in table and table[name].notna().any() for name in TURBULENCE_COLUMNS):
        return X
    return table.assign(turbulence_intensity=intensity)


def _is_power_model(model: Any) -> bool:
    return isinstance(steps_of(model, fitted=False)[-1], PowerModel)


def _power_by_row(X: Any, y: Any, record: Record) -> Floats:
    with collect_warnings():  # The parts give them.
        power, span = align_power(X, y, record)
    if span > 1:
        raise unequal_lengths(record.axis.n_rows, len(power))
    return power


def _wind_table(record: Record) -> pd.DataFrame:
    columns = {name: record[name] for name in WIND_COLUMNS if name in record.columns}
    return pd.DataFrame(columns, record.axis.index)


def _period_means(predict: Callable[[pd.DataFrame], Floats], wind: Any, draw: int) -> Floats:
    """The mean prediction in each period under one draw of the wind, a block at a time."""
    span, n_periods = wind.rows_per_period, wind.record.axis.n_rows
    direction = wind.record.get("wind_direction")
    source, means = wind.open(0, range(draw, draw + 1)), np.empty(n_periods)
    per_block, n_lead, lead = max(_BLOCK_ROWS // span, 1), max(_LEAD_ROWS // span, 1), np.empty(0)
    for first in range(0, n_periods, per_block):
        stop, begin = min(first + per_block, n_periods), first - len(lead) // span
        speed = np.empty(((stop - first) * span, 1))
        source.fill(speed)
        columns = {"wind_speed": np.concatenate([lead, speed[:, 0]])}
        if direction is not None:
            columns["wind_direction"] = direction[begin:stop].repeat(span)
        power = predict(pd.DataFrame(columns, wind.labels(begin * span, stop * span), copy=False))
        means[first:stop] = power[len(lead) :].reshape(-1, span).mean(axis=1)
        lead = columns["wind_speed"][-n_lead * span :]
    return means
