"""Drawing paths from any model, whole or in chunks.

Every model is turned into a ``SamplingPlan``. An estimator that makes high-frequency paths from
averaged rows by itself only has to offer ``_sampling_plan(X, seed)``, which returns one. It
then works in pipelines, in chunks, on threads and on clusters. Any other object with ``sample`` or
``predict``, such as a scikit-learn regressor, has its paths drawn whole.
"""

from collections.abc import Iterator, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, get_tags
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Flags, Floats
from .._core.docstrings import DRAWING, citing_paper, with_parameters
from .._core.ensemble import Ensemble
from .._core.errors import warn
from .._core.noise import RandomState, draw_seed
from .._core.parameters import check_count
from .._core.pipelines import (
    array_names,
    is_generator,
    steps_of,
    transform_keeping_stamps,
    transform_through,
)
from .._core.quantities import WIND_COLUMNS
from .._core.record import as_floats, as_table, read_axis, unmasked
from .._core.storage import StoredEstimator
from ..exceptions import DataError, DataWarning, ParameterError
from ..power._base import PowerModel
from ._plans import (
    SamplingPlan,
    check_size,
    own_wind_plan,
    plan_of_values,
    shared_wind_plan,
    wind_expansion,
)

#: Values in a chunk by default (32 MB).
_CHUNK_VALUES = 1 << 22
_SHORTER = "Draw fewer paths or split the record: this model's paths are always drawn whole."


