"""With no site named, a planned farm and the downscaling of its own means are the same farm."""

import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin._core.training import estimate_rated_power
from tests.synthesis.planned.farms import CURVE, ramps, wind

pytestmark = pytest.mark.filterwarnings("ignore::skwindlangevin.exceptions.AssumptionWarning")


def week(kind):
    speed = sw.datasets.make_wind_farm(days=7, mast=True, random_state=3)["wind_speed"]
    if kind == "unsettled":
        speed *= np.exp(0.06 * np.random.default_rng(0).normal(size=len(speed)))
    return wind(speed)


@pytest.mark.parametrize("kind", ["settled", "unsettled"])
@pytest.mark.parametrize(("n_turbines", "limit"), [(12, 0.1), (48, 0.05)])
def test_ramps_and_storage_agree(kind, n_turbines, limit):
    record = week(kind)
    farm = sw.PlannedFarm(power_curve=CURVE, n_turbines=n_turbines).fit(record)
    planned, downscaled = sw.sample(farm, record, 12, random_state=0), {}
    for path, means in planned.resample("10min").mean().items():
        model = sw.PowerDownscaler(n_turbines=n_turbines).fit(means)
        downscaled[path] = sw.sample(model, means, random_state=path)[0]
    downscaled = pd.DataFrame(downscaled)
    assert ramps(downscaled, 60).std() == pytest.approx(ramps(planned, 60).std(), rel=0.15)
    ours, theirs = (
        sw.grid.size_storage(power, limit * farm.rated_power_, compliance=0.999)
        for power in (downscaled, planned)
    )
    assert 1 / 1.3 < ours.power / theirs.power < 1.3
    assert 1 / 1.75 < ours.energy / theirs.energy < 1.75


def test_the_generator_assumes_the_same_turbulence():
    record = wind(10, 288)
    gusts = sw.OUWindGenerator().fit(record).sample(record, random_state=0).reshape(288, -1)
    told = record.assign(wind_speed_std=gusts.std(axis=1).mean())
    farm = sw.PlannedFarm(power_curve=CURVE, n_turbines=4).fit(record)
    assumed, given = (ramps(farm.sample(X, 4, random_state=0), 10).std() for X in (record, told))
    assert assumed == pytest.approx(given, rel=0.1)


def test_one_rule_finds_a_rating_that_the_means_seldom_reach():
    power = pd.Series(np.minimum(np.linspace(0, 2020, 1000), 2000))
    power = power.sample(frac=1, random_state=0).set_axis(wind(0, 1000).index)
    assert estimate_rated_power(power.to_numpy()) == 2000
    assert sw.PowerDownscaler().fit(power).rated_power_ == 2000


@pytest.mark.parametrize("seed", range(20))
def test_a_long_tail_is_no_plateau(seed):
    power = np.random.default_rng(seed).lognormal(size=50_000)
    assert estimate_rated_power(power) == np.quantile(power, 0.999)
