"""The options by which several commands find the server's data."""

from pathlib import Path
from typing import Annotated

import typer

DataDirOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The server's folder. Default: fleetlife-data."),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="The ledger, as postgresql://USER@HOST/DATABASE. Default: SQLite in the folder.",
    ),
]
InfluxOption = Annotated[
    str | None,
    typer.Option(metavar="URL", help="InfluxDB for history, as http://HOST:8086/DATABASE."),
]
