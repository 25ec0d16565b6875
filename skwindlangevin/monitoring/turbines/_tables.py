"""An assessment as the tables that users get, and its findings carried from run to run."""

from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..._core.periods import group_starts
from ..._core.time_axis import NANOSECONDS, stamps_at
from ...exceptions import DataError
from ...farm._losses import account
from ...farm._states import CAUSES, HELD, IDLE, MISSING, RUNNING
from ...farm._table import Episode, TurbineTable
from ...farm._tuning import HOUR, PRODUCING
from .. import _tuning as tuning
from ._assessment import Assessment
from ._changes import score_at

#: The column of the summary that each cause's energy goes to. The first three are lost.
ENERGIES = {
    "loss": "energy_lost_running",
    "cap": "energy_lost_capped",
    "stop": "energy_lost_stopped",
    "curtailment": "energy_curtailed",
    "unclear": "energy_unclear",
}
_STATES = {MISSING: "no data", RUNNING: "running", IDLE: "idle"} | CAUSES
#: Causes that more data may turn into one another.
_WHILE_RUNNING = ("loss", "unclear", "anemometer")
_COLUMNS = {
    "id": int,
    "turbine": object,
    "start": np.int64,
    "end": np.int64,
    "cause": object,
    "deficit": float,
    "energy_lost": float,
    "p_value": float,
    "size": float,
    "possible_icing": bool,
    "ongoing": bool,
    "status": object,
}


def energy_of(assessment: Assessment, episode: Episode, before: int | None = None) -> float:
    """An episode's shortfall in power units times hours, or that ``before`` a period's place."""
    lost = episode.lost if before is None else episode.lost[: max(before - episode.first, 0)]
    return float(lost.sum()) * assessment.periods.step / HOUR


def in_order(assessment: Assessment) -> list[Episode]:
    """The episodes as the findings list them."""
    return sorted(assessment.episodes, key=lambda e: (e.first, e.turbine, e.cause))


def _records(assessment: Assessment) -> list[dict[str, Any]]:
    """The findings as they are stored, but for their ids."""
    periods = assessment.periods
    period = round(periods.step * NANOSECONDS)
    return [
        {
            "turbine": periods.names[e.turbine],
            "start": int(periods.numbers[e.first]) * period,
            "end": int(periods.numbers[e.stop - 1] + 1) * period,
            "cause": e.cause,
            "energy_lost": np.nan if e.cause == "unclear" else energy_of(assessment, e),
            **{name: float(getattr(e, name)) for name in ("deficit", "p_value", "size")},
            "possible_icing": e.icing,
            "ongoing": bool(e.ongoing),
            "status": "ongoing" if e.ongoing else "ended",
        }
        for e in in_order(assessment)
    ]


def findings_table(assessment: Assessment) -> pd.DataFrame:
    """A row for each episode, in order of time."""
    findings = [found | {"id": 0} for found in _records(assessment)]
    return tracked_table(findings, assessment.periods.like).drop(columns=["id", "status"])


def summary_table(assessment: Assessment) -> pd.DataFrame:
    """A row for each turbine, in order of name."""
    periods, states = assessment.periods, assessment.states
    deficit, std = np.array([running.estimate for running in assessment.deficits]).T
    books = account(periods, assessment.expected, assessment.episodes)
    energies = {name: books[cause] for cause, name in ENERGIES.items()}
    causes = [running.cause for running in assessment.deficits]
    for episode in assessment.episodes:
        if episode.cause == "anemometer" and causes[episode.turbine] == "normal":
            causes[episode.turbine] = "anemometer"
    n_periods = periods.numbers[-1] - periods.numbers[0] + 1
    coverage = np.sum(states != MISSING, axis=1) / n_periods
    half_width = score_at(0.025) * std
    table = pd.DataFrame(
        {
            "deficit": deficit,
            "deficit_low": deficit - half_width,
            "deficit_high": np.minimum(deficit + half_width, 1),
            "p_value": [running.p_value for running in assessment.deficits],
            "cause": np.where(coverage > 0, np.array(causes, dtype=object), "no data"),
            "energy_lost": sum(list(energies.values())[:3]),
            **energies,
            "energy": books["produced"],
            "coverage": coverage,
        },
        index=pd.Index(periods.names, name="turbine"),
    )
    # No data is no proof that nothing was lost.
    table.loc[coverage == 0, ["energy_lost", *energies, "energy"]] = np.nan
    table = table.reindex(pd.Index(sorted([*periods.names, *assessment.unknown]), name="turbine"))
    table.loc[assessment.unknown, "cause"] = "no reference"
    return table


