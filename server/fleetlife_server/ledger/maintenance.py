"""Repairs, which start a new life and keep the old, and inspections."""

from sqlalchemy import delete, select, update

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.rules import plausible
from fleetlife_server.ledger import drives
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.closing import open_book
from fleetlife_server.ledger.entries import enter
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.positions import prefix_of
from fleetlife_server.ledger.posting import OVER_BY_S, end_drive, recount, restate
from fleetlife_server.ledger.records import Entry, EntryKind, Signature
from fleetlife_server.ledger.rows import Life, Spot
from fleetlife_server.ledger.schema import entries, holdings, lives, spans, sums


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
        _hand_over(book, held, old, new, at_s)

        kind = EntryKind.REPLACEMENT if replaced else EntryKind.REPAIR
        details = {"ended_life": old.id, "new_life": new.id}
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


def undo_repair(book: Book, spot: Spot, repair: Entry) -> None:
    """Join the life that a repair started to the one that it ended."""
    if spot.current.id != repair.details["new_life"]:
        raise InputError("this spot has a later repair; take that back first")
    *_, old, new = spot.lives
    old.ended_s = None
    old.clock_corrections += new.clock_corrections
    _hand_over(book, spot, new, old, after_s=0.0)

    spot.lives.remove(new)
    del book.touched[new]
    book.connection.execute(delete(sums).filter_by(life_id=new.id))
    book.connection.execute(delete(lives).filter_by(id=new.id))


def _hand_over(book: Book, spot: Spot, giver: Life, taker: Life, after_s: float) -> None:
    """Move the spans and inspections after a time from one of a spot's lives to another."""
    moved = book.connection.scalars(
        update(spans)
        .where(spans.c.life_id == giver.id, after_s < OVER_BY_S)
        .values(life_id=taker.id)
        .returning(spans.c.position)
    ).all()
    book.connection.execute(
        update(entries)
        .where(entries.c.life_id == giver.id, entries.c.at_s > after_s)
        .values(life_id=taker.id)
    )
    for life in (giver, taker):
        if moved:
            recount(book, spot, life, min(moved), max(moved))
        else:
            restate(book, spot, life)

    prefixes = {prefix_of(position) for position in moved}
    held = select(holdings.c.drive, holdings.c.prefix).filter_by(spot_id=spot.id)
    rows = book.connection.execute(held).all()
    drives.settle(book, spot, [name for name, prefix in rows if prefix in prefixes])


def _moment(at_s: float | None, by: Signature) -> float:
    if at_s is None:
        return by.now_s
    if not plausible(round(at_s * US_PER_S), round(by.now_s * US_PER_S)):
        raise InputError("the date must lie between 2001 and now")
    return min(at_s, by.now_s)
