"""One rule of curtailment, in everything that reads a set point."""

from functools import cache

import numpy as np
import pytest

import skwindlangevin as sw
from tests.monitoring.sites import RATED, changed, energy_between, fitted, months
from tests.monitoring.test_live import assert_same_in_chunks

pytestmark = pytest.mark.filterwarnings("error")


@cache
def drift_detector():
    return sw.DriftAnomalyDetector().fit(months()[0])


def limited(level, free):
    """Turbine E is limited for twenty days; also marks the rows that this clips."""
    month = months()[1]
    rows = changed(month, "E", "power", lambda power: np.minimum(power, level), 5, 25)
    rows = changed(rows.assign(power_setpoint=free), "E", "power_setpoint", level, 5, 25)
    return rows, (rows["power"] < month["power"]).to_numpy()


@pytest.mark.parametrize("free", [RATED, 2050.0, 9999.0, np.nan])
@pytest.mark.parametrize("level", [800.0, 1880.0, 1960.0])
def test_power_held_at_any_set_point_is_curtailment(level, free):
    rows, clipped = limited(level, free)
    near = (rows["power_setpoint"] == level) & (rows["power"] > 0.6 * level)
    assert clipped.sum() > 100

    own = rows[rows["turbine"] == "E"].drop(columns="turbine")
    assert clipped.sum() <= sw.IECPowerCurve().fit(own, own["power"]).n_curtailed_rows_ < near.sum()

    gaps = sw.aggregate_farm(rows).query("power.isna()").index
    assert set(rows.index[clipped]) <= set(gaps) <= set(rows.index[near])

    summary = fitted().summary(rows).loc["E"]
    assert summary["energy_lost"] == 0
    assert summary["energy_curtailed"] == pytest.approx(energy_between(months()[1], rows), rel=0.3)

    assert not drift_detector().judged(rows)[clipped].any()
    windows = drift_detector().windows(rows)
    curtailed = windows.index[windows["status"] == "curtailed"]
    assert len(curtailed) > 10
    assert set(curtailed) <= set(rows.index[near].floor("h"))
    assert "E" not in set(drift_detector().events(rows)["turbine"])


@pytest.mark.parametrize(
    ("level", "free"), [(RATED, RATED), (RATED, 2050.0), (RATED, 9999.0), (RATED, np.nan)]
)
@pytest.mark.parametrize("output", [1.0, 1.025])
def test_a_set_point_at_the_rating_is_no_limit(level, free, output):
    """Turbines may give a little more than their nominal set point."""
    rows = changed(months()[1].assign(power_setpoint=free), "E", "power_setpoint", level, 2, 28)
    rows["power"] *= output if not free > level else 1.0
    own = rows[rows["turbine"] == "E"].drop(columns="turbine")
    assert sw.IECPowerCurve().fit(own, own["power"]).n_curtailed_rows_ == 0
    assert sw.aggregate_farm(rows).attrs["aggregation"]["rows_abnormal"] == 0
    assert "curtailment" not in set(fitted().findings(rows)["cause"])
    assert "curtailed" not in set(drift_detector().windows(rows)["status"])


def test_an_anemometer_that_reads_low_only_under_a_limit_hides_none_of_it():
    rows = limited(800.0, RATED)[0]
    rows["wind_speed"] *= np.where(rows["power"] == 800, 0.8, 1)
    curtailed = fitted().summary(rows).loc["E", "energy_curtailed"]
    assert curtailed == pytest.approx(energy_between(months()[1], rows), rel=0.1)


def test_the_set_point_of_farm_signals_is_no_alarm():
    reference, month = (sw.aggregate_farm(rows) for rows in months())
    detector = sw.DriftAnomalyDetector().fit(reference)
    held = month.assign(power=month["power"].clip(upper=3000))
    assert detector.events(held)["energy_lost"].sum() > 0.9 * energy_between(month, held)
    marked = detector.events(held.assign(power_setpoint=3000.0))
    assert marked["energy_lost"].sum() < 0.01 * energy_between(month, held)


@pytest.mark.parametrize(("free", "status"), [(RATED, "curtailed"), (0.0, "alarm")])
def test_a_set_point_of_zero_is_a_limit_unless_the_reference_ran_under_it(free, status):
    reference, month = (rows.assign(power_setpoint=free) for rows in months())
    rows = changed(changed(month, "E", "power", 0.0, 5, 9), "E", "power_setpoint", 0.0, 5, 9)
    windows = sw.DriftAnomalyDetector().fit(reference).windows(rows).iloc[5 * 24 : 9 * 24]
    windy = month.query("turbine == 'E'")["wind_speed"].resample("1h").min() > 7
    assert windows["status"][windy].mode().tolist() == [status]


@pytest.mark.filterwarnings("ignore")
def test_live_data_is_curtailed_like_stored_data():
    rows = changed(limited(800.0, RATED)[0], "B", "power", 0.0, 1, 3)[: 10 * 144 * 5]
    assert_same_in_chunks(drift_detector(), rows, list(range(101, len(rows), 301)))
