import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skwindlangevin as sw
from skwindlangevin import statistics as st
from tests.statistics.processes import record
from tests.statistics.signals import stamped, walk, with_gaps
from tests.synthesis.test_any_model import NoisyLine

pytestmark = pytest.mark.filterwarnings("ignore:Wind speed is outside")
SCORERS = [st.crps_scorer, st.increment_scorer, st.log_likelihood_scorer]


@pytest.fixture(scope="module")
def data():
    return record(0, n_rows=120_000)


@pytest.fixture(scope="module")
def models(data):
    unfitted = {
        "IEC": sw.IECPowerCurve(),
        "1": sw.KramersMoyalEstimator(lag=1),
        "2": sw.ParametricLangevinModel(lag=1),
        "3": make_pipeline(sw.OUWindGenerator(), sw.ParametricLangevinModel(lag=1)),
    }
    return {name: model.fit(*data) for name, model in unfitted.items()}


def test_a_scaled_copy_has_the_obvious_table():
    power = stamped(1000 + walk(20_000))
    table = st.compare_models({"large": 1.1 * power}, None, power, lags=[1, 10])
    ratio = table["large"] / table["measured"]
    np.testing.assert_allclose(ratio.filter(regex="mean|std|rms|ramp"), 1.1)
    np.testing.assert_allclose(ratio.filter(regex="flatness|scaling"), 1)
    np.testing.assert_allclose(table["large"].filter(regex="energy|distance"), 0.1)
    assert table.loc["crps"].tolist() == pytest.approx([0, 0.1 * power.mean()])


@pytest.mark.parametrize("n_paths", [2, 7])
def test_crps_is_the_closed_form_of_a_normal_for_any_ensemble_size(n_paths):
    paths = 2 * np.random.default_rng(0).normal(size=(200_000, n_paths))
    measured = np.resize([1.0, -1.0], len(paths))
    exact = 2 * (0.5 * (2 * stats.norm.cdf(0.5) - 1) + 2 * stats.norm.pdf(0.5) - np.pi**-0.5)
    table = st.compare_models(paths, None, measured, lags=1)
    assert table.loc["crps", "model"] == pytest.approx(exact, rel=0.01)


def test_increment_distance_is_scipys():
    paths, measured = walk((3000, 3)), np.random.default_rng(1).laplace(size=3000).cumsum()
    ours, theirs = (paths[5:] - paths[:-5]).ravel(), measured[5:] - measured[:-5]
    table = st.compare_models(paths, None, measured, lags=5)
    expected = stats.wasserstein_distance(ours, theirs) / np.abs(theirs).mean()
    assert table.loc["increment_distance_5s", "model"] == pytest.approx(expected)


def test_a_gap_in_one_signal_is_a_gap_in_all():
    power = stamped(1000 + walk(20_000))
    table = st.compare_models([with_gaps(power, 1), power], None, with_gaps(power, 2))
    assert list(table) == ["measured", "model", "model 2"]
    assert table["model"].equals(table["measured"])
    assert table["model 2"].equals(table["measured"])


def test_langevin_models_match_a_langevin_process_and_the_curve_does_not(models, data):
    table = st.compare_models(models, *data, random_state=0)
    assert list(table) == ["measured", *models]
    assert (table.loc["energy_deviation"].abs() < 0.02).all()
    assert (table.loc["increment_distance_1s", ["1", "2", "3"]] < 0.15).all()
    assert table.loc["increment_distance_1s", "IEC"] > 1
    # Model 3 sees only ten-minute wind, so it cannot follow single gusts.
    assert table.loc["crps", "3"] > 3 * table.loc["crps", "2"]


def test_ten_minute_wind_can_be_set_beside_fast_or_averaged_power(models, data):
    X, y = data
    periods = X["wind_speed"].resample("10min")
    mast = pd.DataFrame({"wind_speed": periods.mean(), "wind_speed_std": periods.std(ddof=0)})
    compare = partial(st.compare_models, models["3"], random_state=0)
    pd.testing.assert_frame_equal(compare(mast, y), compare(X[["wind_speed"]], y), rtol=1e-4)
    averaged = compare(mast, y.resample("10min").mean()).iloc[:, 1]
    assert averaged["increment_distance_600s"] < 0.1
    with pytest.raises(ValueError, match="needs fast wind"):
        st.log_likelihood_scorer(models["3"], mast, y.resample("10min").mean())


@pytest.mark.parametrize("scorer", SCORERS)
def test_scorers_prefer_the_true_kind_of_model_and_repeat(scorer, models, data):
    restored = pickle.loads(pickle.dumps(scorer))
    assert restored(models["2"], *data) == scorer(models["2"], *data) > scorer(models["IEC"], *data)


@pytest.mark.parametrize("scorer", SCORERS)
@pytest.mark.parametrize("name", ["2", "3"])
def test_arrays_and_preceding_steps_change_no_score(scorer, name, models, data):
    X, y = data
    expected = scorer(models[name], X, y)
    assert scorer(models[name], X.to_numpy(), y.to_numpy()) == pytest.approx(expected)
    assert scorer(models[name], X, y.to_numpy()) == pytest.approx(expected)
    assert scorer(models[name], X.to_numpy(), y) == pytest.approx(expected)
    halved = make_pipeline(FunctionTransformer(lambda table: table / 2), models[name])
    assert scorer(halved, 2 * X, y) == pytest.approx(expected)


