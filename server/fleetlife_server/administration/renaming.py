"""Renaming a vehicle or a spot, and joining one that was mistyped to the right one.

Loggers need not know: `ingest.forwarding` takes their messages to the new name. Open alerts go
along, with their ids and acknowledgements.
"""

from sqlalchemy import delete, func, insert, select, update

from fleetlife.errors import InputError
from fleetlife_server.administration.merging import merge_drives, merge_spot
from fleetlife_server.alerts.actions import remove_alerts
from fleetlife_server.alerts.states import Alert, Severity, State
from fleetlife_server.alerts.store import load_alerts
from fleetlife_server.database.ownership import relabel
from fleetlife_server.database.schema import (
    alert_rules,
    entries,
    forwardings,
    loggers,
    spots,
    vehicles,
)
from fleetlife_server.database.writes import update_rows
from fleetlife_server.history.stale_series import note_stale
from fleetlife_server.ingest.announcements import MAX_SPOTS_OF_VEHICLE
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.audit_log import log_entry
from fleetlife_server.ledger.records import AuditEntry, EntryKind
from fleetlife_server.ledger.rows import StoredSpot, StoredVehicle
from fleetlife_server.ledger.spans import restate_spot
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction
from fleetlife_server.ledger.vehicle_settings import override_vehicle, stored_overrides


def rename_vehicle(ledger: Ledger, vehicle: str, new_id: str, by: Signature) -> AuditEntry:
    """Give a vehicle an id that no other has. None of its figures changes."""
    with changing(ledger, [vehicle, new_id], by.now_s) as transaction:
        held = transaction.vehicle(vehicle)
        if new_id in transaction.vehicles:
            raise InputError(f"there is a vehicle {new_id!r} already; if it is this one, join them")
        row = transaction.execute(select(vehicles).filter_by(id=vehicle)).one()
        transaction.execute(insert(vehicles), row._asdict() | {"id": new_id})
        _hand_over(transaction, vehicle, new_id)
        for spot in held.spots.values():
            note_stale(transaction.connection, (vehicle, spot.name), (new_id, spot.name))
            spot.vehicle = new_id
        held.id, transaction.vehicles[new_id] = new_id, held
        details = {"from": vehicle, "to": new_id}
        return log_entry(transaction, new_id, EntryKind.RENAMING, by, details=details)


def rename_spot(ledger: Ledger, vehicle: str, spot: str, name: str, by: Signature) -> AuditEntry:
    """Give a spot a name that no other of its vehicle has, or had."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        owner = transaction.vehicle(vehicle)
        held = owner.spot(spot)
        if name in owner.spots:
            raise InputError(f"{vehicle} has a spot {name!r} already; if it is this one, join them")
        if (other := owner.renamed_spots.get(name, spot)) != spot:
            raise InputError(f"loggers may still say {name!r} for {other!r}; choose another name")

        _relabel_spot(transaction, vehicle, spot, name)
        note_stale(transaction.connection, (vehicle, spot), (vehicle, name))
        held.name, owner.spots[name] = name, owner.spots.pop(spot)
        _answer_to(transaction, held, [spot])
        details = {"from": spot, "to": name}
        return log_entry(transaction, vehicle, EntryKind.RENAMING, by, spot=name, details=details)


def join_vehicle(ledger: Ledger, vehicle: str, into: str, by: Signature) -> AuditEntry:
    """Make all that a vehicle has part of another, as if it had been reported under that id."""
    with changing(ledger, [vehicle, into], by.now_s) as transaction:
        wrong, right = transaction.vehicle(vehicle), transaction.vehicle(into)
        _check_join(wrong, right, into)
        if len(wrong.spots | right.spots) > MAX_SPOTS_OF_VEHICLE:
            raise InputError(f"a vehicle can have at most {MAX_SPOTS_OF_VEHICLE} spots")
        own, taken = (stored_overrides(transaction, each)[0] for each in (right, wrong))

        merge_drives(transaction, wrong, right)
        for spot in list(wrong.spots.values()):
            name = right.renamed_spots.get(spot.name, spot.name)
            if name in right.spots:
                _join_spot(transaction, spot, right.spots[name], by)
            else:
                note_stale(transaction.connection, (vehicle, name), (into, name))
                spot.vehicle, right.spots[name] = into, spot
        _merge_alerts(transaction, (vehicle, ""), (into, ""))
        _add_contacts(transaction, wrong, right)
        _hand_over(transaction, vehicle, into)

        for spot in right.spots.values():
            restate_spot(transaction, spot)
        if patch := {key: value for key, value in taken.items() if key not in own}:
            override_vehicle(transaction, right, patch, by)
        return _log_join(transaction, into, None, vehicle, by)


def join_spot(ledger: Ledger, vehicle: str, spot: str, into: str, by: Signature) -> AuditEntry:
    """Make all that a spot has part of another of the same vehicle."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        owner = transaction.vehicle(vehicle)
        _join_spot(transaction, owner.spot(spot), owner.spot(into), by)
        return _log_join(transaction, vehicle, into, spot, by)


