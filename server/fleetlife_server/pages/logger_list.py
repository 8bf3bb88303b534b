"""The page that lists the fleet's loggers."""

from dataclasses import replace
from typing import Literal

from fastapi import APIRouter, Request, Response

from fleetlife_server.api.dependencies import Cursor, Reader, Served, Word
from fleetlife_server.fleet.loggers import LoggerFilter, list_loggers
from fleetlife_server.ledger.records import LoggerClock
from fleetlife_server.pages.responses import Context, live_page, neighbours

router = APIRouter()

_PAGE_SIZE = 50
_SHOWS = {
    "": ("All loggers", LoggerFilter()),
    "missing": ("With missing reports", LoggerFilter(missing=True)),
    "clock": ("With a wrong clock", LoggerFilter(clock=LoggerClock.WRONG)),
}


@router.get("/loggers")
def loggers_page(
    request: Request,
    service: Served,
    caller: Reader,
    vehicle: Word = "",
    show: Literal["", "missing", "clock"] = "",
    cursor: Cursor = None,
) -> Response:
    def build() -> tuple[str, Context]:
        wanted = replace(_SHOWS[show][1], vehicle=vehicle.strip())
        found = list_loggers(service.ledger, wanted, service.clock(), cursor, _PAGE_SIZE)
        return "loggers.html", {
            "loggers": found.items,
            "pages": neighbours(request, found.next),
            "vehicle": vehicle,
            "shown": show,
            "shows": {choice: text for choice, (text, _) in _SHOWS.items()},
        }

    return live_page(request, service, caller, build)
