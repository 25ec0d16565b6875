"""Records larger than memory, read chunk by chunk.

The files are read twice. The first pass learns what only the whole record shows, such as its
turbines and its highest power, so that the chunks together equal the table read at once.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import compress, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.curtailment import SetpointTally
from .._core.defaults import WIND_CORRELATION
from .._core.parameters import check_count
from .._core.periods import whole_periods
from ..exceptions import FileError
from ..farm._combine import combine_turbines, warn_of_absence, warn_of_gaps
from ..farm._marks import infer_normal, tally
from ..farm._rows import TurbineRows
from ..farm._sensors import SensorCheck
from . import _tuning as tuning
from ._aggregate import abnormal_operation
from ._cleaning import RecordStats
from ._files import find_sources
from ._header._tables import ParquetTable
from ._log import errors_about_file
from ._options import Options
from ._plan import FilePlan
from ._reader import Reader
from ._rows import Labels, Rows, by_time, categorical, joined, length, taken
from ._stops import read_stops
from ._time._clock import stamp_text
from ._time._dates import HOUR, NAT, SECOND

CHUNK_ROWS = 2_000_000
#: A file of up to this many bytes is read at once, so it need not be sorted.
SMALL_FILE = 1 << 24
#: A file, its first time, and how far its time ever goes back.
_Start = tuple[FilePlan, int, int]


def is_large(path: Any, *, memory: int | None = None) -> bool:
    """Whether a record should be read with :func:`read_farm_chunks` and not at once.

    Parameters
    ----------
    path : path or list of paths
        As for :func:`read_scada`. Only the sizes of the files are looked at.
    memory : int, optional
        The bytes of memory, by default those of the machine or its container.

    Returns
    -------
    bool
        Whether reading at once could take over half of the memory.
    """
    needed = 0
    for source in find_sources(path):
        with errors_about_file(source.name):
            # Reading peaks at about 100 bytes a row, and a row of text has at least 40.
            is_parquet = source.kind == "parquet"
            needed += 100 * ParquetTable(source).n_rows if is_parquet else 5 * source.size // 2
    return needed > (memory or _memory()) // 2


def read_farm_chunks(
    path: str | os.PathLike | Sequence[str | os.PathLike],
    *,
    chunk_rows: int = CHUNK_ROWS,
    drop_abnormal: bool = True,
    stops: Any = None,
    normal_status: Any = None,
    turbines: Sequence[str] | None = None,
    wind_correlation: float = WIND_CORRELATION,
    **options: Any,
) -> Iterator[pd.DataFrame]:
    """Read a record that is too large for memory, as the farm's signals chunk by chunk.

    Together the chunks equal ``aggregate_farm(read_scada(path))``. The files are read twice, so
    that the whole record decides which turbines make up the farm and which status is normal.

    Parameters
    ----------
    path : path or list of paths
        As for :func:`read_scada`. A file of over 16 MB must be sorted by time.
    chunk_rows : int, default=2_000_000
        About how many rows of the files make one chunk.
    drop_abnormal, stops, normal_status, turbines, wind_correlation
        As for :func:`aggregate_farm`.
    **options
        The keyword arguments of :func:`read_scada`.

    Yields
    ------
    DataFrame
        The farm's signals in the order of time. The counts in ``attrs`` are those so far, and
        the warnings about the whole record come with the last chunk.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skwindlangevin.scada import read_farm_chunks
    >>> lines = ["time,wind_speed,power", "2024-01-31 23:40,7,500", "2024-01-31 23:50,8,800"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export = pathlib.Path(folder, "export.csv")
    ...     _ = export.write_text(chr(10).join(lines))
    ...     [farm["power"].tolist() for farm in read_farm_chunks(export, chunk_rows=1)]
    [[500.0], [800.0]]
    """
    settings = drop_abnormal, stops, normal_status, turbines, wind_correlation
    yield from prepared_chunks(path, None, chunk_rows, *settings, **options)


def prepared_chunks(
    path: Any,
    prepare: Callable[[pd.DataFrame], pd.DataFrame] | None,
    chunk_rows: int,
    drop_abnormal: bool = True,
    stops: Any = None,
    normal_status: Any = None,
    turbines: Sequence[str] | None = None,
    wind_correlation: float = WIND_CORRELATION,
    **options: Any,
) -> Iterator[pd.DataFrame]:
    """``read_farm_chunks``, where ``prepare`` first gets all turbines' rows in whole hours."""
    check_count("chunk_rows", chunk_rows)
    reader = Reader(path, given := Options(**options))
    reader.stats = stats = _FarmStats()
    starts = _first_pass(reader)
    if isinstance(stops, str | os.PathLike):
        stops = read_stops(stops, timezone=given.timezone, dayfirst=given.dayfirst)
    codes = dict(reader.labels["turbine"].codes)
    codes.pop(reader.total() or "", None)
    with_wind = [name for name in codes if codes[name] in stats.reporting["wind_speed"]]
    absent = []
    if turbines is None and codes:
        reporting = stats.reporting["power" if "power" in reader.roles else "wind_speed"]
        turbines = [name for name in codes if codes[name] in reporting]
        if absent := sorted(name for name in codes if name not in turbines):
            warn_of_absence(absent, len(turbines))
    if drop_abnormal and normal_status is None and reader.labels["status"].codes:
        normal_status = stats.normal_status(reader.labels["status"])
    ratings = stats.setpoints.ratings(codes or {"": 0}) if drop_abnormal else None
    total: dict[str, Any] = {}
    sensors = SensorCheck()
    # Sensors are judged by the hour.
    for table in whole_periods(reader.tables(_merged(reader, starts, chunk_rows)), HOUR / SECOND):
        rows = TurbineRows(prepare(table) if prepare else table, turbines)
        operation = None
        if drop_abnormal:
            operation = abnormal_operation(rows, stops, normal_status, ratings)
        farm = combine_turbines(
            rows, operation, wind_correlation, with_wind=with_wind, sensors=sensors
        )
        total = _added(total, farm.attrs["aggregation"]) | {"turbines_without_data": absent}
        farm.attrs["aggregation"] = total
        for part in _slices(len(farm), round(len(table) / chunk_rows)):
            yield farm.iloc[part].copy()
    warn_of_gaps(total)


def _slices(n_rows: int, n_parts: int) -> list[slice]:
    """Equal parts of some rows, at least one and none empty."""
    bounds = np.unique(np.linspace(0, n_rows, max(n_parts, 1) + 1).astype(int))
    return [slice(first, stop) for first, stop in pairwise(bounds)]


class _FarmStats(RecordStats):
    """Also the codes of the turbines ``reporting`` each signal, and tallies of the others."""

    def __init__(self) -> None:
        super().__init__()
        self.reporting: dict[str, set[int]] = defaultdict(set)
        self.status: dict[int, np.ndarray] = {}
        self.setpoints = SetpointTally()

    def add(self, rows: Rows) -> None:
        super().add(rows)
        with self._lock:
            for role in ("wind_speed", "power"):
                if role in rows and "turbine" in rows:
                    counts = np.bincount(rows["turbine"][~np.isnan(rows[role])])
                    self.reporting[role].update(np.flatnonzero(counts).tolist())
            if "power" in rows and "power_setpoint" in rows:
                codes = rows.get("turbine", np.zeros(length(rows), dtype=np.int8))
                self.setpoints.add(codes, rows["power"], rows["power_setpoint"])
            if "status" in rows:
                n_codes = int(rows["status"].max()) + 1
                tallies = tally(rows["status"], n_codes, rows.get("wind_speed"), rows.get("power"))
                for code, counts in zip([*range(n_codes), -1], tallies, strict=True):
                    self.status[code] = self.status.get(code, 0) + counts

    def normal_status(self, labels: Labels) -> list[Any]:
        """The values of the status under which the turbines run."""
        codes = list(labels.codes.values())
        values = categorical(np.array(codes), labels).tolist()
        counts = np.array([self.status.get(code, 0 * self.status[-1]) for code in [*codes, -1]])
        return list(compress(values, infer_normal(values, lambda: counts)))


def _added(total: dict[str, Any], summary: dict[str, Any]) -> dict[str, Any]:
    counts = {key: total.get(key, 0) + n for key, n in summary.items() if key.startswith("rows")}
    by_turbine = {
        key: dict(Counter(total.get(key, {})) + Counter(summary[key]))
        for key in ("missing_by_turbine", "abnormal_by_turbine")
    }
    return summary | counts | by_turbine


def _file_rows(reader: Reader, plan: FilePlan, *, again: bool) -> Iterator[Rows]:
    at_once = plan.table.source.size <= SMALL_FILE or plan.table.source.kind == "sheet"
    pieces = reader.rows_of(plan, at_once=at_once, again=again)
    if at_once and (parts := list(pieces)):
        yield by_time(joined(parts))
    yield from pieces


def _first_pass(reader: Reader) -> list[_Start]:
    """Gather the record's statistics, and where each file starts."""
    starts = []
    for plan in reader.plans:
        firsts, lag, reached = [], 0, np.array([NAT])
        for rows in _file_rows(reader, plan, again=False):
            ticks = rows["time"]
            firsts.append(int(ticks.min()))
            reached = np.maximum(np.maximum.accumulate(ticks), reached[-1])
            lag = max(lag, int(np.max(reached - ticks)))
            # Jitter between turbines and a clock set back are put in order on the way.
            if lag > 2 * HOUR:
                late = stamp_text(ticks[np.argmax(reached - ticks)])
                cause = f"{plan.table.source.name}: it is large, and not sorted by time at {late}."
                raise FileError(cause, "Sort it by time, or split it by turbine.")
        if firsts:
            starts.append((plan, min(firsts), lag))
    return starts


def _merged(reader: Reader, starts: list[_Start], size: int) -> Iterator[tuple[Rows, bool]]:
    """Batches of all files' rows, by time and then by file, and whether each is the last."""
    size = max(size, tuning.HEAD_ROWS)
    files = [_file_rows(reader, plan, again=True) for plan, _, _ in starts]
    # No row still to come from a file is earlier than its mark. Files open when theirs is due.
    marks = {i: first for i, (_, first, _) in enumerate(starts)}
    waiting: dict[int, Rows] = {}
    ready: list[Rows] = []
    types = reader.stats.types
    while marks:
        due = min(marks, key=lambda i: marks[i])
        if (rows := next(files[due], None)) is None:
            del marks[due]
        else:
            rows = {role: values.astype(types[role], copy=False) for role, values in rows.items()}
            waiting[due] = by_time(joined([waiting[due], rows] if due in waiting else [rows]))
            marks[due] = max(marks[due], int(waiting[due]["time"][-1]) - starts[due][2])
        for i, rows in sorted(waiting.items()):
            at = np.searchsorted(rows["time"], min(marks.values())) if marks else length(rows)
            ready += [taken(rows, slice(at))] if at else []
            waiting[i] = taken(rows, slice(at, None))
        waiting = {i: rows for i, rows in waiting.items() if length(rows)}
        if (n_ready := sum(map(length, ready))) >= size or not marks:
            rows, ready = by_time(joined(ready)), []
            for part in _slices(n_ready, n_ready // size):
                yield taken(rows, part), not marks and part.stop == n_ready
    if not starts:
        yield {}, True


def _memory() -> int:
    """The bytes of memory of the machine or its container; 8 GB where that cannot be asked."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes, default=8 << 30)
