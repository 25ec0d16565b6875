"""Faulty sensors neither hide a loss nor feign one."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin.cli import main
from skwindlangevin.exceptions import DataWarning
from skwindlangevin.workflows._fitting import part_jobs
from tests.monitoring.farms import alarm_share, ten_minute_farm, ten_minute_turbines
from tests.monitoring.test_live import assert_same_in_chunks
from tests.scada.test_farm_sensors import FAULTS, ZEROS, faulty

pytestmark = pytest.mark.filterwarnings("ignore:Sensors disagree")
ICED = FAULTS["iced and stopped"][1]


@pytest.fixture(scope="module")
def table():
    return ten_minute_turbines(3, seed=5)


def lost(table, rows):
    return (table["power"].sum() - rows["power"].sum()) / 6


@pytest.mark.parametrize("changes", [ZEROS, ICED, {"wind_speed": np.nan, "power": 0.0}])
def test_a_stop_is_costed_from_the_neighbours_wind(turbine_detector, table, changes):
    rows = faulty(table, **changes)
    worst = turbine_detector.events(rows).nlargest(1, "energy_lost").iloc[0]
    assert worst["energy_lost"] == pytest.approx(lost(table, rows), rel=0.1)
    assert worst["turbine"] == "C"


@pytest.mark.parametrize("fault", ["in knots", "thermometer", "vane turned", "iced and running"])
def test_a_sensor_is_named_and_not_booked_as_a_loss(turbine_detector, table, fault):
    instrument, changes = FAULTS[fault]
    with pytest.warns(DataWarning, match=f"the {instrument} of turbine C"):
        comparison = turbine_detector.compare(faulty(table, **changes))
    assert comparison.deficit == pytest.approx(turbine_detector.compare(table).deficit, abs=0.002)


@pytest.mark.parametrize("window", ["30min", "1h", "100min"])
def test_live_data_is_mended_like_stored_data(table, window):
    detector = sw.DriftAnomalyDetector(window=window).fit(ten_minute_turbines(20, seed=0))
    rows = faulty(table, **ICED)["2024-03-02":"2024-03-02 18:00"]
    assert_same_in_chunks(detector, rows, list(range(13, len(rows), 37)))


def test_the_only_thermometer_sticks(turbine_detector):
    farm = ten_minute_farm(3, seed=5)
    with pytest.warns(DataWarning, match="'air_temperature' is stuck at -40"):
        assert alarm_share(turbine_detector, farm.assign(air_temperature=-40.0)) < 0.03
    with pytest.warns(DataWarning, match="stuck at 30 °C for a time, and losses may be off"):
        turbine_detector.windows(farm.assign(air_temperature=30.0))
    # A true cold spell, in which the reading moves, is believed: its dense air shows a loss.
    cold = ten_minute_farm(3, seed=5, temperature=-25.0)
    assert alarm_share(turbine_detector, cold.assign(power=0.88 * cold["power"])) > 0.9


@pytest.mark.parametrize("by", [None, "turbine"])
def test_monitor_finds_the_stop_and_names_the_sensor(table, by):
    rows = faulty(table, **ICED)
    result = sw.workflows.monitor(ten_minute_turbines(20, seed=0), rows, by=by)
    worst = result.events.nlargest(1, "energy_lost").iloc[0]
    assert worst["energy_lost"] == pytest.approx(lost(table, rows), rel=0.1)
    assert worst["turbine"] == "C"
    assert any("anemometer of turbine C" in text for text in result.warnings)


@pytest.mark.parametrize("reading", [0.0, 1.2])
def test_a_dead_anemometer_without_neighbours_is_no_calm(turbine_detector, table, reading):
    rows = faulty(table, "ABCD", wind_speed=reading, power=0.0)
    with pytest.warns(DataWarning, match=f"at {reading} m/s for 12 h, first from 2024-03-02 03:20"):
        turbine_detector.events(rows)


@pytest.mark.parametrize(("end", "n_rows"), [("2024-03-02 15:20", 28), ("2024-03-04", 100)])
def test_a_live_monitor_tells_of_a_dead_anemometer_once(turbine_detector, table, end, n_rows):
    rows = table.copy()
    rows.loc["2024-03-02 03:20":end, ["wind_speed", "power"]] = 0.0
    monitor = turbine_detector.watch()
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        for first in range(0, len(rows), n_rows):
            monitor.update(rows.iloc[first : first + n_rows])
            monitor = pickle.loads(pickle.dumps(monitor))
    (warning,) = issued
    assert "first from 2024-03-02 03:20" in str(warning.message)


@pytest.mark.filterwarnings("error")
def test_a_true_calm_is_no_dead_anemometer(turbine_detector):
    farm = ten_minute_farm(3, seed=5)
    lull = np.clip(np.abs(np.arange(len(farm)) - 200) / 20 - 1.5, 0, 1)  # Ten hours of zeros.
    calm = farm.assign(wind_speed=lull * farm["wind_speed"], power=lull**3 * farm["power"])
    assert (turbine_detector.windows(calm)["status"] == "low wind").sum() >= 10


@pytest.mark.parametrize("fault", ["zeros", "iced and running"])
def test_a_faulty_anemometer_bends_no_curve(table, fault):
    def curves(rows):
        farm, speeds = sw.aggregate_farm(rows), pd.DataFrame({"wind_speed": [7.0, 9.0]})
        whole = sw.IECPowerCurve(n_sectors=1).fit(farm, farm["power"])
        own = sw.fit_each(sw.IECPowerCurve(n_sectors=1), rows).models["C"]
        return [whole.predict(speeds), own.predict(speeds)]

    rows = faulty(table, **FAULTS[fault][1]).assign(status="ok")
    np.testing.assert_allclose(curves(rows), curves(table), rtol=0.04)


def test_the_command_costs_a_zero_filled_turbine(data_folder, tmp_path, capsys):
    files = [
        data_folder.parent / "cases" / f"zero_filled_{n}.csv" for n in ("reference", "turbine")
    ]
    if not files[0].exists():
        pytest.skip("There is no folder 'cases' beside the measured data.")
    status = main(["monitor", *map(str, files), "-o", str(tmp_path / "events.csv")])
    assert status == 3
    assert "anemometer of turbine C" in capsys.readouterr().err
    events = pd.read_csv(tmp_path / "events.csv")
    assert events["energy_lost"].sum() == pytest.approx(3532, rel=0.05)


def test_turbines_of_different_sites_do_not_judge_each_other():
    def apart(days, first):
        tables = [ten_minute_turbines(days, first + i, wind=5 + 3 * i) for i in range(3)]
        rows = [part[part["turbine"] == name] for part, name in zip(tables, "ABC", strict=True)]
        return pd.concat(rows)

    result = sw.workflows.monitor(apart(20, 0), apart(3, 10), by="turbine")
    assert not any("Sensors disagree" in text for text in result.warnings)


@pytest.mark.filterwarnings("ignore:.*Removed")
def test_ice_at_la_haute_borne(data_folder):
    year = sw.read_scada(data_folder / "farms" / "la_haute_borne_2014.parquet")
    detector = sw.DriftAnomalyDetector().fit(year["2014-01":"2014-02"])
    month = year["2014-03":"2014-03"]
    mine = (month["turbine"] == "R80736").to_numpy()
    stopped = mine & (month.index.day >= 19) & (month.index.day < 25)
    iced = month.assign(
        wind_speed=month["wind_speed"].mask(stopped, 0.3 * month["wind_speed"]),
        power=month["power"].mask(stopped, 0.0),
    )
    before = detector.events(month)["energy_lost"].sum()
    with pytest.warns(DataWarning, match="anemometer of turbine R80736"):
        found = detector.events(iced)["energy_lost"].sum() - before
    assert found == pytest.approx(lost(month, iced), rel=0.3)
    stuck = month.assign(air_temperature=month["air_temperature"].mask(mine, -40.0))
    shift = detector.compare(stuck).deficit - detector.compare(month).deficit
    assert abs(shift) < 0.002


def test_a_faulty_anemometer_is_left_out_of_a_turbines_fit_in_chunks_too(table, tmp_path):
    def wind_of_c(**options):
        with pytest.warns(DataWarning, match="anemometer of turbine C"):
            jobs = dict(part_jobs(lambda data: data.farm, path, "turbine", options))
        return jobs["C"]()["wind_speed"]

    path = tmp_path / "export.parquet"
    faulty(table, **FAULTS["iced and running"][1]).to_parquet(path)
    chunked = wind_of_c(chunk_rows=900)
    assert chunked["2024-03-02 03:20":"2024-03-02 15:10"].isna().mean() > 0.9
    pd.testing.assert_series_equal(chunked, wind_of_c(), check_freq=False)
