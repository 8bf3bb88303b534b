"""The stored format of a logger's state, and the rescue of rows from a damaged copy.

Every blob has a CRC-32 beside it, because SQLite does not notice a flipped bit in one.
"""

import sqlite3
from contextlib import suppress
from enum import IntEnum
from zlib import crc32

import msgspec

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.units import DAY_S

VERSION = 1

# The names of records.
FACTS = "facts"
DRAFT = "draft"
SPOTS = "spots"
CALENDAR = "calendar"
STATUSES = "statuses"
TERMS = "terms"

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


class UploadState(IntEnum):
    """What has become of a recording's reports (column `standing`). Only a recount raises it."""

    INCOMPLETE = 0  # The server may lack some that are not in the outbox.
    ANSWERED = 1  # The server has answered them all, but some cannot be sent again.
    IN_OUTBOX = 2  # Each is waiting, or has been counted and can be sent again.


class Facts(msgspec.Struct):
    """What a logger knows of itself."""

    vehicle: str
    logger: str
    next_sequence: int = 0
    next_drive: int = 0
    published_beyond: int = 0
    odometer_km: float | None = None
    observed_us: tuple[int, int] | None = None  # Only 1.0.0 sets it.

    # These are kept only for `fleetlife status` to show.
    link: str = "not connected yet"
    last_answer_us: int | None = None
    saved_us: int | None = None

    @property
    def observed_days(self) -> float | None:
        """The days from the first to the last dated report of 1.0.0, which learnt its duty so."""
        return self.observed_us and (self.observed_us[1] - self.observed_us[0]) / (DAY_S * US_PER_S)


def total_record(spot: str) -> str:
    return f"total/{spot}"


def intact(checksum: object, data: object) -> bool:
    """Whether a blob still matches its checksum."""
    return isinstance(data, bytes) and crc32(data) == checksum


def prepare(connection: sqlite3.Connection) -> None:
    """Make the tables if they are not there yet. Raises if a later release made them."""
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise InputError(
            f"the state folder has format {version}, and this fleetlife reads up to {VERSION}; "
            "upgrade fleetlife, or choose another folder with --state-dir"
        )
    if version == 0:
        connection.executescript(_CREATE)
    # Changes must stay in memory until the commit, so that only a commit can meet a full disk.
    connection.execute("PRAGMA cache_spill = OFF")
    connection.execute("PRAGMA temp_store = MEMORY")
    connection.execute("PRAGMA secure_delete = OFF")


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
    fresh.execute("UPDATE recordings SET standing = ?", (UploadState.INCOMPLETE,))
    with suppress(sqlite3.Error):
        fresh.commit()
    fresh.rollback()
    rescued: int = fresh.execute("SELECT count(*) FROM outbox").fetchone()[0]
    return rescued
