"""The [vehicle] table: how a vehicle is used, which turns hours into distance and years."""

from pydantic import Field

from fleetlife.settings.names import ChannelName, Name
from fleetlife.settings.quantities import Duty, Speed
from fleetlife.settings.table import Table


class Operation(Table):
    """What an assessment needs to know of a vehicle. Measured distance wins over the speed."""

    average_speed: Speed | None = None
    duty: Duty | None = None


class VehicleTable(Operation):
    """The whole table, with what only the logger and the fleet's lists need."""

    id: Name
    group: str | None = Field(default=None, min_length=1, max_length=64)
    speed_channel: ChannelName | None = None
    speed_unit: str | None = None
    odometer_channel: ChannelName | None = None
    odometer_unit: str | None = None
