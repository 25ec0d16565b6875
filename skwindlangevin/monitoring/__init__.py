"""Performance monitoring against a healthy reference.

Each detector has a subfolder with its statistical test. The table, the operating states and the
account of losses are those of ``farm``. Comments cite the equations of
docs/detector-method.md as (D1), (D2) and so on.
"""

from .drift._comparison import Comparison
from .drift._detector import DriftAnomalyDetector
from .drift._monitor import Monitor
from .turbines._detector import TurbineLossDetector

__all__ = ["Comparison", "DriftAnomalyDetector", "Monitor", "TurbineLossDetector"]
