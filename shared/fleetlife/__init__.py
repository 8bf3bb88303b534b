"""Fatigue life of vehicle welds, from strain-gauge readings to a distribution of lives.

`read` a recording, count it with `rainflow`, and judge it with no curve by its `equivalent_range`
or its `severity`. With a curve from `fit` or `weld_class`, `assess_signal` gives the verdict on an
array, and `assess` that on a vehicle's recordings. A `SpotMonitor` counts samples as they come.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fleetlife.api import (
        assess,
        assess_signal,
        equivalent_range,
        fit,
        rainflow,
        read,
        severity,
        weld_class,
    )
    from fleetlife.errors import InputError
    from fleetlife.monitoring import SpotMonitor
    from fleetlife.summary import Summary
    from fleetlife.vehicle_file import load_vehicle
    from fleetlife.workbench.assessments import DamageEvent, SpotAssessment, VehicleAssessment
    from fleetlife.workbench.curves import SNCurve
    from fleetlife.workbench.cycles import CountedCycles
    from fleetlife.workbench.severities import SeverityComparison
    from fleetlife.workbench.signals import Signal, Signals

__version__ = "1.0.0"
__all__ = [
    "CountedCycles",
    "DamageEvent",
    "InputError",
    "SNCurve",
    "SeverityComparison",
    "Signal",
    "Signals",
    "SpotAssessment",
    "SpotMonitor",
    "Summary",
    "VehicleAssessment",
    "assess",
    "assess_signal",
    "equivalent_range",
    "fit",
    "load_vehicle",
    "rainflow",
    "read",
    "severity",
    "weld_class",
]

# Loaded on first use, so that the command line starts without NumPy. The rest are in `api`.
_HOMES = {
    "CountedCycles": "workbench.cycles",
    "DamageEvent": "workbench.assessments",
    "InputError": "errors",
    "SNCurve": "workbench.curves",
    "SeverityComparison": "workbench.severities",
    "Signal": "workbench.signals",
    "Signals": "workbench.signals",
    "SpotAssessment": "workbench.assessments",
    "SpotMonitor": "monitoring",
    "Summary": "summary",
    "VehicleAssessment": "workbench.assessments",
    "load_vehicle": "vehicle_file",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'fleetlife' has no attribute {name!r}")
    return getattr(import_module(f"fleetlife.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
