"""What a run over many files has finished, kept on disk so that it can resume.

A journal belongs to one command with one set of settings, and is deleted when that ends. A file
that has changed since is not found in it.
"""

import hashlib
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from msgspec import msgpack

from fleetlife import __version__
from fleetlife.errors import InputError
from fleetlife.units import DAY_S

_KEPT_S = 30 * DAY_S


class Journal:
    """Results by the step that made them and their file, kept as MessagePack."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._states: dict[Path, str] = {}

    def get(self, step: str, path: Path) -> Any:
        """A result, with lists in the place of its tuples, or None."""
        query = "SELECT result FROM done WHERE step = ? AND file = ?"
        row = self._database.execute(query, (step, self._state(path))).fetchone()
        return row and msgpack.decode(row[0])

    def put(self, step: str, path: Path, result: object) -> None:
        row = (step, self._state(path), msgpack.encode(result))
        self._database.execute("REPLACE INTO done VALUES (?, ?, ?)", row)

    def _state(self, path: Path) -> str:
        """A file's state when it was first asked for, so one that grows is read again next time."""
        if path not in self._states:
            self._states[path] = file_state(path)
        return self._states[path]


def file_state(path: Path) -> str:
    """A text that changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return ascii(path)
    return ascii((path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@contextmanager
def open_journal(purpose: str) -> Iterator[Journal]:
    """The journal of the run that `purpose` describes in full. Each version has its own."""
    name = hashlib.sha256(ascii((__version__, purpose)).encode()).hexdigest()[:32]
    path = None
    try:
        path = _folder() / f"{name}.sqlite"
        database = _connect(path)
    except (OSError, RuntimeError, sqlite3.Error):
        # With no cache folder, or a damaged journal, the run works but cannot resume.
        database = _connect("")
    try:
        with closing(database):
            yield Journal(database)
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: the progress of this run cannot be kept ({error}); free some disk space, "
            "or delete that file"
        ) from error
    if path:
        with suppress(OSError):
            path.unlink()


def _folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fleetlife", "runs")
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.iterdir():
        if old.stat().st_mtime < time.time() - _KEPT_S:
            old.unlink()
    return folder


def _connect(path: Path | str) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=60, isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
        "CREATE TABLE IF NOT EXISTS done (step, file, result, PRIMARY KEY (step, file))"
    )
    return database
