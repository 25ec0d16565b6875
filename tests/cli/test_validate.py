import re

import joblib
import numpy as np
import pandas as pd
import pytest

from tests.cli.commands import averages, scada, simulated


def check(out, aspect):
    """The grade and the first number of one line of the checks."""
    grade, number = re.search(rf"^  {aspect} +(\w+) +\D*?([+-]?[\d.]+)", out, re.MULTILINE).groups()
    return grade, float(number)


def test_figures_of_the_verdict_agree_with_a_direct_calculation(run, files):
    farm, model = simulated(0), joblib.load(files.model)
    (farm * [1, 1, 0.8]).to_parquet("low.parquet")
    out = run("validate", files.model, "low.parquet").out
    assert "does not match this record" in out
    assert check(out, "Energy") == ("Poor", pytest.approx(25, abs=1))
    assert check(out, "Usual ramps")[1] == pytest.approx(1.25, abs=0.1)
    error = np.sqrt(np.mean((model.predict(farm) - 0.8 * farm["power"]) ** 2))
    assert f"off by {error:,.0f} kW" in out


@pytest.mark.parametrize(
    ("make", "sentence"),
    [
        (lambda: simulated(0).round(2)[40_000:], "This data was used in fitting"),
        (lambda: averages(simulated(0)), "This data was used in fitting"),
        (lambda: averages(simulated(0)).round(2), "This data was used in fitting"),
        (
            lambda: simulated(0).shift(freq="1D")[:86_400].pipe(half_new),
            "50 % of this data was used",
        ),
        (lambda: simulated(1)[:86_400], "lies in the fitted period, but with other values"),
        (lambda: simulated(1)[:86_400].shift(freq="30D"), "not used in fitting, so the test is"),
    ],
    ids=["rounded part", "averages", "rounded averages", "half", "same times", "later"],
)
def test_says_whether_the_data_was_used_in_fitting(run, files, make, sentence):
    make().to_parquet("data.parquet")
    assert sentence in run("validate", files.model, "data.parquet").out


def half_new(second_day):
    return pd.concat([simulated(0)[:86_400], second_day])


def test_a_pipeline_fitted_again_in_python_makes_no_claim(run, files):
    farm = simulated(1)[:86_400]
    joblib.dump(joblib.load(files.model).fit(farm, farm["power"]), "again.joblib")
    farm.to_parquet("data.parquet")
    assert "It is not known whether" in run("validate", "again.joblib", "data.parquet").out


def test_ten_minute_data_is_judged_on_the_fitted_turbines(run, files):
    run("fit", files.healthy, "-o", "m.joblib", "--turbine", "T1", "--turbine", "T3")
    scada("2024-06-01", 4, 3).to_csv("june.csv")
    result = run("validate", "m.joblib", "june.csv")
    assert "does not include turbine T2" in result.err
    assert check(result.out, "Energy") == ("Good", pytest.approx(0, abs=1))
    assert "cannot show whether fast ramps are right" in result.out
    table = pd.read_csv("june.csv")
    table.assign(power=table["power"].mask(table["turbine"] == "T3")).to_csv("gap.csv", index=False)
    assert "turbine T3, which has no data" in run.refused("validate", "m.joblib", "gap.csv")


def test_a_few_minutes_still_get_a_report(run, files, tmp_path):
    simulated(0)[50_000:50_040].to_csv("short.csv")
    assert "too short to tell" in run("validate", files.model, "short.csv", "-o", "r.html").out
    assert "<img" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_part_of_the_farm_is_not_graded_against_the_whole(run, files):
    run("fit", files.healthy, "-o", "farm.joblib")
    line = run.refused("validate", "farm.joblib", files.later, "--turbine", "T1")
    assert "includes turbine T2 and T3" in line
