"""Questions to the ledger. Each raises NotFoundError for a vehicle or spot that it lacks."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Select, bindparam, select

from fleetlife.summary import Summary
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import (
    conflicts,
    entries,
    holdings,
    loggers,
    overloads,
    refusals,
)
from fleetlife_server.database.writes import AnyRow, stored_columns
from fleetlife_server.ledger.audit_log import ENTRY_COLUMNS, entry_of
from fleetlife_server.ledger.drives import drive_records, sum_drive
from fleetlife_server.ledger.records import (
    AuditEntry,
    ConflictRecord,
    DriveRecord,
    MissingReports,
    NotFoundError,
    OverloadRecord,
    RefusalRecord,
)
from fleetlife_server.ledger.rows import StoredSpot, parse_criteria
from fleetlife_server.ledger.transaction import Transaction

OFFLINE_AFTER_S = 35 * 60
MAX_OVERLOADS_LISTED = 1000

_MISSING = select(loggers.c.vehicle, loggers.c.missing).where(
    loggers.c.vehicle.in_(bindparam("ids", expanding=True)), loggers.c.missing.is_not(None)
)


def list_drives(ledger: Ledger, vehicle: str, spot: str) -> list[DriveRecord]:
    """The drives of all of a spot's lives, in the order in which they are added."""
    with reading_spot(ledger, vehicle, spot) as (transaction, held):
        return [drive for life in held.lives for drive in drive_records(transaction, held, life)]


def sum_drives(ledger: Ledger, vehicle: str, spot: str, names: Iterable[str]) -> Summary:
    """Some drives end to end, each as its `DriveRecord` has it."""
    with reading_spot(ledger, vehicle, spot) as (transaction, held):
        prefixes = []
        for name in set(names):
            wanted = select(holdings.c.prefix).filter_by(spot_id=held.id, drive=name)
            if not name.isprintable() or (prefix := transaction.connection.scalar(wanted)) is None:
                raise NotFoundError(f"spot {spot!r} has no drive {name[:80]!r}")
            prefixes.append(prefix)
        parts = (sum_drive(transaction, held, prefix)[2] for prefix in sorted(prefixes))
        total = Summary.sum(parse_criteria(held.announced).model, parts)
    return total.under(parse_criteria(held.criteria).model)


def list_entries(ledger: Ledger, vehicle: str) -> list[AuditEntry]:
    """What people have entered, newest first."""
    query = select(*ENTRY_COLUMNS).order_by(entries.c.id.desc())
    return [entry_of(row) for row in _of_vehicle(ledger, vehicle, query)]


def list_conflicts(ledger: Ledger, vehicle: str) -> list[ConflictRecord]:
    query = select(conflicts).order_by(conflicts.c.id.desc())
    return [ConflictRecord(*row) for row in _of_vehicle(ledger, vehicle, query)]


def list_overloads(
    ledger: Ledger, vehicle: str, spot: str | None = None, limit: int = MAX_OVERLOADS_LISTED
) -> list[OverloadRecord]:
    """The newest overloads, of one spot or of all."""
    query = select(*stored_columns(OverloadRecord, overloads))
    if spot is not None:
        query = query.filter_by(spot=spot if spot.isprintable() else "")
    query = query.order_by(overloads.c.at_s.desc(), overloads.c.id.desc()).limit(limit)
    return [OverloadRecord(*row) for row in _of_vehicle(ledger, vehicle, query)]


def list_refusals(ledger: Ledger, vehicle: str) -> list[RefusalRecord]:
    query = select(*stored_columns(RefusalRecord, refusals)).order_by(refusals.c.id.desc())
    return [RefusalRecord(*row) for row in _of_vehicle(ledger, vehicle, query)]


def missing_reports(
    connection: Connection, vehicles: Collection[str]
) -> dict[str, list[MissingReports]]:
    """What is missing from the loggers of those vehicles that lack anything."""
    found: dict[str, list[MissingReports]] = defaultdict(list)
    for vehicle, gaps in connection.execute(_MISSING, {"ids": list(vehicles)}):
        found[vehicle] += [MissingReports(*gap) for gap in gaps]
    return dict(found)


def is_online(vehicle: AnyRow, now_s: float) -> bool:
    """Whether a row of `vehicles` is connected. A last will can be lost, so long silence is one."""
    return bool(vehicle.connected and now_s - vehicle.last_contact_s < OFFLINE_AFTER_S)


@contextmanager
def reading_spot(
    ledger: Ledger, vehicle: str, spot: str
) -> Iterator[tuple[Transaction, StoredSpot]]:
    """A read-only transaction, and a spot in it."""
    with ledger.read() as connection:
        transaction = Transaction(connection, [vehicle])
        yield transaction, transaction.vehicle(vehicle).spot(spot)


def _of_vehicle(ledger: Ledger, vehicle: str, query: Select[*tuple[Any, ...]]) -> list[AnyRow]:
    with ledger.read() as connection:
        Transaction(connection, [vehicle]).vehicle(vehicle)
        return list(connection.execute(query.filter_by(vehicle=vehicle)))
