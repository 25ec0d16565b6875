"""Monitoring: from a healthy reference or a fitted detector, and new rows, to events."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core import words
from .._core.errors import collect_warnings, distinct_messages, errors_about, record_warnings, warn
from .._core.parameters import as_seconds, check_choice
from .._core.pipelines import steps_of
from .._core.time_axis import NANOSECONDS, ticks_of
from ..exceptions import DataError, DataWarning, ParameterError
from ..farm._marks import stopped_cells
from ..farm._rows import encode_labels
from ..monitoring import DriftAnomalyDetector, TurbineLossDetector
from ..monitoring.drift._detector import unwrap
from ..monitoring.drift._scoring import check_rate, window_length
from ..monitoring.turbines import _tables as tables
from ..monitoring.turbines._reference import limits_of
from ..monitoring.turbines._tables import Track, advance, tracked_table, with_earlier
from ..report._facts import Facts, facts_of
from ..report._monitoring import MonitoringResult, PlantEvents
from ..report._turbines import MOST_PLOTS, TurbineFindings, by_importance, faults_in
from ..scada import aggregate_farm
from ..scada._aggregate import stopped_spans
from ..synthesis._sampling import is_model
from ._fleet import Job, gather, run_each, split
from ._records import (
    among_neighbours,
    only_turbines,
    source_of,
    stamped_table,
    turbines_of,
    warn_if_unnamed,
)
from ._state import MonitoringState, next_state

_REFERENCE, _WATCHED = "reference", "watched data"


class _Settings(NamedTuple):
    """The arguments of ``monitor`` with which each plant is fitted and watched."""

    detector: Any
    stops: Any
    normal_status: Any
    turbines: Any
    turbine_detector: Any = None


class Watched(NamedTuple):
    """What a farm's turbines showed, and its track for the next run if that has changed."""

    findings: TurbineFindings
    track: Track | None


