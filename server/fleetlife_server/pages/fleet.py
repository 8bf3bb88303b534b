"""The pages of the whole fleet: its vehicles, what needs attention first, and its alerts."""

from enum import StrEnum
from typing import Any

from fastapi import APIRouter, Request, Response

from fleetlife.presentation.charts.service import forecast_chart
from fleetlife_server.alerts.queries import AlertFilter, list_alerts
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import Cursor, Reader, Served, Word
from fleetlife_server.fleet.overview import overview
from fleetlife_server.fleet.ranking import VehicleFilter, rank_vehicles
from fleetlife_server.pages.responses import Context, live_page, neighbours

router = APIRouter()

_PAGE_SIZE = 25
_ALERTS_SHOWN = 4

_ALERTS_A_PAGE = 50


class Show(StrEnum):
    ALL = ""
    ALERTING = "alerting"
    SHORT = "short"
    GAUGE_FAULT = "gauge-fault"
    SILENT = "silent"
    UNKNOWN = "unknown"
    RELIABLE = "reliable"
    RETIRED = "retired"


_SHOWS: dict[Show, tuple[str, dict[str, Any]]] = {
    Show.ALL: ("All vehicles", {}),
    Show.ALERTING: ("With open alerts", {"alerting": True}),
    Show.SHORT: ("Short of life", {"verdict": "short"}),
    Show.GAUGE_FAULT: ("With a gauge fault", {"gauge_fault": True}),
    Show.SILENT: ("Silent", {"silent": True}),
    Show.UNKNOWN: ("No verdict yet", {"verdict": "unknown"}),
    Show.RELIABLE: ("Reliable, assured or not", {"verdict": "reliable"}),
    Show.RETIRED: ("Retired", {"retired": True}),
}


@router.get("/")
def fleet_page(
    request: Request,
    service: Served,
    caller: Reader,
    search: Word = "",
    show: Show = Show.ALL,
    group: Word = "",
    cursor: Cursor = None,
) -> Response:
    def build() -> tuple[str, Context]:
        totals = overview(service.ledger)
        if not (totals.vehicles or totals.retired):
            return "empty_fleet.html", {"broker": request.app.state.broker_address}

        wanted = VehicleFilter(
            search=search.strip() or None, group=group or None, **_SHOWS[show][1]
        )
        vehicles = rank_vehicles(service.ledger, wanted, service.clock(), cursor, _PAGE_SIZE)
        alerts = list_alerts(service.ledger, AlertFilter(state=[State.FIRING]), None, _ALERTS_SHOWN)
        forecast = service.forecast_at_hand()
        return "fleet.html", {
            "totals": totals,
            "vehicles": vehicles.items,
            "pages": neighbours(request, vehicles.next),
            "alerts": alerts.items,
            "forecast": forecast,
            "forecast_chart": forecast_chart(
                [(m.end, m.total.expected, m.total.low, m.total.high) for m in forecast.months]
            ),
            "charts": True,
            "search": search,
            "group": group,
            "shown": show,
            "shows": {choice: text for choice, (text, _) in _SHOWS.items()},
        }

    return live_page(request, service, caller, build)


@router.get("/alerts")
def alerts_page(
    request: Request,
    service: Served,
    caller: Reader,
    state: State = State.FIRING,
    cursor: Cursor = None,
) -> Response:
    def build() -> tuple[str, Context]:
        alerts = list_alerts(service.ledger, AlertFilter(state=[state]), cursor, _ALERTS_A_PAGE)
        pages = neighbours(request, alerts.next)
        return "alerts.html", {"alerts": alerts.items, "shown": state, "pages": pages}

    return live_page(request, service, caller, build)
