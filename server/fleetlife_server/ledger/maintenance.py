"""Repairs, which start a new life and keep the old, and inspections."""

from sqlalchemy import select, update

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.rules import plausible
from fleetlife_server.ledger import drives
from fleetlife_server.ledger.closing import open_book
from fleetlife_server.ledger.entries import enter
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.positions import prefix_of
from fleetlife_server.ledger.posting import OVER_BY_S, end_drive, recount, restate
from fleetlife_server.ledger.records import Entry, EntryKind, Signature
from fleetlife_server.ledger.schema import entries, holdings, spans


def record_repair(
    ledger: Ledger,
    vehicle: str,
    spot: str,
    by: Signature,
    *,
    at_s: float | None = None,
    replaced: bool = False,
) -> Entry:
    """Start a new life. It gets each report that is not known to have ended by then."""
    at_s = _moment(at_s, by)
    with open_book(ledger, [vehicle], by.now_s) as book:
        held = book.vehicle(vehicle).spot(spot)
        old = held.current
        if old.started_s is not None and at_s < old.started_s:
            raise InputError("this spot has a later repair; repairs are entered in their order")

        end_drive(book, held, old)
        old.ended_s = at_s
        new = book.start_life(held, at_s)
        moved = book.connection.scalars(
            update(spans)
            .where(spans.c.life_id == old.id, at_s < OVER_BY_S)
            .values(life_id=new.id)
            .returning(spans.c.position)
        ).all()
        book.connection.execute(
            update(entries)
            .where(entries.c.life_id == old.id, entries.c.at_s > at_s)
            .values(life_id=new.id)
        )

        if moved:
            recount(book, held, old, min(moved), max(moved))
            prefixes = {prefix_of(position) for position in moved}
            known = select(holdings.c.drive, holdings.c.prefix).filter_by(spot_id=held.id)
            rows = book.connection.execute(known).all()
            drives.settle(book, held, [name for name, prefix in rows if prefix in prefixes])
        recount(book, held, new)

        kind = EntryKind.REPLACEMENT if replaced else EntryKind.REPAIR
        details = {"ended_life": old.id, "new_life": new.id}
        restate(book, held, old)
        return enter(book, vehicle, kind, by, spot=spot, at_s=at_s, details=details)


def record_inspection(
    ledger: Ledger,
    vehicle: str,
    spot: str,
    by: Signature,
    *,
    crack: bool,
    at_s: float | None = None,
) -> Entry:
    """Record what an inspection found. It is kept with the wear that the spot had then."""
    at_s = _moment(at_s, by)
    with open_book(ledger, [vehicle], by.now_s) as book:
        held = book.vehicle(vehicle).spot(spot)
        life = held.life_at(at_s)
        restate(book, held, life)
        kind = EntryKind.CRACK if crack else EntryKind.NO_CRACK
        return enter(book, vehicle, kind, by, spot=spot, at_s=at_s, life_id=life.id)


def _moment(at_s: float | None, by: Signature) -> float:
    if at_s is None:
        return by.now_s
    if not plausible(round(at_s * US_PER_S), round(by.now_s * US_PER_S)):
        raise InputError("the date must lie between 2001 and now")
    return min(at_s, by.now_s)