def monitor(
    reference: Any,
    data: Any,
    *,
    detector: Any = None,
    stops: Any = None,
    normal_status: Any = None,
    turbines: Sequence[str] | None = None,
    by: str | None = None,
    n_jobs: int | None = None,
    on_failure: Callable[[str, Exception], object] | None = None,
    turbine_detector: Any = None,
    state: MonitoringState | str | os.PathLike | None = None,
) -> MonitoringResult:
    """Find under-performance in new data, and give a verdict on it.

    The farm is judged hour by hour, which gives the ``events``. Per-turbine rows are also given to
    a ``TurbineLossDetector``, which gives the ``summary`` and the ``findings``.

    A turbine of the reference that has no power in ``data`` is left out of both, with a warning,
    and the others are watched. A fitted detector cannot drop a turbine, and then judges nothing.

    Parameters
    ----------
    reference : DataFrame or fitted DriftAnomalyDetector
        A healthy period, or the detector that was fitted on one.
    data : DataFrame
        The watched period: time-stamped ``wind_speed`` and ``power``, of the farm or of each
        ``turbine``. Nothing abnormal is left out of it.
    detector, stops, normal_status, turbines
        As in :func:`fit_detector`. With a fitted detector, only ``turbines`` can be given.
    by : {"turbine", "farm"}, default=None
        Watch each by itself. Both tables then name it in that column, or are dicts by name, of
        tables or of functions that read one when it is needed.
    n_jobs : int, default=None
        With ``by``: processes, or workers of the active joblib backend.
    on_failure : callable, default=None
        With ``by``: called with the name and the error of each that fails, in place of a warning.
    turbine_detector : TurbineLossDetector, default=None
        With the settings to use. A copy is fitted.
    state : path or MonitoringState, default=None
        For scheduled runs: judge the turbines on this data and the 60 days before it, and tell new
        findings from those going on. Rows that it has seen change nothing. A file is created or
        replaced; an object stays as it is, and the result's ``state`` is the next one.

    Returns
    -------
    MonitoringResult
        The verdict and the events. A notebook shows it as the report, which ``to_html`` writes.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> table = sw.datasets.make_wind_farm(days=4, per_turbine=True, random_state=0)
    >>> table = table[table["turbine"].isin(["T01", "T02"])]
    >>> today = sw.datasets.add_outage(table["2024-01-04":], turbines="T02", duration="12h")
    >>> detector = sw.DriftAnomalyDetector(false_alarm_rate=0.05)
    >>> result = sw.workflows.monitor(table[:"2024-01-03"], today, detector=detector)
    >>> result.events.nlargest(1, "energy_lost")["turbine"].item()
    'T02'
    """
    check_choice("by", by, (None, "turbine", "farm"))
    if by is None and (isinstance(reference, Mapping) or isinstance(data, Mapping)):
        raise ParameterError("Tables in dicts by name need by.", "Give by='farm' or by='turbine'.")
    fixed = (detector, turbine_detector, stops, normal_status, by)
    if is_model(reference) and any(given is not None for given in fixed):
        raise ParameterError(
            "A fitted detector is of one plant, and calibrated already.",
            "Give the healthy data, or leave out the detectors' settings, the stops, the normal "
            "statuses and the division by turbine or farm.",
        )
    if isinstance(detector, DriftAnomalyDetector):  # With by, each plant would fail on these.
        window_length(detector.window)
        check_rate(detector.false_alarm_rate)
    settings = _Settings(detector, stops, normal_status, turbines, turbine_detector)
    before = state if isinstance(state, MonitoringState | None) else MonitoringState.load(state)
    tracks = None if before is None else before._tracks
    found: dict[str, Any]
    failures: dict[str, str] = {}
    with record_warnings() as warnings:
        if by is None:
            found = {"": _watch_farm(reference, data, settings, tracks, "")}
        else:
            jobs = _jobs(reference, data, by, settings, tracks)
            found, failures = gather(run_each(jobs, n_jobs), on_failure)
        if by == "turbine":
            fitted = _fit_turbines(reference, settings) if found else None
            plants, farms = found, {"": watch_turbines(fitted, data, turbines, tracks)}
        else:
            plants, farms = ({name: both[i] for name, both in found.items()} for i in (0, 1))
    if not plants:
        raise DataError(f"No {by} could be watched.", "See the message about each.")
    for plant, findings in plants.items():
        for turbine in findings.absent:
            failures[f"{plant} {turbine}".strip()] = "It has no power in the watched data."
    watched = {name: farm for name, farm in farms.items() if farm is not None}
    result = MonitoringResult(
        plants,
        by,
        failures,
        {name: farm.findings for name, farm in watched.items()},
        subtitle=f"{source_of(data, 'New data')} against {source_of(reference, 'the reference')}",
        warnings=distinct_messages(warnings),
    )
    if before is None:
        return result
    changed = {name: farm.track for name, farm in watched.items() if farm.track is not None}
    after, n_new = next_state(before, changed, plants)
    if watched:
        n_new += int((faults_in(result.findings)["status"] == "new").sum())
    if isinstance(state, str | os.PathLike) and after is not before:
        after.save(state)
    return replace(result, state=after, n_new=n_new)


def fit_detector(
    reference: Any,
    *,
    detector: Any = None,
    stops: Any = None,
    normal_status: Any = None,
    turbines: Sequence[str] | None = None,
) -> Any:
    """Fit a detector on a healthy period, without the stops of a list.

    Parameters
    ----------
    reference : DataFrame
        Time-stamped ``wind_speed`` and ``power``, of the farm or of each ``turbine``.
    detector : estimator, default=None
        A ``DriftAnomalyDetector`` with the settings to use, or a pipeline that ends in one. A
        copy is fitted.
    stops, normal_status, turbines
        As in :func:`aggregate_farm`.

    Returns
    -------
    estimator
        The fitted detector, to store or to pass to :func:`monitor`. From per-turbine rows it
        carries a fitted ``TurbineLossDetector`` as ``turbine_detector_``.

    Examples
    --------
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=4, random_state=0)
    >>> stops = pd.DataFrame({"start": farm.index[:1], "end": farm.index[86_400]})
    >>> # DataWarning: three days are too short a reference
    >>> sw.workflows.fit_detector(farm, stops=stops).n_windows_ <= 72
    True
    """
    settings = _Settings(detector, stops, normal_status, turbines)
    return _with_turbines(_learn(reference, settings)[0], reference, settings)


def _with_turbines(detector: Any, reference: Any, settings: _Settings) -> Any:
    """Fit the turbines' detector, and attach it to the farm's so that one file stores both."""
    if (fitted := _fit_turbines(reference, settings)) is not None:
        steps_of(detector, fitted=False)[-1].turbine_detector_ = fitted
    return detector


