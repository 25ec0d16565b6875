"""The models on data that is no Langevin process: a measured turbine and a simulated farm."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from tests.processes import rmse, ten_minute_rows

pytestmark = pytest.mark.filterwarnings("ignore:Wind speed is outside")


def error_against_iec(model, train, test):
    iec = sw.IECPowerCurve().fit(train, train["power"])
    return rmse(model.predict(test), test["power"]) / rmse(iec.predict(test), test["power"])


def assert_spread_within(bias, paths, measured):
    """The ramps' spread is the measured one, up to ``bias`` and three standard errors over days."""
    for lag in (1, 60):
        ours, theirs = (
            np.array([day.mean() for day in np.array_split((x[lag:] - x[:-lag]) ** 2, 14)])
            for x in (np.asarray(paths), measured.to_numpy(float))
        )
        ratio = np.sqrt(ours.mean() / theirs.mean())
        error = np.std(ours - ratio**2 * theirs, ddof=1) / np.sqrt(14) / (2 * ratio * theirs.mean())
        assert abs(ratio - 1) < min(bias + 3 * error, 0.2)


def test_measured_turbine(langevin, turbine):
    model = langevin().fit(turbine, turbine["power"])
    paths = model.sample(turbine, 4, random_state=0)
    assert paths.mean() == pytest.approx(turbine["power"].mean(), rel=0.05)
    assert model.predict(turbine).mean() == pytest.approx(paths.mean(), rel=0.01)
    assert error_against_iec(model, turbine, turbine) < 0.75


def test_measured_turbine_on_unseen_days(langevin, turbine):
    train, test = turbine[: 5 * 43_200], turbine[5 * 43_200 :]
    assert error_against_iec(langevin().fit(train, train["power"]), train, test) < 0.75


def test_simulated_farm_in_other_weather(langevin, fortnight, other_fortnight):
    model = langevin().fit(fortnight, fortnight["power"])
    paths = model.sample(other_fortnight, random_state=0)
    assert paths.mean() == pytest.approx(other_fortnight["power"].mean(), rel=0.008)
    assert error_against_iec(model, fortnight, other_fortnight) < 0.9
    assert_spread_within(0.03, paths, other_fortnight["power"])
    assert model.rated_power_ == pytest.approx(24_000, rel=0.04)


def test_model_3(fortnight, other_fortnight):
    model = make_pipeline(sw.OUWindGenerator(), sw.ParametricLangevinModel())
    model.fit(fortnight, fortnight["power"])
    paths = sw.sample(model, ten_minute_rows(other_fortnight), random_state=0)
    assert paths.index.equals(other_fortnight.index)
    assert paths[0].mean() == pytest.approx(other_fortnight["power"].mean(), rel=0.008)
    assert_spread_within(0.03, paths, other_fortnight["power"])


@pytest.mark.filterwarnings("ignore:.*assumed")
def test_ten_minute_data_alone(fortnight, other_fortnight):
    rows = ten_minute_rows(fortnight)
    model = make_pipeline(sw.OUWindGenerator(), sw.ParametricLangevinModel())
    paths = sw.sample(
        model.fit(rows, rows["power"]), ten_minute_rows(other_fortnight), 1, random_state=0
    )
    assert paths[0].mean() == pytest.approx(other_fortnight["power"].mean(), rel=0.01)
    assert_spread_within(0.07, paths, other_fortnight["power"])
