"""SQLite on a card that fills up, wears out and loses power.

A transaction is on disk when it ends, or else the disk has failed. Then its changes are held in
memory, where reads see them, and go to disk with a later one. A damaged file is set aside, and
what can be read of it is carried into a new one. The code above this sees neither event.
"""

import logging
import sqlite3
import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, Protocol, TypeVar
from zlib import crc32

import msgspec

from fleetlife.errors import InputError
from fleetlife_edge.state.schema import intact, prepare, salvage

MAX_UNSAVED_BYTES = 32_000_000

# Measured in transactions, since each failed attempt has to apply all that is unsaved again.
_SKIPS_PER_UNSAVED_MB = 4
_STATEMENT_BYTES = 200

log = logging.getLogger(__name__)

Parameters = Sequence[int | float | str | bytes | None]
_T = TypeVar("_T")


class Disk(Protocol):
    """Where the database lives."""

    def connect(self) -> sqlite3.Connection:
        """Open the database, which leaves transactions to its user."""

    def set_aside(self) -> tuple[str, sqlite3.Connection]:
        """Move the database out of the way. Gives its new name, and a connection to it."""


class Database:
    """A connection that outlives a full or damaged disk, and is safe to share between threads.

    `write_error` says why changes are not reaching the disk.
    """

    def __init__(self, disk: Disk) -> None:
        self.write_error: str | None = None
        self._disk = disk
        self._lock = threading.RLock()
        self._depth = 0
        self._unsaved: dict[Hashable, tuple[str, Parameters]] = {}
        self._skips = 0
        self._in_memory = False
        self._connection = self._open()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make changes reach the disk together or not at all. The outermost one commits."""
        with self._lock:
            before = None if self._depth else dict(self._unsaved)
            self._depth += 1
            try:
                yield
            except BaseException:
                if before is not None:
                    self._unsaved = before
                    self._reapply()
                raise
            finally:
                self._depth -= 1
            if before is not None and self._unsaved != before:
                self._commit()

    def read(self, sql: str, parameters: Parameters = ()) -> list[Any]:
        with self._lock:
            return self._execute(sql, parameters)

    def write(self, sql: str, parameters: Parameters = (), *, overwrites: Hashable = None) -> None:
        """Make a change. One with the same `overwrites` makes an earlier one needless."""
        with self.transaction():
            self._execute(sql, parameters, begin=True)
            key = overwrites or object()
            self._unsaved.pop(key, None)
            self._unsaved[key] = (sql, parameters)

    def close(self) -> None:
        with self._lock:
            if self._unsaved:
                self._skips = 0
                self._commit()
            self._connection.close()

    def _open(self, *, repair: bool = True) -> sqlite3.Connection:
        try:
            connection = self._disk.connect()
            try:
                prepare(connection)
            except BaseException:
                connection.close()
                raise
        except (sqlite3.Error, OSError) as error:
            if repair and _is_damage(error):
                return self._replace_damaged(error)
            return self._open_in_memory(error)
        return connection

    def _replace_damaged(self, cause: Exception) -> sqlite3.Connection:
        try:
            name, damaged = self._disk.set_aside()
        except (sqlite3.Error, OSError) as error:
            return self._open_in_memory(error)

        connection = self._open(repair=False)
        with closing(damaged):
            rescued = salvage(damaged, connection)
        log.error(
            "The state is damaged (%s) and was set aside as %s. %d reports were rescued from it. "
            "Measuring goes on, and the server keeps all that it has acknowledged.",
            cause,
            name,
            rescued,
        )
        return connection

    def _open_in_memory(self, cause: Exception) -> sqlite3.Connection:
        self._in_memory = True
        self._note_error(cause)
        connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        prepare(connection)
        return connection

    def _execute(self, sql: str, parameters: Parameters, *, begin: bool = False) -> list[Any]:
        def attempt() -> list[Any]:
            if begin and not self._connection.in_transaction:
                self._connection.execute("BEGIN")
            return self._connection.execute(sql, parameters).fetchall()

        try:
            return attempt()
        except sqlite3.Error as error:
            if not _is_damage(error):
                raise
            self._connection.close()
            self._connection = self._replace_damaged(error)
        self._reapply()
        return attempt()

    def _commit(self) -> None:
        if self._skips:
            self._skips -= 1
            return
        try:
            self._connection.commit()
        except sqlite3.Error as error:
            self._keep_unsaved(error)
            return

        self._unsaved.clear()
        if self._in_memory:
            [(pages,)] = self.read("PRAGMA page_count")
            [(page_bytes,)] = self.read("PRAGMA page_size")
            self._check_memory(pages * page_bytes)
        elif self.write_error:
            self.write_error = None
            log.warning("The state can be written again, and nothing was lost.")

    def _keep_unsaved(self, cause: Exception) -> None:
        self._note_error(cause)
        self._connection.rollback()
        # Once the log has been copied into the database, the room that it takes can be used again.
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA wal_checkpoint")
        self._reapply()

        unsaved_bytes = sum(
            _STATEMENT_BYTES + sum(len(value) for value in values if isinstance(value, bytes))
            for _, values in self._unsaved.values()
        )
        self._skips = _SKIPS_PER_UNSAVED_MB * (unsaved_bytes // 1_000_000)
        self._check_memory(unsaved_bytes)

    def _reapply(self) -> None:
        self._connection.rollback()
        if self._unsaved:
            self._connection.execute("BEGIN")
        for sql, parameters in self._unsaved.values():
            self._connection.execute(sql, parameters)

    def _note_error(self, cause: Exception) -> None:
        if not self.write_error:
            log.error(
                "The state cannot be written (%s). Measuring and reporting go on from memory, but "
                "a power cut would lose what the server does not have yet. Free some space.",
                cause,
            )
        self.write_error = str(cause)

    def _check_memory(self, held_bytes: int) -> None:
        if held_bytes > MAX_UNSAVED_BYTES:
            raise InputError(
                f"the state cannot be written ({self.write_error}), and the "
                f"{MAX_UNSAVED_BYTES // 1_000_000} MB of memory that stand in for it are used up; "
                "free some space on the disk, or replace it"
            )


class Records:
    """Named values in the database, such as the facts, the live totals and the open window."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, name: str, kind: type[_T]) -> _T | None:
        rows = self._database.read("SELECT checksum, data FROM records WHERE name = ?", (name,))
        if not rows:
            return None
        if intact(*rows[0]):
            with suppress(msgspec.DecodeError):
                return msgspec.msgpack.decode(rows[0][1], type=kind)
        log.error("The state's record %r is damaged, and starts afresh.", name)
        return None

    def put(self, name: str, value: object) -> None:
        data = msgspec.msgpack.encode(value)
        self._database.write(
            "REPLACE INTO records VALUES (?, ?, ?)", (name, crc32(data), data), overwrites=name
        )

    def remove(self, name: str) -> None:
        self._database.write("DELETE FROM records WHERE name = ?", (name,), overwrites=name)


def _is_damage(error: Exception) -> bool:
    name = getattr(error, "sqlite_errorname", "")
    # The plain error is a missing table or column: the statements themselves never change.
    return name == "SQLITE_ERROR" or name.startswith(
        ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_IOERR_READ", "SQLITE_IOERR_SHORT_READ")
    )
