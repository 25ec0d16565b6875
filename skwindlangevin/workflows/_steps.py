"""Matching the time step of a record and that of a fitted model."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from .._core.errors import warn
from .._core.periods import period_means
from .._core.record import read_record, step_of
from .._core.time_axis import COARSE_STEP, same_step
from ..exceptions import AssumptionWarning, DataWarning
from ..power import MemoryLangevinModel
from ..synthesis import PlannedFarm
from ..synthesis._sampling import model_steps
from ..wind import OUWindGenerator


def at_model_step(model: Any, data: pd.DataFrame) -> pd.DataFrame:
    """Thin or average high-frequency rows for a model that holds only at its own time step.

    That is the ``MemoryLangevinModel``; for other models the data comes back as it is.

    Parameters
    ----------
    model : estimator
        A fitted power model, or a pipeline or search that ends in one.
    data : DataFrame
        Farm signals with a time index.

    Returns
    -------
    DataFrame
        Every n-th row if the model's step is n times the data's, or else the ten-minute
        statistics, which need :func:`with_generator`. Either comes with a warning.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.MemoryLangevinModel().fit(farm[::5], farm["power"][::5])
    >>> # DataWarning: one row in five is used
    >>> len(sw.workflows.at_model_step(model, farm))
    17280
    """
    last, step = model_steps(model)[-1], step_of(data)
    bound = isinstance(last, MemoryLangevinModel) and len(data) > 1
    if not bound or step >= COARSE_STEP or same_step(step, last.dt_):
        return data
    cause = f"The rows are {step:g} s apart and the model runs at {last.dt_:g} s"
    every = round(last.dt_ / step)
    if every > 1 and same_step(every * step, last.dt_):
        warn(DataWarning(f"{cause}, so one row in {every} was used."))
        rows = np.rint((data.index - data.index[0]).total_seconds() / step)
        return data[rows % every == 0]
    cause += ", so their ten-minute statistics were used, and the gusts drawn anew."
    warn(AssumptionWarning(cause))
    means = period_means(read_record(data, optional=("wind_direction", "power")))
    # A single period keeps the empty row after it, which shows the step.
    inside = means.loc[data.index[0].floor("10min") : data.index[-1]]
    return inside if len(inside) > 1 else means


def with_generator(model: Any, wind: pd.DataFrame) -> Any:
    """Put a wind generator before a model that has none, if the wind is averaged.

    Parameters
    ----------
    model : estimator
        A fitted power model, or a pipeline or search that ends in one. A model without a time
        step ``dt_``, such as a scikit-learn regressor, takes the rows as they are and gets none.
    wind : DataFrame
        The wind to run the model under. The generator is fitted on it.

    Returns
    -------
    estimator
        ``model``, or a new pipeline that expands the averages to the model's time step.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> wind = farm["wind_speed"].resample("10min").agg(wind_speed="mean", wind_speed_std="std")
    >>> # AssumptionWarning: the rows do not show how fast the wind fluctuates
    >>> sw.sample(sw.workflows.with_generator(model, wind), wind, random_state=0).shape
    (86400, 1)
    """
    *before, last = model_steps(model)
    expands = generator_of(model) or hasattr(last, "_sampling_plan")
    if step_of(wind) < COARSE_STEP or expands or not hasattr(last, "dt_"):
        return model
    generator = OUWindGenerator(dt=last.dt_ if last.dt_ < COARSE_STEP else None)
    return make_pipeline(*before, generator.fit(wind), last)


def rows_per_period(model: Any, wind: pd.DataFrame) -> int:
    """The rows of a path for each row of the wind."""
    last, step = model_steps(model)[-1], step_of(wind)
    generator = last if isinstance(last, PlannedFarm) else generator_of(model)
    return max(round(step / generator.dt_), 1) if generator and step >= COARSE_STEP else 1


def generator_of(model: Any) -> Any:
    """The model's wind generator, or ``None``."""
    return next((step for step in model_steps(model) if isinstance(step, OUWindGenerator)), None)
