"""Figures, as scikit-learn-style Display classes.

``from_estimator`` or ``from_data`` computes and draws, and ``plot`` draws again. A Display holds
its data, ``figure_`` and ``ax_``, and most hold their curves as ``lines_``.
"""

from ._curves import CoefficientDisplay, PowerCurveDisplay
from ._densities import DensityDisplay, FanChartDisplay, StationaryDensityDisplay
from ._drift import DriftDisplay, DriftFieldDisplay
from ._grid import ComplianceDisplay, DispatchDisplay, ReserveDisplay, StorageDisplay
from ._monitoring import AlarmDisplay, ComparisonDisplay
from ._record import RecordDisplay, TenMinuteHistogramDisplay, WindRoseDisplay
from ._statistics import (
    AutocorrelationDisplay,
    EnergyDeviationDisplay,
    FlatnessDisplay,
    IncrementDensityDisplay,
    PowerDistributionDisplay,
    RampDisplay,
    ScalingExponentDisplay,
    SpectrumDisplay,
    StructureFunctionDisplay,
    TimeSeriesDisplay,
)
from ._turbines import DeficitMapDisplay, FindingDisplay, TurbineRankingDisplay

__all__ = [
    "AlarmDisplay",
    "AutocorrelationDisplay",
    "CoefficientDisplay",
    "ComparisonDisplay",
    "ComplianceDisplay",
    "DeficitMapDisplay",
    "DensityDisplay",
    "DispatchDisplay",
    "DriftDisplay",
    "DriftFieldDisplay",
    "EnergyDeviationDisplay",
    "FanChartDisplay",
    "FindingDisplay",
    "FlatnessDisplay",
    "IncrementDensityDisplay",
    "PowerCurveDisplay",
    "PowerDistributionDisplay",
    "RampDisplay",
    "RecordDisplay",
    "ReserveDisplay",
    "ScalingExponentDisplay",
    "SpectrumDisplay",
    "StationaryDensityDisplay",
    "StorageDisplay",
    "StructureFunctionDisplay",
    "TenMinuteHistogramDisplay",
    "TimeSeriesDisplay",
    "TurbineRankingDisplay",
    "WindRoseDisplay",
]
