"""Text and Parquet files as named columns that are read in pieces, and their cells as numbers.

Text is parsed with types where a block is clean, and repaired line by line where it is not.
"""

import codecs
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from ..._core.arrays import Floats
from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import ColumnName, parse_column_name
from .._files import Source, check_unpacked, most_unpacked
from .._log import EmptyError, ReadLog, check_limit, shortened
from .._options import Options
from .._vocabulary import COMPASS, MISSING_WORDS
from ._layout import BLANKS, as_utf8, blocks_of, detect_encoding, find_layout

#: Some rows of the wanted columns, by column number.
Piece = dict[int, pa.Array]
TEXT = pa.string()
#: For columns with few distinct values.
CATEGORY = pa.dictionary(pa.int32(), pa.string())

_HEAD_BYTES = 1 << 18
_NULLS = sorted({f(word) for word in MISSING_WORDS for f in (str, str.upper, str.title)} | {"NaN"})

_DIGIT = re.compile(r"\d")
_BATCH_VALUES = 1 << 21

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
GROUPED_DIGITS = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
UNIT_AFTER = r"(?i)^(.*\d) ?(c?m/s|ft/s|km/h|mph|kts?|kn|knots|[kmg]?wh?|°f|°c?|deg|[kh]?pa|%)$"


class FileTable(ABC):
    """Named columns that can be read in pieces.

    ``headers`` are the names as written, and ``descriptions`` add what further header rows say.
    """

    source: Source
    headers: list[str]
    descriptions: list[str]
    preamble: list[str]
    separator: str

    def name_of(self, column: int) -> ColumnName:
        """What the header says of a column."""
        return parse_column_name(self.descriptions[column])

    def check_repeated_header(self, piece: Piece, time: int) -> None:
        """Refuse a header further down that names the columns otherwise, or in another order."""
        stamps, header = piece[time], _bare(self.headers[time])
        if not header or not is_text(stamps):
            return
        found = pc.ends_with(pc.utf8_rtrim_whitespace(stamps), header, ignore_case=True)
        for column, values in piece.items() if pc.any(found).as_py() else ():
            own = self.headers[column]
            if own in dict(self.source.keys):
                continue
            for name in decoded(values).filter(found).unique().cast(TEXT).to_pylist():
                if name and _bare(name) != _bare(own):
                    raise FileError(
                        f"a second header further down has {shortened(name)!r} in the place of "
                        f"{shortened(own)!r}.",
                        "Split the file there, and read the parts as a list.",
                    )

    @abstractmethod
    def sample(self, column: int) -> pa.Array:
        """The first values of a column."""

    @abstractmethod
    def pieces(
        self, types: Mapping[int, pa.DataType], decimal: str, log: ReadLog
    ) -> Iterator[Callable[[], Piece]]:
        """Calls that each give the next rows, and may run in other threads.

        ``types`` is a wish: a column that does not fit comes as text, or as it is stored.
        """


