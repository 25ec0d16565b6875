"""No single sensor moves the farm's wind, direction or air."""

import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin.exceptions import DataWarning
from skwindlangevin.farm._combine import cross_checked
from skwindlangevin.scada import read_farm_chunks
from tests.monitoring.farms import ten_minute_turbines

pytestmark = pytest.mark.filterwarnings("error")
START, END = "2024-03-02 03:20", "2024-03-02 15:20"


@pytest.fixture(scope="module")
def table():
    return ten_minute_turbines(3, seed=5).assign(air_pressure=1000.0)


def during(table):
    return (table.index >= START) & (table.index < END)


def faulty(table, turbines="C", **changes):
    """For twelve hours, each column takes a value or a function of its readings."""
    rows = during(table) & table["turbine"].isin(list(turbines))
    return table.assign(
        **{
            name: table[name].mask(rows, new(table[name]) if callable(new) else new)
            for name, new in changes.items()
        }
    )


def named(farm):
    return [(f["turbine"], f["column"]) for f in farm.attrs["aggregation"]["faulty_sensors"]]


ZEROS = dict.fromkeys(["wind_speed", "power", "wind_direction", "air_temperature"], 0.0)
FAULTS = {
    "zeros": ("anemometer", ZEROS),
    "iced and stopped": ("anemometer", {"wind_speed": lambda v: 0.3 * v, "power": -3.0}),
    "lightly iced and stopped": ("anemometer", {"wind_speed": lambda v: 0.6 * v, "power": 2.0}),
    "iced and running": ("anemometer", {"wind_speed": lambda v: 0.6 * v}),
    "in knots": ("anemometer", {"wind_speed": lambda v: 1.94 * v}),
    "anemometer stuck high": ("anemometer", {"wind_speed": 30.0}),
    "vane turned": ("vane", {"wind_direction": lambda v: (v + 120) % 360}),
    "vane backwards": ("vane", {"wind_direction": lambda v: (v + 180) % 360}),
    "thermometer": ("thermometer", {"air_temperature": -40.0}),
    "barometer": ("barometer", {"air_pressure": 800.0}),
}


@pytest.mark.parametrize(("instrument", "changes"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_sensor_is_outvoted_and_named(table, instrument, changes):
    with pytest.warns(DataWarning, match=f"the {instrument} of turbine C"):
        farm = sw.aggregate_farm(faulty(table, **changes), drop_abnormal=False)
    truth = sw.aggregate_farm(table)
    np.testing.assert_allclose(farm["wind_speed"], truth["wind_speed"], rtol=0.03)
    others = ["wind_direction", "air_temperature", "air_pressure"]
    np.testing.assert_allclose(farm[others], truth[others], atol=0.01)
    (fault,) = json.loads(json.dumps(farm.attrs["aggregation"]["faulty_sensors"]))
    assert (fault["start"], fault["hours"]) == ("2024-03-02T03:00:00+01:00", 12)


@pytest.mark.parametrize(("members", "dead"), [("ABCD", "BC"), ("ABCD", "ABC"), ("AC", "C")])
def test_running_turbines_outvote_any_number_of_dead_ones(table, members, dead):
    rows = faulty(table, dead, wind_speed=lambda v: 0.3 * v, power=0.0)
    with pytest.warns(DataWarning, match="Sensors disagree"):
        farm = sw.aggregate_farm(rows, drop_abnormal=False, turbines=list(members))
    np.testing.assert_allclose(
        farm["wind_speed"], sw.aggregate_farm(table)["wind_speed"], rtol=0.07
    )
    assert named(farm) == [(name, "wind_speed") for name in dead]


@pytest.mark.parametrize("extra", [{}, {"status": "ok"}])
def test_zero_filled_rows_are_abnormal_whatever_the_status_says(table, extra):
    with pytest.warns(DataWarning, match="anemometer of turbine C"):
        farm = sw.aggregate_farm(faulty(table, **ZEROS).assign(**extra))
    np.testing.assert_array_equal(farm["power"].isna(), during(farm))


def test_a_deep_wake_and_a_calm_are_no_faults(table):
    waked = faulty(table, wind_speed=lambda v: 0.55 * v, power=lambda p: 0.55**3 * p)
    calm = faulty(table, "ABD", wind_speed=2.5, power=-2.0)
    for rows in (waked, faulty(calm, wind_speed=0.0, power=-2.0)):
        mended, faults = cross_checked(rows)
        assert mended is rows
        assert faults == []


def test_an_anemometer_stuck_high_does_not_turn_a_calm_into_a_loss(table):
    calm = faulty(faulty(table, "ABD", wind_speed=2.0, power=0.0), wind_speed=12.0, power=1.0)
    with pytest.warns(DataWarning, match="anemometer of turbine C"):
        farm = sw.aggregate_farm(calm)
    assert (farm["wind_speed"][during(farm)] == 2).all()


def test_of_two_thermometers_that_disagree_neither_is_trusted(table):
    with pytest.warns(DataWarning, match="thermometer of turbine A.*thermometer of turbine C"):
        farm = sw.aggregate_farm(faulty(table, air_temperature=-40.0), turbines=["A", "C"])
    np.testing.assert_array_equal(farm["air_temperature"].isna(), during(farm))


def test_gusts_are_left_alone_and_ice_is_found_in_fast_rows():
    fast = sw.datasets.make_wind_farm(days=0.25, n_turbines=4, per_turbine=True, random_state=3)
    assert cross_checked(fast)[0] is fast
    second = (fast["turbine"] == "T02").to_numpy()
    iced = fast.assign(wind_speed=fast["wind_speed"] * np.where(second, 0.3, 1))
    mended, faults = cross_checked(iced.iloc[::-1])
    others = fast["wind_speed"][~second].astype(float).groupby("time").mean()
    np.testing.assert_allclose(mended["wind_speed"].iloc[::-1][second], others, rtol=1e-5)
    assert [(fault["turbine"], fault["hours"]) for fault in faults] == [("T02", 6)]


@pytest.mark.parametrize("chunk_rows", [7, 500])
def test_chunks_are_mended_like_the_whole(table, tmp_path, chunk_rows):
    path, rows = tmp_path / "farm.csv", faulty(table, **FAULTS["iced and running"][1])
    rows["2024-03-02":"2024-03-02 17:00"].to_csv(path)
    with pytest.warns(DataWarning, match="anemometer of turbine C"):
        whole = sw.aggregate_farm(sw.read_scada(path))
    with pytest.warns(DataWarning, match="anemometer of turbine C"):
        chunks = list(read_farm_chunks(path, chunk_rows=chunk_rows))
    pd.testing.assert_frame_equal(pd.concat(chunks), whole)
    assert chunks[-1].attrs["aggregation"] == whole.attrs["aggregation"]
    assert 4 * max(map(len, chunks)) <= 2 * chunk_rows


@pytest.mark.parametrize(("power", "stands"), [(16.0, False), (2.0, True), (-3.0, True)])
def test_a_turbine_just_above_cut_in_is_no_stop_behind_a_wrong_anemometer(power, stands):
    times = pd.date_range("2024-01-01", periods=2, freq="10min").repeat(3)
    columns = {"wind_speed": [4.0, 9.8, 9.6] * 2, "power": [power, 1070.0, 1030.0] * 2}
    with pytest.warns(DataWarning, match="turbine A|Turbine 'A'") if stands else nullcontext():
        farm = sw.aggregate_farm(pd.DataFrame(columns | {"turbine": list("ABC") * 2}, times))
    expected = np.nan if stands else (4.0 + 9.8 + 9.6) / 3
    np.testing.assert_allclose(farm["wind_speed"], expected)
