import re
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin._core import words
from tests.cli.commands import averages, simulated
from tests.grid.records import stamped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CURVE = "m/s,kW\n3,0\n5,300\n8,1400\n10,2500\n12,3000\n25,3000\n"


def sized(power, limit, **options):
    size = sw.grid.size_storage(power, limit, **options)
    assert size.power > 0
    return f"A storage of {words.power(size.power)} and {words.energy(size.energy)} keeps"


@pytest.fixture
def trip(run):
    """A meter at 3,000 kW that falls to zero, and stays at each level for hours."""
    stamped(np.repeat([3000.0, 0.0], 3 * 3600)).rename("power (kW)").to_csv("trip.csv")
    return "trip.csv"


@pytest.mark.parametrize(
    ("flags", "answer"),
    [
        ("--ramp-limit 1000", "2.00 MW and 100 kWh keeps ramps within 1.00 MW in 1 min at all"),
        ("--ramp-limit 25% --rated-power 4000", "2.00 MW and 100 kWh"),
        ("--ramp-down 1000", "2.00 MW and 50.0 kWh keeps falls within"),
        ("--ramp-limit 1000 --curtail --efficiency 0.64", "2.00 MW and 62.5 kWh"),
        ("--ramp-limit 1000 --ramp-up 3000", "2.00 MW and 66.7 kWh"),
        ("--ramp-limit 1000 --window 2min", "2.00 MW and 200 kWh"),
        ("--ramp-up 1000", "No storage is needed"),
        ("--ramp-limit 1000 --compliance 0.99", "No storage is needed"),
    ],
)
def test_a_trip_has_its_closed_form(run, trip, flags, answer):
    assert answer in run("grid", trip, *flags.split()).out


def test_the_report_gives_the_answer_first_and_says_what_it_rests_on(run, files):
    arguments = ["--ramp-limit", "5%", "--compliance", 0.99, "--paths", 4, "--seed", 4]
    result = run("grid", files.model, files.mast, *arguments, "-o", "report.html")
    model = sw.load_model(files.model)
    paths = sw.sample(model, sw.read_scada(files.mast), 4, random_state=4)
    answer = sized(paths, 0.05 * model[-1].rated_power_, compliance=0.99)
    page = Path("report.html").read_text("utf-8")
    assert answer in result.out
    assert page.index(answer) < page.index("<img")
    assert "The dynamics were learned" in page
    assert "storage size, rests on 23.9 hours of power (4 paths" in page
    assert "which the model estimated" in page
    assert "--rated-power" in result.err


def test_a_data_sheet_is_said_to_be_assumed(run, files):
    Path("turbine.csv").write_text(CURVE)
    flags = ["--turbines", 2, "--ramp-limit", "5%", "--paths", 2, "-o", "report.html"]
    result = run("grid", "turbine.csv", files.mast, *flags)
    assert "within 300 kW in 1 min" in result.out
    assert "The dynamics were assumed" in result.out
    assert "estimated" not in result.err
    assert "25 m/s" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["paths.parquet", "paths.csv.gz"])
def test_synthesised_paths_are_not_summed_as_turbines(run, files, name):
    run("synthesize", files.model, files.mast, "--paths", 3, "--seed", 0, "-o", name)
    paths = sw.sample(sw.load_model(files.model), sw.read_scada(files.mast), 3, random_state=0)
    assert sized(paths, 600) in run("grid", name, "--ramp-limit", 600).out
    assert "3 paths" in run.refused("grid", name, "--ramp-limit", 600, "--unit", "power=MW")


