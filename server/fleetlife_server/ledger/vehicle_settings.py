"""A vehicle's group and duty: as its logger announces them, or as set on the server, which wins."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import select, update

from fleetlife.settings.operation import Operation
from fleetlife.settings.table import validate
from fleetlife_server.database.schema import vehicles
from fleetlife_server.ledger.audit_log import log_entry
from fleetlife_server.ledger.records import EntryKind, Signature
from fleetlife_server.ledger.rows import StoredVehicle, parse_operation
from fleetlife_server.ledger.spans import restate_spot
from fleetlife_server.ledger.transaction import Transaction


def override_vehicle(
    transaction: Transaction, vehicle: StoredVehicle, patch: Mapping[str, Any], by: Signature
) -> None:
    """Set keys of [vehicle] for its whole past and future. None goes back to the logger's value."""
    overrides, announced = stored_overrides(transaction, vehicle)
    before = _keys(vehicle.group, parse_operation(vehicle.operation))
    overrides = {
        key: value for key, value in (overrides | dict(patch)).items() if value is not None
    }
    put_in_force(transaction, vehicle, *_lay_over(before | announced, overrides))
    _store(transaction, vehicle, overrides, before | announced)
    details = {"patch": dict(patch), "before": {key: before.get(key) for key in patch}}
    log_entry(transaction, vehicle.id, EntryKind.VEHICLE_SETTINGS, by, details=details)


def under_overrides(
    transaction: Transaction,
    vehicle: StoredVehicle,
    group: str | None,
    operation: Operation,
    *,
    remember: bool,
) -> tuple[str | None, Operation]:
    """What a logger announces, with what is set on the server laid over it."""
    overrides, _ = stored_overrides(transaction, vehicle)
    if not overrides:
        return group, operation
    if remember:
        _store(transaction, vehicle, overrides, _keys(group, operation))
    return _lay_over(_keys(group, operation), overrides)


def put_in_force(
    transaction: Transaction, vehicle: StoredVehicle, group: str | None, operation: Operation
) -> None:
    vehicle.group = group
    if parse_operation(vehicle.operation) != operation:
        vehicle.operation = operation.model_dump_json()
        for spot in vehicle.spots.values():
            restate_spot(transaction, spot)


def stored_overrides(
    transaction: Transaction, vehicle: StoredVehicle
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that are set on the server, and the logger's values for them."""
    stored = select(*vehicles.c["overrides", "announced"]).filter_by(id=vehicle.id)
    overrides, announced = transaction.execute(stored).one()
    return overrides or {}, announced or {}


def _store(
    transaction: Transaction,
    vehicle: StoredVehicle,
    overrides: dict[str, Any],
    announced: Mapping[str, Any],
) -> None:
    hidden = {key: announced.get(key) for key in overrides}
    storing = update(vehicles).filter_by(id=vehicle.id)
    transaction.execute(storing.values(overrides=overrides or None, announced=hidden or None))


def _keys(group: str | None, operation: Operation) -> dict[str, Any]:
    return operation.model_dump(mode="json") | {"group": group}


def _lay_over(keys: dict[str, Any], overrides: dict[str, Any]) -> tuple[str | None, Operation]:
    keys = keys | overrides
    return keys.pop("group"), validate(Operation, keys)
