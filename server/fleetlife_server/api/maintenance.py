"""Routes for what people record of a vehicle, and for the log of it."""

from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from fastapi import APIRouter
from pydantic import BaseModel, BeforeValidator, Field, model_validator

from fleetlife.errors import InputError
from fleetlife.units import Dimension, parse_quantity
from fleetlife_server.administration.moves import take_back
from fleetlife_server.api.dependencies import (
    SPOT,
    VEHICLE,
    Cursor,
    Id,
    Limit,
    Operator,
    Reason,
    Served,
    SpotName,
    VehicleId,
    Word,
)
from fleetlife_server.fleet.ranking import describe_spot
from fleetlife_server.fleet.rows import Outlook
from fleetlife_server.ledger.maintenance import (
    exclude,
    record_inspection,
    record_repair,
    record_service_change,
    record_standstill,
    settle_conflict,
)
from fleetlife_server.ledger.queries import list_entries
from fleetlife_server.ledger.records import AuditEntry, EntryKind
from fleetlife_server.ledger.settings import confirm
from fleetlife_server.paging import PAGE_SIZE, Page, page_of
from fleetlife_server.request_body import RequestBody, example
from fleetlife_server.times import GivenTime, instant, seconds

router = APIRouter(tags=["Maintenance"])

_LONGEST_DRIVE_S = 1e9
_DriveTime = Annotated[float, Field(ge=0, le=_LONGEST_DRIVE_S, strict=True)]


def _as_share(given: object) -> object:
    return parse_quantity(given, Dimension.FRACTION).value if isinstance(given, str) else given


_Share = Annotated[
    float,
    Field(ge=0, le=1, strict=True),
    BeforeValidator(_as_share, json_schema_input_type=Annotated[float, Field(ge=0, le=1)] | str),
]


class Reasoned(RequestBody):
    """Why a change is made."""

    model_config = example(reason="Entered for the wrong vehicle")

    reason: Reason = Field(min_length=1)


class Inspection(Reasoned):
    """What an inspection found."""

    model_config = example(crack=False, reason="Dye penetrant test")

    crack: bool = Field(strict=True)
    probability_of_detection: _Share = Field(
        default=1.0,
        description='The chance that this inspection finds a crack that is there: 0.8 or "80 %".',
    )
    time: GivenTime | None = Field(default=None, description="When; otherwise now.")


class Repair(Reasoned):
    """Work after which a spot starts a new life."""

    model_config = example(kind="repair", reason="Ground out and rewelded")

    kind: Literal["repair", "replacement"] = "repair"
    time: GivenTime | None = Field(default=None, description="When; otherwise now.")
    prior_use: Word | None = Field(
        default=None, description="What a used part has behind it.", examples=["300000 km"]
    )


class Standstill(Reasoned):
    """A time in which the vehicle did not drive."""

    model_config = example(start="2026-01-05", end="2026-03-02", reason="Laid up for the winter")

    start: GivenTime
    end: GivenTime


class ServiceChange(Reasoned):
    """A real change of the service, which a sound gauge has measured."""

    model_config = example(time="2026-03-02", reason="Moved to the motorway line")

    time: GivenTime | None = Field(default=None, description="When; otherwise now.")


class Exclusion(Reasoned):
    """A drive, or the reports that touch a span of it."""

    model_config = example(drive="7c1f04b2-000412", reason="Loose cable")

    drive: Word
    spot: Word | None = Field(default=None, description="Otherwise every spot.")
    start_s: _DriveTime | None = Field(default=None, description="From the drive's start.")
    end_s: _DriveTime | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end_s is not None and self.end_s <= (self.start_s or 0.0):
            raise InputError("end_s must be later than start_s")
        return self

    @property
    def span_us(self) -> tuple[int, int] | None:
        if self.start_s is None and self.end_s is None:
            return None
        return round(1e6 * (self.start_s or 0.0)), round(1e6 * (self.end_s or _LONGEST_DRIVE_S))


class Settlement(Reasoned):
    """What to do with a drive that was kept aside."""

    model_config = example(count=False, reason="A recording of a drive that was counted live")

    count: bool = Field(default=False, strict=True, description="Add it after all.")


class LogEntry(BaseModel):
    """Something that a person, a logger or a replay did."""

    id: int
    vehicle: str = Field(examples=["bus-17"])
    spot: str | None = Field(examples=["rear-weld"])
    kind: EntryKind
    time: datetime = Field(description="When it happened.")
    recorded_at: datetime
    who: str = Field(description="The name of the token, or the logger.", examples=["workshop"])
    reason: str = Field(examples=["Dye penetrant test"])
    drive: str | None
    details: dict[str, Any]
    withdrawn_by: int | None = Field(description="The entry that took this one back.")

    @classmethod
    def of(cls, entry: AuditEntry) -> "LogEntry":
        times = {"time": instant(entry.at_s), "recorded_at": instant(entry.recorded_s)}
        return cls(**asdict(entry), **times, reason=entry.why)


