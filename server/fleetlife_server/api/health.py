"""Routes for whatever watches the server. They answer while the database is down or hangs."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal, TypeVar

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from pydantic import BaseModel
from sqlalchemy import func, select
from sqlalchemy.exc import DBAPIError

from fleetlife_server.access.tokens import Role
from fleetlife_server.alerts.delivery.queue import queue_length
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import Served, Token
from fleetlife_server.api.problems import REFUSED, documented
from fleetlife_server.database.engine import UNAVAILABLE
from fleetlife_server.database.schema import vehicles
from fleetlife_server.fleet.overview import alert_counts
from fleetlife_server.service import WebService

READ_TIMEOUT_S = 4.0  # Well within the 10 s that Prometheus waits.

# Threads of their own: in an outage, those of the other routes may all be waiting.
_READERS = ThreadPoolExecutor(4, "health")
_T = TypeVar("_T")

router = APIRouter(tags=["Health"])


class Health(BaseModel):
    """All is well."""

    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def alive() -> Health:
    """The process is alive. Needs no token."""
    return Health()


@router.get(
    "/readyz",
    responses={503: documented("The broker is out of reach, or the database cannot be written.")},
)
async def ready(request: Request, service: Served) -> Health:
    """The server can take reports and store them. Needs no token."""
    # The cause may name hosts and files, so it is not told to a caller with no token.
    if not service.health.writable:
        raise HTTPException(503, "the database cannot be written; the server's log has the cause")
    if await _read_in_time(_any_vehicle, service) is None:
        raise HTTPException(503, "the database does not answer")
    if not request.app.state.subscribed():
        raise HTTPException(503, "the server cannot reach its broker")
    return Health()


@router.get("/metrics", response_class=PlainTextResponse, responses=REFUSED)
async def metrics(service: Served, token: Token) -> PlainTextResponse:
    """Prometheus metrics. Counters are this worker's; gauges are the whole fleet's.

    While the database cannot be read, the fleet's gauges are left out.
    """

    def admit_and_read(service: WebService) -> list[Metric]:
        service.gate.admit(token, Role.READ)
        return _fleet_gauges(service)

    gauges = await _read_in_time(admit_and_read, service)
    if gauges is None:
        service.gate.admit_from_memory(token)
    is_up = gauges is not None and service.health.writable
    up = GaugeMetricFamily("fleetlife_database_up", "Whether the ledger takes writes.", int(is_up))
    text = generate_latest() + generate_latest(_Collected([up, *(gauges or [])]))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)


async def _read_in_time(read: Callable[[WebService], _T], service: WebService) -> _T | None:
    """What `read` gives, or None if the database fails or hangs."""
    try:
        async with asyncio.timeout(READ_TIMEOUT_S):
            return await asyncio.wrap_future(_READERS.submit(read, service))
    except (TimeoutError, DBAPIError, *UNAVAILABLE):
        return None


def _any_vehicle(service: WebService) -> bool:
    with service.ledger.read() as connection:
        return connection.scalar(select(vehicles.c.id).limit(1)) is not None


def _fleet_gauges(service: WebService) -> list[Metric]:
    ledger = service.ledger
    with ledger.read() as connection:
        count = connection.scalar(select(func.count()).select_from(vehicles))
    counts, queued, backlog = alert_counts(ledger), queue_length(ledger), service.history.backlog()

    alerts = GaugeMetricFamily("fleetlife_alerts", "Open alerts.", labels=["state", "rule"])
    for state in (State.PENDING, State.FIRING):
        for rule in Rule:
            alerts.add_metric([state, rule], counts.get((state, rule), 0))
    return [
        GaugeMetricFamily("fleetlife_vehicles", "Vehicles in the ledger.", count),
        GaugeMetricFamily("fleetlife_alert_queue", "Messages to be delivered.", queued),
        GaugeMetricFamily("fleetlife_history_backlog", "Points not in InfluxDB.", backlog),
        alerts,
    ]


@dataclass
class _Collected:
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics
