"""The outbox: reports and overloads, kept until well after the server has them.

    FRESH --> PUBLISHED --> ACKNOWLEDGED --> deleted, by age or to make room
                  ^    \\--> REFUSED              |
                  +------------+------------------+  a week later; or the server has lost it

Only FRESH reports may be added together. Only an ACKNOWLEDGED one is ever deleted. So the size
limit costs resolution in time, and never damage.
"""

import logging
from collections.abc import Container, Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias, cast
from zlib import crc32

from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.protocol.messages import OverloadReport, Report, SpotPart
from fleetlife.protocol.ranges import Range
from fleetlife.protocol.wire import MalformedError, decode_body, encode, kind_of
from fleetlife.summary.codec import pack, unpack
from fleetlife_edge.state.database import Database
from fleetlife_edge.state.schema import UploadState, intact

Numbered: TypeAlias = Report | OverloadReport

# A server that has been upgraded may accept what it once refused.
RETRY_REFUSED_AFTER_US = 7 * 86_400 * US_PER_S

_DELETED_AT_ONCE = 256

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
    """The stored messages, each known by `first`, the first of its sequence numbers."""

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
                self.discard([first], UploadState.INCOMPLETE)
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

    def discard(self, firsts: Iterable[int], at_most: UploadState = UploadState.ANSWERED) -> None:
        """Delete messages, and downgrade the recordings that they came from."""
        with self._database.transaction():
            for first in firsts:
                self._database.write(
                    "UPDATE recordings SET standing = min(standing, ?) "
                    "WHERE drive = (SELECT drive FROM outbox WHERE first = ?)",
                    (at_most, first),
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

    def sequences_within(self, ranges: Iterable[Range], limit: int) -> list[Range]:
        """The numbers of the messages that begin in some ranges; up to `limit` of each range."""
        sql = "SELECT first, beyond FROM outbox WHERE first >= ? AND first < ? LIMIT ?"
        return [row for each in ranges for row in self._database.read(sql, (*each, limit))]

    def oldest_acknowledged(self, limit: int) -> list[tuple[int, int]]:
        """The messages that were acknowledged longest ago, each with its size in bytes."""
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

    def expire(self, server_us: int, keep_us: int) -> None:
        """Delete old acknowledged messages, and queue old refused ones, by the server's clock."""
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


class OutboxLimit:
    """Keeps an outbox within its limit, as far as that can be done without loss."""

    def __init__(self, outbox: Outbox, models: Mapping[str, DamageModel], limit_bytes: int) -> None:
        self._outbox = outbox
        self._models = models
        self._limit_bytes = limit_bytes
        self._warned = False
        # Never too low. Measuring takes a pass over the outbox, so it waits until this is too high.
        self._estimate_bytes = outbox.size_bytes()

    def make_room(self, added_bytes: int) -> None:
        """Bring the outbox back within its limit. Call it in the transaction of each addition."""
        self._estimate_bytes += added_bytes
        if self._estimate_bytes <= self._limit_bytes:
            return

        self._estimate_bytes = self._outbox.size_bytes()
        while self._excess_bytes > 0 and self.delete_acknowledged(self._excess_bytes):
            pass
        while self._excess_bytes > 0 and self._join_neighbours():
            pass
        if self._excess_bytes > 0 and not self._warned:
            self._warned = True
            log.warning("The outbox is over outbox_limit with one report per drive; it grows on.")

    def delete_acknowledged(self, wanted_bytes: int) -> bool:
        """Delete old acknowledged messages until so much is free. False if none is left."""
        acknowledged = self._outbox.oldest_acknowledged(_DELETED_AT_ONCE)
        for first, size_bytes in acknowledged:
            if wanted_bytes > 0:
                self._outbox.discard([first])
                self._estimate_bytes -= size_bytes
                wanted_bytes -= size_bytes
        return bool(acknowledged)

    @property
    def _excess_bytes(self) -> int:
        return self._estimate_bytes - self._limit_bytes

    def _join_neighbours(self) -> bool:
        used: set[int] = set()
        for pair in self._outbox.fresh_neighbours():
            if self._excess_bytes <= 0:
                break
            if not used.isdisjoint(pair):
                continue
            earlier, later = map(self._outbox.get, pair)
            if not (isinstance(earlier, Report) and isinstance(later, Report)):
                continue
            if joined := _join(earlier, later, self._models):
                self._estimate_bytes -= self._outbox.replace(earlier, later, joined)
                used.update(pair)
        return bool(used)


def _join(earlier: Report, later: Report, models: Mapping[str, DamageModel]) -> Report | None:
    """One report for two, or None unless the second goes on exactly where the first ends."""
    if (
        earlier.span_us[1] != later.span_us[0]
        or earlier.drive.revision != later.drive.revision
        or _calibrations(earlier) != _calibrations(later)
        or not earlier.parts.keys() <= models.keys()
    ):
        return None

    parts = {}
    for spot, part in earlier.parts.items():
        model = models[spot]
        try:
            both = unpack(part.summary, model) + unpack(later.parts[spot].summary, model)
        except InputError:
            return None
        parts[spot] = SpotPart(part.calibration, pack(both))

    # Where only the later half was dated by the server, the two clocks must not be mixed.
    wall_end_us = earlier.wall_us[1] + later.wall_us[1] - later.wall_us[0]
    return replace(
        earlier,
        sequence=(earlier.sequence[0], later.sequence[1]),
        span_us=(earlier.span_us[0], later.span_us[1]),
        wall_us=(earlier.wall_us[0], wall_end_us),
        last=later.last,
        parts=parts,
    )


def _calibrations(report: Report) -> dict[str, str]:
    return {spot: part.calibration for spot, part in report.parts.items()}
