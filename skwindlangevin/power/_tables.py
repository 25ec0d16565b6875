"""Tables over sector and wind speed: pooling thin bins, interpolation, and labels for users."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Integers, read_only
from .._kernels import knots as knot_kernels


def group_bins(counts: Floats | Integers, fewest: float) -> Integers:
    """Number the groups of neighbouring bins that each hold ``fewest`` rows, where all do."""
    group = np.zeros(len(counts), dtype=np.int64)
    current, held = 0, 0.0
    for index, count in enumerate(counts.tolist()):
        if held >= fewest and count > 0:
            current, held = current + 1, 0.0
        group[index] = current
        held += count
    return np.minimum(group, max(current - 1, 0)) if held < fewest else group


def as_rows(table: Floats) -> Floats:
    """From ``[sector, knot, ...]`` to the rows that positions address, spare row included."""
    rows = table.reshape(-1, *table.shape[2:])
    return np.concatenate([rows, rows[-1:]])


@dataclass(frozen=True)
class WindGrid:
    """Rising wind speeds, at most one to a bin. Tables stay constant beyond the outermost."""

    wind_bin: float
    knots: Floats

    @cached_property
    def _bins(self) -> Floats:
        per_gap = np.pad(1 / np.diff(self.knots), 1)
        bins = (self.knots * (1 / self.wind_bin)).astype(np.int64)
        knot = np.maximum(np.searchsorted(bins, np.arange(bins[-1] + 1), side="right") - 1, 0)
        return np.array([self.knots[knot], knot, per_gap[knot], per_gap[knot + 1]])

    def locate(self, speed: Floats, sector: Integers) -> Floats:
        """Positions (see ``_kernels.knots``) of ``speed``: ``(rows,)`` or ``(rows, paths)``."""
        out = np.empty(speed.shape)
        flat = read_only(speed).reshape(-1)
        if out.size:
            knot_kernels.locate(flat, sector, self._bins, 1 / self.wind_bin, out.reshape(-1))
        return out

    def locate_bins(self, bins: Integers) -> Floats:
        """Positions of the centres of (sector, wind bin) pairs."""
        return self.locate((bins[:, 1] + 0.5) * self.wind_bin, bins[:, 0].astype(np.int16))

    def along_wind(self, table: Floats, position: Floats) -> Floats:
        """Interpolate a ``[sector, knot, ...]`` table at flat positions without gaps."""
        rows, row = as_rows(table), position.astype(np.int64)
        fraction = (position - row).reshape(-1, *[1] * (table.ndim - 2))
        return rows[row] + fraction * (rows[row + 1] - rows[row])


def sector_labels(n_sectors: int) -> list[str]:
    """``"0-30"``, ``"30-60"``, ... by sector number, and last ``"all"``."""
    edges = np.round(np.linspace(0, 360, n_sectors + 1), 2)
    return [*(f"{edges[k]:g}-{edges[k + 1]:g}" for k in range(n_sectors)), "all"]


def sector_table(
    sector: Integers,
    n_sectors: int,
    axes: Mapping[str, ArrayLike],
    columns: Mapping[str, ArrayLike],
) -> pd.DataFrame:
    """A table indexed by sector label and ``axes``: all directions first, then clockwise."""
    *named, everywhere = sector_labels(n_sectors)
    codes = (np.asarray(sector, dtype=np.int64) + 1) % (n_sectors + 1)
    labels = pd.Categorical.from_codes(codes, [everywhere, *named], ordered=True)
    levels = [np.round(np.asarray(values, dtype=float), 9) for values in axes.values()]
    index = pd.MultiIndex.from_arrays([labels, *levels], names=["sector", *axes])
    return pd.DataFrame(dict(columns), index=index).sort_index(kind="stable")
