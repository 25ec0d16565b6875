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
_CAPTIONS = {
    "stop": "It stood while its neighbours had wind.",
    "cap": "Its power stayed level in wind that should give more, with no set point to say why.",
    "curtailment": "Its status or set point held it down, which is no fault.",
    "loss": "Its neighbours' power confirms the shortfall, so the energy is really lost.",
    "unclear": "The data cannot tell a loss from a change of its anemometer or of the wakes.",
    "anemometer": "Its wind differs from its neighbours' but its power does not: nothing is lost.",
    "vane": "Its direction differs from its neighbours'. Check whether it still faces the wind.",
    "thermometer": "Its temperature differs from its neighbours'.",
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
        return turbine_verdict({"": self})

    def _sections(self) -> list[Section]:
        return turbine_sections({"": self})


def joined(farms: dict[str, TurbineFindings], table: str) -> pd.DataFrame:
    """One table of all farms, which a column names if they have names."""
    parts = [
        getattr(farm, table).assign(**({"farm": name} if name else {}))
        for name, farm in farms.items()
    ]
    return end_to_end(parts, ignore_index=table == "findings")


def faults_in(findings: pd.DataFrame) -> pd.DataFrame:
    """The findings that call for action."""
    standing = findings["status"] != "withdrawn" if "status" in findings else True
    return findings[(findings["cause"] != "curtailment") & standing]


def by_importance(findings: pd.DataFrame) -> pd.DataFrame:
    """New ones first, then what SCADA does not report by itself, then by the energy lost."""
    keys = (
        -findings["energy_lost"].fillna(0).to_numpy(),
        findings["cause"].map({"stop": 1, "curtailment": 2}).fillna(0).to_numpy(),
        (findings["status"] != "new").to_numpy()
        if "status" in findings
        else np.ones(len(findings)),
    )
    return findings.iloc[np.lexsort(keys)]


def turbine_verdict(farms: dict[str, TurbineFindings]) -> Verdict:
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
        points.append(
            f"Among {len(summary):,} turbines, a finding with a p-value above {sure:.1g} may be "
            "chance. Watch whether it lasts."
        )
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


def turbine_lines(farms: dict[str, TurbineFindings]) -> list[str]:
    """The verdict and the first findings as text."""
    findings = by_importance(joined(farms, "findings"))
    lines = verdict_lines(turbine_verdict(farms))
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


def _findings_table(findings: pd.DataFrame) -> Table:
    status = ["status"] if "status" in findings else []
    zone = getattr(findings["start"].dtype, "tz", None)
    header = [*map(str.capitalize, status), "Turbine", "Cause"]
    header += ["Start" if zone is None else f"Start ({zone})", "End"]
    rows = [
        [
            *(found[name] for name in status),
            _name(found),
            found["cause"] + (" (icing?)" if found["possible_icing"] else ""),
            words.stamp(found["start"]),
            "not yet" if found["ongoing"] else words.stamp(found["end"]),
            words.percent(found["deficit"]),
            _energy(found["energy_lost"]),
            words.p_value(found["p_value"]),
        ]
        for found in findings.to_dict("records")
    ]
    return Table("Findings", [*header, "Deficit", "Lost", "p-value"], rows, n_text=len(header))


def _ranking_table(summary: pd.DataFrame) -> Table:
    ranked = summary.sort_values(["energy_lost", "deficit"], ascending=False, kind="stable")
    parts = ("energy_lost", "energy_lost_running", "energy_lost_capped", "energy_lost_stopped")
    rows = [
        [
            _name(row),
            row["cause"],
            *(_energy(row[part]) for part in parts),
            words.percent(row["deficit"]),
            words.MISSING
            if np.isnan(row["deficit"])
            else f"{100 * row['deficit_low']:.1f} to {words.percent(row['deficit_high'])}",
            words.p_value(row["p_value"]),
        ]
        for row in ranked.reset_index().to_dict("records")
    ]
    header = ["Turbine", "While running", "Lost", "Running", "Capped", "Stopped", "Deficit"]
    note = "The deficit, its interval and the p-value judge a turbine only while it runs freely."
    return Table("Turbines by energy lost", [*header, "95 % interval", "p-value"], rows, note, 2)


def turbine_sections(farms: dict[str, TurbineFindings]) -> list[Section]:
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
        caption = (
            "Each day's shortfall, with stops and caps. Grey days had too little wind or data."
        )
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
            caption = f"{_describe(found)} {_caption(found)}"
            plot = plotting.FindingDisplay(periods, found).plot
            charts.append(Chart(f"{_name(found)}: {found['cause']}", caption, plot, height=0.8))
    text = ""
    if len(findings) > MOST_PLOTS:
        text = f"Of {len(findings):,} findings, the first {MOST_PLOTS} are plotted"
        text += f" and the first {_MOST_ROWS} listed." if len(findings) > _MOST_ROWS else "."
    listing = _findings_table(findings.head(_MOST_ROWS))
    return [*sections, Section("Since when, and why", text, charts=charts, tables=[listing])]


def _name(row: dict[str, Any]) -> str:
    return f"{row.get('farm', '')} {row['turbine']}".strip()


def _energy(value: float) -> str:
    return words.MISSING if np.isnan(value) else words.energy(value)


def _caption(found: dict[str, Any]) -> str:
    silent = found["cause"] in _SENSORS and np.isnan(found["size"])
    return "Its neighbours' readings stood in for it." if silent else _CAPTIONS[found["cause"]]


def _reading(found: dict[str, Any]) -> str:
    size = found["size"]
    if np.isnan(size):
        return "was stuck, silent or far off"
    if found["cause"] == "vane":
        return f"was {abs(size):.0f}° off"
    amount = words.percent(abs(size)) if found["cause"] == "anemometer" else f"{abs(size):.1f} K"
    return f"read {amount} too {'high' if size > 0 else 'low'}"
