"""What the studies read: power in screened blocks, and a ramp limit checked against it."""

import math
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from .._core import words
from .._core.arrays import Floats, Integers, read_only
from .._core.errors import warn
from .._core.parameters import as_seconds, is_number, must_be
from .._core.paths import Block, PathBlocks, read_blocks
from .._core.record import is_in_seconds
from .._core.time_axis import COARSE_STEP, whole_rows
from ..exceptions import AssumptionWarning, DataError, DataWarning, FileError
from ..farm._traces import stray_code, warn_if_upsampled
from . import _tuning

# Small blocks are joined to this many values, and transposed in tiles that stay in the cache.
_JOINED_VALUES, _TILE = 1 << 20, 2048
# Blocks beyond this size go to a file.
_MEMORY_BYTES = 1 << 27


class Totals:
    """The greatest power, its sum, and each path's known rows."""

    def __init__(self, n_paths: int) -> None:
        self.peak = self.generated = 0.0
        self.n_known = np.zeros(n_paths, dtype=np.int64)

    def add(self, values: Floats) -> None:
        """Count the next rows."""
        for path, row in enumerate(values):
            if np.isnan(total := row.sum()):
                row = row[row == row]
                total = row.sum()
            self.peak, self.generated = row.max(initial=self.peak), self.generated + total
            self.n_known[path] += len(row)


@dataclass(frozen=True)
class Power(PathBlocks):
    """Blocks in which each path is contiguous, and the ``totals`` of those read so far."""

    totals: Totals

    def kept(self) -> "Power":
        """The same, read to its end, with blocks that can be read again."""
        is_kept = isinstance(self.blocks, _Store)
        return self if is_kept else replace(self, blocks=_Store(self.blocks))


def read_power(power: Any, dt: float | None) -> Power:
    """Check a series, a table of paths or an iterable of their consecutive parts."""
    if isinstance(power, Power):
        return power
    read = read_blocks(power, dt)
    if isinstance(power, list | tuple) and len(power) > 1 and read.like is None:
        shape = () if is_in_seconds(power[0]) else getattr(power[0], "shape", ())
        if len(shape) == 1 and all(np.shape(part) == shape for part in power):
            cause = f"The list's {len(power)} arrays are taken as consecutive parts of one path."
            warn(DataWarning(cause, "If they are paths, join them with numpy.column_stack."))
    totals = Totals(len(read.columns))
    blocks = _screened(_regrouped(read.blocks), read.step, totals)
    return Power(read.step, read.columns, read.like, blocks, totals)


def _screened(blocks: Iterator[Block], step: float, totals: Totals) -> Iterator[Block]:
    """The same blocks, with a warning of what would pass for ramps, or for their absence."""
    code = None
    for block in blocks:
        if block.first == 0:
            remedy = "Ramps and storage will be wrong. PowerDownscaler makes 1 Hz paths from means."
            warn_if_upsampled("power", block.values[0], step, remedy)
        # Codes come from a logger, and so in a single path.
        if code is None and len(block.values) == 1 and (code := stray_code(block.values)):
            cause = f"The power is {code:g} in places, far from its other values."
            warn(DataWarning(cause, "If that is a code for a missing value, replace it with NaN."))
        totals.add(block.values)
        yield block


def _regrouped(blocks: Iterable[Block]) -> Iterator[Block]:
    held = []
    for block in blocks:
        held.append(block)
        if block.values.size * len(held) >= _JOINED_VALUES or len(held) >= 1024:
            block, held = _joined(held), []
            yield block
    if held:
        yield _joined(held)


def _joined(blocks: list[Block]) -> Block:
    ticks = np.concatenate([block.ticks for block in blocks])
    tiles = [b.values[:, n : n + _TILE] for b in blocks for n in range(0, len(b.ticks), _TILE)]
    values = np.concatenate(tiles, axis=1, out=np.empty((len(tiles[0]), len(ticks))))
    return Block(blocks[0].first, read_only(values), ticks)


