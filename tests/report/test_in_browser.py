"""The reports, as the commands write them, in headless Chromium."""

import base64
import contextlib
import io
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from skwindlangevin.cli import main
from tests.cli.commands import scada, with_outage
from tests.grid.records import gusty, stamped
from tests.report.browser import started

MARKUP = '<img src="x.png"><b>$\\frac$ & {{ 7 * 7 }}'
UNBROKEN = "W" * 70
PHONE, DESKTOP = 320, 1200

OVERFLOWING = """[...document.querySelectorAll('body *')].filter(e => {
    const box = e.getBoundingClientRect();
    return box.width && (box.left < 0 || box.right > %d || e.scrollWidth > e.clientWidth + 1);
}).map(e => e.tagName + ' ' + e.textContent.slice(0, 40))"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    names = [MARKUP, UNBROKEN, "T3"]
    with contextlib.chdir(folder):
        scada("2024-01-01", 20, 0, names).to_csv(f"{UNBROKEN}.csv")
        watched = with_outage(with_outage(scada("2024-03-01", 9, 1, names), MARKUP), UNBROKEN)
        watched.to_csv("watched.csv")
        watched[watched["turbine"] != "T3"].to_csv("two.csv")
        stamped(gusty(0, 9000)).rename("power").to_csv(f"{UNBROKEN}-meter.csv")
        for command, status in {
            "demo": 0,
            f"fit {UNBROKEN}.csv -o m.joblib": 0,
            f"grid {UNBROKEN}-meter.csv --ramp-limit 200 -o grid.html": 0,
            "validate m.joblib watched.csv -o validate.html": 0,
            f"monitor {UNBROKEN}.csv watched.csv -o monitor.html": 3,
            f"monitor {UNBROKEN}.csv two.csv --per-turbine -o turbines.html": 3,
        }.items():
            assert main(command.split()) == status
    return folder


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None or os.name != "posix":
        pytest.skip("needs chromium on PATH")
    with started(program, tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize(
    ("name", "n_figures"),
    [
        ("skwindlangevin-demo/report", 16),
        ("validate", 5),
        ("grid", 4),
        ("monitor", 7),
        ("turbines", 6),
    ],
)
def test_figures_render_nothing_is_fetched_and_nothing_overflows(
    browser, folder, name, n_figures, width
):
    page = folder / f"{name}.html"
    browser.open(page, width)
    requested = {event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")}
    assert {url for url in requested if not url.startswith("data:")} == {page.as_uri()}
    assert browser.heard("Log.entryAdded") == []
    images = browser.evaluate(
        "[...document.images].map(i => [i.naturalWidth, i.width, i.currentSrc])"
    )
    assert len(images) == n_figures
    for natural, shown, source in images:
        # Text in a figure shrunk much further cannot be read.
        assert shown > natural / 2.6 > 0
        pixels = imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))
        assert np.mean(np.ptp(pixels[..., :3], axis=2) > 0.2) > 0.001, "no coloured curve"
    assert browser.evaluate(OVERFLOWING % width) == []
    headings = browser.evaluate(
        "[...document.querySelectorAll('section:not(.verdict) h2')].map(h => h.innerText)"
    )
    expected = ["Data quality", "Figures", "Tables"]
    if name in ("monitor", "turbines"):
        expected = ["Which turbine loses", "Since when, and why", *expected]
    if "demo" in name:
        expected[2:2] = ["Which turbine loses", "Since when, and why"]
    if name == "grid":
        expected = ["Storage", "Ramps", "Reserve", "What this rests on"]
    assert list(dict.fromkeys(h.partition(":")[0] for h in headings)) == expected
    assert browser.evaluate("document.querySelector('section').matches('.verdict')")


@pytest.mark.parametrize("name", ["validate", "monitor", "turbines"])
def test_names_stay_text(browser, folder, name):
    browser.open(folder / f"{name}.html", DESKTOP)
    assert MARKUP in browser.evaluate("document.body.innerText")
    assert browser.evaluate("document.querySelectorAll('b').length") == 0


def test_the_demo_does_every_job_and_says_that_it_is_simulated(folder):
    demo = folder / "skwindlangevin-demo"
    page = (demo / "report.html").read_text(encoding="utf-8")
    assert "All data here is simulated" in page
    assert "It points to turbine T07" in page
    unseen, outage = (pd.read_parquet(demo / f"{name}.parquet") for name in ("unseen", "outage"))
    found = float(re.search(r"with about ([\d.]+) MWh lost", page)[1])
    assert found == pytest.approx((unseen["power"] - outage["power"]).sum() / 3.6e6, rel=0.2)
    assert float(re.search(r"T03 lost ([\d.]+).% while running", page)[1]) == pytest.approx(
        5, abs=1
    )
    power = pd.read_parquet(demo / "power.parquet")["power"]
    assert len(power) == len(unseen)
    assert power.mean() == pytest.approx(unseen["power"].mean(), rel=0.02)


@pytest.mark.parametrize(
    ("way", "part", "factor"),
    [
        ("planned", "power", 1.25),
        ("planned", "energy", 1.5),
        ("metered", "power", 1.25),
        ("metered", "energy", 1.5),
    ],
)
def test_the_demos_battery_is_near_the_true_one(folder, way, part, factor):
    page = (folder / "skwindlangevin-demo" / "report.html").read_text(encoding="utf-8")
    found = re.findall(r"([\d.]+).MW and ([\d.]+).kWh", page)[:3]
    sizes = pd.DataFrame(found, ["planned", "metered", "true"], ["power", "energy"]).astype(float)
    assert 1 / factor < sizes.loc[way, part] / sizes.loc["true", part] < factor
