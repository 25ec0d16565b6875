"""What monitoring says of the single turbines: its verdict, figures and tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.record import end_to_end
from . import _tuning
from ._page import Chart, Report, Section, Table, Verdict, verdict_lines

#: Findings that get a plot, a row on the page, and a line on the terminal. The files have all.
MOST_PLOTS, _MOST_ROWS, _MOST_LINES = 40, 200, 15
#: Farms that get a ranking and a map.
_MOST_FARMS = 6
_SENSORS = ("anemometer", "vane", "thermometer")
_WAYS = ("running", "capped", "stopped")
_CAPTIONS = {
    "stop": "It stood while its neighbours had wind.",
    "cap": "Its power stayed level in wind that should give more, with no set point to say why.",
    "curtailment": "Its status or set point held it down, which is no fault.",
    "loss": "Its neighbours' power confirms the shortfall, so the energy is really lost.",
    "unclear": "The data cannot tell a loss from a change of its anemometer or of the wakes.",
    "anemometer": "Its wind differs from its neighbours' but its power does not: nothing is lost.",
    "vane": "Its direction differs from its neighbours'. Check whether it still faces the wind.",
    "thermometer": "Its temperature differs from its neighbours'.",
    "silent": "Its neighbours' readings stood in for it.",
}


@dataclass(frozen=True, eq=False, repr=False)
class TurbineFindings(Report):
    """What a ``TurbineLossDetector`` found in one farm.

    Attributes
    ----------
    summary, findings, daily_deficits : DataFrame
        The detector's tables. With a state they also cover the days that it remembers, and each
        finding has an ``id`` and a ``status``: ``new``, ``ongoing``, ``ended`` or ``withdrawn``.
    notes : list of str
        What limits these results.
    """

    title = "Turbine losses"

    summary: pd.DataFrame
    findings: pd.DataFrame
    daily_deficits: pd.DataFrame
    notes: Sequence[str] = ()
    _periods: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        """Which turbine lost most, and what needs a look."""
        return verdict_of({"": self})

    def _sections(self) -> list[Section]:
        return sections_of({"": self})


def joined(parts: dict[str, Any], table: str, by: str | None = "farm") -> pd.DataFrame:
    """One table of all farms or turbines, which the column ``by`` names if they have names."""
    tables = [
        getattr(part, table).assign(**({by: name} if by and list(parts) != [""] else {}))
        for name, part in parts.items()
    ]
    return end_to_end(tables, ignore_index=table == "findings") if tables else pd.DataFrame()


def faults_in(findings: pd.DataFrame) -> pd.DataFrame:
    """The findings that call for action."""
    standing = findings["status"] != "withdrawn" if "status" in findings else True
    return findings[(findings["cause"] != "curtailment") & standing]


def by_importance(findings: pd.DataFrame) -> pd.DataFrame:
    """New ones first, then what SCADA does not report by itself, then by the energy lost."""
    known = findings["status"] != "new" if "status" in findings else np.ones(len(findings))
    reported = findings["cause"].map({"stop": 1, "curtailment": 2}).fillna(0)
    return findings.iloc[np.lexsort((-findings["energy_lost"].fillna(0), reported, known))]


def verdict_of(farms: dict[str, TurbineFindings]) -> Verdict:
    """Who lost most, and what needs a look."""
    summary, findings = joined(farms, "summary"), joined(farms, "findings")
    faults, lost = by_importance(faults_in(findings)), summary["energy_lost"].sum()
    names = pd.Series([_name(row) for row in summary.reset_index().to_dict("records")])
    blind = names[summary["p_value"].isna().to_numpy()].tolist()
    points = [_describe(found) for found in faults.head(3).to_dict("records")]
    if (curtailed := summary["energy_curtailed"].sum()) > 0:
        points.append(f"Curtailment took {words.energy(curtailed)}, which is not counted as lost.")
    if (unclear := summary["energy_unclear"].sum()) > 0:
        points.append(f"Another {words.energy(unclear)} may be lost, but the data cannot decide.")
    # Bonferroni, since each turbine is tested by itself.
    if (faults["p_value"] > (sure := _tuning.SIGNIFICANCE / len(summary))).any():
        points.append(f"A finding with a p-value above {sure:.1g} may be chance. See if it lasts.")
    if blind:
        points.append(f"Not judged while running: {words.listed(blind)}.")
    points += dict.fromkeys(note for farm in farms.values() for note in farm.notes)
    count = words.count(len(faults), "finding")
    numbers = [(f"{len(faults):,}", count.partition(" ")[2]), (words.energy(lost), "lost")]
    if "status" in findings:
        n_new, n_ongoing = ((faults["status"] == status).sum() for status in ("new", "ongoing"))
        numbers[:1] = [(f"{n_new:,}", "new"), (f"{n_ongoing:,}", "going on")]
        count = f"{words.count(n_new, 'new finding')} and {n_ongoing:,} going on"
    topic = "Each turbine"
    if faults.empty:
        if len(blind) == len(summary):
            return Verdict("unknown", "No turbine could be judged by itself.", points, topic=topic)
        headline = "No turbine stands out from its neighbours."
        return Verdict("fair" if blind else "good", headline, points, numbers, topic)
    headline = f"{count}, and no energy is known to be lost."
    if lost > 0:
        worst = int(np.nanargmax(summary["energy_lost"]))
        most = words.energy(summary["energy_lost"].iloc[worst])
        days = pd.concat([farm.daily_deficits.index.to_series() for farm in farms.values()])
        headline = f"{count}. Turbine {names[worst]} lost most since {days.min():%Y-%m-%d}: {most}."
    much = lost > _tuning.SERIOUS_LOSS * summary["energy"].sum()
    serious = much or faults["cause"].isin(["loss", "cap"]).any()
    return Verdict("bad" if serious else "fair", headline, points, numbers, topic)


def lines_of(farms: dict[str, TurbineFindings]) -> list[str]:
    """The verdict and the first findings as text."""
    findings = by_importance(joined(farms, "findings"))
    lines = verdict_lines(verdict_of(farms))
    if len(findings):
        lines += _findings_table(findings.head(_MOST_LINES)).lines()
    if len(findings) > _MOST_LINES:
        lines.append(f"  and {len(findings) - _MOST_LINES:,} more, which --findings writes.")
    return lines


def _describe(found: dict[str, Any]) -> str:
    """One finding in a sentence."""
    cause, start = found["cause"], words.stamp(found["start"])
    when = f"since {start}" if found["ongoing"] else f"from {start} to {words.stamp(found['end'])}"
    what = {
        "stop": "stood",
        "cap": f"was capped at {words.number(found['size'])} kW",
        "curtailment": "was curtailed",
        "loss": f"lost {words.percent(found['deficit'])} while running",
        "unclear": f"fell {words.percent(found['deficit'])} short, for an unclear cause,",
    }.get(cause)
    if what is None:
        return f"The {cause} of turbine {_name(found)} {_reading(found)} {when}."
    cost = f", which cost {words.energy(found['energy_lost'])}" if found["energy_lost"] > 0 else ""
    icing = " It was near freezing, so this may be icing." if found["possible_icing"] else ""
    return f"Turbine {_name(found)} {what} {when}{cost}.{icing}"


def costed_table(title: str, rows: pd.DataFrame, text: dict[str, Any], note: str = "") -> Table:
    """Events or findings: these columns of text, and then what each cost and how sure it is."""
    numbers = {
        "Deficit": map(words.percent, rows["deficit"]),
        "Lost": map(_energy, rows["energy_lost"]),
        "p-value": map(words.p_value, rows["p_value"]),
    }
    return Table.of(title, text | numbers, note, len(text))


def time_columns(rows: pd.DataFrame) -> dict[str, Any]:
    """The start and end of events or findings."""
    zone = getattr(rows["start"].dtype, "tz", None)
    starts, ends = (rows[name].map(words.stamp) for name in ("start", "end"))
    return {"Start" if zone is None else f"Start ({zone})": starts, "End": ends}


def _findings_table(findings: pd.DataFrame) -> Table:
    text: dict[str, Any] = {"Status": findings["status"]} if "status" in findings else {}
    text["Turbine"] = map(_name, findings.to_dict("records"))
    text["Cause"] = findings["cause"] + np.where(findings["possible_icing"], " (icing?)", "")
    text |= time_columns(findings)
    text["End"] = np.where(findings["ongoing"], "not yet", text["End"])
    return costed_table("Findings", findings, text)


def _ranking_table(summary: pd.DataFrame) -> Table:
    ranked = summary.sort_values(["energy_lost", "deficit"], ascending=False, kind="stable")
    ends = ranked[["deficit_low", "deficit_high"]].to_numpy()
    intervals = [f"{100 * low:.1f} to {words.percent(high)}" for low, high in ends]
    columns = {
        "Turbine": map(_name, ranked.reset_index().to_dict("records")),
        "While running": ranked["cause"],
        "Lost": map(_energy, ranked["energy_lost"]),
        **{way.capitalize(): map(_energy, ranked[f"energy_lost_{way}"]) for way in _WAYS},
        "Deficit": map(words.percent, ranked["deficit"]),
        "95 % interval": np.where(ranked["deficit"].isna(), words.MISSING, intervals),
        "p-value": map(words.p_value, ranked["p_value"]),
    }
    note = "The deficit, its interval and the p-value judge a turbine only while it runs freely."
    return Table.of("Turbines by energy lost", columns, note, 2)


def sections_of(farms: dict[str, TurbineFindings]) -> list[Section]:
    """The ranking and the map, and then each finding with its plot."""
    from .. import plotting  # matplotlib is slow to import.

    overview = []
    worst_first = sorted(farms, key=lambda name: -farms[name].summary["energy_lost"].sum())
    for name in worst_first[:_MOST_FARMS]:
        farm, of = farms[name], f": {name}" if name else ""
        ranking = plotting.TurbineRankingDisplay(farm.summary)
        height = min(0.5 + 0.035 * len(farm.summary), 4.0)
        caption = "Curtailment and what is unclear are shown, but not counted as lost."
        overview.append(Chart(f"Energy lost{of}", caption, ranking.plot, True, min(height, 1.4)))
        caption = "Each day's shortfall, with stops and caps. Grey days lack wind or data."
        draw = plotting.DeficitMapDisplay(farm.daily_deficits).plot
        overview.append(Chart(f"Deficit by turbine and day{of}", caption, draw, True, height))
    ranked = _ranking_table(joined(farms, "summary"))
    sections = [Section("Which turbine loses", charts=overview, tables=[ranked])]
    findings = by_importance(joined(farms, "findings"))
    if findings.empty:
        return sections
    charts = []
    for found in findings.head(MOST_PLOTS).to_dict("records"):
        periods = farms[found.get("farm", "")]._periods.get(found["turbine"])
        if periods is not None and found.get("status") != "withdrawn":
            silent = found["cause"] in _SENSORS and np.isnan(found["size"])
            caption = f"{_describe(found)} {_CAPTIONS['silent' if silent else found['cause']]}"
            plot = plotting.FindingDisplay(periods, found).plot
            charts.append(Chart(f"{_name(found)}: {found['cause']}", caption, plot, height=0.8))
    cut = f"At most {MOST_PLOTS} of the {len(findings):,} are plotted, and {_MOST_ROWS} listed."
    text = cut if len(findings) > MOST_PLOTS else ""
    listing = _findings_table(findings.head(_MOST_ROWS))
    return [*sections, Section("Since when, and why", text, charts=charts, tables=[listing])]


def _name(row: dict[str, Any]) -> str:
    return f"{row.get('farm', '')} {row['turbine']}".strip()


def _energy(value: float) -> str:
    return words.MISSING if np.isnan(value) else words.energy(value)


def _reading(found: dict[str, Any]) -> str:
    if np.isnan(size := found["size"]):
        return "was stuck, silent or far off"
    if found["cause"] == "vane":
        return f"was {abs(size):.0f}° off"
    amount = words.percent(abs(size)) if found["cause"] == "anemometer" else f"{abs(size):.1f} K"
    return f"read {amount} too {'high' if size > 0 else 'low'}"
