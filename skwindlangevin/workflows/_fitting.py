"""From files or tables to a fitted pipeline, for one plant or for each of many."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline

from .._core import words
from .._core.errors import collect_warnings
from .._core.parameters import check_choice
from .._core.quantities import TURBULENCE_COLUMNS, WIND_COLUMNS
from .._core.record import end_to_end, step_of
from .._core.time_axis import COARSE_STEP
from ..exceptions import ParameterError
from ..power import (
    IECPowerCurve,
    KramersMoyalEstimator,
    MemoryLangevinModel,
    ParametricLangevinModel,
)
from ..synthesis._synthesizer import default_model, with_turbulence
from ..wind import OUWindGenerator
from . import _tuning
from ._door import are_files
from ._fleet import FleetModels, gather, run_each
from ._provenance import checksums
from ._training import TrainingData, part_jobs, read_training

_MODELS = (MemoryLangevinModel, ParametricLangevinModel, KramersMoyalEstimator, IECPowerCurve)
_INPUTS = (*WIND_COLUMNS, "power_setpoint")


def fit_pipeline(
    data: Any,
    model: Any = None,
    *,
    params: Mapping[str, Any] | None = None,
    search: bool = False,
    n_jobs: int | None = None,
) -> Pipeline:
    """Fit a wind generator and a power model, as the command ``fit`` does.

    The steps are fitted one by one, since ``Pipeline.fit`` would first expand years of ten-minute
    rows to seconds. Times of abnormal operation are left out.

    Parameters
    ----------
    data : path, list of paths, DataFrame or TrainingData
        Wind and power, per turbine or of the farm. :func:`read_training` takes reading options.
    model : estimator, default=None
        One of this package's power models, which is cloned. By default ``MemoryLangevinModel``
        for rows under a minute apart, and ``ParametricLangevinModel`` otherwise.
    params : dict, default=None
        Parameters to set on that model, such as ``rated_power``, ``cut_out`` and ``wind_bin``.
    search : bool, default=False
        Choose the bin sizes by R² on three forward-chaining folds.
    n_jobs : int, default=None
        Processes for the search, or workers of the active joblib backend.

    Returns
    -------
    Pipeline
        Of an ``OUWindGenerator`` and the model. Its dict ``training_record_`` says on what it was
        fitted, and holds the scores of the ``search``.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> sw.datasets.make_wind_farm(days=1, random_state=0).to_parquet("farm.parquet")
    >>> data = sw.workflows.read_training("farm.parquet", chunk_rows=30_000)
    >>> pipeline = sw.workflows.fit_pipeline(data, sw.ParametricLangevinModel())
    >>> data.n_rows, len(data.farm), pipeline.training_record_["source"]
    (86400, 30000, 'farm.parquet')
    """
    _check_model(model)
    if are_files(data):
        data = read_training(data)
    elif not isinstance(data, TrainingData):
        data = TrainingData.from_table(data)
    farm, means, step = data.farm, data.means, step_of(data.farm)
    averaged = step >= COARSE_STEP
    model = clone(default_model(averaged) if model is None else model).set_params(**(params or {}))
    names = (
        _INPUTS + (*TURBULENCE_COLUMNS, "power_std") * averaged + getattr(model, "_air_columns", ())
    )
    X = farm[[name for name in names if name in farm]]
    wind = with_turbulence(X, data.turbulence_intensity) if averaged else X
    scores = _search(model, wind, farm["power"], n_jobs) if search else []
    model.fit(wind, farm["power"])
    generator = OUWindGenerator(turbulence_intensity=data.turbulence_intensity, random_state=0)
    generator.fit(X)
    if data.chunks is not None:
        model = _fit_all_chunks(model, data.chunks(), means)
    rows = means if data.chunks else farm
    storms = {key: getattr(model, key) for key in ("cut_out", "restart_speed", "storm_ramp_time")}
    with collect_warnings():
        curve = IECPowerCurve(rated_power=model.rated_power_, **storms).fit(rows, rows["power"])
    pipeline = make_pipeline(generator, model)
    pipeline.training_record_ = {
        "source": data.name,
        "span": words.span(rows.index if len(rows) else farm.index),
        "step": step,
        "turbines": list(data.turbines),
        "search": scores,
        "iec_curve": curve,
        **checksums(pipeline, means),
    }
    return pipeline


def fit_pipelines(
    path: Any,
    model: Any = None,
    *,
    by: str = "turbine",
    params: Mapping[str, Any] | None = None,
    search: bool = False,
    n_jobs: int | None = None,
    on_fit: Callable[[str, Pipeline], object] | None = None,
    on_failure: Callable[[str, Exception], object] | None = None,
    **options: Any,
) -> FleetModels:
    """Run :func:`fit_pipeline` on each turbine or farm in some files. A failure costs only its own.

    Parameters
    ----------
    path : path or list of paths
        As for ``read_scada``.
    model, params, search
        As for :func:`fit_pipeline`.
    by : {"turbine", "farm"}, default="turbine"
        A farm is each file given, and each file or subfolder of a folder given.
    n_jobs : int, default=None
        Processes, or workers of the active joblib backend. Files are read in this process.
    on_fit : callable, default=None
        Gets each name and pipeline as soon as it is fitted, for example to store it.
    on_failure : callable, default=None
        Gets each name and error, in place of a warning.
    **options
        The keyword arguments of :func:`read_training`.

    Returns
    -------
    FleetModels
        With the dicts ``models`` and ``failures``.
    """
    check_choice("by", by, ("turbine", "farm"))
    _check_model(model)
    fit = partial(fit_pipeline, model=model, params=params, search=search, n_jobs=1)
    jobs = part_jobs(fit, path, by, options)
    return FleetModels(*gather(run_each(jobs, n_jobs), on_failure, on_fit))


def _check_model(model: Any) -> None:
    if model is not None and not isinstance(model, _MODELS):
        names = ", ".join(kind.__name__ for kind in _MODELS)
        raise ParameterError(f"model must be None or an instance of {names}, not {model!r}.")


def _search(model: Any, X: pd.DataFrame, y: pd.Series, n_jobs: int | None) -> list[dict]:
    """Give ``model`` the bins that predict later rows best; return each candidate's score."""
    grid = {"wind_bin": _tuning.WIND_BINS}
    if isinstance(model, KramersMoyalEstimator):
        grid["power_bin"] = _tuning.POWER_BINS
    with collect_warnings():
        # Errors that the whole record shows should come in its terms, and not in a fold's.
        clone(model).fit(X, y)
    # Without its gaps, no fold of the record is empty.
    known = X["wind_speed"].notna() & y.notna()
    X, y, candidates = X[known], y[known], list(ParameterGrid(grid))
    scores = Parallel(n_jobs)(
        delayed(_fold_score)(clone(model).set_params(**bins), X, y, *fold)
        for bins in candidates
        for fold in TimeSeriesSplit(_tuning.FOLDS).split(X)
    )
    r2 = np.reshape(scores, (-1, _tuning.FOLDS)).mean(axis=1)
    model.set_params(**candidates[np.argmax(np.nan_to_num(r2, nan=-np.inf))])
    return [bins | {"r2": score} for bins, score in zip(candidates, r2.tolist(), strict=True)]


