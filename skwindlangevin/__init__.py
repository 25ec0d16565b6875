"""Langevin models of wind farm power: 1 Hz synthesis and performance monitoring."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._core import former_names
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from . import (
        datasets,
        exceptions,
        grid,
        monitoring,
        plotting,
        power,
        scada,
        statistics,
        workflows,
    )
    from ._core.storage import load_model
    from .monitoring import DriftAnomalyDetector, TurbineLossDetector
    from .power import (
        IECPowerCurve,
        KramersMoyalEstimator,
        MemoryLangevinModel,
        ParametricLangevinModel,
    )
    from .scada import aggregate_farm, read_power_curve, read_scada
    from .synthesis import PlannedFarm, PowerDownscaler, PowerSynthesizer, sample, sample_chunks
    from .wind import OUWindGenerator
    from .workflows import fit_each, monitor_each, use_cluster, validate

__all__ = [
    "DriftAnomalyDetector",
    "IECPowerCurve",
    "KramersMoyalEstimator",
    "MemoryLangevinModel",
    "OUWindGenerator",
    "ParametricLangevinModel",
    "PlannedFarm",
    "PowerDownscaler",
    "PowerSynthesizer",
    "TurbineLossDetector",
    "aggregate_farm",
    "datasets",
    "exceptions",
    "fit_each",
    "grid",
    "load_model",
    "monitor_each",
    "monitoring",
    "plotting",
    "power",
    "read_power_curve",
    "read_scada",
    "sample",
    "sample_chunks",
    "scada",
    "statistics",
    "use_cluster",
    "validate",
    "workflows",
]

# Names load on first use, so that the command line starts without scikit-learn and numba. Those
# of ``__all__`` that are not listed here are subpackages.
_HOMES = {
    "DriftAnomalyDetector": "monitoring",
    "IECPowerCurve": "power",
    "KramersMoyalEstimator": "power",
    "MemoryLangevinModel": "power",
    "OUWindGenerator": "wind",
    "ParametricLangevinModel": "power",
    "PowerDownscaler": "synthesis",
    "PowerSynthesizer": "synthesis",
    "PlannedFarm": "synthesis",
    "TurbineLossDetector": "monitoring",
    "aggregate_farm": "scada",
    "fit_each": "workflows",
    "load_model": "_core.storage",
    "monitor_each": "workflows",
    "read_power_curve": "scada",
    "read_scada": "scada",
    "sample": "synthesis",
    "sample_chunks": "synthesis",
    "use_cluster": "workflows",
    "validate": "workflows",
}

former_names.install()


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
