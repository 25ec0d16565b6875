"""Seeds, and noise addressed by row and path."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from numbers import Integral

import numpy as np

from .._kernels import philox
from .arrays import Floats, Integers
from .parameters import must_be

RandomState = int | np.random.RandomState | np.random.Generator | None


class Stream(IntEnum):
    """Independent streams of one seed, so that two steps of a pipeline never share noise.

    Each user owns the 65,536 numbers from its own upwards.
    """

    POWER = 0
    WIND = 1 << 16
    PLANNED = 7 << 16
    WEATHER = 15 << 16


def draw_seed(random_state: RandomState) -> int:
    """A 63-bit key. Generators advance; ``None`` draws from numpy's global state."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**63, dtype=np.int64))
    if random_state is None:
        return int(np.random.randint(2**63, dtype=np.int64))  # noqa: NPY002 as scikit-learn does
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(np.random.SeedSequence(int(random_state)).generate_state(1, np.uint64)[0]) >> 1
    what = "a whole number of at least 0, a numpy generator or None"
    raise must_be("random_state", what, random_state)


@dataclass(frozen=True)
class Noise:
    """Float32 random numbers of shape ``(rows, paths)``, fixed by seed, stream, row and path.

    It keeps its workspace between calls, so threads must not share one.
    """

    seed: int
    stream: int
    paths: range

    @cached_property
    def _workspace(self) -> tuple[Integers, Integers, Integers, Floats]:
        return philox.workspace(self.paths, several_groups=True)

    def __reduce__(self) -> tuple[type, tuple[int, int, range]]:
        # A cluster may hand back read-only arrays, so the workspace stays behind.
        return Noise, (self.seed, self.stream, self.paths)

    def normal(self, first_row: int, n_rows: int) -> Floats:
        """Standard normal numbers."""
        first_group, skipped = divmod(int(first_row), 4)
        out = np.empty((-(-(skipped + n_rows) // 4), 4, len(self.paths)), dtype=np.float32)
        offset, path, words, values = self._workspace
        philox.fill(self.seed, int(self.stream), first_group, offset, path, words, values, out)
        return out.reshape(-1, len(self.paths))[skipped : skipped + n_rows]
