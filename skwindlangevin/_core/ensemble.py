"""Drawing many paths in tiles that fit the cache, on threads or on any joblib backend."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Protocol

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend

from .._kernels.aligned import aligned_empty
from .arrays import Floats

#: Values per tile: the noise and the paths of one tile stay in a core's second-level cache.
TILE = 1 << 16


class PathSource(Protocol):
    """Paths that carry their state from one call to the next."""

    def fill(self, out: Floats) -> None:
        """Write the next ``len(out)`` rows to ``out[row, path]``, which may be a column slice."""


def tile_rows(n_paths: int) -> int:
    """Rows per tile, a multiple of the four that one block of the generator serves."""
    return max(4, TILE // max(n_paths, 2) // 4 * 4)


class Ensemble:
    """``n_paths`` paths, shared out over workers and drawn some rows at a time."""

    def __init__(
        self, open_paths: Callable[[range], PathSource], n_paths: int, n_jobs: int | None
    ) -> None:
        with parallel_config(prefer="threads"):
            n_shares = min(max(effective_n_jobs(n_jobs), 1), n_paths)
        edges = [n_paths * share // n_shares for share in range(n_shares + 1)]
        self._shares = [range(first, stop) for first, stop in pairwise(edges)]
        self.sources = [open_paths(paths) for paths in self._shares]

    def draw(self, n_rows: int) -> Floats:
        """The next ``n_rows`` rows of all paths."""
        return self._draw(n_rows, _has_threads())

    def draw_chunks(self, sizes: Sequence[int]) -> Iterator[Floats]:
        """Chunks of so many rows. Several threads draw the next one while the caller is at work."""
        if len(sizes) < 2 or len(self.sources) == 1 or not _has_threads():
            yield from map(self.draw, sizes)
            return
        with ThreadPoolExecutor(1) as ahead:
            pending = ahead.submit(self._draw, sizes[0], True)
            for n_rows in sizes[1:]:
                ready, pending = pending.result(), ahead.submit(self._draw, n_rows, True)
                yield ready
            yield pending.result()

    def _draw(self, n_rows: int, on_threads: bool) -> Floats:
        out = aligned_empty((n_rows, self._shares[-1].stop))
        if len(self.sources) == 1:
            self.sources[0].fill(out)
            return out
        blocks = [out[:, paths.start : paths.stop] for paths in self._shares]
        if on_threads:
            # joblib would poll for the results, which takes as long as a small ensemble.
            with ThreadPoolExecutor(len(blocks)) as threads:
                list(threads.map(lambda source, block: source.fill(block), self.sources, blocks))
            return out
        results = Parallel(n_jobs=len(blocks))(
            delayed(_fill_remotely)(source, block.shape)
            for source, block in zip(self.sources, blocks, strict=True)
        )
        for share, (source, values) in enumerate(results):
            self.sources[share], blocks[share][...] = source, values
        return out


def _has_threads() -> bool:
    return getattr(get_active_backend(prefer="threads")[0], "supports_sharedmem", False)


def _fill_remotely(source: PathSource, shape: tuple[int, ...]) -> tuple[PathSource, Floats]:
    out = np.empty(shape)
    source.fill(out)
    return source, out
