"""What is said of data, models and ramps, on the terminal and on the page alike."""

from typing import Any, Literal

import pandas as pd

from .._core import words
from .._core.record import step_of
from ..farm._sensors import describe_faults
from ._page import Table

Facts = list[tuple[str, str]]
#: The facts that are of the file, whichever of its turbines is described.
FILE_FACTS = ("Source", "Removed", "Columns", "Notes")
#: What a validation calls the signals beside the measured one.
MODEL, CURVE, REBUILT = "Model", "IEC curve", "Model, 10-min wind"

Dynamics = Literal["given", "learned", "scaled", "assumed", "unknown"]
DYNAMICS = {
    "given": "those of the power as it was given; if that was synthesised, they were its model's",
    "learned": "learned from high-frequency power",
    "scaled": "assumed, and scaled to the logged standard deviation of power",
    "assumed": "assumed, not learned from this plant's high-frequency power",
    "unknown": "not stated by the model, so validate it on high-frequency power",
}


def reading_lines(name: str, table: pd.DataFrame) -> list[str]:
    """Lines on what the reader found and chose."""
    reading = table.attrs["reading"]
    step = reading["step_seconds"]
    every = f", every {words.duration(step)}" if step else ""
    span = words.span(pd.DatetimeIndex([reading["start"], reading["end"]]))
    return [
        f"{name}: {words.count(reading['rows'], 'row')}{every}, {span}",
        f"  Columns: {_columns(reading)}",
        *(f"  {note}" for note in reading["notes"]),
    ]


def facts_of(name: str, farm: pd.DataFrame) -> Facts:
    """The state of a record, from its farm signals and what reading and aggregating noted."""
    reading, step = farm.attrs.get("reading"), step_of(farm)
    usable = int(farm[["wind_speed", "power"]].notna().all(axis=1).sum())
    clock = round((farm.index[-1] - farm.index[0]).total_seconds() / step) + 1
    known = f"{words.duration(usable * step)} with wind and power"
    facts = [
        ("Source", name),
        ("Period", f"{words.span(farm.index)}, a row every {words.duration(step)}"),
        ("Usable", f"{known}, {words.percent(usable / clock)} of the period"),
        *turbine_facts(farm),
    ]
    if reading:
        removed = [removal(r["column"], r["reason"], r["count"]) for r in reading["removed"]]
        facts += [("Removed", "; ".join(removed) or "Nothing"), ("Columns", _columns(reading))]
        if reading["notes"]:
            facts.append(("Notes", " ".join(reading["notes"])))
    return facts


def turbine_facts(farm: pd.DataFrame) -> Facts:
    """The turbines that were combined, and what was left out of them."""
    combined, facts = farm.attrs.get("aggregation", {}), []
    if turbines := combined.get("turbines"):
        facts.append(("Turbines", f"{len(turbines)}: {words.listed(turbines)}"))
    if absent := combined.get("turbines_without_data"):
        facts.append(("Without data", words.listed(absent)))
    if faults := combined.get("faulty_sensors"):
        facts.append(("Faulty sensors", f"Outvoted by the others: {describe_faults(faults)}"))
    if rule := combined.get("abnormal_rule"):
        rows = combined["rows_abnormal"]
        left = f"{words.duration(rows * step_of(farm))}, left out" if rows else "None"
        facts.append(("Abnormal", f"{left} (rule: {rule})"))
    return facts


def removal(column: str, reason: str, count: int) -> str:
    """One kind of value that the reader removed."""
    values = f"{words.count(count, 'value')} of {column}"
    return f"{words.count(count, 'row') if column == 'rows' else values}: {reason}"


def ramp_table(ramps: pd.DataFrame) -> Table:
    """A row for each lag, with the fall and the rise at each probability."""
    down, up = ramps["down"].map(words.number), ramps["up"].map(words.number)
    both = (down + " / " + up.mask(ramps["up"] > 0, "+" + up)).mask(ramps["up"].isna(), "too few")
    columns: dict[str, Any] = {"Within": map(words.duration, ramps.index.unique("lag"))}
    for share in ramps.index.unique("probability"):
        columns[f"1 in {1 / share:,.0f}"] = both.xs(share, level="probability")
    note = "The fall and the rise that are exceeded this often."
    return Table.of("Ramps of the synthesised power (kW)", columns, note)


def _columns(reading: dict[str, Any]) -> str:
    def one(role: str, name: Any) -> str:
        names = " + ".join(name) if isinstance(name, list | tuple) else name
        unit = reading["units"].get(role)
        text = role if names == role else f"{role} = '{names}'"
        return f"{text} in {unit}" if unit and unit not in names else text

    return ", ".join(one(role, name) for role, name in reading["columns"].items())
