"""The encoding, the separator, the header and the first row of data of a text file."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import parse_column_name
from .._log import EmptyError, NoDataError, check_limit, shortened
from ._annotations import as_heights, as_units, from_legend, said_above

#: Stands for runs of blanks.
BLANKS = " "
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_NUMBERS = re.compile(r"\d+(?:[.:/-]\d+)*")
# A number or a time, but not a name such as "Time (UTC+01:00)".
_VALUE = re.compile(
    r"[-+−－(']?[.,]?\d[\d\s.,:/+'TZe)．：／－-]*|(?!\D*(?:utc|gmt) ?[+-]).*\d:\d\d.*",
    re.IGNORECASE,
)
_ROW = re.compile(r'(?:[^,;\t]*[,;\t])?"?\d+[./-]\d+[./-]\d+[ T,;\t]\d+:\d\d[^,;\t]*[,;\t].*\d')
_COMMENT = re.compile(r"^\s*(#+|//|%(?= )) ?")
_DATE_THEN_CLOCK = re.compile(r"(\d[./-]\d+)\t(\d\d?:\d\d[\d:.]*)(?:\t([AP]M))?", re.IGNORECASE)

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_GARBLED = re.compile(
    r"[£¥¹¼½¾¿¯¡¦¨ª¬¸Ÿ\ufffd][^\W\d]{2}|[^\W\d]{2}[£¥¼½¾¿¯¡¦¨¬¸Ÿ\ufffd]|[^\W\d][³¹][^\W\d]"
    r"|[^\W\dm][³¹]"
)
BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class TextLayout:
    """``width`` is the usual number of cells in a row, and ``first_row`` a line number."""

    separator: str
    headers: list[str]
    descriptions: list[str]
    preamble: list[str]
    first_row: int
    width: int
    joined_stamps: bool

    def cells(self, line: str) -> list[str]:
        """Split a line of data."""
        return split(line, self.separator, joined_stamps=self.joined_stamps)


def split(line: str, separator: str, *, joined_stamps: bool = False) -> list[str]:
    """The cells of one line. With ``joined_stamps``, blanks do not part a date from its time."""
    if separator == BLANKS:
        text = "\t".join(cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line))
        if joined_stamps:
            text = _DATE_THEN_CLOCK.sub(lambda match: " ".join(filter(None, match.groups())), text)
        return text.split("\t")
    if '"' not in line:
        return line.split(separator)
    if line.count('"') % 2 == 0:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.replace('"', "").split(separator)


def find_layout(lines: list[str], wanted: Collection[str]) -> TextLayout:
    """Find the line that names the most known columns, or the ``wanted`` ones."""
    separator, width = _separator(lines)
    check_limit(width, tuning.MAX_COLUMNS, "columns")
    row, headers = _header(lines, separator, width, wanted)
    descriptions, preamble = list(headers), lines[:row]
    named = [name for name in headers if name]
    above = [split_names(line, separator, width) for line in preamble[-3:] if separator != BLANKS]
    said = [said_above(cells, headers) if len(cells) == len(headers) else None for cells in above]
    if row > 0 and len(set(named)) < len(named) and not (said and said[-1]):
        merged = _merged(split(lines[row - 1], separator), descriptions, fill=True)
        descriptions = merged if len(set(merged)) > len(set(descriptions)) else descriptions
    for cells in filter(None, said):
        descriptions = _merged(cells, descriptions, fill=False)
    first_row, extra_rows = row + 1, 0
    while first_row < len(lines) and extra_rows < tuning.HEADER_ROWS:
        cells = [cell.strip() for cell in split(lines[first_row], separator)]
        heights = as_heights(cells, below_units=extra_rows > 0)
        if not heights and _is_data(cells):
            break
        if any(cells) and cells != headers and not (len(cells) == 1 and width > 1):
            if not extra_rows:
                descriptions = _spanned(descriptions, cells)
            descriptions = _merged(heights or as_units(cells) or cells, descriptions, fill=False)
            extra_rows += 1
        first_row += 1
    if first_row == len(lines):
        raise EmptyError("it has a header but no rows.", "Check the period that was exported.")
    descriptions = _merged(from_legend(preamble, headers, descriptions), descriptions, fill=False)
    joined = separator == BLANKS and width > len(headers)
    width = len(headers) if separator == BLANKS else max(width, 1)
    return TextLayout(separator, headers, descriptions, preamble, first_row, width, joined)


def _is_data(cells: list[str]) -> bool:
    """Whether a row below the header has a value, or only the words for a missing one."""
    is_missing = {cell.lower() for cell in cells} <= {"nan", "null", "na", "#n/a"}
    return is_missing or any(_VALUE.fullmatch(cell) for cell in cells)


def rows_among(preamble: list[str]) -> list[str]:
    """The lines above a header that are rows of an earlier table."""
    rows = [line for line in preamble if _ROW.match(line[:200])]
    return rows if len(rows) > 2 else []


def _separator(lines: list[str]) -> tuple[str, int]:
    """Judge by the last lines, which are data, weighted by how many numbers they hold."""
    last = [line for line in lines[-200:] if line.strip()][-30:]
    weights = [len(_NUMBERS.findall(line[:2000])) ** 2 + 1e-3 for line in last]
    for separator in SEPARATORS:
        widths: Counter[int] = Counter()
        for line, weight in zip(last, weights, strict=True):
            widths[len(split(line, separator))] += weight  # type: ignore[assignment]
        # A decimal comma, or a mark within a text cell, would not show in the header.
        in_names = separator in ("\t", BLANKS) or any(
            separator in line and len(_NUMBERS.findall(line)) <= len(re.findall(r"[^\W\d]+", line))
            for line in lines[: tuning.MAX_PREAMBLE]
        )
        if widths.pop(1, 0) < 0.5 * sum(weights) and widths and in_names:
            return separator, widths.most_common(1)[0][0]
    return "\t", 1


def _header(
    lines: list[str], separator: str, width: int, wanted: Collection[str]
) -> tuple[int, list[str]]:
    best: tuple[tuple[int, ...], int, list[str]] | None = None
    rows_in_a_row = 0
    for row, line in enumerate(lines[: tuning.MAX_PREAMBLE + 1]):
        cells = split_names(line, separator, width)
        filled = [cell for cell in cells if cell]
        n_values = sum(bool(_VALUE.fullmatch(cell)) for cell in filled)
        if n_values and 3 * n_values >= len(filled):
            rows_in_a_row += 1
            if best and best[0][0] and best[0][1] > 1 and rows_in_a_row > 30:
                break
        elif filled and len(cells) <= tuning.MAX_COLUMNS:
            rows_in_a_row = 0
            names = [parse_column_name(cell) for cell in filled]
            roles = {name.role for name in names if name.role and name.grade}
            asked = sum(cell.casefold() in wanted for cell in filled)
            fits = 2 * len(cells) > width
            score = (fits, len(roles) + asked, min(len(filled), width), len(cells) == width)
            # A remark may name as many columns as the header that follows it.
            follows_remark = (
                best is not None
                and len(cells) == width
                and "time" in roles
                and len(roles) > 1
                and bool(_COMMENT.match(lines[best[1]]))
                and not _COMMENT.match(line)
            )
            if best is None or score > best[0] or follows_remark:
                best = score, row, cells
    if best is None or not best[0][0]:
        start = next((line for line in lines if line.strip()), "")
        raise NoDataError(
            f"no line of column names was found in its first {tuning.MAX_PREAMBLE:,} lines, "
            f"which begin {shortened(start, 40)!r}.",
            "Add a header such as 'time,wind_speed,power'.",
        )
    return best[1], best[2]


def split_names(line: str, separator: str, width: int) -> list[str]:
    """The cells of a line that may be the header of rows with ``width`` cells."""
    line = _COMMENT.sub("", line)
    cells = split(line, separator)
    if separator == BLANKS:
        # Aligned names may hold single blanks, and a unit in brackets belongs to its name.
        aligned = re.split(r"\s{2,}", line.strip())
        if len(cells) > width - 1 and len(aligned) in (width, width - 1, width - 2):
            cells = aligned if len(aligned) > 1 and len(cells) != width else cells
        if len(cells) > width or any(cell[:1] in ("(", "[") for cell in cells[1:]):
            cells = re.findall(r"\S+(?:\s[(\[][^)\]]*[)\]])?", line)
    return [" ".join(cell.replace("\ufeff", "").replace("\u200b", "").split()) for cell in cells]


def _spanned(names: list[str], below: list[str]) -> list[str]:
    """Repeat the names of merged cells, which stand once above several columns."""
    names = list(names)
    for i in range(1, min(len(names), len(below))):
        if not names[i] and below[i] and below.count(below[i]) > 1:
            names[i] = names[i - 1]
    return names


def _merged(cells: list[str], names: list[str], *, fill: bool) -> list[str]:
    """Add another header row to the names; with ``fill``, a cell spans the empty ones after it."""
    merged, last = [], ""
    for i, name in enumerate(names):
        cell = cells[i].strip() if i < len(cells) else ""
        last = cell or (last if fill else "")
        merged.append(f"{name} {last}".strip())
    return merged


def detect_encoding(head: bytes, given: str | None) -> str:
    """The encoding that the file marks, else the given one, else the likeliest."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    # These two names stand for files that begin with a mark.
    if given is not None and codecs.lookup(given).name not in ("utf-16", "utf-32"):
        return codecs.lookup(given).name
    start = head[:4096]
    size, even, odd = len(start), start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > tuning.WIDE_ZEROS * size and min(even, odd) < tuning.STRAY_ZEROS * size:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start.rstrip(b"\0"))) > tuning.CONTROL_BYTES * size:
        raise NoDataError("it is not text, Parquet, Excel or NetCDF.", "Export the data as CSV.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        text = head.decode(errors="replace")
        if text.count("\ufffd") > tuning.UNDECODED * len(re.findall(r"[^\x00-\x7f]", text)):
            return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    # One short header is too little for detection, but the word for wind speed settles it, and so
    # do full-width digits.
    for page, word in (("gb18030", "风速"), ("cp932", "風速")):
        if word.encode(page) in head or "２０".encode(page) in head:
            return page
    # A few accents or a degree sign are too little for detection, which then picks odd code
    # pages. Only whole words outside ASCII show another script.
    if not re.search(rb"[\x80-\xff]{4}", head):
        pages = ("cp1252", "cp1250", "cp1254", "cp1257")
        return min(pages, key=lambda page: n_garbled(head.decode(page, "replace")))
    from charset_normalizer import from_bytes

    lines = [line for line in head.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:200])).best()
    return best.encoding if best and not is_wide(best.encoding) else "cp1252"


