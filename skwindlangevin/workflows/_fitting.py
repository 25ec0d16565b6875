"""From files or tables to a fitted pipeline, for one plant or for each of many."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline

from .._core import words
from .._core.arrays import golden_sequence
from .._core.errors import collect_warnings
from .._core.parameters import check_choice
from .._core.periods import whole_periods
from .._core.quantities import TURBULENCE_COLUMNS, WIND_COLUMNS
from .._core.record import end_to_end, step_of
from .._core.time_axis import COARSE_STEP, TEN_MINUTES, period_numbers, ticks_of
from ..exceptions import ParameterError
from ..power import (
    IECPowerCurve,
    KramersMoyalEstimator,
    MemoryLangevinModel,
    ParametricLangevinModel,
)
from ..scada import aggregate_farm, is_large
from ..synthesis._synthesizer import default_model, with_turbulence
from ..wind import OUWindGenerator
from ..wind._tuning import INTENSITY
from . import _tuning
from ._door import Files, OnRead, are_files, open_files, reads_files
from ._fleet import FleetModels, Job, gather, run_each, split
from ._models import checksums, complete_means
from ._records import among_neighbours, require

_MODELS = (MemoryLangevinModel, ParametricLangevinModel, KramersMoyalEstimator, IECPowerCurve)
_INPUTS = (*WIND_COLUMNS, "power_setpoint")


@dataclass(frozen=True, eq=False)
class TrainingData:
    """A record that is ready for :func:`fit_pipeline`, as :func:`read_training` returns it.

    Attributes
    ----------
    name : str
        What the pipeline's ``training_record_`` calls the record.
    farm : DataFrame
        The farm's signals: all rows, or stretches spread evenly over a large record.
    means : DataFrame
        The ten-minute means of the whole record.
    n_rows : int
        The rows of the whole record.
    chunks : callable or None
        Reads the record again, if ``farm`` is less than all of it.
    turbines : tuple of str
        The turbines that were combined.
    turbulence_intensity : float or None
        What to assume for their mean wind where it is not measured; ``None`` for one anemometer.
    """

    name: str
    farm: pd.DataFrame
    means: pd.DataFrame
    n_rows: int
    chunks: Callable[[], Iterator[pd.DataFrame]] | None = None
    turbines: tuple[str, ...] = ()
    turbulence_intensity: float | None = None

    @classmethod
    def from_table(cls, table: Any, name: str = "a table") -> Self:
        """A record in memory. It goes through ``aggregate_farm``, so give each turbine's rows.

        Parameters
        ----------
        table : DataFrame
            Time-stamped ``wind_speed`` and ``power``, of the farm or of each ``turbine``.
        name : str, default="a table"
            What the pipeline's ``training_record_`` is to call it.
        """
        return cls._from_farm(aggregate_farm(table), name)

    @classmethod
    def _from_farm(cls, farm: pd.DataFrame, name: str, means: Any = None) -> Self:
        """Of a table straight from ``aggregate_farm``, which tells of its turbines."""
        account = require(farm, "wind_speed", "power").attrs["aggregation"]
        means, share = complete_means(farm) if means is None else means, account["deviation_share"]
        intensity = None if share >= 1 else share * INTENSITY
        return cls(name, farm, means, len(farm), None, tuple(account["turbines"]), intensity)


@reads_files
def read_training(
    path: Any, *, chunk_rows: int | None = None, on_read: OnRead = None, **options: Any
) -> TrainingData:
    """Read files for :func:`fit_pipeline`, in chunks if they are too large for memory.

    Parameters
    ----------
    chunk_rows : int, default=None
        Hold about this many rows at a time. By default all are held, or 5,000,000 of a record
        that ``scada.is_large``.

    Returns
    -------
    TrainingData
        See :func:`fit_pipeline` for an example.
    """
    return _read(open_files(path, on_read, **options), chunk_rows)


def _read(files: Files, chunk_rows: int | None, prepare: Callable | None = None) -> TrainingData:
    if chunk_rows is None and not is_large(files.paths):
        farm = aggregate_farm(files.table("wind_speed", "power"), **files.aggregating)
        return TrainingData._from_farm(farm, files.source)
    rows = _tuning.CHUNK_ROWS if chunk_rows is None else chunk_rows
    data = _thinned(files.source, files.chunks(rows, prepare), rows)
    files.tell(data.farm)
    return data


def part_jobs(fit: Callable, path: Any, by: str, options: dict) -> Iterator[tuple[str, Job]]:
    """For each turbine or farm, its name and a job that calls ``fit`` on its ``TrainingData``."""
    chunk_rows = options.pop("chunk_rows", None)
    files, checked = open_files(path, **options), partial(among_neighbours, training=True)

    def job(part: Files, prepare: Callable | None = None) -> Job:
        """Read here, since workers may not see the files."""
        try:
            return partial(fit, _read(part, chunk_rows, prepare))
        except (ValueError, OSError) as error:
            return error

    def only(name: str) -> Files:
        return replace(files, aggregating=files.aggregating | {"turbines": [name]})

    if by == "farm":
        return ((name, job(farm)) for name, farm in files.farms().items())
    if chunk_rows or is_large(files.paths):
        # The files are read anew for each turbine, since they cannot be held.
        first = next(files.chunks(10_000, None)()).attrs["aggregation"]
        if names := [*first["turbines"], *first["turbines_without_data"]]:
            return ((name, job(only(name), checked)) for name in names)
    return (
        (name, partial(_fit_turbine, fit, files.source, only(name).aggregating, rows))
        for name, rows in split(checked(files.table("wind_speed", "power")), "turbine")
    )


def _fit_turbine(fit: Callable, source: str, aggregating: dict, rows: pd.DataFrame) -> Any:
    farm = aggregate_farm(rows.assign(turbine=aggregating["turbines"][0]), **aggregating)
    return fit(TrainingData._from_farm(farm, source))


def _thinned(name: str, chunks: Callable[[], Iterator[pd.DataFrame]], most: int) -> TrainingData:
    """Read a record once, and keep the stretches of lowest priority, ``most`` rows in all."""
    kept: list[tuple[pd.DataFrame, np.ndarray]] = []
    means, n_rows, limit = [], 0, 1.0
    for farm in whole_periods(require(chunk, "wind_speed", "power") for chunk in chunks()):
        step, attrs = farm.attrs["reading"]["step_seconds"] or 1.0, farm.attrs
        means.append(complete_means(farm, step))
        n_rows += len(farm)
        # The priorities are the golden-ratio sequence: those under any limit are evenly spread.
        stretch = np.clip(most * step / _tuning.STRETCHES // TEN_MINUTES, 1, 144) * TEN_MINUTES
        kept.append((farm, golden_sequence(period_numbers(ticks_of(farm.index), stretch))))
        if step < COARSE_STEP:
            held = np.concatenate([p[p < limit] for _, p in kept])
            limit = np.partition(held, most)[most] if len(held) > most else limit
            kept = [(rows[p < limit], p[p < limit]) for rows, p in kept if p.min() < limit]
    farm = end_to_end(rows for rows, _ in kept)
    farm.attrs = attrs
    data = TrainingData._from_farm(farm, name, end_to_end(means))
    return replace(data, n_rows=n_rows, chunks=chunks if len(farm) < n_rows else None)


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


@reads_files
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
