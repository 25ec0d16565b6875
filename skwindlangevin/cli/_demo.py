"""The command ``demo``: every job, on a simulated farm whose truth is known.

To shorten its first run, a second process compiles part of the loops into the cache; numba compiles
one function at a time in a process, so threads would not help. ``compile_wind`` and
``compile_power`` run their loops on a few made-up rows, with the types that the demo gives them.
"""

import gc
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import skwindlangevin as sw

from .._core import words
from .._core.errors import collect_warnings
from .._core.files import atomic, write_text
from .._core.periods import period_means
from .._core.record import read_record
from .._kernels.wind import interleave
from ..datasets import add_outage, make_wind_farm
from ..power._wind_input import WindInput
from ..report._facts import ramp_table
from ..report._page import Table, Verdict, render, verdict_lines
from ..workflows import GridStudy, TrainingData, fit_pipeline, save_model, study_grid, write_power
from . import _terminal
from ._files import check_output

_HEALTHY_DAYS, _WATCHED_DAYS = 10, 3
_STOPPED, _OUTAGE = "T07", pd.Timedelta(hours=12)
_WORN, _LOSS = "T03", 0.05
_N_TURBINES, _RAMP_LIMIT, _COMPLIANCE, _N_PATHS = 12, 2400, 0.999, 3
#: The simulated turbine's ten-minute power in kW, binned over 60 days of other weather.
_DATA_SHEET = pd.Series(
    [0, 60, 150, 270, 440, 670, 960, 1310, 1660, 1930, 2030, 2060, 2060],
    pd.Index([*range(3, 15), 25], name="Wind speed (m/s)"),
    name="Power (kW)",
)
_FILES = {
    "report.html": "open this in a browser",
    "healthy.parquet": "the simulated farm, for fitting",
    "unseen.parquet": "the days that follow",
    "outage.parquet": "the same days with a turbine stopped",
    "wind_10min.csv": "their wind as a logger keeps it",
    "model.joblib": "the fitted model",
    "power.parquet": "1 Hz power synthesised from that wind",
    "turbine.csv": "one turbine's data sheet",
    "mast.csv": "ten-minute wind at a mast",
    "meter.csv": "the farm's ten-minute power",
}
_SIMULATED = (
    "All data here is simulated: twelve 2 MW turbines with wakes, rotor inertia and controllers, "
    "at 1 Hz. No figure on this page is a measurement, even where it is labelled 'measured'."
)


