"""Step 6, cleaning: codes for missing values, impossible values, duplicates and frozen sensors.

``screened`` judges values one by one. ``CleaningRules`` looks along a turbine's record, a bounded
time back and ahead, so that chunks are cleaned like the whole.
"""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.quantities import MISSING_CODES, QUANTITIES, TURBULENCE_COLUMNS, WIND_COLUMNS
from ..farm._traces import fewest_repeats, repeated, stuck_wind
from ..farm._tuning import GOOD_WIND
from . import _tuning as tuning
from ._log import ReadLog
from ._options import COMPONENTS, POWER_COMPANIONS, SIGNALS
from ._rows import Rows, length, taken, turbine_rows
from ._time._clock import stamp_text
from ._time._dates import HOUR, SECOND
from ._units import NumberFormat
from ._vocabulary import is_among

SENTINEL = "code for a missing value"
IMPOSSIBLE = "impossible value"
CONFLICTING = "duplicate time stamp with other values"
FROZEN = "frozen sensor"

_BLOCK = 1 << 16
_N_SPEEDS = 76

#: Codes that a power or a direction can also be, which only their neighbours give away.
_AMBIGUOUS_CODES = np.array([code for code in MISSING_CODES if code < 0 or (code > 9000)])

# Bins of a quarter octave, straight from the exponent and two bits of a single-precision number.
_SHIFT, _N_BINS = 21, 1 << 10


def coded_rows(wind: Floats) -> tuple[Integers, Floats]:
    """The rows whose wind speed is a code of three digits or more, and those codes."""
    rows = np.flatnonzero(wind > 900)
    rows = rows[is_among(wind[rows], MISSING_CODES)]
    return rows, wind[rows]


def screened(
    values: Floats,
    role: str,
    written: NumberFormat,
    coded: tuple[Integers, Floats] | None,
    log: ReadLog,
) -> Floats:
    """Values in our unit, NaN where out of range or the same code as the row's wind speed."""
    converted = written.in_our_unit(values, role)
    if role == "wind_quality":
        return converted
    _, lowest, highest = QUANTITIES["wind_speed" if role in COMPONENTS else role]
    lowest = -highest if role in COMPONENTS else lowest
    bad = (converted < lowest) | (converted > highest)
    if role.startswith("power") and (written.unit, written.scale) != ("kW", 1):
        # Once converted, these would no longer look like codes.
        bad |= is_among(values, _AMBIGUOUS_CODES)
    if coded is not None:
        bad[coded[0]] |= values[coded[0]] == coded[1]
    if not bad.any():
        return converted
    wrong = values[bad]
    is_code = is_among(wrong, MISSING_CODES)
    for reason, which in ((SENTINEL, is_code), (IMPOSSIBLE, ~is_code)):
        log.remove(role, reason, which.sum(), f"{wrong[np.argmax(which)]:g}")
    return np.where(bad, np.nan, converted).astype(converted.dtype)


def of_good_quality(signals: Rows, log: ReadLog) -> Rows:
    """The signals without the wind of rows that a lidar or sodar itself rates as poor."""
    quality = signals["wind_quality"]
    poor, signals = quality < tuning.LEAST_QUALITY, dict(signals)
    for role in signals.keys() & {*WIND_COLUMNS, *TURBULENCE_COLUMNS}:
        lost = signals[role][poor & ~np.isnan(signals[role])]
        if lost.size:
            log.remove(role, f"quality below {tuning.LEAST_QUALITY} %", lost.size, f"{lost[0]:g}")
            signals[role] = np.where(poor, np.nan, signals[role])
    return signals


def _power_counts(power: Floats, wind: Floats | None) -> np.ndarray:
    """Counts of the power produced, in good wind if that is known."""
    with np.errstate(over="ignore"):
        bins = power.astype(np.float32).view(np.uint32) >> _SHIFT
    bins *= power > 0 if wind is None else (wind > GOOD_WIND) & (power > 0)
    return np.bincount(bins, minlength=_N_BINS)


def _by_wind(wind: Floats, power: Floats | None) -> np.ndarray:
    # A prime stride visits all turbines that take turns.
    stride = 1 if len(wind) < 20_000 else 53
    speeds = wind[::stride]
    known = speeds < _N_SPEEDS
    bins = speeds[known].astype(np.intp)
    produced = np.zeros(len(bins)) if power is None else np.fmax(power[::stride][known], 0)
    weights = (None, produced > 0, produced)
    return np.array([np.bincount(bins, weight, _N_SPEEDS) for weight in weights])


