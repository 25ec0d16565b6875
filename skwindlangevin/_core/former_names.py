"""Private module paths that files stored by earlier releases name, and where those objects are now.

Python asks this finder only for modules that do not exist. Whatever is stored today should name a
public path (see ``storage.stored_by_public_name``), so that it never needs an entry.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each former module, the present place of each name in it.
_MOVED: dict[str, dict[str, str]] = {
    "models": {},
    "models._fleet": {
        "FleetModels": "workflows.FleetModels",
        "FleetVerdicts": "workflows.FleetVerdicts",
    },
    "models._detector": {},
    "models._detector._comparison": {"Comparison": "monitoring.Comparison"},
    "models._detector._live": {"Monitor": "monitoring.Monitor"},
    "models._detector._events": {
        "Event": "monitoring.drift._events.Event",
        "EventMerger": "monitoring.drift._events.EventMerger",
        "Window": "monitoring.drift._window_tests.JudgedWindow",
        "_Open": "monitoring.drift._events.OpenEvent",
    },
    "models._detector._grid": {"Layout": "monitoring.drift._window_grid.WindowLayout"},
    "statistics._scorers": {
        name: f"statistics.{name}"
        for name in ("crps_scorer", "increment_scorer", "log_likelihood_scorer")
    },
    "workflows._history": {"History": "workflows.History"},
    "workflows._reading": {"TrainingData": "workflows.TrainingData"},
    "statistics._streaming": {"EnsembleSummary": "statistics.EnsembleSummary"},
}
_PREFIX = "skwindlangevin."


class _FormerModules:
    """A finder and loader of the modules in ``_MOVED``."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        known = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in _MOVED
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, place in _MOVED[module.__name__.removeprefix(_PREFIX)].items():
            home, _, present = place.rpartition(".")
            setattr(module, name, getattr(import_module(_PREFIX + home), present))


def install() -> None:
    """Let ``pickle`` and ``skops`` import the former modules."""
    sys.meta_path.append(_FormerModules())
