"""The part of monitoring that judges each turbine against its neighbours."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.errors import collect_warnings, warn
from .._core.time_axis import NANOSECONDS, ticks_of
from ..exceptions import DataError, DataWarning
from ..farm._marks import stopped_cells
from ..farm._rows import encode_labels
from ..monitoring import TurbineLossDetector
from ..monitoring.turbines import _tables as tables
from ..monitoring.turbines._assessment import Assessment
from ..monitoring.turbines._reference import limits_of
from ..monitoring.turbines._tables import Track, advance, tracked_table, with_earlier
from ..report._turbines import MOST_PLOTS, TurbineFindings, by_importance
from ..scada._aggregate import stopped_spans
from ._records import stamped_table


class Watched(NamedTuple):
    """What a farm's turbines showed, and its track for the next run if that has changed."""

    findings: TurbineFindings
    track: Track | None


def fit_turbines(reference: Any, template: Any, options: dict[str, Any]) -> Any:
    """The fitted detector; ``None`` for farm totals, or with a warning for a poor reference."""
    if (table := _per_turbine(reference, options["turbines"])) is None:
        return None
    detector = TurbineLossDetector() if template is None else clone(template)
    if options["normal_status"] is not None:
        detector.set_params(normal_status=options["normal_status"])
    try:
        # The farm's detector has warned of the same rows. Its limits become notes later.
        with collect_warnings():
            return detector.fit(_without_stops(table, options["stops"]))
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
    result = TurbineFindings(
        tables.summary_table(assessment),
        findings,
        tables.daily_table(assessment),
        [note.cause for note in notes],
        _evidence(assessment, findings),
    )
    return Watched(result, track if changed else None)


def _per_turbine(data: Any, turbines: Any) -> pd.DataFrame | None:
    if isinstance(data, Mapping):
        return None
    table = stamped_table(data)
    if "turbine" not in table:
        return None
    # A turbine that is absent from this table is no error here.
    return table[table["turbine"].astype(str).isin(list(map(str, turbines)))] if turbines else table


def _skipped(error: DataError) -> Any:
    warn(DataWarning(f"The turbines were not compared with each other. {error.cause}"))


def _evidence(assessment: Assessment, findings: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The periods of the turbines whose findings the report plots."""
    names = assessment.periods.names
    shown = by_importance(findings)["turbine"][:MOST_PLOTS].unique()
    return {n: tables.period_table(assessment, names.index(n)) for n in shown if n in names}


def _without_stops(table: pd.DataFrame, stops: Any) -> pd.DataFrame:
    if stops is None:
        return table
    codes, values = encode_labels(table["turbine"])
    times = table.index.unique().sort_values()
    spans = stopped_spans(stops, times, [str(value) for value in values])
    stopped = stopped_cells(spans, 0, len(times), len(values))
    rows = np.searchsorted(ticks_of(times), ticks_of(table.index))
    return table.assign(power=table["power"].mask(stopped[rows, codes]))
