"""From signals to verdicts and the table of windows, for stored and for live data alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..._core.errors import warn
from ..._core.quantities import MAX_LOAD, WIND_COLUMNS
from ..._core.time_axis import NANOSECONDS, stamps_at
from ...exceptions import DataError, DataWarning
from ...farm._expectation import Curves
from .. import _tuning as tuning
from .._false_calm import WindBlocks
from .._signals import FarmSignals, Limits, TurbineSet, without_curtailment
from ._turbines import TurbineAccount, curves_through, turbine_blocks
from ._window_grid import WindowLayout, to_grid
from ._window_tests import (
    ALARM,
    CURTAILED,
    NO_DATA,
    JudgedWindow,
    Reference,
    WindowTests,
    judge,
    split_windows,
)

WINDOW_COLUMNS = {
    "status": object,
    "kind": object,
    "power": float,
    "expected_power": float,
    "deficit": float,
    "p_value": float,
}


class DetectorState(TypedDict):
    """All that ``fit`` learns, as plain values."""

    window: int
    rate: float
    step: float
    rated_power: float
    air: dict[str, float]
    fleet: TurbineSet | None
    curves: Curves | None
    limits: Limits | None
    reference: Reference | None


def layout_of(fitted: DetectorState) -> WindowLayout:
    """The cells of a window, which follow from the reference's step."""
    return WindowLayout.of(fitted["window"], fitted["step"])


def curves_of(fitted: DetectorState, fleet: TurbineSet) -> Curves | None:
    """The turbines' curves; equal shares of the farm's if it was fitted on farm signals."""
    curves, reference, count = fitted["curves"], fitted["reference"], len(fleet["names"])
    if reference is None or curves is not None:
        return curves
    return curves_through(reference["knots"], np.tile(reference["curve"] / count, (count, 1)))


def from_format_2(fitted: Any) -> DetectorState:
    """There, ``curves`` is each turbine's power at the knots, and one key has another name."""
    curves, reference = fitted["curves"], fitted["reference"]
    if curves is not None:
        curves = curves_through(reference["knots"], curves)
    if reference and reference["dips"]:
        dips = dict(reference["dips"])
        dips["usual_variability"] = dips.pop("usual_roughness")
        reference = reference | {"dips": dips}
    return fitted | {"curves": curves, "limits": None, "reference": reference}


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
    """Signals, and the tests of their windows."""

    fitted: DetectorState
    signals: FarmSignals
    tests: WindowTests

    @classmethod
    def of(cls, signals: FarmSignals, fitted: DetectorState) -> "ScoredPeriod":
        """Judge every window of ``signals``."""
        layout = layout_of(fitted)
        refuse_spikes(signals.record["wind_speed"], signals.record["power"], fitted)
        grid = to_grid(signals, layout, fitted["rated_power"], fitted["air"])
        return cls(fitted, signals, judge(grid, fitted["reference"], fitted["rate"]))

    @classmethod
    def watched(cls, signals: FarmSignals, fitted: DetectorState) -> "ScoredPeriod":
        """The same, without the times that are curtailed."""
        unit, fleet = fitted["rated_power"], signals.fleet
        full_power = {"": unit}
        if fleet and (curves := curves_of(fitted, fleet)):
            full_power = dict(zip(fleet["names"], unit * curves["own"][:, -1], strict=True))
        period = cls.of(without_curtailment(signals, fitted["limits"], full_power), fitted)
        if (times := period.signals.curtailed) is not None:
            grid, status = period.tests.grid, period.tests.status
            held = np.isin(grid.numbers, signals.ticks[times] // grid.layout.length)
            status[held & (status == NO_DATA)] = CURTAILED
        return period

    def by_row(self, cells: Any, missing: Any) -> Any:
        """Cell values for each time, and ``missing`` where wind or power is."""
        values = np.repeat(cells.ravel(), np.diff(self.tests.grid.edges))
        for name in ("wind_speed", "power"):
            values[np.isnan(self.signals.record[name])] = missing
        return values

    def corrected_wind(self) -> pd.DataFrame:
        """The wind of each time, at the reference's usual air density."""
        record = self.signals.record
        wind = {name: record[name] for name in WIND_COLUMNS if name in record.columns}
        if self.fitted["air"]:
            grid = self.tests.grid
            rows = np.diff(grid.edges[:: grid.layout.n_cells])
            wind["wind_speed"] = wind["wind_speed"] * np.repeat(grid.density_factor.ravel(), rows)
        return pd.DataFrame(wind, self.signals.index, copy=False)

    @cached_property
    def account(self) -> TurbineAccount | None:
        """That of the turbines, if the rows name them."""
        fleet, grid = self.signals.fleet, self.tests.grid
        if fleet is None or (curves := curves_of(self.fitted, fleet)) is None:
            return None
        blocks = turbine_blocks(self.signals, grid, self.fitted["rated_power"])
        return TurbineAccount(blocks, grid, curves)

    def windows(self) -> list[JudgedWindow]:
        """The windows as the event merger takes them."""
        turbines = self.account.by_window if self.account else None
        return list(split_windows(self.tests, self.fitted["rate"], turbines))

    def window_table(self) -> pd.DataFrame:
        """The public view of the windows."""
        tests, grid = self.tests, self.tests.grid
        seconds = grid.seconds.sum(axis=1)
        scale = self.fitted["rated_power"] / np.where(seconds > 0, seconds, np.nan)
        power, expected = (
            np.where(grid.seconds > 0, values * grid.seconds, 0.0).sum(axis=1) * scale
            for values in (grid.power, tests.expected)
        )
        judged = ~np.isnan(tests.p_value)
        kinds = [window.kind for window in split_windows(tests, self.fitted["rate"], None)]
        deficit = 1 - power / np.where(judged, expected, np.nan)
        columns = tests.status, kinds, power, expected, deficit, tests.p_value
        index = stamps_at(grid.numbers * grid.layout.length, self.signals.index).rename("time")
        return window_table(columns, index, grid.layout.length)

    def warn_of_unknown_fleet(self) -> None:
        """Farm signals do not say which turbines they sum, so an absent one cannot be noticed."""
        fleet, tests = self.signals.fleet, self.tests
        if fleet is None or self.fitted["fleet"] is not None:
            return
        if np.sum(tests.status == ALARM) <= 0.5 * np.isfinite(tests.p_value).sum():
            return
        alarms = [window for window in self.windows() if window.turbines is not None]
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
        grid, layout = self.tests.grid, self.tests.grid.layout
        blocks = np.flatnonzero(grid.coverage > 0)
        speed = (grid.block_means(grid.speed) / grid.density_factor).ravel()[blocks]
        window, block = np.divmod(blocks, layout.n_blocks)
        numbers = grid.numbers[window] * layout.n_blocks + block
        return WindBlocks(speed, numbers, layout.seconds / layout.n_blocks)


def window_table(columns: Any, index: pd.Index, length: int) -> pd.DataFrame:
    """A table of windows, with the same types however many rows it has."""
    named = zip(WINDOW_COLUMNS.items(), columns, strict=True)
    table = pd.DataFrame({name: pd.Series(v, index, dtype) for (name, dtype), v in named})
    table.attrs["window_seconds"] = length / NANOSECONDS
    return table