def _watch_farm(
    reference: Any, data: Any, settings: _Settings, tracks: Any, name: str
) -> tuple[PlantEvents, Watched | None]:
    """One farm as a whole, and its turbines against each other."""
    if is_model(reference):
        events = _watch(reference, [("Source", "A fitted detector")], data, settings.turbines)
    else:
        events = _learn_and_watch(reference, data, settings)
        _with_turbines(events.detector, reference, settings)
    fitted = getattr(steps_of(events.detector, fitted=False)[-1], "turbine_detector_", None)
    return events, watch_turbines(fitted, data, settings.turbines, tracks, name)


def _learn(reference: Any, settings: _Settings) -> tuple[Any, Facts]:
    """The fitted detector, and the description of its reference."""
    detector, stops, normal_status, turbines, _ = settings
    with _errors_about(reference, _REFERENCE):
        table = only_turbines(stamped_table(reference), turbines)
        turbines = turbines if "turbine" in table else None
        farm = aggregate_farm(table, stops=stops, normal_status=normal_status, turbines=turbines)
        if "turbine" not in table:
            table = farm
        elif stops is not None or normal_status is not None:
            # The detector takes no list of stops or statuses, so their times go beforehand.
            normal = farm["power"].notna().reindex(table.index).to_numpy()
            table = table.drop(columns="status", errors="ignore")
            table = table.assign(power=table["power"].where(normal))
        detector = DriftAnomalyDetector() if detector is None else clone(detector)
        return detector.fit(table), facts_of(source_of(reference, "A table"), farm)


def _watch(estimator: Any, reference: Facts, data: Any, turbines: Any) -> PlantEvents:
    """What a fitted detector finds in the data of one plant."""
    with _errors_about(data, _WATCHED):
        table = only_turbines(stamped_table(data), turbines)
        detector, rows = unwrap(estimator, table)
        windows = detector.windows(rows)
        comparison = detector.compare(rows) if windows["p_value"].notna().any() else None
        events, members = detector.events(rows), detector.turbines_
        warn_if_unnamed("The reference", members or [], table)
        with collect_warnings():  # The detector has warned of these rows already.
            summed = (members or turbines) if "turbine" in table else None
            farm = aggregate_farm(table, drop_abnormal=False, turbines=summed)
    rate, window = detector.false_alarm_rate, as_seconds("window", detector.window)
    calibration = (
        f"{words.count(detector.n_windows_, 'window')} of {words.duration(window)}, for false "
        f"alarms in {100 * rate:g} % of healthy ones"
    )
    facts = {
        "Reference": [*reference, ("Calibration", calibration)],
        "Watched": facts_of(source_of(data, "A table"), farm),
    }
    return PlantEvents(events, windows, comparison, rate, facts, estimator)


def _learn_and_watch(reference: Any, data: Any, settings: _Settings) -> PlantEvents:
    """A turbine that is absent from the watched data must not keep the others unwatched."""
    before = _producing(reference, _REFERENCE, settings.turbines)
    now = _producing(data, _WATCHED, settings.turbines)
    common = [name for name in before if name in now]
    absent = [name for name in before if name not in now] if common else []
    if absent:
        cause = f"Turbine {words.listed(absent)} has no power in the watched data. It was left out"
        warn(DataWarning(f"{cause} of the reference too, and the other {len(common)} are watched."))
        settings = settings._replace(turbines=common)
    return replace(_watch(*_learn(reference, settings), data, settings.turbines), absent=absent)


def _errors_about(table: Any, role: str) -> AbstractContextManager[None]:
    source = source_of(table, "")
    return errors_about(f"{source} ({role})" if source else f"The {role}")


def _producing(data: Any, role: str, turbines: Any) -> list[str]:
    with _errors_about(data, role):
        table = stamped_table(data)
    producing = table.loc[table["power"].notna(), table.columns == "turbine"]
    return [name for name in turbines_of(producing) if not turbines or name in map(str, turbines)]


