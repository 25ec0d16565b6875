import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skwindlangevin import aggregate_farm
from skwindlangevin.datasets import make_wind_farm
from tests.datasets.resemblance import figures, sector_spread, ten_minute_means

#: The paper's figures, with room for the scatter between fortnights. The simulator was tuned to
#: them, so they only guard that calibration; test_physics.py has the independent checks.
PAPER = {
    "largest ramp 1": (5, 2),
    "largest ramp 10": (20, 6),
    "largest ramp 60": (30, 9),
    "largest ramp 600": (60, 18),
    "flatness 1": (12, 3),
    "flatness 10": (12, 3),
    "flatness 7200": (6, 2),
    "cut-in": (4, 0.5),
    "rated wind": (13, 0.5),
    "highest power": (105, 2),
}


@pytest.mark.parametrize("fixture", ["fortnight", "other_fortnight"])
def test_the_calibration_to_the_paper_s_farm_holds(fixture, request):
    found = figures(request.getfixturevalue(fixture))
    for name, (value, room) in PAPER.items():
        assert found[name] == pytest.approx(value, abs=room), name
    assert -1 < found["lowest power"] < 0
    assert 1.6 < found["Weibull shape"] < 2.6


def test_direction_matters_and_south_west_prevails(fortnight, other_fortnight):
    means = pd.concat(map(ten_minute_means, (fortnight, other_fortnight)), ignore_index=True)
    assert 3 < sector_spread(means) < 12
    assert 180 <= means["sector"].mode()[0] <= 270


def test_a_fortnight_is_complete(fortnight):
    assert list(fortnight) == ["wind_speed", "wind_direction", "power"]
    assert fortnight.index.equals(pd.date_range("2024-01-01", periods=14 * 86400, freq="s"))
    assert fortnight.index.name == "time"
    assert np.isfinite(fortnight.to_numpy()).all()
    assert fortnight["wind_speed"].min() >= 0
    assert fortnight["wind_direction"].between(0, 360, inclusive="left").all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [0, 3])
def test_the_farm_is_the_aggregate_of_its_turbines(seed):
    table = make_wind_farm(days=0.3, per_turbine=True, random_state=seed)
    farm, combined = make_wind_farm(days=0.3, random_state=seed), aggregate_farm(table)
    assert combined.index.equals(farm.index)
    assert_allclose(combined[["wind_speed", "power"]], farm[["wind_speed", "power"]], atol=1e-9)
    turn = (combined["wind_direction"] - farm["wind_direction"] + 180) % 360 - 180
    assert_allclose(turn, 0, atol=1.1e-3)


def test_the_per_turbine_table_is_compact():
    table = make_wind_farm(days=0.1, per_turbine=True, random_state=0)
    assert table["turbine"].value_counts().to_dict() == {f"T{i:02d}": 8640 for i in range(1, 13)}
    assert (table["status"] == "normal").all()
    assert list(table["status"].cat.categories) == ["normal", "stopped"]
    assert table.memory_usage(deep=True).sum() < 23 * len(table)


def test_a_longer_record_begins_with_the_shorter(fortnight, other_fortnight):
    short = make_wind_farm(days=0.07, random_state=0)
    pd.testing.assert_frame_equal(short, fortnight.iloc[:6048], check_exact=True)
    assert not np.allclose(short, other_fortnight.iloc[:6048], rtol=0.01)


def test_the_default_farm_is_that_of_release_0_1():
    released = [[4.0522264, 766.04349], [3.8410186, 679.22096], [4.9526625, 1978.6778]]
    farm = make_wind_farm(days=1 / 24, random_state=0)
    assert_allclose(farm[["wind_speed", "power"]].iloc[[0, 1800, 3599]], released, rtol=1e-5)


def test_a_count_or_a_layout_sets_the_turbines():
    table = make_wind_farm(days=0.01, n_turbines=101, per_turbine=True, random_state=0)
    assert table["turbine"].unique().tolist() == [f"T{n:03d}" for n in range(1, 102)]
    # A close pair along the prevailing wind.
    pair = {"days": 2, "layout": [[0, 0], [200, 140]], "random_state": 0}
    free, waked = (make_wind_farm(wakes=wakes, **pair)["power"] for wakes in (False, True))
    assert free.max() == pytest.approx(2 * 2060, rel=0.08)
    assert waked.sum() < 0.99 * free.sum()


def test_a_mast_has_the_farm_s_weather_and_gusts_of_its_own():
    site = {"days": 2, "n_turbines": 1, "random_state": 3}
    mast, periods = make_wind_farm(mast=True, **site), make_wind_farm(**site).resample("10min")
    means, stds = periods["wind_speed"].mean(), periods["wind_speed"].std()
    assert mast.index.equals(means.index)
    assert mast["wind_speed"].mean() == pytest.approx(means.mean(), rel=0.01)
    assert mast["wind_speed_std"].mean() == pytest.approx(stds.mean(), rel=0.03)
    assert 0.05 < (mast["wind_speed"] - means).std() < 0.5


def test_a_generator_advances():
    generator = np.random.default_rng(0)
    first, second = (make_wind_farm(days=1 / 86400, random_state=generator) for _ in range(2))
    assert len(first) == 1
    assert not first.equals(second)


@pytest.mark.parametrize(
    "bad",
    [
        *({"days": days} for days in (0, -1, 1e-9, np.nan, np.inf, "14", None)),
        {"per_turbine": "yes"},
        {"random_state": -1},
        {"n_turbines": 0},
        {"n_turbines": 121},
        {"layout": [[0, 0], [0, 0]]},
        {"per_turbine": True, "mast": True},
    ],
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_wind_farm(**bad)
