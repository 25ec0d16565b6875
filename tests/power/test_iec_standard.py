"""The standard's centred bins and its normalisation for air density."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skwindlangevin as sw
from skwindlangevin.exceptions import AssumptionWarning, DataError, DataWarning, ParameterError


@pytest.fixture(scope="module")
def rows():
    """A turbine below rated wind, whose power goes with the density of dry air."""
    rng, index = np.random.default_rng(0), pd.date_range("2024", periods=5000, freq="10min")
    speed, celsius, pressure = rng.uniform([0, -15, 940], [12, 35, 1030], (len(index), 3)).T
    density = 100 * pressure / (287.05 * (celsius + 273.15))
    columns = {"air_temperature": celsius, "air_pressure": pressure, "air_density": density}
    return pd.DataFrame({"wind_speed": speed, "power": density * speed**3, **columns}, index)


def test_centred_bins_are_those_of_rounding(rows):
    model = sw.IECPowerCurve(centred_bins=True).fit(rows, rows["power"])
    means = rows.groupby((2 * rows["wind_speed"]).round() / 2).mean()
    curve = model.power_curve_.loc["all"]
    assert_allclose(curve.index, means.index)
    assert_allclose(curve[["mean_wind_speed", "power"]], means[["wind_speed", "power"]])
    expected = np.interp(rows["wind_speed"], means["wind_speed"], means["power"])
    assert_allclose(model.predict(rows), expected)
    assert model.wind_range_ == (0, 12.25)


def test_by_default_bins_begin_at_multiples_and_the_air_is_ignored(rows):
    curve = sw.IECPowerCurve().fit(rows, rows["power"]).power_curve_.loc["all"]
    means = rows.groupby(rows["wind_speed"] // 0.5 / 2 + 0.25)["power"].mean()
    assert_allclose([curve.index, curve["power"]], [means.index, means])


@pytest.mark.parametrize("unknown", ["air_density", ["air_temperature", "air_pressure"]])
def test_the_curve_is_that_of_the_reference_density(rows, unknown):
    X = rows.drop(columns=unknown)
    model = sw.IECPowerCurve(centred_bins=True, reference_density=1.1).fit(X, rows["power"])
    curve = model.power_curve_.loc["all"].loc[6:]
    assert_allclose(curve["power"], 1.1 * curve["mean_wind_speed"] ** 3, rtol=0.003)
    inner = rows["wind_speed"].between(6, 11)
    assert_allclose(model.predict(X)[inner], rows["power"][inner], rtol=0.01)
    assert_allclose(sw.sample(model, X)[0], model.predict(X))


def test_storms_go_by_the_measured_wind(rows):
    model = sw.IECPowerCurve(reference_density=1.0).fit(rows, rows["power"]).set_params(cut_out=10)
    power = model.predict(rows[:2].assign(wind_speed=[9.8, 10.2], air_density=[1.3, 0.8]))
    assert_allclose(power, [1.3 * 9.8**3, 0], rtol=0.01)


def test_missing_or_wrong_air_is_named(rows):
    model, power = sw.IECPowerCurve(reference_density=1.225), rows["power"]
    with pytest.raises(DataError, match="neither 'air_density' nor 'air_temperature'"):
        model.fit(rows[["wind_speed"]], power)
    with pytest.raises(DataError, match="cannot be °C"):
        model.fit(rows[["wind_speed"]].assign(air_temperature=288.0), power)
    with pytest.warns(AssumptionWarning, match="no 'air_pressure'"):
        model.fit(rows[["wind_speed", "air_temperature"]], power)
    with pytest.warns(DataWarning, match="in 7 rows") as caught:
        model.fit(rows.assign(air_density=np.append([0] * 7, rows["air_density"][7:])), power)
    assert "get the mean" in str(caught[-1].message)
    with pytest.warns(AssumptionWarning, match="1.225 kg/m³ is assumed"):
        assert_allclose(model.predict(rows[:2][[]].assign(wind_speed=8.0)), 1.225 * 8**3, rtol=0.01)
    with pytest.raises(ParameterError, match="reference_density"):
        model.set_params(reference_density=1225).fit(rows, power)
