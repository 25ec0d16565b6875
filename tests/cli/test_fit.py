import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.pipeline import Pipeline

import skwindlangevin as sw
from skwindlangevin.workflows import _fitting, _tuning
from tests.cli.commands import TURBINES, curve, scada, simulated


def steady(speed):
    return pd.DataFrame({"wind_speed": speed}, pd.date_range("2025", periods=20, freq="10min"))


def test_default_is_the_stock_pipeline_that_python_would_fit(files):
    model, farm = joblib.load(files.model), simulated(0)
    assert type(model) is Pipeline
    assert [type(step) for step in model] == [sw.OUWindGenerator, sw.MemoryLangevinModel]
    by_hand = sw.MemoryLangevinModel().fit(farm, farm["power"])
    np.testing.assert_allclose(model.predict(farm), by_hand.predict(farm))


def test_stored_model_needs_neither_pandas_nor_the_command_line(files):
    stored = files.model.read_bytes()
    assert b"pandas" not in stored
    assert b"skwindlangevin." not in stored
    exchanged = skops.io.dumps(joblib.load(files.model))
    unknown = skops.io.get_untrusted_types(data=exchanged)
    assert all(name.startswith(("skwindlangevin.", "numpy.")) for name in unknown)
    assert skops.io.loads(exchanged, trusted=unknown).training_record_["source"] == "fast.parquet"


@pytest.mark.parametrize(
    ("options", "kind", "parameters"),
    [
        ("--model kramers-moyal --wind-bin 1", "KramersMoyalEstimator", {"wind_bin": 1}),
        ("--model iec --cut-out 25", "IECPowerCurve", {"cut_out": 25}),
        ("--two-parameter", "ParametricLangevinModel", {"form": "two_parameter"}),
        (
            "--match-stationary --rated-power 24000",
            "ParametricLangevinModel",
            {"match_stationary": True, "rated_power": 24000},
        ),
    ],
)
def test_options_choose_the_model(run, files, options, kind, parameters):
    run("fit", files.fast, "-o", "m.joblib", *options.split())
    model = joblib.load("m.joblib")[-1]
    assert type(model).__name__ == kind
    assert parameters.items() <= model.get_params().items()


def test_ten_minute_data_gives_its_curve_and_says_what_is_assumed(run, files):
    result = run("fit", files.healthy, "-o", "m.joblib")
    assert "Dynamics: Assumed" in result.out
    assert all(line.startswith("Warning: ") for line in result.err.splitlines())
    model = joblib.load("m.joblib")[-1]
    assert isinstance(model, sw.ParametricLangevinModel)
    assert model.predict(steady(9.0))[-1] == pytest.approx(3 * curve(9.0), rel=0.02)


@pytest.mark.parametrize("kind", ["memory", "kramers-moyal"])
def test_models_that_need_fast_data_name_the_option_that_works(run, files, kind):
    line = run.refused("fit", files.healthy, "-o", "m.joblib", "--model", kind)
    assert "healthy.csv" in line
    assert "--model parametric" in line


def test_reading_options_reach_the_reader(run):
    table = scada("2024-02-01", 3, 0, ["A"])
    stamps = (table.index + pd.Timedelta("10min")).strftime("%d/%m/%Y %H:%M")
    odd = pd.DataFrame({"a": stamps, "b": table["wind_speed"], "c": table["power"] / 1000})
    odd.to_csv("odd.csv", index=False)
    options = "--column time=a --column wind_speed=b --column power=c --unit power=MW --day-first"
    result = run(
        "fit", "odd.csv", "-o", "m.joblib", *options.split(), "--period-end", "--timezone", "+01:00"
    )
    assert "2024-01-31 23:00 to 2024-02-03 22:50 UTC" in result.out
    assert joblib.load("m.joblib")[-1].predict(steady(9.0))[-1] == pytest.approx(curve(9), rel=0.03)


def test_stops_are_left_out_unless_kept(run):
    table = scada("2024-02-01", 10, 0)
    table.loc["2024-02-02":"2024-02-06", "power"] *= 0.5
    table.to_csv("curtailed.csv")
    pd.DataFrame({"start": ["2024-02-02"], "end": ["2024-02-07"]}).to_csv("stops.csv", index=False)
    shares = []
    for options in (["--stops", "stops.csv"], ["--stops", "stops.csv", "--keep-abnormal"]):
        run("fit", "curtailed.csv", "-o", "m.joblib", "--model", "iec", *options)
        shares.append(joblib.load("m.joblib")[-1].predict(steady(9.0))[-1] / (3 * curve(9.0)))
    assert shares == pytest.approx([1, 0.75], abs=0.08)


