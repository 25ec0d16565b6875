"""The turbulence of the one site that is assumed wherever the user names none."""

from typing import Any

from .._core.arrays import Floats

#: The mean turbulence intensity of one anemometer, at every wind speed. It is a calm site's, tuned
#: on the power of the 2 s turbine, of Marge's turbines and of Hornsdale 2.
INTENSITY = 0.065
#: The standard deviation of the logarithm of a period's standard deviation, at one wind speed.
#: Tuned on La Haute Borne.
TURBULENCE_SCATTER = 0.35
#: Longitudinal integral length (m) of the Kaimal model in IEC 61400-1 above 60 m: 8.1 x 42 m.
INTEGRAL_LENGTH = 340.2


def normal_turbulence(speed: Any, reference: float) -> Floats:
    """The mean ten-minute standard deviation of IEC 61400-1, for an intensity at 15 m/s."""
    return reference * (0.75 * speed + 3.8)
