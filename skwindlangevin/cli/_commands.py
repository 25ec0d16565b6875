"""The commands. Each imports its work only when it runs."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import skwindlangevin as sw

from .._core import words
from .._core.defaults import FALSE_ALARM_RATE, WINDOW
from .._core.files import file_stem
from . import _options, _terminal
from ._options import SEED, Cleaning, Drawing, Parts, Reading, Workers, out_option
from ._terminal import CommandError, Status, UsageError, about, with_flags, wrong_options

Data = Annotated[list[Path], Argument(metavar="DATA...", help="Files or folders of SCADA data.")]
KeepAbnormal = Annotated[bool, Option("--keep-abnormal", help="Keep times of stopped turbines.")]
ReportFile = Annotated[Path | None, out_option("The report, an .html file.")]


def demo(
    output: Annotated[Path, out_option("For the files.", "FOLDER")] = Path("skwindlangevin-demo"),
    seed: Annotated[int, SEED] = 0,
) -> None:
    """Show synthesis and monitoring on a simulated farm.

    Needs no download. Writes a report, a model, and data to try the other commands on.
    """
    from ._demo import run

    run(output, seed)


def inspect(data: Data, *, reading: Cleaning) -> None:
    """Show how files are read, without fitting anything.

    Prints which columns were chosen and why, their units and values, the span, the step, the
    turbines, and what was removed.
    """
    with about(name := words.first_of(data)), _terminal.progress(f"Reading {name}"):
        found = sw.workflows.inspect_files(data, **reading.keywords())
    _terminal.say(*found._lines())


def fit(
    data: Data,
    output: Annotated[Path, out_option("A .joblib file; for many models a folder.")],
    *,
    recipe: _options.Recipe,
    keep_abnormal: KeepAbnormal = False,
    parts: Parts,
    reading: Cleaning,
    workers: Workers,
) -> int:
    """Learn how a farm or turbine turns wind into power.

    Stores a scikit-learn pipeline of a wind generator and a power model. Ten-minute data gives the
    power curve, and the dynamics are then assumed.
    """
    from . import _files

    files = _files.opened(data, reading, drop_abnormal=not keep_abnormal)
    inputs = [*data, reading.stops]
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
    _tell_training(pipeline, training)
    _files.say_model("Fitted", pipeline)
    _files.write_model(pipeline, output)
    return Status.OK


def _fit_each(files: Any, folder: Path, inputs: list[Any], noun: str, options: dict) -> int:
    from . import _files

    stems: list[str] = []

    def store(name: str, pipeline: Any) -> None:
        stems.append(file_stem(name, stems))
        path = folder / f"{stems[-1]}.joblib"
        folder.mkdir(parents=True, exist_ok=True)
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
    reading: Cleaning,
) -> None:
    """Set a model and the IEC curve beside measured power.

    Prints the verdict, and says whether the model has seen this data in fitting.
    """
    from ..workflows._door import open_model
    from . import _files

    fitted = open_model(model)
    files = _files.opened(data, reading, drop_abnormal=not keep_abnormal)
    if output:
        _files.check_output(output, [model, *data, reading.stops], _files.HTML_SUFFIXES)
    table = _files.read(files)
    with about(files.name), _terminal.progress("Drawing power"):
        result = sw.validate(fitted, table, random_state=seed, **files.aggregating)
    _terminal.say(*result._lines())
    if output:
        _files.write_report(result, output, model)


def synthesize(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A file written by fit, or one turbine's power curve.")
    ],
    wind: Annotated[list[Path], Argument(metavar="WIND...", help="Files or folders, at any step.")],
    output: Annotated[Path, out_option("A .parquet, .csv or .csv.gz file.")],
    *,
    draw: Drawing,
    planning: _options.Planning,
    reading: Reading,
    workers: Workers,
) -> None:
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
    _write_and_tell(plant.model, plant.wind, files.name, output, draw, workers)


def downscale(
    files: Annotated[
        list[Path],
        Argument(metavar="POWER...", help="Files or folders, after a stored downscaler if any."),
    ],
    output: Annotated[Path, out_option("A .parquet, .csv or .csv.gz file; .joblib for the fit.")],
    *,
    plant: _options.Downscaling,
    draw: Drawing,
    reading: Reading,
    workers: Workers,
) -> None:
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
    params, fast, means_only = plant.params(), plant.learn_from or None, draw.learned_turbulence
    with _terminal.progress(f"Reading {record.name}"), wrong_options("model"):
        history = sw.workflows.read_history(
            record, params, learn_from=fast, model=stored, learned_turbulence=means_only
        )
    _files.say_model(f"Downscaling to {words.duration(history.model.dt_)}", history.model)
    if suffix in _files.PATH_SUFFIXES:
        _write_and_tell(history.model, history.power, record.name, output, draw, workers)
    else:
        _files.write_model(history.model, output)


def grid(
    files: Annotated[
        list[Path],
        Argument(metavar="FILES...", help="Fast power; or a model or power curve, then wind."),
    ],
    output: ReportFile = None,
    *,
    rules: _options.GridRules,
    draw: _options.Studying,
    planning: _options.Planning,
    reading: Reading,
    workers: Workers,
) -> None:
    """Size the storage for a ramp limit, and the reserve.

    Prints the smallest storage that holds the limit, and how far to trust it. The power is measured
    or synthesised beforehand, or drawn from a model or a power curve as in synthesize.
    """
    from ..workflows._door import begins_with_plant
    from ..workflows._plant import open_plant
    from . import _files

    options, is_planned = rules.keywords(), planning != _options.Planning()
    model, data = (files[0], files[1:]) if begins_with_plant(files, is_planned) else (None, files)
    if not data:
        raise UsageError(f"{model}: This is a model or a power curve. Give the wind after it.")
    record = _files.opened(data, reading)
    if not model and (is_planned or draw != _options.Studying()):
        remedy = "Give a model or a curve and then wind, or omit the options for farms and paths."
        raise UsageError(f"{record.name} is taken as power. {remedy}")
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


def _write_and_tell(
    model: Any, rows: Any, name: str, output: Path, draw: Drawing, workers: Workers
) -> None:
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


def monitor(
    reference: Annotated[
        Path, Argument(metavar="REFERENCE", help="Data of a healthy period, or a stored detector.")
    ],
    data: Annotated[list[Path], Argument(metavar="DATA...", help="Files or folders to watch.")],
    output: Annotated[
        list[Path] | None,
        out_option("The report (.html), events (.csv, .json) or detector (.joblib). Repeatable."),
    ] = None,
    *,
    window: Annotated[
        str | None, Option(metavar="TIME", help=f"What gets one verdict.  [default: {WINDOW}]")
    ] = None,
    false_alarm_rate: Annotated[
        float | None,
        Option(metavar="SHARE", help=f"Of healthy windows.  [default: {FALSE_ALARM_RATE}]"),
    ] = None,
    findings: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write each turbine's findings here.")
    ] = None,
    state: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Carry findings from run to run. Exit status 3 then means that something is new.",
        ),
    ] = None,
    parts: Parts,
    reading: Cleaning,
    workers: Workers,
) -> int:
    """Find when a farm gave less power than it should have.

    Prints the events, and for per-turbine data which turbine loses, since when, why and how much.
    Stopped turbines are left out of the reference, never of the watched data.
    """
    from ..workflows._door import is_stored, open_model
    from . import _files

    outputs, inputs = output or [], [reference, *data, reading.stops]
    suffixes = _check_outputs(outputs, findings, state, inputs, parts)
    if not parts.noun and workers != Workers():
        _terminal.warning("--jobs and --scheduler serve --per-turbine and --per-farm only.")
        workers = Workers()
    before = sw.workflows.MonitoringState.load(state) if state else None
    files = _files.opened(data, reading)
    options = {name: files.aggregating[name] for name in ("stops", "normal_status", "turbines")}
    settings = {"window": window, "false_alarm_rate": false_alarm_rate}
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    options["detector"] = sw.DriftAnomalyDetector(**given) if given else None
    failures: dict[str, str] = {}

    def tell(name: str, error: Exception) -> None:
        failures[name] = with_flags(error)
        _terminal.failure(name, error)

    def read(files: Any) -> Any:
        if not parts.per_farm:
            return _files.read(files)
        return {name: partial(_files.read, farm) for name, farm in files.farms().items()}

    earlier = replace(files, paths=[reference])
    healthy = open_model(reference, "detector") if is_stored(reference) else read(earlier)
    watched = read(files)
    with workers.started() as n_jobs, wrong_options(), _terminal.progress("Watching"):
        result = sw.workflows.monitor(
            healthy, watched, by=parts.noun, n_jobs=n_jobs, on_failure=tell, state=before, **options
        )
    subtitle = f"{files.source} against {reference.name}"
    result = replace(result, failures=result.failures | failures, subtitle=subtitle)
    _terminal.say(*result._lines())
    for path, suffix in zip(outputs, suffixes, strict=True):
        if suffix in _files.HTML_SUFFIXES:
            _files.write_report(result, path)
        elif suffix in _files.MODEL_SUFFIXES:
            # Later runs must not miss the turbines that are absent only today.
            plant = result.plants[""]
            own = sw.workflows.fit_detector(healthy, **options) if plant.absent else plant.detector
            _files.write_model(own, path)
        else:
            (result.to_csv if suffix == ".csv" else result.to_json)(path)
            _terminal.say(f"Wrote {path}")
    if findings:
        result.findings_to_csv(findings)
        _terminal.say(f"Wrote {findings}")
    # The state comes last: after a crash before this, the next run tells the same news again.
    if result.state is not before:
        result.state.save(state)
    if result.n_new if state else len(result.events):
        return Status.EVENTS
    if not result.n_judged:
        return Status.NOTHING_JUDGED
    return Status.PARTLY_FAILED if result.not_judged else Status.OK


def _check_outputs(
    outputs: list[Path], findings: Path | None, state: Path | None, inputs: list[Any], parts: Parts
) -> list[str]:
    """The kind of each output, by its suffix."""
    from ._files import HTML_SUFFIXES, MODEL_SUFFIXES, check_output

    kinds = (*HTML_SUFFIXES, ".csv", ".json", *MODEL_SUFFIXES)
    suffixes = [check_output(path, inputs, kinds) for path in outputs]
    if parts.noun and set(suffixes) & set(MODEL_SUFFIXES):
        raise UsageError(f"A stored detector is of one plant. Leave out --per-{parts.noun}.")
    if findings:
        check_output(findings, inputs, [".csv"], "--findings")
    if state:
        if state.resolve() in [other.resolve() for other in (*outputs, findings) if other]:
            raise UsageError(f"{state}: This is an output too. Give --state a file of its own.")
        check_output(state, inputs, [""], "--state")
    return suffixes
