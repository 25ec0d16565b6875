"""The turbulence of the one site that is assumed wherever the user names none."""

from typing import Any

from .._core.arrays import Floats
from ._tuning import TYPICAL_SPEED

#: The mean standard deviation is the reference intensity times 0.75 U + 3.8 m/s, as in the normal
#: turbulence model of IEC 61400-1.
TURBULENCE_SLOPE, TURBULENCE_OFFSET = 0.75, 3.8
#: The reference intensity of one anemometer, at 15 m/s. Tuned on La Haute Borne: the standard's
#: classes, from 0.12 up, are limits for design and not typical sites.
REFERENCE_INTENSITY = 0.09
#: The standard deviation of the logarithm of a period's standard deviation, at one wind speed.
#: Tuned on La Haute Borne.
TURBULENCE_SCATTER = 0.35
#: Longitudinal integral length (m) of the Kaimal model in IEC 61400-1 above 60 m: 8.1 x 42 m.
INTEGRAL_LENGTH = 340.2


def normal_turbulence(speed: Any, reference: float = REFERENCE_INTENSITY) -> Floats:
    """The mean ten-minute standard deviation, for a ``reference`` intensity at 15 m/s."""
    return reference * (TURBULENCE_SLOPE * speed + TURBULENCE_OFFSET)


#: The site's turbulence, where a parameter takes one intensity for all winds.
TYPICAL_INTENSITY = float(normal_turbulence(TYPICAL_SPEED)) / TYPICAL_SPEED
