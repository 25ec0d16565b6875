"""joblib's Dask backend, set up so that the death of a worker loses no work."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from joblib import parallel_config

from .._core.parameters import check_positive
from ..exceptions import ParameterError, SkwindlangevinError

_LARGE_TASK = "distributed.admin.large-graph-warning-threshold"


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
        raise ImportError(
            "A cluster needs Dask, which is not installed. Run: pip install dask distributed"
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = stack.enter_context(
                    Client(scheduler, timeout=timeout, set_as_default=False)
                )
            except OSError:
                raise ConnectionError(
                    f"No Dask scheduler answered at {scheduler} within {timeout:g} s. Check the "
                    "address, or start one with 'dask scheduler'."
                ) from None
            except ValueError:
                raise ParameterError(
                    f"{scheduler!r} is not the address of a Dask scheduler.",
                    "Write it as tcp://HOST:PORT.",
                ) from None
        address = getattr(client.scheduler, "address", None)
        if address is None:
            raise ConnectionError("The Dask client is closed, or has lost its scheduler.")
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise ConnectionError(
                f"The Dask scheduler at {address} has no workers. Start one with "
                f"'dask worker {address}'."
            ) from None
        # Large tasks are the point here, so Dask's advice against them does not apply.
        stack.enter_context(dask.config.set({_LARGE_TASK: "1 TB"}))
        try:
            with parallel_config(backend=_backend(client), n_jobs=-1):
                yield
        except Exception as error:
            if isinstance(error, SkwindlangevinError):
                raise
            # A client that has lost its scheduler fails in many ways.
            if client.status != "running":
                raise ConnectionError(
                    f"The Dask scheduler at {address} was lost ({type(error).__name__}). Start it "
                    "again, and repeat the work."
                ) from error
            if not isinstance(error, KilledWorker | CancelledError):
                raise
            raise ConnectionError(
                f"The Dask cluster gave up a task ({type(error).__name__}). Check that the "
                "scheduler is running and that the workers have enough memory."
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
