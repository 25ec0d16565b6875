"""Measured exports, with no options."""

import pandas as pd
import pytest


def test_fast_turbine_to_mast_to_report(run, data_folder, tmp_path):
    turbine = data_folder / "fast" / "turbine_2s.parquet"
    run("fit", turbine, "-o", "m.joblib")
    result = run(
        "synthesize", "m.joblib", data_folder / "scada" / "windographer.txt", "-o", "p.parquet"
    )
    assert "'Spd80mN'" in result.out
    assert "outside the trained range" in result.err
    power = pd.read_parquet("p.parquet")["power"]
    assert power.count() == 188 * 300
    assert power.between(-100, 2200).all()
    result = run("validate", "m.joblib", turbine, "-o", "r.html")
    assert "does not match" not in result.out
    assert "This data was used in fitting" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_winter_farm_to_spring(run, data_folder):
    winter, spring = (
        data_folder / "scada" / f"la_haute_borne_{s}.csv" for s in ("winter", "spring")
    )
    assert "Dynamics: Assumed" in run("fit", winter, "-o", "m.joblib").out
    run("synthesize", "m.joblib", spring, "-o", "p.parquet")
    measured = 4 * pd.read_csv(spring)["P_avg"].mean()
    assert pd.read_parquet("p.parquet")["power"].mean() == pytest.approx(measured, rel=0.03)
    # The file shows R80736 standing still in good wind on the morning of 21 February.
    result = run("monitor", winter, spring, "-o", "r.html", status=3)
    assert any("2014-02-21" in line and "R80736" in line for line in result.out.splitlines())


def test_a_status_table_is_named_as_one(run, data_folder):
    line = run.refused("fit", data_folder / "scada" / "hill_of_towie_flags.csv", "-o", "m.joblib")
    assert "no wind speed and no power" in line
