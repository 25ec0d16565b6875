from functools import partial

import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin import grid
from skwindlangevin.cli import main
from skwindlangevin.exceptions import DataWarning, ParameterError
from skwindlangevin.workflows import _door, _records, study_grid
from tests.cli.commands import averages, simulated
from tests.grid.records import gusty, in_chunks, paths, stamped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ADVICE = ("1 to 10 s", "standard deviations", "turbulence intensity")


def test_chunks_are_read_once_for_all_three_studies():
    table = paths(0)
    study = study_grid(in_chunks(table, 700), (300, "10%"), rated_power=2000, period="5min")
    assert study.ramps.share_over == grid.ramp_compliance(table, (300, 200)).share_over > 0
    assert study.storage.energy == grid.size_storage(table, (300, 200)).energy
    assert study.reserve.up == grid.reserve(table, period="5min").up
    assert study.verdict.tone == "unknown"


def test_a_large_file_is_read_in_chunks(tmp_path, monkeypatch):
    farm = simulated(0)[50_000:70_000]
    farm.to_parquet(tmp_path / "farm.parquet")
    monkeypatch.setattr(_door, "is_large", lambda paths: True)
    study = study_grid(tmp_path / "farm.parquet", 600)
    assert study.storage.energy == pytest.approx(grid.size_storage(farm["power"], 600).energy)
    assert study.storage.energy > 0


def test_a_record_too_short_for_the_reserve_still_has_its_storage():
    with pytest.warns(DataWarning, match="No reserve is given"):
        study = study_grid(stamped(gusty(0, 800)), 50)
    assert study.reserve is None
    assert study.storage.power > 0
    assert "No reserve is given" in study.to_html()


def test_the_dynamics_are_told_for_each_kind_of_model():
    fast = simulated(0)[:86_400]
    rows, periods = averages(fast), fast["power"].resample("10min")
    meter = pd.DataFrame({"power": periods.mean(), "power_std": periods.std()})
    sheet = sw.ParametricLangevinModel.from_power_curve([3, 8, 13, 25], [0, 9e3, 24e3, 24e3])
    for model, X, dynamics in [
        (sw.ParametricLangevinModel().fit(fast, fast["power"]), rows, "learned"),
        (sw.ParametricLangevinModel().fit(rows, rows["power"]), rows, "assumed"),
        (sw.PowerSynthesizer().fit(rows, rows["power"]), rows, "assumed"),
        (sheet, rows, "assumed"),
        (sw.PowerDownscaler().fit(meter), meter, "scaled"),
        (sw.PowerDownscaler().fit(meter[["power"]]), meter[["power"]], "assumed"),
    ]:
        assert study_grid(X[100:112], 600, model=model, n_samples=1).dynamics == dynamics


def test_the_rarest_figure_is_named():
    power = simulated(0)["power"]
    for compliance, text in [(0.999, "storage size, rests on 48.0"), (0.9, "reserve, rests on")]:
        assert text in repr(study_grid(power, 600, compliance=compliance))


def test_misplaced_arguments_are_refused():
    with pytest.raises(ParameterError, match="complience"):
        study_grid(gusty(0), 200, complience=0.99)
    with pytest.raises(ParameterError, match="must be a table"):
        study_grid("wind.csv", 200, model=sw.PowerDownscaler().fit(simulated(0)["power"][:40_000]))


def test_the_answer_tells_what_to_give_in_place_of_each_assumption():
    fast = simulated(0)[50_000:86_000]
    rows = fast["power"].resample("10min").agg(power="mean", power_std="std")
    wind = fast["wind_speed"].resample("10min").agg(wind_speed="mean", wind_speed_std="std")
    curve = pd.Series({3: 0, 8: 1000, 12: 2000, 25: 2000})
    scaled = sw.workflows.fit_pipeline(wind.join(rows))
    logged = sw.PowerDownscaler(dt=10).fit(rows)
    learned = sw.PowerDownscaler().fit(simulated(0)["power"][::10])
    for model, data, advice in [
        (learned, rows, set()),
        (learned, rows["power"], {"standard deviations"}),
        (logged, rows, {"1 to 10 s"}),
        (sw.PowerDownscaler(dt=10).fit(rows["power"]), rows["power"], set(ADVICE)),
        (sw.PlannedFarm(power_curve=curve, n_turbines=2).fit(wind), wind, {"1 to 10 s"}),
        (scaled, wind, {"1 to 10 s"}),
    ]:
        study = study_grid(data[:12], 500, model=model, n_samples=1)
        assert {phrase for phrase in ADVICE if phrase in study.known_bias} == advice
        assert ("manual" in str(study)) == bool(advice)


def test_a_meters_file_is_looked_at_once_and_not_combined(tmp_path, monkeypatch):
    stamped(gusty(0, 4000)).rename("power").to_csv(meter := tmp_path / "meter.csv")
    looks = []
    for name in ("count_paths", "read_power_curve", "read_scada"):
        monkeypatch.setattr(_door, name, partial(noted, looks, getattr(_door, name)))
    monkeypatch.delattr(_records, "aggregate_farm")
    assert main(["grid", str(meter), "--ramp-limit", "50"]) == 0
    assert looks == ["count_paths", "read_scada"]


def noted(looks, function, *arguments, **options):
    looks.append(function.__name__)
    return function(*arguments, **options)


def test_a_planned_farm_says_when_its_site_was_assumed():
    mast = sw.datasets.make_wind_farm(days=0.1, mast=True, random_state=0)
    means, curve = mast[["wind_speed"]], pd.Series({3: 0, 9: 1550, 13: 3000, 25: 3000})
    for wind, intensity, assumed in [(means, None, True), (means, 0.1, False), (mast, None, False)]:
        farm = sw.PlannedFarm(power_curve=curve, turbulence_intensity=intensity).fit(wind)
        study = study_grid(wind, 500, model=farm, n_samples=1)
        assert ("A calm site is assumed" in study.known_bias) == assumed
