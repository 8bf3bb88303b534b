"""The page of all alerts."""

from fastapi import APIRouter, Request, Response

from fleetlife_server.alerts.queries import AlertFilter, list_alerts
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import Cursor, Reader, Served
from fleetlife_server.pages.responses import Context, live_page, neighbours

router = APIRouter()

_PAGE_SIZE = 50


@router.get("/alerts")
def alerts_page(
    request: Request,
    service: Served,
    caller: Reader,
    state: State = State.FIRING,
    cursor: Cursor = None,
) -> Response:
    def build() -> tuple[str, Context]:
        alerts = list_alerts(service.ledger, AlertFilter(state=[state]), cursor, _PAGE_SIZE)
        pages = neighbours(request, alerts.next)
        return "alerts.html", {"alerts": alerts.items, "shown": state, "pages": pages}

    return live_page(request, service, caller, build)
