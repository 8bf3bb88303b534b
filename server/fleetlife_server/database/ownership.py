"""Which rows are a vehicle's or a spot's. It goes by the columns, so a new table is not missed."""

from collections.abc import Collection, Iterator, Mapping

from sqlalchemy import (
    ColumnElement,
    Connection,
    PrimaryKeyConstraint,
    Table,
    UniqueConstraint,
    delete,
    exists,
    select,
    update,
)

from fleetlife_server.database.schema import lives, metadata, spots, vehicles


def rows_of_vehicle(vehicle: str) -> Iterator[tuple[Table, ColumnElement[bool]]]:
    """Each table that has rows of a vehicle, after those that it refers to, and which rows."""
    yield vehicles, vehicles.c.id == vehicle
    named = [table for table in metadata.sorted_tables if "vehicle" in table.c]
    yield from ((table, table.c.vehicle == vehicle) for table in named)
    yield from rows_below_spots(spots.c.vehicle == vehicle)


def rows_below_spots(which: ColumnElement[bool]) -> Iterator[tuple[Table, ColumnElement[bool]]]:
    """As `rows_of_vehicle`, for the rows that belong to some spots or their lives by id."""
    spot_ids = select(spots.c.id).where(which)
    life_ids = select(lives.c.id).where(lives.c.spot_id.in_(spot_ids))
    for table in metadata.sorted_tables:
        if "spot_id" in table.c:
            yield table, table.c.spot_id.in_(spot_ids)
        elif "life_id" in table.c and "vehicle" not in table.c:
            yield table, table.c.life_id.in_(life_ids.correlate(None))


def relabel(
    connection: Connection,
    old: Mapping[str, str],
    new: Mapping[str, str],
    tables: Collection[Table] = (),
) -> None:
    """Give the rows that name a `vehicle`, or that and a `spot`, other names: in `tables`, or all.

    A row is dropped where the new names already have one with its key.
    """
    for table in tables or metadata.sorted_tables:
        if not all(name in table.c for name in old):
            continue
        other = table.alias()
        for key in table.constraints:
            names = set(key.columns.keys()) if isinstance(key, _KEYS) else set()
            if names >= new.keys():
                same = (other.c[name] == new.get(name, table.c[name]) for name in names)
                connection.execute(delete(table).filter_by(**old).where(exists().where(*same)))
        connection.execute(update(table).filter_by(**old).values(new))


_KEYS = (PrimaryKeyConstraint, UniqueConstraint)
