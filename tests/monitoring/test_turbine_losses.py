import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import skwindlangevin as sw
from skwindlangevin.exceptions import (
    AssumptionWarning,
    DataError,
    DataWarning,
    ExtrapolationWarning,
    ParameterError,
)
from skwindlangevin.farm._table import best_stretch
from tests.monitoring.farms import ten_minute_turbines
from tests.monitoring.sites import (
    DAY,
    WATCHED,
    changed,
    days_of,
    energy_between,
    fitted,
    losing,
    months,
)


@pytest.fixture
def detector():
    return fitted()


@pytest.fixture
def month():
    return months()[1]


def only(findings, turbine, cause):
    assert findings[["turbine", "cause"]].to_numpy().tolist() == [[turbine, cause]]
    return findings.iloc[0]


def day_of(stamp):
    return (stamp - WATCHED) / DAY


def test_healthy_turbines_are_flagged_no_more_often_than_asked():
    summary = pd.concat(fitted(seed).summary(months(seed)[1]) for seed in range(10))
    # Of 50 at 5 %, more than seven has a chance of 0.3 %.
    assert (summary["p_value"] < 0.05).sum() <= 7
    assert ((summary["deficit_low"] < 0) & (summary["deficit_high"] > 0)).sum() >= 43
    assert summary[["energy_lost_capped", "energy_lost_stopped"]].to_numpy().max() == 0


@pytest.mark.parametrize("share", [0.05, 0.1, 0.3])
def test_a_lasting_loss_is_one_finding_with_its_size_and_cost(detector, month, share):
    faulty = losing(month, "B", share)
    found, row = only(detector.findings(faulty), "B", "loss"), detector.summary(faulty).loc["B"]
    assert found["ongoing"]
    assert not found["possible_icing"]
    assert row["deficit_low"] < share < row["deficit_high"] < row["deficit_low"] + 0.05
    assert row["deficit"] == pytest.approx(share, abs=0.01)
    assert row["energy_lost"] == row["energy_lost_running"] == found["energy_lost"]
    assert found["energy_lost"] == pytest.approx(energy_between(month, faulty), rel=0.01 / share)


def test_a_loss_is_dated_and_outlasts_a_gap(detector, month):
    faulty = losing(month, "C", 0.1, 8, 22)
    found = only(detector.findings(faulty.drop(days_of(faulty, 13, 16).index)), "C", "loss")
    assert [day_of(found["start"]), day_of(found["end"])] == pytest.approx([8, 22], abs=1)
    assert not found["ongoing"]


def test_a_loss_through_days_at_rated_power_is_no_cap(detector, month):
    rng = np.random.default_rng(0)
    for turbine in "ABCDE":
        month = changed(month, turbine, "wind_speed", lambda wind: 14 + wind / 4, 10, 14)
        month = changed(month, turbine, "power", lambda p: rng.normal(2000, 2, len(p)), 10, 14)
    # A gap on either side leaves no lighter wind within a day of that spell.
    month = month.drop(days_of(month, 8.5, 10).index).drop(days_of(month, 14, 15.5).index)
    only(detector.findings(losing(month, "B", 0.12)), "B", "loss")


@pytest.mark.filterwarnings("ignore:The reference has only")
def test_a_loss_is_one_finding_where_wakes_make_its_level_look_like_a_cap():
    rows = sw.datasets.make_wind_farm(days=9, n_turbines=4, per_turbine=True, random_state=0)
    detector, healthy = sw.TurbineLossDetector().fit(rows[:"2024-01-05"]), rows["2024-01-06":]
    share = 0.1 * ((healthy["turbine"] == "T03") & (healthy.index >= "2024-01-07"))
    found = only(
        detector.findings(healthy.assign(power=healthy["power"] * (1 - share))), "T03", "loss"
    )
    assert found["energy_lost"] == pytest.approx((healthy["power"] * share).sum() / 3600, rel=0.05)


def test_a_loss_near_freezing_may_be_icing(detector, month):
    cold = month.assign(air_temperature=month["air_temperature"] - 16)
    assert only(detector.findings(losing(cold, "A", 0.3, 5, 9)), "A", "loss")["possible_icing"]


