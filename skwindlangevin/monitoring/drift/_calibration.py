"""Learning a healthy period, calibrated on windows that the model did not see."""

from typing import Any

import numpy as np
from scipy import stats

from ..._core.air import usual_air
from ..._core.arrays import Flags, Floats
from ..._core.curtailment import warn_if_capped
from ..._core.defaults import WIND_BIN
from ..._core.errors import warn
from ..._core.parameters import as_seconds, check_share
from ..._core.time_axis import NANOSECONDS, STEP_TOLERANCE
from ..._core.training import check_learnable, check_no_spikes, estimate_rated_power, usable_sample
from ...exceptions import DataError, DataWarning
from ...farm._marks import standing
from .. import _tuning as tuning
from .._inference import fit_tail, robust_z_scores, standardise
from .._signals import FarmSignals, Limits
from ._dips import box_widths, find_dips, fit_dips
from ._expected_power import (
    curve_shapes,
    describe_blocks,
    fit_level,
    judgeable,
    knots_for,
    medians_at_knots,
    noise_variance,
)
from ._period_test import brief_stops
from ._scoring import DetectorState, ScoredPeriod, curves_of
from ._turbines import fit_curves, turbine_blocks
from ._window_grid import WindowGrid, WindowLayout, to_grid
from ._window_tests import Reference, judge


def window_length(window: Any) -> int:
    """The parameter ``window`` in nanoseconds."""
    return round(as_seconds("window", window, least=10) * NANOSECONDS)


def check_rate(rate: Any) -> float:
    """The false-alarm rate as a number."""
    return check_share("false_alarm_rate", rate, 0.01, most=0.5)


def learn(
    signals: FarmSignals, window: int, rate: float, limits: Limits | None
) -> tuple[DetectorState, Flags]:
    """Fit on a reference period; also mark its cells that proved healthy."""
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
    usable = judgeable(grid.block_means(grid.power), grid.coverage).mean()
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
    return fitted, (grid.seconds > 0) & ~stopped[:, None]


def _fit_reference(grid: WindowGrid) -> tuple[Reference | None, Flags]:
    """Fit and calibrate; also mark the windows that were left out as unmarked stops.

    There is no reference where too few windows can be judged.
    """
    nothing = None, np.zeros(len(grid), dtype=bool)
    if judgeable(grid.block_means(grid.power), grid.coverage).sum() < tuning.FEWEST_WINDOWS:
        return nothing
    wind_range = _wind_range(grid)
    knots = knots_for(max(wind_range[0] - 1, 0), wind_range[1] + 1)
    curve = _median_curve(grid, knots)
    shapes = curve_shapes(knots, curve)
    knows_direction = bool(np.isfinite(grid.direction[grid.coverage > 0]).mean() > 0.5)
    blocks = describe_blocks(grid, knots, shapes, knows_direction)
    level = fit_level(grid, blocks, len(knots))
    stopped = level.stopped
    healthy = ~np.isnan(level.scores) & ~stopped
    if healthy.sum() < tuning.FEWEST_WINDOWS:
        return nothing

    dips = dip_tail = None
    dip_scores = np.full(len(grid), np.nan)
    if box_widths(grid.layout):
        # A handful of numbers fitted to all cells cannot overfit, so these need no folds.
        block_std = np.sqrt(noise_variance(blocks.terms, level.noise))
        dips = fit_dips(grid.only(~stopped[:, None]), knots, shapes[:, 0], block_std)
        depth = find_dips(grid, knots, shapes[:, 0], dips, healthy[:, None]).deepest()
        dipped = robust_z_scores(depth) > tuning.SHORT_STOP_Z
        if np.sum(healthy & ~dipped & ~np.isnan(depth)) >= tuning.FEWEST_WINDOWS:
            stopped, healthy = stopped | dipped, healthy & ~dipped
            dip_tail = fit_tail(depth[healthy & ~np.isnan(depth)], tuning.LEAST_DIP_SCALE)
            dip_scores = standardise(depth, dip_tail)
    level_tail = fit_tail(level.scores[healthy], tuning.LEAST_LEVEL_SCALE)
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
        history=np.array([standardise(level.scores, level_tail), dip_scores])[:, healthy],
        n_brief_stops=0,
    )
    if dip_tail is None:
        reference["n_brief_stops"] = len(brief_stops(judge(grid, reference, 0.0)))
    return reference, stopped


def _wind_range(grid: WindowGrid) -> tuple[float, float]:
    """The wind of the blocks, widened to whole bins; two stray blocks do not extend it."""
    speed = np.sort(grid.block_means(grid.speed)[grid.coverage > 0])
    stray = min(2, len(speed) // 50)
    lowest, highest = speed[stray] / WIND_BIN, speed[-1 - stray] / WIND_BIN
    return float(np.floor(lowest) * WIND_BIN), float(np.ceil(highest) * WIND_BIN)


def _median_curve(grid: WindowGrid, knots: Floats) -> Floats:
    known = grid.coverage > 0
    speed, power = (grid.block_means(values)[known] for values in (grid.speed, grid.power))
    speeds, powers = medians_at_knots(knots, speed, [speed, power])
    seen = ~np.isnan(speeds)
    return np.interp(knots, speeds[seen], powers[seen])


def warn_of_hidden_turbines(watched: ScoredPeriod) -> None:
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
        warn(
            DataWarning(
                f"{stops:,} of the reference's {count + stops:,} windows look like unmarked stops "
                "and were left out.",
                "Milder ones may remain and hide losses, so check that it is healthy.",
            )
        )
