"""The tables of the state, and the rescue of rows from a damaged copy of them.

Every blob has a CRC-32 beside it, because SQLite does not notice a flipped bit in one.
"""

import sqlite3
from contextlib import suppress
from enum import IntEnum

from fleetlife.errors import InputError

VERSION = 1

_CREATE = f"""
BEGIN;
CREATE TABLE records (name TEXT PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE outbox (
    first INTEGER PRIMARY KEY,
    beyond INTEGER NOT NULL,
    kind TEXT NOT NULL,
    drive TEXT NOT NULL,
    stage INTEGER NOT NULL,
    answered_us INTEGER,
    checksum INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX outbox_waiting ON outbox (kind, first) WHERE stage < 2;
CREATE INDEX outbox_answered ON outbox (stage, answered_us) WHERE stage >= 2;
CREATE TABLE recordings (
    drive TEXT NOT NULL,
    spot TEXT NOT NULL,
    calibration TEXT NOT NULL,
    started_us INTEGER NOT NULL,
    standing INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    data BLOB NOT NULL,
    PRIMARY KEY (drive, spot)
);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Standing(IntEnum):
    """What has become of a recording's reports. Only counting it again raises this."""

    OWED = 0  # The server may lack some that are not in the outbox.
    SETTLED = 1  # The server has judged them, but they cannot vouch for what it holds now.
    IN_OUTBOX = 2  # Each is waiting, or has been counted and can be sent again.


def prepare(connection: sqlite3.Connection) -> None:
    """Make the tables if they are not there yet."""
    if version_of(connection) == 0:
        connection.executescript(_CREATE)
    # Changes must stay in memory until the commit, so that only a commit can meet a full disk.
    connection.execute("PRAGMA cache_spill = OFF")
    connection.execute("PRAGMA temp_store = MEMORY")
    connection.execute("PRAGMA secure_delete = OFF")


def version_of(connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise InputError(
            f"the state folder has format {version}, and this fleetlife reads up to {VERSION}; "
            "upgrade fleetlife, or choose another folder with --state-dir"
        )
    return version


def salvage(damaged: sqlite3.Connection, fresh: sqlite3.Connection) -> int:
    """Copy the rows that can be read, from both ends of each table. Counts the outbox's."""
    fresh.execute("BEGIN")
    for table in ("records", "outbox", "recordings"):
        for direction in ("ASC", "DESC"):
            with suppress(sqlite3.Error, UnicodeError):
                for row in damaged.execute(f"SELECT * FROM {table} ORDER BY rowid {direction}"):
                    places = ", ".join("?" * len(row))
                    fresh.execute(f"INSERT OR IGNORE INTO {table} VALUES ({places})", row)

    # Some of a recording's reports may be among the rows that were lost.
    fresh.execute("UPDATE recordings SET standing = ?", (Standing.OWED,))
    with suppress(sqlite3.Error):
        fresh.commit()
    fresh.rollback()
    rescued: int = fresh.execute("SELECT count(*) FROM outbox").fetchone()[0]
    return rescued
