"""The door of every workflow: what a file is, is decided here and only here.

A file is a stored model, a power curve, paths that ``write_power`` wrote, or part of a record.
What leaves the door is an estimator, a table or chunks of one, and nothing goes back to the files.
"""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.errors import collect_warnings, errors_about
from .._core.storage import load_model
from ..exceptions import DataError, FileError, ParameterError, SkwindlangevinError
from ..monitoring import DriftAnomalyDetector
from ..scada import (
    export_name,
    is_large,
    read_farm_chunks,
    read_power_curve,
    read_scada,
    read_stops,
)
from ..scada._chunks import prepared_chunks
from ..synthesis import PowerDownscaler
from ..synthesis._sampling import model_steps
from ._path_files import count_paths, read_paths
from ._records import farm_power, only_turbines, require

OnRead = Callable[[str, pd.DataFrame], object] | None

_AGGREGATING = ("drop_abnormal", "stops", "normal_status", "turbines", "wind_correlation")
#: Bytes. No data sheet is larger, so a long record is never read as one in vain. A lone file
#: cannot be used as a curve, and is tried only if tiny, to say that the wind is missing.
_LARGEST_CURVE, _LARGEST_LONE_CURVE = 1 << 20, 1 << 14


@dataclass(frozen=True)
class Files:
    """The files of one record, with the arguments of ``read_scada`` and of ``aggregate_farm``."""

    paths: list[Path]
    reading: dict[str, Any]
    aggregating: dict[str, Any]
    on_read: OnRead = None

    @property
    def name(self) -> str:
        """What messages call them."""
        return words.first_of(self.paths)

    @property
    def source(self) -> str:
        """The same without their folders, for what is passed on to others."""
        return words.first_of([path.absolute().name for path in self.paths])

    @cached_property
    def n_paths(self) -> int:
        """The paths in files from ``write_power``, which ``read_scada`` would take as turbines."""
        files = [] if self.reading.get("columns") else files_in(self.paths)
        counts = {count_paths(file): file for file in files}
        if len(counts) > 1:
            most = max(counts)
            cause = f"{counts[most]}: It holds {most} paths, and not all the other files do."
            raise FileError(cause, "Give consecutive parts of the same paths.")
        return max(counts, default=0)

    def table(self, *needed: str) -> pd.DataFrame:
        """The cleaned rows of the chosen turbines, with the ``needed`` columns."""
        table, turbines = read_scada(self.paths, **self.reading), self.aggregating.get("turbines")
        self.tell(table)
        table.attrs["source"] = self.source
        with errors_about(self.name):
            if turbines and "turbine" not in table:
                raise DataError("It names no turbine.", "Omit <parameter>.", parameter="turbines")
            return only_turbines(require(table, *needed), turbines)

    def chunks(self, n_rows: int, prepare: Callable | None) -> Callable[[], Iterator[pd.DataFrame]]:
        """A function that reads the farm's signals in chunks, also on a worker."""
        options = self.reading | self.aggregating
        return partial(prepared_chunks, self.paths, prepare, n_rows, **options)

    def power(self) -> Any:
        """The power that reached the grid, stops included: whole, or in chunks if it is large."""
        if not self.n_paths:
            if is_large(self.paths):
                return self._power_in_chunks()
            return farm_power(self.table("power"), **self.aggregating)
        for name in ("units", "turbines"):
            if (self.reading | self.aggregating).get(name):
                raise ParameterError(
                    f"Its columns are taken as {self.n_paths} paths in kW, to which <parameter> "
                    "does not apply.",
                    "Leave it out. If they are turbines, name the power as power_{turbine}.",
                    parameter=name,
                ).about(self.name)
        return read_paths(files_in(self.paths), self.n_paths)

    def farms(self) -> dict[str, "Files"]:
        """Each file given, and each file or subfolder of a folder given, by its name."""
        farms: dict[str, list[Path]] = {}
        for path in self.paths:
            for entry in sorted(path.iterdir()) if path.is_dir() else files_in([path]):
                subfolder = entry.is_dir() and not entry.name.startswith(".")
                name = entry.name if subfolder else export_name(entry)
                if name or not path.is_dir():
                    farms.setdefault(name or entry.stem, []).append(entry)
        if not farms:
            raise FileError(f"{self.name}: There is no data in it.", "Give a file for each farm.")
        return {name: replace(self, paths=paths) for name, paths in farms.items()}

    def tell(self, table: pd.DataFrame) -> None:
        """Let the caller know how they were read."""
        if self.on_read:
            self.on_read(self.name, table)

    def _power_in_chunks(self) -> Iterator[pd.DataFrame]:
        options: dict[str, Any] = self.reading | self.aggregating | {"drop_abnormal": False}
        farm = None
        for farm in read_farm_chunks(self.paths, **options):
            yield require(farm, "power")[["power"]]
        if farm is not None:
            self.tell(farm)


