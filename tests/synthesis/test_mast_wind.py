"""A farm's model under the wind of a mast, against the simulated farm in the same weather."""

import warnings

import pytest
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from skwindlangevin.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def truth():
    return sw.datasets.make_wind_farm(days=3, random_state=0)


@pytest.fixture(scope="module")
def mast():
    return sw.datasets.make_wind_farm(days=3, mast=True, random_state=0)


@pytest.fixture(scope="module")
def scada(truth):
    periods = truth[["wind_speed", "power"]].resample("10min")
    return periods.mean().join(periods.std().add_suffix("_std"))


def pipeline(rows, **params):
    model = make_pipeline(sw.OUWindGenerator(**params), sw.ParametricLangevinModel())
    return model.fit(rows, rows["power"])


def ramps(paths):
    return paths.diff(60).std().mean()


@pytest.mark.parametrize(
    "fit", [pipeline, lambda rows: sw.PowerSynthesizer().fit(rows, rows["power"])]
)
def test_a_masts_gusts_are_counted_once(truth, mast, scada, fit):
    model = fit(scada)
    with pytest.warns(AssumptionWarning, match="taken for a mast's"):
        paths = sw.sample(model, mast, 4, random_state=0)
    # Unscaled, the ramps are 1.8 times the true ones, and the storage's power three times.
    assert ramps(paths) == pytest.approx(ramps(truth[["power"]]), rel=0.15)
    sized, needed = (
        sw.grid.size_storage(power, 2400, compliance=0.999) for power in (paths, truth["power"])
    )
    assert sized.power == pytest.approx(needed.power, rel=0.3)


def test_a_stated_turbulence_of_the_farm_counts_as_that_of_the_fit(mast, scada):
    model = pipeline(scada[["wind_speed", "power"]], turbulence_intensity=0.03)
    with pytest.warns(AssumptionWarning, match="taken for a mast's"):
        paths = sw.sample(model, mast, 4, random_state=0)
    without = sw.sample(model, mast[["wind_speed"]], 4, random_state=0)
    assert ramps(paths) == pytest.approx(ramps(without), rel=0.15)


def test_the_farms_own_wind_and_a_gusty_hour_stay_as_they_are(scada):
    model = pipeline(scada)
    with warnings.catch_warnings():
        warnings.simplefilter("error", AssumptionWarning)
        sw.sample(model, scada, random_state=0)
    hour = scada[:6].assign(wind_speed=7.0, wind_speed_std=0.25)
    with pytest.warns(AssumptionWarning, match="ramps come out larger"):
        gusty = sw.sample(model, hour.assign(wind_speed_std=1.0), 20, random_state=0)
    assert ramps(gusty) > 2 * ramps(sw.sample(model, hour, 20, random_state=0))


def test_a_farm_of_unknown_turbulence_is_sent_to_the_right_route(mast, scada):
    with pytest.warns(AssumptionWarning, match="use PlannedFarm"):
        sw.sample(pipeline(scada[["wind_speed", "power"]]), mast[:6])


def test_a_farms_data_sheet_is_sent_to_the_planned_farm_and_one_turbines_runs(mast):
    def sheet(rated):
        with pytest.warns(AssumptionWarning, match="use PlannedFarm"):
            model = sw.ParametricLangevinModel.from_power_curve([3, 13, 25], [0, rated, rated])
        return make_pipeline(sw.OUWindGenerator().fit(mast), model)

    farm, turbine = sheet(36_000), sheet(3000)
    with pytest.warns(AssumptionWarning, match="use PlannedFarm"):
        sw.sample(farm, mast[:6])
    with warnings.catch_warnings():
        warnings.simplefilter("error", AssumptionWarning)
        sw.sample(turbine, mast[:6])
