"""`fleetlife token`: make, list and revoke access tokens."""

import sys
import time
from dataclasses import asdict
from typing import Annotated

import typer

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.settings.names import check_name
from fleetlife_server.access.tokens import Role, list_tokens, make_token, revoke_token
from fleetlife_server.commands.options import DatabaseOption, DataDirOption, warn_of_new
from fleetlife_server.database.engine import describe
from fleetlife_server.database.ledger import ledger_exists, open_existing_ledger, open_ledger
from fleetlife_server.settings import load_settings
from fleetlife_server.times import instant

app = new_app()

Name = Annotated[str, typer.Argument(help="Who holds it; kept with every change that they make.")]


@app.callback()
def token() -> None:
    """Make, list and revoke access tokens. Changes apply at once, also to a running server."""


@app.command()
def create(
    name: Name,
    role: Annotated[Role, typer.Option(help="What the token may do.")] = Role.READ,
    data_dir: DataDirOption = None,
    database: DatabaseOption = None,
) -> None:
    """Make a token and print it. From the first one on, every request needs a token."""
    check_name(name)  # Before any ledger is made for it.
    settings = load_settings(data_dir=data_dir, database=database)
    is_new = not ledger_exists(settings)
    with open_ledger(settings) as ledger:
        where = describe(ledger.engine.url)
        if is_new:
            warn_of_new("ledger", where, "--data-dir and --database")
        print(make_token(ledger, name, role, time.time()))
    print(f"Made the {role} token of {name} in {where}. It cannot be shown again.", file=sys.stderr)


@app.command("list")
def list_(
    data_dir: DataDirOption = None, database: DatabaseOption = None, as_json: JsonFlag = False
) -> None:
    """List the tokens' names and roles."""
    with open_existing_ledger(load_settings(data_dir=data_dir, database=database)) as ledger:
        entries = list_tokens(ledger)
    rows = [
        asdict(entry) | {"created_at": _iso(entry.created_at), "revoked_at": _iso(entry.revoked_at)}
        for entry in entries
    ]
    if as_json:
        print_json({"items": rows})
        return
    width = max((len(entry.name) for entry in entries), default=0)
    for row in rows:
        revoked = f", revoked {row['revoked_at']}" if row["revoked_at"] else ""
        print(f"{row['name']:<{width}}  {row['role']:<8}  made {row['created_at']}{revoked}")
    if not rows:
        print("No token has been made.")


@app.command()
def revoke(name: Name, data_dir: DataDirOption = None, database: DatabaseOption = None) -> None:
    """Revoke a token. The server stays closed, even if it was the last."""
    with open_existing_ledger(load_settings(data_dir=data_dir, database=database)) as ledger:
        revoke_token(ledger, name, time.time())
    print(f"Revoked the token of {name}.")


def _iso(time_s: float | None) -> str | None:
    return None if time_s is None else instant(time_s).isoformat(timespec="seconds")
