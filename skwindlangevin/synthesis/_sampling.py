"""Drawing paths from any model, whole or in chunks.

Every model is turned into a ``SamplingPlan``. An estimator that makes high-frequency paths from
averaged rows by itself only has to offer ``_sampling_plan(X, seed)``, which returns one. It
then works in pipelines, in chunks, on threads and on clusters.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.docstrings import DRAWING, citing_paper, with_parameters
from .._core.ensemble import Ensemble
from .._core.noise import RandomState, draw_seed
from .._core.parameters import check_count
from .._core.pipelines import is_generator, transform_keeping_stamps
from .._core.storage import StoredEstimator
from ..exceptions import ParameterError
from ..power._base import PowerModel
from ._other_models import model_steps, other_model_plan
from ._plans import (
    SamplingPlan,
    check_size,
    own_wind_plan,
    shared_wind_plan,
    wind_expansion,
)

#: Values in a chunk by default (32 MB).
_CHUNK_VALUES = 1 << 22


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
        return other_model_plan(steps, X, n_samples, seed)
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
