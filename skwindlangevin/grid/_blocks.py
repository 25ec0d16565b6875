"""Power in blocks, path by path, and a store for reading chunks more than once."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Integers, read_only
from .._core.errors import warn
from .._core.paths import PathChunk, read_path_chunks
from .._core.record import is_in_seconds
from .._core.time_axis import NANOSECONDS, stamps_at, ticks_of
from ..exceptions import DataError, DataWarning, FileError
from ..farm._traces import stray_code, warn_if_upsampled
from . import _tuning

#: The tick of a row that stands for a gap in the time stamps.
NO_TICK = np.iinfo(np.int64).min
# Rows that are transposed at a time, so that they stay in the processor's cache.
_TILE = 2048


class Block(NamedTuple):
    """``values[path, row]`` from row ``first`` on. A row of NaN stands for each gap in time."""

    first: int
    values: Floats
    ticks: Integers


@dataclass(frozen=True)
class Power:
    """One or more paths. ``like`` has the zone of their stamps, and is ``None`` for seconds."""

    step: float
    columns: pd.Index
    like: pd.DatetimeIndex | None
    blocks: Iterable[Block]

    def labels(self, ticks: Any) -> pd.Index:
        """Time stamps, or seconds."""
        return stamps_at(ticks, self.like).rename("time")

    @property
    def is_kept(self) -> bool:
        """Whether the blocks can be read more than once."""
        return isinstance(self.blocks, _Store)

    def kept(self) -> "Power":
        """The same, read to its end, with blocks that can be read again."""
        return self if self.is_kept else replace(self, blocks=_Store(self.blocks))


def read_power(power: Any, dt: float | None) -> Power:
    """Check a series, a table of paths or an iterable of their consecutive parts."""
    if isinstance(power, Power):
        return power
    if isinstance(power, str | dict) or not np.iterable(power):
        raise DataError(
            f"'power' must be a Series, a table of paths or chunks of them, not a "
            f"{type(power).__name__}.",
            "Read a file with read_scada, and draw from a model with sample or sample_chunks.",
        )
    is_whole = hasattr(power, "shape") or isinstance(power, list | tuple)
    in_seconds: list[bool] = []
    if is_whole:
        in_seconds.append(is_in_seconds(power if hasattr(power, "shape") else next(iter(power), 0)))
    step, chunks = read_path_chunks(power if is_whole else _noting_seconds(power, in_seconds), dt)
    head = next(chunks)
    like = None if head.stamps is None or in_seconds[0] else head.stamps[:0].copy(deep=True)
    if isinstance(power, list | tuple) and head.stamps is None and _could_be_paths(power):
        cause = f"The list's {len(power)} arrays are taken as consecutive parts of one path."
        warn(DataWarning(cause, "If they are paths, join them with numpy.column_stack."))
    blocks = _blocks(chain(iter([head]), chunks), step)
    return Power(step, head.columns, like, _screened(blocks, step))


def _could_be_paths(parts: list | tuple) -> bool:
    shape = getattr(parts[0], "shape", ())
    return len(parts) > 1 and len(shape) == 1 and all(np.shape(part) == shape for part in parts)


def _screened(blocks: Iterator[Block], step: float) -> Iterator[Block]:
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
        yield block


def _noting_seconds(chunks: Iterable[Any], in_seconds: list[bool]) -> Iterator[Any]:
    for chunk in chunks:
        in_seconds[:] = [is_in_seconds(chunk)]
        yield chunk


def _blocks(chunks: Iterator[PathChunk], step: float) -> Iterator[Block]:
    """Cut large chunks and join small ones."""
    first, held = 0, []
    for values, ticks in _pieces(chunks, step):
        held.append((values, ticks))
        if 4 * values.size * len(held) >= _tuning.BLOCK_VALUES or len(held) >= 1024:
            block, held = _joined(first, held), []
            first += len(block.ticks)
            yield block
    if held:
        yield _joined(first, held)


def _pieces(chunks: Iterator[PathChunk], step: float) -> Iterator[tuple[Floats, Integers]]:
    n_rows = 0
    for chunk in chunks:
        most = max(_tuning.BLOCK_VALUES // len(chunk.columns), 1)
        for start in range(0, len(chunk.values), most):
            rows = slice(start, start + most)
            values = chunk.values[rows]
            if chunk.stamps is None:
                seconds = (n_rows + np.arange(len(values))) * step
                ticks: Integers = np.rint(seconds * NANOSECONDS).astype(np.int64)
            else:
                ticks = ticks_of(chunk.stamps[rows])
            gaps = np.flatnonzero(chunk.restarts[rows])
            gaps = gaps[gaps + n_rows > 0]
            n_rows += len(values)
            if gaps.size:
                values = np.insert(values, gaps, np.nan, axis=0)
                ticks = np.insert(ticks, gaps, NO_TICK)
            yield values, ticks


def _joined(first: int, pieces: list[tuple[Floats, Integers]]) -> Block:
    ticks = np.concatenate([ticks for _, ticks in pieces])
    out, row = np.empty((pieces[0][0].shape[1], len(ticks))), 0
    for values, _ in pieces:
        for start in range(0, len(values), _TILE):
            tile = values[start : start + _TILE]
            out[:, row : row + len(tile)] = tile.T
            row += len(tile)
    return Block(first, read_only(out), ticks)


class _Store:
    """The first blocks in memory, and the rest in a temporary file that goes with this object."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._in_memory: list[Block] = []
        self._in_file: list[tuple[int, int, tuple[int, ...]]] = []
        self._file: IO[bytes] | None = None
        n_bytes = 0
        for block in blocks:
            n_bytes += block.values.nbytes + block.ticks.nbytes
            if n_bytes <= _tuning.MEMORY_BYTES:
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
