"""A spot's settings: those that its logger announces, and those set on the server, which win."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import select, update

from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria, changed
from fleetlife.settings.curves import Curve
from fleetlife_server.ledger import drives
from fleetlife_server.ledger.basis import basis_of
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.closing import open_book
from fleetlife_server.ledger.entries import enter
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.posting import restate_spot
from fleetlife_server.ledger.records import Entry, EntryKind, Signature
from fleetlife_server.ledger.rows import Spot
from fleetlife_server.ledger.schema import spots

CURVES = TypeAdapter(dict[str, Curve])


def set_overrides(
    ledger: Ledger, vehicle: str, spot: str, patch: Mapping[str, Any], by: Signature
) -> Entry:
    """Set keys for the spot's whole past and future. None goes back to the logger's value."""
    with open_book(ledger, [vehicle], by.now_s) as book:
        held = book.vehicle(vehicle).spot(spot)
        stored = select(spots.c.overrides, spots.c.curves).filter_by(id=held.id)
        before, curves = book.connection.execute(stored).one()
        overrides = merged(before, patch)
        criteria = effective(basis_of(held.announced).criteria, overrides, curves)

        book.connection.execute(update(spots).filter_by(id=held.id).values(overrides=overrides))
        adopt(book, held, criteria.model_dump_json(), held.announced)
        details = {"patch": dict(patch), "before": before}
        return enter(book, vehicle, EntryKind.SETTINGS, by, spot=spot, details=details)


def merged(overrides: Mapping[str, Any], patch: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides with a patch laid over them. Changes to single keys of a curve go with it."""
    kept = {
        key: value
        for key, value in overrides.items()
        if not ("curve" in patch and key.startswith("curve."))
    }
    return {key: value for key, value in (kept | dict(patch)).items() if value is not None}


def effective(
    announced: Criteria, overrides: Mapping[str, Any], curves: Mapping[str, Any]
) -> Criteria:
    """The criteria that a spot is judged by. Raises InputError where they cannot be used."""
    if not overrides:
        return announced
    criteria = changed(announced, overrides, CURVES.validate_python(curves))
    damage_model(criteria)
    return criteria


def adopt(book: Book, spot: Spot, criteria: str, announced: str) -> None:
    """Judge all of a spot's lives by new settings."""
    if (criteria, announced) == (spot.criteria, spot.announced):
        return
    before, after = basis_of(spot.criteria).model, basis_of(criteria).model
    spot.criteria, spot.announced = criteria, announced
    book.connection.execute(
        update(spots).filter_by(id=spot.id).values(criteria=criteria, announced=announced)
    )
    restate_spot(book, spot)
    if (before.digest, before.residue_rule) != (after.digest, after.residue_rule):
        drives.outdate(book, spot)
