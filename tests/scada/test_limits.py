"""Small files that would unfold into more than memory holds."""

import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from skwindlangevin import read_scada
from skwindlangevin.exceptions import FileError
from tests.scada.exports import assert_same, truth

TABLE = truth()[["wind_speed", "power"]]
_ODS = "application/vnd.oasis.opendocument.spreadsheet"


def ods(path, stray=None):
    def cell(value):
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'

    rows = [["time", *TABLE], *TABLE.itertuples()]
    xml = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    # Every sheet ends in empty rows and cells that repeat, and these do no harm.
    n_rows, n_columns = stray or (1_000_000, 1024)
    empty = f'<table:table-cell table:number-columns-repeated="{n_columns}"/>'
    xml += f'<table:table-row table:number-rows-repeated="{n_rows}">{empty}</table:table-row>'
    xml += f"<table:table-row>{empty}{cell('x')}</table:table-row>" if stray else ""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", _ODS, zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{xml}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def xlsx(path, stray, n_sheets=1):
    book = openpyxl.Workbook()
    for sheet in [book.active, *(book.create_sheet() for _ in range(n_sheets - 1))]:
        for row in [["time", *TABLE], *TABLE.itertuples()]:
            sheet.append(list(row))
        sheet.cell(*stray, "x")
    book.save(path)
    return path


def parquet(path, n_rows):
    name = pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), ["x" * 1_500_000])
    time = np.datetime64("2024-01-01", "ms") + np.arange(n_rows) * np.timedelta64(1, "s")
    wind = 8 + np.sin(np.arange(n_rows))
    columns = {"time": time, "wind_speed": wind, "power": wind**3, "turbine": name}
    pq.write_table(pa.table(columns), path, dictionary_pagesize_limit=1 << 22, store_schema=False)
    return path


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    assert_same(read_scada(ods(tmp_path / "sound.ods")), TABLE)
    for path in (
        ods(tmp_path / "far.ods", (1_000_000, 16_000)),
        xlsx(tmp_path / "far.xlsx", (1_000_000, 49)),
        xlsx(tmp_path / "many.xlsx", (100_000, 100), n_sheets=3),
    ):
        with pytest.raises(FileError, match=r"a sheet spans [\d,]+ rows.*Delete the stray cell"):
            read_scada(path)


@pytest.mark.filterwarnings("ignore:.*Removed")
def test_a_nearer_one_is_passed_over(tmp_path):
    assert_same(read_scada(xlsx(tmp_path / "near.xlsx", (2_000, 300))), TABLE)
    assert_same(read_scada(ods(tmp_path / "near.ods", (2_000, 300))), TABLE)


def test_a_huge_name_is_refused_and_can_be_left_out(tmp_path):
    path = parquet(tmp_path / "name.parquet", 2_000)
    with pytest.raises(FileError, match=r"its turbine is longer than the limit.*with columns"):
        read_scada(path)
    assert len(read_scada(path, columns={"turbine": None})) == 2_000
