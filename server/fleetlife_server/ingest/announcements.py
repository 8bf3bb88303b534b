"""Loggers come online, announce their settings, and go offline.

A replay may come with any old vehicle.toml, so it never changes what a live logger has announced.
A logger of 1.0.0 counts as a replay until it sends a numbered drive, and is then asked again.
"""

from typing import Any, NamedTuple

from sqlalchemy import insert, select

from fleetlife.errors import InputError
from fleetlife.material.model import damage_model
from fleetlife.protocol.messages import Announcement, Goodbye, Hello, Outcome
from fleetlife.protocol.wire import Sender
from fleetlife.settings.criteria import Criteria
from fleetlife.settings.curves import Curve
from fleetlife.settings.gauge import Gauge
from fleetlife.settings.names import check_name
from fleetlife.settings.operation import Operation
from fleetlife.settings.table import Table, validate
from fleetlife_server.database import schema
from fleetlife_server.database.writes import stored_values, update_rows
from fleetlife_server.ingest.forwarding import under_present_names
from fleetlife_server.ingest.loggers import Loggers, note_refusal, signature_of
from fleetlife_server.ledger.audit_log import log_entry
from fleetlife_server.ledger.queries import OFFLINE_AFTER_S
from fleetlife_server.ledger.records import ChangeSource, EntryKind, Signature
from fleetlife_server.ledger.rows import StoredSpot, StoredVehicle
from fleetlife_server.ledger.settings import (
    log_announced,
    log_ignored,
    mark_live,
    prior_use_of,
    take_announced,
)
from fleetlife_server.ledger.transaction import Transaction
from fleetlife_server.ledger.vehicle_settings import put_in_force, under_overrides

MAX_SPOTS_OF_VEHICLE = 1024

_HELD_BACK = (
    "these settings differ from those of the vehicle's live logger, which stay in force; the "
    "drives are counted under those"
)


class _Curves(Table):
    curves: dict[str, Curve]


class _Checked(NamedTuple):
    operation: Operation
    group: str | None
    criteria: dict[str, Criteria]
    curves: dict[str, Any]
    gauges: dict[str, Any]

    def keys_of(self, spot: str) -> dict[str, Any]:
        """The keys that judge a spot. A recording's gauge is its own, and always holds."""
        return _flat(self.criteria[spot], self.operation, None)


def store_hello(
    transaction: Transaction, loggers: Loggers, sender: Sender, hello: Hello
) -> tuple[Outcome, str]:
    """Note that a logger is online, with the settings that it announces. Gives the answer.

    Raises InputError, before it has changed anything, if the announcement cannot be used.
    """
    settings = hello.exact_settings or hello.settings
    known = loggers.of(sender.vehicle).get(sender.logger)
    live = known.live if known and hello.live is None else hello.live
    if hello.announcement is not None:
        announcement = under_present_names(
            hello.announcement.without_fallbacks(), transaction.vehicles.get(sender.vehicle)
        )
        held_back = _announce(transaction, loggers, sender, announcement, live=bool(live))
    elif known is None or known.settings != settings or (known.held_back and live):
        return Outcome.ANNOUNCE, ""
    else:
        held_back = known.held_back

    logger = loggers.heard(sender)
    if hello.announcement is not None:
        logger.spots = list(hello.announcement.spots)
    logger.software, logger.settings = hello.software, settings
    logger.connection, logger.live, logger.held_back = hello.connection, live, held_back
    transaction.vehicles[sender.vehicle].connected = True
    return Outcome.STORED, _HELD_BACK if held_back else ""


def store_goodbye(
    transaction: Transaction, loggers: Loggers, sender: Sender, goodbye: Goodbye
) -> None:
    """Note that a logger is offline. A last will can come late, so it does not count as contact."""
    known = loggers.of(sender.vehicle)
    logger = known.get(sender.logger)
    if logger is None or logger.connection != goodbye.connection:
        return

    logger.connection = None
    transaction.writes.change(schema.loggers, logger)
    transaction.changes.heard.add(sender.vehicle)
    transaction.vehicles[sender.vehicle].connected = any(
        other.connection is not None and transaction.now_s - other.last_contact_s < OFFLINE_AFTER_S
        for other in known.values()
    )


def _check(transaction: Transaction, sender: Sender, announcement: Announcement) -> _Checked:
    check_name(sender.vehicle)
    known = (
        transaction.vehicles[sender.vehicle].spots if sender.vehicle in transaction.vehicles else {}
    )
    if len({*known, *announcement.spots}) > MAX_SPOTS_OF_VEHICLE:
        raise InputError(f"a vehicle can have at most {MAX_SPOTS_OF_VEHICLE} spots")

    criteria, gauges = {}, {}
    for name, keys in announcement.spots.items():
        try:
            criteria[check_name(name)] = validate(Criteria, keys)
            damage_model(criteria[name])
            if name in announcement.gauges:
                gauge = validate(Gauge, announcement.gauges[name])
                gauges[name] = gauge.model_dump(mode="json", exclude_defaults=True)
        except InputError as error:
            raise InputError(f"spot {name}: {error}") from None

    return _Checked(
        validate(Operation, announcement.operation, "operation"),
        announcement.group,
        criteria,
        validate(_Curves, {"curves": announcement.curves}).model_dump(mode="json")["curves"],
        gauges,
    )


