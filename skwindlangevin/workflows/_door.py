"""The door of every workflow: what a file is, is decided here and only here.

A file is a stored model, a power curve, paths that ``write_power`` wrote, or part of a record.
What leaves the door is an estimator, a table or chunks of one, and nothing goes back to the files.
``inspect_files`` shows what is made of a record.
"""

import csv as text_csv
import glob
import gzip
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from .._core import words
from .._core.circular import circular_mean
from .._core.docstrings import with_parameters
from .._core.errors import collect_warnings, errors_about, record_warnings, warn
from .._core.quantities import QUANTITIES
from .._core.storage import load_model
from ..exceptions import DataError, DataWarning, FileError, ParameterError, SkwindlangevinError
from ..monitoring import DriftAnomalyDetector
from ..report._inspection import Inspection
from ..scada import (
    aggregate_farm,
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
from ._records import farm_power, only_turbines, require

OnRead = Callable[[str, pd.DataFrame], object] | None

#: The parameters that the workflows on files share.
reads_files = with_parameters("""
    path : path or list of paths
        As for ``read_scada``.
    on_read : callable, default=None
        Gets the name of the files and a table, whose ``attrs["reading"]`` tell how they were read.
    **options
        The keyword arguments of ``read_scada`` and ``aggregate_farm``.
""")
_AGGREGATING = ("drop_abnormal", "stops", "normal_status", "turbines", "wind_correlation")
#: Bytes. No data sheet is larger, so a long record is never read as one in vain. A lone file
#: cannot be used as a curve, and is tried only if tiny, to say that the wind is missing.
_LARGEST_CURVE, _LARGEST_LONE_CURVE = 1 << 20, 1 << 14
#: Values that are read at a time from a file of paths, and about the bytes that they take as text.
_CHUNK_VALUES, _CHUNK_BYTES = 1 << 21, 1 << 22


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
        if self.reading.get("units") or self.aggregating.get("turbines"):
            raise ParameterError(
                f"Its columns are taken as {self.n_paths} paths in kW, with no units or turbines.",
                "Leave those options out. If they are turbines, name the power as power_{turbine}.",
            ).about(self.name)
        files = files_in(self.paths)
        return (chunk for file in files for chunk in _path_chunks(file, self.n_paths))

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
    if export_name(path) or not _is_fitted(model := load_model(path), kind):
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


def count_paths(file: Path) -> int:
    """The paths in a file with the headings ``time``, ``power_0``, ``power_1``, ...; else 0."""
    name = file.name.lower()
    try:
        if name.endswith(".parquet"):
            names = parquet.read_schema(file).names
        elif name.endswith((".csv", ".csv.gz")):
            with (gzip.open if name.endswith(".gz") else open)(file, "rb") as stream:
                names = next(text_csv.reader([stream.readline(1 << 20).decode()]), [])
        else:
            return 0
    except (OSError, ValueError, EOFError, text_csv.Error, pa.ArrowException):
        return 0  # The reader of exports says what is wrong with it.
    n_paths = len(names) - 1
    return n_paths if n_paths > 1 and set(names) == {"time", *_headings(n_paths)} else 0


def _headings(n_paths: int) -> list[str]:
    return [f"power_{path}" for path in range(n_paths)]


def _path_chunks(file: Path, n_paths: int) -> Iterator[pd.DataFrame]:
    try:
        for batch in _batches(file, n_paths):
            if not pa.types.is_timestamp(batch.schema.field("time").type):
                raise pa.ArrowInvalid("its column 'time' holds no time stamps")
            yield batch.to_pandas(ignore_metadata=True).set_index("time")[_headings(n_paths)]
    except (pa.ArrowException, OSError) as error:
        raise FileError(f"{file}: It cannot be read ({error}).", "Write it again.") from None


def _batches(file: Path, n_paths: int) -> Iterator[pa.RecordBatch]:
    if file.name.lower().endswith(".parquet"):
        with parquet.ParquetFile(file) as source:
            # Reading all groups in one go would hold more and more of the file.
            for group in range(source.num_row_groups):
                yield from source.iter_batches(max(_CHUNK_VALUES // n_paths, 1), [group])
        return
    types = csv.ConvertOptions(column_types=dict.fromkeys(_headings(n_paths), pa.float64()))
    blocks = csv.ReadOptions(block_size=_CHUNK_BYTES)
    with csv.open_csv(str(file), read_options=blocks, convert_options=types) as reader:
        yield from reader


@reads_files
def inspect_files(path: Any, **options: Any) -> Inspection:
    r"""Read files and tell what was chosen and why, without fitting anything.

    Returns
    -------
    Inspection
        Print it for the text of the command ``inspect``.

    Examples
    --------
    >>> from pathlib import Path
    >>> from skwindlangevin.workflows import inspect_files
    >>> _ = Path("mast.csv").write_text("Zeit;Wind [km/h]\n31.1.2024 9:40;36\n31.1.2024 9:50;18")
    >>> found = inspect_files("mast.csv")
    >>> found.columns.loc["wind_speed", ["column", "unit", "max"]].to_dict()
    {'column': 'Wind [km/h]', 'unit': 'km/h', 'max': 10.0}
    """
    aggregation = None
    with record_warnings() as issued:
        files = open_files(path, **options)
        table, name = files.table(), files.name
        if "power" in table:
            try:
                aggregation = aggregate_farm(table, **files.aggregating).attrs["aggregation"]
            except DataError as error:
                # Still show what was read: it may explain why the rows cannot be used.
                warn(DataWarning(f"The rows cannot be combined to a farm. {error}").about(name))
    account = table.attrs["reading"]
    passed_over = pd.DataFrame(account["passed_over"], columns=["column", "role", "reason"])
    removed = pd.DataFrame(account["removed"], columns=["column", "reason", "count", "example"])
    parts = _column_table(table), passed_over, removed, _by_turbine(table), aggregation
    return Inspection(name, table, *parts, subtitle=files.source, warnings=list(map(str, issued)))


def _column_table(table: pd.DataFrame) -> pd.DataFrame:
    account = table.attrs["reading"]
    rows = {}
    sources = [role for role in account["columns"] if role not in table]
    for role in (*sources, *table.columns):
        name = account["columns"].get(role, "")
        rows[role] = {
            "column": " + ".join(name) if isinstance(name, list) else name,
            "unit": account["units"].get(role, ""),
            "reason": account["reasons"].get(role, ""),
        }
        if role in table and table[role].dtype.kind == "f":
            values = table[role].dropna().astype(float)
            is_angle = role == "wind_direction" and len(values)
            rows[role] |= {
                "unit_read": QUANTITIES.get(role, QUANTITIES["wind_speed"]).unit,
                "min": values.min(),
                "mean": float(circular_mean(values)) if is_angle else values.mean(),
                "max": values.max(),
                "missing": len(table) - len(values),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("role")


def _by_turbine(table: pd.DataFrame) -> pd.DataFrame:
    signals = table.reindex(columns=["turbine", "wind_speed", "power"])
    return signals.groupby("turbine", observed=True).agg(
        rows=("power", "size"),
        wind_speed=("wind_speed", "mean"),
        power=("power", "mean"),
        highest_power=("power", "max"),
    )
