"""The ledger's transactions."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from threading import Lock
from typing import Self

from sqlalchemy import Connection, Engine

from fleetlife_server.ledger import database
from fleetlife_server.ledger.changes import Hook
from fleetlife_server.ledger.migrations import migrate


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
        engine = database.open_engine(where)
        with database.explaining(engine.url):
            migrate(engine)
        return cls(engine, hook)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view. It never waits for a writer."""
        with self.engine.connect() as connection:
            database.begin_reading(connection)
            yield connection

    @contextmanager
    def write(self, vehicles: Iterable[str] = ()) -> Iterator[Connection]:
        """A transaction that has these vehicles, up to a few hundred, to itself."""
        with self._turn, self.engine.connect() as connection:
            database.begin_writing(connection, vehicles)
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
