"""MonitoringResult: the verdict on a watched period, with its events, figures and tables."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._core import words
from .._core.docstrings import with_parameters
from . import _tuning, _turbines
from ._facts import FILE_FACTS, Facts
from ._page import Chart, Report, Section, Table, Tone, Verdict, csv_text, verdict_lines, written
from ._turbines import TurbineFindings, costed_table, faults_in, joined, time_columns

#: Plants whose data the report describes one by one.
_MOST_DESCRIBED = 6
#: Rows of the table of events, and plants that get a figure. The CSV and JSON files have all.
_MOST_EVENTS, _MOST_CHARTS = 200, 12
#: A longer timeline also gets a close-up, with this many windows on each side.
_WINDOWS_AT_A_GLANCE, _MARGIN = 200, 18
_PATH = """
    path : path, default=None
        Also write the text to this file.
"""
_MEANINGS = {
    "normal": "Power was as expected",
    "alarm": "Power was too low",
    "low wind": "Not judged: too little wind to tell",
    "unseen wind": "Not judged: the reference has no such wind",
    "curtailed": "Not judged: a set point held the power down",
    "no data": "Not judged: data is missing",
    "uncalibrated": "Not judged: the reference is too short",
}


@dataclass(frozen=True, eq=False)
class PlantEvents:
    """What a ``DriftAnomalyDetector`` found in one farm or turbine.

    Attributes
    ----------
    events, windows : DataFrame
        The detector's tables.
    comparison : Comparison or None
        The test of the whole period; ``None`` if no window could be judged.
    false_alarm_rate : float
        The detector's.
    facts : dict
        What the report says about the reference and the watched data.
    detector : estimator
        The fitted detector, which lacks the ``absent`` turbines.
    absent : list of str
        The turbines of the reference that have no power in the watched data.
    """

    events: pd.DataFrame
    windows: pd.DataFrame
    comparison: Any
    false_alarm_rate: float
    facts: dict[str, Facts]
    detector: Any = None
    absent: Sequence[str] = ()

    @property
    def n_judged(self) -> int:
        """Windows with a verdict."""
        return int(self.windows["p_value"].notna().sum())


@dataclass(frozen=True, eq=False, repr=False)
class MonitoringResult(Report):
    """What :func:`~skwindlangevin.workflows.monitor` returns.

    Attributes
    ----------
    plants : dict of PlantEvents
        For each farm or turbine by name. Without ``by`` there is one, named ``""``.
    by : {"turbine", "farm"} or None
        As given.
    failures : dict
        Why each of the other turbines or farms was not watched.
    turbines : dict of TurbineFindings
        For per-turbine data, each turbine against its neighbours: by farm, or else named ``""``.
    state : MonitoringState or None
        The state after this run, if one was given.
    n_new : int or None
        With a state: the events, and the findings other than curtailment, that it did not know.
    warnings, subtitle
        What the report says about the data.
    """

    title = "Performance monitoring"

    plants: dict[str, PlantEvents]
    by: str | None
    failures: dict[str, str]
    turbines: dict[str, TurbineFindings] = field(default_factory=dict)
    state: Any = None
    n_new: int | None = None

    @property
    def verdict(self) -> Verdict:
        """What happened, what it cost, and how much of it could be chance."""
        verdict = _verdict(self)
        if not self.turbines:
            return verdict
        faults = faults_in(self.findings)
        if len(self.events) and (faults["size"][faults["cause"] == "anemometer"] > 0).any():
            doubt = (
                "An anemometer reads too high, which raises the farm's expected power, so these "
                "events overstate the loss. The figures for each turbine allow for it."
            )
            verdict = replace(verdict, points=[doubt, *verdict.points])
        if verdict.tone == "good" and len(faults):
            headline = "The farm's power shows no under-performance, but single turbines stand out."
            return replace(verdict, headline=headline)
        return verdict

    @property
    def summary(self) -> pd.DataFrame:
        """A ``TurbineLossDetector``'s row for each turbine; empty without per-turbine data."""
        return joined(self.turbines, "summary")

    @property
    def findings(self) -> pd.DataFrame:
        """Its findings, likewise. With ``by="farm"``, that column names the farm in both."""
        return joined(self.turbines, "findings")

    @property
    def events(self) -> pd.DataFrame:
        """The events in order of time. With ``by``, that column names the plant."""
        events = joined(self.plants, "events", self.by)
        return events.sort_values("start", kind="stable", ignore_index=True)

    @property
    def windows(self) -> pd.DataFrame:
        """The verdict on each window. With ``by``, that column names the plant."""
        return joined(self.plants, "windows", self.by)

    @property
    def n_judged(self) -> int:
        """Windows with a verdict. If there are none, a lack of events says nothing."""
        return sum(plant.n_judged for plant in self.plants.values())

    @property
    def not_judged(self) -> list[str]:
        """The turbines and farms that failed, are absent, or have no window with a verdict."""
        blind = [name for name, plant in self.plants.items() if self.by and not plant.n_judged]
        return [*self.failures, *blind]

    @with_parameters(_PATH)
    def to_csv(self, path: str | Path | None = None) -> str:
        """The events as CSV that is safe in a spreadsheet."""
        return written(_csv(self.events), path)

    @with_parameters(_PATH)
    def findings_to_csv(self, path: str | Path | None = None) -> str:
        """The turbines' findings as CSV that is safe in a spreadsheet."""
        return written(_csv(self.findings), path)

    @with_parameters(_PATH)
    def to_json(self, path: str | Path | None = None) -> str:
        """The events as JSON, with the verdict, the failures and a count of the windows.

        Per-turbine data adds ``turbines`` and ``findings``, and a state adds ``new``.
        """
        document = {
            "verdict": self.verdict.headline,
            "windows": self.windows["status"].value_counts().to_dict(),
            "failures": self.failures,
            "events": _records(self.events),
        }
        if self.turbines:
            document["turbines"] = _records(self.summary.reset_index())
            document["findings"] = _records(self.findings)
        extra = {} if self.n_new is None else {"new": self.n_new}
        return written(json.dumps(document | extra, indent=2, allow_nan=False) + "\n", path)

    def _verdicts(self) -> list[Verdict]:
        if not self.turbines:
            return [self.verdict]
        return [_turbines.verdict_of(self.turbines), replace(self.verdict, topic="Hour by hour")]

    def _lines(self) -> list[str]:
        lines = _turbines.lines_of(self.turbines) if self.turbines else []
        lines += verdict_lines(self.verdict, "Hour by hour: " if self.turbines else "")
        if len(self.events):
            lines += _events_table(self.events).lines()
        if self.n_new is not None:
            lines += ["", f"New since the last run: {self.n_new or 'nothing'}."]
        return lines

    def _sections(self) -> list[Section]:
        n_plants = len(self.plants)
        first = f"The first {_MOST_DESCRIBED} {self.by}s." if n_plants > _MOST_DESCRIBED else ""
        worst = f"The {_MOST_CHARTS} {self.by}s that lost most." if n_plants > _MOST_CHARTS else ""
        return [
            *(_turbines.sections_of(self.turbines) if self.turbines else []),
            Section("Data quality", first, dict(_facts(self)), self.warnings),
            Section("Figures", worst, charts=_charts(self)),
            Section("Tables", tables=_tables(self)),
        ]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain values, with times as text and ``None`` for what is missing."""
    cells = table.astype(object).map(lambda v: v.isoformat() if isinstance(v, pd.Timestamp) else v)
    return cells.astype(object).where(table.notna(), None).to_dict("records")


def _csv(table: pd.DataFrame) -> str:
    return csv_text(pd.DataFrame(_records(table), columns=table.columns))


def _facts(result: MonitoringResult) -> dict[str, Facts]:
    facts: dict[str, Facts] = {}
    told: set[tuple[str, ...]] = set()
    for name, plant in list(result.plants.items())[:_MOST_DESCRIBED]:
        for title, rows in plant.facts.items():
            facts[f"{title}: {name}" if result.by else title] = [
                row for row in rows if (title, *row) not in told
            ]
            if result.by == "turbine":  # They share a file, which is described once.
                told |= {(title, *row) for row in rows if row[0] in FILE_FACTS}
    return facts


def _verdict(result: MonitoringResult) -> Verdict:
    events, judged, plants = result.events, result.n_judged, list(result.plants.values())
    counts = result.windows["status"].value_counts()
    # The smallest p-value of a whole period, with the Bonferroni correction for many plants.
    period_p = len(plants) * min((p.comparison.p_value for p in plants if p.comparison), default=1)
    reasons = counts.drop(["normal", "alarm"], errors="ignore")
    why = ", ".join(f"{n:,} ({reason})" for reason, n in reasons.items())
    gaps = [f"Not judged at all: {words.listed(result.not_judged)}."] if result.not_judged else []
    if not judged:
        remedy = "It takes wind and power from every turbine, and a reference with such wind."
        headline = "Nothing could be judged, so this says nothing about performance."
        return Verdict("unknown", headline, [f"Windows: {why}.", remedy, *gaps])
    chance = sum(plant.n_judged * plant.false_alarm_rate for plant in plants)
    share = judged / counts.sum()
    points = [
        f"{counts.get('alarm', 0):,} of {words.count(judged, 'judged window')} raised an alarm; "
        f"chance alone gives about {chance:,.{0 if chance >= 3 else 1}f}."
    ]
    if result.by is None:
        points.append(_whole_period(plants[0].comparison))
    if why:
        points.append(f"Windows that could not be judged: {why}.")
    points += gaps
    coverage = (words.percent(share, 0), "of the windows could be judged")
    if events.empty:
        low = period_p < _tuning.SIGNIFICANCE
        partial = share < _tuning.LEAST_JUDGED or gaps
        headline = "No under-performance was found."
        if low:
            headline = "No single event stands out, but power was low over the period as a whole."
        elif partial:
            headline = "No under-performance was found in the part that could be judged."
        tone: Tone = "fair" if low or partial else "good"
        return Verdict(tone, headline, points, [("0", "events"), coverage])
    lost = events["energy_lost"].sum()
    # Every window is a test, so a long and healthy period has a few weak events. The bound is
    # that at which one window makes its period significant.
    strong = int((2 * events["p_value"] * judged < _tuning.SIGNIFICANCE).sum())
    if 0 < strong < len(events):
        points.insert(0, f"Chance cannot explain {strong:,} of the events; the others are weak.")
    points.insert(0, _describe(events.loc[events["energy_lost"].idxmax()]))
    clear = strong or period_p < _tuning.SIGNIFICANCE
    count = words.count(len(events), "event")
    headline = f"Under-performance: {count}, with about {words.energy(lost)} lost."
    if not clear:
        headline = f"{count.replace('event', 'weak event')}, which chance alone could explain."
    numbers = [(f"{len(events):,}", count.partition(" ")[2]), (words.energy(lost), "lost")]
    return Verdict("bad" if clear else "fair", headline, points, [*numbers, coverage])


def _events_table(events: pd.DataFrame, note: str = "") -> Table:
    text = time_columns(events) | {"Kind": events["kind"]}
    for owner, names in events.filter(["farm", "turbine"]).items():
        text[str(owner).capitalize()] = names.astype(object).fillna(words.MISSING)
    return costed_table("Events", events, text, note)


def _charts(result: MonitoringResult) -> list[Chart]:
    """A timeline for each plant, and for a single one its dynamics too."""
    from .. import plotting  # matplotlib is slow to import.

    plants, by = result.plants, result.by
    caption = "Power in each window against what a healthy plant gives in that wind."
    worst_first = sorted(plants, key=lambda name: -plants[name].events["energy_lost"].sum())
    charts = []
    for name in worst_first[:_MOST_CHARTS]:
        title = f"{by.capitalize()} {name}" if by else "Power and alarms"
        timeline = plotting.AlarmDisplay(plants[name].windows, plants[name].events).plot
        charts.append(Chart(title, caption, timeline, wide=True, height=1.25))
    worst = plants[worst_first[0]]
    events, windows = worst.events, worst.windows
    if by is None and len(events) and len(windows) > _WINDOWS_AT_A_GLANCE:
        start, end = events.loc[events["energy_lost"].idxmax(), ["start", "end"]]
        first, stop = windows.index.searchsorted([start, end])
        near = windows.iloc[max(first - _MARGIN, 0) : stop + _MARGIN]
        shown = (events["end"] >= near.index[0]) & (events["start"] <= near.index[-1])
        close_up = plotting.AlarmDisplay(near, events[shown]).plot
        charts.append(Chart("The largest event", caption, close_up, True, 1.25))
    if by is None and (comparison := worst.comparison):
        caption = (
            "The drift is where power heads next, and it settles where the drift is zero: in a "
            "valley of the potential. A lasting loss shows as a lower or a second valley."
        )
        draw = plotting.ComparisonDisplay(comparison).plot
        charts.append(Chart("Dynamics beside the reference", caption, draw, True, 0.9, 3))
    return charts


def _tables(result: MonitoringResult) -> list[Table]:
    """The events, each plant's totals, and the verdicts on the windows."""
    events, by, tables = result.events, result.by, []
    if len(events):
        note = "The deficit is a share of the expected energy. A small p-value is strong evidence."
        note += f" These are the {_MOST_EVENTS} largest." * (len(events) > _MOST_EVENTS)
        largest = events.nlargest(_MOST_EVENTS, "energy_lost").sort_index()
        tables.append(_events_table(largest, note))
    if by:
        header = [by.capitalize(), "Events", "Lost", "Windows judged", "p-value of the period"]
        rows = [
            [
                name,
                f"{len(plant.events):,}",
                words.energy(plant.events["energy_lost"].sum()),
                f"{plant.n_judged:,} of {len(plant.windows):,}",
                words.p_value(plant.comparison.p_value) if plant.comparison else words.MISSING,
            ]
            for name, plant in result.plants.items()
        ]
        tables.append(Table(f"{by.capitalize()}s", header, rows))
    if result.failures:
        rows = [list(failure) for failure in result.failures.items()]
        tables.append(Table("Not watched", [(by or "turbine").capitalize(), "Why"], rows, n_text=2))
    counts = result.windows["status"].value_counts()
    rows = [
        [meaning, f"{counts[status]:,}", words.percent(counts[status] / counts.sum())]
        for status, meaning in _MEANINGS.items()
        if status in counts
    ]
    return [*tables, Table("Windows", ["Verdict", "Windows", "Share"], rows)]


