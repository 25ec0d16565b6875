"""One job for each turbine or farm, here or on a cluster. A failure costs only its own result."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from sklearn.base import clone

from .._core.errors import collect_warnings, warn
from .._core.parameters import check_positive
from .._core.record import as_table
from .._core.words import listed
from ..exceptions import (
    DataError,
    DataWarning,
    ParameterError,
    SkwindlangevinError,
    SkwindlangevinWarning,
)
from ..monitoring.drift._detector import ends_in_detector, unwrap
from ..scada import aggregate_farm
from ._records import among_neighbours, require

#: Jobs in hand for each worker. More would hold more tables in memory, fewer leave workers idle.
_JOBS_PER_WORKER = 4
#: Something to run, or the reason why it cannot be.
Job = Callable[[], Any] | Exception
_LARGE_TASK = "distributed.admin.large-graph-warning-threshold"


@dataclass(frozen=True, eq=False)
class FleetModels:
    """What :func:`fit_each` returns.

    Attributes
    ----------
    models : dict
        The fitted estimator of each turbine or farm, by name.
    failures : dict
        Why each of the others has none.
    """

    models: dict[str, Any]
    failures: dict[str, str]


@dataclass(frozen=True, eq=False)
class FleetVerdicts:
    """What :func:`monitor_each` returns.

    Attributes
    ----------
    events, windows : dict of DataFrame
        The detector's tables for each turbine or farm, by name.
    failures : dict
        Why each of the others was not watched.
    """

    events: dict[str, pd.DataFrame]
    windows: dict[str, pd.DataFrame]
    failures: dict[str, str]


def fit_each(
    estimator: Any, table: Any, *, by: str = "turbine", n_jobs: int | None = None
) -> FleetModels:
    """Fit a copy of an estimator to each turbine or farm.

    One that cannot be fitted gets a warning and an entry in ``failures``; the others go on.

    Parameters
    ----------
    estimator : estimator
        A power model, a ``DriftAnomalyDetector``, or a pipeline or search that ends in one. Power
        models get each part through ``aggregate_farm``, which leaves out abnormal operation.
    table : DataFrame, or dict of DataFrame
        Time-stamped rows with ``wind_speed`` and ``power``; or such a table for each name.
    by : str, default="turbine"
        The column or index level that names each row's turbine or farm.
    n_jobs : int, default=None
        Processes, or workers of the active joblib backend. It does not change the results.

    Returns
    -------
    FleetModels
        With the dicts ``models`` and ``failures``.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> table = sw.datasets.make_wind_farm(days=0.25, per_turbine=True, random_state=0)
    >>> fleet = sw.fit_each(sw.IECPowerCurve(), table)
    >>> len(fleet.models), fleet.failures
    (12, {})
    """
    estimator = clone(estimator)
    table = among_neighbours(table, training=True) if by == "turbine" else table
    jobs = ((name, partial(_fit, estimator, part)) for name, part in split(table, by))
    return FleetModels(*gather(run_each(jobs, n_jobs)))


def monitor_each(
    detectors: Mapping[str, Any] | FleetModels,
    table: Any,
    *,
    by: str = "turbine",
    n_jobs: int | None = None,
) -> FleetVerdicts:
    """Watch each turbine or farm with its own fitted detector.

    One that has no detector, no rows or bad rows gets a warning and an entry in ``failures``.

    Parameters
    ----------
    detectors : dict, or the result of ``fit_each``
        A fitted ``DriftAnomalyDetector``, or a pipeline or search that ends in one, for each name.
    table, by, n_jobs
        As in ``fit_each``, for the watched period.

    Returns
    -------
    FleetVerdicts
        With the dicts ``events``, ``windows`` and ``failures``.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> table = sw.datasets.make_wind_farm(days=4, per_turbine=True, random_state=0)
    >>> table = table[table["turbine"].isin(["T01", "T02"])]
    >>> fleet = sw.fit_each(sw.DriftAnomalyDetector(false_alarm_rate=0.05), table[:"2024-01-03"])
    >>> today = sw.datasets.add_outage(table["2024-01-04":], turbines="T02", duration="12h")
    >>> bool(sw.monitor_each(fleet, today).events["T02"]["deficit"].max() > 0.9)
    True
    """
    fitted = detectors.models if isinstance(detectors, FleetModels) else detectors
    if not isinstance(fitted, Mapping):
        cause = "detectors must be the result of fit_each or a dict by name."
        raise ParameterError(cause, "For one detector, call its events method.")
    unseen = {str(name): detector for name, detector in fitted.items()}

    def jobs() -> Iterator[tuple[str, Job]]:
        for name, part in split(among_neighbours(table) if by == "turbine" else table, by):
            if name in unseen:
                yield name, partial(_watch, unseen.pop(name), part)
            else:
                yield name, DataError("It has no detector.", "Fit one on a healthy period.")
        for name in unseen:
            yield name, DataError("It has no rows in the watched period.", "Check the export.")

    tables, failures = gather(run_each(jobs(), n_jobs))
    events, windows = ({name: both[i] for name, both in tables.items()} for i in (0, 1))
    return FleetVerdicts(events, windows, failures)


class Outcome(NamedTuple):
    """A job's ``result`` or else its ``failure``, and the warnings that it raised."""

    name: str
    result: Any
    failure: SkwindlangevinError | None
    notices: list[SkwindlangevinWarning]


