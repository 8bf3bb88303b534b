"""A logger's whole state with its totals: opened to count into it, or read for a look."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random, SystemRandom
from zlib import crc32

from msgspec.structs import replace

from fleetlife.errors import InputError
from fleetlife.material.model import DamageModel, damage_model
from fleetlife.protocol.messages import Drive, Report
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.summary.codec import pack, unpack
from fleetlife_edge.state.database import Database, Disk, Records
from fleetlife_edge.state.duty import LearntDuty
from fleetlife_edge.state.folder import ReadOnlyStateFolder, StateFolder
from fleetlife_edge.state.outbox import Backlog, Numbered, Outbox, OutboxLimit
from fleetlife_edge.state.schema import DRAFT, FACTS, Facts, UploadState, intact, total_record
from fleetlife_edge.state.statuses import ServerStatus, ServerStatuses

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Counts:
    """All that the lives on board follow from: its own totals and duty, and the server's word.

    `observed_days` stand in for a duty that has not been learnt since the upgrade from 1.0.0.
    """

    totals: Mapping[str, Summary]
    statuses: Mapping[str, ServerStatus]
    hours_per_day: float | None = None
    observed_days: float | None = None


class LoggerState:
    """A logger's facts, records, outbox and totals, and the statuses that the server has sent.

    The thread that counts and the one that sends share it: change it only in a `transaction`.
    """

    def __init__(self, disk: Disk, vehicle: Vehicle, random: Random) -> None:
        self.random = random
        self.models = {name: damage_model(spot.criteria()) for name, spot in vehicle.spots.items()}
        self.database = Database(disk)
        self.records = Records(self.database)
        self.outbox = Outbox(self.database)
        self.totals = Totals(self.database, self.models)
        self.statuses = ServerStatuses(self.database, self.outbox, vehicle, self.models)
        self._duty = LearntDuty(self.database, vehicle.operation)
        self._limit = OutboxLimit(self.outbox, self.models, int(vehicle.uplink.outbox_limit))

        self.facts = self.records.get(FACTS, Facts) or Facts(vehicle.id, self.new_name())
        self._saved_facts: Facts | None = None
        if self.facts.vehicle != vehicle.id:
            self.database.close()
            raise InputError(
                f"the state folder belongs to the vehicle {self.facts.vehicle!r}, not "
                f"{vehicle.id!r}; give each vehicle its own with --state-dir"
            )
        # Messages rescued from a damaged state may be newer than its facts.
        self.facts.next_sequence = max(self.facts.next_sequence, self.outbox.extent()[1])

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make changes survive a power cut together, those made to `facts` among them."""
        with self.database.transaction():
            yield
            if self.facts != self._saved_facts:
                self.records.put(FACTS, self.facts)
                self._saved_facts = replace(self.facts)

    def post(self, messages: Iterable[Numbered]) -> None:
        """Number messages, and put them into the outbox."""
        with self.transaction():
            numbered = [
                replace(message, sequence=(number, number + 1))
                for number, message in enumerate(messages, self.facts.next_sequence)
            ]
            self.facts.next_sequence += len(numbered)
            added_bytes = sum(map(self.outbox.put, numbered))
            self.statuses.add(numbered)

            if self.database.write_error:
                # A full disk has no new pages to give, but freed ones are used again.
                self._limit.delete_acknowledged(4 * added_bytes)
            self._limit.make_room(added_bytes)

    def post_live(self, report: Report, summaries: Mapping[str, Summary]) -> None:
        """Put a live drive's report in the place of its draft, and add its `summaries` up."""
        with self.transaction():
            self.totals.add_live(summaries)
            if summaries:
                self._duty.add(report, next(iter(summaries.values())).usage)
            self.records.remove(DRAFT)
            self.post([report])

    def counts(self, open_window: Mapping[str, Summary] | None = None) -> Counts:
        """What is known of each spot, with a window that is not yet a report."""
        with self.database.transaction():
            totals, statuses = self.totals.all(), self.statuses.all(self.facts.next_sequence)
            hours_per_day = self._duty.hours_per_day
        for spot, summary in (open_window or {}).items():
            totals[spot] += summary
            if known := statuses.get(spot):
                statuses[spot] = known._replace(since=known.since + summary)
        return Counts(totals, statuses, hours_per_day, self.facts.observed_days)

    def recover(self) -> None:
        """End the drive that a power cut interrupted, with its window as it was last saved."""
        if draft := self.records.get(DRAFT, Report):
            self.post_live(draft, self.summaries_in(draft))

    def summaries_in(self, report: Report) -> dict[str, Summary]:
        """A report's summaries, for the spots that are still in the settings."""
        return {
            spot: unpack(part.summary, self.models[spot])
            for spot, part in report.parts.items()
            if spot in self.models
        }

    def new_name(self) -> str:
        """A name for a logger or a live drive, which no other will draw."""
        return f"{self.random.getrandbits(64):016x}"

    def close(self) -> None:
        self.database.close()


