"""One rule of curtailment, in everything that reads a set point."""

import numpy as np
import pytest

import skwindlangevin as sw
from tests.monitoring.sites import RATED, changed, energy_between, fitted, months

pytestmark = pytest.mark.filterwarnings("error")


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
