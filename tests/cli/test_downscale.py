import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from tests.cli.commands import scada, simulated
from tests.synthesis.meters import logged

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def meter(run):
    rows = logged(simulated(1)["power"])[:72]
    rows.to_parquet("meter.parquet")
    return rows


def written(name):
    return pd.read_parquet(name).set_index("time")


def test_the_file_holds_the_paths_of_sample(run, meter):
    options = "--turbines", 12, "--rated-power", 24_500, "--step", 2, "--paths", 2, "--seed", 3
    result = run("downscale", "meter.parquet", "-o", "power.parquet", *options)
    model = sw.PowerDownscaler(n_turbines=12, rated_power=24_500, dt=2).fit(meter)
    np.testing.assert_allclose(written("power.parquet"), sw.sample(model, meter, 2, random_state=3))
    assert "assumed for 12 turbines" in result.err
    assert "Drew 2 paths of 12 h" in result.out
    assert "Ramps in kW" in result.out

    run("downscale", "meter.parquet", "-o", "means.parquet", *options, "--learned-turbulence")
    means = meter[["power"]]
    paths = sw.sample(model.fit(means), means, 2, random_state=3)
    np.testing.assert_allclose(written("means.parquet"), paths)


def test_a_stored_downscaler_gives_what_learning_anew_gives(run, meter):
    simulated(0)[["power"]][::10].to_parquet("fast.parquet")
    assert "Dynamics: Learned" in run("downscale", "fast.parquet", "-o", "fit.joblib").out
    run("downscale", "fit.joblib", "meter.parquet", "-o", "a.parquet", "--seed", 0)
    run(
        "downscale", "meter.parquet", "--learn-from", "fast.parquet", "-o", "b.parquet", "--seed", 0
    )
    pd.testing.assert_frame_equal(written("a.parquet"), written("b.parquet"))
    assert len(written("a.parquet")) == 60 * len(meter)

    out = "-o", "c.parquet"
    assert "--learn-from" in run.refused("downscale", "fit.joblib", "fast.parquet", *out)
    assert "downscale'" in run.refused("synthesize", "fit.joblib", "meter.parquet", *out)
    assert "after it" in run.refused("downscale", "fit.joblib", *out, status=2)
    fitted = "fit.joblib", "meter.parquet", "--turbines", 3
    assert "fitted already" in run.refused("downscale", *fitted, *out, status=2)


def test_turbines_are_summed_with_their_stops(run):
    table = scada("2024-01-01", 0.5, 0)
    table.loc[table["turbine"].eq("T2") & (table.index.hour == 3), "power"] = 0.0
    table.loc[table.index.hour == 5, "wind_speed"] = np.nan
    table.to_csv("export.csv")
    assert "Turbines: 3\n" in run("downscale", "export.csv", "-o", "power.parquet").out
    means = written("power.parquet")["power"].resample("10min").mean()
    np.testing.assert_allclose(means, table["power"].groupby("time").sum())


def test_a_cap_survives_reading(run, meter):
    capped = meter[["power"]].copy()
    capped.iloc[10:50] = 3000.0
    capped.to_csv("capped.csv")
    run("downscale", "capped.csv", "-o", "power.parquet")
    assert (written("power.parquet")["power"][6000:30_000] == 3000).all()


def test_energy_with_its_unit_is_converted(run, meter):
    (meter["power"] / 6).rename("Energy (kWh)").to_csv("energy.csv")
    assert "converted from kWh" in run("downscale", "energy.csv", "-o", "power.parquet").out
    means = written("power.parquet")["power"].resample("10min").mean()
    np.testing.assert_allclose(means, meter["power"], atol=0.01)


def test_mistakes(run, meter, tmp_path):
    (meter["power"] / 6).cumsum().to_csv("readings.csv")
    simulated(0)[["wind_speed"]][::600].to_csv("mast.csv")
    sw.workflows.save_model(sw.IECPowerCurve(), "curve.joblib")
    for arguments, phrase in [
        (["readings.csv"], "cumulative"),
        (["mast.csv"], "no power"),
        (["curve.joblib", "meter.parquet"], "no fitted downscaler"),
        (["meter.parquet", "--learn-from", "readings.csv"], "no fast fluctuations"),
        (["meter.parquet", "--step", 7], "cannot be divided"),
        (["meter.parquet", "--rated-power", 24], "--rated-power in the unit"),
    ]:
        assert phrase in run.refused("downscale", *arguments, "-o", "power.parquet")
    assert not (tmp_path / "power.parquet").exists()
    assert "never overwritten" in run.refused("downscale", "meter.parquet", "-o", "meter.parquet")


def test_fast_power_of_fewer_turbines_is_refused(run):
    scada("2024-01-01", 0.5, 0).to_csv("export.csv")
    fast = sw.datasets.make_wind_farm(0.02, n_turbines=2, per_turbine=True, random_state=0)
    fast.to_parquet("fast.parquet")
    line = run.refused("downscale", "export.csv", "--learn-from", "fast.parquet", "-o", "p.csv")
    assert "of 2 turbines and the record of 3" in line