def test_a_loss_that_all_share_is_left_to_the_farms_detector(detector, month):
    gentle = month[month.groupby(level=0)["wind_speed"].transform("max") < 11]
    assert detector.findings(gentle.assign(power=0.95 * gentle["power"])).empty


def test_a_month_long_stop_is_one_finding(detector, month):
    faulty = changed(month, "D", "power", 0.0)
    found = only(detector.findings(faulty), "D", "stop")
    assert found["energy_lost"] == pytest.approx(energy_between(month, faulty), rel=0.03)
    assert detector.summary(faulty).loc["D", "cause"] == "not judged"


def test_a_stop_of_the_whole_farm_is_costed_by_the_anemometers(detector, month):
    faulty = month
    for turbine in "ABCDE":
        faulty = changed(faulty, turbine, "power", 0.0, 10, 14)
    found = detector.findings(faulty)
    assert found["cause"].tolist() == ["stop"] * 5
    assert found["energy_lost"].sum() == pytest.approx(energy_between(month, faulty), rel=0.1)


def test_standing_in_a_storm_is_no_stop(detector, month):
    stormy = month
    for turbine in "ABCDE":
        stormy = changed(stormy, turbine, "wind_speed", lambda wind: 26 + wind / 5, 3, 4)
        stormy = changed(stormy, turbine, "power", 0.0, 3, 4)
    assert detector.findings(stormy).empty


@pytest.mark.parametrize("level", [400, 1000, 1600])
def test_a_cap_is_one_finding_with_its_level(detector, month, level):
    faulty = changed(month, "A", "power", lambda power: np.minimum(power, level))
    found = only(detector.findings(faulty), "A", "cap")
    assert found["size"] == pytest.approx(level, rel=0.01)
    assert found["energy_lost"] == pytest.approx(energy_between(month, faulty), rel=0.05)


@pytest.mark.filterwarnings("ignore:With (one|two) turbine")
@pytest.mark.parametrize("n_turbines", [1, 2, 5])
def test_a_cap_on_every_turbine_is_found_by_the_anemometers(n_turbines):
    month = months(0, n_turbines)[1]
    faulty = month.assign(power=np.minimum(month["power"], 1000))
    found = fitted(0, n_turbines).findings(faulty)
    assert found["cause"].tolist() == ["cap"] * n_turbines
    assert found["energy_lost"].sum() == pytest.approx(energy_between(month, faulty), rel=0.1)


def test_a_stop_in_more_wind_than_the_reference_had_is_costed_by_the_neighbours(month):
    gentle = months()[0].query("wind_speed < 9")
    faulty = changed(month, "D", "power", 0.0)
    with pytest.warns(ExtrapolationWarning, match="stronger than any"):
        found = only(sw.TurbineLossDetector().fit(gentle).findings(faulty), "D", "stop")
    assert found["energy_lost"] == pytest.approx(energy_between(month, faulty), rel=0.05)


@pytest.mark.parametrize(
    ("column", "free", "held"), [("power_setpoint", 2000.0, 800.0), ("status", "run", "curtailed")]
)
def test_curtailment_is_reported_apart(detector, month, column, free, held):
    faulty = changed(month, "E", "power", lambda power: np.minimum(power, 800), 5, 15)
    faulty = changed(faulty.assign(**{column: free}), "E", column, held, 5, 15)
    only(detector.findings(faulty), "E", "curtailment")
    row = detector.summary(faulty).loc["E"]
    assert (row["energy_lost"], row["cause"]) == (0, "normal")
    assert row["energy_curtailed"] == pytest.approx(energy_between(month, faulty), rel=0.05)


