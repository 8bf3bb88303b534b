"""A spot's settings: those that its logger announces, and those set on the server, which win."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import select, update

from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria, changed
from fleetlife.settings.curves import Curve
from fleetlife_server.database.ledger import Ledger
from fleetlife_server.database.schema import spots
from fleetlife_server.ledger.audit_log import AuditEntry, EntryKind, log_entry
from fleetlife_server.ledger.drives import outdate_figures
from fleetlife_server.ledger.records import Signature
from fleetlife_server.ledger.rows import StoredSpot, parse_criteria
from fleetlife_server.ledger.spans import restate_spot
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction

CURVES = TypeAdapter(dict[str, Curve])


def set_overrides(
    ledger: Ledger, vehicle: str, spot: str, patch: Mapping[str, Any], by: Signature
) -> AuditEntry:
    """Set keys for the spot's whole past and future. None goes back to the logger's value."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        held = transaction.vehicle(vehicle).spot(spot)
        stored = select(spots.c.overrides, spots.c.curves).filter_by(id=held.id)
        before, curves = transaction.execute(stored).one()
        overrides = merged(before, patch)
        criteria = criteria_in_force(parse_criteria(held.announced).criteria, overrides, curves)

        transaction.execute(update(spots).filter_by(id=held.id).values(overrides=overrides))
        put_in_force(transaction, held, criteria.model_dump_json(), held.announced)
        details = {"patch": dict(patch), "before": before}
        return log_entry(transaction, vehicle, EntryKind.SETTINGS, by, spot=spot, details=details)


def merged(overrides: Mapping[str, Any], patch: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides with a patch laid over them, in the order in which they were set.

    A new curve drops the changes to single keys of the old one.
    """
    kept = {
        key: value
        for key, value in overrides.items()
        if key not in patch and not ("curve" in patch and key.startswith("curve."))
    }
    return {key: value for key, value in (kept | dict(patch)).items() if value is not None}


def criteria_in_force(
    announced: Criteria, overrides: Mapping[str, Any], curves: Mapping[str, Any]
) -> Criteria:
    """The criteria that a spot is judged by. Raises InputError where they cannot be used."""
    if not overrides:
        return announced
    criteria = changed(announced, overrides, CURVES.validate_python(curves))
    damage_model(criteria)
    return criteria


def put_in_force(transaction: Transaction, spot: StoredSpot, criteria: str, announced: str) -> None:
    """Judge all of a spot's lives by new settings."""
    if (criteria, announced) == (spot.criteria, spot.announced):
        return
    before, after = parse_criteria(spot.criteria).model, parse_criteria(criteria).model
    spot.criteria, spot.announced = criteria, announced
    transaction.execute(
        update(spots).filter_by(id=spot.id).values(criteria=criteria, announced=announced)
    )
    restate_spot(transaction, spot)
    if (before.digest, before.residue_rule) != (after.digest, after.residue_rule):
        outdate_figures(transaction, spot)
