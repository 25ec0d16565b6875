"""Alarms merged into events, one window after another, so that live and stored data agree.

Stored monitors hold the fields of these classes: keep the tuples' order and the attributes' names.
"""

from collections import deque
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..._core.time_axis import stamps_at
from .. import _tuning as tuning
from .._signals import TurbineSet
from ._turbines import Shortfall, ShortfallTracker, TurbineAccount, culprits, shortfalls
from ._window_grid import WindowLayout
from ._window_tests import INTERMITTENT, NO_DATA, NORMAL, SUSTAINED, JudgedWindow, change_points


class Event(NamedTuple):
    """Times in nanoseconds, and energy in rated power times seconds.

    Within its alarms, each turbine lost its part of ``shortfalls``, and all together ``shared``.
    """

    start: int
    end: int
    kind: str
    deficit: float
    energy_lost: float
    p_value: float
    turbine: str | None
    shortfalls: Floats | None = None
    shared: float = 0.0


@dataclass
class OpenEvent:
    """An event in progress. Only its ends are kept by cell, and its middle as sums.

    ``head`` ends with the first alarm, and ``tail`` begins with the last, if that is another.
    ``middle`` holds the lost and the expected energy between them. ``alarmed`` holds those of all
    alarms, and then their deficits times their expected energy.
    """

    head: list[JudgedWindow]
    tail: list[JudgedWindow] = field(default_factory=list)
    middle: Floats = field(default_factory=lambda: np.zeros(2))
    alarmed: Floats = field(default_factory=lambda: np.zeros(3))
    by_kind: dict[str | None, float] = field(default_factory=dict)
    turbines: Floats | float = 0.0
    p_value: float = 1.0
    only_dips: bool = True
    shared: float = 0.0

    def add_alarm(self, window: JudgedWindow) -> None:
        lost, due = window.loss.sum(), window.expected.sum()
        self.alarmed += lost, due, window.deficit * due
        self.by_kind[window.kind] = self.by_kind.get(window.kind, 0.0) + abs(lost)
        self.p_value = min(self.p_value, window.p_value)
        self.only_dips &= window.only_dips
        if window.turbines is not None:
            self.turbines = self.turbines + window.turbines
            least = tuning.SHARED_Z * window.standard_error * due
            if (rest := lost - shortfalls(window.turbines).sum()) > least:
                self.shared += rest
        if window is not self.head[-1]:
            for passed in self.tail:
                counts = passed.kind is not None or not self.only_dips
                self.middle += counts * passed.loss.sum(), passed.expected.sum()
            self.tail = [window]

    @property
    def kind(self) -> str:
        short = self.by_kind.get(INTERMITTENT, -1.0) > self.by_kind.get(SUSTAINED, -1.0)
        return INTERMITTENT if short else SUSTAINED

    @property
    def share(self) -> float:
        """The depth of the loss: by energy, or as the windows' scores weigh it if that is more."""
        return float(max(self.alarmed[0], self.alarmed[2]) / self.alarmed[1])

    @property
    def quiet(self) -> list[JudgedWindow]:
        return [window for window in self.tail if window.kind is None]

    def is_over(self, longest: int) -> bool:
        quiet = self.quiet
        judged = [window for window in quiet if window.status == NORMAL]
        if len(quiet) > longest or (self.kind == INTERMITTENT and len(judged) > 1):
            return True
        return self._is_disproved_by(judged)

    def is_apart_from(self, alarm: JudgedWindow) -> bool:
        """Whether one is a lasting loss and the other only a few dips beside it."""
        if self.only_dips:
            return alarm.kind == SUSTAINED
        return self.kind == SUSTAINED and alarm.only_dips and self._is_disproved_by([alarm])

    def _is_disproved_by(self, windows: list[JudgedWindow]) -> bool:
        """Wald's sequential likelihood-ratio test of the loss going on, against no loss (D9)."""
        share = self.share
        log_ratio = sum(share * (w.deficit - share / 2) / w.standard_error**2 for w in windows)
        return log_ratio < tuning.END_LOG_RATIO


