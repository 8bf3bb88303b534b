"""The [vehicle] table: how a vehicle is used, which turns hours into distance and years."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fleetlife.errors import InputError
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


class PositionChannels(Table):
    """The channels that say where a vehicle is."""

    latitude_channel: Annotated[ChannelName | None, OMITTED_IF_UNSET] = None
    longitude_channel: Annotated[ChannelName | None, OMITTED_IF_UNSET] = None

    @property
    def position_channels(self) -> tuple[str, str] | None:
        """The channels of latitude and longitude. Without them, no position is ever read."""
        if self.latitude_channel and self.longitude_channel:
            return self.latitude_channel, self.longitude_channel
        return None

    @model_validator(mode="after")
    def _has_a_whole_position(self) -> Self:
        if (self.latitude_channel is None) != (self.longitude_channel is None):
            raise InputError("latitude_channel and longitude_channel need each other")
        if self.latitude_channel and self.latitude_channel == self.longitude_channel:
            raise InputError("latitude_channel and longitude_channel must be two channels")
        return self


class VehicleTable(PositionChannels, Operation):
    """The whole table, with what only the logger and the fleet's lists need."""

    id: Name
    group: str | None = Field(default=None, min_length=1, max_length=64)
    speed_channel: ChannelName | None = None
    speed_unit: str | None = None
    odometer_channel: ChannelName | None = None
    odometer_unit: str | None = None
