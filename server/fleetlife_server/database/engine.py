"""Connecting to SQLite or PostgreSQL, and all that differs between the two."""

import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    StaticPool,
    Table,
    create_engine,
    event,
    func,
    make_url,
    select,
    text,
)
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from fleetlife.errors import InputError, needs_extra

# The database is out of reach, locked, full or read-only. No message or request is to blame.
UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeoutError)

OLDEST_SQLITE = (3, 35)  # The first with RETURNING.

LOCK_TIMEOUT_S = 30
CONNECT_TIMEOUT_S = 10

# A worker that hangs in a transaction holds up its vehicles for no longer than this.
_ABANDONED_AFTER_S = 120

# New connections follow a failover, and see the settings that the database has now.
_RECONNECT_AFTER_S = 30
# Without these, a write to a host that has vanished would wait for a quarter of an hour or more.
_POSTGRESQL_TIMEOUTS = {
    "connect_timeout": CONNECT_TIMEOUT_S,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}
_WRITES_FORBIDDEN = ("25006", "42501")  # read_only_sql_transaction, insufficient_privilege

_SQLITE_SETTINGS = (
    "page_size = 1024",  # Of a new file. A folded drive would leave much of a larger page empty.
    "journal_mode = WAL",
    "synchronous = FULL",  # An acknowledged report must survive a power cut.
    "foreign_keys = ON",
    "cache_size = -32768",
    "wal_autocheckpoint = 32768",
    "journal_size_limit = 67108864",
)
_TAKE_TURNS = text("SELECT pg_advisory_xact_lock(key) FROM unnest(CAST(:keys AS bigint[])) AS key")


def database_url(where: str | Path) -> URL:
    """Check a database's URL. A plain path names an SQLite file."""
    # PostgreSQL's other form, host=... password=..., must not become the name of a file.
    if isinstance(where, Path) or not ("://" in where or "=" in where):
        return URL.create("sqlite", database=str(where))
    try:
        url = make_url(where.strip())
    except (ArgumentError, ValueError):
        url = None
    if url is not None and url.get_backend_name() == "sqlite":
        return url
    if url is not None and url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    # The URL itself is left out, because it may hold a password.
    raise InputError(
        "the database's URL is not valid; write sqlite:///FILE or postgresql://USER@HOST/DATABASE"
    )


def in_memory(url: URL) -> bool:
    return url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:")


def describe(url: URL) -> str:
    """A database's name for messages, with no secret in it."""
    if url.get_backend_name() == "sqlite":
        return url.database or "the ledger in memory"
    return str(URL.create("postgresql", host=url.host, port=url.port, database=url.database))


def cause(error: Exception) -> str:
    """What the database said, on one line."""
    return str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0]


def file_fault(url: URL, needed_bytes: int) -> str | None:
    """What is wrong with an SQLite ledger's file that a write may not show.

    An open connection goes on writing to a file that was deleted or made read-only, and for a while
    to the space that its log already has.
    """
    if url.get_backend_name() != "sqlite" or in_memory(url) or "uri" in url.query:
        return None
    file = Path(url.database or "")
    if not file.exists():
        return f"{file} is gone"
    for part in (file, Path(f"{file}-wal"), Path(f"{file}-shm")):
        if not os.access(part, os.W_OK) and part.exists():
            return f"{part} is read-only"
    disk = shutil.disk_usage(file.resolve().parent)
    # Some network file systems give 0 for every size.
    return f"the disk of {file} is full" if disk.total and disk.free < needed_bytes else None


def reopen_if_read_only(engine: Engine, error: Exception) -> None:
    """Close the idle connections, if SQLite has refused a write as read-only.

    One that opened read-only files stays so for good, as does any that is opened beside it.
    """
    if isinstance(error, DBAPIError) and "READONLY" in getattr(error.orig, "sqlite_errorname", ""):
        engine.pool.dispose()


@contextmanager
def explaining(url: URL) -> Iterator[None]:
    """Turns a failure to open a ledger into a message."""
    try:
        yield
    except DBAPIError as error:
        raise InputError(f"cannot open the ledger {describe(url)}: {cause(error)}") from None


