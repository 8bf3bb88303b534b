"""The log of what people have done to the fleet as a whole, and of the vehicles that are gone."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection, insert, select

from fleetlife_server.database.schema import fleet_entries
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.audit_log import storable
from fleetlife_server.paging import Page, read_cursor, split_page
from fleetlife_server.times import instant


class FleetEntryKind(StrEnum):
    SETTINGS = "settings"
    SETTINGS_STOPPED = "settings-stopped"
    ALERT_RULES = "alert-rules"
    TARGET_ADDED = "target-added"
    TARGET_REMOVED = "target-removed"
    EXPORT = "export"
    DELETION = "deletion"
    READMISSION = "readmission"
    HISTORY_KEPT = "history-kept"


class FleetEntry(BaseModel):
    """Something that was done to the fleet."""

    id: int
    kind: FleetEntryKind
    time: datetime
    who: str = Field(examples=["office"])
    reason: str = Field(examples=["Sold"])
    details: dict[str, Any] = Field(examples=[{"vehicle": "bus-17"}])


def log_fleet_entry(
    connection: Connection, kind: FleetEntryKind, by: Signature, details: dict[str, Any]
) -> None:
    signed = {"who": storable("who", by.who), "why": storable("why", by.why), "at_s": by.now_s}
    connection.execute(insert(fleet_entries).values(kind=kind.value, details=details, **signed))


def list_fleet_entries(ledger: Ledger, cursor: str | None, limit: int) -> Page[FleetEntry]:
    """The entries, newest first."""
    query = select(fleet_entries).order_by(fleet_entries.c.id.desc()).limit(limit + 1)
    if cursor:
        query = query.where(fleet_entries.c.id < read_cursor(cursor, int)[0])
    with ledger.read() as connection:
        rows, after = split_page(connection.execute(query).all(), limit, lambda row: [row.id])
    items = [FleetEntry(**row._asdict(), time=instant(row.at_s), reason=row.why) for row in rows]
    return Page(items=items, next=after)
