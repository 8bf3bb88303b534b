"""Storing spans, adding them to a life, and taking them out of it.

A span is one spot's part of a report. Nothing is summed here: a change only marks its life, and
`totals` follows that up when the transaction ends.
"""

from typing import NamedTuple

from sqlalchemy import ColumnElement, bindparam, case, delete, func, select, update

from fleetlife.summary import Summary
from fleetlife_server.database.schema import holdings, spans
from fleetlife_server.ledger.positions import (
    BEFORE_ALL,
    WHOLE_DRIVE_US,
    after_drive,
    position_of,
    prefix_of,
)
from fleetlife_server.ledger.records import SpanState
from fleetlife_server.ledger.rows import StoredLife, StoredSpot
from fleetlife_server.ledger.transaction import CountedSpan, PendingWork, Transaction

# When a span is known to have been over. An untrusted clock must never put damage into a life
# that has ended, so there its arrival counts.
OVER_BY_S = case((spans.c.dated, spans.c.ended_s), else_=spans.c.received_s)

_REOPEN = (
    update(holdings)
    .where(holdings.c.spot_id == bindparam("spot"), holdings.c.drive == bindparam("name"))
    .values(unfolded_s=func.coalesce(holdings.c.unfolded_s, bindparam("now_s")))
)


class NewSpan(NamedTuple):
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


def life_of(transaction: Transaction, spot: StoredSpot, span: NewSpan) -> StoredLife:
    """The life that a span belongs to: the one in which it is known to have been over."""
    return spot.life_at(span.ended_s if span.dated else transaction.now_s)


def store_span(transaction: Transaction, spot: StoredSpot, span: NewSpan, state: SpanState) -> None:
    """Store a span that overlaps no other, and add it to its life if it counts."""
    life = life_of(transaction, spot, span)
    pending = transaction.pending(spot, life)
    position = position_of(span.prefix, span.start_us)
    transaction.writes.insert(
        spans,
        {
            "life_id": life.id,
            "position": position,
            "end_us": span.end_us,
            "state": int(state),
            "started_s": span.started_s,
            "ended_s": span.ended_s,
            "dated": span.dated,
            "received_s": transaction.now_s,
            "folded": False,
            "summary": span.packed,
        },
    )
    in_order = position >= life.frontier
    life.frontier = max(life.frontier, position_of(span.prefix, span.end_us))
    life.loose_spans += 1
    if state is not SpanState.COUNTED:
        return

    _note_times(life, pending, span)
    # The running total is under today's stress factor, and an old gauge's span is not.
    of_old_gauge = any(position <= until for until, _ in spot.factors_until)
    if not in_order or of_old_gauge or pending.must_sum:
        transaction.tree(spot, life).invalidate(position, position)
        pending.must_sum = True
        pending.changed.append((position, position))
    times = span.started_s, span.ended_s, span.dated
    pending.counted.append(CountedSpan(span.summary, position, times, not pending.must_sum))


def turn_to_drive(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, drive: str, *, new: bool
) -> None:
    """Make a drive the open one: its figures are worked out when it ends, not for each report."""
    if life.open_drive == drive:
        return
    pending = transaction.pending(spot, life)
    if life.open_drive is not None:
        pending.ended_drives.add(life.open_drive)
    life.open_drive = drive
    if not new:
        transaction.execute(_REOPEN, {"spot": spot.id, "name": drive, "now_s": transaction.now_s})


def end_drive(transaction: Transaction, spot: StoredSpot, life: StoredLife) -> None:
    if life.open_drive is not None:
        transaction.pending(spot, life).ended_drives.add(life.open_drive)
        life.open_drive = None


def drop_drive(transaction: Transaction, spot: StoredSpot, drive: str, prefix: bytes) -> None:
    """Forget all that is held of a drive at a spot."""
    transaction.execute(delete(spans).where(of_drive(spot, prefix)))
    transaction.execute(
        delete(holdings).where(holdings.c.spot_id == spot.id, holdings.c.drive == drive)
    )
    for life in spot.lives:
        if life.open_drive == drive:
            life.open_drive = None
        recount(transaction, spot, life, *(position_of(prefix, at_us) for at_us in WHOLE_DRIVE_US))


def of_drive(spot: StoredSpot, prefix: bytes) -> ColumnElement[bool]:
    """Select a drive's spans at a spot, in all of its lives."""
    within = spans.c.position.between(prefix, after_drive(prefix))
    return spans.c.life_id.in_(spot.life_ids) & within


def recount(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, first: bytes, last: bytes
) -> None:
    """Follow up on spans from `first` to `last` that have left a life, or have come back to it."""
    transaction.tree(spot, life).invalidate(first, last)
    transaction.pending(spot, life).changed.append((first, last))
    mine = spans.c.life_id == life.id
    times = select(
        func.max(spans.c.ended_s),
        func.min(case((spans.c.dated, spans.c.started_s))),
        func.max(case((spans.c.dated, spans.c.ended_s))),
    ).where(mine, spans.c.state == SpanState.COUNTED)
    life.newest_s, life.dated_from_s, life.dated_until_s = transaction.execute(times).one()

    final = select(spans.c.position, spans.c.end_us).where(mine).order_by(spans.c.position.desc())
    span = transaction.execute(final.limit(1)).first()
    life.frontier = position_of(prefix_of(span.position), span.end_us) if span else BEFORE_ALL
    restate(transaction, spot, life)


def restate(transaction: Transaction, spot: StoredSpot, life: StoredLife) -> None:
    """Have a life summed and judged anew, for another reason than a report."""
    pending = transaction.pending(spot, life)
    pending.restated = pending.must_sum = pending.must_revisit_inspections = True


def restate_spot(transaction: Transaction, spot: StoredSpot, *, outdated: bool = False) -> None:
    """Make the timelines of a spot's lives again, if it has ever been judged.

    With `outdated`, the figures of its drives are recomputed too.
    """
    for life in spot.lives:
        if life.total is not None or life in transaction.touched:
            restate(transaction, spot, life)
            pending = transaction.pending(spot, life)
            pending.anew, pending.outdated = True, pending.outdated or outdated


def _note_times(life: StoredLife, pending: PendingWork, span: NewSpan) -> None:
    """Update a life's dates and clock corrections, which do not depend on the order of arrival."""
    life.clock_corrections += span.clock_corrected

    if life.newest_s is None or span.ended_s >= life.newest_s:
        life.newest_s, pending.newest = span.ended_s, True
    if span.dated:
        life.dated_from_s = min(span.started_s, life.dated_from_s or span.started_s)
        life.dated_until_s = max(span.ended_s, life.dated_until_s or span.ended_s)
    if life.inspected_s is not None:
        pending.must_revisit_inspections |= span.ended_s <= life.inspected_s
