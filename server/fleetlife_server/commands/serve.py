"""`fleetlife serve`."""

import asyncio
import gc
import logging
import signal
import sys
from typing import Annotated

import typer

from fleetlife.commands.app import new_app
from fleetlife.link.connection import run_on_selector_loop
from fleetlife_server.commands.options import DatabaseOption, DataDirOption, InfluxOption
from fleetlife_server.logs import configure_logs
from fleetlife_server.settings import ServerSettings, load_settings

# Ingest hands over the interpreter at each row that it writes, and must get it back soon.
_SWITCH_INTERVAL_S = 0.001
# More than a batch of reports holds at once, so that collections do not search live batches.
_COLLECT_AFTER_OBJECTS = 100_000

app = new_app()
log = logging.getLogger(__name__)


@app.command()
def serve(
    data_dir: DataDirOption = None,
    host: Annotated[
        str | None, typer.Option(help="Address of the API and dashboard. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[int | None, typer.Option(help="Their port. Default: 8000.")] = None,
    mqtt_host: Annotated[
        str | None, typer.Option(help="Address of the embedded broker. Default: 127.0.0.1.")
    ] = None,
    mqtt_port: Annotated[int | None, typer.Option(help="Its port. Default: 1883.")] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use this broker: mqtt://, mqtts://, ws:// or wss://."),
    ] = None,
    influx: InfluxOption = None,
    database: DatabaseOption = None,
) -> None:
    """Take reports from vehicles, and serve the API and the dashboard.

    Each option is also a variable, such as FLEETLIFE_DATA_DIR. docs/server.md lists further ones.
    """
    settings = load_settings(
        data_dir=data_dir,
        host=host,
        port=port,
        mqtt_host=mqtt_host,
        mqtt_port=mqtt_port,
        broker=broker,
        influx=influx,
        database=database,
    )
    configure_logs(settings.log_json)
    for chatty in ("alembic", "uvicorn"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    run_on_selector_loop(_serve_until_stopped(settings))


async def _serve_until_stopped(settings: ServerSettings) -> None:
    from fleetlife_server.database.engine import describe
    from fleetlife_server.serve import running

    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    async with running(settings) as server:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        gc.freeze()  # What start-up has loaded stays, and need not be searched again and again.
        gc.set_threshold(_COLLECT_AFTER_OBJECTS)
        log.info("The ledger is %s", describe(server.ledger.engine.url))
        log.info("Serving at %s; vehicles report to %s", server.url, server.broker_url)
        await stop.wait()
        log.info("Stopping")
