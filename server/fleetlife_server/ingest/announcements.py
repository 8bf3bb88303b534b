"""Loggers come online, announce their settings, and go offline."""

from typing import Any, NamedTuple

from sqlalchemy import insert, select, update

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
from fleetlife_server.database.writes import stored_values
from fleetlife_server.ingest.loggers import Loggers, note_refusal
from fleetlife_server.ledger.queries import OFFLINE_AFTER_S
from fleetlife_server.ledger.rows import StoredSpot, StoredVehicle
from fleetlife_server.ledger.settings import criteria_in_force, put_in_force
from fleetlife_server.ledger.spans import restate_spot
from fleetlife_server.ledger.transaction import Transaction

MAX_SPOTS_OF_VEHICLE = 1024


class _Curves(Table):
    curves: dict[str, Curve]


class _Checked(NamedTuple):
    operation: str
    criteria: dict[str, Criteria]
    curves: dict[str, Any]
    gauges: dict[str, Any]


def store_hello(
    transaction: Transaction, loggers: Loggers, sender: Sender, hello: Hello
) -> Outcome:
    """Note that a logger is online, with the settings that it announces.

    Raises InputError, before it has changed anything, if the announcement cannot be used.
    """
    settings = hello.exact_settings or hello.settings
    if hello.announcement is not None:
        _announce(transaction, loggers, sender, hello.announcement.without_fallbacks())
    else:
        known = loggers.of(sender.vehicle).get(sender.logger)
        if known is None or known.settings != settings:
            return Outcome.ANNOUNCE

    logger = loggers.heard(sender)
    logger.software, logger.settings = hello.software, settings
    logger.connection = hello.connection
    transaction.vehicles[sender.vehicle].connected = True
    return Outcome.STORED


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
        validate(Operation, announcement.operation, "operation").model_dump_json(),
        criteria,
        validate(_Curves, {"curves": announcement.curves}).model_dump(mode="json")["curves"],
        gauges,
    )


def _announce(
    transaction: Transaction, loggers: Loggers, sender: Sender, announcement: Announcement
) -> None:
    checked = _check(transaction, sender, announcement)
    vehicle = transaction.vehicles.get(sender.vehicle) or _add_vehicle(
        transaction, sender.vehicle, checked
    )
    changed = (vehicle.operation, vehicle.group) != (checked.operation, announcement.group)
    vehicle.group = announcement.group
    if vehicle.operation != checked.operation:
        vehicle.operation = checked.operation
        for spot in vehicle.spots.values():
            restate_spot(transaction, spot)

    for name in checked.criteria:
        if name in vehicle.spots:
            changed |= _update_spot(transaction, sender, vehicle.spots[name], checked)
        else:
            _add_spot(transaction, vehicle, name, checked)

    if changed:
        # A replay with an old vehicle.toml must not outvote the vehicle's logger for good.
        for other in loggers.of(vehicle.id).values():
            other.settings = None
            transaction.writes.change(schema.loggers, other)


def _add_vehicle(transaction: Transaction, name: str, checked: _Checked) -> StoredVehicle:
    vehicle = transaction.vehicles[name] = StoredVehicle(
        name, checked.operation, None, transaction.now_s
    )
    values = stored_values(vehicle, schema.vehicles) | {"first_contact_s": transaction.now_s}
    transaction.execute(insert(schema.vehicles), values)
    return vehicle


def _add_spot(
    transaction: Transaction, vehicle: StoredVehicle, name: str, checked: _Checked
) -> None:
    announced = checked.criteria[name].model_dump_json()
    spot = vehicle.spots[name] = StoredSpot(0, vehicle.id, name, announced, announced)
    values = stored_values(spot, schema.spots) | {"overrides": {}, "curves": checked.curves}
    values["gauge"] = checked.gauges.get(name)
    del values["id"]
    adding = insert(schema.spots).returning(schema.spots.c.id)
    spot.id = transaction.execute(adding, values).scalar_one()
    transaction.start_life(spot, None)


def _update_spot(
    transaction: Transaction, sender: Sender, spot: StoredSpot, checked: _Checked
) -> bool:
    """Take the logger's settings for a spot, and say whether they have changed."""
    criteria, curves = checked.criteria[spot.name], checked.curves
    own = schema.spots.c.id == spot.id
    stored = select(*schema.spots.c["overrides", "curves", "gauge"]).where(own)
    overrides, known_curves, known_gauge = transaction.execute(stored).one()

    # A curve that was chosen on the server by its name outlives its table in vehicle.toml.
    chosen = overrides.get("curve")
    if isinstance(chosen, str):
        curves = {chosen: known_curves[chosen], **curves}
    gauge = checked.gauges.get(spot.name, known_gauge)
    transaction.execute(update(schema.spots).where(own).values(curves=curves, gauge=gauge))

    try:
        in_force = criteria_in_force(criteria, overrides, curves).model_dump_json()
    except InputError as error:
        # Refusing the hello would hold up the reports, which are as good as ever.
        in_force = spot.criteria
        note_refusal(
            transaction,
            sender,
            f"spot {spot.name}: its earlier settings stay in force, because the logger's new ones "
            f"do not go with those set on the server: {error}",
        )

    announced = criteria.model_dump_json()
    changed = (announced, gauge) != (spot.announced, known_gauge)
    put_in_force(transaction, spot, in_force, announced)
    return changed
