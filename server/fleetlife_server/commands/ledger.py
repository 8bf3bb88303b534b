"""`fleetlife ledger`: move the ledger to another database, or rebuild history from it."""

from contextlib import ExitStack
from functools import cache, partial
from typing import Annotated

import typer

from fleetlife.commands.app import new_app
from fleetlife.errors import InputError
from fleetlife.progress import show_progress
from fleetlife_server.commands.options import DatabaseOption, DataDirOption, InfluxOption
from fleetlife_server.database import transfer
from fleetlife_server.database.engine import describe
from fleetlife_server.database.ledger import open_existing_ledger
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ledger import Ledger
from fleetlife_server.settings import load_settings

app = new_app()


@app.callback()
def ledger() -> None:
    """Move the ledger to another database, or rebuild history from it."""


@app.command()
def move(
    to: Annotated[
        str, typer.Argument(metavar="URL", help="An empty postgresql://USER@HOST/DATABASE.")
    ],
    data_dir: DataDirOption = None,
    database: DatabaseOption = None,
) -> None:
    """Copy the whole ledger into an empty database. Stop the server first.

    The old ledger stays where it is. With --database FILE, this restores a backup.
    """
    if "://" not in to:
        raise InputError("write where to move as postgresql://USER@HOST/DATABASE or sqlite:///FILE")
    settings = load_settings(data_dir=data_dir, database=database)
    with open_existing_ledger(settings) as source, Ledger.open(to) as destination:
        rows = transfer.move(source, destination, partial(show_progress, "Moving", "rows"))
        origin, goal = describe(source.engine.url), describe(destination.engine.url)
    print(f"Copied {rows:,} rows from {origin} to {goal}. Give the server that as its --database.")


@app.command()
def rebuild_history(
    influx: InfluxOption = None, data_dir: DataDirOption = None, database: DatabaseOption = None
) -> None:
    """Write all the history that the ledger has to InfluxDB. The server may be running."""
    settings = load_settings(data_dir=data_dir, database=database, influx=influx)
    with open_existing_ledger(settings) as source, ExitStack() as stack:
        bar = cache(lambda total: stack.enter_context(show_progress("Writing", "points", total)))
        shown = 0

        def progress(done: int, total: int) -> None:
            nonlocal shown
            bar(total)(done - shown)
            shown = done

        points = HistoryStore(source, settings.influx, settings.influx_secret).rebuild(progress)
    print(f"Wrote {points:,} points to InfluxDB.")
