"""Routes for alerts."""

from typing import Annotated

from fastapi import APIRouter, Query

from fleetlife_server.alerts import actions, queries
from fleetlife_server.alerts.queries import AlertFilter, AlertView
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import Cursor, Id, Limit, Operator, Reason, Served, Word
from fleetlife_server.paging import PAGE_SIZE, Page
from fleetlife_server.request_body import RequestBody, example
from fleetlife_server.times import GivenTime

router = APIRouter(tags=["Alerts"])


class Acknowledgement(RequestBody):
    """A word on what is being done."""

    model_config = example(reason="Inspection booked for Monday")

    reason: Reason = ""


class Silence(RequestBody):
    """How long to hold back the news of an alert."""

    model_config = example(until="2031-03-01T00:00:00Z", reason="In the workshop")

    until: GivenTime
    reason: Reason = ""


@router.get("/alerts")
def list_alerts(
    service: Served,
    state: Annotated[list[State] | None, Query(description="Repeat it to name several.")] = None,
    rule: Rule | None = None,
    vehicle: Word | None = None,
    spot: Word | None = None,
    cursor: Cursor = None,
    limit: Limit = PAGE_SIZE,
) -> Page[AlertView]:
    """Critical alerts first, then other firing, pending and resolved ones; each newest first."""
    wanted = AlertFilter(state or (), rule, vehicle, spot)
    queries.check_filter(service.ledger, wanted)
    return queries.list_alerts(service.ledger, wanted, cursor, limit)


@router.get("/alerts/{alert}")
def get_alert(service: Served, alert: Id) -> AlertView:
    """One alert."""
    with service.ledger.read() as connection:
        return AlertView.of(queries.find_alert(connection, alert))


@router.post("/alerts/{alert}/acknowledgement")
def acknowledge_alert(
    service: Served, caller: Operator, alert: Id, body: Acknowledgement | None = None
) -> AlertView:
    """Say that somebody is dealing with an alert. That lasts until it worsens or fires again."""
    by = service.signature(caller, body.reason if body else "")
    return actions.acknowledge(service.ledger, alert, by)


@router.put("/alerts/{alert}/silence")
def silence_alert(service: Served, caller: Operator, alert: Id, body: Silence) -> AlertView:
    """Send no news that this alert fires or worsens, until a date. Its state is still judged."""
    by = service.signature(caller, body.reason)
    return actions.silence(service.ledger, alert, body.until.timestamp(), by)


@router.delete("/alerts/{alert}/silence")
def lift_silence(service: Served, _caller: Operator, alert: Id) -> AlertView:
    """End a silence, and send the news that it has held back."""
    return actions.lift_silence(service.ledger, alert, service.clock())
