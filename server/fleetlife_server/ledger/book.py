"""Some vehicles' part of the ledger, open for the length of one transaction."""

from collections.abc import Collection

from sqlalchemy import Connection, Table, bindparam, insert, select

from fleetlife.settings.operation import Operation
from fleetlife_server.ledger import schema
from fleetlife_server.ledger.basis import basis_of, operation_of
from fleetlife_server.ledger.changes import Changes
from fleetlife_server.ledger.records import NotFoundError
from fleetlife_server.ledger.rows import (
    AnyRow,
    Life,
    Pending,
    Spot,
    Vehicle,
    stored_columns,
    stored_values,
)
from fleetlife_server.ledger.sums import SumTree
from fleetlife_server.ledger.writes import Writes
from fleetlife_server.paging import MAX_ID

_SPOT_COLUMNS = stored_columns(Spot, schema.spots)
_VEHICLES = select(*stored_columns(Vehicle, schema.vehicles)).where(
    schema.vehicles.c.id.in_(bindparam("vehicles"))
)
_LIVES = (
    select(*_SPOT_COLUMNS, *stored_columns(Life, schema.lives))
    .join_from(schema.spots, schema.lives)
    .where(schema.spots.c.vehicle.in_(bindparam("vehicles")))
)
_NEW_LIFE = insert(schema.lives).returning(schema.lives.c.id)


class Book:
    """Vehicles with their spots and lives, and what is pending for them.

    `closing.open_book` opens one for writing, and follows up all that is pending before it commits.
    """

    def __init__(self, connection: Connection, vehicle_ids: Collection[str], now_s: float = 0.0):
        self._connection = connection
        self.now_s = now_s
        self.writes = Writes(connection)
        self.changes = Changes()
        self.touched: dict[Life, tuple[Spot, Pending]] = {}

        # PostgreSQL cannot even compare a text with a NUL in it.
        wanted = {"vehicles": [name for name in vehicle_ids if name.isprintable()]}
        self.vehicles = {row[0]: Vehicle(*row) for row in connection.execute(_VEHICLES, wanted)}
        split = len(_SPOT_COLUMNS)
        for row in connection.execute(_LIVES, wanted).all():
            spot = Spot(*row[:split])
            spot = self.vehicles[spot.vehicle].spots.setdefault(spot.name, spot)
            spot.lives.append(Life(*row[split:]))
            spot.lives.sort(key=lambda life: life.id)

    @property
    def connection(self) -> Connection:
        """The transaction, with all that was held back written to it."""
        self.writes.flush()
        return self._connection

    def vehicle(self, name: str) -> Vehicle:
        if name not in self.vehicles:
            raise NotFoundError(f"there is no vehicle {name[:80]!r}")
        return self.vehicles[name]

    def numbered(self, table: Table, vehicle: str, row_id: int, what: str) -> AnyRow:
        """A vehicle's row in a table, by an id that a user gave."""
        wanted = select(table).filter_by(vehicle=self.vehicle(vehicle).id, id=row_id)
        row = self.connection.execute(wanted).first() if 0 <= row_id <= MAX_ID else None
        if row is None:
            raise NotFoundError(f"{vehicle!r} has no {what} {row_id}")
        return row

    def operation(self, spot: Spot) -> Operation:
        return operation_of(self.vehicles[spot.vehicle].operation)

    def tree(self, spot: Spot, life: Life) -> SumTree:
        return SumTree(self.connection, life.id, basis_of(spot.announced).model)

    def pending(self, spot: Spot, life: Life) -> Pending:
        """Marks the life as changed."""
        if life not in self.touched:
            self.touched[life] = spot, Pending()
        return self.touched[life][1]

    def start_life(self, spot: Spot, started_s: float | None) -> Life:
        life = Life(0, started_s, summed_s=self.now_s)
        values = stored_values(life, schema.lives) | {"spot_id": spot.id}
        del values["id"]
        life.id = self.connection.execute(_NEW_LIFE, values).scalar_one()
        spot.lives.append(life)
        return life
