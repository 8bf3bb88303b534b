"""Alerts and their news as other programs see them, and lists of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, case, select, tuple_

from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import Alert, Severity, State
from fleetlife_server.alerts.store import ALERT_COLUMNS, alert_of
from fleetlife_server.database.schema import alerts, spots, vehicles
from fleetlife_server.ledger import Ledger, NotFoundError
from fleetlife_server.paging import PAGE_SIZE, Page, read_cursor, split_page
from fleetlife_server.times import instant

_URGENCY = case(
    (alerts.c.state == State.RESOLVED, 0),
    (alerts.c.state == State.PENDING, 1),
    (alerts.c.severity == Severity.WARNING, 2),
    else_=3,
)
_ORDER = (_URGENCY, alerts.c.since, alerts.c.id)


class AlertView(BaseModel):
    """One rule on one spot, or on one vehicle. It keeps its id when it fires again."""

    id: int = Field(examples=[12])
    rule: Rule
    vehicle: str = Field(examples=["bus-17"])
    spot: str | None = Field(description="Null for a rule on the vehicle.", examples=["rear-weld"])
    state: State
    severity: Severity
    message: str = Field(
        description="What happened, the numbers, and what to do.",
        examples=["81 % of the life at 5 % is used, and the limit is 80 %. Plan its repair."],
    )
    value: float | None = Field(description="What the rule measured.", examples=[0.81])
    threshold: float | None = Field(description="What it was held against.", examples=[0.8])
    since: datetime = Field(description="When it took its present state.")
    fired_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    acknowledged_reason: str | None
    silenced_until: datetime | None
    silenced_by: str | None
    silenced_reason: str | None

    @property
    def title(self) -> str:
        return f"{self.rule} on {self.vehicle}{f', {self.spot}' if self.spot else ''}"

    @classmethod
    def of(cls, alert: Alert) -> "AlertView":
        return cls.model_validate(
            {name: getattr(alert, name) for name in cls.model_fields}
            | {name: instant(getattr(alert, name)) for name in _TIMES}
            | {"spot": alert.spot or None}
        )


_TIMES = ("since", "fired_at", "acknowledged_at", "silenced_until")


class Event(BaseModel):
    """The body of a webhook, and the data of a server-sent event."""

    type: Literal["alert.firing", "alert.resolved"]
    timestamp: datetime
    data: AlertView
    previous_severity: Severity | None = Field(
        description="That of the message before, if it said that the alert was firing."
    )


class Probe(BaseModel):
    """The body of the webhook that a target's test sends."""

    type: Literal["test"] = "test"
    timestamp: datetime
    data: dict[str, str] = Field(default={"message": "This is a test of a fleetlife target."})


@dataclass(frozen=True)
class AlertFilter:
    """Which alerts to list. What is left out matches all."""

    state: Sequence[State] = ()
    rule: Rule | None = None
    vehicle: str | None = None
    spot: str | None = None


def list_alerts(
    ledger: Ledger, wanted: AlertFilter, cursor: str | None = None, limit: int = PAGE_SIZE
) -> Page[AlertView]:
    """List alerts: critical ones first, then other firing ones, pending, resolved; newest first."""
    query = select(*_ORDER)
    if wanted.state:
        query = query.where(alerts.c.state.in_(wanted.state))
    for name in ("rule", "vehicle", "spot"):
        if value := getattr(wanted, name):
            query = query.where(alerts.c[name] == value)
    if cursor:
        query = query.where(tuple_(*_ORDER) < read_cursor(cursor, int, float, int))
    query = query.order_by(*(key.desc() for key in _ORDER)).limit(limit + 1)

    with ledger.read() as connection:
        keys, after = split_page(connection.execute(query).all(), limit, list)
        listed = alerts.c.id.in_([key.id for key in keys])
        rows = connection.execute(select(*ALERT_COLUMNS).where(listed))
        views = {row.id: AlertView.of(alert_of(row)) for row in rows}
    return Page(items=[views[key.id] for key in keys], next=after)


def check_filter(ledger: Ledger, wanted: AlertFilter) -> None:
    """Refuse a name that nothing has: an empty list would read as all being well."""
    with ledger.read() as connection:
        if wanted.vehicle and not connection.scalar(
            select(vehicles.c.id).filter_by(id=wanted.vehicle)
        ):
            raise NotFoundError(f"there is no vehicle {wanted.vehicle!r}")
        named = select(spots.c.id).filter_by(name=wanted.spot).limit(1)
        if wanted.vehicle:
            named = named.filter_by(vehicle=wanted.vehicle)
        if wanted.spot and not connection.scalar(named):
            raise NotFoundError(f"{wanted.vehicle or 'the fleet'} has no spot {wanted.spot!r}")


def find_alert(connection: Connection, alert: int) -> Alert:
    row = connection.execute(select(*ALERT_COLUMNS).where(alerts.c.id == alert)).first()
    if row is None:
        raise NotFoundError(f"there is no alert {alert}")
    return alert_of(row)


def told_as_firing(ledger: Ledger, after_id: int, limit: int) -> list[AlertView]:
    """The alerts that targets believe to be firing, with the severity that they were told."""
    query = select(*ALERT_COLUMNS).where(alerts.c.told.is_not(None), alerts.c.id > after_id)
    with ledger.read() as connection:
        found = map(alert_of, connection.execute(query.order_by(alerts.c.id).limit(limit)))
        return [AlertView.of(alert).model_copy(update={"severity": alert.told}) for alert in found]
