"""Routes for retiring, renaming, joining, moving, exporting and deleting."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter
from fastapi.responses import FileResponse
from pydantic import Field
from starlette.background import BackgroundTask

from fleetlife.settings.names import Name
from fleetlife_server.administration import deletion, renaming
from fleetlife_server.administration.deletion import DeletedVehicle
from fleetlife_server.administration.export import export_vehicle
from fleetlife_server.administration.moves import move_part
from fleetlife_server.administration.retirement import patch_vehicle
from fleetlife_server.api.dependencies import (
    SPOT,
    VEHICLE,
    Admin,
    Cursor,
    Limit,
    Operator,
    Reader,
    Reason,
    Served,
    SpotName,
    VehicleId,
    Word,
)
from fleetlife_server.api.maintenance import LogEntry, Reasoned
from fleetlife_server.fleet.ranking import describe_vehicle
from fleetlife_server.fleet.rows import VehicleDetail
from fleetlife_server.ledger.fleet_log import FleetEntry, list_fleet_entries
from fleetlife_server.paging import MAX_ID, PAGE_SIZE, Page
from fleetlife_server.request_body import RequestBody, example
from fleetlife_server.times import GivenTime, seconds

router = APIRouter(tags=["Administration"])


class Zip(FileResponse):
    media_type = "application/zip"


class VehiclePatch(RequestBody):
    """Keys as in vehicle.toml, which win over the agent's. Null goes back to the agent's value."""

    model_config = example(group="depot-south", duty="14 h/day", reason="Moved to line 8")

    group: Annotated[Word, Field(min_length=1, max_length=64)] | None = None
    duty: Word | None = Field(default=None, examples=["14 h/day", "300 km/day"])
    average_speed: Word | None = Field(default=None, examples=["19 km/h"])
    retired: bool | None = Field(default=None, strict=True, description="False brings it back.")
    reason: Reason = ""


class Renaming(Reasoned):
    """The new id of a vehicle, or the new name of a spot."""

    model_config = example(to="new-name", reason="Renumbered")

    to: Name


class Join(Reasoned):
    """The vehicle or spot that a mistyped one really is."""

    model_config = example(into="right-name", reason="A slip in vehicle.toml")

    into: Name


class Move(Reasoned):
    """Where a part has gone."""

    model_config = example(vehicle="bus-22", reason="Rear axle, after the overhaul")

    vehicle: Name
    spot: Name | None = Field(default=None, description="Otherwise the one of the same name.")
    time: GivenTime | None = Field(default=None, description="When; otherwise now.")
    swap: bool = Field(
        default=False, strict=True, description="This spot got the other's part, and no new one."
    )
    life: int | None = Field(
        default=None, ge=1, le=MAX_ID, description="An earlier life, for a part from the shelf."
    )


class Deletion(RequestBody):
    """Why a vehicle is deleted."""

    model_config = example(reason="Sold, and exported for the buyer")

    reason: Reason = ""


@router.patch(VEHICLE)
def change_vehicle(
    service: Served, caller: Operator, vehicle: VehicleId, body: VehiclePatch
) -> VehicleDetail:
    """Set a vehicle's group, or its duty for its whole past; retire it, or bring it back."""
    patch = body.model_dump(exclude_unset=True, exclude={"reason"})
    with service.heavy():
        by = service.signature(caller, body.reason)
        patch_vehicle(service.ledger, vehicle, patch, by)
    return describe_vehicle(service.ledger, vehicle, service.clock())


@router.post(VEHICLE + "/renaming", status_code=201)
def rename_vehicle(
    service: Served, caller: Operator, vehicle: VehicleId, body: Renaming
) -> LogEntry:
    """Give a vehicle another id. Its loggers may go on with the old one."""
    by = service.signature(caller, body.reason)
    return LogEntry.of(renaming.rename_vehicle(service.ledger, vehicle, body.to, by))


@router.post(SPOT + "/renaming", status_code=201)
def rename_spot(
    service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName, body: Renaming
) -> LogEntry:
    """Give a spot another name. Loggers may go on with the old one."""
    by = service.signature(caller, body.reason)
    return LogEntry.of(renaming.rename_spot(service.ledger, vehicle, spot, body.to, by))


@router.post(VEHICLE + "/join", status_code=201)
def join_vehicle(service: Served, caller: Operator, vehicle: VehicleId, body: Join) -> LogEntry:
    """Make a mistyped vehicle part of the right one. This cannot be taken back."""
    with service.heavy():
        by = service.signature(caller, body.reason)
        return LogEntry.of(renaming.join_vehicle(service.ledger, vehicle, body.into, by))


@router.post(SPOT + "/join", status_code=201)
def join_spot(
    service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName, body: Join
) -> LogEntry:
    """Make a mistyped spot part of the right one of its vehicle. This cannot be taken back."""
    with service.heavy():
        by = service.signature(caller, body.reason)
        return LogEntry.of(renaming.join_spot(service.ledger, vehicle, spot, body.into, by))


@router.post(SPOT + "/moves", status_code=201)
def add_move(
    service: Served, caller: Operator, vehicle: VehicleId, spot: SpotName, body: Move
) -> LogEntry:
    """Record that the spot's part has gone to another vehicle, where its life goes on."""
    places = (vehicle, spot), (body.vehicle, body.spot or spot)
    with service.heavy():
        by, at_s = service.signature(caller, body.reason), seconds(body.time)
        entry = move_part(service.ledger, *places, by, at_s=at_s, swap=body.swap, life_id=body.life)
    return LogEntry.of(entry)


@router.get(VEHICLE + "/export.zip", response_class=Zip)
def export_whole_vehicle(service: Served, caller: Reader, vehicle: VehicleId) -> Zip:
    """All of a vehicle: a ledger that `fleetlife serve` opens, and its results as JSON."""
    folder = Path(tempfile.mkdtemp(prefix="fleetlife-export-"))
    try:
        with service.heavy():
            file = export_vehicle(service.ledger, vehicle, folder, service.signature(caller))
    except BaseException:
        shutil.rmtree(folder)
        raise
    return Zip(file, filename=f"{vehicle}.zip", background=BackgroundTask(shutil.rmtree, folder))


@router.delete(VEHICLE, status_code=204)
def delete_vehicle(
    service: Served, caller: Admin, vehicle: VehicleId, body: Deletion | None = None
) -> None:
    """Delete a vehicle for good, history included, and refuse its loggers. For admins."""
    by = service.signature(caller, body.reason if body else "")
    deletion.delete_vehicle(service.ledger, vehicle, by)


@router.get("/deleted-vehicles")
def list_deleted_vehicles(
    service: Served, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[DeletedVehicle]:
    """The ids under which the loggers of deleted vehicles are refused."""
    return deletion.list_deleted(service.ledger, cursor, limit)


@router.post("/deleted-vehicles/{vehicle}/readmission", status_code=204)
def readmit_vehicle(service: Served, caller: Operator, vehicle: VehicleId, body: Reasoned) -> None:
    """Let a deleted vehicle's loggers report again. They send all that they have kept."""
    deletion.readmit(service.ledger, vehicle, service.signature(caller, body.reason))


@router.get("/log")
def list_fleet_log(
    service: Served, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[FleetEntry]:
    """What has been done to the whole fleet, and which vehicles were deleted; newest first."""
    return list_fleet_entries(service.ledger, cursor, limit)
