"""From paths to a record that can be fitted, held whole or thinned while it is read in chunks."""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core import words
from .._core.arrays import golden_sequence
from .._core.errors import errors_about
from .._core.periods import whole_periods
from .._core.record import end_to_end
from .._core.time_axis import COARSE_STEP, TEN_MINUTES, period_numbers, ticks_of
from ..exceptions import DataError, FileError, ParameterError
from ..scada import aggregate_farm, export_name, is_large, read_farm_chunks, read_scada, read_stops
from ..scada._chunks import prepared_chunks
from ..wind._site import TYPICAL_INTENSITY
from ._fleet import Job, split
from ._provenance import complete_means
from ._records import among_neighbours, only_turbines, turbines_of

OnRead = Callable[[str, pd.DataFrame], object] | None

_AGGREGATING = ("drop_abnormal", "stops", "normal_status", "turbines", "wind_correlation")
#: Rows held at a time of a record too large for memory: about the paper's whole record.
_CHUNK_ROWS = 5_000_000
#: Such a record is represented by at least this many stretches.
_STRETCHES = 50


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
        return cls(name, _with_power(farm), complete_means(farm), len(farm), None, *_members(farm))


def _members(farm: pd.DataFrame) -> tuple[tuple[str, ...], float | None]:
    """The turbines and their assumed turbulence, of a table straight from ``aggregate_farm``."""
    account = farm.attrs["aggregation"]
    share = account["deviation_share"]
    return tuple(account["turbines"]), None if share >= 1 else share * TYPICAL_INTENSITY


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
    return _read_training(as_paths(path), None, chunk_rows, on_read, **options)


def _read_training(
    paths: list[Path],
    prepare: Callable | None,
    chunk_rows: int | None = None,
    on_read: OnRead = None,
    **options: Any,
) -> TrainingData:
    if chunk_rows is None and not is_large(paths):
        reading, aggregating = split_options(options)
        table = read_table(paths, aggregating.get("turbines"), on_read=on_read, **reading)
        return TrainingData._from_farm(aggregate_farm(table, **aggregating), short_name(paths))
    rows = _CHUNK_ROWS if chunk_rows is None else chunk_rows
    chunks = partial(prepared_chunks, paths, prepare, rows, **options)
    data = _thinned(short_name(paths), chunks, rows)
    if on_read:
        on_read(words.first_of(paths), data.farm)
    return data


def part_jobs(fit: Callable, path: Any, by: str, options: dict) -> Iterator[tuple[str, Job]]:
    """For each turbine or farm, its name and a job that calls ``fit`` on its ``TrainingData``."""
    paths = as_paths(path)
    if by == "farm":
        return ((name, _job(fit, files, options)) for name, files in farms_in(paths).items())
    reading, aggregating = split_options(options)
    chunk_rows, on_read = reading.pop("chunk_rows", None), reading.pop("on_read", None)
    if chunk_rows or is_large(paths):
        # The files are read anew for each turbine, since they cannot be held.
        chunks = read_farm_chunks(paths, chunk_rows=10_000, **reading, **aggregating)
        first = next(chunks).attrs["aggregation"]
        if names := [*first["turbines"], *first["turbines_without_data"]]:
            checked = partial(among_neighbours, training=True)
            return ((n, _job(fit, paths, options | {"turbines": [n]}, checked)) for n in names)
    table = read_table(paths, aggregating.pop("turbines", None), on_read=on_read, **reading)
    fit_one = partial(_fit_turbine, fit, table.attrs["source"], aggregating)
    parts = split(among_neighbours(table, training=True), "turbine")
    return ((name, partial(fit_one, name, rows)) for name, rows in parts)


def _fit_turbine(fit: Callable, source: str, options: dict, name: str, rows: pd.DataFrame) -> Any:
    farm = aggregate_farm(rows.assign(turbine=name), turbines=[name], **options)
    return fit(TrainingData._from_farm(farm, source))


