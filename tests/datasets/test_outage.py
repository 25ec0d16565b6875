from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skwindlangevin import aggregate_farm
from skwindlangevin.datasets import add_outage

DAY = 86400


def steady(seconds=DAY, step=1, names=("A", "B", "C"), tz=None):
    time = pd.date_range("2024-03-01", periods=seconds // step, freq=f"{step}s", name="time", tz=tz)
    return pd.DataFrame(
        {
            "turbine": pd.Categorical(list(names) * len(time)),
            "wind_speed": 8.0,
            "power": 1000.0,
            "status": pd.Categorical(["normal"] * len(names) * len(time)),
        },
        index=time.repeat(len(names)),
    )


def stopped(table):
    return table[(table["status"] == "stopped").to_numpy()]


def runs(flags):
    edges = np.flatnonzero(np.diff(np.r_[0, np.asarray(flags, dtype=int), 0]))
    return edges[::2], edges[1::2] - edges[::2]


@pytest.fixture(scope="module")
def two_weeks():
    return steady(14 * DAY, step=10)


@pytest.mark.parametrize(("scenario", "count", "days"), [("a", 1, 0.5), ("b", 1, 4), ("d", 2, 7)])
def test_continuous_scenarios_end_the_fortnight(two_weeks, scenario, count, days):
    faulty = add_outage(two_weeks, scenario, random_state=0)
    rows = stopped(faulty)
    assert rows["turbine"].nunique() == count
    assert len(rows) == count * days * DAY / 10
    assert rows.index[0] == pd.Timestamp("2024-03-15") - pd.Timedelta(days=days)
    assert_array_equal(faulty["power"], np.where(faulty["status"] == "stopped", 0, 1000))


def test_scenario_c_is_5760_separate_minutes_all_over_the_fortnight(two_weeks):
    faulty = add_outage(two_weeks, "c", turbines="B", random_state=0)
    starts, lengths = runs(faulty.loc[faulty["turbine"] == "B", "power"] == 0)
    assert len(starts) == 5760
    assert set(lengths) == {6}
    per_day = np.bincount(starts * 10 // DAY)
    assert np.abs(per_day - 5760 / 14).max() < 4 * np.sqrt(5760 / 14)
    assert len(set(np.diff(starts))) > 20


def test_arguments_override_a_scenario(two_weeks):
    faulty = add_outage(two_weeks, "c", duration="6h", turbines=["A", "C"], random_state=0)
    for name, count in (("A", 360), ("B", 0), ("C", 360)):
        assert len(runs(faulty.loc[faulty["turbine"] == name, "power"] == 0)[0]) == count


def test_the_input_and_other_columns_are_untouched():
    table = steady(600)
    faulty = add_outage(table, duration=60, random_state=0)
    pd.testing.assert_frame_equal(faulty.iloc[:, :2], table.iloc[:, :2])
    faulty.iloc[0, 1] = 0.0
    pd.testing.assert_frame_equal(table, steady(600))


def test_the_seed_chooses_turbines_and_times():
    table = steady(3600)
    first, again, other = (add_outage(table, "c", duration=300, random_state=s) for s in (0, 0, 1))
    pd.testing.assert_frame_equal(first, again)
    assert not stopped(first).index.equals(stopped(other).index)
    drawn = [stopped(add_outage(table, duration=1, random_state=s)) for s in range(20)]
    assert set(pd.concat(drawn)["turbine"]) == {"A", "B", "C"}


def test_ramps_are_linear():
    faulty = add_outage(steady(20, names="A"), duration=6, ramp=4, start="2024-03-01 00:00:02")
    down = [875, 625, 375, 125]
    assert_allclose(faulty["power"], [1000] * 2 + down + [0, 0] + down[::-1] + [1000] * 8)
    assert len(stopped(faulty)) == 10


@given(
    step=st.sampled_from([1, 7, 600]),
    length=st.integers(1, 900),
    count=st.integers(1, 8),
    ramp_share=st.floats(0, 1),
    seed=st.integers(0, 99),
)
def test_time_lost_is_the_duration_at_any_step_and_ramp(step, length, count, ramp_share, seed):
    faulty = add_outage(
        steady(25200, step, names="A"),
        duration=count * length,
        stop_length=length,
        ramp=ramp_share * length,
        random_state=seed,
    )
    assert (1 - faulty["power"] / 1000).sum() * step == pytest.approx(count * length, rel=1e-3)
    assert faulty["power"].between(0, 1000).all()
    assert_array_equal(faulty["status"] == "stopped", faulty["power"] < 1000)


def test_coarse_rows_are_the_means_of_fine_rows():
    outage = {"duration": "47min", "start": "2024-03-01 00:33", "ramp": "13min"}
    fine = add_outage(steady(7200, 1, names="A"), **outage)
    coarse = add_outage(steady(7200, 600, names="A"), **outage)
    assert_allclose(coarse["power"], fine["power"].resample("10min").mean(), atol=1e-2)


def test_start_and_end_bound_the_stops_in_the_table_s_zone():
    table = steady(step=60, tz="Europe/Paris")
    period = {"start": "2024-03-01 06:00", "end": "2024-03-01 08:00Z"}
    rows = stopped(add_outage(table, duration="1h", stop_length=60, random_state=0, **period))
    assert set(rows.index.hour) == {6, 7, 8}
    assert set(stopped(add_outage(table, duration="1h", end=period["end"])).index.hour) == {8}


@pytest.mark.parametrize("hour", ["1h", 3600, timedelta(hours=1), np.timedelta64(60, "m")])
def test_lengths_of_time_in_any_form(hour):
    assert len(stopped(add_outage(steady(step=600), duration=hour))) == 6


@pytest.mark.parametrize(
    "reshape",
    [
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.reset_index(),
        lambda table: table.set_index("turbine", append=True),
        lambda table: table.astype({"turbine": str, "status": str, "power": "Int64"}),
    ],
)
def test_the_table_s_shape_does_not_matter(reshape):
    table = steady(step=600)
    expected = add_outage(table, "c", duration="1h", random_state=3).reset_index()
    faulty = add_outage(reshape(table), "c", duration="1h", random_state=3).reset_index()
    assert_array_equal(faulty.sort_values(["time", "turbine"])["power"], expected["power"])


def test_numbered_turbines_and_status_codes(tmp_path):
    table = steady(step=600, names=(1, 2, 3)).assign(status=7.0)
    faulty = add_outage(table, turbines=[2], duration="1h")
    assert set(stopped(faulty)["turbine"]) == {2}
    assert aggregate_farm(faulty, drop_abnormal=False)["power"].iloc[-1] == 2000
    farm = aggregate_farm(faulty, normal_status=7)
    assert farm["power"].isna().tolist() == [False] * 138 + [True] * 6
    faulty.to_parquet(tmp_path / "faulty.parquet")
    assert len(stopped(pd.read_parquet(tmp_path / "faulty.parquet"))) == 6


def test_gaps_stay_gaps_and_are_reported():
    table = steady(step=600, names="A")
    table.loc["2024-03-01 23:00":, "power"] = np.nan
    with pytest.warns(UserWarning, match="25% of the outage falls in gaps"):
        faulty = add_outage(table, duration="4h")
    assert faulty["power"].isna().sum() == 6
    with pytest.raises(ValueError, match="wholly in a gap"):
        add_outage(table, duration="1h")


def test_a_turbine_without_data_is_never_drawn():
    table = steady(step=600)
    table["power"] = table["power"].mask(table["turbine"] == "B")
    assert set(stopped(add_outage(table, "a", turbines=2))["turbine"]) == {"A", "C"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_measured_ten_minute_rows(data_folder):
    raw = pd.read_csv(data_folder / "scada" / "la_haute_borne_winter.csv")
    names = {"Wind_turbine_name": "turbine", "P_avg": "power", "Ws_avg": "wind_speed"}
    table = raw[list(names)].rename(columns=names)
    table.index = pd.DatetimeIndex(pd.to_datetime(raw["Date_time"], utc=True), name="time")
    faulty = add_outage(table, "b", turbines="R80711")
    lost = (table["turbine"] == "R80711") & (table.index > table.index.max() - timedelta(days=4))
    assert_array_equal(faulty["status"] == "stopped", lost)
    assert_array_equal(faulty["power"], table["power"] * ~lost)
    # The record's own stops are still found, although it now has a status column.
    before, after = (aggregate_farm(rows)["power"].iloc[:-576] for rows in (table, faulty))
    pd.testing.assert_series_equal(before, after)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": None}, "scenario .* or a duration"),
        ({"scenario": "e"}, "scenario must be"),
        ({"duration": "4D"}, "needs 96 h .* has 24 h"),
        ({"duration": "20h", "stop_length": "10min"}, "ramps and pauses"),
        ({"start": "2024-03-01 23:30"}, "has 0.5 h"),
        *[({"duration": bad}, "duration must be") for bad in (0, -1, np.nan, "long", True)],
        ({"stop_length": "7min"}, "whole multiple"),
        ({"stop_length": "3h"}, "whole multiple"),
        ({"ramp": "2h"}, "no longer than a stop"),
        ({"ramp": -1}, "ramp must be"),
        *[({"turbines": bad}, "from 1 to 3") for bad in (0, 4, 1.5)],
        *[({"turbines": bad}, "A, B, C") for bad in ("D", ["A", "D"], [])],
        ({"start": "2023-01-01"}, "must be a time stamp from 2024-03-01"),
        *[({"start": bad}, "must be a time stamp") for bad in ("soon", 3600)],
        ({"start": "2024-03-01 01:00Z"}, "time zone"),
        ({"start": "2024-03-01 02:00", "end": "2024-03-01 01:00"}, "before end"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        add_outage(steady(step=600), **{"duration": "1h", **arguments})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="turbine"), "before aggregate_farm"),
        (lambda table: table.to_numpy(), "needs a table"),
        (lambda table: table.iloc[:0], "needs a table of rows"),
        (lambda table: table.reset_index(drop=True), "time stamp"),
        (lambda table: table.assign(power=np.nan), "nothing to stop"),
        (lambda table: table.assign(power="high"), "not numbers"),
    ],
)
def test_bad_tables(spoil, message):
    with pytest.raises(ValueError, match=message):
        add_outage(spoil(steady(step=600)), "a")