class EventMerger:
    """Takes windows in order of time and keeps a bounded number of them."""

    #: Made with the first account. A merger that an earlier release stored has none.
    _tracker: ShortfallTracker | None = None

    def __init__(self, layout: WindowLayout, fleet: TurbineSet | None) -> None:
        self.finished: list[Event] = []
        self._layout, self._names = layout, fleet["names"] if fleet else None
        self._longest = max(1, int(tuning.LONGEST_PAUSE / layout.seconds))
        self._before: deque[JudgedWindow] = deque(maxlen=tuning.REACH)
        self._open: OpenEvent | None = None
        self._next: int | None = None
        self._free_from = np.iinfo(np.int64).min

    def add(self, windows: list[JudgedWindow], account: TurbineAccount | None) -> None:
        """Take the next windows, and the turbines' account of them."""
        for window in windows:
            self._add(window)
        if account:
            self._tracker = self._tracker or ShortfallTracker(len(account.energies))
            self._tracker.add(account)

    def events(self, *, clear: bool = False) -> list[Event]:
        """The events so far. ``clear`` forgets those that nothing can change any more."""
        events, tracker = self.finished + self._ongoing(), self._tracker
        if tracker is None or self._names is None:
            self.finished = [] if clear else self.finished
            return events
        losses = tracker.finished + tracker.ongoing()
        groups = _grouped(events, losses)
        booked = [_booked([events[i] for i in own], theirs, self._names) for own, theirs in groups]
        if clear:
            kept, since = [], tracker.open_since()
            for own, _ in groups:
                # A loss that is still going on, or may yet prove lasting, could join these.
                waits = any(
                    _blames(events[i], turbine)
                    for i in own
                    for turbine in np.flatnonzero(since < events[i].end).tolist()
                )
                if waits or max(own) >= len(self.finished):
                    kept += own
            self.finished = [events[i] for i in sorted(kept) if i < len(self.finished)]
            first = min((events[i].start for i in kept), default=np.inf)
            tracker.finished = [loss for loss in tracker.finished if loss.end > first]
        return sorted(booked, key=lambda event: event.start)

    def _add(self, window: JudgedWindow) -> None:
        """Nothing reaches across a window without data."""
        if window.number != self._next or window.status == NO_DATA:
            self._close()
            self._before.clear()
        self._next = window.number + 1
        if window.status == NO_DATA:
            return
        if window.kind is not None:
            if self._open and self._open.is_apart_from(window):
                self._close()
            self._open = self._open or OpenEvent([*self._before, window])
            self._open.add_alarm(window)
            self._before.clear()
            return
        self._before.append(window)
        if window.status != NORMAL:
            self._before.clear()
        if self._open:
            self._open.tail.append(window)
            if self._open.is_over(self._longest):
                self._close()

    def to_state(self) -> dict[str, Any]:
        """What the windows so far have left, as plain values."""
        event: Any = self._open and dict(vars(self._open))
        for end in ("head", "tail") if event else ():
            event[end] = list(map(tuple, event[end]))
        return {
            "finished": list(map(tuple, self.finished)),
            "before": list(map(tuple, self._before)),
            "open": event,
            "next": self._next,
            "free_from": self._free_from,
            "tracker": self._tracker and self._tracker.to_state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from the result of ``to_state``."""
        self.finished = [Event(*values) for values in state["finished"]]
        self._before.extend(JudgedWindow(*values) for values in state["before"])
        self._next, self._free_from = state["next"], state["free_from"]
        if self._names and state.get("tracker"):
            self._tracker = ShortfallTracker(len(self._names), state["tracker"])
        if event := state["open"]:
            head, tail = ([JudgedWindow(*row) for row in event[end]] for end in ("head", "tail"))
            self._open = OpenEvent(**event | {"head": head, "tail": tail})

    def _close(self) -> None:
        """Finish the event in progress, if there is one."""
        if self._open:
            self.finished += self._ongoing()
            self._free_from, self._open = self.finished[-1].end, None

    def _ongoing(self) -> list[Event]:
        """The event in progress as it looks now, if there is one."""
        event = self._open
        if event is None:
            return []
        after = list(takewhile(lambda window: window.status == NORMAL, event.quiet))[: tuning.REACH]
        windows = [*event.head, *(window for window in event.tail if window.kind), *after]
        windows = [window for window in windows if window.kind or event.kind == SUSTAINED]
        loss, expected, weight = (
            np.concatenate([getattr(window, name) for window in windows])
            for name in ("loss", "expected", "weight")
        )
        offsets, length = self._layout.cell_starts(), self._layout.length
        begins = np.concatenate([w.number * length + offsets[:-1] for w in windows])
        ends = np.concatenate([w.number * length + offsets[1:] for w in windows])
        alarmed = np.flatnonzero([window.kind is not None for window in windows])
        if event.kind == INTERMITTENT:
            first, last = np.flatnonzero(loss)[[0, -1]] if loss.any() else (0, len(loss) - 1)
        else:
            # The event begins by the end of its first alarm, and ends after its last has begun.
            place = np.arange(len(loss)) // self._layout.width
            may_begin = (place <= alarmed[0]) & (begins >= self._free_from)
            may_end = place >= alarmed[-1]
            first, last = change_points(loss, expected, weight, event.share, may_begin, may_end)
        lost, due = event.middle + np.array([loss, expected])[:, first : last + 1].sum(axis=1)
        turbine = losses = None
        if self._names and isinstance(event.turbines, np.ndarray):
            losses = shortfalls(event.turbines)
            turbine = ", ".join(self._names[i] for i in culprits(losses, event.alarmed[0])) or None
        span = int(begins[first]), int(ends[last])
        figures = lost / due, lost, event.p_value
        return [Event(*span, event.kind, *figures, turbine, losses, event.shared)]


def _blames(event: Event, turbine: int) -> bool:
    """Whether the event names turbines, and this one lost at least half of what the worst did."""
    losses = event.shortfalls if event.turbine else None
    return losses is not None and bool(2 * losses[turbine] >= losses.max())


def _grouped(
    events: list[Event], losses: list[Shortfall]
) -> list[tuple[list[int], list[Shortfall]]]:
    """The places of the events that belong together, and the turbines' losses that join them.

    A loss belongs to the events that it overlaps, if they blame its turbine or hold most of it, and
    then also to those within it that name none. One that has raised no alarm is no event.
    """
    starts, ends = np.array([event[:2] for event in events], dtype=np.int64).reshape(-1, 2).T
    labels, joining = np.arange(len(events)), []
    for loss in losses:
        overlaps = np.minimum(ends, loss.end) - np.maximum(starts, loss.start)
        own = [
            i
            for i in np.flatnonzero(overlaps > 0)
            if events[i].shortfalls is not None
            and (_blames(events[i], loss.turbine) or 2 * overlaps[i] > loss.end - loss.start)
        ]
        if own:
            own += [i for i in np.flatnonzero(overlaps == ends - starts) if not events[i].turbine]
            labels[np.isin(labels, labels[own])] = labels[own].min()
            joining.append((own[0], loss))
    groups: dict[int, tuple[list[int], list[Shortfall]]] = {}
    for place, label in enumerate(labels.tolist()):
        groups.setdefault(label, ([], []))[0].append(place)
    for first, loss in joining:
        groups[labels[first]][1].append(loss)
    return list(groups.values())


def _booked(events: list[Event], losses: list[Shortfall], names: list[str]) -> Event:
    """One event, which costs what its turbines lost, and what the whole farm did beside them."""
    if not losses:
        return events[0]
    alarmed = np.sum([e.shortfalls for e in events if e.shortfalls is not None], axis=0)
    lasting = np.bincount([x.turbine for x in losses], [x.lost for x in losses], len(names))
    by_turbine = np.where(lasting > 0, lasting, alarmed)
    lost = float(by_turbine.sum() + sum(event.shared for event in events))
    # The farm's rows date a loss more finely, if it raised alarms throughout.
    spans: list[Any] = list(events)
    due = sum(event.energy_lost / event.deficit for event in events if event.deficit)
    if alarmed.sum() < tuning.MOSTLY_ALARMED * by_turbine.sum():
        spans += losses
        due = max(due, *(loss.farm_expected for loss in losses))
    start, end = min(span.start for span in spans), max(span.end for span in spans)
    kind = max(events, key=lambda event: event.energy_lost).kind
    turbine = ", ".join(names[i] for i in culprits(by_turbine, lost)) or None
    return Event(start, end, kind, lost / due, lost, min(e.p_value for e in events), turbine)


def event_table(
    events: list[Event], like: pd.DatetimeIndex | None, rated_power: float, *, turbines: bool
) -> pd.DataFrame:
    """The public view of events, with time stamps like those of the data."""
    start, end, kind, deficit, lost, p_value, turbine = ([e[i] for e in events] for i in range(7))
    table = pd.DataFrame(
        {
            "start": stamps_at(start, like),
            "end": stamps_at(end, like),
            "kind": pd.Series(kind, dtype=object),
            "deficit": np.array(deficit, dtype=float),
            "energy_lost": np.array(lost, dtype=float) * (rated_power / 3600),
            "p_value": np.array(p_value, dtype=float),
        }
    )
    return table.assign(turbine=pd.Series(turbine, dtype=object)) if turbines else table