def _describe(event: pd.Series) -> str:
    length = words.duration((event["end"] - event["start"]).total_seconds())
    how = ", in brief stops" if event["kind"] == "intermittent" else ""
    owners = [f"{n} {event[n]}" for n in ("farm", "turbine") if isinstance(event.get(n), str)]
    return (
        f"The largest event began on {words.stamp(event['start'])} and lasted {length}. Power was "
        f"{words.percent(event['deficit'])} below the expected{how}, which cost "
        f"{words.energy(event['energy_lost'])}."
    ) + (f" It points to {', '.join(owners)}." if owners else "")


def _whole_period(comparison: Any) -> str:
    low, where = comparison.p_value < _tuning.SIGNIFICANCE, ""
    if low and isinstance(comparison.worst_start, pd.Timestamp):
        start, end = map(words.stamp, (comparison.worst_start, comparison.worst_end))
        where = f", most clearly from {start} to {end}"
    elif not low and comparison.n_brief_stops:
        where = f", apart from {words.count(comparison.n_brief_stops, 'brief stop')}"
    return (
        f"The period shows {'more' if low else 'no more'} under-performance than a healthy one "
        f"would (p-value {words.p_value(comparison.p_value)}){where}. Its total energy differs "
        f"from the expected by {words.percent(-comparison.deficit, signed=True)}."
    )