def split(table: Any, by: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each name and its rows, without the column ``by``."""
    if isinstance(table, Mapping):
        yield from ((str(name), part) for name, part in table.items())
        return
    table = as_table(table)
    if table is not None and by in table.index.names and by not in table:
        table = table.reset_index(by)
    if table is None or by not in table:
        raise DataError(
            f"There is no column {by!r} to tell the parts apart.",
            "Name it with <setting>.",
            parameter="columns",
            value={by: "NAME"},
            in_python="Name the right one with by, or pass a dict of tables.",
        )
    if table[by].isna().any():
        raise DataError(f"{table[by].isna().sum():,} rows name no {by}.", "Name it, or drop them.")
    for name, part in table.groupby(by, observed=True):
        yield str(name), part.drop(columns=by)


def run_each(jobs: Iterable[tuple[str, Job]], n_jobs: int | None) -> Iterator[Outcome]:
    """Run named jobs a few at a time, and yield their outcomes in order."""
    waiting, size = iter(jobs), _JOBS_PER_WORKER * max(effective_n_jobs(n_jobs), 1)
    while batch := list(islice(waiting, 1 if size == _JOBS_PER_WORKER else size)):
        yield from _run_batch(batch, n_jobs)


def _run_batch(batch: list[tuple[str, Job]], n_jobs: int | None) -> list[Outcome]:
    try:
        return Parallel(n_jobs)(delayed(partial(_attempt, *job))() for job in batch)
    except Exception as error:
        # Dask is optional, so its error is known by name. Any other, such as the loss of the
        # scheduler, is no fault of a job.
        if not (isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"):
            raise
        # A job took its process down. Only running them singly shows which.
        if len(batch) > 1:
            return [outcome for job in batch for outcome in _run_batch([job], n_jobs)]
        cause = f"Its worker was lost ({type(error).__name__})."
        failure = SkwindlangevinError(cause, "Check the workers' memory.")
        return [Outcome(batch[0][0], None, failure, [])]


def _attempt(name: str, job: Job) -> Outcome:
    with collect_warnings() as notices:
        try:
            if isinstance(job, Exception):
                raise job
            return Outcome(name, job(), None, notices)
        except SkwindlangevinError as error:
            return Outcome(name, None, error.with_traceback(None), notices)
        except Exception as error:
            # Other errors may not survive the way back from a worker, so only their text travels.
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            return Outcome(name, None, SkwindlangevinError(f"{kind}{error}"), notices)


def gather(
    outcomes: Iterable[Outcome],
    on_failure: Callable[[str, Exception], object] | None = None,
    on_result: Callable[[str, Any], object] | None = None,
) -> tuple[dict[str, Any], dict[str, str]]:
    """The results and the failures by name. A warning that several jobs share is issued once."""
    results, failures = {}, {}
    owners: dict[str, tuple[SkwindlangevinWarning, dict[str, None]]] = {}
    for name, result, failure, notices in outcomes:
        for notice in notices:
            owners.setdefault(str(notice), (notice, {}))[1][name] = None
        if failure is None:
            results[name] = result
            if on_result:
                on_result(name, result)
            continue
        failures[name] = str(failure)
        if on_failure:
            on_failure(name, failure)
        else:
            warn(DataWarning(f"{name} failed and is left out: {failure}"))
    for notice, names in owners.values():
        warn(notice.about(listed(list(names), 4)))
    return results, failures


def _fit(estimator: Any, part: Any) -> Any:
    if ends_in_detector(estimator):
        return clone(estimator).fit(part)
    farm = require(aggregate_farm(part), "power")
    return clone(estimator).fit(farm.drop(columns="power"), farm["power"])


def _watch(estimator: Any, part: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    detector, part = unwrap(estimator, part)
    return detector.events(part), detector.windows(part)


@contextmanager
def use_cluster(scheduler: Any, *, timeout: float = 10.0) -> Iterator[None]:
    """Send the joblib work of a ``with`` block to a Dask cluster.

    This covers grid searches, ``sample``, ``fit_each`` and ``monitor_each``. It differs from
    ``joblib.parallel_config(backend="dask")`` in that data travels with each task, so the
    scheduler can repeat the tasks of a worker that dies.

    Parameters
    ----------
    scheduler : str, cluster or distributed.Client
        An address such as ``"tcp://127.0.0.1:8786"``. A client is left open.
    timeout : float, default=10.0
        Seconds to wait for the scheduler, and then for its first worker.

    Raises
    ------
    ImportError
        If the extra ``dask`` is not installed.
    ConnectionError
        If the scheduler does not answer, has no workers, is lost, or gives up a task.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> with sw.use_cluster("tcp://127.0.0.1:8786"):  # doctest: +SKIP
    ...     paths = sw.sample(model, mast, n_samples=1000, random_state=0)
    """
    check_positive("timeout", timeout)
    try:
        import dask
        from distributed import Client, KilledWorker
    except ImportError:
        raise ImportError("A cluster needs Dask. Run: pip install dask distributed") from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = Client(scheduler, timeout=timeout, set_as_default=False)
            except OSError:
                raise ConnectionError(
                    f"No Dask scheduler answered at {scheduler} within {timeout:g} s. Check the "
                    "address, or start one with 'dask scheduler'."
                ) from None
            except ValueError:
                cause = f"{scheduler!r} is not the address of a Dask scheduler."
                raise ParameterError(cause, "Write it as tcp://HOST:PORT.") from None
            stack.enter_context(client)
        address = getattr(client.scheduler, "address", None)
        if address is None:
            raise ConnectionError("The Dask client is closed, or has lost its scheduler.")
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            remedy = f"Start one with 'dask worker {address}'."
            raise ConnectionError(f"The Dask scheduler has no workers. {remedy}") from None
        # Large tasks are the point here, so Dask's advice against them does not apply.
        stack.enter_context(dask.config.set({_LARGE_TASK: "1 TB"}))
        try:
            with parallel_config(backend=_backend(client), n_jobs=-1):
                yield
        except Exception as error:
            # A client that has lost its scheduler fails in many ways.
            is_lost = client.status != "running" or isinstance(error, KilledWorker | CancelledError)
            if isinstance(error, SkwindlangevinError) or not is_lost:
                raise
            raise ConnectionError(
                f"The Dask cluster at {address} gave up a task ({type(error).__name__}). Check "
                "that the scheduler is running and that the workers have enough memory."
            ) from error


def _backend(client: Any) -> Any:
    from joblib._dask import DaskDistributedBackend

    # The stock backend loses a grid search when the worker that holds its data dies.
    class SelfContainedTasks(DaskDistributedBackend):
        """joblib keeps a large argument on one worker only, but leaves bound ones in the task."""

        def submit(self, func: Any, callback: Any = None) -> Any:
            func.items = [(partial(f, *args, **named), (), {}) for f, args, named in func.items]
            # The method had another name before joblib 1.5.
            return (getattr(super(), "submit", None) or super().apply_async)(func, callback)

        apply_async = submit

    return SelfContainedTasks(client=client)