@pytest.mark.parametrize(
    ("column", "change", "cause", "size"),
    [
        ("wind_speed", lambda wind: 1.05 * wind, "anemometer", 0.05),
        ("wind_speed", lambda wind: 0.9 * wind, "anemometer", -0.1),
        ("wind_speed", 7.0, "anemometer", np.nan),
        ("wind_speed", 0.0, "anemometer", np.nan),
        ("wind_speed", np.nan, "anemometer", np.nan),
        ("wind_direction", lambda direction: (direction + 25) % 360, "vane", 25),
        ("wind_direction", 100.0, "vane", np.nan),
        ("air_temperature", lambda air: air - 8, "thermometer", -8),
        ("air_temperature", 20.0, "thermometer", np.nan),
    ],
)
def test_a_faulty_sensor_is_named_and_costs_nothing(detector, month, column, change, cause, size):
    faulty = changed(month, "C", column, change, 10)
    found = only(detector.findings(faulty), "C", cause)
    assert day_of(found["start"]) == pytest.approx(10, abs=1.5)
    assert found["size"] == pytest.approx(size, rel=0.2, nan_ok=True)
    assert detector.summary(faulty)["energy_lost"].tolist() == [0] * 5


def test_a_loss_is_found_without_its_anemometer(detector, month):
    faulty = losing(changed(month, "B", "wind_speed", np.nan), "B", 0.15)
    row = detector.summary(faulty).loc["B"]
    assert (row["cause"], row["deficit"]) == ("loss", pytest.approx(0.15, abs=0.02))


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("power", lambda power: 0.6 * power),
        ("power", lambda power: 1.2 * power),
        ("power", lambda power: np.minimum(power, 500)),
        ("power", 0.0),
        ("power", np.nan),
        ("wind_speed", lambda wind: 0.8 * wind),
        ("wind_speed", lambda wind: 1.2 * wind),
    ],
)
def test_a_faulty_neighbour_implicates_nobody(detector, month, column, change):
    others = detector.summary(changed(month, "A", column, change)).drop("A")
    assert others["cause"].tolist() == ["normal"] * 4
    healthy = detector.summary(month).drop("A")
    assert others["deficit"].to_numpy() == pytest.approx(healthy["deficit"], abs=0.005)


def test_two_faults_at_once_are_told_apart(detector, month):
    faulty = changed(losing(month, "A", 0.1), "D", "wind_speed", lambda wind: 1.05 * wind)
    causes = detector.summary(faulty)["cause"].tolist()
    assert causes == ["loss", "normal", "normal", "anemometer", "normal"]


def test_absent_and_unknown_turbines_get_no_figures(detector, month):
    with pytest.warns(DataWarning, match="Turbine Z has no reference"):
        summary = detector.summary(losing(month, "B", 0.1).replace({"turbine": {"A": "Z"}}))
    assert summary["cause"].tolist() == ["no data", "loss", *["normal"] * 3, "no reference"]
    assert summary.loc[["A", "Z"], ["energy_lost", "deficit"]].isna().all(axis=None)


def test_one_turbine_says_what_it_cannot_tell():
    month = months(0, 1)[1]
    faulty = changed(losing(month, "A", 0.3), "A", "power", 0.0, 10, 13)
    with pytest.warns(AssumptionWarning, match="With one turbine"):
        row = fitted(0, 1).summary(faulty).loc["A"]
    assert (row["cause"], row["energy_lost_running"]) == ("unclear", 0)
    total = row["energy_unclear"] + row["energy_lost_stopped"]
    assert total == pytest.approx(energy_between(month, faulty), rel=0.15)


@pytest.mark.parametrize(
    ("column", "factor", "cause"), [("power", 0.85, "loss"), ("wind_speed", 1.08, "unclear")]
)
def test_two_turbines_confirm_a_loss_but_blame_no_sensor(column, factor, cause):
    faulty = changed(months(0, 2)[1], "B", column, lambda values: factor * values)
    with pytest.warns(AssumptionWarning, match="With two turbines"):
        only(fitted(0, 2).findings(faulty), "B", cause)


def test_stops_and_caps_in_the_reference_are_not_learned(month):
    reference = changed(months()[0], "A", "power", 0.0, -50, -35)
    reference = changed(reference, "A", "power", lambda power: np.minimum(power, 900), -20, -5)
    row = sw.TurbineLossDetector().fit(reference).summary(losing(month, "A", 0.06)).loc["A"]
    assert (row["cause"], row["deficit"]) == ("loss", pytest.approx(0.06, abs=0.015))


