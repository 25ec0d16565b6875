"""scikit-learn's conventions, the forms of input, and what cannot be judged."""

import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import is_outlier_detector
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils.estimator_checks import parametrize_with_checks

import skwindlangevin as sw
from skwindlangevin._core.errors import collect_warnings
from skwindlangevin.datasets import add_outage
from skwindlangevin.exceptions import DataError, DataWarning, ParameterError
from tests.monitoring.farms import (
    alarm_share,
    losing,
    ten_minute_farm,
    ten_minute_turbines,
    windy_start,
)

SIGNALS = ["wind_speed", "wind_direction", "power"]


def expected_failures(estimator):
    reason = (
        "the check feeds negative wind speeds despite the positive_only tag, and wants both labels "
        "among 300 rows, which at 1 s share one window and so one verdict"
    )
    return dict.fromkeys(["check_outliers_train", "check_outliers_fit_predict"], reason)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([sw.DriftAnomalyDetector()], expected_failed_checks=expected_failures)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def month():
    return ten_minute_farm(30, seed=0)[SIGNALS]


@pytest.fixture(scope="module")
def faulty():
    return losing(ten_minute_farm(3, seed=1)[SIGNALS], 0.25, slice(60, 120))


def test_outlier_conventions(month, faulty):
    detector = sw.DriftAnomalyDetector().fit(month)
    labels, scores = detector.predict(faulty), detector.score_samples(faulty)
    assert is_outlier_detector(detector)
    assert labels.dtype.kind == "i"
    assert_array_equal(np.unique(labels), [-1, 1])
    assert_array_equal(detector.decision_function(faulty), scores - detector.offset_)
    assert_array_equal(labels < 0, scores < np.log(0.01))
    assert_array_equal(labels[::6] < 0, detector.windows(faulty)["status"] == "alarm")
    assert detector.score(faulty) == scores.mean() < detector.score(month)
    assert_array_equal(sw.DriftAnomalyDetector().fit_predict(month), detector.predict(month))


def test_all_forms_of_input_agree(month, faulty):
    polars = pytest.importorskip("polars")
    scores = sw.DriftAnomalyDetector().fit(month).score_samples(faulty)
    wind, labels = month[SIGNALS[:2]], np.ones(len(month))
    forms = [
        ((wind, month["power"]), faulty),
        ((month, labels), faulty.reset_index()),
        ((month.to_numpy(),), faulty.to_numpy()),
        ((month.to_numpy(), labels), faulty.to_numpy()),
        ((wind.to_numpy(), month["power"].to_numpy()), faulty.to_numpy()),
        ((polars.from_pandas(month.reset_index()),), polars.from_pandas(faulty.reset_index())),
        ((month.set_axis(month.index.as_unit("s")),), faulty.set_axis(faulty.index.as_unit("ns"))),
    ]
    for reference, watched in forms:
        detector = sw.DriftAnomalyDetector(dt=600).fit(*reference)
        assert_allclose(detector.score_samples(watched), scores, atol=1e-6)


def test_arrays_take_idle_power_and_give_times_in_seconds(month, faulty):
    detector = sw.DriftAnomalyDetector(dt=600).fit(month.to_numpy())
    rows = faulty.to_numpy(copy=True)
    rows[60:120, 2] = -8.0
    event = detector.events(rows).nlargest(1, "energy_lost").iloc[0]
    assert (event["start"], event["end"]) == (36_000.0, 72_000.0)
    assert detector.sample(rows[:, :2], 2).shape == (len(rows), 2)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_any_power_unit(month, faulty, unit):
    events = sw.DriftAnomalyDetector().fit(month).events(faulty)
    scaled = sw.DriftAnomalyDetector().fit(losing(month, 1 - unit)).events(losing(faulty, 1 - unit))
    assert_frame_equal(scaled, events.assign(energy_lost=events["energy_lost"] * unit), rtol=1e-5)
    assert events["start"].dt.tz == faulty.index.tz


def test_no_events_is_an_empty_table_of_the_same_types(month, faulty):
    detector = sw.DriftAnomalyDetector().fit(month)
    assert_frame_equal(detector.events(losing(faulty, -0.5)), detector.events(faulty).iloc[:0])


def test_faster_rows_are_averaged_and_slower_ones_refused(detector, fortnight, other_fortnight):
    def averaged(farm):
        return farm[["wind_speed", "power"]].resample("10min").mean()

    slow, day = sw.DriftAnomalyDetector().fit(averaged(fortnight)), other_fortnight[:86400]
    assert_frame_equal(slow.windows(day), slow.windows(averaged(day)), rtol=1e-6)
    with pytest.raises(ValueError, match=r"600 s apart.*resample\('600s'\)"):
        detector.predict(averaged(day))


