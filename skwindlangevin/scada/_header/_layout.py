"""The encoding, the separator, the header and the first row of data of a text file.

What the lines around the header say of its columns (units, heights and the meaning of codes) is
appended to their descriptions, where it counts like part of their names.
"""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import accumulate, chain, repeat
from typing import Any

import pyarrow as pa

from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import parse_column_name
from .._log import EmptyError, NoDataError, check_limit
from .._vocabulary import MISSING_WORDS, is_unit, words_of

#: Stands for runs of blanks.
BLANKS = " "
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_NUMBERS = re.compile(r"\d+(?:[.:/-]\d+)*")
# A number or a time, but not a name such as "Time (UTC+01:00)".
_VALUE = re.compile(
    r"[-+−－(']?[.,]?\d[\d\s.,:/+'TZe)．：／－-]*|(?!\D*(?:utc|gmt) ?[+-]).*\d:\d\d.*",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"^\s*(#+|//|%(?= )) ?")
_DATE_THEN_CLOCK = re.compile(r"(\d[./-]\d+)\t(\d\d?:\d\d[\d:.]*)(?:\t([AP]M))?", re.IGNORECASE)
_HEIGHT = re.compile(r"\d{1,3}([.,]\d+)?")
_ROUND = re.compile(r"0*[1-9]\d*(\.0+)?")
_HEIGHT_LABEL = re.compile(r"(?i)\W*(\w+ )?(heights?|level|höhe|hoehe|hauteur|altura)\b")
_UNIT_LABEL = re.compile(r"(?i)\W*(units?|einheit(en)?|unités?|unidad(es)?)\W*")
#: A legend is looked for in this many lines above the header, for this many columns.
_LEGEND_LINES, _LEGEND_COLUMNS = 300, 300

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# A sign where a letter belongs, as in "£ódŸ".
_GARBLED = re.compile(
    r"[£¥¹¼½¾¿¯¡¦¨ª¬¸Ÿ\ufffd][^\W\d]{2}|[^\W\d]{2}[£¥¼½¾¿¯¡¦¨¬¸Ÿ\ufffd]|[^\W\d][³¹][^\W\d]"
    r"|[^\W\dm][³¹]"
)
BLOCK_BYTES = 1 << 22


class TextLayout:
    """The header, which is the line that names the most known columns, or the ``wanted`` ones.

    ``width`` is the usual number of cells in a row, and ``first_row`` a line number.
    """

    def __init__(self, lines: list[str], wanted: Collection[str]) -> None:
        separator, width = _separator(lines)
        check_limit(width, tuning.MAX_COLUMNS, "columns")
        row, headers = _header(lines, separator, width, wanted)
        self.separator, self.headers, self.preamble = separator, headers, lines[:row]
        self.width = len(headers) if separator == BLANKS else width
        self._joins_stamps = width > self.width
        names, named = list(headers), [name for name in headers if name]
        above = [split_names(line, separator, width) for line in self.preamble[-3:]]
        said = [_said_above(cells, headers) for cells in above if separator != BLANKS]
        if above and len(set(named)) < len(named) and not (said and said[-1]):
            # A cell above repeated names spans the empty ones after it.
            upper = _merged(split(lines[row - 1], separator), [""] * len(headers))
            merged = _merged(accumulate(upper, lambda last, cell: cell or last), names)
            names = merged if len(set(merged)) > len(set(names)) else names
        for cells in filter(None, said):
            names = _merged(cells, names)
        n_extra = 0
        for line in range(row + 1, len(lines)):
            cells = [cell.strip() for cell in split(lines[line], separator)]
            heights = _as_heights(cells, below_units=n_extra > 0)
            is_missing = {cell.lower() for cell in cells} <= {"nan", "null", "na", "#n/a"}
            is_data = not heights and (is_missing or any(map(_VALUE.fullmatch, cells)))
            if is_data or n_extra == tuning.HEADER_ROWS:
                break
            if any(cells) and cells != headers and not (len(cells) == 1 and width > 1):
                names = names if n_extra else _spanned(names, cells)
                names = _merged(heights or _as_units(cells) or cells, names)
                n_extra += 1
        else:
            raise EmptyError("it has a header but no rows.", "Check the period that was exported.")
        self.first_row = line
        self.descriptions = _merged(_from_legend(self.preamble, headers, names), names)

    def cells(self, line: str) -> list[str]:
        """Split a line of data."""
        return split(line, self.separator, joined_stamps=self._joins_stamps)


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
            is_header = len(cells) == width and "time" in roles and len(roles) > 1
            follows_remark = best and _COMMENT.match(lines[best[1]]) and not _COMMENT.match(line)
            if best is None or score > best[0] or (is_header and follows_remark):
                best = score, row, cells
    if best is None or not best[0][0]:
        cause = f"no line of column names was found in its first {tuning.MAX_PREAMBLE:,} lines."
        raise NoDataError(cause, "Add a header such as 'time,wind_speed,power'.")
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