def open_engine(where: str | Path) -> Engine:
    """An engine that is set up for the ledger. Nothing is connected yet."""
    url = database_url(where)
    return _sqlite(url) if url.get_backend_name() == "sqlite" else _postgresql(url)


def begin_reading(connection: Connection) -> None:
    """Start a transaction that sees one state of the database throughout."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN")
    else:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")


def begin_writing(connection: Connection, subjects: Iterable[str]) -> None:
    """Start a transaction, once no other is writing about any of these subjects.

    The locks are on names and not on rows, since a vehicle that announces itself has no row yet.
    All workers take them in the same order, so they cannot deadlock.
    """
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    elif keys := sorted({_lock_key(subject) for subject in subjects}):
        connection.execute(_TAKE_TURNS, {"keys": keys})


def commit_mark(connection: Connection) -> int | None:
    """A number that changes when another connection commits. Only SQLite has one."""
    if connection.dialect.name != "sqlite":
        return None
    return int(connection.exec_driver_sql("PRAGMA data_version").scalar_one())


def last_id(connection: Connection, table: Table) -> int:
    """The highest id that a table has given out, as far as the database remembers."""
    if connection.dialect.name == "sqlite":
        counter = text("SELECT seq FROM sqlite_sequence WHERE name = :table")
    else:
        counter = text("SELECT pg_sequence_last_value(pg_get_serial_sequence(:table, 'id'))")
    counted = connection.scalar(counter, {"table": table.name})
    return max(counted or 0, connection.scalar(select(func.max(table.c.id))) or 0)


def continue_ids(connection: Connection, table: Table, after: int) -> None:
    """Have a table whose rows came with their ids give out only higher ones."""
    counter = {"table": table.name, "after": after}
    if connection.dialect.name == "sqlite":
        connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :table"), counter)
        if table.dialect_options["sqlite"]["autoincrement"]:
            connection.execute(text("INSERT INTO sqlite_sequence VALUES (:table, :after)"), counter)
    elif after:
        moving = text("SELECT setval(pg_get_serial_sequence(:table, 'id'), :after)")
        connection.execute(moving, counter)


def _lock_key(subject: str) -> int:
    digest = blake2b(subject.encode(errors="replace"), digest_size=8, person=b"fleetlife")
    return int.from_bytes(digest.digest(), signed=True)


def _sqlite(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and a ledger or backup in a file "
            f"needs {OLDEST_SQLITE[0]}.{OLDEST_SQLITE[1]} or later; use a Python with a newer "
            "SQLite, or keep the ledger in PostgreSQL with --database"
        )
    pool = {"poolclass": StaticPool} if in_memory(url) else {"max_overflow": 64}
    engine = create_engine(
        url,
        hide_parameters=True,
        connect_args={"timeout": LOCK_TIMEOUT_S, "check_same_thread": False},
        **pool,
    )

    @event.listens_for(engine, "connect")
    def set_up(connection: sqlite3.Connection, _record: object) -> None:
        for setting in _SQLITE_SETTINGS:
            connection.execute(f"PRAGMA {setting}")

    return engine


def _postgresql(url: URL) -> Engine:
    with needs_extra("postgresql", "a ledger in PostgreSQL"):
        engine = create_engine(
            url,
            hide_parameters=True,
            pool_pre_ping=True,
            pool_recycle=_RECONNECT_AFTER_S,
            connect_args={k: v for k, v in _POSTGRESQL_TIMEOUTS.items() if k not in url.query},
        )

    @event.listens_for(engine, "connect")
    def set_up(connection: Any, _record: object) -> None:
        connection.execute(f"SET lock_timeout = '{LOCK_TIMEOUT_S}s'")
        connection.execute(f"SET idle_in_transaction_session_timeout = '{_ABANDONED_AFTER_S}s'")
        connection.commit()

    @event.listens_for(engine, "handle_error")
    def count_as_unavailable(context: ExceptionContext) -> OperationalError | None:
        # The driver classes these with faults of the statement, though every write would get them.
        error = context.original_exception
        if getattr(error, "sqlstate", None) not in _WRITES_FORBIDDEN:
            return None
        context.is_disconnect = True
        return OperationalError(None, None, error)

    return engine
