"""Routes for whatever watches the server."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from pydantic import BaseModel
from sqlalchemy import func, select

from fleetlife_server.alerts.delivery.queue import queue_length
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import State
from fleetlife_server.api.dependencies import READER, Served
from fleetlife_server.api.problems import REFUSED, documented
from fleetlife_server.database.engine import UNAVAILABLE
from fleetlife_server.database.schema import vehicles
from fleetlife_server.fleet.overview import alert_counts
from fleetlife_server.service import WebService

router = APIRouter(tags=["Health"])


class Health(BaseModel):
    """All is well."""

    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def alive() -> Health:
    """The process is alive. Needs no token."""
    return Health()


@router.get("/readyz", responses={503: documented("The broker or the database is out of reach.")})
def ready(request: Request, service: Served) -> Health:
    """The server can take reports. Needs no token."""
    with service.ledger.read() as connection:
        connection.execute(select(vehicles.c.id).limit(1)).all()
    if not request.app.state.ready():
        raise HTTPException(503, "the server cannot reach its broker, or cannot write its ledger")
    return Health()


@router.get("/metrics", response_class=PlainTextResponse, dependencies=[READER], responses=REFUSED)
def metrics(service: Served) -> PlainTextResponse:
    """Prometheus metrics. Counters are this worker's; gauges are the whole fleet's."""
    text = generate_latest() + generate_latest(_FleetGauges(service))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)


@dataclass
class _FleetGauges:
    service: WebService

    def collect(self) -> Iterator[Metric]:
        ledger = self.service.ledger
        try:
            with ledger.read() as connection:
                count = connection.scalar(select(func.count()).select_from(vehicles))
            counts, queued = alert_counts(ledger), queue_length(ledger)
            backlog = self.service.history.backlog()
        except UNAVAILABLE:
            # The counters matter most while the database is down.
            yield GaugeMetricFamily("fleetlife_database_up", "Whether the ledger answers.", 0)
            return

        yield GaugeMetricFamily("fleetlife_database_up", "Whether the ledger answers.", 1)
        yield GaugeMetricFamily("fleetlife_vehicles", "Vehicles in the ledger.", count)
        yield GaugeMetricFamily("fleetlife_alert_queue", "Messages to be delivered.", queued)
        yield GaugeMetricFamily("fleetlife_history_backlog", "Points not in InfluxDB.", backlog)
        alerts = GaugeMetricFamily("fleetlife_alerts", "Open alerts.", labels=["state", "rule"])
        for state in (State.PENDING, State.FIRING):
            for rule in Rule:
                alerts.add_metric([state, rule], counts.get((state, rule), 0))
        yield alerts
