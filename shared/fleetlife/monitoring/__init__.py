"""From readings, as they come, to summaries."""

from fleetlife.monitoring.spot import SpotMonitor
from fleetlife.monitoring.vehicle import VehicleMonitor

__all__ = ["SpotMonitor", "VehicleMonitor"]
