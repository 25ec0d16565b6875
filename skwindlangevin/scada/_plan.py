"""Steps 2 to 5 settled for each file from its first rows, and what only all files can settle."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa

from .._core.arrays import Flags, Floats, Integers
from .._core.quantities import WIND_COLUMNS
from ..exceptions import FileError
from ..farm._tuning import GOOD_WIND
from . import _tuning as tuning
from ._cleaning import coded_rows, of_good_quality, screened
from ._column_names import TURBINE_LABEL, parse_column_name
from ._columns._choice import choose_columns, column_named, wind_column
from ._columns._evidence import Evidence
from ._files import Source, sheets_of
from ._header._held_tables import NetcdfTable, TagTable, find_tag_columns
from ._header._tables import CATEGORY, TEXT, FileTable, Piece, TextTable, open_table, to_floats
from ._log import EmptyError, NoDataError, ReadLog, errors_about_file, quoted, shortened
from ._options import LABELS, SIGNALS, Options
from ._rows import Labels, Rows, length, taken
from ._time._dates import NAT
from ._time._stamps import find_stamps, settle_dates, stamps_from
from ._units import choose_formats
from ._vocabulary import ENERGY, UNITS

NO_STAMP = "no readable time stamp"

_ROW = re.compile(r'(?:[^,;\t]*[,;\t])?"?\d+[./-]\d+[./-]\d+[ T,;\t]\d+:\d\d[^,;\t]*[,;\t].*\d')
_TURBINE_LINE = re.compile(r"(?i)^\W*(?:turbine|wtg|wea)(?: name| id)?\s*[:=][\s,;]*([^,;\t]+)")
_PERIOD_IN_NAME = re.compile(
    r"(?i)(?<![a-z0-9])(?:(?:19|20)\d\d(?:[-_.]?\d\d){0,5}|\d\d[-_.](?:19|20)\d\d|q[1-4]|part ?\d+"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember"
    r"|ober|ember)?)(?![a-z0-9])"
)


class FilePlan:
    """The columns of one table that are read, with their units and decimal marks.

    ``turbine`` names the turbine of a file that has no column for it.
    """

    def __init__(self, table: FileTable, options: Options, log: ReadLog) -> None:
        self.table = table
        self.turbine: str | None = None
        given = options.columns or {}
        self.stamps = None if "time" in given else find_stamps(table)
        if time := given.get("time"):
            names = [time] if isinstance(time, str) else time
            self.stamps = stamps_from(table, [column_named(table, name) for name in names])
        if self.stamps:
            # A second header among the first rows would otherwise show as implausible values.
            table.check_repeated_header(self.stamps.columns[0])
        evidence = Evidence(table, self.stamps.columns if self.stamps else (), options)
        self.choice = choose_columns(evidence, options, log)
        self.groups = self.choice.groups
        if self.stamps is None and options.dt is None:
            cause = f"no time stamps with a year were recognised among {quoted(table.headers, 6)}."
            remedy = "Name a column of whole stamps, or give <parameter>, the seconds between rows."
            raise FileError(cause, remedy, parameter="dt")
        used = [(role, column) for group in self.groups.values() for role, column in group.items()]
        found = {role for role, _ in used}
        if "wind_u" in found:
            derived = [role for role in WIND_COLUMNS if role not in found and role not in given]
            found.update(derived)
            log.note(f"The components of the wind gave {' and '.join(derived)}.")
        self.roles = [role for role in (*SIGNALS, *LABELS) if role in found]
        self.formats = choose_formats(evidence, self.groups, options, log)
        marks = {column: found.decimal for (_, column), found in self.formats.items()}
        self.decimal = Counter(marks.values()).most_common(1)[0][0]
        self.types = {c: pa.float64() if m == self.decimal else TEXT for c, m in marks.items()}
        self.types |= {column: CATEGORY for role, column in used if role in LABELS}
        self.types |= self.stamps.types if self.stamps else {}
        if self.decimal == ",":
            log.note("Numbers have a decimal comma.")

    def units(self, role: str) -> set[str]:
        """The units in which the file gives a signal."""
        return {found.unit for (own, _), found in self.formats.items() if own == role}

    def assumes_unit(self, role: str) -> bool:
        """Whether neither the file nor the user gave the unit of a signal."""
        return any(found.assumed for (own, _), found in self.formats.items() if own == role)

    def account(self) -> dict[str, Any]:
        """What was chosen and why, and the first candidates that were not, as plain data."""
        label, group = next(iter(self.groups.items()))
        wind = wind_column(group)
        return {
            "columns": self.chosen(),
            "units": {role: min(self.units(role)) for role in UNITS if self.units(role)},
            "height": None if wind is None else self.table.name_of(wind, label).height or None,
            "heights": self.choice.heights,
            "reasons": dict(self.choice.reasons),
            "passed_over": [
                {"column": self.table.descriptions[column], "role": role, "reason": verdict.reason}
                for (role, column), verdict in list(self.choice.passed_over.items())[:40]
            ],
        }

    def chosen(self) -> dict[str, Any]:
        """The file's name for each role; for a wide table, with "{turbine}" for the label."""
        headers, names = self.table.headers, {}
        if self.stamps:
            time = [headers[column] for column in self.stamps.columns]
            names["time"] = time if len(time) > 1 else time[0]
        for label, group in reversed(self.groups.items()):
            for role, column in group.items():
                is_shared = sum(g.get(role) == column for g in self.groups.values()) > 1
                names[role] = headers[column]
                if label is not None and not is_shared:
                    names[role] = self.table.descriptions[column].replace(label, "{turbine}", 1)
        return names

    def convert(self, piece: Piece, labels: dict[str, Labels], log: ReadLog) -> tuple[Rows, bool]:
        """Rows in our columns and units, and whether their time is UTC."""
        n_rows = len(next(iter(piece.values())))
        ticks, in_utc = self.stamps.read(piece) if self.stamps else (np.zeros(n_rows, int), False)
        if self.stamps and n_rows and ticks.min() == NAT:
            self._count_unstamped(piece, self.stamps.columns, ticks == NAT, log)
            piece = {c: v.filter(pa.array(ticks != NAT)) for c, v in piece.items()}
            # Footers and repeated headers must not live on as names of turbines.
            piece = {c: v.cast(TEXT) if v.type == CATEGORY else v for c, v in piece.items()}
            ticks = ticks[ticks != NAT]
        numbers = self._screened(piece, log)
        parts = []
        for label, group in self.groups.items():
            rows: Rows = {"time": ticks}
            signals = {key[0]: numbers[key] for key in group.items() if key in numbers}
            if "wind_u" in signals:
                # Components point where the wind goes, and its direction is where it comes from.
                east, north = signals["wind_u"], signals["wind_v"]
                speed, angle = np.hypot(east, north), np.degrees(np.arctan2(-east, -north)) % 360
                signals.setdefault("wind_speed", speed)
                signals.setdefault("wind_direction", np.where(speed > 0, angle, np.nan))
            if "wind_quality" in signals:
                signals = of_good_quality(signals, log)
            for role in self.roles:
                if role in SIGNALS:
                    rows[role] = signals[role] if role in signals else np.full(len(ticks), np.nan)
                elif role in group:
                    rows[role] = self._codes(piece, group[role], labels[role])
                else:
                    rows[role] = np.full(len(ticks), -1, dtype=np.int16)
            if (name := label or self.turbine) is not None:
                rows["turbine"] = np.full(len(ticks), labels["turbine"].code(name), dtype=np.int16)
            parts.append(rows)
        if len(parts) > 1:
            return {r: np.stack([p[r] for p in parts], axis=1).ravel() for r in parts[0]}, in_utc
        rows = parts[0]
        if "turbine" in rows and len(ticks) and rows["turbine"].min() < 0:
            nameless = rows["turbine"] < 0
            log.remove("rows", "no turbine name", nameless.sum(), "")
            rows = taken(rows, ~nameless)
        return rows, in_utc

    def _count_unstamped(self, piece: Piece, time: Sequence[int], bad: Flags, log: ReadLog) -> None:
        unstamped = {column: values.filter(bad) for column, values in piece.items()}
        self.table.check_repeated_header(time[0], unstamped)
        for (role, column), found in self.formats.items():
            found.check_unstamped(unstamped[column], role, self.table.descriptions[column])
        cells = [unstamped[c].cast(TEXT).fill_null("").to_pylist() for c in (time[0], *piece)]
        header = self.table.headers[time[0]]
        filled = (row[0] for row in zip(*cells, strict=True) if any(map(str.strip, row)))
        lost = [stamp for stamp in filled if not header or stamp.strip("\ufeff# ") != header]
        log.remove("rows", NO_STAMP, len(lost), lost[0] if lost else "")

    def _screened(self, piece: Piece, log: ReadLog) -> dict[tuple[str, int], Floats]:
        written = {
            (role, column): found.read(piece[column], role, self.table.headers[column], log)
            for (role, column), found in self.formats.items()
        }
        numbers: dict[tuple[str, int], Floats] = {}
        for group in self.groups.values():
            wind = written.get(("wind_speed", group.get("wind_speed", -1)))
            coded = None if wind is None else coded_rows(wind)
            for key in group.items():
                if key in written and key not in numbers:
                    numbers[key] = screened(written[key], key[0], self.formats[key], coded, log)
        return numbers

    def _codes(self, piece: Piece, column: int, labels: Labels) -> Integers:
        if labels.role == "status" and "downtime" in self.table.name_of(column).words:
            duration, rejected = to_floats(piece[column], self.decimal)
            if not rejected:
                codes = np.array([labels.code("normal"), labels.code("stopped"), -1], np.int16)
                return codes[np.where(duration >= 0, duration > 0, 2)]
        return labels.encode(piece[column])


