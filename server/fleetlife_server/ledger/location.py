"""Opening the ledger that the settings name."""

from pathlib import Path

from fleetlife.errors import InputError
from fleetlife_server.ledger.changes import Hook
from fleetlife_server.ledger.database import database_url
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.settings import ServerSettings


def open_ledger(settings: ServerSettings, hook: Hook | None = None) -> Ledger:
    """Open the ledger, or start a new one."""
    if settings.database is None:
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{settings.data_dir}: cannot make the data folder: {error.strerror}; "
                "choose another with --data-dir"
            ) from None
    return Ledger.open(settings.ledger_location, hook)


def open_existing_ledger(settings: ServerSettings) -> Ledger:
    """Open a ledger that must be there already. A mistyped path must not pass for an empty one."""
    url = database_url(settings.ledger_location)
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise InputError(
            f"there is no ledger at {url.database}; "
            "give the same --data-dir or --database as to 'fleetlife serve'"
        )
    return Ledger.open(settings.ledger_location)
