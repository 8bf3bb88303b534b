"""Leaving faulty data out of the damage, taking entries back, and deciding conflicts."""

from collections.abc import Iterable

from sqlalchemy import select, update

from fleetlife.blocks import US_PER_S
from fleetlife.errors import InputError
from fleetlife.protocol.ranges import Range
from fleetlife_server.ledger import drives as figures
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.closing import open_book
from fleetlife_server.ledger.conflicts import close_conflict, open_conflict, rival_of
from fleetlife_server.ledger.entries import enter, entry_from
from fleetlife_server.ledger.ledger import Ledger
from fleetlife_server.ledger.maintenance import undo_repair
from fleetlife_server.ledger.positions import start_us_of
from fleetlife_server.ledger.posting import recount, restate, spans_of
from fleetlife_server.ledger.records import Entry, EntryKind, NotFoundError, Signature, SpanState
from fleetlife_server.ledger.rows import AnyRow, Drive, Spot, stored_columns
from fleetlife_server.ledger.schema import conflicts, drives, entries, holdings, spans
from fleetlife_server.ledger.writes import update_rows

_WHOLE_DRIVE = (0, 2**53)


def exclude(
    ledger: Ledger,
    vehicle: str,
    drive: str,
    by: Signature,
    *,
    spot: str | None = None,
    span_us: Range | None = None,
) -> Entry:
    """Leave a drive out, at one spot or all, with any of its reports that are still to come.

    With `span_us`, only the reports that touch that stretch of drive time are left out.
    """
    if span_us is not None and not 0 <= span_us[0] < span_us[1] <= _WHOLE_DRIVE[1]:
        raise InputError("the span must start at 0 or later, and end after it starts")

    with open_book(ledger, [vehicle], by.now_s) as book:
        spots = _spots(book, vehicle, spot)
        held = _drive(book, vehicle, drive)
        if span_us is not None:
            _check_span([row for each in spots for row in _spans(book, each, drive)], span_us)

        held.has_exclusions = True
        book.writes.change(drives, held)
        details = {"span_us": span_us}
        entry = enter(
            book, vehicle, EntryKind.EXCLUSION, by, spot=spot, drive=drive, details=details
        )
        for each in spots:
            _judge_again(book, each, held, SpanState.COUNTED)
            _review_conflicts(book, each)
        return entry


def withdraw(ledger: Ledger, vehicle: str, entry_id: int, by: Signature) -> Entry:
    """Take back an exclusion, an inspection, or a spot's latest repair."""
    with open_book(ledger, [vehicle], by.now_s) as book:
        old = entry_from(book.numbered(entries, vehicle, entry_id, "entry"))
        if old.withdrawn_by is not None:
            raise InputError(f"entry {old.id} has already been taken back")

        about = {"spot": old.spot, "drive": old.drive, "details": {"entry": old.id}}
        entry = enter(book, vehicle, EntryKind.WITHDRAWAL, by, **about)
        book.connection.execute(update(entries).filter_by(id=old.id).values(withdrawn_by=entry.id))
        match old.kind:
            case EntryKind.EXCLUSION:
                drive = _drive(book, vehicle, old.drive or "")
                for spot in _spots(book, vehicle, old.spot):
                    _judge_again(book, spot, drive, SpanState.EXCLUDED)
            case EntryKind.CRACK | EntryKind.NO_CRACK:
                spot = book.vehicle(vehicle).spot(old.spot or "")
                restate(book, spot, spot.life_at(old.at_s))
            case EntryKind.REPAIR | EntryKind.REPLACEMENT:
                undo_repair(book, book.vehicle(vehicle).spot(old.spot or ""), old)
            case _:
                raise InputError("only an exclusion, an inspection or a repair can be taken back")
        return entry


def settle_conflict(
    ledger: Ledger, vehicle: str, conflict_id: int, by: Signature, *, count: bool = False
) -> Entry:
    """Close a conflict. With `count`, what was kept aside is added after all."""
    with open_book(ledger, [vehicle], by.now_s) as book:
        conflict = book.numbered(conflicts, vehicle, conflict_id, "conflict")
        spot = book.vehicle(vehicle).spot(conflict.spot)
        if count:
            drive = _drive(book, vehicle, conflict.drive)
            _judge_again(book, spot, drive, SpanState.ASIDE, despite_rivals=True)
        close_conflict(book, spot, conflict.drive)
        details = {"conflict": conflict.id, "counted": count}
        return enter(
            book,
            vehicle,
            EntryKind.CONFLICT,
            by,
            spot=spot.name,
            drive=conflict.drive,
            details=details,
        )


