"""Models and synthesised power, written to files whole or not at all."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv, parquet

from .._core import words
from .._core.files import atomic
from .._core.parameters import check_count
from ..exceptions import FileError, ParameterError
from ..statistics import EnsembleSummary, summarize_ensemble
from ..synthesis import sample_chunks
from ._models import ready_to_draw

Chunks = Iterator[pd.DataFrame]

#: Bytes that a value takes at least, by the format.
_BYTES_PER_VALUE = {".parquet": 6, ".csv": 5, ".csv.gz": 2}
#: Rows times paths in one file: three times a thousand one-year paths at 1 Hz.
_MOST_VALUES = 100_000_000_000
#: Values per chunk. Writing holds a few copies of one, and Parquet an entry for each.
_CHUNK_VALUES, _FEWEST_ROWS = 1 << 21, 3600
#: Decimals of a kW in text: a watt.
_DECIMALS = 3


def save_model(model: Any, path: str | os.PathLike) -> None:
    """Store an estimator with joblib, for ``load_model``. A failure leaves an older file whole.

    Parameters
    ----------
    model : estimator
        A model, a detector, a pipeline or a search.
    path : path
        The file.
    """
    with atomic(path) as draft:
        joblib.dump(model, draft)


def write_power(
    model: Any,
    wind: pd.DataFrame,
    path: str | os.PathLike,
    n_samples: int = 1,
    *,
    random_state: Any = None,
    learned_turbulence: bool = False,
    n_jobs: int | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> EnsembleSummary:
    """Draw paths of power into a file, chunk by chunk, as the command ``synthesize`` does.

    Parameters
    ----------
    model : estimator
        A fitted power model, ``PlannedFarm`` or ``PowerDownscaler``, or a pipeline or search that
        ends in one.
    wind : DataFrame
        Wind at any step; see :func:`at_model_step` and :func:`with_generator`. Per-turbine rows
        are averaged, whatever their power and status. A downscaler takes averaged power instead.
    path : path
        A ``.parquet``, ``.csv`` or ``.csv.gz`` file, which takes its name only when complete. Its
        columns are ``time`` and ``power``, or ``power_0``, ``power_1``, ... for several paths.
    n_samples, random_state, n_jobs
        As for ``sample``, whose paths these are.
    learned_turbulence : bool, default=False
        Ignore the turbulence given in ``wind``, and use that learned in fitting. A downscaler
        ignores the logged standard deviations and extremes.
    progress : callable, default=None
        Called after each chunk with the number of rows written and the number in all.

    Returns
    -------
    EnsembleSummary
        The energy and the ramps of the paths.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.workflows.fit_pipeline(farm, sw.ParametricLangevinModel())
    >>> wind = farm[["wind_speed"]].resample("10min").mean()
    >>> # AssumptionWarning: the wind has no standard deviation, so the learned one is used
    >>> sw.workflows.write_power(model, wind, "power.parquet", 3, random_state=0).hours.tolist()
    [24.0, 24.0, 24.0]
    """
    check_count("n_samples", n_samples)
    suffix = next((end for end in _BYTES_PER_VALUE if str(path).lower().endswith(end)), None)
    if suffix is None:
        raise ParameterError(f"{path}: The name must end in {' or '.join(_BYTES_PER_VALUE)}.")
    model, wind, n_rows = ready_to_draw(model, wind, learned_turbulence)
    rows = max(_CHUNK_VALUES // n_samples, _FEWEST_ROWS)
    with atomic(path) as draft, ExitStack() as stack:
        _check_size(path, suffix, n_rows, n_samples)
        chunks = sample_chunks(
            model, wind, n_samples, random_state=random_state, chunk_rows=rows, n_jobs=n_jobs
        )
        written = _written(chunks, stack, draft, suffix)
        return summarize_ensemble(counted(written, n_rows, progress))


def _written(chunks: Chunks, stack: ExitStack, path: Path, suffix: str) -> Chunks:
    writer = None
    for chunk in chunks:
        table = _table(chunk, as_text=suffix != ".parquet")
        writer = writer or stack.enter_context(_writer(stack, path, suffix, table.schema))
        writer.write_table(table)
        yield chunk


def counted(chunks: Chunks, n_rows: int, progress: Callable[[int, int], Any] | None) -> Chunks:
    """The same chunks, with ``progress`` told of the rows so far and in all."""
    n_done = 0
    for chunk in chunks:
        n_done += len(chunk)
        if progress:
            progress(n_done, n_rows)
        yield chunk


def _check_size(path: str | os.PathLike, suffix: str, n_rows: int, n_paths: int) -> None:
    free = shutil.disk_usage(Path(path).resolve().parent).free
    if n_rows * n_paths > min(_MOST_VALUES, free / _BYTES_PER_VALUE[suffix]):
        raise FileError(
            f"{path}: {words.count(n_paths, 'path')} of {n_rows:,} rows exceed the disk's "
            f"{words.number(free / 1e9)} GB free, or the limit of {_MOST_VALUES:,} values.",
            "Lower <parameter>, or split the record.",
            parameter="n_samples",
        )


def _table(chunk: pd.DataFrame, *, as_text: bool) -> pa.Table:
    values = np.round(chunk.to_numpy(), _DECIMALS) + 0.0 if as_text else chunk.to_numpy()
    names = ["power"] if values.shape[1] == 1 else [f"power_{path}" for path in chunk.columns]
    time = _stamps_as_text(chunk.index) if as_text else pa.array(chunk.index)
    columns = [pa.array(column, from_pandas=True) for column in np.ascontiguousarray(values.T)]
    return pa.table([time, *columns], ["time", *names])


def _stamps_as_text(index: pd.DatetimeIndex) -> pa.Array:
    """Pandas finds the offsets, since Arrow would need the system's time-zone database."""
    local, per_second = index.tz_localize(None), pd.Timedelta(1, "s") // pd.Timedelta(1, index.unit)
    unit = index.unit if (index.asi8 % per_second).any() else "s"
    text = pa.array(local).cast(pa.timestamp(unit)).cast(pa.string())
    if index.tz is None:
        return text
    which, offsets = pd.factorize((local.asi8 - index.asi8) // (60 * per_second))
    names = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02d}{abs(m) % 60:02d}" for m in offsets]
    suffix = "Z" if str(index.tz) == "UTC" else pa.array(names).take(which)
    return compute.binary_join_element_wise(text, suffix, "")


def _writer(stack: ExitStack, path: Path, suffix: str, schema: pa.Schema) -> Any:
    if suffix == ".parquet":
        of_time = {"write_statistics": ["time"], "column_encoding": {"time": "DELTA_BINARY_PACKED"}}
        return parquet.ParquetWriter(path, schema, use_dictionary=False, **of_time)
    packing = "gzip" if suffix.endswith(".gz") else None
    stream = stack.enter_context(pa.output_stream(str(path), compression=packing))
    stream.write(f"{','.join(schema.names)}\n".encode())
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    return csv.CSVWriter(stream, schema, write_options=options)
