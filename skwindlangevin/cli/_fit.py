"""The commands ``inspect``, ``fit`` and ``validate``: from a record to a model that is graded."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import skwindlangevin as sw

from .._core import words
from .._core.files import file_stem
from . import _terminal
from ._failure import CommandError, Status, UsageError, about
from ._options import (
    SEED,
    Cleaning,
    Data,
    KeepAbnormal,
    Parts,
    Reading,
    Recipe,
    ReportFile,
    Workers,
    out_option,
)


def inspect(data: Data, *, reading: Reading, cleaning: Cleaning) -> int:
    """Show how files are read, without fitting anything.

    Prints which columns were chosen and why, their units and values, the span, the step, the
    turbines, and what was removed.
    """
    options = reading.keywords() | cleaning.keywords()
    with about(name := words.first_of(data)), _terminal.progress(f"Reading {name}"):
        found = sw.workflows.inspect_files(data, **options)
    _terminal.say(*found._lines())
    return Status.OK


def fit(
    data: Data,
    output: Annotated[Path, out_option("A .joblib file; for many models a folder.")],
    *,
    recipe: Recipe,
    keep_abnormal: KeepAbnormal = False,
    parts: Parts,
    reading: Reading,
    cleaning: Cleaning,
    workers: Workers,
) -> int:
    """Learn how a farm or turbine turns wind into power.

    Stores a scikit-learn pipeline of a wind generator and a power model. Ten-minute data gives the
    power curve, and the dynamics are then assumed.
    """
    from . import _files

    files = _files.opened(data, reading, cleaning, drop_abnormal=not keep_abnormal)
    inputs = [*data, cleaning.stops]
    if not parts.noun:
        _files.check_output(output, inputs, _files.MODEL_SUFFIXES)
    elif output.suffix.lower() in _files.MODEL_SUFFIXES:
        raise UsageError(f"{output}: Each {parts.noun} gets its own file. Name a folder with -o.")
    with workers.started() as n_jobs, about(files.name):
        fitting: dict[str, Any] = dict(recipe.keywords(), n_jobs=n_jobs)
        if parts.noun:
            fitting["chunk_rows"] = recipe.chunk_rows
            return _fit_each(files, output, inputs, parts.noun, fitting)
        with _terminal.progress(f"Reading {files.name}"):
            training = sw.workflows.read_training(files, chunk_rows=recipe.chunk_rows)
        with _terminal.progress("Searching bin sizes" if recipe.search else "Fitting"):
            pipeline = sw.workflows.fit_pipeline(training, **fitting)
    sw.workflows.save_model(pipeline, output)
    _tell_training(pipeline, training)
    _files.say_model("Fitted", pipeline)
    _terminal.say(f"Wrote {output}")
    return Status.OK


def _fit_each(files: Any, folder: Path, inputs: list[Any], noun: str, options: dict) -> int:
    from . import _files

    stems: list[str] = []

    def store(name: str, pipeline: Any) -> None:
        stems.append(file_stem(name, stems))
        path = folder / f"{stems[-1]}.joblib"
        _files.make_folder(folder)
        _files.check_output(path, inputs, _files.MODEL_SUFFIXES)
        sw.workflows.save_model(pipeline, path)
        _terminal.say(f"{name}: wrote {path} ({type(pipeline[-1]).__name__})")

    with _terminal.progress("Fitting"):
        fleet = sw.workflows.fit_pipelines(
            files, by=noun, on_fit=store, on_failure=_terminal.failure, **options
        )
    if not stems:
        raise CommandError(f"{files.name}: No {noun} could be fitted; see above for why.")
    _terminal.say(f"Fitted {len(stems)} of {len(stems) + len(fleet.failures)} {noun}s.")
    return Status.PARTLY_FAILED if fleet.failures else Status.OK


def _tell_training(pipeline: Any, training: Any) -> None:
    from ..report._facts import turbine_facts

    model, record = pipeline[-1], pipeline.training_record_
    used = words.duration(training.farm.attrs["aggregation"]["rows_complete"] * record["step"])
    facts = turbine_facts(training.farm)
    if n_held := getattr(model, "n_curtailed_rows_", 0):
        facts.append(("Held by the set point", f"{n_held:,} rows, left out"))
    if training.chunks:
        learned = f"The power model learned from all {training.n_rows:,} rows"
        facts.append(("Chunks", f"{learned}, and the wind generator from {len(training.farm):,}"))
    for tried in record["search"]:
        bins = ", ".join(f"{name} {size:g}" for name, size in tried.items() if name != "r2")
        is_chosen = all(getattr(model, name, size) == size for name, size in tried.items())
        facts.append((f"R2 with {bins}", f"{tried['r2']:.5f}{' (chosen)' * is_chosen}"))
    _terminal.say_facts(f"Usable for the fit: {used}", facts)


def validate(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file written by fit.")],
    data: Data,
    output: ReportFile = None,
    *,
    seed: Annotated[int, SEED] = 0,
    keep_abnormal: KeepAbnormal = False,
    reading: Reading,
    cleaning: Cleaning,
) -> int:
    """Set a model and the IEC curve beside measured power.

    Prints the verdict, and says whether the model has seen this data in fitting.
    """
    from ..workflows._door import open_model
    from . import _files

    fitted = open_model(model)
    files = _files.opened(data, reading, cleaning, drop_abnormal=not keep_abnormal)
    if output:
        _files.check_output(output, [model, *data, cleaning.stops], _files.HTML_SUFFIXES)
    table = _files.read(files)
    with about(files.name), _terminal.progress("Drawing power"):
        result = sw.validate(fitted, table, random_state=seed, **files.aggregating)
    _terminal.say(*result._lines())
    if output:
        _files.write_report(result, output, model)
    return Status.OK
