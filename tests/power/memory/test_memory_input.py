import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import skwindlangevin as sw
from skwindlangevin.exceptions import DataError, ExtrapolationWarning, ParameterError
from tests.processes import linear_process, ten_minute_rows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

PARTS = ["power_curve_", "step_response_", "noise_scale_", "noise_correlation_", "noise_quantiles_"]


def fit(record, **parameters):
    return sw.MemoryLangevinModel(**parameters).fit(record, record["power"])


def expected_failures(_):
    checks = ["check_methods_sample_order_invariance", "check_methods_subset_invariance"]
    return dict.fromkeys(checks, "power depends on the rows before")


@parametrize_with_checks([sw.MemoryLangevinModel()], expected_failed_checks=expected_failures)
def test_estimator_checks(estimator, check):
    check(estimator)


@given(
    n_rows=st.sampled_from([12, 40, 3000]),
    wind_bin=st.sampled_from([1e-9, 0.3, 4.0, 1000.0]),
    step=st.sampled_from([1e-3, 1.0, 59.0]),
    wind=st.sampled_from(["steady", "calm", "two speeds", "wild"]),
    power=st.sampled_from(["exact", "noise", "one blip"]),
    n_sectors=st.sampled_from([1, 12]),
)
def test_finite_input_gives_bounded_output(n_rows, wind_bin, step, wind, power, n_sectors):
    rng = np.random.default_rng(0)
    speed = {
        "steady": np.full(n_rows, 8.0),
        "calm": np.zeros(n_rows),
        "two speeds": np.repeat([3.0, 14.0], n_rows // 2),
        "wild": 30 * rng.random(n_rows),
    }[wind]
    y = {
        "exact": 100 * speed + np.arange(n_rows) * 1e-6,
        "noise": rng.normal(size=n_rows),
        "one blip": 1.0 + (np.arange(n_rows) == 5),
    }[power]
    model = sw.MemoryLangevinModel(wind_bin=wind_bin, n_sectors=n_sectors, dt=step)
    X = np.column_stack([speed, 360 * rng.random(n_rows)])
    model.fit(X, y)
    storm = np.column_stack([rng.choice([0, 8, 150], 2000), np.linspace(0, 360, 2000)])
    paths, band = model.sample(storm, 3, random_state=0), model.predict_quantiles(storm, [0.1, 0.9])
    for values in (paths, band, model.predict(storm)):
        assert np.all((values >= y.min()) & (values <= y.max()))
    assert np.isfinite(model.log_density(model._read_wind_input(X), y)[1:]).all()
    for part in PARTS:
        table = getattr(model, part).drop(columns="standard_error", errors="ignore")
        assert np.isfinite(table.to_numpy(float)).all()


def test_wind_outside_the_trained_range_acts_as_the_nearest(model):
    edge = model.predict(np.full((50, 1), model.wind_range_[1]))
    with pytest.warns(ExtrapolationWarning, match="outside the trained range .* 100 % of the rows"):
        assert_array_equal(model.predict(np.full((50, 1), 60.0)), edge)
    assert edge[-1] == pytest.approx(model.rated_power_, rel=0.03)


def test_steady_wind_gives_about_the_power_curve(model):
    curve = model.power_curve_.loc["all", "power"]
    for speed in (5.0, 8.0, 11.0):
        assert model.predict(np.full((5000, 1), speed))[-1] == pytest.approx(curve[speed], rel=0.05)


def test_storms_give_zero_and_are_not_learned():
    record = linear_process(100_000)
    mean = record["wind_speed"].groupby(record.index.floor("10min")).transform("mean")
    model = fit(record.assign(power=record["power"].mask(mean > 9, 0.0)), cut_out=9)
    storm, calm = mean.rolling(901).min() > 9, mean.rolling(901).max() < 8
    assert min(storm.sum(), calm.sum()) > 1000
    paths, band = (
        model.sample(record, 2, random_state=0),
        model.predict_quantiles(record, [0.1, 0.9]),
    )
    for values in (model.predict(record), paths, band):
        assert np.all(values[storm] == 0)
        assert np.all(values[calm] > 100)
    assert model.power_curve_.loc[("all", 8.5), "power"] == pytest.approx(850, abs=10)


@pytest.mark.parametrize("unit", [2.0**-30, 2.0**30])
def test_any_unit_of_power(model, days, hour, unit):
    scaled = fit(days.assign(power=days["power"] * unit))
    paths = [one.sample(hour, 2, random_state=0) for one in (model, scaled)]
    assert_allclose(paths[1] / unit, paths[0], rtol=1e-6)


def test_coarse_data_names_the_model_that_can(days):
    rows = ten_minute_rows(days)
    pipeline = make_pipeline(sw.OUWindGenerator(), sw.MemoryLangevinModel())
    for estimator in (sw.MemoryLangevinModel(), pipeline):
        with pytest.raises(DataError, match=r"every 600 s.*ParametricLangevinModel"):
            estimator.fit(rows.drop(columns="power"), rows["power"])


def test_another_step_is_refused_with_a_remedy_that_works(model, days):
    slow = fit(days.resample("2s").first())
    with pytest.raises(DataError, match=r"every 1 s.*fitted at 2 s.*resample\(step\)\.first"):
        slow.predict(days)
    with pytest.raises(DataError, match=r"every 2 s.*fitted at 1 s.*Thin the finer"):
        model.sample(days[::2])
    assert slow.score(days[::2], days["power"][::2]) > 0.99
    mast = ten_minute_rows(days)[:6]
    with pytest.raises(DataError, match=r"OUWindGenerator\(dt=1\) in a pipeline"):
        model.predict_quantiles(mast, [0.5])
    with pytest.raises(DataError, match=r"OUWindGenerator\(dt=2\)"):
        sw.sample(make_pipeline(sw.OUWindGenerator().fit(days), slow), mast)
    assert len(sw.sample(make_pipeline(sw.OUWindGenerator(dt=2).fit(days), slow), mast)) == 1800


def test_records_with_nothing_to_learn(hour):
    with pytest.raises(DataError, match="logged less often"):
        fit(hour.assign(power=hour["power"][::2]))
    with pytest.raises(DataError, match="Raise cut_out"):
        fit(hour, cut_out=0.5)


def test_use_before_fit_or_after_changing_the_sectors(hour):
    for part in PARTS:
        with pytest.raises(NotFittedError):
            getattr(sw.MemoryLangevinModel(), part)
    with pytest.raises(ParameterError, match="Fit it again"):
        fit(hour).set_params(n_sectors=36).predict(hour)


@pytest.mark.parametrize(("n_chunks", "fitted"), [(3, False), (101, False), (101, True)])
def test_chunks_give_the_same_model_as_one_fit(days, n_chunks, fitted):
    record = days[60_000:100_000].drop(days.index[72_000:72_500])
    record.loc[record.index[[599, 600, 5000]], "wind_speed"] = np.nan
    record.loc[record.index[1200:1300], "power"] = np.nan
    edges = np.linspace(0, len(record), n_chunks + 1).astype(int)
    chunks = (record[rows] for rows in map(slice, edges[:-1], edges[1:]))
    whole, chunked = fit(record), fit(record[-5000:]) if fitted else sw.MemoryLangevinModel()
    rated_power = chunked.rated_power_ if fitted else whole.rated_power_
    chunked.fit_chunks(chunks)
    assert (chunked.dt_, chunked.rated_power_) == (1.0, rated_power)
    assert_equal(chunked._parts(), whole._parts())
    pd.testing.assert_frame_equal(chunked.power_curve_, whole.power_curve_)


def test_chunks_of_a_long_record_give_the_rated_power_of_one_fit(linear, linear_model):
    stamped = linear.set_axis(pd.date_range("2024-01-01", periods=len(linear), freq="s"))
    chunks = [stamped[:300_001], stamped[:0], stamped[300_001:].reset_index(names="time")]
    assert sw.MemoryLangevinModel().fit_chunks(chunks).rated_power_ == linear_model.rated_power_


def test_chunks_that_cannot_be_fitted(hour, days):
    spiked = hour.assign(power=hour["power"].mask(hour.index == hour.index[9], -1e9))
    for chunks, cause in [
        ([], "no rows"),
        (hour, "sequence of tables"),
        ([hour.reset_index(drop=True)], "without time stamps"),
        ([hour.drop(columns="power")], "'power' is missing"),
        ([hour[2000:], hour[:2000]], "not sorted"),
        ([days[:9000], days[8000:10_000]], "duplicated|not sorted"),
        ([hour.assign(power=1.0)], "constant"),
        ([days[:9000], spiked.shift(3, "D")], "times the rated power"),
        ([ten_minute_rows(days)], "every 600 s"),
    ]:
        with pytest.raises(DataError, match=cause):
            sw.MemoryLangevinModel().fit_chunks(chunks)


def test_fit_needs_less_memory_than_its_input(linear, linear_model):
    tracemalloc.start()
    fit(linear)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.75 * linear.memory_usage().sum()
