"""Carrying the latest periods and all findings from one run to the next."""

from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..._core.time_axis import NANOSECONDS, stamps_at, ticks_of
from ..._core.words import duration
from ...exceptions import DataError
from ...farm._table import TurbineTable
from .. import _tuning as tuning
from ._assessment import Assessment
from ._tables import energy_of, findings_table, in_order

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
    if old.step != new.step:
        raise DataError(
            f"The state holds periods of {duration(old.step)}, and this reference has "
            f"{duration(new.step)}.",
            "Give the reference that it was begun with, or another file as <parameter>.",
            parameter="state",
        )
    if not set(old.names) & set(new.names):
        raise DataError(
            "The state is of other turbines than this data.",
            "Give each farm its own file as <parameter>.",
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


def _records(assessment: Assessment) -> list[dict[str, Any]]:
    table = findings_table(assessment)
    ticks = {end: ticks_of(pd.DatetimeIndex(table[end])) for end in ("start", "end")}
    status = np.where(table["ongoing"], "ongoing", "ended")
    return table.assign(**ticks, status=status).to_dict("records")


def _same(before: dict[str, Any], found: dict[str, Any], seen_until: int) -> bool:
    causes = {before["cause"], found["cause"]}
    if len(causes) > 1 and not causes <= set(_WHILE_RUNNING):
        return False
    # One that was going on in a calm or a gap reaches at least to the end of the earlier data.
    end = max(before["end"], seen_until) if before["ongoing"] else before["end"]
    return bool(found["start"] < end and before["start"] < found["end"])
