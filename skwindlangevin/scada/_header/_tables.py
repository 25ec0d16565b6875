"""Text and Parquet files as named columns that are read in pieces, and their cells as numbers.

Text is parsed with types where a block is clean, and repaired line by line where it is not.
"""

import codecs
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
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
from ._layout import BLANKS, TextLayout, as_utf8, blocks_of, detect_encoding

#: Some rows of the wanted columns, by column number.
Piece = dict[int, pa.Array]
Pieces = Iterator[Callable[[], Piece]]
Types = Mapping[int, pa.DataType]
TEXT = pa.string()
#: For columns with few distinct values.
CATEGORY = pa.dictionary(pa.int32(), pa.string())

_HEAD_BYTES, _HEAD_BLOCKS = 1 << 18, 17
BATCH_VALUES = 1 << 21
_NULLS = sorted({f(word) for word in MISSING_WORDS for f in (str, str.upper, str.title)} | {"NaN"})

_DIGIT = re.compile(r"\d")
_FILLERS = "[\\s\u00a0\u202f\u2009\u200b'’\"=]"
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
_UNIT_AFTER = r"(?i)^(.*\d) ?(c?m/s|ft/s|km/h|mph|kts?|kn|knots|[kmg]?wh?|°f|°c?|deg|[kh]?pa|%)$"


class FileTable(ABC):
    """Named columns that can be read in pieces.

    ``headers`` are the names as written, and ``descriptions`` add what further header rows say.
    """

    def __init__(self, source: Source, headers: list[str], descriptions: list[str]) -> None:
        self.source, self.headers, self.descriptions = source, list(headers), list(descriptions)
        self.preamble: list[str] = []
        self.separator = ""
        self._samples: dict[int, pa.Array] = {}
        self._keys: dict[int, str] = {}

    def add_folder_keys(self) -> None:
        """Add a constant column for each folder such as ``turbine=T01`` that has none yet."""
        present = {header.casefold() for header in self.headers}
        for key, value in dict(self.source.keys).items():
            if key.casefold() not in present:
                self._keys[len(self.headers)] = value
                self._samples[len(self.headers)] = pa.repeat(value, len(self.sample(0)))
                self.headers.append(key)
                self.descriptions.append(key)

    def name_of(self, column: int, label: str | None = None) -> ColumnName:
        """What the header says of a column, but for the ``label`` of its turbine."""
        text = self.descriptions[column]
        return parse_column_name(text.replace(label, " ", 1) if label else text)

    def check_repeated_header(self, time: int, piece: Piece | None = None) -> None:
        """Refuse a header that names other columns, in rows without a stamp or in the first."""
        stamps, header = piece[time] if piece else self.sample(time), _bare(self.headers[time])
        if not header or not is_text(stamps):
            return
        if piece is None and pc.index(stamps, self.headers[time]).as_py() >= 0:
            piece = {column: self.sample(column) for column in range(len(self.headers))}
        found = pc.ends_with(pc.utf8_rtrim_whitespace(stamps), header, ignore_case=True)
        for column, values in piece.items() if piece and pc.any(found).as_py() else ():
            own = self.headers[column]
            names = decoded(values).filter(found).unique().cast(TEXT).to_pylist()
            differs = any(name and _bare(name) != _bare(own) for name in names)
            if differs and own not in dict(self.source.keys):
                cause = f"a second header further down has another name for {shortened(own)!r}."
                raise FileError(cause, "Split the file there, and read the parts as a list.")

    def sample(self, column: int) -> pa.Array:
        """The first values of a column."""
        if column not in self._samples:
            self._samples[column] = self._sample(column)
        return self._samples[column]

    def pieces(self, types: Types, decimal: str, log: ReadLog) -> Pieces:
        """Calls that each give the next rows, and may run in other threads.

        ``types`` is a wish: a column that does not fit comes as text, or as it is stored.
        """
        own = {column: kind for column, kind in types.items() if column not in self._keys}
        for parse in self._pieces(own or {0: TEXT}, decimal, log):
            yield partial(self._with_keys, parse, types.keys() - own.keys())

    def _with_keys(self, parse: Callable[[], Piece], columns: set[int]) -> Piece:
        piece = parse()
        zeros = np.zeros(len(next(iter(piece.values()))), dtype=np.int32)
        return piece | {c: pa.DictionaryArray.from_arrays(zeros, [self._keys[c]]) for c in columns}

    @abstractmethod
    def _sample(self, column: int) -> pa.Array: ...

    @abstractmethod
    def _pieces(self, types: Types, decimal: str, log: ReadLog) -> Pieces: ...


def _bare(name: str) -> str:
    return " ".join(name.replace("\u200b", "").strip('\ufeff#" ').lower().split())


def is_text(values: pa.Array) -> bool:
    """Whether a column holds strings."""
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def decoded(values: pa.Array) -> pa.Array:
    """A column with its dictionary, if any, written out."""
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


