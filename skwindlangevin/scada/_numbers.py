"""Small tables of numbers, such as a power curve, a layout or a table of wake losses.

Their text is decoded, split and converted like that of any export. Only the header is found in
another way, since it may be missing or consist of numbers: it is what stands above the numbers.
"""

import os
import re
from collections import Counter
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Floats
from .._core.periods import runs_of
from ..exceptions import FileError, ParameterError
from . import _tuning as tuning
from ._files import Source, find_sources, sheets_of
from ._header._layout import SEPARATORS, detect_encoding, split, split_names
from ._header._tables import TEXT, to_floats
from ._log import errors_about_file
from ._units import decimal_votes, voted_mark

#: A cell with a unit, as in "20 %", is no such number, since its unit would be lost.
_NUMBER = re.compile(
    r"""[\s'"]*[-+−－]?[.,]?\d[\d\s']*([.,]\d{3})*([.,．]\d*)?([eE][-+]?\d+)?[\s"]*"""
)
_MILLIONS = re.compile(r"\d([.,])\d{3}[.,]\d")


class Numbers(NamedTuple):
    """A table of numbers ``[row, column]``, with the heading of each column."""

    names: list[str]
    values: Floats


def read_numbers(path: str | os.PathLike) -> Numbers:
    """The one table of a small text file or workbook, such as a layout. Text becomes NaN."""
    for content in contents_of(path):
        if table := numbers_in(cells_of(content), fewest=1):
            return table
    raise FileError("it holds no table of numbers.", "Check the file.").about(path)


def contents_of(path: str | os.PathLike) -> list[bytes]:
    """The text of one small file, or of each of its sheets."""
    if not isinstance(path, str | os.PathLike) or Path(path).is_dir():
        raise ParameterError("<parameter> must name one file.", parameter="path")
    sources = find_sources(path)
    with errors_about_file(str(path)):
        return [_content(part) for source in sources for part in sheets_of(source)]


def _content(source: Source) -> bytes:
    if source.kind == "parquet":
        table = pd.read_parquet(source.whole()).head(10_000)
        return table.reset_index().to_csv(index=False).encode()
    with source.open() as stream:
        content = stream.read(tuning.MAX_SMALL_TABLE + 1)
    if len(content) > tuning.MAX_SMALL_TABLE:
        cause = f"it has more than {tuning.MAX_SMALL_TABLE >> 20} MB, far more than such a table."
        raise FileError(cause, "Check the order of the files.")
    return content


def cells_of(content: bytes) -> list[list[str]]:
    """Rows of one width, by the separator that gives the most rows of numbers."""
    text = content.decode(detect_encoding(content, None), errors="replace").lstrip("\ufeff")
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    splits = {mark: [split(line, mark) for line in lines] for mark in SEPARATORS if mark in text}
    mark = max(splits, key=lambda mark: sum(map(_is_data, splits[mark])), default=None)
    if mark is None:
        return []
    width = max(map(len, filter(_is_data, splits[mark])), default=0)
    rows = [
        cells if _is_data(cells) else split_names(line, mark, width)
        for line, cells in zip(lines, splits[mark], strict=True)
    ]
    return [(row + [""] * width)[:width] for row in rows]


def numbers_in(rows: list[list[str]], fewest: int) -> Numbers | None:
    """The rows from the first to the last with numbers, if that many, and the headings above."""
    starts, stops = runs_of(np.array(list(map(_is_data, rows)), dtype=bool))
    # A lone row of numbers may be part of a preamble.
    counts = stops - starts >= min(fewest, 2)
    if np.sum((stops - starts)[counts]) < fewest:
        return None
    first, stop = starts[counts][0], stops[counts][-1]
    # Headings may be numbers, such as air densities, where the rows below have a number more.
    if stop > first + 1 and not _is_number(rows[first][0]) and _is_number(rows[first + 1][0]):
        first += 1
    above = [row for row in rows[max(first - 2, 0) : first] if any(c.strip() for c in row[1:])]
    names = [" ".join(row[k].strip() for row in above).strip() for k in range(len(rows[0]))]
    columns = [
        pa.array([cell.strip() if _is_number(cell) else None for cell in column], TEXT)
        for column in zip(*rows[first:stop], strict=True)
    ]
    votes = [decimal_votes(column, small=False) for column in columns]
    everywhere: Counter[str] = sum(votes, Counter())
    grouping = set(_MILLIONS.findall("\t".join(chain(*rows[first:stop]))))
    values = np.column_stack(
        [_values(*column, everywhere, grouping) for column in zip(columns, votes, strict=True)]
    )
    return Numbers(names, values[~np.isnan(values).all(axis=1)])


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_data(cells: list[str]) -> bool:
    return sum(map(_is_number, cells)) >= 2


def _values(
    cells: pa.Array, own: Counter[str], everywhere: Counter[str], grouping: set[str]
) -> Floats:
    """Where no cell settles it, "1,500" has thousands beside "450" or "5,401,234"."""
    mark = voted_mark(own) or ("," if own["?,"] else ".")
    values = to_floats(cells, mark)[0]
    if own[f"?{mark}"] and not everywhere[mark]:
        marked = np.array([mark in (cell or "") for cell in cells.to_pylist()])
        if mark in grouping or (np.any(values[~marked] >= 100) and np.all(values[marked] < 100)):
            return to_floats(pc.replace_substring(cells, mark, ""), ".")[0]
    return values
