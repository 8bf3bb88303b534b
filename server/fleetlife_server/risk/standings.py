"""The stored standing of every spot's current life, and what inspections have seen of it."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, func, select

from fleetlife_server.ledger.records import EntryKind
from fleetlife_server.ledger.schema import entries, lives, spots, vehicles

CURRENT_LIVES = spots.join(lives, (lives.c.spot_id == spots.c.id) & lives.c.ended_s.is_(None))
REPORTED_S = func.coalesce(vehicles.c.last_report_s, vehicles.c.first_contact_s).label("reported_s")
INSPECTIONS = (
    select(*entries.c["life_id", "kind", "at_s", "wear"])
    .where(entries.c.kind.in_([EntryKind.CRACK, EntryKind.NO_CRACK]))
    .where(entries.c.withdrawn_by.is_(None), entries.c.life_id.is_not(None))
    .order_by(entries.c.life_id, entries.c.at_s, entries.c.id)
)


class StoredStanding(NamedTuple):
    """A row of `lives`, with its names. The figures are None until the first report.

    `damage` is that at P_a, as a share of the critical sum.
    """

    vehicle: str
    spot: str
    reported_s: float
    spot_id: int
    id: int
    inspected_s: float | None
    risk: float | None
    reliable: bool | None
    unit: str | None
    p_a: float | None
    p_g: float | None
    l_req: float | None
    l_g: float | None
    life_margin: float | None
    damage: float | None
    remaining_hours: float | None
    remaining_km: float | None
    remaining_years: float | None
    measured_hours: float | None
    hours: float | None
    km: float | None
    years: float | None
    wear: bytes | None


class Inspection(NamedTuple):
    at_s: float
    cracked: bool
    wear: bytes | None

    @classmethod
    def of(cls, row: Row[Any]) -> "Inspection":
        return cls(row.at_s, row.kind == EntryKind.CRACK, row.wear)


_OF_VEHICLES = (
    select(spots.c.vehicle, spots.c.name, REPORTED_S, *lives.c[StoredStanding._fields[3:]])
    .select_from(CURRENT_LIVES.join(vehicles))
    .where(spots.c.vehicle.in_(bindparam("ids", expanding=True)))
)


def read_standings(connection: Connection, ids: Collection[str]) -> list[StoredStanding]:
    """Those of all spots of some vehicles."""
    return list(map(StoredStanding._make, connection.execute(_OF_VEHICLES, {"ids": list(ids)})))


def latest_inspections(
    connection: Connection, life_ids: Collection[int] | None = None
) -> dict[int, Inspection]:
    """By life, for these lives or for all. A crack stays found, whatever is seen after it."""
    query = INSPECTIONS if life_ids is None else INSPECTIONS.where(entries.c.life_id.in_(life_ids))
    latest: dict[int, Inspection] = {}
    for row in connection.execute(query):
        if row.life_id not in latest or not latest[row.life_id].cracked:
            latest[row.life_id] = Inspection.of(row)
    return latest
