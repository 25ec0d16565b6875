"""What was read and what was left out, for the terminal and for the page."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._core import words
from .._core.record import step_of
from ..farm._sensors import describe_faults
from ._page import Section

Facts = list[tuple[str, str]]
#: The facts that are of the file, whichever of its turbines is described.
FILE_FACTS = ("Source", "Removed", "Columns", "Notes")


def describe(name: str, table: pd.DataFrame) -> list[str]:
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


def describe_farm(name: str, farm: Any) -> list[str]:
    """Lines on what a fitted ``PlannedFarm`` was given and derived."""
    derived = "" if farm.rotor_diameter else " (from the curve)"
    lines = [
        f"{name}: {words.count(farm.n_turbines_, 'turbine')}, {farm.rated_power_:,.0f} kW in all",
        f"  Rotor {farm.rotor_diameter_:.0f} m{derived}, cut-out at {farm.cut_out_:g} m/s",
    ]
    if farm.shear_ is not None and farm.measurement_height:
        lines.append(
            f"  Wind taken from {farm.measurement_height:g} m to the hub at {farm.hub_height:g} m, "
            f"with a shear exponent of {farm.shear_:.2f}"
        )
    return lines


def facts_of(name: str, farm: pd.DataFrame) -> Facts:
    """The state of a record, from its farm signals and what reading and aggregating noted."""
    reading, combined = farm.attrs.get("reading"), farm.attrs.get("aggregation", {})
    step = step_of(farm)
    usable = int(farm[["wind_speed", "power"]].notna().all(axis=1).sum())
    clock = round((farm.index[-1] - farm.index[0]).total_seconds() / step) + 1
    facts = [
        ("Source", name),
        ("Period", f"{words.span(farm.index)}, a row every {words.duration(step)}"),
        (
            "Usable",
            f"{words.duration(usable * step)} with wind and power, "
            f"{words.percent(usable / clock)} of the period",
        ),
    ]
    if turbines := combined.get("turbines"):
        facts.append(("Turbines", f"{len(turbines)}: {words.listed(turbines)}"))
    if absent := combined.get("turbines_without_data"):
        facts.append(("Without data", words.listed(absent)))
    if faults := combined.get("faulty_sensors"):
        facts.append(("Faulty sensors", f"Outvoted by the others: {describe_faults(faults)}"))
    if rule := combined.get("abnormal_rule"):
        rows = combined["rows_abnormal"]
        left = f"{words.duration(rows * step)}, left out" if rows else "None"
        facts.append(("Abnormal", f"{left} (rule: {rule})"))
    if reading:
        removed = [
            f"{entry['count']:,} {_what(entry['column'])} ({entry['reason']})"
            for entry in reading["removed"]
        ]
        facts += [("Removed", "; ".join(removed) or "Nothing"), ("Columns", _columns(reading))]
        if reading["notes"]:
            facts.append(("Notes", " ".join(reading["notes"])))
    return facts


def quality_section(records: dict[str, Facts], notices: Sequence[str], text: str = "") -> Section:
    """The section on the data."""
    return Section("Data quality", text, dict(records), list(notices))


def _what(column: str) -> str:
    return "rows" if column == "rows" else f"values of {column}"


def _columns(reading: dict[str, Any]) -> str:
    def one(role: str, name: Any) -> str:
        names = " + ".join(name) if isinstance(name, list | tuple) else name
        unit = reading["units"].get(role)
        text = role if names == role else f"{role} = '{names}'"
        return f"{text} in {unit}" if unit and unit not in names else text

    return ", ".join(one(role, name) for role, name in reading["columns"].items())
