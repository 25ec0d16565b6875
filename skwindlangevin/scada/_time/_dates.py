"""Dates and times of day in any usual spelling, as microseconds since 1970.

This knows nothing of files. It does what pandas does not: month names in several languages, and
the order of day and month inferred from all dates together.
"""

import datetime
import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.arrays import Floats, Integers
from ...exceptions import FileError
from .. import _tuning as tuning
from .._header._tables import TEXT, decoded, is_text, narrow_digits
from .._log import shortened
from .._vocabulary import plain

NAT = np.iinfo(np.int64).min
#: Reading counts microseconds, which reach years that nanoseconds overflow in.
SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

#: The three numbers of a date; and with them their order, if known, and a time of day.
Triple = tuple[int, int, int]
_Fields = tuple[Triple, str | None, int]

_EPOCH = datetime.date(1970, 1, 1).toordinal()
#: Excel's serial number of 1 January 1970.
_EXCEL_EPOCH = 25569
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz maa mrt",
    "apr avr abr",
    "may mai mag mei maj",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
# Offsets in hours. CST and IST are left out, since they stand for several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1}
_ZONES |= {"cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE_NAME = re.compile(r"\d:\d\d[\d:.]*\s*(?:[AP]M\s*)?[(\[]?([A-Z]{2,5}|[A-Z]\w+/[\w/]+)\W*$")
_SPLIT = (
    r"(?is)^(?P<before>.*?)(?P<clock>\d{1,2}:\d{1,2}(?::\d{1,2}(?:[.,:]\d+)?)?"
    r"(?:\s*[ap]\.? ?m\b\.?)?"
    r"(?:\s*(?:utc|gmt)?\s*[+-]\d{1,2}(?::?\d\d)?\b|\s*(?:z|[a-z]{2,3}[tz]|utc)\b)?)(?P<after>.*)$"
)
# A period such as "31.01.2024 23:45 - 01.02.2024 00:00" is stamped with its start.
_UNTIL = r"(\d:\d\d(?::\d\d)?) +(?:-|–|to|bis) +(?:\S+ )?\d\d?:\d\d(?::\d\d)?"
# SAS and web servers put a colon after the year: 31JAN2024:23:50:00.
_YEAR_THEN_CLOCK = r"([A-Za-z/.]\d{4}):|(^\d\d?[A-Za-z]{3}\d\d):"
_CLOCK = (
    r"(?i)^\s*(?P<hour>\d{1,2}):(?P<minute>\d{1,2})(?::(?P<second>\d{1,2})(?:[.,:](?P<part>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?P<zone>.*)$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)?(\d\d)?Z?)?")
_BARE_CLOCK = re.compile(r"(.{6,}?)[ T_-]+(\d\d?)(?:[.h-]?(\d\d)(?:[.-]?(\d\d))?)?")


def split_stamps(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day of each stamp; the latter is empty where there is none."""
    text = pc.fill_null(text.cast(TEXT), "")
    lengths = pc.min_max(pc.binary_length(text)).as_py()
    first = re.fullmatch(r"([\d./-]{6,10}[ T])\d\d:[\d:.]+", text[0].as_py() if len(text) else "")
    if first and lengths["min"] == lengths["max"] and pc.all(pc.string_is_ascii(text)).as_py():
        cut = len(first[1])
        if pc.all(pc.equal(pc.find_substring(text, ":"), cut + 2)).as_py():
            return pc.utf8_slice_codeunits(text, 0, cut), pc.utf8_slice_codeunits(text, cut, 99)
    text = pc.replace_substring_regex(narrow_digits(text), "[\u00a0\u202f]", " ")
    text = pc.replace_substring_regex(text, _UNTIL, r"\1")
    text = pc.replace_substring_regex(text, _YEAR_THEN_CLOCK, r"\1\2 ")
    parts = pc.extract_regex(text, _SPLIT)
    before, clock, after = parts.flatten()
    dates = pc.coalesce(pc.binary_join_element_wise(before, after, " "), text)
    return dates, pc.fill_null(clock, "")


def read_dates(text: pa.Array, order: str | None) -> Integers:
    """The start of each day, ``NAT`` where there is none. ``order`` is as from ``date_order``."""
    encoded = pc.fill_null(text, "").dictionary_encode()
    days = [_read_date(value, order) for value in encoded.dictionary.to_pylist()]
    return np.array(days, dtype=np.int64)[encoded.indices.to_numpy()]


def read_clocks(text: pa.Array) -> tuple[Integers, Integers]:
    """Each time of day (midnight if empty) and its offset from UTC, ``NAT`` where unknown."""
    encoded = pc.fill_null(text, "").dictionary_encode()
    fields = pc.extract_regex(encoded.dictionary, _CLOCK)
    hour, minute, second, part, half, zone = (pc.fill_null(f, "") for f in fields.flatten())
    hours, minutes, seconds = (_integers(pc.utf8_lpad(f, 1, "0")) for f in (hour, minute, second))
    micros = _integers(pc.utf8_slice_codeunits(pc.utf8_rpad(part, 6, "0"), 0, 6))
    halves = pc.utf8_lower(half).to_numpy(zero_copy_only=False)
    hours = np.where((halves != "") & (hours <= 12), hours % 12 + 12 * (halves == "p"), hours)
    clock = hours * HOUR + (minutes * 60 + seconds) * SECOND + micros
    empty = pc.equal(encoded.dictionary, "")
    readable = pc.or_(fields.is_valid(), empty).to_numpy(zero_copy_only=False)
    clock[~readable | (clock > DAY) | (minutes > 59) | (seconds > 60)] = NAT
    zones = zone.dictionary_encode()
    offsets = np.array([_offset(name) for name in zones.dictionary.to_pylist()], dtype=np.int64)
    offsets, rows = offsets[zones.indices.to_numpy()], encoded.indices.to_numpy()
    if len(zones.dictionary) > 1 and np.all((offsets <= 0) | (clock == NAT)):
        # "00:15-00:30" is a period, and no time with an offset, if its end keeps its distance.
        known = (offsets != NAT) & (clock != NAT)
        lengths = np.unique((-offsets[known] - clock[known]) % DAY)
        if len(lengths) == 1 < known.sum() and (lengths[0] <= HOUR or known.sum() > 2):
            offsets[:] = NAT
    return clock[rows], offsets[rows]


def open_dates(stamps: pa.Array) -> set[Triple]:
    """The dates in a column that need an order to be read."""
    if not is_text(stamps := decoded(stamps)):
        return set()
    fields = map(_fields, split_stamps(stamps)[0].unique().drop_null().to_pylist())
    return {found[0] for found in fields if found and found[1] is None}


def date_order(dates: Collection[Triple], dayfirst: bool | None) -> tuple[str | None, bool]:
    """The order, such as "dmy", and whether more dates could not change it.

    The order that makes the most dates possible wins, then that in which days follow each other.
    """
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy", "ymd")}[dayfirst]
    days = {order: {_day(date, order) for date in dates} - {NAT} for order in orders}
    most = max(map(len, days.values()))
    possible = [order for order in orders if len(days[order]) == most]
    if len(possible) == 1 or most == 0:
        return possible[0], most > 0
    links = {order: sum(day + DAY in days[order] for day in days[order]) for order in possible}
    best = [order for order in possible if 2 * links[order] >= max(links.values())]
    # A year of two digits is taken to stand last here; ``year_could_lead`` checks that.
    best = [order for order in best if order != "ymd"] or best
    same = all(_day(date, best[0]) == _day(date, order) for order in best[1:] for date in dates)
    return (best[0] if same else None), False


def year_could_lead(dates: Collection[Triple], order: str) -> bool:
    """Whether dates read with the year last make as much sense with it first."""
    if order == "ymd":
        return False
    last, first = ({_day(date, own) for date in dates} - {NAT} for own in (order, "ymd"))
    n_links = [sum(day + DAY in days for day in days) for days in (last, first)]
    return len(first) >= len(last) and first != last and 2 * n_links[1] >= n_links[0]


def doubt_about_zone(stamp: str, given: datetime.tzinfo | None) -> str | None:
    """Why a zone that a stamp names may mislead: IST is not known, and EST is Australian too."""
    found = _ZONE_NAME.search(stamp)
    if not found or found[1] in ("AM", "PM"):
        return None
    if (hours := _ZONES.get(found[1].lower())) is None:
        return None if given else f"{found[1]!r} is not known, so they stay as written"
    own = {datetime.datetime(2020, month, 1, tzinfo=given).utcoffset() for month in (1, 7)}
    agrees = given in (None, datetime.UTC) or datetime.timedelta(hours=hours) in own
    return f"{found[1]!r} was taken as UTC{hours:+d}" if hours and not agrees else None


def number_scale(value: float) -> str | None:
    """What kind of time stamp a number of this size is, if any."""
    if tuning.SERIAL_DAYS[0] < value < tuning.SERIAL_DAYS[1]:
        return "Excel serial days"
    # Ten digits are left to the epoch counts below.
    if len(digits := f"{value:.0f}") != 10 and _COMPACT.fullmatch(digits):
        earliest, latest = tuning.DIGIT_YEARS
        if earliest < int(digits[:4]) < latest and any_reading(digits) != NAT:
            return "digits"
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if tuning.EPOCH_SECONDS[0] < value / per_second < tuning.EPOCH_SECONDS[1]:
            # 2024010100 would be a date in 2034 as an epoch, but is far likelier an hour of 2024.
            hourly = unit == "s" and 1.99e9 < value < 2.05e9 and value % 100 < 25
            return "digits" if hourly else f"epoch {unit}"
    return None


def read_numbers(values: Floats, scale: str) -> Integers:
    """Time stamps from serial days, epoch counts, elapsed seconds or runs of digits."""
    known = np.isfinite(values)
    values = np.where(known, values, 0.0)
    if scale == "digits":
        ticks = read_dates(pa.array(np.clip(values, 0, 1e18).astype(np.int64)).cast(TEXT), None)
        return np.where(known, ticks, NAT)
    if scale == "Excel serial days":
        # A double resolves a serial to under a microsecond, but spreadsheets keep less.
        micros = np.round((values - _EXCEL_EPOCH) * 86_400_000) * 1e3
    else:
        micros = values * {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}[scale.split()[-1]]
    return np.where(known, np.round(np.clip(micros, -4e18, 4e18)).astype(np.int64), NAT)


def any_reading(text: str) -> int:
    """A date in whichever order makes it possible, or ``NAT``."""
    if (found := _fields(text)) is None:
        return NAT
    day = max(_day(found[0], found[1] or order) for order in ("dmy", "mdy", "ymd"))
    return NAT if day == NAT else day + found[2]


def _integers(text: pa.Array) -> Integers:
    return text.cast(pa.int64()).to_numpy()


def _offset(name: str) -> int:
    name = name.strip().lower()
    if found := re.fullmatch(r"(?:utc|gmt)?\s*([+-])(\d\d?)(?::?(\d\d))?", name):
        return int(found[1] + "1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60 * SECOND
    return _ZONES[name] * HOUR if name in _ZONES else NAT


def _read_date(text: str, order: str | None) -> int:
    if (found := _fields(text)) is None:
        return NAT
    date, own_order, clock = found
    order = own_order or order
    day = NAT if order is None else _day(date, order)
    if day == NAT and not own_order and max(_day(date, "dmy"), _day(date, "mdy")) != NAT:
        cause = f"the date {shortened(text.strip())!r} does not fit <parameter> or the other dates."
        raise FileError(cause, "Correct that, or write all dates alike.", parameter="dayfirst")
    return NAT if day == NAT else day + clock


def _fields(text: str) -> _Fields | None:
    """A date's numbers, their order if the spelling shows it, and a time written without colons."""
    text = text[:80].strip(" \t'\",T=")
    if found := _COMPACT.fullmatch(text):
        year, month, day, *clock = (int(group or 0) for group in found.groups())
        return _with_clock((year, month, day), "ymd", clock)
    if whole := _date_fields(text):
        return *whole, 0
    if (found := _BARE_CLOCK.fullmatch(text)) and (whole := _date_fields(found[1])):
        return _with_clock(*whole, [int(group or 0) for group in found.groups()[1:]])
    return None


def _with_clock(date: Triple, order: str | None, clock: list[int]) -> _Fields | None:
    seconds = clock[0] * 3600 + clock[1] * 60 + clock[2]
    return (date, order, seconds * SECOND) if seconds <= 86400 and max(clock) < 60 else None


def _date_fields(text: str) -> tuple[Triple, str | None] | None:
    digits = re.findall(r"[0-9]+", text)
    if any(len(number) > 4 for number in digits):
        return None
    numbers = [int(number) for number in digits]
    if len(numbers) == 3 and not re.search(r"[a-z]{3}[\W_]*\d+[\W_]+\d{4}", text.lower()):
        return (numbers[0], numbers[1], numbers[2]), "ymd" if len(digits[0]) == 4 else None
    months = [
        month
        for word in re.findall(r"[a-z]{3,}", plain(text).lower())
        for month, starts in enumerate(_MONTHS, 1)
        if word.startswith(tuple(starts.split()))
    ]
    if len(numbers) != 2 or not months:
        return None
    # The last such word, since a weekday before it may look like a month ("mardi").
    return (numbers[0], months[-1], numbers[1]), "ymd" if len(digits[0]) == 4 else "dmy"


def _day(date: Triple, order: str) -> int:
    year, month, day = (date[order.index(part)] for part in "ymd")
    if year < 100:
        year += 2000 if year < tuning.CENTURY_TURN else 1900
    try:
        return (datetime.date(year, month, day).toordinal() - _EPOCH) * DAY
    except ValueError:
        return NAT