def test_order_unit_and_faster_rows_change_nothing(detector, month):
    faulty = losing(month, "B", 0.1, 12)
    expected = detector.summary(faulty)
    pd.testing.assert_frame_equal(detector.summary(faulty.sample(frac=1, random_state=0)), expected)
    fast = pd.concat(faulty.shift(minutes, freq="min") for minutes in range(0, 10, 2))
    pd.testing.assert_frame_equal(detector.summary(fast), expected, rtol=1e-3, atol=1e-5)
    reference, faulty = (rows.assign(power=rows["power"] / 1000) for rows in (months()[0], faulty))
    in_megawatts = clone(detector).fit(reference).summary(faulty)
    assert 1000 * in_megawatts["energy_lost"].to_numpy() == pytest.approx(
        expected["energy_lost"], rel=1e-3
    )


def test_days_and_periods_show_the_loss(detector, month):
    faulty = losing(month, "B", 0.2, 15)
    days = detector.daily_deficits(faulty)
    assert days.shape == (30, 5)
    assert [days["B"][:15].median(), days["B"][15:].median()] == pytest.approx([0, 0.2], abs=0.02)
    periods = detector.periods(faulty, "B")
    healthy = month.loc[month["turbine"] == "B", "power"]
    assert periods["expected_power"].sum() == pytest.approx(healthy.sum(), rel=0.01)


def test_the_best_stretch_is_that_of_an_exhaustive_search():
    for gain in np.random.default_rng(0).normal(size=(30, 25)):
        best = max(gain[first:stop].sum() for stop in range(26) for first in range(stop + 1))
        assert gain[slice(*best_stretch(gain))].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="turbine"), "'turbine' is missing"),
        (lambda rows: rows.reset_index(drop=True), "time stamps"),
        (lambda rows: rows[:0], "no rows"),
        (lambda rows: pd.concat([rows, rows[:1]]), "Turbine A has duplicated"),
        (lambda rows: rows.assign(power=1000 * rows["power"]), "units differ"),
        (lambda rows: rows.assign(turbine=rows["turbine"] + "2"), "None of the turbines"),
        (lambda rows: rows[rows.index.minute == 0], "apart"),
    ],
)
def test_unusable_rows_are_refused(detector, month, spoil, message):
    with pytest.raises(DataError, match=message):
        detector.summary(spoil(month))


def test_unusable_references_and_settings_are_refused(month):
    with pytest.raises(NotFittedError):
        sw.TurbineLossDetector().summary(month)
    with pytest.raises(ParameterError, match="false_alarm_rate"):
        sw.TurbineLossDetector(false_alarm_rate=5).fit(month)
    with pytest.raises(DataError, match="No turbine has"):
        sw.TurbineLossDetector().fit(month[:100])
    elsewhere = months(1)[1].query("turbine == 'A'").assign(turbine="Z")
    with pytest.raises(DataError, match="Turbine Z does not have the wind"):
        sw.TurbineLossDetector().fit(pd.concat([month, elsewhere]))
    with pytest.warns(DataWarning, match="small losses will be missed"):
        sw.TurbineLossDetector().fit(days_of(month, 0, 7))


@pytest.mark.parametrize("correlation", [0.3, 0.5, 0.65])
def test_loosely_related_wind_gets_a_warning_and_unrelated_wind_a_refusal(correlation):
    # In steady wind no reading is so far from the others' that its anemometer is blamed.
    farm = ten_minute_turbines(30, seed=0)
    own = farm.query("turbine == 'A'")
    # Some of its periods change places, which leaves the power curve as it is.
    generator, order = np.random.default_rng(0), np.arange(len(own))
    moved = np.flatnonzero(generator.random(len(own)) > correlation)
    order[moved] = generator.permutation(moved)
    other = own.iloc[order].set_axis(own.index).assign(turbine="Z")
    assert own["wind_speed"].corr(other["wind_speed"]) == pytest.approx(correlation, abs=0.04)
    rows = pd.concat([farm, other])
    if correlation < 0.4:
        with pytest.raises(DataError, match="Turbine Z does not have the wind"):
            sw.TurbineLossDetector().fit(rows)
    else:
        with pytest.warns(DataWarning, match="turbine Z follows the others' only loosely"):
            assert "Z" in sw.TurbineLossDetector().fit(rows).turbines_