class InspectionEntry(LogEntry):
    """An inspection that has just been recorded."""

    outlook: Outlook | None = Field(
        description="Of the spot's present life. The vehicle's route keeps it up to date."
    )


@router.post(SPOT + "/inspections", status_code=201)
def add_inspection(
    service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName, body: Inspection
) -> InspectionEntry:
    """Record an inspection, and get the probability of a crack from now on, given what it found."""
    by, at_s = service.signature(caller, body.reason), seconds(body.time)
    entry = record_inspection(
        service.ledger,
        vehicle,
        spot,
        by,
        crack=body.crack,
        probability_of_detection=body.probability_of_detection,
        at_s=at_s,
    )
    outlook = describe_spot(service.ledger, vehicle, spot, by.now_s).outlook
    return InspectionEntry(**dict(LogEntry.of(entry)), outlook=outlook)


@router.post(SPOT + "/repairs", status_code=201)
def add_repair(
    service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName, body: Repair
) -> LogEntry:
    """Record a repair or a replacement. It starts a new life, and the old one is kept."""
    by, at_s = service.signature(caller, body.reason), seconds(body.time)
    replaced = body.kind == "replacement"
    return LogEntry.of(
        record_repair(
            service.ledger,
            vehicle,
            spot,
            by,
            at_s=at_s,
            replaced=replaced,
            prior_use=body.prior_use,
        )
    )


@router.post(VEHICLE + "/standstills", status_code=201)
def add_standstill(
    service: Served, caller: Operator, vehicle: VehicleId, body: Standstill
) -> LogEntry:
    """Record that the vehicle did not drive, so that no service is estimated for that time."""
    by = service.signature(caller, body.reason)
    start_s, end_s = body.start.timestamp(), body.end.timestamp()
    return LogEntry.of(record_standstill(service.ledger, vehicle, start_s, end_s, by))


@router.post(SPOT + "/service-changes", status_code=201)
def add_service_change(
    service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName, body: ServiceChange
) -> LogEntry:
    """Record that the service really changed, so that the damage rate since then is believed."""
    by, at_s = service.signature(caller, body.reason), seconds(body.time)
    return LogEntry.of(record_service_change(service.ledger, vehicle, spot, by, at_s=at_s))


@router.post(VEHICLE + "/exclusions", status_code=201)
def add_exclusion(
    service: Served, caller: Operator, vehicle: VehicleId, body: Exclusion
) -> LogEntry:
    """Leave a drive, or a span of it, out of damage and usage."""
    by = service.signature(caller, body.reason)
    return LogEntry.of(
        exclude(service.ledger, vehicle, body.drive, by, spot=body.spot, span_us=body.span_us)
    )


@router.post(VEHICLE + "/conflicts/{conflict}/settlement", status_code=201)
def settle(
    service: Served, caller: Operator, vehicle: VehicleId, conflict: Id, body: Settlement
) -> LogEntry:
    """Close a conflict, leaving the second account aside or counting it."""
    by = service.signature(caller, body.reason)
    return LogEntry.of(settle_conflict(service.ledger, vehicle, conflict, by, count=body.count))


@router.get(VEHICLE + "/log")
def list_log(
    service: Served, vehicle: VehicleId, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[LogEntry]:
    """Every change made to a vehicle, with who, when and why; the last entered first."""
    entries = list_entries(service.ledger, vehicle)
    page, after = page_of(entries, lambda entry: (float(entry.id), ""), cursor, limit)
    return Page(items=[LogEntry.of(entry) for entry in page], next=after)


@router.post(VEHICLE + "/log/{entry}/withdrawal", status_code=201)
def withdraw_entry(
    service: Served, caller: Operator, vehicle: VehicleId, entry: Id, body: Reasoned
) -> LogEntry:
    """Take back an exclusion, or an entry made in error. The log keeps both."""
    by = service.signature(caller, body.reason)
    return LogEntry.of(take_back(service.ledger, vehicle, entry, by))


@router.post(VEHICLE + "/log/{entry}/confirmation", status_code=201)
def confirm_entry(
    service: Served, caller: Operator, vehicle: VehicleId, entry: Id, body: Reasoned
) -> LogEntry:
    """Sign a change of settings by a logger or a replay, so that it can end alerts."""
    by = service.signature(caller, body.reason)
    return LogEntry.of(confirm(service.ledger, vehicle, entry, by))
