"""Lists of stops and event logs, as files and as tables."""

import io

import numpy as np
import pandas as pd
import pytest

from skwindlangevin import aggregate_farm
from skwindlangevin.exceptions import AssumptionWarning, DataError, FileError
from skwindlangevin.scada import read_stops

pytestmark = pytest.mark.filterwarnings("error", "ignore:Only . of 8 times are complete")
TIMES = {f"t{i}": f"2024-03-04 00:{10 * i:02d}" for i in range(6)}


def rows(names=("WTG01", "WTG02"), start="2024-03-04", **clock):
    times = pd.date_range(start, periods=8, freq="10min", **clock).repeat(len(names))
    return pd.DataFrame({"turbine": list(names) * 8, "wind_speed": 8.0, "power": 900.0}, times)


def written(tmp_path, text, name="stops.csv"):
    path = tmp_path / name
    path.write_text(text.format(**TIMES).replace("|", "\n") + "\n", encoding="utf-8")
    return path


def outcome(stops, table=None):
    farm = aggregate_farm(rows() if table is None else table, stops=stops)
    gaps = np.flatnonzero(farm["power"].isna()).tolist()
    return gaps, farm.attrs["aggregation"]["abnormal_by_turbine"]


#: In each of these, the second turbine stands from 00:10 to 00:30.
TABLES = [
    "turbine,start,duration|WTG02,{t1},00:20:00",
    "turbine,start,duration|WTG02,{t1},0:20",
    "turbine,start,duration|WTG02,{t1},20 min",
    "turbine,start,duration|WTG02,{t1},0 days 00:20:00",
    "turbine,start,duration (mm:ss)|WTG02,{t1},20:00",
    "turbine,start,duration_s|WTG02,{t1},1200",
    "turbine,start,end,Downtime [h]|WTG02,{t1},,0.3",
    "Plant,start,end|2,{t1},{t3}",
    "Where,start,end|WTG 2,{t1},{t3}",
    "Site,Device,start,end|Hill,wtg-02,{t1},{t3}",
    "turbine,start,end,stop_cat|WTG02,{t0},{t5},ok|WTG02,{t1},{t3},fault",
    "turbine,start,end,IEC category|WTG01,{t0},{t5},Full Performance|WTG02,{t1},{t3},Forced outage",
    "turbine,start,end,is_stop|WTG01,{t0},{t5},False|WTG02,{t1},{t3},True",
    "turbine,start,end,severity,type|WTG02,{t1},{t3},normal,production loss",
    "turbine,start,status|WTG02,{t1},Fault|WTG01,{t2},Running|WTG02,{t3},Running",
    "turbine,start,status|WTG02,{t3},OK|WTG02,{t2},Warning|WTG02,{t1},Stopped",
    "turbine,start,event|WTG02,{t1},Stop|WTG02,{t3},Start",
]
FILES = [
    "Turbine,Date,Start time,End time|T2,2024-03-04,00:10,00:30",
    "Turbine,Date,Time,Duration|T2,2024-03-04,00:10,00:20:00",
    "Asset,Downtime start,Downtime end,Downtime category|WTG02,{t1},{t3},Grid",
    "Anlage;von;bis|2;{t1};{t3}",
    "WEA;Datum;Uhrzeit;Dauer (Std)|2;2024-03-04;00:10;0,3",
    "Unit,Time,Main Status,Status Text|2,{t0},0,Running|2,{t1},8,Maintenance|2,{t3},0,Running",
    "Turbine,Stop time,Stop duration (min)|WTG02,{t1},20",
    "turbine,start,end|WTG02,04/03/2024 00:10,04/03/2024 00:30",
    "turbine,start,end|WTG02,03/04/2024 00:10,03/04/2024 00:30",
]


@pytest.mark.parametrize("text", TABLES + FILES)
def test_layouts(tmp_path, text):
    path, right = written(tmp_path, text), ([1, 2], {"WTG02": 2})
    assert outcome(path) == right
    if text in TABLES:
        assert outcome(pd.read_csv(path)) == right
        assert outcome(read_stops(path)) == right


def test_a_stop_under_one_date_runs_past_midnight(tmp_path):
    path = written(tmp_path, "date,from,to|2024-03-03,23:30,00:20|2024-03-04,01:00,")
    assert outcome(path)[0] == [0, 1, 6, 7]


@pytest.mark.parametrize(
    "text", ["start,end|1709511000,1709512200", "on (UTC),off (UTC)|{t1},{t3}"]
)
def test_times_in_utc_take_no_other_zone(tmp_path, text):
    stops = read_stops(written(tmp_path, text), timezone="Asia/Tokyo")
    assert outcome(stops, rows(tz="UTC"))[0] == [1, 2]