def test_ten_minute_power_is_refused_until_it_is_downscaled(run):
    fast = simulated(0)[["power"]][60_000:90_000]
    fast.resample("10min").mean().to_csv("meter.csv")
    assert "PowerDownscaler" in run.refused("grid", "meter.csv", "--ramp-limit", 600)
    model = sw.PowerDownscaler(rated_power=24_000).fit(fast)
    joblib.dump(model, "downscaler.joblib")
    out = run("grid", "downscaler.joblib", "meter.csv", "--ramp-limit", "2%", "--paths", 2).out
    assert sized(sw.sample(model, sw.read_scada("meter.csv"), 2, random_state=0), 480) in out
    assert "The dynamics were learned" in out


def test_the_stop_of_one_turbine_is_a_ramp_and_its_missing_rows_are_none(run):
    rng = np.random.default_rng(0)
    wind = stamped(10 + rng.normal(0, 0.3, 7200))
    running = pd.DataFrame({"wind_speed": wind, "power": 1500 + rng.normal(0, 1, 7200)})
    stopping = running.assign(power=running["power"].where(np.arange(7200) < 3600, 0.0))
    for second, answer in [(stopping, "A storage of 1.00 MW"), (running[:3600], "No storage")]:
        rows = pd.concat([running.assign(turbine="A"), second.assign(turbine="B")])
        rows.sort_index().to_parquet("farm.parquet")
        assert answer in run("grid", "farm.parquet", "--ramp-limit", 503).out


def test_a_model_of_ten_minute_scada_does_not_count_a_masts_gusts_twice(run):
    turbines = sw.datasets.make_wind_farm(days=3, per_turbine=True, random_state=0)
    turbines.groupby("turbine", observed=True)[["wind_speed", "power"]].apply(averages).to_csv(
        "scada.csv"
    )
    sw.datasets.make_wind_farm(days=2, mast=True, random_state=0).to_csv("mast.csv")
    run("fit", "scada.csv", "-o", "m.joblib")
    assert (
        "divided by"
        in run("synthesize", "m.joblib", "mast.csv", "-o", "p.parquet", "--seed", 0).err
    )
    true = sw.grid.size_storage(
        turbines["power"][:"2024-01-02"].groupby("time").sum(), 1200, compliance=0.999
    ).power
    for files in (["m.joblib", "mast.csv", "--paths", 1], ["p.parquet"]):
        out = run("grid", *files, "--ramp-limit", 1200, "--compliance", 0.999).out
        size = 1000 * float(re.search(r"A storage of ([\d.]+) MW", out)[1])
        assert 1 / 1.6 < size / true < 1.6


def test_a_limit_that_looks_like_a_share_is_warned_of_once(run, trip):
    assert run("grid", trip, "--ramp-limit", 0.1).err.count("looks like a share") == 1


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("", "--ramp-limit"),
        ("--ramp-limit 10%", "--rated-power"),
        ("--ramp-limit ten", "'ten'"),
        ("--ramp-limit nan", "'nan'"),
        ("--ramp-down -100", "positive"),
        ("--ramp-limit 100 --compliance 99.9", "--compliance"),
        ("--ramp-limit 100 --efficiency 85", "--efficiency"),
        ("--ramp-limit 100 --probability 0.99", "--probability"),
        ("--ramp-limit 100 --schedule often", "--schedule"),
        ("--ramp-limit 100 --turbines 4", "taken as power"),
        ("--ramp-limit 100 -o report.pdf", ".html"),
    ],
)
def test_wrong_options(run, trip, flags, named):
    assert named in run.refused("grid", trip, *flags.split(), status=2)


def test_wrong_files(run, files, trip):
    limit = ("--ramp-limit", 100)
    assert "no power" in run.refused("grid", files.mast, *limit)
    assert "no wind speed" in run.refused("grid", files.model, trip, *limit)
    assert "Give the wind" in run.refused("grid", files.model, *limit, status=2)
    Path("turbine.csv").write_text(CURVE)
    assert "Give the wind" in run.refused("grid", "turbine.csv", *limit, status=2)
    assert "Check the order" in run.refused("grid", files.mast, files.model, *limit)
    assert "no such file" in run.refused("grid", "absent.joblib", files.mast, *limit)
