import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

from skwindlangevin import OUWindGenerator
from skwindlangevin.exceptions import (
    AssumptionWarning,
    DataError,
    DataWarning,
    ExtrapolationWarning,
)
from tests.wind.records import (
    averages,
    boundary_ratio,
    flatness,
    mast,
    ou_wind,
    spread,
    stamped,
    with_variation,
)

PAPER = {"seamless": False, "n_relaxation_times": 1}


def assert_rebuilt(generator, fast, lags, period="10min", n_paths=2):
    coarse = averages(fast, period)
    paths = generator.sample(coarse, n_paths, random_state=0)
    n_rows = len(paths) // len(coarse)
    periods = paths.T.reshape(n_paths, -1, n_rows)
    assert np.abs(periods.mean(axis=2) - coarse["wind_speed"].to_numpy()).max() < 1e-4
    excess = periods.std(axis=2) / coarse["wind_speed_std"].to_numpy() - 1
    assert excess.min() > -0.01
    assert np.median(excess) < 1e-5
    assert excess.mean() < 0.02
    assert 0.8 < boundary_ratio(paths, n_rows) < 1.2
    for lag in lags:
        assert spread(paths, lag) == pytest.approx(spread(fast["wind_speed"], lag), rel=0.1)
    return paths


@pytest.mark.parametrize(("time", "step"), [(5, 1), (100, 1), (40, 10)])
def test_rate_is_corrected_for_the_removal_of_means(time, step):
    # Uncorrected, 100 s comes out near 70 s. The standard error is sqrt(2 time / duration).
    fast = ou_wind(time, n_rows=600_000 // step, step=step)
    fitted = OUWindGenerator(**PAPER).fit(fast)
    assert fitted.relaxation_rate_ == pytest.approx(1 / time, rel=0.06)
    assert fitted.dt_ == step


def test_takes_as_many_times_as_the_wind_needs(generator):
    assert OUWindGenerator().fit(ou_wind(20)).relaxation_times_ == pytest.approx([20], rel=0.12)
    assert len(generator.relaxation_times_) == 2
    assert len(OUWindGenerator(n_relaxation_times=4).fit(ou_wind(20)).relaxation_times_) == 4


@pytest.mark.parametrize("period", ["10min", "1h"])
def test_rebuilds_unseen_farm_wind(fortnight, other_fortnight, period):
    fitted = OUWindGenerator().fit(fortnight)
    paths = assert_rebuilt(fitted, other_fortnight, (1, 10, 60), period)
    for lag in (1, 10):
        expected = flatness(other_fortnight["wind_speed"], lag)
        assert flatness(paths, lag) == pytest.approx(expected, rel=0.25)
    # A steep trend must not use up the variance and leave a stretch without turbulence.
    steps = np.diff(paths[:, 0].reshape(-1, 600)).std(axis=1)
    measured = np.diff(other_fortnight["wind_speed"].to_numpy().reshape(-1, 600)).std(axis=1)
    assert np.quantile(steps / measured, 0.01) > 0.3


def test_lively_weather_gives_no_false_cliffs(fortnight, other_fortnight):
    seen, unseen = (with_variation(farm, n) for n, farm in enumerate((fortnight, other_fortnight)))
    paths = assert_rebuilt(OUWindGenerator().fit(seen), unseen, (1, 10, 60))
    measured = unseen["wind_speed"].to_numpy()
    assert np.abs(np.diff(paths, axis=0))[599::600].max() < np.abs(np.diff(measured)).max()
    for lag in (60, 120):
        assert flatness(paths, lag) == pytest.approx(flatness(measured, lag), rel=0.25)


def test_without_a_std_the_training_wind_keeps_its_increments(fortnight):
    with pytest.warns(AssumptionWarning, match="missing in"):
        paths = (
            OUWindGenerator()
            .fit(fortnight)
            .sample(averages(fortnight)[["wind_speed"]], random_state=0)
        )
    for lag in (1, 10, 60):
        assert spread(paths, lag) == pytest.approx(spread(fortnight["wind_speed"], lag), rel=0.07)


def test_rebuilds_measured_nacelle_wind(data_folder):
    speed = pd.read_parquet(data_folder / "fast" / "nacelle_wind_1hz.parquet")["wind_speed"]
    fast = stamped("s", wind_speed=speed.to_numpy()[:95_400])
    assert_rebuilt(OUWindGenerator().fit(fast), fast, (1, 3, 10, 60), n_paths=8)


def test_rebuilds_unseen_days_of_the_measured_turbine(turbine):
    fitted = OUWindGenerator().fit(turbine.iloc[:216_000])
    assert_rebuilt(fitted, turbine.iloc[216_000:], (1, 5, 30), n_paths=4)


def test_learns_intermittency():
    rng = np.random.default_rng(0)
    strength = np.repeat(np.exp(0.4 * rng.normal(size=9000)), 20)
    fast = ou_wind(2, n_rows=180_000)
    fast["wind_speed"] = 12 + 0.5 * (fast["wind_speed"] - 10) * strength
    paths = assert_rebuilt(OUWindGenerator().fit(fast), fast, (1, 10))
    assert flatness(fast["wind_speed"], 1) > 5
    assert flatness(paths, 1) == pytest.approx(flatness(fast["wind_speed"], 1), rel=0.2)


def test_output_step_may_be_longer_or_shorter_than_the_measured_one():
    fast = ou_wind(3, 60, n_rows=180_000)
    assert_rebuilt(OUWindGenerator(dt=5).fit(fast), fast.iloc[::5], (1, 12))
    with pytest.warns(ExtrapolationWarning, match="extrapolated"):
        finer = OUWindGenerator(dt=1).fit(fast.iloc[::2])
    assert_rebuilt(finer, fast, (1, 10, 60))


def test_no_increment_crosses_a_gap():
    fast = ou_wind(20)
    holes = np.repeat(np.random.default_rng(0).random(1000) < 0.4, 200)
    absent = OUWindGenerator(**PAPER).fit(fast[~holes])
    fast[holes] = np.nan
    assert OUWindGenerator(**PAPER).fit(fast).relaxation_rate_ == absent.relaxation_rate_
    assert absent.relaxation_rate_ == pytest.approx(1 / 20, rel=0.08)


def test_learns_from_wind_with_scattered_missing_values():
    fast = ou_wind(3, 60, n_rows=180_000)
    broken = fast.mask(np.random.default_rng(0).random(fast.shape) < 0.03)
    assert_rebuilt(OUWindGenerator().fit(broken), fast, (1, 10, 60))


def test_spikes_and_dropouts_are_left_out():
    fast = ou_wind(60, n_rows=180_000)
    faulty = fast.copy()
    faulty.iloc[100::9000], faulty.iloc[4000::9000] = 60.0, 0.0
    with pytest.warns(DataWarning, match="spikes or dropouts in 40 periods"):
        fitted = OUWindGenerator().fit(faulty)
    assert_rebuilt(fitted, fast, (1, 10, 60))


def test_coarse_data_gives_an_assumed_time_scale_that_shrinks_with_the_wind():
    with pytest.warns(AssumptionWarning, match="assumed a wind time scale.*IEC 61400-1"):
        fitted = OUWindGenerator(seamless=False).fit(mast())
    for speed in (6.0, 18.0):
        steady = stamped("10min", wind_speed=np.full(200, speed), wind_speed_std=1.0)
        expected = np.sqrt(2 * (1 - np.exp(-speed / 340.2)))
        assert spread(fitted.sample(steady, random_state=0), 1) == pytest.approx(expected, rel=0.02)


def test_coarse_data_teaches_the_turbulence_or_it_is_assumed():
    coarse = mast(500)
    learned = OUWindGenerator(relaxation_time=30).fit(coarse).turbulence_
    assert learned["count"].sum() == 500
    assert learned["turbulence_intensity"].to_numpy() == pytest.approx(0.1, abs=0.015)
    with pytest.warns(AssumptionWarning, match="assumed a turbulence intensity of 0.065"):
        assumed = OUWindGenerator(relaxation_time=30).fit(coarse[["wind_speed"]])
    with pytest.warns(AssumptionWarning, match="turbulence assumed in fit"):
        paths = assumed.sample(stamped("10min", wind_speed=[10.0, 10.0]))
    assert paths.std() == pytest.approx(0.065 * 10, rel=1e-3)


@pytest.mark.parametrize("speed", [[5.0], [5.0, 6.0, 5.5], np.full(5000, 7.0)])
def test_too_little_or_frozen_wind_is_a_stated_assumption(speed):
    with pytest.warns(AssumptionWarning, match="Too little data.*assumed"):
        fitted = OUWindGenerator().fit(stamped("s", wind_speed=speed))
    assert fitted.relaxation_rate_ == pytest.approx(8 / 340.2)


def test_short_or_empty_training_wind():
    with pytest.warns(DataWarning, match="reliable wind model: 30 minutes"):
        OUWindGenerator().fit(ou_wind(5, n_rows=1800))
    with pytest.raises(DataError, match="missing in every row"):
        OUWindGenerator().fit(stamped("s", wind_speed=np.full(50, np.nan)))


def test_score_is_the_joint_gaussian_density_of_each_stretch():
    fitted = OUWindGenerator(relaxation_time=15).fit(mast())
    fast = ou_wind(15, n_rows=600)
    fast.iloc[250] = np.nan
    speed = fast["wind_speed"].to_numpy()
    correlation = toeplitz(np.exp(-np.arange(600) / 15))
    covariance = correlation * np.nanvar(speed) / (1 - correlation.mean())
    total = sum(
        multivariate_normal(cov=covariance[: len(part), : len(part)]).logpdf(part)
        for part in (speed[:250] - np.nanmean(speed), speed[251:] - np.nanmean(speed))
    )
    assert fitted.score(fast) == pytest.approx(total / 599)


def test_score_prefers_the_right_model_and_refuses_averages(generator):
    unseen = ou_wind(3, 60, n_rows=50_000, seed=1)
    assert generator.score(unseen) > OUWindGenerator(**PAPER).fit(ou_wind(3, 60)).score(unseen)
    with pytest.raises(DataError, match="Score on fast wind"):
        generator.score(mast())
    with pytest.raises(DataError, match="missing or constant"):
        generator.score(stamped("s", wind_speed=np.full(50, np.nan)))
