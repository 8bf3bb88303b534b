"""Routes for the targets that alerts are delivered to. All of them are for admins."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from fleetlife_server.alerts.delivery import targets
from fleetlife_server.alerts.delivery.queue import Delivery, delivery_log
from fleetlife_server.alerts.delivery.targets import CreatedTarget, NewTarget, TargetView
from fleetlife_server.alerts.delivery.transport import Undelivered
from fleetlife_server.api.dependencies import ADMIN, Admin, Cursor, Id, Limit, Served
from fleetlife_server.paging import PAGE_SIZE, Page

router = APIRouter(prefix="/targets", tags=["Targets"], dependencies=[ADMIN])


class Trial(BaseModel):
    """How a test of a target went."""

    delivered: bool
    error: str | None = Field(examples=["the target answered 404"])


@router.get("")
def list_targets(service: Served) -> Page[TargetView]:
    """Every target."""
    return Page(items=targets.list_targets(service.ledger), next=None)


@router.post("", status_code=201)
def add_target(service: Served, caller: Admin, target: NewTarget) -> CreatedTarget:
    """Send the news of alerts to a target from now on."""
    transport = service.notifier.transport
    return targets.add_target(service.ledger, transport, target, caller.name, service.clock())


@router.delete("/{target}", status_code=204)
def remove_target(service: Served, caller: Admin, target: Id) -> None:
    """Delete a target, with what is queued for it and its log."""
    targets.remove_target(service.ledger, target, service.signature(caller))


@router.post("/{target}/test")
def test_target(service: Served, target: Id) -> Trial:
    """Send a test message now, and say whether it arrived."""
    found = targets.find_target(service.ledger, target)
    try:
        with service.heavy():
            service.notifier.send_probe(found)
    except Undelivered as error:
        return Trial(delivered=False, error=str(error))
    return Trial(delivered=True, error=None)


@router.get("/{target}/deliveries")
def list_deliveries(
    service: Served, target: Id, cursor: Cursor = None, limit: Limit = PAGE_SIZE
) -> Page[Delivery]:
    """The messages of the last 90 days and what became of them, newest first."""
    targets.find_target(service.ledger, target)
    return delivery_log(service.ledger, target, cursor, limit)
