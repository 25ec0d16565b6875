import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from skwindlangevin import OUWindGenerator, load_model
from skwindlangevin.exceptions import AssumptionWarning, DataError
from tests.stored import make
from tests.wind.records import boundary_ratio, mast, ou_wind, spread, stamped


def by_period(paths, n_rows=600):
    return paths.reshape(-1, n_rows, paths.shape[1])


@pytest.mark.parametrize(("freq", "n_rows"), [("1min", 60), ("10min", 600), ("1h", 3600)])
def test_transform_keeps_each_period(generator, freq, n_rows):
    coarse = mast(12, freq)
    fast = generator.transform(coarse)
    assert fast.index.equals(pd.date_range("2024-01-01", periods=12 * n_rows, freq="s"))
    assert list(fast.columns) == ["wind_speed", "wind_direction"]
    groups = fast.resample(freq)
    assert_allclose(groups.mean(), coarse[fast.columns], atol=1e-5)
    assert_allclose(groups["wind_speed"].std(ddof=0), coarse["wind_speed_std"], rtol=1e-4)


def test_default_has_no_jumps_where_the_papers_form_has(generator):
    plain = OUWindGenerator(seamless=False, relaxation_time=30).fit(mast())
    assert boundary_ratio(generator.sample(mast(), 40), 600) == pytest.approx(1, abs=0.1)
    assert boundary_ratio(plain.sample(mast(), 40, random_state=0), 600) > 1.5


def test_papers_form_is_an_exact_ar1_process_from_the_first_row():
    steady = stamped("10min", wind_speed=np.full(3, 10.0), wind_speed_std=1.5)
    plain = OUWindGenerator(seamless=False, relaxation_time=10, dt=10).fit(steady)
    paths = (plain.sample(steady, 4000, random_state=0) - 10) / 1.5
    # An Euler step this long would leave no correlation and double the variance.
    assert np.mean(paths[1:] * paths[:-1]) == pytest.approx(np.exp(-1), abs=0.01)
    assert paths.var() == pytest.approx(1, abs=0.01)
    assert paths[0].var() == pytest.approx(1, abs=0.08)
    assert_array_equal(plain.predict(steady), np.full(180, 10.0))


def test_predict_is_a_smooth_trend_with_the_means_near_the_mean_of_paths(generator):
    coarse = mast(6)
    trend = generator.predict(coarse)
    assert_allclose(trend.reshape(6, 600).mean(axis=1), coarse["wind_speed"])
    assert np.abs(np.diff(trend)).max() < 0.01
    assert np.std(generator.sample(coarse, 500).mean(axis=1) - trend) < 0.06


periods = st.tuples(st.floats(0, 40) | st.floats(0, 1), st.floats(0, 5) | st.just(0.0))


@given(st.lists(periods, min_size=2, max_size=8))
def test_any_input_gives_finite_non_negative_wind_with_its_means(generator, rows):
    mean, std = np.array(rows).T
    coarse = stamped("10min", wind_speed=mean, wind_speed_std=std)
    for values in (generator.sample(coarse, 3), generator.predict(coarse)[:, None]):
        assert values.min() >= 0
        assert np.abs(by_period(values).mean(axis=1) - mean[:, None]).max() < 1e-3
    # Only the trend, and the turbulence that it carries, may add to the standard deviation.
    spreads = by_period(generator.sample(coarse, 3)).std(axis=1)
    span = np.ptp(mean)
    assert np.all(spreads <= 2 * std.max() + span + 1e-3)


def test_a_quiet_period_between_equal_means_stays_quiet(generator):
    coarse = stamped("10min", wind_speed=np.full(4, 9.0), wind_speed_std=[2.0, 0.0, 0.1, 2.0])
    spreads = by_period(generator.sample(coarse, 50)).std(axis=1)
    assert_allclose(np.median(spreads, axis=1), coarse["wind_speed_std"], atol=1e-5)


