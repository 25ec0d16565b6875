"""The command ``demo``: every job, on a simulated farm whose truth is known."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import skwindlangevin as sw

from .._core import words
from .._core.errors import collect_warnings
from .._core.files import atomic, write_text
from .._core.periods import period_means
from .._core.record import read_record
from ..datasets import add_outage, make_wind_farm
from ..report._facts import ramp_table
from ..report._page import Table, Verdict, render, verdict_lines
from ..workflows import GridStudy, TrainingData, fit_pipeline, save_model, study_grid, write_power
from . import _terminal
from ._failure import Status
from ._files import check_output, make_folder
from ._first_run import compiling_ahead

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


def run(folder: Path, seed: int) -> int:
    """Simulate, fit, synthesise, size a battery, monitor, and write it all down."""
    make_folder(folder)
    for name in _FILES:
        check_output(folder / name, [], [Path(name).suffix])
    with compiling_ahead(_step("Compiling, which only the first run does")):
        return _run(folder, seed)


def _run(folder: Path, seed: int) -> int:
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
    _tell(folder, verdicts)
    return Status.OK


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
    points = [
        "That size is from one turbine's data sheet and a mast's ten-minute wind.",
        *(
            f"{way}: {words.power(s.power)} and {words.energy(s.energy)}."
            for way, s in sizes.items()
        ),
        "How fast the power fluctuates is assumed in both, from the number of turbines.",
    ]
    return planned, replace(planned.verdict, topic="A battery", points=points)


def _windiest_start(farm: pd.DataFrame) -> pd.Timestamp:
    """A turbine that stops in a calm loses nothing, and there would be nothing to show."""
    hours = farm["power"].resample("h").mean()
    return (
        hours.rolling(_OUTAGE // pd.Timedelta(hours=1)).min().idxmax() - _OUTAGE + hours.index.freq
    )


def _tell(folder: Path, verdicts: list[Verdict]) -> None:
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


@contextmanager
def _step(task: str) -> Iterator[None]:
    """Announce a step, with a bar while it lasts."""
    _terminal.say(f"{task} ...")
    with _terminal.progress(""):
        yield