def _announce(
    transaction: Transaction,
    loggers: Loggers,
    sender: Sender,
    announcement: Announcement,
    *,
    live: bool,
) -> bool:
    """Take a logger's settings and log what they change. Says whether any were held back."""
    checked = _check(transaction, sender, announcement)
    vehicle = transaction.vehicles.get(sender.vehicle) or _add_vehicle(
        transaction, sender.vehicle, checked
    )
    by = signature_of(sender, transaction.now_s, live=live)
    before = {spot: _announced_keys(transaction, spot) for spot in vehicle.spots.values()}
    owns_vehicle = live or not any(spot.live for spot in before)
    group, operation = under_overrides(
        transaction, vehicle, checked.group, checked.operation, remember=owns_vehicle
    )
    checked = checked._replace(group=group, operation=operation)
    if owns_vehicle:
        put_in_force(transaction, vehicle, group, operation)

    changed = held_back = False
    for name in checked.criteria:
        if name not in vehicle.spots:
            _add_spot(transaction, vehicle, name, checked)
        elif live or not vehicle.spots[name].live:
            _update_spot(transaction, sender, vehicle.spots[name], checked)
        if live:
            mark_live(transaction, vehicle.spots[name])
    for spot, old in before.items():
        if (new := _announced_keys(transaction, spot)) != old:
            log_announced(transaction, spot, by, old, new)
            changed = True
        if not owns_vehicle and spot.name in checked.criteria:
            held_back |= log_ignored(transaction, spot, by, new, checked.keys_of(spot.name))
    _note_who_measures(transaction, sender, checked, by)

    if changed:
        # Whoever else speaks for the vehicle is asked again, so that nobody is outvoted for good.
        for other in loggers.of(vehicle.id).values():
            other.settings = None
            transaction.writes.change(schema.loggers, other)
    return held_back


def _announced_keys(transaction: Transaction, spot: StoredSpot) -> dict[str, Any]:
    """All that has been announced of a spot and its vehicle, as in vehicle.toml."""
    vehicle = transaction.vehicles[spot.vehicle]
    gauge = transaction.execute(select(schema.spots.c.gauge).filter_by(id=spot.id)).scalar()
    # Read and written anew, since a ledger of 1.0.0 lacks the keys that have come since.
    criteria, operation = Criteria.model_validate_json(spot.announced), transaction.operation(spot)
    return _flat(criteria, operation, gauge) | {"group": vehicle.group}


def _flat(criteria: Criteria, operation: Operation, gauge: dict[str, Any] | None) -> dict[str, Any]:
    return (gauge or {}) | criteria.model_dump(mode="json") | operation.model_dump(mode="json")


def _note_who_measures(
    transaction: Transaction, sender: Sender, checked: _Checked, by: Signature
) -> None:
    """Note which spots a logger measures, and which it or the logger before it no longer does.

    An agent announces a former spot while it has reports of it left, but then with no gauge.
    """
    live = by.source is ChangeSource.LOGGER
    measured = checked.gauges or checked.criteria
    spots = [s for s in transaction.vehicles[sender.vehicle].spots.values() if live or not s.live]
    replaced = {spot.logger for spot in spots if live and spot.name in measured} - {None}
    for spot in spots:
        if spot.name in measured:
            spot.logger, spot.unannounced_s = sender.logger, None
        elif spot.logger in (sender.logger, *replaced) and spot.unannounced_s is None:
            spot.unannounced_s = transaction.now_s
            log_entry(transaction, spot.vehicle, EntryKind.UNANNOUNCED, by, spot=spot.name)
    update_rows(
        transaction.connection, schema.spots, (stored_values(s, schema.spots) for s in spots)
    )


def _add_vehicle(transaction: Transaction, name: str, checked: _Checked) -> StoredVehicle:
    vehicle = transaction.vehicles[name] = StoredVehicle(
        name, checked.operation.model_dump_json(), None, transaction.now_s
    )
    values = stored_values(vehicle, schema.vehicles) | {"first_contact_s": transaction.now_s}
    transaction.execute(insert(schema.vehicles), values)
    return vehicle


def _add_spot(
    transaction: Transaction, vehicle: StoredVehicle, name: str, checked: _Checked
) -> None:
    announced = checked.criteria[name].model_dump_json()
    spot = vehicle.spots[name] = StoredSpot(0, vehicle.id, name, announced, announced)
    values = stored_values(spot, schema.spots) | {"curves": checked.curves}
    values["gauge"] = checked.gauges.get(name)
    del values["id"]
    adding = insert(schema.spots).returning(schema.spots.c.id)
    spot.id = transaction.execute(adding, values).scalar_one()
    transaction.start_life(spot, None, prior_use_of(checked.criteria[name]))


def _update_spot(
    transaction: Transaction, sender: Sender, spot: StoredSpot, checked: _Checked
) -> None:
    criteria, gauge = checked.criteria[spot.name], checked.gauges.get(spot.name)
    # Refusing the hello would hold up the reports, which are as good as ever.
    if error := take_announced(transaction, spot, criteria, checked.curves, gauge):
        note_refusal(
            transaction,
            sender,
            f"spot {spot.name}: its earlier settings stay in force, because the logger's new ones "
            f"do not go with those set on the server: {error}",
        )
