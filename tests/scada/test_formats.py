import bz2
import gzip
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skwindlangevin import read_scada
from skwindlangevin.datasets import make_wind_farm
from skwindlangevin.scada import _files, _tuning
from skwindlangevin.scada._header import _layout, _tables
from tests.scada.exports import assert_same, removed, truth, write

pytestmark = pytest.mark.filterwarnings("error")
TURBINES = ("Süd 1", "Süd 2")
DATES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M",
    "%Y/%m/%d %H:%M:%S.%f",
    "%d.%m.%Y %H:%M",
    "%d.%m.%y %H:%M",
    "%d.%m.%Y %H.%M.%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M",
    "%B %d, %Y %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%S",
    "%Y年%m月%d日 %H:%M",
]


@settings(max_examples=80)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    date=st.sampled_from(DATES),
    preamble=st.sampled_from(["", "Wind speed, power; and time\nExported 2024-03-01 10:00\n\n"]),
    flags=st.sets(st.sampled_from(["units", "empty", "reversed", "quoted", "trailing", "gzip"])),
)
def test_any_way_of_saving_reads_the_same(
    encoding, separator, decimal, line_end, case, date, preamble, flags
):
    expected = truth(turbines=TURBINES)
    table = expected.iloc[::-1] if "reversed" in flags else expected
    table = table.set_axis([time.strftime(date) for time in table.index])
    quoting = int("quoted" in flags)
    rows = table.to_csv(sep=separator, decimal=decimal, header=False, quoting=quoting).splitlines()
    header = [case(separator.join(["TimeStamp", "WindSpeedAvg", "WindDir", "ActivePower", "WTG"]))]
    if "units" in flags:
        header.append(separator.join(["", "m/s", "°", "kW", ""]))
    if "empty" in flags:
        rows[5:5] = ["", separator * 4]
    end = separator * ("trailing" in flags) + line_end
    text = preamble.replace("\n", line_end) + end.join(header + rows) + end
    data = text.encode("utf-8" if "年" in date and encoding == "cp1252" else encoding)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.txt")
        path.write_bytes(gzip.compress(data) if "gzip" in flags else data)
        result = read_scada(path)
    assert_same(result.sort_values(["time", "turbine"]), expected)


@settings(max_examples=80)
@given(edits=st.lists(st.tuples(st.integers(0, 400), st.binary(max_size=4), st.integers(0, 9))))
def test_a_mangled_file_is_read_or_refused_by_name(edits):
    data = bytearray(truth(5, ("A", "B")).to_csv().encode())
    for at, new, lost in edits:
        data[at : at + lost] = new
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.csv")
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                outcome = read_scada(path).index.is_monotonic_increasing
        except ValueError as error:
            outcome = str(error).startswith(f"{path}: ") and "\n" not in str(error)
            if not outcome:
                raise
    assert outcome


@pytest.mark.parametrize("per_turbine", [False, True])
def test_simulated_farms_read_back_unchanged(tmp_path, per_turbine):
    farm = make_wind_farm(days=0.1, per_turbine=per_turbine, random_state=0)
    farm.to_parquet(tmp_path / "farm.parquet")
    farm.to_csv(tmp_path / "farm.csv")
    check = {"check_freq": False}
    table = read_scada(tmp_path / "farm.parquet")
    pd.testing.assert_frame_equal(table, farm, check_exact=True, **check)
    table = read_scada(tmp_path / "farm.csv").astype(farm.dtypes)
    pd.testing.assert_frame_equal(table, farm, check_exact=True, **check)
    table.iloc[0, 0] = 1.0


def test_one_turbine_stays_one_however_its_name_is_stored(tmp_path):
    lines = truth(turbines=TURBINES).to_csv().encode().splitlines()
    lines[1] = lines[1].replace("ü".encode(), "ü".encode("cp1252"))
    lines[2] = lines[2].replace("ü".encode(), "u\u0308".encode())
    lines[3] += b" \0"
    (tmp_path / "export.csv").write_bytes(b"\n".join(lines))
    assert_same(read_scada(tmp_path / "export.csv"), truth(turbines=TURBINES))


def test_thousands_separators(tmp_path):
    text = "time;wind speed;power\n2024-01-01 00:00;8,125;1.234\n2024-01-01 00:10;9,500;1.300,5\n"
    assert read_scada(write(tmp_path, text)).to_numpy().tolist() == [[8.125, 1234], [9.5, 1300.5]]
    text = 'time,wind speed,power\n2024-01-01 00:00,8,"1,234"\n2024-01-01 00:10,9,−3\n'
    assert read_scada(write(tmp_path, text))["power"].tolist() == [1234, -3]
    path = write(tmp_path, "time;wind speed;power\n2024-01-01 00:00;8;1,234\n")
    with pytest.raises(ValueError, match="decimals or for thousands"):
        read_scada(path)
    assert read_scada(path, decimal=",")["power"].tolist() == [1.234]


def test_columns_aligned_with_blanks(tmp_path):
    table = truth().reset_index()
    assert_same(read_scada(write(tmp_path, table.to_string(index=False))), truth())


