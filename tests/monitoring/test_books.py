"""Both detectors put the same cost on one turbine's loss."""

import pickle

import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin.farm._curves import _neighbour_weights
from skwindlangevin.farm._losses import account
from tests.monitoring.sites import DAY, WATCHED, changed, energy_between, fitted, losing, months
from tests.monitoring.test_live import assert_same_in_chunks


@pytest.fixture(scope="module")
def by_farm():
    return sw.DriftAnomalyDetector().fit(months()[0])


def booked(detectors, rows):
    tables = detectors[0].events(rows), detectors[1].findings(rows)
    return np.array([table["energy_lost"].sum() for table in tables])


@pytest.mark.filterwarnings("ignore::skwindlangevin.exceptions.SkwindlangevinWarning")
@pytest.mark.parametrize("number", [2, 5, 9, 10])
def test_ten_days_at_la_haute_borne_are_costed_within_a_quarter(data_folder, number):
    year = sw.read_scada(data_folder / "farms" / "la_haute_borne_2014.parquet")
    reference = year[(year.index.month < number) & (year.index.month >= number - 4)]
    month = year[year.index.month == number]
    detectors = sw.DriftAnomalyDetector().fit(reference), sw.TurbineLossDetector().fit(reference)
    unchanged, days = booked(detectors, month), (month.index.day > 10) & (month.index.day <= 20)
    for name in detectors[0].turbines_:
        lost = 0.3 * month["power"].clip(lower=0) * (days & (month["turbine"] == name))
        found = booked(detectors, month.assign(power=month["power"] - lost)) - unchanged
        np.testing.assert_allclose(found, lost.sum() / 6, rtol=0.25)


@pytest.mark.parametrize(("turbine", "share"), [("A", 0.3), ("C", 0.5), ("D", 1.0)])
def test_a_loss_is_one_event_also_between_its_alarms(by_farm, turbine, share):
    month = months()[1]
    rows = losing(month, turbine, share, 10, 20)
    event = by_farm.events(rows).nlargest(1, "energy_lost").iloc[0]
    assert event["turbine"] == turbine
    assert event["energy_lost"] == pytest.approx(energy_between(month, rows), rel=0.1)
    assert event["deficit"] == pytest.approx(share / 5, rel=0.15)
    assert abs(event["start"] - WATCHED - 10 * DAY) < DAY
    assert abs(event["end"] - WATCHED - 20 * DAY) < DAY


def test_a_loss_of_the_whole_farm_within_it_counts_too(by_farm):
    rows = losing(months()[1], "A", 0.3, 10, 20)
    for turbine in "ABCDE":
        rows = losing(rows, turbine, 0.6, 12, 16)
    found = by_farm.events(rows)["energy_lost"].sum()
    assert found == pytest.approx(energy_between(months()[1], rows), rel=0.15)


def test_an_anemometer_that_reads_high_costs_no_more_than_its_alarms(by_farm):
    rows = changed(months()[1], "B", "wind_speed", lambda wind: 1.12 * wind, 10, 20)
    totals = by_farm.events(sw.aggregate_farm(rows, drop_abnormal=False))
    assert by_farm.events(rows)["energy_lost"].sum() <= 1.05 * totals["energy_lost"].sum()


@pytest.mark.filterwarnings("ignore:.*no power in good wind")
def test_nothing_is_expected_of_a_turbine_that_never_ran():
    reference, month = (
        changed(rows, "E", "power", 0.0, -np.inf).assign(status="ok") for rows in months()
    )
    rows = losing(month, "A", 0.5, 5, 12)
    found = sw.DriftAnomalyDetector().fit(reference).events(rows)["energy_lost"].sum()
    assert found == pytest.approx(energy_between(month, rows), rel=0.1)


def test_live_events_are_the_same_and_are_cleared_once(by_farm):
    rows = losing(losing(months()[1], "A", 0.3, 2, 12), "D", 1.0, 20, 22)
    assert_same_in_chunks(by_farm, rows, list(range(777, len(rows), 1501)))
    monitor, seen = by_farm.watch(), []
    for first in range(0, len(rows), 720):
        monitor.update(rows.iloc[first : first + 720])
        seen.append(monitor.events(clear=True))
        seen[-1] = seen[-1][~seen[-1]["start"].isin(monitor.events()["start"])]
        monitor = pickle.loads(pickle.dumps(monitor))
    cleared = pd.concat([part for part in [*seen, monitor.events()] if len(part)])
    whole = by_farm.events(rows)["energy_lost"]
    np.testing.assert_allclose(np.sort(cleared["energy_lost"]), np.sort(whole), rtol=1e-6)


def test_the_account_explains_the_expected_energy():
    month = months()[1]
    rows = changed(losing(month, "A", 0.2, 5, 15), "B", "power", 0.0, 8, 12)
    found = fitted()._assess(fitted()._read(rows))
    books = account(found.periods, found.expected, found.episodes)
    healthy, given = (part.groupby("turbine")["power"].sum() / 6 for part in (month, rows))
    np.testing.assert_allclose(books["expected"], healthy, rtol=0.02)
    np.testing.assert_allclose(books["produced"], given, rtol=1e-6)
    removed = healthy - given
    np.testing.assert_allclose([books["loss"][0], books["stop"][1]], removed[:2], rtol=0.15)
    assert np.all(np.abs(books["unexplained"]) < 0.02 * healthy)


def test_a_neighbour_weighs_by_the_inverse_scatter_of_the_difference():
    rng, stds = np.random.default_rng(0), np.array([0, 0.02, 0.04, 0.08])
    log_wind = rng.normal(2, 0.3, 20_000) + stds[:, None] * rng.normal(size=(4, 20_000))
    np.testing.assert_allclose(_neighbour_weights(log_wind)[0], [0, 1, 0.5, 0.25], rtol=0.03)