def _merged(cells: Iterable[str], names: list[str]) -> list[str]:
    """Add another header row to the names."""
    padded = chain(cells, repeat(""))
    return [f"{name} {cell.strip()}".strip() for name, cell in zip(names, padded, strict=False)]


def _as_heights(cells: list[str], *, below_units: bool) -> list[str] | None:
    """A row as heights in metres, if it says so or repeats a few round numbers below the units."""
    filled = [cell for cell in cells if cell]
    numbers = [cell.replace(",", ".") for cell in filled if _HEIGHT.fullmatch(cell)]
    is_labelled = bool(numbers) and bool(_HEIGHT_LABEL.match(filled[0]))
    is_round = len(numbers) == len(filled) > 2 and all(map(_ROUND.fullmatch, numbers))
    if is_labelled or (below_units and is_round and 2 * len(set(numbers)) <= len(numbers)):
        return [f"{cell.replace(',', '.')} m" if _HEIGHT.fullmatch(cell) else "" for cell in cells]
    return None


def _as_units(cells: list[str]) -> list[str] | None:
    """A row of units with each in brackets, which mark it as one even if it is unknown."""
    if not any(is_unit(cell) or _UNIT_LABEL.fullmatch(cell) for cell in cells):
        return None
    bare = ("" if _UNIT_LABEL.fullmatch(cell) else cell.strip("#()[] ") for cell in cells)
    return ["" if cell.lower() in MISSING_WORDS else f"[{cell}]" for cell in bare]


def _said_above(cells: list[str], names: list[str]) -> list[str] | None:
    """The units or heights in a row that stands above the header and has its width."""
    if len(cells) != len(names):
        return None
    if heights := _as_heights(cells, below_units=False):
        return heights
    if not (units := _as_units(cells)):
        return None
    # Such a row may begin with a station's number or a title.
    roles = (parse_column_name(name).role for name in names)
    signals = [role not in (None, "time", "calendar", "turbine", "status") for role in roles]
    if not any(is_unit(cell) and signal for cell, signal in zip(cells, signals, strict=False)):
        signals = [signal and any(map(_UNIT_LABEL.fullmatch, cells)) for signal in signals]
    places = zip(cells, units, signals, strict=True)
    return [unit if signal or is_unit(cell) else "" for cell, unit, signal in places]


