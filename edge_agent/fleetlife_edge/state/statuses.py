"""The server's last word on each spot, and the sum of what this logger has counted beyond it.

Each report is added to that sum as it goes into the outbox. An answer with statuses says which
messages they include, and the sum starts again from the others.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple
from zlib import crc32

from msgspec import Struct, structs

from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel
from fleetlife.protocol.messages import Digests, Report, Statuses, Terms
from fleetlife.protocol.ranges import Range, gaps
from fleetlife.protocol.rules import grouped_terms
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack, unpack
from fleetlife_edge.state.database import Database, Records
from fleetlife_edge.state.outbox import Numbered, Outbox
from fleetlife_edge.state.schema import STATUSES, TERMS

# Starting the sum again reads all that the server lacks, so a longer backlog is sent first.
LONGEST_BACKLOG = 64
_MOST_READ = 4 * LONGEST_BACKLOG


class ServerStatus(NamedTuple):
    """A spot's packed brief as of `at_us` on the server's clock, and what was counted `since`.

    It is not `complete` if reports of this logger are in neither. `settings_changed` says that the
    logger's settings are no longer those that the server had been told.
    """

    brief: bytes
    terms: Terms
    at_us: int
    since: Summary
    complete: bool
    settings_changed: bool


class _Stored(Struct):
    """`settings` has a digest of each spot's own. `beyond` is the first number not in `since`."""

    digests: Digests
    briefs: dict[str, bytes]
    at_us: int
    settings: dict[str, int]
    complete: bool
    beyond: int
    since: dict[str, bytes]


class ServerStatuses:
    """The statuses that the server has sent. Use it only in a transaction of the state.

    `revision` rises whenever the server has spoken.
    """

    def __init__(
        self,
        database: Database,
        outbox: Outbox,
        vehicle: Vehicle,
        models: Mapping[str, DamageModel],
    ) -> None:
        self.revision = 0
        self._records = Records(database)
        self._outbox = outbox
        self._models = models
        operation = vehicle.operation.model_dump_json()
        own = {
            name: (each.model_dump_json(), each.model_dump(mode="json")["prior_use"], None)
            for name, each in ((name, spot.criteria()) for name, spot in vehicle.spots.items())
        }
        self._settings = {name: crc32((own[name][0] + operation).encode()) for name in own}
        stored = self._records.get(STATUSES, _Stored)
        terms = self._records.get(TERMS, tuple[int, list[Terms]])
        self._stored = stored if stored and terms and stored.digests.terms == terms[0] else None
        self._terms_digest, self._terms = terms if terms and self._stored else grouped_terms(own)

    def wanted(self) -> Digests | None:
        """What a message says to ask for statuses, or None while the backlog is too long."""
        if len(self._outbox.waiting(LONGEST_BACKLOG + 1)) > LONGEST_BACKLOG:
            return None
        return self._stored.digests if self._stored else Digests(0, self._terms_digest)

    def take(self, statuses: Statuses, received: Sequence[Range], at_us: int, beyond: int) -> None:
        """Keep statuses that include the `received` messages, of those numbered below `beyond`."""
        known, digests = self._stored, statuses.digests
        briefs, terms = statuses.briefs, statuses.terms
        if briefs is None and known and known.digests == digests:
            briefs = known.briefs
        if briefs is None or (terms is None and digests.terms != self._terms_digest):
            return  # They were left out for the sake of some that have been replaced meanwhile.

        lacking = gaps((0, beyond), received)
        held = self._outbox.sequences_within(lacking, _MOST_READ + 1)
        if len(held) > _MOST_READ:
            return
        if terms is not None:
            self._terms_digest, self._terms = digests.terms, terms
        if terms is not None or known is None:
            self._records.put(TERMS, (self._terms_digest, self._terms))
        complete = not any(gaps(gap, held) for gap in lacking)
        stored = _Stored(digests, briefs, at_us, self._settings, complete, beyond, since={})
        self._store(stored, filter(None, (self._outbox.get(first) for first, _ in held)))
        self.revision += 1

    def add(self, messages: Sequence[Numbered]) -> None:
        """Count messages that have just been numbered."""
        if (stored := self._stored) and messages:
            # An agent of 1.0.0 may have used this folder meanwhile.
            complete = stored.complete and stored.beyond == messages[0].sequence[0]
            beyond = messages[-1].sequence[1]
            self._store(structs.replace(stored, complete=complete, beyond=beyond), messages)

    def all(self, beyond: int) -> dict[str, ServerStatus]:
        """The status of each spot that has one. The next message will be numbered `beyond`."""
        if (stored := self._stored) is None:
            return {}
        return {
            spot: ServerStatus(
                stored.briefs[spot],
                terms,
                stored.at_us,
                Summary.sum(self._models[spot], self._read(spot, [stored.since.get(spot)])),
                stored.complete and stored.beyond == beyond,
                stored.settings.get(spot) != self._settings[spot],
            )
            for terms in self._terms
            for spot in terms.spots
            if spot in self._models and spot in stored.briefs
        }

    def _store(self, stored: _Stored, messages: Iterable[Numbered]) -> None:
        reports = [message for message in messages if isinstance(message, Report)]
        since = dict(stored.since)
        for spot in stored.briefs.keys() & self._models.keys():
            if parts := [report.parts[spot].summary for report in reports if spot in report.parts]:
                summaries = self._read(spot, [since.get(spot), *parts])
                since[spot] = pack(Summary.sum(self._models[spot], summaries), exact=True)
        self._stored = structs.replace(stored, since=since)
        self._records.put(STATUSES, self._stored)

    def _read(self, spot: str, packed: Iterable[bytes | None]) -> Iterable[Summary]:
        for data in filter(None, packed):
            with suppress(InputError):  # The server refuses such a part too, and says so.
                yield unpack(data, self._models[spot])