class HeldTable(FileTable):
    """A table of ``n_rows`` that is held in memory."""

    n_rows: int

    def sample(self, column: int) -> pa.Array:
        """The first values of a column."""
        return self.cells(column, 0, min(tuning.SAMPLE_ROWS, self.n_rows))

    def pieces(
        self, types: Mapping[int, pa.DataType], decimal: str, log: ReadLog
    ) -> Iterator[Callable[[], Piece]]:
        """Slices of the columns as they are stored."""
        length = max(_BATCH_VALUES // len(types), 1)
        for first in range(0, self.n_rows, length):
            stop = min(first + length, self.n_rows)
            yield partial(dict, {column: self.cells(column, first, stop) for column in types})

    @abstractmethod
    def cells(self, column: int, first: int, stop: int) -> pa.Array:
        """Some rows of a column."""


def _bare(name: str) -> str:
    return " ".join(name.replace("\u200b", "").strip('\ufeff#" ').lower().split())


def is_text(values: pa.Array) -> bool:
    """Whether a column holds strings."""
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def decoded(values: pa.Array) -> pa.Array:
    """A column with its dictionary, if any, written out."""
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def open_table(source: Source, options: Options) -> FileTable:
    """The table in a text or Parquet file, or in a sheet."""
    return ParquetTable(source) if source.kind == "parquet" else TextTable(source, options)


class TextTable(FileTable):
    """A CSV file or the like, with whatever stands above its header."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self._samples: dict[int, pa.Array] = {}
        with source.open() as stream:
            start = stream.read(_HEAD_BYTES)
        self.encoding = detect_encoding(start, None if source.kind == "sheet" else options.encoding)
        raw = self._first_lines()
        head = b"".join([line.removeprefix(codecs.BOM_UTF8) for line in raw])
        text = as_utf8(head, self.encoding).decode(errors="replace")
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")[: len(raw)]
        if not any(line.strip() for line in lines):
            raise EmptyError("the file is empty.", "Check the export.")
        wanted = [name for name in (options.columns or {}).values() if isinstance(name, str)]
        layout = self._layout = find_layout(lines, {name.strip().casefold() for name in wanted})
        self.headers, self.descriptions = layout.headers, layout.descriptions
        for column, unit in source.cell_units.items():
            if column < len(self.headers) and layout.separator == "\t":
                self.descriptions[column] += f" [{unit}]"
        self.preamble, self.separator = layout.preamble, layout.separator
        self._skip = sum(map(len, raw[: layout.first_row]))
        filled = [line for line in lines[layout.first_row :] if line.strip(' \t,;|"')]
        self._rows = self._repaired(filled[: tuning.SAMPLE_ROWS], ReadLog())
        if len(self._rows) < 0.5 * len(filled[: tuning.SAMPLE_ROWS]) or not filled:
            raise FileError(
                f"its rows, such as {shortened([*filled, ''][0])!r}, do not fit the "
                f"{len(self.headers)} names in its header.",
                "Name every column, and quote values that hold the separator.",
            )

    def sample(self, column: int) -> pa.Array:
        """The first values of a column, as text."""
        if column not in self._samples:
            self._samples[column] = pc.utf8_trim_whitespace(
                pa.array(list(map(itemgetter(column), self._rows)), TEXT)
            )
        return self._samples[column]

    def keep_samples(self, columns: Iterable[int]) -> None:
        """Forget the first values of all other columns, which add up over thousands of files."""
        self._samples = {column: self.sample(column) for column in columns}
        self._rows = []

    def pieces(
        self, types: Mapping[int, pa.DataType], decimal: str, log: ReadLog
    ) -> Iterator[Callable[[], Piece]]:
        """Blocks of lines, to be parsed."""
        with self.source.open() as stream:
            for block in blocks_of(stream, self.encoding, self._skip):
                yield partial(self._parse, block, types, decimal, log)

    def _first_lines(self) -> list[bytes]:
        lines: list[bytes] = []
        with self.source.open() as stream:
            for count, block in enumerate(blocks_of(stream, self.encoding, size=_HEAD_BYTES)):
                lines += bytes(block).splitlines(keepends=True)
                if len(lines) > tuning.MAX_PREAMBLE + 50 or count >= 16:
                    break
        return lines[: tuning.MAX_PREAMBLE + tuning.SAMPLE_ROWS]

    def _parse(
        self, block: bytearray, types: Mapping[int, pa.DataType], decimal: str, log: ReadLog
    ) -> Piece:
        data = as_utf8(block, self.encoding)
        if self.encoding == "utf-8" and len(data) != len(block):
            log.note("Some bytes are not UTF-8, and were read as cp1252.")
        if self.separator != BLANKS and max(types) < self._layout.width:
            for attempt in (types, dict.fromkeys(types, TEXT)):
                with suppress(pa.ArrowInvalid):
                    table = self._parse_regular(data, attempt, decimal).combine_chunks()
                    if table.num_rows and not _swallowed_lines(data, table.num_rows):
                        return {column: table[str(column)].chunk(0) for column in types}
        lines = [line.decode(errors="replace") for line in bytes(data).splitlines() if line]
        expected = len(lines) * (self._layout.width - 1)
        if len(lines) > 10_000 and data.count(self.separator.encode()) < 0.1 * expected:
            raise FileError(
                f"many lines, such as {shortened(lines[-1])!r}, are no rows.", "Check the export."
            )
        if lines and not data.endswith((b"\n", b"\r")):
            n_cells = len(self._layout.cells(lines[-1]))
            if 1 < n_cells < min(self._layout.width, len(self.headers)):
                log.remove("rows", "cut short", 1, lines.pop())
        rows = self._repaired(lines, log)
        return {column: pa.array([row[column] for row in rows], TEXT) for column in types}

    def _parse_regular(self, data: Any, types: Mapping[int, pa.DataType], decimal: str) -> pa.Table:
        # Cells past the header must be empty, as after a trailing separator.
        spare = range(len(self.headers), self._layout.width)
        wanted = {str(i): kind for i, kind in types.items()} | {str(i): pa.null() for i in spare}
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(self._layout.width))),
                use_threads=False,
                block_size=len(data) + 1,
            ),
            pyarrow.csv.ParseOptions(delimiter=self.separator),
            pyarrow.csv.ConvertOptions(
                column_types=wanted,
                include_columns=list(wanted),
                null_values=_NULLS,
                decimal_point=decimal,
                check_utf8=False,
            ),
        )

    def _repaired(self, lines: list[str], log: ReadLog) -> list[list[str]]:
        """Rows of the header's width, from lines of any."""
        width, rows, at = len(self.headers), [], 0
        whole = "".join(lines)
        if self.separator != BLANKS and width > 1 and '"' not in whole and "#" not in whole:
            regular = [line.split(self.separator) for line in lines if line.strip(" \t\0\x1a")]
            if set(map(len, regular)) == {width}:
                return regular
        while at < len(lines):
            line, at = self._record(lines, at)
            if not line.strip(" \t\0\x1a"):
                continue
            cells = self._layout.cells(line)
            # A remark has no full row of cells, unlike the rows of a turbine called "#3".
            if line.lstrip().startswith("#") and not (
                len(cells) in (width, self._layout.width) and any(map(_DIGIT.search, cells[1:]))
            ):
                continue
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                log.remove("rows", "more cells than the header", 1, line)
                continue
            if 1 < len(cells) < min(width, self._layout.width) and any(map(str.strip, cells)):
                log.alert(
                    "Some rows have fewer cells than the header. Their last columns were taken "
                    "as empty.",
                    "Check that no cell is missing in between.",
                )
            rows.append(cells + [""] * (width - len(cells)))
        return rows

    def _record(self, lines: list[str], at: int) -> tuple[str, int]:
        """One line, or the few that a quoted cell spans, and the line after."""
        if lines[at].count('"') % 2 and len(self._layout.cells(lines[at])) <= self._layout.width:
            for stop in range(at + 1, min(at + tuning.QUOTED_LINES, len(lines))):
                if lines[stop].count('"') % 2:
                    record = " ".join(lines[at : stop + 1])
                    whole = len(self._layout.cells(lines[stop])) < self._layout.width
                    if whole and len(self._layout.cells(record)) == self._layout.width:
                        return record, stop + 1
                    break
        return lines[at], at + 1


def _swallowed_lines(data: Any, n_rows: int) -> bool:
    """Whether an unclosed quote may have taken the lines after it for one cell."""
    if b'"' not in data or data.count(b"\n") == n_rows:
        return False
    return sum(map(bool, data.splitlines())) != n_rows


class ParquetTable(FileTable):
    """A Parquet file, whose index levels count as columns."""

    separator = ""

    def __init__(self, source: Source) -> None:
        self.source, self._whole = source, source.whole()
        with pq.ParquetFile(self._whole) as file:
            self.headers = self.descriptions = list(file.schema_arrow.names)
            self.n_rows, self._metadata = file.metadata.num_rows, file.metadata
            self.types = list(file.schema_arrow.types)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            unpacked = max(sum(group.total_byte_size for group in groups), 8 * self.n_rows)
        self.preamble: list[str] = []
        self._samples: dict[int, pa.Array] = {}
        check_limit(len(self.headers), tuning.MAX_COLUMNS, "columns")
        check_unpacked(unpacked, most_unpacked(source.size))
        if self.n_rows == 0:
            raise EmptyError("it has no rows.", "Check the period that was exported.")

    def sample(self, column: int) -> pa.Array:
        """The first values of a column."""
        if column not in self._samples:
            with self._open([column]) as file:
                batches = file.iter_batches(
                    tuning.SAMPLE_ROWS, columns=[self.headers[column]], use_threads=False
                )
                self._samples[column] = decoded(_cut_short(next(batches).column(0)))
        return self._samples[column]

    def pieces(
        self, types: Mapping[int, pa.DataType], decimal: str, log: ReadLog
    ) -> Iterator[Callable[[], Piece]]:
        """Batches of the columns as they are stored."""
        names = {column: self.headers[column] for column in types}
        with self._open(names) as file:
            for batch in file.iter_batches(_BATCH_VALUES // len(names), columns=[*names.values()]):
                yield partial(dict, {c: _cut_short(batch[name]) for c, name in names.items()})

    def _open(self, columns: Collection[int]) -> pq.ParquetFile:
        for column in columns:
            name = self.headers[column]
            if self.headers.count(name) > 1 or pa.types.is_nested(self.types[column]):
                raise FileError(
                    f"the column {shortened(name)!r} is nested or appears twice.",
                    "Save it once, with one value per row.",
                )
        # As a dictionary, a long text that repeats in every row is held only once. Without a
        # buffer, whole row groups would be read at once.
        return pq.ParquetFile(
            self._whole,
            metadata=self._metadata,
            read_dictionary=[self.headers[column] for column in columns],
            buffer_size=1 << 20,
            pre_buffer=False,
        )


def _cut_short(values: pa.Array) -> pa.Array:
    """Text cut just past its limit, so that it is refused as a name and cannot fill the memory."""
    if not pa.types.is_dictionary(values.type) or pa.types.is_primitive(values.type.value_type):
        return values
    if (pc.max(pc.binary_length(values.dictionary)).as_py() or 0) <= tuning.MAX_TEXT:
        return values
    starts = pc.utf8_slice_codeunits(values.dictionary.cast(TEXT), 0, tuning.MAX_TEXT + 1)
    return pa.DictionaryArray.from_arrays(values.indices, starts)


def narrow_digits(text: pa.Array) -> pa.Array:
    """Text whose full-width digits and signs are plain ones."""
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    is_wide = pc.match_substring_regex(text, "[！-～]")
    return pc.utf8_normalize(text, "NFKC") if pc.any(is_wide).as_py() else text


def to_floats(values: pa.Array, decimal: str) -> tuple[Floats, list[str]]:
    """A column as numbers that may be read-only, and the cells that were none."""
    values = decoded(values)
    if values.type in (pa.float32(), pa.float64()):
        return values.to_numpy(zero_copy_only=False), []
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if decimal == "." or not is_text(values):
            return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), []
        if not pc.any(pc.match_substring(values, ".")).as_py():
            plain = pc.replace_substring(values, ",", ".")
            return plain.cast(pa.float64()).to_numpy(zero_copy_only=False), []
    values = values.cast(TEXT)
    text = bare_numbers(values)
    group = "." if decimal == "," else ","
    pattern = "^" + GROUPED_DIGITS.format(mark=re.escape(group)) + rf"({re.escape(decimal)}\d*)?$"
    ungrouped = pc.replace_substring(text, group, "")
    text = pc.if_else(pc.match_substring_regex(text, pattern), ungrouped, text)
    text = pc.replace_substring(text, ",", ".")
    valid = pc.match_substring_regex(text, _PLAIN)
    numbers = pc.if_else(valid, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    rejected = pc.utf8_trim_whitespace(values.filter(pc.invert(valid)))
    missing = pc.is_in(pc.utf8_lower(rejected), pa.array(MISSING_WORDS, rejected.type))
    return numbers, rejected.filter(pc.invert(missing)).to_pylist()


def from_compass(values: pa.Array) -> pa.Array:
    """A column of directions with degrees in the place of points such as "SSW"."""
    values = decoded(values)
    if not is_text(values):
        return values
    points = pc.index_in(pc.ascii_upper(pc.ascii_trim_whitespace(values)), pa.array(COMPASS))
    if points.null_count == len(points):
        return values
    # An exponent needs no decimal mark, and so suits either.
    degrees = pa.array([f"{225 * point}e-1" for point in range(len(COMPASS))], values.type)
    return pc.coalesce(degrees.take(points), values)


def bare_numbers(values: pa.Array) -> pa.Array:
    """Without blanks, apostrophes and units, and with a plain minus in front."""
    text = pc.replace_substring_regex(
        narrow_digits(values), "[\\s\u00a0\u202f\u2009\u200b'’\"=]", ""
    )
    if not pc.any(pc.match_substring_regex(text, r"[^\d.,]-|\d-|[^\d.,-]")).as_py():
        return text
    text = pc.replace_substring_regex(text, "[−–]", "-")
    text = pc.replace_substring_regex(text, UNIT_AFTER, r"\1")
    return pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
