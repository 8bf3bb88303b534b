"""Judging vehicles inside the ledger's transactions.

Whoever judges a vehicle holds its lock, and a change of state is committed together with its cause
and its messages. So each alert fires once, however many workers there are and whenever one dies.
A batch costs a fixed number of statements.
"""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, bindparam, insert, select, update

from fleetlife_server.alerts.events import publish
from fleetlife_server.alerts.gathering import gather_facts
from fleetlife_server.alerts.review import Review
from fleetlife_server.alerts.states import Alert
from fleetlife_server.alerts.store import (
    Rulebook,
    differs_only_in_figures,
    load_alerts,
    save_alerts,
    save_figures,
)
from fleetlife_server.database.schema import alert_wakeups
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.transaction import Changes

_VEHICLES_PER_TRANSACTION = 100

_wakeup = alert_wakeups.c
_WAKEUPS_OF = select(alert_wakeups).where(_wakeup.vehicle.in_(bindparam("ids", expanding=True)))
_MOVE_WAKEUP = update(alert_wakeups).where(_wakeup.vehicle == bindparam("id"))


def judge(connection: Connection, changes: Changes, now: float) -> None:
    """Judge the vehicles that a transaction has changed. This is the ledger's hook."""
    vehicles = changes.heard.union(
        changes.revised,
        (change.vehicle for change in changes.spots),
        (overload.vehicle for overload in changes.overloads),
        (conflict.vehicle for conflict in changes.conflicts),
    )
    if vehicles:
        _judge(connection, vehicles, changes, now, rules_changed=False)


def judge_again(
    connection: Connection, vehicles: Collection[str], now: float, rules_changed: bool = False
) -> None:
    """Judge vehicles on what is stored. The caller holds their locks."""
    _judge(connection, vehicles, Changes(), now, rules_changed)


def wake(ledger: Ledger, now: float, limit: int) -> int:
    """Judge up to about `limit` vehicles whose time has come, or whose fleet has new limits."""
    judged = 0
    while judged < limit:
        with ledger.read() as connection:
            outdated = _wakeup.rules_revision < Rulebook(connection, []).revision()
            due = select(_wakeup.vehicle).where((_wakeup.wake_at <= now) | outdated)
            vehicles = connection.scalars(due.limit(_VEHICLES_PER_TRANSACTION)).all()
        if not vehicles:
            break
        with ledger.write(vehicles) as connection:
            judge_again(connection, vehicles, now)
        judged += len(vehicles)
    return judged


def _judge(
    connection: Connection,
    vehicles: Collection[str],
    changes: Changes,
    now: float,
    rules_changed: bool,
) -> None:
    rulebook = Rulebook(connection, vehicles)
    revision = rulebook.revision()
    wakeups = {row.vehicle: row for row in connection.execute(_WAKEUPS_OF, {"ids": list(vehicles)})}
    restated = {v for v, row in wakeups.items() if rules_changed or row.rules_revision != revision}
    stored = load_alerts(connection, vehicles)

    changed: list[Alert] = []
    drifted: list[Alert] = []
    news: list[Alert] = []
    added: list[dict[str, Any]] = []
    moved: list[dict[str, Any]] = []
    for facts in gather_facts(connection, vehicles, changes, rulebook, restated, stored):
        before = stored[facts.id]
        review = Review(facts, before, partial(rulebook.rules, facts.id), now)
        for key, alert in review.alerts.items():
            if alert != (old := before.get(key)):
                (drifted if old and differs_only_in_figures(alert, old) else changed).append(alert)
        news += review.news

        wakeup = {"wake_at": review.wake_at, "rules_revision": revision}
        if facts.id not in wakeups:
            added.append(wakeup | {"vehicle": facts.id})
        elif facts.id in restated or not _serves(wakeups[facts.id].wake_at, review.wake_at, now):
            moved.append(wakeup | {"id": facts.id})

    if added:
        connection.execute(insert(alert_wakeups), added)
    if moved:
        connection.execute(_MOVE_WAKEUP, moved)
    save_figures(connection, drifted)
    _save(connection, changed, news, now)


def _serves(stored_at: float | None, needed_at: float | None, now: float) -> bool:
    """Whether a stored wake-up will do. One that is too early does no harm, and spares a write."""
    if stored_at is None:
        return needed_at is None
    return now < stored_at and (needed_at is None or stored_at <= needed_at)


def _save(
    connection: Connection, changed: Sequence[Alert], news: Sequence[Alert], now: float
) -> None:
    ids = save_alerts(connection, changed)
    if news:
        numbered = [replace(a, id=a.id or ids[a.vehicle, a.spot, a.rule]) for a in news]
        publish(connection, numbered, now)
