"""`fleetlife enroll`: give a vehicle its own password for the broker, or take it away."""

from pathlib import Path
from typing import Annotated

import typer

from fleetlife.atomic_write import create_private
from fleetlife.commands.app import new_app
from fleetlife.errors import InputError, did_you_mean
from fleetlife.settings.names import check_name
from fleetlife_server.broker.passwords import (
    SERVER_LOGIN,
    editing_logins,
    mosquitto_hash,
    new_password,
)
from fleetlife_server.commands.options import warn_of_new
from fleetlife_server.settings import LEDGER_FILE, load_settings

app = new_app()


@app.command()
def enroll(
    vehicle: Annotated[
        str, typer.Argument(help=f"The vehicle's id, or {SERVER_LOGIN} for the server's own login.")
    ],
    mosquitto: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Mosquitto's password_file.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The server's data folder, for the embedded broker."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the password goes. [default: VEHICLE.password]"),
    ] = None,
    revoke: Annotated[bool, typer.Option("--revoke", help="Remove the password instead.")] = False,
) -> None:
    """Make a vehicle's password for the embedded broker, or for Mosquitto."""
    if vehicle != SERVER_LOGIN:
        check_name(vehicle)
    elif not mosquitto:
        raise InputError("the server needs a login only for Mosquitto; add --mosquitto FILE")
    if mosquitto and data_dir:
        raise InputError("give --mosquitto or --data-dir, for the broker that you use; not both")

    passwords = mosquitto or load_settings(data_dir=data_dir).broker_passwords
    option = "--mosquitto" if mosquitto else "--data-dir"
    try:
        if revoke and not passwords.exists():
            raise InputError(f"{vehicle} is not enrolled: there is no {passwords}; check {option}")
        is_new = not passwords.exists() and (
            mosquitto or not passwords.with_name(LEDGER_FILE).exists()
        )
        if not mosquitto:
            passwords.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if revoke:
            _revoke(vehicle, passwords)
        else:
            _admit(vehicle, passwords, out or Path(f"{vehicle}.password"), hashed=bool(mosquitto))
    except OSError as error:
        raise InputError(f"{error.filename or passwords}: cannot write: {error.strerror}") from None

    if is_new:
        warn_of_new("password file", passwords.absolute(), option)
    if mosquitto:
        print("Then have Mosquitto read its passwords again: systemctl reload mosquitto")


def _admit(name: str, passwords: Path, out: Path, hashed: bool) -> None:
    password = new_password()
    with editing_logins(passwords) as logins:
        if name in logins:
            raise InputError(
                f"{name} is enrolled already. For a new password, first run this with --revoke"
            )
        try:
            with create_private(out) as file:
                file.write(f"{password}\n")
        except FileExistsError:
            raise InputError(f"{out} exists; delete it, or give another with --out") from None
        logins[name] = mosquitto_hash(password) if hashed else password

    print(f"Enrolled {name} in {passwords}. Its password is in {out}.")
    if name == SERVER_LOGIN:
        print(f"Give the server FLEETLIFE_BROKER_USERNAME={name}")
        print(f"and FLEETLIFE_BROKER_PASSWORD_FILE={out.resolve()}")
    else:
        print("Move that file to the logger, beside vehicle.toml, and add there:\n")
        print(f'[uplink]\nusername = "{name}"\npassword_file = "{out.name}"\n')


def _revoke(name: str, passwords: Path) -> None:
    with editing_logins(passwords) as logins:
        if logins.pop(name, None) is None:
            raise InputError(f"{passwords}: {name} is not enrolled{did_you_mean(name, logins)}")
    print(f"Revoked the password of {name}.")
