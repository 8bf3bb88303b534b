"""A logger's whole state: opened to count into it, or read for a look."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random, SystemRandom

from msgspec.structs import replace

from fleetlife.errors import InputError
from fleetlife.material.model import damage_model
from fleetlife.protocol.messages import Report
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.summary.codec import unpack
from fleetlife_edge.state.database import Database, Disk, Records
from fleetlife_edge.state.folder import ReadOnlyStateFolder, StateFolder
from fleetlife_edge.state.outbox import Numbered, Outbox, OutboxLimit
from fleetlife_edge.state.schema import DRAFT, FACTS, Facts
from fleetlife_edge.state.totals import Totals


class LoggerState:
    """A logger's facts, records, outbox and totals.

    The thread that counts and the one that sends share it: change it only in a `transaction`.
    """

    def __init__(self, disk: Disk, vehicle: Vehicle, random: Random) -> None:
        self.random = random
        self.models = {name: damage_model(spot.criteria()) for name, spot in vehicle.spots.items()}
        self.database = Database(disk)
        self.records = Records(self.database)
        self.outbox = Outbox(self.database)
        self.totals = Totals(self.database, self.models)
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
            added_bytes = 0
            for message in messages:
                first = self.facts.next_sequence
                self.facts.next_sequence += 1
                added_bytes += self.outbox.put(replace(message, sequence=(first, first + 1)))

            if self.database.write_error:
                # A full disk has no new pages to give, but freed ones are used again.
                self._limit.delete_acknowledged(4 * added_bytes)
            self._limit.make_room(added_bytes)

    def recover(self) -> None:
        """End the drive that a power cut interrupted, with its window as it was last saved."""
        if draft := self.records.get(DRAFT, Report):
            with self.transaction():
                self.totals.add_live(self.summaries_in(draft))
                self.records.remove(DRAFT)
                self.post([draft])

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
    """What a state folder holds, whether or not its agent runs.

    `totals` include the open window. `recent` is that window, or else the last report.
    """

    logger: str
    running: bool
    totals: Mapping[str, Summary]
    recent: Mapping[str, Summary]
    observed_days: float | None
    link: str
    last_answer_us: int | None
    waiting: int
    waiting_bytes: int
    refused: int
    saved_us: int | None


def read_state(path: Path, vehicle: Vehicle) -> StateView | None:
    """The state as it was last saved, or None if no agent has used the folder."""
    folder = ReadOnlyStateFolder(path)
    if not folder.database.exists():
        return None

    with closing(LoggerState(folder, vehicle, Random())) as state:
        totals = state.totals.all()
        draft = state.records.get(DRAFT, Report)
        latest = draft or state.outbox.newest_report()
        recent = state.summaries_in(latest) if latest else {}
        if draft:
            totals |= {spot: totals[spot] + summary for spot, summary in recent.items()}

        running = folder.in_use()
        backlog = state.outbox.backlog()
        return StateView(
            logger=state.facts.logger,
            running=running,
            totals=totals,
            recent=recent,
            observed_days=state.facts.observed_days,
            link=state.facts.link if running else "no agent is running",
            last_answer_us=state.facts.last_answer_us,
            waiting=backlog.messages,
            waiting_bytes=backlog.size_bytes,
            refused=state.outbox.refused().messages,
            saved_us=state.facts.saved_us,
        )
