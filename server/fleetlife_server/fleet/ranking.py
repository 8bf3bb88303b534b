"""Vehicles by risk, from stored results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, case, select, tuple_

from fleetlife.errors import did_you_mean
from fleetlife.life.status import Verdict
from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import State
from fleetlife_server.database.schema import alerts, vehicles
from fleetlife_server.fleet.rows import SpotRow, VehicleDetail, VehicleRow, vehicle_detail
from fleetlife_server.ledger import Ledger, NotFoundError
from fleetlife_server.ledger.statuses import read_lives
from fleetlife_server.paging import PAGE_SIZE, Page, read_cursor, split_page

_FIRING = select(alerts.c.vehicle).where(alerts.c.state == State.FIRING)
RETIRED = vehicles.c.retired_s.is_not(None)
SHORT = vehicles.c.verdict == Verdict.SHORT.value
NEEDS_ATTENTION = SHORT | vehicles.c.id.in_(_FIRING)
_CALM = case((NEEDS_ATTENTION, 0), else_=1)
_ORDER = (_CALM, -vehicles.c.risk, vehicles.c.id)


@dataclass(frozen=True)
class VehicleFilter:
    """Which vehicles to list. What is left out matches all that are in service.

    `search` is part of an id or group.
    """

    search: str | None = None
    group: str | None = None
    verdict: str | None = None
    alerting: bool | None = None
    gauge_fault: bool | None = None
    silent: bool | None = None
    retired: bool = False


def rank_vehicles(
    ledger: Ledger,
    wanted: VehicleFilter,
    now: float,
    cursor: str | None = None,
    limit: int = PAGE_SIZE,
) -> Page[VehicleRow]:
    """Vehicles by risk. One with a firing alert comes before all that need no attention."""
    query = matching(wanted).add_columns(_CALM.label("calm")).order_by(*_ORDER).limit(limit + 1)
    if cursor:
        query = query.where(tuple_(*_ORDER) > read_cursor(cursor, int, float, str))
    with ledger.read() as connection:
        found = connection.execute(query).all()
        rows, after = split_page(found, limit, lambda row: [row.calm, -row.risk, row.id])
        return Page[VehicleRow](items=list(_details(connection, rows, now)), next=after)


def describe_vehicle(ledger: Ledger, vehicle: str, now: float) -> VehicleDetail:
    with ledger.read() as connection:
        rows = connection.execute(select(vehicles).where(vehicles.c.id == vehicle)).all()
        if not rows:
            raise NotFoundError(f"there is no vehicle {vehicle!r}")
        return _details(connection, rows, now)[0]


def describe_spot(ledger: Ledger, vehicle: str, spot: str, now: float) -> SpotRow:
    detail = describe_vehicle(ledger, vehicle, now)
    for row in (*detail.spots, *detail.retired_spots):
        if row.spot == spot:
            return row
    raise NotFoundError(f"{vehicle} has no spot {spot!r}")


def check_group(ledger: Ledger, group: str) -> None:
    """Refuse a group that no vehicle is in: an empty answer would read as all being well."""
    with ledger.read() as connection:
        if connection.scalar(select(vehicles.c.id).filter_by(group=group).limit(1)) is None:
            groups = filter(None, connection.scalars(select(vehicles.c.group).distinct()))
            raise NotFoundError(f"there is no group {group!r}{did_you_mean(group, list(groups))}")


def vehicles_after(
    ledger: Ledger, wanted: VehicleFilter, now: float, last_id: str, limit: int
) -> list[VehicleDetail]:
    """Vehicles by id, which unlike risk holds still while a long export runs."""
    query = matching(wanted).where(vehicles.c.id > last_id).order_by(vehicles.c.id).limit(limit)
    with ledger.read() as connection:
        return _details(connection, connection.execute(query).all(), now)


def matching(wanted: VehicleFilter) -> Select[Any]:
    """The query for the vehicles that a filter matches."""
    query = select(vehicles).where(RETIRED if wanted.retired else ~RETIRED)
    if search := (wanted.search or "").replace("\0", "").strip():
        names = vehicles.c.id, vehicles.c.group
        in_id, in_group = (name.icontains(search, autoescape=True) for name in names)
        query = query.where(in_id | in_group)
    if wanted.group:
        query = query.where(vehicles.c.group == wanted.group)
    if wanted.verdict:
        query = query.where(vehicles.c.verdict == wanted.verdict)

    for asked, among in (
        (wanted.alerting, _FIRING),
        (wanted.gauge_fault, _FIRING.where(alerts.c.rule == Rule.SENSOR_FAULT)),
        (wanted.silent, _FIRING.where(alerts.c.rule == Rule.VEHICLE_SILENT)),
    ):
        if asked is not None:
            query = query.where(vehicles.c.id.in_(among) if asked else vehicles.c.id.not_in(among))
    return query


def _details(connection: Connection, rows: Sequence[Row[Any]], now: float) -> list[VehicleDetail]:
    ids = [row.id for row in rows]

    of_these = select(*alerts.c["vehicle", "spot", "rule", "state"]).where(
        alerts.c.vehicle.in_(ids)
    )
    firing = [alert for alert in connection.execute(of_these) if alert.state == State.FIRING]
    faulty = {(alert.vehicle, alert.spot) for alert in firing if alert.rule == Rule.SENSOR_FAULT}
    rules = defaultdict(list)
    for alert in firing:
        rules[alert.vehicle].append(alert.rule)

    by_vehicle = defaultdict(list)
    for life in read_lives(connection, ids):
        spot = SpotRow.of(life, (life.vehicle, life.spot) in faulty)
        by_vehicle[life.vehicle].append(spot)
    return [vehicle_detail(row, by_vehicle[row.id], rules[row.id], now) for row in rows]
