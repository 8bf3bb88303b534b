"""Opening the ledger that the settings name."""

from contextlib import ExitStack, suppress
from pathlib import Path

from sqlalchemy import URL

from fleetlife.errors import InputError
from fleetlife_server.ledger.changes import Hook
from fleetlife_server.ledger.database import (
    database_url,
    describe,
    explaining,
    in_memory,
    open_engine,
)
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.migrations import holds_ledger, migrate
from fleetlife_server.settings import ServerSettings

# In SQLite's header, this byte is 1 in a file that has no write-ahead log, and 2 otherwise.
_JOURNAL_BYTE = 18


def open_ledger(settings: ServerSettings, hook: Hook | None = None) -> Ledger:
    """Open the ledger, or start a new one."""
    if in_memory(database_url(settings.ledger_location)):
        raise InputError("a ledger in memory would lose what it has acknowledged; name a file")
    _refuse_foreign_log(database_url(settings.ledger_location))
    if settings.database is None:
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{settings.data_dir}: cannot make the data folder: {error.strerror}; "
                "choose another with --data-dir"
            ) from None
    return Ledger.open(settings.ledger_location, hook)


def open_existing_ledger(settings: ServerSettings, *, upgrade: bool = True) -> Ledger:
    """Open a ledger that must be there already. A mistyped name must not pass for an empty one."""
    _refuse_foreign_log(database_url(settings.ledger_location))
    ledger = Ledger(open_engine(settings.ledger_location))
    url = ledger.engine.url
    with ExitStack() as on_failure, explaining(url):
        on_failure.enter_context(ledger)
        no_file = url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file()
        if no_file or not holds_ledger(ledger.engine):
            raise InputError(
                f"there is no ledger at {describe(url)}; "
                "give the same --data-dir or --database as to 'fleetlife serve'"
            )
        if upgrade:
            migrate(ledger.engine)
        on_failure.pop_all()
    return ledger


def _refuse_foreign_log(url: URL) -> None:
    """SQLite would write the log of a killed server into a backup that replaced its ledger.

    This must come before the first connection: closing a file drops the process's locks on it.
    """
    if url.get_backend_name() != "sqlite":
        return
    log = Path(f"{url.database}-wal")
    with suppress(OSError):
        if not log.stat().st_size:
            return
        with Path(url.database or "").open("rb") as file:
            file.seek(_JOURNAL_BYTE)
            is_backup = file.read(1) == b"\x01"
        if is_backup:
            raise InputError(
                f"{url.database} is a backup, and {log} is left from the ledger that it replaced. "
                "Together they would make a wrong ledger; move the -wal and -shm files away"
            )
