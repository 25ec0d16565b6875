"""Monitoring: from a healthy reference or a fitted detector, and new rows, to events."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from sklearn.base import clone

from .._core import words
from .._core.errors import collect_warnings, distinct_messages, errors_about, record_warnings, warn
from .._core.parameters import as_seconds, check_choice
from .._core.pipelines import steps_of
from ..exceptions import DataError, DataWarning, ParameterError
from ..monitoring import DriftAnomalyDetector
from ..monitoring.drift._detector import unwrap
from ..monitoring.drift._scoring import check_rate, window_length
from ..report._facts import Facts, facts_of
from ..report._monitoring import MonitoringResult, PlantEvents
from ..report._turbines import faults_in
from ..scada import aggregate_farm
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
from ._turbines import Watched, fit_turbines, watch_turbines

_REFERENCE, _WATCHED = "reference", "watched data"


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
    options = {"stops": stops, "normal_status": normal_status, "turbines": turbines}
    before = state if isinstance(state, MonitoringState | None) else MonitoringState.load(state)
    tracks = None if before is None else before._tracks

    def job(name: str, healthy: Any, watched: Any, options: dict[str, Any]) -> Callable[[], Any]:
        if by == "turbine":
            return partial(_learn_and_watch, detector, healthy, watched, options)
        own = tracks and {name: tracks[name] for name in tracks.keys() & {name}}
        return partial(
            _watch_farm, name, own, detector, turbine_detector, healthy, watched, options
        )

    failures: dict[str, str] = {}
    with record_warnings() as warnings:
        if by is None:
            found = {"": job("", reference, data, options)()}
        else:
            jobs = _jobs(reference, data, by, options, job)
            found, failures = gather(run_each(jobs, n_jobs), on_failure)
        if by == "turbine":
            fitted = fit_turbines(reference, turbine_detector, options) if found else None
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
    result = _with_state(result, before, watched)
    if isinstance(state, str | os.PathLike) and result.state is not before:
        result.state.save(state)
    return result


def _with_state(
    result: MonitoringResult, before: MonitoringState, farms: dict[str, Watched]
) -> MonitoringResult:
    tracks = {name: farm.track for name, farm in farms.items() if farm.track is not None}
    events = {name: plant.events for name, plant in result.plants.items()}
    zoned = any(plant.windows.index.tz is not None for plant in result.plants.values())
    after, n_new = next_state(before, tracks, events, zoned)
    if farms:
        n_new += int((faults_in(result.findings)["status"] == "new").sum())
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
    options = {"stops": stops, "normal_status": normal_status, "turbines": turbines}
    fitted = _learn(reference, detector, options)[0]
    _add_turbines(fitted, reference, None, options)
    return fitted


def _add_turbines(detector: Any, reference: Any, template: Any, options: dict[str, Any]) -> Any:
    """Fit the turbines' detector, and attach it to the farm's so that one file stores both."""
    if (fitted := fit_turbines(reference, template, options)) is not None:
        steps_of(detector, fitted=False)[-1].turbine_detector_ = fitted
    return fitted


def _watch_farm(
    name: str,
    tracks: Any,
    detector: Any,
    turbine_detector: Any,
    reference: Any,
    data: Any,
    options: dict[str, Any],
) -> tuple[PlantEvents, Watched | None]:
    """One farm as a whole, and its turbines against each other."""
    if is_model(reference):
        events = _watch(reference, [("Source", "A fitted detector")], data, options["turbines"])
        fitted = getattr(steps_of(reference, fitted=False)[-1], "turbine_detector_", None)
    else:
        events = _learn_and_watch(detector, reference, data, options)
        fitted = _add_turbines(events.detector, reference, turbine_detector, options)
    return events, watch_turbines(fitted, data, options["turbines"], tracks, name)


def _learn(reference: Any, detector: Any, options: dict[str, Any]) -> tuple[Any, Facts]:
    """The fitted detector, and the description of its reference."""
    with _errors_about(reference, _REFERENCE):
        table = only_turbines(stamped_table(reference), options["turbines"])
        if "turbine" not in table:
            options = options | {"turbines": None}
        farm = aggregate_farm(table, **options)
        if "turbine" not in table:
            table = farm
        elif options["stops"] is not None or options["normal_status"] is not None:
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


def _learn_and_watch(
    detector: Any, reference: Any, data: Any, options: dict[str, Any]
) -> PlantEvents:
    """A turbine that is absent from the watched data must not keep the others unwatched."""
    before = _producing(reference, _REFERENCE, options["turbines"])
    now = _producing(data, _WATCHED, options["turbines"])
    common = [name for name in before if name in now]
    absent = [name for name in before if name not in now] if common else []
    if absent:
        cause = f"Turbine {words.listed(absent)} has no power in the watched data. It was left out"
        warn(DataWarning(f"{cause} of the reference too, and the other {len(common)} are watched."))
        options = options | {"turbines": common}
    findings = _watch(*_learn(reference, detector, options), data, options["turbines"])
    return replace(findings, absent=absent)


def _errors_about(table: Any, role: str) -> AbstractContextManager[None]:
    source = source_of(table, "")
    return errors_about(f"{source} ({role})" if source else f"The {role}")


def _producing(data: Any, role: str, turbines: Any) -> list[str]:
    with _errors_about(data, role):
        table = stamped_table(data)
    producing = table.loc[table["power"].notna(), table.columns == "turbine"]
    return [name for name in turbines_of(producing) if not turbines or name in map(str, turbines)]


def _jobs(
    reference: Any, data: Any, by: str, options: dict[str, Any], job: Callable[..., Job]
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
        if by == "turbine" and options["turbines"] and name not in map(str, options["turbines"]):
            continue
        if name not in healthy or name not in watched:
            lacking = _WATCHED if name in healthy else _REFERENCE
            yield name, DataError(f"It is not in the {lacking}.", "Check the export and the names.")
            continue
        try:
            tables = [part() if callable(part) else part for part in (healthy[name], watched[name])]
        except (ValueError, OSError) as error:
            yield name, error
            continue
        own = options
        if by == "turbine":
            # A list of stops may name any of the turbines.
            labels = {"turbine": pd.CategoricalDtype(names)}
            tables = [table.assign(turbine=name).astype(labels) for table in tables]
            own = options | {"turbines": [name]}
        yield name, job(name, *tables, own)
