"""A whole vehicle.toml."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fleetlife.errors import InputError, did_you_mean
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.curves import Curve
from fleetlife.settings.gauge import Gauge
from fleetlife.settings.logger import Alarm, Uplink
from fleetlife.settings.names import Name
from fleetlife.settings.operation import Operation, VehicleTable
from fleetlife.settings.recordings import RecordingOptions
from fleetlife.settings.source import Source
from fleetlife.settings.table import Table

MAX_SPOTS = 64
MAX_CURVES = 64


class Spot(Gauge, Criteria):
    """A critical place on a vehicle: its gauges, its curve and its requirement."""

    def criteria(self) -> Criteria:
        """The keys that a server can apply to stored spectra."""
        return Criteria.model_construct(
            **{key: getattr(self, key) for key in Criteria.model_fields}
        )

    def gauge_keys(self) -> dict[str, Any]:
        """The keys that turn readings into stress, as far as they are set."""
        return self.model_dump(mode="json", include={*Gauge.model_fields}, exclude_defaults=True)


class Vehicle(Table):
    """Each spot holds the curve that it names."""

    vehicle: VehicleTable
    curves: dict[str, Curve] = Field(default={}, max_length=MAX_CURVES)
    spots: dict[Name, Spot] = Field(min_length=1, max_length=MAX_SPOTS)
    source: Source | None = None
    uplink: Uplink = Field(default_factory=Uplink)
    recordings: RecordingOptions = Field(default_factory=RecordingOptions)
    alarm: Alarm | None = None

    @property
    def id(self) -> str:
        return self.vehicle.id

    @property
    def group(self) -> str | None:
        return self.vehicle.group

    @cached_property
    def operation(self) -> Operation:
        return Operation.model_construct(
            **{key: getattr(self.vehicle, key) for key in Operation.model_fields}
        )

    def channels(self, *, with_position: bool = True) -> list[str]:
        """The channels that the spots, the distance and the position need, each once."""
        names = [name for spot in self.spots.values() for name in spot.channels()]
        names += filter(None, [self.vehicle.speed_channel, self.vehicle.odometer_channel])
        if with_position:
            names += self.vehicle.position_channels or ()
        return list(dict.fromkeys(names))

    def with_recordings(self, given: RecordingOptions) -> Self:
        """The vehicle with its [recordings] overruled by the keys that are set in `given`."""
        changes = {key: getattr(given, key) for key in given.model_fields_set}
        return self.model_copy(update={"recordings": self.recordings.model_copy(update=changes)})

    def only(self, names: Sequence[str] | None) -> Self:
        """The vehicle with just the spots that `--spot` names; with all, if it names none."""
        for name in names or ():
            if name not in self.spots:
                hint = did_you_mean(name, self.spots) or f"; there are {', '.join(self.spots)}"
                raise InputError(f"--spot: there is no spot {name!r}{hint}")
        spots = {name: self.spots[name] for name in names or self.spots}
        return self.model_copy(update={"spots": spots})

    @field_validator("spots", mode="before")
    @classmethod
    def _look_up_curves(cls, spots: Any, info: ValidationInfo) -> Any:
        if not isinstance(spots, Mapping):
            return spots
        curves = info.data.get("curves", {})
        return {name: _with_curve(name, spot, curves) for name, spot in spots.items()}

    @model_validator(mode="after")
    def _spots_differ_by_more_than_case(self) -> Self:
        if len({name.casefold() for name in self.spots}) < len(self.spots):
            raise InputError("two spots have names that differ only in case")
        return self


def _with_curve(name: str, spot: Any, curves: Mapping[str, Curve]) -> Any:
    wanted = spot.get("curve") if isinstance(spot, Mapping) else None
    if not isinstance(wanted, str):
        return spot
    if wanted.strip() not in curves:
        hint = did_you_mean(wanted, curves) or f"; add a table [curves.{wanted}]"
        raise InputError(f"{name} names the curve {wanted!r}, which is not there{hint}")
    return {**spot, "curve": curves[wanted.strip()]}
