"""A farm as the simulator sees it: where its turbines stand, and how each answers the wind."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._core.arrays import Floats
from ..._core.layout import check_layout, grid_layout
from ..._core.parameters import check_count
from ..._core.time_axis import TEN_MINUTES
from ...exceptions import ParameterError
from ...power._storm import StormRule
from . import _spectra as spectra
from . import _tuning as tuning
from ._gusts import Gusts
from ._spectra import FREQUENCIES
from ._turbine import SPEEDS, SteadyCurve, relaxation_times, typical_load


@dataclass(frozen=True)
class Farm:
    """Turbines of one type at ``positions``, in metres east and north of the centre.

    Power follows the curve with the time constant ``relaxation``, in seconds over ``SPEEDS``.
    """

    positions: Floats
    curve: SteadyCurve
    relaxation: Floats
    gusts: Gusts
    storm: StormRule

    @classmethod
    def typical(cls, n_turbines: int) -> Self:
        """The farm that is assumed where only the number of turbines is known; power is a load."""
        diameter, load = tuning.TYPICAL_DIAMETER, typical_load(SPEEDS)
        positions = grid_layout(n_turbines, tuning.SPACING * diameter)
        storm = StormRule.of(tuning.USUAL_CUT_OUT, None, tuning.STORM_RAMP_TIME)
        assert storm is not None
        gusts = Gusts.of(positions, diameter)
        return cls(
            positions, SteadyCurve(load, SPEEDS), relaxation_times(load, diameter), gusts, storm
        )

    def spectra(self, speed: float) -> Floats:
        """What the sum of the turbines shows of a mast's wind, over ``FREQUENCIES``.

        The rows are the gusts, for a ten-minute standard deviation of 1 m/s; the mesoscale wind,
        where all turbines get it with their delays; and the same where they share only as much of
        it as of the gusts. They hold on a straight part of the curve, for wind from any side.
        """
        n_turbines, gusts = len(self.positions), self.gusts
        carried = spectra.delayed_coherence(FREQUENCIES, speed, gusts.distances)
        carried += (1 - carried) / n_turbines
        shared = spectra.mean_coherence(FREQUENCIES, speed, gusts.distances, gusts.coherence_decay)
        partly = shared * carried + (1 - shared) / n_turbines
        on_rotor, slow = (
            np.add(*gusts.split(np.array([speed]), TEN_MINUTES))[0],
            spectra.slow_spectrum(),
        )
        response = spectra.low_pass(FREQUENCIES, np.interp(speed, SPEEDS, self.relaxation))
        return response * [on_rotor * partly, slow * carried, slow * partly]


def turbine_positions(
    layout: Any, n_turbines: int | None, spacing: float | None, diameter: float
) -> Floats:
    """Those of the ``layout``, or else of a square grid."""
    most = tuning.MOST_TURBINES
    if layout is not None:
        if spacing is not None:
            cause = "A layout has its own spacing."
            raise ParameterError(cause, "Leave out <parameter>.", parameter="spacing")
        return check_layout(layout, n_turbines, closest=diameter, most=most)
    n_turbines, spacing = (
        1 if n_turbines is None else n_turbines,
        spacing or tuning.SPACING * diameter,
    )
    check_count("n_turbines", n_turbines, most=most)
    if not diameter <= spacing <= tuning.WIDEST_SPACING * diameter:
        raise ParameterError(
            f"<parameter> is {spacing:g} m, for rotors of {diameter:.0f} m.",
            f"Give the metres between neighbours, from 1 to {tuning.WIDEST_SPACING:g} rotor "
            "diameters.",
            parameter="spacing",
        )
    return grid_layout(n_turbines, spacing)
