"""Which columns hold the time, and how to read them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.arrays import Floats, Integers
from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import CALENDAR, parse_column_name
from .._header._tables import TEXT, FileTable, Piece, decoded, is_text, to_floats
from .._log import ReadLog, errors_about_file, shortened
from . import _dates
from ._dates import DAY, HOUR, NAT, SECOND

_EARLIEST, _LATEST = (
    np.datetime64(str(year), "us").astype(np.int64)
    for year in (tuning.FIRST_YEAR, tuning.LAST_YEAR + 1)
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ENDS = re.compile(r"(?i)time ?stamps? (indicates?|marks?|at|refers? to) the end")
_DAY_NUMBER, _CALENDAR = "the number of the day", "year, month and day"
_SHORT_PARTS = {
    "month": ("mm", "mo", "mon", "m"),
    "day": ("dd", "dy", "da", "d"),
    "hour": ("hh", "hr", "h"),
    "minute": ("mm", "mn", "mi"),
    "second": ("ss",),
}


class Stamps:
    """One column of stamps, a date and a time of day, or year, month, day, hour and so on.

    ``scale`` is set where the date is written in numbers, and ``order`` where day and month had to
    be told apart. The first column may also count days, within the year of the column ``year`` or
    else from 1970-01-01.
    """

    def __init__(
        self, table: FileTable, columns: list[int], scale: str | None, year: int | None = None
    ) -> None:
        self.columns = tuple(columns if year is None else [*columns, year])
        self.types: dict[int, pa.DataType] = dict.fromkeys(self.columns, TEXT)
        self.scale, self.year = scale, year
        self.order: str | None = None
        has_one_clock = len(columns) == (4 if scale == _CALENDAR else 2)
        self.is_hhmm = has_one_clock and _is_hhmm(table.sample(columns[-1]))

    def read(self, piece: Piece) -> tuple[Integers, bool]:
        """Microseconds since 1970, ``NAT`` where unreadable, and whether they are in UTC."""
        parts = [decoded(piece[column]) for column in self.columns]
        offsets: Integers | bool
        if is_calendar := self.scale == _CALENDAR:
            ticks, offsets = _from_calendar(*map(_plain_numbers, parts[:3])), False
        else:
            ticks, offsets = self._instants(parts[0])
        if is_text(parts[0]) and pc.any(remarks := pc.starts_with(parts[0], "#")).as_py():
            # A row that was commented out, unlike a date that Access writes between two marks.
            remarks = pc.and_not(remarks, pc.ends_with(parts[0], "#")).fill_null(False)
            ticks = np.where(remarks.to_numpy(zero_copy_only=False), NAT, ticks)
        if self.year is not None:
            ticks = _added(ticks, _from_calendar(_plain_numbers(parts.pop()), 1, 1))
        if rest := parts[3 if is_calendar else 1 :]:
            if self.is_hhmm:
                clock, offsets = _from_hours(np.divmod(_hhmm(rest[0]), 100)), False
            elif len(rest) > 1 or (is_calendar and np.isfinite(_plain_numbers(rest[0])).any()):
                clock, offsets = _from_hours(map(_plain_numbers, rest)), False
            else:
                clock, offsets = _time_of_day(rest[0])
            ticks = _added(np.where(ticks == NAT, NAT, ticks // DAY * DAY), clock)
        if not isinstance(offsets, bool):
            with_offset = (ticks != NAT) & (offsets != NAT)
            if with_offset.any() and np.any((ticks != NAT) & ~with_offset):
                raise mixed_offsets()
            ticks, offsets = np.where(with_offset, ticks - offsets, ticks), bool(with_offset.any())
        _check_years(ticks, parts[0])
        return ticks, offsets

    def _instants(self, values: pa.Array) -> tuple[Integers, Integers | bool]:
        if pa.types.is_date(values.type):
            values = values.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(values.type) or pa.types.is_duration(values.type):
            return _microseconds(values), getattr(values.type, "tz", None) is not None
        if self.scale == _DAY_NUMBER:
            return _dates.read_numbers((_plain_numbers(values) - 1) * 86_400.0, "elapsed s"), False
        if self.scale:
            return _dates.read_numbers(_plain_numbers(values), self.scale), False
        dates, clocks = _dates.split_stamps(values)
        clock, offsets = _dates.read_clocks(clocks)
        return _added(_dates.read_dates(dates, self.order), clock), offsets


def mixed_offsets() -> FileError:
    """The error for stamps of which only some name their zone."""
    remedy = "Write all alike, or give <parameter> for the files without."
    return FileError("some stamps have an offset, others have none.", remedy, parameter="timezone")


def find_stamps(table: FileTable) -> Stamps | None:
    """Choose the time columns by their names and their first values."""
    names = [parse_column_name(name) for name in table.descriptions]
    kinds = {}
    for column, name in enumerate(names):
        named = name.role == "time"
        unnamed = name.role in (None, "calendar") and "other" not in name.words
        if named or (unnamed and (column < 5 or column >= len(names) - 2)):
            with suppress(FileError):
                kind = kind_of_time(table, column)
                is_numeric = kind[0] == "fraction" or kind[1] is not None
                if named or not is_numeric or not table.headers[column]:
                    kinds[column] = kind[0]

    def best(*wanted: str) -> list[int]:
        def rank(column: int) -> tuple[bool, ...]:
            name, cells = names[column], table.sample(column)
            return (
                name.role != "time",
                cells.null_count > 0 or (is_text(cells) and "" in cells.unique().to_pylist()),
                "end" in name.words,
                "start" not in name.words,
                name.unknown > 0,
                "utc" not in name.words,
            )

        return sorted((column for column in kinds if kinds[column] in wanted), key=rank)[:1]

    stamp, date, clock = best("stamp"), best("date"), best("clock", "fraction")
    if stamp and (names[stamp[0]].role == "time" or not (date and clock)):
        return stamps_from(table, stamp)
    parts = _calendar_columns(table)
    calendar = [parts[part] for part in CALENDAR if part in parts]
    hours = [parts[p] for p in CALENDAR[3:] if p in parts and "hour" in parts]
    digits = [c for c in kinds if names[c].role == "time" and _is_hhmm(table.sample(c))]
    time_of_day = clock or hours or digits[:1]
    if date:
        return stamps_from(table, date + time_of_day)
    if {"year", "month", "day"} <= set(parts):
        return stamps_from(table, calendar[:3] + (hours or time_of_day))
    if "day" in parts and "month" not in parts and time_of_day:
        return Stamps(table, [parts["day"], *time_of_day], _DAY_NUMBER, parts.get("year"))
    return None


def _calendar_columns(table: FileTable) -> dict[str, int]:
    """The columns of year, month and so on. Short names count by their place behind the year."""
    parts: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        name = parse_column_name(header)
        if name.role == "calendar":
            parts.setdefault("minute" if name.words[0] == "min" else name.words[0], column)
    if "year" in parts:
        behind = enumerate(table.headers[parts["year"] + 1 :], parts["year"] + 1)
        for (column, header), part in zip(behind, _SHORT_PARTS, strict=False):
            if header.lower() not in _SHORT_PARTS[part] and parts.get(part) != column:
                break
            parts[part] = column
    return parts


def stamps_from(table: FileTable, columns: list[int]) -> Stamps:
    """How to read the time from given columns."""
    kind, scale = kind_of_time(table, columns[0])
    if len(columns) > 2 and kind != "date":
        scale = _CALENDAR
    elif len(columns) == 2 and kind is None and "day" in table.name_of(columns[0]).words:
        scale = _DAY_NUMBER
    elif kind not in ("stamp", "date"):
        example = _example(table, columns[0])
        cause = f"{table.headers[columns[0]]!r} holds values such as {example!r}, and no dates."
        remedy = "Name the time with <parameter>, or give <setting> and the step, dt."
        raise FileError(cause, remedy, parameter="columns", value={"time": None})
    stamps = Stamps(table, columns, scale)
    if len(columns) == 1 and is_text(sample := table.sample(columns[0])):
        fast = [pa.float64()] if scale else [pa.timestamp("us"), pa.timestamp("us", "UTC")]
        for candidate in fast:
            with suppress(pa.ArrowInvalid):
                sample.filter(pc.not_equal(sample, "")).cast(candidate)
                stamps.types[columns[0]] = candidate
    return stamps


def _example(table: FileTable, column: int) -> str:
    return shortened(next(filter(None, table.sample(column).cast(TEXT).to_pylist()), ""))


def stamped_at_end(table: FileTable, stamps: Stamps) -> bool:
    """Whether the file's names, preamble, logger or hours say that stamps end their period."""
    if any(_ENDS.search(line) for line in table.preamble):
        return True
    if table.preamble and re.match(r"\W*TOA(5|CI1)\b", table.preamble[0]):
        # A Campbell logger stamps a mean when it stores it, and a sample when it takes it.
        kinds = {text.rpartition(" ")[2].lower() for text in table.descriptions}
        return "smp" not in kinds or bool(kinds & {"avg", "wvc"})
    last = stamps.columns[-1]
    if table.name_of(last).words[:1] == ("hour",) and len(stamps.columns) > 1:
        hours = _plain_numbers(table.sample(last))
        if np.any(hours == 24) and np.all((hours >= 1) & (hours <= 24)):
            return True
    return "end" in table.name_of(last).words