def test_search_keeps_the_bins_with_the_best_score(run, files):
    result = run("fit", files.healthy, "-o", "m.joblib", "--model", "iec", "--search")
    model = joblib.load("m.joblib")
    scores = {row["wind_bin"]: row["r2"] for row in model.training_record_["search"]}
    assert model[-1].wind_bin == max(scores, key=scores.get) < 2
    assert f"wind_bin {model[-1].wind_bin:g}: {max(scores.values()):.5f} (chosen)" in result.out


@pytest.mark.parametrize("kind", ["parametric", "iec"])
def test_chunks_teach_every_row(run, files, kind):
    run("fit", files.fast, "-o", "m.joblib", "--model", kind, "--chunk-rows", 50_000)
    chunked, farm = joblib.load("m.joblib")[-1], simulated(0)
    whole = type(chunked)(**chunked.get_params()).fit(farm, farm["power"])
    pd.testing.assert_frame_equal(chunked.power_curve_, whole.power_curve_, rtol=1e-5)


def test_a_large_file_is_read_in_chunks_unasked_and_gives_the_same_model(run, files, monkeypatch):
    monkeypatch.setattr(_fitting, "is_large", lambda paths: True)
    monkeypatch.setattr(_tuning, "CHUNK_ROWS", 60_000)
    result = run("fit", files.fast, "-o", "m.joblib")
    assert "all 172,800 rows, and the wind generator from 60,000" in result.out
    chunked, whole = joblib.load("m.joblib"), joblib.load(files.model)
    np.testing.assert_allclose(chunked.predict(simulated(0)), whole.predict(simulated(0)))
    np.testing.assert_array_equal(*(m.training_record_["checks"] for m in (chunked, whole)))


def test_chunks_may_begin_with_an_outage(run):
    farm = simulated(0).copy()
    farm.iloc[:70_000, farm.columns.get_loc("power")] = np.nan
    farm.to_parquet("late.parquet")
    run("fit", "late.parquet", "-o", "m.joblib", "--model", "parametric", "--chunk-rows", 30_000)
    count = joblib.load("m.joblib")[-1].power_curve_.loc["all", "count"].sum()
    assert count == pytest.approx(len(farm) - 70_000, abs=100)


@pytest.mark.parametrize("options", [[], ["--chunk-rows", 10_000]])
def test_one_bad_turbine_costs_only_its_own_model(run, tmp_path, options):
    table = scada("2024-01-01", 5, 0)
    table["power"] *= table["turbine"].map({"T1": 1, "T2": np.nan, "T3": 2})
    table.to_csv("fleet.csv")
    result = run(
        "fit", "fleet.csv", "--per-turbine", "-o", "models", "--model", "iec", *options, status=5
    )
    assert [line.split(":")[1].strip() for line in result.errors] == ["T2"]
    assert sorted(path.stem for path in (tmp_path / "models").iterdir()) == TURBINES[::2]
    power = joblib.load("models/T3.joblib")[-1].predict(steady(9.0))[-1]
    assert power == pytest.approx(2 * curve(9.0), rel=0.03)


def test_each_file_or_subfolder_is_a_farm(run, tmp_path):
    (tmp_path / "farms" / "south").mkdir(parents=True)
    scada("2024-01-01", 3, 0).to_csv("farms/north.csv")
    scada("2024-01-01", 3, 1, ["A"]).to_csv("farms/south/january.csv")
    scada("2024-02-01", 3, 2, ["A"]).to_csv("farms/south/february.csv")
    (tmp_path / "farms" / "broken.csv").write_text("nothing here")
    result = run("fit", "farms", "--per-farm", "-o", "models", "--model", "iec", status=5)
    assert "broken.csv" in result.errors[0]
    records = {p.stem: joblib.load(p).training_record_ for p in (tmp_path / "models").iterdir()}
    assert {name: len(r["periods"]) for name, r in records.items()} == {"north": 432, "south": 864}
