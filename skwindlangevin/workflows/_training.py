"""From paths to a record that can be fitted, held whole or thinned while it is read in chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.arrays import golden_sequence
from .._core.periods import whole_periods
from .._core.record import end_to_end
from .._core.time_axis import COARSE_STEP, TEN_MINUTES, period_numbers, ticks_of
from ..scada import aggregate_farm, is_large
from ..wind._tuning import INTENSITY
from . import _tuning
from ._door import Files, OnRead, open_files
from ._fleet import Job, split
from ._provenance import complete_means
from ._records import among_neighbours, require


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
    def _from_farm(cls, farm: pd.DataFrame, name: str) -> Self:
        require(farm, "wind_speed", "power")
        return cls(name, farm, complete_means(farm), len(farm), None, *_members(farm))


def _members(farm: pd.DataFrame) -> tuple[tuple[str, ...], float | None]:
    """The turbines and their assumed turbulence, of a table straight from ``aggregate_farm``."""
    account = farm.attrs["aggregation"]
    share = account["deviation_share"]
    return tuple(account["turbines"]), None if share >= 1 else share * INTENSITY


def read_training(
    path: Any, *, chunk_rows: int | None = None, on_read: OnRead = None, **options: Any
) -> TrainingData:
    """Read files for :func:`fit_pipeline`, in chunks if they are too large for memory.

    Parameters
    ----------
    path : path or list of paths
        As for ``read_scada``.
    chunk_rows : int, default=None
        Hold about this many rows at a time. By default all are held, or 5,000,000 of a record
        that ``scada.is_large``.
    on_read : callable, default=None
        Gets the name of the files and a table, whose ``attrs["reading"]`` tell how they were read.
    **options
        The keyword arguments of ``read_scada`` and ``aggregate_farm``.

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
        kept.append((farm, _priorities(farm.index, most * step / _tuning.STRETCHES)))
        if step < COARSE_STEP:
            held = np.concatenate([p[p < limit] for _, p in kept])
            limit = np.partition(held, most)[most] if len(held) > most else limit
            kept = [(rows[p < limit], p[p < limit]) for rows, p in kept if p.min() < limit]
    farm = end_to_end(rows for rows, _ in kept)
    farm.attrs = attrs
    again = chunks if len(farm) < n_rows else None
    return TrainingData(name, farm, end_to_end(means), n_rows, again, *_members(farm))


def _priorities(index: pd.DatetimeIndex, seconds: float) -> np.ndarray:
    """The golden-ratio sequence over stretches: those under any limit are evenly spread."""
    seconds = np.clip(seconds // TEN_MINUTES, 1, 144) * TEN_MINUTES
    return golden_sequence(period_numbers(ticks_of(index), seconds))
