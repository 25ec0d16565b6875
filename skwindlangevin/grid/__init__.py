"""From power to a decision: compliance with a ramp limit, storage that holds it, and reserve."""

from ._compliance import RampCompliance, Reserve, ramp_compliance, reserve
from ._controller import dispatch
from ._sizing import StorageSize, size_storage

__all__ = [
    "RampCompliance",
    "Reserve",
    "StorageSize",
    "dispatch",
    "ramp_compliance",
    "reserve",
    "size_storage",
]