@pytest.mark.parametrize(
    ("name", "start", "right"),
    [
        ("stops_turbine_called_plant", "2024-03-14", ([1, 2], {"1": 2})),
        ("stops_with_ok_rows", "2024-03-14", ([2, 3], {"1": 2})),
        ("status_change_log", "2024-03-14", ([2, 3, 4], {"1": 3, "2": 3})),
        ("stops_day_first", "2024-03-04", ([1, 2], {"1": 2, "2": 2})),
    ],
)
def test_cases(data_folder, name, start, right):
    path = data_folder.parent / "cases" / f"{name}.csv"
    if not path.exists():
        pytest.skip("There is no folder 'cases' beside the measured data.")
    assert outcome(path, rows("12", start)) == right


def test_lengths_of_time_in_parquet(tmp_path):
    stops = pd.DataFrame(
        {"start": pd.to_datetime([TIMES["t1"]]), "duration": pd.Timedelta("20min")}
    )
    stops.to_parquet(tmp_path / "stops.parquet")
    assert outcome(stops)[0] == outcome(tmp_path / "stops.parquet")[0] == [1, 2]


def test_a_status_lasts_into_the_next_file_and_beyond_the_last(tmp_path):
    first = written(tmp_path, "time,status|{t0},Running|{t1},Fault", "a.csv")
    second = written(tmp_path, "time,status|{t2},Running|{t5},Maintenance", "b.csv")
    assert outcome(read_stops([first, second]))[0] == [1, 5, 6, 7]


def test_codes_in_a_log_are_guessed_aloud_or_given(tmp_path):
    path = written(tmp_path, "time,state|{t0},3|{t1},7|{t4},3|{t5},7")
    with pytest.warns(AssumptionWarning, match="'7' was taken as normal operation and '3' as a"):
        assert outcome(path)[0] == [0, 4]
    assert outcome(read_stops(path, normal_status=3))[0] == [1, 2, 3, 5, 6, 7]
    with pytest.raises(DataError, match="No status of the log"):
        read_stops(path, normal_status=1)


def test_a_turbine_column_is_found_by_its_values(tmp_path):
    table = rows(["Anna", "Berta"])
    path = written(tmp_path, "Plant,Who,start,end|Hill,Berta,{t1},{t3}")
    assert outcome(read_stops(path), table) == ([1, 2], {"Berta": 2})
    path = written(tmp_path, "Plant,alarm code,start,end|Hill,1,{t1},{t3}")
    assert outcome(path, rows("12"))[1] == {"1": 2, "2": 2}
    with pytest.warns(AssumptionWarning, match="'Pos' of stops was taken to name the turbine"):
        assert outcome(written(tmp_path, "Pos,start,end|2,{t1},{t3}"), rows("12"))[1] == {"2": 2}
    with pytest.warns(AssumptionWarning, match="'Who' of stops names no turbine.*whole farm"):
        outcome(written(tmp_path, "Who,start,end|Ann,{t1},{t3}|Bert,{t1},{t3}"), table)


def test_several_turbines_in_one_entry(tmp_path):
    path = written(tmp_path, "turbine;start;end|A, C;{t0};{t1}|All;{t4};{t5}")
    assert outcome(path, rows("ABC")) == ([0, 4], {"A": 2, "B": 1, "C": 2})


def test_offsets_that_change_with_the_clock(tmp_path):
    table = rows(start="2024-03-31 00:30", tz="UTC")
    text = "start,end|2024-03-31T01:40+01:00,2024-03-31T03:10+02:00|2024-03-31T03:30+02:00,"
    path = written(tmp_path, text)
    assert outcome(path, table)[0] == outcome(pd.read_csv(path), table)[0] == [1, 2, 3, 6, 7]
    with pytest.raises(DataError, match="all with an offset or none"):
        outcome(pd.read_csv(io.StringIO(path.read_text().replace("30+02:00", "30"))), table)
    path = written(tmp_path, "start,end|2024-10-27 02:50,2024-10-27 02:10")
    stop = read_stops(path, timezone="Europe/Berlin").iloc[0]
    assert stop["end"] - stop["start"] == pd.Timedelta("20min")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,duration|{t1},20", r"with a unit.*name it like 'duration \(min\)'"),
        ("start,duration (h)|{t1},-2", "'-2' in 'duration .h.' is not a length of time"),
        ("start,duration|{t1},long", "'long' in 'duration' is not a length of time"),
        ("came,went,status|{t1},{t3},fault", "are no list of stops"),
        ("start,end|01/02/2024 00:10,01/02/2024 00:30", r"read_stops\(path, dayfirst=True or"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, text, message):
    with pytest.raises((DataError, FileError), match=message):
        outcome(written(tmp_path, text))
