"""One turbine: from its data sheet to its curve in steady wind, and its mean power in gusts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import ndtri

from ..._core.air import STANDARD_DENSITY
from ..._core.arrays import Floats
from ..._core.errors import warn
from ..._kernels.turbines import PER_SPEED
from ...exceptions import AssumptionWarning, DataWarning, ParameterError
from . import _tuning as tuning
from ._spectra import travel_time

#: The speeds (m/s) at which curves are held. Beyond the last, power stays as it is.
SPEEDS = np.arange(801) / 20
#: The standard deviations (m/s) at which mean power is tabulated: even in their square root.
_STD_ROOTS = np.arange(41) / 14
#: Equally likely values of a normal number, scaled to unit variance.
NORMAL_NODES = ndtri((np.arange(48) + 0.5) / 48)
NORMAL_NODES /= NORMAL_NODES.std()


def running_part(
    speed: Floats, power: Floats, cut_out: float | None
) -> tuple[Floats, Floats, float]:
    """The points up to the last with power, and the cut-out speed, which they show if need be."""
    last = int(np.flatnonzero(power > 0)[-1])
    closed, end = last + 1 < len(speed), float(speed[last])
    speed, power = speed[: last + 1], power[: last + 1]
    if end < tuning.LOWEST_CUT_OUT and power[-1] > np.interp(end - 1, speed, power) * 1.3:
        raise ParameterError(
            f"The power curve ends at {end:g} m/s while it is still rising steeply.",
            "Give it up to rated power at least.",
            parameter="power_curve",
        )
    if cut_out is None:
        cut_out = end if closed or end >= tuning.LOWEST_CUT_OUT else tuning.USUAL_CUT_OUT
        if cut_out > end:
            cause = (
                f"The power curve ends at {end:g} m/s, before any cut-out. Its last power is held "
                f"up to an assumed cut-out at {cut_out:g} m/s."
            )
            warn(AssumptionWarning(cause, "Give <parameter>.", parameter="cut_out"))
    elif cut_out > end + 1:
        cause = f"The power curve ends at {end:g} m/s. Its last power is held up to the cut-out."
        warn(DataWarning(cause))
    if cut_out <= speed[np.argmax(power >= 0.9 * power.max())]:
        raise ParameterError(
            f"<parameter> is {cut_out:g} m/s, where the turbine has not reached its rated power.",
            "Give the speed at which it stops in a storm.",
            parameter="cut_out",
        )
    return speed, power, float(cut_out)


def rotor_diameter_of(speed: Floats, power: Floats, given: float | None) -> float:
    """The ``given`` diameter (m), or that which gives this curve a usual best power coefficient."""
    levels = np.linspace(0.25, 0.7, 10) * power.max()
    rising = np.maximum.accumulate(power)
    speeds = np.maximum(np.interp(levels, rising, speed), 1.0)
    area = 1e3 * levels / (0.5 * STANDARD_DENSITY * tuning.POWER_COEFFICIENT * speeds**3)
    usual = float(np.sqrt(4 / np.pi * area.max()))
    if given is not None and given < tuning.SMALLEST_ROTOR * usual:
        cause = (
            f"A rotor of {given:g} m is too small for this curve, which needs about {usual:.0f} m."
        )
        remedy = "Check that <parameter> is not the radius, and that the curve is one turbine's."
        warn(DataWarning(cause, remedy, parameter="rotor_diameter"))
    return float(given or usual)


def typical_load(speed: Floats) -> Floats:
    """The share of rated power that a generic pitch-regulated turbine gives in steady wind."""
    cut_in, rated = tuning.TYPICAL_CUT_IN**3, tuning.TYPICAL_RATED_SPEED**3
    return np.clip((speed**3 - cut_in) / (rated - cut_in), 0, 1)


def relaxation_times(power: Floats, diameter: float) -> Floats:
    """The seconds in which ``power``, a curve over ``SPEEDS``, follows the wind at each of them."""
    load = np.maximum.accumulate(power) / power.max()
    diameters = np.exp(np.interp(load, tuning.RELAXATION_LOADS, np.log(tuning.RELAXATION)))
    return travel_time(diameters, SPEEDS, diameter)


@dataclass(frozen=True)
class SteadyCurve:
    """Power in steady wind over ``SPEEDS``, without a cut-out.

    A data sheet may have corners that no curve within the rating gives after gusts have rounded
    it. Ten-minute means are therefore first moved to ``shifted``, which makes up the difference.
    """

    power: Floats
    shifted: Floats

    @classmethod
    def of(cls, speed: Floats, power: Floats, std: Floats) -> Self:
        """Turbulence normalisation of a data sheet that holds for ``std`` over ``SPEEDS``."""
        idle = min(power[0], 0.0)
        sheet = np.interp(SPEEDS, np.append(speed[0] - 0.5, speed), np.append(idle, power))
        # Only the rise to rated power is normalised: the rest is flat, or set by the controller.
        rising, steady = int(np.argmax(sheet >= 0.999 * sheet.max())), sheet.copy()
        for _ in range(tuning.NORMALISATION_ROUNDS):
            missing = (sheet - _in_gusts(steady, SPEEDS, std))[:rising]
            steady[:rising] = np.clip(steady[:rising] + missing, sheet.min(), sheet.max())
            steady[:rising] = np.where(sheet[:rising] <= 0, sheet[:rising], steady[:rising])
        bare = cls(steady, SPEEDS)
        shifts = np.linspace(-1, 1, 241)
        trials = SPEEDS[:, None] * (1 + tuning.MOST_SHIFT * shifts)
        error = (bare.mean_power(trials, std[:, None]) - sheet[:, None]) / sheet.max()
        best = np.argmin(error**2 + (tuning.SHIFT_COST * shifts) ** 2, axis=1)
        return cls(steady, np.maximum.accumulate(trials[np.arange(len(SPEEDS)), best]))

    def shift(self, speed: Floats) -> Floats:
        """Where a ten-minute mean wind meets the curve."""
        return speed + _on_grid(self.shifted - SPEEDS, speed)

    def mean_power(self, speed: Any, std: Any) -> Floats:
        """The mean power in normally distributed wind."""
        rows, columns = np.broadcast_arrays(
            self.shift(speed) / SPEEDS[1], np.sqrt(std) / _STD_ROOTS[1]
        )
        return map_coordinates(self._mean_powers, [rows, columns], order=1, mode="nearest")

    def table(self) -> Floats:
        """The curve as the kernel reads it."""
        speeds = np.arange(round(SPEEDS[-1] * PER_SPEED)) / PER_SPEED
        return _on_grid(self.power, speeds).astype(np.float32)

    @cached_property
    def _mean_powers(self) -> Floats:
        return np.column_stack([_in_gusts(self.power, SPEEDS, root**2) for root in _STD_ROOTS])


def _on_grid(values: Floats, speed: Floats) -> Floats:
    return np.interp(speed, SPEEDS, values)


def _in_gusts(power: Floats, speed: Floats, std: Any) -> Floats:
    return _on_grid(power, speed + np.multiply.outer(NORMAL_NODES, std + 0 * speed)).mean(axis=0)