def test_unjudged_rows_are_visible_and_never_alarms(detector, other_fortnight):
    hours = other_fortnight[: 4 * 3600].assign(
        power=0.0, wind_speed=np.repeat([2, 9, 30, 9.0], 3600)
    )
    hours = losing(losing(hours, np.nan, slice(3 * 3600, None)), np.nan, [4000])
    assert detector.windows(hours)["status"].tolist() == [
        "low wind",
        "alarm",
        "unseen wind",
        "no data",
    ]
    judged = np.arange(len(hours)) // 3600 == 1
    judged[4000] = False
    assert_array_equal(detector.judged(hours), judged)
    assert_array_equal(detector.predict(hours), np.where(judged, -1, 1))
    with pytest.warns(UserWarning, match=r"No window could be judged \(low wind\)"):
        detector.predict(hours[:3600])


@pytest.mark.filterwarnings("ignore:Too little data")
def test_a_far_too_short_reference_judges_nothing(month, faulty):
    with pytest.warns(UserWarning, match="too short to judge anything"):
        detector = sw.DriftAnomalyDetector().fit(month[:18])
    with pytest.warns(UserWarning, match="uncalibrated"):
        assert not detector.judged(faulty).any()
    with pytest.raises(ValueError, match="too short to draw"):
        detector.sample(faulty)


def test_stopped_turbines_leave_the_reference_but_not_the_watched_data():
    table = add_outage(ten_minute_turbines(30, seed=0), turbines="A", duration="12D")
    detector = sw.DriftAnomalyDetector().fit(table)
    assert detector.n_windows_ <= 18 * 24
    stopped = table.index >= table.index[table["status"] == "stopped"][0]
    assert np.mean(detector.predict(table)[stopped] < 0) > 0.95


def test_turbine_rows_may_come_in_any_order(turbine_detector):
    table = add_outage(ten_minute_turbines(2, seed=1), turbines="A", duration="5h")
    order = np.random.default_rng(0).permutation(len(table))
    shuffled = table.iloc[order].set_index("turbine", append=True)
    assert_array_equal(turbine_detector.predict(shuffled), turbine_detector.predict(table)[order])
    assert_frame_equal(turbine_detector.events(shuffled), turbine_detector.events(table))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("first", [0, 400])
@pytest.mark.parametrize("missing", ["rows", "power", "wind_speed"])
def test_a_missing_turbine_is_no_loss(turbine_detector, missing, first):
    table = ten_minute_turbines(2, seed=1)
    gone = (table["turbine"] == "B").to_numpy() & (np.arange(len(table)) >= first)
    if missing == "rows":
        table = table[~gone]
    else:
        table = table.assign(**{missing: np.where(gone, np.nan, table[missing])})
    assert not turbine_detector.judged(table)[first:].any()
    assert (turbine_detector.predict(table)[first:] == 1).all()


def test_a_new_turbine_cannot_hide_a_stopped_one(turbine_detector):
    table = ten_minute_turbines(1, seed=1)
    extra = table[table["turbine"] == "A"].assign(turbine="E")
    faulty = pd.concat([add_outage(table, turbines="A", duration="1D"), extra])
    with pytest.warns(UserWarning, match="E has no reference"):
        assert alarm_share(turbine_detector, faulty) == 1


def test_a_lost_sensor_widens_the_error_bars(turbine_detector, detector, other_fortnight):
    warm = ten_minute_farm(20, seed=1, temperature=20.0)
    with pytest.warns(UserWarning, match="reference had 'air_temperature'"):
        assert alarm_share(turbine_detector, warm.drop(columns="air_temperature")) < 0.03
    with pytest.warns(UserWarning, match="counts as missing"):
        assert alarm_share(turbine_detector, warm.assign(air_temperature=-273.0)) < 0.03
    assert alarm_share(detector, other_fortnight.drop(columns="wind_direction")) < 0.03


def test_healthy_samples(detector, turbine_detector, other_fortnight):
    day = other_fortnight[:86400]
    paths = detector.sample(day[SIGNALS[:2]], 2, random_state=0)
    assert_array_equal(paths[:, :1], detector.sample(day, random_state=0))
    assert paths.mean() == pytest.approx(day["power"].mean(), rel=0.04)

    farm = ten_minute_farm(10, seed=1, temperature=30.0, wind=8.0)
    paths = turbine_detector.sample(farm.drop(columns="power"), 50, random_state=0)
    assert paths.mean() == pytest.approx(farm["power"].mean(), rel=0.01)
    standard = (farm["power"] - paths.mean(axis=1)) / paths.std(axis=1)
    assert standard.std() == pytest.approx(1, abs=0.25)