def _job(
    fit: Callable, paths: list[Path], options: dict[str, Any], prepare: Callable | None = None
) -> Job:
    """Read here, since workers may not see the files."""
    try:
        return partial(fit, _read_training(paths, prepare, **options))
    except (ValueError, OSError) as error:
        return error


def read_table(
    paths: Any, turbines: Any, needs_power: bool = True, *, on_read: OnRead = None, **reading: Any
) -> pd.DataFrame:
    """The cleaned rows of the chosen turbines, each of which must be in the files."""
    table, name = read_scada(paths, **reading), words.first_of(paths)
    if on_read:
        on_read(name, table)
    with errors_about(name):
        table = _with_power(table) if needs_power else table
        wanted = [] if turbines is None else list(map(str, np.atleast_1d(turbines)))
        present = turbines_of(table) if wanted else []
        if absent := [turbine for turbine in wanted if turbine not in present]:
            has = words.listed(present) or "none"
            cause = f"There is no turbine {words.listed(absent)}; it has {has}."
            raise DataError(cause, "Correct <parameter>.", parameter="turbines")
    table.attrs["source"] = short_name(paths)
    return only_turbines(table, wanted)


def split_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of ``read_scada``, and those of ``aggregate_farm`` with the stops read."""
    aggregating = {key: options[key] for key in _AGGREGATING if key in options}
    if isinstance(stops := options.get("stops"), str | os.PathLike):
        clock = {key: options.get(key) for key in ("timezone", "dayfirst")}
        aggregating["stops"] = read_stops(stops, **clock)
    return {key: options[key] for key in options if key not in aggregating}, aggregating


def as_paths(path: Any) -> list[Path]:
    """A path or several as a list."""
    paths = list(path) if isinstance(path, list | tuple | Iterator) else [path]
    if not paths or not all(isinstance(entry, str | os.PathLike) for entry in paths):
        raise ParameterError("path must be a path or a list of paths.", "Give the file's name.")
    return list(map(Path, paths))


def short_name(paths: Sequence[Path]) -> str:
    """The name of these inputs without their folders, for what is passed on to others."""
    return words.first_of([path.absolute().name for path in paths])


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Every file that reading these paths, folders and patterns could open."""
    files: list[Path] = []
    for path in (path.expanduser() for path in paths):
        if path.is_dir():
            files += filter(export_name, path.rglob("*"))
        elif found := [path] if path.exists() else glob.glob(str(path), recursive=True):  # noqa: PTH207
            files += map(Path, found)
        else:
            raise FileError(f"{path}: There is no such file.", "Check the path.")
    return files


def farms_in(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Each file given, and each file or subfolder of a folder given, by its name."""
    farms: dict[str, list[Path]] = {}
    for path in paths:
        for entry in sorted(path.iterdir()) if path.is_dir() else files_in([path]):
            subfolder = entry.is_dir() and not entry.name.startswith(".")
            name = entry.name if subfolder else export_name(entry)
            if name or not path.is_dir():
                farms.setdefault(name or entry.stem, []).append(entry)
    if not farms:
        cause = f"{words.first_of(paths)}: There is no data in it."
        raise FileError(cause, "Give a file for each farm.")
    return farms


def _with_power(table: pd.DataFrame) -> pd.DataFrame:
    if "power" not in table:
        raise DataError(
            "It has wind but no power, and both are needed.",
            "Give a SCADA export, or name the column when reading, with <setting>.",
            parameter="columns",
            value={"power": "NAME"},
        )
    return table


def _thinned(name: str, chunks: Callable[[], Iterator[pd.DataFrame]], most: int) -> TrainingData:
    """Read a record once, and keep the stretches of lowest priority, ``most`` rows in all."""
    kept: list[tuple[pd.DataFrame, np.ndarray]] = []
    means, n_rows, limit = [], 0, 1.0
    for farm in whole_periods(map(_with_power, chunks())):
        step, attrs = farm.attrs["reading"]["step_seconds"] or 1.0, farm.attrs
        means.append(complete_means(farm, step))
        n_rows += len(farm)
        kept.append((farm, _priorities(farm.index, most * step / _STRETCHES)))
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