class RecordStats:
    """Counts and extremes of the whole record, gathered piece by piece in any order."""

    def __init__(self) -> None:
        self.n_rows = 0
        self.extremes: dict[str, tuple[float, float]] = {}
        self.power = np.zeros(_N_BINS, dtype=np.int64)
        #: Of evenly spread rows, by whole m/s: their number, those that produce, and their power.
        self.by_wind = np.zeros((3, _N_SPEEDS))
        self.types: dict[str, np.dtype] = {}
        self._lock = threading.Lock()

    def add(self, rows: Rows) -> None:
        """Take in at least one row, from any thread."""
        wind, power = rows.get("wind_speed"), rows.get("power")
        counts = 0 if power is None else _power_counts(power, wind)
        judged = rows.keys() & {"wind_speed", "wind_direction", "power"}
        extremes = {r: (np.fmin.reduce(rows[r]), np.fmax.reduce(rows[r])) for r in judged}
        by_wind = 0 if wind is None else _by_wind(wind, power)
        with self._lock:
            self.n_rows += length(rows)
            self.by_wind += by_wind
            self.power += counts
            for role, (lowest, highest) in extremes.items():
                if not np.isnan(lowest):
                    before = self.extremes.get(role, (lowest, highest))
                    self.extremes[role] = min(before[0], lowest), max(before[1], highest)
            for role, values in rows.items():
                self.types[role] = np.result_type(self.types.get(role, values.dtype), values.dtype)

    def power_ceiling(self, least: float = tuning.LEAST_POWER) -> float | None:
        """The highest power but for a few spikes, or ``None`` if too little is above ``least``."""
        edges = (np.arange(1, _N_BINS - 4, dtype=np.uint32) << _SHIFT).view(np.float32)
        counts = np.where(edges > least, self.power[: len(edges)], 0)
        counts[0] = 0  # The first bin takes the rows that do not count.
        if (total := counts.sum()) < tuning.FEWEST_POWERS:
            return None
        n_kept = total - max(tuning.SPIKES * total, tuning.FEW_SPIKES)
        top = int(np.searchsorted(counts.cumsum(), n_kept))
        # Only what is over four times all the others is a spike.
        while (above := np.flatnonzero(counts[top + 1 : top + 9])).size:
            top += int(above[-1]) + 1
        return float(edges[top])


def without_duplicates(rows: Rows, log: ReadLog) -> Rows:
    """Keep the fullest row of each time and turbine, or the first."""
    ticks = rows["time"]
    keep = np.ones(len(ticks), dtype=bool)
    for own in turbine_rows(rows):
        times = ticks[own]
        if not (repeats := np.flatnonzero(times[1:] == times[:-1])).size:
            continue
        group = _row_numbers(own, np.union1d(repeats, repeats + 1))
        values = np.array([rows[role][group] for role in SIGNALS if role in rows])
        order = np.lexsort((np.isnan(values).sum(axis=0), ticks[group]))
        group, values = group[order], values[:, order]
        first = np.append(True, np.diff(ticks[group]) != 0)
        kept = values[:, np.flatnonzero(first)[np.cumsum(first) - 1]]
        differs = np.any(~np.isclose(values, kept, rtol=1e-6) & ~np.isnan(values), axis=0)
        for reason, which in ((CONFLICTING, differs), ("duplicate row", ~first & ~differs)):
            log.remove("rows", reason, which.sum(), stamp_text(ticks[group[np.argmax(which)]]))
        keep[group[~first]] = False
    return rows if keep.all() else taken(rows, keep)