class TextTable(FileTable):
    """A CSV file or the like, with whatever stands above its header."""

    def __init__(self, source: Source, options: Options) -> None:
        given = None if source.kind == "sheet" else options.encoding
        with source.open() as stream:
            self.encoding = detect_encoding(stream.read(_HEAD_BYTES), given)
        raw: list[bytes] = []
        with source.open() as stream:
            for block in islice(blocks_of(stream, self.encoding, size=_HEAD_BYTES), _HEAD_BLOCKS):
                raw += bytes(block).splitlines(keepends=True)
                if len(raw) > tuning.MAX_PREAMBLE + 50:
                    break
        raw = raw[: tuning.MAX_PREAMBLE + tuning.SAMPLE_ROWS]
        head = b"".join([line.removeprefix(codecs.BOM_UTF8) for line in raw])
        text = as_utf8(head, self.encoding).decode(errors="replace")
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")[: len(raw)]
        if not any(line.strip() for line in lines):
            raise EmptyError("the file is empty.", "Check the export.")
        wanted = [name for name in (options.columns or {}).values() if isinstance(name, str)]
        layout = self._layout = TextLayout(lines, {name.strip().casefold() for name in wanted})
        super().__init__(source, layout.headers, layout.descriptions)
        for column, unit in source.cell_units.items():
            if column < len(self.headers) and layout.separator == "\t":
                self.descriptions[column] += f" [{unit}]"
        self.preamble, self.separator = layout.preamble, layout.separator
        self._skip = sum(map(len, raw[: layout.first_row]))
        filled = [line for line in lines[layout.first_row :] if line.strip(' \t,;|"')]
        self._rows = self._repaired(filled[: tuning.SAMPLE_ROWS], ReadLog())
        if len(self._rows) < 0.5 * len(filled[: tuning.SAMPLE_ROWS]) or not filled:
            cause = f"its rows do not fit the {len(self.headers)} names in its header."
            raise FileError(cause, "Name every column, and quote values that hold the separator.")

    def _sample(self, column: int) -> pa.Array:
        return pc.utf8_trim_whitespace(pa.array(list(map(itemgetter(column), self._rows)), TEXT))

    def keep_samples(self, columns: Iterable[int]) -> None:
        """Forget the first values of all other columns, which add up over thousands of files."""
        self._samples = {column: self.sample(column) for column in columns}
        self._rows = []

    def _pieces(self, types: Types, decimal: str, log: ReadLog) -> Pieces:
        with self.source.open() as stream:
            for block in blocks_of(stream, self.encoding, self._skip):
                yield partial(self._parse, block, types, decimal, log)

    def _parse(self, block: bytearray, types: Types, decimal: str, log: ReadLog) -> Piece:
        data = as_utf8(block, self.encoding)
        if self.encoding == "utf-8" and len(data) != len(block):
            log.note("Some bytes are not UTF-8, and were read as cp1252.")
        if self.separator != BLANKS and max(types) < self._layout.width:
            for attempt in (types, dict.fromkeys(types, TEXT)):
                with suppress(pa.ArrowInvalid):
                    table = self._parse_regular(data, attempt, decimal).combine_chunks()
                    # An unclosed quote may have taken the lines after it for one cell.
                    is_whole = b'"' not in data or data.count(b"\n") == table.num_rows
                    is_whole = is_whole or sum(map(bool, data.splitlines())) == table.num_rows
                    if table.num_rows and is_whole:
                        return {column: table[str(column)].chunk(0) for column in types}
        lines = [line.decode(errors="replace") for line in bytes(data).splitlines() if line]
        expected = len(lines) * (self._layout.width - 1)
        if len(lines) > 10_000 and data.count(self.separator.encode()) < 0.1 * expected:
            cause = f"many lines, such as {shortened(lines[-1])!r}, are no rows."
            raise FileError(cause, "Check the export.")
        if lines and not data.endswith((b"\n", b"\r")):
            n_cells = len(self._layout.cells(lines[-1]))
            if 1 < n_cells < min(self._layout.width, len(self._layout.headers)):
                log.remove("rows", "cut short", 1, lines.pop())
        rows = self._repaired(lines, log)
        return {column: pa.array([row[column] for row in rows], TEXT) for column in types}

    def _parse_regular(self, data: Any, types: Types, decimal: str) -> pa.Table:
        # Cells past the header must be empty, as after a trailing separator.
        spare = range(len(self._layout.headers), self._layout.width)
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
        width, rows, at = len(self._layout.headers), [], 0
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
                cause = "Some rows are shorter than the header, so their last cells are empty."
                log.alert(cause, "Check that no cell is missing in between.")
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


