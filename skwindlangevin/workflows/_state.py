"""MonitoringState: what one scheduled run of ``monitor`` leaves for the next."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd

from .._core.files import atomic
from .._core.storage import FORMAT_VERSION, split_version, stored_by_subpackage
from .._core.time_axis import ticks_of
from ..exceptions import DataError, FileError
from ..monitoring.turbines._tables import Track, tracked_table


@stored_by_subpackage
@dataclass(frozen=True, eq=False, repr=False)
class MonitoringState:
    """The findings so far, and each turbine's latest 60 days of ten-minute means.

    Begin with ``MonitoringState()`` or a file's name as the ``state`` of :func:`monitor`, whose
    result has the next state. A stored state opens in every later release, as a model does.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> sw.workflows.MonitoringState().save("farm.state")
    >>> len(sw.workflows.MonitoringState.load("farm.state").findings)
    0
    """

    #: By farm; a single one is named ``""``.
    _tracks: dict[str, Track] = field(default_factory=dict)
    #: By plant, the start and end of each event so far, in nanoseconds.
    _events: dict[str, np.ndarray] = field(default_factory=dict)
    #: Whether the time stamps have a zone; ``None`` before the first data.
    _zoned: bool | None = None

    @property
    def findings(self) -> pd.DataFrame:
        """All findings since the first run, with ``id`` and ``status``. Zoned times are in UTC."""
        like = pd.DatetimeIndex([], tz="UTC" if self._zoned else None).as_unit("ns")
        tables = [
            tracked_table(track["findings"], like).assign(**({"farm": name} if name else {}))
            for name, track in self._tracks.items()
        ]
        return pd.concat(tables, ignore_index=True) if tables else tracked_table([], like)

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        """Open the state in the file ``path``, or begin one if the file does not exist.

        It is a joblib file, which can run any code while it loads: open only your own.
        """
        if not Path(path).exists():
            return cls()
        remedy = "Restore it, or name another file to begin anew. It was left as it is."
        try:
            state = joblib.load(path)
        except FileError as error:
            raise error.about(path) from None
        except Exception as error:  # Unpickling foreign bytes can raise anything.
            cause = f"{path} is unreadable or is no state of monitor ({type(error).__name__})."
            raise FileError(cause, remedy) from None
        if not isinstance(state, cls):
            raise FileError(f"{path} holds a {type(state).__name__}, not a state.", remedy)
        return state

    def save(self, path: str | os.PathLike) -> None:
        """Store the state in the file ``path``. A crash or full disk leaves an older one whole."""
        with atomic(path) as draft:
            joblib.dump(self, draft)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(split_version(state, self)[0])

    def __repr__(self) -> str:
        findings = self.findings
        return f"<MonitoringState: {len(findings)} findings, {findings['ongoing'].sum()} ongoing>"


def next_state(
    state: MonitoringState, tracks: dict[str, Track], plants: dict[str, Any]
) -> tuple[MonitoringState, int]:
    """The state after a run, which is the same object if nothing changed; and its new events."""
    zoned = any(plant.windows.index.tz is not None for plant in plants.values())
    if state._zoned not in (None, zoned):
        cause = "Only one of the state and the data has a time zone."
        raise DataError(cause, "Give the same <parameter> in every run.", parameter="timezone")
    n_new, spans = 0, dict(state._events)
    for name, plant in plants.items():
        known = spans.get(name, np.empty((0, 2), dtype=np.int64))
        ends = [ticks_of(pd.DatetimeIndex(plant.events[end])) for end in ("start", "end")]
        for start, end in zip(*ends, strict=True):
            touched = (known[:, 0] <= end) & (start <= known[:, 1])
            n_new += not touched.any()
            if not np.any((known[:, 0] <= start) & (end <= known[:, 1])):
                whole = known[touched, 0].min(initial=start), known[touched, 1].max(initial=end)
                spans[name] = known = np.vstack([known[~touched], whole])
    same = all(state._events.get(name) is known for name, known in spans.items())
    if same and not tracks and state._zoned is not None:
        return state, 0
    return MonitoringState(state._tracks | tracks, spans, zoned), n_new
