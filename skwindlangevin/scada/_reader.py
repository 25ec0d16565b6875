"""``read_scada``, and the run through the steps. A record that is read at once is one chunk."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import tzinfo
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from .._core.errors import collect_warnings, warn
from .._core.parameters import check_positive
from .._core.quantities import height_column
from .._core.words import listed
from ..exceptions import FileError, SkwindlangevinWarning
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


def read_scada(
    path: str | PathLike | Sequence[str | PathLike],
    *,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    units: Mapping[str, str] | None = None,
    timezone: str | tzinfo | None = None,
    dayfirst: bool | None = None,
    stamps: Literal["start", "end"] | None = None,
    dt: float | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    drop_frozen: bool = True,
    height: float | Sequence[float] | None = None,
) -> pd.DataFrame:
    """Read SCADA or mast exports into one clean table, sorted by time.

    The format, the header, the columns and their units are recognised from the files. Codes for
    missing values, impossible values and frozen sensors become NaN, and duplicate rows are
    dropped. What cannot be settled from the files is refused, naming the option that settles it.

    Parameters
    ----------
    path : path or list of paths
        Delimited text, Parquet, Excel or NetCDF files, archives of them, folders, or patterns like
        ``"exports/*.csv"``. Several files may hold different periods or different turbines.
    columns : dict, optional
        The file's name for any of ours, such as ``{"power": "P_avg"}``; the others are still
        recognised. ``None`` leaves a column out. ``"time"`` may be a list (date and time of
        day), and ``"P_{turbine}"`` stands for one column per turbine. ``"wind_u"`` and
        ``"wind_v"`` name the wind towards the east and the north.
    units : dict, optional
        The file's unit for any of our columns, such as ``{"power": "MW"}`` or
        ``{"wind_speed": "0.1 m/s"}``.
    timezone : str or tzinfo, optional
        The zone of stamps that carry no offset, such as ``"Europe/Berlin"`` or ``"+01:00"``.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if the dates do not show it.
    stamps : {"start", "end"}, optional
        Which end of its period a row is stamped with: the start, unless the file says otherwise.
    dt : float, optional
        Seconds from one row to the next. Needed only for a file without time stamps, whose rows
        then count from 1970-01-01.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the numbers do not show it.
    encoding : str, optional
        The code page of a text file, if the detected one garbles its names.
    drop_frozen : bool, default=True
        Remove the values of a sensor that has stopped changing.
    height : float or list of floats, optional
        The height in metres of the wind to take from a mast, lidar or reanalysis that has
        several; by default the highest. With a list, the first gives the usual columns, and each
        adds its speed in a column such as ``wind_speed_40m``, from which ``PlannedFarm`` takes
        the shear.

    Returns
    -------
    DataFrame
        Indexed by ``time``, the start of each row's period: in UTC if the zone is known, else as
        written. The columns are those found of ``wind_speed`` (m/s), ``wind_direction``
        (degrees), ``wind_speed_std``, ``turbulence_intensity``, ``power``, ``power_std``,
        ``power_min``, ``power_max``, ``power_setpoint`` (all kW),
        ``air_temperature`` (°C), ``air_pressure`` (hPa), ``air_density`` (kg/m³), ``turbine`` and
        ``status``. ``attrs["reading"]`` tells what was chosen, converted and removed.

    Raises
    ------
    FileNotFoundError
        If a path matches no file.
    FileError
        If a file cannot be read, naming the file, the cause and the remedy.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skwindlangevin import read_scada
    >>> lines = ["Zeit;Wind speed [km/h];Power [MW]", "31.01.2024 23:50;36,0;1,5"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export = pathlib.Path(folder, "export.csv")
    ...     _ = export.write_text(chr(10).join(lines))
    ...     table = read_scada(export)
    >>> table.iloc[0].to_dict()
    {'wind_speed': 10.0, 'power': 1500.0}
    >>> table.attrs["reading"]["columns"]["power"]
    'Power [MW]'
    """
    options = Options(
        columns, units, timezone, dayfirst, stamps, dt, decimal, encoding, drop_frozen
    )
    if isinstance(height, Sequence | np.ndarray):
        return _at_heights(path, options, list(height))
    return Reader(path, replace(options, height=height)).whole()


def _at_heights(path: Any, options: Options, heights: list[Any]) -> pd.DataFrame:
    """The table at the first height, with the wind speed of each, cleaned by itself."""
    # An empty list is refused like any other value that is no height.
    for height in heights or [heights]:
        check_positive("height", height)
    path = list(path) if isinstance(path, Iterator) else path
    with collect_warnings() as issued:
        table, *others = (Reader(path, replace(options, height=h)).whole() for h in heights)
    account = table.attrs["reading"]
    if not account["heights"] or {"wind_speed", "wind_u"} & set(options.columns or {}):
        cause = f"{listed(account['files'], most=1)}: its columns name no heights to choose from."
        remedy = "Add them, as in 'Speed 80 m', and name no column of wind; or omit <parameter>."
        raise FileError(cause, remedy, parameter="height")
    for other in (table, *others):
        own = other.attrs["reading"]
        name = height_column(own["height"])
        keys = ["turbine"] if "turbine" in table and "turbine" in other else []
        wanted, found = (t.set_index(keys, append=True) if keys else t for t in (table, other))
        table[name] = found["wind_speed"].reindex(wanted.index).to_numpy()
        account["columns"][name] = own["columns"].get("wind_speed") or own["columns"]["wind_u"]
        if other is not table:
            lost = (entry for entry in own["removed"] if entry["column"] == "wind_speed")
            account["removed"] += [entry | {"column": name} for entry in lost]
            account["warnings"] += [w for w in own["warnings"] if w not in account["warnings"]]
    for warning in {str(warning): warning for warning in issued}.values():
        warn(warning)
    table.attrs["reading"] = account
    return table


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
            ends = [p for p in self.plans if p.stamps and stamped_at_end(p.table, p.stamps)]
        self.stamps_end = len(ends) == len(self.plans)
        # Files that differ in this are each moved by their own step, before they are joined.
        self._shifts = {} if self.stamps_end else {plan: self._own_step(plan) for plan in ends}

    def _own_step(self, plan: FilePlan) -> int:
        head, name = by_time(first_rows(plan)), plan.table.source.name
        self.log.note(f"The stamps of {name} mark the end of their period, and were moved.")
        return _known_step(clock.find_sampling_grid(head, self.options.dt, ReadLog()), name)

    def whole(self) -> pd.DataFrame:
        """The record as one table."""
        parts = [rows for plan in self.plans for rows in self.rows_of(plan, at_once=True)]
        return next(self.tables([(by_time(joined(parts)) if parts else {}, True)]))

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
                yield self._table(rules.apply(rows, self.log, n_done, n_sure), is_last)
            keep = int(np.searchsorted(ticks, ticks[n_sure - 1] - rules.reach)) if n_sure else 0
            window, n_done = [taken(rows, slice(keep, None))], n_sure - keep

    def _start(self, head: Rows) -> CleaningRules:
        """Settle the clock from the first rows, once all rows are counted."""
        n_unstamped = self.log.count("rows", NO_STAMP)[0]
        if not length(head) or n_unstamped > max(self.stats.n_rows, tuning.FEW_ROWS):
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
        names = self.labels["turbine"].codes
        return next(filter(_TOTAL.fullmatch, names), None) if len(names) > 2 else None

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
        if self._n_merged > max(tuning.MERGED_ROWS * self.stats.n_rows, tuning.FEW_MERGED):
            seconds = (self.sampling.step or 0) / SECOND
            cause = f"{self._n_merged:,} rows are closer together than the step of {seconds:g} s."
            remedy = "Read records of different steps apart, or give the shortest as <parameter>."
            raise FileError(cause, remedy, parameter="dt").about(self.name)
        count, example = self.log.count("rows", CONFLICTING)
        if count > max(tuning.CONFLICTING_ROWS * self.stats.n_rows, tuning.FEW_ROWS):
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
        ticks, step = rows["time"], self.sampling.step or 0
        starts = ticks - step if self.stamps_end else ticks
        index = pd.DatetimeIndex(starts.view("M8[us]"), name="time", copy=False)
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
                # Until the end, the rows still serve as the surroundings of the next.
                columns[role] = values if is_last and values.flags.writeable else values.copy()
        self._n_rows += len(ticks)
        self._span = [(self._span or index)[0], index[-1]]
        table, warnings = pd.DataFrame(columns, index=index, copy=False), self._warnings()
        table.attrs["reading"] = self._summary() | {"warnings": list(map(str, warnings))}
        for warning in warnings if is_last else ():
            warn(warning.about(self.name))
        return table

    def _summary(self) -> dict[str, Any]:
        """What was chosen, converted and removed so far, as plain data."""
        return {
            "files": self.files[:20],
            "n_files": len(self.files),
            **self.plans[0].account(),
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
        late, removed = ReadLog(), self.log.removed()
        cause = f"Removed {'; '.join(map(_phrase, removed))}."
        if self.log.count("rows", CONFLICTING)[0] and not self.in_utc:
            late.alert(cause, "If the clocks changed, set <parameter>.", parameter="timezone")
        elif any(entry["reason"] == FROZEN for entry in removed):
            remedy = "To keep frozen values, set <setting>."
            late.alert(cause, remedy, parameter="drop_frozen", value=False)
        elif removed:
            late.alert(cause, "")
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
            if stats is not None and length(rows):
                stats.add(rows)
            return rows, in_utc

        n_rows = 0
        for rows, in_utc in _in_threads(convert, plan.table.pieces(plan.types, plan.decimal, log)):
            n_lost = sum(entry["count"] for entry in log.removed() if entry["column"] == "rows")
            if n_lost > max(tuning.MAX_LOST_ROWS, self.stats.n_rows):
                raise _unreadable(log)
            if plan.stamps is None and self.options.dt:
                numbers = (n_rows + np.arange(length(rows))) // len(plan.groups)
                rows["time"] = np.round(numbers * self.options.dt * SECOND).astype(np.int64)
                log.note("The file has no time stamps, so its rows count from 1970-01-01.")
            n_rows += length(rows)
            if length(rows):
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
    return f" ({_phrase(max(entries, key=lambda entry: entry['count']))})" if entries else ""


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
