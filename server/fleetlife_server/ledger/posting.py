"""Adding spans to a life, and taking them out of it."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, bindparam, case, delete, func, select, update

from fleetlife.summary import Summary
from fleetlife_server.ledger.book import Book
from fleetlife_server.ledger.positions import (
    AFTER_ALL,
    BEFORE_ALL,
    after_drive,
    position_of,
    prefix_of,
)
from fleetlife_server.ledger.records import SpanState
from fleetlife_server.ledger.rows import Arrival, Life, Pending, Spot
from fleetlife_server.ledger.schema import holdings, spans

# When a span is known to have been over. An untrusted clock must never put damage into a life
# that has ended, so there its arrival counts.
OVER_BY_S = case((spans.c.dated, spans.c.ended_s), else_=spans.c.received_s)

_REOPEN = (
    update(holdings)
    .where(holdings.c.spot_id == bindparam("spot"), holdings.c.drive == bindparam("name"))
    .values(unfolded_s=func.coalesce(holdings.c.unfolded_s, bindparam("now_s")))
)


class Span(NamedTuple):
    """One spot's part of a report, as it arrived (`packed`) and as its total is kept."""

    drive: str
    prefix: bytes
    start_us: int
    end_us: int
    started_s: float
    ended_s: float
    dated: bool
    clock_corrected: bool
    packed: bytes
    summary: Summary


def life_of(book: Book, spot: Spot, span: Span) -> Life:
    return spot.life_at(span.ended_s if span.dated else book.now_s)


def post(book: Book, spot: Spot, span: Span, state: SpanState) -> None:
    """Store a span that overlaps no other, and add it to its life if it counts."""
    life = life_of(book, spot, span)
    pending = book.pending(spot, life)
    position = position_of(span.prefix, span.start_us)
    book.writes.insert(
        spans,
        {
            "life_id": life.id,
            "position": position,
            "end_us": span.end_us,
            "state": int(state),
            "started_s": span.started_s,
            "ended_s": span.ended_s,
            "dated": span.dated,
            "received_s": book.now_s,
            "folded": False,
            "summary": span.packed,
        },
    )
    in_order = position >= life.frontier
    life.frontier = max(life.frontier, position_of(span.prefix, span.end_us))
    life.loose_spans += 1
    if state is not SpanState.COUNTED:
        return

    _note(life, pending, span)
    if not in_order or pending.must_sum:
        book.tree(spot, life).forget(position, position)
        pending.must_sum = True
    pending.arrivals.append(
        Arrival(span.summary, span.ended_s, life.observed_days, in_order=not pending.must_sum)
    )


def turn_to_drive(book: Book, spot: Spot, life: Life, drive: str, *, new: bool) -> None:
    """Make a drive the open one: its figures are worked out when it ends, not for each report."""
    if life.open_drive == drive:
        return
    pending = book.pending(spot, life)
    if life.open_drive is not None:
        pending.ended_drives.add(life.open_drive)
    life.open_drive = drive
    if not new:
        book.connection.execute(_REOPEN, {"spot": spot.id, "name": drive, "now_s": book.now_s})


def end_drive(book: Book, spot: Spot, life: Life) -> None:
    if life.open_drive is not None:
        book.pending(spot, life).ended_drives.add(life.open_drive)
        life.open_drive = None


def drop_drive(book: Book, spot: Spot, drive: str, prefix: bytes) -> None:
    """Forget all that is held of a drive at a spot."""
    book.connection.execute(delete(spans).where(spans_of(spot, prefix)))
    book.connection.execute(
        delete(holdings).where(holdings.c.spot_id == spot.id, holdings.c.drive == drive)
    )
    for life in spot.lives:
        if life.open_drive == drive:
            life.open_drive = None
        recount(book, spot, life, prefix, after_drive(prefix))


def spans_of(spot: Spot, prefix: bytes) -> ColumnElement[bool]:
    """Selects a drive's spans at a spot, in all of its lives."""
    return spans.c.life_id.in_(spot.life_ids) & spans.c.position.between(
        prefix, after_drive(prefix)
    )


def recount(
    book: Book, spot: Spot, life: Life, first: bytes = BEFORE_ALL, last: bytes = AFTER_ALL
) -> None:
    """Follow up on spans from `first` to `last` that have left a life, or have come back to it."""
    book.tree(spot, life).forget(first, last)
    mine = spans.c.life_id == life.id
    times = select(
        func.max(spans.c.ended_s),
        func.min(case((spans.c.dated, spans.c.started_s))),
        func.max(case((spans.c.dated, spans.c.ended_s))),
    ).where(mine, spans.c.state == SpanState.COUNTED)
    life.newest_s, life.dated_from_s, life.dated_until_s = book.connection.execute(times).one()

    final = select(spans.c.position, spans.c.end_us).where(mine).order_by(spans.c.position.desc())
    span = book.connection.execute(final.limit(1)).first()
    life.frontier = position_of(prefix_of(span.position), span.end_us) if span else BEFORE_ALL
    restate(book, spot, life)


def restate(book: Book, spot: Spot, life: Life) -> None:
    """Have a life summed and judged anew, for another reason than a report."""
    pending = book.pending(spot, life)
    pending.restated = pending.must_sum = pending.must_revisit_inspections = True


def restate_spot(book: Book, spot: Spot) -> None:
    """Restate all of a spot's lives, if it has ever been judged."""
    for life in spot.lives:
        if life.total is not None or life in book.touched:
            restate(book, spot, life)


def _note(life: Life, pending: Pending, span: Span) -> None:
    """Keep track of all about a counted span that does not depend on the order."""
    life.clock_corrections += span.clock_corrected

    if life.newest_s is None or span.ended_s >= life.newest_s:
        life.newest_s, pending.newest = span.ended_s, True
    if span.dated:
        life.dated_from_s = min(span.started_s, life.dated_from_s or span.started_s)
        life.dated_until_s = max(span.ended_s, life.dated_until_s or span.ended_s)
    if life.inspected_s is not None:
        pending.must_revisit_inspections |= span.ended_s <= life.inspected_s
