import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import skwindlangevin as sw
from skwindlangevin.exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from tests.synthesis.planned.farms import CURVE, expected, fitted, paths, wind

RECORD = wind(np.linspace(3, 22, 20))


@pytest.mark.parametrize(
    ("curve", "warning", "message"),
    [
        (CURVE * 1000, DataWarning, "taken as W and converted"),
        (CURVE / 1000, DataWarning, "taken as MW and converted"),
        (CURVE.iloc[[3, 0, 6, 1, 5, 2, 4]], DataWarning, "has been sorted"),
        (CURVE.reindex([3, 4, 5, 7, 9, 11, 13, 25]), DataWarning, "lacks 1 value"),
        (CURVE.rename({25: 15}), AssumptionWarning, "ends at 15 m/s.*cut-out at 25"),
    ],
)
def test_a_curve_is_repaired_aloud(curve, warning, message):
    with pytest.warns(warning, match=message):
        found = expected(RECORD, power_curve=curve)
    assert_allclose(found, expected(RECORD))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"power_curve": CURVE / 3000}, "per unit"),
        ({"power_curve": CURVE.loc[:9]}, "still rising"),
        ({"power_curve": pd.Series(CURVE.index, CURVE.to_numpy())}, "swapped"),
        ({"power_curve": CURVE.reset_index(drop=True)}, "counts its rows"),
        ({"power_curve": pd.concat([CURVE, CURVE / 2]).sort_index()}, "several values"),
        ({"power_curve": CURVE.replace(250, -9999)}, "codes for missing"),
        ({"power_curve": CURVE.tolist()}, "must be a Series"),
        ({"cut_out": 8}, "not reached its rated power"),
        ({"restart_speed": 26}, "restart_speed"),
        ({"layout": [[5.58, 48.45], [5.59, 48.45], [5.58, 48.46]]}, "in degrees"),
        ({"layout": [[0, 0], [500, 0], [0, 0]]}, "Turbines 1 and 3 .* 0 m apart"),
        ({"layout": [[0, 0], [500, 0], [530, 0]]}, "less than a rotor's diameter"),
        ({"layout": [[0, 0], [500, 0], [5e6, 0]]}, "Turbine 3 .* km from"),
        ({"layout": [[0, 0], [500, np.nan]]}, "row 2"),
        ({"layout": [0, 500]}, "shape"),
        ({"layout": [[0, 0], [500, 0]], "n_turbines": 3}, "layout has 2"),
        ({"layout": [[0, 0], [500, 0]], "spacing": 500}, "its own spacing"),
        ({"layout": np.arange(4002).reshape(-1, 2)}, "limit is 2,000"),
        ({"n_turbines": 2001}, "2,?000"),
        ({"n_turbines": 0}, "n_turbines"),
        ({"n_turbines": 4, "spacing": 7}, "metres between neighbours"),
        ({"turbulence_intensity": 10}, "such as 0.1"),
        ({"curve_density": 1225}, "curve_density"),
    ],
)
def test_what_cannot_be_repaired_is_refused(params, message):
    with pytest.raises(ParameterError, match=message):
        fitted(RECORD, **params)


def test_a_curve_that_ends_in_zeros_gives_the_cut_out():
    assert (
        fitted(
            RECORD,
            power_curve=CURVE.rename({25: 20}).reindex([*CURVE.index[:-1], 20, 21], fill_value=0),
        ).cut_out_
        == 20
    )


def test_a_radius_in_place_of_the_diameter_is_noticed():
    with pytest.warns(DataWarning, match="too small.*about 10. m.*radius"):
        fitted(RECORD, rotor_diameter=55)


def test_named_degrees_become_metres():
    layout = pd.DataFrame({"Latitude": [60.0, 60.0, 60.01], "Longitude": [5.0, 5.01, 5.0]})
    with pytest.warns(DataWarning, match="converted to metres"):
        farm = fitted(RECORD, layout=layout)
    assert_allclose(farm.layout_[1:] - farm.layout_[0], [[556, 0], [0, 1112]], atol=1)


def test_a_count_stands_on_a_grid_up_to_the_limit():
    assert pdist(fitted(RECORD, n_turbines=7, spacing=640).layout_).min() == pytest.approx(640)
    assert_allclose(paths(wind(18, 2, wind_speed_std=0.5), n_turbines=2000), 2000 * 3000)


@pytest.mark.parametrize(
    ("record", "message"),
    [(wind(np.nan, 5), "every row"), (wind(8, 5, "D"), "24 hours apart")],
)
def test_wind_that_says_too_little(record, message):
    with pytest.raises(DataError, match=message):
        fitted(record)


@pytest.mark.parametrize("freq", ["10min", "h"])
def test_missing_wind_gives_missing_power_and_a_calm_none(freq):
    record = wind([0, 0, 0, 8, np.nan, 9, 9], freq=freq)
    means = paths(record, n_turbines=3).reshape(7, -1).mean(axis=1)
    for power in (means, expected(record, n_turbines=3)):
        assert_array_equal(np.isnan(power), record["wind_speed"].isna())
        assert power[0] < 10