def run(folder: Path, seed: int) -> None:
    """Simulate, fit, synthesise, size a battery, monitor, and write it all down."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in _FILES:
        check_output(folder / name, [], [Path(name).suffix])
    with compiling_ahead(_step("Compiling, which only the first run does")):
        verdicts = _run(folder, seed)
    for verdict in verdicts:
        _terminal.say(*verdict_lines(verdict, f"{verdict.topic}, on simulated data: "))
    files = [[f"{folder / name}", use] for name, use in _FILES.items()]
    _terminal.say(
        "",
        *Table("", ["Wrote", ""], files, n_text=2).lines(),
        "",
        f"To try next, in {folder}:",
        "  skwindlangevin synthesize model.joblib wind_10min.csv -o paths.csv --paths 3",
        "  skwindlangevin grid turbine.csv mast.csv --turbines 48 --ramp-limit 5% -o grid.html",
        "  skwindlangevin downscale meter.csv --turbines 12 -o seconds.parquet",
        "  skwindlangevin validate model.joblib unseen.parquet -o validation.html",
        "  skwindlangevin monitor healthy.parquet outage.parquet -o monitoring.html",
    )


def _run(folder: Path, seed: int) -> list[Verdict]:
    with _step(f"Simulating {_HEALTHY_DAYS + _WATCHED_DAYS} days of a wind farm"):
        table = make_wind_farm(_HEALTHY_DAYS + _WATCHED_DAYS, per_turbine=True, random_state=seed)
        table.attrs["source"] = "Simulated"
        cut = table.index.searchsorted(table.index[0] + pd.Timedelta(days=_HEALTHY_DAYS))
        before, after = table.iloc[:cut], table.iloc[cut:]
        healthy, unseen = sw.aggregate_farm(before), sw.aggregate_farm(after)
        start = _windiest_start(unseen)
        faulty = add_outage(after, turbines=_STOPPED, duration=_OUTAGE, start=start)
        outage = sw.aggregate_farm(faulty, drop_abnormal=False)
    with _step("Fitting the model"):
        model = fit_pipeline(TrainingData.from_table(healthy, "healthy.parquet"))
    with _step("Synthesising 1 Hz power from ten-minute wind"):
        wind = period_means(read_record(unseen)).dropna()
        summary = write_power(model, wind, folder / "power.parquet", random_state=seed)
        validated = sw.validate(model, unseen, random_state=seed, drop_abnormal=False)
    with _step("Sizing a battery from a data sheet, and from a meter"):
        power = pd.concat([healthy["power"], unseen["power"]])
        mast = make_wind_farm(_HEALTHY_DAYS + _WATCHED_DAYS, mast=True, random_state=seed)
        meter = power.resample("10min").agg(power="mean", power_std="std")
        planned, battery = _size_battery(power, mast, meter, seed)
    with _step(f"Watching days in which turbine {_STOPPED} stops and {_WORN} loses a little"):
        kept = 1 - _LOSS * (faulty["turbine"] == _WORN).to_numpy()
        watched = sw.workflows.monitor(before, faulty.assign(power=faulty["power"] * kept))
    lost = words.energy((unseen["power"] - outage["power"]).sum() / 3600)
    truth = (
        f"The simulated truth: turbine {_STOPPED} was stopped on {words.stamp(start)} for "
        f"{words.duration(_OUTAGE.total_seconds())}, which cost {lost}. Turbine {_WORN} gave "
        f"{words.percent(_LOSS, 0)} less throughout."
    )
    synthesis = replace(validated.verdict, topic="Synthesis")
    turbines, hours = watched._verdicts()
    turbines = replace(turbines, topic="Which turbine loses", points=[truth, *turbines.points])
    verdicts = [synthesis, battery, turbines, replace(hours, topic="The farm, hour by hour")]
    ramps = ramp_table(summary.ramps)
    _, model_figures, model_tables = validated._sections()
    *by_turbine, quality, figures, tables = watched._sections()
    sections = [
        replace(quality, text=_SIMULATED, notices=_terminal.notices),
        replace(model_figures, title="Figures: synthesis"),
        replace(planned._sections()[0], title="Figures: a battery", tables=[]),
        *by_turbine,
        replace(figures, title="Figures: monitoring"),
        replace(model_tables, title="Tables: synthesis", tables=[ramps, *model_tables.tables]),
        replace(tables, title="Tables: monitoring"),
    ]
    with _step("Writing the report"):
        subtitle = (
            f"A simulated farm, fitted on {_HEALTHY_DAYS} days and judged on {_WATCHED_DAYS} more"
        )
        page = render("skwindlangevin demo", subtitle, verdicts, sections)
        write_text(folder / "report.html", page)
        save_model(model, folder / "model.joblib")
        texts = {"wind_10min": wind, "turbine": _DATA_SHEET, "mast": mast, "meter": meter}
        for name, rows in texts.items():
            write_text(folder / f"{name}.csv", rows.round(3).to_csv(lineterminator="\n"))
        for name, farm in {"healthy": healthy, "unseen": unseen, "outage": outage}.items():
            with atomic(folder / f"{name}.parquet") as draft:
                farm.astype("float32").to_parquet(draft)
    return verdicts


def _size_battery(
    power: pd.Series, mast: pd.DataFrame, meter: pd.DataFrame, seed: int
) -> tuple[GridStudy, Verdict]:
    """The study of the farm as planned, and its answer beside the meter's and the true one."""
    settings: dict[str, Any] = {"compliance": _COMPLIANCE, "random_state": seed}
    farm = sw.PlannedFarm(power_curve=_DATA_SHEET, n_turbines=_N_TURBINES, rotor_diameter=80)
    planned = study_grid(mast, _RAMP_LIMIT, model=farm.fit(mast), n_samples=_N_PATHS, **settings)
    with collect_warnings():  # The verdict says what is assumed.
        downscaler = sw.PowerDownscaler(n_turbines=_N_TURBINES).fit(meter)
    drawn = sw.sample_chunks(downscaler, meter, _N_PATHS, random_state=seed)
    metered = sw.grid.size_storage(drawn, _RAMP_LIMIT, compliance=_COMPLIANCE)
    true = sw.grid.size_storage(power, _RAMP_LIMIT, compliance=_COMPLIANCE)
    sizes = {
        "From the farm's ten-minute power and its standard deviation, without wind": metered,
        "The simulated truth, from the power of each second": true,
    }
    points = ["That size is from one turbine's data sheet and a mast's ten-minute wind."]
    for way, size in sizes.items():
        points.append(f"{way}: {words.power(size.power)} and {words.energy(size.energy)}.")
    points.append("How fast the power fluctuates is assumed in both, from the number of turbines.")
    return planned, replace(planned.verdict, topic="A battery", points=points)


