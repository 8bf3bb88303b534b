"""The state folder: one database, and a lock that keeps a second agent out."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path

from fleetlife.errors import InputError

_DATABASE = "state.db"
_LOCK = "lock"

# `status` takes the lock for an instant, to see whether it is free.
_LOCK_WAIT_S = 0.5


class StateFolder:
    """The real disk behind a `Database`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = path / _DATABASE

    @contextmanager
    def locked(self) -> Iterator["StateFolder"]:
        """Lock the folder for this process. The system frees it however the process ends."""
        with ExitStack() as held:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                held.enter_context(self._lock(_LOCK_WAIT_S))
            except (OSError, sqlite3.Error) as error:
                if _is_busy(error):
                    raise InputError(
                        f"{self.path}: another agent or replay is using this state folder; "
                        "stop it, or choose another folder with --state-dir"
                    ) from None
                raise InputError(
                    f"{self.path}: cannot keep state here ({getattr(error, 'strerror', error)}); "
                    "choose a folder that you can write to with --state-dir"
                ) from None
            yield self

    def in_use(self) -> bool:
        try:
            with closing(_read_only(self.path / _LOCK, wait_s=0)) as lock:
                lock.execute("PRAGMA user_version")
        except sqlite3.Error as error:
            return _is_busy(error)
        return False

    def connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.database, isolation_level=None, check_same_thread=False)
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def set_aside(self) -> tuple[str, sqlite3.Connection]:
        names = (self.path / f"damaged-{number}.db" for number in count(1))
        aside = next(name for name in names if not name.exists())
        # The log goes first: left behind, it would be taken for that of the new database.
        for suffix in ("-wal", "-shm", ""):
            if (part := Path(f"{self.database}{suffix}")).exists():
                part.rename(f"{aside}{suffix}")

        damaged = _read_only(aside, wait_s=0)
        damaged.execute("PRAGMA writable_schema = ON")  # Lets SQLite read a file that is cut short.
        return str(aside), damaged

    @contextmanager
    def _lock(self, wait_s: float) -> Iterator[None]:
        # SQLite's file locks work alike on every system, and an empty file needs no free space.
        path = self.path / _LOCK
        if path.exists() and path.stat().st_size:
            path.write_bytes(b"")
        with closing(sqlite3.connect(path, timeout=wait_s, isolation_level=None)) as lock:
            lock.execute("PRAGMA journal_mode = MEMORY")
            lock.execute("BEGIN EXCLUSIVE")
            yield


class ReadOnlyStateFolder(StateFolder):
    """A state folder that is only read, and never repaired."""

    def connect(self) -> sqlite3.Connection:
        try:
            connection = _read_only(self.database, wait_s=5)
            connection.execute("BEGIN")  # All reads then see the same instant.
            connection.execute("SELECT count(*) FROM records")
        except sqlite3.Error as error:
            raise InputError(
                f"{self.database}: cannot be read ({error}); run this as the agent's user"
            ) from None
        return connection

    def set_aside(self) -> tuple[str, sqlite3.Connection]:
        raise InputError(f"{self.database}: it is damaged; the agent will set it aside")


def _read_only(path: Path, wait_s: float) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    return sqlite3.connect(uri, uri=True, timeout=wait_s, isolation_level=None)


def _is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