def daily_table(assessment: Assessment) -> pd.DataFrame:
    """The deficit of each calendar day, with stops and caps but without curtailment."""
    periods, top = assessment.periods, assessment.readings.top
    dates = periods.stamps(periods.numbers).tz_localize(None).normalize()
    starts = group_starts(dates.asi8)
    counted = ~np.isin(assessment.states, (MISSING, HELD))
    counted &= assessment.expected > PRODUCING * top
    # A turbine that stands in a storm does what it should.
    counted &= (assessment.states != IDLE) | (assessment.expected < 0.5 * top)
    expected, power = (
        np.add.reduceat(np.where(counted, values, 0), starts, axis=1, dtype=float)
        for values in (assessment.expected, np.maximum(periods["power"], 0))
    )
    enough = expected * periods.step / HOUR >= tuning.LEAST_ENERGY / 4 * top
    deficits = 1 - power / np.where(enough, expected, np.nan)
    table = pd.DataFrame(deficits.T, dates[starts], pd.Index(periods.names, name="turbine"))
    return table.groupby(level=0).mean().asfreq("D").rename_axis("day")


def period_table(assessment: Assessment, turbine: int) -> pd.DataFrame:
    """One turbine's periods: what it gave and should have given, and its sensors and the farm's."""
    periods = assessment.periods
    columns = {
        "state": pd.Series(assessment.states[turbine]).map(_STATES).to_numpy(),
        "power": periods["power"][turbine],
        "expected_power": assessment.expected[turbine],
        "expected_by_curve": assessment.views.by_curve[turbine],
        "expected_by_power": assessment.views.by_power[turbine],
    }
    for signal in ("wind_speed", "wind_direction", "air_temperature"):
        if signal in periods.signals:
            columns[signal] = periods[signal][turbine]
            columns[f"farm_{signal}"] = assessment.farm[signal]
    return pd.DataFrame(columns, index=periods.stamps(periods.numbers).rename("time"))


class Track(TypedDict):
    """One farm's memory, of plain arrays, numbers and text."""

    #: The fields of ``TurbineTable`` but ``like``.
    periods: dict[str, Any]
    #: The number of the first period that has not been forgotten.
    horizon: int
    #: With the keys of ``_COLUMNS``, and the energy ``carried`` from before the horizon. Times are
    #: nanoseconds, and a status is ``ongoing``, ``ended`` or ``withdrawn``.
    findings: list[dict[str, Any]]
    next_id: int


def with_earlier(track: Track | None, new: TurbineTable) -> tuple[TurbineTable, bool]:
    """The remembered periods and the new ones, and whether those add anything.

    A period that is known stays as it is, unless it now comes with more rows.
    """
    if track is None:
        return new, True
    old = TurbineTable(**track["periods"], like=new.like)
    if old.step != new.step or not set(old.names) & set(new.names):
        raise DataError(
            "The state is of other turbines than this data, or of rows at another step.",
            "Give each farm and reference its own file as <parameter>.",
            parameter="state",
        )
    names = sorted({*old.names, *new.names})
    old, new = old.of(names), new.during(new.numbers >= track["horizon"]).of(names)
    numbers = np.union1d(old.numbers, new.numbers)

    def spread(part: TurbineTable, values: Any, fill: Any) -> Any:
        grid = np.full((len(names), len(numbers)), fill)
        if values is not None:
            grid[:, np.searchsorted(numbers, part.numbers)] = values
        return grid

    better = spread(new, new.counts, np.int32(0)) > spread(old, old.counts, np.int32(0))

    def merged(before: Any, now: Any, fill: Any) -> Any:
        return np.where(better, spread(new, now, fill), spread(old, before, fill))

    periods = replace(
        old,
        numbers=numbers,
        signals={
            name: merged(old.signals.get(name), new.signals.get(name), np.float32(np.nan))
            for name in sorted({*old.signals, *new.signals})
        },
        marks=merged(old.marks, new.marks, np.int8(0)),
        counts=merged(old.counts, new.counts, np.int32(0)),
    )
    return periods, bool(better.any())


