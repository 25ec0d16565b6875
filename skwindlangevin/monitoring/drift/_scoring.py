"""What the detector learns of a healthy period, and its verdicts on stored and live data alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy import stats

from ..._core.air import usual_air
from ..._core.arrays import Flags, Floats
from ..._core.curtailment import warn_if_capped
from ..._core.errors import warn
from ..._core.parameters import as_seconds, check_share
from ..._core.quantities import MAX_LOAD, WIND_COLUMNS
from ..._core.time_axis import NANOSECONDS, STEP_TOLERANCE, stamps_at
from ..._core.training import check_learnable, check_no_spikes, estimate_rated_power, usable_sample
from ...exceptions import DataError, DataWarning
from ...farm._curves import Curves, curves_through
from ...farm._marks import standing
from .. import _tuning as tuning
from .._signals import FarmSignals, Limits, TurbineSet, WindBlocks, without_curtailment
from . import _expected_power as model
from . import _window_tests as testing
from ._turbines import TurbineAccount, fit_curves, turbine_blocks
from ._window_grid import WindowGrid, WindowLayout, to_grid
from ._window_tests import ALARM, CURTAILED, NO_DATA, JudgedWindow, Reference, WindowTests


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
            f"Power reaches {power[wrong][0]:g}, beyond a farm rated at {rated_power:g}.",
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
        refuse_spikes(signals.record["wind_speed"], signals.record["power"], fitted)
        grid = to_grid(signals, layout_of(fitted), fitted["rated_power"], fitted["air"])
        return cls(fitted, signals, testing.judge(grid, fitted["reference"], fitted["rate"]))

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
        return list(testing.split_windows(self.tests, self.fitted["rate"], turbines))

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
        kinds = [window.kind for window in testing.split_windows(tests, self.fitted["rate"], None)]
        deficit = 1 - power / np.where(judged, expected, np.nan)
        index = stamps_at(grid.numbers * grid.layout.length, self.signals.index)
        figures = np.array([power, expected, deficit, tests.p_value])
        return window_table(tests.status, kinds, figures, index, grid.layout.length)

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
            cause = (
                "Most windows have an alarm, and a detector fitted on farm signals cannot "
                f"tell whether these {len(fleet['names'])} turbines are the whole farm."
            )
            warn(DataWarning(cause, "If one is absent, this is no loss: fit on per-turbine rows."))

    def wind_blocks(self) -> WindBlocks:
        """The measured wind of the blocks that have data."""
        grid, layout = self.tests.grid, self.tests.grid.layout
        blocks = np.flatnonzero(grid.coverage > 0)
        speed = (grid.block_means(grid.speed) / grid.density_factor).ravel()[blocks]
        window, block = np.divmod(blocks, layout.n_blocks)
        numbers = grid.numbers[window] * layout.n_blocks + block
        return WindBlocks(speed, numbers, layout.seconds / layout.n_blocks)


def window_table(
    status: Any, kinds: Any, figures: Floats, index: pd.Index, length: int
) -> pd.DataFrame:
    """A table of windows, with the same types however many rows it has."""
    index = index.rename("time")
    words = {"status": pd.Series(status, index, object), "kind": pd.Series(kinds, index, object)}
    numbers = dict(zip(("power", "expected_power", "deficit", "p_value"), figures, strict=True))
    # Given the index, pandas aligns nothing, which took a fifth of a monitor's update.
    table = pd.DataFrame(words | numbers, index)
    table.attrs["window_seconds"] = length / NANOSECONDS
    return table


def window_length(window: Any) -> int:
    """The parameter ``window`` in nanoseconds."""
    return round(as_seconds("window", window, least=10) * NANOSECONDS)


def check_rate(rate: Any) -> float:
    """The false-alarm rate as a number."""
    return check_share("false_alarm_rate", rate, 0.01, most=0.5)


def learn(
    signals: FarmSignals, window: int, rate: float, limits: Limits | None
) -> tuple[ScoredPeriod, Flags]:
    """Fit on a reference period and judge it; also mark its cells that proved healthy."""
    if window / NANOSECONDS < signals.step * (1 - STEP_TOLERANCE):
        raise DataError(
            f"A window of {window / NANOSECONDS:g} s is shorter than the step of the rows, "
            f"{signals.step:g} s.",
            "Choose a longer <parameter>.",
            parameter="window",
        )
    record = signals.record
    sample = usable_sample(record["wind_speed"], record["power"])
    check_learnable(sample, coarse=signals.record.axis.is_coarse)
    rated_power = estimate_rated_power(sample)
    try:
        check_no_spikes(record, rated_power)
    except DataError as error:
        # The power models' remedy names rated_power, which the detector does not take.
        raise DataError(error.cause, "Replace codes for missing values with NaN.") from None
    if np.max(sample) < -np.min(sample) and np.max(sample) < 0.1 * rated_power:
        raise DataError("Power is negative when the farm produces.", "Reverse its sign.")
    warn_if_capped(record["wind_speed"], record["power"], rated_power, signals.step)
    air = usual_air(record.columns)
    grid = to_grid(signals, WindowLayout.of(window, signals.step), rated_power, air)
    still = standing({"power": grid.power, "wind_speed": grid.speed})
    grid = grid.only(~still) if still.any() else grid
    reference, stopped = _fit_reference(grid)

    n_windows = len(reference["numbers"]) if reference else 0
    usable = model.judgeable(grid.block_means(grid.power), grid.coverage).mean()
    _warn_of_shortfall(n_windows, int(stopped.sum()), float(usable), window, rate)
    fitted = DetectorState(
        window=window,
        rate=rate,
        step=signals.step,
        rated_power=rated_power,
        air=air,
        fleet=signals.fleet,
        curves=None,
        limits=limits,
        reference=reference,
    )
    if signals.fleet and (shares := curves_of(fitted, signals.fleet)):
        blocks = turbine_blocks(signals, grid, rated_power)
        fitted["curves"] = fit_curves(blocks, (grid.coverage > 0) & ~stopped[:, None], shares)
    period = ScoredPeriod.of(signals, fitted)
    _warn_of_hidden_turbines(period)
    return period, (grid.seconds > 0) & ~stopped[:, None]


def _fit_reference(grid: WindowGrid) -> tuple[Reference | None, Flags]:
    """Fit and calibrate; also mark the windows that were left out as unmarked stops.

    There is no reference where too few windows can be judged.
    """
    nothing = None, np.zeros(len(grid), dtype=bool)
    if model.judgeable(grid.block_means(grid.power), grid.coverage).sum() < tuning.FEWEST_WINDOWS:
        return nothing
    wind_range, knots, curve, shapes = model.median_curve(grid)
    knows_direction = bool(np.isfinite(grid.direction[grid.coverage > 0]).mean() > 0.5)
    blocks = model.describe_blocks(grid, knots, shapes, knows_direction)
    level = model.fit_level(grid, blocks, len(knots))
    stopped = level.stopped
    healthy = ~np.isnan(level.scores) & ~stopped
    if healthy.sum() < tuning.FEWEST_WINDOWS:
        return nothing

    dips = dip_tail = None
    dip_scores = np.full(len(grid), np.nan)
    if model.box_widths(grid.layout):
        # A handful of numbers fitted to all cells cannot overfit, so these need no folds.
        block_std = np.sqrt(model.noise_variance(blocks.terms, level.noise))
        dips = model.fit_dips(grid.only(~stopped[:, None]), knots, shapes[:, 0], block_std)
        depth = model.find_dips(grid, knots, shapes[:, 0], dips, healthy[:, None]).deepest()
        dipped = model.robust_z_scores(depth) > tuning.SHORT_STOP_Z
        if np.sum(healthy & ~dipped & ~np.isnan(depth)) >= tuning.FEWEST_WINDOWS:
            stopped, healthy = stopped | dipped, healthy & ~dipped
            dip_tail = testing.fit_tail(depth[healthy & ~np.isnan(depth)], tuning.LEAST_DIP_SCALE)
            dip_scores = testing.standardise(depth, dip_tail)
    level_tail = testing.fit_tail(level.scores[healthy], tuning.LEAST_LEVEL_SCALE)
    reference = Reference(
        wind_range=wind_range,
        knots=knots,
        curve=curve,
        shapes=shapes,
        coefficients=level.coefficients,
        # Error bars need few digits, and a rounded root still gives no negative variance.
        covariance_root=level.covariance_root.astype(np.float32),
        noise=level.noise,
        correlation=level.correlation,
        knows_direction=knows_direction,
        dips=dips,
        level_tail=level_tail,
        dip_tail=dip_tail,
        numbers=grid.numbers[healthy],
        history=np.array([testing.standardise(level.scores, level_tail), dip_scores])[:, healthy],
        n_brief_stops=0,
    )
    if dip_tail is None:
        reference["n_brief_stops"] = len(testing.brief_stops(testing.judge(grid, reference, 0.0)))
    return reference, stopped


def _warn_of_hidden_turbines(watched: ScoredPeriod) -> None:
    """Say so if one turbine's share would raise no alarm in most of the reference's windows."""
    fleet, reference = watched.fitted["fleet"], watched.fitted["reference"]
    errors = watched.tests.standard_error[~np.isnan(watched.tests.standard_error)]
    if fleet is None or reference is None or len(fleet["names"]) < 2 or errors.size == 0:
        return
    rate = watched.fitted["rate"] / (2 if reference["dip_tail"] else 1)
    least = np.median(errors) * stats.t.isf(rate, reference["level_tail"]["degrees"])
    if least > 1 / len(fleet["names"]):
        give = "Give" if reference["knows_direction"] else "Add 'wind_direction', or give"
        warn(
            DataWarning(
                f"A lasting loss must reach about {least:.0%} of the farm's power to raise an "
                f"alarm, so one stopped turbine of {len(fleet['names'])} will often go unnoticed.",
                f"{give} each turbine its own detector with <parameter>.",
                parameter="per_turbine",
                in_python=f"{give} each turbine its own detector with fit_each.",
            )
        )


def _warn_of_shortfall(count: int, stops: int, usable: float, window: int, rate: float) -> None:
    needed = max(int(np.ceil(tuning.EXCEEDANCES / rate)), tuning.FEWEST_WINDOWS)
    days = needed / max(usable, 0.5) * window / NANOSECONDS / 86400
    length = f"{np.ceil(days):,.0f} days" if days > 1 else f"{np.ceil(24 * days):.0f} hours"
    if count < needed:
        held = f"{count:,}" if count else f"under {tuning.FEWEST_WINDOWS}"
        effect = f"for a false-alarm rate of {rate:g}, so the thresholds are extrapolated"
        cause = (
            f"The reference is too short {effect if count else 'to judge anything'}: it has {held} "
            f"windows with enough data and wind, and {needed:,} are needed, about {length} of "
            "such weather."
        )
        warn(DataWarning(cause, "Fit on a longer period."))
    if count and stops > max(tuning.MANY_STOPS * (count + stops), 2):
        cause = (
            f"{stops:,} of the reference's {count + stops:,} windows look like unmarked stops "
            "and were left out."
        )
        remedy = "Milder ones may remain and hide losses, so check that it is healthy."
        warn(DataWarning(cause, remedy))
