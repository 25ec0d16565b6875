"""The run through the steps. A record that is read at once is one chunk."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._core.errors import warn
from .._core.words import listed
from ..exceptions import FileError, SkwindlangevinWarning
from . import _cleaning as cleaning
from . import _tuning as tuning
from ._cleaning import CONFLICTING, FROZEN, CleaningRules, RecordStats, without_duplicates
from ._files import find_sources
from ._header._tables import Piece
from ._log import ReadLog, errors_about_file
from ._options import LABELS, SIGNALS, Options
from ._plan import NO_STAMP, FilePlan, first_rows, plan_files
from ._rows import Labels, Rows, by_time, categorical, joined, length, taken
from ._time import _clock as clock
from ._time._dates import HOUR, SECOND
from ._time._stamps import mixed_offsets, stamped_at_end, zone_of
from ._vocabulary import ENERGY, UNITS

#: The resolution that this version of pandas gives time stamps by default.
_UNIT = pd.date_range("2000-01-01", periods=1).unit
_TOTAL = re.compile(r"(?i)(grand )?total|sum|summe|gesamt|all|(wind ?)?(farm|park)|site|plant")


class Reader:
    """Sends the files' rows through the steps, and keeps what was learned and removed so far.

    ``rows_of`` gives each file's rows. Once all are counted, ``tables`` cleans them.
    """

    def __init__(self, path: Any, options: Options) -> None:
        self.options, self.log = options, ReadLog()
        self.plans = plan_files(find_sources(path), options, self.log)
        self.labels = {role: Labels(role) for role in LABELS}
        self.stats = RecordStats()
        self.files = [plan.table.source.name for plan in self.plans]
        self.name = listed(self.files, most=1)
        self.roles = [r for r in (*SIGNALS, *LABELS) if any(r in p.roles for p in self.plans)]
        self.in_utc: bool | None = None
        self.sampling = clock.SamplingGrid(None, None)
        self._n_rows = self._n_merged = 0
        self._span: list[pd.Timestamp] = []
        self.is_energy = any(plan.units("power") & set(ENERGY) for plan in self.plans)
        ends = self.plans if options.stamps == "end" else []
        if options.stamps is None:
            ends = [plan for plan in self.plans if stamped_at_end(plan.table, plan.stamps)]
        self.stamps_end = len(ends) == len(self.plans)
        # Files that differ in this are each moved by their own step, before they are joined.
        self._shifts = {} if self.stamps_end else {plan: self._own_step(plan) for plan in ends}

    def _own_step(self, plan: FilePlan) -> int:
        head, name = by_time(first_rows(plan)), plan.table.source.name
        self.log.note(f"The stamps of {name} mark the end of their period, and were moved.")
        return _known_step(clock.find_sampling_grid(head, self.options.dt, ReadLog()), name)

    def rows_of(self, plan: FilePlan, *, at_once: bool, again: bool = False) -> Iterator[Rows]:
        """One file's rows in our columns, in the order of the file.

        Only ``at_once`` can a 12-hour clock be seen. What is read ``again`` is not counted.
        """
        log, stats = (ReadLog(), None) if again else (self.log, self.stats)
        with errors_about_file(plan.table.source.name):
            parts: Iterable[tuple[Rows, bool]] = self._converted(plan, log, stats)
            if at_once and (parts := list(parts)) and not any(in_utc for _, in_utc in parts):
                rows = joined([rows for rows, _ in parts])
                rows["time"] = clock.restore_afternoons(rows["time"], rows.get("turbine"), log)
                parts = [(rows, False)]
            zone = self.options.zone()
            zone = zone_of(plan.table, plan.stamps, zone, log) if plan.stamps else zone
            localize = clock.Localizer(zone) if zone else None
            for rows, in_utc in parts:
                if in_utc:
                    log.note("The time stamps carry their offset, and are given in UTC.")
                elif localize:
                    rows, in_utc = localize(rows, log), True
                if self.in_utc not in (None, in_utc):
                    raise mixed_offsets()
                self.in_utc = in_utc
                if plan in self._shifts:
                    rows["time"] = rows["time"] - self._shifts[plan]
                if length(rows):
                    yield rows

    def tables(self, batches: Iterable[tuple[Rows, bool]]) -> Iterator[pd.DataFrame]:
        """Clean tables, from batches of rows in the order of time and whether each is the last."""
        rules, n_done = None, 0
        # The rows of the latest step, and those on the grid that the cleaning rules still see.
        latest: list[Rows] = []
        window: list[Rows] = []
        for rows, is_last in batches:
            rules = rules or self._start(rows)
            rows = joined([*latest, rows])
            if not is_last:
                # Jitter may yet bring more rows to the latest step.
                ticks = self.sampling.snapped(rows["time"])
                at = int(np.searchsorted(ticks, ticks[-1]))
                rows, latest = taken(rows, slice(at)), [taken(rows, slice(at, None))]
            rows = joined([*window, self._on_the_grid(rows)])
            ticks, n_sure = rows["time"], length(rows)
            if n_sure and not is_last:
                n_sure = max(int(np.searchsorted(ticks, ticks[-1] - rules.reach)), n_done)
            if n_sure > n_done:
                yield self._table(rules.apply(rows, self.log, slice(n_done, n_sure)), is_last)
            keep = int(np.searchsorted(ticks, ticks[n_sure - 1] - rules.reach)) if n_sure else 0
            window, n_done = [taken(rows, slice(keep, None))], n_sure - keep

    def _start(self, head: Rows) -> CleaningRules:
        """Settle the clock from the first rows, once all rows are counted."""
        if not length(head) or self.log.count("rows", NO_STAMP)[0] > max(self.stats.n_rows, 6):
            raise _unreadable(self.log).about(self.name)
        head = taken(head, slice(tuning.HEAD_ROWS))
        self.sampling = clock.find_sampling_grid(head, self.options.dt, self.log)
        if self.is_energy or self.stamps_end:
            _known_step(self.sampling, self.name)
        if self.stamps_end:
            self.log.note("Stamps mark the end of their period, and were moved to its start.")
        role = "wind_speed" if "wind_speed" in self.roles else "power"
        if role not in self.stats.extremes:
            names = next(plan.chosen() for plan in self.plans if role in plan.roles)
            name = names.get(role) or names["wind_u"]
            cause = f"{self.name}: {name!r} has no usable value{_most_removed(self.log, role)}."
            raise FileError(cause, f"Choose another {role} with <parameter>.", parameter="columns")
        if role == "wind_speed" and np.ptp(self.stats.extremes[role]) == 0 and length(head) >= 12:
            self.log.alert("The wind speed never changes.", "Check that its sensor is not frozen.")
        units = {UNITS["wind_speed"][u][0] for p in self.plans for u in p.units("wind_speed")}
        return CleaningRules(self.stats, self.sampling.step or 0, units, self.options.drop_frozen)

    def total(self) -> str | None:
        """The name, such as "Total", under which the farm's sums stand among its turbines."""
        names = list(self.labels["turbine"].codes)
        totals = [name for name in names if _TOTAL.fullmatch(name)]
        return totals[0] if totals and len(names) > 2 else None

    def _on_the_grid(self, rows: Rows) -> Rows:
        """Sorted rows without jitter and duplicates. Give all rows of a step together."""
        if (total := self.total()) is not None:
            own = rows["turbine"] == self.labels["turbine"].codes[total]
            self.log.remove("rows", "total of the farm among its turbines", own.sum(), total)
            rows = taken(rows, ~own)
        ticks = self.sampling.snapped(rows["time"])
        unique = without_duplicates(rows | {"time": ticks}, self.log)
        if ticks is not rows["time"]:
            self.log.note("Time stamps with jitter were moved to the nearest step.")
            if length(unique) < length(rows):
                self._n_merged += length(without_duplicates(rows, ReadLog())) - length(unique)
        if self._n_merged > cleaning.share_or_count(tuning.MERGED_ROWS, self.stats.n_rows):
            seconds = (self.sampling.step or 0) / SECOND
            cause = f"{self._n_merged:,} rows are closer together than the step of {seconds:g} s."
            remedy = "Read records of different steps apart, or give the shortest as <parameter>."
            raise FileError(cause, remedy, parameter="dt").about(self.name)
        count, example = self.log.count("rows", CONFLICTING)
        if count > cleaning.share_or_count(tuning.CONFLICTING_ROWS, self.stats.n_rows):
            raise FileError(
                f"{self.name}: {count:,} rows repeat a stamp with other values, as at {example}.",
                "Name the turbine column with <setting>, or each turbine in its file's name. If "
                "the time of day was missed, write it as hh:mm.",
                parameter="columns",
                value={"turbine": "NAME"},
            )
        return unique

    def _table(self, rows: Rows, is_last: bool) -> pd.DataFrame:
        """Cleaned rows as the user gets them. The record's warnings come with the last."""
        # Until the end, the rows still serve as the surroundings of the next.
        rows = rows if is_last else {role: values.copy() for role, values in rows.items()}
        ticks, step = rows["time"], self.sampling.step or 0
        index = pd.DatetimeIndex(
            (ticks - step if self.stamps_end else ticks).view("M8[us]"), name="time", copy=False
        )
        index = index.as_unit(_UNIT) if index.unit != _UNIT else index
        index = index.tz_localize("UTC") if self.in_utc else index
        columns: dict[str, Any] = {}
        for role in (role for role in (*SIGNALS, *LABELS) if role in rows):
            values = rows[role]
            if role in LABELS:
                columns[role] = categorical(values, self.labels[role])
            elif role == "power" and self.is_energy:
                columns[role] = values * (HOUR / step)
            else:
                columns[role] = values if values.flags.writeable else values.copy()
        self._n_rows += len(ticks)
        self._span = [(self._span or index)[0], index[-1]]
        table, warnings = pd.DataFrame(columns, index=index, copy=False), self._warnings()
        table.attrs["reading"] = self._summary() | {"warnings": list(map(str, warnings))}
        for warning in warnings if is_last else ():
            warn(warning.about(self.name))
        return table

    def _summary(self) -> dict[str, Any]:
        """What was chosen, converted and removed so far, as plain data."""
        plan = self.plans[0]
        return {
            "files": self.files[:20],
            "n_files": len(self.files),
            "columns": plan.chosen(),
            "units": {role: min(plan.units(role)) for role in UNITS if plan.units(role)},
            "height": plan.height(),
            "heights": plan.choice.heights,
            "reasons": plan.reasons(),
            "passed_over": plan.passed_over(),
            "rows_read": self.stats.n_rows,
            "rows": self._n_rows,
            "start": self._span[0].isoformat(),
            "end": self._span[1].isoformat(),
            "step_seconds": self.sampling.step and self.sampling.step / SECOND,
            "removed": self.log.removed(),
            "notes": list(self.log.notes),
        }

    def _warnings(self) -> list[SkwindlangevinWarning]:
        """The warnings of the steps, and those that follow from the record so far."""
        late = ReadLog()
        if removed := self.log.removed():
            cause = f"Removed {'; '.join(map(_phrase, removed))}."
            clocks_changed = self.log.count("rows", CONFLICTING)[0] and not self.in_utc
            if any(entry["reason"] == FROZEN for entry in removed):
                remedy = "To keep frozen values, set <setting>."
                late.alert(cause, remedy, parameter="drop_frozen", value=False)
                cause = "Time stamps repeat with other values."
            elif not clocks_changed:
                late.alert(cause, "")
            if clocks_changed:
                late.alert(cause, "If the clocks changed, set <parameter>.", parameter="timezone")
        top = self.stats.power_ceiling(least=0)
        lowest, highest = self.stats.extremes.get("power", (0, 0))
        most = tuning.LARGEST_TURBINE if self.labels["turbine"].codes else tuning.LARGEST_FARM
        is_odd = top is not None and not tuning.SMALLEST_PEAK <= top <= most
        if top and is_odd and any(plan.assumes_unit("power") for plan in self.plans):
            unit, digits = ("W", ",.0f") if top > most else ("MW", ".2g")
            cause = f"The power reaches about {top:{digits}} and names no unit, so it counts as kW."
            remedy = f"If it is in {unit}, set <setting>."
            late.assume(cause, remedy, parameter="units", value={"power": unit})
        if top is None and lowest < -500 and highest < -0.1 * lowest:
            late.alert("The power is mostly negative.", "Production must count as positive.")
        self._compare_wind_and_power(late)
        return self.log.warnings + late.warnings

    def _compare_wind_and_power(self, log: ReadLog) -> None:
        """The first rows chose the columns, and the whole record may still speak against them."""
        counts, producing, sums = self.stats.by_wind
        middles, often = np.arange(len(counts)) + 0.5, producing >= 10
        speeds, power = middles[often], sums[often] / producing[often]
        half = speeds[np.argmax(power > 0.5 * power.max())] if len(speeds) > 5 else 0
        is_month = (self._span[1] - self._span[0]).days >= 30
        mean = counts @ middles / max(counts.sum(), 1) if is_month else 0
        is_fast = half > tuning.LATEST_HALF_LOAD or mean > tuning.HIGHEST_MEAN_WIND
        ranges = (tuning.LIGHT_WIND, tuning.FRESH_WIND)
        light, fresh = (power[(speeds > low) & (speeds < high)] for low, high in ranges)
        if is_fast and any(plan.assumes_unit("wind_speed") for plan in self.plans):
            cause = "The wind names no unit and was taken as m/s, but seems too fast for that."
            remedy = "If it is in km/h, knots or mph, set that, as in <setting>."
            log.assume(cause, remedy, parameter="units", value={"wind_speed": "km/h"})
        elif len(light) and len(fresh) and fresh.max() < tuning.LEAST_RISE * light.min():
            remedy = "Check that both are of one plant and one clock, or choose with <parameter>."
            log.alert("The power does not rise with the wind.", remedy, parameter="columns")

    def _converted(
        self, plan: FilePlan, log: ReadLog, stats: RecordStats | None
    ) -> Iterator[tuple[Rows, bool]]:
        def convert(parse: Callable[[], Piece]) -> tuple[Rows, bool]:
            rows, in_utc = plan.convert(parse(), self.labels, log)
            for role in self.roles:
                if role not in rows:
                    fill = np.int16(-1) if role in LABELS else np.float32("nan")
                    rows[role] = np.full(length(rows), fill)
            if stats is not None:
                stats.add(rows)
            return rows, in_utc

        n_rows = 0
        for rows, in_utc in _in_threads(convert, plan.table.pieces(plan.types, plan.decimal, log)):
            n_lost = sum(entry["count"] for entry in log.removed() if entry["column"] == "rows")
            if n_lost > max(tuning.MAX_LOST_ROWS, self.stats.n_rows):
                raise _unreadable(log)
            if not length(rows):
                continue
            if plan.stamps is None:
                assert self.options.dt is not None
                numbers = (n_rows + np.arange(length(rows))) // len(plan.groups)
                rows["time"] = np.round(numbers * self.options.dt * SECOND).astype(np.int64)
                log.note("The file has no time stamps, so its rows count from 1970-01-01.")
            n_rows += length(rows)
            yield rows, in_utc


def _known_step(grid: clock.SamplingGrid, name: str) -> int:
    if grid.step is None:
        cause = f"{name}: one time stamp does not show the step."
        raise FileError(cause, "Give <parameter>.", parameter="dt")
    return grid.step


def _unreadable(log: ReadLog) -> FileError:
    remedy = "Check the export, and write its time stamps as 2024-01-31 23:50:00."
    return FileError(f"most rows cannot be read{_most_removed(log, 'rows')}.", remedy)


def _phrase(entry: dict[str, Any]) -> str:
    what = "row(s)" if entry["column"] == "rows" else f"value(s) of {entry['column']}"
    example = f", such as {entry['example']!r}" if entry["example"] else ""
    return f"{entry['count']:,} {what}: {entry['reason']}{example}"


def _most_removed(log: ReadLog, column: str) -> str:
    entries = [entry for entry in log.removed() if entry["column"] == column]
    return f" ({_phrase(max(entries, key=itemgetter('count')))})" if entries else ""


def _in_threads(function: Callable[[Any], Any], items: Iterator[Any]) -> Iterator[Any]:
    """Map in order, a few items ahead."""
    workers = min(pa.cpu_count(), 16)
    pending: deque[Future] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
