"""Copying a whole ledger: to a backup file, or to another database."""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import TypeAlias

from sqlalchemy import ColumnElement, Connection, Table, func, insert, select, true
from sqlalchemy.exc import DBAPIError

from fleetlife.atomic_write import put_in_place
from fleetlife.errors import InputError
from fleetlife_server.database.engine import cause, commit_mark, continue_ids, describe, last_id
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.migrations import is_current
from fleetlife_server.database.schema import metadata

_ROWS_AT_ONCE = 1000
_TABLES = metadata.sorted_tables  # Each comes after those that it refers to.

Progress: TypeAlias = Callable[[int], AbstractContextManager[Callable[[int], None]]]
"""Given the number of rows, it gives a function to call with each amount done."""


def back_up(ledger: Ledger, file: Path, progress: Progress) -> None:
    """Write the ledger as it is at one instant to a new SQLite file. Writers never wait for it."""
    if os.path.lexists(file):
        raise InputError(f"{file} exists already; a backup never replaces a file")
    try:
        with _draft_of(file) as draft:
            if ledger.engine.dialect.name == "sqlite":
                with ledger.engine.connect() as connection:
                    connection.exec_driver_sql("VACUUM INTO ?", (str(draft),))
            else:
                with Ledger.open(draft) as copy, ledger.read() as source, copy.write() as target:
                    _copy(source, target, progress)
                # As after VACUUM INTO, by which a restored file is told from a ledger in use.
                with closing(sqlite3.connect(draft)) as file_alone:
                    file_alone.execute("PRAGMA journal_mode = DELETE")
    except (OSError, DBAPIError, sqlite3.Error) as error:
        why = error.strerror if isinstance(error, OSError) else cause(error)
        raise InputError(f"cannot back up {describe(ledger.engine.url)} to {file}: {why}") from None


def move(ledger: Ledger, destination: Ledger, progress: Progress) -> int:
    """Copy all into an empty ledger, or nothing. Gives the number of rows."""
    origin, goal = describe(ledger.engine.url), describe(destination.engine.url)
    try:
        with ledger.read() as source, destination.write() as target:
            if any(target.execute(select(table).limit(1)).first() for table in _TABLES):
                raise InputError(f"{goal} holds a ledger already; move to an empty database")
            before = commit_mark(source)
            rows = _copy(source, target, progress)

            source.rollback()
            if commit_mark(source) != before:
                raise InputError(
                    f"{origin} changed while it was copied, so nothing was moved; "
                    "stop its server, and run this again"
                )
    except DBAPIError as error:
        raise InputError(f"nothing was moved from {origin} to {goal}: {cause(error)}") from None
    return rows


def _copy(source: Connection, target: Connection, progress: Progress) -> int:
    if not is_current(source):
        raise InputError(
            f"{describe(source.engine.url)} is not a ledger of this version of fleetlife; "
            "use the version that its server runs"
        )
    total = sum(source.scalar(select(func.count()).select_from(table)) or 0 for table in _TABLES)
    with progress(total) as advance:
        for table in _TABLES:
            copy_rows(source, target, table, true(), advance)
            if table.autoincrement_column is not None:
                continue_ids(target, table, last_id(source, table))
    return total


def copy_rows(
    source: Connection,
    target: Connection,
    table: Table,
    which: ColumnElement[bool],
    advance: Callable[[int], None] = lambda rows: None,
) -> None:
    """Copy some rows of a table as they are, in bounded memory."""
    wanted = select(table).where(which).execution_options(yield_per=_ROWS_AT_ONCE)
    for rows in source.execute(wanted).mappings().partitions():
        target.execute(insert(table), [dict(row) for row in rows])
        advance(len(rows))


@contextmanager
def _draft_of(file: Path) -> Iterator[Path]:
    """An empty file that only its owner can read. It gets its name once it is whole and on disk."""
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=f".{file.name}.") as folder:
        draft = Path(folder, "draft")
        draft.touch(mode=0o600)
        yield draft
        put_in_place(draft, file)