def advance(
    track: Track | None, periods: TurbineTable, assessment: Assessment
) -> tuple[Track, dict[int, str]]:
    """Match the findings with those known. Also returns, by id, which are ``new`` or have ended."""
    known = [] if track is None else track["findings"]
    next_id = 1 if track is None else track["next_id"]
    period = round(periods.step * NANOSECONDS)
    first = int(periods.numbers[0]) * period
    seen_until = first if track is None else int(track["periods"]["numbers"][-1] + 1) * period
    cut = max(len(periods.numbers) - round(tuning.MEMORY / periods.step), 0)
    current = _records(assessment)
    by_turbine: dict[str, list[dict[str, Any]]] = {}
    for before in known:
        if before["end"] > first or before["ongoing"]:
            by_turbine.setdefault(before["turbine"], []).append(before)
    news, taken, absorbed = {}, set(), set()
    # The longest goes first, so that it inherits a finding that has been split.
    pairs = zip(current, in_order(assessment), strict=True)
    for found, episode in sorted(pairs, key=lambda pair: pair[0]["start"] - pair[0]["end"]):
        earlier = [b for b in by_turbine.get(found["turbine"], []) if _same(b, found, seen_until)]
        free = sorted((b for b in earlier if b["id"] not in taken), key=lambda b: b["start"])
        carried = 0.0
        if free:
            # One that has come back, or was first found in pieces, keeps its oldest name.
            found["id"] = free[0]["id"]
            taken.add(found["id"])
            absorbed |= {before["id"] for before in free}
            carried = free[0]["carried"]
            if free[0]["start"] < first:
                found["start"] = free[0]["start"]
            if free[0]["ongoing"] and not found["ongoing"]:
                news[found["id"]] = "ended"
        found["is_new"] = not earlier
        found["energy_lost"] += carried
        found["carried"] = carried + energy_of(assessment, episode, before=cut)
    for found in current:
        if "id" not in found:
            found["id"], next_id = next_id, next_id + 1
        if found.pop("is_new"):
            news[found["id"]] = "new"
    history = []
    for before in known:
        if before["id"] in absorbed:
            continue
        closed: dict[str, Any] = before | {"ongoing": False}
        if before["start"] >= first and before["cause"] in _WHILE_RUNNING:
            # All of its data has been judged again with more, and it is no longer significant.
            closed |= {"status": "withdrawn", "energy_lost": 0.0, "carried": 0.0}
        elif before["ongoing"]:
            closed["status"] = "ended"
        if closed["status"] != before["status"]:
            news[before["id"]] = closed["status"]
        history.append(closed)
    kept = vars(periods.during(np.arange(cut, len(periods.numbers)))).copy()
    del kept["like"]
    horizon = int(periods.numbers[cut]) if cut else -(2**62) if track is None else track["horizon"]
    findings = sorted([*history, *current], key=lambda found: (found["start"], found["id"]))
    return Track(periods=kept, horizon=horizon, findings=findings, next_id=next_id), news


def tracked_table(findings: list[dict[str, Any]], like: pd.DatetimeIndex) -> pd.DataFrame:
    """Remembered findings, with the columns of a detector's and their ``id`` and ``status``."""
    table = pd.DataFrame(
        {name: np.array([f[name] for f in findings], dtype=kind) for name, kind in _COLUMNS.items()}
    )
    return table.assign(**{end: stamps_at(table[end], like) for end in ("start", "end")})


def _same(before: dict[str, Any], found: dict[str, Any], seen_until: int) -> bool:
    causes = {before["cause"], found["cause"]}
    if len(causes) > 1 and not causes <= set(_WHILE_RUNNING):
        return False
    # One that was going on in a calm or a gap reaches at least to the end of the earlier data.
    end = max(before["end"], seen_until) if before["ongoing"] else before["end"]
    return bool(found["start"] < end and before["start"] < found["end"])
