"""Performance monitoring against a healthy reference.

Each detector has a subfolder; the modules here serve any of them. Comments cite the equations of
docs/detector-method.md as (D1), (D2) and so on.
"""

from .drift._comparison import Comparison
from .drift._detector import DriftAnomalyDetector
from .drift._monitor import Monitor
from .turbines._detector import TurbineLossDetector

__all__ = ["Comparison", "DriftAnomalyDetector", "Monitor", "TurbineLossDetector"]