def test_fast_wind_is_reduced_to_its_statistics():
    fast = wind(np.random.default_rng(0).normal(8, 0.8, 1800), freq="s")
    with pytest.warns(DataWarning, match="ten-minute means"):
        found = expected(fast)
    periods = fast["wind_speed"].resample("10min")
    means = wind(periods.mean(), wind_speed_std=periods.std().to_numpy())
    assert_allclose(found, expected(means).repeat(600), rtol=1e-3)


@pytest.mark.parametrize("freq", ["10min", "h"])
def test_paths_do_not_depend_on_chunks_threads_or_their_number(freq):
    n_rows = 170 if freq == "10min" else 30
    record = wind(18 + 10 * np.sin(np.arange(n_rows) / 5), freq=freq)
    farm = fitted(record, n_turbines=5)
    whole = sw.sample(farm, record, 3, random_state=1)
    chunks = list(sw.sample_chunks(farm, record, 3, chunk_rows=7200, random_state=1))
    assert len(chunks) > 10
    pd.testing.assert_frame_equal(pd.concat(chunks), whole, check_exact=True, check_freq=False)
    assert_array_equal(farm.sample(record, 2, random_state=1, n_jobs=2), whole.iloc[:, :2])
    assert not np.allclose(whole[0], whole[1])


def test_longer_steps_are_means_of_seconds():
    assert_allclose(paths(RECORD, dt=60), paths(RECORD).reshape(-1, 60, 1).mean(axis=1), rtol=1e-5)


def test_a_stored_farm_keeps_its_tables():
    record = RECORD.assign(wind_direction=200.0)
    layout = pd.DataFrame({"east": [0, 600], "north": [0, 0]})
    farm = fitted(record, layout=layout, wake_loss=pd.DataFrame({8.0: [0.1, 0.2]}, [0, 180]))
    copy = pickle.loads(pickle.dumps(farm))
    pd.testing.assert_series_equal(copy.power_curve, CURVE)
    for other in (copy, clone(copy).fit(record)):
        assert_array_equal(*(one.sample(record, random_state=0) for one in (farm, other)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [sw.PlannedFarm(power_curve=CURVE)],
    expected_failed_checks=lambda _: dict.fromkeys(
        ["check_regressors_train", "check_supervised_y_2d"], "nothing is learned from y"
    ),
)
def test_estimator_checks(estimator, check):
    check(estimator)


def read_at(height, tmp_path):
    RECORD.rename(columns={"wind_speed": f"Spd{height}m"}).to_csv(tmp_path / "mast.csv")
    return sw.read_scada(tmp_path / "mast.csv")


@pytest.mark.parametrize(("hub_height", "message"), [(None, "too low"), (120, "far from the hub")])
def test_wind_that_was_read_at_ten_metres_does_not_pass_for_hub_wind(hub_height, message, tmp_path):
    low = read_at(10, tmp_path)
    for use in (
        lambda: fitted(low, hub_height=hub_height),
        lambda: fitted(RECORD, hub_height=hub_height).predict(low),
    ):
        with pytest.raises(ParameterError, match=f"{message}.*measurement_height=10"):
            use()
    assert_allclose(
        expected(low, hub_height=120, measurement_height=120), expected(RECORD, hub_height=120)
    )


def test_wind_that_was_read_near_the_hub_is_taken_as_it_is_aloud(tmp_path):
    with pytest.warns(AssumptionWarning, match="read at a height of 100 m.*as that at 140 m"):
        found = expected(read_at(100, tmp_path), hub_height=140)
    assert_allclose(found, expected(RECORD))


@pytest.mark.parametrize("column", ["wind_speed", "wind_speed_std"])
def test_a_code_in_the_wind_is_no_storm(column):
    record = RECORD.assign(wind_speed_std=1.0)
    record.loc[record.index[3], column] = 99.9
    with pytest.raises(DataError, match=f"'{column}' is 99.9 at 2024-01-01 00:30"):
        fitted(record)


def test_wind_that_would_mislead_is_warned_of():
    hourly = wind(np.random.default_rng(0).uniform(4, 12, 80), freq="h")
    for record, warning, message in [
        (hourly * 3.6, DataWarning, "km/h"),
        (RECORD.assign(wind_speed_std=0.0), DataWarning, "zero throughout"),
        (hourly.resample("10min").interpolate(), DataWarning, "only every 1 h"),
        (hourly.set_axis(pd.DatetimeIndex(hourly.index, freq=None))[:1], AssumptionWarning, "row"),
    ]:
        with pytest.warns(warning, match=message):
            fitted(record)


def test_a_step_longer_than_the_rows_is_refused():
    with pytest.raises(DataError, match="600 s cannot be divided into steps of 3600 s"):
        fitted(RECORD, dt=3600)


@pytest.mark.parametrize("freq", ["10min", "h"])
def test_validate_grades_a_planned_farm_against_averaged_power(freq):
    record = wind(np.random.default_rng(0).uniform(5, 12, 72), freq=freq)
    farm = fitted(record, n_turbines=2, dt=10)
    for factor, grade in [(1.0, "good"), (0.8, "poor")]:
        result = sw.validate(farm, record.assign(power=factor * farm.predict(record)))
        assert result.checks.loc["energy", "grade"] == grade
    assert "PlannedFarm" in result.to_html()