class _Store:
    """The first blocks in memory, and the rest in a temporary file that goes with this object."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._in_memory: list[Block] = []
        self._in_file: list[tuple[int, int, tuple[int, ...]]] = []
        self._file: IO[bytes] | None = None
        n_bytes = 0
        for block in blocks:
            n_bytes += block.values.nbytes + block.ticks.nbytes
            if n_bytes <= _MEMORY_BYTES:
                self._in_memory.append(block)
            else:
                self._write(block)

    def _write(self, block: Block) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._in_file.append((block.first, self._file.tell(), block.values.shape))
            self._file.write(block.values.data)
            self._file.write(block.ticks.data)
            self._file.flush()
        except OSError as error:
            raise FileError(
                f"Long paths are kept in a temporary file, 8 bytes a value, and it cannot be "
                f"written ({error.strerror or error}).",
                "Set TMPDIR to a folder with more room, or use fewer or shorter paths.",
            ) from None

    def __iter__(self) -> Iterator[Block]:
        yield from self._in_memory
        for first, offset, (n_paths, n_rows) in self._in_file:
            assert self._file is not None
            # One block is mapped at a time, and only the pages that are read take memory.
            rows = np.asarray(np.memmap(self._file, float, "r", offset, (n_paths + 1, n_rows)))
            yield Block(first, rows[:-1], rows[-1].view(np.int64))


@dataclass(frozen=True)
class Limit:
    """The greatest rise and fall, infinite if free, over ``window`` seconds, which are ``rows``."""

    up: float
    down: float
    window: float
    rows: int

    @property
    def thresholds(self) -> tuple[float, float]:
        """The rise and the fall beyond which a ramp counts as over the limit."""
        return self.up * (1 + _tuning.LIMIT_TOLERANCE), self.down * (1 + _tuning.LIMIT_TOLERANCE)

    def check_against(self, has_ramp: bool, peak: float) -> None:
        """Refuse a record without a whole window; warn of a limit that looks like a share."""
        if not has_ramp:
            raise DataError(
                f"The power has no gap-free run longer than the window of "
                f"{words.duration(self.window)}, so it holds no ramp.",
                "Use a longer record or a shorter <parameter>.",
                parameter="window",
            )
        least = min(self.up, self.down)
        if least > _tuning.ODD_LARGE_LIMIT * peak > 0:
            cause = f"<parameter> is {least:g}, and the power reaches only {peak:.4g}."
            warn(DataWarning(cause, "Give both in the same unit.", parameter="ramp_limit"))
        is_small = least <= 1 and peak > _tuning.PER_UNIT_PEAK
        odd = _tuning.ODD_SMALL_LIMIT if is_small else _tuning.ODD_LIMIT
        if least <= 100 and least < odd * peak * min(self.window / 60, 1):
            share = least if least <= 1 else least / 100
            cause = (
                f"<parameter> is {least:g}, which looks like a share, but it is in the units of "
                f"the power, which reaches {words.number(peak)}."
            )
            remedy = f"For {100 * share:g} % of that, give {share * peak:.4g}."
            warn(DataWarning(cause, remedy, parameter="ramp_limit"))

    def warn_of_gaps(self, n_windows: int, n_known: Integers) -> None:
        """Each missing row costs a whole window, so a few scattered ones cost most of a record."""
        share = n_windows / max((n_known - self.rows).sum(), 1)
        if share < _tuning.LEAST_JUDGED:
            cause = (
                f"No window may cross a gap, so only {words.percent(share, 0)} of the known power "
                "is judged. Episodes, cycles and the storage come out too small."
            )
            warn(DataWarning(cause, "Fill gaps of a few rows by interpolation."))


def read_limit(ramp_limit: Any, window: Any, step: float) -> Limit:
    """Check one number, or a pair for rises and falls in which ``None`` sets no limit."""
    up, down = limit_pair(ramp_limit)
    seconds = as_seconds("window", window)
    return Limit(up, down, seconds, rows_in("window", seconds, step))


def limit_pair(ramp_limit: Any) -> tuple[float, float]:
    """The greatest rise and fall."""
    pair = ramp_limit if isinstance(ramp_limit, tuple | list) else (ramp_limit, ramp_limit)
    pair = [math.inf if side is None else side for side in pair]
    are_numbers = all(map(is_number, pair))
    if len(pair) != 2 or not are_numbers or not all(s > 0 for s in pair) or min(pair) == math.inf:
        what = "a number above zero, in power units per window, or a pair (up, down) of them"
        raise must_be("ramp_limit", what, ramp_limit, "A limit on falls is positive too.")
    return float(pair[0]), float(pair[1])


def rows_in(name: str, seconds: float, step: float, *, fewest: int = 1) -> int:
    """The rows in a window or period. Refuses power that is too coarse to show it."""
    rows, span = round(seconds / step), f"{name} of {words.duration(seconds)}"
    fits = whole_rows(seconds, step) is not None
    if rows < fewest or (step >= COARSE_STEP and not fits):
        raise DataError(
            f"The power has a step of {words.duration(step)}, which cannot show what happens "
            f"within a {span}.",
            "Make 1 Hz power from it first, with PowerDownscaler ('skwindlangevin downscale').",
            in_python="Make 1 Hz paths from it first: "
            "sample(PowerDownscaler().fit(table), table, n_samples=10).",
        )
    if not fits:
        raise must_be(name, f"a multiple of the step of {step:g} s", seconds)
    if step >= COARSE_STEP:
        cause = (
            f"The power has a step of {words.duration(step)}. What it does between the rows is "
            "not seen, so ramps, storage and reserve come out too small."
        )
        warn(AssumptionWarning(cause, "PowerDownscaler makes 1 Hz paths from it."))
    return rows
