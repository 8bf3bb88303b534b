"""From readings, as they come, to summaries.

Start with `spot.py`, which counts one spot's readings and runs the `checks` on them; `findings.py`
lists what those can find. `vehicle.py` feeds all the spots of a vehicle from timed blocks, and adds
distance and motion from `travel.py`.
"""

from fleetlife.monitoring.spot import SpotMonitor
from fleetlife.monitoring.vehicle import VehicleMonitor

__all__ = ["SpotMonitor", "VehicleMonitor"]
