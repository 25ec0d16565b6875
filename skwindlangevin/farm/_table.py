"""The one checked table of a measured farm: turbines by ten-minute periods, and episodes in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import time_axis
from .._core.air import without_impossible
from .._core.arrays import Flags, Floats, Integers
from .._core.errors import warn
from .._core.periods import directions_from, group_starts, means_from, runs_of
from .._core.quantities import AIR_COLUMNS
from .._core.record import as_floats
from .._core.time_axis import NANOSECONDS, STEP_TOLERANCE, TEN_MINUTES
from .._core.words import duration, listed
from ..exceptions import DataError, DataWarning
from . import _tuning as tuning
from ._marks import INTERRUPTED, NORMAL, Conventions, recorded_marks, standing
from ._rows import TurbineRows
from ._traces import frozen_feed

SIGNALS = ("wind_speed", "power", "wind_direction", *AIR_COLUMNS)


@dataclass(frozen=True)
class TurbineTable:
    """Arrays of turbines by periods, NaN where missing. Periods without any row are left out.

    ``numbers`` counts periods of ``step`` seconds from 1970, ``counts`` the rows behind each value,
    and ``like`` is an empty index with the zone of the input.
    """

    names: list[str]
    numbers: Integers
    step: float
    signals: dict[str, Floats]
    marks: Integers
    counts: Integers
    like: pd.DatetimeIndex

    def __getitem__(self, signal: str) -> Floats:
        return self.signals[signal]

    def stamps(self, numbers: Any) -> pd.Index:
        """The starts of the periods with these numbers."""
        return time_axis.stamps_at(
            np.asarray(numbers, np.int64) * round(self.step * NANOSECONDS), self.like
        )

    def named(self, turbines: Any) -> str:
        """The marked turbines, for a message."""
        return listed([self.names[k] for k in np.flatnonzero(turbines)])

    def during(self, which: Any) -> "TurbineTable":
        """Some of the periods."""
        return replace(
            self,
            numbers=self.numbers[which],
            signals={name: values[:, which] for name, values in self.signals.items()},
            marks=self.marks[:, which],
            counts=self.counts[:, which],
        )

    def of(self, names: Sequence[str]) -> "TurbineTable":
        """These turbines in this order; one that has no rows is all missing."""
        if list(names) == self.names:
            return self
        places = pd.Index(self.names).get_indexer(list(names))

        def pick(values: Any, fill: float) -> Any:
            picked = values[places]
            picked[places < 0] = fill
            return picked

        return replace(
            self,
            names=list(names),
            signals={name: pick(values, np.nan) for name, values in self.signals.items()},
            marks=pick(self.marks, NORMAL),
            counts=pick(self.counts, 0),
        )

    def blocks(self, seconds: float) -> Integers:
        """The first period of each block of the clock."""
        return group_starts(self.numbers // max(round(seconds / self.step), 1))


def read_table(data: Any, known: Conventions) -> tuple[TurbineTable, Conventions]:
    """Check the rows, and average each turbine's over the periods of the clock."""
    rows = TurbineRows(data)
    for name in ("turbine", "wind_speed", "power"):
        if name not in rows:
            remedy = "Rename the right one, or add it. DriftAnomalyDetector takes farm totals."
            raise DataError(f"The column {name!r} is missing.", remedy)
    assert rows.names is not None
    by_name = {rows.names[code]: own for code, own in rows.by_turbine().items()}
    names, ticks = sorted(by_name), time_axis.ticks_of(rows.index)
    groups = {place: by_name[name] for place, name in enumerate(names)}
    row_step = _row_step([ticks[own] for own in groups.values()], known.step)
    step = known.step or (TEN_MINUTES if row_step < 1.1 * TEN_MINUTES else round(row_step, -1))
    columns = {n: as_floats(rows[n], n, None).astype(np.float32) for n in SIGNALS if n in rows}
    # A failed sensor of the air is a finding, and so no error.
    columns |= {n: without_impossible(n, columns[n]) for n in AIR_COLUMNS if n in columns}
    _drop_codes(columns["power"], groups, names, known.ratings or {})
    marks, found = recorded_marks(rows, known)
    fast = row_step < step / 2
    if not fast:
        # A stamp that jitters to just before its period still belongs to it.
        ticks = ticks + round(STEP_TOLERANCE * step * NANOSECONDS)
    row_numbers = time_axis.period_numbers(ticks, step)
    numbers = np.sort(pd.unique(row_numbers))
    shape = (len(names), len(numbers))
    signals: dict[str, Floats] = {name: np.full(shape, np.nan, np.float32) for name in columns}
    cell_marks, counts = np.zeros(shape, np.int8), np.zeros(shape, np.int32)
    for code, own in groups.items():
        mine = row_numbers[own]
        starts = group_starts(mine)
        cells = np.searchsorted(numbers, mine[starts])
        values = {name: column[own].astype(float) for name, column in columns.items()}
        own_marks = np.maximum(marks[own], NORMAL)
        if fast:
            own_marks = np.maximum(own_marks, standing(values) * np.int8(INTERRUPTED))
        least = tuning.LEAST_COVERAGE * step / row_step
        for name, column in values.items():
            # Air is often logged more slowly than the rest.
            needed = least if name in ("wind_speed", "power") else 1
            signals[name][code, cells] = _means(column, starts, needed, name == "wind_direction")
        cell_marks[code, cells] = np.maximum.reduceat(own_marks, starts)
        known_values = np.isfinite(values["power"]).astype(np.int32)
        counts[code, cells] = np.add.reduceat(known_values, starts)
    periods = TurbineTable(
        names, numbers, step, signals, cell_marks, counts, rows.index[:0].as_unit("ns")
    )
    _drop_frozen(periods)
    return periods, replace(found, step=step)