def test_workbook_with_a_title_and_a_sheet_per_turbine(tmp_path):
    expected = truth(turbines=("WTG01", "WTG02"))
    with pd.ExcelWriter(tmp_path / "farm.xlsx") as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Info")
        for name, rows in expected.groupby("turbine", observed=True):
            rows.drop(columns="turbine").to_excel(book, sheet_name=name, startrow=3, startcol=1)
            book.sheets[name]["A1"] = "Monthly report"
    with pytest.warns(UserWarning, match="Skipped 1 .*Info"):
        assert_same(read_scada(tmp_path / "farm.xlsx"), expected)


@pytest.mark.parametrize("names", [("T01", "T02"), ("north", "south")])
def test_files_by_turbine_and_month_in_a_folder_a_pattern_or_an_archive(tmp_path, names):
    expected = truth(turbines=names)
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for (name, month), rows in expected.groupby(
            ["turbine", expected.index.month], observed=True
        ):
            text = rows.drop(columns="turbine").to_csv()
            archive.write(write(tmp_path / "in", text, f"{name}_2024-0{month}.csv"))
    warnings.filterwarnings("ignore", ".*named after the file")
    for path in (tmp_path / "in", tmp_path / "in" / "*.csv", tmp_path / "all.zip"):
        assert_same(read_scada(path), expected)


def test_overlapping_exports_of_one_turbine_are_not_two_turbines(tmp_path):
    paths = [write(tmp_path, truth()[:40].to_csv(), "a.csv"), tmp_path / "b.csv.bz2"]
    paths[1].write_bytes(bz2.compress(truth()[5:].to_csv().encode()))
    with pytest.warns(UserWarning, match="35 row.*duplicate"):
        assert_same(read_scada(paths), truth())


@pytest.mark.parametrize("block", [97, 1 << 22])
def test_dirt_between_the_rows(tmp_path, monkeypatch, block):
    monkeypatch.setattr(_layout, "BLOCK_BYTES", block)
    expected = truth(turbines=("A", "B"))
    lines = expected.assign(note="").to_csv().splitlines()
    lines[10] += '"two\nlines"'
    lines[20] += '"an unclosed quote'
    lines[30:30] = [lines[0], "# a remark", "2024-03-01 00:00,1,5,2,5,3,5,A,"]
    lines += ["Total,1,2,3,all,", "2024-03-01 00:10,8.1,20"]
    with pytest.warns(UserWarning, match="Removed"):
        table = read_scada(write(tmp_path, "\n".join(lines)))
    assert_same(table, expected)
    assert list(removed(table).values()) == [1, 1, 1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"time,wind_speed\n", "no rows"),
        (b"2024-01-01 00:00,8.1\n2024-01-01 00:10,8.2\n", "no line of column names"),
        (b"wind_speed,power\n8,500\n", "give dt"),
        (b"time,xyz,power\n2024-01-01 00:00,8,9\n", "no wind speed was recognised"),
        (b"time,wind_speed\n2024-01-01 00:00,calm\n", "no usable value"),
        (b"time,wind_speed\n2024-01-01 00:00,8,1\n", "do not fit"),
        (b"time,wind_speed\n2024-01-01 00:00,8\n9999-01-01 00:00,8\n", "outside the years"),
        (truth(3000).to_csv().encode() + b"x\n" * 100_000, "are no rows"),
        (truth(1000).to_csv().encode() + b"noon,8,90,500\n" * 1200, "most rows cannot be read"),
        (bytes(range(256)) * 4, "not text"),
        (gzip.compress(truth().to_csv().encode())[:-40], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged"),
        (b"time,wind_speed\n" + b"1" * (_tuning.MAX_LINE + 1), "line is longer"),
        (b"a," * 30_000 + b"\n" + b"1," * 30_000, "columns, past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, message):
    (tmp_path / "export.csv").write_bytes(data)
    with pytest.raises(ValueError, match=rf"export\.csv: .*{message}") as caught:
        read_scada(tmp_path / "export.csv")
    assert len(str(caught.value)) < len(str(tmp_path)) + 260


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nothing\.csv"):
        read_scada(tmp_path / "nothing.csv")


def test_limits_on_unpacked_size(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "time"
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(ValueError, match="cells"):
        read_scada(tmp_path / "d.xlsx")
    for module in (_files, _tables):
        monkeypatch.setattr(module, "most_unpacked", lambda packed: 1 << 20)
    data = b"time,wind_speed\n" + b"2024-01-01 00:00,8\n" * 100_000
    (tmp_path / "a.gz").write_bytes(gzip.compress(data))
    with zipfile.ZipFile(tmp_path / "b.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("b.csv", data)
    pd.DataFrame({"wind_speed": np.zeros(200_000)}).to_parquet(tmp_path / "c.parquet")
    for name in ("a.gz", "b.zip", "c.parquet"):
        with pytest.raises(ValueError, match="unpacks to more than"):
            read_scada(tmp_path / name)


@pytest.mark.parametrize(
    "option",
    [
        {"columns": {"P_avg": "power"}},
        {"columns": {"power": 3}},
        {"units": {"power": "horses"}},
        {"timezone": "Mars/Olympus"},
        {"stamps": "middle"},
        {"dt": 0},
        {"encoding": "runes"},
    ],
)
def test_bad_options(tmp_path, option):
    with pytest.raises(ValueError, match=next(iter(option))[:4]):
        read_scada(write(tmp_path, truth().to_csv()), **option)