@contextmanager
def open_state(path: Path, vehicle: Vehicle) -> Iterator[LoggerState]:
    """The state in a folder, which is this process's alone until the block ends."""
    with StateFolder(path).locked() as folder:
        try:
            state = LoggerState(folder, vehicle, SystemRandom())
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        with closing(state):
            state.recover()
            yield state


@dataclass(frozen=True, slots=True)
class StateView:
    """What a state folder holds. `recent` is the open window, or else the last report."""

    facts: Facts
    running: bool
    counts: Counts
    recent: Mapping[str, Summary]
    backlog: Backlog
    refused: int

    @property
    def totals(self) -> Mapping[str, Summary]:
        return self.counts.totals


def read_state(path: Path, vehicle: Vehicle) -> StateView | None:
    """The state as last saved, its open window in the totals; None if no agent has been here."""
    folder = ReadOnlyStateFolder(path)
    if not folder.database.exists():
        return None

    with closing(LoggerState(folder, vehicle, Random())) as state:
        draft = state.records.get(DRAFT, Report)
        latest = draft or state.outbox.newest_report()
        recent = state.summaries_in(latest) if latest else {}
        counts = state.counts(recent if draft else None)

        backlog, refused = state.outbox.backlog(), state.outbox.refused().messages
        return StateView(state.facts, folder.in_use(), counts, recent, backlog, refused)


class Totals:
    """The damage that this logger has counted, for `status` and the local alarm.

    Live drives go into one running sum. Each recording is kept apart, so that counting it again
    replaces it.
    """

    def __init__(self, database: Database, models: Mapping[str, DamageModel]) -> None:
        self._database = database
        self._records = Records(database)
        self._models = models
        self._live: dict[str, Summary] = {}
        self._recorded: dict[str, Summary] = {}

    def all(self) -> dict[str, Summary]:
        """Each spot's total: its recordings in order of time, then its live drives."""
        for spot, model in self._models.items():
            if spot not in self._recorded:
                self._recorded[spot] = Summary.sum(model, self._recordings(spot))
        return {spot: self._recorded[spot] + self._live_total(spot) for spot in self._models}

    def add_live(self, summaries: Mapping[str, Summary]) -> None:
        for spot, summary in summaries.items():
            self._live[spot] = self._live_total(spot) + summary
            self._records.put(total_record(spot), pack(self._live[spot], exact=True))

    def put_recording(self, drive: Drive, spot: str, calibration: str, packed: bytes) -> None:
        """Keep a recording's summary, and note that all its reports are in the outbox."""
        row = (drive.name, spot, calibration, drive.started_us, UploadState.IN_OUTBOX)
        self._database.write(
            "REPLACE INTO recordings VALUES (?, ?, ?, ?, ?, ?, ?)",
            (*row, crc32(packed), packed),
        )
        self._recorded.pop(spot, None)

    def downgrade(self, drive: str, at_most: UploadState) -> None:
        """Lower a recording's upload state, if it is higher."""
        self._database.write(
            "UPDATE recordings SET standing = min(standing, ?) WHERE drive = ?", (at_most, drive)
        )

    def calibrations(self, drive: str, at_least: UploadState) -> dict[str, str]:
        """The calibration of each spot of a recording whose upload has come at least so far."""
        rows = self._database.read(
            "SELECT spot, calibration FROM recordings WHERE drive = ? AND standing >= ?",
            (drive, at_least),
        )
        return dict(rows)

    def _live_total(self, spot: str) -> Summary:
        if spot not in self._live:
            self._live[spot] = self._unpack(spot, self._records.get(total_record(spot), bytes))
        return self._live[spot]

    def _recordings(self, spot: str) -> Iterator[Summary]:
        for (drive,) in self._database.read(
            "SELECT drive FROM recordings WHERE spot = ? ORDER BY started_us, drive", (spot,)
        ):
            for checksum, data in self._database.read(
                "SELECT checksum, data FROM recordings WHERE drive = ? AND spot = ?", (drive, spot)
            ):
                if intact(checksum, data):
                    yield self._unpack(spot, data)
                else:
                    log.error("The total of %s on board lacks the damaged drive %s.", spot, drive)

    def _unpack(self, spot: str, data: bytes | None) -> Summary:
        model = self._models[spot]
        try:
            return unpack(data, model) if data else Summary.empty(model)
        except InputError as error:
            log.error("The total of %s on board starts afresh: %s", spot, error)
            return Summary.empty(model)
