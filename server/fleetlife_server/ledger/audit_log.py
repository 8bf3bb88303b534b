"""The log of who changed what, when and why."""

import math
from typing import Any

from sqlalchemy import insert, select, update

from fleetlife.errors import InputError
from fleetlife.life.status import LifeStatus
from fleetlife_server.database.schema import entries
from fleetlife_server.database.writes import AnyRow, stored_columns
from fleetlife_server.ledger.records import AuditEntry, ChangeSource, EntryKind, Signature
from fleetlife_server.ledger.rows import StoredLife, StoredSpot
from fleetlife_server.ledger.transaction import Transaction

MAX_TEXT_LENGTH = 2000

# Recomputing from the spectrum can move a figure by this much.
_SAME = 0.99


ENTRY_COLUMNS = stored_columns(AuditEntry, entries)


def log_entry(
    transaction: Transaction, vehicle: str, kind: EntryKind, by: Signature, **columns: Any
) -> AuditEntry:
    """Add an entry to a vehicle's log."""
    values: dict[str, Any] = {
        "vehicle": vehicle,
        "kind": kind.value,
        "at_s": by.now_s,
        "recorded_s": by.now_s,
        "who": storable("who", by.who),
        "why": storable("why", by.why),
    }
    columns["details"] = columns.get("details", {}) | {"source": by.source.value}
    statement = insert(entries).values(values | columns).returning(*ENTRY_COLUMNS)
    transaction.entries.append(entry := entry_of(transaction.execute(statement).one()))
    transaction.signed |= by.source is ChangeSource.API
    return entry


def note_effect(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, status: LifeStatus
) -> None:
    """Add to this transaction's entries what they did to a life, whose row is still as it was.

    A change that nobody signed, and that makes the life look better, then waits to be confirmed.
    """
    for entry in transaction.entries:
        if entry.vehicle != spot.vehicle or entry.spot not in (None, spot.name):
            continue
        entry.details.setdefault("effects", {})[spot.name] = {
            "unit": status.unit,
            "l_g_before": life.l_g if life.unit == status.unit else None,
            "l_g": status.l_g,
            "life_used_before": life.damage,
            "life_used": status.life_used,
        }
        transaction.execute(update(entries).filter_by(id=entry.id).values(details=entry.details))
        announced = entry.kind is EntryKind.SETTINGS and entry.details["source"] != ChangeSource.API
        if announced and (entry.details.get("eases") or _looks_better(life, status)):
            life.unconfirmed = [*(life.unconfirmed or ()), entry.id]


def unconfirmed_entries(transaction: Transaction, life: StoredLife) -> list[AuditEntry]:
    """The changes to a life that wait for a person to confirm them, oldest first."""
    if not life.unconfirmed:
        return []
    rows = select(*ENTRY_COLUMNS).where(entries.c.id.in_(life.unconfirmed)).order_by(entries.c.id)
    return [entry_of(row) for row in transaction.execute(rows)]


def _looks_better(life: StoredLife, status: LifeStatus) -> bool:
    longer = life.unit == status.unit and (status.l_g or math.inf) * _SAME > (life.l_g or math.inf)
    used = status.life_used < _SAME * (life.damage or 0.0)
    return longer or used or status.risk < _SAME * (life.risk or 0.0)


def entry_of(row: AnyRow) -> AuditEntry:
    values: dict[str, Any] = {column.name: getattr(row, column.name) for column in ENTRY_COLUMNS}
    values["kind"] = EntryKind(row.kind)
    return AuditEntry(**values)


def storable(name: str, text: str) -> str:
    """A person's text as any database takes it."""
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"{name}: use at most {MAX_TEXT_LENGTH} characters")
    return text.replace("\0", "").encode(errors="replace").decode()
