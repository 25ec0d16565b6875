"""Models from wind to power, and the base class for writing another."""

from ._base import PowerModel
from ._iec import IECPowerCurve
from ._wind_input import WindInput
from .langevin._kramers_moyal import KramersMoyalEstimator
from .langevin._parametric import ParametricLangevinModel
from .memory._model import MemoryLangevinModel

__all__ = [
    "IECPowerCurve",
    "KramersMoyalEstimator",
    "MemoryLangevinModel",
    "ParametricLangevinModel",
    "PowerModel",
    "WindInput",
]
