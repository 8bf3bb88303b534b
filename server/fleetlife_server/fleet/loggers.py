"""The list of loggers: their versions, their contact, their clocks and their missing reports."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import select, tuple_

from fleetlife_server.database.schema import loggers, vehicles
from fleetlife_server.database.writes import AnyRow
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.queries import OFFLINE_AFTER_S
from fleetlife_server.ledger.records import LoggerClock, MissingReports
from fleetlife_server.paging import Page, read_cursor, split_page
from fleetlife_server.times import instant


class LoggerRow(BaseModel):
    """A state folder that has reported for a vehicle. A swapped logger is a new one."""

    vehicle: str = Field(examples=["bus-17"])
    logger: str = Field(description="As in `fleetlife status`.", examples=["b1308f579beaa0b6"])
    software: str | None = Field(examples=["fleetlife 1.0.0"])
    live: bool | None = Field(description="True for an agent, false for a replay; null if unsaid.")
    online: bool
    last_contact: datetime
    clock: LoggerClock = Field(description="Wrong if it is over a minute off the server's.")
    clock_error_s: int | None = Field(description="How far it is ahead; null from a 1.0.0.")
    missing_reports: int = Field(description="Never received, though later ones were.")
    missing_since: datetime | None = Field(description="When the first of those was missed.")

    @classmethod
    def of(cls, row: AnyRow, now_s: float) -> "LoggerRow":
        missing = [MissingReports(*gap) for gap in row.missing or ()]
        return cls(
            vehicle=row.vehicle,
            logger=row.name,
            software=row.software,
            live=row.live,
            online=row.connection is not None and now_s - row.last_contact_s < OFFLINE_AFTER_S,
            last_contact=instant(row.last_contact_s),
            clock=row.clock,
            clock_error_s=row.clock_error_s,
            missing_reports=sum(gap.number for gap in missing),
            missing_since=instant(min(gap.since_s for gap in missing)) if missing else None,
        )


@dataclass(frozen=True)
class LoggerFilter:
    """Which loggers to list. None is any; a retired vehicle's are listed only if it is named."""

    vehicle: str | None = None
    software: str | None = None
    clock: LoggerClock | None = None
    missing: bool | None = None


def list_loggers(
    ledger: Ledger, wanted: LoggerFilter, now_s: float, cursor: str | None, limit: int
) -> Page[LoggerRow]:
    """A page of loggers, in the order of their vehicles' ids."""
    key = loggers.c.vehicle, loggers.c.name
    query = select(loggers).order_by(*key).limit(limit + 1)
    for name in ("vehicle", "software", "clock"):
        if value := getattr(wanted, name):
            query = query.where(loggers.c[name] == value)
    if not wanted.vehicle:
        query = query.join(vehicles).where(vehicles.c.retired_s.is_(None))
    if wanted.missing is not None:
        missing = loggers.c.missing
        query = query.where(missing.is_not(None) if wanted.missing else missing.is_(None))
    if cursor:
        query = query.where(tuple_(*key) > read_cursor(cursor, str, str))
    with ledger.read() as connection:
        found = connection.execute(query).all()
    rows, following = split_page(found, limit, lambda row: (row.vehicle, row.name))
    return Page(items=[LoggerRow.of(row, now_s) for row in rows], next=following)
