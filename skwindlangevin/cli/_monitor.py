"""The command ``monitor``."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import skwindlangevin as sw

from .._core.defaults import FALSE_ALARM_RATE, WINDOW
from . import _terminal
from ._failure import Status, UsageError, with_flags, wrong_options
from ._options import Cleaning, Parts, Reading, Workers, out_option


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
    reading: Reading,
    cleaning: Cleaning,
    workers: Workers,
) -> int:
    """Find when a farm gave less power than it should have.

    Prints the events, and for per-turbine data which turbine loses, since when, why and how much.
    Stopped turbines are left out of the reference, never of the watched data.
    """
    from ..workflows._door import is_stored, open_model
    from . import _files

    outputs, inputs = output or [], [reference, *data, cleaning.stops]
    suffixes = _check_outputs(outputs, findings, state, inputs, parts)
    if not parts.noun and workers != Workers():
        _terminal.warning("--jobs and --scheduler serve --per-turbine and --per-farm only.")
    before = sw.workflows.MonitoringState.load(state) if state else None
    files = _files.opened(data, reading, cleaning)
    options = {name: files.aggregating[name] for name in ("stops", "normal_status", "turbines")}
    options["detector"] = _detector(window, false_alarm_rate)

    def read(files: Any) -> Any:
        if not parts.per_farm:
            return _files.read(files)
        return {name: partial(_files.read, farm) for name, farm in files.farms().items()}

    if is_stored(reference):
        healthy = open_model(reference, "detector")
    else:
        healthy = read(replace(files, paths=[reference]))
    result = _watch(healthy, read(files), parts, workers, options | {"state": before})
    _terminal.say(*result._lines())
    for path, suffix in zip(outputs, suffixes, strict=True):
        if suffix in _files.HTML_SUFFIXES:
            subtitle = f"{files.source} against {reference.name}"
            _files.write_report(replace(result, subtitle=subtitle), path)
            continue
        if suffix in _files.MODEL_SUFFIXES:
            # Later runs must not miss the turbines that are absent only today.
            plant = result.plants[""]
            own = sw.workflows.fit_detector(healthy, **options) if plant.absent else plant.detector
            sw.workflows.save_model(own, path)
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


def _detector(window: str | None, false_alarm_rate: float | None) -> Any:
    """A detector with the settings that were given, if any were."""
    settings = {"window": window, "false_alarm_rate": false_alarm_rate}
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    return sw.DriftAnomalyDetector(**given) if given else None


def _watch(healthy: Any, watched: Any, parts: Parts, workers: Workers, options: dict) -> Any:
    failures: dict[str, str] = {}

    def tell(name: str, error: Exception) -> None:
        failures[name] = with_flags(error)
        _terminal.failure(name, error)

    workers = workers if parts.noun else Workers()
    with workers.started() as n_jobs, wrong_options(), _terminal.progress("Watching"):
        result = sw.workflows.monitor(
            healthy, watched, by=parts.noun, n_jobs=n_jobs, on_failure=tell, **options
        )
    return replace(result, failures=result.failures | failures)
