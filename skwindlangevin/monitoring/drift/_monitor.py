"""Watching data as it arrives."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._core import storage
from ..._core.arrays import Flags, Integers
from ..._core.record import as_table, time_stamps
from ..._core.time_axis import NANOSECONDS, STEP_TOLERANCE, stamped_axis, stamps_at, ticks_of
from ...exceptions import DataError
from ...farm._rows import encode_labels, is_per_turbine
from .. import _signals as reading
from ._events import EventMerger, event_table
from ._scoring import (
    DetectorState,
    ScoredPeriod,
    from_format_2,
    layout_of,
    refuse_spikes,
    window_table,
)


@storage.stored_by_subpackage
class Monitor:
    """Judges chunks of data as they arrive; made by ``DriftAnomalyDetector.watch``.

    However the data is cut, the windows and events are those of all of it at once. The monitor
    keeps the rows of one window, summaries of about a day's, and the table of events. A chunk
    that is refused leaves it as it was. Pickled between chunks, it opens in later releases too.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=4, random_state=0)
    >>> monitor = sw.DriftAnomalyDetector(false_alarm_rate=0.05).fit(farm[:"2024-01-03"]).watch()
    >>> len(monitor.update(farm["2024-01-04 12:00":"2024-01-04 14:29"])), len(monitor.flush())
    (2, 1)
    """

    #: The fields of the latest ``WindBlocks``. A monitor that release 0.1 stored has none.
    _wind: tuple[Any, ...] | None = None

    def __init__(self, fitted: DetectorState) -> None:
        self._fitted = fitted
        self._merger = EventMerger(layout_of(fitted), fitted["fleet"])
        self._pending: pd.DataFrame | None = None
        #: The first time stamps, which fix the step and the time zone.
        self._stamps: pd.DatetimeIndex | None = None
        self._step = fitted["step"]
        self._per_turbine = False
        self._earliest = np.iinfo(np.int64).min

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_merger": self._merger.to_state()}
        if self._stamps is not None:
            state["_stamps"] = _plain_stamps(self._stamps)
        if self._pending is not None:
            columns = {name: column.to_numpy() for name, column in self._pending.items()}
            state["_pending"] = columns, _plain_stamps(self._pending.index)
        return state | {"_format_version": storage.FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_format_version" not in state:
            # Release 0.1 stored the objects themselves.
            vars(self).update(state, _fitted=from_format_2(state["_fitted"]))
            return
        state, version = storage.split_version(state, self)
        vars(self).update(state)
        if version <= 2:
            self._fitted = from_format_2(self._fitted)
        self._merger = EventMerger(layout_of(self._fitted), self._fitted["fleet"])
        self._merger.restore(state["_merger"])
        self._stamps = state["_stamps"] and _restored_stamps(*state["_stamps"])
        if state["_pending"] is not None:
            columns, stamps = state["_pending"]
            self._pending = pd.DataFrame(columns, _restored_stamps(*stamps))

    def update(self, X: Any) -> pd.DataFrame:
        """Take the next rows, and return the windows that they complete.

        Parameters
        ----------
        X : DataFrame
            Time-stamped farm signals or per-turbine rows, later than those before.

        Returns
        -------
        DataFrame
            Rows of ``DriftAnomalyDetector.windows``; none while a window is still open.
        """
        chunk = self._checked(X)
        if chunk.empty:
            return self._no_windows()
        stamps, step = self._learn_step(chunk)
        chunk = chunk[[name for name in reading.USED_COLUMNS if name in chunk.columns]]
        rows = chunk if self._pending is None else pd.concat([self._pending, chunk])
        ticks, length = ticks_of(rows.index), self._fitted["window"]
        per_turbine = is_per_turbine(rows)
        if not per_turbine and np.any(ticks[1:] <= ticks[:-1]):
            raise DataError(
                "Time stamps are duplicated or not sorted.", "Sort them, and drop the duplicates."
            )
        last = int(ticks.max())
        # A window closes with its last row, once the step is known and every turbine has reported.
        whole = len(stamps) > 1 and self._has_all_turbines(rows, ticks == last)
        reach = last + whole * round(step * (1 + STEP_TOLERANCE) * NANOSECONDS)
        border = min(reach, last + length) // length * length
        done = ticks < border
        if not done.all():
            # Bad rows are refused now, while the caller can still send better ones.
            refuse_spikes(*reading.checked_totals(rows[~done]), self._fitted)
        table = self._judge(rows[done], step) if done.any() else None
        self._pending = None if done.all() else rows[~done].copy()
        self._stamps, self._step, self._per_turbine = stamps, step, per_turbine
        self._earliest = max(border, last + (not per_turbine))
        return self._no_windows() if table is None else table

    def flush(self) -> pd.DataFrame:
        """Judge the open window as it is, when no more data will come for it.

        Returns
        -------
        DataFrame
            That window, if there is one, as from ``update``.
        """
        if self._pending is None:
            return self._no_windows()
        table, length = self._judge(self._pending, self._step), self._fitted["window"]
        self._pending, self._earliest = None, int(ticks_of(table.index)[-1]) + length
        return table

    def events(self, *, clear: bool = False) -> pd.DataFrame:
        """The events of the judged windows; the last may still be going on, and change.

        Parameters
        ----------
        clear : bool, default=False
            Forget the finished events after returning them.

        Returns
        -------
        DataFrame
            As from ``DriftAnomalyDetector.events``.
        """
        events = self._merger.events(clear=clear)
        rated_power = self._fitted["rated_power"]
        return event_table(events, self._like(), rated_power, turbines=self._per_turbine)

    def _judge(self, rows: pd.DataFrame, step: float) -> pd.DataFrame:
        fleet, window = self._fitted["fleet"], self._fitted["window"]
        signals = reading.read_watched(rows, step, fleet, step, window)
        watched = ScoredPeriod.watched(signals, self._fitted)
        table, wind = watched.window_table(), watched.wind_blocks()
        earlier = None if self._wind is None else reading.WindBlocks(*self._wind)
        reading.warn_of_false_calm(wind, signals.index, earlier)
        self._wind = tuple(wind.after(earlier).tail())
        self._merger.add(watched.windows(), watched.account)
        return table

    def _has_all_turbines(self, rows: pd.DataFrame, latest: Flags) -> bool:
        fleet = self._fitted["fleet"]
        if fleet is None or not is_per_turbine(rows):
            return True
        names = encode_labels(rows["turbine"].array[latest].to_numpy(object))[1]
        return set(fleet["names"]) <= set(map(str, names))

    def _like(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex([], dtype="M8[ns]") if self._stamps is None else self._stamps

    def _no_windows(self) -> pd.DataFrame:
        index = stamps_at([], self._like())
        return window_table([], [], np.zeros((4, 0)), index, self._fitted["window"])

    def _checked(self, X: Any) -> pd.DataFrame:
        """The chunk, indexed by time in the zone of the first one."""
        table = as_table(X)
        if table is not None and table.empty:
            return table
        stamps = time_stamps(table)
        if table is None or stamps is None or stamps.hasnans:
            raise DataError(
                "Live data needs a time stamp in every row.",
                "Pass a DataFrame with a DatetimeIndex or a column 'time'.",
            )
        if is_per_turbine(table) and self._fitted["fleet"] is None:
            raise DataError(
                "A detector fitted on farm signals cannot tell when a chunk lacks a turbine.",
                "Fit it on the per-turbine table, or pass the output of aggregate_farm.",
            )
        if self._stamps is not None:
            zone = self._stamps.tz
            if (stamps.tz is None) != (zone is None) or is_per_turbine(table) != self._per_turbine:
                cause = "Only some chunks have a time zone, or a column 'turbine'."
                raise DataError(cause, "Give all chunks the same form.")
            stamps = stamps if zone is None else stamps.tz_convert(zone)
        if ticks_of(stamps).min() < self._earliest:
            raise DataError(
                f"This chunk begins at {stamps.min()}, in time that the monitor has passed.",
                "Send each row once and in order, or start again with watch().",
            )
        for name in ("wind_speed", "power"):
            if name not in table.columns:
                raise DataError(f"The column '{name}' is missing.", "Give every chunk all columns.")
        if "turbine" in table.index.names and "turbine" not in table.columns:
            table = table.reset_index("turbine")
        table = table.set_axis(stamps)
        table.attrs = {}  # pandas would copy them with every column.
        return table

    def _learn_step(self, chunk: pd.DataFrame) -> tuple[pd.DatetimeIndex, float]:
        if self._stamps is not None and len(self._stamps) >= reading.FEW_STAMPS:
            return self._stamps, self._step
        stamps = chunk.index if self._stamps is None else self._stamps.append(chunk.index)
        stamps, reference = stamps.unique().sort_values(), self._fitted["step"]
        if len(stamps) >= reading.FEW_STAMPS:
            step = stamped_axis(stamps).step
        else:
            step = np.diff(ticks_of(stamps)).min() / NANOSECONDS if len(stamps) > 1 else reference
        step = reading.watched_step(step, len(stamps), reference)
        return stamps[: reading.FEW_STAMPS].copy(deep=True), step


def _plain_stamps(stamps: pd.DatetimeIndex) -> tuple[Integers, str, Any]:
    """Ticks, unit and zone. The zone is stored by name, unless its name would not bring it back."""
    zone = stamps.tz
    with suppress(KeyError, ValueError, OSError):
        if zone is not None and pd.DatetimeTZDtype(tz=str(zone)).tz == zone:
            zone = str(zone)
    return ticks_of(stamps), stamps.unit, zone


def _restored_stamps(ticks: Integers, unit: str, zone: Any) -> pd.DatetimeIndex:
    return stamps_at(ticks, like=pd.DatetimeIndex([], tz=zone).as_unit(unit))