@pytest.mark.parametrize("after", [8.4, 4.0])
def test_the_std_gives_way_to_a_fast_change_of_the_means(generator, after):
    coarse = stamped("10min", wind_speed=[10.8, 10.8, after, after], wind_speed_std=0.4)
    stored = load_model(make.HERE / "format-1" / "wind.joblib")
    for model in (generator, stored, OUWindGenerator(relaxation_time=40).fit(coarse)):
        paths = model.sample(coarse, 300, random_state=0)
        n_rows, steps = len(paths) // 4, np.diff(paths, axis=0)
        # The change is spread over minutes: no second takes a hundredth of it.
        assert abs(steps[2 * n_rows - 1].mean()) < (10.8 - after) / 100
        assert steps[2 * n_rows - 1].std() < 1.2 * steps[:n_rows].std()
        periods = by_period(paths, n_rows)
        assert np.abs(periods.mean(axis=1) - coarse[["wind_speed"]].to_numpy()).max() < 1e-4
        assert periods.std(axis=1)[1:3].mean() > 0.4


def test_calms_keep_their_std(generator):
    mean = 0.7 + 0.5 * np.sin(np.arange(60) / 3)
    paths = generator.sample(stamped("10min", wind_speed=mean, turbulence_intensity=0.8), 5)
    assert paths.min() == 0
    # A strong gust at a boundary is kept, even in the rare period that cannot hold it.
    excess = by_period(paths).std(axis=1) / (0.8 * mean[:, None]) - 1
    assert excess.min() > -0.01
    assert np.mean(excess > 0.01) < 0.01
    assert boundary_ratio(paths, 600) < 1.2


def test_intensity_stands_in_for_the_std_row_by_row(generator):
    coarse = mast(6)
    expected = generator.sample(coarse)
    coarse["turbulence_intensity"] = coarse["wind_speed_std"] / coarse["wind_speed"]
    coarse.loc[coarse.index[::2], "wind_speed_std"] = np.nan
    assert_allclose(generator.sample(coarse), expected, atol=1e-4)
    with pytest.raises(DataError, match="percentage"):
        generator.sample(coarse.assign(turbulence_intensity=12.0))


def test_missing_stds_use_the_learned_turbulence(generator):
    coarse = mast(6)
    coarse.iloc[2, 1] = np.nan
    with pytest.warns(AssumptionWarning, match="missing in 1 of 6 periods.*learned") as caught:
        spreads = by_period(generator.sample(coarse)).std(axis=1)[:, 0]
    assert len(caught) == 1
    assert_allclose(np.delete(spreads, 2), coarse["wind_speed_std"].dropna(), rtol=1e-4)
    fast = ou_wind(3, 60, n_rows=120_000, seed=1)
    with pytest.warns(AssumptionWarning, match="missing in 200 of 200"):
        paths = generator.sample(fast.resample("10min").mean())
    for lag in (1, 60, 300):
        assert spread(paths, lag) == pytest.approx(spread(fast, lag), rel=0.06)


def test_nothing_reaches_across_a_gap(generator):
    coarse = mast(12).drop(mast(12).index[8])
    coarse.iloc[3, 0] = np.nan
    fast = generator.transform(coarse)
    assert len(fast) == 11 * 600
    assert_array_equal(np.flatnonzero(fast["wind_speed"].isna()), np.arange(1800, 2400))
    assert fast.index[::600].equals(coarse.index)
    assert_array_equal(np.isnan(generator.predict(coarse)), fast["wind_speed"].isna())
    coarse.iloc[4:8, :2] *= 2
    changed = generator.transform(coarse)
    for rows in (slice(0, 1800), slice(4800, None)):
        assert_array_equal(changed.iloc[rows], fast.iloc[rows])


