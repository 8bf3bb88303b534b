"""A transaction on some vehicles: their rows in memory, the pending work, and the changes."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Executable, Result, Table, bindparam, insert, select, update

from fleetlife.life.inheritance import Inheritance
from fleetlife.life.projection import LifeProjection
from fleetlife.life.status import LifeStatus
from fleetlife.settings.operation import Operation
from fleetlife.summary import Summary, Usage
from fleetlife_server.database import schema
from fleetlife_server.database.writes import AnyRow, Writes, stored_columns, stored_values
from fleetlife_server.ledger.positions import INHERITED
from fleetlife_server.ledger.records import (
    AuditEntry,
    ConflictRecord,
    DriveRecord,
    NotFoundError,
    OverloadRecord,
)
from fleetlife_server.ledger.rows import (
    StoredLife,
    StoredSpot,
    StoredVehicle,
    parse_criteria,
    parse_operation,
)
from fleetlife_server.ledger.sum_tree import SumTree
from fleetlife_server.paging import MAX_ID

_SPOT_COLUMNS = stored_columns(StoredSpot, schema.spots)
_VEHICLES = select(*stored_columns(StoredVehicle, schema.vehicles)).where(
    schema.vehicles.c.id.in_(bindparam("vehicles"))
)
_LIVES = (
    select(*_SPOT_COLUMNS, *stored_columns(StoredLife, schema.lives))
    .join_from(schema.spots, schema.lives)
    .where(schema.spots.c.vehicle.in_(bindparam("vehicles")))
)
_NEW_LIFE = insert(schema.lives).returning(schema.lives.c.id)


@dataclass(slots=True)
class CountedSpan:
    """A span that this transaction has counted, with its start, its end and whether it is dated.

    Only one in order gets a projection.
    """

    summary: Summary
    position: bytes
    times: tuple[float, float, bool]
    in_order: bool
    projection: LifeProjection | None = None


@dataclass(slots=True)
class PendingWork:
    """What has happened to a life in this transaction, and is still to be followed up.

    `changed` are ranges of positions whose spans came late, left or came back. `anew` says that the
    whole timeline has to be made again, and `outdated` that all figures of its drives have to.
    """

    counted: list[CountedSpan] = field(default_factory=list)
    newest: bool = False
    restated: bool = False
    must_sum: bool = False
    changed: list[tuple[bytes, bytes]] = field(default_factory=list)
    anew: bool = False
    outdated: bool = False
    must_revisit_inspections: bool = False
    wants_load_margin: bool = False
    ended_drives: set[str] = field(default_factory=set)


@dataclass(slots=True)
class SpotChange:
    """A change to a spot's current life.

    `median_damage` is all that it has counted.
    `restated` means that something else than reports changed it, and `signed` that a person did.
    `findings` and `usage` are those of the new reports; `newest` says whether they reach past all
    earlier data. `drives` are those that have ended.
    """

    vehicle: str
    spot: str
    median_damage: float
    restated: bool = False
    signed: bool = False
    findings: Counter[str] = field(default_factory=Counter)
    usage: Usage = field(default_factory=Usage)
    newest: bool = False
    drives: list[DriveRecord] = field(default_factory=list)


@dataclass(slots=True)
class Changes:
    """What a transaction has changed, for the alerts to react to before it commits.

    `heard` names the vehicles that sent anything. `conflicts` were opened, grew or closed.
    `revised` are vehicles of which anything else may be different, such as a name. `statuses` are
    those that it has stored, by the id of their life.
    """

    heard: set[str] = field(default_factory=set)
    revised: set[str] = field(default_factory=set)
    statuses: dict[int, LifeStatus] = field(default_factory=dict)
    spots: list[SpotChange] = field(default_factory=list)
    overloads: list[OverloadRecord] = field(default_factory=list)
    conflicts: list[ConflictRecord] = field(default_factory=list)


class Transaction:
    """Vehicles with their spots and lives, for the length of one database transaction.

    `totals.changing` opens one for writing, and does all pending work before it commits.
    """

    def __init__(self, connection: Connection, vehicle_ids: Collection[str], now_s: float = 0.0):
        self._connection = connection
        self.now_s = now_s
        self.writes = Writes(connection)
        self.changes = Changes()
        # The entries of the log that this transaction has added, and those that a person signed.
        self.entries: list[AuditEntry] = []
        self.signed = False
        # What is to be done once the totals are up to date, before the commit.
        self.at_end: list[Callable[[], None]] = []
        self.touched: dict[StoredLife, tuple[StoredSpot, PendingWork]] = {}

        # PostgreSQL cannot even compare a text with a NUL in it.
        wanted = {"vehicles": [name for name in vehicle_ids if name.isprintable()]}
        self.vehicles = {
            row[0]: StoredVehicle(*row) for row in connection.execute(_VEHICLES, wanted)
        }
        split = len(_SPOT_COLUMNS)
        for row in connection.execute(_LIVES, wanted).all():
            spot = StoredSpot(*row[:split])
            spot = self.vehicles[spot.vehicle].spots.setdefault(spot.name, spot)
            spot.lives.append(StoredLife(*row[split:]))
            spot.lives.sort(key=lambda life: life.id)

    @property
    def connection(self) -> Connection:
        """The transaction, with all that was held back written to it."""
        self.writes.flush()
        return self._connection

    def execute(self, statement: Executable, values: Any = None) -> Result[*tuple[Any, ...]]:
        return self.connection.execute(statement, values)

    def vehicle(self, name: str) -> StoredVehicle:
        if name not in self.vehicles:
            raise NotFoundError(f"there is no vehicle {name[:80]!r}")
        return self.vehicles[name]

    def numbered(self, table: Table, vehicle: str, row_id: int, what: str) -> AnyRow:
        """A vehicle's row in a table, by an id that a user gave."""
        wanted = select(table).filter_by(vehicle=self.vehicle(vehicle).id, id=row_id)
        row = self.execute(wanted).first() if 0 <= row_id <= MAX_ID else None
        if row is None:
            raise NotFoundError(f"{vehicle!r} has no {what} {row_id}")
        return row

    def operation(self, spot: StoredSpot) -> Operation:
        return parse_operation(self.vehicles[spot.vehicle].operation)

    def tree(self, spot: StoredSpot, life: StoredLife) -> SumTree:
        announced = parse_criteria(spot.announced)
        factors = spot.factors_until
        if life.inheritance:
            # Another gauge measured it, so no factor of this spot's may change its stresses.
            set_here = parse_criteria(spot.criteria).model.stress_factor
            kept = Inheritance.unpack(life.inheritance).stress_factor
            factors = [(INHERITED, kept * (announced.model.stress_factor / set_here)), *factors]
        earlier = [(until, announced.with_stress_factor(factor)) for until, factor in factors]
        return SumTree(self.connection, life.id, announced.model, earlier)

    def pending(self, spot: StoredSpot, life: StoredLife) -> PendingWork:
        """The work that is pending for a life, which this marks as changed."""
        if life not in self.touched:
            self.touched[life] = spot, PendingWork()
        return self.touched[life][1]

    def note_for_moved_part(self, life: StoredLife) -> None:
        """Have a change to a life that has ended reach its part, if that is on another vehicle."""
        if life.ended_s is not None:
            self.execute(update(schema.moves).filter_by(source_id=life.id).values(stale=True))

    def start_life(
        self, spot: StoredSpot, started_s: float | None, prior_use: str | None
    ) -> StoredLife:
        life = StoredLife(0, started_s, prior_use=prior_use, summed_s=self.now_s)
        values = stored_values(life, schema.lives) | {"spot_id": spot.id}
        del values["id"]
        life.id = self.execute(_NEW_LIFE, values).scalar_one()
        spot.lives.append(life)
        return life
