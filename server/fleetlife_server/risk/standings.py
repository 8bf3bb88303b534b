"""The stored standing of every spot's current life, and what inspections have seen of it."""

from collections.abc import Collection
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, case, func, select

from fleetlife_server.ledger.records import EntryKind
from fleetlife_server.ledger.schema import entries, lives, spots, vehicles
from fleetlife_server.ledger.wear import Wear


class Verdict(StrEnum):
    """Short of the required life, or with the life at P_a used up, or cracked; or none of these."""

    RELIABLE = "reliable"
    SHORT = "short"
    UNKNOWN = "unknown"


VERDICT = case(
    (lives.c.reliable.is_(False) | lives.c.cracked | (lives.c.damage >= 1), Verdict.SHORT.value),
    (lives.c.reliable, Verdict.RELIABLE.value),
    else_=Verdict.UNKNOWN.value,
)

CURRENT_LIVES = spots.join(lives, (lives.c.spot_id == spots.c.id) & lives.c.ended_s.is_(None))

# When a spot's figures were true: the end of its data, however late that arrived. Where the dates
# cannot be trusted it is the last arrival, less the time by which the spot lags behind the others.
_REPORTED_S = func.coalesce(vehicles.c.last_report_s, vehicles.c.first_contact_s)
AS_OF_S = case(
    (lives.c.dated_until_s >= lives.c.newest_s, lives.c.newest_s),
    else_=_REPORTED_S - func.coalesce(vehicles.c.newest_s - lives.c.newest_s, 0.0),
)

INSPECTIONS = (
    select(*entries.c["life_id", "kind", "at_s", "wear", "hours", "measured_hours"])
    .add_columns(*(lives.c[key].label(f"{key}_now") for key in ("wear", "hours", "measured_hours")))
    .join(lives, lives.c.id == entries.c.life_id)
    .where(entries.c.kind.in_([EntryKind.CRACK, EntryKind.NO_CRACK]))
    .where(entries.c.withdrawn_by.is_(None))
    .order_by(entries.c.life_id, entries.c.at_s, entries.c.id)
)


class StoredStanding(NamedTuple):
    """A row of `lives`, with its names. The figures are None until the first report.

    `damage` is that at P_a, as a share of the critical sum. `reported_s` is when the vehicle's
    last report arrived.
    """

    vehicle: str
    spot: str
    reported_s: float
    as_of_s: float
    verdict: str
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
        return cls(row.at_s, row.kind == EntryKind.CRACK, _wear_then(row))


def _wear_then(row: Row[Any]) -> bytes | None:
    """The wear at an inspection, with its estimated service charged at the rate known today.

    At the rate known then, one harsh drive would pass for years of harsh use that were survived.
    """
    packed: bytes | None = row.wear
    if not (packed and row.measured_hours and row.hours > row.measured_hours):
        return packed
    estimated_hours = min(row.hours - row.measured_hours, row.hours_now - row.measured_hours_now)
    then, now = Wear.unpack(packed), Wear.unpack(row.wear_now)
    measured = then.damage * row.measured_hours / row.hours
    return Wear(measured + now.damage * estimated_hours / row.hours_now, now.per_year).pack()


_OF_VEHICLES = (
    select(spots.c.vehicle, spots.c.name, _REPORTED_S, AS_OF_S, VERDICT)
    .add_columns(*lives.c[StoredStanding._fields[5:]])
    .select_from(CURRENT_LIVES.join(vehicles))
    .where(spots.c.vehicle.in_(bindparam("ids", expanding=True)))
)


def read_standings(connection: Connection, ids: Collection[str]) -> list[StoredStanding]:
    """Those of all spots of some vehicles."""
    rows = connection.execute(_OF_VEHICLES, {"ids": list(ids)}).all()
    return list(map(StoredStanding._make, rows))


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