def _fold_score(model: Any, X: pd.DataFrame, y: pd.Series, train: Any, test: Any) -> float:
    """Unlike ``GridSearchCV``, this keeps a worker from warning of winds that its fold lacks."""
    with collect_warnings():
        return float(model.fit(X.iloc[train], y.iloc[train]).score(X.iloc[test], y.iloc[test]))


def _fit_all_chunks(model: Any, chunks: Iterator[pd.DataFrame], means: pd.DataFrame) -> Any:
    """Extend a fit on the kept stretches to the whole record."""
    if isinstance(model, IECPowerCurve):
        return model.fit(means, means["power"])
    if isinstance(model, MemoryLangevinModel):
        return model.fit_chunks(chunks)
    # The first chunk would settle these alone. A given lag rules out the correction for noise.
    lag = model.lag if model.noise_std_ else model.lag_
    whole = clone(model).set_params(rated_power=model.rated_power_, lag=lag)
    waiting: list[pd.DataFrame] = []
    for farm in chunks:
        power = farm["power"][farm["wind_speed"].notna()]
        # A first chunk in a calm or an outage has nothing to learn from, so it waits for more.
        is_enough = power.count() >= _tuning.FEWEST_FIRST_ROWS and power.max() > power.min()
        if whole.__sklearn_is_fitted__() or is_enough:
            rows, waiting = end_to_end([*waiting, farm]), []
            whole.partial_fit(rows[[name for name in _INPUTS if name in rows]], rows["power"])
        else:
            waiting.append(farm.dropna(subset=["wind_speed", "power"]))
    return whole if whole.__sklearn_is_fitted__() else model
