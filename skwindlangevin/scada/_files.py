"""Step 1, files: from paths, patterns, folders, archives and workbooks to streams of bytes."""

import bz2
import csv
import datetime
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from html import unescape
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ..exceptions import FileError, ParameterError
from . import _tuning as tuning
from ._log import NoDataError, ReadLog, check_limit, errors_about_file, quoted, shortened
from ._vocabulary import split_unit

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_EXTENSIONS = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|srw|parquet|pq|xls[xm]?|ods|nc4?|gz|bz2|xz|zip))+$"
)
_KINDS = {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "workbook"}
_KINDS |= dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), "netcdf")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_KEY = re.compile(r"([^\W\d][\w -]*)=(.+)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"')
_FORMAT_ONLY = re.compile(rb"<(?:\w+:)?c [^>]*/>")
_NUMBER_CELL = re.compile(rb'<(?:\w+:)?c ((?:(?!t="[^n])[^>])*)(?<!/)>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^>]*)?)>")
_ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")
#: Excel's own formats 9 and 10 are percentages.
_BUILT_IN = {"9": "0%", "10": "0.00%"}
#: A sheet's rows and columns up to its last cell, and how many cells it writes out.
_Extent = tuple[int, int, int]


@dataclass(frozen=True)
class Source:
    """One file, on disk or in an archive.

    ``title`` is its folder and its name without extensions. It is ``optional`` if the user did
    not name it, and so may be something else than measurements. ``keys`` come from folders such as
    ``turbine=T01``. A sheet has the ``cell_units`` that its formats show, by column.
    """

    name: str
    title: tuple[str, str]
    open: Callable[[], AbstractContextManager[Any]]
    size: int
    optional: bool
    kind: str = "text"
    path: Path | None = None
    keys: tuple[tuple[str, str], ...] = ()
    cell_units: Mapping[int, str] = field(default_factory=dict)

    def whole(self) -> Any:
        """A path or buffer for formats that are not read front to back."""
        if self.path is not None:
            return str(self.path)
        buffer = io.BytesIO()
        with self.open() as stream:
            shutil.copyfileobj(_Limited(stream, tuning.MAX_IN_MEMORY), buffer)
        buffer.seek(0)
        return buffer


def most_unpacked(packed: int) -> int:
    """The bytes that an archive may unpack to."""
    return max(tuning.MAX_UNPACKED, tuning.MAX_PACKING * packed)


def check_unpacked(size: int, limit: int) -> None:
    """Refuse an archive past its limit."""
    if size > limit:
        cause = f"it unpacks to more than {limit / 2**20:,.0f} MB, the limit for its size."
        raise FileError(cause, "If it is sound, unpack it or save it as CSV first.")


def find_sources(path: Any) -> list[Source]:
    """Every file that a path, pattern or list of them stands for, each once."""
    is_list = isinstance(path, Iterable) and not isinstance(path, str | io.IOBase)
    given = list(path) if is_list and not hasattr(path, "columns") else [path]
    if not given or not all(isinstance(entry, str | os.PathLike) for entry in given):
        cause = f"<parameter> must be a path or a list of paths, not {shortened(path, 40)}."
        raise ParameterError(cause, "Give the file's name.", parameter="path")
    files: dict[Path, tuple[Path, bool]] = {}
    for entry in given:
        for file, optional in _expand(Path(entry).expanduser()):
            files.setdefault(file.resolve(), (file, optional))
    sources = []
    for file, optional in files.values():
        with errors_about_file(str(file)):
            title = (file.parent.name, _EXTENSIONS.sub("", file.name))
            opener, size = partial(file.open, "rb"), file.stat().st_size
            keys = _keys(file.absolute().parent.parts)
            source = Source(str(file), title, opener, size, optional, path=file, keys=keys)
            sources += _unpack(source, most_unpacked(size), depth=0)
    return sources


def _keys(folders: Sequence[str]) -> tuple[tuple[str, str], ...]:
    found = filter(None, map(_KEY.fullmatch, folders))
    return tuple((key[1], unquote(key[2]).replace(_NO_VALUE, "")) for key in found)


def _expand(path: Path) -> list[tuple[Path, bool]]:
    """Each file, and whether it was found in a folder."""
    if path.is_file():
        return [(path, False)]
    if path.is_dir():
        inside = (file for file in path.rglob("*") if _is_table(file.relative_to(path).parts))
        files = sorted(file for file in inside if file.is_file())
        with errors_about_file(str(path)):
            _check_count(files)
        return [(file, True) for file in files]
    if path.exists():
        raise FileError(f"{path}: this is a pipe or device.", "Save the data to a file first.")
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207 (may be absolute)
    found = [(Path(match), False) for match in matches if Path(match).is_file()]
    if not found:
        raise FileNotFoundError(f"{path}: there is no such file. Check the path.")
    return found


def _is_table(parts: tuple[str, ...]) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
    return not hidden and bool(_EXTENSIONS.search(parts[-1]))


def _check_count(tables: Sequence[object]) -> None:
    if not tables:
        raise FileError("it holds no text, Parquet, Excel or NetCDF files.", "Name the files.")
    check_limit(len(tables), tuning.MAX_FILES, "files", "Name fewer.")


def export_name(path: str | os.PathLike) -> str | None:
    """The name of an export without its extensions, or ``None`` for any other file.

    Parameters
    ----------
    path : path
        A file, which is judged by its name and not opened.

    Returns
    -------
    str or None
        ``None`` for a file that :func:`read_scada` passes over in a folder: a hidden one, or one
        that is not delimited text, Parquet, a workbook or an archive.

    Examples
    --------
    >>> from skwindlangevin.scada import export_name
    >>> export_name("farms/north.csv.gz"), export_name("farms/north.pdf")
    ('north', None)
    """
    name = Path(path).name
    return _EXTENSIONS.sub("", name) if _is_table((name,)) else None


def _unpack(source: Source, limit: int, depth: int) -> list[Source]:
    """Tell the format from the first bytes, since extensions lie."""
    with source.open() as stream:
        magic = stream.read(8)
    if kind := next((kind for mark, kind in _KINDS.items() if magic.startswith(mark)), None):
        return [replace(source, kind=kind)]
    packer = next((module for mark, module in _PACKERS.items() if magic.startswith(mark)), None)
    if packer is None and not magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [source]
    if depth > 2:
        raise FileError("it holds archives within archives.", "Unpack it first.")
    if packer is None:
        return _members(source, limit, depth)
    opener = partial(_decompressed, source, packer, limit)
    # Text typically packs to a fifth, and the size that gzip stores wraps at 4 GB.
    inner = replace(source, open=opener, size=5 * source.size, path=None)
    return _unpack(inner, limit, depth + 1)


def _members(source: Source, limit: int, depth: int) -> list[Source]:
    whole = source.whole()
    with zipfile.ZipFile(whole) as archive:
        entries = archive.infolist()
    size = sum(entry.file_size for entry in entries)
    if any(entry.filename in _WORKBOOK_PARTS for entry in entries):
        check_unpacked(size, min(limit, tuning.MAX_IN_MEMORY))
        return [replace(source, kind="workbook", size=size)]
    check_unpacked(size, limit)
    entries = [e for e in entries if not e.is_dir() and _is_table(PurePosixPath(e.filename).parts)]
    _check_count(entries)
    members = []
    for entry in sorted(entries, key=lambda entry: entry.filename):
        inside = PurePosixPath(entry.filename)
        member = Source(
            f"{source.name}/{shortened(entry.filename, 120)}",
            (inside.parent.name or source.title[1], _EXTENSIONS.sub("", inside.name)),
            partial(_zipped, whole, entry),
            entry.file_size,
            source.optional or len(entries) > 1,
            keys=source.keys + _keys(inside.parent.parts),
        )
        # Members share the archive's limit, in proportion to their size.
        members += _unpack(member, limit * entry.file_size // max(size, 1), depth + 1)
    return members


def _zipped(whole: Any, entry: zipfile.ZipInfo) -> Any:
    try:
        with zipfile.ZipFile(whole) as archive:
            return archive.open(entry)  # It keeps the file open until it is closed itself.
    except RuntimeError:
        raise FileError("it has a password or a rare compression.", "Unpack it first.") from None


@contextmanager
def _decompressed(source: Source, packer: Any, limit: int) -> Iterator[Any]:
    with source.open() as packed, packer.open(packed) as stream:
        yield _Limited(stream, limit)


class _Limited(io.BufferedIOBase):
    """A stream that refuses to go on past a number of bytes."""

    def __init__(self, stream: Any, limit: int) -> None:
        self._stream, self._limit, self._count = stream, limit, 0

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        data = self._stream.read(size)
        self._count += len(data)
        check_unpacked(self._count, self._limit)
        return data


def sheets_of(source: Source, log: ReadLog | None = None) -> list[Source]:
    """Each visible sheet of a workbook that has cells, as text. Any other file stays as it is."""
    if source.kind != "workbook":
        return [source]
    # From a path, calamine would go by the extension.
    whole, units = replace(source, path=None).whole(), {}
    if zipfile.is_zipfile(whole):
        with zipfile.ZipFile(whole) as archive:
            _check_extents(archive)
            units = _cell_units(archive)
    whole.seek(0)
    sheets, hidden = {}, []
    try:
        workbook = CalamineWorkbook.from_filelike(whole)
        for about in workbook.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible:
                hidden.append(about.name)
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            if (text := _as_text(sheet.to_python())).strip():
                # The text begins at the first column that has a cell.
                first, shown = (sheet.start or (0, 0))[1], units.get(about.name, {})
                sheets[about.name] = text, {c - first: shown[c] for c in shown if c >= first}
    except CalamineError as error:
        cause = f"the workbook is damaged or has a password ({shortened(error)})."
        raise FileError(cause, "Save it again, or as CSV.") from None
    if not sheets:
        raise NoDataError("the workbook has no visible cells.", "Unhide its sheets, if it has any.")
    if hidden and log:
        cause = f"The hidden sheet(s) {quoted(hidden, 6)} of {shortened(source.title[1])}"
        log.alert(f"{cause} were skipped.", "Unhide them to have them read.")
    several = len(sheets) > 1
    return [
        replace(
            source,
            name=f"{source.name} (sheet {shortened(name)})" if several else source.name,
            title=(source.title[1], name) if several else source.title,
            open=partial(io.BytesIO, text),
            size=len(text),
            optional=source.optional or several,
            kind="sheet",
            cell_units=cell_units,
        )
        for name, (text, cell_units) in sheets.items()
    ]


def _check_extents(archive: zipfile.ZipFile) -> None:
    """Look at the XML first, since calamine allocates every cell up to a sheet's last."""
    names = archive.namelist()
    extents = [_excel_extent(archive, n) for n in names if n.startswith("xl/worksheets/")]
    extents += _ods_extents(archive) if "content.xml" in names else []
    # A table with gaps is not sparse, so some empty cells come free with each written one.
    n_empty = sum(max(height * width - 4 * n_written, 0) for height, width, n_written in extents)
    height, width, _ = max(extents, key=lambda extent: extent[0] * extent[1], default=(0, 0, 0))
    if n_empty > tuning.MAX_EMPTY_CELLS or height * width > tuning.MAX_CELLS:
        cause = f"a sheet spans {height:,} rows and {width:,} columns, which are too many cells."
        raise FileError(cause, "Delete the stray cell in its last row or column, or save as CSV.")


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """XML in pieces that do not cut a tag."""
    rest = b""
    with archive.open(name) as stream:
        while more := stream.read(1 << 22):
            data = rest + more
            cut = data.rfind(b">") + 1
            rest = data[cut:][-(1 << 16) :]
            yield data[:cut]


def _excel_extent(archive: zipfile.ZipFile, name: str) -> _Extent:
    height = width = n_written = 0
    for data in _blocks(archive, name):
        # A cell that only carries a format closes at once, and is not allocated.
        cells = _CELL.findall(_FORMAT_ONLY.sub(b"", data))
        width = max([width, *map(_column_number, {column for column, _ in cells})])
        height = max([height, *(int(row) for _, row in cells)])
        n_written += len(cells)
    return height, width, n_written


def _ods_extents(archive: zipfile.ZipFile) -> list[_Extent]:
    """OpenDocument gives no addresses, but says how often each row and cell repeats."""
    sheets: list[_Extent] = []
    row = column = 0
    for data in _blocks(archive, "content.xml"):
        for tag, attributes in _ODS_TAG.findall(data):
            repeat = b"-repeated" in attributes and _ODS_REPEAT.search(attributes)
            count = int(repeat[1]) if repeat else 1
            if tag == b"table":
                sheets.append((0, 0, 0))
                row = 0
            elif tag == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if sheets and (b"value" in attributes or b"formula" in attributes):
                    sheets[-1] = row, max(sheets[-1][1], column), sheets[-1][2] + 1
    return sheets


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _cell_units(archive: zipfile.ZipFile) -> dict[str, dict[int, str]]:
    """By sheet and column of an ``.xlsx`` file, the unit that most of its first numbers show."""
    names = set(archive.namelist())
    if not {"xl/styles.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= names:
        return {}
    styles = archive.read("xl/styles.xml")
    formats = _BUILT_IN | {t.get("numFmtId"): t.get("formatCode") for t in _tags("numFmt", styles)}
    used = _tags("xf", styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0])
    units = {str(i): _unit_of(formats.get(tag.get("numFmtId")) or "") for i, tag in enumerate(used)}
    if not any(units.values()):
        return {}
    links = _tags("Relationship", archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    result = {}
    for sheet in _tags("sheet", archive.read("xl/workbook.xml")):
        if (file := f"xl/worksheets/{files.get(sheet.get('id'))}") not in names:
            continue
        votes: dict[int, Counter[str]] = defaultdict(Counter)
        with archive.open(file) as stream:
            head = stream.read(1 << 19)
        for attributes in _NUMBER_CELL.findall(head):
            if address := re.search(rb'\br="([A-Z]{1,3})', attributes):
                style = re.search(rb'\bs="(\d+)', attributes)
                unit = units.get(style[1].decode() if style else "0", "")
                votes[_column_number(address[1]) - 1][unit] += 1
        usual = {column: counts.most_common(1)[0][0] for column, counts in votes.items()}
        result[sheet.get("name", "")] = {column: unit for column, unit in usual.items() if unit}
    return result


def _tags(name: str, xml: bytes) -> list[dict[str, str]]:
    """The attributes of each element of a name, without their namespaces."""
    elements = re.findall(rf"<(?:\w+:)?{name}\s([^>]*)>", xml.decode(errors="replace"))
    pairs = (re.findall(r'(\w+)="([^"]*)"', element) for element in elements)
    return [{key: unescape(value) for key, value in attributes} for attributes in pairs]


def _unit_of(code: str) -> str:
    """The unit in which a number of this format is stored, or no text."""
    code = re.sub(r"\[[^\]]*\]", "", code).partition(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", code):
        return "fraction"
    text = "".join(a or b for a, b in re.findall(r'"([^"]*)"|\\(.)', code)).strip()
    if not (split_unit(text)[1] or text == "W") or not re.search(r"[0#]|General", code):
        return ""
    # Each comma after the digits shows the stored number in thousands.
    commas = re.search(r"[0#](,+)(?![0#,])", code)
    return f"1e-{3 * len(commas[1])} {text}" if commas else text


def _as_text(cells: list[list[Any]]) -> bytes:
    """Tab-separated lines, without long runs of empty ones or those at the end."""
    rows: list[list[Any]] = []
    gap: list[list[Any]] = []
    for row in cells:
        if row.count("") == len(row):
            gap.append(row)
        else:
            rows += [*gap, row] if len(gap) <= tuning.LONGEST_GAP else [row]
            gap = []
    text = io.StringIO()
    if rows and len(rows[0]) == 1:
        # A CSV file that was opened with the wrong separator has whole lines in its cells.
        text.writelines(f"{_cell(row[0])}\n" for row in rows)
    else:
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(value.split()) if isinstance(value, str) else value
