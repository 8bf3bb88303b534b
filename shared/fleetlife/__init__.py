"""Fatigue life of vehicle welds, from strain-gauge readings to a distribution of lives."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fleetlife.errors import InputError
    from fleetlife.monitoring import SpotMonitor
    from fleetlife.summary import Summary
    from fleetlife.vehicle_file import load_vehicle

__version__ = "1.0.0"
__all__ = ["InputError", "SpotMonitor", "Summary", "load_vehicle"]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "InputError": "fleetlife.errors",
    "SpotMonitor": "fleetlife.monitoring",
    "Summary": "fleetlife.summary",
    "load_vehicle": "fleetlife.vehicle_file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetlife' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
