"""How several commands find the server's data: their options, and a warning if they find none."""

import sys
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


def warn_of_new(what: str, where: str | Path, options: str) -> None:
    """Say that a command has started anew, where it may have been meant to find a server's data.

    That is no error, since tokens and passwords may be made before the server's first start.
    """
    print(
        f"fleetlife: warning: there was no {what} at {where}, so a new one was made. That is right "
        "only before the first start; a server with its data elsewhere will not see this. "
        f"Check {options}.",
        file=sys.stderr,
    )