def plan_files(sources: list[Source], options: Options, log: ReadLog) -> list[FilePlan]:
    """A plan for each table of measurements."""
    plans: list[FilePlan] = []
    skipped: list[FileError] = []
    for source in sources:
        parts = []
        with _skipping_no_data(source, skipped, len(sources) > 1):
            parts = sheets_of(source, log)
        for part in parts:
            with _skipping_no_data(part, skipped, len(sources) > 1):
                plans.append(_plan_table(part, options, log))
    if not plans:
        raise next((error for error in skipped if not isinstance(error, EmptyError)), skipped[0])
    causes = [error.cause for error in skipped]
    if any("wind_speed" in plan.roles for plan in plans):
        # A meter's export in a folder of turbines' files is not one more turbine.
        meters = [p for p in plans if "wind_speed" not in p.roles and p.table.source.optional]
        causes += [f"{plan.table.source.name}: it has no wind speed." for plan in meters]
        plans = [plan for plan in plans if plan not in meters]
    if causes:
        cause = f"Skipped {len(causes)} file(s) or sheet(s), such as {causes[0]}"
        log.alert(cause, "If it should count, read it by itself.")
    for plan in plans:
        if plan.stamps is None and (len(plans) > 1 or "turbine" in plan.roles):
            cause = f"{plan.table.source.name}: several files or turbines need time stamps."
            raise FileError(cause, "Add a time column, or read one at a time.")
    settle_dates([(p.table, p.stamps) for p in plans if p.stamps], options.dayfirst, log)
    if "turbine" not in (options.columns or {}):
        _name_turbines(plans, log)
    if len(plans) > 1 and any(plan.assumes_unit("power") for plan in plans):
        _compare_power(plans, log)
    _compare_columns(plans, log)
    for role in options.units or {}:
        if not any(role in plan.roles for plan in plans):
            cause = f"A unit was given for {role}, but no column was taken as that."
            log.alert(cause, "Name one with <parameter>.", parameter="columns")
    return plans