def test_a_path_depends_only_on_seed_and_number(generator):
    coarse = mast(30)
    coarse.iloc[[4, 17], 0] = np.nan
    paths = generator.sample(coarse, 75, random_state=3)
    for n_paths in (1, 5, 8, 33):
        assert_array_equal(generator.sample(coarse, n_paths, random_state=3), paths[:, :n_paths])
    assert_array_equal(generator.sample(coarse, 75, random_state=3, n_jobs=2), paths)
    with parallel_config(backend="loky"):
        assert_array_equal(generator.sample(coarse, 3, random_state=3, n_jobs=2), paths[:, :3])
    assert not np.any(generator.sample(coarse, 75, random_state=4)[:600] == paths[:600])
    steps = np.diff(paths[:2400], axis=0)
    assert np.abs(np.corrcoef(steps.T) - np.eye(75)).max() < 0.12


def test_chunks_carry_their_state_through_pickles(generator):
    coarse = mast(20)
    coarse.iloc[7, 0] = np.nan
    expansion = pickle.loads(pickle.dumps(generator._expansion(coarse)))
    whole, pieces = np.empty((12_000, 40)), np.empty((12_000, 40))
    expansion.open(5, range(40)).fill(whole)
    source = expansion.open(5, range(30, 39))
    for first, stop in ((0, 600), (600, 4800), (4800, 12_000)):
        source = pickle.loads(pickle.dumps(source))
        source.fill(pieces[first:stop, 30:39])
    assert_array_equal(pieces[:, 30:39], whole[:, 30:39])
    assert expansion.labels(590, 1300).equals(generator.transform(coarse).index[590:1300])


def test_a_chunk_of_a_year_needs_little_memory(generator):
    coarse, out = mast(52_560), np.empty((6000, 100))
    generator.sample(coarse.iloc[:2], 100)
    tracemalloc.start()
    generator._expansion(coarse).open(0, range(100)).fill(out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_stamps_keep_zone_and_get_the_resolution_they_need():
    coarse = mast(18)
    coarse.index = pd.date_range("2024-10-27 01:00", periods=18, freq="10min", tz="Europe/Berlin")
    coarse.index = coarse.index.as_unit("s")
    index = OUWindGenerator(relaxation_time=30, dt=0.5).fit_transform(coarse).index
    assert str(index.tz) == "Europe/Berlin"
    assert np.all(index == pd.date_range(coarse.index[0], periods=18 * 1200, freq="500ms"))


def test_jittered_stamps_never_overlap(generator):
    coarse = mast(5)
    coarse.index += pd.to_timedelta([0, 0, -3, 0, 0], unit="s")
    index = generator.transform(coarse).index
    assert np.all(index[::600] == coarse.index)
    assert_allclose(np.diff(index) / np.timedelta64(1, "s"), 1, atol=0.006)


def test_a_single_average_is_expanded(generator):
    assert len(generator.transform(mast(1, "1h"))) == 3600
    with pytest.warns(AssumptionWarning, match="taken as a ten-minute average"):
        assert len(generator.transform(mast(1).reset_index())) == 600


def test_averages_without_stamps_are_pointed_out(generator):
    with pytest.warns(AssumptionWarning, match="no time stamps"):
        assert len(generator.transform(mast().reset_index(drop=True))) == 48


def test_a_stamp_in_the_year_9999_is_only_a_gap(generator):
    coarse = mast(4)
    stamps = ["2024-01-01T00:00", "2024-01-01T00:10", "2024-01-01T00:20", "9999-01-01T00:00"]
    coarse.index = pd.DatetimeIndex(np.array(stamps, dtype="M8[s]"))
    fast = generator.transform(coarse)
    assert (len(fast), fast.index[-1].year) == (2400, 9999)
    with pytest.raises(DataError, match="The limit is"):
        generator.transform(coarse.iloc[2:])


def test_too_much_output_and_odd_steps_are_refused(generator):
    with pytest.raises(DataError, match="sample_chunks"):
        generator.sample(mast(), 10**6)
    with pytest.raises(DataError, match="cannot be divided into steps of 45 s"):
        OUWindGenerator(relaxation_time=30, dt=45).fit_transform(mast())
