"""One worker: broker, ingest, ledger, history and the web application, wired together."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass

import uvicorn
from fastapi import FastAPI

from fleetlife.errors import InputError
from fleetlife.link.endpoint import Endpoint, make_endpoint
from fleetlife_server.access.gate import refuse_open_server
from fleetlife_server.administration.fleet_changes import work_off
from fleetlife_server.administration.moves import follow_moves
from fleetlife_server.alerts.delivery.courier import Courier
from fleetlife_server.alerts.events import forget_old_events
from fleetlife_server.alerts.judge import judge, wake
from fleetlife_server.api.app import create_app
from fleetlife_server.broker import embedded_broker
from fleetlife_server.database.health import CHECK_EVERY_S
from fleetlife_server.database.ledger import open_ledger
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ingest.worker import IngestWorker
from fleetlife_server.jobs import Job, running_jobs
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.folding import upkeep
from fleetlife_server.pages import add_pages
from fleetlife_server.service import WebService
from fleetlife_server.settings import ServerSettings

# An outside broker may be down. The API then starts without it, and /readyz says so.
_WAIT_FOR_BROKER_S = 3.0
_WAIT_FOR_EMBEDDED_BROKER_S = 30.0
_WAIT_FOR_REQUESTS_S = 2
_VEHICLES_PER_WAKE = 2000


@dataclass(frozen=True, slots=True)
class Server:
    """A running worker. Neither URL holds a secret."""

    url: str
    broker_url: str
    ledger: Ledger
    service: WebService
    app: FastAPI


@asynccontextmanager
async def running(settings: ServerSettings) -> AsyncIterator[Server]:
    """Run a worker, which is ready for reports on entry. Signals and logs are the caller's."""
    async with AsyncExitStack() as stack:
        outside_broker = settings.broker_endpoint()
        ledger = stack.enter_context(open_ledger(settings, judge))
        refuse_open_server(ledger, settings.host)

        history = HistoryStore(ledger, settings.influx, settings.influx_secret)
        service = WebService(
            ledger,
            history,
            host=settings.host,
            alert_networks=settings.alert_networks,
            public_url=settings.public_url,
        )
        listener = stack.enter_context(_listen(settings.host, settings.port))
        broker = outside_broker or stack.enter_context(_embedded(settings))

        # Workers can share their reports only where they also share the ledger.
        shared = outside_broker is not None and ledger.engine.dialect.name == "postgresql"
        group = settings.share_group if shared else None
        ingest = IngestWorker(ledger, service.health, broker, group)
        deliver = stack.enter_context(Courier(ledger, service.notifier).delivering())
        stack.enter_context(running_jobs(_jobs(service, deliver, settings.fold_after)))

        stack.enter_context(_ungrouped())
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        ingesting = tasks.create_task(ingest.run())
        with suppress(TimeoutError):
            patience_s = _WAIT_FOR_BROKER_S if outside_broker else _WAIT_FOR_EMBEDDED_BROKER_S
            await asyncio.wait_for(ingest.subscribed.wait(), patience_s)

        app = create_app(service, ingest.subscribed.is_set)
        add_pages(app)
        app.state.broker_address = str(broker)
        web = _WebServer(app)
        serving = tasks.create_task(web.serve([listener]))
        try:
            await web.listening.wait()
            yield Server(_url(listener), str(broker), ledger, service, app)
        finally:
            ingesting.cancel()
            web.should_exit = True
            await asyncio.wait([ingesting, serving])


def _jobs(service: WebService, deliver: Callable[[], None], fold_after_s: float) -> list[Job]:
    """All that a worker does with no request or report to prompt it."""
    ledger, clock = service.ledger, service.clock

    def time_alerts() -> None:
        wake(ledger, clock(), _VEHICLES_PER_WAKE)

    def change_spots() -> Iterator[None]:
        while work_off(ledger, clock()):
            yield

    return [
        Job("Checking the ledger", service.health.check, CHECK_EVERY_S),
        Job("Reading the tokens", service.gate.remember_tokens, CHECK_EVERY_S),
        *service.history.jobs(fold_after_s),
        Job("The ledger's upkeep", lambda: upkeep(ledger, clock(), fold_after_s), every_s=5.0),
        Job("Following moved parts", lambda: follow_moves(ledger, clock()), every_s=5.0),
        Job("Changing many spots", change_spots, every_s=1.0),
        Job("Forecasting cracks", service.renew_forecast, every_s=1.0),
        Job("Sending alerts", deliver, every_s=0.2),
        Job("Timing alerts", time_alerts, every_s=1.0),
        Job("Pruning alerts", lambda: forget_old_events(ledger, clock()), every_s=3600.0),
    ]


class _WebServer(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        config = uvicorn.Config(
            app,
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_WAIT_FOR_REQUESTS_S,  # Event streams never end.
        )
        super().__init__(config)
        self.listening = asyncio.Event()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if not self.started:
            raise RuntimeError("the web application did not start")
        self.listening.set()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"cannot listen on {host}, port {port}: {why.partition(' (')[0]}; "
            "choose another --host or --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _embedded(settings: ServerSettings) -> Iterator[Endpoint]:
    with embedded_broker(settings.mqtt_host, settings.mqtt_port, settings.broker_passwords) as url:
        yield make_endpoint(url)


@contextmanager
def _ungrouped() -> Iterator[None]:
    """Lets the caller's own exception pass through a task group as itself."""
    try:
        yield
    except BaseExceptionGroup as group:
        if len(group.exceptions) > 1:
            raise
        raise group.exceptions[0] from group.exceptions[0].__cause__
