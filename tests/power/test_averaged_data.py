import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw

pytestmark = pytest.mark.filterwarnings("ignore:.*assumed", "ignore:Wind speed is outside")


def steady_curve(wind):
    return 2000 * np.clip((np.asarray(wind) ** 3 - 27) / (12**3 - 27), 0, 1)


def averaged_curve(wind, intensity):
    gusts = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    return steady_curve(np.asarray(wind)[:, None] * (1 + intensity * gusts)).mean(axis=1)


@pytest.fixture(scope="module")
def rows():
    wind = 10.5 - 9 * np.cos(np.arange(1500) / 40)
    index = pd.date_range("2024-01-01", periods=len(wind), freq="10min")
    columns = {"wind_speed": wind, "turbulence_intensity": 0.16}
    return pd.DataFrame({**columns, "power": averaged_curve(wind, 0.16)}, index)


def assert_keeps_the_curve(model, rows):
    means = sw.sample(model, rows, 2, random_state=0).mean(axis=1).resample("10min").mean()
    means = means.dropna()
    assert means.sum() == pytest.approx(rows["power"].sum(), rel=0.005)
    for low, high in [(5, 8), (11, 13)]:
        band = rows["wind_speed"].between(low, high)
        # Counting turbulence twice would be off by 6 % or more in either band.
        assert means[band].sum() == pytest.approx(rows["power"][band].sum(), rel=0.02)


@pytest.mark.parametrize("plain_y", [False, True])
def test_turbulence_is_counted_once(rows, plain_y):
    model = make_pipeline(sw.OUWindGenerator(), sw.ParametricLangevinModel())
    with pytest.warns(UserWarning, match="no dynamics, so they were assumed"):
        model.fit(rows, rows["power"].to_numpy() if plain_y else rows["power"])
    assert_keeps_the_curve(model, rows)
    assert (model[-1].slope_constant_, model[-1].diffusion_constant_) == (-6.48e-4, 7.42e-5)


def test_bare_model_serves_both_averaged_and_fast_wind(rows):
    model = sw.ParametricLangevinModel().fit(rows, rows["power"])
    assert model.predict(rows) == pytest.approx(rows["power"], abs=8)
    assert_keeps_the_curve(make_pipeline(sw.OUWindGenerator().fit(rows), model), rows)
    assert model.coefficients_["slope_error"].isna().all()
    assert model.power_curve_.loc["all", "count"].sum() == len(rows)


def test_cross_validation(rows):
    model = make_pipeline(sw.OUWindGenerator(random_state=0), sw.ParametricLangevinModel())
    assert cross_val_score(model, rows, rows["power"], cv=TimeSeriesSplit(2)).min() > 0.99


def test_manufacturers_curve(rows):
    speeds = np.arange(2, 25.5, 0.5)
    with pytest.warns(UserWarning, match="assumed"):
        model = sw.ParametricLangevinModel.from_power_curve(
            [*speeds, 25.5], [*averaged_curve(speeds, 0.16), 0], turbulence_intensity=0.16
        )
    assert model.cut_out == 25
    calm = rows[rows["wind_speed"] < 15]
    assert_keeps_the_curve(make_pipeline(sw.OUWindGenerator().fit(rows), model), calm)


def test_curve_for_steady_wind_is_kept_as_it_is():
    speeds = np.arange(3, 20.0)
    model = sw.ParametricLangevinModel.from_power_curve(
        speeds, steady_curve(speeds), turbulence_intensity=0
    )
    for wind in (5.5, 9.5, 16):
        expected = np.interp(wind, speeds, steady_curve(speeds))
        assert model.predict(np.full((5, 1), wind)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("speeds", "powers", "message"),
    [
        ([1, 2, 3], [0, 1], "equally long"),
        ([3, 2, 1], [0, 1, 2], "must rise"),
        ([1, 2, 3], [0, 0, 0], "some power must be above zero"),
    ],
)
def test_bad_curves(speeds, powers, message):
    with pytest.raises(ValueError, match=message):
        sw.ParametricLangevinModel.from_power_curve(speeds, powers)


def test_what_needs_fast_data_says_so(rows):
    with pytest.raises(ValueError, match="Use ParametricLangevinModel"):
        sw.KramersMoyalEstimator().fit(rows, rows["power"])
    with pytest.raises(ValueError, match="Use ParametricLangevinModel"):
        make_pipeline(sw.OUWindGenerator(), sw.KramersMoyalEstimator()).fit(rows, rows["power"])
    with pytest.raises(ValueError, match="match_stationary needs"):
        sw.ParametricLangevinModel(match_stationary=True).fit(rows, rows["power"])
    with pytest.raises(ValueError, match="only a fit on high-frequency data"):
        sw.ParametricLangevinModel().fit(rows, rows["power"]).partial_fit(rows, rows["power"])


def test_fast_model_warns_of_averaged_wind(known, rows):
    with pytest.warns(UserWarning, match="taken as steady wind"):
        power = known.predict(rows.assign(wind_speed=np.resize([6.0, 10.0], len(rows))))
    assert power[:4] == pytest.approx([600, 1000, 600, 1000], abs=3)


def test_assumed_turbulence_is_that_of_the_mean_over_turbines(rows, tmp_path):
    one = rows.drop(columns="turbulence_intensity")[:300]
    table = pd.concat(
        one.assign(turbine=f"T{k}", wind_speed=one["wind_speed"] + k / 100) for k in range(4)
    )
    table.to_parquet(tmp_path / "farm.parquet")
    data = sw.workflows.read_training(tmp_path / "farm.parquet", wind_correlation=0)
    with pytest.warns(UserWarning, match="turbulence intensity of 0.033"):
        generator = sw.workflows.fit_pipeline(data)[0]
    assert generator.turbulence_["turbulence_intensity"].tolist() == pytest.approx([0.065 / 2])


def test_a_narrow_steep_record_keeps_a_rising_curve():
    wind = 5.8 + 1.4 * np.sin(np.arange(70) / 5)
    index = pd.date_range("2024-01-01", periods=len(wind), freq="10min")
    power = np.interp(wind, [4.4, 5.4, 6, 7.2], [300, 550, 2600, 5000])
    rows = pd.DataFrame({"wind_speed": wind, "power": power}, index)
    model = make_pipeline(sw.OUWindGenerator(random_state=0), sw.ParametricLangevinModel())
    with pytest.warns(UserWarning, match="Too little data"):
        model.fit(rows, rows["power"])
    assert (np.diff(model[-1].power_curve_.loc["all", "power"]) >= 0).all()
    assert sw.sample(model, rows, 8, random_state=0).mean(axis=None) == pytest.approx(
        power.mean(), rel=0.03
    )
