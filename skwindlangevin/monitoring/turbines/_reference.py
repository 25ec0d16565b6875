"""What is learned from the reference: curves, the sensors' offsets, and the healthy scatter."""

from typing import Any, TypedDict

import numpy as np

from ..._core import words
from ..._core.air import usual_air
from ..._core.arrays import Flags, Floats
from ..._core.errors import warn
from ...exceptions import DataError, DataWarning
from ...farm import _thresholds as thresholds
from ...farm._curves import first_curves, learn_curves
from ...farm._expectation import SPEEDS, Conditions, Curves, Readings
from ...farm._marks import NORMAL, Conventions
from ...farm._outages import IDLE, RUNNING
from ...farm._sensor_faults import (
    UsualOffset,
    conditions_of,
    farm_signals,
    find_stuck,
    learn_offsets,
)
from ...farm._states import find_states
from ...farm._table import TurbineTable, strangers
from .. import _tuning as tuning
from . import _changes as sums
from ._plausibility import warn_of_clocks
from ._scatter import Scatter, measure_scatter


class Reference(TypedDict):
    """The fitted state, of plain arrays, numbers and text."""

    names: list[str]
    curves: Curves
    scatter: Scatter
    offsets: dict[str, UsualOffset]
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
    offsets = learn_offsets(periods, producing)
    farm = farm_signals(periods, offsets, working)
    air, sound = usual_air(farm), working["wind_speed"]
    _check_one_site(periods, sound)
    conditions = conditions_of(periods, farm, air, sound)
    unmarked = sound & (periods.marks == NORMAL)
    usable = (
        unmarked & (producing | (conditions.wind < tuning.LIGHT_WIND)) & ~np.isnan(conditions.power)
    )
    curves = first_curves(conditions, usable)
    if (capped := _mostly_capped(conditions, curves, usable, periods.step)).any():
        unmarked &= ~capped
        curves = first_curves(conditions, usable & ~capped)
    if (flat := np.isnan(curves["own"][:, -1])).any():
        return learn_reference(_without(periods, flat), conventions, cut_out)
    warn_of_clocks(periods, sound)
    states, _ = find_states(periods, Readings(curves, conditions), sound, cut_out)
    free = (
        unmarked & np.isin(states, (RUNNING, IDLE)) & (conditions.wind < thresholds.STORM * cut_out)
    )
    normal = free & ~_outliers(curves, conditions, free)
    curves = learn_curves(conditions, normal, curves)
    hours = np.sum(normal & producing, axis=1) * periods.step / thresholds.HOUR
    ratings = dict(zip(periods.names, curves["own"][:, -1].tolist(), strict=True))
    return Reference(
        names=periods.names,
        curves=curves,
        scatter=_cross_validated(periods, conditions, curves, normal, free),
        offsets=offsets,
        air=air,
        conventions=vars(conventions) | {"ratings": ratings | (conventions.ratings or {})},
        hours=hours,
    )


def limits_of(reference: Reference) -> list[DataWarning]:
    """A warning if the reference is short."""
    usual = float(np.median(reference["hours"])) * thresholds.HOUR
    if usual >= tuning.SHORT_REFERENCE:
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
    above = np.sum(usable & (power > tuning.ABOVE_A_CAP * top), axis=1, keepdims=True)
    level = np.abs(power - top) < thresholds.CAP_RELEASED * top
    is_level = curves["reach"][:, None] == SPEEDS[-1]
    return level & is_level & (above * step >= thresholds.CAP_TIME)


def _outliers(curves: Curves, conditions: Conditions, usable: Flags) -> Flags:
    """Mark the periods that lie far from their turbine's curve, such as parts of stops."""
    readings = Readings(curves, conditions)
    unit = readings.sensitivity + tuning.SCATTER_LOAD * readings.top
    sizes = np.abs(conditions.power - readings.own) / unit
    telling = usable & (readings.own > thresholds.PRODUCING * readings.top)
    far = np.zeros(usable.shape, dtype=bool)
    for row, size, known in zip(far, sizes, telling, strict=True):
        if known.any():
            # The 90 % quantile of a Gaussian's size is 1.645 standard deviations.
            std = max(np.quantile(size[known], 0.9) / 1.645, tuning.LEAST_SCATTER)
            row[:] = size > tuning.OUTLYING_PERIOD * std
    return far


def _highest(periods: TurbineTable) -> Floats:
    """Each turbine's highest power but for spikes, as a column."""
    return np.maximum(np.quantile(np.nan_to_num(periods["power"]), 0.999, axis=1), 0)[:, None]


def _producing(periods: TurbineTable) -> Flags:
    return periods["power"] > thresholds.PRODUCING * _highest(periods)


def _with_enough(periods: TurbineTable) -> TurbineTable:
    usable = _producing(periods) & (periods["wind_speed"] > 0) & (periods.marks == NORMAL)
    scarce = usable.sum(axis=1) * periods.step < tuning.LEAST_REFERENCE
    return _without(periods, scarce) if scarce.any() else periods


def _without(periods: TurbineTable, scarce: Flags) -> TurbineTable:
    needed = f"{words.duration(tuning.LEAST_REFERENCE)} of normal production in varied wind"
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
    folds = np.minimum(weight / weight[-1] * tuning.N_FOLDS, tuning.N_FOLDS - 1).astype(int)
    parts = []
    for fold in np.unique(folds):
        held = folds == fold
        others = learn_curves(conditions.during(~held), normal[:, ~held], curves)
        readings = Readings(others, conditions.during(held))
        expectation = readings.expectation(normal[:, held])
        starts = periods.during(held).blocks(tuning.BLOCK)
        parts.append(sums.block_sums(readings, expectation, free[:, held], starts, periods.step))
    table = np.concatenate(parts, axis=2).swapaxes(0, 1)
    own = measure_scatter(table[sums.OWN_LOSS], table[sums.CURVE])
    # A turbine whose wind the other parts never reach shows no scatter, and gets a wide one.
    own = np.where(np.isnan(own), tuning.UNKNOWN_SCATTER, own)

    def scatter(loss: int, energy: int, factor: float) -> np.ndarray:
        std = measure_scatter(table[loss], table[energy])
        return np.where(np.isnan(std), factor * own, std)

    return Scatter(
        own=own,
        by_curve=scatter(sums.CURVE_LOSS, sums.CURVE, 1),
        by_power=scatter(sums.POWER_LOSS, sums.POWER, tuning.COARSER),
        anemometer=scatter(sums.GAP, sums.BOTH, tuning.COARSER),
    )
