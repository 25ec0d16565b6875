import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skwindlangevin import aggregate_farm, read_scada
from tests.scada.exports import assert_same, removed, truth, write

pytestmark = pytest.mark.filterwarnings("error")


def stamped(folder, table, name="export.csv", **columns):
    rows = pd.concat([pd.DataFrame(columns), table.reset_index(drop=True)], axis=1)
    return write(folder, rows.to_csv(index=False), name)


def serial(times):
    return (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: {"time": t.as_unit("s").asi8},
        lambda t: {"timestamp": t.as_unit("ms").asi8},
        lambda t: {"time": t.as_unit("ns").asi8},
        lambda t: {"Date": serial(t)},
        lambda t: {"Date": np.round(serial(t), 5)},
        lambda t: {"Date": serial(t) // 1, "Time": serial(t) % 1},
        lambda t: {"Time": t.strftime("%H:%M"), "Date": t.strftime("%d/%m/%Y")},
        lambda t: {"Date": t.strftime("%Y%m%d"), "Time": t.strftime("%I:%M %p")},
        lambda t: {"Date": t.strftime("%Y-%m-%d 00:00:00"), "Time": t.strftime("%H:%M:%S")},
        lambda t: {"Year": t.year, "Month": t.month, "Day": t.day, "Hour": t.hour, "Min": t.minute},
        lambda t: {"when": t.strftime("%d %b %Y %H:%M").str.replace(" 00:00", "")},
        lambda t: {"time": t.astype(str).str.replace("02-01 00:00", "01-31 24:00")},
        lambda t: {"End time": t + pd.Timedelta("10min"), "Start time": t},
        lambda t: {"Period end": t + pd.Timedelta("10min")},
    ],
)
def test_spellings_of_time(tmp_path, spell):
    assert_same(read_scada(stamped(tmp_path, truth(), **spell(truth().index))), truth())


def test_stamps_at_the_end_of_the_period(tmp_path):
    text = truth().shift(freq="10min").to_csv()
    assert_same(read_scada(write(tmp_path, text), stamps="end"), truth())
    text = "Time stamps indicate the end of the time step.\n" + text
    assert_same(read_scada(write(tmp_path, text)), truth())


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M"])
def test_day_and_month_by_continuity(tmp_path, form):
    expected = truth(start="2024-03-04 20:00")
    assert_same(read_scada(write(tmp_path, expected.to_csv(date_format=form))), expected)


def test_day_and_month_from_far_down_the_column_or_from_other_files(tmp_path):
    form = "%m/%d/%Y %H:%M:%S"
    parts = [truth(5000, start="2024-03-04", step="1s"), truth(9, start="2024-05-13", step="1s")]
    expected = pd.concat(parts)
    assert_same(read_scada(write(tmp_path, expected.to_csv(date_format=form))), expected)
    paths = [write(tmp_path, p.to_csv(date_format=form), f"{len(p)}.csv") for p in parts]
    assert_same(read_scada(paths), expected)


def test_ambiguous_and_mixed_dates_are_refused(tmp_path):
    expected = truth(start="2024-03-04")
    path = write(tmp_path, expected.to_csv(date_format="%d/%m/%Y %H:%M"))
    with pytest.raises(ValueError, match="Set dayfirst"):
        read_scada(path)
    assert_same(read_scada(path, dayfirst=True), expected)
    assert read_scada(path, dayfirst=False).index[0] == pd.Timestamp("2024-04-03")
    text = "time,wind_speed\n13/01/2024 00:00,8\n14/01/2024 00:00,7\n01/15/2024 00:00,9\n"
    with pytest.raises(ValueError, match="'01/15/2024' does not fit dayfirst or the other dates"):
        read_scada(write(tmp_path, text))


@pytest.mark.parametrize("start", ["2024-03-30 22:00", "2024-10-26 22:00"])
@pytest.mark.parametrize("order", ["time", "turbine", "reversed", "local"])
def test_clock_changes(tmp_path, start, order):
    expected = truth(turbines=("A", "B"), start=start).tz_localize("UTC")
    local = expected.tz_convert("Europe/Berlin")
    assert_same(
        read_scada(write(tmp_path, local.to_csv(date_format="%d.%m.%Y %H:%M %z"))), expected
    )
    naive = local.tz_localize(None)
    naive = {
        "time": naive,
        "turbine": naive.sort_values("turbine", kind="stable"),
        "reversed": naive.iloc[::-1],
        "local": naive.sort_index(kind="stable"),
    }[order]
    table = read_scada(write(tmp_path, naive.to_csv()), timezone="Europe/Berlin")
    assert_same(table.sort_values(["time", "turbine"]), expected)


