"""Opening the ledger, and the transactions in which it is read and written."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from threading import Lock
from typing import Any, Self, TypeAlias

from sqlalchemy import URL, Connection, Engine

from fleetlife.errors import InputError
from fleetlife_server.database.engine import (
    begin_reading,
    begin_writing,
    database_url,
    describe,
    explaining,
    in_memory,
    open_engine,
)
from fleetlife_server.database.migrations import holds_ledger, migrate
from fleetlife_server.settings import ServerSettings

# In SQLite's header, this byte is 1 in a file that has no write-ahead log, and 2 otherwise.
_JOURNAL_BYTE = 18


Hook: TypeAlias = Callable[[Connection, Any, float], None]
"""Called with what a transaction changed and the Unix time, after all writes, before the commit."""


class Ledger:
    """A database of reports. It keeps nothing in memory, so any number of workers can share it."""

    def __init__(self, engine: Engine, hook: Hook | None = None) -> None:
        self.engine = engine
        self.hook = hook
        # SQLite has one writer, and lets the others poll; threads do better to queue up here.
        self._turn: AbstractContextManager[object] = (
            Lock() if engine.dialect.name == "sqlite" else nullcontext()
        )

    @classmethod
    def open(cls, where: str | Path, hook: Hook | None = None) -> Self:
        """Open the ledger at a URL or in a file. Its tables are created or upgraded as needed."""
        engine = open_engine(where)
        with explaining(engine.url):
            migrate(engine)
        return cls(engine, hook)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction with one consistent view. It never waits for a writer."""
        with self.engine.connect() as connection:
            begin_reading(connection)
            yield connection

    @contextmanager
    def write(self, vehicles: Iterable[str] = ()) -> Iterator[Connection]:
        """A transaction that has these vehicles, up to a few hundred, to itself."""
        with self._turn, self.engine.connect() as connection:
            begin_writing(connection, vehicles)
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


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


def ledger_exists(settings: ServerSettings) -> bool:
    """Whether there is a ledger where the settings point. Asking makes none."""
    url = database_url(settings.ledger_location)
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        return False
    _refuse_foreign_log(url)
    with Ledger(open_engine(settings.ledger_location)) as ledger, explaining(url):
        return holds_ledger(ledger.engine)


def open_existing_ledger(settings: ServerSettings, *, upgrade: bool = True) -> Ledger:
    """Open a ledger that must be there already. A mistyped name must not pass for an empty one."""
    where = settings.ledger_location
    if not ledger_exists(settings):
        raise InputError(
            f"there is no ledger at {describe(database_url(where))}; "
            "give the same --data-dir or --database as to 'fleetlife serve'"
        )
    return Ledger.open(where) if upgrade else Ledger(open_engine(where))


def _refuse_foreign_log(url: URL) -> None:
    """Refuse a backup that lies beside the write-ahead log of the ledger which it replaced.

    SQLite would write that log into it. This must come before the first connection: closing a file
    drops the process's locks on it.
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
