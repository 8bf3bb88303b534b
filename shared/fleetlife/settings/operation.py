"""The [vehicle] table: how a vehicle is used, which turns hours into distance and years."""

from typing import Annotated

from pydantic import Field

from fleetlife.settings.names import ChannelName, Name
from fleetlife.settings.quantities import Duty, Speed
from fleetlife.settings.table import OMITTED_IF_UNSET, Table


class Operation(Table):
    """What an assessment needs to know of a vehicle. Measured distance wins over the speed.

    A test vehicle that is `always_recorded` drives only when it is recorded.
    """

    average_speed: Speed | None = None
    duty: Duty | None = None
    always_recorded: Annotated[bool, OMITTED_IF_UNSET] = False


class VehicleTable(Operation):
    """The whole table, with what only the logger and the fleet's lists need."""

    id: Name
    group: str | None = Field(default=None, min_length=1, max_length=64)
    speed_channel: ChannelName | None = None
    speed_unit: str | None = None
    odometer_channel: ChannelName | None = None
    odometer_unit: str | None = None
