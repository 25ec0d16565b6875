import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin.monitoring.drift import _comparison
from skwindlangevin.monitoring.drift._window_tests import persistence
from tests.monitoring.farms import losing, minutes, red_noise, ten_minute_farm, windy_start

DAY = 86400


def test_a_healthy_fortnight_has_nothing_new(detector, other_fortnight):
    comparison = detector.compare(other_fortnight)
    assert comparison.p_value > 0.05
    assert abs(comparison.deficit) < 0.01
    assert comparison.new_fixed_points.empty
    assert comparison.bistable == []
    assert "new fixed points nowhere" in repr(comparison)


@pytest.mark.parametrize("outage", ["6 hours", "360 minutes", "5,760 minutes"])
def test_outages_are_significant(detector, other_fortnight, outage):
    start = other_fortnight.index.get_loc(windy_start(other_fortnight, 6))
    rows = {
        "6 hours": slice(start, start + 6 * 3600),
        "360 minutes": minutes(other_fortnight, 360),
        "5,760 minutes": minutes(other_fortnight, 5760),
    }[outage]
    assert detector.compare(losing(other_fortnight, 1 / 12, rows)).p_value < 0.001


def test_two_states_show_as_two_wells(detector, other_fortnight):
    faulty = losing(other_fortnight, 1 / 6, slice(7 * DAY, None))
    comparison = detector.compare(faulty)
    lost = (other_fortnight["power"] - faulty["power"]).sum() / 3600
    assert comparison.energy_lost == pytest.approx(lost, rel=0.05)
    speed = comparison.bistable[-1]
    usual = comparison.power_curve.loc[speed, "reference"]
    assert comparison.new_fixed_points.loc[speed, "power"] == pytest.approx(usual * 5 / 6, rel=0.02)

    drift, potential = (
        t.loc[speed, "watched"].dropna() for t in (comparison.drift, comparison.potential)
    )
    slope = np.diff(potential) / np.diff(potential.index)
    middles = (drift.to_numpy()[1:] + drift.to_numpy()[:-1]) / 2
    np.testing.assert_allclose(-slope, middles, atol=0.05 * drift.abs().max())
    assert np.sum((slope[:-1] < 0) & (slope[1:] > 0)) >= 2


def test_the_drift_is_that_of_model_one(detector, other_fortnight):
    drift = detector.compare(other_fortnight).drift.loc[9.25].dropna()
    model = sw.KramersMoyalEstimator().fit(other_fortnight, other_fortnight["power"])
    scale = drift.abs().max().max()
    np.testing.assert_allclose(drift["watched"], model.drift(drift.index, 9.25), atol=0.15 * scale)


def test_ten_minute_data_shows_the_lasting_states(turbine_detector):
    comparison = turbine_detector.compare(losing(ten_minute_farm(30, seed=4), 0.25, slice(2160)))
    assert comparison.p_value < 0.001
    assert len(comparison.bistable) >= 5
    new, curve = comparison.new_fixed_points["power"], comparison.power_curve["reference"]
    truth = 0.75 * 8000 * np.minimum(new.index / 12, 1) ** 3
    np.testing.assert_allclose(new, truth, atol=0.02 * 8000)  # One power bin.
    np.testing.assert_allclose(curve, 8000 * np.minimum(curve.index / 12, 1) ** 3, rtol=0.04)
    assert comparison.fixed_points.loc["watched", "count"].sum() <= 30 * 144


def test_slow_changes_of_the_weather_are_not_significant():
    """An efficiency that wanders over days makes a test of independent windows reject often."""

    def wandering(days, seed):
        farm = ten_minute_farm(days, seed)
        phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, 3)
        waves = np.sin(np.arange(len(farm))[:, None] / 144 * 2 * np.pi / [3, 7, 17] + phases)
        return farm.assign(power=farm["power"] * (1 + 0.012 * waves.sum(axis=1)))

    detector = sw.DriftAnomalyDetector().fit(wandering(40, 0))
    periods = [wandering(10, seed) for seed in range(1, 21)]
    deficits = [detector.windows(period)["deficit"].dropna() for period in periods]
    assert sum(values.mean() / values.sem() > 1.65 for values in deficits) >= 5
    assert sum(detector.compare(period).p_value < 0.05 for period in periods) <= 2


