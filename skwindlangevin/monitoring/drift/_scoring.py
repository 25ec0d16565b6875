"""From signals to verdicts and the table of windows, for stored and for live data alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..._core.arrays import Floats, Integers
from ..._core.errors import warn
from ..._core.quantities import MAX_LOAD, WIND_COLUMNS
from ..._core.time_axis import NANOSECONDS, stamps_at
from ...exceptions import DataError, DataWarning
from .._false_calm import WindBlocks
from .._signals import FarmSignals, TurbineSet
from . import _tuning as tuning
from ._attribution import turbine_energies
from ._verdicts import ALARM, JudgedWindow, Reference, Verdicts, judge, split_windows
from ._window_grid import WindowLayout, to_grid

WINDOW_COLUMNS = {
    "status": object,
    "kind": object,
    "power": float,
    "expected_power": float,
    "deficit": float,
    "p_value": float,
}


class DetectorState(TypedDict):
    """All that ``fit`` learns, as plain values. ``curves`` has a row for each turbine."""

    window: int
    rate: float
    step: float
    rated_power: float
    air: dict[str, float]
    fleet: TurbineSet | None
    curves: Floats | None
    reference: Reference | None


def layout_of(fitted: DetectorState) -> WindowLayout:
    """The cells of a window, which follow from the reference's step."""
    return WindowLayout.of(fitted["window"], fitted["step"])


def refuse_spikes(speed: Floats, power: Floats, fitted: DetectorState) -> None:
    """Refuse power far beyond the reference's, unless the wind is beyond it too."""
    rated_power, reference = fitted["rated_power"], fitted["reference"]
    if reference is None:
        return
    lowest = (min(reference["curve"].min(), 0.0) - tuning.IDLE_DRAW) * rated_power
    highest = MAX_LOAD * rated_power
    if not (np.fmin.reduce(power) < lowest or np.fmax.reduce(power) > highest):
        return
    wrong = ((power < lowest) | (power > highest)) & (speed <= reference["wind_range"][1])
    if wrong.any():
        raise DataError(
            f"Power reaches {power[wrong][0]:g}, which a farm rated at {rated_power:g} cannot "
            "give.",
            "Replace codes for missing values with NaN, and give the power with the sign and in "
            "the unit of the reference.",
        )


@dataclass(frozen=True)
class ScoredPeriod:
    """Judged signals, with each cell's first row and each block's density factor on the wind."""

    fitted: DetectorState
    signals: FarmSignals
    verdicts: Verdicts
    edges: Integers
    factor: Floats

    @classmethod
    def of(cls, signals: FarmSignals, fitted: DetectorState) -> "ScoredPeriod":
        """Judge every window of ``signals``."""
        layout = layout_of(fitted)
        refuse_spikes(signals.record["wind_speed"], signals.record["power"], fitted)
        grid, edges, factor = to_grid(signals, layout, fitted["rated_power"], fitted["air"])
        return cls(fitted, signals, judge(grid, fitted["reference"], fitted["rate"]), edges, factor)

    def by_row(self, cells: Any, missing: Any) -> Any:
        """Cell values for each time, and ``missing`` where wind or power is."""
        values = np.repeat(cells.ravel(), np.diff(self.edges))
        for name in ("wind_speed", "power"):
            values[np.isnan(self.signals.record[name])] = missing
        return values

    def corrected_wind(self) -> pd.DataFrame:
        """The wind of each time, at the reference's usual air density."""
        record = self.signals.record
        wind = {name: record[name] for name in WIND_COLUMNS if name in record.columns}
        if self.fitted["air"]:
            rows = np.diff(self.edges[:: self.verdicts.grid.layout.n_cells])
            wind["wind_speed"] = wind["wind_speed"] * np.repeat(self.factor.ravel(), rows)
        return pd.DataFrame(wind, self.signals.index, copy=False)

    @cached_property
    def windows(self) -> list[JudgedWindow]:
        """The windows as the event merger takes them."""
        return list(split_windows(self.verdicts, self.fitted["rate"], self._turbine_energies()))

    def window_table(self) -> pd.DataFrame:
        """The public view of the windows."""
        verdicts, grid = self.verdicts, self.verdicts.grid
        seconds = grid.seconds.sum(axis=1)
        scale = self.fitted["rated_power"] / np.where(seconds > 0, seconds, np.nan)
        power, expected = (
            np.where(grid.seconds > 0, values * grid.seconds, 0.0).sum(axis=1) * scale
            for values in (grid.power, verdicts.expected)
        )
        judged = ~np.isnan(verdicts.p_value)
        kinds = [window.kind for window in self.windows]
        deficit = 1 - power / np.where(judged, expected, np.nan)
        columns = verdicts.status, kinds, power, expected, deficit, verdicts.p_value
        index = stamps_at(grid.numbers * grid.layout.length, self.signals.index).rename("time")
        return window_table(columns, index, grid.layout.length)

    def warn_of_unknown_fleet(self) -> None:
        """Farm signals do not say which turbines they sum, so an absent one cannot be noticed."""
        fleet, verdicts = self.signals.fleet, self.verdicts
        if fleet is None or self.fitted["fleet"] is not None:
            return
        if np.sum(verdicts.status == ALARM) <= 0.5 * np.isfinite(verdicts.p_value).sum():
            return
        alarms = [window for window in self.windows if window.turbines is not None]
        # What turbines at standstill do not explain, in turbines' worth of power.
        missing = sum(w.loss.sum() - np.asarray(w.turbines)[2].sum() for w in alarms)
        if missing / sum(w.expected.sum() for w in alarms) * (len(fleet["names"]) + 1) > 0.5:
            warn(
                DataWarning(
                    "Most windows have an alarm, and a detector fitted on farm signals cannot "
                    f"tell whether these {len(fleet['names'])} turbines are the whole farm.",
                    "If one is absent from the table, this is no loss: fit on the per-turbine "
                    "table.",
                )
            )

    def wind_blocks(self) -> WindBlocks:
        """The measured wind of the blocks that have data."""
        grid, layout = self.verdicts.grid, self.verdicts.grid.layout
        blocks = np.flatnonzero(grid.coverage > 0)
        speed = (grid.block_means(grid.speed) / self.factor).ravel()[blocks]
        window, block = np.divmod(blocks, layout.n_blocks)
        numbers = grid.numbers[window] * layout.n_blocks + block
        return WindBlocks(speed, numbers, layout.seconds / layout.n_blocks)

    def _turbine_energies(self) -> dict[int, Floats]:
        fleet, reference = self.signals.fleet, self.fitted["reference"]
        alarmed = np.flatnonzero(self.verdicts.status == ALARM)
        if fleet is None or reference is None or alarmed.size == 0:
            return {}
        curves, count = self.fitted["curves"], len(fleet["names"])
        if curves is None:
            curves = np.tile(reference["curve"] / count, (count, 1))
        grid, unit = self.verdicts.grid, self.fitted["rated_power"]
        energies = turbine_energies(self.signals, grid, alarmed, reference["knots"], curves, unit)
        return dict(zip(alarmed.tolist(), energies, strict=True))


def window_table(columns: Any, index: pd.Index, length: int) -> pd.DataFrame:
    """A table of windows, with the same types however many rows it has."""
    named = zip(WINDOW_COLUMNS.items(), columns, strict=True)
    table = pd.DataFrame({name: pd.Series(v, index, dtype) for (name, dtype), v in named})
    table.attrs["window_seconds"] = length / NANOSECONDS
    return table
