import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skwindlangevin import read_scada
from skwindlangevin.farm._traces import repeated
from tests.scada.exports import assert_same, removed, truth, write

pytestmark = pytest.mark.filterwarnings("error")
SENTINEL, IMPOSSIBLE = "code for a missing value", "impossible value"


def spoiled(table, rows, **values):
    table = table.copy()
    for role, value in values.items():
        table.iloc[rows, table.columns.get_loc(role)] = value
    return table


@pytest.mark.parametrize(
    ("role", "value", "reason"),
    [
        *[(r, v, SENTINEL) for r in truth() for v in (-99.99, -999, 9999, -9999)],
        ("wind_speed", 99.9, SENTINEL),
        ("wind_speed", -1, IMPOSSIBLE),
        ("wind_direction", 1000, IMPOSSIBLE),
        ("power", 50_000, IMPOSSIBLE),
        ("power", -3000, IMPOSSIBLE),
        ("power", np.inf, IMPOSSIBLE),
        ("power", "#VALUE!", "not a number"),
    ],
)
def test_bad_values_are_removed_and_counted(tmp_path, role, value, reason):
    table = spoiled(truth().astype(object), [3, 4, 30], **{role: value})
    with pytest.warns(UserWarning, match=f"3 value.* of {role}: {reason}"):
        table = read_scada(write(tmp_path, table.to_csv()))
    assert_same(table, spoiled(truth(), [3, 4, 30], **{role: np.nan}))
    assert removed(table) == {(role, reason): 3}


def test_codes_in_other_units_and_in_whole_rows(tmp_path):
    table = spoiled(truth().assign(power=truth()["power"] * 1000), [5], power=-9999)
    table = spoiled(table, [9], wind_speed=999, power=999).rename(columns={"power": "Power (W)"})
    with pytest.warns(UserWarning, match="2 value.* of power"):
        table = read_scada(write(tmp_path, table.to_csv()))
    assert np.flatnonzero(table["power"].isna()).tolist() == [5, 9]


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        (slice(5, 40), {"power": 2050.3, "wind_speed": np.linspace(13, 17, 35)}),
        (slice(5, 40), {"power": -8.0}),
        (slice(5, 40), {"power": 500.0}),
        (slice(5, 40), {"wind_speed": 0.35, "power": -2.0}),
        (slice(5, 30), {"wind_direction": 211.3}),
        (slice(5, 10), {"wind_speed": 7.3}),
        (slice(5, 6), {"power": 999.0}),
        (slice(5, 8), {"wind_direction": [-95.2, -99.9, -104.0]}),
        (slice(0, 48), {"power": np.linspace(9975, 10022, 48)}),
    ],
)
def test_normal_operation_is_left_alone(tmp_path, rows, values):
    expected = spoiled(truth(), rows, **values)
    assert_same(read_scada(write(tmp_path, expected.to_csv())), expected)


@pytest.mark.parametrize(
    ("step", "length", "values"),
    [
        ("10min", 6, {"wind_speed": 7.3}),
        ("1s", 120, {"wind_speed": 7.3}),
        ("10min", 8, {"wind_speed": 7.3, "wind_direction": 20.0, "power": 500.0}),
        ("10min", 60, {"wind_direction": 20.0}),
    ],
)
@pytest.mark.parametrize("dropped", [[], [0]])
def test_frozen_sensors_of_one_turbine(tmp_path, step, length, values, dropped):
    table, rows = truth(300, ("A", "B"), step=step), slice(21, 21 + 2 * length, 2)
    keep = ~np.isin(np.arange(600), dropped)
    path = write(tmp_path, spoiled(table, rows, **values)[keep].to_csv())
    with pytest.warns(UserWarning, match="frozen sensor"):
        assert_same(read_scada(path), spoiled(table, rows, **dict.fromkeys(values, np.nan))[keep])
    assert_same(read_scada(path, drop_frozen=False), spoiled(table, rows, **values)[keep])


def test_frozen_power_in_light_wind_and_a_dead_anemometer(tmp_path):
    table = spoiled(truth(), slice(2, 16), power=812.3, wind_speed=np.linspace(4, 7, 14))
    table = spoiled(table, slice(20, 40), wind_speed=0.0, power=np.linspace(500, 900, 20))
    with pytest.warns(UserWarning, match="frozen"):
        counts = removed(read_scada(write(tmp_path, table.to_csv())))
    assert counts == {("power", "frozen sensor"): 14, ("wind_speed", "frozen sensor"): 20}


@given(values=st.lists(st.integers(0, 1), min_size=1, max_size=40), count=st.integers(2, 6))
def test_windows_match_a_plain_search(values, count):
    expected = np.zeros(len(values), dtype=bool)
    for first in range(len(values) - count + 1):
        expected[first : first + count] |= len(set(values[first : first + count])) == 1
    np.testing.assert_array_equal(repeated(np.array(values), count), expected)


def test_duplicates_keep_the_fullest_row_else_the_first(tmp_path):
    expected = truth(turbines=("A", "B"))
    parts = [
        expected[:1].assign(power=np.nan),
        expected,
        expected[4:6],
        expected[8:9].assign(power=1),
    ]
    with pytest.warns(UserWarning, match="duplicate"):
        table = read_scada(write(tmp_path, pd.concat(parts).to_csv()))
    assert_same(table, expected)
    assert list(removed(table).values()) == [3, 1]


def test_unrecognised_turbines_are_not_dropped_as_duplicates(tmp_path):
    expected = truth(turbines=("A", "B"))
    path = write(tmp_path, expected.rename(columns={"turbine": "Mølle"}).to_csv())
    with pytest.raises(ValueError, match="Name the turbine column"):
        read_scada(path)
    assert_same(read_scada(path, columns={"turbine": "Mølle"}), expected)