def test_stored_state_is_plain(detector, turbine_detector, other_fortnight, tmp_path):
    for model, X in (
        (detector, other_fortnight[:86400]),
        (turbine_detector, ten_minute_farm(1, 1)),
    ):
        joblib.dump(model, file := io.BytesIO())
        assert b"pandas" not in file.getvalue()
        assert b"skwindlangevin.power" not in file.getvalue()
        (tmp_path / "model").write_bytes(file.getvalue())
        assert_frame_equal(sw.load_model(tmp_path / "model").windows(X), model.windows(X))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_grid_search_with_labels(month):
    stopped = np.arange(len(month)) % 432 < 6
    search = GridSearchCV(
        sw.DriftAnomalyDetector(),
        {"window": ["12h", "1h"]},
        scoring="balanced_accuracy",
        cv=TimeSeriesSplit(2),
        error_score="raise",
    ).fit(losing(month, 0.25, stopped), np.where(stopped, -1, 1))
    assert search.best_params_ == {"window": "1h"}
    assert search.best_score_ > 0.9


@pytest.mark.parametrize(
    "window", ["30min", pd.Timedelta(minutes=30), 1800, "1800", np.timedelta64(30, "m")]
)
def test_ways_to_give_the_window(month, window):
    assert len(sw.DriftAnomalyDetector(window=window).fit(month).windows(month[:144])) == 48


@pytest.mark.parametrize(
    ("options", "spoil", "message"),
    [
        ({"window": "5min"}, None, "shorter than the step"),
        ({}, lambda farm: farm.drop(columns="power"), "'power' is missing"),
        ({}, lambda farm: farm.assign(power=1.0), "constant"),
        ({}, lambda farm: farm.assign(power=-farm["power"]), "Reverse its sign"),
        ({}, lambda farm: farm.assign(air_temperature=283.0), "cannot be °C"),
        ({}, lambda farm: losing(farm, -1e3, [500]), r"missing values with NaN\.$"),
        ({}, lambda farm: farm.iloc[::-1], "not sorted"),
    ],
)
def test_bad_input_is_refused_with_its_cause(month, options, spoil, message):
    with pytest.raises(DataError, match=message):
        sw.DriftAnomalyDetector(**options).fit(spoil(month) if spoil else month)


@pytest.mark.parametrize(
    ("name", "values"), [("window", ["soon", None, 5, True]), ("false_alarm_rate", [0, 5, "1%"])]
)
def test_a_bad_parameter_is_named(month, name, values):
    for value in values:
        with pytest.raises(ParameterError, match=f"{name} must be") as caught:
            sw.DriftAnomalyDetector(**{name: value}).fit(month)
        assert caught.value.parameter == name


def test_air_that_the_reader_accepts_is_used(turbine_detector):
    farm = ten_minute_farm(2, seed=1, temperature=63.0)
    hot = farm.assign(air_temperature=farm["air_temperature"].clip(61, 65))
    with collect_warnings() as caught:
        turbine_detector.windows(hot)
    assert caught == []
    with pytest.warns(DataWarning, match="outside -70 to 65 °C"):
        turbine_detector.windows(farm.assign(air_temperature=66.0))


@pytest.mark.parametrize("spoil", [lambda p: -p, lambda p: p.mask(p == p.max(), -9999)])
def test_negative_codes_and_a_reversed_sign_are_no_loss(turbine_detector, spoil):
    farm = ten_minute_farm(1, seed=1)
    with pytest.raises(ValueError, match="codes for missing values"):
        turbine_detector.events(farm.assign(power=spoil(farm["power"])))


def test_a_frozen_feed_does_not_pass_for_health(detector, other_fortnight):
    hours = other_fortnight[windy_start(other_fortnight, 3) :][: 3 * 3600].copy()
    hours.iloc[3600:7200] = hours.iloc[3600].to_numpy()
    assert (detector.windows(hours)["status"] == "no data").tolist() == [False, True, False]
    assert not detector.judged(hours)[3600:7200].any()


@pytest.mark.parametrize("form", [lambda X: X, np.asarray])
def test_power_may_be_y_wherever_there_is_one(month, form):
    wind, power, detector = (
        form(month[SIGNALS[:2]]),
        month["power"],
        sw.DriftAnomalyDetector(dt=600),
    )
    assert_array_equal(detector.fit_predict(wind, form(power)), detector.predict(form(month)))
    assert detector.score(wind, form(power)) == detector.score(form(month))


def test_a_stored_detector_is_small(detector):
    assert len(pickle.dumps(detector)) < 300_000


def test_power_in_a_smaller_unit_than_the_reference_is_refused(turbine_detector):
    with pytest.raises(ValueError, match="unit of the reference"):
        turbine_detector.predict(losing(ten_minute_farm(1, seed=1), -999))
