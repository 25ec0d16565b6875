"""The only anemometer, or all at once, standing at a value that passes for a calm."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import words
from .._core.arrays import Flags, Floats, Integers
from .._core.errors import warn
from .._core.periods import gap_free_runs
from .._core.time_axis import NANOSECONDS, stamps_at
from ..exceptions import DataWarning
from . import _tuning as tuning


class WindBlocks(NamedTuple):
    """The mean wind ``speed`` in blocks of ``seconds``, whose ``numbers`` count from 1970."""

    speed: Floats
    numbers: Integers
    seconds: float

    def after(self, earlier: "WindBlocks") -> "WindBlocks":
        """The ``earlier`` blocks, and then these."""
        speed, numbers = (np.append(earlier[k], self[k]) for k in range(2))
        return WindBlocks(speed, numbers, self.seconds)

    def tail(self) -> "WindBlocks":
        """What later blocks need in order to be judged: the latest reading, and the one before."""
        first = np.flatnonzero(self._moved()).max(initial=1) - 1
        first = max(
            first, len(self.speed) - int(tuning.LONGEST_CALM / self.seconds) - tuning.FEWEST_DEAD
        )
        return WindBlocks(self.speed[first:].copy(), self.numbers[first:].copy(), self.seconds)

    def dead_runs(self) -> tuple[Integers, Integers]:
        """A true calm begins and ends in light wind, and does not hold one reading for a day."""
        if not self.speed.size:
            return self.numbers, self.numbers
        starts, stops = gap_free_runs(self.speed > tuning.CALM, self._moved())
        seconds = (stops - starts) * self.seconds
        # A jump across a gap in the data is none.
        jumps = np.pad(
            (np.abs(np.diff(self.speed)) > tuning.CALM_JUMP) & (np.diff(self.numbers) == 1), 1
        )
        dead = (jumps[starts] | jumps[stops]) & (seconds >= tuning.SHORTEST_DEAD)
        dead = (dead | (seconds > tuning.LONGEST_CALM)) & (stops - starts >= tuning.FEWEST_DEAD)
        return starts[dead], stops[dead]

    def _moved(self) -> Flags:
        return np.abs(np.diff(self.speed, prepend=np.inf)) > 1e-6


def warn_of_false_calm(
    blocks: WindBlocks, like: pd.DatetimeIndex | None, earlier: WindBlocks | None = None
) -> None:
    """Warn of a dead anemometer, unless the ``earlier`` blocks have shown it already."""
    told = np.empty(0, dtype=int)
    if earlier is not None:
        blocks, told = blocks.after(earlier), earlier.dead_runs()[0]
    starts, stops = blocks.dead_runs()
    if not (new := ~np.isin(starts, told)).any():
        return
    first = starts[new][0]
    when = stamps_at([int(blocks.numbers[first]) * round(blocks.seconds * NANOSECONDS)], like)[0]
    when = words.stamp(when) if isinstance(when, pd.Timestamp) else f"second {when:,.0f}"
    warn(
        DataWarning(
            f"The wind speed stands at {blocks.speed[first]:.1f} m/s for "
            f"{words.duration((stops - starts)[new].sum() * blocks.seconds)}, first from {when}, "
            "unlike a true calm. That time counts as low wind, so a stop in it is not found.",
            "Check for a dead anemometer or a logger that fills gaps with zeros, and take the wind "
            "from a neighbour or a mast.",
        )
    )
