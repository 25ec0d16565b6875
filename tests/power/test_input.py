import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from skwindlangevin.exceptions import ExtrapolationWarning
from tests.processes import linear_process, ten_minute_rows


def spoiled(series, value):
    return series.mask(np.arange(len(series)) == 77, value)


BAD = {
    "Too little data": lambda d: (d[:5], d["power"][:5]),
    "not sorted": lambda d: (d[::-1], d["power"][::-1]),
    "duplicated": lambda d: (pd.concat([d, d]), pd.concat([d, d])["power"]),
    "'wind_speed' is missing": lambda d: (d.rename(columns={"wind_speed": "ws"}), d["power"]),
    "inconsistent numbers": lambda d: (d, d["power"].to_numpy()[::2]),
    "do not line up: X has": lambda d: (d, d["power"].shift(freq="1h")),
    "time zone": lambda d: (d, d["power"].tz_localize("UTC")),
    "another order": lambda d: (d.reset_index(drop=True), d["power"].reset_index(drop=True)[::-1]),
    "constant": lambda d: (d, d["power"] * 0 + 3),
    "'power' contains infinity": lambda d: (d, spoiled(d["power"], np.inf)),
    "'wind_direction' contains infinity": lambda d: (
        d.assign(wind_direction=spoiled(d["wind_direction"], -np.inf)),
        d["power"],
    ),
    "below zero": lambda d: (d.assign(wind_speed=spoiled(d["wind_speed"], -99.99)), d["power"]),
    "impossibly high": lambda d: (d.assign(wind_speed=spoiled(d["wind_speed"], 9999)), d["power"]),
    "times the rated power": lambda d: (d, spoiled(d["power"], 99_999)),
    "not numbers": lambda d: (d.assign(wind_speed="calm"), d["power"]),
    "would be ignored": lambda d: (d.reset_index(names="stamp"), d["power"].to_numpy()),
    "not time stamps": lambda d: (d.reset_index(drop=True).assign(time="noon"), d["power"]),
    "0 sample": lambda d: (d, d["power"] * np.nan),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_data(kind, day, message):
    with pytest.raises(ValueError, match=message):
        kind().fit(*BAD[message](day))


@pytest.mark.parametrize(
    "parameters",
    [
        {"wind_bin": 0},
        {"n_sectors": 2.5},
        {"power_bin": 2},
        {"lag": 0},
        {"lag": "best"},
        {"dt": -1},
    ],
    ids=str,
)
def test_bad_parameters(langevin, day, parameters):
    with pytest.raises(ValueError, match=f"^{next(iter(parameters))} "):
        langevin(**parameters).fit(day, day["power"])


def test_no_increment_fits_between_the_gaps(langevin, day):
    with pytest.raises(ValueError, match="fewer gaps"):
        langevin().fit(day, day["power"].where(np.arange(len(day)) % 2 == 0))


def test_little_data_warns(kind, day):
    with pytest.warns(UserWarning, match="Too little data for a reliable model"):
        kind().fit(day[:300], day["power"][:300])


def test_all_forms_of_input_agree(kind, day):
    expected = kind().fit(day, day["power"]).predict(day)
    with_column = day.reset_index(names="time")
    forms = [
        day[["power", "wind_direction", "wind_speed"]].assign(note="x"),
        day.set_axis(day.index.as_unit("s").tz_localize("Asia/Tokyo")),
        day.astype("Float64"),
        with_column,
        pl.from_pandas(with_column),
        day[["wind_speed", "wind_direction"]].to_numpy(),
    ]
    for X in forms:
        y = day["power"].to_numpy() if isinstance(X, np.ndarray) else X["power"]
        assert kind().fit(X, y).predict(X) == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_power_may_have_any_unit(kind, day, unit):
    expected = kind().fit(day, day["power"]).sample(day, random_state=0)
    got = kind().fit(day, day["power"] * unit).sample(day, random_state=0)
    assert got / unit == pytest.approx(expected, rel=1e-5)


def test_untrained_wind_uses_the_nearest_bin_and_cut_out_gives_zero(kind, day):
    model = kind(cut_out=25).fit(day, day["power"])
    wind = np.repeat([8.0, model.wind_range_[1], 20.0, 30.0], 1200)[:, None]
    with pytest.warns(UserWarning, match="in 25 % of the rows") as caught:
        power = model.predict(wind)
    assert caught[0].filename == __file__
    assert power[3599] == pytest.approx(power[2399])
    assert not power[4200:].any()
    assert not model.sample(wind[3600:], 3).any()


def test_untrained_wind_is_warned_of_beyond_one_row_in_a_hundred(kind, day):
    model, wind = kind().fit(day, day["power"]), pd.DataFrame({"wind_speed": np.full(1000, 8.0)})
    wind.iloc[:10] = 30.0
    with warnings.catch_warnings(action="error", category=ExtrapolationWarning):
        model.predict(wind)
    wind.iloc[10] = 30.0
    with pytest.warns(ExtrapolationWarning, match="in 1.1 % of the rows"):
        model.predict(wind)


def test_the_gusts_of_a_farms_own_training_wind_bring_no_warning():
    farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    curve = sw.IECPowerCurve().fit(farm, farm["power"])
    assert farm["wind_speed"].max() > curve.wind_range_[1]
    with warnings.catch_warnings(action="error", category=ExtrapolationWarning):
        curve.predict(farm)


def test_score_skips_gaps(kind, day):
    model = kind().fit(day, day["power"])
    measured = day["power"].where(np.arange(len(day)) % 3 > 0)
    residual = (measured - model.predict(day)).dropna()
    assert model.score(day, measured) == pytest.approx(
        1 - np.mean(residual**2) / measured.var(ddof=0)
    )


@given(
    seed=st.integers(0, 10_000),
    n_rows=st.sampled_from([9, 60, 3000]),
    wind_bin=st.sampled_from([0.02, 0.5, 4, 100]),
    power_bin=st.sampled_from([0.004, 0.02, 1]),
    step=st.sampled_from([0.1, 1, 30]),
    shape=st.sampled_from(["noise", "walk", "growth", "steps", "alternating"]),
)
def test_finite_input_gives_bounded_paths(langevin, seed, n_rows, wind_bin, power_bin, step, shape):
    rng = np.random.default_rng(seed)
    power = {
        "noise": rng.normal(size=n_rows),
        "walk": rng.normal(size=n_rows).cumsum(),
        "growth": np.exp(np.linspace(0, 3, n_rows)),
        "steps": np.arange(n_rows) // (n_rows // 3) * 1.0,
        "alternating": (-1.0) ** np.arange(n_rows),
    }[shape]
    X = rng.uniform(0, [rng.choice([0, 1, 25]), 360], (n_rows, 2))
    wind = rng.uniform(0, [40, 360], (1500, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        model = langevin(wind_bin=wind_bin, power_bin=power_bin, dt=step).fit(X, power)
        results = [model.predict(wind), model.sample(wind, 3, random_state=0)]
        results.append(model.predict_quantiles(wind[:100], [0.01, 0.99]))
        assert np.isfinite(model.predict_density(wind[:20])).all(axis=None)
        assert np.isfinite(model.stationary_density(5.0)).all()
        assert np.isfinite(model.power_curve_["power"]).all()
    for result in results:
        assert np.abs(result).max() < 10 * np.abs(power).max()


def test_absurdly_fine_bins_are_refused(day):
    with pytest.raises(ValueError, match="Increase wind_bin or power_bin"):
        sw.KramersMoyalEstimator(wind_bin=1e-4, power_bin=1e-4).fit(day, day["power"])


@pytest.mark.parametrize(
    "hide",
    [
        lambda table: table.set_axis(table.index.astype(str)),
        lambda table: table.set_axis(table.index.astype(object)),
        lambda table: table.set_axis(table.index.strftime("%d.%m.%Y %H:%M")),
        lambda table: table.reset_index(names="Stamp").astype({"Stamp": str}),
    ],
)
def test_stamps_left_as_text_are_not_taken_as_one_second_apart(day, hide):
    table = hide(day[::60])
    with pytest.raises(ValueError, match="to_datetime"):
        sw.IECPowerCurve().fit(table, table["power"])
    with pytest.raises(ValueError, match="to_datetime"):
        sw.statistics.ramp_table(table)


def test_arrow_stamps_give_the_step(day):
    table = day[::5].set_axis(day.index[::5].astype("timestamp[us][pyarrow]"))
    assert sw.ParametricLangevinModel().fit(table, table["power"]).dt_ == 5


def test_masked_values_are_gaps(kind, day):
    values = day.to_numpy(copy=True)
    values[::100, 2] = values[50::100, 0] = np.nan
    masked = np.ma.masked_equal(np.nan_to_num(values, nan=-999), -999)
    ours, theirs = (kind().fit(rows[:, :2], rows[:, 2]) for rows in (masked, values))
    pd.testing.assert_frame_equal(ours.power_curve_, theirs.power_curve_)


def test_shuffled_rows_without_stamps_warn(kind, day):
    table = day.reset_index(drop=True).sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="look shuffled"):
        kind().fit(table, table["power"])


def test_rated_power_in_another_unit_warns(kind, day):
    with pytest.warns(UserWarning, match="in the unit of the power"):
        kind(rated_power=1200).fit(day, day["power"] / 1000)


@pytest.mark.parametrize("n_sectors", [4, 36])
def test_sectors_cannot_change_after_the_fit(kind, day, n_sectors):
    pipeline = make_pipeline(sw.OUWindGenerator(relaxation_time=30), kind()).fit(day, day["power"])
    pipeline[-1].set_params(n_sectors=n_sectors)
    for wind in (day, ten_minute_rows(day)):
        with pytest.raises(ValueError, match="n_sectors has changed"):
            sw.sample(pipeline, wind)


def test_one_weight_for_each_row(kind, day):
    with pytest.raises(ValueError, match="one weight for each"):
        kind().fit(day, day["power"]).score(day, day["power"], sample_weight=[1, 2])


def test_a_path_drawn_from_a_plain_array_can_be_fitted(day):
    wind = day[["wind_speed"]].to_numpy()
    model = sw.ParametricLangevinModel().fit(wind, day["power"].to_numpy())
    again = sw.ParametricLangevinModel().fit(wind, sw.sample(model, wind, random_state=0)[0])
    assert again.diffusion(800, 8) == pytest.approx(model.diffusion(800, 8), rel=0.05)


def test_a_step_given_to_the_generator_alone_warns(day):
    pipeline = make_pipeline(sw.OUWindGenerator(dt=2), sw.ParametricLangevinModel())
    pipeline.fit(day[["wind_speed"]].to_numpy()[::2], day["power"].to_numpy()[::2])
    with pytest.warns(UserWarning, match="dt to both steps"):
        sw.sample(pipeline, ten_minute_rows(day)[:3], random_state=0)


def test_a_transformer_that_returns_arrays_does_not_lose_the_step(langevin):
    record = linear_process(40_000, step=5.0)
    X, y = record[["wind_speed", "wind_direction"]], record["power"]
    direct = make_pipeline(sw.OUWindGenerator(), langevin()).fit(X, y)
    behind = make_pipeline(SimpleImputer(), sw.OUWindGenerator(), langevin()).fit(X, y)
    assert (behind[1].dt_, behind[2].dt_) == (5, 5)
    mast = ten_minute_rows(record)[X.columns][:6]
    with pytest.warns(UserWarning, match="deviation is missing"):
        ours, theirs = (sw.sample(model, mast, random_state=0) for model in (behind, direct))
    pd.testing.assert_frame_equal(ours, theirs)
    assert langevin(dt=2).fit(X.to_numpy(), y).dt_ == 2
