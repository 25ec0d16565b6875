"""Lists of stops and event logs: reading them, and finding the rows that they touch."""

from ._files import read_stops
from ._spans import stopped_spans

__all__ = ["read_stops", "stopped_spans"]
