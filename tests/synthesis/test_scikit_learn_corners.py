"""Pipelines with a wind generator in scikit-learn's tools: lengths, wrappers and plain arrays."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

import skwindlangevin as sw
from skwindlangevin.exceptions import DataError, DataWarning, ParameterError, SkwindlangevinWarning
from skwindlangevin.synthesis import _synthesizer
from tests.processes import rmse, ten_minute_rows

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error:This pipeline predicts"),
]
WIND = ["wind_speed", "wind_direction"]


@pytest.fixture(scope="module")
def fast(fortnight):
    return fortnight.iloc[:86_400]


@pytest.fixture(scope="module")
def rows(fortnight):
    return ten_minute_rows(fortnight.iloc[:432_000])


@pytest.fixture(scope="module")
def pipeline(fast):
    steps = sw.OUWindGenerator(random_state=0), sw.ParametricLangevinModel()
    return make_pipeline(*steps).fit(fast[WIND], fast["power"])


def frozen(pipeline, rows):
    generator, model = map(FrozenEstimator, pipeline)
    return sw.PowerSynthesizer(generator=generator, model=model).fit(rows, rows["power"])


def test_a_pipeline_keeps_its_length_and_says_so(pipeline, fast, rows):
    tree = make_pipeline(FrozenEstimator(pipeline[0]), DecisionTreeRegressor(max_depth=3))
    nested = make_pipeline(make_pipeline(pipeline[0]), pipeline[1])
    for model in (pipeline, tree.fit(fast[WIND], fast["power"]), nested):
        with pytest.warns(SkwindlangevinWarning, match="600.*cross_val_predict.*PowerSynthesizer"):
            assert len(model.predict(rows[:6])) == 3600
    curve = make_pipeline(sw.OUWindGenerator(), sw.IECPowerCurve())
    with pytest.warns(SkwindlangevinWarning, match="cross_val_predict") as caught:
        cross_val_predict(curve, rows[:40], rows["power"][:40], cv=2)
    assert {w.filename for w in caught if "cross_val" in str(w.message)} == {__file__}


def test_uses_that_are_right_do_not_warn_of_the_length(pipeline, fast, rows):
    X = rows[:36]
    assert len(pipeline.predict(fast[WIND][:600])) == 600
    assert len(pipeline[-1].predict(pipeline[:-1].transform(X))) == 21_600
    assert len(sw.sample(pipeline, X)) == 21_600
    assert pipeline.score(X, X["power"]) > 0.9
    assert sw.statistics.crps_scorer(pipeline, X, X["power"]) < 0
    assert sw.statistics.increment_scorer(pipeline, X, X["power"]) < 0


def test_the_synthesizer_works_with_cross_validation_and_any_scorer(rows):
    X, y = rows.drop(columns="power"), rows["power"]
    model = sw.PowerSynthesizer(model=sw.IECPowerCurve())
    assert r2_score(y, cross_val_predict(sw.PowerSynthesizer(), X, y, cv=2)) > 0.9
    scoring = {"r2": "r2", "mae": "neg_mean_absolute_error", "crps": sw.statistics.crps_scorer}
    scores = cross_validate(model, X, y, cv=2, scoring=scoring, error_score="raise")
    assert scores["test_r2"].min() > 0.8
    assert np.all(np.r_[scores["test_mae"], scores["test_crps"]] > -0.1 * y.max())
    search = GridSearchCV(model, {"model__wind_bin": [5.0, 0.5]}, scoring="r2", cv=2).fit(X, y)
    assert search.best_params_ == {"model__wind_bin": 0.5}
    assert sw.sample(search, X[:3], 2).shape == (1800, 2)


def test_a_prediction_is_the_mean_of_the_paths_over_the_period(pipeline, rows, monkeypatch):
    X = rows[:48].drop(rows.index[20]).assign(wind_speed_std=1.5)
    X.iloc[5, 0] = np.nan
    model = frozen(pipeline, rows)
    predicted, paths = model.predict(X), model.sample(X, 40, random_state=1)
    assert_array_equal(paths, sw.sample(pipeline, X, 40, random_state=1))
    assert_array_equal(np.isnan(predicted), X["wind_speed"].isna())
    means = paths.reshape(len(X), -1).mean(axis=1)
    assert rmse(predicted, means) < 0.3 * rmse(pipeline[-1].predict(X), means)
    monkeypatch.setattr(_synthesizer, "_BLOCK_ROWS", 6000)
    assert_allclose(model.predict(X), predicted, rtol=1e-6)


def test_turbulence_is_counted_once(fast):
    """Power of the square of the wind has the mean ū² + σ²."""
    X = ten_minute_rows(fast).assign(wind_speed_std=1.0)
    wind = fast[["wind_speed"]].assign(wind_speed=np.linspace(0, 30, len(fast)))
    generator = sw.OUWindGenerator(relaxation_time=30)
    model = sw.PowerSynthesizer(generator=generator, model=DecisionTreeRegressor(max_depth=12))
    expected = X["wind_speed"] ** 2 + 1
    assert_allclose(model.fit(wind, wind["wind_speed"] ** 2).predict(X), expected, atol=0.05)
    assert_allclose(model.fit(X, expected).predict(X), expected, atol=0.3)


def test_the_synthesizer_is_a_scikit_learn_regressor():
    order = "Rows are a time series."
    failing = dict.fromkeys(
        ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], order
    )
    generator = sw.OUWindGenerator(relaxation_time=30)
    model = sw.PowerSynthesizer(generator=generator, model=sw.IECPowerCurve())
    check_estimator(model, expected_failed_checks=failing)


def test_the_synthesizer_refuses_other_parts(rows):
    with pytest.raises(ParameterError, match="generator must be a wind generator"):
        sw.PowerSynthesizer(generator=sw.IECPowerCurve()).fit(rows, rows["power"])


def test_frozen_steps_draw_the_same_paths(pipeline, rows):
    generator, model = pipeline
    expected = sw.sample(pipeline, rows[:6], 4, random_state=0)
    for same in (
        make_pipeline(FrozenEstimator(generator), model),
        make_pipeline(generator, FrozenEstimator(model)),
        make_pipeline(FrozenEstimator(pipeline[:1]), model),
        FrozenEstimator(pipeline),
        FrozenEstimator(frozen(pipeline, rows)),
    ):
        pd.testing.assert_frame_equal(sw.sample(same, rows[:6], 4, random_state=0), expected)


def test_a_generator_hidden_in_another_step_is_refused(pipeline, fast, rows):
    step = ColumnTransformer([("wind", sw.OUWindGenerator(relaxation_time=30), WIND)])
    hidden = make_pipeline(step.fit(fast[WIND]), pipeline[1])
    with pytest.raises(ParameterError, match="share one wind"):
        sw.sample(hidden, rows[:6], 2)


@pytest.fixture(scope="module")
def turbines(rows):
    each = [rows[[*WIND, "power"]].assign(turbine=name) for name in "ABCD"]
    return pd.concat(t.assign(wind_speed=t["wind_speed"] + k / 100) for k, t in enumerate(each))


@pytest.mark.parametrize(
    "fit",
    [
        lambda farm: sw.PowerSynthesizer().fit(farm, farm["power"]),
        sw.workflows.fit_pipeline,
    ],
)
def test_equal_tables_give_equal_models(turbines, fit):
    stopped = turbines.assign(power=turbines["power"].mask(turbines.index.hour == 3, 0.0))
    farm = sw.aggregate_farm(stopped, drop_abnormal=False)
    bare = farm.copy()
    bare.attrs = {}
    ours, theirs = (sw.sample(fit(table), table[:6], random_state=0) for table in (farm, bare))
    pd.testing.assert_frame_equal(ours, theirs)


def test_the_turbulence_of_a_mean_over_turbines_is_a_parameter(turbines):
    generator = sw.workflows.fit_pipeline(turbines)[0]
    expected = 0.065 * np.sqrt(0.05 + 0.95 / 4)
    assert generator.turbulence_intensity == pytest.approx(expected)
    assert_allclose(generator.turbulence_["turbulence_intensity"], expected)
    with pytest.raises(ParameterError, match="must be a fraction"):
        sw.OUWindGenerator(turbulence_intensity=12).fit(sw.aggregate_farm(turbines))


def test_expanded_wind_lines_up_with_plain_power_without_attrs(pipeline, fast, rows):
    X = rows[:36]
    wind = pipeline[0].transform(X)
    assert not wind.attrs
    assert pipeline[1].score(wind, X["power"].to_numpy()) == pipeline.score(X, X["power"])
    with pytest.raises(DataError, match="inconsistent numbers"):
        pipeline[1].score(fast[:21_600], X["power"].to_numpy())


@pytest.mark.parametrize(
    "call",
    [
        lambda model, X, y: sw.ParametricLangevinModel().fit(X, y),
        lambda model, X, y: sw.MemoryLangevinModel().fit(X, y),
        lambda model, X, y: sw.OUWindGenerator(relaxation_time=30).fit(X),
        lambda model, X, y: model.score(X, y),
        lambda model, X, y: model.predict(X),
        lambda model, X, y: sw.sample(model, pd.DataFrame(X, columns=WIND)),
    ],
)
def test_shuffled_arrays_are_pointed_out(pipeline, fast, call):
    X, y = fast[WIND].to_numpy()[:20_000], fast["power"].to_numpy()[:20_000]
    order = np.random.default_rng(0).permutation(len(y))
    with pytest.warns(DataWarning, match="no continuity.*shuffle=False"):
        call(pipeline[1], X[order], y[order])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*shuffle")
        call(pipeline[1], X, y)
