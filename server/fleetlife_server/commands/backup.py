"""`fleetlife backup`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fleetlife.commands.app import new_app
from fleetlife.progress import show_progress
from fleetlife_server.commands.options import DatabaseOption, DataDirOption
from fleetlife_server.database.engine import describe
from fleetlife_server.database.ledger import open_existing_ledger
from fleetlife_server.database.transfer import back_up
from fleetlife_server.settings import load_settings

app = new_app()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new file to write.")],
    data_dir: DataDirOption = None,
    database: DatabaseOption = None,
) -> None:
    """Copy the ledger as it is at one instant, while the server runs.

    The copy is an SQLite ledger, also of one in PostgreSQL. It holds the secrets of alert targets.
    """
    settings = load_settings(data_dir=data_dir, database=database)
    with open_existing_ledger(settings, upgrade=False) as ledger:
        back_up(ledger, file, partial(show_progress, "Copying", "rows"))
        print(f"Copied {describe(ledger.engine.url)} to {file}: {file.stat().st_size:,} bytes.")