class CleaningRules:
    """``step`` is in microseconds, or 0 for one time. ``units`` are the files' of wind, in m/s."""

    def __init__(self, stats: RecordStats, step: int, units: set[float], drop_frozen: bool) -> None:
        self.step, self.ceiling, self.wind_units = step, stats.power_ceiling(), (1.0, *units)
        # A constant signal is a placeholder, not a fault.
        varying = {role for role, (low, high) in stats.extremes.items() if low < high}
        self.watched = varying if drop_frozen else set()
        self.frozen_rows = fewest_repeats((step or HOUR) / SECOND)
        self.vane_rows = max(tuning.VANE_ROWS, round(tuning.VANE_HOURS * HOUR / (step or HOUR)))
        #: How far back and ahead, in microseconds, the rules look from a row.
        self.reach = round(1.5 * step * (max(2 * self.frozen_rows, self.vane_rows) + 3))

    def apply(self, rows: Rows, log: ReadLog, first: int, last: int) -> Rows:
        """Rows ``first`` to ``last``, with NaN for faults. The others are their surroundings."""
        cleaned, copied = taken(rows, slice(first, last)), set()
        for role, reason, found in list(self._faults(rows)):
            found = found[(found >= first) & (found < last)] - first
            found = found[~np.isnan(cleaned[role][found])]
            if found.size:
                if role not in copied:
                    cleaned[role] = cleaned[role].copy()
                    copied.add(role)
                log.remove(role, reason, found.size, f"{cleaned[role][found[0]]:g}")
                cleaned[role][found] = np.nan
        return cleaned

    def _faults(self, rows: Rows) -> Iterator[tuple[str, str, Integers]]:
        turbines = turbine_rows(rows)
        for role in ("power", *POWER_COMPANIONS, "wind_direction"):
            if role not in rows:
                continue
            # A set point may lie far above a calm record's power.
            is_bounded = role not in ("power_setpoint", "wind_direction")
            coded, beyond = _suspects(rows[role], self.ceiling if is_bounded else None)
            yield role, SENTINEL, np.intersect1d(coded, beyond)
            yield role, IMPOSSIBLE, beyond
            if coded.size:
                marks = np.zeros(length(rows), dtype=bool)
                marks[coded] = True
                for own in turbines:
                    yield role, SENTINEL, self._out_of_line(rows[role], rows["time"], marks, own)
        for own in turbines if self.step and "wind_speed" in rows else ():
            yield from ((role, FROZEN, found) for role, found in self._frozen(rows, own))

    def _out_of_line(self, values: Floats, ticks: Integers, marks: Flags, own: Any) -> Integers:
        """A code is a measurement if one within two steps of it is near, but not the same."""
        coded = marks[own]
        at = np.flatnonzero(coded)
        here, genuine = _row_numbers(own, at), np.zeros(len(at), dtype=bool)
        for shift in (-2, -1, 1, 2):
            there = _row_numbers(own, np.clip(at + shift, 0, len(coded) - 1))
            close = np.abs(ticks[there] - ticks[here]) <= 2.5 * self.step
            alike = np.abs(values[there] - values[here]) < tuning.NEAR_A_CODE * np.abs(values[here])
            genuine |= close & alike & (values[there] != values[here])
        return here[~genuine]

    def _frozen(self, rows: Rows, own: Any) -> Iterator[tuple[str, Integers]]:
        least, wind = self.frozen_rows, rows["wind_speed"]
        near, joined = self._near_repeats(rows, own, "wind_speed", least)
        stuck = stuck_wind(wind[near], least, joined, self.wind_units)
        producing = rows["power"][near] > tuning.PRODUCING if "power" in rows else False
        stuck &= (wind[near] > tuning.CALM) | producing
        for role in rows.keys() & {"wind_speed", *TURBULENCE_COLUMNS}:
            yield role, near[stuck]
        # What stands still together with the wind does so because the logger did.
        for role in rows.keys() & {"wind_direction", "power"}:
            yield role, near[stuck & repeated(rows[role][near], least, joined)]
        if "power" in rows:
            near, joined = self._near_repeats(rows, own, "power", 2 * least)
            power = rows["power"][near]
            stuck = repeated(power, 2 * least, joined, wind[near] < tuning.PARTIAL_LOAD_WIND)
            if top := self.ceiling:
                # A turbine holds a cap only while the wind can give that much.
                most = top * (wind[near] / tuning.LOWEST_RATED_WIND) ** 3
                too_much = (power > most) & (power < tuning.HIGHEST_CAP * top)
                stuck |= repeated(power, 2 * least, joined, too_much, share=0)
            yield "power", near[stuck & _is_arbitrary(power)]
        if (role := "wind_direction") in rows:
            near, joined = self._near_repeats(rows, own, role, self.vane_rows)
            windy = wind[near] > tuning.YAWING_WIND
            yield role, near[repeated(rows[role][near], self.vane_rows, joined, windy)]

    def _near_repeats(self, rows: Rows, own: Any, role: str, count: int) -> tuple[Integers, Flags]:
        """The few rows that may be among ``count`` equal ones, and which of them no gap parts.

        Any such run shows as three equal values among those a third of its length apart.
        """
        if role not in self.watched:
            return np.empty(0, dtype=np.intp), np.empty(0, dtype=bool)
        spacing = count // 3
        n_rows = len(rows[role][own]) if isinstance(own, slice) else len(own)
        values = rows[role][_row_numbers(own, np.arange(0, n_rows, spacing))]
        hits = np.flatnonzero((values[:-2] == values[1:-1]) & (values[:-2] == values[2:]))
        hits = hits[_is_arbitrary(values[hits])] if role == "power" else hits
        segments = np.unique(hits[:, None] + np.arange(-5, 7))
        positions = (segments[:, None] * spacing + np.arange(spacing)).ravel()
        near = _row_numbers(own, positions[(positions >= 0) & (positions < n_rows)])
        return near, np.diff(rows["time"][near]) <= 1.5 * self.step


def _is_arbitrary(power: Floats) -> Flags:
    """Neither idle nor a round set point."""
    return (power > tuning.PRODUCING) & (power % tuning.ROUND_POWER != 0)


def _suspects(values: Floats, top: float | None) -> tuple[Integers, Integers]:
    """The rows that hold a code, and those far outside the power of the plant."""
    low, high = (-np.inf, np.inf) if top is None else (top * load for load in tuning.POSSIBLE_LOADS)
    coded, beyond = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    for first in range(0, len(values), _BLOCK):
        block = values[first : first + _BLOCK]
        odd = np.flatnonzero((block < max(low, -98.0)) | (block > min(high, 9998.0)))
        if odd.size:
            coded.append(first + odd[is_among(block[odd], _AMBIGUOUS_CODES)])
            beyond.append(first + odd[(block[odd] < low) | (block[odd] > high)])
    return np.concatenate(coded), np.concatenate(beyond)


def _row_numbers(own: Any, positions: Integers) -> Integers:
    if isinstance(own, slice):
        return (own.start or 0) + positions * (own.step or 1)
    return own[positions]
