"""Reading back the files of several paths that ``write_power`` wrote."""

import csv as text_csv
import gzip
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from ..exceptions import FileError

#: Values that are read at a time from a file of paths, and about the bytes that they take as text.
_CHUNK_VALUES, _CHUNK_BYTES = 1 << 21, 1 << 22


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


def read_paths(files: list[Path], n_paths: int) -> Iterator[pd.DataFrame]:
    """Consecutive parts of the same paths, chunk by chunk."""
    return (chunk for file in files for chunk in _path_chunks(file, n_paths))


def _path_chunks(file: Path, n_paths: int) -> Iterator[pd.DataFrame]:
    try:
        for batch in _batches(file, n_paths):
            if not pa.types.is_timestamp(batch.schema.field("time").type):
                raise FileError(
                    f"{file}: Its column 'time' holds no time stamps.",
                    "Give the file as 'skwindlangevin synthesize' wrote it.",
                )
            yield batch.to_pandas(ignore_metadata=True).set_index("time")[_headings(n_paths)]
    except FileError:
        raise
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