def excluded_spans_us(book: Book, spot: Spot, drive: Drive) -> list[Range]:
    """The stretches of a drive that are to be left out at a spot."""
    if not drive.has_exclusions:
        return []
    in_force = select(entries.c.spot, entries.c.details).filter_by(
        vehicle=drive.vehicle, drive=drive.name, kind=EntryKind.EXCLUSION.value, withdrawn_by=None
    )
    stretches = [
        details["span_us"] or _WHOLE_DRIVE
        for name, details in book.connection.execute(in_force)
        if name in (None, spot.name)
    ]
    return [(start_us, end_us) for start_us, end_us in stretches]


def touches(span_us: Range, others: Iterable[Range]) -> bool:
    return any(start < span_us[1] and span_us[0] < end for start, end in others)


def _review_conflicts(book: Book, spot: Spot) -> None:
    """After an exclusion, what waits aside may have no rival any more, or be excluded itself."""
    undecided = select(conflicts.c.drive).filter_by(vehicle=spot.vehicle, spot=spot.name, open=True)
    for name in book.connection.scalars(undecided.order_by(conflicts.c.id)).all():
        _judge_again(book, spot, _drive(book, spot.vehicle, name), SpanState.ASIDE)
        if all(row.state != SpanState.ASIDE for row in _spans(book, spot, name)):
            close_conflict(book, spot, name)


def _judge_again(
    book: Book, spot: Spot, drive: Drive, old_state: SpanState, *, despite_rivals: bool = False
) -> None:
    """Give each of a drive's spans in one state the state that it deserves now."""
    excluded = excluded_spans_us(book, spot, drive)
    may_have_rival = old_state is not SpanState.COUNTED and not despite_rivals
    changed = []
    for row in _spans(book, spot, drive.name):
        if row.state != old_state:
            continue
        state, when_s = SpanState.COUNTED, (row.started_s, row.ended_s)
        if touches(_span_us(row), excluded):
            state = SpanState.EXCLUDED
        elif may_have_rival and row.dated and (rival := rival_of(book, spot, drive, *when_s)):
            state = SpanState.ASIDE
            if old_state is not SpanState.ASIDE:
                open_conflict(book, spot, drive.name, rival, *when_s)
        if state != old_state:
            changed.append({"life_id": row.life_id, "position": row.position, "state": int(state)})

    stretches = {
        life: (min(positions), max(positions))
        for life in spot.lives
        if (positions := [row["position"] for row in changed if row["life_id"] == life.id])
    }
    update_rows(book.connection, spans, changed)
    for life, (first, last) in stretches.items():
        recount(book, spot, life, first, last)
    if stretches:
        figures.settle(book, spot, [drive.name])


def _check_span(rows: list[AnyRow], span_us: Range) -> None:
    """Refuse a span that would leave out nothing, or far more than was asked for."""
    touched = [row for row in rows if touches(_span_us(row), [span_us])]
    if not touched:
        raise InputError("no report of this drive touches that span; give it in drive time")
    for start_us, end_us in (_span_us(row) for row in touched if row.folded):
        if start_us < span_us[0] or span_us[1] < end_us:
            raise InputError(
                f"this drive's reports from {start_us / US_PER_S:.15g} s to "
                f"{end_us / US_PER_S:.15g} s have been folded into one; "
                "exclude at least that span, or the whole drive"
            )


def _spots(book: Book, vehicle: str, spot: str | None) -> list[Spot]:
    held = book.vehicle(vehicle)
    return list(held.spots.values()) if spot is None else [held.spot(spot)]


def _drive(book: Book, vehicle: str, name: str) -> Drive:
    wanted = select(*stored_columns(Drive, drives)).filter_by(vehicle=vehicle, name=name)
    row = book.connection.execute(wanted).first() if name.isprintable() else None
    if row is None:
        raise NotFoundError(f"{vehicle!r} has no drive {name[:80]!r}")
    return Drive(*row)


def _spans(book: Book, spot: Spot, drive: str) -> list[AnyRow]:
    held = select(holdings.c.prefix).filter_by(spot_id=spot.id, drive=drive)
    prefix = book.connection.scalar(held)
    if prefix is None:
        return []
    columns = [column for column in spans.c if column is not spans.c.summary]
    return list(book.connection.execute(select(*columns).where(spans_of(spot, prefix))))


def _span_us(row: AnyRow) -> Range:
    return start_us_of(row.position), row.end_us