def zone_of(table: FileTable, stamps: Stamps, given: tzinfo | None, log: ReadLog) -> tzinfo | None:
    """The given zone is for stamps that name none. "Time (UTC)" names one, and an epoch is UTC."""
    example = _example(table, last) if is_text(table.sample(last := stamps.columns[-1])) else ""
    if doubt := _dates.doubt_about_zone(example, given):
        remedy = "To convert them from another zone, delete that name and set <parameter>."
        log.assume(f"The stamps' zone {doubt}.", remedy, parameter="timezone")
    if given in (None, UTC):
        return given
    if str(stamps.scale).startswith("epoch"):
        log.note("Epoch numbers are in UTC, so the time zone was not applied.")
        return UTC
    names = " ".join(table.descriptions[column] for column in stamps.columns)
    if "utc" in parse_column_name(names).words and not re.search(r"[+-] ?0?[1-9]", names):
        cause = f"{names!r} is in UTC by its name, so the time zone was not applied."
        log.assume(cause, "If it is not, rename it.")
        return UTC
    return given


def settle_dates(
    columns: list[tuple[FileTable, Stamps]], dayfirst: bool | None, log: ReadLog
) -> None:
    """Tell day from month in each file by its own dates, or else by those of all files."""
    dates = [_dates_in(table, stamps, dayfirst) for table, stamps in columns]
    every = set().union(*dates)
    pooled = _dates.date_order(every, dayfirst)[0]
    for (table, stamps), own in zip(columns, dates, strict=True):
        if stamps.scale == _DAY_NUMBER and stamps.year is None:
            log.note("The file numbers its days, so they count from 1970-01-01.")
        elif stamps.scale not in (None, _CALENDAR):
            log.note(f"The time stamps are numbers, read as {stamps.scale}.")
        if not own:
            continue
        order, certain = _dates.date_order(own, dayfirst)
        stamps.order = order if certain else pooled or order
        example = _example(table, stamps.columns[0])
        cause = f"dates such as {example!r} could have the day or the month first."
        if stamps.order and not dayfirst and _dates.year_could_lead(every, stamps.order):
            cause = f"dates such as {example!r} could have the year first or last."
            # With points between its numbers, a date ends in its year in most countries.
            has_points = re.search(r"\d\.\d\d?\.\d", example[:8])
            if has_points or dayfirst is not None or stamps.order == "mdy":
                log.assume(f"The {cause} It was taken to be last.", "If not, write all its digits.")
            else:
                stamps.order = None
        if stamps.order is None:
            remedy = "Give <parameter>, where the second also stands for year, month, day."
            python = "Set <parameter> to True if the day is first, and else to False."
            error = FileError(cause, remedy, parameter="dayfirst", in_python=python)
            raise error.about(table.source.name)
        log.note(f"Dates were read {_ORDERS[stamps.order]}.")


