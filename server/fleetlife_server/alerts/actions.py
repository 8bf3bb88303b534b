"""What people do about alerts: acknowledge them, silence them, and set their limits."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, delete

from fleetlife.errors import InputError
from fleetlife_server.alerts.events import publish
from fleetlife_server.alerts.judge import judge_again, wake
from fleetlife_server.alerts.queries import AlertView, find_alert
from fleetlife_server.alerts.settings import VEHICLE_RULES, Patch, check_patch, patched
from fleetlife_server.alerts.states import Alert, State, ended
from fleetlife_server.alerts.store import ALL, Rulebook, save_alerts, store_layer
from fleetlife_server.database.schema import alerts
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.audit_log import log_entry
from fleetlife_server.ledger.fleet_log import FleetEntryKind, log_fleet_entry
from fleetlife_server.ledger.records import EntryKind
from fleetlife_server.ledger.transaction import Transaction

# No vehicle can have this name, so the lock is that of the fleet's limits alone.
_FLEET_LOCK = "/alert-rules"

# The clock judges the rest of a larger fleet within moments.
_VEHICLES_BEFORE_ANSWERING = 1000


def acknowledge(ledger: Ledger, alert: int, by: Signature) -> AlertView:
    """Say that somebody is dealing with an alert. That lasts until it worsens or fires again."""
    return _change(
        ledger,
        alert,
        by.now_s,
        acknowledged_at=by.now_s,
        acknowledged_by=by.who,
        acknowledged_reason=by.why or None,
    )


def silence(ledger: Ledger, alert: int, until: float, by: Signature) -> AlertView:
    """Hold back the news that an alert fires or worsens. What is still true then is told."""
    if until <= by.now_s:
        raise InputError("until: the time has passed; give one in the future")
    changes = {"silenced_until": until, "silenced_by": by.who, "silenced_reason": by.why or None}
    return _change(ledger, alert, by.now_s, **changes)


def lift_silence(ledger: Ledger, alert: int, now: float) -> AlertView:
    return _change(ledger, alert, now, silenced_until=None, silenced_by=None, silenced_reason=None)


def change_rules(ledger: Ledger, vehicle: str, spot: str, patch: Patch, by: Signature) -> None:
    """Merge a patch into the limits of the fleet (`ALL`), a vehicle or a spot, and apply them."""
    check_patch(patch)
    if spot != ALL and (misplaced := VEHICLE_RULES & patch.keys()):
        raise InputError(f"{min(misplaced)} is a rule on the whole vehicle; set it there")

    with ledger.write([vehicle or _FLEET_LOCK]) as connection:
        layer = patched(Rulebook(connection, [vehicle]).layer(vehicle, spot), patch)
        store_layer(connection, vehicle, spot, layer, by.who, by.now_s)
        details = {"rules": dict(patch)}
        if vehicle == ALL:
            log_fleet_entry(connection, FleetEntryKind.ALERT_RULES, by, details)
        else:
            transaction = Transaction(connection, [vehicle], by.now_s)
            about = {"spot": spot or None, "details": details}
            log_entry(
                transaction, transaction.vehicle(vehicle).id, EntryKind.ALERT_RULES, by, **about
            )
            judge_again(connection, [vehicle], by.now_s, rules_changed=True)
    if vehicle == ALL:
        wake(ledger, by.now_s, _VEHICLES_BEFORE_ANSWERING)


def remove_alerts(connection: Connection, gone: Sequence[Alert], why: str, now: float) -> None:
    """Delete alerts. Targets that believe one to be firing are told why it no longer is."""
    told = [a if a.state is State.RESOLVED else ended(a, why, now) for a in gone if a.told]
    if told:
        publish(connection, told, now)
    connection.execute(delete(alerts).where(alerts.c.id.in_([alert.id for alert in gone])))


def _change(ledger: Ledger, alert: int, now: float, **changes: Any) -> AlertView:
    with ledger.read() as connection:
        vehicle = find_alert(connection, alert).vehicle
    with ledger.write([vehicle]) as connection:
        found = find_alert(connection, alert)
        if "acknowledged_at" in changes and found.state is State.RESOLVED:
            raise InputError(f"alert {alert} is resolved, and needs no acknowledgement")
        save_alerts(connection, [replace(found, **changes)])
        judge_again(connection, [vehicle], now)
        return AlertView.of(find_alert(connection, alert))