def wandering_air(days, seed):
    """A quiet farm, whose air density wanders by 0.6 % over a day or so without being measured."""
    generator, size = np.random.default_rng(seed), 144 * days
    speed = np.clip(8 + 1.2 * red_noise(generator, size, 0.97), 4, 11.5)
    noise = 0.006 * red_noise(generator, size, 1 - 1 / 144) + 0.008 * generator.normal(size=size)
    time = pd.date_range("2024-03-01", periods=size, freq="10min")
    return pd.DataFrame({"wind_speed": speed, "power": 5 * speed**3 * (1 + noise)}, time)


@pytest.mark.parametrize("seed", [0, 100, 200])
def test_half_a_day_of_alarms_is_not_passed_as_weather(seed):
    detector, alarmed, false = sw.DriftAnomalyDetector().fit(wandering_air(14, seed)), 0, 0
    for period in (wandering_air(14, seed + i) for i in range(1, 7)):
        false += detector.compare(period).p_value < 0.05
        faulty = losing(period, 0.04, slice(-72, None))
        if (detector.windows(faulty)["status"][-12:] == "alarm").all():
            alarmed += 1
            comparison = detector.compare(faulty)
            assert comparison.p_value < 0.05
            assert period.index[-2 * 72] <= comparison.worst_start < comparison.worst_end
    assert alarmed >= 2
    assert false <= 1


@pytest.mark.parametrize("seed", range(8))
def test_an_event_beyond_chance_makes_its_period_significant(turbine_detector, seed):
    generator, farm = np.random.default_rng(seed), ten_minute_farm(10, seed=20 + seed)
    first, hours = 6 * generator.integers(200), generator.integers(1, 4)
    faulty = losing(farm, generator.uniform(0.2, 0.4), slice(first, first + 6 * hours))
    p_values, comparison = (
        turbine_detector.windows(faulty)["p_value"],
        turbine_detector.compare(faulty),
    )
    assert comparison.p_value <= 2 * p_values.count() * p_values.min() < 0.05
    assert farm.index[first] <= comparison.worst_start
    assert comparison.worst_end <= farm.index[first + 6 * hours]


def test_brief_stops_count_by_their_number(turbine_detector):
    def restarting(days, seed, every):
        return losing(ten_minute_farm(days, seed), 0.9, slice(100, None, every))

    rare, daily = (turbine_detector.compare(restarting(30, 4, every)) for every in (3000, 144))
    assert (rare.n_brief_stops, daily.n_brief_stops) == (2, 30)
    assert daily.p_value < 0.001
    assert rare.p_value > 0.05
    used_to_them = sw.DriftAnomalyDetector().fit(restarting(60, 0, 144))
    assert used_to_them.compare(restarting(30, 4, 144)).p_value > 0.05
    result = sw.workflows.monitor(turbine_detector, restarting(30, 4, 3000))
    assert any("apart from 2 brief stops" in point for point in result.verdict.points)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_persistence_is_that_of_a_long_series(correlation):
    scores = red_noise(np.random.default_rng(0), 200_000, correlation)
    high = scores > np.quantile(scores, 0.9)
    assert persistence(scores, 0.1) == pytest.approx(high[1:][high[:-1]].mean(), abs=0.015)


@pytest.mark.filterwarnings("ignore")
def test_months_of_la_haute_borne(data_folder, monkeypatch):
    monkeypatch.setattr(
        _comparison, "_fit_averages", lambda *_: None
    )  # The p-value needs no drift.
    year = sw.read_scada(data_folder / "farms" / "la_haute_borne_2014.parquet")
    flagged, day = [], pd.Timedelta("1D")
    for _, rows in year[year["power"] > 0].groupby("turbine", observed=True):
        rows = rows.drop(columns="turbine")
        for start in pd.date_range("2014-05", periods=8, freq="MS", tz="UTC"):
            detector = sw.DriftAnomalyDetector().fit(rows[start - 120 * day : start].iloc[:-1])
            month = rows[start : start + 30 * day]
            flagged.append([detector.compare(losing(month, s)).p_value < 0.05 for s in (0, 0.1)])
    unchanged, staged = np.mean(flagged, axis=0)
    assert unchanged <= 0.15
    assert staged >= 0.8


def test_a_period_too_short_for_a_drift_still_gets_its_p_value(turbine_detector):
    comparison = turbine_detector.compare(losing(ten_minute_farm(0.125, seed=1), 0.25))
    assert comparison.p_value < 0.05
    assert comparison.drift["watched"].isna().all()
    assert comparison.new_fixed_points.empty


def test_a_period_without_a_verdict_is_refused(turbine_detector):
    with pytest.raises(ValueError, match=r"No window .* judged \(unseen wind\)"):
        turbine_detector.compare(ten_minute_farm(1, seed=1, wind=22.0))