def _windiest_start(farm: pd.DataFrame) -> pd.Timestamp:
    """A turbine that stops in a calm loses nothing, and there would be nothing to show."""
    hours = farm["power"].resample("h").mean()
    least = hours.rolling(_OUTAGE // pd.Timedelta(hours=1)).min()
    return least.idxmax() - _OUTAGE + hours.index.freq


@contextmanager
def _step(task: str) -> Iterator[None]:
    """Announce a step, with a bar while it lasts."""
    _terminal.say(f"{task} ...")
    with _terminal.progress(""):
        yield


@contextmanager
def compiling_ahead(progress: AbstractContextManager[None]) -> Iterator[None]:
    """If nothing is cached, compile the wind's loops here and the later ones beside.

    Whatever the second process has not finished is compiled on first use, as always.
    """
    if joblib.cpu_count() < 2 or not _cache_is_empty_and_writable():
        yield
        return
    # Collecting garbage takes an eighth of the compiler's time.
    program = f"import gc; gc.disable(); import {__name__} as jobs; jobs.compile_power()"
    command, thresholds = [sys.executable, "-P", "-c", program], gc.get_threshold()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    silent = subprocess.DEVNULL
    with subprocess.Popen(command, env=environment, stdout=silent, stderr=silent) as other:
        try:
            gc.set_threshold(200_000)
            with progress:
                compile_wind()
            yield
        finally:
            gc.set_threshold(*thresholds)
            other.terminate()


def compile_wind() -> None:
    """Run the wind generator's loops."""
    with warnings.catch_warnings(action="ignore"):
        sw.OUWindGenerator().fit(_rows(1200))


def compile_power() -> None:
    """Run the loops of the power models, the ramp table, the downscaler and the detector."""
    farm = _rows(8 * 3600)
    with warnings.catch_warnings(action="ignore"):
        model = sw.MemoryLangevinModel().fit(farm, farm["power"])
        own_wind = WindInput(np.full((4, 2), 8.0), np.zeros(4, np.int16), np.arange(4) == 0, 1.0)
        model.open_stream(0, range(2), 1.0, None).advance(own_wind, np.empty((4, 2)))
        sw.statistics.summarize_ensemble(sw.sample_chunks(model, farm, 2, random_state=0))
        meter = farm["power"].resample("10min").agg(power="mean", power_std="std")
        sw.PowerDownscaler().fit(meter).sample(meter, random_state=0)
        sw.ParametricLangevinModel().fit(farm, farm["power"])
        sw.DriftAnomalyDetector().fit(farm)


def _cache_is_empty_and_writable() -> bool:
    probe: Any = interleave
    probe(np.zeros((1, 1), dtype=np.float32), np.zeros((1, 1)), 0)
    return bool(probe.stats.cache_path and probe.stats.cache_misses)


def _rows(n_rows: int) -> pd.DataFrame:
    noise = np.random.default_rng(0).normal(size=(2, n_rows))
    speed = 8 + np.sin(np.arange(n_rows) / 300) + 0.1 * noise[0]
    columns = {"wind_speed": speed, "wind_direction": 200.0, "power": speed**3 + 5 * noise[1]}
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=n_rows, freq="s"))
