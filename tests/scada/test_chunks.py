import numpy as np
import pandas as pd
import pytest

from skwindlangevin import aggregate_farm, read_scada
from skwindlangevin.scada import _chunks, _reader, _tuning, is_large, read_farm_chunks
from skwindlangevin.scada._header import _layout, _tables
from skwindlangevin.scada._options import Options
from tests.scada.exports import assert_same, truth, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(_chunks, "SMALL_FILE", 0)
    monkeypatch.setattr(_layout, "BLOCK_BYTES", 3000)
    monkeypatch.setattr(_tables, "BATCH_VALUES", 300)
    monkeypatch.setattr(_tuning, "HEAD_ROWS", 200)


def dirty(seed):
    """Three turbines over the autumn clock change, with every fault that needs context."""
    rng = np.random.default_rng(seed)
    table = truth(600, ("T1", "T2", "T3"), start="2024-10-25", seed=seed)
    table["status"] = np.where(rng.random(1800) < 0.02, 4, 2)
    for role, value, length in [
        ("wind_speed", 7.3, 6),
        ("wind_speed", 8.1, 90),
        ("wind_direction", 12.5, 40),
        ("power", 9999, 2),
        ("power", 80_000, 1),
        ("status", 7, 50),
    ]:
        first = rng.integers(1500)
        table.iloc[first : first + 3 * length : 3, table.columns.get_loc(role)] = value
    table = table[(table["turbine"] != "T2") | (np.abs(np.arange(1800) - 1200) > 250)]
    table = table.iloc[np.sort(np.r_[np.arange(len(table)), rng.integers(500, size=9)])]
    table.index += pd.to_timedelta(rng.integers(0, 40, len(table)), "s")
    return table.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)


def save(folder, table, layout):
    if layout == "parquet":
        table.to_parquet(folder / "all.parquet")
    elif layout == "csv":
        write(folder, table.to_csv(date_format="%d.%m.%Y %H:%M:%S"))
    else:
        for (name, late), rows in table.groupby(["turbine", table.index.day > 27], observed=True):
            write(folder, rows.drop(columns="turbine").to_csv(), f"{name}_part{2 - late}.csv")
    return folder


@pytest.mark.parametrize(("seed", "chunk_rows"), [(0, 20), (1, 150), (2, 700), (3, 10**6)])
@pytest.mark.parametrize("layout", ["csv", "parquet", "files"])
def test_chunks_together_are_the_whole(tmp_path, seed, chunk_rows, layout):
    path, zone = save(tmp_path, dirty(seed), layout), {"timezone": "Europe/Berlin"}
    whole = read_scada(path, **zone)
    reader = _reader.Reader(path, Options(**zone))
    chunks = list(reader.tables(_chunks._merged(reader, _chunks._first_pass(reader), chunk_rows)))
    assert_same(pd.concat(chunks), whole)
    assert sum(chunk.index.nunique() for chunk in chunks) == whole.index.nunique() == 600
    counts = [
        [entry["count"] for entry in table.attrs["reading"]["removed"]]
        for table in (whole, chunks[-1])
    ]
    assert counts[0] == counts[1] != []
    farms, farm = list(read_farm_chunks(path, chunk_rows=chunk_rows, **zone)), aggregate_farm(whole)
    assert_same(pd.concat(farms), farm)
    assert max(whole.index.isin(part.index).sum() for part in farms) <= 1.5 * chunk_rows + 3
    assert farms[-1].attrs["aggregation"] == farm.attrs["aggregation"]


def test_a_large_unsorted_file_is_refused_before_the_first_chunk(tmp_path):
    path = write(tmp_path, truth(200, ("A", "B")).sort_values("turbine", kind="stable").to_csv())
    with pytest.raises(ValueError, match="not sorted by time"):
        next(read_farm_chunks(path))


def test_a_record_without_a_usable_row_is_refused(tmp_path):
    path = write(tmp_path, truth(5, start="2024-03-31 02:00").to_csv())
    with pytest.raises(ValueError, match=r"most rows cannot be read.*clock change skipped"):
        next(read_farm_chunks(path, timezone="Europe/Berlin"))


def test_is_large(tmp_path):
    truth(1000).to_parquet(tmp_path / "a.parquet")
    for path in (write(tmp_path, truth(1000).to_csv()), tmp_path / "a.parquet"):
        assert is_large(path, memory=100_000)
        assert not is_large(path, memory=1_000_000)
        assert not is_large(path)