class ParquetTable(FileTable):
    """A Parquet file, whose index levels count as columns."""

    def __init__(self, source: Source) -> None:
        self._whole = source.whole()
        with pq.ParquetFile(self._whole) as file:
            super().__init__(source, file.schema_arrow.names, file.schema_arrow.names)
            self.n_rows, self._metadata = file.metadata.num_rows, file.metadata
            self._types = file.schema_arrow.types
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            unpacked = max(sum(group.total_byte_size for group in groups), 8 * self.n_rows)
        check_limit(len(self.headers), tuning.MAX_COLUMNS, "columns")
        check_unpacked(unpacked, most_unpacked(source.size))
        if self.n_rows == 0:
            raise EmptyError("it has no rows.", "Check the period that was exported.")

    def _sample(self, column: int) -> pa.Array:
        with self._open([column]) as file:
            names = [self.headers[column]]
            batches = file.iter_batches(tuning.SAMPLE_ROWS, columns=names, use_threads=False)
            return decoded(_cut_short(next(batches).column(0)))

    def _pieces(self, types: Types, decimal: str, log: ReadLog) -> Pieces:
        names = {column: self.headers[column] for column in types}
        with self._open(names) as file:
            for batch in file.iter_batches(BATCH_VALUES // len(names), columns=[*names.values()]):
                yield partial(dict, {c: _cut_short(batch[name]) for c, name in names.items()})

    def _open(self, columns: Collection[int]) -> pq.ParquetFile:
        for column in columns:
            name = self.headers[column]
            if self.headers.count(name) > 1 or pa.types.is_nested(self._types[column]):
                cause = f"the column {shortened(name)!r} is nested or appears twice."
                raise FileError(cause, "Save it once, with one value per row.")
        # As a dictionary, a long text that repeats in every row is held only once. Without a
        # buffer, whole row groups would be read at once.
        return pq.ParquetFile(
            self._whole,
            metadata=self._metadata,
            read_dictionary=[self.headers[column] for column in columns],
            buffer_size=1 << 20,
            pre_buffer=False,
        )


def open_table(source: Source, options: Options) -> FileTable:
    """The table in a text or Parquet file, or in a sheet."""
    return ParquetTable(source) if source.kind == "parquet" else TextTable(source, options)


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
    text = _bare_numbers(values)
    group = "." if decimal == "," else ","
    pattern = "^" + _GROUPED.format(mark=re.escape(group)) + rf"({re.escape(decimal)}\d*)?$"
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


def _bare_numbers(values: pa.Array) -> pa.Array:
    """Without blanks, apostrophes and units, and with a plain minus in front."""
    text = pc.replace_substring_regex(narrow_digits(values), _FILLERS, "")
    if not pc.any(pc.match_substring_regex(text, r"[^\d.,]-|\d-|[^\d.,-]")).as_py():
        return text
    text = pc.replace_substring_regex(text, "[−–]", "-")
    text = pc.replace_substring_regex(text, _UNIT_AFTER, r"\1")
    return pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")


def cell_unit(sample: pa.Array) -> str | None:
    """The unit that is written after each number, as in "1.5 MW"."""
    if not is_text(sample := decoded(sample)):
        return None
    cells = sample.filter(pc.match_substring_regex(sample, r"\d.*[^\d.,]"))
    cells = pc.utf8_trim_whitespace(pc.replace_substring(cells, "\xa0", " "))
    cells = cells.filter(pc.match_substring_regex(cells, _UNIT_AFTER))
    units = set(pc.replace_substring_regex(cells, _UNIT_AFTER, r"\2").unique().to_pylist())
    if len({unit.lower() for unit in units}) > 1:
        raise FileError(f"one column mixes the units {sorted(units)}.", "Export it in one.")
    return min(units, default=None)


def decimal_votes(sample: pa.Array, *, small: bool) -> Counter[str]:
    """Count the cells that show their decimal mark, and under "?" those such as "1,234".

    A ``small`` quantity never reaches a thousand, so any mark in it is the decimal one.
    """
    votes: Counter[str] = Counter()
    if not is_text(sample) or not pc.any(pc.match_substring_regex(sample, "[.,．，]")).as_py():
        return votes
    for mark, other in (".,", ",."):
        # Nearly all columns have one mark, and a cell where it cannot group thousands settles it.
        if not pc.any(pc.match_substring(sample, other)).as_py():
            plain = pc.match_substring_regex(sample, rf"^-?\d*[{mark}](\d{{1,2}}|\d{{4,}})$")
            if count := pc.sum(plain).as_py():
                return Counter({mark: count})
    for cell in _bare_numbers(sample).drop_null().to_pylist():
        marks = re.findall("[.,]", cell)
        if not marks or not re.fullmatch(r"[\d.,eE+-]*\d", cell):
            continue
        if small or not re.fullmatch(_GROUPED.format(mark=re.escape(marks[-1])), cell):
            votes[marks[-1]] += 1
        else:
            votes["?" + marks[-1] if len(marks) == 1 else ".,"[marks[0] == "."]] += 1
    return votes