def forward_loggers(transaction: Transaction, vehicle: str, to: str | None) -> None:
    """Send on what a vehicle's loggers say under its id, or any it had. With None, refuse it."""
    execute, row = transaction.execute, forwardings.c
    known = select(row.logger).filter_by(former_id=vehicle)
    own = select(loggers.c.name).filter_by(vehicle=vehicle).where(loggers.c.name.not_in(known))
    values = {"vehicle": to, "since_s": transaction.now_s}
    if names := execute(own).scalars().all():
        execute(insert(forwardings), [values | {"former_id": vehicle, "logger": n} for n in names])
    execute(update(forwardings).filter_by(vehicle=vehicle).values(values))
    execute(delete(forwardings).filter_by(former_id=to).where(row.vehicle == row.former_id))


def _hand_over(transaction: Transaction, vehicle: str, to: str) -> None:
    """Give all rows of a vehicle to another, and drop it."""
    forward_loggers(transaction, vehicle, to)
    relabel(transaction.connection, {"vehicle": vehicle}, {"vehicle": to})
    transaction.execute(delete(vehicles).filter_by(id=vehicle))
    del transaction.vehicles[vehicle]


def _check_join(
    wrong: StoredVehicle | StoredSpot, right: StoredVehicle | StoredSpot, name: str
) -> None:
    if wrong is right:
        raise InputError(f"into: {name!r} cannot be joined to itself")
    if right.retired_s is not None and wrong.retired_s is None:
        raise InputError(f"{name!r} is retired, and would hide what is joined to it; bring it back")


def _join_spot(
    transaction: Transaction, wrong: StoredSpot, right: StoredSpot, by: Signature
) -> None:
    _check_join(wrong, right, right.name)
    _merge_alerts(transaction, (wrong.vehicle, wrong.name), (right.vehicle, right.name))
    _relabel_spot(transaction, wrong.vehicle, wrong.name, right.name, to=right.vehicle)
    merge_spot(transaction, wrong, right, by)
    _answer_to(transaction, right, [wrong.name, *(wrong.former_names or ())])
    del transaction.vehicles[wrong.vehicle].spots[wrong.name]


def _relabel_spot(
    transaction: Transaction, vehicle: str, spot: str, name: str, to: str | None = None
) -> None:
    """Put a spot's entries, overloads and alerts under another name, and vehicle."""
    of_it = select(entries.c.id, entries.c.details).filter_by(vehicle=vehicle)
    rows = []
    for entry_id, details in transaction.execute(of_it).all():
        if spot in (effects := details.get("effects", {})):
            effects.setdefault(name, effects.pop(spot))
            rows.append({"id": entry_id, "details": details})
    update_rows(transaction.connection, entries, rows)
    old, new = {"vehicle": vehicle, "spot": spot}, {"vehicle": to or vehicle, "spot": name}
    relabel(transaction.connection, old, new)


def _answer_to(transaction: Transaction, spot: StoredSpot, names: list[str]) -> None:
    """Store a spot's name, with further ones by which loggers may call it."""
    spot.former_names = sorted({*(spot.former_names or ()), *names} - {spot.name}) or None
    named = {"id": spot.id, "name": spot.name, "former_names": spot.former_names}
    update_rows(transaction.connection, spots, [named])


def _merge_alerts(transaction: Transaction, wrong: tuple[str, str], right: tuple[str, str]) -> None:
    """Of two alerts of one rule keep the graver, and of two sets of limits the right one's."""
    connection = transaction.connection
    stored = load_alerts(connection, [wrong[0], right[0]])
    lesser = [
        min(alert, rival, key=_gravity)
        for (spot, rule), alert in stored[wrong[0]].items()
        if spot == wrong[1] and (rival := stored[right[0]].get((right[1], rule)))
    ]
    why = f"{' '.join(wrong).strip()} was joined to {' '.join(right).strip()}, whose alert goes on."
    remove_alerts(connection, lesser, why, transaction.now_s)
    connection.execute(delete(alert_rules).filter_by(vehicle=wrong[0], spot=wrong[1]))


def _gravity(alert: Alert) -> tuple[bool, bool, bool]:
    state = alert.suspended or alert.state
    return state is State.FIRING, state is State.PENDING, alert.severity is Severity.CRITICAL


def _add_contacts(transaction: Transaction, wrong: StoredVehicle, right: StoredVehicle) -> None:
    right.connected |= wrong.connected
    right.last_contact_s = max(right.last_contact_s, wrong.last_contact_s)
    right.last_report_s = max(right.last_report_s or 0.0, wrong.last_report_s or 0.0) or None
    first = select(func.min(vehicles.c.first_contact_s))
    first_s = transaction.execute(first.where(vehicles.c.id.in_([wrong.id, right.id]))).scalar()
    transaction.execute(update(vehicles).filter_by(id=right.id).values(first_contact_s=first_s))


def _log_join(
    transaction: Transaction, vehicle: str, spot: str | None, joined: str, by: Signature
) -> AuditEntry:
    details = {"from": joined, "to": spot or vehicle}
    entry = log_entry(transaction, vehicle, EntryKind.JOIN, by, spot=spot, details=details)
    # The person vouches for a name, and not for a life: alerts end only as they would on reports.
    transaction.signed = False
    transaction.changes.revised.add(vehicle)
    return entry