@with_parameters(DRAWING)
@citing_paper("Sections III A to III C.")
def sample(
    model: Any,
    X: Any,
    n_samples: int = 1,
    *,
    random_state: RandomState = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Draw power paths from a fitted model, or from a pipeline that ends in one.

    Where an ``OUWindGenerator`` precedes the model and ``X`` is ten-minute or hourly wind, each
    path has its own high-frequency wind, as in the paper's section III C.

    Parameters
    ----------
    model : estimator
        A fitted power model, pipeline, or parameter search over either. Any other object serves
        if it has ``sample(X, n_samples, random_state=...)``, returning a column per path, or else
        ``predict(X)``. It gets the columns that it was fitted on, without the incomplete rows.
    X : DataFrame or array
        The wind record.

    Returns
    -------
    DataFrame
        A column per path, indexed by time (by seconds, if ``X`` has no time stamps). NaN where
        the wind speed is missing.

    Warns
    -----
    AssumptionWarning
        If a farm's model gets the gusts of a mast. Where the model was fitted on the farm's
        averaged rows, a day or more of such wind is scaled to the turbulence of that fit.

    See Also
    --------
    sample_chunks : The same paths piece by piece, for more than fits in memory.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> from sklearn.pipeline import make_pipeline
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = make_pipeline(sw.OUWindGenerator(), sw.ParametricLangevinModel())
    >>> model = model.fit(farm, farm["power"])
    >>> speed = farm["wind_speed"][:3600].resample("10min")
    >>> mast = speed.agg(["mean", "std"]).set_axis(["wind_speed", "wind_speed_std"], axis=1)
    >>> sw.sample(model, mast, n_samples=5, random_state=0).shape
    (3600, 5)
    """
    plan = _plan(model, X, n_samples, random_state)
    check_size(plan.n_rows, n_samples, "Use sample_chunks, or draw fewer paths.")
    (paths,) = _chunks(plan, n_samples, plan.n_rows, n_jobs)
    return paths


def sample_chunks(
    model: Any,
    X: Any,
    n_samples: int = 1,
    *,
    random_state: RandomState = None,
    chunk_rows: int | None = None,
    n_jobs: int | None = None,
) -> Iterator[pd.DataFrame]:
    """Draw the paths of ``sample`` piece by piece, in bounded memory.

    A model from outside this package cannot carry its state from one chunk to the next, so its
    paths are drawn whole and then cut.

    Parameters
    ----------
    model, X, n_samples, random_state, n_jobs
        As in ``sample``.
    chunk_rows : int, default=None
        Rows per chunk, rounded down to whole periods of averaged wind but at least one period.
        By default a chunk takes about 32 MB. It does not change the paths.

    Returns
    -------
    iterator of DataFrame
        Consecutive rows of what ``sample`` returns.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> [len(chunk) for chunk in sw.sample_chunks(model, farm, chunk_rows=50_000)]
    [50000, 36400]
    """
    if chunk_rows is not None:
        check_count("chunk_rows", chunk_rows)
    plan = _plan(model, X, n_samples, random_state)
    return _chunks(plan, n_samples, chunk_rows or _CHUNK_VALUES // n_samples, n_jobs)


class PathEstimator(StoredEstimator):
    """An estimator that draws fast power from averaged rows."""

    @with_parameters(DRAWING)
    def sample(
        self,
        X: Any,
        n_samples: int = 1,
        *,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> Floats:
        """Draw paths of fast power; :func:`skwindlangevin.sample` adds their time stamps.

        Parameters
        ----------
        X : DataFrame or array
            As for ``predict``.

        Returns
        -------
        ndarray of shape (fast rows, n_samples)
            Power in the unit of ``predict``, from the start of each period; NaN in gaps.
        """
        paths = sample(self, X, n_samples, random_state=random_state, n_jobs=n_jobs)
        return np.require(paths.to_numpy(), requirements="W")


def _plan(model: Any, X: Any, n_samples: int, random_state: RandomState) -> SamplingPlan:
    check_count("n_samples", n_samples)
    *before, last = steps = model_steps(model)
    if is_generator(last) and not hasattr(last, "_sampling_plan"):
        raise ParameterError(
            f"{type(last).__name__} gives wind, not power.",
            "Pass a power model, or a pipeline that ends in one.",
        )
    seed = draw_seed(random_state)
    if not (hasattr(last, "_sampling_plan") or isinstance(last, PowerModel)):
        return _other_model_plan(steps, X, n_samples, seed)
    for position, step in enumerate(before):
        if isinstance(last, PowerModel) and (wind := wind_expansion(step, X, last)) is not None:
            return own_wind_plan(steps[position:], wind, seed)
        X = transform_keeping_stamps(step, X)
    if hasattr(last, "_sampling_plan"):
        return last._sampling_plan(X, seed)
    return shared_wind_plan(last, X, seed)


def _chunks(
    plan: SamplingPlan, n_samples: int, chunk_rows: int, n_jobs: int | None
) -> Iterator[pd.DataFrame]:
    chunk_rows = max(chunk_rows // plan.rows_per_period, 1) * plan.rows_per_period
    ensemble = Ensemble(plan.open_paths, n_samples, n_jobs if plan.parallel else 1)
    columns = pd.RangeIndex(n_samples, name="path")
    starts = range(0, plan.n_rows, chunk_rows)
    sizes = [min(chunk_rows, plan.n_rows - first) for first in starts]
    for first, values in zip(starts, ensemble.draw_chunks(sizes), strict=True):
        yield pd.DataFrame(values, plan.labels(first, first + len(values)), columns, copy=False)
    if plan.finish is not None:
        plan.finish(ensemble.sources)


def is_model(candidate: Any) -> bool:
    """Whether this is a model rather than data; pandas objects have a ``sample`` too."""
    methods = ("get_params", "sample", "predict", "_sampling_plan")
    return not hasattr(candidate, "shape") and any(hasattr(candidate, name) for name in methods)


def model_steps(model: Any) -> list[Any]:
    """The steps of a fitted model, pipeline or search, the last of which must give power."""
    *_, last = steps = steps_of(model)
    is_estimator = isinstance(last, BaseEstimator)
    kind = get_tags(last).estimator_type if is_estimator else None
    gives_paths = any(hasattr(last, name) for name in ("sample", "predict", "_sampling_plan"))
    if not (is_model(last) and gives_paths and kind in (None, "regressor")):
        raise ParameterError(
            f"Cannot draw power paths from a {type(last).__name__}, which is no power model.",
            "Pass one such as ParametricLangevinModel, any regressor with sample or predict, or a "
            "pipeline or search that ends in one.",
        )
    # Other estimators need not mark their fitted state, and refuse for themselves.
    if is_estimator and hasattr(last, "__sklearn_is_fitted__"):
        check_is_fitted(last)
    return steps


def _other_model_plan(steps: Sequence[Any], X: Any, n_samples: int, seed: int) -> SamplingPlan:
    """Draw the paths whole, since the model has no way to continue them."""
    # The power models pick the wind from a table; other regressors learn from all of it.
    names = list(getattr(steps[0], "feature_names_in_", ()))
    if "power" in names and getattr(steps[-1], "n_features_in_", 0) >= len(names):
        cause = f"{type(steps[-1]).__name__} has 'power' among its inputs, so it may just copy it."
        warn(DataWarning(cause, "Fit it on the wind columns alone."))
    while any(map(is_generator, steps[:-1])):
        step, *steps = steps
        if (wind := wind_expansion(step, X)) is not None:
            return _under_own_wind(steps, wind, n_samples, seed)
        X = transform_keeping_stamps(step, X)
    table = as_table(X)
    if table is None:
        values = check_array(unmasked(X), dtype=np.float64, ensure_all_finite="allow-nan")
        rows = pd.DataFrame(values, columns=array_names(values.shape[1]))
    else:
        rows = table
    axis = read_axis(X if table is None else table, len(rows), getattr(steps[-1], "dt_", None))
    if table is not None and "wind_speed" in table:
        as_floats(table["wind_speed"], "wind_speed", axis)  # Refuses codes such as -999.
    if hasattr(steps[-1], "sample"):
        check_size(len(rows), n_samples, _SHORTER)
    paths = _draw(steps, rows, n_samples, np.random.SeedSequence(seed), plain=table is None)
    return plan_of_values(paths, axis.labels())


def predict_rows(model: Any, table: pd.DataFrame) -> Floats:
    """A regressor's prediction from the columns that it was fitted on; NaN where they fail it."""
    inputs, usable = _inputs(steps_of(model), table, plain=False)
    power = np.full(len(table), np.nan)
    if usable.any():
        power[usable] = np.ravel(model.predict(inputs[usable]))
    return power


def _under_own_wind(steps: Sequence[Any], wind: Any, n_samples: int, seed: int) -> SamplingPlan:
    check_size(wind.n_rows, n_samples, _SHORTER)
    means = {name: wind.record[name] for name in WIND_COLUMNS if name in wind.record.columns}
    columns = {name: values.repeat(wind.rows_per_period) for name, values in means.items()}
    rows = pd.DataFrame(columns, index=wind.labels(0, wind.n_rows))
    paths, speed = np.empty((wind.n_rows, n_samples)), np.empty((wind.n_rows, 1))
    for path, seeds in enumerate(np.random.SeedSequence(seed).spawn(n_samples)):
        wind.open(seed, range(path, path + 1)).fill(speed)
        paths[:, path] = _draw(steps, rows.assign(wind_speed=speed[:, 0]), 1, seeds)[:, 0]
    return plan_of_values(paths, rows.index)


def _draw(
    steps: Sequence[Any],
    rows: pd.DataFrame,
    n_samples: int,
    seeds: np.random.SeedSequence,
    *,
    plain: bool = False,
) -> Floats:
    """A column per path, or one of predictions; NaN in the rows that the model cannot use."""
    *transformers, model = steps
    inputs, usable = _inputs(steps, rows, plain=plain)
    n_rows, n_paths = int(usable.sum()), n_samples if hasattr(model, "sample") else 1
    paths = np.full((len(rows), n_paths), np.nan)
    if n_rows == 0:
        return paths
    inputs = transform_through(transformers, inputs[usable])
    if not hasattr(model, "sample"):
        method, result = "predict", model.predict(inputs)
    else:
        method, result = "sample", model.sample(inputs, **_sample_options(model, n_samples, seeds))
    values = np.asarray(result, dtype=float)
    if values.shape != (n_rows, n_paths) and (values.shape, n_paths) != ((n_rows,), 1):
        raise ParameterError(
            f"{type(model).__name__}.{method} returned the shape {values.shape} for {n_rows:,} "
            f"rows of wind and {n_paths} path(s).",
            "It must return a row for each row of wind, and a column for each path.",
        )
    paths[usable] = values.reshape(n_rows, n_paths)
    return paths


def _sample_options(model: Any, n_samples: int, seeds: np.random.SeedSequence) -> dict[str, int]:
    """The keywords for ``sample``, with a seed small enough for any of numpy's generators."""
    options = {"n_samples": n_samples, "random_state": int(seeds.generate_state(1)[0])}
    try:
        signature(model.sample).bind("X", **options)
    except TypeError as error:
        raise ParameterError(
            f"{type(model).__name__}.sample cannot draw paths under a given wind ({error}).",
            "Give it the signature sample(X, n_samples=1, random_state=None).",
        ) from None
    return options


def _inputs(steps: Sequence[Any], rows: pd.DataFrame, *, plain: bool) -> tuple[Any, Flags]:
    """The columns that the first step was fitted on, in that form, and the rows it can use."""
    names = getattr(steps[0], "feature_names_in_", None)
    width = getattr(steps[0], "n_features_in_", None)
    usable = rows["wind_speed"].notna() if "wind_speed" in rows else rows.notna().all(axis=1)
    if names is None and width is None:
        return rows.to_numpy() if plain else rows, usable.to_numpy()
    if names is None:
        columns = [name for name in rows.columns if name not in ("time", "power")]
        wanted = columns if len(columns) == width or plain else array_names(width or 0)
    else:
        wanted = list(names)
        rows = rows.set_axis(wanted, axis=1) if plain and rows.shape[1] == len(wanted) else rows
    if missing := [name for name in wanted if name not in rows]:
        raise DataError(
            f"{type(steps[0]).__name__} was fitted on {len(wanted)} column(s), and the wind lacks "
            f"{', '.join(map(repr, missing))}.",
            "Pass those too, or fit the model on the columns that this wind has.",
        )
    inputs = rows[wanted]
    if not all(isinstance(s, BaseEstimator) and get_tags(s).input_tags.allow_nan for s in steps):
        usable &= inputs.notna().all(axis=1)
    return inputs.to_numpy() if names is None else inputs, usable.to_numpy()