def open_files(path: Any, on_read: OnRead = None, **options: Any) -> Files:
    """One path or several as a record, which is not read yet. ``Files`` pass as they are."""
    if isinstance(path, Files):
        return path
    path = list(path) if isinstance(path, Iterator) else path
    if not are_files(path):
        raise ParameterError("path must be a path or a list of paths.", "Give the file's name.")
    paths = list(map(Path, path if isinstance(path, list | tuple) else [path]))
    if stored := next(filter(is_stored, paths), None):
        cause = f"{stored}: This is a model, not data."
        raise FileError(cause, "Check the order, and give the model file first.")
    aggregating = {key: options.pop(key) for key in _AGGREGATING if key in options}
    if aggregating.get("turbines") is not None:
        aggregating["turbines"] = list(map(str, np.atleast_1d(aggregating["turbines"])))
    if isinstance(stops := aggregating.get("stops"), str | os.PathLike):
        clock = {key: options.get(key) for key in ("timezone", "dayfirst")}
        aggregating["stops"] = read_stops(stops, **clock)
    return Files(paths, options, aggregating, on_read)


def open_model(path: str | os.PathLike, kind: str = "power model") -> Any:
    """A stored and fitted ``"power model"``, ``"downscaler"`` or ``"detector"``."""
    remedy = {
        "power model": "Make one with 'skwindlangevin fit'.",
        "downscaler": "Leave it out, or make one with 'skwindlangevin downscale -o NAME.joblib'.",
        "detector": "Give the data of a healthy period in its place.",
    }[kind]
    if not Path(path).is_file():
        raise FileError(f"{path}: There is no such file.", remedy)
    if export_name(path):
        raise FileError(f"{path}: This is data, not a model.", "Give the model file first.")
    model = load_model(path)
    if not _is_fitted(model, kind):
        raise FileError(f"{path}: This is no fitted {kind}.", remedy)
    return model


def _is_fitted(model: Any, kind: str) -> bool:
    if kind == "detector":
        return isinstance(model, DriftAnomalyDetector) and hasattr(model, "n_windows_")
    try:
        model_steps(model)
    except ValueError:
        return False
    return kind == "power model" or isinstance(model, PowerDownscaler)


def are_files(data: Any) -> bool:
    """Whether this is a path or a list of paths."""
    entries = data if isinstance(data, list | tuple) else [data]
    return len(entries) > 0 and all(isinstance(e, str | os.PathLike | Files) for e in entries)


def is_stored(path: Path) -> bool:
    """Whether a file's name is that of a stored model."""
    return path.suffix.lower() in (".joblib", ".pkl", ".skops")


def names_a_table(path: str | os.PathLike) -> bool:
    """Whether a file's name is that of a table or a WAsP turbine, as a power curve's is."""
    return Path(path).suffix.lower() == ".wtg" or export_name(path) is not None


def begins_with_plant(paths: Sequence[Path], is_planned: bool) -> bool:
    """Whether the first file is a model or a power curve, and not the first part of a record.

    A small table can be either. Its content decides, unless a farm ``is_planned`` from it.
    """
    first = paths[0]
    if is_stored(first) or first.suffix.lower() == ".wtg":
        return True
    largest = _LARGEST_CURVE if paths[1:] else _LARGEST_LONE_CURVE
    if not first.is_file() or first.stat().st_size > largest:
        return False
    if is_planned and paths[1:]:
        return True
    try:
        with collect_warnings():
            read_power_curve(first)
    except SkwindlangevinError as error:
        # A curve that only needs an option, such as one of several in the file, is a curve.
        return error.parameter is not None and not count_paths(first)
    return True


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Every file that reading these paths, folders and patterns could open."""
    files: list[Path] = []
    for path in (path.expanduser() for path in paths):
        if path.is_dir():
            files += sorted(filter(export_name, path.rglob("*")))
        elif found := [path] if path.exists() else glob.glob(str(path), recursive=True):  # noqa: PTH207
            files += sorted(map(Path, found))
        else:
            raise FileError(f"{path}: There is no such file.", "Check the path.")
    return files