@contextmanager
def _skipping_no_data(source: Source, skipped: list[FileError], has_others: bool) -> Iterator[None]:
    """Pass over a file without measurements, unless the user named it and it has other rows."""
    try:
        with errors_about_file(source.name):
            yield
    except NoDataError as error:
        if not source.optional and not (has_others and isinstance(error, EmptyError)):
            raise
        # A copy has no traceback, which would keep the file's first lines in memory.
        skipped.append(copy(error))


def _plan_table(source: Source, options: Options, log: ReadLog) -> FilePlan:
    table = NetcdfTable(source) if source.kind == "netcdf" else open_table(source, options)
    table.add_folder_keys()
    tags = find_tag_columns(table, options.columns or {})
    stamps = find_stamps(table) if tags else None
    by_column = TagTable(table, stamps.columns, *tags, log) if tags and stamps else table
    plan = FilePlan(by_column, options, log)
    if isinstance(table, TextTable):
        if options.encoding is None and not table.encoding.startswith(("utf", "cp1252")):
            cause = f"The encoding was guessed as {table.encoding}."
            log.assume(cause, "If names are garbled, set <parameter>.", parameter="encoding")
        elif table.encoding != "utf-8":
            log.note(f"The text was read as {table.encoding}.")
        table.keep_samples(plan.types if by_column is table else [])
        if len(rows := [line for line in table.preamble if _ROW.match(line[:200])]) > 2:
            log.remove("rows", "above the header that was taken", len(rows), rows[0])
    return plan


