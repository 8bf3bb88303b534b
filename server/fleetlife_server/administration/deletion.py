"""Deleting a vehicle for good, and letting its loggers in again."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import delete, func, select

from fleetlife_server.administration.moves import follow_moves
from fleetlife_server.administration.renaming import forward_loggers
from fleetlife_server.alerts.actions import remove_alerts
from fleetlife_server.alerts.events import forget_events_of
from fleetlife_server.alerts.store import load_alerts
from fleetlife_server.database.ownership import rows_of_vehicle
from fleetlife_server.database.schema import forwardings, moves
from fleetlife_server.history.stale_series import note_stale
from fleetlife_server.ledger import Ledger, NotFoundError, Signature
from fleetlife_server.ledger.fleet_log import FleetEntryKind, log_fleet_entry
from fleetlife_server.ledger.transaction import Transaction
from fleetlife_server.paging import Page, read_cursor, split_page
from fleetlife_server.times import instant

_REFUSED = forwardings.c.vehicle.is_(None)


class DeletedVehicle(BaseModel):
    """An id under which the loggers of a deleted vehicle are refused."""

    id: str = Field(examples=["bus-17"])
    deleted_at: datetime
    loggers: int = Field(description="How many. Any other may start a new vehicle with this id.")


def delete_vehicle(ledger: Ledger, vehicle: str, by: Signature) -> None:
    """Delete all that the ledger has of a vehicle. InfluxDB follows as soon as it answers.

    A part that has moved to another vehicle keeps its life there.
    """
    for _ in follow_moves(ledger, by.now_s, vehicle):
        pass
    with ledger.write([vehicle]) as connection:
        transaction = Transaction(connection, [vehicle], by.now_s)
        spots = transaction.vehicle(vehicle).spots
        alerts = list(load_alerts(connection, [vehicle])[vehicle].values())
        forget_events_of(connection, alerts)
        remove_alerts(connection, alerts, "the vehicle was deleted.", by.now_s)
        forward_loggers(transaction, vehicle, None)
        for spot in spots.values():
            note_stale(connection, (vehicle, spot.name))
            connection.execute(delete(moves).where(moves.c.source_id.in_(spot.life_ids)))
        for table, rows in reversed(list(rows_of_vehicle(vehicle))):
            connection.execute(delete(table).where(rows))
        details = {"vehicle": vehicle, "spots": sorted(spots)}
        log_fleet_entry(connection, FleetEntryKind.DELETION, by, details)


def readmit(ledger: Ledger, vehicle: str, by: Signature) -> None:
    """Let the loggers that are refused under an id report again, with all that they have kept."""
    with ledger.write([vehicle]) as connection:
        lifting = delete(forwardings).filter_by(former_id=vehicle).where(_REFUSED)
        if not connection.execute(lifting).rowcount:
            raise NotFoundError(f"no logger is refused under the id {vehicle!r}")
        log_fleet_entry(connection, FleetEntryKind.READMISSION, by, {"vehicle": vehicle})


def list_deleted(ledger: Ledger, cursor: str | None, limit: int) -> Page[DeletedVehicle]:
    """The ids under which loggers are refused, in order."""
    name = forwardings.c.former_id
    query = select(name, func.max(forwardings.c.since_s), func.count()).where(_REFUSED)
    if cursor:
        query = query.where(name > read_cursor(cursor, str)[0])
    with ledger.read() as connection:
        found = connection.execute(query.group_by(name).order_by(name).limit(limit + 1)).all()
    rows, after = split_page(found, limit, lambda row: [row.former_id])
    items = [DeletedVehicle(id=id_, deleted_at=instant(at_s), loggers=n) for id_, at_s, n in rows]
    return Page(items=items, next=after)
