"""The command ``monitor``."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import skwindlangevin as sw

from ..monitoring.drift._calibration import check_rate, window_length
from ..report._monitoring import event_rows
from ..report._turbines import by_importance, finding_rows, turbine_verdict
from ..workflows import MonitoringResult, MonitoringState, fit_detector, monitor, save_model
from ..workflows._reading import farms_in, short_name
from . import _terminal
from ._failure import CommandError, Status, UsageError, about, with_flags
from ._files import (
    HTML_SUFFIXES,
    MODEL_SUFFIXES,
    STORED_SUFFIXES,
    Loader,
    check_output,
    name_of,
    read_model,
)
from ._options import Cleaning, Parts, Workers

_MOST_FINDINGS = 15
_SUFFIXES = (*HTML_SUFFIXES, ".csv", ".json", *MODEL_SUFFIXES)


@dataclass(frozen=True)
class Request:
    """How to watch. ``None`` leaves a setting at the detector's default."""

    window: str | None
    false_alarm_rate: float | None
    loader: Loader
    findings: Path | None = None
    state: Path | None = None

    def detector(self) -> Any:
        """A new detector with checked settings."""
        detector = sw.DriftAnomalyDetector()
        if self.window is not None:
            seconds = self.window.replace(".", "", 1).isdecimal()
            detector.set_params(window=float(self.window) if seconds else self.window)
        if self.false_alarm_rate is not None:
            detector.set_params(false_alarm_rate=self.false_alarm_rate)
        try:
            window_length(detector.window)
            check_rate(detector.false_alarm_rate)
        except ValueError as error:
            raise UsageError(with_flags(error)) from None
        return detector

    def read(self, paths: list[Path]) -> pd.DataFrame:
        """The rows of some files, under their name."""
        with about(name_of(paths)):
            return self.loader.table(paths)


def run(
    reference: Path,
    data: list[Path],
    outputs: list[Path],
    request: Request,
    parts: Parts,
    workers: Workers,
) -> int:
    """Watch one plant or many, and return what a scheduler should know."""
    options = {"detector": request.detector()}
    inputs = request.loader.inputs(reference, *data)
    suffixes = [check_output(output, inputs, _SUFFIXES) for output in outputs]
    if request.findings:
        check_output(request.findings, inputs, [".csv"])
    before = _state(request, inputs, outputs)
    stored = reference.suffix.lower() in STORED_SUFFIXES
    if parts.noun and (stored or set(suffixes) & set(MODEL_SUFFIXES)):
        raise UsageError(f"A stored detector is of one plant. Leave out --per-{parts.noun}.")
    if not parts.noun and workers != Workers():
        _terminal.warning("--jobs and --scheduler serve --per-turbine and --per-farm only.")
    if stored:
        result = monitor(_stored(reference, request), request.read(data), state=before)
    else:
        aggregation = request.loader.aggregation()
        options |= {name: aggregation[name] for name in ("stops", "normal_status", "turbines")}
        if parts.noun:
            result = _monitor_each(
                [[reference], data], request, options | {"state": before}, parts, workers
            )
        else:
            healthy = request.read([reference])
            result = monitor(healthy, request.read(data), state=before, **options)
    _tell(result)
    for output, suffix in zip(outputs, suffixes, strict=True):
        if suffix in MODEL_SUFFIXES:
            # Later runs must not miss the turbines that are absent only today.
            plant = result.plants[""]
            save_model(fit_detector(healthy, **options) if plant.absent else plant.detector, output)
        elif suffix in HTML_SUFFIXES:
            subtitle = f"{short_name(data)} against {reference.name}"
            with _terminal.progress("Drawing the report"):
                replace(result, subtitle=subtitle, warnings=_terminal.notices).to_html(output)
        else:
            (result.to_csv if suffix == ".csv" else result.to_json)(output)
        _terminal.say(f"Wrote {output}")
    if request.findings:
        result.findings_to_csv(request.findings)
        _terminal.say(f"Wrote {request.findings}")
    # The state comes last: after a crash before this, the next run tells the same news again.
    if request.state and result.state is not before:
        result.state.save(request.state)
    if len(result.events) if before is None else result.n_new:
        return Status.EVENTS
    if not result.n_judged:
        return Status.NOTHING_JUDGED
    return Status.PARTLY_FAILED if result.not_judged else Status.OK


def _state(request: Request, inputs: list[Path], outputs: list[Path]) -> MonitoringState | None:
    if (path := request.state) is None:
        return None
    if path.resolve() in [other.resolve() for other in (*outputs, request.findings) if other]:
        raise UsageError(f"{path}: This is an output too. Give --state a file of its own.")
    try:
        check_output(path, inputs, [""])
    except CommandError as error:
        raise CommandError(str(error).replace(" -o.", " --state.")) from None
    return MonitoringState.load(path)


def _tell(result: MonitoringResult) -> None:
    if result.turbines:
        verdict = turbine_verdict(result.turbines)
        _terminal.say_verdict(verdict.headline, verdict.points)
        if len(findings := by_importance(result.findings)):
            _terminal.say_table(*finding_rows(findings.head(_MOST_FINDINGS)))
        if len(findings) > _MOST_FINDINGS:
            _terminal.say(
                f"  and {len(findings) - _MOST_FINDINGS:,} more, which --findings writes."
            )
    topic = "Hour by hour: " if result.turbines else ""
    _terminal.say_verdict(topic + result.verdict.headline, result.verdict.points)
    if len(result.events):
        _terminal.say_table(*event_rows(result.events))
    if result.n_new is not None:
        _terminal.say("", f"New since the last run: {result.n_new or 'nothing'}.")


def _stored(path: Path, request: Request) -> Any:
    if request.window or request.false_alarm_rate or request.loader.cleaning != Cleaning():
        raise UsageError(
            f"{path}: A stored detector is calibrated already. Give the healthy data instead, or "
            "leave out --window, --false-alarm-rate, --normal-status and --stops."
        )
    detector = read_model(path)
    if not isinstance(detector, sw.DriftAnomalyDetector) or not hasattr(detector, "n_windows_"):
        raise CommandError(
            f"{path}: This is no fitted detector. Give the data of a healthy period as REFERENCE."
        )
    return detector


def _monitor_each(
    periods: list[list[Path]], request: Request, options: dict, parts: Parts, workers: Workers
) -> MonitoringResult:
    failures: dict[str, str] = {}

    def tell(name: str, error: Exception) -> None:
        failures[name] = with_flags(error)
        _terminal.error(f"{name}: {failures[name]}")

    def farms(paths: list[Path]) -> dict[str, Any]:
        return {name: partial(request.read, files) for name, files in farms_in(paths).items()}

    with workers.started() as n_jobs:
        healthy, watched = (farms(p) if parts.per_farm else request.read(p) for p in periods)
        with _terminal.progress("Watching"):
            result = monitor(
                healthy, watched, by=parts.noun, n_jobs=n_jobs, on_failure=tell, **options
            )
    return replace(result, failures=result.failures | failures)
