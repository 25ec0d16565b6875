"""What is learned from the reference: curves, the sensors' offsets, and the healthy scatter."""

from typing import Any, TypedDict

import numpy as np

from ..._core import words
from ..._core.air import usual_air
from ..._core.arrays import Flags, Floats
from ..._core.errors import warn
from ...exceptions import DataError, DataWarning
from ...farm._states import NORMAL, Conventions
from ...farm._table import TurbineTable, strangers
from . import _changes as sums
from . import _tuning
from ._curves import first_curves, learn_curves, outliers
from ._expectation import SPEEDS, Conditions, Curves, Readings
from ._operation import IDLE, RUNNING, find_operation
from ._plausibility import warn_of_clocks
from ._scatter import Scatter, measure_scatter
from ._sensors import Habit, conditions_of, farm_signals, find_stuck, learn_habits


class Reference(TypedDict):
    """The fitted state, of plain arrays, numbers and text."""

    names: list[str]
    curves: Curves
    scatter: Scatter
    habits: dict[str, Habit]
    air: dict[str, float]
    #: The fields of ``Conventions``.
    conventions: dict[str, Any]
    #: Each turbine's hours of normal production.
    hours: np.ndarray


def learn_reference(periods: TurbineTable, conventions: Conventions, cut_out: float) -> Reference:
    """Learn from normal operation only. Turbines that show too little of it are left out."""
    periods = _with_enough(periods)
    producing = _producing(periods)
    working, _ = find_stuck(periods, producing, _highest(periods))
    habits = learn_habits(periods, producing)
    farm = farm_signals(periods, habits, working)
    air, sound = usual_air(farm), working["wind_speed"]
    _check_one_site(periods, sound)
    conditions = conditions_of(periods, farm, air, sound)
    unmarked = sound & (periods.marks == NORMAL)
    usable = unmarked & (producing | (conditions.wind < 4)) & ~np.isnan(conditions.power)
    curves = first_curves(conditions, usable)
    if (capped := _mostly_capped(conditions, curves, usable, periods.step)).any():
        unmarked &= ~capped
        curves = first_curves(conditions, usable & ~capped)
    if (flat := np.isnan(curves["own"][:, -1])).any():
        return learn_reference(_without(periods, flat), conventions, cut_out)
    warn_of_clocks(periods, sound)
    states, _ = find_operation(periods, Readings(curves, conditions), sound, cut_out)
    free = unmarked & np.isin(states, (RUNNING, IDLE)) & (conditions.wind < _tuning.STORM * cut_out)
    normal = free & ~outliers(curves, conditions, free)
    curves = learn_curves(conditions, normal, curves)
    hours = np.sum(normal & producing, axis=1) * periods.step / _tuning.HOUR
    ratings = dict(zip(periods.names, curves["own"][:, -1].tolist(), strict=True))
    return Reference(
        names=periods.names,
        curves=curves,
        scatter=_cross_validated(periods, conditions, curves, normal, free),
        habits=habits,
        air=air,
        conventions=vars(conventions) | {"ratings": ratings | (conventions.ratings or {})},
        hours=hours,
    )


def limits_of(reference: Reference) -> list[DataWarning]:
    """A warning if the reference is short."""
    usual = float(np.median(reference["hours"])) * _tuning.HOUR
    if usual >= _tuning.SHORT_REFERENCE:
        return []
    cause = (
        f"The reference has only {words.duration(usual)} of normal production for each turbine, so "
        "small losses will be missed and a change of weather may pass for one."
    )
    return [DataWarning(cause, "Give a month or more, and three if you can.")]


def _check_one_site(periods: TurbineTable, sound: Flags) -> None:
    if (apart := strangers(np.where(sound, periods["wind_speed"], np.nan))).any():
        names = np.array(periods.names, dtype=object)[apart].tolist()
        raise DataError(
            f"Turbine {words.listed(names)} does not have the wind of most of the others.",
            "Fit each site by itself, and check that all turbines keep the same clock.",
        )


def _mostly_capped(conditions: Conditions, curves: Curves, usable: Flags, step: float) -> Flags:
    """Mark the periods at a cap that held for so long that the median curve has followed it."""
    top, power = curves["own"][:, -1:], conditions.power
    above = np.sum(usable & (power > _tuning.ABOVE_A_CAP * top), axis=1, keepdims=True)
    level = np.abs(power - top) < _tuning.CAP_LIFTED * top
    is_level = curves["reach"][:, None] == SPEEDS[-1]
    return level & is_level & (above * step >= _tuning.CAP_TIME)


def _highest(periods: TurbineTable) -> Floats:
    """Each turbine's highest power but for spikes, as a column."""
    return np.maximum(np.quantile(np.nan_to_num(periods["power"]), 0.999, axis=1), 0)[:, None]


def _producing(periods: TurbineTable) -> Flags:
    return periods["power"] > _tuning.PRODUCING * _highest(periods)


def _with_enough(periods: TurbineTable) -> TurbineTable:
    usable = _producing(periods) & (periods["wind_speed"] > 0) & (periods.marks == NORMAL)
    scarce = usable.sum(axis=1) * periods.step < _tuning.LEAST_REFERENCE
    return _without(periods, scarce) if scarce.any() else periods


def _without(periods: TurbineTable, scarce: Flags) -> TurbineTable:
    needed = f"{words.duration(_tuning.LEAST_REFERENCE)} of normal production in varied wind"
    if scarce.all():
        raise DataError(
            f"No turbine has {needed} in the reference.",
            "Give a longer reference, and check <parameter>.",
            parameter="normal_status",
        )
    names = np.array(periods.names, dtype=object)
    warn(
        DataWarning(
            f"Turbine {words.listed(names[scarce].tolist())} lacks {needed} in the reference, and "
            "will not be judged.",
            "Give a reference in which it runs.",
        )
    )
    return periods.of(names[~scarce].tolist())


def _cross_validated(
    periods: TurbineTable, conditions: Conditions, curves: Curves, normal: Flags, free: Flags
) -> Scatter:
    """Judge each part of the reference by the others, as a watched period will be by all."""
    weight = np.cumsum(np.where(normal, conditions.power, 0).clip(0).sum(axis=0), dtype=float)
    folds = np.minimum(weight / weight[-1] * _tuning.N_FOLDS, _tuning.N_FOLDS - 1).astype(int)
    parts = []
    for fold in np.unique(folds):
        held = folds == fold
        others = learn_curves(conditions.during(~held), normal[:, ~held], curves)
        readings = Readings(others, conditions.during(held))
        expectation = readings.expectation(normal[:, held])
        starts = periods.during(held).blocks(_tuning.BLOCK)
        parts.append(sums.block_sums(readings, expectation, free[:, held], starts, periods.step))
    table = np.concatenate(parts, axis=2).swapaxes(0, 1)
    own = measure_scatter(table[sums.OWN_LOSS], table[sums.CURVE])
    # A turbine whose wind the other parts never reach shows no scatter, and gets a wide one.
    own = np.where(np.isnan(own), 0.25, own)

    def scatter(loss: int, energy: int, factor: float) -> np.ndarray:
        std = measure_scatter(table[loss], table[energy])
        return np.where(np.isnan(std), factor * own, std)

    return Scatter(
        own=own,
        by_curve=scatter(sums.CURVE_LOSS, sums.CURVE, 1),
        by_power=scatter(sums.POWER_LOSS, sums.POWER, 3),
        anemometer=scatter(sums.GAP, sums.BOTH, 3),
    )
