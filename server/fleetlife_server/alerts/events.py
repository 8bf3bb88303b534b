"""The numbered news of alerts, from which the stream is read and deliveries are made."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select

from fleetlife.units import DAY_S
from fleetlife_server.alerts.queries import AlertView, Event
from fleetlife_server.alerts.states import Alert, State
from fleetlife_server.database.schema import alert_deliveries, alert_events, alert_targets
from fleetlife_server.ledger import Ledger
from fleetlife_server.times import instant

KEPT_FOR_S = 90 * DAY_S
_ORDER_LOCK = 0x666C_6576  # Any number that no other advisory lock has.


class StoredEvent(NamedTuple):
    id: int
    body: str


def new_message_id() -> str:
    """A random id, which is new to a receiver even after the ledger is restored from a backup."""
    return f"msg_{secrets.token_hex(12)}"


def publish(connection: Connection, alerts: Sequence[Alert], now: float) -> None:
    """Add an event for each alert, and queue it for each target, in the caller's transaction."""
    if connection.dialect.name == "postgresql":
        # Held until the commit, so that no reader sees a later number before an earlier one.
        connection.execute(select(func.pg_advisory_xact_lock(_ORDER_LOCK)))
    rows = [
        {"message_id": new_message_id(), "alert": alert.id, "time": now, "body": _body(alert, now)}
        for alert in alerts
    ]
    columns = alert_events.c.id, alert_events.c.alert
    events = connection.execute(insert(alert_events).returning(*columns), rows).all()

    targets = connection.scalars(select(alert_targets.c.id).where(alert_targets.c.enabled)).all()
    if targets:
        queued = insert(alert_deliveries).values(state="queued", attempts=0, attempt_at=now)
        pairs = [{"target": t, "event": e.id, "alert": e.alert} for t in targets for e in events]
        connection.execute(queued, pairs)


def events_after(ledger: Ledger, last_id: int, limit: int) -> list[StoredEvent]:
    query = select(alert_events.c.id, alert_events.c.body).where(alert_events.c.id > last_id)
    with ledger.read() as connection:
        rows = connection.execute(query.order_by(alert_events.c.id).limit(limit))
        return [StoredEvent(*row) for row in rows]


def last_event_id(ledger: Ledger) -> int:
    with ledger.read() as connection:
        return connection.scalar(select(func.max(alert_events.c.id))) or 0


def forget_old_events(ledger: Ledger, now: float) -> None:
    """Drop old events with their deliveries, but for the last, which says where the stream is."""
    newest = select(func.max(alert_events.c.id)).scalar_subquery()
    old = (alert_events.c.time < now - KEPT_FOR_S) & (alert_events.c.id < newest)
    with ledger.write() as connection:
        old_ids = select(alert_events.c.id).where(old)
        connection.execute(delete(alert_deliveries).where(alert_deliveries.c.event.in_(old_ids)))
        connection.execute(delete(alert_events).where(old))


def forget_events_of(connection: Connection, alerts: Sequence[Alert]) -> None:
    """Drop all news of some alerts, sent or not."""
    ids = [alert.id for alert in alerts]
    connection.execute(delete(alert_deliveries).where(alert_deliveries.c.alert.in_(ids)))
    connection.execute(delete(alert_events).where(alert_events.c.alert.in_(ids)))


def _body(alert: Alert, now: float) -> str:
    return Event(
        type="alert.firing" if alert.state is State.FIRING else "alert.resolved",
        timestamp=instant(now),
        data=AlertView.of(alert),
        previous_severity=alert.told,
    ).model_dump_json()