def test_log_likelihood_is_the_entropy_of_the_noise():
    X, y = record(0, steady=True)
    deviation = 0.01 * 2000 * np.tanh((9 / 11) ** 3) / (1 + (9 / 13) ** 12) + 0.2
    model = sw.ParametricLangevinModel(lag=1).fit(X, y)
    gapped = y.mask(np.arange(len(y)) % 100 == 0)
    score = st.log_likelihood_scorer(model, X, gapped)
    assert score == pytest.approx(-stats.norm(scale=deviation).entropy(), abs=0.01)


def test_a_search_tunes_a_pipeline_with_all_three(data):
    pipeline = make_pipeline(sw.OUWindGenerator(), sw.ParametricLangevinModel(lag=1))
    search = GridSearchCV(
        pipeline,
        {"ouwindgenerator__relaxation_time": [1.0, 60.0]},
        scoring={scorer.__name__: scorer for scorer in SCORERS},
        refit="increment_scorer",
        cv=2,
        error_score="raise",
    ).fit(*data)
    assert search.best_estimator_[0].relaxation_time == 60
    names = list(st.compare_models(search, *data, n_samples=1))
    assert names == ["measured", "OUWindGenerator + ParametricLangevinModel"]


def test_paths_from_wind_without_stamps_keep_their_step(data):
    X, y = (part.to_numpy() for part in data)
    model = sw.ParametricLangevinModel(lag=1, dt=2).fit(X, y)
    paths = sw.sample(model, X, 3, random_state=0)
    assert st.ramp_table(paths).equals(st.ramp_table(paths.to_numpy(), dt=2))
    assert st.energy_deviation(paths, data[1]).iloc[-1].abs().max() < 0.02
    chunks = sw.sample_chunks(model, X, 3, random_state=0, chunk_rows=7001)
    np.testing.assert_allclose(st.summarize_ensemble(chunks).ramps, st.ramp_table(paths), rtol=4e-3)


def test_measured_turbine_at_two_seconds(turbine):
    X, y = turbine, turbine["power"]
    fitted = [sw.IECPowerCurve().fit(X, y), sw.ParametricLangevinModel().fit(X, y)]
    distance = st.compare_models(fitted, X, y, random_state=0).loc["increment_distance_2s"]
    assert distance["ParametricLangevinModel"] < distance["IECPowerCurve"] / 2


@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray])
def test_the_crps_of_a_regressor_is_its_mean_absolute_error(data, form):
    X, y = data
    line = LinearRegression().fit(form(X), y)
    errors = (line.predict(form(X)) - y).abs()
    gaps = np.arange(len(X)) % 5000 == 7
    holed = form(X.assign(wind_speed=X["wind_speed"].mask(gaps)))
    assert st.crps_scorer(line, holed, y) == pytest.approx(-errors[~gaps].mean())
    table = st.compare_models(line, holed, y.to_numpy())
    assert table.loc["crps", "LinearRegression"] == pytest.approx(errors[~gaps].mean())


def test_a_plain_class_and_a_regressor_behind_a_generator_are_compared(data):
    X, y = data
    behind = make_pipeline(sw.OUWindGenerator(), LinearRegression()).fit(X, y)
    table = st.compare_models([NoisyLine(), behind, behind[-1]], X, y, random_state=0)
    assert table.loc["mean", "NoisyLine"] == pytest.approx(100 * X["wind_speed"].mean(), rel=1e-3)
    ratio = table["OUWindGenerator + LinearRegression"] / table["LinearRegression"]
    assert ratio["mean"] == pytest.approx(1, abs=0.01)
    assert ratio["increment_rms_1s"] == pytest.approx(1, abs=0.15)
    # The generator must see ten-minute statistics only; two such paths give the score's definition.
    periods = X.resample("10min")
    mast = periods.mean().assign(wind_speed_std=periods["wind_speed"].std())
    one, other = sw.sample(behind, mast, 2, random_state=1).reindex(y.index).to_numpy().T
    crps = np.nanmean(np.abs(one - y) + np.abs(other - y) - np.abs(one - other)) / 2
    assert table.loc["crps", "OUWindGenerator + LinearRegression"] == pytest.approx(crps, rel=0.025)


def test_stored_scorers_and_summaries_name_no_private_module():
    for thing in (*SCORERS, st.EnsembleSummary):
        assert b"statistics._" not in pickle.dumps(thing)


def test_bad_input_is_named(models, data):
    X, y = data
    with pytest.raises(NotFittedError):
        st.compare_models(sw.IECPowerCurve(), X, y)
    for message, call in {
        "no power model": lambda: st.crps_scorer(FunctionTransformer().fit(X), X, y),
        "no likelihood": lambda: st.log_likelihood_scorer(LinearRegression().fit(X, y), X, y),
        "none of them named": lambda: st.compare_models({"measured": y}, X, y),
        "nothing but gaps": lambda: st.crps_scorer(models["2"], X, y * np.nan),
        "gaps in common": lambda: st.crps_scorer(models["2"], X[:5000], y[5000:]),
        "no consecutive rows": lambda: st.log_likelihood_scorer(models["2"], X, y * np.nan),
        "inconsistent numbers": lambda: st.crps_scorer(models["2"], X, y.to_numpy()[1:]),
        "at least 2": lambda: st.crps_scorer(models["2"], X, y, n_samples=1),
        "is constant": lambda: st.increment_scorer(models["2"], X, y * 0),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
