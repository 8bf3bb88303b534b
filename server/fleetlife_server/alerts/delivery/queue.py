"""The queue of deliveries, which any number of workers may serve.

A worker claims a delivery by moving its next attempt into the future. If it dies, that time comes
and another worker tries again, under the same message id. The messages of one alert reach a target
in order.
"""

from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, exists, func, select, update

from fleetlife.units import DAY_S
from fleetlife_server.alerts.delivery.targets import Target
from fleetlife_server.alerts.delivery.transport import Undelivered
from fleetlife_server.database.schema import alert_deliveries, alert_events, alert_targets
from fleetlife_server.ledger import Ledger
from fleetlife_server.paging import Page, read_cursor, split_page
from fleetlife_server.times import instant

CLAIM_S = 20.0
GIVE_UP_AFTER_S = 7 * DAY_S
_LONGEST_WAIT_S = 900.0

_row = alert_deliveries.c
_WITH_EVENTS = alert_deliveries.join(alert_events, alert_events.c.id == _row.event)


class DeliveryState(StrEnum):
    QUEUED = "queued"
    DELIVERED = "delivered"
    FAILED = "failed"


class Claim(NamedTuple):
    """A delivery that this worker is to attempt. `attempts` includes this one."""

    target: int
    event: int
    attempts: int
    message_id: str
    body: str
    queued_at: float


class Delivery(BaseModel):
    """One message to one target."""

    message_id: str = Field(description="The `webhook-id`.", examples=["msg_3f9c0a71d2e84b6655aa"])
    alert: int
    state: DeliveryState
    attempts: int
    queued_at: datetime
    attempted_at: datetime | None
    next_attempt_at: datetime | None
    error: str | None = Field(description="Of the last attempt.", examples=[None])


def targets_with_work(ledger: Ledger, now: float) -> list[Target]:
    due = alert_targets.c.id.in_(select(_row.target).where(_row.attempt_at <= now))
    query = select(alert_targets).where(
        alert_targets.c.enabled, due | (alert_targets.c.repeat_at <= now)
    )
    with ledger.read() as connection:
        return [Target.of(row) for row in connection.execute(query)]


def claim_next(ledger: Ledger, target: int, now: float) -> Claim | None:
    """Claim the oldest delivery that is due, unless another worker gets it first."""
    earlier = alert_deliveries.alias().c
    overtakes = exists().where(
        earlier.target == target,
        earlier.alert == _row.alert,
        earlier.event < _row.event,
        earlier.attempt_at.is_not(None),
    )
    query = (
        select(_row.event, _row.attempts, *alert_events.c["message_id", "body", "time"])
        .select_from(_WITH_EVENTS)
        .where(_queued_for(target), _row.attempt_at <= now, ~overtakes)
        .order_by(_row.event)
        .limit(1)
    )
    with ledger.read() as connection:
        due = connection.execute(query).first()
    if due is None:
        return None
    with ledger.write() as connection:
        claimed = connection.execute(
            update(alert_deliveries)
            .where(_queued_for(target), _row.event == due.event, _row.attempts == due.attempts)
            .values(attempts=due.attempts + 1, attempt_at=now + CLAIM_S, attempted_at=now)
        ).rowcount
    claim = Claim(target, due.event, due.attempts + 1, due.message_id, due.body, due.time)
    return claim if claimed else None


def record_attempt(
    ledger: Ledger, claim: Claim, failure: Undelivered | None, now: float
) -> DeliveryState:
    """Record how an attempt ended."""
    state, attempt_at = DeliveryState.DELIVERED, None
    if failure and (failure.gone or now - claim.queued_at > GIVE_UP_AFTER_S):
        state = DeliveryState.FAILED
    elif failure:
        wait_s = max(2.0 ** min(claim.attempts - 1, 20), failure.retry_after_s)
        state, attempt_at = DeliveryState.QUEUED, now + min(wait_s, _LONGEST_WAIT_S)

    settled = update(alert_deliveries).where(_queued_for(claim.target))
    with ledger.write() as connection:
        if failure and failure.gone:
            target = update(alert_targets).where(alert_targets.c.id == claim.target)
            connection.execute(target.values(enabled=False))
        else:
            settled = settled.where(_row.event == claim.event)
        error = str(failure) if failure else None
        connection.execute(settled.values(state=state, attempt_at=attempt_at, error=error))
    return state


def claim_repeat(ledger: Ledger, target: int, now: float, every_s: float) -> bool:
    """Whether it falls to this worker to remind a target of the alerts that are firing."""
    due = (alert_targets.c.id == target) & (alert_targets.c.repeat_at <= now)
    with ledger.write() as connection:
        claim = update(alert_targets).where(due).values(repeat_at=now + every_s)
        return connection.execute(claim).rowcount > 0


def queue_length(ledger: Ledger) -> int:
    with ledger.read() as connection:
        return connection.scalar(select(func.count()).where(_row.attempt_at.is_not(None))) or 0


def delivery_log(ledger: Ledger, target: int, cursor: str | None, limit: int) -> Page[Delivery]:
    """A target's deliveries, newest first."""
    query = select(alert_deliveries, *alert_events.c["message_id", "time"]).select_from(
        _WITH_EVENTS
    )
    query = query.where(_row.target == target).order_by(_row.event.desc()).limit(limit + 1)
    if cursor:
        query = query.where(_row.event < read_cursor(cursor, int)[0])
    with ledger.read() as connection:
        rows, after = split_page(connection.execute(query).all(), limit, lambda row: [row.event])
    items = [
        Delivery(
            message_id=row.message_id,
            alert=row.alert,
            state=row.state,
            attempts=row.attempts,
            queued_at=instant(row.time),
            attempted_at=instant(row.attempted_at),
            next_attempt_at=instant(row.attempt_at),
            error=row.error,
        )
        for row in rows
    ]
    return Page(items=items, next=after)


def _queued_for(target: int) -> ColumnElement[bool]:
    return (_row.target == target) & (_row.state == DeliveryState.QUEUED)