def _dates_in(table: FileTable, stamps: Stamps, dayfirst: bool | None) -> set[_dates.Triple]:
    """The dates that need an order, from as much of the column as it takes to settle it."""
    column = stamps.columns[0]
    with errors_about_file(table.source.name):
        dates = set() if stamps.scale else _dates.open_dates(table.sample(column))
        pieces = table.pieces({column: TEXT}, ".", ReadLog())
        while dates and not _dates.date_order(dates, dayfirst)[1] and (parse := next(pieces, None)):
            dates |= _dates.open_dates(parse()[column])
    return dates


def kind_of_time(table: FileTable, column: int) -> tuple[str | None, str | None]:
    """Whether a column holds a "stamp", "date", "clock" or "fraction", and a number's scale."""
    sample = table.sample(column).drop_null()
    if pa.types.is_time(sample.type) or pa.types.is_duration(sample.type):
        return "clock", None
    if pa.types.is_date(sample.type):
        return "date", None
    if pa.types.is_timestamp(sample.type):
        return "stamp" if np.any(_microseconds(sample) % DAY) else "date", None
    if is_text(sample):
        sample = sample.filter(pc.not_equal(sample, ""))
    if not len(sample):
        return None, None
    numbers = _plain_numbers(sample)
    if np.mean(np.isfinite(numbers)) > 0.5:
        numbers = np.sort(numbers[np.isfinite(numbers)])
        scale = _dates.number_scale(float(numbers[len(numbers) // 2]))
        in_seconds = re.search(r"(?i)[\W_](s|sec|seconds)\W*$", table.descriptions[column])
        if in_seconds and not str(scale).startswith("epoch"):
            return "stamp", "elapsed s"
        if scale is None:
            return "fraction" if numbers[0] >= 0 and 0 < numbers[-1] < 1 else None, None
        return "stamp" if np.any(_dates.read_numbers(numbers, scale) % DAY) else "date", scale
    dates, clocks = _dates.split_stamps(sample)
    timed = np.mean(pc.not_equal(clocks, "").to_numpy(zero_copy_only=False)) >= 0.5
    readings = {text: _dates.any_reading(text) for text in dates.unique().to_pylist()}
    days = [readings[text] for text in dates.to_pylist()]
    if np.mean(np.not_equal(days, NAT)) < 0.5:
        return "clock" if timed else None, None
    clock = _dates.read_clocks(clocks)[0]
    moving = np.any(clock > 0) or any(day % DAY for day in days if day != NAT)
    return "stamp" if moving else "date", None


def _hhmm(values: pa.Array) -> np.ndarray:
    """Times of day such as "2350" or "2350 UTC", as numbers."""
    if is_text(values):
        values = pc.replace_substring_regex(values, r"(?i) ?(utc|z|h)$", "")
    return _plain_numbers(values)


def _is_hhmm(sample: pa.Array) -> bool:
    if pa.types.is_temporal(sample.type):
        return False
    numbers = _hhmm(sample)
    numbers = numbers[np.isfinite(numbers)]
    possible = (numbers % 1 == 0) & (numbers % 100 < 60) & (numbers >= 0) & (numbers <= 2400)
    return bool(np.any(numbers > 24) and possible.all())


def _plain_numbers(values: pa.Array) -> np.ndarray:
    if is_text(values):
        values = pc.replace_substring(values, ",", ".")
        # Blanks may group a number's digits, but here they part the date from the time.
        values = pc.if_else(pc.match_substring_regex(values, r"\d\s+\d"), "", values)
    return to_floats(values, ".")[0].astype(np.float64, copy=False)


def _microseconds(values: pa.Array) -> Integers:
    ticks = values.view(pa.int64())
    ticks = (pc.fill_null(ticks, NAT) if ticks.null_count else ticks).to_numpy()
    if values.type.unit == "us":
        return ticks
    if values.type.unit == "ns":
        return np.where(ticks == NAT, NAT, (ticks + 500) // 1000)
    factor = SECOND if values.type.unit == "s" else 1000
    return np.where(ticks == NAT, NAT, np.clip(ticks, -(2**62) // factor, 2**62 // factor) * factor)


def _time_of_day(values: pa.Array) -> tuple[Integers, Integers | bool]:
    if pa.types.is_duration(values.type):
        return _microseconds(values), False
    if pa.types.is_time(values.type) or pa.types.is_timestamp(values.type):
        values = values.cast(TEXT)
    numbers = _plain_numbers(values)
    if is_text(values) and 2 * np.sum(np.isfinite(numbers)) <= len(numbers):
        clocks = _dates.split_stamps(values)[1]
        return _dates.read_clocks(pc.if_else(pc.equal(clocks, ""), "?", clocks))
    # Whole numbers are hours, and others are a spreadsheet's fractions of a day.
    ticks = np.where(numbers % 1 == 0, numbers * HOUR, np.round(numbers * 86_400_000) * 1000)
    if np.any(ticks > DAY):
        cause = f"the time of day {np.nanmax(numbers):g} is no hour or fraction of a day."
        raise FileError(cause, "Write it as hh:mm.")
    return np.where(ticks >= 0, np.nan_to_num(ticks).astype(np.int64), NAT), False


def _added(days: Integers, ticks: Integers) -> Integers:
    return np.where((days == NAT) | (ticks == NAT), NAT, days + ticks)


def _from_calendar(year: Floats, month: Floats | int, day: Floats | int) -> Integers:
    year = np.where(year < 100, year + np.where(year < tuning.CENTURY_TURN, 2000, 1900), year)
    return _dates.read_numbers(year * 10_000 + month * 100 + day, "digits")


def _from_hours(parts: Iterable[Floats]) -> Integers:
    """The time of day from hours, and perhaps minutes and seconds."""
    seconds = sum(part * length for part, length in zip(parts, (3600, 60, 1), strict=False))
    known = (seconds >= 0) & (seconds <= 86_400)
    return np.where(known, np.round(np.where(known, seconds, 0) * SECOND).astype(np.int64), NAT)


def _check_years(ticks: Integers, written: pa.Array) -> None:
    if not len(ticks) or _EARLIEST <= ticks.min() <= ticks.max() < _LATEST:
        return
    if (outside := (ticks != NAT) & ((ticks < _EARLIEST) | (ticks >= _LATEST))).any():
        value = shortened(written.slice(int(np.argmax(outside)), 1).cast(TEXT)[0])
        cause = f"{value!r} lies outside the years {tuning.FIRST_YEAR} to {tuning.LAST_YEAR}."
        raise FileError(cause, "Correct or delete that row.")