def _jobs(
    reference: Any, data: Any, by: str, settings: _Settings, tracks: Any
) -> Iterator[tuple[str, Job]]:
    """Pair reference and watched data by name."""

    def parts(table: Any, role: str) -> dict[str, Any]:
        with _errors_about(table, role):
            if by == "turbine":
                table = among_neighbours(table, training=role == _REFERENCE)
            return dict(split(table, by))

    healthy, watched = parts(reference, _REFERENCE), parts(data, _WATCHED)
    names = sorted({*healthy, *watched})
    for name in names:
        if by == "turbine" and settings.turbines and name not in map(str, settings.turbines):
            continue
        if name not in healthy or name not in watched:
            lacking = _WATCHED if name in healthy else _REFERENCE
            yield name, DataError(f"It is not in the {lacking}.", "Check the export and the names.")
            continue
        try:
            old, new = (p() if callable(p) else p for p in (healthy[name], watched[name]))
        except (ValueError, OSError) as error:
            yield name, error
            continue
        if by == "farm":
            own = tracks and {name: tracks[name] for name in tracks.keys() & {name}}
            yield name, partial(_watch_farm, old, new, settings, own, name)
            continue
        # A list of stops may name any of the turbines.
        labels = {"turbine": pd.CategoricalDtype(names)}
        old, new = (table.assign(turbine=name).astype(labels) for table in (old, new))
        yield name, partial(_learn_and_watch, old, new, settings._replace(turbines=[name]))


def _fit_turbines(reference: Any, settings: _Settings) -> Any:
    """The fitted detector; ``None`` for farm totals, or with a warning for a poor reference."""
    if (table := _per_turbine(reference, settings.turbines)) is None:
        return None
    detector = clone(settings.turbine_detector or TurbineLossDetector())
    if settings.normal_status is not None:
        detector.set_params(normal_status=settings.normal_status)
    try:
        # The farm's detector has warned of the same rows. Its limits become notes later.
        with collect_warnings():
            return detector.fit(_without_stops(table, settings.stops))
    except DataError as error:
        return _skipped(error)


def watch_turbines(
    detector: Any, data: Any, turbines: Any, tracks: dict[str, Track] | None, name: str = ""
) -> Watched | None:
    """Judge the rows; with ``tracks``, together with those that the farm ``name`` has there."""
    if detector is None or (table := _per_turbine(data, turbines)) is None:
        return None
    track = None if tracks is None else tracks.get(name)
    try:
        with collect_warnings() as warnings:
            given = detector._read(table)
            periods, changed = with_earlier(track, given)
            assessment = detector._assess(periods)
    except DataError as error:
        if track is not None:
            raise
        return _skipped(error)
    if tracks is None:
        findings = tables.findings_table(assessment)
    else:
        news: dict[int, str] = {}
        if changed or track is None:
            track, news = advance(track, periods, assessment)
        since = int(given.numbers[0]) * round(given.step * NANOSECONDS)
        current = [
            found | {"status": news.get(found["id"], found["status"])}
            for found in track["findings"]
            if found["id"] in news
            or found["ongoing"]
            or (found["end"] > since and found["status"] != "withdrawn")
        ]
        findings = tracked_table(current, periods.like)
    notes = [*limits_of(detector._reference), *(w for w in warnings if w.parameter is None)]
    names, shown = assessment.periods.names, by_importance(findings)["turbine"][:MOST_PLOTS]
    evidence = {n: tables.period_table(assessment, names.index(n)) for n in {*shown} & {*names}}
    summary, days = tables.summary_table(assessment), tables.daily_table(assessment)
    result = TurbineFindings(summary, findings, days, [note.cause for note in notes], evidence)
    return Watched(result, track if changed else None)


def _per_turbine(data: Any, turbines: Any) -> pd.DataFrame | None:
    if isinstance(data, Mapping) or "turbine" not in (table := stamped_table(data)):
        return None
    # A turbine that is absent from this table is no error here.
    return table[table["turbine"].astype(str).isin(list(map(str, turbines)))] if turbines else table


def _skipped(error: DataError) -> Any:
    warn(DataWarning(f"The turbines were not compared with each other. {error.cause}"))


def _without_stops(table: pd.DataFrame, stops: Any) -> pd.DataFrame:
    if stops is None:
        return table
    codes, values = encode_labels(table["turbine"])
    times = table.index.unique().sort_values()
    spans = stopped_spans(stops, times, [str(value) for value in values])
    stopped = stopped_cells(spans, 0, len(times), len(values))
    rows = np.searchsorted(ticks_of(times), ticks_of(table.index))
    return table.assign(power=table["power"].mask(stopped[rows, codes]))
