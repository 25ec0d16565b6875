"""What holds for every power model, under wind from calm to storm."""

import copy
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from skwindlangevin._kernels.storm import hold_within
from skwindlangevin.exceptions import DataWarning
from tests.processes import relaxing, ten_minute_rows

pytestmark = [
    pytest.mark.filterwarnings("ignore::skwindlangevin.exceptions.ExtrapolationWarning"),
    pytest.mark.filterwarnings("ignore::skwindlangevin.exceptions.AssumptionWarning"),
]

RATED, CUT_OUT = 2000.0, 25.0
SHEET = ([3, 5, 7, 9, 11, 13, 25], [0, 160, 500, 1080, 1750, RATED, RATED])
FALLING = ([*SHEET[0][:-1], 20, 30], [*SHEET[1], 0])


class NoisyCurve(sw.power.PowerModel):
    """A user's model that knows nothing of storms or limits, with noise of 4 % of rated."""

    def __init__(self, *, cut_out=None):
        self.cut_out = cut_out

    def learn(self, wind, power):
        means = pd.DataFrame({"u": wind.speed, "p": power}).dropna()
        self.curve_ = means.groupby(means["u"] // 0.5).mean().to_numpy().T

    def expected_power(self, wind):
        return np.interp(wind.speed, *self.curve_)

    def open_stream(self, seed, paths, step, initial_power):
        return NoisyPaths(self, [np.random.default_rng([seed, path]) for path in paths])


class NoisyPaths:
    def __init__(self, model, generators):
        self.model, self.generators = model, generators

    def advance(self, wind, out):
        noise = np.column_stack([rng.normal(size=len(out)) for rng in self.generators])
        out[:] = self.model.expected_power(wind).reshape(len(out), -1) + 0.04 * RATED * noise


def gusty(means, seed, intensity=0.08):
    """Wind at 1 Hz with exactly these ten-minute means."""
    gusts = relaxing(np.random.default_rng(seed).normal(size=600 * len(means)), 0.95)
    gusts = gusts.reshape(-1, 600) - gusts.reshape(-1, 600).mean(axis=1, keepdims=True)
    speed = (np.asarray(means, dtype=float)[:, None] * (1 + intensity * gusts)).ravel()
    index = pd.date_range("2025-01-01", periods=len(speed), freq="s", name="time")
    return pd.DataFrame({"wind_speed": speed}, index)


def mast(means, step="10min"):
    index = pd.date_range("2025-01-01", periods=len(means), freq=step, name="time")
    return pd.DataFrame({"wind_speed": means, "turbulence_intensity": 0.08}, index, dtype=float)


@cache
def plant(top=24.0, falling=False):
    """Two days of a plant that follows its data sheet within 20 s, up to 1 % above its rating."""
    rows = gusty(np.tile(top * np.sin(np.linspace(0.02, np.pi - 0.02, 144)), 2), 0)
    steady = np.interp(rows["wind_speed"], *(FALLING if falling else SHEET))
    noise = 0.04 * steady * relaxing(np.random.default_rng(1).normal(size=len(rows)), 0.95)
    noise *= np.where(steady < 0.9 * RATED, 1.0, 0.1)
    power = np.clip(lfilter([0.05], [1, -0.95], steady) + noise, 0, 1.01 * RATED)
    return rows.assign(wind_direction=200.0, power=power)


KINDS = {
    "iec": sw.IECPowerCurve,
    "kramers-moyal": sw.KramersMoyalEstimator,
    "parametric": sw.ParametricLangevinModel,
    "memory": sw.MemoryLangevinModel,
    "own": NoisyCurve,
    "ten-minute": sw.ParametricLangevinModel,
    "data-sheet": None,
}
every_model = pytest.mark.parametrize("name", KINDS)


@cache
def fitted(name, falling=False):
    cut_out = None if falling else CUT_OUT
    if name == "data-sheet":
        curve = FALLING if falling else SHEET
        return sw.ParametricLangevinModel.from_power_curve(*curve, cut_out=cut_out)
    rows = plant(28.0, True) if falling else plant()
    rows = ten_minute_rows(rows) if name == "ten-minute" else rows
    return KINDS[name](cut_out=cut_out).fit(rows, rows["power"])


@cache
def generator():
    return sw.OUWindGenerator(random_state=0).fit(plant()[:50_000])


def calm_to_storm(seed):
    """Ten-minute means that wander up from a calm to a storm and back, with a gap."""
    rng = np.random.default_rng(seed)
    means = np.abs(rng.uniform(28, 34) * np.sin(np.linspace(0, np.pi, 40)) + rng.normal(size=40))
    means[rng.integers(2, 38)] = np.nan
    return means


@every_model
@pytest.mark.parametrize("generated", [False, True], ids=["measured", "generated"])
@pytest.mark.parametrize("seed", range(2))
def test_paths_keep_the_limits_follow_predict_and_repeat(name, generated, seed):
    model, means = fitted(name), calm_to_storm(seed)
    X = mast(means) if generated else gusty(means, seed)
    if generated:
        model = make_pipeline(generator(), model)
    paths = sw.sample(model, X, 24, random_state=seed)
    assert_array_equal(paths.isna().any(axis=1), np.isnan(means).repeat(600))
    assert 0 <= paths.min(axis=None) <= paths.max(axis=None) <= 1.03 * RATED

    expected = model[-1].predict(model[0].transform(X)) if generated else model.predict(X)
    assert 0 <= np.nanmin(expected) <= np.nanmax(expected) <= 1.03 * RATED
    assert (expected == 0).sum() > 3600
    difference = (paths.mean(axis=1) - expected).to_numpy().reshape(-1, 600).mean(axis=1)
    assert np.nanmax(np.abs(difference)) < 0.025 * RATED
    assert paths.mean(axis=None) == pytest.approx(np.nanmean(expected), rel=0.005)

    twin = pickle.loads(pickle.dumps(model))
    chunks = sw.sample_chunks(twin, X.copy(), 3, random_state=seed, chunk_rows=1777, n_jobs=2)
    assert_allclose(pd.concat(chunks), paths.iloc[:, :3], rtol=1e-9, atol=1e-9)


@every_model
def test_quantiles_keep_the_limits_and_stop(name):
    band = fitted(name).predict_quantiles(gusty([1, 13, 22, 30, 30], 0), [0.001, 0.999])
    assert 0 <= band.min() <= band.max() <= 1.03 * RATED
    assert band[1500:1800].min() > 0.8 * RATED
    assert not band[-600:].any()


@every_model
def test_gusts_above_the_cut_out_speed_stop_nothing(name):
    model, wind = fitted(name), gusty([22.0] * 6, 0, intensity=0.12)
    assert (wind["wind_speed"] > CUT_OUT).mean() > 0.1
    pipeline = make_pipeline(generator(), model)
    for paths in (sw.sample(model, wind, 4), sw.sample(pipeline, mast([22.0] * 6), 4)):
        assert paths.mean(axis=None) == pytest.approx(RATED, rel=0.01)


@every_model
def test_one_storm_is_one_stop_with_ramps(name):
    model = copy.copy(fitted(name))
    model.restart_speed, model.storm_ramp_time = 20.0, "2min"
    wind = gusty([22, 22, 28, 24, 26, 23, 21, 19, 19], 0)
    for power in (model.predict(wind), model.sample(wind, 8, random_state=0).mean(axis=1)):
        stopped = np.flatnonzero(power == 0)
        # The moving mean passes 25 and 20 m/s halfway through the third and the eighth period.
        assert_allclose(stopped[[0, -1]], [1500 + 120, 4500], atol=2)
        assert len(stopped) == np.ptp(stopped) + 1
        assert_allclose(power[[1560, 4560]], RATED / 2, rtol=0.05)


@pytest.mark.parametrize("name", [name for name in KINDS if name != "own"])
@pytest.mark.filterwarnings("error::skwindlangevin.exceptions.DataWarning")
def test_a_curve_that_falls_in_high_wind_is_followed(name):
    model, speeds = fitted(name, falling=True), [18.0, 22.5, 26.0]
    paths = sw.sample(model, gusty(np.repeat(speeds, 3), 0), 8, random_state=0).to_numpy()
    found = paths.reshape(3, 1800, -1)[:, 600:].mean(axis=(1, 2))
    assert_allclose(found, np.interp(speeds, *FALLING), atol=0.04 * RATED)


@pytest.mark.parametrize("name", ["ten-minute", "data-sheet"])
def test_limits_cost_no_energy_at_the_knee(name):
    speeds = [9.0, 11.0, 12.0, 13.0, 15.0]
    wanted = np.interp(speeds, *SHEET)
    wind = mast(np.repeat(speeds, 12))
    if name == "ten-minute":
        rows = ten_minute_rows(plant()).sort_values("wind_speed")
        wanted = [rows["power"][abs(rows["wind_speed"] - u) < 0.7].mean() for u in speeds]
    paths = sw.sample(make_pipeline(generator(), fitted(name)), wind, 8, random_state=0)
    assert paths.mean(axis=None) == pytest.approx(np.mean(wanted), rel=0.015)
    assert paths.max(axis=None) <= 1.02 * RATED


@pytest.mark.parametrize("averaged", [False, True])
@pytest.mark.parametrize(("step", "tolerance"), [("10min", 0.02), ("1h", 0.15)])
def test_a_synthesizer_predicts_the_means_of_its_paths_in_a_long_stop(averaged, step, tolerance):
    rows = ten_minute_rows(plant()) if averaged else plant()
    model = sw.PowerSynthesizer(model=sw.ParametricLangevinModel(cut_out=CUT_OUT))
    wind = mast([20, 22, 28, *[24] * (120 if step == "10min" else 2), 20, 20], step)
    paths = sw.sample(model.fit(rows, rows["power"]), wind, 24, random_state=1)
    means = paths.mean(axis=1).resample(step).mean()
    assert_allclose(model.predict(wind), means, atol=tolerance * RATED)


@pytest.mark.parametrize("name", ["iec", "parametric", "memory"])
def test_stops_in_training_are_left_out_or_warned_of(name):
    rows = plant(30.0)
    mean = rows["wind_speed"].groupby(rows.index.floor("10min")).transform("mean")
    power, wind = rows["power"].mask(mean > CUT_OUT, 0.0), gusty([24.0] * 3, 0)
    model = KINDS[name](cut_out=CUT_OUT).fit(rows, power)
    assert model.predict(wind).mean() == pytest.approx(RATED, rel=0.01)
    with pytest.warns(DataWarning, match="stands still above 2[456] m/s") as caught:
        KINDS[name]().fit(rows, power)
    assert caught[0].message.parameter == "cut_out"


@pytest.mark.parametrize("name", ["iec", "model-1", "model-2", "model-2-averaged", "memory"])
def test_models_of_format_1_follow_the_storm_rule_and_are_else_unchanged(name):
    model = sw.load_model(Path(__file__).parents[1] / "stored" / "format-1" / f"{name}.joblib")
    wind = gusty([9, 14, 22, 22, 28, 28, 24, 19, 19], 0, intensity=0.12)
    running = model.predict(wind), model.sample(wind, 4, random_state=0)
    assert running[1].max() < 1.05 * model.rated_power_
    model.set_params(cut_out=CUT_OUT)
    found = model.predict(wind), model.sample(wind, 4, random_state=0)
    for power, before in zip(found, running, strict=True):
        assert_array_equal(power[:2400], before[:2400])
        assert not power[3100:4200].any()
        assert power[-300:].min() > 0.8 * model.rated_power_


def test_holding_equals_its_naive_twin_and_keeps_the_energy():
    given = 0.95 + 0.1 * np.random.default_rng(0).normal(size=(20_000, 1))
    restart, limits = np.arange(len(given)) == 7000, np.array([[0.0], [1.0]])
    given[6999], held, offset = np.nan, [], 0.0
    for value in given[:, 0]:
        held.append(np.clip(value + offset, 0, 1))
        offset = 0.0 if np.isnan(value) else np.clip(offset + 0.01 * (value - held[-1]), -0.1, 0.1)
    found = given.copy()
    hold_within(found, restart, limits, (0.01, 0.1), np.zeros(1))
    assert_allclose(found[:, 0], held)
    assert abs(np.nanmean(found - given)) < abs(np.nanmean(given.clip(0, 1) - given)) / 20