def _from_legend(preamble: list[str], headers: list[str], descriptions: list[str]) -> list[str]:
    """What lines such as "FH : mean wind speed (in 0.1 m/s)" add to each column."""
    text = "\n".join(line[:4000] for line in preamble[-_LEGEND_LINES:])
    lower, added = text.lower(), [""] * len(headers)
    for column, header in enumerate(headers[:_LEGEND_COLUMNS]):
        if not header or header.lower() not in lower:
            continue
        name, word = parse_column_name(descriptions[column]), re.escape(header)
        entry = re.search(rf"(?m)^\W*{word}(?:\s*[:=][\s-]*|\s+-\s+|\s\s+|[\t;,] ?)(\w.*)", text)
        mention = re.search(
            rf"""(?i)(?<!\w){word}["']?(?: units?)?(?: in |\s*[:=(\[]\s*["']?)([^,;"'\n]+)""", text
        )
        # "Rated power in MW" is not about the column "power".
        line = text[text.rfind("\n", 0, mention.start()) + 1 : mention.start()] if mention else ""
        mention = None if "other" in words_of(re.split(r"[,;:\t]", line)[-1]) else mention
        phrases = re.split(r"[()\[\];\t]|[,.] | in | / ", entry[1][:300] if entry else "")
        meaning = re.sub(r"(?i)\b(merra-?2|era-?5)\b", "", phrases[0]).strip()
        unit = next(filter(is_unit, phrases), "").strip()
        if not unit and mention and is_unit(stated := re.split(r"[)\]]|\. | and ", mention[1])[0]):
            unit = stated
        explained = parse_column_name("" if is_unit(meaning) else meaning)
        if explained.role and explained.grade and not (name.role and name.grade):
            added[column] = meaning
        if unit and name.unit is None:
            added[column] += f" [{unit}]"
    return added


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
        return min(pages, key=lambda page: len({*_GARBLED.findall(head.decode(page, "replace"))}))
    from charset_normalizer import from_bytes

    lines = [line for line in head.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:200])).best()
    return best.encoding if best and not _is_wide(best.encoding) else "cp1252"


def _is_wide(encoding: str) -> bool:
    """Whether a line end takes more than one byte."""
    return encoding.replace("_", "-").startswith(("utf-16", "utf-32"))


def as_utf8(block: Any, encoding: str) -> Any:
    """Whole lines as UTF-8. Bytes that are not UTF-8 after all are taken as Western."""
    if block.isascii() or _is_wide(encoding):
        return block
    try:
        return block.decode(encoding).encode()
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return block.decode(encoding, "replace").encode()
        return block.decode(errors="surrogateescape").translate(_WESTERN).encode()


def blocks_of(stream: Any, encoding: str, skip: int = 0, size: int = 0) -> Iterator[bytearray]:
    """Whole lines in blocks of about ``size`` bytes, from byte ``skip`` on, for ``as_utf8``."""
    if _is_wide(encoding):
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        stream = pa.TransformInputStream(
            pa.PythonFile(stream, "r"), lambda data: decoder.decode(data).encode()
        )
    stream.read(skip)
    rest, count = bytearray(), None
    while count != 0:
        block = bytearray(len(rest) + (size or BLOCK_BYTES))
        block[: len(rest)] = rest
        with memoryview(block) as view:
            count = stream.readinto(view[len(rest) :])
        del block[len(rest) + count :]
        cut = _last_line_end(block) if count else len(block)
        rest = block[cut:]
        del block[cut:]
        if block:
            yield block


def _last_line_end(block: bytearray) -> int:
    end, span = 0, tuning.MAX_LINE + 1
    while cut := block.rfind(b"\n", end, end + span) + 1 or block.rfind(b"\r", end, end + span) + 1:
        end = cut
    if len(block) - end > tuning.MAX_LINE:
        cause = f"a line is longer than the limit of {tuning.MAX_LINE:,} bytes."
        raise FileError(cause, "Check that it is a table with one row per line.")
    # A line break inside quotes is no place to cut, if one nearby is outside them.
    if block.find(b'"', max(end - 4096, 0), end) >= 0 and block.count(b'"', 0, end) % 2:
        earlier = end
        for _ in range(tuning.QUOTED_LINES):
            earlier = block.rfind(b"\n", 0, max(earlier - 1, 0)) + 1
            if block.count(b'"', earlier, end) % 2:
                return earlier
    return end