def _row_step(ticks: list[Integers], fitted: float | None) -> float:
    """The usual seconds between a turbine's rows."""
    steps = np.concatenate([np.diff(own[:2000]) for own in ticks])
    step = time_axis.usual_step(steps) / NANOSECONDS if steps.size else fitted or TEN_MINUTES
    longest = fitted or tuning.LONGEST_STEP
    if step <= longest * (1 + STEP_TOLERANCE):
        return step
    if fitted and max(map(len, ticks)) < 6:  # Too few to tell a longer step from missing rows.
        return fitted
    cause = f"The rows are {duration(step)} apart, and at most {duration(longest)} can be judged."
    raise DataError(cause, "Export ten-minute rows, or faster ones.")


def _means(values: Floats, starts: Integers, least: float, circular: bool) -> Floats:
    if len(starts) == len(values) and least <= 1:
        return values % 360 if circular else values
    if circular:
        return directions_from(starts, values)
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
    return np.where(counts >= least, means_from(starts, values), np.nan)


def _drop_codes(
    power: Floats, groups: dict[int, Any], names: list[str], ratings: dict[str, float]
) -> None:
    """Make missing what no turbine can give. A code counts once, however many rows have it."""
    highest = {}
    for code, own in groups.items():
        distinct = np.unique(power[own][power[own] > 0])
        usual = np.quantile(distinct, 0.99, method="lower") if distinct.size else 0.0
        highest[code] = max(float(usual), ratings.get(names[code], 0.0))
    floor, wrong = np.median(list(highest.values())), np.zeros(len(power), dtype=bool)
    for code, own in groups.items():
        above, below = (load * max(highest[code], floor) for load in tuning.CODE_LOADS)
        wrong[own] = (above > 0) & ((power[own] > above) | (power[own] < below))
    if wrong.any():
        named = listed([names[code] for code, own in groups.items() if wrong[own].any()])
        cause = (
            f"Turbine {named} has power that it cannot give, such as {power[wrong][0]:g}, in "
            f"{wrong.sum():,} rows, where it counts as missing."
        )
        remedy = "Replace codes for missing values with NaN, and check the sign and the unit."
        warn(DataWarning(cause, remedy))
        power[wrong] = np.nan


def _drop_frozen(periods: TurbineTable) -> None:
    """A feed that repeats its last wind and power would pass for a cap."""
    frozen = frozen_feed(periods["wind_speed"], periods["power"], periods.step)
    if frozen.any():
        named = periods.named(frozen.any(axis=1))
        cause = (
            f"The wind and the power of turbine {named} do not change for "
            f"{duration(frozen.sum() * periods.step)} in all, which counts as missing."
        )
        warn(DataWarning(cause, "Check the connection to its controller."))
        periods.counts[frozen] = 0
        for values in periods.signals.values():
            values[frozen] = np.nan


def strangers(wind: Floats, correlation: float = tuning.ONE_SITE) -> Flags:
    """Mark the turbines that do not share the wind of most, from turbines by periods.

    A calm at one site would pass for a stop or a dead sensor beside the turbines of another.
    """
    known = ~np.isnan(wind)
    means = np.nansum(wind, axis=1) / np.maximum(known.sum(axis=1), 1)
    away = np.where(known, wind - means[:, None], 0).astype(np.float32)
    present = known.astype(np.float32)
    products, squares = away @ away.T, away**2 @ present.T
    alike = products >= correlation * np.sqrt(squares * squares.T)
    alike |= squares + squares.T - 2 * products < tuning.SAME_WIND**2 * (present @ present.T)
    return alike.sum(axis=1) <= len(alike) / 2


@dataclass
class Episode:
    """One condition of one turbine, from the period ``first`` to the one before ``stop``."""

    turbine: int
    first: int
    stop: int
    cause: str
    #: Whether nothing in the data shows that it has ended.
    ongoing: bool = False
    p_value: float = np.nan
    deficit: float = np.nan
    #: A cap's level, or by how much a sensor reads too high.
    size: float = np.nan
    icing: bool = False
    #: The power that it cost in each of its periods.
    lost: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def span(self) -> slice:
        """Its periods."""
        return slice(self.first, self.stop)


def joined_episodes(
    turbine: int,
    shown: Flags,
    ended: Flags,
    cause: str,
    evident: Flags | None = None,
    fewest: float = 1,
) -> list[Episode]:
    """From first to last ``shown``, each stretch without an end that has enough evidence."""
    firsts, stops = runs_of(~ended)
    seen = np.append(0, np.cumsum(shown if evident is None else evident))
    kept = seen[stops] - seen[firsts] >= fewest
    episodes = []
    for first, stop in zip(firsts[kept].tolist(), stops[kept].tolist(), strict=True):
        places = first + np.flatnonzero(shown[first:stop])
        episodes.append(
            Episode(turbine, int(places[0]), int(places[-1]) + 1, cause, stop == len(shown))
        )
    return episodes


def best_stretch(gain: Floats) -> tuple[int, int]:
    """The first place of the stretch with the largest sum, and the place after its last."""
    total = np.append(0, np.cumsum(gain, dtype=float))
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    return stop - int(np.argmin(total[stop::-1])), stop
