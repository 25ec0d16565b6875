"""Whole jobs, from files to results: what the commands do, as functions."""

from ..report._grid import GridStudy
from ..report._inspection import Inspection
from ..report._monitoring import MonitoringResult, PlantEvents
from ..report._page import Verdict
from ..report._turbines import TurbineFindings
from ..report._validation import ValidationResult
from ._door import inspect_files
from ._fitting import TrainingData, fit_pipeline, fit_pipelines, read_training
from ._fleet import FleetModels, FleetVerdicts, fit_each, monitor_each, use_cluster
from ._grid import study_grid
from ._models import at_model_step, with_generator
from ._monitoring import fit_detector, monitor
from ._plant import History, Plant, read_history, read_plant
from ._state import MonitoringState
from ._validation import validate
from ._writing import save_model, write_power

__all__ = [
    "FleetModels",
    "FleetVerdicts",
    "GridStudy",
    "History",
    "Inspection",
    "MonitoringResult",
    "MonitoringState",
    "Plant",
    "PlantEvents",
    "TrainingData",
    "TurbineFindings",
    "ValidationResult",
    "Verdict",
    "at_model_step",
    "fit_detector",
    "fit_each",
    "fit_pipeline",
    "fit_pipelines",
    "inspect_files",
    "monitor",
    "monitor_each",
    "read_history",
    "read_plant",
    "read_training",
    "save_model",
    "study_grid",
    "use_cluster",
    "validate",
    "with_generator",
    "write_power",
]
