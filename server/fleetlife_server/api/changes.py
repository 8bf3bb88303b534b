"""Routes for changing the settings of many spots at once."""

import time
from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from fleetlife.errors import InputError
from fleetlife.settings.criteria import Criteria
from fleetlife_server.administration import fleet_changes
from fleetlife_server.administration.fleet_changes import FleetChange, SpotEffect
from fleetlife_server.administration.retirement import settings_in
from fleetlife_server.api.dependencies import Cursor, Id, Limit, Operator, Served, Word
from fleetlife_server.api.fleet import Wanted
from fleetlife_server.api.spots import SettingsPatch, given_keys
from fleetlife_server.fleet.what_if import check_keys
from fleetlife_server.paging import PAGE_SIZE, Page

router = APIRouter(tags=["Administration"])

# A depot's change is over by then. The background does the rest of a larger one.
_WORK_BEFORE_ANSWERING_S = 3.0


@router.patch("/spots", responses={202: {"model": FleetChange, "description": "It goes on."}})
def change_spots(
    service: Served,
    caller: Operator,
    wanted: Wanted,
    response: Response,
    body: Annotated[
        SettingsPatch, Body(examples=[{"required_life": "8 years", "reason": "New contract"}])
    ],
    spot: Annotated[Word | None, Query(description="Only the spots of this name.")] = None,
    dry_run: Annotated[bool, Query(description="Only show the effect.")] = False,
) -> FleetChange:
    """Patch every spot in service that the filters match. With none, that is the whole fleet."""
    patch = given_keys(body)
    by = service.signature(caller, patch.pop("reason", ""))
    check_keys(settings_in(patch), Criteria)
    if not patch:
        raise InputError("give at least one key to change, such as curve or required_life")
    if any(text is not None and not text.strip() for text in (wanted.group, wanted.search, spot)):
        raise InputError("a filter is empty; leave it out to change the whole fleet")

    ledger, until_s = service.ledger, time.monotonic() + _WORK_BEFORE_ANSWERING_S
    with service.heavy():
        change = fleet_changes.start_change(ledger, wanted, spot, patch, by, dry_run=dry_run)
        while time.monotonic() < until_s and fleet_changes.work_off(
            ledger, service.clock(), change
        ):
            pass
    described = fleet_changes.describe_change(ledger, change)
    if described.state == "running":
        response.status_code, response.headers["Location"] = 202, f"/api/v1/changes/{change}"
    return described


@router.get("/changes")
def list_changes(service: Served) -> Page[FleetChange]:
    """The last 50 changes of many spots and their previews, newest first, with empty `items`."""
    return Page(items=fleet_changes.list_changes(service.ledger), next=None)


@router.get("/changes/{change}")
def get_change(service: Served, change: Id) -> FleetChange:
    """How far a change has come, and which verdicts it has changed."""
    return fleet_changes.describe_change(service.ledger, change)


@router.get("/changes/{change}/spots")
def list_effects(
    service: Served, change: Id, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[SpotEffect]:
    """What a change has done to each spot so far."""
    return fleet_changes.list_effects(service.ledger, change, cursor, limit)


@router.post("/changes/{change}/stop")
def stop_change(service: Served, caller: Operator, change: Id) -> FleetChange:
    """Stop a change. The spots that it has reached keep it."""
    fleet_changes.stop_change(service.ledger, change, service.signature(caller))
    return fleet_changes.describe_change(service.ledger, change)