def n_garbled(text: str) -> int:
    """How many distinct words hold a sign where a letter belongs, as in "£ódŸ"."""
    return len(set(_GARBLED.findall(text)))


def is_wide(encoding: str) -> bool:
    """Whether a line end takes more than one byte."""
    return encoding.replace("_", "-").startswith(("utf-16", "utf-32"))


def as_utf8(block: Any, encoding: str) -> Any:
    """Whole lines as UTF-8. Bytes that are not UTF-8 after all are taken as Western."""
    if block.isascii() or is_wide(encoding):
        return block
    try:
        return block.decode(encoding).encode()
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return block.decode(encoding, "replace").encode()
    text = block.decode(errors="surrogateescape")
    return text.translate(_WESTERN).encode()


def blocks_of(stream: Any, encoding: str, skip: int = 0, size: int = 0) -> Iterator[bytearray]:
    """Whole lines in blocks of about ``size`` bytes, from byte ``skip`` on, for ``as_utf8``."""
    if is_wide(encoding):
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        stream = pa.TransformInputStream(
            pa.PythonFile(stream, "r"), lambda data: decoder.decode(data).encode()
        )
    stream.read(skip)
    rest = bytearray()
    while True:
        block = bytearray(len(rest) + (size or BLOCK_BYTES))
        block[: len(rest)] = rest
        with memoryview(block) as view:
            count = stream.readinto(view[len(rest) :])
        del block[len(rest) + count :]
        if not count:
            if block:
                yield block
            return
        cut = _last_line_end(block)
        rest = block[cut:]
        del block[cut:]
        if block:
            yield block


def _last_line_end(block: bytearray) -> int:
    end = 0
    while True:
        window = (end, end + tuning.MAX_LINE + 1)
        last = block.rfind(b"\n", *window) + 1 or block.rfind(b"\r", *window) + 1
        if not last:
            break
        end = last
    if len(block) - end > tuning.MAX_LINE:
        raise FileError(
            f"a line is longer than the limit of {tuning.MAX_LINE:,} bytes.",
            "Check that it is a table with one row per line.",
        )
    # A line break inside quotes is no place to cut, if one nearby is outside them.
    if block.find(b'"', max(end - 4096, 0), end) >= 0 and block.count(b'"', 0, end) % 2:
        earlier = end
        for _ in range(tuning.QUOTED_LINES):
            earlier = block.rfind(b"\n", 0, max(earlier - 1, 0)) + 1
            if block.count(b'"', earlier, end) % 2:
                return earlier
    return end
