"""Reports and overloads, from when they are made until well after the server has them.

    FRESH --> PUBLISHED --> ACKNOWLEDGED --> deleted, by age or to make room
                  ^    \\--> REFUSED              |
                  +------------+------------------+  a week later; or the server has lost it

Only FRESH reports may be added together. Only an ACKNOWLEDGED one is ever deleted.
"""

import logging
from collections.abc import Container, Iterable
from enum import IntEnum
from typing import NamedTuple, TypeAlias, cast
from zlib import crc32

from fleetlife.blocks import US_PER_S
from fleetlife.protocol.messages import Overload, Report
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import MalformedError, decode_body, encode, kind_of
from fleetlife_edge.state.database import Database
from fleetlife_edge.state.records import intact
from fleetlife_edge.state.schema import Standing

Numbered: TypeAlias = Report | Overload

# A server that has been upgraded may accept what it once refused.
RETRY_REFUSED_AFTER_US = 7 * 86_400 * US_PER_S

log = logging.getLogger(__name__)


class Stage(IntEnum):
    FRESH = 0
    PUBLISHED = 1
    ACKNOWLEDGED = 2
    REFUSED = 3


class Backlog(NamedTuple):
    messages: int
    size_bytes: int


# Spelt as in the partial indexes, which SQLite would otherwise not use.
_WAITING = "stage < 2"
_ACKNOWLEDGED = "stage >= 2 AND stage = 2"
_REFUSED = "stage >= 2 AND stage = 3"


class Outbox:
    """A message is known by `first`, the first of its sequence numbers."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, message: Numbered) -> int:
        """Store a fresh message, and give its size in bytes."""
        data = encode(message)
        row = (*message.sequence, kind_of(message), message.drive.name, Stage.FRESH)
        self._database.write(
            "REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, NULL, ?, ?)", (*row, crc32(data), data)
        )
        return len(data)

    def get(self, first: int) -> Numbered | None:
        """A message, or None. A damaged one is removed, and an invalid one counts as refused."""
        rows = self._database.read(
            "SELECT kind, checksum, data FROM outbox WHERE first = ?", (first,)
        )
        for kind, checksum, data in rows:
            if not intact(checksum, data):
                log.error("Message %d of the outbox is damaged on disk, and is lost.", first)
                self.discard([first], Standing.OWED)
                return None
            try:
                return cast(Numbered, decode_body(kind, data))
            except MalformedError as error:
                log.error("Message %d of the outbox cannot be sent, and is kept: %s", first, error)
                self.mark(first, Stage.REFUSED)
        return None

    def replace(self, earlier: Report, later: Report, joined: Report) -> int:
        """Put one report in the place of two fresh ones, and give the bytes that this frees."""
        with self._database.transaction():
            self._database.write("DELETE FROM outbox WHERE first = ?", (later.sequence[0],))
            return len(encode(earlier)) + len(encode(later)) - self.put(joined)

    def discard(self, firsts: Iterable[int], standing: Standing = Standing.SETTLED) -> None:
        """Delete messages. A recording that they came from then stands no higher than this."""
        with self._database.transaction():
            for first in firsts:
                self._database.write(
                    "UPDATE recordings SET standing = min(standing, ?) "
                    "WHERE drive = (SELECT drive FROM outbox WHERE first = ?)",
                    (standing, first),
                )
                self._database.write("DELETE FROM outbox WHERE first = ?", (first,))

    def mark(self, first: int, stage: Stage, answered_us: int | None = None) -> None:
        self._database.write(
            "UPDATE outbox SET stage = ?, answered_us = ? WHERE first = ?",
            (stage, answered_us, first),
        )

    def waiting(self, limit: int) -> list[int]:
        """The next messages to send: overloads, then the oldest reports."""
        return self._firsts(f"{_WAITING} ORDER BY kind, first LIMIT ?", limit)

    def oldest_acknowledged(self, limit: int) -> list[tuple[int, int]]:
        """The messages that can best be spared, each with its size in bytes."""
        return self._database.read(
            f"SELECT first, length(data) FROM outbox WHERE {_ACKNOWLEDGED} "
            "ORDER BY answered_us LIMIT ?",
            (limit,),
        )

    def fresh_neighbours(self) -> list[tuple[int, int]]:
        """Pairs of reports in a row, of one drive and never published; the finest first."""
        return self._database.read(
            "SELECT first, next FROM ("
            " SELECT first, lead(first) OVER run AS next, lead(beyond) OVER run AS beyond"
            f" FROM outbox WHERE {_WAITING} AND stage = 0 AND kind = 'report'"
            " WINDOW run AS (PARTITION BY drive ORDER BY first)"
            ") WHERE next IS NOT NULL ORDER BY beyond - first, first"
        )

    def send_again(self, missing: Iterable[Range], but: Container[int]) -> int:
        """Queue what the server lacks now, though it had acknowledged it before. Counts them."""
        lost = [
            first
            for start, end in missing
            for first in self._firsts("first >= ? AND first < ? AND stage = 2", start, end)
            if first not in but
        ]
        for first in lost:
            self.mark(first, Stage.PUBLISHED)
        return len(lost)

    def age(self, server_us: int, keep_us: int) -> None:
        """Let time pass, by the server's clock, since the logger's own cannot be trusted."""
        self.discard(self._firsts(f"{_ACKNOWLEDGED} AND answered_us < ?", server_us - keep_us))
        retry_before_us = server_us - RETRY_REFUSED_AFTER_US
        for first in self._firsts(f"{_REFUSED} AND answered_us < ?", retry_before_us):
            self.mark(first, Stage.PUBLISHED)

    def backlog(self) -> Backlog:
        return self._measure(_WAITING)

    def refused(self) -> Backlog:
        return self._measure(_REFUSED)

    def size_bytes(self) -> int:
        return self._measure("TRUE").size_bytes

    def extent(self) -> Range:
        """The sequence numbers from the oldest message to the newest."""
        [(start, end)] = self._database.read(
            "SELECT (SELECT min(first) FROM outbox),"
            " (SELECT beyond FROM outbox ORDER BY first DESC LIMIT 1)"
        )
        return start or 0, end or 0

    def newest_report(self) -> Report | None:
        for first in self._firsts("kind = 'report' ORDER BY first DESC LIMIT 1"):
            if isinstance(report := self.get(first), Report):
                return report
        return None

    def _firsts(self, condition: str, *parameters: int) -> list[int]:
        rows = self._database.read(f"SELECT first FROM outbox WHERE {condition}", parameters)
        return [first for (first,) in rows]

    def _measure(self, condition: str) -> Backlog:
        sql = f"SELECT count(*), coalesce(sum(length(data)), 0) FROM outbox WHERE {condition}"
        return Backlog(*self._database.read(sql)[0])
