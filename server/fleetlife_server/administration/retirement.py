"""Taking a vehicle or a spot out of service, and back.

What is retired leaves lists, alerts and the forecast. Its reports still count, and its alerts are
only suspended, so it comes back with nothing forgotten.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import update

from fleetlife_server.database.schema import spots
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.audit_log import log_entry
from fleetlife_server.ledger.records import EntryKind
from fleetlife_server.ledger.rows import StoredSpot
from fleetlife_server.ledger.settings import override
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction
from fleetlife_server.ledger.vehicle_settings import override_vehicle


def patch_vehicle(ledger: Ledger, vehicle: str, patch: Mapping[str, Any], by: Signature) -> None:
    """Set keys of a vehicle, and retire it or bring it back, all or nothing."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        held = transaction.vehicle(vehicle)
        if keys := settings_in(patch):
            override_vehicle(transaction, held, keys, by)
        if (retired := patch.get("retired")) not in (None, held.retired_s is not None):
            held.retired_s = _log(transaction, vehicle, None, bool(retired), by)


def patch_spot(
    transaction: Transaction, spot: StoredSpot, patch: Mapping[str, Any], by: Signature
) -> None:
    """Set keys of a spot, and retire it or bring it back, all or nothing."""
    if keys := settings_in(patch):
        override(transaction, spot, keys, by)
    if (retired := patch.get("retired")) not in (None, spot.retired_s is not None):
        spot.retired_s = _log(transaction, spot.vehicle, spot.name, bool(retired), by)
        transaction.execute(update(spots).filter_by(id=spot.id), {"retired_s": spot.retired_s})


def settings_in(patch: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a patch that are settings, as `retired` is not."""
    return {key: value for key, value in patch.items() if key != "retired"}


def _log(
    transaction: Transaction, vehicle: str, spot: str | None, retired: bool, by: Signature
) -> float | None:
    """Log the step, have the alerts follow it, and give the new `retired_s`."""
    kind = EntryKind.RETIREMENT if retired else EntryKind.RETURN
    log_entry(transaction, vehicle, kind, by, spot=spot)
    transaction.changes.revised.add(vehicle)
    return by.now_s if retired else None
