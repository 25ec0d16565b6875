"""Inspection: how files were read, as tables and as text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from ._facts import removal
from ._page import Report, Section, Table, Verdict

#: Lines that a list shows.
_MOST_LINES = 30


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Report):
    """How files were read, as :func:`inspect_files` returns it. It prints as the command does.

    Attributes
    ----------
    name : str
        The files.
    table : DataFrame
        What ``read_scada`` gave. Its ``attrs["reading"]`` hold the span, the step, the heights
        and the notes.
    columns : DataFrame
        For each of our columns, the file's name (``column``), the file's ``unit`` and the
        ``reason`` for the choice; then, in our ``unit_read``, its ``min``, ``mean`` and ``max``
        and the number of values ``missing``. A direction is averaged on the circle.
    passed_over : DataFrame
        Each ``column`` that was a candidate for a ``role``, and the ``reason`` against it.
    removed : DataFrame
        The ``column``, ``reason``, ``count`` and an ``example`` of each kind of removal.
    turbines : DataFrame
        The ``rows`` of each turbine, its mean ``wind_speed``, and its mean and highest power
        (``power``, ``highest_power``). Empty if the files name no turbine.
    aggregation : dict or None
        What ``aggregate_farm`` would leave out, as in its ``attrs``; ``None`` without power.
    warnings : list of str
        The warnings that were issued.
    """

    title = "Inspection"

    name: str
    table: pd.DataFrame
    columns: pd.DataFrame
    passed_over: pd.DataFrame
    removed: pd.DataFrame
    turbines: pd.DataFrame
    aggregation: dict[str, Any] | None

    @property
    def verdict(self) -> Verdict:
        """What the files hold. Its tone is fair if there were warnings, and otherwise good."""
        warned = words.count(len(self.warnings), "warning") if self.warnings else "no warning"
        headline = f"The data was read with {warned}."
        return Verdict("fair" if self.warnings else "good", headline, self._overview())

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        lines = [self.name, *(f"  {line}" for line in self._overview())]
        for table in self._tables():
            lines += ["", table.title, *table.lines()]
        return list(map(words.visible, lines))

    def _sections(self) -> list[Section]:
        return [Section("How it was read", notices=self.warnings, tables=self._tables())]

    def _tables(self) -> list[Table]:
        passed = [f"{r.column!r} as {r.role}: it {r.reason}" for r in self.passed_over.itertuples()]
        removed = [
            removal(column, reason, count) + (f", such as {example!r}" if example else "")
            for column, reason, count, example in self.removed.to_numpy()
        ]
        tables = [
            _chosen(self.columns),
            _listing("Passed over", passed),
            _values(self.columns),
            _turbines(self.turbines),
            _listing("Removed", removed or ["Nothing"]),
            _listing("Left out of a fit", self._left_out()),
            _listing("Notes", self.table.attrs["reading"]["notes"]),
        ]
        return [table for table in tables if table.rows]

    def _overview(self) -> list[str]:
        reading, index = self.table.attrs["reading"], self.table.index
        step, zone = reading["step_seconds"], ", as written" if index.tz is None else ""
        rows = words.count(len(index), "row")
        if step:
            clock = round((index[-1] - index[0]).total_seconds() / step) + 1
            lacking = max(clock - index.nunique(), 0)
            rows += f", every {words.duration(step)}"
            rows += f"; {lacking:,} of {clock:,} times have no row" if lacking else ", without gaps"
        lines = [rows, f"{words.span(index)}{zone}"]
        if reading["n_files"] > 1:
            lines.insert(0, f"{reading['n_files']:,} files or sheets; the names are the first's")
        if height := reading["height"]:
            lines.append(f"Wind at {height:g} m")
        if others := [f"{other:g}" for other in reading["heights"] if other != height]:
            lines.append(f"It also has wind at {words.listed(others, 20)} m")
        return lines

    def _left_out(self) -> list[str]:
        if (account := self.aggregation) is None:
            return []
        total, abnormal, missing = (account[f"rows{k}"] for k in ("", "_abnormal", "_missing"))
        lines = [f"{missing:,} of {total:,} times lack wind or power"] if missing else []
        if abnormal:
            rule = account["abnormal_rule"]
            lines.append(f"{abnormal:,} of {total:,} times are abnormal ({rule})")
        return lines or ["Nothing"]


def _chosen(columns: pd.DataFrame) -> Table:
    rows = []
    for role, name, unit, reason in columns[["column", "unit", "reason"]].itertuples():
        if name or reason:
            source = f"{name!r}{f' in {unit}' if unit else ''}" if name else ""
            rows.append([role, source, reason])
    return Table("Chosen", [""] * 3, rows, n_text=3)


def _values(columns: pd.DataFrame) -> Table:
    table = columns.dropna(subset="missing")[["unit_read", "min", "mean", "max", "missing"]]
    rows = [
        [str(role), unit, *map(words.number, values), f"{missing:,.0f}"]
        for role, unit, *values, missing in table.itertuples()
    ]
    return Table("Values", ["", "Unit", "Least", "Mean", "Highest", "Missing"], rows, n_text=2)


def _turbines(turbines: pd.DataFrame) -> Table:
    header = ["", "Rows", "Mean wind (m/s)", "Mean power (kW)", "Highest (kW)"]
    rows = [
        [str(name), f"{count:,}", *map(words.number, np.array(means, dtype=float))]
        for name, count, *means in turbines.itertuples()
    ]
    return Table("Turbines", header, rows)


def _listing(title: str, lines: list[str]) -> Table:
    more = [f"and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)
    return Table.of(title, {"": [*lines[:_MOST_LINES], *more]})
