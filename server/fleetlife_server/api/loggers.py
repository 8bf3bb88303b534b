"""The route for the fleet's loggers."""

from typing import Annotated

from fastapi import APIRouter, Query

from fleetlife_server.api.dependencies import Cursor, Limit, Served, Word
from fleetlife_server.fleet import loggers
from fleetlife_server.fleet.loggers import LoggerFilter, LoggerRow
from fleetlife_server.ledger.records import LoggerClock
from fleetlife_server.paging import PAGE_SIZE, Page

router = APIRouter(tags=["Fleet"])


@router.get("/loggers")
def list_loggers(
    service: Served,
    vehicle: Word | None = None,
    software: Annotated[Word | None, Query(description="Such as `fleetlife 1.0.0`.")] = None,
    clock: LoggerClock | None = None,
    missing: Annotated[bool | None, Query(description="Whether reports are missing.")] = None,
    cursor: Cursor = None,
    limit: Limit = PAGE_SIZE,
) -> Page[LoggerRow]:
    """Loggers by vehicle, with their version, last contact, clock and missing reports."""
    wanted = LoggerFilter(vehicle, software, clock, missing)
    return loggers.list_loggers(service.ledger, wanted, service.clock(), cursor, limit)
