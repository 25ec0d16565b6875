"""The visible sheets of a workbook as text, with the units that their cells' formats show.

calamine allocates every cell up to a sheet's last, and cannot be stopped. So the extent is first
taken from the XML.
"""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from html import unescape
from pathlib import PurePosixPath
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ...exceptions import FileError
from .. import _tuning as tuning
from .._log import NoDataError, ReadLog, quoted, shortened
from .._vocabulary import split_unit
from ._sources import Source

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"')
_FORMAT_ONLY = re.compile(rb"<(?:\w+:)?c [^>]*/>")
_NUMBER_CELL = re.compile(rb'<(?:\w+:)?c ((?:(?!t="[^n])[^>])*)(?<!/)>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^>]*)?)>")
_ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")
#: Excel's own formats 9 and 10 are percentages.
_BUILT_IN = {"9": "0%", "10": "0.00%"}
#: A wider sheet has mostly empty columns.
_USUAL_WIDTH = 256
#: A sheet's rows and columns up to its last cell, and how many cells it writes out.
_Extent = tuple[int, int, int]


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
            text, columns = _as_text(workbook.get_sheet_by_name(about.name))
            shown = units.get(about.name, {})
            cell_units = {i: shown[column] for i, column in enumerate(columns) if column in shown}
            if text.strip():
                sheets[about.name] = text, cell_units
    except CalamineError as error:
        raise FileError(
            f"the workbook is damaged or has a password ({shortened(error)}).",
            "Save it again, or as CSV.",
        ) from None
    if not sheets:
        raise NoDataError("the workbook has no visible cells.", "Unhide its sheets, if it has any.")
    if hidden and log:
        log.alert(
            f"In {shortened(source.title[1])}, the hidden sheet(s) {quoted(hidden, 6)} were "
            "skipped.",
            "Unhide them to have them read.",
        )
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
    names = archive.namelist()
    extents = [_excel_extent(archive, n) for n in names if n.startswith("xl/worksheets/")]
    extents += _ods_extents(archive) if "content.xml" in names else []
    # A table with gaps is not sparse, so some empty cells come free with each written one.
    n_empty = sum(max(height * width - 4 * n_written, 0) for height, width, n_written in extents)
    height, width, _ = max(extents, key=lambda extent: extent[0] * extent[1], default=(0, 0, 0))
    if n_empty > tuning.MAX_EMPTY_CELLS or height * width > tuning.MAX_CELLS:
        raise FileError(
            f"a sheet spans {height:,} rows and {width:,} columns, which are too many cells.",
            "Delete the stray cell in its last row or column, if any, or save the table as CSV.",
        )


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


def _as_text(sheet: Any) -> tuple[bytes, list[int]]:
    """Tab-separated lines, and which of the sheet's columns they hold."""
    rows: list[list[Any]] = []
    gap = 0
    for row in sheet.to_python():
        if row.count("") == len(row):
            gap += 1
            continue
        rows += [[""] * len(row)] * gap if gap <= tuning.LONGEST_GAP else []
        rows.append(row)
        gap = 0
    kept = list(range(len(rows[0]) if rows else 0))
    if len(kept) > _USUAL_WIDTH:
        kept = [i for i, cells in enumerate(zip(*rows, strict=True)) if cells.count("") < len(rows)]
        rows = [[row[i] for i in kept] for row in rows]
    text = io.StringIO()
    if len(kept) == 1:
        # A CSV file that was opened with the wrong separator has whole lines in its cells.
        text.writelines(f"{_cell(row[0])}\n" for row in rows)
    else:
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode(), [sheet.start[1] + i for i in kept]


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(value.split()) if isinstance(value, str) else value