def test_clock_changes_without_the_right_zone(tmp_path):
    autumn = truth(start="2024-10-26 22:00").tz_localize("UTC").tz_convert("Europe/Berlin")
    with pytest.warns(UserWarning, match="set timezone"):
        read_scada(write(tmp_path, autumn.tz_localize(None).to_csv()))
    path = write(tmp_path, truth(start="2024-03-31").to_csv())
    with pytest.warns(UserWarning, match="6 row.*skipped"):
        read_scada(path, timezone="Europe/Berlin")
    assert str(read_scada(path, timezone="+01:00").index[0]) == "2024-03-30 23:00:00+00:00"
    with pytest.raises(ValueError, match="others have none"):
        read_scada([path, write(tmp_path, autumn.to_csv(), "aware.csv")])


def test_twelve_hour_clock(tmp_path):
    expected = truth(300, ("A", "B"), start="2024-01-20 15:00")
    with pytest.warns(UserWarning, match="12-hour clock"):
        table = read_scada(write(tmp_path, expected.to_csv(date_format="%Y-%m-%d %I:%M")))
    assert_same(table, expected)
    morning = truth(72, start="2024-01-20 01:00")
    assert_same(read_scada(write(tmp_path, morning.to_csv())), morning)
    with pytest.raises(ValueError, match="12-hour clock"):
        read_scada(write(tmp_path, truth(60, start="2024-01-20").to_csv(date_format="%F %I:%M")))


@given(seed=st.integers(0, 999), step=st.sampled_from([1, 2, 600]), share=st.floats(0.001, 0.3))
def test_jitter_is_removed_and_gaps_stay(tmp_path_factory, seed, step, share):
    rng = np.random.default_rng(seed)
    expected = truth(200, ("A", "B"), step=f"{step}s")[rng.random(400) > 0.1]
    jitter = pd.to_timedelta((rng.uniform(-share, share, len(expected)) * step).round(3), "s")
    path = stamped(tmp_path_factory.mktemp("jitter"), expected, time=expected.index + jitter)
    assert_same(read_scada(path).sort_values(["time", "turbine"]), expected)


@pytest.mark.parametrize(("start", "step"), [("2024-01-01 00:05", "10min"), ("2024-01-01", "7s")])
def test_regular_stamps_off_the_round_clock_stay(tmp_path, start, step):
    expected = truth(start=start, step=step)
    assert_same(read_scada(write(tmp_path, expected.to_csv())), expected)


def test_a_change_of_step_is_not_thinned_out(tmp_path):
    expected = pd.concat([truth(200), truth(50, start="2024-03-01", step="1min")])
    path = write(tmp_path, expected.to_csv())
    with pytest.raises(ValueError, match="closer together than the step of 600 s"):
        read_scada(path)
    assert_same(read_scada(path, dt=60), expected)


def test_rows_without_stamps_keep_their_places(tmp_path):
    table = read_scada(write(tmp_path, "wind_speed,power\n8,500\n,\n9,700\n"), dt=0.5)
    assert (table.index - table.index[0]).total_seconds().tolist() == [0, 0.5, 1]
    assert table["power"].iloc[2] == 700
    assert removed(table) == {}


def test_stops_from_a_file(tmp_path):
    text = "WTG;Timestamp start;Timestamp end;Message\n"
    text += "B;31.01.2024 20:15;31.01.2024 20:25;Pitch fault\nA;01.02.2024 03:50;-;Service\n"
    farm = aggregate_farm(truth(turbines=("A", "B")), stops=write(tmp_path, text))
    assert np.flatnonzero(farm["power"].isna()).tolist() == [1, 2, 47]
    with pytest.raises(ValueError, match="'soon' is not a time"):
        aggregate_farm(truth(), stops=write(tmp_path, text.replace(";-;", ";soon;")))
