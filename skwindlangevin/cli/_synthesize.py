"""The commands that draw power: ``synthesize``, ``downscale`` and ``grid``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import skwindlangevin as sw

from .._core import words
from . import _terminal
from ._failure import Status, UsageError, about, wrong_options
from ._options import (
    Downscaling,
    Drawing,
    GridRules,
    Planning,
    Reading,
    ReportFile,
    Studying,
    Workers,
    out_option,
)

ModelOrCurve = Annotated[
    Path, Argument(metavar="MODEL", help="A file written by fit, or one turbine's power curve.")
]


def synthesize(
    model: ModelOrCurve,
    wind: Annotated[list[Path], Argument(metavar="WIND...", help="Files or folders, at any step.")],
    output: Annotated[Path, out_option("A .parquet, .csv or .csv.gz file.")],
    *,
    draw: Drawing,
    planning: Planning,
    reading: Reading,
    workers: Workers,
) -> int:
    """Turn a wind record into fast power.

    Writes power in kW, chunk by chunk, and prints its energy and ramps. A power curve (CSV, Excel
    or .wtg) in place of the model stands for a farm that is not built yet.
    """
    from . import _files

    _files.check_output(output, [model, *wind, *planning.files()], _files.PATH_SUFFIXES)
    files = _files.opened(wind, reading)
    with _terminal.progress(f"Reading {files.name}"):
        plant = sw.workflows.read_plant(model, files, planning.params())
    _files.say_model(model.name, plant.model)
    return _write_and_tell(plant.model, plant.wind, files.name, output, draw, workers)


def downscale(
    files: Annotated[
        list[Path],
        Argument(metavar="POWER...", help="Files or folders, after a stored downscaler if any."),
    ],
    output: Annotated[Path, out_option("A .parquet, .csv or .csv.gz file; .joblib for the fit.")],
    *,
    plant: Downscaling,
    draw: Drawing,
    reading: Reading,
    workers: Workers,
) -> int:
    """Draw the seconds behind ten-minute or hourly power.

    Keeps each period's mean, and its standard deviation and extremes where they are logged, unless
    --learned-turbulence is given. Needs no wind. Writes and prints what synthesize does.
    """
    from ..workflows._door import is_stored
    from . import _files

    stored, data = (files[0], files[1:]) if is_stored(files[0]) else (None, files)
    if not data:
        raise UsageError(f"{stored}: This is a model. Give the record of power after it.")
    suffixes = [*_files.PATH_SUFFIXES, *_files.MODEL_SUFFIXES]
    suffix = _files.check_output(output, [*files, *(plant.learn_from or [])], suffixes)
    record = _files.opened(data, reading)
    with _terminal.progress(f"Reading {record.name}"), wrong_options("model"):
        history = sw.workflows.read_history(
            record,
            plant.params(),
            learn_from=plant.learn_from or None,
            model=stored,
            learned_turbulence=draw.learned_turbulence,
        )
    _files.say_model(f"Downscaling to {words.duration(history.model.dt_)}", history.model)
    if suffix in _files.PATH_SUFFIXES:
        return _write_and_tell(history.model, history.power, record.name, output, draw, workers)
    sw.workflows.save_model(history.model, output)
    _terminal.say(f"Wrote {output}")
    return Status.OK


def grid(
    files: Annotated[
        list[Path],
        Argument(metavar="FILES...", help="Fast power; or a model or power curve, then wind."),
    ],
    output: ReportFile = None,
    *,
    rules: GridRules,
    draw: Studying,
    planning: Planning,
    reading: Reading,
    workers: Workers,
) -> int:
    """Size the storage for a ramp limit, and the reserve.

    Prints the smallest storage that holds the limit, and how far to trust it. The power is measured
    or synthesised beforehand, or drawn from a model or a power curve as in synthesize.
    """
    from ..workflows._door import begins_with_plant
    from ..workflows._plant import open_plant
    from . import _files

    options, is_planned = rules.keywords(), planning != Planning()
    model, data = (files[0], files[1:]) if begins_with_plant(files, is_planned) else (None, files)
    if not data:
        raise UsageError(f"{model}: This is a model or a power curve. Give the wind after it.")
    record = _files.opened(data, reading)
    if not model and (is_planned or draw != Studying()):
        raise UsageError(
            f"{record.name} is taken as power, and the options for a farm's layout or for drawing "
            "paths do not apply. Give a model or a power curve and then wind, or leave them out."
        )
    if output:
        _files.check_output(output, [*files, *planning.files()], _files.HTML_SUFFIXES)
    if model:
        with _terminal.progress(f"Reading {record.name}"):
            plant = open_plant(model, record, planning.params())
        _files.say_model(model.name, plant.model)
        options |= draw.keywords() | {"model": plant.model}
    elif record.n_paths:
        _terminal.say(f"{record.name}: {record.n_paths} paths of power in kW")
    with (
        workers.started() as n_jobs,
        about(record.name),
        wrong_options(*rules.keywords()),
        _terminal.progress("Sizing the storage") as show,
    ):
        source = plant.wind if model else record
        study = sw.workflows.study_grid(source, n_jobs=n_jobs, progress=show, **options)
    _terminal.say(*study._lines())
    if output:
        _files.write_report(study, output, model)
    return Status.OK


def _write_and_tell(
    model: Any, rows: Any, name: str, output: Path, draw: Drawing, workers: Workers
) -> int:
    """Write the paths under the rows of the files ``name``, and tell their energy and ramps."""
    from ..report._facts import ramp_table

    options = draw.keywords()
    with workers.started() as n_jobs, about(name), _terminal.progress("Synthesising") as show:
        summary = sw.workflows.write_power(
            model, rows, output, n_jobs=n_jobs, progress=show, **options
        )
    energy, hours = summary.energy, summary.hours.iloc[0]
    differs = energy.std() > 1e-9 * abs(energy.mean())
    spread = f" (± {words.energy(energy.std())} between paths)" if differs else ""
    _terminal.say(
        f"Drew {words.count(draw.paths, 'path')} of {words.duration(3600 * hours)} with "
        f"--seed {options['random_state']}.",
        f"  Energy {words.energy(energy.mean())}{spread}; mean power "
        f"{words.number(energy.mean() / hours)} kW",
        "Ramps in kW, and how often they are exceeded:",
        *ramp_table(summary.ramps).lines(),
        f"Wrote {output}",
    )
    return Status.OK