def _compare_columns(plans: list[FilePlan], log: ReadLog) -> None:
    """Files of one record must give the same quantities, from the same sensors."""
    first = plans[0].chosen()
    roles = [role for role in (*SIGNALS, "status") if any(role in plan.roles for plan in plans)]
    is_energy = any(plan.units("power") & set(ENERGY) for plan in plans)
    for plan in plans:
        name, chosen = plan.table.source.name, plan.chosen()
        if is_energy and plan.units("power") - set(ENERGY):
            raise FileError(f"{name}: it gives power, and others energy.", "Read them separately.")
        if lacking := [role for role in roles if role not in plan.roles]:
            log.alert(f"{name} lacks {quoted(lacking)}, which others have.", "Check the export.")
        for role in ("wind_speed", "wind_direction", "power"):
            names = [columns[role] for columns in (first, chosen) if role in columns]
            if len({parse_column_name(name).height for name in names}) > 1 and not plan.turbine:
                cause = f"{role} is {names[0]!r} in one file and {names[1]!r} in another."
                log.alert(cause, "Check that they are the same sensor.")


def _compare_power(plans: list[FilePlan], log: ReadLog) -> None:
    """Files that name no unit may still differ in it, which their first rows give away."""
    levels = []
    for plan in (plan for plan in plans if {"wind_speed", "power"} <= set(plan.roles)):
        head = first_rows(plan)
        power = head["power"][(head["wind_speed"] > GOOD_WIND) & (head["power"] > 0)]
        if len(power) >= 10:
            levels.append((float(np.median(power)), plan.table.source.name))
    if levels and max(levels)[0] > tuning.UNLIKE_FILES * min(levels)[0]:
        cause = f"The power in good wind is far lower in {min(levels)[1]} than in {max(levels)[1]}."
        log.alert(cause, "If their units differ, add them to the names, as in 'Power [MW]'.")


def _name_turbines(plans: list[FilePlan], log: ReadLog) -> None:
    """Give files that each hold one turbine its name, from their preamble or their own."""
    nameless = [plan for plan in plans if None in plan.groups and "turbine" not in plan.roles]
    if len(plans) == 1 or not nameless:
        return
    folders, stems = zip(*(plan.table.source.title for plan in nameless), strict=True)
    undated = [_PERIOD_IN_NAME.sub("", stem) for stem in stems]
    undated = [re.sub(r"([ _.-])[ _.-]+", r"\1", stem).strip(" _.-") for stem in undated]
    marked: list[Sequence[str]] = [[_first(_TURBINE_LINE, p.table.preamble) for p in nameless]]
    marked += [[_first(TURBINE_LABEL, [text]) for text in texts] for texts in (undated, folders)]
    names = next((found for found in marked if all(found) and len(set(found)) > 1), None)
    if names is None and len(nameless) < len(plans):
        names = next(filter(all, marked), None)
        if names is None:
            cause = f"{nameless[0].table.source.name}: it names no turbine, while other files do."
            raise FileError(cause, "Add a turbine column, or read it separately.")
    if names is None and (rivals := _simultaneous(nameless)):
        apart = (n for n in (undated, folders, stems) if all(n[i] != n[j] for i, j in rivals))
        if names := next(filter(all, apart), None):
            cause = "Files that differ at one time count as turbines, named after the file."
            log.assume(cause, "If they are not turbines, read them separately.")
    if names is not None:
        log.note("Each file or sheet holds one turbine.")
        for plan, name in zip(nameless, names, strict=True):
            plan.turbine = shortened(name, 120)


def _first(pattern: re.Pattern, texts: list[str]) -> str:
    matches = filter(None, map(pattern.search, texts))
    return next((match[pattern.groups].strip(' "') for match in matches), "")


def _simultaneous(plans: list[FilePlan]) -> list[tuple[int, int]]:
    """Pairs of files whose first rows mostly share their times but not their values."""
    heads = [first_rows(plan) for plan in plans]
    spans = [(h["time"].min(), h["time"].max()) if len(h["time"]) else (1, 0) for h in heads]
    pairs = []
    for i, j in combinations(range(len(plans)), 2):
        if spans[i][0] > spans[j][1] or spans[j][0] > spans[i][1]:
            continue
        first, second = heads[i], heads[j]
        _, a, b = np.intersect1d(first["time"], second["time"], return_indices=True)
        role = "power" if "power" in first and "power" in second else "wind_speed"
        if role in first and role in second:
            one, other = first[role][a], second[role][b]
            differs = np.abs(one - other) > tuning.DIFFERENCE * np.abs(one)
            if differs.sum() > tuning.DIFFERING_ROWS * min(length(first), length(second)):
                pairs.append((i, j))
    return pairs


def first_rows(plan: FilePlan) -> Rows:
    """The rows from which a file was planned, in our columns and units."""
    with errors_about_file(plan.table.source.name):
        piece = {column: plan.table.sample(column) for column in plan.types}
        return plan.convert(piece, {role: Labels(role) for role in LABELS}, ReadLog())[0]
